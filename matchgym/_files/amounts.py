"""Read rewards, rates and other amounts as people write them: 1,200.50 or 1.200,50 € or 12%."""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from matchgym._errors import InputError, amount, listing, quoted
from matchgym._files.spelling import OTHER_MARK
from matchgym._files.table import Column, Table, cell_text, coded, fold

_DECORATION = re.compile(
    r"(?<=\d)[ '’](?=\d{3})"  # a space or an apostrophe that groups digits
    r"|\s*[$€£¥]\s*"  # a currency sign
    r"| (?=%)"  # a space before a per cent sign
)
_NUMERIC = re.compile(r"[-+\d.,eE%]+")
# In a number such as 1,234 the mark could be a decimal one, or group thousands.
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
_NUMBER_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?\d)([1-9]\d{{0,2}}(\{grouping}\d{{3}})+|\d*)(\{mark}\d*)?([eE][-+]?\d+)?"
    )
    for mark, grouping in OTHER_MARK.items()
}
TRUTHS = {"true": 1, "false": 0, "yes": 1, "no": 0, "y": 1, "n": 0}
_TOTAL = re.compile(r"\b(totals?|sum)\b")


def read_amounts(
    table: Table,
    name: str,
    column: Iterable[object],
    decimal: str | None,
    may_be_negative: bool = False,
) -> list[float | None]:
    """A column of finite numbers, with None for each blank cell.

    Args:
        table: The table that has the column.
        name: The column's name, for messages.
        column: Its cells.
        decimal: The decimal mark, or None to find it from the column.
        may_be_negative: If not, a negative one is refused.
    """
    given = [_as_float_or_text(cell) for cell in column]
    texts = [_undecorated(cell) if isinstance(cell, str) else "" for cell in given]
    mark = decimal or _decimal_mark(texts, table)
    amounts: list[float | None] = []
    for row, (cell, text) in enumerate(zip(given, texts, strict=True)):
        if not cell_text(cell):
            amounts.append(None)
            continue
        number = _parse(text, mark)
        # A cell that does not parse is a number already, or is refused by ``amount``.
        value = cell if number is None else number
        what = f"{table.at(row)}: the {name}"
        if may_be_negative and isinstance(value, numbers.Real) and value < 0:
            amounts.append(-amount(what, -value))
        else:
            amounts.append(amount(what, value))
    return amounts


def read_numbers(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """A log's column, with NaN for each cell that is no number."""
    distinct, codes = coded(column)
    given = [_as_float_or_text(cell) for cell in distinct]
    texts = [_undecorated(cell) if isinstance(cell, str) else "" for cell in given]
    some_row = np.zeros(len(distinct), int)  # of each distinct cell, for a message
    some_row[codes] = np.arange(len(codes))
    mark = decimal or _decimal_mark(texts, table._replace(lines=np.asarray(table.lines)[some_row]))

    def number(cell: object, text: str) -> object:
        if isinstance(cell, numbers.Real | np.bool_):
            return cell
        parsed = _parse(text, mark)
        return TRUTHS.get(text.lower(), np.nan) if parsed is None else parsed

    return np.array(list(map(number, given, texts)), float)[codes]


def read_if_only_numbers(table: Table, column: Column, decimal: str | None) -> np.ndarray:
    """For a column that no formula computes with. It is all NaN if it may as well be words."""
    no_numbers = np.full(len(column), np.nan)
    if any(fold(cell) in ("yes", "no", "y", "n") for cell in coded(column).distinct):
        return no_numbers
    try:
        return read_numbers(table, column, decimal)
    except InputError:  # such as for versions, which have several points
        return no_numbers


def _as_float_or_text(cell: object) -> object:
    """Parquet may keep numbers as decimals, and text as bytes."""
    if isinstance(cell, Decimal):
        return float(cell)
    if isinstance(cell, bytes):
        return cell_text(cell)
    return cell


def _undecorated(text: str) -> str:
    return _DECORATION.sub("", cell_text(text))


def _parse(text: str, decimal: str) -> float | None:
    """The number that ``text`` is with this decimal mark, or None."""
    digits = text.removesuffix("%")
    if not _NUMBER_WITH_MARK[decimal].fullmatch(digits):
        return None
    number = float(digits.replace(OTHER_MARK[decimal], "").replace(decimal, "."))
    return number / 100 if text.endswith("%") else number


def _decimal_mark(texts: list[str], table: Table) -> str:
    """The decimal mark that a column's numbers prove, or else the usual one for such a table."""
    usual = "," if table.semicolons else "."
    proved = set()
    doubtful_rows = []  # whose one mark is not the usual decimal mark, and may group thousands
    for row, text in enumerate(texts):
        marks = re.findall("[.,]", text)
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            if ambiguous["mark"] != usual:
                doubtful_rows.append(row)
        elif marks and _NUMERIC.fullmatch(text):
            # The last mark is the decimal one, unless it is repeated and so groups thousands.
            last = marks[-1]
            proved.add(last if marks.count(last) == 1 else OTHER_MARK[last])
    if len(proved) > 1:
        examples = dict.fromkeys(text for text in texts if re.search("[.,]", text))
        raise InputError(
            f"numbers are written with both decimal marks ({listing(map(quoted, examples), 4)}). "
            "Use one, or give --decimal"
        )
    if proved:
        return proved.pop()
    if doubtful_rows:
        row = doubtful_rows[0]
        raise InputError(
            f"{table.at(row)}: in {quoted(texts[row])} the mark could be a decimal one or group "
            "thousands. Give --decimal . or --decimal ,"
        )
    return usual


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
