"""A relation that is given as a table, with a value for each ordered pair of ids that it lists.

In a network's dict form it is ``{"from": [ids], "to": [ids], "value": [numbers]}``, perhaps with
a ``"default"``. A file or a DataFrame is turned into that as the network is loaded, so a saved
network holds the whole table.
"""

import functools
import math
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass

from matchgym._errors import InputError, quoted
from matchgym._model.tables import check_size, checked_table, is_list

ID_COLUMN = "(id)"  # among a log's columns, whatever the user calls it. No formula can name it
MOST_ARCS = 2_000_000
WHOLE_WITH_DECIMALS = re.compile(r"^(-?(?:0|[1-9]\d*))[.,]0+$")


@dataclass(frozen=True)
class ArcTable:
    """No pair is in it twice."""

    froms: tuple[str, ...]
    tos: tuple[str, ...]
    values: tuple[float, ...]
    default: float | None = None  # for a pair that it lacks

    @functools.cached_property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(self.froms + self.tos))

    def to_json(self) -> dict[str, object]:
        rows = {"from": list(self.froms), "to": list(self.tos), "value": list(self.values)}
        return {**rows} if self.default is None else {"default": self.default, **rows}

    @functools.cached_property
    def with_plain_ids(self) -> "ArcTable":
        """With ``7`` for ``7.0``, as in a log's codes."""
        plain = {one: WHOLE_WITH_DECIMALS.sub(r"\1", one) for one in self.ids}
        if all(old == new for old, new in plain.items()):
            return self
        froms, tos = ([plain[one] for one in ids] for ids in (self.froms, self.tos))
        return parse_arc_table(self.to_json() | {"from": froms, "to": tos})


def plain_code(text: str) -> str:
    """``7`` for ``7.0``, as pandas writes it in a column with blanks. ``1.000`` is kept."""
    return WHOLE_WITH_DECIMALS.sub(r"\1", text) if text.endswith(".0") else text


def parse_arc_table(given: Mapping[str, object]) -> ArcTable:
    if "table" in given:
        raise InputError("a file or a DataFrame is read by load_network, and not by Network")
    table = checked_table(given, "it", required=("from", "to"), optional=("value", "default"))
    default = table.get("default")
    if not (default is None or (isinstance(default, numbers.Real) and math.isfinite(default))):
        raise InputError(f"default must be a finite number, not {quoted(default)}")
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
        None if default is None else float(default),
    )


def _pair(first: str, second: str) -> str:
    return f"the pair from {quoted(first)} to {quoted(second)}"


def _ids(given: object) -> list[str]:
    if not is_list(given) or not all(isinstance(one, str | numbers.Integral) for one in given):
        raise InputError("from and to must be lists of ids, as text or whole numbers")
    return [plain_code(str(one)) for one in given]
