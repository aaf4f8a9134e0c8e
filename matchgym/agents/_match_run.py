"""Match runs: at each tick of the clock, a best set of matches among those waiting."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.state import NO_ARRIVAL
from matchgym._errors import InputError, positive
from matchgym._jit import Kernel, allocating_routine, as_int64, routine
from matchgym._model.facts import match_label
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.of_policies import (
    WAIT,
    PolicyFormulas,
    batch_formulas,
    policy_formulas,
)
from matchgym._model.network import Network
from matchgym._solvers.packing import granule, pack_apart, unseen_gap
from matchgym._work import TooCostly
from matchgym.agents._base.choices import Choices, first_possible, make_choices, supply
from matchgym.agents._base.policy import NEEDS_CLOCK, RememberingPolicy
from matchgym.agents._base.rule import Decision, Memories, Rule
from matchgym.agents._base.scoring import Scoring, make_scoring, score_lanes, set_offer
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule

_SHORTEST_INTERVAL = 1e-6  # a microsecond or more, in any unit


class _Rewards(NamedTuple):
    by_match: np.ndarray
    granule: float  # every total is a multiple of this, which lets the search stop sooner


class _Run(NamedTuple):
    """A run takes a step for each of its matches, and makes them in the order of their indices."""

    under_way: np.ndarray  # (rows,)
    next_match: np.ndarray  # (rows,) none before this is still due
    due: np.ndarray  # (rows, d) how many of each match are still to be made


@allocating_routine
def _plan_run(choices: Choices, rewards: _Rewards, queues: np.ndarray, due: np.ndarray) -> None:
    possible = np.empty(len(choices.order), np.int64)
    count = 0
    for m in choices.order:
        if supply(choices, queues, NO_ARRIVAL, m) > 0:
            possible[count] = m
            count += 1
    proved = pack_apart(
        choices.member,
        choices.need,
        rewards.by_match,
        rewards.granule,
        possible[:count],
        queues,
        due,
    )
    if not proved:
        raise TooCostly("match-run cannot find a best run among so many. Give a shorter interval")


@routine
def _decide(choices: Choices, rewards: _Rewards, run: _Run, turn: Turn) -> int:
    if turn.arrival >= 0:  # it never takes an arrival, so every step with none is a tick
        return choices.wait
    row = turn.row
    if not run.under_way[row]:
        if first_possible(choices, turn.queues, NO_ARRIVAL) == choices.wait:
            return choices.wait  # as at most ticks, if they are frequent
        run.under_way[row] = True
        run.next_match[row] = 0
        _plan_run(choices, rewards, turn.queues, run.due[row])
    for m in range(run.next_match[row], choices.wait):
        if run.due[row, m] > 0:
            run.due[row, m] -= 1
            run.next_match[row] = m
            return m
    run.under_way[row] = False
    return choices.wait


@Kernel
def _score_matches(scoring: Scoring, rewards: np.ndarray, points: np.ndarray) -> None:
    for m in range(len(rewards)):
        set_offer(scoring, as_int64(0), rewards[m], 0.0, False)
        score_lanes(scoring, m, as_int64(1))
        points[m] = scoring.points[0]


def _points_by_match(network: Network, formulas: PolicyFormulas) -> np.ndarray:
    """0 for a match that is not to be made."""
    if formulas.reads(WAIT):
        raise InputError(
            "among types, match-run cannot tell agents apart by their waits. Give a match "
            "when = true, which makes this a market of individuals"
        )
    scoring, points = make_scoring(formulas), np.full(len(network.matches), np.nan)
    try:
        _score_matches(scoring, network.rewards.copy(), points)
    except FormulaFault:
        label = match_label(network, int(np.isnan(points).argmax()))
        raise formulas.fault(scoring.work, f"an offer of {label}") from None
    return points.clip(0)


class _RunRule(TypeRule):
    def decision(self, markets: Markets, memories: Memories) -> Decision:
        action = super().decision(markets, memories).action
        points = np.append(self.parameters.by_match, 0)[action]
        gap = unseen_gap(self.parameters.by_match)
        return Decision(action, {"points": points} if self.formulas else {}, gap)


def _suggested_interval(network: Network) -> float:
    """A quarter of the shortest patience above 0, or if there is none the time for ten arrivals."""
    stays = network.patience[(network.patience > 0) & np.isfinite(network.patience)]
    interval = stays.min() / 4 if len(stays) else 10 / network.slot_rates.sum(axis=1).mean()
    return float(f"{max(interval, _SHORTEST_INTERVAL):.3g}")


class MatchRun(RememberingPolicy):
    """At regular times, makes a best set of matches among those waiting.

    In a large pool with matches of three individuals, the set is only near the best.

    Args:
        env: The environment that it will act in. It must be timed, with a ``tick``; and if it is
            of types, with ``multi_match=True`` and ``discard=False``.
        interval: The time units between runs, which the environment's ``tick`` must equal. By
            default it is that tick, which ``compare`` chooses by a short trial.
        points: A formula, as for ``Score``. A run then has the most points in all, and not the most
            reward. An offer needs more than 0. Among types, it cannot use a wait.
        when: A formula that an offer must pass.

    Attributes:
        interval: The interval in use.
    """

    name = "match-run"
    sees = "lengths"
    needs: ClassVar = {"multi_match": True, "discard": False}
    _refusals = NEEDS_CLOCK

    def __init__(
        self,
        env: object,
        interval: float | None = None,
        points: str | None = None,
        when: str | None = None,
    ) -> None:
        self._formulas = batch_formulas(points, when)
        self.interval = None if interval is None else positive("interval", interval)
        self._suits_any_tick = interval is None
        super().__init__(env)
        self.interval = self.compiled_rule.setup.settings.tick

    def _checked_rule(self, setup: Setup) -> Rule:
        rule = super()._checked_rule(setup)
        rule.suits_any_tick = self._suits_any_tick
        return rule

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        tick = self.interval or setup.settings.tick or _suggested_interval(setup.network)
        if self.name in self._kind.own_rules:  # those other needs are of the rule below
            return {"tick": tick}
        return {**self.needs, "tick": tick}

    def _make_rule(self, setup: Setup) -> TypeRule:
        rewards = setup.network.rewards
        formulas = policy_formulas(setup.network, *self._formulas) if self._formulas else None
        if formulas:
            rewards = _points_by_match(setup.network, formulas)
        run = _Run(
            under_way=np.zeros(1, bool),
            next_match=np.zeros(1, np.int64),
            due=np.zeros((1, len(rewards)), np.int64),
        )
        rule = _RunRule(
            setup,
            Program(_decide),
            make_choices(setup, np.flatnonzero(rewards > 0)),
            _Rewards(rewards.copy(), granule(rewards) * float(rewards.max())),
            run,
        )
        rule.formulas = formulas
        return rule
