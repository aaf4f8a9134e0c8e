"""Tables in xlsx workbooks, which openpyxl reads."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator

import numpy as np
import openpyxl
from openpyxl.cell import Cell
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.worksheet import Worksheet

from matchgym._errors import InputError, quoted
from matchgym._files.decoding import MIB
from matchgym._files.headers import Header, Row, find_header, first_filled
from matchgym._files.table import Chooser, ErrorCell, Table, cell_text, column_of

_LOWEST_HEADER = 200
_LONGEST_DURATION = dt.timedelta(days=3653)  # a larger number is taken for a date
_TWO_NUMBERS = dt.date(1900, 2, 28)  # openpyxl makes this of both 59 and 60


def from_workbook(data: bytes, choose: Chooser, by_order: Chooser | None, most: int) -> Table:
    """The table on the first visible sheet that has one. ``most`` limits the unzipped bytes."""
    book = _load(data, most, saved_values=False)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    sheets = [{sheet.title: rows} for sheet in visible if (rows := first_filled(_top_rows(sheet)))]
    header = find_header(sheets, choose, by_order)
    sheet = book[header.row.reading]
    if len(sheets) > 1:
        warnings.warn(
            f"only the sheet {quoted(sheet.title)} of the workbook was read", stacklevel=2
        )

    top = header.row.line + 1
    cells = list(sheet.iter_cols(min_row=top, max_col=len(header.row.cells)))
    columns: list[list[object]] = [
        [None if cell.data_type == "f" else cell.value for cell in column] for column in cells
    ]
    saved = None
    for k in set(header.chosen):
        for row, cell in enumerate(cells[k]):
            if cell.data_type == "f":
                saved = saved or _load(data, most, saved_values=True)[sheet.title]
                cell = _with_saved_value(saved[cell.coordinate])
            columns[k][row] = _value(cell, book.epoch)
    filled = [row for row, own in enumerate(zip(*columns, strict=True)) if any(map(cell_text, own))]
    _fill_merged(columns, sheet, header)
    kept = [column_of(column[row] for row in filled) for column in columns]
    table = header.over(kept, top + np.array(filled, int), "row")
    return table._replace(days_from_1904=book.epoch.year == 1904)


def _load(data: bytes, most: int, saved_values: bool) -> openpyxl.Workbook:
    """It has either the formulas or the values that were saved for them."""
    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist)
        if size <= most:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                return openpyxl.load_workbook(io.BytesIO(data), data_only=saved_values)
    except Exception as error:  # a damaged workbook fails in the zip, XML or openpyxl layer
        raise InputError(f"it is not a readable xlsx workbook: {error}") from None
    raise InputError(f"the workbook holds more than {most // MIB:,} MiB, the limit")


def _top_rows(sheet: Worksheet) -> Iterator[Row]:
    rows = sheet.iter_rows(max_row=min(sheet.max_row, _LOWEST_HEADER), values_only=True)
    for line, cells in enumerate(rows, start=1):
        width = max((k for k, cell in enumerate(cells, start=1) if cell is not None), default=0)
        yield Row(sheet.title, line, cells[:width])


def _with_saved_value(cell: Cell) -> Cell:
    if cell.value is None and cell.data_type == "n":  # a formula may give empty text
        raise InputError(
            f"cell {cell.coordinate} is a formula with no saved value. Open the workbook in a "
            "spreadsheet, and save it"
        )
    return cell


def _value(cell: Cell, epoch: dt.datetime) -> object:
    value = cell.value
    if cell.data_type == "e":
        return ErrorCell(value)
    # A cell holds a number of days. openpyxl makes 26 hours shown as h:mm into a date in 1900.
    if isinstance(value, dt.datetime) and abs(value - epoch) < _LONGEST_DURATION:
        if value.date() == _TWO_NUMBERS:
            raise InputError("a cell holds about 60 days, shown as a date. Format it as [h]:mm")
        return dt.timedelta(milliseconds=round(to_excel(value, epoch) * 86_400_000))
    return value


def _fill_merged(columns: list[list[object]], sheet: Worksheet, header: Header) -> None:
    """Copy the value in each merged range's top left cell down the rows that it covers."""
    top = header.row.line + 1
    for merged in sheet.merged_cells.ranges:
        covered = {k for k in header.chosen if merged.min_col <= k + 1 <= merged.max_col}
        if merged.min_row < top or not covered:
            continue
        if covered != {merged.min_col - 1}:
            raise InputError(
                f"cells {merged.coord} are merged across columns, so it is not clear which column "
                "they fill. Unmerge them"
            )
        column = columns[merged.min_col - 1]
        for row in range(merged.min_row, merged.max_row + 1):
            column[row - top] = column[merged.min_row - top]
