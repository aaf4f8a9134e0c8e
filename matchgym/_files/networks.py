"""``load_network``: from anything that describes a network to a ``Network``."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, place, quoted, suggest
from matchgym._files.documents import read_document
from matchgym._files.match_table import read_matches
from matchgym._files.rate_table import read_rates
from matchgym._files.spelling import Spelling
from matchgym.market._named import NAMED, named_network
from matchgym.market._network import Network

NetworkLike = Network | str | os.PathLike[str] | Mapping[str, Any]


def load_network(
    network: NetworkLike | Any,
    *,
    rates: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    case_sensitive: bool | None = None,
) -> Network:
    """The network that a name, a path, a dict, a DataFrame or a NetworkX graph describes.

    Args:
        network: A file is TOML, JSON, or a table of matches (text, xlsx, Parquet or Feather).
        rates: A table with the columns ``type`` and ``rate``, as a path or a DataFrame, or a
            dict of rates. It replaces the network's rates.
        encoding: The text encoding of files that are not Unicode, such as ``"cp1251"``.
        decimal: ``"."`` or ``","``, where a table's numbers leave it open.
        case_sensitive: Whether names in tables that differ only in case are different types.
            By default case is ignored where that is safe, and an error asks where it is not.
    """
    spelling = Spelling(encoding, decimal, case_sensitive)
    if isinstance(network, Network):
        loaded = network
    elif isinstance(network, str) and network in NAMED:
        loaded = named_network(network)
    elif isinstance(network, Mapping):
        loaded = Network(network)
    elif hasattr(network, "iloc"):
        loaded = Network(read_matches(network, spelling))
    elif hasattr(network, "edges"):
        loaded = Network.from_networkx(network)
    elif isinstance(network, str | os.PathLike):
        loaded = _read(Path(network), spelling)
    else:
        raise InputError(f"a network is a name, a path, a dict or a Network, not {quoted(network)}")

    if rates is None:
        return loaded
    if not isinstance(rates, str | os.PathLike) and getattr(rates, "ndim", 0) != 2:
        return loaded.with_types(rate=rates.to_dict() if hasattr(rates, "iloc") else rates)
    with place(rates if isinstance(rates, str | os.PathLike) else "rates"):
        fields = read_rates(rates, list(loaded.types), spelling, loaded.time_unit)
        data = loaded.with_types(rate=1).to_dict()
        old = {name: kind for name, kind in data["types"].items() if isinstance(kind, dict)}
        types = {name: old.get(name, {}) | new for name, new in fields.items()}
        if loaded.has_rates:  # the network has an order of its own
            types = {name: types[name] for name in loaded.types} | types
        return Network({**data, "types": types}, loaded.name)


def _read(path: Path, spelling: Spelling) -> Network:
    if not os.path.exists(path) and not path.suffix:
        raise InputError(
            f"there is no network or file named {quoted(str(path))}. {suggest(path, NAMED)}"
        )
    with place(path):
        if {".toml", ".json"} & {suffix.lower() for suffix in path.suffixes[-2:]}:
            data = read_document(path, spelling.encoding)
        else:
            data = read_matches(path, spelling)
        return Network(data, path.name.split(".")[0] or path.name)
