"""Tables in xlsx workbooks.

openpyxl gives a merged cell, or a formula with no saved value, as a blank. Neither is one, so the
sheet's XML is searched for them afterwards.
"""

import datetime as dt
import io
import re
import warnings
import zipfile
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.decoding import MIB
from matchgym._files.rows import Header, Rows, find_header, gather
from matchgym._files.table import Chooser, Column, Table

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# The XML of a formula, a merged range or an error. A sheet with none need not be parsed again.
_UNUSUAL = re.compile(rb'[<:](?:f[ />]|mergeCell )|t="e"')
_LONGEST_DURATION = dt.timedelta(days=3653)  # a larger number is taken for a date
_TWO_NUMBERS = dt.date(1900, 2, 28)  # openpyxl makes this of both 59 and 60


def from_workbook(data: bytes, choose: Chooser, most: int) -> Table:
    """The table on the sheet whose header comes first. ``most`` limits the unzipped bytes."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.filelist) > most:
            raise InputError(f"the workbook holds more than {most // MIB:,} MiB, the limit")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
        header = find_header(sheets, choose)
        table = gather(sheets[header.reading], header, is_text=False)
        for column in table.columns:
            _restore_durations(column, book.epoch)
        xml = archive.read(book[header.reading]._worksheet_path)
        if _UNUSUAL.search(xml):
            _settle_unusual_cells(table, header, xml)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or openpyxl layer
        raise InputError(f"it is not a readable xlsx workbook: {error}") from None
    if len(sheets) > 1:
        warnings.warn(
            f"only the sheet {quoted(header.reading)} of the workbook was read", stacklevel=2
        )
    return table._replace(unit="row", days_from_1904=book.epoch.year == 1904)


def _rows(sheet: "ReadOnlyWorksheet") -> Rows:
    sheet.reset_dimensions()  # the size that a file states for itself is often wrong
    yield from enumerate(sheet.iter_rows(values_only=True), start=1)


def _restore_durations(column: Column, epoch: dt.datetime) -> None:
    """A cell holds a number of days. openpyxl makes 26 hours shown as h:mm into a date in 1900."""
    from openpyxl.utils.datetime import to_excel

    for row, cell in enumerate(column):
        if isinstance(cell, dt.datetime) and abs(cell - epoch) < _LONGEST_DURATION:
            if cell.date() == _TWO_NUMBERS:
                raise InputError("a cell holds about 60 days, shown as a date. Format it as [h]:mm")
            column[row] = dt.timedelta(milliseconds=round(to_excel(cell, epoch) * 86_400_000))


def _settle_unusual_cells(table: Table, header: Header, xml: bytes) -> None:
    """Fill the table's merged cells in place, and refuse a cell of it whose value is not known."""
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]  # without its namespace
        if tag == "row":
            element.clear()  # its cells have been seen, and would fill memory
        elif tag == "c" and (address := element.get("r")):
            fault = _fault(element)
            if fault and _columns_within(address, header):
                raise InputError(f"cell {address} {fault}")
        elif tag == "mergeCell" and (address := element.get("ref")):
            _fill_merged(table, header, address)


def _fault(cell: ElementTree.Element) -> str | None:
    """Why a cell's value is not known, if it is not."""
    value = cell.findtext("{*}v")
    data_type = cell.get("t")
    if data_type == "e":
        return f"holds the error {value}"
    is_formula = cell.find("{*}f") is not None
    if is_formula and not value and data_type != "str":  # a formula may give empty text
        return "is a formula with no saved value. Open the workbook in a spreadsheet, and save it"
    return None


def _columns_within(address: str, header: Header) -> set[int]:
    """The chosen columns, counted from 1, that a range such as B2:C3 covers under the header."""
    from openpyxl.utils import range_boundaries

    left, top, right, _ = range_boundaries(address)
    return {k + 1 for k in header.chosen if left <= k + 1 <= right and top > header.line}


def _fill_merged(table: Table, header: Header, address: str) -> None:
    """Copy a merged range's value, which its top left cell holds, down the rows that it covers."""
    from openpyxl.utils import range_boundaries

    left, top, _, bottom = range_boundaries(address)
    covered = _columns_within(address, header)
    start, stop = np.searchsorted(table.lines, [top, bottom + 1])
    if not covered or start >= stop:
        return
    if covered != {left}:
        raise InputError(
            f"cells {address} are merged across columns, so it is not clear which column they "
            "fill. Unmerge them"
        )
    columns = dict(zip(header.chosen, table.columns, strict=True))
    column = columns[left - 1]
    if column[start] is not None:
        column[start:stop] = [column[start]] * (stop - start)
