"""From a parsed network back to its dict form: the inverse of ``parse`` in ``schema.py``.

Files, pickles, saved results and a sweep's digests are all made from the dict form. Each field of a
parsed network is written under its own name, so a new field needs no line here.
"""

from collections.abc import Mapping
from typing import NamedTuple, cast

from matchgym._model.arc_tables import ArcTable
from matchgym._model.schema import ParsedNetwork


def dict_form(parsed: ParsedNetwork) -> dict[str, object]:
    """A new dict of JSON types. Fields at their defaults are left out."""
    data = cast(dict[str, object], _as_json(parsed))
    # These two are long, and so they come last.
    tables = cast(dict[str, dict[str, object]], data.pop("types"))
    data["types"] = _types_in_short(tables, is_timed=parsed.time_unit is not None)
    data["matches"] = data.pop("matches")
    return data


def type_tables(parsed: ParsedNetwork) -> dict[str, dict[str, object]]:
    """By type name, a new dict of the type's fields, less those at their defaults."""
    return cast(dict[str, dict[str, object]], _as_json(parsed.types))


def _types_in_short(
    tables: dict[str, dict[str, object]], is_timed: bool
) -> list[str] | dict[str, object]:
    """The dict form's ``"types"``: the names alone if that is all, and a bare rate where it can."""
    if not any(tables.values()):
        return list(tables)
    types: dict[str, object] = {}
    for name, table in tables.items():
        is_bare_rate = list(table) == ["rate"] and not is_timed
        types[name] = table["rate"] if is_bare_rate else table
    return types


def _as_json(value: object) -> object:
    """At any depth, a ``NamedTuple`` or a mapping becomes a dict, and any other tuple a list."""
    if isinstance(value, (str, float)):  # by far the commonest, in a large network
        return value
    if isinstance(value, ArcTable):  # whose key "from" can be no field's name
        return value.to_json()
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        defaults = cast(NamedTuple, value)._field_defaults
        table = {}
        for field, item in zip(value._fields, value, strict=True):
            if field not in defaults or item != defaults[field]:
                table[field] = _as_json(item)
        return table
    if isinstance(value, tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, Mapping):
        return {name: _as_json(item) for name, item in value.items()}
    return value
