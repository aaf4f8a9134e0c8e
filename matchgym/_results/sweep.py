"""The result of a sweep."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from matchgym._model.network import Network
from matchgym._results.estimates import Estimate
from matchgym._results.rows import SummaryRow, TypeRow, WaitRow, estimate_cells, is_server

_NETWORK_LABELS = ("network", "size", "epsilon", "depth", "network_seed")
LABELS = (*_NETWORK_LABELS, "policy", "horizon", "span")  # of a row
FEW_TYPES = 4  # the figures of so many fit in a sweep's main table


@dataclass(frozen=True)
class CellFigures(SummaryRow):
    """A simulated cell has a comparison's figures. An exact one has these, and ``mean_queue``."""

    long_run_regret: float | None = None  # None if regret grows for ever
    regret_per_period: float | None = None
    reward_per_period: float | None = None


@dataclass(frozen=True)
class SweepRow:
    """One cell. If its policy does not apply, every figure is None, and ``note`` says why."""

    network: str
    size: int
    epsilon: float | None  # None in a market with no plan
    depth: int | None  # of the active forest; None if they form none, or before format 4
    network_seed: int | None  # of a generated network
    policy: str
    horizon: int | None  # None in an exact sweep
    episodes: int
    figures: CellFigures
    by_type: list[TypeRow]  # empty where a comparison prints no table of types
    note: str
    span: str | None = None  # the horizon as it was given, if that was no count: "30 days"
    varied: dict[str, float] = field(default_factory=dict)  # by the keys of the study's [vary]
    measures: dict[str, Estimate | None] = field(default_factory=dict)  # the networks' own
    by_band: list[tuple[str, WaitRow]] = field(default_factory=list)

    @property
    def labels(self) -> dict[str, object]:
        """Its first columns in a table."""
        of_network = {name: getattr(self, name) for name in _NETWORK_LABELS}
        return of_network | self.varied | {name: getattr(self, name) for name in LABELS}

    @property
    def has_few_types(self) -> bool:
        """Few enough to print and to plot, with the servers counted apart from the others."""
        servers = sum(map(is_server, self.by_type))
        return max(servers, len(self.by_type) - servers) <= FEW_TYPES

    @cached_property
    def figures_by_part(self) -> dict[tuple[str | None, str | None], dict[str, Any]]:
        """By type and band, and then by column. A type or band of None stands for all."""
        return {
            (None, None): vars(self.figures) | estimate_cells(self.measures),
            **{(one.type, None): one.cells for one in self.by_type},
            **{(one.type, band): one.cells for band, one in self.by_band},
        }


@dataclass(frozen=True)
class Sweep:
    networks: list[Network]
    rows: list[SweepRow]
    by: str | None = None  # the traits of the bands
    within: float | None = None  # the wait of ``served_within``, in time units

    @property
    def is_exact(self) -> bool:
        return all(row.horizon is None for row in self.rows)

    @property
    def time_unit(self) -> str:
        units = {network.time_unit or "period" for network in self.networks}
        return units.pop() if len(units) == 1 else "time unit"
