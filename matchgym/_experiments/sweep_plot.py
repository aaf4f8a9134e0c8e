"""The plot of a sweep.

A point is the mean over the networks that share it, and its bar covers sampling error alone. It is
left out if any of them has no value, since those that have one are no fair sample.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from matchgym._errors import InputError
from matchgym._experiments.plot_options import PlotOptions
from matchgym._experiments.plots import PolicyWaits, marker, plot_waits, reach, set_y_scale
from matchgym._experiments.sweep_series import (
    X_LABELS,
    Measure,
    Series,
    chosen_axis,
    chosen_measure,
    series_of,
    x_of,
)
from matchgym._figures import STYLES, add_legend, axes_for
from matchgym._kinds import kind_of
from matchgym._results.sweep import Sweep, SweepRow
from matchgym._terminal import counted, joined
from matchgym._text import plot_text

_MOST_TICKS = 8
_WIDEST_LINEAR = 4  # the ratio of the highest value to the lowest


def plot_sweep(
    sweep: Sweep,
    options: PlotOptions,
    measure_name: str | None = None,
    x: str | None = None,
    spread: bool = True,
) -> Figure:
    policies = options.chosen_among(dict.fromkeys(row.policy for row in sweep.rows))
    rows = [row for policy in policies for row in sweep.rows if row.policy == policy]
    measure = chosen_measure(measure_name, sweep, rows)
    axis = chosen_axis(x, rows)
    names = list(dict.fromkeys(row.network for row in sweep.rows))
    if measure_name is None and x is None and axis == "network" and len(names) == 1:
        network = sweep.networks[0]
        waits = {
            row.policy: PolicyWaits(row.figures, row.by_type, row.episodes, row.episodes)
            for row in rows
            if row.by_type
        }
        if waits and kind_of(network).report.features_waits:
            of_all = dataclasses.replace(options, policies=None)
            return plot_waits(waits, names[0], network.time_unit or "period", of_all)
    if axis == "network" and options.xscale == "log":
        raise InputError("xscale cannot be 'log' here, as the axis has networks' names")

    figure, ax = axes_for(options.ax)
    series = {
        label: points
        for label, points in series_of(rows, axis, names).items()
        if any(_is_complete(cells, measure) for cells in points.values())
    }
    handles = []
    for k, points in enumerate(series.values()):
        if axis == "network":  # side by side, and not joined
            shift = 0.5 * ((k + 0.5) / len(series) - 0.5)
            shifted = {place + shift: cells for place, cells in points.items()}
            handles.append(_draw(ax, shifted, measure, marker(k), spread))
        else:
            style = marker(k) + STYLES[k % len(STYLES)]
            handles.append(_draw(ax, dict(sorted(points.items())), measure, style, spread))

    groups = [cells for points in series.values() for cells in points.values()]
    groups = [cells for cells in groups if _is_complete(cells, measure)]
    shown = [cell for cells in groups for cell in cells]
    if axis == "network":
        ax.set_xticks(range(len(names)), map(plot_text, names), rotation=30, ha="right")
        ax.set_xlim(-0.5, len(names) - 0.5)
    elif options.xscale == "log" or (options.xscale is None and axis != "depth"):
        _log_x_axis(ax, sorted({place for points in series.values() for place in points}))
    else:
        ax.set_xscale("linear")
        ax.locator_params("x", integer=True, min_n_ticks=1)
    if yscale := options.yscale or _log_if_wide(shown, measure):
        set_y_scale(ax, yscale)

    ax.set_xlabel(X_LABELS[axis])
    ax.set_ylabel(_y_label(measure, shown))
    has_dots = spread and len(shown) > len(groups)
    lacking = [row for row in rows if measure.of(row) is None or x_of(row, axis) is None]
    if title := _title(shown, lacking, has_dots):
        ax.set_title(title, fontsize=10)
    add_legend(ax, handles, list(series))
    return figure


def _is_complete(cells: Sequence[SweepRow], measure: Measure) -> bool:
    return all(measure.of(cell) is not None for cell in cells)


def _draw(
    ax: Axes, points: Series, measure: Measure, style: str, spread: bool
) -> ErrorbarContainer:
    """A point that lacks a value is NaN, which breaks the line."""
    xs = np.array(list(points))
    groups = points.values()
    values = [np.array([measure.of(cell) for cell in cells], float) for cells in groups]
    means = np.array([own.mean() for own in values])
    reaches = None
    if measure.stderr is not None:
        # Cells share their arrivals' seeds, so reaches are averaged as if fully correlated.
        reaches = [np.mean([_reach(cell, measure) for cell in cells]) for cells in groups]
    bars = ax.errorbar(xs, means, reaches, fmt=style, mfc="none", ms=6, capsize=2)
    color = bars.lines[0].get_color()
    unsettled = [any(cell.figures.suggested_horizon for cell in cells) for cells in groups]
    ax.scatter(xs[unsettled], means[unsettled], s=130, color=color, marker="x", lw=1)
    if spread:
        _draw_spread(ax, xs, values, bars.lines[0])
    return bars


def _draw_spread(ax: Axes, xs: np.ndarray, values: Sequence[np.ndarray], line: Line2D) -> None:
    """A dot for each network that shares a point. If the points are joined, their range too."""
    if all(len(own) == 1 for own in values):
        return
    color = line.get_color()
    for place, own in zip(xs, values, strict=True):
        if len(own) > 1 and not np.isnan(own).any():
            ax.scatter([place] * len(own), own, s=16, color=color, alpha=0.6, lw=0)
    if line.get_linestyle() != "None":
        lowest = [own.min() for own in values]
        highest = [own.max() for own in values]
        ax.fill_between(xs, lowest, highest, color=color, alpha=0.12, lw=0)


def _reach(cell: SweepRow, measure: Measure) -> float:
    assert measure.stderr is not None
    mean = measure.of(cell)
    if mean is None:
        return np.nan
    return reach(mean, getattr(cell.figures, measure.stderr), cell.episodes)


def _y_label(measure: Measure, shown: Sequence[SweepRow]) -> str:
    label = measure.label
    if measure.mean.endswith("regret") and any(row.figures.regret_is_bound for row in shown):
        label += ", at most"
    return f"{label}, with 95% bars" if measure.stderr else label


def _title(shown: Sequence[SweepRow], lacking: Sequence[SweepRow], has_dots: bool) -> str:
    lines = []
    if has_dots:
        lines.append("Dots are single networks, shaded over their range; markers are their means")
    if longer := max((row.figures.suggested_horizon or 0 for row in shown), default=0):
        lines.append(f"Crossed points have not settled: try a horizon of {longer:,}")
    if lacking:
        policies = plot_text(joined(list(dict.fromkeys(row.policy for row in lacking))))
        lines.append(f"Left out for lack of a value: {counted(len(lacking), 'cell')} of {policies}")
    return "\n".join(lines)


def _log_x_axis(ax: Axes, xs: list[float]) -> None:
    """With a tick at each x that is far enough from the last for their labels not to touch."""
    ax.set_xscale("log")
    ticks = xs[:1]
    for x in xs[1:]:
        if np.log(x / ticks[-1]) >= np.log(xs[-1] / xs[0]) / (_MOST_TICKS - 1):
            ticks.append(x)
    ax.set_xticks(ticks, [f"{x:,.0f}" if 100 <= x < 1e7 else f"{x:.3g}" for x in ticks])
    ax.tick_params("x", which="minor", bottom=False, labelbottom=False)


def _log_if_wide(shown: Sequence[SweepRow], measure: Measure) -> str | None:
    """None leaves the axis as it is."""
    values = np.array([measure.of(row) for row in shown], float)
    is_wide = len(values) > 0 and 0 < _WIDEST_LINEAR * values.min() < values.max()
    return "log" if is_wide else None
