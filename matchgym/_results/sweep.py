"""The result of a sweep."""

from dataclasses import dataclass

from matchgym._model.network import Network
from matchgym._results.figures import Units
from matchgym._results.notes import Note
from matchgym._results.rows import Row

# The columns that say which cell a row is of, beside any that the study varies.
LABELS = ("network", "size", "epsilon", "depth", "network_seed", "policy", "horizon", "span")


@dataclass(frozen=True)
class Sweep:
    """Every row has its cell's labels, and the ``episodes`` that its figures are from."""

    networks: list[Network]
    rows: list[Row]  # one for each cell. If its policy does not apply, every figure is None
    type_rows: list[Row]  # none for a cell whose comparison prints no table of types
    band_rows: list[Row]
    notes: list[list[Note]]  # of each cell
    varied: list[str]  # the keys of the study's [vary]
    measures: list[str]  # the networks' own
    has_optimum: bool  # whether it was asked for
    by: str | None  # the traits of the bands
    within: float | None  # the wait of ``served_within``, in time units

    @property
    def is_exact(self) -> bool:
        return all(row["horizon"] is None for row in self.rows)

    @property
    def units(self) -> Units:
        units = {network.time_unit for network in self.networks}
        return Units(units.pop() if len(units) == 1 else "time unit", self.within)


def horizon_text(row: Row) -> str:
    """As the study gave it. It is empty in an exact one."""
    return str(row["span"] or ("" if row["horizon"] is None else f"{row['horizon']:,}"))
