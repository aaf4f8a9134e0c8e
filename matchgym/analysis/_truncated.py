"""Proposition 3: SP on a path, coupled with copies that are cut off after the i-th type."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._errors import InputError
from matchgym._files.networks import NetworkLike
from matchgym.agents import StaticPriority
from matchgym.analysis._scope import load_untimed
from matchgym.envs import DynamicMatchingEnv
from matchgym.market._bounds import HAS_A_CLOCK, outside_the_paper, path_order
from matchgym.market._forest import grow_forest


@dataclass(frozen=True, eq=False)
class TruncatedSystems:
    """Queues after 0 to T periods. Columns run along the path, from the leaf to the root.

    Attributes:
        types: The names of the n columns.
        original: SP's queues, shape (T + 1, n).
        truncated: By i from 1 to n − 1, those of the system in which only i types may wait.
    """

    types: tuple[str, ...]
    original: np.ndarray
    truncated: dict[int, np.ndarray]

    @property
    def holds(self) -> bool:
        """Whether system i's queue i is never shorter than SP's, i − 1 never longer, and so on."""
        return all(
            ((queues - self.original)[:, :i] * (-1) ** np.arange(i)[::-1] >= 0).all()
            for i, queues in self.truncated.items()
        )


def truncated_systems(
    network: NetworkLike, horizon: int = 1000, seed: int = 0, *, arrivals: Any = None
) -> TruncatedSystems:
    """Run SP and every truncated system on the same arrivals: random ones, or those given."""
    market = load_untimed(network, f"Proposition 3 does not apply: {HAS_A_CLOCK}")
    reason = outside_the_paper(market)
    order = None if reason else path_order(grow_forest(market))
    if order is None:
        reason = reason or "the active matches are not one path with an end as its root"
        raise InputError(f"Proposition 3 does not apply: {reason}")

    def run(removed: list[int]) -> np.ndarray:
        env = DynamicMatchingEnv(market, horizon=horizon)
        env.markets.rules.matches.keep[removed] = 0
        agent, history, over = StaticPriority(env), [np.zeros(len(order), int)], False
        obs, _ = env.reset(seed=seed, options={"arrivals": arrivals})
        while not over:
            obs, _, _, over, _ = env.step(agent.act(obs))
            history.append(obs[order].astype(int))
        return np.array(history)

    systems = {i: run(order[i:]) for i in range(1, len(order))}
    return TruncatedSystems(tuple(market.types[i] for i in order), run([]), systems)
