"""From the matrix M, the rates and the rewards to a network's dict form.

Any of them may be a pandas object. Its labels are then used to put it in order: rows by the types
that they name, and otherwise the rates by the rows of M, and the rewards by its columns.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchgym._errors import InputError, listing, quoted
from matchgym._model.by_type import (
    HOW_TO_GIVE_POSITIONS,
    are_rising_numbers,
    is_default_index,
    is_pandas,
    values_by_index,
)
from matchgym._model.schema import MOST_AGENTS, type_name


class _Arrays(NamedTuple):
    matrix: np.ndarray  # (n, d) integers
    rates: np.ndarray  # (n,)
    rewards: np.ndarray  # (d,)


def matrix_to_dict(
    M: ArrayLike, rates: ArrayLike, rewards: ArrayLike, types: Iterable[str] | None
) -> dict[str, object]:
    """The dict form of ``Network.from_matrix(M, rates, rewards, types)``."""
    arrays = _checked_arrays(M, rates, rewards)
    matrix = arrays.matrix
    n, d = matrix.shape
    names = [str(i + 1) for i in range(n)] if types is None else list(types)
    if len(names) != n or len(set(names)) != n:
        raise InputError(f"types must be {n} different names, one for each row of M")

    names = [type_name(name) for name in names]
    row_order = _row_of_each_type("M", M, names, types)
    rate_order = _row_of_each_type("rates", rates, names, types)
    if row_order is not None and row_order != list(range(n)):
        if rate_order is None:
            raise InputError(
                "the rows of M are labelled in another order than the types, so the rates could "
                "follow either. Give them as a Series with the same labels"
            )
        matrix = matrix[row_order]
    if rate_order is None:
        rate_order = _order_along("rates", _labels(rates, n), "rows of M", _labels(M, n))
    reward_order = _order_along(
        "rewards", _labels(rewards, d), "columns of M", _labels(M, d, axis=1)
    )

    matches = []
    for column, reward in zip(matrix.T, arrays.rewards[reward_order], strict=True):
        agents = np.repeat(np.arange(n), column)
        matches.append({"types": [names[i] for i in agents], "reward": reward})
    return {"types": dict(zip(names, arrays.rates[rate_order], strict=True)), "matches": matches}


def _checked_arrays(M: ArrayLike, rates: ArrayLike, rewards: ArrayLike) -> _Arrays:
    try:
        dense = M.toarray() if hasattr(M, "toarray") else M  # a SciPy sparse matrix has toarray
        matrix = np.asarray(dense, dtype=float)
        rates = np.asarray(rates, dtype=float)
        rewards = np.asarray(rewards, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"M, rates and rewards must be arrays of numbers: {error}") from None
    if matrix.ndim != 2 or rates.ndim != 1 or matrix.shape != rates.shape + rewards.shape:
        raise InputError(
            f"M needs a row for each rate and a column for each reward, but M has shape "
            f"{matrix.shape}, rates {rates.shape} and rewards {rewards.shape}"
        )
    bad_cells = np.argwhere(~np.isin(matrix, np.arange(MOST_AGENTS + 1)))
    if len(bad_cells):
        i, m = bad_cells[0]
        raise InputError(
            f"M[{i}, {m}] is {matrix[i, m]}, not a whole number from 0 to {MOST_AGENTS}"
        )
    return _Arrays(matrix.astype(int), rates, rewards)


def _labels(given: object, length: int, axis: int = 0) -> list[object]:
    """What has none is taken to have pandas' default, 0, 1, 2 and so on."""
    return list(given.axes[axis] if is_pandas(given) else range(length))


def _row_of_each_type(
    what: str, given: object, names: Sequence[str], types: object
) -> list[int] | None:
    """None if the labels of ``given`` do not say. ``types`` is the user's argument."""
    if not is_pandas(given):
        return None
    labels = list(given.index)
    is_labelled = given.index.name is not None or not is_default_index(labels)
    are_type_names = is_labelled and set(map(str, labels)) == set(names)
    if not are_type_names and types is None:  # the types are "1" to "n", and any labels will do
        return None
    is_beside_types = is_pandas(types) and set(labels) == set(types.index)  # in one table
    if not are_type_names and is_beside_types:
        return _order_along(what, labels, "types", _labels(types, len(names)))
    rows = values_by_index(what, given.index, range(len(names)), names)  # it refuses other labels
    are_row_numbers = not are_type_names and are_rising_numbers(labels)
    return None if are_row_numbers else [rows[name] for name in names]


def _order_along(
    what: str, labels: Sequence[object], other: str, other_labels: Sequence[object]
) -> list[int]:
    """For each of ``other_labels``, the position among ``labels`` that goes with it."""
    own, wanted = list(map(str, labels)), list(map(str, other_labels))
    unchanged = list(range(len(own)))
    if own == wanted:
        return unchanged

    one_has_no_labels = is_default_index(labels) or is_default_index(other_labels)
    if set(own) == set(wanted) and len(set(own)) == len(own):
        if one_has_no_labels:
            raise InputError(
                f"{what} and the {other} are numbered in different orders, so they could be paired "
                "by number or by position. Put them in one order, and give each one's .to_numpy()"
            )
        position = {label: k for k, label in enumerate(own)}
        return [position[label] for label in wanted]

    one_has_row_numbers = are_rising_numbers(labels) or are_rising_numbers(other_labels)
    if one_has_no_labels or (one_has_row_numbers and set(own).isdisjoint(wanted)):
        return unchanged
    raise InputError(
        f"{what} must have the labels of the {other} ({listing(map(quoted, other_labels))}), "
        f"each once, and has {listing(map(quoted, labels))}. {HOW_TO_GIVE_POSITIONS}"
    )
