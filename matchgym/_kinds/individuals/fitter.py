"""Rates as in a timed market, and the log's rows, from which the fitted market draws its agents."""

from collections.abc import Collection

import numpy as np

from matchgym._errors import listing
from matchgym._kinds.parts.fitter import Sample
from matchgym._kinds.timed.cycles import Slots, local_times
from matchgym._kinds.timed.fitter import TimedFitter
from matchgym.engine._individuals.logs import read_columns
from matchgym.market._network import Network, model_of, parsed_form

_MOST_ROWS = 50_000  # of a type. Beyond that they are thinned evenly


class IndividualFitter(TimedFitter):
    def is_complete(self, network: Network) -> bool:
        model = model_of(network)
        return network.has_rates and all(map(model.can_draw, range(len(network.types))))

    def fit(self, sample: Sample, kept: Collection[str] = ()) -> Network:
        """A type that has kept its rate gets rows only if it cannot be drawn without them."""
        network, replay, facts = sample
        rated = network if set(kept) == set(network.types) else super().fit(sample, kept)
        if not facts.columns:
            return rated
        model = model_of(network)
        columns = read_columns(network, replay["type"], facts)
        data = rated.to_dict()
        for i, name in enumerate(network.types):
            own = model.types[i]
            used = [column for column in (*own.names.columns, *own.drawn) if column in columns]
            rows = np.flatnonzero(replay["type"] == i)
            if not used or len(rows) == 0 or (name in kept and model.can_draw(i)):
                continue
            rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)]
            table: dict[str, object] = {
                "columns": {key: columns[key][rows].tolist() for key in used}
            }
            if network.cycle is not None:
                table["slots"] = Slots.of(network).at(local_times(replay[rows])).tolist()
            data["types"][name]["rows"] = table
        return Network(data, network.name)

    def remarks(self, fitted: Network) -> list[str]:
        return rows_remarks(fitted, "its file")


def rows_remarks(network: Network, where: str) -> list[str]:
    """That the network holds a log's data, if it does. ``where`` is what else then holds them."""
    tables = [one.rows.columns for one in parsed_form(network).types.values() if one.rows]
    if not tables:
        return []
    count = sum(len(next(iter(columns.values()))) for columns in tables)
    names = listing(dict.fromkeys(name for columns in tables for name in columns), 6)
    return [
        f"The network draws its agents from {count:,} rows of a log ({names}), and {where} holds "
        "those rows. Share it only as you would the log."
    ]
