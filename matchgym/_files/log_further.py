"""A log's further columns. Each holds codes, numbers or dates, as the network's formulas use it."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from matchgym._errors import InputError, place, quoted
from matchgym._files.amounts import read_numbers_or_truths
from matchgym._files.log_columns import LogColumns, Role
from matchgym._files.names import TypeFinder, code_text
from matchgym._files.spelling import Spelling
from matchgym._files.table import Column, Table, cell_text, cells, coded, error_rows, fold
from matchgym._model.arc_tables import ID_COLUMN
from matchgym._model.arrivals import ABSENT, LogFacts
from matchgym._model.formulas.words import gist


def read_further_columns(
    table: Table,
    columns: LogColumns,
    spelling: Spelling,
    read_dates: Callable[[Column, np.ndarray], np.ndarray | None],
) -> LogFacts:
    """From a column and its numbers, ``read_dates`` gives time units, or None for no dates."""
    needs = columns.needs
    chosen = [table.columns[k] for k in columns.positions(Role.FURTHER)]
    chosen = [one.mask(error_rows(one), ABSENT) if one.dtype == object else one for one in chosen]
    further = dict(zip(columns.further, chosen, strict=True))
    numbers = {}
    dated = []
    for name, column in further.items():
        if name in needs.numbers:
            with place(f"column {quoted(name)}"):
                numbers[name] = read_numbers_or_truths(table, column, spelling.decimal)
                dates = read_dates(column, numbers[name])
            if dates is not None:
                numbers[name] = dates
                dated.append(name)
        elif name not in needs.codes:
            numbers[name] = _read_if_only_numbers(table, column, spelling.decimal)

    wordy = [*needs.codes, *(name for name in numbers if np.isnan(numbers[name]).all())]
    codes = {name: column for name, column in further.items() if name in wordy}
    texts = _read_codes(codes, needs.codes, spelling.case_sensitive)
    texts |= {name: _texts(column) for name, column in further.items() if name not in codes}
    log_ids = None
    for k in columns.positions(Role.ID):
        log_ids = np.fromiter(cells(table.columns[k]), object)
        if needs.ids:
            texts[ID_COLUMN] = _texts(table.columns[k], code_text)
    return LogFacts(
        columns=texts,
        numbers=numbers,
        dated=tuple(dated),
        log_ids=log_ids,
        lines=table.lines,
        line_unit=table.unit,
    )


def _texts(column: Column, text_of: Callable[[object], str] = cell_text) -> np.ndarray:
    distinct, codes = coded(column)
    return np.array([text_of(cell) for cell in distinct], object)[codes]


def _read_if_only_numbers(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """For a column that no formula computes with. It is all NaN if it may as well be words."""
    no_numbers = np.full(len(column), np.nan)
    if any(fold(cell) in ("yes", "no", "y", "n") for cell in coded(column).distinct):
        return no_numbers
    try:
        return read_numbers_or_truths(table, column, decimal)
    except InputError:  # such as for versions, which have several points
        return no_numbers


def _read_codes(
    columns: Mapping[str, Column], named: Mapping[str, Sequence[str]], case_sensitive: bool | None
) -> dict[str, np.ndarray]:
    """Each column's words. They are spelt alike in all, as formulas compare one with another.

    Letter case is treated as it is in types. A word that is ``named`` for a column is found there
    in any case. Others that differ only in case are refused, unless ``case_sensitive`` is given.
    So is a named word with other spaces or zeros, as when a spreadsheet has read it as a number.
    """
    finders = {name: TypeFinder(named.get(name, ()), case_sensitive) for name in columns}
    first_spellings = {fold(word): word for words in named.values() for word in words}

    def loosely(word: str) -> str:
        return gist(word if case_sensitive else fold(word))

    alike = {name: {loosely(word): word for word in named.get(name, ())} for name in columns}

    def spelt(cell: object, column: str) -> str:
        if named.get(column) and (index := finders[column].find([cell])) is not None:
            return named[column][index]
        word = code_text(cell)
        if (same := alike[column].get(loosely(word), word)) != word:
            raise InputError(
                f"{quoted(column)} has {quoted(word)} where the network has {quoted(same)}. Codes "
                "are compared as text, so write them alike, or name both in the network"
            )
        first = word if case_sensitive else first_spellings.setdefault(fold(word), word)
        if first != word and case_sensitive is None:
            raise InputError(
                f"{quoted(word)} in {quoted(column)} differs from {quoted(first)} only in letter "
                "case. Give --ignore-case if they are one word, or --case-sensitive"
            )
        return first

    found = {}
    for name, column in columns.items():
        distinct, codes = coded(column)
        found[name] = np.array([spelt(cell, name) for cell in distinct], object)[codes]
    return found
