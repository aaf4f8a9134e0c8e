"""What was learned as plain data, and back. Kernels index by it unchecked, so this checks it."""

from collections.abc import Mapping

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, one_of
from matchgym._kinds.learner import ANY_LENGTH, checked_array
from matchgym._model.facts import largest_match
from matchgym._types.learning.availability import lossless_actions
from matchgym._types.learning.rules import Parameters
from matchgym._types.learning.scores import CHOICE_TERMS, TYPE_TERMS, Scores
from matchgym._types.learning.values import Values, make_values
from matchgym.agents._availability_table import Table, make_rows, make_table
from matchgym.agents._base.choices import Choices, make_choices
from matchgym.agents._base.priorities import Inputs, Priorities, weights_from_dict

TABLE_FAMILY = "availability"
_LONGEST_KNOT = 10**6


def table_to_dict(table: Table) -> dict[str, object]:
    reached = np.flatnonzero(table.is_reached)
    return {"family": TABLE_FAMILY, "chances": table.chances.tolist(), "reached": reached.tolist()}


def table_from_dict(data: Mapping[str, object], setup: Setup) -> Table:
    rows = make_rows(setup.network, setup.settings)
    allowed = lossless_actions(setup, rows)
    chances = np.array(data["chances"], float)
    if chances.shape != allowed.shape or chances[~allowed].any() or not (chances >= 0).all():
        raise InputError("its table does not fit its network")
    if not np.allclose(chances.sum(axis=1), 1):
        raise InputError("its chances do not sum to 1")
    return make_table(rows, chances, np.isin(np.arange(len(chances)), np.array(data["reached"])))


def _rounded(array: np.ndarray) -> list[object]:
    """As nested lists. Seven digits are plenty, and halve the file."""
    return np.array([float(f"{x:.7g}") for x in array.flat]).reshape(array.shape).tolist()


def rule_to_dict(choices: Choices, parameters: Scores | Values) -> dict[str, object]:
    shared = {"matches": choices.order.tolist(), "kept": choices.used.tolist()}
    if isinstance(parameters, Scores):
        return {
            "family": "scores",
            **shared,
            "slots": _rounded(structured_to_unstructured(parameters.by_choice)),  # by choice
            "types": _rounded(structured_to_unstructured(parameters.by_type)),
            "bars": _rounded(parameters.bars),
            "pressure": _rounded(parameters.pressure),
            "swings": _rounded(parameters.swings),
        }
    below_diagonal = np.tril_indices(len(parameters.cap), -1)
    return {
        "family": "values",
        **shared,
        "cap": parameters.cap.tolist(),
        "knots": parameters.knots.tolist(),
        "quadratic": _rounded(parameters.quadratic),
        "tables": _rounded(parameters.tables[below_diagonal]),
    }


def choices_from_dict(data: Mapping[str, object], setup: Setup) -> Choices:
    network = setup.network
    matches = checked_array(data, "matches", (ANY_LENGTH,), np.int64)
    kept = checked_array(data, "kept", (len(network.types),), bool)
    if not np.isin(matches, np.arange(len(network.matches))).all():
        raise InputError("matches has an index that is no match")
    return make_choices(setup, matches, ignored=~kept)


def parameters_from_dict(data: Mapping[str, object], setup: Setup, choices: Choices) -> Parameters:
    family = one_of("family", data["family"], ("scores", "values", "generalist"))
    if family == "scores":
        return _scores(data, len(choices.partner), len(choices.used))
    if family == "values":
        return _values(data, choices.used)
    return _priorities(data, setup, choices)


def _priorities(data: Mapping[str, object], setup: Setup, choices: Choices) -> Priorities:
    """Release 0.3.0 also learned tweaks to ``generalist``."""
    if largest_match(setup.network) > 2:
        raise InputError("the family generalist is for matches of at most two agents")
    weights = weights_from_dict(data)
    tweaks = checked_array(data, "tweaks", (len(choices.partner), 3))
    return Inputs(setup, choices).priorities(weights, tweaks)


def _scores(data: Mapping[str, object], count: int, n: int) -> Scores:
    scores = Scores(
        by_choice=_records(data, "slots", count, CHOICE_TERMS),
        by_type=_records(data, "types", n, TYPE_TERMS),
        bars=checked_array(data, "bars", (ANY_LENGTH, n)),
        pressure=checked_array(
            data, "pressure", (count, n if np.array(data["pressure"]).size else 0)
        ),
        swings=checked_array({"swings": [], **data}, "swings", (ANY_LENGTH, n)),  # not in format 2
    )
    if len(scores.bars) == 0:
        raise InputError("bars is empty")
    return scores


def _values(data: Mapping[str, object], kept: np.ndarray) -> Values:
    k = int(kept.sum())
    knots = checked_array(data, "knots", (ANY_LENGTH,), np.int64)
    cap = checked_array(data, "cap", (k,), np.int64)
    rise_from_zero = len(knots) >= 2 and knots[0] == 0 and (np.diff(knots) > 0).all()
    if not rise_from_zero or knots[-1] > _LONGEST_KNOT or (cap < 0).any():
        raise InputError("knots must rise from 0, and caps must not be negative")
    i, j = np.tril_indices(k, -1)
    tables = np.zeros((k, k, len(knots), len(knots)))
    tables[i, j] = checked_array(data, "tables", (len(i), len(knots), len(knots)))
    tables[j, i] = tables[i, j].transpose(0, 2, 1)
    return make_values(kept, cap, knots, checked_array(data, "quadratic", (k, k)), tables)


def _records(data: Mapping[str, object], key: str, count: int, dtype: np.dtype) -> np.ndarray:
    return unstructured_to_structured(
        checked_array(data, key, (count, len(dtype.descr))), dtype, copy=True
    )
