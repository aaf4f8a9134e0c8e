"""Tables, paragraphs and numbers for a terminal of 80 columns, in any encoding."""

import math
import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len, chop_cells

from matchgym._text import encodable, printable

WIDTH = 80
_COLUMN_GAP = "  "
_NARROWEST_WRAPPED_COLUMN = 12
_NARROWEST_PARAGRAPH = 40
_MOST_DECIMALS = 6


def text_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    left: Iterable[int],
    wrap: int | None = None,
) -> str:
    """Aligned columns under a ruled header. No cell is cut or read as markup.

    Args:
        header: The columns' titles.
        rows: The cells of each row.
        left: The indices of the columns to align left. The others are aligned right.
        wrap: The index of a column that runs on over more lines if the table is too wide.
    """
    table = [[encodable(printable(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    excess = _table_width(widths) - WIDTH
    if wrap is not None and excess > 0:
        widths[wrap] = max(widths[wrap] - excess, _NARROWEST_WRAPPED_COLUMN)
        table = [line for row in table for line in _wrapped_row(row, wrap, widths[wrap])]

    left_columns = set(left)
    lines = [_aligned_row(row, widths, left_columns) for row in table]
    lines.insert(1, "-" * _table_width(widths))
    return "\n".join(lines)


def _table_width(widths: Sequence[int]) -> int:
    return sum(widths) + len(_COLUMN_GAP) * (len(widths) - 1)


def _wrapped_row(row: list[str], column: int, width: int) -> list[list[str]]:
    """The row as one or more rows. After the first, only ``column`` has any text."""
    wrapped = textwrap.wrap(row[column], width)  # it counts a wide character as one cell
    parts = [part for line in wrapped for part in chop_cells(line, width)] or [""]
    lines = [row.copy()] + [[""] * len(row) for _ in parts[1:]]
    for line, part in zip(lines, parts, strict=True):
        line[column] = part
    return lines


def _aligned_row(row: Sequence[str], widths: Sequence[int], left_columns: set[int]) -> str:
    cells = []
    for column, cell in enumerate(row):
        padding = " " * (widths[column] - cell_len(cell))  # a character can be 0 to 2 cells wide
        cells.append(cell + padding if column in left_columns else padding + cell)
    return _COLUMN_GAP.join(cells).rstrip()


def paragraph(text: str) -> str:
    """``text`` wrapped to the terminal, at spaces only, so that paths and flags stay whole."""
    terminal_width = shutil.get_terminal_size(fallback=(WIDTH, 20)).columns
    width = max(_NARROWEST_PARAGRAPH, min(terminal_width, WIDTH))
    return textwrap.fill(
        encodable(printable(text)), width, break_long_words=False, break_on_hyphens=False
    )


def joined(items: Sequence[str]) -> str:
    """The items as a phrase: "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def percent(share: float | None, error: float | None = None) -> str:
    """A share of 1 as a percentage, with any standard error; or a dash if there is none."""
    if share is None:
        return "-"
    if not error or (share in (0, 1) and error < 0.0005):
        return f"{share:.1%}"
    return f"{number(100 * share, 100 * error)}%"


def number(value: float | None, error: float | None = None) -> str:
    """A value, to as many places as its standard error warrants, or a dash if there is none."""
    if value is None:
        return "-"
    size = max(abs(value), error or 0)
    if not error:
        if size != 0 and not 0.01 <= size < 1e9:
            return f"{value:.3g}"
        return f"{value:z,.{3 if 0 < size < 1 else 2}f}"
    decimals = 1 - math.floor(math.log10(error))  # for two significant digits of the error
    if not 1e-3 <= size < 1e9:
        return f"{round(value, decimals):z.3g} ± {error:.2g}"
    decimals = min(max(decimals, 0), _MOST_DECIMALS)
    return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}"


def with_few_decimals(text: str) -> str:
    """``text``, with any long run of decimals cut short: "0.6799…"."""
    return re.sub(r"(\.\d{4})\d{3,}", r"\1…", text)


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 match", "2 matches", "1,000 periods"."""
    if count == 1:
        return f"{count:,} {noun}"
    ending = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def in_units(time: float, unit: str | None) -> str:
    """A length of time: "1 day", "0.5 days"."""
    return f"{time:g} {unit}" if time == 1 else f"{time:g} {unit}s"
