"""Rates as in a timed market, and the log's rows, from which the fitted market draws its agents."""

from collections.abc import Collection

import numpy as np

from matchgym._individuals.log_notes import word_doubts
from matchgym._individuals.rules.logs import read_columns
from matchgym._kinds.fitting.fitter import Sample
from matchgym._model.arc_tables import ID_COLUMN
from matchgym._model.arrivals import LogFacts
from matchgym._model.clock import MICROSECONDS
from matchgym._model.dict_form import type_tables
from matchgym._model.facts import keeps_its_type
from matchgym._model.network import Network, counts_of, model_of, parsed_form
from matchgym._results.notes import Note, Topic, note
from matchgym._types.timed.cycles import Slots, local_times
from matchgym._types.timed.fitter import TimedFitter

_MOST_ROWS = 50_000  # of a type. Beyond that they are thinned evenly


class IndividualFitter(TimedFitter):
    def is_complete(self, network: Network, facts: LogFacts) -> bool:
        types = range(len(network.types))
        return network.has_rates and not any(_needs_rows(network, i, facts) for i in types)

    def fit(self, sample: Sample, kept: Collection[str] = ()) -> Network:
        """A type that has kept its rate gets rows only if it needs them."""
        network, replay, facts = sample
        rated = self._with_counts_and_rates(sample, kept)
        if not facts.columns:
            return rated
        model = model_of(network)
        columns = read_columns(network, replay["type"], facts)
        data = rated.to_dict()
        for i, name in enumerate(network.types):
            own = model.types[i]
            used = [column for column in (*own.names.columns, *own.drawn) if column in columns]
            rows = np.flatnonzero(replay["type"] == i)
            if not used or len(rows) == 0 or (name in kept and not _needs_rows(network, i, facts)):
                continue
            rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)]
            dates = [key for key in used if key in facts.dated]
            arrivals = replay["time"][rows] / MICROSECONDS[str(network.time_unit)]
            cells = {key: columns[key][rows] for key in used}
            cells |= {key: cells[key] - arrivals for key in dates}
            table: dict[str, object] = {
                "columns": {key: own.tolist() for key, own in cells.items()},
                "dates": dates,
            }
            if network.cycle is not None:
                table["slots"] = Slots.of(network).at(local_times(replay[rows])).tolist()
            data["types"][name]["rows"] = table
        return Network(data, network.name)

    def _with_counts_and_rates(self, sample: Sample, kept: Collection[str]) -> Network:
        """A type that comes back or has a count gets one, if its rows all lie at the start.

        Otherwise the rows of a type with a count give it a rate in its place.
        """
        network, replay, facts = sample
        data = network.to_dict()
        data["types"] = type_tables(parsed_form(network))
        kept = set(kept)
        is_counted = np.zeros(len(replay), bool)
        may_be_counted = _may_be_counted(network)
        could_be_counted = _counted_rows(sample)
        for i in np.flatnonzero(may_be_counted).tolist():
            name, is_own = network.types[i], replay["type"] == i
            table = data["types"][name]
            if facts.now is not None or (name in kept and "rate" in table):
                continue
            if not is_own.any():
                if "count" in table:
                    kept.add(name)
            elif could_be_counted[is_own].all():
                table.pop("rate", None)
                table["count"] = int(is_own.sum())
                kept.add(name)
                is_counted |= is_own
            else:
                table.pop("count", None)
                kept.discard(name)
        counted = Network(data, network.name) if may_be_counted.any() else network
        if kept == set(network.types):
            return counted
        return super().fit(Sample(counted, replay[~is_counted], facts), kept)

    def remarks(self, fitted: Network) -> list[str]:
        return [one.text for one in rows_notes(fitted, "its file")]

    def doubts(self, sample: Sample) -> list[str]:
        network, replay, facts = sample
        with_rates = Sample(network, replay[~_counted_rows(sample)], facts)
        return super().doubts(with_rates) + word_doubts(sample)

    def unknown_words(self, sample: Sample) -> list[str]:
        return [f"Mind that {one}{'' if one.endswith('?') else '.'}" for one in word_doubts(sample)]

    def replay_notes(self, sample: Sample) -> list[Note]:
        own = [note(Topic.LOG, summary=text) for text in self.unknown_words(sample)]
        return super().replay_notes(sample) + own


def _may_be_counted(network: Network) -> np.ndarray:
    return keeps_its_type(network) | (counts_of(network) > 0)


def _counted_rows(sample: Sample) -> np.ndarray:
    """Those of each type that may have a count, and whose rows all lie at the start of the log.

    That is its first instant or, for a server, any time before the first row of a job.
    """
    network, replay, _ = sample
    times, is_server = replay["time"], keeps_its_type(network)[replay["type"]]
    is_early = times == times[0]
    if not is_server.all():
        is_early |= times < times[~is_server][0]
    comes_later = np.zeros(len(network.types), bool)
    comes_later[replay["type"][~is_early]] = True
    is_counted = (_may_be_counted(network) & ~comes_later)[replay["type"]]
    return is_counted & (not is_counted.all())


def _needs_rows(network: Network, i: int, facts: LogFacts) -> bool:
    """To be drawn at all; or so that an observation has a place for each of the log's words."""
    model = model_of(network)
    for name in model.types[i].drawn:
        words = model.traits[name].words
        is_from_log = name in facts.columns and name not in model.columns_with_rows(i)
        if is_from_log and words is not None and not set(facts.columns[name]) <= {"", *words}:
            return True
    return not model.can_draw(i)


def rows_notes(network: Network, holder: str) -> list[Note]:
    """That the network holds a log's data, if it does. ``holder`` is what else then holds them."""
    tables = [one.rows.columns for one in parsed_form(network).types.values() if one.rows]
    if not tables:
        return []
    count = sum(len(next(iter(columns.values()))) for columns in tables)
    used = dict.fromkeys(name for columns in tables for name in columns)
    names = ["ids" if name == ID_COLUMN else name for name in used]
    return [note(Topic.HOLDS_ROWS, rows=count, columns=names, holder=holder)]
