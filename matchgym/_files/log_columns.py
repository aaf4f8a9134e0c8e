"""Which of a log's columns hold what, and the type that each row names."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym._errors import InputError, listing, quoted
from matchgym._files.names import TypeFinder, find_column, plain_name
from matchgym._files.table import cell_text, cells, fold

BLANK, UNKNOWN = -1, -2
_USUAL = ("time", "timestamp", "datetime", "date")
_ARRIVAL = re.compile(
    r"(start|arriv|creat|request|event)(ed|al)?[\W_]?(time|timestamp|date[\W_]?time|date|at)"
)
_TIMELY = re.compile(r"time|date|hour|clock|when|(^|[\W_])(at|ts|t|day)($|[\W_])")


def column_names(given: str | Sequence[str] | None) -> list[str]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]  # type: ignore[list-item]


class LogColumns:
    """Chooses the columns of types, then of times, then of leaving.

    Attributes:
        times: The columns of times, or with none named, those that may be.
        unused: Other columns that look like times.
    """

    def __init__(self, types: list[str], times: list[str], leaving: list[str]) -> None:
        self._types, self._times, self._leaving = types, times, leaving
        self.times: list[str] = []
        self.unused: list[str] = []

    def __call__(self, header: list[str]) -> list[int]:
        hint = "" if self._types else " Name the column of types with --type-column."
        types = [find_column(header, name, hint) for name in self._types or ["type"]]
        leaving = [find_column(header, name) for name in self._leaving]
        others = [name for k, name in enumerate(header) if k not in types + leaving]
        self.times = [fold(name) for name in self._times] or [
            name for name in _USUAL if name in others
        ]
        if not self.times:
            likely = [name for name in others if _ARRIVAL.fullmatch(name)]
            pair = len(likely) == 2 and sorted(name[-4:] for name in likely) == ["date", "time"]
            self.times = sorted(likely, reverse=True) if len(likely) == 1 or pair else []
        self.unused = [name for name in others if _TIMELY.search(name) and name not in self.times]
        return types + [find_column(header, name) for name in self.times] + leaving

    def time_places(self, kind_of: Any) -> list[int]:
        """Which of ``times`` to read together, given a function from a place to its kind."""
        if self._times or len(self.times) < 2 or kind_of(0) == "date":
            return list(range(len(self.times) if self._times else min(len(self.times), 1)))
        if not self.times[1].endswith("date"):
            return [1] if kind_of(0) == "clock" else [0]
        if kind_of(0) == "number":
            raise InputError(
                f"there are columns {listing(map(quoted, self.times))}, and the times are bare "
                f"numbers. Name the one to use with --time-column, or both with a --time-format"
            )
        return [1, 0]


def find_types(columns: list[Any], speller: TypeFinder) -> tuple[np.ndarray, str]:
    """Each row's type, BLANK or UNKNOWN; and the first unknown name."""
    import pandas as pd

    combined, names = np.zeros(len(columns[0]), np.int8), list[tuple[Any, ...]]([()])
    for column in columns:
        codes, unique = pd.factorize(
            column if hasattr(column, "iloc") else np.array(column, object)
        )
        spellings = [None, *cells(pd.Series(unique))]
        codes += 1 if len(names) == 1 else combined * len(spellings) + 1
        combined, pairs = pd.factorize(codes)
        names = [(*names[k // len(spellings)], spellings[k % len(spellings)]) for k in pairs]
    found, unknown = [], ""
    for parts in names:
        index = speller.find(parts) if all(map(cell_text, parts)) else BLANK
        if index is None:
            index, unknown = UNKNOWN, unknown or "-".join(map(plain_name, parts))
        found.append(index)
    return np.array(found, np.int32)[combined], unknown
