"""Groups of agents by one trait."""

import itertools
from collections.abc import Sequence

import numpy as np

from matchgym._core.clock.state import NO_BAND
from matchgym._core.waits import Banding
from matchgym._individuals.rules.state import Bands
from matchgym._jit import routine
from matchgym._model.formulas.instructions import ORDER
from matchgym._model.formulas.model import Trait
from matchgym._model.formulas.words import word_code

_USUAL_BANDS = 5
_MOST_VALUES = 8  # a number that takes so few has a band for each


def usual_banding(trait: Trait, values: np.ndarray) -> Banding:
    """A band for each word; or else round edges that share out these values about evenly."""
    if trait.words is not None:
        return Banding(trait.name, (), trait.words, (*trait.words, "(other)"))
    distinct = np.unique(values)
    if 1 < len(distinct) <= _MOST_VALUES:
        labels = tuple(f"{value:g}" for value in distinct)
        return Banding(trait.name, tuple(((distinct[1:] + distinct[:-1]) / 2).tolist()), (), labels)
    quantiles = np.quantile(values, np.arange(1, _USUAL_BANDS) / _USUAL_BANDS)
    step = 10 ** np.floor(np.log10(np.ptp(quantiles) / (2 * _USUAL_BANDS) or 1))
    return banding_at(
        trait,
        np.unique(
            [float(f"{edge:.12g}") for edge in np.round(quantiles / step) * step + 0.0]
        ).tolist(),
    )


def banding_at(trait: Trait, edges: Sequence[float]) -> Banding:
    """``edges`` are ascending, and there is at least one."""
    between = [f"{low:.10g} to {high:.10g}" for low, high in itertools.pairwise(edges)]
    labels = (f"under {edges[0]:.10g}", *between, f"{edges[-1]:.10g} and over")
    return Banding(trait.name, tuple(edges), (), labels)


def bands_for(trait: Trait, banding: Banding) -> Bands:
    """In the form that kernels take."""
    codes = np.array([word_code(word) for word in banding.words], float)
    return Bands(trait.value, np.array(banding.edges, float), codes)


@routine
def band_of(bands: Bands, value: float) -> int:
    if bands.value == ORDER:  # which is no trait
        return NO_BAND
    for k in range(len(bands.words)):
        if bands.words[k] == value:
            return k
    band = len(bands.words)
    for edge in bands.edges:
        if value >= edge:
            band += 1
    return band
