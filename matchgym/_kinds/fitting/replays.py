"""From given arrivals to a replay: with what the log fits, and with the types that it lacks.

Which types are simulated is decided in ``types_to_simulate``, from the log's ``simulate``:

| It is | As the user gave | ``compare`` and ``fit`` add | An environment adds |
|---|---|---|---|
| Names | Those, or rates for only some types | Those types | Those types |
| None | Neither | Those that the log cannot do without | None, with a warning |
"""

import dataclasses
import warnings
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, listing, quoted
from matchgym._kinds import kind_of, rulebook_of
from matchgym._kinds.fitting.fitter import Sample
from matchgym._model.arrivals import ArrivalLog, facts_of
from matchgym._model.facts import need_not_arrive
from matchgym._model.network import Network, unrated_types
from matchgym._results.notes import Note, Topic, note
from matchgym._terminal import counted

_TOO_MANY_TO_MISS = 5  # expected arrivals of a type, if its absence is to be no chance
_MOST_LISTED = 5


class Replay(NamedTuple):
    network: Network  # with the log's patience, and with its rates where it had none
    arrivals: np.ndarray
    notes: list[Note]


def sample_of(network: Network, given: object) -> Sample:
    if facts_of(given).now is not None:
        raise InputError(
            "a pool is those who still wait, and no log of arrivals. Give it as queues"
        )
    return Sample(network, rulebook_of(network).read_replay(network, given), facts_of(given))


def with_rates(sample: Sample) -> Network:
    """The network, with the replay's rates for the types that have none, and what else it lacks."""
    network = sample.network
    fitter = kind_of(network).fitter
    if fitter.is_complete(network, sample.facts):
        return network
    rated = set(network.types) - set(unrated_types(network))
    return fitter.fit(sample, kept=rated)


def completed(log: ArrivalLog) -> ArrivalLog:
    """A log that has just been read, with all that it is to give its network. It may warn."""
    network = log.network
    facts = facts_of(log)
    fitter = kind_of(network).fitter
    if facts.outcomes is not None:
        log = fitter.with_whole_stays(log, sample_of(network, log))
    if fitter.is_complete(network, facts):
        return log

    sample = sample_of(log.network, log)
    notes = [] if network.has_rates else fitter.gap_notes(sample)
    for text in notes:
        warnings.warn(text, stacklevel=3)
    if facts.simulate is None and not network.has_rates:
        # A rate for just some types says that they are to be simulated
        unrated = unrated_types(network)
        names = [network.types[i] for i in absent_types(sample) if network.types[i] not in unrated]
        facts = facts._replace(simulate=tuple(names) or None)
    summary = " ".join([log.summary, *notes])
    return dataclasses.replace(log, network=with_rates(sample), summary=summary, _facts=facts)


def with_doubts(pool: ArrivalLog) -> ArrivalLog:
    """A pool that has just been read. It warns of words that its network does not know."""
    network = pool.network
    sample = Sample(network, rulebook_of(network).read_replay(network, pool), facts_of(pool))
    doubts = kind_of(network).fitter.unknown_words(sample)
    for text in doubts:
        warnings.warn(text, stacklevel=3)
    return dataclasses.replace(pool, summary=" ".join([pool.summary, *doubts]))


def absent_types(sample: Sample) -> list[int]:
    network = sample.network
    types = kind_of(network).fitter.types(sample.replay)
    return np.flatnonzero(np.bincount(types, minlength=len(network.types)) == 0).tolist()


def types_to_simulate(sample: Sample) -> list[int]:
    """Those that the user named or, by default, those that the log cannot do without."""
    network = sample.network
    if sample.facts.simulate is None:
        return _needed_types(sample)
    absent = {network.types[i]: i for i in absent_types(sample)}
    names = [name for name in dict.fromkeys(sample.facts.simulate) if name in network.types]
    for name in names:
        if name not in absent:
            raise InputError(
                f"{quoted(name)} is to be simulated, but is in the log. Drop its rows with --where"
            )
    return [absent[name] for name in names if network.rates[absent[name]] > 0]


def _needed_types(sample: Sample) -> list[int]:
    """The absent partners of a type in the log that has no others, unless absent by luck."""
    network = sample.network
    absent = set(absent_types(sample))
    if not absent:
        return []
    matches = [set(types) for types in network.match_types if len(types) > 1]
    have_partners = {i for types in matches if not types & absent for i in types}
    needed = {i for types in matches if types - absent - have_partners for i in types & absent}
    if not needed:
        return []
    expected = kind_of(network).fitter.expected_arrivals(sample)
    return [i for i in sorted(needed) if expected[i] >= _TOO_MANY_TO_MISS]


def replay_to_compare(network: Network, given: object, seed: int) -> Replay:
    fitter = kind_of(network).fitter
    if isinstance(given, ArrivalLog):
        network = fitter.with_patience_of(given, network)
    sample = sample_of(network, given)
    sample = sample._replace(network=with_rates(sample))
    if not isinstance(given, ArrivalLog):
        return Replay(sample.network, sample.replay, [])

    simulated = types_to_simulate(sample)
    arrivals = fitter.with_simulated(sample, simulated, seed) if simulated else sample.replay
    notes = fitter.replay_notes(sample)
    is_not_missed = need_not_arrive(sample.network) & (sample.network.rates == 0)
    if simulated:
        added = counted(len(arrivals) - len(sample.replay), "arrival")
        notes.append(note(Topic.SIMULATED_TYPES, types=_names(network, simulated), arrivals=added))
        gaps = [text for text in fitter.gap_notes(sample) if text not in given.summary]
        notes += [note(Topic.LOG, summary=text) for text in gaps]
    still_absent = [i for i in absent_types(sample) if i not in simulated and not is_not_missed[i]]
    if still_absent:
        notes.append(note(Topic.ABSENT_TYPES, types=_names(network, still_absent)))
    return Replay(sample.network, arrivals, notes)


def replay_to_reset(network: Network, log: ArrivalLog) -> np.ndarray:
    """Just what is in the log. It warns if that lacks a type, and was not told what to simulate."""
    sample = sample_of(network, log)
    types = types_to_simulate(sample)
    if types and sample.facts.simulate is None:
        warnings.warn(
            f"the log has no {listing(_names(network, types), _MOST_LISTED)}, so some of its "
            "agents can never be matched. To add them at the network's rates, give read_arrivals "
            "simulate=[...]; or else simulate=[]",
            stacklevel=4,
        )
    return sample.replay


def simulated_replays(network: Network, log: ArrivalLog, seeds: list[int]) -> list[np.ndarray]:
    """For each seed, the log with the types that it was told to simulate."""
    sample, fitter = sample_of(network, log), kind_of(network).fitter
    types = types_to_simulate(sample)
    return [fitter.with_simulated(sample, types, one) if types else sample.replay for one in seeds]


def _names(network: Network, types: list[int]) -> list[str]:
    return [quoted(network.types[i]) for i in types]
