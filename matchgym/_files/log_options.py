"""The arguments of ``read_arrivals`` that say what to take from a log. It describes each."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from matchgym._errors import InputError, one_of, quoted
from matchgym._model.arrivals import GAP_RULES
from matchgym._model.clock import MICROSECONDS

ColumnNames = str | Sequence[str] | None


class Condition(NamedTuple):
    """A row is kept if its cell in the column is among the values or, if negated, is not."""

    column: str
    values: list[object]
    negated: bool


@dataclass(frozen=True)
class LogOptions:
    type_column: ColumnNames = None
    type_name: str | None = None
    time_column: ColumnNames = None
    leave_column: ColumnNames = None
    stay_column: str | None = None
    stay_unit: str | None = None
    outcome_column: str | None = None
    gave_up: object = None
    where: object = None
    since: object = None
    before: object = None
    gaps: str | None = None
    simulate: object = None
    id_column: str | None = None
    is_pool: bool = False  # this and the next are for ``read_pool``
    now: object = None

    def __post_init__(self) -> None:
        if self.leave_column and self.stay_column:
            raise InputError("give --leave-column or --stay-column, not both")
        if self.type_column is not None and self.type_name is not None:
            raise InputError("give --type-column or --type, not both")
        if (self.outcome_column is None) != (not as_values(self.gave_up)):
            raise InputError("--outcome-column and --gave-up go together")
        if self.outcome_column is not None and not self.says_who_leaves:
            raise InputError("--outcome-column needs a --leave-column or a --stay-column")
        if self.stay_unit is not None:
            if self.stay_column is None:
                raise InputError("--stay-unit goes with --stay-column")
            one_of("unit of stays", str(self.stay_unit).removesuffix("s"), MICROSECONDS)
        if self.gaps is not None:
            one_of("rule for gaps", self.gaps, GAP_RULES)

    @property
    def says_who_leaves(self) -> bool:
        return self.stay_column is not None or self.leave_column not in (None, [], ())

    @property
    def first_timed_flag(self) -> str | None:
        """The first flag that was given and that needs a clock."""
        if self.says_who_leaves:
            return "--leave-column" if self.stay_column is None else "--stay-column"
        if self.id_column is not None:
            return "--id-column"
        return "--gaps" if self.gaps else None

    @functools.cached_property
    def conditions(self) -> list[Condition]:
        """``where``, with one condition for each column and sign."""
        if isinstance(self.where, Mapping):
            return [Condition(name, as_values(one), False) for name, one in self.where.items()]
        values: dict[tuple[str, bool], list[object]] = {}
        for text in as_values(self.where):
            column, equals_sign, value = str(text).partition("=")
            if not equals_sign or not column.strip("! "):
                raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE, not {quoted(text)}")
            values.setdefault((column.rstrip("!").strip(), column.endswith("!")), []).append(value)
        return [Condition(name, own, negated) for (name, negated), own in values.items()]


def as_values(given: object) -> list[object]:
    """One value or several, as a list."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [given]
