"""The JSON files that matchgym writes itself, each marked with its format."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, place
from matchgym._files.documents import read_document
from matchgym._output import PathLike
from matchgym._version import FORMAT

_MOST_BYTES = 2 << 30


def json_bytes(data: object) -> bytes:
    return json.dumps(data, allow_nan=False).encode() + b"\n"


def read_saved(path: PathLike, name: str, key: str) -> dict[str, Any]:
    """The saved file at ``path``, or ``name`` in that folder. It must have ``key``."""
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    with place(file):
        data = read_document(file, most=_MOST_BYTES)
        if not isinstance(data, dict) or "format" not in data or "matchgym" not in data:
            raise InputError("matchgym did not save this file")
        if data["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"it has format {data['format']!r}, from matchgym {data['matchgym']}, and this "
                f"version reads formats up to {FORMAT}. Upgrade matchgym"
            )
        if key not in data:
            raise InputError(f"it is not a {name} file, as it has no {key!r}")
    return data


@contextmanager
def damaged_is_input_error() -> Iterator[None]:
    """Whatever goes wrong inside, while saved data is used, is blamed on the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"the file is damaged: {error}") from None
    except (
        LookupError,
        TypeError,
        AttributeError,
        ValueError,
        ArithmeticError,
        AssertionError,
    ) as error:
        raise InputError(f"the file is damaged: {error!r}") from None
