"""The matches that one market with a clock has made, member by member."""

from typing import NamedTuple

import numpy as np

from matchgym._jit import bundle, routine

_ENTRY = np.dtype(
    [
        ("match", np.int64),  # the network's
        ("type", np.int64),
        ("order", np.int64),  # of the member's arrival. It is negative if it waited at the start
        ("time", float),  # this and the next are in microseconds
        ("wait", float),
        ("fails", float),  # in a match's first entry, the chance that it had of failing
    ]
)


@bundle
class Journal(NamedTuple):
    """A match's members are one after another. If there is no room at all, nothing is written."""

    entries: np.ndarray  # _ENTRY records
    amounts: np.ndarray  # for each entry, its match's reward and measures, if they are not fixed
    size: np.ndarray  # (1,) how many entries are written


def make_journal(room: int, amounts: int) -> Journal:
    return Journal(np.zeros(room, _ENTRY), np.full((room, amounts), np.nan), np.zeros(1, np.int64))


@routine
def next_entry(journal: Journal) -> int:
    return min(journal.size[0], len(journal.entries) - 1)


@routine
def write_member(
    journal: Journal, match: int, agent_type: int, order: int, time: float, wait: float
) -> None:
    """Once it is full, the last entry is written over, and the size still grows."""
    entry = journal.entries[next_entry(journal)]
    entry["match"] = match
    entry["type"] = agent_type
    entry["order"] = order
    entry["time"] = time
    entry["wait"] = wait
    journal.size[0] += 1


@routine
def put_newest_first(journal: Journal, first: int) -> None:
    """Among the entries from ``first`` on, which are of one type, and in order but for the last."""
    for k in range(journal.size[0] - 1, first, -1):
        one, before = journal.entries[k], journal.entries[k - 1]
        if one["order"] > before["order"]:
            one["order"], before["order"] = before["order"], one["order"]
            one["wait"], before["wait"] = before["wait"], one["wait"]
