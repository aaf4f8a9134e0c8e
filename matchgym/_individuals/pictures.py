"""Pictures of a market of individuals: its traits and offers, and one step of an episode."""

import functools
import itertools
import math
import re
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from matchgym._figures import PANELS_A_ROW, Plot, add_panels
from matchgym._model.network import Network
from matchgym._text import plot_text
from matchgym._types.pictures.labels import shortened

_MOST_TRAIT_PANELS = 10
_MOST_WORDS = 10
_MOST_EDGES = 6000  # in a frame
_COLOURS = 10  # with more types, the last colour stands for all the rest
_KEYS_A_ROW = 5
_TURN_COLOUR = "#1b9e77"
_LAST_MATCH_COLOUR = "#d95f02"
_GOLDEN_RATIO = 0.6180339887498949
_EAST = re.compile(r"(^|_)(x|lon|lng|long|longitude)$")
_NORTH = re.compile(r"(^|_)(y|lat|latitude)$")


def draw_survey(
    name: str, traits: Mapping[str, np.ndarray], others: Mapping[str, np.ndarray]
) -> Figure:
    """How each trait is spread, and then the ``others``. Each array has a value for each agent."""
    panels = [*list(traits.items())[:_MOST_TRAIT_PANELS], *others.items()]
    columns = min(PANELS_A_ROW, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Plot(figsize=(3.2 * columns, 2 * rows + 0.5), layout="constrained")
    titles, samples = zip(*panels, strict=True)
    for k, ax in enumerate(add_panels(figure, titles)):
        _draw_shares(ax, samples[k], "C0" if k < len(panels) - len(others) else "C1")
    figure.suptitle(plot_text(name), fontsize=11)
    figure.supylabel("share of agents", fontsize=10)
    return figure


def _draw_shares(ax: Axes, values: np.ndarray, colour: str) -> None:
    values = values[values != ""] if values.dtype == object else values[~np.isnan(values)]
    distinct, counts = np.unique(values, return_counts=True)
    if values.dtype == object or len(distinct) <= 3:
        shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_WORDS])
        texts = [
            word if isinstance(word, str) else f"{word:g}" for word in distinct[shown].tolist()
        ]
        labels = [plot_text(shortened(text, 10)) for text in texts]
        ax.bar(range(len(shown)), counts[shown] / len(values), color=colour, tick_label=labels)
        return
    low, high = np.quantile(values, (0.001, 0.999))
    edges = np.linspace(low, high, 31) if low < high else np.array([low - 0.5, low + 0.5])
    if not (values % 1).any():  # each bar must hold as many whole numbers
        width = math.ceil((high - low + 1) / 30)
        edges = np.arange(math.floor(low) - 0.5, high + width, width)
    ax.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=colour)


def _axes_of(numbers: Sequence[str]) -> tuple[str, str, bool]:
    """What a frame has across and up, and whether that is a map."""
    east = [name for name in numbers if _EAST.search(name.lower())]
    north = [name for name in numbers if _NORTH.search(name.lower())]
    if east and north:
        return east[0], north[0], True
    return (numbers[0] if numbers else "id"), "wait", False


def _sides(offers: np.ndarray) -> np.ndarray:
    """Each two members of an offer, as rows."""
    names = [name for name in "abc" if name in (offers.dtype.names or ())]
    sides = [np.column_stack([offers[p], offers[q]]) for p, q in itertools.combinations(names, 2)]
    ends = np.concatenate(sides)
    return np.unique(ends[(ends >= 0).all(axis=1)], axis=0)


