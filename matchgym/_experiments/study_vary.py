"""A study's ``[vary]`` table.

A key with a dot is a *path* to a number in a network. Any other is the name of a *placeholder*,
which is written in braces in a policy or a network.
"""

import itertools
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from matchgym._errors import InputError, one_of, place, quoted
from matchgym._experiments.study_tables import MOST_CELLS, listed
from matchgym._model.arrivals import ArrivalLog, facts_of, timed_events, type_indices
from matchgym._model.by_type import values_by_type
from matchgym._model.dict_form import dict_form, type_tables
from matchgym._model.network import Network, parsed_form
from matchgym._model.tables import check_size

Values = dict[str, float]  # one for each key

_PLACEHOLDER = re.compile(r"\{([^\W\d]\w*)\}")
_TIMES = "times"  # at the end of a path, it multiplies the number
_EVERY = "*"


def combinations(table: object) -> list[Values]:
    """Of the values of all the table's keys. The last key's changes fastest."""
    with place("vary"):
        if not isinstance(table, Mapping):
            raise InputError(f"it must be a table, not {quoted(table)}")
        lists = _lists_by_key(table, prefix="")
        check_size("combinations", math.prod(map(len, lists.values())), MOST_CELLS)
    return [dict(zip(lists, one, strict=True)) for one in itertools.product(*lists.values())]


def _lists_by_key(table: Mapping[str, object], prefix: str) -> dict[str, list[float]]:
    """TOML reads a path that is not in quotes as tables within tables."""
    lists: dict[str, list[float]] = {}
    for part, given in table.items():
        key = f"{prefix}{part}"
        if isinstance(given, Mapping) and given:
            lists |= _lists_by_key(given, f"{key}.")
            continue
        values = [one.item() if isinstance(one, np.generic) else one for one in listed(table, part)]
        for value in values:
            if not _is_number(value) or not -1e308 < value < 1e308:
                raise InputError(f"{key} takes finite numbers, not {quoted(value)}")
        if len(set(values)) < len(values):
            raise InputError(f"{key} lists a value twice")
        lists[key] = values
    return lists


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def paths_in(values: Values) -> list[str]:
    return [key for key in values if "." in key]


def filled(data: object, values: Values, used: set[str]) -> Any:
    """A policy or a network's dict form, with its placeholders filled. Their names go in ``used``.

    Text in a list is a type's name or a cell of a table, and is left as it is.
    """
    if isinstance(data, Mapping):
        return {key: filled(item, values, used) for key, item in data.items()}
    if isinstance(data, list):
        return [filled(one, values, used) if isinstance(one, Mapping) else one for one in data]
    if not isinstance(data, str):
        return data
    for name in _PLACEHOLDER.findall(data):
        if name not in values:
            raise InputError(f"{quoted(data)} has {{{name}}}, which has no values under [vary]")
        used.add(name)
    if alone := _PLACEHOLDER.fullmatch(data):
        return values[alone[1]]
    return _PLACEHOLDER.sub(lambda found: _as_text(values[found[1]]), data)


def _as_text(value: float) -> str:
    """Without its brackets, -2 would make ``{x} ** 2`` negative."""
    return f"({value})" if value < 0 else str(value)


def with_paths_set(network: Network, values: Values) -> Network:
    paths = paths_in(values)
    if not paths:
        return network
    parsed = parsed_form(network)
    for path in paths:
        with place(f"vary {quoted(path)}"):
            parsed = _changed(parsed, path, values[path])
            sets_a_rate = path.endswith(".rate") or path == f"types.{_EVERY}.rate.{_TIMES}"
            if sets_a_rate and network.time_unit is None:
                raise InputError(
                    "with no clock, rates are shares that add up to 1. Multiply one type's, as in "
                    f"'types.{network.types[0]}.rate.{_TIMES}'"
                )
    for path in paths:
        is_one_number = _EVERY not in path.split(".") and not path.endswith(f".{_TIMES}")
        if is_one_number and _changed(parsed, path, values[path]) != parsed:
            raise InputError(
                f"vary {quoted(path)}: a later key changes that number too, so its column would "
                "be wrong. Put this key last"
            )
    with place(f"with {', '.join(f'{path} = {values[path]}' for path in paths)}"):
        return Network(dict_form(parsed), network.name)


