"""An episode's matches as the columns of a table: who, with whom, when, and for what."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from matchgym._core.journal import Journal
from matchgym._kinds.benchmarks import RunSpec
from matchgym._model.clock import MICROSECONDS, local_date
from matchgym._model.facts import can_fail, largest_match, match_label, measure_names
from matchgym._model.network import Network
from matchgym._runs.episodes import run_block
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.run import Run

MatchColumns = dict[str, list[Any]]
Ids = Mapping[int, str]  # by an agent's place in the order of arrival

_LETTERS = "abcdefghijklmnopqrstuvwxyz"
# The columns of a match's members, of whom there are up to 32: a to z, and then aa and so on.
_MEMBERS = [*_LETTERS, *(f"a{letter}" for letter in _LETTERS)]


def first_episodes_matches(prepared: PreparedPolicy, spec: RunSpec, ids: Ids) -> MatchColumns:
    """It plays that episode again."""
    at_start = 0 if spec.start.queues is None else int(spec.start.queues.sum())
    journal = _journal_of(prepared, spec, room=at_start + spec.horizon)
    columns = match_columns(spec.network, journal, ids)
    replay = spec.start.replay
    if replay is None or replay["shift"][0] == 0:
        return columns
    times = np.array(columns["time"]) * MICROSECONDS[str(spec.network.time_unit)]
    shifts = replay["shift"][(replay["time"].searchsorted(times, "right") - 1).clip(0)]
    dates = [local_date(round(local)).isoformat(" ") for local in times + shifts]
    return {"time": columns["time"], "date": dates} | columns


def _journal_of(prepared: PreparedPolicy, spec: RunSpec, room: int) -> Journal:
    """Where agents come back, it may take a second try to find the room that it needs."""
    run = Run(dataclasses.replace(spec, journal_size=room))
    (recording,) = run_block(prepared, spec.seeds[:1], run).recordings
    needed = int(recording.journal.size[0])
    return recording.journal if needed <= room else _journal_of(prepared, spec, needed)


def match_columns(network: Network, journal: Journal, ids: Ids) -> MatchColumns:
    """A member that a smaller match lacks is None, and so is a measure."""
    scale = MICROSECONDS[str(network.time_unit)]
    members = _MEMBERS[: largest_match(network)]
    amounts = ["reward", *measure_names(network)]
    names = ["time", "match", "types", *members, *(f"{one}_wait" for one in members), *amounts]
    if can_fail(network):
        names.insert(names.index("reward") + 1, "fails")
    columns: MatchColumns = {name: [] for name in names}
    for first, entries in _matches_in(network, journal):
        m = int(entries[0]["match"])
        row = {"time": entries[0]["time"] / scale, "match": m, "types": match_label(network, m)}
        for member, entry in zip(members, entries, strict=False):
            row[member] = _name(network, entry, ids)
            row[f"{member}_wait"] = entry["wait"] / scale
        row["fails"] = journal.entries[first]["fails"]
        values = journal.amounts[first].tolist() or [network.rewards[m]]
        row |= {name: one for name, one in zip(amounts, values, strict=True) if not np.isnan(one)}
        for name, column in columns.items():
            cell = row.get(name)
            column.append(cell.item() if isinstance(cell, np.generic) else cell)
    return columns


def _matches_in(network: Network, journal: Journal) -> Iterator[tuple[int, list[np.void]]]:
    """Each match's first entry, and its members in the order of its types."""
    first = 0
    while first < journal.size[0]:
        types = network.matches[journal.entries[first]["match"]].types
        entries = journal.entries[first : first + len(types)]
        by_type = {
            name: iter([one for one in entries if network.types[one["type"]] == name])
            for name in types
        }
        yield first, [next(by_type[name]) for name in types]
        first += len(types)


def _name(network: Network, entry: np.void, ids: Ids) -> int | str:
    """Beside a log's ids, an agent who has none must not be taken for one who has."""
    order = int(entry["order"])
    if not ids:
        return order
    return ids.get(order) or f"{network.types[entry['type']]} #{order}"
