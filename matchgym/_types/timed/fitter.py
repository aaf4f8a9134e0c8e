"""With a clock, a rate is the arrivals in a slot over the time observed there.

``gaps.py`` says which time that is. A replay is ``EVENT`` records, with times in microseconds.
"""

import dataclasses
import warnings
from collections.abc import Collection, Sequence

import numpy as np

from matchgym._core.streams import stream, uniforms
from matchgym._errors import InputError, listing, quoted
from matchgym._kinds.fitting.fitter import Fitter, Sample, Timeline, check_simulated
from matchgym._model.arrivals import ArrivalLog, clock_start, facts_of, only_events
from matchgym._model.clock import date_in_words
from matchgym._model.network import Network, time_scale
from matchgym._results.notes import Note, Topic, note
from matchgym._terminal import counted, in_units
from matchgym._types.timed import patience
from matchgym._types.timed.cycles import Intensity, Slots, local_times, shifts_at
from matchgym._types.timed.gaps import expected_stays, grain, mostly_logged, observed, whole_span

_MANY = 30
_MOST_DOUBTS = 3
_MOST_LISTED = 5
_FAR_APART = 1.5  # a ratio of mean stays


class TimedFitter(Fitter):
    def types(self, replay: np.ndarray) -> np.ndarray:
        return replay["type"]

    def fit(self, sample: Sample, kept: Collection[str] = ()) -> Network:
        network = sample.network
        rates = _rates(sample)
        by_type = rates.T.tolist() if network.cycle else rates[0].tolist()
        fitted = dict(zip(network.types, by_type, strict=True))
        return network.with_types(rate={k: rate for k, rate in fitted.items() if k not in kept})

    def with_whole_stays(self, log: ArrivalLog, sample: Sample) -> ArrivalLog:
        assert sample.facts.outcomes is not None
        fits = patience.fit_patience(sample)
        unit = log.network.time_unit
        for doubt in patience.patience_doubts(fits, unit):
            warnings.warn(doubt, stacklevel=4)
        network = patience.with_patience(log.network, fits)
        events = patience.with_whole_stays(sample.replay, sample.facts.outcomes, network)
        summary = log.summary
        if fits:
            means = [f"{one.name} {in_units(float(f'{one.patience:.3g}'), unit)}" for one in fits]
            summary += (
                " Those who did not give up stay as long as they did, and then as the patience "
                f"fitted to the log says: {listing(means, _MOST_LISTED)}."
            )
        return dataclasses.replace(
            log, network=network, summary=summary, _events=only_events(events)
        )

    def with_patience_of(self, log: ArrivalLog, network: Network) -> Network:
        outcomes = facts_of(log).outcomes
        if outcomes is None or not outcomes.fits_patience:
            return network
        fitted = log.network
        in_log = {fitted.types[i]: i for i in np.unique(log.arrivals)}
        laws = {
            name: "fixed" if fitted.fixed_stays[i] else "exponential" for name, i in in_log.items()
        }
        means = {name: fitted.patience[i] for name, i in in_log.items()}
        return network.with_types(patience=means, stay=laws)

    def gap_notes(self, sample: Sample) -> list[str]:
        seen = observed(sample)
        notes = []
        if len(seen.left_out):
            strays = int(np.count_nonzero(~seen.counted))
            with_strays = f", with {counted(strays, 'stray row')}" if strays else ""
            notes.append(
                f"Left out as not observed: {_in_words(seen.left_out, sample)}{with_strays}. "
                "Rates are for the rest. To count all the time, give --gaps keep."
            )
        if len(seen.waited_through):
            notes.append(
                f"Nobody arrives in {_in_words(seen.waited_through, sample)}. As agents' stays "
                "or patience outlast such gaps, they count as observed, and lower the rates. To "
                "leave them out, give --gaps omit."
            )
        return notes

    def doubts(self, sample: Sample) -> list[str]:
        network, replay, _ = sample
        doubts = _uneven_records(sample)
        if network.cycle is None:
            return doubts
        unreached = _unreached_slots(sample)
        if unreached.any():
            doubts.append(
                f"the log is shorter than the cycle: {unreached.sum()} of its {len(unreached)} "
                "slots were never observed, and have the log's mean rates"
            )
        step = grain(replay) / time_scale(network)
        if step > 1.001 * network.cycle.length / network.cycle.slots:
            doubts.append(
                f"the log's times go in steps of {step:g} {network.time_unit}s, longer than a "
                "slot, so some slots have the arrivals of others. Use fewer slots"
            )
        return doubts

    def replay_notes(self, sample: Sample) -> list[Note]:
        return _coarse_time_notes(sample) + _other_stay_notes(sample)

    def expected_arrivals(self, sample: Sample) -> np.ndarray:
        network = sample.network
        time_in_slots = Slots.of(network).time_within(observed(sample).stretches)
        return time_in_slots @ network.slot_rates / time_scale(network)

    def with_simulated(self, sample: Sample, types: Sequence[int], seed: int) -> np.ndarray:
        """They come while the log was observed. Each type is drawn apart from the others."""
        network, replay, _ = sample
        check_simulated(self.expected_arrivals(sample)[list(types)].sum())
        stretches = observed(sample).stretches
        parts = [replay]
        for i in types:
            rates = network.slot_rates[:, i] / time_scale(network)
            key = stream(seed, f"simulated {network.types[i]}")
            local = _poisson_times(Intensity(Slots.of(network), rates), stretches, key)
            events = np.zeros(len(local), replay.dtype)
            events["type"] = i
            events["shift"] = shifts_at(local, replay)
            events["time"] = local - events["shift"]
            events["leaves"] = np.nan
            parts.append(events)
        merged = np.concatenate(parts)
        return merged[merged["time"].argsort(kind="stable")]

    def timeline(self, sample: Sample) -> Timeline:
        network, replay, _ = sample
        scale = time_scale(network)
        seen = observed(sample)
        stretches = seen.stretches[seen.stretches[:, 0] < seen.stretches[:, 1]]
        rows = replay[seen.counted]
        on_the_clock = stretches - shifts_at(stretches, replay)
        return Timeline(
            rows["type"], rows["time"] / scale, on_the_clock / scale, clock_start(replay)
        )

    def slots_at(self, sample: Sample, times: np.ndarray) -> np.ndarray:
        network, replay, _ = sample
        microseconds = times * time_scale(network)
        shifts = shifts_at(microseconds + replay["shift"][0], replay)
        return Slots.of(network).at(microseconds + shifts)


