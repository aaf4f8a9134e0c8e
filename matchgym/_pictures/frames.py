"""One step of an episode as a picture."""

import warnings

import numpy as np
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from PIL import Image, ImageDraw, ImageFont

from matchgym._pictures.drawing import Drawing
from matchgym._text import printable
from matchgym.market._network import Network

_ARRIVAL, _LAST_MATCH = "#1b9e77", "#d95f02"


class FramePainter:
    """Draws the network once. A frame starts from a copy, with Pillow's quicker text."""

    def __init__(self, network: Network, marks_plan: bool) -> None:

        self._drawing = drawing = Drawing(
            network,
            (6.4, 4.8),
            marks_plan,
            Line2D([], [], ls="", marker="o", mfc="none", mew=2, ms=9, c=_ARRIVAL, label="arrival"),
            Line2D([], [], c=_LAST_MATCH, lw=3, label="last match"),
        )
        key = "discs show queue lengths" if drawing.labelled else ""
        drawing.figure.text(0.5, 0.915, key, ha="center", fontsize=7.5, color="0.4")
        with warnings.catch_warnings(action="ignore"):  # about glyphs that the font lacks
            drawing.canvas.draw()
        self._background = drawing.canvas.copy_from_bbox(drawing.figure.bbox)
        self._match = LineCollection([], colors=_LAST_MATCH, linewidths=4)
        drawing.axes.add_collection(self._match)
        self._ring = drawing.axes.scatter(
            [], [], (2.3 * drawing.radius) ** 2, "none", ec=_ARRIVAL, lw=3
        )
        plain, bold = (font_manager.findfont(f"DejaVu Sans:weight={w}") for w in ("normal", "bold"))
        self._fonts = (
            ImageFont.truetype(plain, 14),
            ImageFont.truetype(bold, round(drawing.font * 1.39)),
        )
        self._centres = (drawing.points * (1, -1) * 100 / 72 + (0, 480)).tolist() * drawing.labelled

    def paint(self, headline: str, queues: np.ndarray, arrival: int, last_match: int) -> np.ndarray:
        """RGB bytes of shape (480, 640, 3)."""

        drawing = self._drawing
        self._match.set_segments(drawing.lines[last_match] if last_match >= 0 else [])
        self._ring.set_offsets(drawing.points[[arrival] if arrival >= 0 else []])
        drawing.canvas.restore_region(self._background)
        for artist in (self._match, drawing.discs, self._ring):
            drawing.axes.draw_artist(artist)
        image = Image.fromarray(np.asarray(drawing.canvas.buffer_rgba())).convert("RGB")
        pen, (title, count) = ImageDraw.Draw(image), self._fonts
        headline = printable(headline)
        pen.text(
            (320, 17),
            headline if len(headline) <= 84 else f"{headline[:83]}…",
            "black",
            title,
            "mm",
        )
        for centre, length in zip(self._centres, queues.tolist(), strict=False):
            pen.text(centre, str(length), "black", count, "mm")
        return np.array(image)
