"""A table of availability as rules that a person can read."""

from collections.abc import Iterator

import numpy as np

from matchgym._model.facts import match_label
from matchgym._model.network import Network
from matchgym._terminal import joined
from matchgym._text import encodable, printable
from matchgym.agents._availability_table import Table

_INDENT = "  "


def table_in_words(network: Network, table: Table) -> str:
    """A small decision tree for each arrival. It covers the rows that can be reached."""
    lines = []
    for arrival, name in enumerate(network.types):
        own = table.reached_rows(arrival)
        if len(own):
            available = np.array([table.rows.observation(row)[0] for row in own])
            actions = np.array([_action(network, chances) for chances in table.chances[own]])
            lines.append(f"When {name} arrives:")
            lines += [_INDENT + line for line in _tree(network, available, actions)]
    return "\n".join(encodable(printable(line)) for line in lines)


def _action(network: Network, chances: np.ndarray) -> str:
    labels = [f"match {match_label(network, m)}" for m in range(len(network.matches))] + ["wait"]
    taken = sorted(np.flatnonzero(chances).tolist(), key=lambda action: -chances[action])
    if len(taken) == 1:
        return labels[taken[0]]
    return "draw among " + joined([f"{labels[k]} ({chances[k]:.0%})" for k in taken])


def _tree(network: Network, available: np.ndarray, actions: np.ndarray) -> Iterator[str]:
    """``available`` has a row for each observation, and ``actions`` says what is done there."""
    if len(set(actions)) == 1:
        yield actions[0]
        return

    def untidiness(i: int) -> tuple[int, int]:
        if_waits, otherwise = (len(set(actions[available[:, i] == side])) for side in (True, False))
        return if_waits + otherwise, if_waits

    keyword = "if"
    while len(set(actions)) > 1:
        varies = np.flatnonzero(available.any(axis=0) & ~available.all(axis=0))
        i = min(varies.tolist(), key=untidiness)
        waits = available[:, i]
        first, *more = _tree(network, available[waits], actions[waits])
        condition = f"{keyword} {network.types[i]} is waiting:"
        if more:
            yield condition
            yield from (_INDENT + line for line in (first, *more))
        else:
            yield f"{condition} {first}"
        available, actions = available[~waits], actions[~waits]
        keyword = "else if"
    yield f"else: {actions[0]}"