def _coarse_time_notes(sample: Sample) -> list[Note]:
    network, replay, _ = sample
    step = grain(replay)
    if step == 0:
        return []
    stays = expected_stays(sample)
    hurried = (stays > 0) & (stays < 2 * step)
    if 10 * hurried.sum() < len(replay):
        return []
    length = in_units(step / time_scale(network), network.time_unit)
    return [note(Topic.COARSE_TIMES, step=length, share=float(hurried.mean()))]


def _other_stay_notes(sample: Sample) -> list[Note]:
    """If the stays that a log gives most of a type's agents are far from the type's patience."""
    network, replay, facts = sample
    if facts.outcomes is not None and facts.outcomes.fits_patience:
        return []
    # One who still waits when the log ends has a longer stay than was seen.
    stays = expected_stays(sample) / time_scale(network)
    ends = np.isfinite(stays)
    n = len(network.types)
    leavers = np.bincount(replay["type"][ends], minlength=n)
    totals = np.bincount(replay["type"][ends], stays[ends], n)
    differences = []
    for i in np.flatnonzero(mostly_logged(replay, n) & (leavers >= _MANY)):
        mean, own = totals[i] / leavers[i], network.patience[i]
        if max(mean, own) > _FAR_APART * min(mean, own):
            planned = f"{own:g}" if np.isfinite(own) else "for ever"
            logged = in_units(float(f"{mean:.3g}"), network.time_unit)
            differences.append(f"{quoted(network.types[i])} stays {logged} and not {planned}")
    return [note(Topic.OTHER_STAYS, differences=differences)] if differences else []


