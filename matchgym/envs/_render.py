"""One moment of an episode as text or as a picture."""

import warnings
from typing import NamedTuple

import numpy as np

from matchgym._text import printable
from matchgym.engine._markets import Markets
from matchgym.engine._timed_state import LAST_CALL, TICK
from matchgym.market._clock import MICROSECONDS
from matchgym.market._facts import match_label
from matchgym.market._network import Network

_ARRIVAL, _LAST_MATCH = "#1b9e77", "#d95f02"


class Scene(NamedTuple):
    headline: str
    queues: np.ndarray
    arrival: int  # the type in the arrival's place, or -1
    last_match: int  # -1 if there is none
    role: str  # of the agent in the arrival's place

    @classmethod
    def of(cls, markets: Markets, row: int) -> "Scene":
        network, clock = markets.setup.network, markets.state.counters[row]
        arrival, last = int(clock["unmatched"]), int(clock["last_match"])
        when, role = f"period {clock['period']}", "arrival"
        who = network.types[arrival] if arrival >= 0 else "none"
        if network.time_unit:
            step = markets.state.own.clocks[row]["step"]
            when = f"{network.time_unit} {clock['now'] / MICROSECONDS[network.time_unit]:,.2f}"
            role, who = (
                "last call" if step == LAST_CALL else role,
                "none (a tick)" if step == TICK else who,
            )
        made = match_label(network, last) if last >= 0 else "none"
        headline = f"{when}   {role}: {who}   last match: {made}"
        return cls(headline, markets.state.queues[row], arrival, last, role)


def as_text(network: Network, scene: Scene) -> str:
    width = max(map(len, network.types))
    lines = [scene.headline, "queues:"]
    for i, (name, length) in enumerate(zip(network.types, scene.queues, strict=True)):
        bar = "#" * min(length, 40) + "..." * int(length > 40)
        lines.append(
            f"  {name:<{width}} {length:>4} {bar}" + f" <- {scene.role}" * (i == scene.arrival)
        )
    lines.append("matches:")
    for m, match in enumerate(network.matches):
        note = (
            ""
            if network.plan.active[m] or network.time_unit
            else " (redundant)"
            if network.plan.losses[m]
            else " (tied)"
        )
        note += " <- last" * (m == scene.last_match)
        lines.append(f"  {m:>2}: {match_label(network, m)} pays {match.reward:g}{note}")
    return "".join(f"{printable(line.rstrip())}\n" for line in lines)


class Painter:
    """Draws the network once. A frame starts from a copy, with Pillow's quicker text."""

    def __init__(self, network: Network) -> None:
        from matplotlib import font_manager
        from matplotlib.collections import LineCollection
        from matplotlib.lines import Line2D
        from PIL import ImageFont

        from matchgym._pictures.drawing import Drawing

        self._drawing = drawing = Drawing(
            network,
            (6.4, 4.8),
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

    def paint(self, scene: Scene) -> np.ndarray:
        """RGB bytes of shape (480, 640, 3)."""
        from PIL import Image, ImageDraw

        drawing = self._drawing
        self._match.set_segments(drawing.lines[scene.last_match] if scene.last_match >= 0 else [])
        self._ring.set_offsets(drawing.points[[scene.arrival] if scene.arrival >= 0 else []])
        drawing.canvas.restore_region(self._background)
        for artist in (self._match, drawing.discs, self._ring):
            drawing.axes.draw_artist(artist)
        image = Image.fromarray(np.asarray(drawing.canvas.buffer_rgba())).convert("RGB")
        pen, (title, count) = ImageDraw.Draw(image), self._fonts
        headline = printable(scene.headline)
        pen.text(
            (320, 17),
            headline if len(headline) <= 84 else f"{headline[:83]}…",
            "black",
            title,
            "mm",
        )
        for centre, length in zip(self._centres, scene.queues.tolist(), strict=False):
            pen.text(centre, str(length), "black", count, "mm")
        return np.array(image)
