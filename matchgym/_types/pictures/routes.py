"""The lines of each match, bent to keep out of other types' discs.

A line is an array of shape (41, 2). Lengths are in typographic points.
"""

import numpy as np

_ALONG = np.linspace(0, 1, 41)[:, None]  # how far along a line each of its samples is
# How far to one side a curve's control point is, as a share of its length, straightest first.
_BENDS = (0, 0.12, -0.12, 0.24, -0.24, 0.4, -0.4, 0.6, -0.6)
_REPEAT_BEND = 0.3  # parts the spokes to a type that a match takes more than once
_MARGIN = 4  # between a line and a disc
_LEAST_GAIN = 1  # in clearance, for which a more bent line is preferred
# Where a hub may be, from the centre of its match's types, in steps of so many radii.
_HUB_OFFSETS = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (0, -2)])
_HUB_STEP = 2.2


def route(
    match_types: tuple[int, ...], points: np.ndarray, radius: float, avoids_discs: bool
) -> list[np.ndarray]:
    """The lines of one match: a loop for one type, a line for a pair, or else a spoke an agent.

    Args:
        match_types: The type of each of its agents.
        points: The centre of every type's disc, shape (n, 2).
        radius: The radius of a disc.
        avoids_discs: False saves time, and lets lines cross the discs of other types.
    """
    distinct = sorted(set(match_types))
    if len(distinct) == 1:
        return [_loop(points[distinct[0]], radius, len(match_types))]
    obstacles = np.delete(points, distinct, axis=0) if avoids_discs else np.empty((0, 2))
    if len(match_types) == 2:
        start, end = points[distinct]
        return [_curve(start, end, obstacles, radius)]
    hub = _hub(points[distinct].mean(axis=0), points, radius)
    spokes = []
    for k, i in enumerate(match_types):
        repeats = match_types[:k].count(i)
        spokes.append(_curve(hub, points[i], obstacles, radius, _REPEAT_BEND * repeats))
    return spokes


def clearance(line: np.ndarray, obstacles: np.ndarray) -> float:
    """The least distance from a sample of ``line`` to an obstacle, or infinity with none."""
    return np.linalg.norm(line[:, None] - obstacles, axis=2).min(initial=np.inf)


def _loop(centre: np.ndarray, radius: float, agents: int) -> np.ndarray:
    """A circle that hangs below a disc. It is larger for a match of more agents."""
    angle = 2 * np.pi * _ALONG
    loop_radius = radius * (0.55 + 0.15 * agents)
    drop = 1.3  # of its centre below the disc's, in its own radii
    return centre + loop_radius * np.hstack([np.sin(angle), np.cos(angle) - drop])


def _hub(centre: np.ndarray, points: np.ndarray, radius: float) -> np.ndarray:
    """Where spokes meet: the first place that is two radii from every point, or the clearest."""
    places = centre + _HUB_STEP * radius * _HUB_OFFSETS
    return max(places, key=lambda place: min(clearance(place[None], points), 2 * radius))


def _curve(
    start: np.ndarray, end: np.ndarray, obstacles: np.ndarray, radius: float, base_bend: float = 0
) -> np.ndarray:
    """The straightest quadratic Bézier curve that is clear of the obstacles, or the clearest."""
    dx, dy = end - start
    sideways = np.array([dy, -dx])
    best = np.array([start, end])
    best_clearance = -np.inf
    for bend in _BENDS:
        control = (start + end) / 2 + (base_bend + bend) * sideways
        line = (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end
        room = clearance(line, obstacles)
        if room >= radius + _MARGIN:
            return line
        if room > best_clearance + _LEAST_GAIN:
            best = line
            best_clearance = room
    return best
