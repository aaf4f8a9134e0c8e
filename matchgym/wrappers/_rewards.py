"""What the single and the vector wrappers put in ``info``, and give as the reward."""

from typing import NamedTuple, TypeVar

import numpy as np

FORMS = ("step", "level")
_Amount = TypeVar("_Amount", float, np.ndarray)


class InfoKeys(NamedTuple):
    level: str
    share: str
    is_bound: str


def info_keys(benchmark: str) -> InfoKeys:
    name = f"{benchmark}_regret"
    return InfoKeys(name, f"{name}_step", f"{name}_is_bound")


def regret_reward(level: _Amount, share: _Amount, form: str) -> _Amount:
    """Subtracting from 0.0 gives 0.0 for no regret, where negating would give -0.0."""
    return 0.0 - (share if form == "step" else level)
