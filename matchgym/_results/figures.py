"""What each figure is called, and how rows of figures are written as a table's columns."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from matchgym._model.clock import MICROSECONDS
from matchgym._results.rows import Row, estimate_in
from matchgym._terminal import number, percent
from matchgym._text import with_article

Columns = dict[str, list[str]]  # the cells under each title
NOTHING = "-"

PLAY_OUT_KEY = '"By horizon" is the reward without playing out after the last arrival.'
SERVERS_KEY = (
    'For servers, "matches" are those of the whole type in an episode, after any warm-up, "busy" '
    "is the share of their time that they are away, and a wait is between two matches."
)


class Naming(NamedTuple):
    """``Units`` fills in any braces."""

    title: str  # of a column
    words: str = ""  # for an axis or a sentence, if the title would not do
    is_share: bool = False
    bound_sign: str = ""  # where a bound stands for the optimum


_MARKET_FIGURES = {
    "all_time_regret": Naming("all-time regret", bound_sign="≤"),
    "settled_regret": Naming("settled regret", bound_sign="≤"),
    "final_regret": Naming("regret", "final regret", bound_sign="≤"),
    "share_of_optimum": Naming("of optimum", "share of optimum", is_share=True, bound_sign="≥"),
    "reward": Naming("reward", "reward an episode"),
    "reward_by_horizon": Naming("by horizon", "reward by the horizon"),
    "reward_rate": Naming("reward {a_unit}"),
    "mean_queue": Naming("mean queue", "mean number waiting"),
    "bound": Naming("bound", "the paper's bound"),
}
EXACT_FIGURES = {
    "long_run_regret": Naming("long-run regret", "exact long-run regret"),
    "regret_per_period": Naming("regret a period", "exact regret a period"),
    "reward_per_period": Naming("reward a period", "exact reward a period"),
}
GROUP_FIGURES = {  # of a type or a band
    "agents": Naming("agents", "agents an episode"),
    "matched_share": Naming("matched", "matched share", is_share=True),
    "served_within": Naming("served {within}", is_share=True),
    "matches": Naming("matches", "matches an episode"),
    "busy_share": Naming("busy", "busy share", is_share=True),
    "mean_wait": Naming("mean wait", "mean wait, in {unit}s"),
    "wait_if_matched": Naming("wait if matched", "wait if matched, in {unit}s"),
    "wait_if_gave_up": Naming("if gave up", "wait if gave up, in {unit}s"),
    "wait_p90": Naming("90% within", "90th percentile wait, in {unit}s"),
}
FIGURES = _MARKET_FIGURES | EXACT_FIGURES | GROUP_FIGURES
# With no clock these are of the episode, as regret is, and are no long-run figures.
_WITH_NO_CLOCK = {
    "matched_share": Naming("matched by the horizon", is_share=True),
    "mean_wait": Naming("periods waited by then", "periods waited by the horizon"),
}


class Units(NamedTuple):
    """What the names of figures depend on."""

    time_unit: str | None
    within: float | None  # the wait of ``served_within``

    def naming(self, name: str, of_a_type: bool = False) -> Naming:
        """A network's own measure is a mean over matches, and so is a type's or a band's reward."""
        if name not in FIGURES or (of_a_type and name == "reward"):
            return Naming(f"mean {name}", f"mean {name} of a match")
        found = (FIGURES if self.time_unit else FIGURES | _WITH_NO_CLOCK)[name]
        unit = self.time_unit or "period"
        within = f"within {_in_a_fit_unit(self.within, unit)}" if self.within else "at once"
        parts = {"unit": unit, "a_unit": with_article(unit), "within": within}
        words = (found.words or found.title).format(**parts)
        return found._replace(title=found.title.format(**parts), words=words)


def _in_a_fit_unit(time: float, unit: str) -> str:
    """Such as "20 seconds" for a third of a minute. A short decimal keeps its unit."""
    smaller = [one for one, size in MICROSECONDS.items() if size <= MICROSECONDS.get(unit, 0)]
    for other in reversed(smaller):
        amount = time * MICROSECONDS[unit] / MICROSECONDS[other]
        if amount < 1000 and math.isclose(amount, round(amount, 1)):
            time, unit = round(amount, 1), other
            break
    return f"{time:.4g} {unit}{'' if time == 1 else 's'}"


def figure_columns(
    rows: Sequence[Row], names: Iterable[str], units: Units, are_differences: bool = False
) -> Columns:
    """A column for each of these figures that any row has."""
    columns = {}
    for name in names:
        naming = units.naming(name, of_a_type=any(row.get("type") for row in rows))
        if are_differences:
            title = f"{naming.title}, % points" if naming.is_share else naming.title
            columns[title] = [_difference_cell(row, name, naming) for row in rows]
        else:
            columns[naming.title] = [figure_cell(row, name, naming) for row in rows]
    return without_empty(columns)


def without_empty(columns: Columns) -> Columns:
    return {title: cells for title, cells in columns.items() if set(cells) - {NOTHING}}


def figure_cell(row: Row, name: str, naming: Naming) -> str:
    one = estimate_in(row, name)
    if one is None:
        return NOTHING
    text = (percent if naming.is_share else number)(one.mean, one.stderr)
    is_bound = naming.bound_sign and row.get("regret_is_bound")
    return f"{naming.bound_sign} {text}" if is_bound else text


def _difference_cell(row: Row, name: str, naming: Naming) -> str:
    one = estimate_in(row, name)
    if one is None:
        return NOTHING
    scale = 100 if naming.is_share else 1
    sign = "+" if one.mean > 0 else ""
    return sign + number(scale * one.mean, one.stderr and scale * one.stderr)


def playing_out_matters(row: Row) -> bool:
    """Whether it changes the reward by more than that reward's standard error."""
    reward, by_horizon = estimate_in(row, "reward"), estimate_in(row, "reward_by_horizon")
    if reward is None or by_horizon is None:
        return False
    return not math.isclose(reward.mean, by_horizon.mean, abs_tol=reward.stderr or 0)
