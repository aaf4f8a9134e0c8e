"""The notes of a comparison of individuals, and the bands that it may be split by."""

from collections.abc import Mapping

import numpy as np

from matchgym._core.waits import Banding
from matchgym._errors import InputError, one_of, quoted
from matchgym._individuals.fitter import rows_notes
from matchgym._individuals.rules.bands import banding_at, usual_banding
from matchgym._model.formulas.instructions import NO_PROGRAM
from matchgym._model.network import Network, model_of
from matchgym._results.columns import Columns
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._terminal import number
from matchgym._types.timed.report import TimedReport, episode_notes, optimum_notes

_MOST_EDGES = 50


class IndividualReport(TimedReport):
    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[Note]:
        notes = episode_notes(comparison) + optimum_notes(comparison) + _offer_notes(comparison)
        if comparison.has_optimum and _can_fail(comparison.network):
            notes.append(note(Topic.FAILURES_FORESEEN))
        return notes + rows_notes(comparison.network, "a saved result")

    def policy_columns(self, comparison: Comparison, wide: bool) -> Columns:
        columns = super().policy_columns(comparison, wide)
        if _can_fail(comparison.network):
            failures = [one.counts["failed_attempts"] for one in comparison.policies.values()]
            columns["failed attempts"] = [number(count) for count in failures]
        return columns

    def banding(self, network: Network, by: object) -> Banding:
        """``by`` is a trait's name, text such as "skill=1400,1600", or a dict with such edges."""
        edges: object = None
        if isinstance(by, Mapping) and len(by) == 1:
            ((by, edges),) = by.items()
        elif isinstance(by, str) and "=" in by:
            by, _, listed = by.partition("=")
            edges = listed.split(",")
        if not isinstance(by, str):
            raise InputError(
                f"by takes the name of one trait, not {quoted(by)}. If you want to split by two, "
                "add a trait that combines them"
            )
        model = model_of(network)
        if by in model.columns and by not in model.traits:
            raise InputError(f'{by} is a column, and no trait. Add the trait {by} = "{by}"')
        if not model.traits:
            raise InputError(
                f"{network.name} has no traits to split waits by. If {by} is a column of the log, "
                f'add the trait {by} = "{by}"'
            )
        trait = model.traits[one_of("trait", by, model.traits)]
        if edges is not None:
            if trait.words is not None:
                raise InputError(f"the trait {quoted(trait.name)} is a word, and has no edges")
            return banding_at(trait, _checked_edges(edges))
        holders = [i for i, own in enumerate(model.types) if trait.name in own.traits]
        samples = [
            model.even_sample(i).values[:, trait.value] for i in holders if model.can_draw(i)
        ]
        if not samples:
            raise InputError(f"give the edges of the bands, as in {trait.name}=1,2,5")
        return usual_banding(trait, np.concatenate(samples))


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


def _can_fail(network: Network) -> bool:
    return any(match.fails != NO_PROGRAM for match in model_of(network).matches)


def _offer_notes(comparison: Comparison) -> list[Note]:
    """For each policy that a number of offers did limit."""
    notes = []
    for label, policy in comparison.policies.items():
        if policy.counts["turns_cut_off"] > 0:
            offers = comparison.setting(label, "offers")
            share = policy.counts["turns_cut_off"] / policy.counts["turns_with_offers"]
            notes.append(note(Topic.LIMITED_OFFERS, policy=label, offers=offers, share=share))
    return notes
