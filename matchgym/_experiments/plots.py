"""Plots of a comparison."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from matchgym._errors import InputError, one_of
from matchgym._experiments.facets import Point, plot_facets
from matchgym._experiments.plot_options import (
    WIDEST_LINEAR,
    PlotOptions,
    chosen_among,
    limit_to_shares,
    marker,
    reach,
    reach_in,
    set_axis,
)
from matchgym._figures import (
    STYLES,
    add_legend,
    as_dates,
    axes_for,
    label_logarithms,
    show_dates,
    wrapped,
)
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import BENCHMARKS
from matchgym._model.network import Network
from matchgym._results.columns import estimate_cell, units_of
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import Curve
from matchgym._results.rows import Row, number_in, summary_row, type_rows
from matchgym._terminal import counted, joined
from matchgym._text import plot_text

_FEWEST_FOR_A_LINE = 4  # with fewer checkpoints, each is marked
_SHORTEST_LOG_AXIS = 51
_MOST_COLOURED_TYPES = 6
_LONGEST_IN_A_TITLE = 60  # characters of policies' labels
_MOST_BANDS = 24


def plot_regret(comparison: Comparison, benchmark: str, options: PlotOptions) -> Figure:
    """``benchmark`` may also be "reward"."""
    if one_of("regret", benchmark, (*BENCHMARKS, "reward")) == "reward":
        return _plot_curves(comparison, "reward", "reward", options)
    name = f"{benchmark}_regret"
    if benchmark == "offline" and not comparison.has_optimum:
        raise InputError("this comparison ran without the offline optimum; plot 'dual' or 'fluid'")
    if benchmark == "offline" and name not in comparison.best_policy.curves:
        return _plot_final_regret(comparison, options)
    if name not in comparison.best_policy.curves:
        raise InputError(f"this market has no plan, and so no {benchmark} regret")
    has_net = comparison.best_policy.net_regret is not None
    is_bound = benchmark == "offline" and comparison.regret_is_bound
    label = f"{benchmark} regret, at most" if is_bound else f"{benchmark} regret"
    if benchmark == "offline" and has_net:
        label = "regret against an optimum\nthat pays no holding costs"
    return _plot_curves(comparison, name, label, options)


def _plot_curves(comparison: Comparison, name: str, label: str, options: PlotOptions) -> Figure:
    """Each chosen policy's curve of that name."""
    labels = chosen_among("policy", options.policies, comparison.policies)
    policies = [comparison.policies[one] for one in labels]
    curves = [policy.curves[name] for policy in policies]
    figure, ax = axes_for(options.ax)
    xs = _places(comparison)
    spacing = None if len(xs) < _FEWEST_FOR_A_LINE else 0.2  # of markers, as a share of the axes
    lines = []
    for k, curve in enumerate(curves):
        mean = np.array(curve.mean)
        style = marker(k) + STYLES[k % len(STYLES)]
        staggered = (spacing * k / len(curves), spacing) if spacing else None
        (line,) = ax.plot(xs, mean, style, markevery=staggered, mfc="none", ms=5, lw=1.5)
        lines.append(line)
        if curve.final.stderr is not None:
            points = zip(curve.mean, curve.stderr, strict=True)
            band = np.array([reach(*point, comparison.episodes) for point in points])
            ax.fill_between(xs, mean - band, mean + band, color=line.get_color(), alpha=0.2, lw=0)
    _set_x_axis(comparison, ax, options.xscale)
    set_axis(ax, "y", label, options.yscale)
    if options.yscale is None:
        _fit_y_axis(ax, curves, label)

    title = _title(comparison)
    if any(curve.final.stderr is not None for curve in curves):
        title += ", 95% bands"
    if longer := max(policy.suggested_horizon or 0 for policy in policies):
        title += f"\nnot settled: try a horizon of {longer:,}"
    if comparison.settings.play_out:
        title += "\nthe last point includes playing out"
    ax.set_title(title, wrap=True)
    add_legend(ax, lines, labels)
    return figure


