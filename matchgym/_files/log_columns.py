"""Which of a log's columns hold the types, the times, the leaving times or stays, and the rest."""

import re
from collections.abc import Callable, Sequence
from typing import cast

from matchgym._errors import InputError, listing, quoted
from matchgym._files.names import find_column
from matchgym._files.stamps import Form
from matchgym._files.table import fold
from matchgym.engine._rulebook import LogNeeds

_USUAL_NAMES = ("time", "timestamp", "datetime", "date")  # in order of preference
# Such as "start_time" and "created at".
_ARRIVAL_NAME = re.compile(
    r"(start|arriv|creat|request|event)(ed|al)?[\W_]?(time|timestamp|date[\W_]?time|date|at)"
)
# Any name that suggests times. Such a column is never taken unasked, but a warning may name it.
_SUGGESTS_TIMES = re.compile(r"time|date|hour|clock|when|(^|[\W_])(at|ts|t|day)($|[\W_])")

ColumnNames = str | Sequence[str] | None


def _as_list(given: ColumnNames) -> list[str]:
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return list(given)
    return [cast(str, given)]  # a DataFrame's column may have any label, such as 0


class LogColumns:
    """Chooses a log's columns: those of types, then of times, then of leaving times or stays.

    After those come any further ones that the kind of market ``needs``. The other arguments are
    those of ``read_arrivals``. ``times``, ``further`` and ``unused`` are set by ``choose``.

    Attributes:
        leaving: The names of the columns of leaving times or stays.
        are_stays: Whether there are such columns, and they hold stays.
        times: The names of the columns of times or, if the user named none, those that may be.
        further: The names of the further columns that the log has.
        unused: The names of other columns that suggest times.
    """

    def __init__(
        self,
        type_column: ColumnNames,
        time_column: ColumnNames,
        leave_column: ColumnNames,
        stay_column: str | None,
        needs: LogNeeds,
    ) -> None:
        self._needs = needs
        self._named_types = _as_list(type_column)
        self._named_times = _as_list(time_column)
        self.leaving = _as_list(leave_column) or _as_list(stay_column)
        self.are_stays = bool(self.leaving) and not leave_column
        self.times: list[str] = []
        self.further: list[str] = []
        self.unused: list[str] = []

    def choose(self, header: list[str]) -> list[int]:
        """The positions in a header of the columns to read. This is the log's ``Chooser``."""
        if self._named_types:
            types = [find_column(header, name) for name in self._named_types]
        else:
            types = [find_column(header, "type", " Name the column of types with --type-column.")]
        leaving = [find_column(header, name) for name in self.leaving]
        others = [name for k, name in enumerate(header) if k not in types + leaving]
        self.times = [fold(name) for name in self._named_times] or _likely_times(others)
        self.unused = [
            name for name in others if _SUGGESTS_TIMES.search(name) and name not in self.times
        ]
        times = [find_column(header, name) for name in self.times]
        optional = [name for name in self._needs.optional_columns if fold(name) in header]
        self.further = [*self._needs.columns, *optional]
        further = [find_column(header, name, " The network uses it.") for name in self.further]
        return types + times + leaving + further

    # The positions below are those in the table of chosen columns.

    def type_positions(self) -> list[int]:
        """The columns whose cells, joined, name a row's type."""
        return list(range(len(self._named_types) or 1))

    def leaving_positions(self) -> list[int]:
        """The columns of leaving times or stays."""
        start = len(self.type_positions()) + len(self.times)
        return list(range(start, start + len(self.leaving)))

    def further_positions(self) -> dict[str, int]:
        """Each further column, by its name."""
        start = len(self.type_positions()) + len(self.times) + len(self.leaving)
        return {name: start + k for k, name in enumerate(self.further)}

    def time_positions(self, form_at: Callable[[int], Form | None]) -> list[int]:
        """The columns whose cells, joined, give a row's time.

        Args:
            form_at: Tells what the column at a position holds. It is asked only if the user
                named no column and several may be meant.
        """
        start = len(self.type_positions())
        positions = list(range(start, start + len(self.times)))
        if self._named_times or len(positions) < 2:
            return positions

        first, second = positions[:2]
        form = form_at(first)
        if form == Form.DATE:
            return [first]
        if not self.times[1].endswith("date"):  # such as "time" beside "timestamp"
            return [second] if form == Form.TIME_OF_DAY else [first]
        if form == Form.NUMBER:
            raise InputError(
                f"there are columns {listing(map(quoted, self.times))}, and the times are bare "
                "numbers. Name the one to use with --time-column, or both with a --time-format"
            )
        return [second, first]  # the date, and then the time of day


def _likely_times(names: list[str]) -> list[str]:
    """The columns that may hold arrival times, the likeliest first."""
    usual = [name for name in _USUAL_NAMES if name in names]
    if usual:
        return usual
    likely = [name for name in names if _ARRIVAL_NAME.fullmatch(name)]
    times = [name for name in likely if name.endswith("time")]
    dates = [name for name in likely if name.endswith("date")]
    if len(likely) == 2 and len(times) == len(dates) == 1:
        return times + dates
    return likely if len(likely) == 1 else []
