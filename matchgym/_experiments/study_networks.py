"""A study's networks: those that it lists, and those of its ``[generator]`` table."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, one_of, place
from matchgym._experiments.study_tables import MOST_CELLS, check_table, listed
from matchgym._files.networks import NetworkLike, load_network, with_tables_read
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


def study_networks(
    study: Mapping[str, Any], folder: Path, most: int
) -> Iterator[tuple[Labels, Network]]:
    """More than ``most`` are refused before any is built."""
    if "networks" not in study and "generator" not in study:
        raise InputError("a study needs networks, a [generator] table, or both")
    given = listed(study, "networks") if "networks" in study else []
    grid = _grid(study["generator"]) if "generator" in study else None
    generated = math.prod(map(len, grid.values())) if grid else 0
    if len(given) + generated > most:
        raise InputError(f"the study has more than {MOST_CELLS:,} cells, which is the limit")

    named = [_named(entry, k, folder) for k, entry in enumerate(given)]
    for name, (_, network) in zip(_distinct_names(named, grid), named, strict=True):
        yield _labels(name, network, seed=None), network
    if grid:
        for values in itertools.product(*grid.values()):
            yield _generated(dict(zip(grid, values, strict=True)))


def _named(entry: NetworkLike, k: int, folder: Path) -> tuple[str, Network]:
    """Entry k of the study's list, and its name."""
    if isinstance(entry, str) and entry not in NAMED:
        return entry, load_network(folder / entry)
    network = load_network(with_tables_read(entry, folder, Spelling()))
    is_nameless = isinstance(entry, Mapping) and "name" not in entry
    return f"networks[{k}]" if is_nameless else network.name, network


def _distinct_names(
    named: list[tuple[str, Network]], grid: Mapping[str, list[object]] | None
) -> list[str]:
    """A name stands for one line of the plot, and so for one family of networks.

    Where several families have one name, each adds the index of its first member in the list.
    """
    families: dict[str, list[list[int]]] = defaultdict(list)  # by name, their members' indices
    for k, (name, network) in enumerate(named):
        for family in families[name]:
            if all(_differ_only_in_gap(network, named[member][1]) for member in family):
                family.append(k)
                break
        else:
            families[name].append([k])

    generated = grid["kind"] if grid else []
    names: dict[int, str] = {}
    for name, namesakes in families.items():
        is_shared = len(namesakes) > 1 or name in generated
        for family in namesakes:
            names |= dict.fromkeys(family, f"{name}[{family[0]}]" if is_shared else name)
    return [names[k] for k in range(len(named))]


def _differ_only_in_gap(one: Network, other: Network) -> bool:
    """Whether they are equal, or have only other rates, which put them apart on an axis of 1/ε."""
    if one == other:
        return True
    if kind_of(one).defaults.ranks_by_reward or one.types != other.types:
        return False
    gaps = {_gap(one), _gap(other)}
    return len(gaps) == 2 and all(gaps) and one.with_types(rate=1) == other.with_types(rate=1)


def _grid(table: Mapping[str, object]) -> dict[str, list[object]]:
    """The values of each of the generator's arguments."""
    with place("generator"):
        check_table(table, "it", _GENERATOR_KEYS)
        grid = {key: listed(table, key) for key in ("kind", "size", "epsilon")}
        grid["seed"] = listed(table, "seed", default=0)
        return grid | {key: listed(table, key) for key in _GRAPH_KEYS if key in table}


def _generated(arguments: dict[str, Any]) -> tuple[Labels, Network]:
    graph_options = [f"{key}={arguments[key]}" for key in _GRAPH_KEYS if key in arguments]
    with place("generator"):
        shape = one_of("kind", arguments.pop("kind"), _GENERATORS)
        if graph_options and shape != "graph":
            raise InputError("only the kind 'graph' takes matches and odd_cycles")
        network = _GENERATORS[shape](**arguments)
    return _labels(" ".join([shape, *graph_options]), network, int(arguments["seed"])), network


def _labels(name: str, network: Network, seed: int | None) -> Labels:
    return {
        "network": name,
        "size": len(network.types),
        "epsilon": _gap(network),
        "depth": _depth(network),
        "network_seed": seed,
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
