"""Figures that need no display, and leave pyplot alone."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.container import Container
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import (
    AutoLocator,
    FuncFormatter,
    LogLocator,
    NullFormatter,
    SymmetricalLogLocator,
)
from numpy.typing import ArrayLike

from matchgym._model.clock import MICROSECONDS
from matchgym._text import plot_text, printable

STYLES = ("-", "--", "-.", ":")  # of lines, so that one shows through another
PANELS_A_ROW = 3
_LONGEST_LABEL = 160
_LONGEST_LINE = 36  # of a label
_CHARACTERS_AN_INCH = 11
_NARROWEST_LOG_SPAN = 5  # a narrower axis may hold fewer than two of 1, 2 and 5
_DAYS = 2  # among a date formatter's levels, after years and months


class Plot(Figure):
    """A figure that displays itself in a notebook."""

    def _repr_png_(self) -> bytes:
        return image_bytes(self, dpi=90)


def image_bytes(figure: Figure, image_format: str = "png", dpi: int = 130) -> bytes:
    """The contents of an image file. A character that the font lacks gives no warning."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format=image_format, dpi=dpi)
    return file.getvalue()


def axes_for(ax: Axes | None) -> tuple[Figure, Axes]:
    """The user's axes or else new ones, with a light grid, and the figure that they are on."""
    if ax is None:
        ax = Plot(figsize=(7.2, 4.2), layout="constrained").add_subplot()
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return cast(Figure, ax.figure), ax


def add_legend(ax: Axes, handles: Sequence[Artist | Container], labels: Sequence[str]) -> None:
    """Put a legend to the right of the axes, with these after whatever has a label there already.

    The handles keep their labels, so that a user's own ``ax.legend()`` finds them.
    """
    earlier_handles, earlier_labels = ax.get_legend_handles_labels()
    labels = [wrapped(label) for label in labels]
    for handle, label in zip(handles, labels, strict=True):
        handle.set_label(label)
    # The texts are set afterwards, as Matplotlib would drop one that starts with an underscore.
    texts = [*earlier_labels, *labels]
    legend = ax.legend(
        [*earlier_handles, *handles],
        ["x"] * len(texts),
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        labelspacing=0.9,
    )
    for placeholder, text in zip(legend.get_texts(), texts, strict=True):
        placeholder.set_text(text)
    if isinstance(ax.figure, Plot):  # a user's own figure keeps its size
        lines = sum(text.count("\n") + 2 for text in texts)
        ax.figure.set_figheight(max(ax.figure.get_figheight(), 1 + 0.16 * lines))


def add_legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend for all its panels, with room for long labels such as formulas."""
    texts = [plot_text(label) for label in labels]
    width = int(_CHARACTERS_AN_INCH * figure.get_figwidth())
    columns = max(width // (max(map(len, texts), default=0) + 8), 1)
    legend = figure.legend(
        handles, ["x"] * len(texts), frameon=False, loc="outside lower center", ncols=columns
    )
    for handle, placeholder, text in zip(handles, legend.get_texts(), texts, strict=True):
        handle.set_label(text)
        placeholder.set_text(textwrap.fill(text, width))
    figure.set_figheight(figure.get_figheight() + 0.22 * len(texts) / columns)


def wrapped(label: str) -> str:
    """As a plot's text, on several lines, since two formulas may differ anywhere."""
    if len(label) > _LONGEST_LABEL:
        label = "…" + label[-(_LONGEST_LABEL - 1) :]
    lines = textwrap.wrap(printable(label), _LONGEST_LINE)
    return "\n".join(map(plot_text, lines))


def label_logarithms(axis: Axis, span: float, linear_below: float | None = None) -> None:
    """Give a logarithmic axis plain numbers. ``span`` is its largest value over its least."""
    multiples = (1, 2, 5) if span < 1000 else (1,)
    if span < _NARROWEST_LOG_SPAN:
        axis.set_major_locator(AutoLocator())
    elif linear_below is None:
        axis.set_major_locator(LogLocator(subs=multiples))
    else:
        axis.set_major_locator(SymmetricalLogLocator(None, multiples, linear_below, base=10))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def as_dates(times: ArrayLike, time_unit: str, clock_start: str) -> np.ndarray:
    """Times on a dated log's clock, as Matplotlib's numbers for dates."""
    days = np.multiply(times, MICROSECONDS[time_unit] / MICROSECONDS["day"])
    return dates.date2num(np.datetime64(clock_start)) + days


def show_dates(ax: Axes, most_ticks: int = 8) -> None:
    """Label the x-axis, whose values are from ``as_dates``."""
    locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks)
    formatter = dates.ConciseDateFormatter(locator)
    formatter.formats[_DAYS] = "%d %b"  # a bare number could be taken for an hour
    formatter.offset_formats[_DAYS] = "%Y"
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(formatter)


def add_panels(figure: FigureBase, titles: Sequence[str]) -> list[Axes]:
    """Small axes with these titles, in rows of ``PANELS_A_ROW``."""
    columns = min(PANELS_A_ROW, len(titles))
    axes = []
    for k, title in enumerate(titles):
        ax = figure.add_subplot(math.ceil(len(titles) / columns), columns, k + 1)
        ax.set_title(plot_text(title), fontsize=9)
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
        axes.append(ax)
    return axes
