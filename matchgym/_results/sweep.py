"""The result of a sweep."""

from dataclasses import dataclass

from matchgym._model.network import Network
from matchgym._results.rows import SummaryRow, TypeRow

LABELS = ("network", "size", "epsilon", "network_seed", "policy", "horizon")  # of a row
FEW_TYPES = 4  # the figures of so many fit in a sweep's main table


@dataclass(frozen=True)
class SweepRow:
    """One cell. If its policy does not apply, every figure is None, and ``note`` says why."""

    network: str
    size: int
    epsilon: float | None  # None in a market with no plan
    network_seed: int | None  # of a generated network
    policy: str
    horizon: int
    episodes: int
    figures: SummaryRow
    by_type: list[TypeRow]  # empty where a comparison prints no table of types
    note: str


@dataclass(frozen=True)
class Sweep:
    networks: list[Network]
    rows: list[SweepRow]
