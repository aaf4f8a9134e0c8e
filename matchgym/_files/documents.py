"""The one reader of TOML and JSON files."""

import json
import tomllib
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, quoted
from matchgym._files.decoding import decode, read_bytes

MOST_BYTES = 64 << 20
MOST_DEPTH = 32


def read_document(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> Any:
    """The content of a file that is JSON if it starts with ``{``, or ends in .json; else TOML."""
    text = decode(read_bytes(path, most), encoding)
    is_json = ".json" in path.name.lower() or text.lstrip().startswith("{")
    too_deep = InputError(f"it is nested more than {MOST_DEPTH} deep, which is the limit")
    try:
        if is_json:
            content = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None

    level = [content]
    for _ in range(MOST_DEPTH):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [x for items in inner if not _is_leaf(items) for x in items if not _is_leaf(x)]
    if level:
        raise too_deep
    return content


def _is_leaf(item: Any) -> bool:
    return isinstance(item, str) or not hasattr(item, "__iter__")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quoted(key)} is given twice")
        table[key] = value
    return table
