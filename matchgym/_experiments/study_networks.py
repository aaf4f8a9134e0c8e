"""A study's networks: those that it lists, and those of its ``[generator]`` table."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matchgym._errors import InputError, one_of, place
from matchgym._experiments.study_tables import MOST_CELLS, check_table, listed
from matchgym._experiments.study_vary import (
    Values,
    check_paths_matter,
    filled,
    paths_in,
    with_paths_set,
)
from matchgym._files.networks import NetworkLike, load_network, read_network_file, with_tables_read
from matchgym._files.spelling import Spelling
from matchgym._kinds import kind_of
from matchgym._model.forest import active_are_pairs, grow_forest
from matchgym._model.named import NAMED
from matchgym._model.network import Network
from matchgym.generators import graph, odd_cycle, path, tree

Labels = dict[str, object]  # the columns that name a network in the table

_GENERATORS: dict[str, Callable[..., Network]] = {
    "graph": graph,
    "odd_cycle": odd_cycle,
    "path": path,
    "tree": tree,
}
_GRAPH_KEYS = ("matches", "odd_cycles")
_GENERATOR_KEYS = ("kind", "size", "epsilon", "seed", *_GRAPH_KEYS)


class Source(NamedTuple):
    """One of a study's networks, before it is varied."""

    name: str
    network: Network | Mapping[str, Any]  # a dict form may have placeholders
    folder: Path = Path()  # of the tables that a dict form names
    seed: int | None = None  # this and the next are the generator's
    epsilon: float | None = None


def study_networks(study: Mapping[str, Any], folder: Path, most: int) -> list[Source]:
    """More than ``most`` are refused before any is built."""
    if "networks" not in study and "generator" not in study:
        raise InputError("a study needs networks, a [generator] table, or both")
    given = listed(study, "networks") if "networks" in study else []
    grid = _grid(study["generator"]) if "generator" in study else {}
    generated = math.prod(map(len, grid.values())) if grid else 0
    if len(given) + generated > most:
        raise InputError(f"the study has more than {MOST_CELLS:,} cells, which is the limit")

    sources = [_listed_source(entry, k, folder) for k, entry in enumerate(given)]
    uses = Counter([*(source.name for source in sources), *grid.get("kind", [])])
    for k, source in enumerate(sources):
        if uses[source.name] > 1:
            sources[k] = source._replace(name=f"{source.name}[{k}]")
    if grid:
        for values in itertools.product(*grid.values()):
            sources.append(_generated(dict(zip(grid, values, strict=True))))
    return sources


def _listed_source(entry: NetworkLike, k: int, folder: Path) -> Source:
    """Entry k of the study's list."""
    if isinstance(entry, Mapping):
        return Source(str(entry.get("name", f"networks[{k}]")), entry, folder)
    if isinstance(entry, str) and entry not in NAMED:
        return Source(entry, read_network_file(folder / entry, Spelling()), (folder / entry).parent)
    if isinstance(entry, os.PathLike):
        data = read_network_file(Path(entry), Spelling())
        return Source(str(data["name"]), data, Path(entry).parent)
    network = load_network(entry)
    return Source(network.name, network)


def variants(source: Source, grid: Sequence[Values], used: set[str]) -> list[Network]:
    """The network at each combination. The keys that it has go in ``used``."""
    own = set(paths_in(grid[0]))
    filled(source.network, grid[0], own)
    used |= own

    built: dict[tuple[float, ...], Network] = {}
    networks = []
    for values in grid:
        key = tuple(values[name] for name in own)
        if key not in built:
            data = filled(source.network, values, own)
            network = load_network(with_tables_read(data, source.folder, Spelling()))
            built[key] = with_paths_set(network, values)
        networks.append(built[key])
    check_paths_matter(grid, networks)
    return networks


def _grid(table: Mapping[str, object]) -> dict[str, list[object]]:
    """The values of each of the generator's arguments."""
    with place("generator"):
        check_table(table, "it", _GENERATOR_KEYS)
        grid = {key: listed(table, key) for key in ("kind", "size", "epsilon")}
        grid["seed"] = listed(table, "seed", default=0)
        return grid | {key: listed(table, key) for key in _GRAPH_KEYS if key in table}


def _generated(arguments: dict[str, Any]) -> Source:
    graph_options = [f"{key}={arguments[key]}" for key in _GRAPH_KEYS if key in arguments]
    with place("generator"):
        shape = one_of("kind", arguments.pop("kind"), _GENERATORS)
        if graph_options and shape != "graph":
            raise InputError("only the kind 'graph' takes matches and odd_cycles")
        network = _GENERATORS[shape](**arguments)
    name = " ".join([shape, *graph_options])
    return Source(name, network, seed=int(arguments["seed"]), epsilon=float(arguments["epsilon"]))


def network_labels(source: Source, network: Network) -> Labels:
    return {
        "network": source.name,
        "size": len(network.types),
        "epsilon": _gap(network),
        "depth": _depth(network),
        "network_seed": source.seed,
    }


def _depth(network: Network) -> int | None:
    """The h of the paper's Theorem 1. None unless there is a plan whose matches form a forest."""
    if _gap(network) is None or not active_are_pairs(network):
        return None
    forest = grow_forest(network)
    return None if forest.has_odd_cycle else int(forest.depth.max())


def _gap(network: Network) -> float | None:
    gap = kind_of(network).display.gap(network)
    return None if gap is None else float(f"{gap:.9g}")  # so that equal gaps compare equal
