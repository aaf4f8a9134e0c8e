"""Which of a log's columns hold the types, the times, the leaving times or stays, and the rest."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from matchgym._core.rulebook import LogNeeds
from matchgym._errors import InputError
from matchgym._files.log_options import LogOptions, as_values
from matchgym._files.names import find_column
from matchgym._files.table import fold
from matchgym._files.time_columns import candidates, suggests_times

_NO_TYPES = " Name the column of types with --type-column, or the one type of all rows with --type."
_NO_IDS = " The network's table needs agents' ids. Name their column with --id-column."


class Role(Enum):
    """What some of a log's columns are read for."""

    TYPE = auto()  # their cells, joined, name a row's type
    TIME = auto()  # those that the user named or, if none, those that may hold the times
    LEAVING = auto()  # leaving times or stays
    OUTCOME = auto()
    FILTER = auto()
    ID = auto()
    FURTHER = auto()  # those that the kind of market needs


class LogColumns:
    """Chooses a log's columns.

    Args:
        options: What the user asked for.
        needs: What the kind of market does.
        has_sole_type: Whether it is clear what type the rows are if there is no column of types.

    Attributes:
        options: As given, and so is ``needs``.
        further: The names that the kind gave to those further columns that the log has.
    """

    def __init__(self, options: LogOptions, needs: LogNeeds, has_sole_type: bool) -> None:
        self.options = options
        self.needs = needs
        self._has_sole_type = has_sole_type
        self._roles: list[Role] = []  # of each chosen column
        self.further: list[str] = []

    def choose(self, header: list[str]) -> list[int]:
        """The positions in a header of the columns to read. This is the log's ``Chooser``."""
        options = self.options

        def find(names: Sequence[object], hint: str = "") -> list[int]:
            return [find_column(header, name, hint) for name in names]

        types = self._type_columns(header)
        leaving = find(as_values(options.leave_column) or as_values(options.stay_column))
        # A leaving time of day may be named together with the date of the arrival.
        taken = types + leaving[-1:]
        others = [name for k, name in enumerate(header) if k not in taken]
        times = as_values(options.time_column) or candidates(others)
        # A formula cannot name "pickup lat", so pickup_lat stands for it.
        spelt = {re.sub(r"\W+", "_", name).strip("_"): name for name in header}
        spelt |= {name: name for name in header}
        further = [name for name in self.needs.optional_columns if fold(name) in spelt]
        by_role = {
            Role.TYPE: types,
            Role.TIME: find(times),
            Role.LEAVING: leaving,
            Role.OUTCOME: find(as_values(options.outcome_column)),
            Role.FILTER: find([condition.column for condition in options.conditions]),
            Role.ID: self._id_columns(header),
            Role.FURTHER: find([spelt[fold(name)] for name in further]),
        }
        chosen = [k for positions in by_role.values() for k in positions]
        if not chosen:  # any row would pass for the header
            likely = [name for name in header if suggests_times(name) and re.search(r"\w", name)]
            hint = f"Is it {likely[0]!r}? " if likely else ""
            raise InputError(f"there is no column of times. {hint}Name it with --time-column")
        self.further = further
        self._roles = [role for role, positions in by_role.items() for _ in positions]
        return chosen

    def positions(self, role: Role) -> list[int]:
        """In the table of chosen columns."""
        return [k for k, own in enumerate(self._roles) if own == role]

    def _id_columns(self, header: list[str]) -> list[int]:
        if self.needs.ids or self.options.id_column:
            hint = _NO_IDS if self.needs.ids else ""
            return [find_column(header, self.options.id_column or "id", hint)]
        return [header.index("id")] if self.needs.exact_times and header.count("id") == 1 else []

    def _type_columns(self, header: list[str]) -> list[int]:
        if self.options.type_column is not None:
            return [find_column(header, name) for name in as_values(self.options.type_column)]
        if self.options.type_name is not None or (self._has_sole_type and "type" not in header):
            return []
        return [find_column(header, "type", _NO_TYPES)]