class PoolPainter:
    """Those who wait, on a map if there are coordinates, and otherwise by a trait and their wait.

    Args:
        network: It names the types.
        numbers: The traits that are numbers.
        samples: Many agents' values of each trait, which fix the axes. It may be empty.
    """

    def __init__(
        self, network: Network, numbers: Sequence[str], samples: Mapping[str, np.ndarray]
    ) -> None:
        self._network = network
        self._across, self._up, self._is_map = _axes_of(numbers)
        self._limits = {
            name: np.nanquantile(samples[name], (0.002, 0.998))
            for name in (self._across, self._up)
            if name in samples and np.nanstd(samples[name]) > 0
        }
        self._some_lack_it = self._across in self._limits and np.isnan(samples[self._across]).any()
        self._figure = Figure(figsize=(6.4, 4.8), dpi=100)
        self._canvas = FigureCanvasAgg(self._figure)
        keys = self._keys()
        bottom = 0.17 if len(keys) <= 2 * _KEYS_A_ROW else 0.21
        self._ax = self._figure.add_axes((0.11, bottom, 0.86, 0.92 - bottom))
        self._figure.legend(
            handles=keys, loc="lower center", ncols=_KEYS_A_ROW, frameon=False, fontsize=8
        )

    def _keys(self) -> list[Line2D]:
        key = functools.partial(Line2D, [], [])
        types = list(self._network.types)
        if len(types) > _COLOURS:
            types[_COLOURS - 1 :] = ["other types"]
        names = [plot_text(shortened(f" {name}", 14)) for name in types]
        return [
            *(key(color=f"C{i}", ls="", marker="o", label=name) for i, name in enumerate(names)),
            key(color=_TURN_COLOUR, ls="", marker="o", mfc="none", mew=2, ms=10, label="its turn"),
            key(color=_TURN_COLOUR, label="its offers"),
            key(color="0.8", label="other offers"),
            key(color=_LAST_MATCH_COLOUR, marker="X", lw=3, ms=9, label="last match"),
        ]

    def paint(
        self,
        headline: str,
        agents: np.ndarray,
        offers: np.ndarray,
        turn: int | None,
        last_match: Mapping[str, np.ndarray],
        away: np.ndarray | None,
    ) -> np.ndarray:
        """RGB bytes, from what ``pool()`` gives, and the same columns of the last match."""
        ax = self._ax
        ax.clear()
        points = self._points(agents)
        is_own = offers["action"] >= 0
        for chosen, colour, width in ((~is_own, "0.8", 0.5), (is_own, _TURN_COLOUR, 1.2)):
            ends = _sides(offers[chosen])
            ends = ends[:: len(ends) // _MOST_EDGES + 1]  # an even sample, if there are too many
            ax.add_collection(
                LineCollection(list(points[ends]), colors=colour, linewidths=width, zorder=1)
            )
        size = 22 if len(agents) < 150 else 8
        ax.scatter(points[:, 0], points[:, 1], s=size, c=self._colours(agents), zorder=2)
        if away is not None:
            headline += f"   {len(away):,} away"
        if away is not None and self._is_map:  # hollow, where they will come back if that is known
            placed = away[~np.isnan(away[self._across] + away[self._up])]
            across, up = self._points(placed).T
            ax.scatter(across, up, s=size, c="none", edgecolors=self._colours(placed), lw=0.6)
            headline += " (hollow)"
        if turn is not None:
            x, y = points[turn]
            ax.scatter(x, y, s=170, c="none", edgecolors=_TURN_COLOUR, linewidths=2, zorder=3)
        corners = self._points(last_match)
        across, up = np.vstack([corners, corners[:1]]).T  # a closed loop
        ax.plot(across, up, color=_LAST_MATCH_COLOUR, marker="X", lw=3, ms=9, zorder=4)
        self._label(headline, points)
        with warnings.catch_warnings(action="ignore"):  # about glyphs that the font lacks
            self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[:, :, :3].copy()

    def _colours(self, agents: np.ndarray) -> list[str]:
        return [f"C{min(self._network.types.index(name), _COLOURS - 1)}" for name in agents["type"]]

    def _points(self, agents: np.ndarray | Mapping[str, np.ndarray]) -> np.ndarray:
        """Those who lack a trait stand apart, below its usual range."""
        columns = []
        for name in (self._across, self._up):
            low, high = self._limits.get(name, (0, 0))
            values = np.nan_to_num(np.array(agents[name], float), nan=low - (high - low) / 4)
            # An id follows the wait, and would put them all on one line.
            columns.append(values * _GOLDEN_RATIO % 1 if name == "id" else values)
        return np.column_stack(columns)

    def _label(self, headline: str, points: np.ndarray) -> None:
        ax = self._ax
        names = {"id": "spread out, in no order", "wait": f"wait, in {self._network.time_unit}s"}
        across = names.get(self._across, self._across)
        if self._some_lack_it:
            across += " (those with none are on the far left)"
        ax.set_xlabel(plot_text(across), fontsize=9)
        ax.set_ylabel(plot_text(names.get(self._up, self._up)), fontsize=9)
        ax.set_title(plot_text(shortened(headline, 84)), fontsize=10)
        ax.tick_params(labelsize=8)
        # The usual range holds the picture still, and gives way to anyone who is outside it.
        corners = [self._limits.get(name, np.full(2, np.nan)) for name in (self._across, self._up)]
        if len(points):
            ax.update_datalim(np.where(np.isnan(corners).T, points[0], np.transpose(corners)))
        ax.autoscale_view()
        if self._is_map:
            is_in_degrees = "lat" in self._up.lower()
            latitude = points[:, 1].mean() if is_in_degrees and len(points) else 0
            ax.set_aspect(1 / max(math.cos(math.radians(latitude)), 0.1), adjustable="datalim")
