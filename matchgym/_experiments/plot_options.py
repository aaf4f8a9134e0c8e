"""What a user may choose in any plot of policies."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from matplotlib.axes import Axes

from matchgym._errors import InputError, one_of, quoted

_SCALES = ("linear", "log")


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

    def chosen_among(self, labels: Collection[str]) -> list[str]:
        """The labels of the policies to draw, in the user's order."""
        given = self.policies
        if given is None:
            return list(labels)
        if isinstance(given, str) or not isinstance(given, Iterable):
            given = [given]
        chosen = [one_of("policy", label, labels) for label in given]
        if not chosen:
            raise InputError("policies must name at least one policy")
        return list(dict.fromkeys(chosen))
