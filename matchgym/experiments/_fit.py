"""``fit``: a network with the rates of a log, and a picture of how well they agree."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from matchgym._errors import InputError, listing
from matchgym._files.networks import NetworkLike, load_network
from matchgym._text import plot_text
from matchgym.experiments._compare import read_replay
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._clock import MICROSECONDS
from matchgym.market._fitting import fitted, grain, slots_observed
from matchgym.market._network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 11


def _replay(network: NetworkLike, arrivals: Any) -> tuple[Network, np.ndarray]:
    market, replay, _ = read_replay(load_network(network), arrivals)
    if replay is None:
        raise InputError("give the log to fit to")
    return market, replay


def fit(network: NetworkLike, arrivals: Any) -> Network:
    """The network with a log's rates in place of its own, slot by slot if it has a cycle.

    A rate is the arrivals over the time observed, from the log's first row to its last. Patience is
    not fitted: a log does not show how long those who were served would have waited.

    Args:
        arrivals: As for ``compare``.
    """
    market, replay = _replay(network, arrivals)
    for doubt in _doubts(market, replay):
        warnings.warn(doubt, stacklevel=2)
    return fitted(market, replay)


def _doubts(market: Network, replay: np.ndarray) -> Iterator[str]:
    kinds = replay["type"] if market.time_unit else replay
    if absent := [market.types[i] for i in np.setdiff1d(range(len(market.types)), kinds)]:
        yield f"the log has no arrival of {listing(absent, 5)}, so the rate there is 0"
    if not (market.cycle and market.time_unit):
        return
    slot, seen = slots_observed(market, replay)
    if unseen := len(np.setdiff1d(np.flatnonzero(seen == 0), slot)):
        yield (
            f"the log is shorter than the cycle: {unseen} of its {len(seen)} slots were never "
            "observed, and have the log's mean rates"
        )
    step = grain(replay) / MICROSECONDS[market.time_unit]
    if step > 1.001 * market.cycle.length / len(seen):
        yield (
            f"the log's times go in steps of {step:g} {market.time_unit}s, longer than a slot, so "
            "some slots have the arrivals of others. Use fewer slots"
        )


def fit_summary(network: Network, log: ArrivalLog) -> str:
    slots = f" in {network.cycle.slots} slots" if network.cycle else ""
    return (
        f"Fitted {len(network.types)} types' rates{slots} to {len(log):,} arrivals, and nothing "
        f"else. {log.summary}"
    )


def plot_rates(network: NetworkLike, arrivals: Any) -> "Figure":
    """A network's rates against a log's over time: in all, and for the busiest types."""
    from matchgym._pictures.figures import Plot

    market, replay = _replay(network, arrivals)
    unit, cycle = market.time_unit, market.cycle
    kinds = replay["type"] if unit else replay
    times = replay["time"] / MICROSECONDS[unit] if unit else np.arange(len(replay))
    busiest = np.argsort(-np.bincount(kinds, minlength=len(market.types)), kind="stable")[
        :_MOST_PANELS
    ]
    edges = np.linspace(
        times[0], times[-1] + (times[0] == times[-1]), np.clip(len(times) // 40, 4, 200)
    )
    fine = np.linspace(edges[0], edges[-1], 2000)
    slot = np.zeros(len(fine), int)
    if unit and cycle:
        local = (
            fine
            + replay["shift"][times.searchsorted(fine).clip(max=len(times) - 1)]
            / MICROSECONDS[unit]
        )
        slot = (local % cycle.length / cycle.length * cycle.slots).astype(int) % cycle.slots

    panels = {"all types": np.arange(len(market.types))} | {
        f"{market.types[i]} ": [i] for i in sorted(busiest)
    }
    columns = min(3, len(panels))
    rows = -(-len(panels) // columns)
    figure = Plot(figsize=(3.6 * columns, 1.9 * rows + 1), layout="constrained")
    for k, (title, types) in enumerate(panels.items()):
        ax = figure.add_subplot(rows, columns, k + 1)
        counts = np.histogram(times[np.isin(kinds, types)], edges)[0]
        ax.stairs(counts / np.diff(edges), edges, fill=True, color="0.8", label="the log")
        ax.plot(fine, market.slot_rates[:, types].sum(axis=1)[slot], lw=1.2, label="the network")
        ax.set_title(plot_text(title), fontsize=9)
        ax.tick_params(labelsize=8)
        ax.locator_params(nbins=4)
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    figure.supxlabel(f"{unit or 'period'}s", fontsize=10)
    figure.supylabel(f"arrivals a {unit or 'period'}", fontsize=10)
    return figure
