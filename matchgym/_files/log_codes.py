"""A log's columns of codes: text in which each word has one spelling."""

from collections.abc import Iterable, Mapping

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.names import TypeFinder, plain_name
from matchgym._files.table import Column, coded, fold


def read_codes(
    columns: Mapping[str, Column], named: Iterable[str], case_sensitive: bool | None
) -> dict[str, np.ndarray]:
    """Each column's words. They are spelt alike in all, as formulas compare one with another.

    Letter case is treated as it is in types. A word that the network has ``named`` is found in any
    case. Others that differ only in case are refused, unless ``case_sensitive`` says what to do.
    """
    words = list(dict.fromkeys(named))
    finder = TypeFinder(words, case_sensitive)
    first_spellings: dict[str, str] = {}

    def spelt(cell: object, column: str) -> str:
        if (index := finder.find([cell])) is not None:
            return words[index]
        word = plain_name(cell)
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
