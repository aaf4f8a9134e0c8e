"""A rule that the user gives as formulas. That for individuals is in ``_individuals/policies``."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import (
    LAST_CALL,
    TICK,
    TimedRules,
    TimedState,
    is_opening,
)
from matchgym._core.clock.timed import TIMED, write_match
from matchgym._core.journal import Journal, make_journal
from matchgym._core.markets import Markets
from matchgym._core.of_types import is_legal
from matchgym._core.readings import Readings
from matchgym._core.rulebook import Setup
from matchgym._errors import positive
from matchgym._jit import Kernel, as_int64, long_routine
from matchgym._model.facts import largest_match, match_label
from matchgym._model.formulas import of_policies
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.of_policies import (
    BARRED,
    PolicyFormulas,
    checked_formulas,
    policy_formulas,
)
from matchgym._model.network import Network
from matchgym.agents._base.choices import Choices, best_paying_first, choices_of, make_choices
from matchgym.agents._base.policy import NEEDS_CLOCK, Policy
from matchgym.agents._base.rollout import FULL, rollout
from matchgym.agents._base.rule import Decision, Memories, Rule
from matchgym.agents._base.scoring import Scoring, make_scoring, score_lanes, set_offer, set_wait


class _Own(NamedTuple):
    choices: Choices
    scoring: Scoring
    members: Journal  # room for those of one match
    entry_of: np.ndarray  # (d, MOST_MEMBERS) where a, b and c are among those
    scored: np.ndarray  # (1,) the match that was scored last


def _entries_by_place(network: Network) -> np.ndarray:
    """``write_match`` goes by the types' indices, and a formula by the match's own order."""
    entry_of = np.zeros((len(network.matches), MOST_MEMBERS), np.int64)
    for m, match in enumerate(network.matches):
        indices = [network.types.index(name) for name in match.types]
        own = np.argsort(indices, kind="stable").argsort()[:MOST_MEMBERS]
        entry_of[m, : len(own)] = own
    return entry_of


@long_routine
def _points(rules: TimedRules, state: TimedState, row: int, own: _Own, m: int) -> float:
    lane = as_int64(0)
    own.scored[0] = m
    own.members.size[0] = 0
    write_match(rules, state, row, m, own.members)
    for place in range(MOST_MEMBERS):
        wait = own.members.entries[own.entry_of[m, place]]["wait"]
        set_wait(own.scoring, lane, place, wait / rules.time_scale)
    is_last_call = state.own.clocks[row]["step"] == LAST_CALL
    set_offer(own.scoring, lane, rules.matches.reward[m], 0.0, is_last_call)
    score_lanes(own.scoring, m, as_int64(1))
    return own.scoring.points[0]


@long_routine
def _best_offer(rules: TimedRules, state: TimedState, row: int, own: _Own, agent_type: int) -> int:
    """Ties go to the best-paying, and then to the first listed."""
    best, most = own.choices.wait, BARRED
    for m in own.choices.match[choices_of(own.choices, agent_type)]:
        if is_legal(rules, state, row, m):
            points = _points(rules, state, row, own, m)
            if points > most:
                best, most = m, points
    return best


@long_routine
def _choose(rules: TimedRules, state: TimedState, row: int, own: _Own) -> int:
    """At a tick, it is the turn of the oldest agent who has an offer that passes.

    At the opening, it is that of the oldest who has one with the most points.
    """
    if state.own.clocks[row]["step"] != TICK:
        return _best_offer(rules, state, row, own, state.counters[row]["unmatched"])

    lines = state.own.lines
    action = own.choices.wait
    first = (np.inf, np.inf)
    at_opening = is_opening(state, row)
    for i in range(state.queues.shape[1]):
        order = float(lines.agents[row, lines.ends[row, i]["oldest"]]["order"])
        if state.queues[row, i] > 0 and (at_opening or order < first[1]):
            best = _best_offer(rules, state, row, own, i)
            if best != own.choices.wait:
                points = _points(rules, state, row, own, best) if at_opening else 0.0
                if (-points, order) < first:
                    action, first = best, (-points, order)
    return action


@Kernel
def _choose_in_all(
    rules: TimedRules, state: TimedState, own: _Own, actions: np.ndarray, points: np.ndarray
) -> None:
    for row in range(len(actions)):
        actions[row] = _choose(rules, state, row, own)
        if actions[row] != own.choices.wait:
            points[row] = _points(rules, state, row, own, actions[row])


_run = rollout(TIMED.routines, _choose, "score")


class _ScoreRule(Rule):
    """An observation lacks the wait of an agent at its last call, so it reads the market."""

    def __init__(self, setup: Setup, formulas: PolicyFormulas) -> None:
        super().__init__(setup)
        self.formulas = formulas
        self._choices = make_choices(setup, best_paying_first(setup.network))
        self._entry_of = _entries_by_place(setup.network)

    @property
    def sees_more_with_lengths(self) -> bool:
        return True

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        return self._actions_and_points(self.latest_markets(observations))[0]

    def decision(self, markets: Markets, memories: Memories) -> Decision:
        actions, points = self._actions_and_points(markets)
        return Decision(actions.item(), {"points": points.item()})

    def play(self, markets: Markets, memories: Memories, until: int, readings: Readings) -> None:
        own, ends = self._own(), np.full(markets.rows, until)
        try:
            while _run(markets.rules, markets.state, own, ends, readings) == FULL:
                markets.make_room()
        except FormulaFault:
            raise self._fault(own) from None

    def _actions_and_points(self, markets: Markets) -> tuple[np.ndarray, np.ndarray]:
        actions, points = np.zeros(markets.rows, np.int64), np.zeros(markets.rows)
        own = self._own()
        try:
            _choose_in_all(markets.rules, markets.state, own, actions, points)
        except FormulaFault:
            raise self._fault(own) from None
        return actions, points

    def _own(self) -> _Own:
        assert self.formulas is not None
        members = make_journal(largest_match(self.setup.network), amounts=0)
        scoring = make_scoring(self.formulas)
        return _Own(self._choices, scoring, members, self._entry_of, np.zeros(1, np.int64))

    def _fault(self, own: _Own) -> ValueError:
        assert self.formulas is not None
        label = match_label(self.setup.network, own.scored[0])
        return self.formulas.fault(own.scoring.work, f"an offer of {label}")


class Score(Policy):
    """Takes the offer with the most points among those that pass ``when``, and otherwise waits.

    The formulas are those of a match, with members ``a``, ``b`` and ``c``. They may also use each
    member's ``wait`` and ``type``, any column of the log, the offer's ``reward`` and ``fails``, and
    ``last_call``. Ties go by the order of offers. Among types, a match takes each type's oldest.

    Args:
        env: The environment that it will act in, whose pool it reads. It must be timed.
        points: A formula. An offer is taken even if its points are negative.
        when: A formula that an offer must pass. By default all do.
        tick: Look again at all who wait, the oldest first, every so many time units. The
            environment's ``tick`` must equal it. By default an agent has a turn only as it comes,
            and at any last call.

    Examples:
        >>> from matchgym import compare
        >>> widening = 'score("reward", when="reward > 0.9 - max(a.wait, b.wait) / 60", tick=5)'
        >>> result = compare("matchmaking", [widening, "max-reward"], episodes=5)
        >>> result.table()["reward"].idxmax() == widening
        True
    """

    name = "score"
    sees = "lengths"
    _refusals = NEEDS_CLOCK

    def __init__(
        self,
        env: object,
        points: str = "reward",
        when: str | None = None,
        tick: float | None = None,
    ) -> None:
        self._formulas = checked_formulas(points, when)
        self._tick = None if tick is None else positive("tick", tick)
        super().__init__(env)

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        needs: dict[str, object] = {} if self._tick is None else {"tick": self._tick}
        if policy_formulas(setup.network, *self._formulas).reads(of_policies.LAST_CALL):
            needs["last_call"] = True
        has_ticks = self._tick is not None or setup.settings.tick is not None
        if has_ticks and self.name not in self._kind.own_rules:
            needs["multi_match"] = True
        return needs

    def _make_rule(self, setup: Setup) -> Rule:
        return _ScoreRule(setup, policy_formulas(setup.network, *self._formulas))
