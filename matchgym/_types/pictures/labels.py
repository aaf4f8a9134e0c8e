"""The text on a drawing of a network: the names of its types, and the rewards of its matches.

Lengths are in typographic points.
"""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from matchgym._text import plot_text
from matchgym._types.pictures.routes import clearance

Side = Literal["above", "left", "right"]

_NAME_COLOUR = "#1f4e9c"
_REWARD_COLOUR = "#8a4b08"
_LONGEST_NAME = 24
# From the rim of a disc to its name: to the middle of one above, or to the near end of one beside.
_GAP_ABOVE = 7
_GAP_BESIDE = 4
# The samples of a line at which a reward may go: its middle first, and then outwards.
_SAMPLES_TRIED = [20, 16, 24, 12, 28, 8, 32]
# The room that a reward needs: from the rim of a disc or the like, and from another match's line.
_ROOM_FROM_DISCS = 4
_ROOM_FROM_LINES = 6


def shortened(text: str, longest: int) -> str:
    """``text``, cut to ``longest`` characters with an ellipsis if it has more."""
    if len(text) <= longest:
        return text
    return text[: longest - 1] + "…"


def add_name(
    axes: Axes, name: str, centre: np.ndarray, radius: float, side: Side, font_size: float
) -> Text:
    """Write a type's name on that side of its disc, in italics, so that it looks like no number."""
    x, y = centre
    if side == "above":
        y += radius + _GAP_ABOVE
        alignment = "center"
    elif side == "right":
        x += radius + _GAP_BESIDE
        alignment = "left"
    else:
        x -= radius + _GAP_BESIDE
        alignment = "right"
    return axes.text(
        x,
        y,
        plot_text(shortened(name, _LONGEST_NAME)),
        horizontalalignment=alignment,
        verticalalignment="center_baseline",
        fontsize=font_size,
        style="italic",
        color=_NAME_COLOUR,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5},
        zorder=5,  # above the discs
    )


def add_rewards(
    axes: Axes,
    rewards: list[float],
    lines: list[list[np.ndarray]],
    occupied: np.ndarray,
    radius: float,
) -> None:
    """Write each reward on its match's lines, if there is a spot where it would be clear.

    Args:
        axes: Where to write.
        rewards: One for each match.
        lines: The lines of each match.
        occupied: The places of the discs and names, shape (k, 2).
        radius: The radius of a disc.
    """
    for m, reward in enumerate(rewards):
        other_lines = np.empty((0, 2))
        for other in lines[:m] + lines[m + 1 :]:
            other_lines = np.concatenate([other_lines, *other])
        for spot in _spots(lines[m]):
            is_clear = (
                clearance(spot[None], occupied) > radius + _ROOM_FROM_DISCS
                and clearance(spot[None], other_lines) > _ROOM_FROM_LINES
            )
            if is_clear:
                _add_reward(axes, reward, spot)
                occupied = np.vstack([occupied, spot])
                break


def _spots(lines: list[np.ndarray]) -> np.ndarray:
    """Where one match's reward may go, best first. Spokes have only their hub, where they start."""
    if len(lines) > 1:
        return lines[0][:1]
    return lines[0][_SAMPLES_TRIED]


def _add_reward(axes: Axes, reward: float, spot: np.ndarray) -> None:
    x, y = spot
    axes.text(
        x,
        y,
        f"{reward:.4g}",
        horizontalalignment="center",
        verticalalignment="center_baseline",
        fontsize=7.5,
        color=_REWARD_COLOUR,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.8},
        zorder=2.5,  # above the lines, and below the discs
    )
