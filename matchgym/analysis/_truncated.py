"""Proposition 3: SP on a path, coupled with copies that are cut off after the i-th type."""

from dataclasses import dataclass

import numpy as np

from matchgym._errors import InputError
from matchgym._files.networks import NetworkLike
from matchgym._model.bounds import HAS_A_CLOCK, outside_the_paper, path_order
from matchgym._model.forest import grow_forest
from matchgym.agents import StaticPriority
from matchgym.analysis._scope import load_untimed
from matchgym.envs import DynamicMatchingEnv


@dataclass(frozen=True, eq=False)
class TruncatedSystems:
    """Queues after 0 to T periods. Columns run along the path, from the leaf to the root.

    Attributes:
        types: The names of the n columns.
        original: SP's queues, shape (T + 1, n).
        truncated: By i from 1 to n − 1, those of the system in which only the first i types may
            wait.
    """

    types: tuple[str, ...]
    original: np.ndarray
    truncated: dict[int, np.ndarray]

    @property
    def holds(self) -> bool:
        """Whether system i's queue i is never shorter than SP's, i − 1 never longer, and so on."""
        for i, queues in self.truncated.items():
            excess = (queues - self.original)[:, :i]
            from_queue_i_down = excess[:, ::-1]
            if (from_queue_i_down[:, 0::2] < 0).any() or (from_queue_i_down[:, 1::2] > 0).any():
                return False
        return True


def truncated_systems(
    network: NetworkLike, horizon: int = 1000, seed: int = 0, *, arrivals: object = None
) -> TruncatedSystems:
    """Run SP and each of Proposition 3's truncated systems on the same arrivals.

    Args:
        network: As for ``drift``. Its active matches must be one path, with an end as its root.
        horizon: The number of periods.
        seed: Fixes the arrivals.
        arrivals: A replay to use in place of random arrivals: type names or indices. Its length is
            then the horizon.

    Returns:
        Every system's queues after each period, and whether the proposition ``holds`` for them.

    Examples:
        >>> from matchgym import analysis
        >>> systems = analysis.truncated_systems("path4", horizon=100)
        >>> systems.holds, systems.truncated[2].shape
        (True, (101, 4))
    """
    refusal = "Proposition 3 does not apply"
    network = load_untimed(network, if_timed=f"{refusal}: {HAS_A_CLOCK}")
    if reason := outside_the_paper(network):
        raise InputError(f"{refusal}: {reason}")
    order = path_order(grow_forest(network))
    if order is None:
        raise InputError(f"{refusal}: the active matches are not one path with an end as its root")

    def run_sp(discarded: list[int]) -> np.ndarray:
        """The queues after each period, if agents of these types never wait."""
        names = [network.types[i] for i in discarded]
        env = DynamicMatchingEnv(network, horizon=horizon, discard=names)
        policy = StaticPriority(env)
        obs, _info = env.reset(seed=seed, options={"arrivals": arrivals})
        history = [np.zeros(len(order), int)]
        is_over = False
        while not is_over:
            obs, _reward, _terminated, is_over, _info = env.step(policy.act(obs))
            history.append(obs[order].astype(int))
        return np.array(history)

    roots = np.flatnonzero(network.plan.under_demanded).tolist()
    return TruncatedSystems(
        types=tuple(network.types[i] for i in order),
        original=run_sp(discarded=roots),
        truncated={i: run_sp(discarded=roots + order[i:]) for i in range(1, len(order))},
    )
