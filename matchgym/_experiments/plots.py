"""Plots of a comparison."""

import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from matchgym._errors import InputError, one_of
from matchgym._experiments.plot_options import PlotOptions
from matchgym._figures import (
    STYLES,
    Plot,
    add_legend,
    add_legend_below,
    as_dates,
    axes_for,
    label_logarithms,
    show_dates,
    wrapped,
)
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import BENCHMARKS
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import Curve, margin
from matchgym._results.rows import SummaryRow, TypeRow, WaitRow, is_server
from matchgym._results.type_columns import within_title
from matchgym._results.waits import SHARES
from matchgym._terminal import counted, joined
from matchgym._text import plot_text

_MARKERS = "osD^vP*X"
_FEWEST_FOR_A_LINE = 4  # with fewer checkpoints, each is marked
_SHORTEST_LOG_AXIS = 51
_WIDEST_LINEAR = 10  # the ratio of two values, beyond which the smaller is lost on a linear axis
_MOST_COLOURED_TYPES = 6
_LONGEST_IN_A_TITLE = 60  # characters of policies' labels
_MOST_BANDS = 24
_MOST_AMOUNTS = 4  # the reward, and three measures
_TOP_SHARE = 101  # per cent, with room for a marker


def marker(k: int) -> str:
    """For series k. Draw it hollow, so that one shows through another."""
    return _MARKERS[k % len(_MARKERS)]


def reach(mean: float, stderr: float | None, episodes: int) -> float:
    """Of a 95% band or bar, on each side. Where there is none it is NaN, which is not drawn."""
    half_width = margin(mean, stderr, episodes)
    return half_width if np.isfinite(half_width) else np.nan


def set_y_scale(ax: Axes, scale: str) -> None:
    """Call it once all is drawn."""
    ax.set_yscale(scale)
    if scale == "log":
        bottom, top = ax.get_ylim()
        label_logarithms(ax.yaxis, top / bottom)


def plot_regret(comparison: Comparison, benchmark: str, options: PlotOptions) -> Figure:
    """``benchmark`` may also be "reward"."""
    if one_of("regret", benchmark, (*BENCHMARKS, "reward")) == "reward":
        return _plot_curves(comparison, "reward", "reward", options)
    name = f"{benchmark}_regret"
    if benchmark == "offline" and not comparison.has_optimum:
        raise InputError("this comparison ran without the offline optimum; plot 'dual' or 'fluid'")
    if benchmark == "offline" and name not in comparison.best_policy.curves:
        raise InputError("where agents come back, regret is known only at the end; plot 'reward'")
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
    labels = options.chosen_among(comparison.policies)
    policies = [comparison.policies[one] for one in labels]
    curves = [policy.curves[name] for policy in policies]
    figure, ax = axes_for(options.ax)
    xs = _x_axis(comparison, ax, options.xscale)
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
    if options.yscale is None:
        _fit_y_axis(ax, curves)
    else:
        set_y_scale(ax, options.yscale)

    title = f"{plot_text(comparison.network.name)}: "
    title += "replay" if comparison.replay else f"mean of {counted(comparison.episodes, 'episode')}"
    if any(curve.final.stderr is not None for curve in curves):
        title += ", 95% bands"
    if longer := max(policy.suggested_horizon or 0 for policy in policies):
        title += f"\nnot settled: try a horizon of {longer:,}"
    if comparison.settings.play_out:
        title += "\nthe last point includes playing out"
    ax.set_ylabel(label)
    ax.set_title(title, wrap=True)
    add_legend(ax, lines, labels)
    return figure


def _fit_y_axis(ax: Axes, curves: Sequence[Curve]) -> None:
    """If one curve dwarfs another, the axis is logarithmic above about the lowest curve's top."""
    tops = [max(map(abs, curve.mean)) for curve in curves if any(curve.mean)]
    if not tops or max(tops) <= _WIDEST_LINEAR * min(tops):
        return
    linear_below = 10 ** np.floor(np.log10(min(tops)))
    ax.set_yscale("symlog", linthresh=linear_below, linscale=0.5)
    ax.autoscale_view(scalex=False)
    label_logarithms(ax.yaxis, max(tops) / min(tops), linear_below)


