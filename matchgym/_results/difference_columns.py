"""The columns of the tables of differences from a baseline. They are empty with no baseline."""

from collections import defaultdict
from collections.abc import Collection
from itertools import product

from matchgym._results.columns import Columns, rate_title
from matchgym._results.comparison import Comparison, Difference
from matchgym._results.type_columns import within_title
from matchgym._results.waits import SHARES
from matchgym._terminal import number

_ONLY_IF_WIDE = ("reward_by_horizon", "wait_if_matched", "wait_if_gave_up")
_TITLES = {
    "matched_share": "matched, % points",
    "busy_share": "busy, % points",
    "all_time_regret": "all-time regret",
}


def difference_columns(
    comparison: Comparison,
    wide: bool,
    types: Collection[str] = ("",),
    bands: Collection[str] = ("",),
    of_matches: bool = False,
) -> Columns:
    """For the whole market, for some ``types``, or for their ``bands``.

    A group's means ``of_matches``, which are the reward and the measures, are a table of their own.
    """
    amounts = ["reward", *comparison.best_policy.measures]
    cells: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
    titles = {}
    for label, policy in comparison.policies.items():
        for one in policy.from_baseline:
            is_here = not one.type or (one.figure in amounts) == of_matches
            is_shown = wide or one.figure not in _ONLY_IF_WIDE
            if is_here and is_shown and one.type in types and one.band in bands:
                titles[one.figure] = _title(comparison, one)
                cells[one.type, one.band, label][one.figure] = _cell(one)

    rows = [row for row in product(types, bands, comparison.policies) if row in cells]
    columns = {}
    for k, title in enumerate(["type", f"by {comparison.by}", "policy"]):
        if any(row[k] for row in rows) or (rows and title == "policy"):
            columns[title] = [row[k] for row in rows]
    for figure, title in titles.items():
        columns[title] = [cells[row].get(figure, "-") for row in rows]
    return columns


def _title(comparison: Comparison, one: Difference) -> str:
    if one.figure in comparison.best_policy.measures or (one.type and one.figure == "reward"):
        return f"mean {one.figure}"
    if one.figure == "reward_rate":
        return rate_title(comparison)
    if one.figure == "served_within":
        return f"{within_title(comparison.within)}, % points"
    return _TITLES.get(one.figure, one.figure.replace("_", " "))


def _cell(one: Difference) -> str:
    scale = 100 if one.figure in SHARES else 1
    sign = "+" if one.mean > 0 else ""
    return sign + number(scale * one.mean, one.stderr and scale * one.stderr)
