"""A relation that is given as a table, with a value for each ordered pair of ids that it lists.

In a network's dict form it is ``{"from": [ids], "to": [ids], "value": [numbers]}``. A file or a
DataFrame is turned into that as the network is loaded, so a saved network holds the whole table.
"""

import math
import numbers
from collections.abc import Mapping
from typing import NamedTuple

from matchgym._errors import InputError, quoted
from matchgym._model.tables import check_size, checked_table, is_list

ID_COLUMN = "(id)"  # among a log's columns, whatever the user calls it. No formula can name it
MOST_ARCS = 2_000_000


class ArcTable(NamedTuple):
    """No pair is in it twice."""

    froms: tuple[str, ...]
    tos: tuple[str, ...]
    values: tuple[float, ...]

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(self.froms + self.tos))

    def to_json(self) -> dict[str, list[str] | list[float]]:
        return {"from": list(self.froms), "to": list(self.tos), "value": list(self.values)}


def parse_arc_table(given: Mapping[str, object]) -> ArcTable:
    if "table" in given:
        raise InputError("a file or a DataFrame is read by load_network, and not by Network")
    table = checked_table(given, "it", required=("from", "to"), optional=("value",))
    froms, tos = _ids(table["from"]), _ids(table["to"])
    check_size("rows", len(froms), MOST_ARCS)
    values = table.get("value", [1.0] * len(froms))
    if not is_list(values) or not len(froms) == len(tos) == len(values):
        raise InputError("from, to and value must be lists of one length")

    by_pair: dict[tuple[str, str], float] = {}
    for first, second, value in zip(froms, tos, values, strict=True):
        if not isinstance(value, float | numbers.Real) or not math.isfinite(value):
            raise InputError(
                f"{_pair(first, second)} has {quoted(value)}, which is no finite number"
            )
        earlier = by_pair.setdefault((first, second), float(value))
        if earlier != value:
            raise InputError(f"{_pair(first, second)} has two values, {earlier!r} and {value!r}")
    return ArcTable(
        tuple(first for first, _ in by_pair),
        tuple(second for _, second in by_pair),
        tuple(by_pair.values()),
    )


def _pair(first: str, second: str) -> str:
    return f"the pair from {quoted(first)} to {quoted(second)}"


def _ids(given: object) -> list[str]:
    if not is_list(given) or not all(isinstance(one, str | numbers.Integral) for one in given):
        raise InputError("from and to must be lists of ids, as text or whole numbers")
    return [str(one) for one in given]
