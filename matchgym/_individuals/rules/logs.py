"""A replay of individuals: ``EVENT`` records, each with its cells in the columns that are used."""

from collections.abc import Mapping

import numpy as np

from matchgym._core.rulebook import LogNeeds
from matchgym._errors import InputError, quoted, suggest
from matchgym._model.arc_tables import ID_COLUMN
from matchgym._model.arrivals import ABSENT, EVENT, LogFacts, facts_of, timed_events, type_indices
from matchgym._model.formulas.builder import Sort
from matchgym._model.formulas.of_policies import PolicyFormulas
from matchgym._model.formulas.words import word_code
from matchgym._model.network import Network, model_of

_BLANK = "a blank cell"
_BLANKS = ("", "nan", "na", "n/a", "null", "none")  # all but the first only among numbers


def log_needs(network: Network) -> LogNeeds:
    """A column is needed only if the log has a type that uses it, which is checked later."""
    model = model_of(network)
    model.refuse_taken_names()
    named = tuple(name for name in model.columns if name != ID_COLUMN)
    codes = [name for name in named if model.column_sorts.get(name) == Sort.WORD]
    return LogNeeds(
        exact_times=True,
        optional_columns=named,
        ids=ID_COLUMN in model.columns,
        numbers=tuple(name for name in named if model.column_sorts.get(name) == Sort.NUMBER),
        codes={name: model.words_named_for(name) for name in codes},
        drawn=[own.drawn for own in model.types],
        has_luck=model.has_luck,
    )


def replay_dtype(network: Network) -> np.dtype:
    fields = [(name, EVENT[name]) for name in EVENT.names or ()]
    shape = (len(model_of(network).columns),)
    # The cells of words are codes, so the words themselves are kept for ``pool``.
    own = [("is_real", bool), ("cells", float, shape), ("words", object, shape), ("id", object)]
    # A policy's formulas may ask the log for further columns.
    return np.dtype([*fields, *own, ("log", object), ("row", np.int64)])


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
    replay["id"] = facts_of(given).log_ids
    replay["log"] = facts_of(given).source
    replay["row"] = np.arange(len(replay))
    columns = model_of(network).columns
    for name, cells in read_columns(network, events["type"], facts_of(given)).items():
        if cells.dtype == object:
            replay["words"][:, columns.index(name)] = cells
            cells = _as_codes(cells)
        replay["cells"][:, columns.index(name)] = cells
    return replay


def further_cells(network: Network, formulas: PolicyFormulas, records: np.ndarray) -> np.ndarray:
    """Each record's, in the columns that a policy names and the network does not.

    A cell is NaN if it is blank or unreadable, which is a fault only if a formula comes to read it.
    """
    names = list(formulas.further)
    model = model_of(network)
    sources = {one for one in records["log"] if one} if "log" in (records.dtype.names or ()) else ()
    if not sources:
        known = [*model.traits, *model.columns, "wait", "type"]
        raise formulas.further[names[0]].error(
            f"unknown name {quoted(names[0])}: it is no trait of that member, and there is no log. "
            + suggest(names[0], known)
        )

    words = [name for name in names if name == ID_COLUMN or formulas.sorts.get(name) == Sort.WORD]
    needs = log_needs(network)
    needs = needs._replace(
        optional_columns=tuple(dict.fromkeys([*needs.optional_columns, *names])),
        ids=needs.ids or ID_COLUMN in names,
        numbers=tuple(dict.fromkeys([*needs.numbers, *(set(names) - set(words))])),
        codes={name: formulas.words_asked_for(name) for name in words} | dict(needs.codes),
    )
    cells = np.full((len(records), len(names)), np.nan)
    for source in sources:
        facts = source.read_again(needs)
        own = records["log"] == source
        for k, name in enumerate(names):
            if name not in facts.columns:
                raise formulas.further[name].error(
                    f"unknown name {quoted(name)}: it is no trait of that member, and no column of "
                    f"the log. {suggest(name, [*model.traits, *facts.header, 'wait'])}"
                )
            column = _as_codes(facts.columns[name]) if name in words else facts.numbers[name]
            cells[own, k] = column[records["row"][own]]
    return cells


def _as_codes(words: np.ndarray) -> np.ndarray:
    codes = {word: np.nan if word in (None, ABSENT) else word_code(word) for word in set(words)}
    return np.array([codes[word] for word in words])


def read_columns(network: Network, types: np.ndarray, facts: LogFacts) -> Mapping[str, np.ndarray]:
    """Each column that the log has and the network uses, as floats or as words.

    A cell is checked only if its row's type uses it, and is otherwise NaN or None.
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
    texts = facts.columns[name]
    sort = model.column_sorts.get(name, Sort.OPEN)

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

    refuse(used & (texts == ABSENT), "an error such as #N/A, or no cell in its file,")
    if sort != Sort.WORD:
        if name not in facts.numbers:
            raise InputError(
                f"the log was read for a network in which {quoted(name)} holds codes, and here it "
                "holds numbers. Read it again for this one"
            )
        cells = np.where(used, facts.numbers[name], np.nan)
        unread = used & np.isnan(cells)
        is_word = unread.copy()
        is_word[unread] = [text.lower() not in _BLANKS for text in texts[unread]]
        if sort == Sort.NUMBER or not is_word.any():
            refuse(unread & (texts != ""), "{}, where a number or a date belongs,")
            refuse(unread, _BLANK)
            refuse(np.isinf(cells), "{}, which is not finite,")
            return cells

    blank_is_a_word = name != ID_COLUMN and not any(name in own.drawn for own in model.types)
    if not blank_is_a_word:
        refuse(used & (texts == ""), _BLANK)
    return np.where(used, texts, np.array(None))
