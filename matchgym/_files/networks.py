"""``load_network``: from anything that describes a network to a ``Network``.

The readers of tables are imported where they are used, because pandas is slow to load.
"""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from matchgym._errors import InputError, flags_as_keys, one_of, place, quoted, suggest
from matchgym._files.decoding import TableSource
from matchgym._files.documents import read_document
from matchgym._files.spelling import Spelling
from matchgym._model.by_type import is_pandas
from matchgym._model.clock import MICROSECONDS
from matchgym._model.named import NAMED, named_network
from matchgym._model.network import Network
from matchgym._model.tables import checked_table
from matchgym._text import with_article

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

# The mapping is a network's dict form, as parsed from TOML or JSON.
NetworkLike = Network | str | os.PathLike[str] | Mapping[str, Any]

_RELATION_SPELLING = ("encoding", "decimal")
_FLAGS_OF_A_RELATION = (
    'For a relation, such a flag is a key beside its table, as in { table = "my.csv", '
    'encoding = "cp1252", decimal = "," }.'
)


def load_network(
    network: "NetworkLike | pd.DataFrame | nx.Graph",
    *,
    rates: "TableSource | Mapping[str, ArrayLike] | pd.Series | ArrayLike | None" = None,
    encoding: str | None = None,
    decimal: str | None = None,
    case_sensitive: bool | None = None,
    time_unit: str | None = None,
) -> Network:
    """Load the network that a name, a file, a dict, a DataFrame or a NetworkX graph describes.

    Args:
        network: The name of a built-in network, such as ``"path4"``; a TOML or JSON file, or a
            dict of the same form, with ``types`` and ``matches``; a table of matches; a graph, as
            for ``Network.from_networkx``; or a ``Network``. A table of matches has a row for each
            match, with two or more columns of types and a column ``reward``, and gives no rates.
            A table is a text, xlsx, Parquet or Feather file, or a DataFrame.
        rates: Arrival rates to use in place of the network's. Either a table with a row for each
            type and the columns ``type`` and ``rate``, and perhaps ``patience``, ``holding_cost``
            and, on a timed network, ``stay``; or rates as ``Network.with_types`` takes them, such
            as a dict by type name. An untimed network's rates are scaled to add up to 1.
        encoding: The text encoding of files that are not Unicode, such as ``"cp1251"``. By
            default it is worked out, with a warning if that takes a guess.
        decimal: The decimal mark, ``"."`` or ``","``, where a table's numbers leave it open.
        case_sensitive: Whether names in tables that differ only in case are different types.
            By default case is ignored where that is safe, and an error asks where it is not.
        time_unit: Gives a clock, such as ``"minute"``, to a network that has none and no rates,
            as a table of matches does. ``rates`` are then arrivals in that time.

    Returns:
        The network. One that is read from a file is named after it, unless it has a ``name``.

    Raises:
        InputError: A file cannot be read, or does not describe a network. The message names the
            place and the cause.

    Examples:
        A built-in network:

        >>> from matchgym import load_network
        >>> load_network("path4").types
        ('1', '2', '3', '4')

        A dict, with a rate for each type:

        >>> taxis = load_network({
        ...     "types": {"rider": 3, "driver": 1},
        ...     "matches": [{"types": ["rider", "driver"], "reward": 1.5}],
        ... })
        >>> taxis.rates.tolist()
        [0.75, 0.25]

        A table of matches and a table of rates. Each could be a file's path instead:

        >>> import pandas as pd
        >>> matches = pd.DataFrame({"type 1": ["a", "b"], "type 2": ["b", "c"], "reward": [2, 1]})
        >>> rates = pd.DataFrame({"type": ["a", "b", "c"], "rate": [10, 20, 10]})
        >>> network = load_network(matches, rates=rates)
        >>> network.types, network.rates.tolist(), network.rewards.tolist()
        (('a', 'b', 'c'), [0.25, 0.5, 0.25], [2.0, 1.0])
    """
    spelling = Spelling(encoding=encoding, decimal=decimal, case_sensitive=case_sensitive)
    loaded = _as_network(network, spelling)
    if time_unit is not None:
        loaded = _with_time_unit(loaded, time_unit)
    if rates is None:
        return loaded
    if isinstance(rates, str | os.PathLike):
        with place(rates):
            return _with_rate_table(loaded, rates, spelling)
    if is_pandas(rates) and rates.ndim == 2:
        with place("rates"):
            return _with_rate_table(loaded, rates, spelling)
    return loaded.with_types(rate=rates)


