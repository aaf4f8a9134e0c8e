"""A replay of individuals: ``EVENT`` records, each with its cells in the columns that are used."""

from collections.abc import Mapping

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._formulas.builder import Sort
from matchgym._formulas.words import word_code
from matchgym.market._arc_tables import ID_COLUMN
from matchgym.market._arrivals import EVENT, LogFacts, facts_of, timed_events, type_indices
from matchgym.market._network import Network, model_of

_TRUTHS = {"true": 1.0, "false": 0.0}
_OTHER_TRUTHS = {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}  # only where a number is needed
_BLANK = "a blank cell"
_BLANKS = ("", "nan", "na", "n/a", "null", "none")  # all but the first only among numbers


def replay_dtype(network: Network) -> np.dtype:
    fields = [(name, EVENT[name]) for name in EVENT.names or ()]
    return np.dtype(
        [*fields, ("is_real", bool), ("cells", float, (len(model_of(network).columns),))]
    )


def read_replay(network: Network, given: object) -> np.ndarray:
    dtype = replay_dtype(network)
    if isinstance(given, np.ndarray) and given.dtype == dtype:
        type_indices(given["type"], network)
        return given.copy()
    events = timed_events(given, network)
    replay = np.zeros(len(events), dtype)
    for name in EVENT.names or ():
        replay[name] = events[name]
    replay["is_real"] = True
    replay["cells"] = np.nan
    columns = model_of(network).columns
    for name, cells in read_columns(network, events["type"], facts_of(given)).items():
        if cells.dtype == object:
            codes = {word: word_code(word) if word else np.nan for word in set(cells)}
            cells = np.array([codes[word] for word in cells])
        replay["cells"][:, columns.index(name)] = cells
    return replay


def read_columns(network: Network, types: np.ndarray, facts: LogFacts) -> Mapping[str, np.ndarray]:
    """Each column that the log has and the network uses, as floats or as words.

    A cell is checked only if its row's type uses it, and is otherwise NaN or blank.
    """
    model = model_of(network)
    present = np.unique(types).tolist()
    for i in present:
        for name in model.types[i].names.columns:
            if name not in facts.columns:
                raise model.missing_column(i, name, list(facts.header))
    if facts.ids is not None:
        model.check_ids(facts.ids)
    found = {}
    for name in model.columns:
        users = [
            i for i in present if name in (*model.types[i].names.columns, *model.types[i].drawn)
        ]
        if name in facts.columns and users:
            found[name] = _read_column(network, name, np.isin(types, users), users[0], facts)
    return found


def _read_column(
    network: Network, name: str, used: np.ndarray, user: int, facts: LogFacts
) -> np.ndarray:
    """``used`` marks the rows that need it, and ``user`` is the type of one of them."""
    model = model_of(network)
    texts = np.where(used, facts.columns[name], "")
    sort = model.column_sorts.get(name, Sort.OPEN)
    truths = _TRUTHS | _OTHER_TRUTHS if sort == Sort.NUMBER else _TRUTHS
    numbers = {} if sort == Sort.WORD else {text: _number(text, truths) for text in set(texts)}
    words = {text for text, number in numbers.items() if number is None}
    is_mostly_words = len(words) >= len(numbers) / 2  # of the distinct cells
    is_word = sort == Sort.WORD or (sort == Sort.OPEN and is_mostly_words)

    def refuse(rows: np.ndarray, fault: str) -> None:
        if rows.any():
            row = int(rows.argmax())
            more = f", and so have {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
            cell = fault.format(quoted(texts[row]))
            column = "its id" if name == ID_COLUMN else quoted(name)
            cause = f"{facts.line_of(row)} has {cell} as {column}{more}"
            if fault == _BLANK and name != ID_COLUMN:
                cause += f". To drop such rows, give --where '{name}!='"
            place = model.types[user].names.columns.get(name)
            raise place.error(cause) if place else InputError(f"trait {quoted(name)}: {cause}")

    if is_word:
        refuse(used & (texts == ""), _BLANK)
        return texts
    refuse(np.array([text in words for text in texts]), "the word {}, where a number belongs,")
    cells = np.array([numbers[text] for text in texts], float)
    refuse(used & np.isnan(cells), _BLANK)
    refuse(np.isinf(cells), "{}, which is not finite,")
    return cells


def _number(text: str, truths: Mapping[str, float]) -> float | None:
    """NaN for a blank, and None for a word."""
    if text.lower() in _BLANKS:
        return np.nan
    try:
        return float(text) if "_" not in text else None
    except ValueError:
        return truths.get(text.lower())
