"""A study: networks crossed with policies and horizons, each combination a cell."""

import dataclasses
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, one_of, place, quoted, whole
from matchgym._files.documents import read_document
from matchgym._files.networks import load_network
from matchgym._kinds import kind_of
from matchgym._kinds.untimed.defaults import BASELINES
from matchgym._policies.fingerprints import fingerprint
from matchgym._policies.labels import labelled
from matchgym._policies.names import SHIPPED, is_saved, resolve, split_call
from matchgym._version import __version__
from matchgym.engine._settings import Settings
from matchgym.experiments._compare import MOST_EPISODES, MOST_HORIZON
from matchgym.market import _generators as generators
from matchgym.market._named import NAMED
from matchgym.market._network import Network

_USUAL = [kind.name for kind in BASELINES]
MOST_CELLS = 100_000
_KEYS = ("networks", "generator", "policies", "horizons", "episodes", "seed", "environment")
_GENERATORS = ("graph", "odd_cycle", "path", "tree")
_GENERATOR_KEYS = ("kind", "size", "epsilon", "seed", "matches", "odd_cycles")


@dataclasses.dataclass(frozen=True)
class Cell:
    """One comparison of one policy.

    Attributes:
        labels: The first columns of its row in the table.
        policy: As ``compare`` takes it, with any path made absolute.
        arguments: The rest of ``compare``'s arguments.
        key: A digest of all that its numbers depend on.
    """

    labels: dict[str, Any]
    network: Network
    policy: Any
    arguments: dict[str, Any]
    key: str


def read_study(study: Any) -> tuple[dict[str, Any], list[Cell]]:
    """A study's content and its cells, from a TOML or JSON file or a dict."""
    if isinstance(study, Mapping):
        cells = _cells(study, Path())
        labels = list(dict.fromkeys(cell.labels["policy"] for cell in cells))
        return dict(study) | ({"policies": labels} if "policies" in study else {}), cells
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path or a dict, not {quoted(study)}")
    with place(study):
        content = read_document(Path(study))
        return content, _cells(content, Path(study).parent)


def _cells(study: Any, folder: Path) -> list[Cell]:
    _check_table(study, "a study", _KEYS)
    environment = study.get("environment", {})
    with place("environment"):
        _check_table(environment, "it", [f.name for f in dataclasses.fields(Settings)])
        if "horizon" in environment:
            raise InputError("give horizons at the top of the study")
        Settings.of(environment)
    shared = {
        "episodes": whole("episodes", study.get("episodes", 1000), 1, MOST_EPISODES),
        "seed": whole("seed", study.get("seed", 0), 0),
        **environment,
    }
    horizons = [whole("a horizon", t, 1, MOST_HORIZON) for t in _list(study, "horizons", [1000])]
    given = study.get("policies", _USUAL)
    given = given if isinstance(given, Mapping) else _list(study, "policies", _USUAL)
    policies = {label: _policy(policy, folder) for label, policy in labelled(given).items()}

    cells = []
    for labels, network in _networks(study, folder, MOST_CELLS // len(horizons) // len(policies)):
        market = _digest(network.to_dict())
        with place(f"environment, on {labels['network']}"):
            kind_of(network).setup(network, Settings.of(environment))
        usual = policies
        if "policies" not in study:
            usual = {
                kind.name: (kind.name, kind.name)
                for kind in kind_of(network).defaults.policies(network)
            }
        for (name, (policy, source)), horizon in itertools.product(usual.items(), horizons):
            arguments = {"horizon": horizon, **shared}
            key = _digest([__version__, market, name, source, arguments])
            own = {**labels, "policy": name, "horizon": horizon}
            cells.append(Cell(own, network, policy, arguments, key))
    return cells


def _digest(content: Any) -> str:
    text = json.dumps(content, default=lambda number: number.item())
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _check_table(table: Any, what: str, keys: Any) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{what} must be a table, not {quoted(table)}")
    for key in table:
        one_of("key", key, keys)


def _list(table: Mapping[str, Any], key: str, default: Any = None) -> list[Any]:
    """The values under ``key``. One value needs no brackets."""
    given = table.get(key, default)
    if given is None:
        raise InputError(f"{key!r} is missing")
    single = isinstance(given, str | Mapping) or not hasattr(given, "__iter__")
    values = [given] if single else list(given)
    if not values or len(values) > MOST_CELLS:
        raise InputError(f"{key} must list from 1 to {MOST_CELLS:,} values")
    texts = [
        id(value) if isinstance(value, Network) or callable(value) else repr(value)
        for value in values
    ]
    if len(set(texts)) < len(values):
        raise InputError(f"{key} lists a value twice")
    return values


def _policy(policy: Any, folder: Path) -> tuple[Any, str]:
    """The policy as ``compare`` takes it in any process, and a digest of what defines it."""
    if not isinstance(policy, str | os.PathLike):
        resolve(policy)
        return policy, fingerprint(policy)
    text, folder = os.fspath(policy), folder.absolute()
    name, path = split_call(text)[0], folder / text
    module = folder / f"{name.rpartition(':')[0].removesuffix('.py')}.py"
    if name in SHIPPED:
        resolve(text)
        return text, text
    if is_saved(path):
        files = (
            sorted(path.iterdir()) if path.is_dir() else [path, *sorted(path.parent.glob("*.pkl"))]
        )
    elif module.is_file():
        files = [module]
    else:  # a module that is already imported, such as a notebook's __main__, may have changed
        return _policy(resolve(text), folder)
    resolve(str(path))
    contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    return str(path), _digest([text, contents])


def _networks(
    study: Mapping[str, Any], folder: Path, most: int
) -> Iterator[tuple[dict[str, Any], Network]]:
    if "networks" not in study and "generator" not in study:
        raise InputError("a study needs networks, a [generator] table, or both")
    given = _list(study, "networks") if "networks" in study else []
    grid = _grid(study["generator"]) if "generator" in study else {}
    count = len(given) + bool(grid) * math.prod(map(len, grid.values()))
    if count > most:
        raise InputError(f"the study has more than {MOST_CELLS:,} cells, which is the limit")

    for k, one in enumerate(given):
        is_file = isinstance(one, str) and one not in NAMED
        network = load_network(folder / one if is_file else one)
        name = f"networks[{k}]" if isinstance(one, Mapping) else network.name
        yield _labels(one if is_file else name, network, None), network
    for values in itertools.product(*grid.values()) if grid else ():
        arguments = dict(zip(grid, values, strict=True))
        with place("generator"):
            kind = one_of("kind", arguments.pop("kind"), _GENERATORS)
            if kind != "graph" and arguments.keys() - {"size", "epsilon", "seed"}:
                raise InputError("only the kind 'graph' takes matches and odd_cycles")
            network = getattr(generators, kind)(**arguments)
        extra = [f"{key}={arguments[key]}" for key in _GENERATOR_KEYS[4:] if key in arguments]
        yield _labels(" ".join([kind, *extra]), network, int(arguments["seed"])), network


def _grid(table: Any) -> dict[str, list[Any]]:
    with place("generator"):
        _check_table(table, "it", _GENERATOR_KEYS)
        keys = [*_GENERATOR_KEYS[:4], *(key for key in _GENERATOR_KEYS[4:] if key in table)]
        return {key: _list(table, key, 0 if key == "seed" else None) for key in keys}


def _labels(name: str, network: Network, seed: int | None) -> dict[str, Any]:
    gap = kind_of(network).display.gap(network)
    epsilon = None if gap is None else float(f"{gap:.9g}")
    return {"network": name, "size": len(network.types), "epsilon": epsilon, "network_seed": seed}
