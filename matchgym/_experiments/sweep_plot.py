"""The plot of a sweep. A point is the mean over generator seeds; its bar covers sampling error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from matchgym._experiments.plots import PolicyWaits, marker, plot_waits, reach
from matchgym._figures import STYLES, add_legend, axes_for, label_logarithms
from matchgym._kinds import kind_of
from matchgym._results.rows import SummaryRow
from matchgym._results.sweep import Sweep, SweepRow
from matchgym._text import plot_text

_Series = dict[float, list[SweepRow]]  # the cells at each x
_MOST_TICKS = 8


class _Measure(NamedTuple):
    """What is plotted: its name, and the fields of ``SummaryRow`` that hold it."""

    label: str
    mean: str
    stderr: str


def _measure(sweep: Sweep, rows: Sequence[SweepRow]) -> _Measure:
    """That by which the policies are ranked."""
    if any(row.figures.all_time_regret is None for row in rows):
        return _Measure("reward", "reward", "reward_stderr")
    at_most = ", at most" if any(row.figures.regret_is_bound for row in rows) else ""
    if all(kind_of(network).defaults.ranks_by_reward for network in sweep.networks):
        return _Measure(f"final regret{at_most}", "final_regret", "final_stderr")
    return _Measure(f"all-time regret{at_most}", "all_time_regret", "stderr")


def plot_sweep(sweep: Sweep, ax: Axes | None) -> Figure:
    rows = [row for row in sweep.rows if row.figures != SummaryRow()]  # those that ran
    measure = _measure(sweep, rows)
    names = list(dict.fromkeys(row.network for row in rows))
    axis = next((key for key in ("epsilon", "size", "horizon") if _varies(rows, key)), "network")
    network = sweep.networks[0]
    features_waits = kind_of(network).report.features_waits and all(row.by_type for row in rows)
    if axis == "network" and len(names) == 1 and features_waits:
        by_policy = {
            row.policy: PolicyWaits(row.figures, row.by_type, row.episodes, row.episodes)
            for row in rows
        }
        return plot_waits(by_policy, names[0], network.time_unit or "period", ax)
    if axis == "epsilon":
        rows = [row for row in rows if row.epsilon]  # 1/ε must be finite

    figure, ax = axes_for(ax)
    series = _series(rows, axis, names)
    handles = []
    for k, points in enumerate(series.values()):
        if axis == "network":  # side by side, and not joined
            shift = 0.5 * ((k + 0.5) / len(series) - 0.5)
            shifted = {x + shift: cells for x, cells in points.items()}
            handles.append(_draw(ax, shifted, measure, marker(k)))
        else:
            style = marker(k) + STYLES[k % len(STYLES)]
            handles.append(_draw(ax, dict(sorted(points.items())), measure, style))

    if axis == "network":
        ax.set_xticks(range(len(names)), map(plot_text, names), rotation=30, ha="right")
    else:
        _log_x_axis(ax, sorted({x for points in series.values() for x in points}))
    _log_y_axis_if_wide(ax, [getattr(row.figures, measure.mean) for row in rows])
    longer = max((row.figures.suggested_horizon or 0 for row in rows), default=0)
    if longer:
        ax.set_title(f"Crossed points have not settled: try a horizon of {longer:,}", fontsize=10)
    ax.set_xlabel("1/ε" if axis == "epsilon" else axis)
    ax.set_ylabel(f"{measure.label}, with 95% bars")
    add_legend(ax, handles, list(series))
    return figure


def _varies(rows: Sequence[SweepRow], key: str) -> bool:
    """Whether any one network's name has rows with different values of a label."""
    pairs = {(row.network, getattr(row, key)) for row in rows}
    return len(pairs) > len({row.network for row in rows})


def _series(rows: Sequence[SweepRow], axis: str, names: list[str]) -> dict[str, _Series]:
    """By label: a series for each policy, and for each value of whatever else varies."""
    also_varying = [key for key in ("size", "horizon") if key != axis and _varies(rows, key)]
    series: dict[str, _Series] = {}
    for row in rows:
        label = [row.policy]
        if axis != "network" and len(names) > 1:
            label.append(row.network)
        label += [f"{key} {getattr(row, key):,}" for key in also_varying]
        x = names.index(row.network) if axis == "network" else getattr(row, axis)
        if axis == "epsilon":
            x = 1 / x
        series.setdefault(", ".join(label), {}).setdefault(x, []).append(row)
    return series


def _draw(ax: Axes, points: _Series, measure: _Measure, style: str) -> ErrorbarContainer:
    xs = np.array(list(points))
    groups = points.values()
    # Cells share their arrivals' seeds, so reaches are averaged as if fully correlated.
    means, reaches = np.transpose(
        [np.mean([_mean_and_reach(cell, measure) for cell in cells], axis=0) for cells in groups]
    )
    bars = ax.errorbar(xs, means, reaches, fmt=style, mfc="none", ms=6, capsize=2)
    unsettled = [any(cell.figures.suggested_horizon for cell in cells) for cells in groups]
    color = bars.lines[0].get_color()
    ax.scatter(xs[unsettled], means[unsettled], s=130, color=color, marker="x", lw=1)
    return bars


def _mean_and_reach(cell: SweepRow, measure: _Measure) -> tuple[float, float]:
    mean = getattr(cell.figures, measure.mean)
    return mean, reach(mean, getattr(cell.figures, measure.stderr), cell.episodes)


def _log_x_axis(ax: Axes, xs: list[float]) -> None:
    """With a tick at each x that is far enough from the last for their labels not to touch."""
    ax.set_xscale("log")
    ticks = xs[:1]
    for x in xs[1:]:
        if np.log(x / ticks[-1]) >= np.log(xs[-1] / xs[0]) / (_MOST_TICKS - 1):
            ticks.append(x)
    ax.set_xticks(ticks, [f"{x:,.0f}" if 100 <= x < 1e7 else f"{x:.3g}" for x in ticks])
    ax.tick_params("x", which="minor", bottom=False, labelbottom=False)


def _log_y_axis_if_wide(ax: Axes, regrets: list[float]) -> None:
    if not regrets or min(regrets) <= 0 or max(regrets) <= 4 * min(regrets):
        return
    ax.set_yscale("log")
    label_logarithms(ax.yaxis, max(regrets) / min(regrets))
