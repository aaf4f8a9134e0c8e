"""How a comparison in a kind of market is put in tables, notes and plots."""

from abc import ABC, abstractmethod

from matchgym._core.waits import Banding
from matchgym._errors import InputError
from matchgym._model.network import Network
from matchgym._results.columns import regret_columns, reward_columns
from matchgym._results.comparison import Comparison
from matchgym._results.figures import Columns
from matchgym._results.notes import Note


class Report(ABC):
    """The report of one kind. It reads only the ``Comparison``, which may come from a file."""

    @abstractmethod
    def episode_length(self, comparison: Comparison) -> str:
        """For the heading, such as "1,000 periods"."""

    def conditions(self, comparison: Comparison) -> list[str]:
        """For the heading too: what the policies could know, such as "with last calls"."""
        return []

    def policy_columns(self, comparison: Comparison, wide: bool) -> Columns:
        """The main table."""
        if comparison.by_reward:
            return reward_columns(comparison, wide)
        return regret_columns(comparison, wide)

    def shows_types(self, network: Network) -> bool:
        """Whether there is a table of how each type fares."""
        return network.time_unit is not None

    def banding(self, network: Network, by: object) -> Banding:
        """The groups for what a user gave ``compare`` as ``by``."""
        raise InputError(f"by needs a market of individuals, and {network.name} has no traits")

    def key(self, comparison: Comparison) -> list[str]:
        """Sentences on how to read the tables."""
        return []

    def network_notes(self, network: Network) -> list[Note]:
        """Those that hold for any exact figure on this network."""
        return []

    @abstractmethod
    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[Note]:
        """What a reader must know of this kind before trusting the numbers.

        ``depends_on_basis`` says whether any policy depends on which optimal plan was taken.
        """
