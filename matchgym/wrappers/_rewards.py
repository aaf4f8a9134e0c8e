"""What the single and the vector wrappers put in ``info``, and give as the reward."""

from typing import NamedTuple

import numpy as np

from matchgym.wrappers._account import Regret

FORMS = ("step", "level")


class InfoKeys(NamedTuple):
    level: str
    share: str
    is_bound: str


def info_keys(benchmark: str) -> InfoKeys:
    name = f"{benchmark}_regret"
    return InfoKeys(name, f"{name}_step", f"{name}_is_bound")


def regret_reward(regret: Regret, form: str) -> np.ndarray:
    """Subtracting from 0.0 gives 0.0 for no regret, where negating would give -0.0."""
    return 0.0 - (regret.share if form == "step" else regret.level)
