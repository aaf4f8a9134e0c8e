"""A plot of rows against anything: a panel for each figure and group, and a line for each label.

A marker is the mean over the rows that share its place, and its bar covers sampling error alone. It
is left out if any of them has no value, since those that have one are no fair sample.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from matchgym._errors import InputError
from matchgym._experiments.plot_options import (
    PlotOptions,
    limit_to_shares,
    marker,
    reach_in,
    set_axis,
)
from matchgym._figures import (
    PANELS_A_ROW,
    STYLES,
    Plot,
    add_legend,
    add_legend_below,
    add_panels,
    axes_for,
    wrapped,
)
from matchgym._results.figures import Units
from matchgym._results.rows import Row, number_in
from matchgym._terminal import counted
from matchgym._text import plot_text

_MOST_PANELS = 36
_MOST_SLANTED = 8  # names on an axis; more are upright
_BOUND_WORDS = {"≤": ", at most", "≥": ", at least", "": ""}


class Point(NamedTuple):
    group: str  # the title of its panel, such as a type's name
    line: str
    x: float | str
    row: Row  # it has the figure, and the ``episodes`` that this is from


def plot_facets(
    figures: Mapping[str, Sequence[Point]],
    x_label: str,
    units: Units,
    options: PlotOptions,
    title: Sequence[str],
    spread: bool = False,
    from_zero: bool = False,
) -> Figure:
    """``figures`` has the points of each by its name. ``spread`` draws a dot for each row."""
    every: dict[tuple[str, str], list[Point]] = {}
    for name, points in figures.items():
        for point in points:
            every.setdefault((name, point.group), []).append(point)
    filled = [key for key, own in every.items() if any(_has(one, key[0]) for one in own)]
    keys = filled[:_MOST_PANELS] or [(next(iter(figures)), "")]
    shown = [(one, key[0]) for key in keys for one in every.get(key, []) if _has(one, key[0])]
    lines = list(dict.fromkeys(point.line for point, _ in shown))
    xs = list(dict.fromkeys(point.x for points in figures.values() for point in points))

    figure, axes = _panels(options.ax, [group for _, group in keys])
    first_of: dict[tuple[str, object], Axes] = {}  # the bands of one type share a scale
    for ax, key in zip(axes, keys, strict=True):
        name, points = key[0], every.get(key, [])
        of_type = next((one.row.get("type") for one in points if _has(one, name)), None)
        if first_of.setdefault((name, of_type), ax) is not ax:
            ax.sharey(first_of[name, of_type])
        if from_zero:  # or a tie would look like a gap
            ax.update_datalim([(0, 0)], updatex=False)
        handles = [_draw_line(ax, name, points, lines, line, xs, spread) for line in lines]
        _set_x_axis(ax, xs, x_label, options.xscale)
    for ax, key in zip(axes, keys, strict=True):  # once all that share a scale are drawn
        _set_y_axis(ax, key[0], [one.row for one in every.get(key, [])], units, options.yscale)

    title = list(title)
    if with_bars := {name for point, name in shown if reach_in(point.row, name) > 0}:
        all_have_bars = with_bars == {name for _, name in shown}
        title.append("Bars are 95% intervals" if all_have_bars else "Any bars are 95% intervals")
    if spread and len({(name, *point[:3]) for point, name in shown}) < len(shown):
        title.append("Dots are single networks, and markers their means")
    if longer := max((number_in(p.row, "suggested_horizon") or 0 for p, _ in shown), default=0):
        title.append(f"Crossed points have not settled: try a horizon of {longer:,}")
    if len(filled) > len(keys):
        title.append(f"Not drawn: {counted(len(filled) - len(keys), 'more panel')}")
    if len(axes) > 1:
        figure.suptitle("\n".join(map(plot_text, title)), fontsize=10, wrap=True)
        add_legend_below(figure, handles, lines)
    else:
        text = "\n".join(map(plot_text, [keys[0][1], *title])).strip()
        ax.set_title(text, fontsize=10, wrap=True)
        add_legend(ax, handles, lines)
    return figure


def _has(point: Point, name: str) -> bool:
    return point.row.get(name) is not None


def _panels(given: Axes | None, titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    if len(titles) == 1:
        figure, ax = axes_for(given)
        return figure, [ax]
    if given is not None:
        raise InputError(f"ax has room for one panel, not {len(titles)}. Choose measure and types")
    columns = min(len(titles), PANELS_A_ROW)
    rows = math.ceil(len(titles) / columns)
    figure = Plot(figsize=(3.6 * columns, 2.9 * rows + 1), layout="constrained")
    return figure, [axes_for(ax)[1] for ax in add_panels(figure, titles)]


def _draw_line(
    ax: Axes,
    name: str,
    points: Sequence[Point],
    lines: Sequence[str],
    line: str,
    xs: Sequence[float | str],
    spread: bool,
) -> ErrorbarContainer:
    """Where the xs are names, the lines' markers stand side by side, and are not joined."""
    k = lines.index(line)
    shift = 0.5 * ((k + 0.5) / len(lines) - 0.5)
    rows_at: dict[float, list[Row]] = {}
    for point in points:
        if point.line == line:
            place = xs.index(point.x) + shift if isinstance(point.x, str) else point.x
            rows_at.setdefault(place, []).append(point.row)
    places = sorted(rows_at)
    means, reaches = [], []
    for place in places:
        rows = rows_at[place]
        values = np.array([row.get(name) for row in rows], float)
        means.append(values.mean())  # a NaN breaks the line
        # Rows share their arrivals' seeds, so reaches are averaged as if fully correlated.
        reaches.append(np.mean([reach_in(row, name) for row in rows]))
        if any(row.get("suggested_horizon") for row in rows):
            ax.scatter(place, means[-1], s=130, color=f"C{k}", marker="x", lw=1)
        if spread and len(rows) > 1 and not np.isnan(means[-1]):
            ax.scatter([place] * len(rows), values, s=16, color=f"C{k}", alpha=0.6, lw=0)
    style = marker(k) if isinstance(xs[0], str) else marker(k) + STYLES[k % len(STYLES)]
    bars = reaches if np.nansum(reaches) else None
    return ax.errorbar(places, means, bars, fmt=style, color=f"C{k}", mfc="none", ms=6, capsize=2)


def _set_x_axis(ax: Axes, xs: Sequence[float | str], label: str, scale: str | None) -> None:
    numbers = [x for x in xs if not isinstance(x, str)]
    if len(numbers) < len(xs):
        angle = 30 if len(xs) <= _MOST_SLANTED else 90
        names = [wrapped(str(x)) for x in xs]
        ax.set_xticks(range(len(xs)), names, rotation=angle, ha="right", rotation_mode="anchor")
        ax.set_xlim(-0.5, len(xs) - 0.5)
    set_axis(ax, "x", plot_text(label), scale, numbers)
    if numbers and ax.get_xscale() == "linear":
        ax.locator_params("x", integer=all(x % 1 == 0 for x in numbers), min_n_ticks=1, nbins=6)


def _set_y_axis(ax: Axes, name: str, rows: Sequence[Row], units: Units, scale: str | None) -> None:
    naming = units.naming(name, of_a_type=any("type" in row for row in rows))
    label = naming.words
    if any(row.get("regret_is_bound") for row in rows):
        label += _BOUND_WORDS[naming.bound_sign]
    values = [value for row in rows if (value := number_in(row, name)) is not None]
    set_axis(ax, "y", wrapped(label), scale, values if "regret" in name else [])
    if naming.is_share:
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        limit_to_shares(ax)
