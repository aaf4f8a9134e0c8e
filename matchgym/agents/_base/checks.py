"""What a policy checks: its environment, each batch of observations, and a user's chances."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from matchgym._core.markets import Markets
from matchgym._core.of_types import HIGHEST_OBSERVED
from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, inapplicable, quoted
from matchgym._jit import Kernel
from matchgym._model.facts import match_label
from matchgym._model.network import Network
from matchgym.agents._base.rule import Rule

_SUM_TOLERANCE = 1e-5  # how far from 1 a user's probabilities may sum


class Kind(Protocol):
    """What a policy needs of a ``MarketKind``, which is defined above this package."""

    @property
    def has_clock(self) -> bool: ...

    @property
    def has_plan(self) -> bool: ...

    @property
    def own_rules(self) -> Mapping[str, Callable[[Setup], Rule]]: ...


def _attributes(env: object, name: str) -> list[Any]:
    """Of a single, vector or Stable-Baselines3 environment: one for each that it is made of."""
    base = getattr(env, "unwrapped", env)
    try:
        return list(base.get_attr(name)) if hasattr(base, "get_attr") else [getattr(base, name)]
    except AttributeError:
        raise InputError(
            f"expected a DynamicMatching environment from gym.make, not {quoted(env)}"
        ) from None


def kind_in(env: object) -> Kind:
    return _attributes(env, "market_kind")[0]


def markets_of(env: object) -> list[Markets]:
    """One batch, unless the environment is a vector of single ones."""
    return list(dict.fromkeys(_attributes(env, "markets")))


def dict_space_of(env: Any) -> spaces.Dict | None:
    """The space of one market's observations, if wrappers have made them dicts."""
    is_vector = hasattr(env, "single_observation_space")
    space = env.single_observation_space if is_vector else env.observation_space
    return space if isinstance(space, spaces.Dict) else None


def setup_of(env: object) -> Setup:
    rulebook = markets_of(env)[0].setup.rulebook
    return Setup(_attributes(env, "network")[0], _attributes(env, "settings")[0], rulebook)


def require_active_pairs(policy: str, network: Network) -> None:
    for m in np.flatnonzero(network.plan.active).tolist():
        if len(network.match_types[m]) != 2:
            raise inapplicable(
                policy, f"needs two-agent active matches, and {match_label(network, m)} is not one"
            )


def checked_batch(obs: ArrayLike, lows: np.ndarray, single: bool = False) -> np.ndarray:
    """One observation or several as an array of shape (k, size), fit for a kernel to index by.

    ``lows`` has the lowest value of each entry of an observation.
    """
    size = len(lows)
    batch = np.ascontiguousarray(obs, np.float32)
    if batch.shape[-1] != size or batch.ndim > 2 or (single and batch.size != size):
        hint = " For a batch, use predict" if batch.shape[1:] == (size,) else ""
        raise InputError(f"an observation has shape ({size},), not {batch.shape}.{hint}")
    batch = batch.reshape(-1, size)
    if _is_from_zero_up.direct(batch):  # a fast path, since no entry's lowest value is above 0
        return batch
    in_range = (batch >= lows) & (batch <= HIGHEST_OBSERVED)
    if not in_range.all():
        row, entry = np.argwhere(~in_range)[0]
        raise InputError(
            f"an observation holds numbers from {lows[entry]:g} to 2^53, not {batch[row, entry]}. "
            "Has a wrapper scaled it?"
        )
    return batch


def checked_chances(
    given: ArrayLike, actions: int, source: str = "probabilities(obs)"
) -> np.ndarray:
    """What a user's function gave for one observation, made to sum to exactly 1."""
    chances = np.asarray(given, float)
    is_valid = chances.shape == (actions,) and (chances >= 0).all()
    if not (is_valid and abs(chances.sum() - 1) <= _SUM_TOLERANCE):
        raise InputError(f"{source} must give {actions} chances that sum to 1")
    return chances / chances.sum()


@Kernel
def _is_from_zero_up(batch: np.ndarray) -> bool:
    in_range = True
    for value in batch.flat:
        in_range &= (value >= 0) & (value <= HIGHEST_OBSERVED)
    return in_range
