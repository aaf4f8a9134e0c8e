"""Periodic clearing, after Kerimov, Ashlagi and Gurvich."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import whole
from matchgym._jit import allocating_routine, routine
from matchgym._model.network import Network
from matchgym._solvers.branching import UNPROVED
from matchgym._solvers.packing import granule, pack
from matchgym.agents._base.choices import (
    Choices,
    make_choices,
)
from matchgym.agents._base.ledger import (
    Ledger,
    blank_ledger,
    close_period,
    count_newcomers,
    open_period,
    usable,
)
from matchgym.agents._base.policy import RememberingPolicy, no_clock
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule

_MOST_NODES = 200_000  # of the search for one component's best set


class _Components(NamedTuple):
    """The active matches by connected component. Searching several at once multiplies their work.

    Types and matches are sorted by component, so each component is a block of ``matrix``.
    """

    types: np.ndarray
    matches: np.ndarray
    first_type: np.ndarray  # (components + 1,) where each starts in ``types``
    first_match: np.ndarray  # (components + 1,) and in ``matches``
    matrix: np.ndarray
    rewards: np.ndarray
    granules: np.ndarray  # for each component; see ``granule``


class _Batches(NamedTuple):
    interval: int
    components: _Components
    under_demanded: np.ndarray  # type indices


class _Memory(NamedTuple):
    ledger: Ledger
    due: np.ndarray  # (rows, active matches) what this batch has still to make


@allocating_routine
def _plan_batch(components: _Components, ledger: Ledger, turn: Turn, due: np.ndarray) -> None:
    counts = np.empty(len(components.types), np.int64)
    for k in range(len(counts)):
        counts[k] = usable(ledger, turn, components.types[k])
    for c in range(len(components.granules)):
        types = slice(components.first_type[c], components.first_type[c + 1])
        matches = slice(components.first_match[c], components.first_match[c + 1])
        nodes = pack(
            components.matrix[types, matches],
            components.rewards[matches],
            components.granules[c],
            counts[types],
            _MOST_NODES,
            due[matches],
        )
        if nodes == UNPROVED:
            raise ArithmeticError("batching could not prove a set of matches to be best")


@routine
def _decide(choices: Choices, batches: _Batches, memory: _Memory, turn: Turn) -> int:
    ledger = memory.ledger
    opening = open_period(ledger, turn)
    if opening and not turn.context.quiet:
        for i in range(len(turn.queues)):
            count_newcomers(ledger, turn, i)  # only to note who has left

    if ledger.periods_begun[turn.row] % batches.interval == 0:
        due = memory.due[turn.row]
        if opening:
            _plan_batch(batches.components, ledger, turn, due)
        for k in range(len(due)):
            if due[k] > 0:
                due[k] -= 1
                return batches.components.matches[k]
        for i in batches.under_demanded:
            ledger.written_off[turn.row, i] += usable(ledger, turn, i)
    close_period(ledger, turn)
    return choices.wait


class Batching(RememberingPolicy):
    """Every so many periods, makes a best set of active matches among those waiting.

    Under-demanded agents that a batch leaves over are never used.

    Args:
        env: The environment that it will act in. It must have no clock, ``multi_match=True`` and
            ``discard=False``.
        interval: The periods between batches. By default it is ⌈1/ε⌉, or the root of the horizon
            if ε is 0.
        seed: Fixes whom it takes to have left, where agents leave.

    Attributes:
        interval: The interval in use.
    """

    name = "batching"
    sees = "lengths"
    needs: ClassVar = {"multi_match": True, "discard": False}
    _refusals = no_clock("it counts arrivals. match-run does the same by the clock")

    def __init__(self, env: object, interval: int | None = None, seed: int | None = None) -> None:
        self._given_interval = interval
        super().__init__(env, seed)

    def _make_rule(self, setup: Setup) -> TypeRule:
        network = setup.network
        n = len(network.types)
        given = self._given_interval
        self.interval = whole("interval", _default_interval(setup) if given is None else given)
        components = _active_components(network)
        rule = TypeRule(
            setup,
            Program(_decide),
            make_choices(setup, components.matches),
            _Batches(self.interval, components, np.flatnonzero(network.plan.under_demanded)),
            _Memory(blank_ledger(n), due=np.zeros((1, len(components.matches)), np.int64)),
        )
        rule.batch_interval = self.interval
        return rule


def _default_interval(setup: Setup) -> int:
    epsilon = setup.network.plan.epsilon
    interval = 1 / epsilon if epsilon > 0 else math.sqrt(setup.settings.horizon or 1000)
    return math.ceil(interval * (1 - 1e-9))  # rounding in ε must not add a period


def _active_components(network: Network) -> _Components:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    active = np.flatnonzero(network.plan.active)
    incidence = csr_array(network.matrix[:, active])
    count, component_of_type = connected_components(incidence @ incidence.T)
    component_of_match = component_of_type[network.sparse_matrix.member[active, 0]]
    types = np.argsort(component_of_type, kind="stable")
    matches = active[np.argsort(component_of_match, kind="stable")]
    first_match = np.sort(component_of_match).searchsorted(range(count + 1))
    rewards = network.rewards[matches]
    return _Components(
        types=types,
        matches=matches,
        first_type=np.sort(component_of_type).searchsorted(range(count + 1)),
        first_match=first_match,
        matrix=np.ascontiguousarray(network.matrix[np.ix_(types, matches)]),
        rewards=rewards,
        granules=np.array([granule(part) for part in np.split(rewards, first_match[1:-1])]),
    )
