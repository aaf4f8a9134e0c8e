"""Plots of a comparison."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchgym._errors import InputError, one_of
from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import BENCHMARKS
from matchgym._pictures.figures import STYLES, add_legend, axes_for
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import Curve
from matchgym._results.rows import SummaryRow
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
    is_bound = benchmark == "offline" and comparison.regret_is_bound
    label = f"{benchmark} regret, at most" if is_bound else f"{benchmark} regret"
    return plot_curves(comparison, name, label, ax)


def plot_curves(comparison: Comparison, name: str, label: str, ax: Axes | None) -> Figure:
    """Each policy's curve of that name."""
    curves: list[Curve] = [policy.curves[name] for policy in comparison.policies.values()]
    periods = comparison.periods
    marker = "o" if len(periods) < _FEWEST_FOR_A_LINE else ""
    figure, ax = axes_for(ax)
    lines = []
    for k, curve in enumerate(curves):
        mean = np.array(curve.mean)
        (line,) = ax.plot(periods, mean, STYLES[k % len(STYLES)], marker=marker, lw=1.5)
        lines.append(line)
        if curve.final.stderr is not None:
            reach = STANDARD_ERRORS_IN_95 * np.array(curve.stderr, float)
            color = line.get_color()
            ax.fill_between(periods, mean - reach, mean + reach, color=color, alpha=0.2, lw=0)

    report = kind_of(comparison.network).report
    if report.log_periods and comparison.horizon >= _SHORTEST_LOG_AXIS and not comparison.replay:
        ax.set_xscale("log")
    title = f"{plot_text(comparison.network.name)}: "
    title += "replay" if comparison.replay else f"mean of {comparison.episodes:,} episodes"
    if any(curve.final.stderr is not None for curve in curves):
        title += ", 95% bands"
    if comparison.suggested_horizon:
        title += f"\nnot settled: try a horizon of {comparison.suggested_horizon:,}"
    ax.set(xlabel=report.period_axis, ylabel=label, title=title)
    add_legend(ax, lines, list(comparison.policies))
    return figure


def plot_waits(rows: Mapping[str, SummaryRow], title: str, unit: str, ax: Axes | None) -> Figure:
    """Reward against waiting, for each label's row: as a share of the optimum, if it is known."""
    if any(row.mean_wait is None for row in rows.values()):
        raise InputError("this result was saved before waits were; run the comparison again")
    as_share = all(row.share_of_optimum is not None for row in rows.values())
    figure, ax = axes_for(ax)
    points = []
    for k, row in enumerate(rows.values()):
        assert row.mean_wait is not None and row.reward is not None
        scale = 1.0
        error = row.reward_stderr
        if as_share:
            assert row.final_regret is not None
            scale = 100 / (row.reward + row.final_regret)
            error = row.final_stderr  # reward shares its luck with the optimum, and regret has less
        reach = STANDARD_ERRORS_IN_95 * scale * (error or 0)
        marker = MARKERS[k % len(MARKERS)]
        points.append(
            ax.errorbar(row.mean_wait, scale * row.reward, reach, fmt=marker, ms=7, capsize=2)
        )

    label = "reward"
    if as_share:
        label += ", % of the offline optimum"
        if any(row.regret_is_bound for row in rows.values()):
            label += ", at least"
    ax.set(xlabel=f"mean wait, in {unit}s", ylabel=label)
    ax.set_title(f"{plot_text(title)}: reward against waiting")
    add_legend(ax, points, list(rows))
    return figure
