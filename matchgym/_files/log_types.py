"""The type that each row of a log names."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from matchgym._files.names import TypeFinder, plain_name
from matchgym._files.table import Column, cell_text, coded
from matchgym._model.network import Network, unrated_types

BLANK = -1
UNKNOWN = -2


class RowTypes(NamedTuple):
    """Each row's type index, BLANK or UNKNOWN; and the first unknown name, or ""."""

    indices: np.ndarray
    first_unknown: str


def sole_type(network: Network) -> str | None:
    """The type of a log that names none: the network's only one, or the only one with no rate."""
    if len(network.types) == 1:
        return network.types[0]
    unrated = unrated_types(network)
    return unrated[0] if len(unrated) == 1 else None


def find_types(columns: list[Column], finder: TypeFinder) -> RowTypes:
    """Look up each row's type, whose name is its cells in these columns joined with ``-``."""
    combinations, codes = _distinct_rows(columns)
    indices = []
    first_unknown = ""
    for parts in combinations:
        if not all(map(cell_text, parts)):
            indices.append(BLANK)
        elif (index := finder.find(parts)) is not None:
            indices.append(index)
        else:
            indices.append(UNKNOWN)
            first_unknown = first_unknown or "-".join(map(plain_name, parts))
    return RowTypes(np.array(indices, np.int32)[codes], first_unknown)


class _CodedRows(NamedTuple):
    """Rows in which each distinct one is kept once: row k is ``distinct[codes[k]]``."""

    distinct: list[list[object]]
    codes: np.ndarray


def _distinct_rows(columns: list[Column]) -> _CodedRows:
    """The distinct rows of some columns, in order of first appearance.

    The columns are taken in one at a time. With w distinct cells in the next column, a row with
    the code r so far and the code c there is numbered r * w + c, and these numbers are coded anew.
    """
    rows: list[list[object]] = [[]]
    row_codes = np.zeros(len(columns[0]), np.int8)
    for column in columns:
        distinct, numbers = coded(column)
        width = len(distinct)
        if len(rows) > 1:  # otherwise r is 0 throughout
            numbers += row_codes * width
        row_codes, distinct_numbers = pd.factorize(numbers)
        rows = [[*rows[number // width], distinct[number % width]] for number in distinct_numbers]
    return _CodedRows(rows, row_codes)
