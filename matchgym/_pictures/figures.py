"""Figures that need no display, and leave pyplot alone."""

import io
import warnings
from collections.abc import Sequence
from typing import cast

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from matchgym._text import plot_text

STYLES = ("-", "--", "-.", ":")  # of lines, to tell series apart once the colours run out
_LONGEST_LABEL = 40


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
        handles, placeholders, frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        if len(label) > _LONGEST_LABEL:
            label = "…" + label[-(_LONGEST_LABEL - 1) :]
        text.set_text(plot_text(label))
