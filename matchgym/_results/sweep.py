"""The result of a sweep."""

from dataclasses import dataclass

from matchgym._model.network import Network
from matchgym._results.rows import SummaryRow, TypeRow

LABELS = ("network", "size", "epsilon", "depth", "network_seed", "policy", "horizon")  # of a row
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


@dataclass(frozen=True)
class Sweep:
    networks: list[Network]
    rows: list[SweepRow]

    @property
    def is_exact(self) -> bool:
        return all(row.horizon is None for row in self.rows)
