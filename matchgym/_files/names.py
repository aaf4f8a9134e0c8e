"""Find columns and types by name, however a user's table spells them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from matchgym._errors import InputError, quoted, suggest
from matchgym._files.table import cell_text, fold
from matchgym._model.arc_tables import WHOLE_WITH_DECIMALS, plain_code

_SAVED_INDEX = re.compile(r"index|unnamed: \d+|__index_level_\d+__|level_\d+")


def find_column(header: list[str], name: object, hint: str = "") -> int:
    """The position of ``name`` in a folded header. If it is missing, the error ends in ``hint``."""
    positions = [k for k, cell in enumerate(header) if cell == fold(name)]
    if not positions:
        known = [cell for cell in header if cell]
        raise InputError(f"there is no column {quoted(name)}. {suggest(name, known)}{hint}")
    if len(positions) > 1:
        raise InputError(f"{len(positions)} columns are named {quoted(name)}. Rename all but one")
    return positions[0]


def named_columns(header: list[str]) -> list[int]:
    """The positions of the columns that a user named, and not pandas as it saved an index."""
    return [k for k, name in enumerate(header) if name and not _SAVED_INDEX.fullmatch(name)]


def plain_name(cell: object) -> str:
    """A cell as a type name. A spreadsheet's ``77.0`` is ``77``; ``007`` and ``NA`` are kept."""
    return WHOLE_WITH_DECIMALS.sub(r"\1", cell_text(cell))


def code_text(cell: object) -> str:
    """A cell as an id or another code."""
    return plain_code(cell_text(cell))


class TypeFinder:
    """Finds the type that cells name, ignoring stray spaces.

    Args:
        types: The network's type names.
        case_sensitive: If true, a name in another letter case is unknown. Otherwise case is
            ignored, unless it is all that tells two types apart.
    """

    def __init__(self, types: Iterable[str], case_sensitive: bool | None) -> None:
        self._types = list(types)
        self._case_sensitive = case_sensitive
        self._by_spelling = {cell_text(name): i for i, name in enumerate(self._types)}
        self._by_key: dict[str, list[int]] = defaultdict(list)
        for i, name in enumerate(self._types):
            self._by_key[self._key(name)].append(i)

    def find(self, parts: Sequence[object]) -> int | None:
        """The index of the type whose name is ``parts`` joined with ``-``, or None."""
        as_written = "-".join(map(cell_text, parts))
        without_decimals = "-".join(map(plain_name, parts))
        for spelling in (as_written, without_decimals):
            candidates = self._by_key.get(self._key(spelling))
            if not candidates:
                continue
            if len(candidates) == 1:
                return candidates[0]
            if self._case_sensitive or spelling in self._by_spelling:
                return self._by_spelling[spelling]
            choices = " or ".join(quoted(self._types[i]) for i in candidates)
            raise InputError(
                f"{quoted(spelling)} could be {choices}, which differ only in case. "
                "Give --case-sensitive to take exact spellings only"
            )
        return None

    def _key(self, name: str) -> str:
        return cell_text(name) if self._case_sensitive else fold(name)
