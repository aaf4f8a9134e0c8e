"""Pictures of how well a network agrees with a log: its rates, and its patience."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from matchgym._errors import InputError
from matchgym._experiments.fit import sample_to_fit
from matchgym._figures import PANELS_A_ROW, Plot, add_panels, as_dates, show_dates
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._kinds.fitting.fitter import Sample
from matchgym._kinds.fitting.replays import sample_of, with_rates
from matchgym._model.arrivals import ArrivalLog
from matchgym._model.network import Network
from matchgym._text import with_article
from matchgym._types.timed.patience import TypePatience, fit_patience, share_who_outlast

_MOST_TYPE_PANELS = 11
_ARRIVALS_A_BAR = 40
_POINTS_ON_A_LINE = 4000
_FEWEST_AT_RISK = 5  # where a Kaplan-Meier curve is still drawn


def plot_rates(network: NetworkLike, arrivals: object) -> Figure:
    """Plot a network's rates against a log's over time: in all, and for the busiest types.

    Stretches that were not observed are left blank.

    Args:
        network: Anything that ``load_network`` takes. With no rates, it takes the log's.
        arrivals: As for ``compare``.

    Returns:
        The figure.
    """
    sample = sample_to_fit(load_network(network), arrivals)
    sample = sample._replace(network=with_rates(sample))
    figure = _figure(len(_rate_panels(sample)))
    _draw_rates(figure, sample)
    return figure


def plot_patience(network: NetworkLike, arrivals: ArrivalLog) -> Figure:
    """Plot a network's patience against a log's Kaplan-Meier curve, for the busiest types.

    Both give the share of agents who would outlast each wait. The curve assumes no law, so where
    the two part, the network's law is wrong.

    Args:
        network: Anything that ``load_network`` takes, such as what ``fit`` returned.
        arrivals: What ``read_arrivals`` returns, given ``outcome_column`` and ``gave_up``.

    Returns:
        The figure.
    """
    network = load_network(network)
    fits = _busiest(fit_patience(sample_to_fit(network, arrivals)))
    if not fits:
        raise InputError("the log does not say who gave up. Give outcome_column and gave_up")
    figure = _figure(len(fits))
    _draw_patience(figure, network, fits)
    return figure


def plot_fit(fitted: Network, log: ArrivalLog) -> Figure:
    """The rates, and under them the patience if that was fitted."""
    sample = sample_of(fitted, log)
    fits = _busiest(fit_patience(sample))
    if not fits:
        return plot_rates(fitted, log)
    counts = (len(_rate_panels(sample)), len(fits))
    figure = _figure(*counts)
    grid = figure.add_gridspec(2, height_ratios=[_height(count) for count in counts])
    above, below = (figure.add_subfigure(grid[k]) for k in range(2))
    _draw_rates(above, sample)
    _draw_patience(below, fitted, fits)
    return figure


def _height(panels: int) -> float:
    return 1.9 * math.ceil(panels / PANELS_A_ROW) + 1


def _figure(*panel_counts: int) -> Figure:
    """With room for groups of so many panels, one above another."""
    columns = np.clip(max(panel_counts), 2, PANELS_A_ROW)
    return Plot(figsize=(3.6 * columns, sum(map(_height, panel_counts))), layout="constrained")


def _label(figure: FigureBase, ax: Axes, x: str, y: str) -> None:
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False)
    if x:
        figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)


def _rate_panels(sample: Sample) -> dict[str, list[int]]:
    """By each panel's title, the types that it sums. They are those that the log has."""
    network = sample.network
    counts = np.bincount(kind_of(network).fitter.types(sample.replay))
    in_log = np.flatnonzero(counts).tolist()
    busiest = sorted(in_log, key=lambda i: -counts[i])[:_MOST_TYPE_PANELS]
    together = {"all types in the log": in_log} if len(in_log) > 1 else {}
    return together | {network.types[i]: [i] for i in sorted(busiest)}


def _draw_rates(figure: FigureBase, sample: Sample) -> None:
    network = sample.network
    fitter = kind_of(network).fitter
    types, times, stretches, clock_start = fitter.timeline(sample)
    if len(stretches) == 0:  # all are at one instant
        stretches = times[:1, None] + [0, 1]
    start, end = stretches[0, 0], stretches[-1, 1]
    bar_edges = np.linspace(start, end, np.clip(len(times) // _ARRIVALS_A_BAR, 4, 200))
    observed_by_end = np.diff(stretches).cumsum()
    observed_so_far = np.column_stack([observed_by_end - np.diff(stretches)[:, 0], observed_by_end])
    exposure = np.diff(np.interp(bar_edges, stretches.ravel(), observed_so_far.ravel()))
    exposure[exposure < 0.05 * exposure.max()] = np.nan

    line_times = np.linspace(start, end, _POINTS_ON_A_LINE)
    line_rates = network.slot_rates[fitter.slots_at(sample, line_times)]
    is_in_gap = stretches.ravel()[1:-1].searchsorted(line_times) % 2 == 1
    line_rates[is_in_gap] = np.nan
    unit = network.time_unit or "period"
    bar_xs, line_xs = bar_edges, line_times
    if clock_start:
        bar_xs, line_xs = (as_dates(xs, unit, clock_start) for xs in (bar_edges, line_times))

    panels = _rate_panels(sample)
    for ax, shown in zip(add_panels(figure, list(panels)), panels.values(), strict=True):
        ax.locator_params(nbins=4)
        counts, _ = np.histogram(times[np.isin(types, shown)], bar_edges)
        ax.stairs(np.nan_to_num(counts / exposure), bar_xs, fill=True, color="0.8", label="the log")
        ax.plot(line_xs, line_rates[:, shown].sum(axis=1), lw=1.2, label="the network")
        if clock_start:
            show_dates(ax, most_ticks=5)
            ax.xaxis.get_offset_text().set_fontsize(8)
    _label(figure, ax, "" if clock_start else f"{unit}s", f"arrivals {with_article(unit)}")


def _busiest(fits: list[TypePatience]) -> list[TypePatience]:
    with_stays = [one for one in fits if len(one.stays)]
    return sorted(with_stays, key=lambda one: -len(one.stays))[: _MOST_TYPE_PANELS + 1]


def _draw_patience(figure: FigureBase, network: Network, fits: list[TypePatience]) -> None:
    titles = [f"{one.name}: {one.gave_up.sum():,} of {len(one.stays):,} gave up" for one in fits]
    for ax, one in zip(add_panels(figure, titles), fits, strict=True):
        ax.locator_params(nbins=4)
        i = network.types.index(one.name)
        longest = np.sort(one.stays)[-min(_FEWEST_AT_RISK, len(one.stays))]
        waits, share = one.curve()
        shown = waits <= longest
        steps = (np.append(0, waits[shown]), np.append(1, share[shown]))
        ax.step(*steps, where="post", color="0.6", lw=3, label="the log (Kaplan-Meier)")
        line = np.linspace(0, 1.05 * longest or 1, _POINTS_ON_A_LINE)
        law = share_who_outlast(line, network.patience[i], network.fixed_stays[i])
        ax.plot(line, law, lw=1.2, label="the network")
        ax.set_ylim(-0.02, 1.02)
    _label(figure, ax, f"wait, in {network.time_unit}s", "share who would still wait")
