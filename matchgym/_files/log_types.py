"""The type that each row of a log names."""

import numpy as np
import pandas as pd

from matchgym._files.names import TypeFinder, plain_name
from matchgym._files.table import Column, cell_text, coded
from matchgym._model.network import Network, unrated_types

BLANK = -1
UNKNOWN = -2


def sole_type(network: Network) -> str | None:
    """The type of a log that names none: the network's only one, or the only one with no rate."""
    if len(network.types) == 1:
        return network.types[0]
    unrated = unrated_types(network)
    return unrated[0] if len(unrated) == 1 else None


def find_types(columns: list[Column], finder: TypeFinder) -> tuple[np.ndarray, str]:
    """Each row's type index, BLANK or UNKNOWN; and the first unknown name, or "".

    A type's name is the row's cells in these columns, joined with ``-``.
    """
    by_column = [coded(column) for column in columns]
    sizes = [len(one.distinct) for one in by_column]
    codes, combinations = pd.factorize(
        np.ravel_multi_index([one.codes for one in by_column], sizes)
    )
    indices = []
    first_unknown = ""
    for combination in zip(*np.unravel_index(combinations, sizes), strict=True):
        parts = [one.distinct[k] for one, k in zip(by_column, combination, strict=True)]
        if not all(map(cell_text, parts)):
            indices.append(BLANK)
        elif (index := finder.find(parts)) is not None:
            indices.append(index)
        else:
            indices.append(UNKNOWN)
            first_unknown = first_unknown or "-".join(map(plain_name, parts))
    return np.array(indices, np.int32)[codes], first_unknown
