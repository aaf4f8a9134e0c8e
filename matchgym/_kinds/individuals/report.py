"""The notes of a comparison of individuals, and the bands that it may be split by."""

from collections.abc import Mapping

import numpy as np

from matchgym._errors import InputError, one_of, quoted
from matchgym._formulas.inspection import members_used
from matchgym._formulas.instructions import NO_PROGRAM
from matchgym._kinds.individuals.fitter import rows_remarks
from matchgym._kinds.timed.report import TimedReport, optimum_notes
from matchgym._results.columns import Columns
from matchgym._results.comparison import Comparison
from matchgym._terminal import joined, number
from matchgym.engine._individuals.bands import banding_at, usual_banding
from matchgym.engine._waits import Banding
from matchgym.market._facts import largest_match
from matchgym.market._network import Network, model_of

_MOST_EDGES = 50
_NOTICEABLE = 0.01  # of the turns that had offers
# These take the best-paying offer, which is never cut off. Failures can make another better.
_TAKE_THE_FIRST = ("max-reward", "patient")
_IGNORE_REWARDS = ("fcfm", "random", "ranking")
_SOLVE_THE_POOL = ("match-run", "reoptimize")
_DISTORTING = 0.1


class IndividualReport(TimedReport):
    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[str]:
        notes = self.episode_notes(comparison)
        notes += optimum_notes(comparison) + _failure_notes(comparison) + _cut_off_notes(comparison)
        notes += _rounding_notes(comparison)
        return notes + rows_remarks(comparison.network, "a saved result")

    def policy_columns(self, comparison: Comparison, wide: bool) -> Columns:
        columns = super().policy_columns(comparison, wide)
        if _can_fail(comparison.network):
            failures = [one.counts["failed_attempts"] for one in comparison.policies.values()]
            columns["failed"] = [number(count) for count in failures]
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


def _failure_notes(comparison: Comparison) -> list[str]:
    if not _can_fail(comparison.network):
        return []
    note = '"failed" counts the attempts that failed in an episode.'
    model = model_of(comparison.network)
    chances = [match.fails for match in model.matches if match.fails != NO_PROGRAM]
    has_optimum = comparison.optimum_exact is not None
    if any(members_used(model.drawing.code, program) for program in chances):
        note += (
            " Policies see each offer's chance of failing. Where it is 0 or 1, they know the "
            "outcome beforehand."
        )
        if has_optimum:
            note += " The optimum foresees any other failure too, and that regret is unavoidable."
    elif has_optimum:
        note += (
            " The optimum foresees which would fail and no policy can, so part of every regret is "
            "unavoidable."
        )
    return [note]


def _rounding_notes(comparison: Comparison) -> list[str]:
    labels = [label for label in comparison.policies if label.partition("(")[0] in _SOLVE_THE_POOL]
    if not labels or largest_match(comparison.network) <= 2:
        return []
    return [
        "With matches of three, a large pool's matching is rounded from a "
        f"fractional one. So {joined(labels)} may earn a few per cent less than an exact solver."
    ]


def _cut_off_notes(comparison: Comparison) -> list[str]:
    shares = {}
    for label, policy in comparison.policies.items():
        counts = policy.counts
        could_matter = label not in _TAKE_THE_FIRST or counts["failed_attempts"] > 0
        if could_matter and counts["turns_cut_off"] > _NOTICEABLE * counts["turns_with_offers"]:
            shares[label] = counts["turns_cut_off"] / counts["turns_with_offers"]
    if not shares:
        return []
    listed = joined([f"{share:.0%} under {label}" for label, share in shares.items()])
    note = f"Only the best-paying {comparison.settings.offers} offers are shown"
    for label in comparison.policies:
        offers = comparison.setting(label, "offers")
        if offers != comparison.settings.offers:
            note += f", or {offers:,} to {label}"
    note += f". Of the turns that had any, more were cut off in {listed}."
    if distorted := [label for label in _IGNORE_REWARDS if shares.get(label, 0) > _DISTORTING]:
        note += f" So {joined(distorted)} favoured high rewards here, unlike the textbook rule."
    return [f"{note} To see if that matters, give more --offers."]