def _x_axis(comparison: Comparison, ax: Axes, scale: str | None) -> np.ndarray:
    """Set it up for dates, times or periods, and return the checkpoints' places on it."""
    unit = comparison.network.time_unit
    if scale is not None:
        ax.set_xscale(scale)
    if comparison.times is None or unit is None:
        has_clock = kind_of(comparison.network).has_clock
        ax.set_xlabel("arrivals" if has_clock else "period")
        is_long = comparison.horizon >= _SHORTEST_LOG_AXIS and not comparison.replay
        if scale is None and is_long and not has_clock:
            ax.set_xscale("log")
        return np.array(comparison.periods)
    if comparison.clock_start is None:
        ax.set_xlabel(f"{unit}s")
        return np.array(comparison.times)
    if scale == "log":
        raise InputError("xscale cannot be 'log' here, as the axis has a log's dates")
    show_dates(ax)
    return as_dates(comparison.times, unit, comparison.clock_start)


class PolicyWaits(NamedTuple):
    """What ``plot_waits`` shows of one policy."""

    figures: SummaryRow
    by_type: Sequence[TypeRow]
    episodes: int
    wait_episodes: int


def plot_waits(
    policies: Mapping[str, PolicyWaits], title: str, unit: str, options: PlotOptions
) -> Figure:
    """Reward against each type's wait: as a share of the optimum, if that is known.

    A marker's shape is its policy's. Its colour is its type's, if there are a few to tell apart.
    """
    policies = {label: policies[label] for label in options.chosen_among(policies)}
    figure, ax = axes_for(options.ax)
    as_share = all(one.figures.share_of_optimum is not None for one in policies.values())
    types = [row.type for row in next(iter(policies.values())).by_type]
    colours_types = 1 < len(types) <= _MOST_COLOURED_TYPES
    handles: list[Artist] = []
    waits = []
    sizes = np.linspace(12, 6, len(policies))  # so that tied policies' markers nest
    for k, policy in enumerate(policies.values()):
        look: dict[str, Any] = {"marker": marker(k), "ms": sizes[k], "mfc": "none", "mew": 1.5}
        reward, reward_reach = _reward_and_reach(policy, as_share)
        if len(types) > _MOST_COLOURED_TYPES:  # one band, in place of a thicket of equal bars
            ax.axhspan(reward - reward_reach, reward + reward_reach, color=f"C{k}", alpha=0.2, lw=0)
            reward_reach = np.nan
        for i, row in enumerate(policy.by_type):
            if row.mean_wait is not None:
                wait_reach = reach(row.mean_wait, row.mean_wait_stderr, policy.wait_episodes)
                colour = f"C{i if colours_types else k}"
                point = (row.mean_wait, reward, reward_reach, wait_reach)
                ax.errorbar(*point, color=colour, elinewidth=0.7, **look)
                waits.append(row.mean_wait)
        colour = "black" if colours_types else f"C{k}"
        handles.append(Line2D([], [], ls="", color=colour, **look))
    labels = list(policies)
    if colours_types:
        handles += [Patch(color=f"C{i}") for i in range(len(types))]
        labels += types
    add_legend(ax, handles, labels)

    label = "reward"
    if as_share:
        label += ", % of the offline optimum"
        if any(one.figures.regret_is_bound for one in policies.values()):
            label += ", at least"
    ax.set(xscale="linear", yscale="linear")
    ax.ticklabel_format(useOffset=False)
    is_wide = waits and 0 < _WIDEST_LINEAR * min(waits) < max(waits)
    if options.xscale == "log" or (options.xscale is None and is_wide):
        ax.set_xscale("log")
        left, right = ax.get_xlim()
        label_logarithms(ax.xaxis, right / left)
    else:
        ax.update_datalim([(0, reward)])  # or a tie would look like a gap
    ax.margins(0.08)
    if options.yscale is not None:
        set_y_scale(ax, options.yscale)
    if as_share and ax.get_ylim()[1] > _TOP_SHARE:
        ax.set_ylim(top=_TOP_SHARE)
    ax.set(xlabel=f"mean wait of each type, in {unit}s", ylabel=label)
    title = f"{plot_text(title)}: reward against waiting"
    if any(one.figures.reward_stderr for one in policies.values()):
        title += ", with 95% bars"
    endless = [
        label
        for label, policy in policies.items()
        if any(row.mean_wait is None and row.matched_share is not None for row in policy.by_type)
    ]
    if endless:
        title += "\nsome waits are unsettled or never end"
        if len(joined(endless)) <= _LONGEST_IN_A_TITLE:
            title += f": {plot_text(joined(endless))}"
    ax.set_title(title, wrap=True)
    return figure


