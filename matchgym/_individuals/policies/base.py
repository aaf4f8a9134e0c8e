"""What all the rules in a market of individuals share.

A rule chooses among all of an agent's offers. It reads the best-paying ones first, and answers
MORE_OFFERS if another could change its choice. More are then shown, and it is asked again.
"""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.readings import Readings
from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, TooFewOffers
from matchgym._individuals.policies import opening
from matchgym._individuals.policies.points import Scorer
from matchgym._individuals.policies.rollout import DONE, FULL, MORE_OFFERS
from matchgym._individuals.rules.pool import edges_in_use
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.tables import shown_offers
from matchgym._individuals.rules.view import layout_of
from matchgym._individuals.rules.widening import show_more_offers
from matchgym._jit import Kernel
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.of_policies import PolicyFormulas
from matchgym.agents._base.rule import Decision, Memories, Rule

_TURN_WORK = 256  # the steps in which a turn is opened, observed and decided


class IndividualRule(Rule):
    """It has no memory that a new episode must clear.

    Attributes:
        layout: Of its observations.
        loop: The ``rollout`` of its routine.
    """

    loop: ClassVar[Kernel[..., int]]

    def __init__(self, setup: Setup, formulas: PolicyFormulas | None = None) -> None:
        super().__init__(setup)
        self.formulas = formulas
        self._scorer = Scorer(formulas) if formulas else None
        self._plans: dict[int, tuple[int, np.ndarray | None]] = {}  # by row, with their serials
        self.layout = layout_of(setup.network, offers_in(setup.settings))

    def work_so_far(self, markets: Markets) -> int:
        own = markets.state.own
        return int(own.pool.counts["work"].sum() + _TURN_WORK * own.turns["number"].sum())

    @property
    def sees_more_with_lengths(self) -> bool:
        return True

    def play(self, markets: Markets, memories: Memories, until: int, readings: Readings) -> None:
        takes_any = markets.setup.settings.offers is None  # only a number that was given is a limit
        for row in opening.opening_rows(markets):
            if (plan := self._plan(markets, row)) is not None:
                opening.play_opening(markets, row, plan, takes_any)
        own = self._own(markets, memories)
        while True:
            try:
                stop = self.loop.direct(
                    markets.rules, markets.state, own, takes_any, int(until), readings
                )
            except FormulaFault:
                raise self._fault(markets, own) from None
            if stop == DONE:
                return
            if stop == FULL:
                markets.make_room()
            elif stop == MORE_OFFERS:
                show_more_offers(markets)
            else:
                self._solve(markets, stop, own, takes_any)
                continue
            own = self._own(markets, memories, own)

    @abstractmethod
    def _own(self, markets: Markets, memories: Memories, before: Any = None) -> object:
        """What its routine needs. ``before`` is what it had until there was more room or offers."""

    def _solve(self, markets: Markets, row: int, own: Any, takes_any: bool) -> None:
        """Do in Python what its routine answered UNSOLVED for."""
        raise NotImplementedError

    def _fault(self, markets: Markets, own: Any) -> InputError:
        """For a ``FormulaFault`` in its loop."""
        return markets.fault()

    def decision(self, markets: Markets, memories: Memories) -> Decision:
        while (action := self._actions(markets, memories).item()) == MORE_OFFERS:
            show_more_offers(markets)
        waits = action == markets.rules.offers
        return Decision(action, {} if waits else self._figures(markets, action))

    def _figures(self, markets: Markets, action: int) -> dict[str, float]:
        """What lies behind its choice of this offer, in the first market."""
        if self._scorer is None:
            return {}
        edges = shown_offers(markets.state, 0)[[action]]
        return {"points": self._scorer.of_edges(markets, 0, edges).item()}

    def _merits(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray | None:
        """If it ranks offers, what it ranks these by: BARRED for one that it would not take."""
        return None

    def _plan(self, markets: Markets, row: int) -> np.ndarray | None:
        """For an opening. With none, each turn is decided as at any tick."""
        edges = edges_in_use(markets.state.own.pool, row)
        merits = self._merits(markets, row, edges)
        return None if merits is None else opening.best_first(markets.state, row, edges, merits)

    def _actions(self, markets: Markets, memories: Memories) -> np.ndarray:
        """``_choices``, but by any plan in a market that is at its opening."""
        actions = self._choices(markets, memories)
        for row in opening.opening_rows(markets):
            serial = int(markets.state.counters["serial"][row])
            if row not in self._plans or self._plans[row][0] != serial:
                self._plans[row] = (serial, self._plan(markets, row))
            if (plan := self._plans[row][1]) is not None:
                actions[row] = opening.planned_action(markets, row, plan)
        return actions

    @abstractmethod
    def _choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        """For the present turn of each market, an action or MORE_OFFERS."""

    def _shown_choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        """The action of each market's choice among all its offers, which must be a shown one."""
        shown = markets.rules.offers
        actions = self._actions(markets, memories)
        while (actions == MORE_OFFERS).any():
            markets = markets.shallow_copy()  # so that the environment's are not changed
            show_more_offers(markets)
            actions = self._actions(markets, memories)
        waits = actions == markets.rules.offers
        if (actions[~waits] >= shown).any():
            raise TooFewOffers(
                f"the policy chooses offer {actions[~waits].max():,}, and the environment shows "
                f"only the {shown:,} that pay most. Make it with more offers=..., or use compare"
            )
        return np.where(waits, shown, actions)


def phase_of(markets: Markets, row: int) -> float:
    local_time = markets.state.counters["now"][row] + markets.state.own.clocks["shift"][row]
    return local_time / markets.rules.clock.timetable.cycle_length % 1
