"""A picture of a network and its plan."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from matchgym._pictures.layout import in_columns, positions, two_sides
from matchgym._pictures.routes import route
from matchgym._text import plot_text
from matchgym.market._network import Network

OVER_DEMANDED, UNDER_DEMANDED, DARK, NAME = "#a6cee3", "#fde391", "#37474f", "#1f4e9c"
_LOOKS: dict[str, dict[str, Any]] = {
    "redundant": {"color": "#b8c0c4", "linewidth": 0.8, "linestyle": "--"},
    "tied with active": {"color": "#5b7f8c", "linewidth": 0.9, "linestyle": "-"},
    "active": {"color": DARK, "linewidth": 2, "linestyle": "-"},
}
_MOST_LABELLED, _MOST_ROUTED, _MOST_REWARDS = 60, 1000, 45


class Drawing:
    """Types as discs and matches as lines, on a figure that needs no display.

    The axes count points from the figure's lower left corner, so a length is the same both ways.
    """

    def __init__(
        self, network: Network, size: tuple[float, float], marks_plan: bool, *keys: Line2D
    ) -> None:
        n, plan, (width, height) = len(network.types), network.plan, 72 * np.array(size)
        self.network, self._right = network, two_sides(network)
        self.figure = Figure(figsize=size, dpi=100)
        self.canvas = FigureCanvasAgg(self.figure)
        self.axes: Any = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self.axes.set_axis_off()
        points = positions(network) if self._right is None else in_columns(self._right)
        self.points = (points * (0.41, 0.325) + 0.5) * (width, height)
        self.radius = float(np.clip(5000 / n, 12, 800)) ** 0.5 / 2
        if self._right is not None:
            self.radius = min(14, 0.38 * height / max(self._right.sum(), (~self._right).sum()))
        self.font, self.labelled = float(np.clip(0.85 * self.radius, 6, 10)), n <= _MOST_LABELLED
        careful = len(network.matches) <= _MOST_ROUTED and n <= 150
        self.lines = [route(one, self.points, self.radius, careful) for one in network.match_types]

        roles = (
            np.where(plan.active, 2, plan.losses == 0) if marks_plan else np.ones(len(self.lines))
        )
        legend: list[Line2D] = []
        for role, (label, look) in enumerate(_LOOKS.items()):
            if lines := [line for m in np.flatnonzero(roles == role) for line in self.lines[m]]:
                self.axes.add_collection(LineCollection(lines, zorder=1, **look))
                legend.insert(0, Line2D([], [], label=label if marks_plan else "match", **look))
        under = plan.under_demanded & marks_plan
        colours = np.where(under, UNDER_DEMANDED, OVER_DEMANDED)
        x, y = self.points.T
        self.discs = self.axes.scatter(
            x, y, (2 * self.radius) ** 2, c=colours, edgecolors=DARK, zorder=3
        )
        for colour, label in ((UNDER_DEMANDED, "under-demanded"), (OVER_DEMANDED, "over-demanded")):
            if colour in colours and marks_plan:
                legend.insert(0, Line2D([], [], ls="", marker="o", ms=9, c=colour, label=label))
        self.names = [self._name(i) for i in range(n * self.labelled)]
        self._label_rewards()
        spacing: Any = {"columnspacing": 0.9, "handletextpad": 0.3, "handlelength": 1.4}
        self.figure.legend(
            handles=[*legend, *keys],
            loc="lower center",
            ncols=7,
            frameon=False,
            fontsize=7.5,
            **spacing,
        )

    def _name(self, i: int) -> Any:
        """In italics and outside the disc, so that a name that is a number looks like no other."""
        name, away, align = self.network.types[i], np.array([0, self.radius + 7]), "center"
        if self._right is not None:
            away, align = (
                (away[::-1] - (3, 0), "left") if self._right[i] else ((3, 0) - away[::-1], "right")
            )
        text = f"type {name}" if name.isdigit() and len(self.points) <= 24 else name
        return self.axes.text(
            *self.points[i] + away,
            plot_text(text if len(text) <= 24 else f"{text[:23]}…"),
            ha=align,
            va="center_baseline",
            fontsize=max(self.font - 1, 6.5),
            style="italic",
            color=NAME,
            bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.5},
            zorder=5,
        )

    def _label_rewards(self) -> None:
        """Each on its line, where no disc, name, label or other line would make it unclear."""
        if len(self.lines) > _MOST_REWARDS:
            return
        taken = [*self.points, *(name.get_position() for name in self.names)]
        for m, (own, match) in enumerate(zip(self.lines, self.network.matches, strict=True)):
            rest = [line for k, lines in enumerate(self.lines) if k != m for line in lines]
            others = np.concatenate([np.full((1, 2), np.inf), *rest])
            for spot in own[0][[0] if len(own) > 1 else [20, 16, 24, 12, 28, 8, 32]]:
                room = np.linalg.norm(np.array(taken) - spot, axis=1).min()
                if room > self.radius + 4 and np.linalg.norm(others - spot, axis=1).min() > 6:
                    box = {"fc": "white", "ec": "none", "pad": 0.8}
                    look = {
                        "ha": "center",
                        "va": "center_baseline",
                        "fontsize": 7.5,
                        "color": "#8a4b08",
                    }
                    self.axes.text(*spot, f"{match.reward:.4g}", bbox=box, zorder=2.5, **look)
                    taken.append(spot)
                    break


def draw_network(network: Network, marks_plan: bool) -> Figure:
    """The network, with each type's price in its disc."""
    drawing = Drawing(network, (7.2, 5.4) if len(network.types) <= 12 else (10, 7.5), marks_plan)
    plan, prices = network.plan, drawing.labelled and marks_plan
    for point, price in zip(drawing.points, plan.prices if prices else (), strict=False):
        look = {"ha": "center", "va": "center_baseline", "fontweight": "bold", "zorder": 5}
        drawing.axes.text(*point, f"{price:.3g}", fontsize=drawing.font - 2, **look)
    title = network.name + f": value {plan.value:.4g} a period, ε = {plan.epsilon:.3g}" * (
        marks_plan
    )
    drawing.figure.suptitle(plot_text(title) + "; discs show prices" * prices)
    return drawing.figure
