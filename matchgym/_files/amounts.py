"""Numbers as people write them: 1,200.50 or 1.200,50 € or 12%. One rule serves every column."""

import math
import numbers
import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, amount, quoted
from matchgym._files.spelling import OTHER_MARK
from matchgym._files.table import (
    Column,
    Table,
    as_text,
    cell_text,
    cells,
    coded,
    fold,
    has,
    holds_only_text,
    tidied,
)

_CURRENCIES = "$€£¥"
_CURRENCY = f"[{_CURRENCIES}]"
_GROUPED_DOLLARS = r"^-?[$£][\d,]+$"
_WITH_MARK = {
    mark: (
        rf"^(?:[-+]? ?{_CURRENCY} ?|{_CURRENCY} ?[-+]|[-+])?"
        rf"(?:(?:[1-9]\d{{0,2}}(?:[{grouping} '’]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        rf"(?:e[-+]?\d+)?(?: ?(?:{_CURRENCY}|%))?$"
    )
    for mark, grouping in OTHER_MARK.items()
}
_TRUTHS = {"true": 1, "false": 0, "yes": 1, "no": 0, "y": 1, "n": 0}
_TOTAL = re.compile(r"\b(totals?|sum)\b")


def read_numbers(
    column: Column,
    decimal: str | None,
    usual: str | None,
    place_of: Callable[[int], str] | None = None,
) -> np.ndarray:
    """Floats, with NaN for each cell that is no number.

    Args:
        column: The cells.
        decimal: The decimal mark, or None to find it from the column.
        usual: The mark to take if the column leaves it open, or None to refuse then.
        place_of: Where a row is, for a message.
    """
    if column.dtype.kind in "iufb":
        return np.array(cells(column), float)
    if holds_only_text(column):
        encoded = as_text(column).dictionary_encode()
        texts, codes = encoded.dictionary, encoded.indices.to_numpy()
        given = np.full(len(texts), np.nan)
    else:
        distinct, codes = coded(column)
        are_numbers = [isinstance(cell, numbers.Real | Decimal | np.bool_) for cell in distinct]
        given = np.where(are_numbers, np.array(distinct, object), np.nan).astype(float)
        texts = pc.if_else(are_numbers, "", pa.array(map(cell_text, distinct), pa.string()))
    texts = tidied(texts)

    def example(among: np.ndarray) -> str:
        row = int(among[codes].argmax())
        cell = f"in {quoted(texts[int(codes[row])].as_py())}"
        return f"{place_of(row)}: {cell}" if place_of else cell

    currencies = [rows for sign in _CURRENCIES if (rows := has(texts, f"[{sign}]")).any()]
    if len(currencies) > 1:
        raise InputError(
            f"there are two currencies ({example(currencies[0])}, and {example(currencies[1])})"
        )
    mark = decimal or _decimal_mark(texts, usual, example)
    return np.where(np.isnan(given), _parse(texts, mark), given)[codes]


def usual_mark(table: Table) -> str | None:
    """The decimal mark that goes with its separator, unless its first rows prove the other."""
    for column in table.first_rows.values():
        if set(_proofs(tidied(as_text(column)))) - {table.usual_mark}:
            return None
    return table.usual_mark


def depends_on_the_mark(column: Column) -> bool:
    """Whether some cell, such as 1,250, is another number under the other decimal mark."""
    return holds_only_text(column) and bool(_have_two_readings(tidied(as_text(column))).any())


def _have_two_readings(texts: pa.Array) -> np.ndarray:
    return has(texts, "[.,]") & has(texts, _WITH_MARK["."]) & has(texts, _WITH_MARK[","])


def _proofs(texts: pa.Array) -> dict[str, np.ndarray]:
    """For a decimal mark, the texts that are numbers only with that one, if there are any."""
    fits = {mark: has(texts, pattern) for mark, pattern in _WITH_MARK.items()}
    only = {mark: fits[mark] & ~fits[other] for mark, other in OTHER_MARK.items()}
    return {mark: rows for mark, rows in only.items() if rows.any()}


def _decimal_mark(texts: pa.Array, usual: str | None, example: Callable[[np.ndarray], str]) -> str:
    """The one that a column's numbers prove, or else the usual one."""
    proofs = _proofs(texts)
    if len(proofs) > 1:
        raise InputError(
            f"numbers are written with both decimal marks ({example(proofs['.'])}, and "
            f"{example(proofs[','])}). Use one, or give --decimal"
        )
    if proofs:
        return next(iter(proofs))
    doubtful = _have_two_readings(texts)
    if usual:
        # Money seldom has three decimals, so there even the usual mark may group thousands.
        doubtful &= has(texts, f"[{OTHER_MARK[usual]}]") | has(texts, _CURRENCY)
    if usual == ".":
        doubtful &= ~has(texts, _GROUPED_DOLLARS)
    if doubtful.any():
        raise InputError(
            f"{example(doubtful)} the mark could be a decimal one or group thousands. Give "
            "--decimal . or --decimal ,"
        )
    return usual or "."


def _parse(texts: pa.Array, mark: str) -> np.ndarray:
    numerals = pc.if_else(has(texts, _WITH_MARK[mark]), texts, pa.scalar(None, pa.string()))
    plain = pc.replace_substring_regex(numerals, rf"[^-\de{mark}]", "")
    values = pc.replace_substring(plain, mark, ".").cast(pa.float64())
    return values.to_numpy(zero_copy_only=False) / np.where(has(texts, "%"), 100, 1)


def read_numbers_or_truths(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """As ``read_numbers``, where "yes" is 1 and "no" is 0."""
    values = read_numbers(column, decimal, usual_mark(table), table.at)
    unread = np.flatnonzero(np.isnan(values))
    distinct, codes = coded(column.iloc[unread])
    values[unread] = np.array([_TRUTHS.get(fold(cell), np.nan) for cell in distinct])[codes]
    return values


def read_amounts(
    table: Table, name: str, column: Column, decimal: str | None
) -> list[float | None]:
    """Finite numbers that are not negative, with None for a blank. ``name`` is for messages."""
    values = read_numbers(column, decimal, usual_mark(table), table.at)
    amounts: list[float | None] = []
    for row, (cell, value) in enumerate(zip(cells(column), values.tolist(), strict=True)):
        given = cell if math.isnan(value) else value
        amounts.append(amount(f"{table.at(row)}: the {name}", given) if cell_text(cell) else None)
    return amounts


def refuse_total(table: Table, name: str, amounts: Sequence[float]) -> None:
    """Refuse a table whose last row is a spreadsheet's total, which would pass for a type.

    Args:
        table: The table.
        name: The name in its last row, which is found nowhere else.
        amounts: The reward or the rate of each row.
    """
    *above, last = amounts
    adds_up = len(above) >= 2 and math.isclose(last, sum(above), rel_tol=1e-3)
    if adds_up or _TOTAL.search(fold(name)):
        raise InputError(
            f"{table.at(-1)}: {quoted(name)} looks like the total of the rows above. "
            "Delete the row or, if it is a type, move it up"
        )
