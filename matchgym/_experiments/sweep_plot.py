"""The plot of a sweep.

A point is the mean over the networks that share it, and its bar covers sampling error alone. It is
left out if any of them has no value, since those that have one are no fair sample.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from matchgym._errors import InputError
from matchgym._experiments.plot_options import PlotOptions
from matchgym._experiments.plots import PolicyWaits, marker, plot_waits, reach, set_y_scale
from matchgym._experiments.sweep_measures import Choice, Measure, chosen_measures
from matchgym._experiments.sweep_series import X_LABELS, Series, chosen_axis, series_of, x_of
from matchgym._figures import (
    PANELS_A_ROW,
    STYLES,
    Plot,
    add_legend,
    add_legend_below,
    add_panels,
    axes_for,
)
from matchgym._kinds import kind_of
from matchgym._results.sweep import Sweep, SweepRow
from matchgym._terminal import counted, joined
from matchgym._text import plot_text

_MOST_TICKS = 8
_WIDEST_LINEAR = 4  # the ratio of the highest value to the lowest
_WIDEST_LINEAR_X = 15  # the same, of a varied number
_MOST_PANELS = 36


def plot_sweep(sweep: Sweep, options: PlotOptions, choice: Choice, spread: bool = True) -> Figure:
    policies = options.chosen_among(dict.fromkeys(row.policy for row in sweep.rows))
    rows = [row for policy in policies for row in sweep.rows if row.policy == policy]
    axis = chosen_axis(choice.x, rows)
    is_what_if = axis not in X_LABELS
    measures = chosen_measures(choice, sweep, rows, is_what_if)
    names = list(dict.fromkeys(row.network for row in sweep.rows))
    if choice == Choice() and axis == "network" and len(names) == 1:
        network = sweep.networks[0]
        waits = {
            row.policy: PolicyWaits(row.figures, row.by_type, row.episodes, row.episodes)
            for row in rows
            if row.by_type
        }
        if waits and kind_of(network).has_clock:
            of_all = dataclasses.replace(options, policies=None)
            return plot_waits(waits, names[0], network.time_unit or "period", of_all)
    if axis == "network" and options.xscale == "log":
        raise InputError("xscale cannot be 'log' here, as the axis has networks' names")

    left_out, measures = measures[_MOST_PANELS:], measures[:_MOST_PANELS]
    figure, axes = _panels(options.ax, measures)
    series = {
        label: points
        for label, points in series_of(rows, axis, names).items()
        if any(_is_complete(cells, one) for cells in points.values() for one in measures)
    }
    groups = [cells for points in series.values() for cells in points.values()]
    shown = []
    for ax, measure in zip(axes, measures, strict=True):
        handles = _draw_series(ax, list(series.values()), measure, axis == "network", spread)
        own = [cell for cells in groups if _is_complete(cells, measure) for cell in cells]
        shown += own
        _set_x_axis(ax, axis, options.xscale, series.values(), names)
        if yscale := options.yscale or (None if is_what_if else _log_if_wide(own, measure)):
            set_y_scale(ax, yscale)
        ax.set_ylabel(plot_text(_y_label(measure, sweep, own)))
        ax.set_title(plot_text(measure.whose(sweep)), fontsize=10)

    lacking = [
        row
        for row in rows
        if x_of(row, axis) is None or any(_lacks(row, measure) for measure in measures)
    ]
    title = _title(shown, lacking, has_dots=spread and any(len(cells) > 1 for cells in groups))
    if left_out:
        title.append(f"Not drawn: {counted(len(left_out), 'more panel')}. Choose fewer")
    if len(axes) > 1:
        figure.suptitle("\n".join(["Any bars are 95% intervals", *title]), fontsize=10)
    else:
        ax.set_title("\n".join([*title, ax.get_title()]).strip(), fontsize=10)
        if any(bars.has_yerr for bars in handles):
            ax.set_ylabel(f"{ax.get_ylabel()}, with 95% bars")
    if options.ax is None and (len(axes) > 1 or rows[0].varied):
        add_legend_below(figure, handles, list(series))
    else:
        add_legend(ax, handles, list(series))
    return figure


def _panels(given: Axes | None, measures: Sequence[Measure]) -> tuple[Figure, list[Axes]]:
    """The bands of one type share a scale."""
    if len(measures) == 1:
        figure, ax = axes_for(given)
        return figure, [ax]
    if given is not None:
        raise InputError(
            f"ax has room for one panel, not {len(measures)}. Choose measure and types"
        )
    columns = min(len(measures), PANELS_A_ROW)
    rows = math.ceil(len(measures) / columns)
    figure = Plot(figsize=(3.6 * columns, 2.6 * rows + 0.5), layout="constrained")
    axes = add_panels(figure, [""] * len(measures))
    first: dict[tuple[str, str | None], Axes] = {}
    for ax, measure in zip(axes, measures, strict=True):
        ax.grid(alpha=0.25)
        if first.setdefault((measure.name, measure.type), ax) is not ax:
            ax.sharey(first[measure.name, measure.type])
    return figure, axes


def _draw_series(
    ax: Axes, series: Sequence[Series], measure: Measure, side_by_side: bool, spread: bool
) -> list[ErrorbarContainer]:
    handles = []
    for k, points in enumerate(series):
        if side_by_side:  # and not joined
            shift = 0.5 * ((k + 0.5) / len(series) - 0.5)
            shifted = {place + shift: cells for place, cells in points.items()}
            handles.append(_draw(ax, shifted, measure, marker(k), spread))
        else:
            style = marker(k) + STYLES[k % len(STYLES)]
            handles.append(_draw(ax, dict(sorted(points.items())), measure, style, spread))
    return handles


def _set_x_axis(
    ax: Axes, axis: str, scale: str | None, series: Iterable[Series], names: Sequence[str]
) -> None:
    xs = sorted({place for points in series for place in points})
    if scale is None and axis in X_LABELS:
        scale = "linear" if axis == "depth" else "log"
    elif scale is None:
        scale = "log" if xs and 0 < _WIDEST_LINEAR_X * xs[0] < xs[-1] else "linear"
    if axis == "network":
        ax.set_xticks(range(len(names)), map(plot_text, names), rotation=30, ha="right")
        ax.set_xlim(-0.5, len(names) - 0.5)
    elif scale == "log":
        if xs and xs[0] <= 0:
            raise InputError(f"xscale cannot be 'log' here, as {axis} has the value {xs[0]}")
        _log_x_axis(ax, xs)
    else:
        ax.set_xscale("linear")
        is_whole = all(x % 1 == 0 for x in xs)
        ax.locator_params("x", integer=is_whole, min_n_ticks=1)
    ax.set_xlabel(plot_text(X_LABELS.get(axis, axis)))


def _lacks(row: SweepRow, measure: Measure) -> bool:
    """A type that its network does not have is no lack."""
    types = [one.type for one in row.by_type]
    return measure.of(row) is None and (measure.type is None or not types or measure.type in types)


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
    if any(measure.stderr(cell) is not None for cells in groups for cell in cells):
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
    mean = measure.of(cell)
    if mean is None:
        return np.nan
    return reach(mean, measure.stderr(cell), cell.episodes)


def _y_label(measure: Measure, sweep: Sweep, shown: Sequence[SweepRow]) -> str:
    label = measure.words(sweep)
    if any(row.figures.regret_is_bound for row in shown):
        if measure.name in ("all_time_regret", "settled_regret", "final_regret"):
            return f"{label}, at most"
        if measure.name == "share_of_optimum":
            return f"{label}, at least"
    return label


def _title(shown: Sequence[SweepRow], lacking: Sequence[SweepRow], has_dots: bool) -> list[str]:
    lines = []
    if has_dots:
        lines.append("Dots are single networks, shaded over their range; markers are their means")
    if longer := max((row.figures.suggested_horizon or 0 for row in shown), default=0):
        lines.append(f"Crossed points have not settled: try a horizon of {longer:,}")
    if lacking:
        policies = plot_text(joined(list(dict.fromkeys(row.policy for row in lacking))))
        lines.append(f"Left out for lack of a value: {counted(len(lacking), 'cell')} of {policies}")
    return lines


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
