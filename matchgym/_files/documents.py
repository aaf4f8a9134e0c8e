"""The one reader of TOML and JSON files."""

import json
import tomllib
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, quoted
from matchgym._files.decoding import MIB, decode, read_bytes, warn_of_guess

MOST_BYTES = 64 * MIB
MOST_DEPTH = 32


def read_document(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> Any:
    """The parsed content of a file of at most ``most`` bytes.

    It is JSON if its name has ``.json`` or its text starts with ``{``, and otherwise TOML.
    """
    text, guessed_encoding = decode(read_bytes(path, most), encoding)
    warn_of_guess(guessed_encoding)
    is_json = ".json" in path.name.lower() or text.lstrip().startswith("{")
    too_deep = InputError(f"it is nested more than {MOST_DEPTH} deep, which is the limit")
    try:
        if is_json:
            content = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            content = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise too_deep from None
    except InputError:  # a repeated key, which the next clause would reword
        raise
    except ValueError as error:
        raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    if _depth(content) > MOST_DEPTH:
        raise too_deep
    return content


def _depth(content: object) -> int:
    """How deeply lists and dicts are nested, counted level by level with no recursion."""
    depth = 0
    level = [content] if isinstance(content, (dict, list)) else []
    while level:
        depth += 1
        below = []
        for container in level:
            items = container.values() if isinstance(container, dict) else container
            below += [item for item in items if isinstance(item, (dict, list))]
        level = below
    return depth


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A JSON object as a dict. Left to itself, ``json`` keeps the last of a repeated key."""
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quoted(key)} is given twice")
        table[key] = value
    return table