def _rates(sample: Sample) -> np.ndarray:
    """Shape (slots, n). A slot that the log never reaches gets the mean rates."""
    network, replay, facts = sample
    n = len(network.types)
    scale = time_scale(network)
    if replay["time"][-1] == replay["time"][0] and (facts.since is None or facts.before is None):
        raise InputError(
            "all the arrivals are at one instant, so they give no rates. To replay them, give "
            "each type a rate in the network"
        )
    seen = observed(sample)
    rows = replay[seen.counted]
    span = _time_observed(sample, seen.left_out)
    mean_rates = np.bincount(rows["type"], minlength=n) / span
    if network.cycle is None:
        return mean_rates[None]

    slots = Slots.of(network)
    cells = slots.at(local_times(rows)) * n + rows["type"]
    counts = np.bincount(cells, minlength=slots.number * n).reshape(slots.number, n)
    exposure = slots.time_within(seen.stretches) / scale
    # A slot that is only touched counts as observed for the mean time between two arrivals.
    touched = counts.any(axis=1)
    exposure[touched] = np.maximum(exposure[touched], min(span / len(rows), exposure.max()))
    rates = np.zeros((slots.number, n))
    rates[touched] = counts[touched] / exposure[touched, None]
    rates[_unreached_slots(sample)] = mean_rates
    return rates


def _uneven_records(sample: Sample) -> list[str]:
    """Rows that were entered all at once, and types recorded for only part of the time."""
    network, replay, _ = sample
    doubts = []
    _, batches = np.unique(replay["time"], return_counts=True)
    if len(batches) > _MANY and batches.max() > max(_MANY * np.median(batches), len(replay) / 20):
        doubts.append(
            f"{batches.max():,} rows have the same time. If they were entered together, they "
            "raise the rates: leave them out with --since or --where"
        )
    for i in np.flatnonzero(np.bincount(replay["type"]) > _MANY):
        rows = np.flatnonzero(replay["type"] == i)
        without = max(rows[0], len(replay) - 1 - rows[-1])  # other rows, before its first or after
        if without > len(replay) / 5 and without * len(rows) / len(replay) > _MANY:
            doubts.append(
                f"{quoted(network.types[i])} is absent from the start or the end of the log. If it "
                "was not recorded then, its rate is too low: give --since or --before"
            )
    return doubts[:_MOST_DOUBTS]


def _time_observed(sample: Sample, left_out: np.ndarray) -> float:
    """In time units that really pass, which local time does not count when clocks change."""
    network, replay, facts = sample
    scale = time_scale(network)
    start = replay["time"][0] if facts.since is None else facts.since
    if facts.before is None:
        span = (replay["time"][-1] - start) / scale + grain(replay) / scale
    else:
        span = (facts.before - start) / scale
    return span - np.diff(left_out - shifts_at(left_out, replay)).sum() / scale


def _unreached_slots(sample: Sample) -> np.ndarray:
    slots = Slots.of(sample.network)
    unreached = slots.time_within(whole_span(sample)) == 0
    unreached[slots.at(local_times(sample.replay))] = False
    return unreached


def _poisson_times(intensity: Intensity, stretches: np.ndarray, key: int) -> np.ndarray:
    """By inversion: the mean number so far grows by a unit exponential from each to the next."""
    edges = np.append(0, intensity.within(stretches).cumsum())
    ample = int(edges[-1] + 10 * np.sqrt(edges[-1])) + 20
    expected = -np.log(uniforms(key, ample)).cumsum()
    expected = expected[expected < edges[-1]]
    stretch = edges.searchsorted(expected, "right") - 1
    return np.rint(
        intensity.time_of(intensity.until(stretches[stretch, 0]) + expected - edges[stretch])
    )


def _in_words(gaps: np.ndarray, sample: Sample) -> str:
    """Such as "4 stretches, 25% of the log's span, the longest from ... to ..."."""
    network, replay, _ = sample
    lengths = np.diff(gaps)[:, 0]
    longest = gaps[lengths.argmax()]
    if clock_start(replay):
        start, end = map(date_in_words, np.round(longest, -6))
    else:
        start, end = (f"{network.time_unit} {t / time_scale(network):,.6g}" for t in longest)
    share = f"{lengths.sum() / np.diff(whole_span(sample)).item():.1%} of the log's span"
    if len(gaps) == 1:
        return f"the stretch from {start} to {end}, {share}"
    return f"{len(gaps):,} stretches, {share}, the longest from {start} to {end}"
