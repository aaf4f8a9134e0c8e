"""Groups of agents by their traits."""

import itertools
from collections.abc import Sequence

import numpy as np

from matchgym._core.clock.state import NO_BAND
from matchgym._core.waits import Banding, TraitBands
from matchgym._individuals.rules.state import BANDED_TRAIT, Bands
from matchgym._jit import routine
from matchgym._model.formulas.model import Model, Trait
from matchgym._model.formulas.words import word_code

_USUAL_BANDS = 5
_MOST_VALUES = 8  # a number that takes so few has a band for each


def usual_bands(trait: Trait, values: np.ndarray) -> TraitBands:
    """A band for each word; or else round edges that share out these values about evenly."""
    if trait.words is not None:
        return TraitBands(trait.name, (), trait.words, (*trait.words, "(other)"))
    distinct = np.unique(values)
    if 1 < len(distinct) <= _MOST_VALUES:
        labels = tuple(f"{value:g}" for value in distinct)
        return TraitBands(
            trait.name, tuple(((distinct[1:] + distinct[:-1]) / 2).tolist()), (), labels
        )
    quantiles = np.quantile(values, np.arange(1, _USUAL_BANDS) / _USUAL_BANDS)
    step = 10 ** np.floor(np.log10(np.ptp(quantiles) / (2 * _USUAL_BANDS) or 1))
    return bands_at(
        trait,
        np.unique(
            [float(f"{edge:.12g}") for edge in np.round(quantiles / step) * step + 0.0]
        ).tolist(),
    )


def bands_at(trait: Trait, edges: Sequence[float]) -> TraitBands:
    """``edges`` are ascending, and there is at least one."""
    between = [f"{low:.10g} to {high:.10g}" for low, high in itertools.pairwise(edges)]
    labels = (f"under {edges[0]:.10g}", *between, f"{edges[-1]:.10g} and over")
    return TraitBands(trait.name, tuple(edges), (), labels)


def bands_for(model: Model, banding: Banding) -> Bands:
    """In the form that kernels take."""
    traits = np.zeros(len(banding.traits), BANDED_TRAIT)
    limits = np.full((len(traits), max(len(one.labels) for one in banding.traits)), np.nan)
    for k, one in enumerate(banding.traits):
        trait = model.traits[one.trait]
        traits[k] = (trait.value, trait.words is not None, len(one.labels))
        own = [*one.edges, *map(word_code, one.words)]
        limits[k, : len(own)] = own
    return Bands(traits, limits)


@routine
def band_of(bands: Bands, values: np.ndarray) -> int:
    """Of the agent with these values."""
    if len(bands.traits) == 0:
        return NO_BAND
    combined = 0
    for k in range(len(bands.traits)):
        trait = bands.traits[k]
        value = values[trait["value"]]
        if np.isnan(value):
            band = trait["bands"] - 1
        elif trait["is_word"]:
            band = 0
            while not np.isnan(bands.limits[k, band]) and bands.limits[k, band] != value:
                band += 1
        else:
            band = 0
            while value >= bands.limits[k, band]:
                band += 1
        combined = combined * trait["bands"] + band
    return combined
