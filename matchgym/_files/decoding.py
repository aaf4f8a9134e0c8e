"""From a file to its bytes and its text, however it was saved."""

import codecs
import gzip
import re
import warnings
import zlib
from collections.abc import Collection
from pathlib import Path

from matchgym._errors import InputError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unzipped if it is gzipped, and at most ``most`` bytes."""
    too_large = InputError(f"the file holds more than {most >> 20:,} MiB, which is the limit")
    try:
        if path.stat().st_size > most:
            raise too_large
        parts, size = [], 0
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            if stream is raw and path.is_file():
                return path.read_bytes()  # in one piece, with no second copy
            while part := stream.read(1 << 24):
                parts.append(part)
                if (size := size + len(part)) > most:
                    raise too_large
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    return b"".join(parts)


def decode(data: bytes, encoding: str | None = None, names: Collection[str] = ()) -> str:
    """The text in ``data``. ``names`` that it should contain settle which code page it is in."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if not marked and head.count(0) > len(head) // 8:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    chosen = marked or encoding or "utf-8"
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {quoted(encoding)}; try one such as cp1252") from None
    except UnicodeError as error:
        if marked or encoding or 0 in head:
            raise InputError(f"it is not text in {chosen}: {error}") from None
        text = _decode_code_page(data, names)
    if "\0" in text:
        raise InputError("it is not a text file, an xlsx workbook or a Parquet or Feather file")
    return text.lstrip("\ufeff")


def _decode_code_page(data: bytes, names: Collection[str]) -> str:
    foreign = [name.casefold() for name in names if not name.isascii()]
    lines = dict.fromkeys(re.findall(rb"(?m)^.*[\x80-\xff].*$", data[: 1 << 22]))
    sample = b"\n".join(list(lines)[:2000]) or data
    readings = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    readings = {page: text for page, text in readings.items() if "\ufffd" not in text}

    def known(page: str) -> int:
        text = readings[page].casefold()
        return sum(part in text for name in foreign for part in name.split("-"))

    page = max(readings, key=known, default=None)
    if not names:
        # Western text seldom has three accented letters in a row; other scripts read so are all so.
        if page != "cp1252" or re.search(r"[^\x00-\x7f]{3}", readings[page]):
            from charset_normalizer import from_bytes

            guess = from_bytes(sample, cp_isolation=list(readings)).best()
            page = guess.encoding if guess else page
        if page:
            warnings.warn(
                f"a file is not UTF-8 and was read as {page}. If names look wrong, give --encoding",
                stacklevel=2,
            )
    try:
        return data.decode(page or "utf-8")
    except UnicodeError:
        raise InputError("it is not UTF-8 or a Windows code page. Give --encoding") from None
