"""What all the rules in a market of individuals share.

A rule chooses among all of an agent's offers. It reads the best-paying ones first, and answers
MORE_OFFERS if another could change its choice. More are then shown, and it is asked again.
"""

from abc import abstractmethod

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._errors import TooFewOffers
from matchgym._individuals.policies.rollout import MORE_OFFERS
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.view import layout_of
from matchgym._individuals.rules.widening import show_more_offers
from matchgym.agents._base.rule import Memories, Rule

_TURN_WORK = 256  # the steps in which a turn is opened, observed and decided


class IndividualRule(Rule):
    """It has no memory that a new episode must clear.

    Attributes:
        layout: Of its observations.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.layout = layout_of(setup.network, offers_in(setup.settings))

    def work_so_far(self, markets: Markets) -> int:
        own = markets.state.own
        return int(own.pool.counts["work"].sum() + _TURN_WORK * own.turns["number"].sum())

    @property
    def sees_more_with_lengths(self) -> bool:
        return True

    @abstractmethod
    def _choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        """For the present turn of each market, an action or MORE_OFFERS."""

    def _shown_choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        """The action of each market's choice among all its offers, which must be a shown one."""
        shown = markets.rules.offers
        actions = self._choices(markets, memories)
        while (actions == MORE_OFFERS).any():
            markets = markets.shallow_copy()  # so that the environment's are not changed
            show_more_offers(markets)
            actions = self._choices(markets, memories)
        waits = actions == markets.rules.offers
        if (actions[~waits] >= shown).any():
            raise TooFewOffers(
                f"the policy chooses offer {actions[~waits].max():,}, and the environment shows "
                f"only the {shown:,} that pay most. Make it with more offers=..., or use compare"
            )
        return np.where(waits, shown, actions)


def may_take_any_offer(markets: Markets) -> bool:
    """In a rollout, only a number of offers that was given is a limit."""
    return markets.setup.settings.offers is None
