"""Keep users' text as text in a terminal, a plot and a spreadsheet."""

import csv
import io
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

_UNPRINTABLE_CATEGORIES = ("Cc", "Cs")  # Unicode's control characters and lone surrogates
_FORMULA_STARTS = ("=", "+", "-", "@")
_ASCII_SPELLINGS = {
    "ε": "eps",
    "±": "+/-",
    "√t": "sqrt(t)",
    "≤": "<=",
    "≥": ">=",
    "…": "...",
    "λ": "lambda",
    "×": "x",
}


def printable(text: str) -> str:
    """``text`` with control characters spelt out, so that it cannot drive a terminal."""
    return "".join(map(_printable_character, text))


def _printable_character(character: str) -> str:
    if unicodedata.category(character) in _UNPRINTABLE_CATEGORIES:
        return character.encode("unicode_escape").decode("ascii")
    return character


def encodable(text: str) -> str:
    """``text`` with whatever standard output cannot encode spelt out in ASCII."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not text.isascii():
        for sign, spelling in _ASCII_SPELLINGS.items():
            survives = sign.encode(encoding, "ignore").decode(encoding) == sign
            if not survives:
                text = text.replace(sign, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def with_article(noun: str) -> str:
    """For our own nouns, and not users': "a day", "an hour", "an odd_cycle"."""
    article = "an" if noun.startswith(("a", "e", "i", "o", "hour")) else "a"
    return f"{article} {noun}"


def plot_text(text: str) -> str:
    """``text`` for Matplotlib, which would read ``$x$`` as mathematics."""
    return printable(text).replace("$", r"\$")


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """A CSV file in which no text cell is a formula: such a cell gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow([_csv_cell(cell) for cell in row])
    text = out.getvalue()
    # Excel reads UTF-8 as UTF-8 only after a byte-order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def rows_csv(rows: Sequence[Mapping[str, object]], first: Iterable[str] = ()) -> bytes:
    """With the ``first`` columns, and any others that a row has. It is blank in those it lacks."""
    header = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    return csv_bytes(header, ([row.get(name) for name in header] for row in rows))


def _csv_cell(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
