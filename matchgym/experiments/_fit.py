"""``fit``: a network with the rates of a log, and a picture of how well they agree."""

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from matchgym._errors import InputError, listing
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._text import plot_text, with_article
from matchgym.experiments._replays import read_replay
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TYPE_PANELS = 11
_MOST_COLUMNS = 3
_ARRIVALS_A_BAR = 40
_POINTS_ON_A_LINE = 2000


def _replay(network: Network, arrivals: object) -> np.ndarray:
    if arrivals is None:
        raise InputError("give the log to fit to")
    replay, _ = read_replay(network, arrivals)
    return replay


def fit(network: NetworkLike, arrivals: Any) -> Network:
    """Put a log's rates in place of a network's own, slot by slot if it has a cycle.

    A rate is the arrivals over the time observed, from the log's first row to its last. Patience is
    not fitted: a log does not show how long those who were served would have waited.

    Args:
        network: Anything that ``load_network`` takes.
        arrivals: As for ``compare``.

    Returns:
        A copy of the network with those rates.

    Examples:
        >>> from matchgym import fit
        >>> fit("pair", ["1", "2", "2", "2"]).rates.tolist()
        [0.25, 0.75]
    """
    network = load_network(network)
    fitter = kind_of(network).require_fitter()
    replay = _replay(network, arrivals)
    fitted = fitter.fit(network, replay)
    absent = [network.types[i] for i in np.flatnonzero(fitted.rates == 0)]
    if absent:
        message = f"the log has no arrival of {listing(absent, 5)}, so the rate there is 0"
        warnings.warn(message, stacklevel=2)
    for doubt in fitter.doubts(network, replay):
        warnings.warn(doubt, stacklevel=2)
    return fitted


def fit_summary(network: Network, log: ArrivalLog) -> str:
    slots = f" in {network.cycle.slots} slots" if network.cycle else ""
    return (
        f"Fitted {len(network.types)} types' rates{slots} to {len(log):,} arrivals, and nothing "
        f"else. {log.summary}"
    )


def plot_rates(network: NetworkLike, arrivals: Any) -> "Figure":
    """Plot a network's rates against a log's over time: in all, and for the busiest types.

    Args:
        network: Anything that ``load_network`` takes. With no rates, it takes the log's.
        arrivals: As for ``compare``.

    Returns:
        The figure.
    """
    from matchgym._pictures.figures import Plot, as_dates, show_dates

    network = load_network(network)
    fitter = kind_of(network).require_fitter()
    replay = _replay(network, arrivals)
    network = kind_of(network).with_rates(network, replay)
    types, times, clock_start = fitter.timeline(network, replay)
    end = times[-1] if times[-1] > times[0] else times[0] + 1
    bar_edges = np.linspace(times[0], end, np.clip(len(times) // _ARRIVALS_A_BAR, 4, 200))
    line_times = np.linspace(times[0], end, _POINTS_ON_A_LINE)
    line_rates = network.slot_rates[fitter.slots_at(network, replay, line_times)]

    unit = network.time_unit or "period"
    bar_xs, line_xs = bar_edges, line_times
    if clock_start:
        bar_xs, line_xs = (as_dates(xs, unit, clock_start) for xs in (bar_edges, line_times))

    panels = _panels(network, types)
    columns = min(_MOST_COLUMNS, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Plot(figsize=(3.6 * columns, 1.9 * rows + 1), layout="constrained")
    for k, (title, shown) in enumerate(panels):
        ax = figure.add_subplot(rows, columns, k + 1)
        counts, _ = np.histogram(times[np.isin(types, shown)], bar_edges)
        ax.stairs(counts / np.diff(bar_edges), bar_xs, fill=True, color="0.8", label="the log")
        ax.plot(line_xs, line_rates[:, shown].sum(axis=1), lw=1.2, label="the network")
        ax.set_title(plot_text(title), fontsize=9)
        ax.tick_params(labelsize=8)
        ax.locator_params(nbins=4)
        if clock_start:
            show_dates(ax, most_ticks=5)
            ax.xaxis.get_offset_text().set_fontsize(8)
        ax.spines[["top", "right"]].set_visible(False)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper right", ncols=2, frameon=False)
    if not clock_start:
        figure.supxlabel(f"{unit}s", fontsize=10)
    figure.supylabel(f"arrivals {with_article(str(unit))}", fontsize=10)
    return figure


def _panels(network: Network, arrivals: np.ndarray) -> list[tuple[str, list[int]]]:
    """Each panel's title, and the types that it sums."""
    n = len(network.types)
    busiest = np.argsort(-np.bincount(arrivals, minlength=n), kind="stable")[:_MOST_TYPE_PANELS]
    return [("all types", list(range(n))), *((network.types[i], [i]) for i in sorted(busiest))]
