"""The notes of a comparison of individuals, and the bands that it may be split by."""

import math
from collections.abc import Mapping

import numpy as np

from matchgym._core.waits import Banding, TraitBands
from matchgym._errors import InputError, quoted, suggest
from matchgym._individuals.fitter import rows_notes
from matchgym._individuals.rules.bands import bands_at, usual_bands
from matchgym._model.facts import can_fail, server_types
from matchgym._model.network import Network, model_of
from matchgym._model.tables import check_size
from matchgym._results.comparison import Comparison
from matchgym._results.figures import SERVERS_KEY, Columns
from matchgym._results.notes import Note, Topic, note
from matchgym._terminal import number
from matchgym._types.timed.report import TimedReport, episode_notes, optimum_notes

_MOST_EDGES = 50
_MOST_BANDS = 1000


class IndividualReport(TimedReport):
    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[Note]:
        notes = episode_notes(comparison) + optimum_notes(comparison) + _offer_notes(comparison)
        if comparison.has_optimum and can_fail(comparison.network):
            notes.append(note(Topic.FAILURES_FORESEEN))
        return notes + rows_notes(comparison.network, "a saved result")

    def policy_columns(self, comparison: Comparison, wide: bool) -> Columns:
        columns = super().policy_columns(comparison, wide)
        if can_fail(comparison.network):
            failures = [one.counts["failed_attempts"] for one in comparison.policies.values()]
            columns["failed attempts"] = [number(count) for count in failures]
        return columns

    def key(self, comparison: Comparison) -> list[str]:
        sentences = super().key(comparison)
        if server_types(comparison.network).any():
            sentences.append(SERVERS_KEY)
        if comparison.by is not None:
            sentences.append("A band's means are over the matches that its agents were in.")
        return sentences

    def banding(self, network: Network, by: object) -> Banding:
        """With several traits, each that some type lacks has one more band, for such agents."""
        model = model_of(network)
        given = _edges_by_trait(by)
        traits = [_trait_bands(network, name, edges) for name, edges in given.items()]
        if len(traits) > 1:
            for k, one in enumerate(traits):
                if any(one.trait not in own.traits for own in model.types):
                    traits[k] = one._replace(labels=(*one.labels, "-"))
        check_size("bands in by", math.prod(len(one.labels) for one in traits), _MOST_BANDS)
        return Banding(tuple(traits))


def _edges_by_trait(by: object) -> Mapping[str, object]:
    """``by`` is a name, text such as "skill=1400,1600", a list of those, or a dict of edges."""
    refusal = InputError(f"by takes the names of traits, each once, not {quoted(by)}")
    if isinstance(by, Mapping) and by:
        return by
    found: dict[str, object] = {}
    for text in by if isinstance(by, list | tuple) and by else [by]:
        if not isinstance(text, str):
            raise refusal
        names, has_edges, edges = text.partition("=")
        for name in [names] if has_edges else names.split(","):
            if name.strip() in found:
                raise refusal
            found[name.strip()] = edges.split(",") if has_edges else None
    return found


def _trait_bands(network: Network, name: str, edges: object) -> TraitBands:
    model = model_of(network)
    if name in model.columns and name not in model.traits:
        raise InputError(f'{name} is a column, and no trait. Add the trait {name} = "{name}"')
    if name not in model.traits:
        hint = f"{suggest(name, model.traits)} " if model.traits else ""
        raise InputError(
            f"by: unknown trait {quoted(name)}. {hint}If it is a column of the log, add the trait "
            f'{name} = "{name}"'
        )
    trait = model.traits[name]
    if edges is not None:
        if trait.words is not None:
            raise InputError(f"the trait {quoted(name)} is a word, and has no edges")
        return bands_at(trait, _checked_edges(edges))
    if trait.words is None and any(name in one.traits for m in model.matches for one in m.returns):
        raise InputError(
            f"by: returns change {quoted(name)}, so its range is not known ahead. Give the edges "
            f"of the bands, as in {name}=1,2,5"
        )
    holders = [i for i, own in enumerate(model.types) if name in own.traits]
    samples = [model.even_sample(i).values[:, trait.value] for i in holders if model.can_draw(i)]
    if not samples:
        raise InputError(f"give the edges of the bands, as in {name}=1,2,5")
    return usual_bands(trait, np.concatenate(samples))


def _checked_edges(given: object) -> list[float]:
    refusal = InputError(
        f"bands need 1 to {_MOST_EDGES} ascending numbers as edges, not {quoted(given)}"
    )
    try:
        edges = np.array(given, float).reshape(-1)
    except (ValueError, TypeError):
        raise refusal from None
    if (
        not 0 < len(edges) <= _MOST_EDGES
        or not np.isfinite(edges).all()
        or (np.diff(edges) <= 0).any()
    ):
        raise refusal
    return edges.tolist()


def _offer_notes(comparison: Comparison) -> list[Note]:
    """For each policy that a number of offers did limit."""
    notes = []
    for label, policy in comparison.policies.items():
        if policy.counts["turns_cut_off"] > 0:
            offers = comparison.setting(label, "offers")
            share = policy.counts["turns_cut_off"] / policy.counts["turns_with_offers"]
            notes.append(note(Topic.LIMITED_OFFERS, policy=label, offers=offers, share=share))
    return notes
