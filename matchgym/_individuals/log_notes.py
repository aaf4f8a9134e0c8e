"""Where a log's columns and words do not fit the network, in ways that raise no error."""

from collections.abc import Iterator

from matchgym._errors import listing, quoted, suggest
from matchgym._individuals.rules.logs import read_columns
from matchgym._kinds.fitting.fitter import Sample
from matchgym._model.arc_tables import ID_COLUMN
from matchgym._model.network import Network, model_of

_MOST_LISTED = 5
_MOST_DOUBTS = 4


def word_doubts(sample: Sample) -> list[str]:
    """Each begins in lower case, and has no full stop."""
    network, replay, facts = sample
    if not facts.columns:
        return []
    doubts: list[str] = []
    for name, cells in read_columns(network, replay["type"], facts).items():
        if cells.dtype == object and name != ID_COLUMN:
            words = sorted(set(cells) - {None})
            doubts += _new_words(network, name, words)
            if facts.now is None:  # a pool may well be too small to have them all
                doubts += _missing_words(network, name, words)
    return doubts[:_MOST_DOUBTS]


def _drawn_words(network: Network, column: str) -> list[str]:
    drawing = [own for own in model_of(network).types if column in own.drawn]
    return [word for own in drawing for word in own.names.traits[column].words]


def _new_words(network: Network, column: str, words: list[str]) -> Iterator[str]:
    model, drawn = model_of(network), _drawn_words(network, column)
    if drawn and (new := [word for word in words if word not in drawn]):
        yield (
            f"{quoted(column)} has {listing(map(quoted, new), _MOST_LISTED)} in the log, where "
            f"the network draws {listing(map(quoted, dict.fromkeys(drawn)), _MOST_LISTED)}"
        )
    keys = {*model.table_words(column)}
    if keys and (new := [word for word in words if word not in keys]):
        lacked = listing(map(quoted, new), _MOST_LISTED)
        yield f"{quoted(column)} has {lacked} in the log, which its table lacks"


def _missing_words(network: Network, column: str, words: list[str]) -> Iterator[str]:
    known = {*words, *_drawn_words(network, column)}
    for word in model_of(network).words_asked_for(column):
        if word not in known:
            hint = suggest(word, words).rstrip(".")
            yield f"a formula asks if {quoted(column)} is {quoted(word)}, and no row's is. {hint}"
