"""Plots of a comparison."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchgym._errors import InputError, one_of
from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import BENCHMARKS
from matchgym._pictures.figures import STYLES, add_legend, as_dates, axes_for, hidden_by, show_dates
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import Curve
from matchgym._results.rows import SummaryRow
from matchgym._terminal import joined
from matchgym._text import plot_text

STANDARD_ERRORS_IN_95 = 1.96
MARKERS = "osD^vP*X"
_FEWEST_FOR_A_LINE = 4  # with fewer checkpoints, each is marked
_SHORTEST_LOG_AXIS = 51


def plot_regret(comparison: Comparison, benchmark: str, ax: Axes | None) -> Figure:
    name = f"{one_of('regret', benchmark, BENCHMARKS)}_regret"
    if benchmark == "offline" and not comparison.has_optimum:
        raise InputError("this comparison ran without the offline optimum; plot 'dual' or 'fluid'")
    if name not in comparison.best_policy.curves:
        raise InputError(f"this market has no plan, and so no {benchmark} regret")
    has_net = comparison.best_policy.net_regret is not None
    is_bound = benchmark == "offline" and comparison.regret_is_bound
    label = f"{benchmark} regret, at most" if is_bound else f"{benchmark} regret"
    if benchmark == "offline" and has_net:
        label = "regret against an optimum\nthat pays no holding costs"
    return plot_curves(comparison, name, label, ax)


def plot_curves(comparison: Comparison, name: str, label: str, ax: Axes | None) -> Figure:
    """Each policy's curve of that name."""
    curves: list[Curve] = [policy.curves[name] for policy in comparison.policies.values()]
    figure, ax = axes_for(ax)
    xs = _x_axis(comparison, ax)
    marker = "o" if len(xs) < _FEWEST_FOR_A_LINE else ""
    hidden = hidden_by([np.array(curve.mean)[:, None] for curve in curves])
    lines = []
    for k, curve in enumerate(curves):
        mean = np.array(curve.mean)
        style = STYLES[k % len(STYLES)]
        width = 1.5 + 2 * hidden[k]
        (line,) = ax.plot(xs, mean, style, marker=marker, lw=width, ms=4 * width)
        lines.append(line)
        if curve.final.stderr is not None:
            reach = STANDARD_ERRORS_IN_95 * np.array(curve.stderr, float)
            ax.fill_between(xs, mean - reach, mean + reach, color=line.get_color(), alpha=0.2, lw=0)

    title = f"{plot_text(comparison.network.name)}: "
    title += "replay" if comparison.replay else f"mean of {comparison.episodes:,} episodes"
    if any(curve.final.stderr is not None for curve in curves):
        title += ", 95% bands"
    if comparison.suggested_horizon:
        title += f"\nnot settled: try a horizon of {comparison.suggested_horizon:,}"
    if comparison.settings.play_out:
        title += "\nthe last point includes playing out"
    ax.set(ylabel=label, title=title)
    add_legend(ax, lines, list(comparison.policies))
    return figure


def _x_axis(comparison: Comparison, ax: Axes) -> np.ndarray:
    """Set it up for dates, times or periods, and return the checkpoints' places on it."""
    unit = comparison.network.time_unit
    if comparison.times is None or unit is None:
        report = kind_of(comparison.network).report
        ax.set_xlabel(report.period_axis)
        is_long = comparison.horizon >= _SHORTEST_LOG_AXIS and not comparison.replay
        if report.log_periods and is_long:
            ax.set_xscale("log")
        return np.array(comparison.periods)
    if comparison.clock_start is None:
        ax.set_xlabel(f"{unit}s")
        return np.array(comparison.times)
    show_dates(ax)
    return as_dates(comparison.times, unit, comparison.clock_start)


_TOP_SHARE = 101  # per cent, with room for a marker


def plot_waits(rows: Mapping[str, SummaryRow], title: str, unit: str, ax: Axes | None) -> Figure:
    """Reward against waiting, for each label's row: as a share of the optimum, if it is known."""
    # Format 1 is known by its regret, which has no settled figure.
    if any(row.settled_regret is None and row.all_time_regret is not None for row in rows.values()):
        raise InputError("this result was saved before waits were; run the comparison again")
    endless = [label for label, row in rows.items() if row.mean_wait is None]
    rows = {label: row for label, row in rows.items() if label not in endless}
    as_share = all(row.share_of_optimum is not None for row in rows.values())
    points = [_wait_point(row, as_share) for row in rows.values()]
    longest = max((point.wait for point in points), default=0)
    hidden = hidden_by([np.array([[one.wait, one.reward]]) for one in points], (longest, 0))
    figure, ax = axes_for(ax)
    handles = []
    for k, point in enumerate(points):
        marker = MARKERS[k % len(MARKERS)]
        size = 7 + 7 * hidden[k]
        handles.append(ax.errorbar(*point, fmt=marker, ms=size, capsize=2))

    label = "reward"
    if as_share:
        label += ", % of the offline optimum"
        if any(row.regret_is_bound for row in rows.values()):
            label += ", at least"
    ax.update_datalim([(0, points[0].reward)] if points else [])  # or a tie would look like a gap
    ax.margins(0.08)
    ax.ticklabel_format(useOffset=False)
    if as_share and ax.get_ylim()[1] > _TOP_SHARE:
        ax.set_ylim(top=_TOP_SHARE)
    ax.set(xlabel=f"mean wait, in {unit}s", ylabel=label)
    title = f"{plot_text(title)}: reward against waiting"
    if endless:
        title += f"\nnot shown, as some waits never end: {plot_text(joined(endless))}"
    ax.set_title(title)
    add_legend(ax, handles, list(rows))
    return figure


class _WaitPoint(NamedTuple):
    wait: float
    reward: float
    reach: float  # of its 95% bar


def _wait_point(row: SummaryRow, as_share: bool) -> _WaitPoint:
    assert row.mean_wait is not None and row.reward is not None
    scale = 1.0
    error = row.reward_stderr
    if as_share:
        assert row.final_regret is not None
        scale = 100 / (row.reward + row.final_regret)
        error = row.final_stderr  # reward shares its luck with the optimum, and regret has less
    reach = STANDARD_ERRORS_IN_95 * scale * (error or 0)
    return _WaitPoint(row.mean_wait, scale * row.reward, reach)