def _changed(part: Any, path: str, value: float) -> Any:
    """A part of a parsed network, with ``value`` at the end of what is left of the path."""
    if isinstance(part, str):
        raise InputError(
            f"{quoted(part)} is no number. In a formula, write {{name}}, and vary name"
        )
    is_list = type(part) is tuple and all(map(_is_number, part))  # such as a cycle's rates
    if path == _TIMES and (is_list or _is_number(part)):
        return tuple(one * value for one in part) if is_list else part * value
    if not path and (part is None or _is_number(part)):
        return value
    if not path and is_list:
        raise InputError(f"it is a list. Add .{_TIMES} to multiply it, or .0 for its first number")

    children = _children(part)
    if not children:
        raise InputError(f"there is nothing there that {quoted(path or value)} could stand for")
    if not path:
        raise InputError(f"it is no number. Add a key, such as .{next(iter(children))}")
    # A type's name may have dots of its own.
    fitting = [key for key in children if f"{path}.".startswith(f"{key}.")]
    first = max(fitting, key=len, default=path.partition(".")[0])
    for key in children if first == _EVERY else [one_of("key", first, children)]:
        children[key] = _changed(children[key], path[len(first) + 1 :], value)
    if type(part) is tuple:
        return tuple(children.values())
    return children if isinstance(part, Mapping) else part._replace(**children)


def _children(part: object) -> dict[str, Any]:
    """By their keys in the dict form, those at their defaults included."""
    if type(part) is tuple:
        return {str(k): one for k, one in enumerate(part)}
    if isinstance(part, Mapping):
        return dict(part)
    return part._asdict() if hasattr(part, "_asdict") else {}


def check_paths_matter(grid: Sequence[Values], networks: Sequence[Network]) -> None:
    """``networks`` has one for each combination."""
    for path in paths_in(grid[0]):
        others = [tuple(value for key, value in one.items() if key != path) for one in grid]
        if len(set(zip(others, networks, strict=True))) == len(set(others)) < len(grid):
            raise InputError(f"vary {quoted(path)}: its values all give the same network")


def check_not_overruled(one: Network, other: Network, log: object, queues: object) -> None:
    """Two variants must agree on what the log and the queues give, since that would not vary."""
    first, second = (type_tables(parsed_form(network)) for network in (one, other))
    for name, key in _given_by_log(log, other) + _given_by_queues(queues, other):
        if _value_of(key, first[name]) != _value_of(key, second[name]):
            raise InputError(
                f"the {key} of {quoted(name)} cannot vary, as the study's arrivals or queues "
                "overrule it. Leave them out, and vary a network that was fitted to the log"
            )


def _value_of(key: str, agent_type: Mapping[str, Any]) -> object:
    return agent_type.get(key, agent_type.get("traits", {}).get(key))


def _given_by_log(log: object, network: Network) -> list[tuple[str, str]]:
    """Each is a type's name, and one of its keys or traits."""
    if log is None:
        return []
    keys = ["rate", "count", *facts_of(log).columns]
    if network.time_unit and np.isfinite(timed_events(log, network)["leaves"]).any():
        keys += ["patience", "stay"]
    return [(network.types[i], key) for i in np.unique(type_indices(log, network)) for key in keys]


def _given_by_queues(queues: object, network: Network) -> list[tuple[str, str]]:
    if queues is None:
        return []
    if isinstance(queues, ArrivalLog):
        return [(network.types[i], "count") for i in np.unique(type_indices(queues, network))]
    return [(name, "count") for name in values_by_type("queues", queues, network.types) or ()]