def _reward_and_reach(policy: PolicyWaits, as_share: bool) -> tuple[float, float]:
    row = policy.figures
    assert row.reward is not None
    if not as_share:
        return row.reward, reach(row.reward, row.reward_stderr, policy.episodes)
    assert row.final_regret is not None
    scale = 100 / (row.reward + row.final_regret)
    # Reward shares its luck with the optimum, and regret has less.
    return scale * row.reward, scale * reach(row.final_regret, row.final_stderr, policy.episodes)


def plot_bands(
    comparison: Comparison, rows: Sequence[tuple[str, WaitRow]], options: PlotOptions
) -> Figure:
    """A line for each type's band, with a marker for each policy, and a panel for each figure."""
    labels = options.chosen_among(comparison.policies)
    if not rows:
        raise InputError(f"no agent with {comparison.by} was counted")
    row_of = {(row.type, band, row.policy): row for band, row in rows}
    agents = {(row.type, band): row.agents for band, row in rows}
    groups = _commonest_groups(agents)
    unit = comparison.network.time_unit
    titles = {}
    if not all(is_server(row) for _, row in rows):
        titles["matched_share"] = "matched, %"
        if comparison.within is not None:
            titles["served_within"] = f"{within_title(comparison.within)}, %"
    if any(is_server(row) for _, row in rows):
        titles["matches"] = "a server type's matches"
    titles["mean_wait"] = f"mean wait, {unit}s"
    titles |= {name: f"mean {name}" for name in list(rows[0][1].amounts)[:_MOST_AMOUNTS]}

    line_height = max(0.3, 0.1 * len(labels))  # in inches
    size = (2.5 + 1.7 * len(titles), 1.3 + line_height * len(groups))
    figure = Plot(figsize=size, layout="constrained")
    panels = figure.subplots(1, len(titles), sharey=True)
    for ax, (name, title) in zip(panels, titles.items(), strict=True):
        scale = 100 if name in SHARES else 1
        for k, label in enumerate(labels):
            means, bars = np.full((2, len(groups)), np.nan)
            for y, group in enumerate(groups):
                row = row_of.get((*group, label))
                if row and (one := row.estimate(name)):
                    means[y] = scale * one.mean
                    bars[y] = scale * reach(one.mean, one.stderr, comparison.wait_episodes)
            ys = np.arange(len(groups)) + 0.8 * (k + 0.5) / len(labels) - 0.4
            ax.errorbar(means, ys, xerr=bars, fmt=marker(k), ms=5, mfc="none")
        for y in range(0, len(groups), 2):
            ax.axhspan(y - 0.5, y + 0.5, color="0.94", lw=0, zorder=0)
        ax.update_datalim([(0, 0)])  # or a tie would look like a gap
        ax.grid(axis="x", alpha=0.25)
        ax.set_title(textwrap.fill(title, 18), fontsize=10)

    has_types = len({name for name, _ in agents}) > 1
    names = [wrapped(f"{name}, {band}" if has_types else band) for name, band in groups]
    panels[0].set_yticks(range(len(groups)), names, fontsize=9)
    panels[0].set_ylim(len(groups) - 0.5, -0.5)
    add_legend_below(figure, panels[0].containers, labels)
    title = f"{comparison.network.name}: by {comparison.by}"
    if any(row.matched_share_stderr or row.mean_wait_stderr for _, row in rows):
        title += ", with 95% bars"
    if len(groups) < len(agents):
        title += f" ({len(groups)} of {len(agents):,} groups)"
    figure.suptitle(plot_text(title), wrap=True)
    return figure


def _commonest_groups(agents: Mapping[tuple[str, str], float]) -> list[tuple[str, str]]:
    """Of the types and bands. A common type keeps its rare bands, which often matter most."""
    of_type: dict[str, float] = defaultdict(float)
    for (name, _), count in agents.items():
        of_type[name] += count
    ranked = sorted(agents, key=lambda group: (-of_type[group[0]], -agents[group]))
    return [group for group in agents if group in ranked[:_MOST_BANDS]]
