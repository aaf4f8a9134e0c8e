"""The one reader of tables: delimited text, gzip, xlsx, Parquet, Feather or a DataFrame."""

from collections.abc import Collection
from pathlib import Path

from matchgym._errors import InputError, quoted
from matchgym._files.decoding import (
    MIB,
    TableSource,
    decode,
    naming_guess,
    read_bytes,
    warn_of_guess,
)
from matchgym._files.delimited import from_text
from matchgym._files.frames import PARQUET_SIGNATURE, from_arrow_file, from_folder, from_frame
from matchgym._files.table import Chooser, Table, error_rows
from matchgym._model.by_type import is_pandas

MOST_BYTES = 2048 * MIB

# A file's format is told by its first bytes, and never by its name.
_FEATHER_SIGNATURE = b"ARROW1"
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def read_table(
    source: TableSource,
    choose: Chooser,
    encoding: str | None = None,
    names: Collection[str] = (),
    by_order: Chooser | None = None,
) -> Table:
    """Read some columns of a table, from under the first row that is a header.

    Args:
        source: A file, a folder of Parquet files, or a DataFrame.
        choose: Picks the columns from a header, and refuses any other row.
        encoding: The encoding of a text file that is not Unicode.
        names: Words that a text file may contain. They help to guess its encoding.
        by_order: If there is no such header, this picks the columns from the first row.
    """
    if is_pandas(source):
        return from_frame(source, choose, by_order)
    path = Path(source)
    if path.is_dir():
        return from_folder(path, choose, by_order, MOST_BYTES)
    data = read_bytes(path, MOST_BYTES)
    if data.startswith((PARQUET_SIGNATURE, _FEATHER_SIGNATURE)):
        return from_arrow_file(data, choose, by_order, MOST_BYTES)
    if data.startswith(_ZIP_SIGNATURE):
        from matchgym._files.workbooks import from_workbook  # openpyxl is slow to load

        return from_workbook(data, choose, by_order, MOST_BYTES)
    if data.startswith(_OLD_OFFICE_SIGNATURE):
        raise InputError("it is an old .xls workbook, or has a password. Save it as .xlsx or CSV")
    text, guessed = decode(data, encoding, names)
    with naming_guess(guessed):
        return from_text(text, choose, by_order)._replace(guessed_encoding=guessed)


def read_whole_table(
    source: TableSource,
    choose: Chooser,
    encoding: str | None,
    names: Collection[str] = (),
    by_order: Chooser | None = None,
) -> Table:
    """``read_table``, for a table of a network: every row is used, and there is no summary."""
    table = read_table(source, choose, encoding, names, by_order)
    warn_of_guess(source, table.guessed_encoding)
    for name, column in zip(table.header, table.columns, strict=True):
        for row in error_rows(column).nonzero()[0].tolist():
            raise InputError(f"{table.at(row)}: {quoted(name)} holds the error {column[row]}")
    return table
