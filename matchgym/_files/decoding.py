"""From a file to its bytes and its text, however it was saved."""

import gzip
import os
import warnings
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from matchgym._errors import InputError, quoted

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

MIB = 1 << 20
_CHUNK_BYTES = 16 * MIB
_GZIP_SIGNATURE = b"\x1f\x8b"

_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_WINDOWS_PAGES = [*(f"cp{n}" for n in (*range(1250, 1259), 874, 932, 949)), "gb18030", "big5hkscs"]
_ONLY_LETTERS = bytes(k if k > 127 or chr(k).isalpha() else ord(" ") for k in range(256))
_NOT_TEXT = (
    "it is not a text file, an xlsx workbook or a Parquet or Feather file. If it is text, give "
    "--encoding"
)


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unzipped if it is gzipped. More than ``most`` bytes is an error."""
    chunks: list[bytes] = []
    try:
        with path.open("rb") as file:
            is_zipped = file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE)
            stream = gzip.GzipFile(fileobj=file) if is_zipped else file
            while chunk := stream.read(_CHUNK_BYTES):
                chunks.append(chunk)
                if sum(map(len, chunks)) > most:
                    raise InputError(f"the file holds more than {most // MIB:,} MiB, the limit")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    return b"".join(chunks)


def decode(
    data: bytes, encoding: str | None = None, names: Collection[str] = ()
) -> tuple[str, str | None]:
    """The text in a file's bytes, and its encoding if that had to be guessed.

    The user's ``encoding`` counts unless the file is Unicode. With none, take chardet's likeliest
    guess, of those in which most of ``names`` appear.
    """
    import chardet

    _refuse_mixture(data)
    known = ["ascii", *_UNICODE, *_WINDOWS_PAGES]
    ranked = chardet.detect_all(
        data, ignore_threshold=True, max_bytes=len(data) + 1, include_encodings=known
    )
    guesses = [one["encoding"] for one in ranked]
    found = max(guesses, key=lambda guess: _names_found(data, guess or "ascii", names))
    is_unicode = (found or "").lower() in _UNICODE
    chosen = found if is_unicode else encoding or found
    if chosen is None:
        raise InputError(_NOT_TEXT)
    try:
        text = data.decode(chosen)
    except (LookupError, TypeError):
        raise InputError(f"unknown encoding {quoted(encoding)}; try one such as cp1252") from None
    except UnicodeError as error:
        raise InputError(f"it is not text in {chosen}: {error}. Check --encoding") from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    is_sure = is_unicode or encoding or chosen == "ascii"
    return text.lstrip("\ufeff"), None if is_sure else chosen


def _refuse_mixture(data: bytes) -> None:
    """A word that is there both in UTF-8 and in a code page would be read as two."""
    if data.isascii() or b"\0" in data or "\ufffd" not in data.decode("utf-8", "replace"):
        return
    words = {word for word in set(data.translate(_ONLY_LETTERS).split()) if not word.isascii()}
    others = {word for word in words if "\ufffd" in word.decode("utf-8", "replace")}
    in_utf8 = {word.decode("utf-8") for word in words - others}
    for page in _WINDOWS_PAGES:
        if both := in_utf8 & {word.decode(page, "replace") for word in others}:
            raise InputError(
                f"it mixes encodings: {quoted(min(both))} is in UTF-8 in some lines, and in a "
                "Windows code page in others. Save all of it as UTF-8"
            )


def _names_found(data: bytes, encoding: str, names: Collection[str]) -> int:
    """How many are near the start of the text. Each part of one may have a column of its own."""
    parts = [part for name in names for part in name.casefold().split("-") if not part.isascii()]
    text = data[:MIB].decode(encoding, "replace").casefold() if parts else ""
    return sum(part in text for part in parts)


def guess_in_words(encoding: str) -> str:
    return f"Its encoding was guessed to be {encoding}. If that is wrong, give --encoding"


@contextmanager
def naming_guess(guessed_encoding: str | None) -> Iterator[None]:
    """Add it to a refusal, since a wrong guess may be the cause."""
    try:
        yield
    except InputError as error:
        if guessed_encoding is None:
            raise
        raise InputError(f"{error}\n{guess_in_words(guessed_encoding)}") from None


def warn_of_guess(path: object, guessed_encoding: str | None) -> None:
    """For a file that has no summary to say so in."""
    if guessed_encoding:
        warnings.warn(
            f"{path} is not UTF-8. Its encoding was guessed to be {guessed_encoding}. If that is "
            "wrong, save it as UTF-8, or state its encoding (--encoding)",
            stacklevel=3,
        )