def _plot_final_regret(comparison: Comparison, options: PlotOptions) -> Figure:
    """Where regret is known only at the horizon. Regret is on the horizontal axis."""
    labels = chosen_among("policy", options.policies, comparison.policies)
    if options.yscale == "log":
        raise InputError("yscale cannot be 'log' here, as the axis has the policies. Give xscale")
    is_bound = comparison.final_regret_is_bound
    figure, ax = axes_for(options.ax)
    for k, label in enumerate(labels):
        regret = comparison.policies[label].final_regret
        assert regret is not None
        bar = reach(regret.mean, regret.stderr, comparison.episodes)
        ax.errorbar(regret.mean, k, xerr=bar, fmt="o", color="C0", capsize=3)
        text = f"≤ {estimate_cell(regret)}" if is_bound else estimate_cell(regret)
        ax.annotate(text, (regret.mean, k), (0, 7), textcoords="offset points", ha="center")
    ax.update_datalim([(0, 0)])  # or a tie would look like a gap
    ax.margins(x=0.12)
    ax.set_yticks(range(len(labels)), map(wrapped, labels))
    ax.set_ylim(len(labels) - 0.5, -0.7)
    label = (
        "final regret, at most (≤): a bound stands for the optimum" if is_bound else "final regret"
    )
    set_axis(ax, "x", label, options.xscale)
    ax.xaxis.label.set_wrap(True)
    title = f"{_title(comparison)}\nany bars are 95% intervals, and ± is one standard error"
    ax.set_title(title, wrap=True)
    return figure


def _title(comparison: Comparison) -> str:
    run = "replay" if comparison.replay else f"mean of {counted(comparison.episodes, 'episode')}"
    return f"{plot_text(comparison.network.name)}: {run}"


def _fit_y_axis(ax: Axes, curves: Sequence[Curve], label: str) -> None:
    """If one curve dwarfs another, the axis is logarithmic above about the lowest curve's top."""
    tops = [max(map(abs, curve.mean)) for curve in curves if any(curve.mean)]
    if not tops or max(tops) <= WIDEST_LINEAR * min(tops):
        return
    linear_below = 10 ** np.floor(np.log10(min(tops)))
    ax.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
    ax.autoscale_view(scalex=False)
    label_logarithms(ax.yaxis, max(tops) / min(tops), linear_below)
    ax.set_ylabel(f"{label} (log scale above {linear_below:,.10g})")


def _places(comparison: Comparison) -> np.ndarray:
    """Of the checkpoints: as periods, times or dates."""
    unit = comparison.network.time_unit
    if comparison.times is None or unit is None:
        return np.array(comparison.periods)
    if comparison.clock_start is None:
        return np.array(comparison.times)
    return as_dates(comparison.times, unit, comparison.clock_start)


def _set_x_axis(comparison: Comparison, ax: Axes, scale: str | None) -> None:
    has_clock = kind_of(comparison.network).has_clock
    if comparison.times is None:
        is_long = comparison.horizon >= _SHORTEST_LOG_AXIS and not comparison.replay
        if scale is None and is_long and not has_clock:
            scale = "log"
        set_axis(ax, "x", "arrivals" if has_clock else "period", scale)
    elif comparison.clock_start is None:
        set_axis(ax, "x", f"{comparison.network.time_unit}s", scale)
    elif scale == "log":
        raise InputError("xscale cannot be 'log' here, as the axis has a log's dates")
    else:
        show_dates(ax)


def plot_comparison_waits(comparison: Comparison, options: PlotOptions) -> Figure:
    rows: list[Row] = [
        summary_row(comparison.policies[label]) | {"policy": label, "episodes": comparison.episodes}
        for label in chosen_among("policy", options.policies, comparison.policies)
    ]
    by_type = [row | {"episodes": comparison.wait_episodes} for row in type_rows(comparison)]
    return plot_waits(rows, by_type, comparison.network.name, comparison.network, options)


