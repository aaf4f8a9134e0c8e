"""A log's columns of codes: text in which each word has one spelling."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.names import TypeFinder
from matchgym._files.table import Column, cell_text, coded, fold

_SAVED_AS_FLOAT = re.compile(r"^(-?(?:0|[1-9]\d*))\.0$")  # as pandas does in a column with blanks


def read_codes(
    columns: Mapping[str, Column], named: Mapping[str, Sequence[str]], case_sensitive: bool | None
) -> dict[str, np.ndarray]:
    """Each column's words. They are spelt alike in all, as formulas compare one with another.

    Letter case is treated as it is in types. A word that is ``named`` for a column is found there
    in any case. Others that differ only in case are refused, unless ``case_sensitive`` is given.
    """
    finders = {name: TypeFinder(named.get(name, ()), case_sensitive) for name in columns}
    first_spellings = {fold(word): word for words in named.values() for word in words}

    def spelt(cell: object, column: str) -> str:
        if named.get(column) and (index := finders[column].find([cell])) is not None:
            return named[column][index]
        word = _SAVED_AS_FLOAT.sub(r"\1", cell_text(cell))
        first = word if case_sensitive else first_spellings.setdefault(fold(word), word)
        if first != word and case_sensitive is None:
            raise InputError(
                f"{quoted(word)} in {quoted(column)} differs from {quoted(first)} only in letter "
                "case. Give --ignore-case if they are one word, or --case-sensitive"
            )
        return first

    found = {}
    for name, column in columns.items():
        distinct, codes = coded(column)
        found[name] = np.array([spelt(cell, name) for cell in distinct], object)[codes]
    return found
