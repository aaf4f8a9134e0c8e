"""A picture of a network and its plan."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from matchgym._model.network import Network
from matchgym._text import plot_text
from matchgym._types.pictures.labels import Side, add_name, add_rewards
from matchgym._types.pictures.layout import in_columns, positions, two_sides
from matchgym._types.pictures.routes import route

DPI = 100
POINTS_PER_INCH = 72
_SMALL_FIGURE = (7.2, 5.4)  # inches
_LARGE_FIGURE = (10, 7.5)
_HALF_SPAN = (0.41, 0.325)  # the shares of the width and height that a layout's 1 stands for

# The most types, or matches, for which each refinement is made.
_MOST_TYPES_ON_SMALL_FIGURE = 12
_MOST_TYPES_CALLED_TYPE = 24  # a name that is a number is written as "type 3"
_MOST_TYPES_LABELLED = 60
_MOST_TYPES_ROUTED = 150
_MOST_MATCHES_ROUTED = 1000
_MOST_MATCHES_LABELLED = 45

_OVER_DEMANDED = "#a6cee3"
_UNDER_DEMANDED = "#fde391"
_DARK = "#37474f"


class _LineStyle(NamedTuple):
    label: str  # in the legend
    colour: str
    width: float
    dashes: Literal["-", "--"]


_ACTIVE = _LineStyle("active", _DARK, 2, "-")
_TIED = _LineStyle("tied with active", "#5b7f8c", 0.9, "-")
_REDUNDANT = _LineStyle("redundant", "#b8c0c4", 0.8, "--")
_ANY_MATCH = _TIED._replace(label="match")


class Drawing:
    """Types as discs and matches as lines, on a figure that needs no display.

    The axes count typographic points from the figure's lower left corner, so a length is the same
    both ways.

    Args:
        network: What to draw.
        size: The figure's width and height, in inches.
        marks_plan: Whether colours and dashes tell what the plan makes of each type and match.
        extra_keys: More entries for the legend.

    Attributes:
        points: The centre of each type's disc, shape (n, 2).
        radius: The radius of a disc.
        lines: The lines of each match.
        is_labelled: Whether there are few enough types for each to have text.
        font_size: What fits in a disc.
    """

    def __init__(
        self,
        network: Network,
        size: tuple[float, float],
        marks_plan: bool,
        extra_keys: Sequence[Line2D] = (),
    ) -> None:
        n = len(network.types)
        d = len(network.matches)
        width, height = POINTS_PER_INCH * np.array(size)
        self._network = network
        self._marks_plan = marks_plan
        self.figure = Figure(figsize=size, dpi=DPI)
        self.canvas = FigureCanvasAgg(self.figure)
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
        self.axes.set_axis_off()

        self._is_right = two_sides(network)
        if self._is_right is None:
            layout = positions(network)
            self.radius = _radius_among(n)
        else:
            layout = in_columns(self._is_right)
            self.radius = _radius_in_columns(self._is_right, height)
        self.points = (layout * _HALF_SPAN + 0.5) * (width, height)
        self.font_size = float(np.clip(0.85 * self.radius, 6, 10))
        self.is_labelled = n <= _MOST_TYPES_LABELLED
        avoids_discs = d <= _MOST_MATCHES_ROUTED and n <= _MOST_TYPES_ROUTED
        self.lines = [
            route(types, self.points, self.radius, avoids_discs) for types in network.match_types
        ]

        line_keys = self._draw_lines()
        self.discs = self._draw_discs()
        self._draw_text()
        self.figure.legend(
            handles=[*self._disc_keys(), *line_keys, *extra_keys],
            loc="lower center",
            ncols=7,
            frameon=False,
            fontsize=7.5,
            columnspacing=0.9,
            handletextpad=0.3,
            handlelength=1.4,
        )

    def _line_style(self, m: int) -> _LineStyle:
        if not self._marks_plan:
            return _ANY_MATCH
        plan = self._network.plan
        if plan.active[m]:
            return _ACTIVE
        return _TIED if plan.losses[m] == 0 else _REDUNDANT

    def _draw_lines(self) -> list[Line2D]:
        """Draw the matches, with the active ones on top. Returns their keys for the legend."""
        lines_in: dict[_LineStyle, list[np.ndarray]] = {}
        for m, lines in enumerate(self.lines):
            lines_in.setdefault(self._line_style(m), []).extend(lines)
        top_first = [
            style for style in (_ACTIVE, _TIED, _REDUNDANT, _ANY_MATCH) if style in lines_in
        ]
        for style in reversed(top_first):
            collection = LineCollection(
                lines_in[style],
                color=style.colour,
                linewidth=style.width,
                linestyle=style.dashes,
                zorder=1,
            )
            self.axes.add_collection(collection)
        return [_line_key(style) for style in top_first]

    def _draw_discs(self) -> PathCollection:
        colours = np.full(len(self.points), _OVER_DEMANDED)
        if self._marks_plan:
            colours[self._network.plan.under_demanded] = _UNDER_DEMANDED
        x, y = self.points.T
        diameter = 2 * self.radius
        return self.axes.scatter(x, y, s=diameter**2, c=colours, edgecolors=_DARK, zorder=3)

    def _disc_keys(self) -> list[Line2D]:
        if not self._marks_plan:
            return []
        under_demanded = self._network.plan.under_demanded
        keys = []
        if not under_demanded.all():
            keys.append(_disc_key("over-demanded", _OVER_DEMANDED))
        if under_demanded.any():
            keys.append(_disc_key("under-demanded", _UNDER_DEMANDED))
        return keys

    def _draw_text(self) -> None:
        """The names, and then the rewards in the room that is left."""
        network = self._network
        occupied = list(self.points)
        if self.is_labelled:
            font_size = max(self.font_size - 1, 6.5)
            for i, name in enumerate(network.types):
                if name.isdigit() and len(network.types) <= _MOST_TYPES_CALLED_TYPE:
                    name = f"type {name}"
                side = self._side_for_name(i)
                text = add_name(self.axes, name, self.points[i], self.radius, side, font_size)
                occupied.append(np.array(text.get_position()))
        if len(network.matches) <= _MOST_MATCHES_LABELLED:
            rewards = network.rewards.tolist()
            add_rewards(self.axes, rewards, self.lines, np.array(occupied), self.radius)

    def _side_for_name(self, i: int) -> Side:
        if self._is_right is None:
            return "above"
        return "right" if self._is_right[i] else "left"


def _radius_among(n: int) -> float:
    """Discs share out a fixed area, within limits."""
    diameter_squared = float(np.clip(5000 / n, 12, 800))
    return diameter_squared**0.5 / 2


def _radius_in_columns(is_right: np.ndarray, height: float) -> float:
    """Discs nearly fill the longer column, up to a limit."""
    longer_column = max(is_right.sum(), (~is_right).sum())
    return min(14, 0.38 * height / longer_column)


def _line_key(style: _LineStyle) -> Line2D:
    return Line2D(
        [], [], label=style.label, color=style.colour, linewidth=style.width, linestyle=style.dashes
    )


def _disc_key(label: str, colour: str) -> Line2D:
    return Line2D([], [], label=label, color=colour, linestyle="", marker="o", markersize=9)


def draw_network(network: Network, marks_plan: bool) -> Figure:
    """The network under a title. With ``marks_plan``, each type's price is in its disc."""
    is_small = len(network.types) <= _MOST_TYPES_ON_SMALL_FIGURE
    drawing = Drawing(network, _SMALL_FIGURE if is_small else _LARGE_FIGURE, marks_plan)
    title = network.name
    if marks_plan:
        plan = network.plan
        title += f": value {plan.value:.4g} a period, ε = {plan.epsilon:.3g}"
        if drawing.is_labelled:
            _add_prices(drawing, plan.prices)
            title += "; discs show prices"
    drawing.figure.suptitle(plot_text(title))
    return drawing.figure


def _add_prices(drawing: Drawing, prices: np.ndarray) -> None:
    for (x, y), price in zip(drawing.points, prices, strict=True):
        drawing.axes.text(
            x,
            y,
            f"{price:.3g}",
            horizontalalignment="center",
            verticalalignment="center_baseline",
            fontsize=drawing.font_size - 2,
            fontweight="bold",
            zorder=5,  # above the discs
        )
