"""The best possible policy on a small network, as a number and as an agent."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.agents._agent import Inapplicable, MemorylessAgent
from matchgym.agents._longest_queue import longest
from matchgym.agents._options import Options, first_possible, greedy_options
from matchgym.agents._program import Program
from matchgym.analysis._policy_iteration import Solution, solve
from matchgym.analysis._size import check_size
from matchgym.analysis._space import Space
from matchgym.analysis._stationary import settle
from matchgym.envs import DynamicMatchingEnv
from matchgym.market._files import NetworkLike, load_network
from matchgym.market._network import Network


class _Table(NamedTuple):
    """States in lexicographic order, and the action for each arrival."""

    queues: np.ndarray
    actions: np.ndarray


def check_solvable(network: Network) -> None:
    check_size(network, waits=True)
    if network.plan.epsilon == 0:
        raise Inapplicable(f"{network.name} is degenerate, so no policy need have bounded regret")


@functools.lru_cache(maxsize=8)
def _solved(network: Network) -> tuple[Solution, _Table]:
    check_solvable(network)
    found = solve(network)
    order = np.lexsort(found.queues.T[::-1])
    return found, _Table(found.queues[order], found.actions[order])


@routine
def _look_up(
    options: Options, table: _Table, memory: np.ndarray, queues: np.ndarray, arrival: int
) -> int:
    low, high = 0, len(table.queues) if arrival >= 0 else 0
    while low < high:
        middle, i = (low + high) // 2, 0
        while i < len(queues) and table.queues[middle, i] == queues[i]:
            i += 1
        if i == len(queues):
            return table.actions[middle, arrival]
        low, high = (middle + 1, high) if table.queues[middle, i] < queues[i] else (low, middle)
    action = first_possible(options, queues, -1)
    return action if action != options.wait else longest(options, 0, memory, queues, arrival)


class Optimal(MemorylessAgent):
    """The policy that ``optimal`` finds. In the rare states beyond its table it acts as LQ."""

    name = "optimal"
    sees = "lengths"
    needs: ClassVar = {"discard": True, "multi_match": False}
    _program = Program(_look_up)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._extra = _solved(self._network)[1]
        self._options = greedy_options(self._network, self._settings, rank=tuple)
        redundant = np.flatnonzero(~self._network.plan.active)
        if self._settings.active_only and np.isin(self._extra.actions, redundant).any():
            message = "optimal makes tied matches here, and needs active_only=False"
            raise Inapplicable(message, {"active_only": False})


@dataclass(frozen=True, eq=False)
class Optimum:
    """The least long-run fluid regret with the environment's default settings.

    Attributes:
        fluid_regret: What ``policy`` attains, evaluated as ``long_run`` would.
        error: An estimate of how much lower the true least could be: how far the cut chain's
            answer is from the evaluation, plus how far it moved when the cut last widened.
        mean_queues: Under ``policy``, shape (n,).
        states: States in the policy's table.
        policy: A function from an environment to the agent. It also goes by ``"optimal"``.
    """

    fluid_regret: float
    error: float
    mean_queues: np.ndarray
    states: int
    policy: Callable[[Any], Optimal] = Optimal


def optimal(network: NetworkLike) -> Optimum:
    """The best policy that makes at most one match a period, and its long-run fluid regret.

    Raises:
        TooLarge: With the number of states, if there are too many.
    """
    market = load_network(network)
    found, env = _solved(market)[0], DynamicMatchingEnv(market)
    agent = Optimal(env)
    space = Space(market, env._markets.rules, lambda obs, _: agent.probabilities(obs))
    run = settle(space, max(found.mass / 100, 1e-10))
    if run.fluid_regret is None or run.mean_queues is None:
        raise Inapplicable(f"no policy was found that keeps regret bounded on {market.name}")
    error = found.change + abs(run.fluid_regret - found.regret)
    return Optimum(run.fluid_regret, error, run.mean_queues, len(found.queues))