def plot_waits(
    rows: Sequence[Row], by_type: Sequence[Row], name: str, network: Network, options: PlotOptions
) -> Figure:
    """Reward against each type's wait: as a share of the optimum, if that is known.

    A marker's shape is its policy's. Its colour is its type's, if there are a few to tell apart.
    """
    figure, ax = axes_for(options.ax)
    as_share = all(row["share_of_optimum"] is not None for row in rows)
    figure_name, scale = ("share_of_optimum", 100) if as_share else ("reward", 1)
    types = network.types
    has_many_types = len(types) > _MOST_COLOURED_TYPES
    colours_types = len(types) > 1 and not has_many_types
    handles: list[Artist] = []
    waits = []
    sizes = np.linspace(12, 6, len(rows))  # so that tied policies' markers nest
    for k, row in enumerate(rows):
        look: dict[str, Any] = {"marker": marker(k), "ms": sizes[k], "mfc": "none", "mew": 1.5}
        reward = scale * (number_in(row, figure_name) or 0)
        reward_reach = scale * reach_in(row, figure_name)
        if has_many_types:  # one band, in place of a thicket of equal bars
            ax.axhspan(reward - reward_reach, reward + reward_reach, color=f"C{k}", alpha=0.2, lw=0)
            reward_reach = np.nan
        for i, own in enumerate(one for one in by_type if one["policy"] == row["policy"]):
            if (wait := number_in(own, "mean_wait")) is not None:
                point = (wait, reward, reward_reach, reach_in(own, "mean_wait"))
                ax.errorbar(*point, color=f"C{i if colours_types else k}", elinewidth=0.7, **look)
                waits.append(wait)
        handles.append(Line2D([], [], ls="", color="black" if colours_types else f"C{k}", **look))
    labels = [str(row["policy"]) for row in rows]
    if colours_types:
        handles += [Patch(color=f"C{i}") for i in range(len(types))]
        labels += [f"type {one}" for one in types]
    add_legend(ax, handles, labels)

    label = "reward, % of the offline optimum" if as_share else "reward"
    if as_share and any(row["regret_is_bound"] for row in rows):
        label += ", at least"
    ax.set(xscale="linear", yscale="linear")
    ax.ticklabel_format(useOffset=False)
    ax.margins(0.08)
    unit = network.time_unit or "period"
    set_axis(ax, "x", f"mean wait of each type, in {unit}s", options.xscale, waits)
    set_axis(ax, "y", label, options.yscale)
    if ax.get_xscale() == "linear":
        ax.update_datalim([(0, reward)])  # or a tie would look like a gap
        ax.autoscale_view()
    if as_share:
        limit_to_shares(ax, whole=100)
    title = f"{plot_text(name)}: reward against waiting"
    if any(row["reward_stderr"] for row in rows):
        title += ", with 95% bars"
        if has_many_types:
            title += "\neach marker is a type; shading is the reward's 95% interval"
    drawn = [own for own in by_type if own["policy"] in [row["policy"] for row in rows]]
    ax.set_title("\n".join([title, *map(plot_text, _on_missing_waits(drawn))]), wrap=True)
    return figure


def _on_missing_waits(rows: Sequence[Row]) -> list[str]:
    """A line for a title, if any type or band had agents and yet has no mean wait."""
    had_agents = [
        row
        for row in rows
        if row["matched_share"] is not None or row.get("agents") or row.get("matches")
    ]
    labels = dict.fromkeys(str(row["policy"]) for row in had_agents if row["mean_wait"] is None)
    if not labels:
        return []
    line, names = "some waits are unsettled or never end", joined(list(labels))
    return [f"{line}: {names}" if len(names) <= _LONGEST_IN_A_TITLE else line]


def plot_bands(comparison: Comparison, rows: Sequence[Row], options: PlotOptions) -> Figure:
    """A panel for each figure and type, with the commonest bands along it."""
    labels = chosen_among("policy", options.policies, comparison.policies)
    if not rows:
        raise InputError(f"no agent with {comparison.by} was counted")
    agents: Counter[str] = Counter()
    for row in rows:
        agents[str(row["band"])] += round(
            number_in(row, "agents") or number_in(row, "matches") or 0
        )
    commonest = dict(agents.most_common(_MOST_BANDS))
    place = {band: k for k, band in enumerate(comparison.bands)}
    counted_over = {"episodes": comparison.wait_episodes}
    points = [
        Point(str(row["type"]), label, str(row["band"]), row | counted_over)
        for label in labels
        for row in sorted(rows, key=lambda row: place[str(row["band"])])
        if row["policy"] == label and row["band"] in commonest
    ]
    names = ["matched_share", "served_within", "matches", "mean_wait", "reward"]
    figures = dict.fromkeys([*names, *comparison.best_policy.measures], points)
    title = f"{comparison.network.name}: by {comparison.by}"
    if len(commonest) < len(agents):
        title += f" ({len(commonest)} of {len(agents):,} bands)"
    lines = [title, *_on_missing_waits([point.row for point in points])]
    return plot_facets(
        figures, str(comparison.by), units_of(comparison), options, lines, from_zero=True
    )
