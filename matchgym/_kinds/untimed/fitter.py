"""With no clock, a type's rate is its share of the arrivals. A replay is their type indices."""

import numpy as np

from matchgym._kinds.parts.fitter import Fitter, Timeline
from matchgym.market._network import Network


class UntimedFitter(Fitter):
    def fit(self, network: Network, replay: np.ndarray) -> Network:
        return network.with_types(rate=np.bincount(replay, minlength=len(network.types)))

    def timeline(self, network: Network, replay: np.ndarray) -> Timeline:
        return Timeline(types=replay, times=np.arange(len(replay)))
