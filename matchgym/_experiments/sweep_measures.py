"""What each panel of a sweep's plot shows: one measure, of the market or of a type or a band.

Any figure in a row may be plotted, so a new field needs no line here.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from matchgym._errors import InputError, one_of
from matchgym._kinds import kind_of
from matchgym._results.sweep import FEW_TYPES, Sweep, SweepRow
from matchgym._results.type_columns import within_title
from matchgym._results.waits import SHARES
from matchgym._text import with_article

# Where these do not follow from a measure's name.
_ERRORS = {
    "all_time_regret": "stderr",
    "settled_regret": "settled_stderr",
    "final_regret": "final_stderr",
}
_WORDS = {
    "all_time_regret": "all-time regret",
    "reward": "reward an episode",
    "long_run_regret": "exact long-run regret",
    "regret_per_period": "exact regret a period",
    "reward_per_period": "exact reward a period",
    "mean_queue": "mean number waiting",
    "matches": "matches an episode",
    "wait_p90": "90th percentile wait",
}


class Choice(NamedTuple):
    """Arguments of ``SweepResult.plot``."""

    measure: str | Iterable[str] | None = None
    x: str | None = None
    types: str | Iterable[str] | None = None
    bands: bool = False


class Measure(NamedTuple):
    name: str  # of its column
    type: str | None = None
    band: str | None = None

    def of(self, row: SweepRow) -> float | None:
        return row.figures_by_part.get((self.type, self.band), {}).get(self.name)

    def stderr(self, row: SweepRow) -> float | None:
        figures = row.figures_by_part.get((self.type, self.band), {})
        return figures.get(_ERRORS.get(self.name, f"{self.name}_stderr"))

    def whose(self, sweep: Sweep) -> str:
        return f"{self.type}, {sweep.by}: {self.band}" if self.band else self.type or ""

    def words(self, sweep: Sweep) -> str:
        if self.name in sweep.rows[0].measures or (self.band and self.name == "reward"):
            return f"mean {self.name} of a match"
        if self.name == "reward_rate":
            return f"reward {with_article(sweep.time_unit)}"
        if self.name == "served_within":
            unit = f" {sweep.time_unit}{'s' * (sweep.within != 1)}" if sweep.within else ""
            return within_title(sweep.within) + unit
        words = _WORDS.get(self.name, self.name.replace("_", " "))
        if self.type is not None and sweep.time_unit == "period":
            return f"{words} by the horizon"
        return f"{words}, in {sweep.time_unit}s" if "wait" in self.name else words


def chosen_measures(
    choice: Choice, sweep: Sweep, rows: Sequence[SweepRow], is_what_if: bool
) -> list[Measure]:
    """One for each panel. ``is_what_if`` says that they are drawn against a varied number."""
    if choice.bands and sweep.by is None:
        raise InputError("to plot bands, give the study the key by")
    at_hand = _at_hand(rows, choice.bands)
    types = list(dict.fromkeys(one.type for row in rows for one in row.by_type))
    if choice.types is not None:
        if not types:
            raise InputError("none of these cells has figures by type")
        types = [one_of("type", name, types) for name in _one_or_more("types", choice.types)]
    at_hand = [one for one in at_hand if one.type is None or one.type in types]

    if choice.measure is not None:
        names = _one_or_more("measure", choice.measure)
        _check_names(names, at_hand, sweep)
    elif choice.bands:
        names = ["matched_share", "served_within", "matches", "mean_wait"]
    else:
        names = [main_measure(sweep, rows)]
        if is_what_if and "reward_rate" in names:
            names.append("share_of_optimum")
        if is_what_if:
            names += rows[0].measures
        has_servers = any(one.name == "matches" for one in at_hand)
        if choice.types is None and is_what_if and has_servers:
            if all(row.has_few_types for row in rows):
                names += SHARES
        elif choice.types is not None or (is_what_if and len(types) <= FEW_TYPES):
            names += dict.fromkeys(one.name for one in at_hand if one.type is not None)
    chosen = [one for name in names for one in at_hand if one.name == name]
    if choice.measure is None:  # without the waits of those who never wait
        chosen = [one for one in chosen if "wait" not in one.name or any(map(one.of, rows))]
    return chosen or [Measure(names[0])]


def _one_or_more(what: str, given: Any) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names:
        raise InputError(f"{what} must name at least one")
    return names


def _at_hand(rows: Sequence[SweepRow], bands: bool) -> list[Measure]:
    """Those that some row has. One that each type has is never given for the whole market."""
    found: dict[Measure, None] = {}
    for row in rows:
        for (type_name, band), figures in row.figures_by_part.items():
            for name, value in figures.items():
                is_figure = isinstance(value, float) and not name.endswith("stderr")
                if is_figure and (band is not None) == bands:
                    found[Measure(name, type_name, band)] = None
    by_type = {one.name for one in found if one.type is not None}
    return [one for one in found if one.type is not None or one.name not in by_type]


def _check_names(names: Sequence[str], at_hand: Sequence[Measure], sweep: Sweep) -> None:
    had = list(dict.fromkeys(one.name for one in at_hand))
    fields = [name for name in vars(sweep.rows[0].figures) if not name.endswith("stderr")]
    for name in names:
        if one_of("measure", name, had + fields) not in had:
            others = ", ".join(had) or "no figures: see the notes"
            raise InputError(f"none of these cells has {name}. They have {others}")


def main_measure(sweep: Sweep, rows: Sequence[SweepRow]) -> str:
    """That by which the policies are ranked."""
    if sweep.is_exact:
        has_limits = any(row.figures.long_run_regret is not None for row in rows)
        return "long_run_regret" if has_limits else "regret_per_period"
    if rows[0].varied and all(network.time_unit for network in sweep.networks):
        return "reward_rate"  # a total would depend on how long the episodes last
    if any(row.figures.reward is not None and row.figures.final_regret is None for row in rows):
        return "reward"
    by_reward = all(kind_of(network).has_clock for network in sweep.networks)
    return "final_regret" if by_reward else "all_time_regret"
