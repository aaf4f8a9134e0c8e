"""Read numbers, column names and type names as people write them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from matchgym._errors import InputError, amount, listing, one_of, quoted, suggest
from matchgym._files.table import Table, cell_text, cells, fold

_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


def find_column(header: list[str], name: str, hint: str = "") -> int:
    """The place of the column ``name`` among folded names."""
    places = [k for k, cell in enumerate(header) if cell == fold(name)]
    if not places:
        known = [cell for cell in header if cell]
        raise InputError(f"there is no column {quoted(name)}. {suggest(name, known)}{hint}")
    if len(places) > 1:
        raise InputError(f"{len(places)} columns are named {quoted(name)}. Rename all but one")
    return places[0]


def plain_name(cell: Any) -> str:
    """A cell as a type name. A spreadsheet's ``77.0`` is ``77``; ``007`` and ``NA`` are kept."""
    return re.sub(r"^(-?(?:0|[1-9]\d*))[.,]0+$", r"\1", cell_text(cell))


class Speller:
    """Finds the type that cells mean: by exact spelling first, then ignoring case and spaces."""

    def __init__(self, types: Iterable[str], case_sensitive: bool | None) -> None:
        self.types = list(types)
        self._key = cell_text if case_sensitive else fold
        self._exact = {cell_text(name): i for i, name in enumerate(self.types)}
        self._loose: dict[str, list[int]] = defaultdict(list)
        for i, name in enumerate(self.types):
            self._loose[self._key(name)].append(i)

    def find(self, parts: Sequence[Any]) -> int | None:
        """The type whose name is ``parts`` joined with ``-``."""
        spellings = ["-".join(map(spell, parts)) for spell in (cell_text, plain_name)]
        for spelling in spellings:
            found = self._loose.get(self._key(spelling), [])
            if len(found) > 1:
                if self._key is cell_text or spelling in self._exact:
                    return self._exact[spelling]
                choices = " or ".join(quoted(self.types[i]) for i in found)
                raise InputError(
                    f"{quoted(spelling)} could be {choices}, "
                    "which differ only in case. Give --case-sensitive to take exact spellings only"
                )
            if found:
                return found[0]
        return None


def read_amounts(table: Table, column: int, decimal: str | None) -> list[float | None]:
    """A column of numbers that are not negative. A blank cell gives None."""
    given = [
        float(cell) if isinstance(cell, Decimal) else cell for cell in cells(table.columns[column])
    ]
    given = [cell_text(cell) if isinstance(cell, bytes) else cell for cell in given]
    texts = [_bare(cell) if isinstance(cell, str) else "" for cell in given]
    mark = one_of("decimal mark", decimal, (".", ",")) if decimal else _decimal_mark(texts, table)
    other = re.escape(",."[mark == ","])
    number = re.compile(rf"[-+]?(\d{{1,3}}({other}\d{{3}})+|\d*)(\{mark}\d*)?([eE][-+]?\d+)?")
    values: list[float | None] = []
    for row, (cell, text) in enumerate(zip(given, texts, strict=True)):
        digits = text.removesuffix("%")
        if number.fullmatch(digits) and re.match(r"[^eE]*\d", digits):
            digits = re.sub(other, "", digits).replace(",", ".")
            cell = float(digits) / (100 if text.endswith("%") else 1)
        what = f"{table.at(row)}: the {table.header[column]}"
        values.append(amount(what, cell) if cell_text(cell) else None)
    return values


def _bare(text: str) -> str:
    """A number without its currency sign or the spaces and apostrophes that group its digits."""
    return re.sub(r"(?<=\d)[ '’](?=\d{3})|\s*[$€£¥]\s*| (?=%)", "", cell_text(text))


def _decimal_mark(texts: list[str], table: Table) -> str:
    """The mark that the column shows. ``1,234`` alone shows nothing."""
    marks, unclear = set(), []
    for row, text in enumerate(texts):
        found = re.findall("[.,]", text)
        if grouped := _GROUPED.fullmatch(text):
            if grouped[1] != ("," if table.semicolons else "."):
                unclear.append(row)
        elif found and re.fullmatch(r"[-+\d.,eE%]+", text):
            marks.add(found[-1] if found.count(found[-1]) == 1 else ",."[found[-1] == ","])
    if len(marks) > 1:
        examples = dict.fromkeys(text for text in texts if re.search("[.,]", text))
        raise InputError(
            f"numbers are written with both decimal marks ({listing(map(quoted, examples), 4)}). "
            "Use one, or give --decimal"
        )
    if not marks and unclear:
        raise InputError(
            f"{table.at(unclear[0])}: in {quoted(texts[unclear[0]])} the mark could be a decimal "
            "one or group thousands. Give --decimal . or --decimal ,"
        )
    return marks.pop() if marks else ("," if table.semicolons else ".")
