"""What a user may choose in any plot of policies, and what those plots share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from matplotlib.axes import Axes

from matchgym._errors import InputError, one_of, quoted
from matchgym._figures import label_logarithms
from matchgym._results.estimates import margin
from matchgym._results.rows import Row, estimate_in, number_in

WIDEST_LINEAR = 10  # the ratio of two values, beyond which the smaller is lost on a linear axis
_SHARE_MARGIN = 0.01  # room for a marker at 0% or 100%
_SCALES = ("linear", "log")
_MARKERS = "osD^vP*X"


@dataclass(frozen=True)
class PlotOptions:
    """Each is None if it is left to the plot."""

    ax: Axes | None = None
    policies: str | Iterable[str] | None = None
    xscale: str | None = None
    yscale: str | None = None

    def __post_init__(self) -> None:
        if self.ax is not None and not isinstance(self.ax, Axes):
            raise InputError(f"ax must be one Matplotlib Axes, not {quoted(self.ax)}")
        for name, scale in (("xscale", self.xscale), ("yscale", self.yscale)):
            if scale is not None:
                one_of(name, scale, _SCALES)


def chosen_among(noun: str, given: str | Iterable[str] | None, names: Iterable[str]) -> list[str]:
    """In the user's order. With none given, they are all chosen."""
    known = dict.fromkeys(names)
    if given is None:
        return list(known)
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    chosen = [one_of(noun, name, known) for name in given]
    if not chosen:
        raise InputError(f"name at least one {noun} to plot")
    return list(dict.fromkeys(chosen))


def marker(k: int) -> str:
    """For series k. Draw it hollow, so that one shows through another."""
    return _MARKERS[k % len(_MARKERS)]


def reach(mean: float, stderr: float | None, episodes: int) -> float:
    """Of a 95% band or bar, on each side. Where there is none it is NaN, which is not drawn."""
    half_width = margin(mean, stderr, episodes)
    return half_width if math.isfinite(half_width) else math.nan


def reach_in(row: Row, name: str) -> float:
    if name == "share_of_optimum" and row.get(name) is not None:
        # Reward shares its luck with the optimum, and regret has less.
        optimum = sum(number_in(row, part) or 0 for part in ("reward", "final_regret"))
        return reach_in(row, "final_regret") / optimum
    one = estimate_in(row, name)
    return reach(one.mean, one.stderr, int(number_in(row, "episodes") or 0)) if one else math.nan


def set_axis(
    ax: Axes, which: Literal["x", "y"], label: str, scale: str | None, values: Sequence[float] = ()
) -> None:
    """Call it once all is drawn. By default, it is logarithmic if the values lie far apart."""
    if scale is None and values and 0 < WIDEST_LINEAR * min(values) < max(values):
        scale = "log"
    if scale is not None:
        ax.set(**{f"{which}scale": scale})
    axis = ax.xaxis if which == "x" else ax.yaxis
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        label_logarithms(axis, high / low)
        label += " (log scale)"
    axis.set_label_text(label)


def limit_to_shares(ax: Axes, whole: float = 1) -> None:
    """Cut the vertical axis near 0 and ``whole``, however far any bars reach."""
    bottom, top = ax.get_ylim()
    ax.set_ylim(max(bottom, -_SHARE_MARGIN * whole), min(top, (1 + _SHARE_MARGIN) * whole))
