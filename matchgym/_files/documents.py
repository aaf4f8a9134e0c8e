"""The one reader of TOML and JSON files."""

import json
import tomllib
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, quoted
from matchgym._files.decoding import MIB, decode, read_bytes, warn_of_guess

MOST_BYTES = 64 * MIB


def read_document(path: Path, encoding: str | None = None, most: int = MOST_BYTES) -> Any:
    """The parsed content of a file of at most ``most`` bytes.

    It is JSON if its name has ``.json`` or its text starts with ``{``, and otherwise TOML.
    """
    text, guessed_encoding = decode(read_bytes(path, most), encoding)
    warn_of_guess(path, guessed_encoding)
    is_json = ".json" in path.name.lower() or text.lstrip().startswith("{")
    try:
        if is_json:
            return json.loads(text, object_pairs_hook=_without_repeats)
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except InputError:  # a repeated key, which the next clause would reword
        raise
    except ValueError as error:
        raise InputError(f"it is not valid {'JSON' if is_json else 'TOML'}: {error}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """A JSON object as a dict. Left to itself, ``json`` keeps the last of a repeated key."""
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quoted(key)} is given twice")
        table[key] = value
    return table
