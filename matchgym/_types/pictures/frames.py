"""One step of an episode as a picture."""

import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from PIL import Image, ImageDraw, ImageFont

from matchgym._model.network import Network
from matchgym._text import printable
from matchgym._types.pictures.drawing import DPI, POINTS_PER_INCH, Drawing
from matchgym._types.pictures.labels import shortened

_WIDTH = 640  # pixels
_HEIGHT = 480
_HEADLINE_CENTRE = (_WIDTH // 2, 17)
_HEADLINE_SIZE = 14
_LONGEST_HEADLINE = 84  # characters
_PIXELS_PER_POINT = 1.39  # for the size of a font
_RING_DIAMETER = 2.3  # of the ring round the arrival's disc, in that disc's radii
_RING_COLOURS = {"arrival": "#1b9e77", "last call": "#7a1fa2"}  # by the ringed agent's role
_LAST_MATCH_COLOUR = "#d95f02"


class FramePainter:
    """Draws the network once. Each frame starts from a copy, and uses Pillow's quicker text."""

    def __init__(
        self, network: Network, marks_plan: bool, roles: Sequence[str] = ("arrival",)
    ) -> None:
        drawing = Drawing(network, (_WIDTH / DPI, _HEIGHT / DPI), marks_plan, _legend_keys(roles))
        if drawing.is_labelled:
            caption = "discs show queue lengths"
            drawing.figure.text(0.5, 0.915, caption, ha="center", fontsize=7.5, color="0.4")
        with warnings.catch_warnings(action="ignore"):  # about glyphs that the font lacks
            drawing.canvas.draw()
        self._drawing = drawing
        self._background = drawing.canvas.copy_from_bbox(drawing.figure.bbox)

        self._last_match = LineCollection([], colors=_LAST_MATCH_COLOUR, linewidths=4)
        drawing.axes.add_collection(self._last_match)
        self._arrival_ring = drawing.axes.scatter(
            [],
            [],
            s=(_RING_DIAMETER * drawing.radius) ** 2,
            c="none",
            linewidths=3,
        )
        self._headline_font = _font("normal", _HEADLINE_SIZE)
        self._queue_font = _font("bold", round(drawing.font_size * _PIXELS_PER_POINT))
        # Pillow counts pixels from the top left corner.
        x, y = (drawing.points * DPI / POINTS_PER_INCH).T
        self._centres = np.column_stack([x, _HEIGHT - y]).tolist()

    def paint(
        self, headline: str, queues: np.ndarray, arrival: int, role: str, last_match: int
    ) -> np.ndarray:
        """A frame, as RGB bytes of shape (480, 640, 3).

        Args:
            headline: The text at the top.
            queues: Each queue's length, shape (n,).
            arrival: The type to ring, or a negative number for none.
            role: Why it is ringed: one of the ``roles`` that the legend has.
            last_match: The match to highlight, or a negative number for none.
        """
        drawing = self._drawing
        self._last_match.set_segments(drawing.lines[last_match] if last_match >= 0 else [])
        ringed_types = [arrival] if arrival >= 0 else []
        self._arrival_ring.set_offsets(drawing.points[ringed_types])
        self._arrival_ring.set_edgecolor(_RING_COLOURS[role])
        drawing.canvas.restore_region(self._background)
        for artist in (self._last_match, drawing.discs, self._arrival_ring):
            drawing.axes.draw_artist(artist)

        image = Image.fromarray(np.asarray(drawing.canvas.buffer_rgba())).convert("RGB")
        pen = ImageDraw.Draw(image)
        headline = shortened(printable(headline), _LONGEST_HEADLINE)
        pen.text(_HEADLINE_CENTRE, headline, fill="black", font=self._headline_font, anchor="mm")
        if drawing.is_labelled:
            for centre, length in zip(self._centres, queues.tolist(), strict=True):
                pen.text(centre, str(length), fill="black", font=self._queue_font, anchor="mm")
        return np.array(image)


def _legend_keys(roles: Sequence[str]) -> list[Line2D]:
    line = Line2D([], [], label="last match", color=_LAST_MATCH_COLOUR, linewidth=3)
    return [*map(_ring_key, roles), line]


def _ring_key(role: str) -> Line2D:
    return Line2D(
        [],
        [],
        label=role,
        color=_RING_COLOURS[role],
        linestyle="",
        marker="o",
        markersize=9,
        markerfacecolor="none",
        markeredgewidth=2,
    )


def _font(weight: str, pixels: int) -> ImageFont.FreeTypeFont:
    """The font that ships with Matplotlib, for Pillow."""
    return ImageFont.truetype(font_manager.findfont(f"DejaVu Sans:weight={weight}"), pixels)
