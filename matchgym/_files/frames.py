"""Tables of values, not text: DataFrames, Parquet and Feather. A named index is a column."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import dataset

from matchgym._errors import InputError
from matchgym._files.headers import Row, find_header
from matchgym._files.table import FIRST_ROWS, Chooser, Column, Table, as_text, fold

PARQUET_SIGNATURE = b"PAR1"
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq", "")
_LEAST_ROW_BYTES = 8  # what a row takes once it is unpacked


def from_frame(frame: pd.DataFrame | pd.Series, choose: Chooser, by_order: Chooser | None) -> Table:
    """The table in a DataFrame, or in a Series and its index."""
    frame = _index_as_columns(pd.DataFrame(frame))
    return _table_of(frame, _chosen(frame, choose, by_order), frame.head(FIRST_ROWS))


def _chosen(frame: pd.DataFrame, choose: Chooser, by_order: Chooser | None) -> list[int]:
    return find_header([{"": [Row("", 0, list(frame.columns))]}], choose, by_order).chosen


def _table_of(frame: pd.DataFrame, chosen: list[int], head: pd.DataFrame) -> Table:
    first_rows: dict[str, Column] = {}
    for k, name in enumerate(head.columns):
        # They are only looked through for times. So a column of anything else, such as lists or
        # dates after 9999, is left out, whatever pandas or Arrow makes of it.
        with contextlib.suppress(Exception):
            first_rows[fold(name)] = as_text(head.iloc[:, k]).to_pandas()
    return Table(
        header=[fold(frame.columns[k]) for k in chosen],
        columns=[frame.iloc[:, k].reset_index(drop=True) for k in chosen],
        lines=np.arange(1, len(frame) + 1),
        unit="row",
        first_rows=first_rows,
    )


def _index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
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


def from_arrow_file(data: bytes, choose: Chooser, by_order: Chooser | None, most: int) -> Table:
    """The table in a Parquet or Feather file, whose rows may take ``most`` bytes."""
    is_parquet = data.startswith(PARQUET_SIGNATURE)
    with _naming_format("Parquet file" if is_parquet else "Feather file"):
        file_format = dataset.ParquetFileFormat() if is_parquet else dataset.IpcFileFormat()
        file = file_format.make_fragment(pa.py_buffer(data))
        files = dataset.FileSystemDataset([file], file.physical_schema, file_format)
        return _from_dataset(files, choose, by_order, most)


def from_folder(folder: Path, choose: Chooser, by_order: Chooser | None, most: int) -> Table:
    """The table that a folder's Parquet files make together, in the order of their numbers."""
    parts = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    parts = sorted(filter(_holds_rows, parts), key=_natural_order)
    if not parts:
        raise InputError("cannot read it: it is a folder, and has no Parquet files")
    paths = [(folder / part).as_posix() for part in parts]
    # Folders named key=value give columns. They are read as text, or 007 would be 7.
    keys = [name.partition("=")[0] for name in parts[0].parent.parts if "=" in name]
    by_keys = dataset.partitioning(pa.schema([(key, pa.string()) for key in keys]), flavor="hive")
    with _naming_format("folder of Parquet files"):
        own = [one.physical_schema for one in dataset.dataset(paths).get_fragments()]
        schema = pa.unify_schemas(own, promote_options="permissive")
        for key in keys:
            schema = schema if key in schema.names else schema.append(pa.field(key, pa.string()))
        files = dataset.dataset(
            paths, schema, partitioning=by_keys, partition_base_dir=folder.as_posix()
        )
        return _from_dataset(files, choose, by_order, most)


@contextlib.contextmanager
def _naming_format(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"it is not a readable {name}: {error}") from None


def _from_dataset(
    files: dataset.Dataset, choose: Chooser, by_order: Chooser | None, most: int
) -> Table:
    """As pandas would restore it. Only the chosen columns are read whole."""
    most_rows = most // _LEAST_ROW_BYTES
    if files.count_rows() > most_rows:
        raise InputError(f"it has more than {most_rows:,} rows, which is the limit")

    # A frame with no rows has the columns that pandas would restore, with those of the index.
    empty = _index_as_columns(files.schema.empty_table().to_pandas())
    wanted = [empty.columns[k] for k in _chosen(empty, choose, by_order)]
    index = (files.schema.pandas_metadata or {}).get("index_columns", [])
    needed = [name for name in files.schema.names if name in map(str, wanted) or name in index]
    frame = _index_as_columns(files.to_table(needed).to_pandas(integer_object_nulls=True))

    head = files.head(FIRST_ROWS)
    # Zones are dropped: pandas 2.2 crashes on a date that its zone puts before the year 1.
    columns = [
        one.cast(pa.timestamp(one.type.unit)) if pa.types.is_timestamp(one.type) else one
        for one in head.columns
    ]
    first_rows = pa.table(columns, head.schema.names).to_pandas(types_mapper=pd.ArrowDtype)
    return _table_of(frame, _chosen(frame, choose, by_order), first_rows)


def _holds_rows(path: Path) -> bool:
    """Writers keep their own notes under names such as _SUCCESS."""
    is_hidden = any(name.startswith(("_", ".")) for name in path.parts)
    return path.suffix in _PARQUET_SUFFIXES and not is_hidden


def _natural_order(path: Path) -> list[str | int]:
    """A sort key that puts part-2 before part-10."""
    pieces = re.split(r"([0-9]+)", str(path))  # text and digits in turn
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)]
