"""What all the rules in a market of individuals share.

A rule picks an edge, among all that the agent has. Only if the user gave a number of ``offers``
does it keep to those that are shown.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.readings import Readings
from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, TooFewOffers
from matchgym._individuals.policies.plans import Plans, no_plans, with_plan
from matchgym._individuals.policies.points import Scorer
from matchgym._individuals.rules import turns
from matchgym._individuals.rules.pool import NONE, edges_in_use
from matchgym._individuals.rules.rulebook import INDIVIDUALS
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.tables import shown_offers
from matchgym._jit import Kernel, bundle, routine
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.of_policies import PolicyFormulas
from matchgym.agents._base.rollout import DONE, FULL, STOP, rollout
from matchgym.agents._base.rule import Decision, Memories, Rule

_Own = TypeVar("_Own")
_TURN_WORK = 256  # the steps in which a turn is opened, observed and decided


@bundle
class Player(NamedTuple, Generic[_Own]):
    """All that a rule brings to a kernel."""

    own: _Own
    plans: Plans
    streams: np.ndarray  # one for each market, or one for all
    takes_any: bool  # offer, and not only those that are shown


class Kernels(NamedTuple):
    loop: Kernel[..., int]  # see ``rollout``
    pick: Kernel[..., int]  # for one turn


def kernels_of(
    pick: Callable[[IndividualRules, IndividualState, int, Player[_Own]], int], name: str
) -> Kernels:
    """``pick(rules, state, row, player)`` gives an edge; NONE to wait; or STOP, for a plan."""

    def pick_once(
        rules: IndividualRules, state: IndividualState, row: int, player: Player[_Own]
    ) -> int:
        return pick(rules, state, row, player)

    by_edge = INDIVIDUALS.routines._replace(play=_take)
    return Kernels(rollout(by_edge, pick, name), Kernel(pick_once, name))


@routine
def _take(rules: IndividualRules, state: IndividualState, row: int, edge: int) -> float:
    return turns.play(rules, state, row, _offer_first(rules, state, row, edge))


@routine
def _offer_first(rules: IndividualRules, state: IndividualState, row: int, edge: int) -> int:
    """Make any edge the first offer, where nobody observes them. Returns the action for it."""
    if edge == NONE:
        return rules.offers
    state.own.offers[row, 0] = edge
    return 0


class IndividualRule(Rule, Generic[_Own]):
    """It has no memory that a new episode must clear."""

    kernels: ClassVar[Kernels]

    def __init__(self, setup: Setup, formulas: PolicyFormulas | None = None) -> None:
        super().__init__(setup)
        self.formulas = formulas
        self._scorer = Scorer(formulas) if formulas else None
        self._plans = no_plans(0)  # for ``act``, which its policy lets one thread call

    def work_so_far(self, markets: Markets) -> int:
        own = markets.state.own
        return int(own.pool.counts["work"].sum() + _TURN_WORK * own.turns["number"].sum())

    @property
    def sees_more_with_lengths(self) -> bool:
        return True

    def play(self, markets: Markets, memories: Memories, until: int, readings: Readings) -> None:
        takes_any = markets.setup.settings.offers is None  # only a number that was given is a limit
        plans, ends = no_plans(markets.rows), np.full(markets.rows, until)
        while True:
            player = Player(self._own(markets), plans, memories.streams, takes_any)
            try:
                stop = self.kernels.loop.direct(
                    markets.rules, markets.state, player, ends, readings
                )
            except FormulaFault:
                raise self._fault(markets, player.own) from None
            if stop == DONE:
                break
            if stop == FULL:
                markets.make_room()
            else:
                plans = self._planned(plans, markets, stop, takes_any)
        if takes_any:
            markets.state.own.turns["cut_off"] = 0

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        return self._actions(self.latest_markets(observations), memories)

    def decision(self, markets: Markets, memories: Memories) -> Decision:
        edge = self._pick(markets, memories, 0)
        figures = {} if edge == NONE else self._figures(markets, np.array([edge]))
        return Decision(_offer_first(markets.rules, markets.state, 0, edge), figures)

    @abstractmethod
    def _own(self, markets: Markets) -> _Own:
        """What its routine needs, for markets with the room that these have."""

    @abstractmethod
    def _plan(self, markets: Markets, row: int, edges: np.ndarray, takes_any: bool) -> np.ndarray:
        """Which of these edges, which are all in the row's pool, are to be taken."""

    def _fault(self, markets: Markets, own: _Own) -> InputError:
        """For a ``FormulaFault`` in its kernels."""
        return markets.fault()

    def _figures(self, markets: Markets, edges: np.ndarray) -> dict[str, float]:
        """What lies behind its choice of this one edge, in the first market."""
        return {"points": self._scorer.of_edges(markets, 0, edges).item()} if self._scorer else {}

    def _planned(self, plans: Plans, markets: Markets, row: int, takes_any: bool) -> Plans:
        edges = edges_in_use(markets.state.own.pool, row)
        return with_plan(plans, markets.state, row, self._plan(markets, row, edges, takes_any))

    def _pick(self, markets: Markets, memories: Memories, row: int) -> int:
        """The edge for the row's present turn, or NONE."""
        takes_any = not markets.offers_are_a_limit
        if len(self._plans.occasions) != markets.rows:
            self._plans = no_plans(markets.rows)
        while True:
            player = Player(self._own(markets), self._plans, memories.streams, takes_any)
            try:
                edge = self.kernels.pick.direct(markets.rules, markets.state, row, player)
            except FormulaFault:
                raise self._fault(markets, player.own) from None
            if edge != STOP:
                return edge
            self._plans = self._planned(self._plans, markets, row, takes_any)

    def _actions(self, markets: Markets, memories: Memories) -> np.ndarray:
        """For the present turn of each market. Its pick must be among the offers that are shown."""
        actions = np.full(markets.rows, markets.rules.offers)
        for row in range(markets.rows):
            if (edge := self._pick(markets, memories, row)) == NONE:
                continue
            is_picked = shown_offers(markets.state, row) == edge
            if not is_picked.any():
                raise TooFewOffers(
                    f"the policy chooses an offer beyond the {len(is_picked):,} that pay most, "
                    "which the environment shows. Make it with more offers=..., or use compare"
                )
            actions[row] = is_picked.argmax()
        return actions
