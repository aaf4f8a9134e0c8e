"""How a kind of market is put before a person: described, drawn and rendered."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._model.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Painter = Callable[[Markets, int], np.ndarray]  # from one row of a batch to RGB bytes


class Description(NamedTuple):
    """What ``matchgym describe`` says. Which policies apply goes between the two texts."""

    facts: dict[str, object]  # as JSON types
    body: str
    closing: str


class Display(ABC):
    @abstractmethod
    def describe(self, network: Network) -> Description:
        """The network, in words and as data."""

    def gap(self, network: Network) -> float | None:
        """The ε of its plan, if it has one."""
        return None

    @abstractmethod
    def tag(self, network: Network) -> str:
        """A word or a figure for the list of named networks."""

    def caveats(self, network: Network) -> list[str]:
        """Warnings to log when the first environment is made on it."""
        return []

    @abstractmethod
    def draw(self, network: Network) -> "Figure":
        """The picture of ``matchgym describe --plot``."""

    @abstractmethod
    def frame_text(self, markets: Markets, row: int) -> str:
        """One market as it stands, for the render mode "ansi"."""

    @abstractmethod
    def painter(self, network: Network) -> Painter:
        """For the render mode "rgb_array". An environment keeps it for all its frames."""
