"""The main table of a comparison. Each kind of market picks one of the two."""

from matchgym._results.comparison import Comparison
from matchgym._results.estimates import Estimate
from matchgym._results.figures import (
    NOTHING,
    Columns,
    Units,
    figure_columns,
    playing_out_matters,
    without_empty,
)
from matchgym._results.rows import Row, estimate_in, summary_rows
from matchgym._terminal import number


def units_of(comparison: Comparison) -> Units:
    return Units(comparison.network.time_unit, comparison.within)


def rate_title(comparison: Comparison) -> str:
    """Such as "reward a day"."""
    return units_of(comparison).naming("reward_rate").title


def estimate_cell(estimate: Estimate | None) -> str:
    return number(estimate.mean, estimate.stderr) if estimate else NOTHING


def regret_columns(comparison: Comparison, wide: bool) -> Columns:
    """For policies that are ranked by all-time regret."""
    rows, units = _rows(comparison, comparison.regret_is_bound), units_of(comparison)
    columns = figure_columns(rows, ["all_time_regret"], units)
    columns["behind"] = _ranking(comparison, "difference", wide)
    columns |= figure_columns(rows, ["settled_regret"], units)
    if wide:
        columns["settled behind"] = _behind(comparison, "settled_difference")
        columns["final regret"] = figure_columns(rows, ["final_regret"], units)["regret"]
        columns["final behind"] = _behind(comparison, "final_difference")
    return _completed(comparison, columns, wide)


def reward_columns(comparison: Comparison, wide: bool) -> Columns:
    """For policies that are ranked by their final reward."""
    rows, units = _rows(comparison, comparison.final_regret_is_bound), units_of(comparison)
    names = ["reward_rate", "share_of_optimum", "final_regret"]
    if any(map(playing_out_matters, rows)):
        names = ["reward", "reward_by_horizon", *names]
    elif wide or any(row[name] is None for row in rows for name in names):
        names = ["reward", *names]
    columns = figure_columns(rows, names, units)
    columns["behind"] = _ranking(comparison, "final_difference", wide)
    if wide:
        rows = _rows(comparison, comparison.regret_is_bound)
        columns |= figure_columns(rows, ["all_time_regret"], units)
    return _completed(comparison, columns, wide)


def _rows(comparison: Comparison, is_bound: bool) -> list[Row]:
    return [row | {"regret_is_bound": is_bound} for row in summary_rows(comparison)]


def _completed(comparison: Comparison, columns: Columns, wide: bool) -> Columns:
    """With the labels and the columns that every ranking has, and without any that is empty."""
    policies = comparison.policies.values()
    if wide:
        rows = summary_rows(comparison)
        columns |= figure_columns(rows, ["mean_queue"], units_of(comparison))
        columns |= {name: [str(row[name] or NOTHING) for row in rows] for name in ("sees", "needs")}
        columns["bound"] = [f"{one.bound:.3g}" if one.bound else NOTHING for one in policies]
    columns["illegal moves"] = [f"{one.illegal:,}" if one.illegal else NOTHING for one in policies]
    labels = [
        f"{label} *" if policy.other_information else label
        for label, policy in comparison.policies.items()
    ]
    return {"policy": labels, **without_empty(columns)}


def _behind(comparison: Comparison, name: str) -> list[str]:
    return [
        NOTHING if row["policy"] == comparison.best else estimate_cell(estimate_in(row, name))
        for row in summary_rows(comparison)
    ]


def _ranking(comparison: Comparison, name: str, wide: bool) -> list[str]:
    """The differences that the policies are ranked by, with the winners marked."""
    cells = dict(zip(comparison.policies, _behind(comparison, name), strict=True))
    winners = comparison.winners
    if len(winners) > 1:
        for label in winners:
            with_figure = wide and label != comparison.best
            cells[label] = f"tied, {cells[label]}" if with_figure else "tied"
    elif winners and len(cells) > 1:
        cells[comparison.best] = "best"
    return list(cells.values())
