"""With no clock, a type's rate is its share of the arrivals. A replay is their type indices."""

from collections.abc import Collection, Sequence

import numpy as np

from matchgym._core.streams import stream, uniforms
from matchgym._kinds.fitting.fitter import Fitter, Sample, Timeline, check_simulated
from matchgym._model.network import Network

_LEAST_SHARE = 1e-12  # that is left for the log's own types


class UntimedFitter(Fitter):
    def types(self, replay: np.ndarray) -> np.ndarray:
        return replay

    def fit(self, sample: Sample, kept: Collection[str] = ()) -> Network:
        network = sample.network
        counts = np.bincount(sample.replay, minlength=len(network.types))
        if not kept:
            return network.with_types(rate=counts)
        own = np.where(np.isin(network.types, list(kept)), network.rates, 0)
        return network.with_types(
            rate=own + max(1 - own.sum(), _LEAST_SHARE) * counts / counts.sum()
        )

    def expected_arrivals(self, sample: Sample) -> np.ndarray:
        rates = sample.network.rates
        share_in_log = max(rates[np.unique(sample.replay)].sum(), _LEAST_SHARE)
        return rates * len(sample.replay) / share_in_log

    def with_simulated(self, sample: Sample, types: Sequence[int], seed: int) -> np.ndarray:
        """Each period is one of theirs with a chance of their share, and otherwise the log's."""
        replay = sample.replay
        rates = sample.network.rates[list(types)]
        share = min(rates.sum(), 1 - _LEAST_SHARE)
        check_simulated(len(replay) * share / (1 - share))
        # The number that come before each of the log's rows is geometric.
        lengths = np.log(uniforms(stream(seed, "simulated runs"), len(replay))) // np.log(share)
        places = np.repeat(np.arange(len(replay)), lengths.astype(np.int64))
        draws = uniforms(stream(seed, "simulated types"), len(places)) * rates.sum()
        return np.insert(replay, places, np.take(types, rates.cumsum()[:-1].searchsorted(draws)))

    def timeline(self, sample: Sample) -> Timeline:
        periods = len(sample.replay)
        return Timeline(sample.replay, np.arange(periods), np.array([[0, periods]]))
