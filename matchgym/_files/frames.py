"""Tables of values, not text: DataFrames, Parquet and Feather. A named index is a column."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from matchgym._errors import InputError, place
from matchgym._files.decoding import read_bytes
from matchgym._files.table import FIRST_ROWS, Chooser, Column, Table, cells, fold

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from pyarrow import dataset

PARQUET_SIGNATURE = b"PAR1"
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq", "")
_LEAST_ROW_BYTES = 8  # what a row takes once it is unpacked
_MISSING_KEY = "__HIVE_DEFAULT_PARTITION__"

# Columns that have one value throughout a file, and are written in the names of its folders.
_PartitionKeys = Mapping[str, str | None]


def from_frame(frame: "pd.DataFrame | pd.Series", choose: Chooser) -> Table:
    """The table in a DataFrame, or in a Series and its index."""
    if frame.ndim == 1:
        frame = frame.to_frame()
    frame = _index_as_columns(frame)
    header = [fold(name) for name in frame.columns]
    chosen = choose(header)
    columns = [frame.iloc[:, k].reset_index(drop=True) for k in chosen]
    lines = range(1, len(frame) + 1)
    return Table([header[k] for k in chosen], columns, lines, "row", first_rows=_first_rows(frame))


def _first_rows(frame: "pd.DataFrame") -> dict[str, Column]:
    from matchgym._files.stamps import as_text

    head = frame.head(FIRST_ROWS)
    found: dict[str, Column] = {}
    for k, name in enumerate(frame.columns):
        # They are only looked through for times. So a column of anything else, such as lists or
        # dates after 9999, is left out, whatever pandas or Arrow makes of it.
        with contextlib.suppress(Exception):
            values = list(cells(head.iloc[:, k]))
            as_text(values)
            found[fold(name)] = values
    return found


def from_arrow_file(data: bytes, choose: Chooser, most: int) -> Table:
    """The table in a Parquet or Feather file. The arguments are as for ``_read_arrow_file``."""
    return _with_first_rows(from_frame(_read_arrow_file(data, choose, most, {}), choose), data)


def _with_first_rows(table: Table, data: bytes) -> Table:
    """The file's other columns were not read, so their first rows are added."""
    import pandas as pd
    import pyarrow as pa

    for first in _dataset(data).to_batches(batch_size=FIRST_ROWS, batch_readahead=0):
        # Zones are dropped: pandas 2.2 crashes on a date that its zone puts before the year 1.
        columns = [
            one.cast(pa.timestamp(one.type.unit)) if pa.types.is_timestamp(one.type) else one
            for one in first.columns
        ]
        frame = pa.table(columns, first.schema.names).to_pandas(types_mapper=pd.ArrowDtype)
        return table._replace(first_rows=_first_rows(frame))
    return table


def _dataset(data: bytes) -> "dataset.Fragment":
    import pyarrow as pa
    from pyarrow import dataset

    is_parquet = data.startswith(PARQUET_SIGNATURE)
    file_format = dataset.ParquetFileFormat() if is_parquet else dataset.IpcFileFormat()
    return file_format.make_fragment(pa.py_buffer(data))


def _index_as_columns(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Make a column of each named level of the index, unless a column has that name.

    An index of times that has no name is named ``time``.
    """
    index = frame.index
    is_period = hasattr(index, "to_timestamp")
    holds_times = index.dtype.kind in "mM" or is_period  # m is a duration, and M a date
    if index.names == [None] and holds_times and "time" not in map(fold, frame.columns):
        frame = frame.rename_axis("time")
    named = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(named) if named else frame


def _read_arrow_file(
    data: bytes, choose: Chooser, most: int, keys: _PartitionKeys
) -> "pd.DataFrame":
    """The frame in a Parquet or Feather file, as pandas would restore it.

    Args:
        data: The file's content.
        choose: Picks the columns that are needed. No others are read.
        most: The most bytes that the file's rows may take.
        keys: Columns to add, where the file lacks them.
    """
    import pyarrow as pa

    try:
        table = _chosen_columns(_dataset(data), choose, most, keys)
        frame = _index_as_columns(table.to_pandas(integer_object_nulls=True))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        file_format = "Parquet" if data.startswith(PARQUET_SIGNATURE) else "Feather"
        raise InputError(f"it is not a readable {file_format} file: {error}") from None
    return frame.assign(**{key: value for key, value in keys.items() if key not in frame})


def _chosen_columns(
    file: "dataset.Fragment", choose: Chooser, most: int, keys: _PartitionKeys
) -> "pa.Table":
    """With those that hold pandas' index."""
    most_rows = most // _LEAST_ROW_BYTES
    if file.count_rows() > most_rows:
        raise InputError(f"it has more than {most_rows:,} rows, which is the limit")

    # A frame with no rows has the columns that pandas would restore, with those of the index.
    schema = file.physical_schema
    empty = _index_as_columns(schema.empty_table().to_pandas())
    added = [key for key in keys if key not in empty]
    header = [fold(name) for name in (*empty.columns, *added)]
    wanted = {header[k] for k in choose(header)}

    index = (schema.pandas_metadata or {}).get("index_columns", [])
    needed = [name for name in schema.names if fold(name) in wanted or name in index]
    return file.to_table(columns=needed)


def from_folder(folder: Path, choose: Chooser, most: int) -> Table:
    """The table that a folder's Parquet files make together, in the order of their numbers."""
    import pandas as pd

    files = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    parts = sorted(filter(_is_part, files), key=_natural_order)
    if not parts:
        raise InputError("cannot read it: it is a folder, and has no Parquet files")
    frames = []
    for part in parts:
        with place(part):
            data = read_bytes(folder / part, most)
            frames.append(_read_arrow_file(data, choose, most, _partition_keys(part)))
    return _with_first_rows(from_frame(pd.concat(frames, ignore_index=True), choose), data)


def _is_part(path: Path) -> bool:
    """Whether a file holds rows. Writers keep their own notes under names such as _SUCCESS."""
    is_hidden = any(name.startswith(("_", ".")) for name in path.parts)
    return path.suffix in _PARQUET_SUFFIXES and not is_hidden


def _natural_order(path: Path) -> list[str | int]:
    """A sort key that puts part-2 before part-10."""
    pieces = re.split(r"([0-9]+)", str(path))  # text and digits in turn
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)]


def _partition_keys(part: Path) -> _PartitionKeys:
    """The columns given by folders named ``key=value``, as Hive and Spark write them."""
    keys = {}
    for name in part.parent.parts:
        key, equals_sign, value = unquote(name).partition("=")
        if equals_sign:
            keys[key] = None if value == _MISSING_KEY else value
    return keys
