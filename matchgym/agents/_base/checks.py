"""What a policy checks: its environment, once, and each batch of observations."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from matchgym._errors import InputError, inapplicable, quoted
from matchgym._jit import Kernel
from matchgym.agents._base.rule import Rule
from matchgym.engine._markets import Markets
from matchgym.engine._of_types import HIGHEST_OBSERVED
from matchgym.engine._rulebook import Rulebook, Setup
from matchgym.engine._settings import OBSERVATIONS, Settings
from matchgym.market._facts import match_label
from matchgym.market._network import Network


class Kind(Protocol):
    """What a policy needs of a ``MarketKind``, which is defined above this package."""

    @property
    def name(self) -> str: ...

    @property
    def rulebook(self) -> Rulebook[Any, Any]: ...

    @property
    def own_rules(self) -> Mapping[str, Callable[[Setup], Rule]]: ...


def _attribute(env: Any, name: str) -> Any:
    """Of a single, vector or Stable-Baselines3 environment."""
    base = getattr(env, "unwrapped", env)
    try:
        return base.get_attr(name)[0] if hasattr(base, "get_attr") else getattr(base, name)
    except AttributeError:
        raise InputError(
            f"expected a DynamicMatching environment from gym.make, not {quoted(env)}"
        ) from None


def kind_in(env: object) -> Kind:
    return _attribute(env, "market_kind")


def markets_of(env: object) -> Markets:
    return _attribute(env, "markets")


def log_caveats_of(env: object) -> None:
    """A Stable-Baselines3 environment has no such method, and logs them at its next reset."""
    base = getattr(env, "unwrapped", env)
    if hasattr(base, "log_caveats"):
        base.log_caveats()


def setup_of(env: object) -> Setup:
    rulebook = kind_in(env).rulebook
    return Setup(_attribute(env, "network"), _attribute(env, "settings"), rulebook)


def check_settings(policy: str, settings: Settings, sees: str, needs: Mapping[str, object]) -> None:
    """Refuse settings that show less than ``sees``, or that differ from ``needs``."""
    changes = {key: value for key, value in needs.items() if getattr(settings, key) != value}
    wanted = [f"{key}={value}" for key, value in changes.items()]
    if not settings.shows(sees):
        enough = [repr(mode) for mode in reversed(OBSERVATIONS) if Settings(mode).shows(sees)]
        wanted.append(f"observation={' or '.join(enough)} (not {settings.observation!r})")
        changes["observation"] = sees
    if changes:
        raise inapplicable(policy, f"needs an environment with {' and '.join(wanted)}", changes)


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


@Kernel
def _is_from_zero_up(batch: np.ndarray) -> bool:
    in_range = True
    for value in batch.flat:
        in_range &= (value >= 0) & (value <= HIGHEST_OBSERVED)
    return in_range
