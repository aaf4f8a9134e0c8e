"""Tables in xlsx workbooks. A merged cell, or a formula with no saved value, is not a blank."""

import io
import itertools
import re
import warnings
import zipfile
from typing import Any
from xml.etree import ElementTree

from matchgym._errors import InputError, quoted
from matchgym._files.table import Chooser, Header, Rows, Table, find_header, gather

_UNUSUAL = re.compile(rb'[<:](?:f[ />]|mergeCell )|t="e"')


def from_workbook(data: bytes, choose: Chooser, most: int) -> Table:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.filelist) > most:
            raise InputError(f"the workbook holds more than {most >> 20:,} MiB, the limit")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
        header = find_header(sheets, choose)
        table = gather(sheets.pop(header.reading), header, strict=False)
        xml = archive.read(book[header.reading]._worksheet_path)
        if _UNUSUAL.search(xml):
            _mend(table, header, xml)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or openpyxl layer
        raise InputError(f"it is not a readable xlsx workbook: {error}") from None
    if sheets:
        warnings.warn(
            f"only the sheet {quoted(header.reading)} of the workbook was read", stacklevel=2
        )
    return table._replace(unit="row")


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # the size that a file states for itself is often wrong
    yield from zip(itertools.count(1), sheet.iter_rows(values_only=True))


def _mend(table: Table, header: Header, xml: bytes) -> None:
    """Fill merged cells downwards, and refuse cells of the table whose value is not known."""
    from openpyxl.utils import range_boundaries

    columns = {k + 1: column for k, column in zip(header.chosen, table.columns, strict=True)}
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "row":
            element.clear()
        if tag not in ("c", "mergeCell") or not (where := element.get("r") or element.get("ref")):
            continue
        fault = tag == "c" and _fault(element)
        if tag == "c" and not fault:
            continue
        left, top, right, bottom = range_boundaries(where)
        inside = [k for k in columns if left <= k <= right and top > header.line]
        if fault and inside:
            raise InputError(f"cell {where} {fault}")
        first, last = table.lines.searchsorted([top, bottom + 1])
        if inside and first < last and (value := columns[inside[0]][first]) is not None:
            columns[inside[0]][first:last] = [value] * (last - first)
        if inside and first < last and inside != [left]:
            raise InputError(
                f"cells {where} are merged across columns, so it is not clear which column they "
                "fill. Unmerge them"
            )


def _fault(cell: ElementTree.Element) -> str:
    value = cell.findtext("{*}v")
    if cell.get("t") == "e":
        return f"holds the error {value}"
    if cell.find("{*}f") is not None and not value and cell.get("t") != "str":
        return "is a formula with no saved value. Open the workbook in a spreadsheet, and save it"
    return ""
