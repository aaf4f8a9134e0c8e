"""From a file to its bytes and its text, however it was saved."""

import codecs
import gzip
import re
import warnings
import zlib
from collections.abc import Collection
from io import BufferedIOBase
from pathlib import Path

from matchgym._errors import InputError, quoted

MIB = 1 << 20
_CHUNK_BYTES = 16 * MIB
_GZIP_SIGNATURE = b"\x1f\x8b"

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The code pages of Windows. Of those that fit a file equally well, the first is taken.
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]
_WESTERN = "cp1252"

_HEAD_BYTES = 4096  # searched for zero bytes, which mean UTF-16 or a binary file
_SAMPLE_BYTES = 4 * MIB  # searched for lines that tell the code pages apart
_SAMPLE_LINES = 2000


def read_bytes(path: Path, most: int) -> bytes:
    """A file's content, unzipped if it is gzipped. More than ``most`` bytes is an error."""
    try:
        _check_length(path.stat().st_size, most)
        with path.open("rb") as file:
            if file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE):
                return _read_stream(gzip.GzipFile(fileobj=file), most)
            if path.is_file():
                return path.read_bytes()  # in one piece, with no second copy
            return _read_stream(file, most)  # a pipe
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def _read_stream(stream: BufferedIOBase, most: int) -> bytes:
    """Read a stream of unknown length in chunks, so as to stop soon after ``most`` bytes."""
    chunks = []
    length = 0
    while chunk := stream.read(_CHUNK_BYTES):
        chunks.append(chunk)
        length += len(chunk)
        _check_length(length, most)
    return b"".join(chunks)


def _check_length(length: int, most: int) -> None:
    if length > most:
        raise InputError(f"the file holds more than {most // MIB:,} MiB, which is the limit")


def decode(data: bytes, encoding: str | None = None, names: Collection[str] = ()) -> str:
    """The text in a file's bytes.

    Args:
        data: The file's content.
        encoding: The user's choice, which counts unless the file is plainly Unicode. With none,
            UTF-8 is tried, and then the code pages of Windows.
        names: Type names that the text should contain. They settle which code page it is in.
    """
    stated = _unicode_encoding(data) or encoding
    chosen = stated or "utf-8"
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"unknown encoding {quoted(encoding)}; try one such as cp1252") from None
    except UnicodeError as error:
        if stated or b"\0" in data[:_HEAD_BYTES]:
            raise InputError(f"it is not text in {chosen}: {error}") from None
        text = _decode_code_page(data, names)
    if "\0" in text:
        raise InputError("it is not a text file, an xlsx workbook or a Parquet or Feather file")
    return text.lstrip("\ufeff")


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that many zero bytes give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_HEAD_BYTES]
    if head.count(0) <= len(head) // 8:
        return None
    # In UTF-16, the high byte of an ASCII character is zero.
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"


def _decode_code_page(data: bytes, names: Collection[str]) -> str:
    """Decode in the code page that spells most of ``names``. With none, guess and warn."""
    non_ascii_lines = re.findall(rb"(?m)^.*[\x80-\xff].*$", data[:_SAMPLE_BYTES])
    distinct_lines = list(dict.fromkeys(non_ascii_lines))
    sample = b"\n".join(distinct_lines[:_SAMPLE_LINES]) or data

    readings = {}  # the sample in each code page that has all its characters
    for candidate in _CODE_PAGES:
        text = sample.decode(candidate, "replace")
        if "\N{REPLACEMENT CHARACTER}" not in text:
            readings[candidate] = text

    if names:
        page = max(readings, key=lambda page: _count_names(readings[page], names), default=None)
    else:
        page = _guess_code_page(sample, readings)
        if page:
            warnings.warn(
                f"a file is not UTF-8 and was read as {page}. If names look wrong, give --encoding",
                stacklevel=2,
            )
    try:
        return data.decode(page or "utf-8")
    except UnicodeError:
        raise InputError("it is not UTF-8 or a Windows code page. Give --encoding") from None


def _count_names(text: str, names: Collection[str]) -> int:
    """How many parts of non-ASCII names are in ``text``. Each part may have its own column."""
    text = text.casefold()
    non_ascii = [name.casefold() for name in names if not name.isascii()]
    return sum(part in text for name in non_ascii for part in name.split("-"))


def _guess_code_page(sample: bytes, readings: dict[str, str]) -> str | None:
    """The likeliest code page, given the text that each makes of ``sample``."""
    # Western text seldom has three accented letters in a row. Another script, misread as
    # Western, has little else.
    if _WESTERN in readings and not re.search(r"[^\x00-\x7f]{3}", readings[_WESTERN]):
        return _WESTERN

    from charset_normalizer import from_bytes

    guess = from_bytes(sample, cp_isolation=list(readings)).best()
    return guess.encoding if guess else next(iter(readings), None)
