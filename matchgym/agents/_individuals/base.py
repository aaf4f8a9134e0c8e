"""What all the rules in a market of individuals share."""

from matchgym.agents._base.rule import Rule
from matchgym.engine._individuals.rulebook import offers_in
from matchgym.engine._individuals.view import layout_of
from matchgym.engine._markets import Markets
from matchgym.engine._rulebook import Setup
from matchgym.market._facts import usual_crowd


class IndividualRule(Rule):
    """It has no memory that a new episode must clear.

    Attributes:
        layout: Of its observations.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.layout = layout_of(setup.network, offers_in(setup.settings))

    def work_per_period(self, markets: Markets) -> float:
        return 200 + 3 * usual_crowd(self.setup.network)

    @property
    def sees_more_with_lengths(self) -> bool:
        return True