def _as_network(given: object, spelling: Spelling) -> Network:
    if isinstance(given, Network):
        return given
    if isinstance(given, str) and given in NAMED:
        return named_network(given)
    if isinstance(given, Mapping):
        return Network(with_tables_read(given, Path(), spelling))
    if is_pandas(given):
        return Network(_matches_in(given, spelling))
    if hasattr(given, "edges"):
        return Network.from_networkx(given)
    if isinstance(given, str | os.PathLike):
        return _read_file(Path(given), spelling)
    raise InputError(f"a network is a name, a path, a dict or a Network, not {quoted(given)}")


def with_tables_read(data: object, folder: Path, spelling: Spelling) -> Any:
    """A network's dict form, with each relation's table in place of its file, in ``folder``."""
    if not isinstance(data, Mapping) or not isinstance(data.get("relations"), Mapping):
        return data
    relations = dict(data["relations"])
    for name, one in relations.items():
        if is_pandas(one) or (isinstance(one, Mapping) and "table" in one):
            from matchgym._files.arc_tables import read_arcs

            with place(f"relation {quoted(name)}"), flags_as_keys(_FLAGS_OF_A_RELATION):
                given = {"table": one} if is_pandas(one) else dict(one)
                checked_table(given, "it", ("table",), optional=("default", *_RELATION_SPELLING))
                stated = {key: given.pop(key) for key in _RELATION_SPELLING if key in given}
                own = dataclasses.replace(spelling, **stated)
                arcs = read_arcs(given.pop("table"), str(name), folder, own)
                relations[name] = given | arcs
    return {**data, "relations": relations}


def _matches_in(source: TableSource, spelling: Spelling) -> dict[str, object]:
    from matchgym._files.match_table import read_matches

    return read_matches(source, spelling)


def _with_time_unit(network: Network, time_unit: str) -> Network:
    if network.time_unit == one_of("time unit", time_unit, MICROSECONDS):
        return network
    if network.time_unit is not None:
        raise InputError(f"{network.name} counts {network.time_unit}s, and not {time_unit}s")
    if network.has_rates:
        raise InputError(
            f"the rates of {network.name} are shares, and not arrivals {with_article(time_unit)}. "
            "To give it a clock, put time_unit in its file"
        )
    return Network({**network.to_dict(), "time_unit": time_unit}, network.name)


def _read_file(path: Path, spelling: Spelling) -> Network:
    data = read_network_file(path, spelling)
    with place(path):
        return Network(with_tables_read(data, path.parent, spelling))


def read_network_file(path: Path, spelling: Spelling) -> dict[str, Any]:
    """Its dict form, with a name. It is not checked, and the tables that it names are not read."""
    # With no suffix, it may be a misspelt name. Path.exists would raise for a very long one.
    if not os.path.exists(path) and not path.suffix:
        raise InputError(
            f"there is no network or file named {quoted(str(path))}. {suggest(path, NAMED)}"
        )
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]  # the last may be .gz
    with place(path):
        if ".toml" in suffixes or ".json" in suffixes:
            data = read_document(path, spelling.encoding)
        else:
            data = _matches_in(path, spelling)
        if not isinstance(data, Mapping):
            raise InputError(f"a network is a table with types and matches, not {quoted(data)}")
    stem, _, _ = path.name.partition(".")
    return {"name": stem or path.name, **data}


def _with_rate_table(network: Network, source: TableSource, spelling: Spelling) -> Network:
    """The network with the rates and other fields that a table gives. Its other fields stay.

    A network that has rates keeps its order of types. One that has none takes the table's.
    """
    from matchgym._files.rate_table import read_rates

    given = read_rates(source, list(network.types), spelling, network.time_unit)
    # With rates, the dict form has for each type a bare rate or a dict of its fields.
    data = network.with_types(rate=1).to_dict()
    order = dict.fromkeys([*network.types, *given]) if network.has_rates else given
    types = {}
    for name in order:
        old = data["types"].get(name)
        types[name] = old | given[name] if isinstance(old, dict) else given[name]
    return Network({**data, "types": types}, network.name)
