"""What all the rules in a market of individuals share."""

from matchgym.agents._base.rule import Rule
from matchgym.engine._individuals.cost import seconds_an_arrival
from matchgym.engine._individuals.rulebook import offers_in
from matchgym.engine._individuals.view import layout_of
from matchgym.engine._markets import Markets
from matchgym.engine._rulebook import Setup

WORK_A_SECOND = 1e8  # in the unit of ``Rule.work_per_period``


class IndividualRule(Rule):
    """It has no memory that a new episode must clear.

    Attributes:
        layout: Of its observations.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.layout = layout_of(setup.network, offers_in(setup.settings))

    def work_per_period(self, markets: Markets) -> float:
        return WORK_A_SECOND * seconds_an_arrival(self.setup.network)

    @property
    def sees_more_with_lengths(self) -> bool:
        return True
