"""Figures that need no display, and leave pyplot alone."""

import io
import warnings
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from matchgym._text import plot_text
from matchgym.market._clock import MICROSECONDS

STYLES = ("-", "--", "-.", ":")  # of lines, to tell series apart once the colours run out
_LONGEST_LABEL = 40
_DAYS = 2  # among a date formatter's levels, after years and months
_TOO_CLOSE = 0.015  # of an axis, for two lines or points to be told apart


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


def add_legend(
    ax: Axes, handles: Sequence[Artist | tuple[Artist, ...]], labels: Sequence[str]
) -> None:
    """Put a legend to the right of the axes. A long label, such as a path, keeps its end."""
    # The labels are set afterwards, as Matplotlib would drop one that starts with an underscore.
    placeholders = ["x"] * len(labels)
    legend = ax.legend(
        handles,
        placeholders,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        labelspacing=0.9,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        if len(label) > _LONGEST_LABEL:
            label = "…" + label[-(_LONGEST_LABEL - 1) :]
        text.set_text(plot_text(label))


def hidden_by(series: Sequence[np.ndarray], least_ranges: ArrayLike = 0) -> list[int]:
    """For each series, how many of those after it lie on top of it. It needs to be drawn larger.

    Each is an array of the same points' coordinates, with a column for each axis.
    ``least_ranges`` is for axes that span more than the points do.
    """
    if not series:
        return []
    points = np.array(series, float)
    ranges = np.maximum(np.ptp(points, axis=(0, 1)), least_ranges)
    return [
        int((np.abs(points[k + 1 :] - own) <= _TOO_CLOSE * ranges).all(axis=(1, 2)).sum())
        for k, own in enumerate(points)
    ]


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
