"""A study: networks crossed with varied numbers, policies and horizons, each combination a cell."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._core.settings import SETTING_NAMES, Settings
from matchgym._core.starts import EMPTY_START, Start
from matchgym._errors import InputError, flag, place, quoted
from matchgym._experiments.request import Request
from matchgym._experiments.study_logs import study_log
from matchgym._experiments.study_networks import Labels, network_labels, study_networks, variants
from matchgym._experiments.study_policies import StudyPolicy, digest, study_policy
from matchgym._experiments.study_tables import MOST_CELLS, check_table, listed
from matchgym._experiments.study_vary import Values, check_not_overruled, combinations, filled
from matchgym._files.documents import read_document
from matchgym._kinds import kind_of, make_setup
from matchgym._model.arrivals import ArrivalLog
from matchgym._model.network import Network
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._results.reserved import check_columns
from matchgym._runs.entrants import would_have_last_calls
from matchgym._terminal import joined
from matchgym._version import __version__

_AS_IN_COMPARE = ("episodes", "seed", "warm_up", "optimum", "max_work", "by", "within")
_TABLE_KEYS = ("arrivals", "queues")
_SIMULATION_KEYS = ("horizons", *_AS_IN_COMPARE, *_TABLE_KEYS)
_CROSSED_KEYS = ("networks", "generator", "vary", "policies")
_KEYS = (*_CROSSED_KEYS, *_SIMULATION_KEYS, "exact", "environment", "plot")
_PLOT_KEYS = ("measure", "x", "types", "bands", "policies", "xscale", "yscale", "spread")
_EPISODES = 1000
_POLICIES_BY_DEFAULT = 3  # about how many a default comparison has, for the limit on cells


@dataclasses.dataclass(frozen=True)
class Cell:
    """One comparison of one policy, or its exact long run.

    Attributes:
        labels: The first columns of its row in the table.
        policy: If it is a path, that is absolute.
        request: What the policy is run on. None in an exact study.
        arguments: Its horizon, and what the study gives for all its cells, as the study names them.
        key: A digest of all that its numbers depend on.
    """

    labels: dict[str, object]
    network: Network
    policy: object
    request: Request | None
    arguments: dict[str, object]
    key: str


def read_study(study: object) -> tuple[dict[str, object], list[Cell]]:
    """A study's content and its cells, from a TOML or JSON file or a dict."""
    if isinstance(study, Mapping):
        cells = _cells(study, Path())
        content = dict(study)
        if "policies" in content:  # they may be functions, so only their labels are recorded
            content["policies"] = list(dict.fromkeys(cell.labels["policy"] for cell in cells))
        for key in _TABLE_KEYS:
            if _holds_rows(content.get(key)):
                content[key] = "a table"  # its rows may be private
        return content, cells
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path or a dict, not {quoted(study)}")
    with place(study):
        content = read_document(Path(study))
        return content, _cells(content, Path(study).parent)


def _holds_rows(given: object) -> bool:
    if isinstance(given, Mapping):
        return _holds_rows(given.get("path"))
    if isinstance(given, list | tuple):
        return any(map(_holds_rows, given))
    return isinstance(given, ArrivalLog) or hasattr(given, "columns")


def _cells(study: Mapping[str, Any], folder: Path) -> list[Cell]:
    """``folder`` is what the study's paths are relative to."""
    check_table(study, "a study", _KEYS)
    check_table(study.get("plot", {}), "plot", _PLOT_KEYS)
    is_exact = flag("exact", study.get("exact", False))
    if is_exact and (unused := [key for key in _SIMULATION_KEYS if key in study]):
        raise InputError(f"an exact study simulates nothing, so leave out {joined(unused)}")
    environment = study.get("environment", {})
    settings = _checked_settings(environment)
    grid = combinations(study.get("vary", {}))
    used: set[str] = set()
    given_policies = _given_policies(study, folder, grid, used)
    policy_count = len(given_policies[0]) or _POLICIES_BY_DEFAULT
    cells_a_network = len(listed(study, "horizons", [None])) * len(grid) * policy_count
    sources = study_networks(study, folder, most=MOST_CELLS // cells_a_network)
    crosses_gaps = bool(grid[0]) and len({source.epsilon for source in sources} - {None}) > 1

    cells = []
    for source in sources:
        with place(source.name):
            networks = variants(source, grid, used)
        with place(f"on {source.name}"):
            requests = [] if is_exact else _requests(networks, study, folder)
        for k, (values, given) in enumerate(zip(grid, given_policies, strict=True)):
            network = networks[k] if is_exact else requests[k][0].network  # a log may add to it
            with place(f"environment, on {source.name}"):
                setup = make_setup(network, settings)
            start = EMPTY_START if is_exact else requests[k][0].terms.start
            policies = given or _default_policies(setup, start)
            # A varied network's own gap does not say which of the generator's it began with.
            varied = {**values, "generator.epsilon": source.epsilon} if crosses_gaps else values
            check_columns(network, varied)
            labels = {**network_labels(source, network), **varied}
            if is_exact:
                cells += _exact_cells(labels, network, policies, environment)
            else:
                cells += _simulated_cells(labels, requests[k], policies, study)
    if unused := [key for key in grid[0] if key not in used]:
        raise InputError(
            f"vary {quoted(unused[0])}: no policy or network has {{{unused[0]}}}, and it is no "
            "path such as 'types.rider.rate'"
        )
    return cells


def _requests(
    networks: Sequence[Network], study: Mapping[str, Any], folder: Path
) -> list[list[Request]]:
    """For each variant of one network, a request at each horizon.

    With no horizons, that is all of a log, or else the longest that ``compare`` would try first.
    """
    environment = study.get("environment", {})
    given = {key: study[key] for key in _AS_IN_COMPARE if key in study}
    logs = {
        network: {key: study_log(study, key, network, folder) for key in _TABLE_KEYS}
        for network in dict.fromkeys(networks)
    }
    is_replay = study.get("arrivals") is not None
    horizons: list[object] = [None]
    if "horizons" in study:
        horizons = listed(study, "horizons")
        if None in horizons:
            raise InputError("a horizon must be a whole number or a length of time, not None")
        if not is_replay:
            given.setdefault("episodes", _EPISODES)
    elif not is_replay:
        horizon = max(
            Request(one, environment, queues=own["queues"], **given).horizon
            for one, own in logs.items()
        )
        horizons = [horizon]
        defaults = kind_of(networks[0]).defaults
        given.setdefault("episodes", defaults.episodes(networks[0], horizon, is_replay=False))

    found: dict[Network, list[Request]] = {}
    for network, own in logs.items():
        arguments = {**own, "workers": 1, **given}
        found[network] = [Request(network, environment, horizon=t, **arguments) for t in horizons]
        first, request = found[networks[0]][0], found[network][0]
        check_not_overruled(networks[0], network, own["arrivals"], own["queues"])
        if first.by and request.by != first.by:
            raise InputError(
                f"the bands of {first.by.name} would differ from cell to cell. Give their edges, "
                "as in by = { age = [18, 65] }"
            )
    return [found[network] for network in networks]


def _simulated_cells(
    labels: Labels,
    requests: Sequence[Request],
    policies: Mapping[str, StudyPolicy],
    study: Mapping[str, Any],
) -> list[Cell]:
    """``requests`` has one for each horizon."""
    first = requests[0]
    # Each cell runs alone, so it must be told if another has last calls.
    last_calls = first.network.time_unit is not None and any(
        would_have_last_calls(resolve(one.policy), first.terms) for one in policies.values()
    )
    shared = {"episodes": first.episodes, "seed": first.seed, **study.get("environment", {})}
    shared |= {key: getattr(first, key) for key in _AS_IN_COMPARE if study.get(key) is not None}
    if first.by:
        shared["by"] = first.by.name

    cuts_episodes, refuses_unfit = "episodes" not in study, "policies" not in study
    requests = [
        one.for_cells(
            cuts_episodes=cuts_episodes, last_calls=last_calls, refuses_unfit=refuses_unfit
        )
        for one in requests
    ]
    contents = [_digest_of(request, shared) for request in requests]
    return [
        Cell(
            labels=labels | {"policy": label, "horizon": request.horizon, "span": request.span},
            network=first.network,
            policy=policy,
            request=request,
            arguments={"horizon": request.horizon, **shared},
            key=digest([content, label, definition]),
        )
        for label, (policy, definition) in policies.items()
        for request, content in zip(requests, contents, strict=True)
    ]


def _digest_of(request: Request, arguments: Mapping[str, object]) -> str:
    """Of all that a cell's figures and notes depend on, but its policy."""
    network, terms = request.network, request.terms
    content = [__version__, arguments, network.to_dict(), request.horizon, request.span, request.by]
    content += [*map(_content_of, terms.start), *(one.text for one in request.notes)]
    if network.time_unit is not None:
        content += [terms.last_calls, terms.refuses_unfit, request.cuts_episodes]
    return digest(content)


def _content_of(part: object) -> object:
    """A part of a start. A policy's formula may read any column of the table behind its records."""
    if not isinstance(part, np.ndarray):
        return part
    if part.dtype.names is None:
        return hashlib.sha256(part.tobytes()).hexdigest()
    fields = [part[name] for name in part.dtype.names if part[name].dtype != object]
    tables = set(part["log"]) if "log" in part.dtype.names else set()
    return [*map(_content_of, fields), *sorted(table.digest() for table in tables if table)]


def _exact_cells(
    labels: Labels,
    network: Network,
    policies: Mapping[str, StudyPolicy],
    environment: Mapping[str, object],
) -> list[Cell]:
    arguments = {"exact": True, **environment}
    content = digest([__version__, arguments, network.to_dict()])
    cells = []
    for label, (policy, definition) in policies.items():
        own = {"policy": label, "horizon": None, "span": None}
        key = digest([content, label, definition])
        cells.append(Cell(labels | own, network, policy, None, arguments, key))
    return cells


def _checked_settings(environment: Mapping[str, object]) -> Settings:
    with place("environment"):
        check_table(environment, "it", SETTING_NAMES)
        if "horizon" in environment:
            raise InputError("give horizons at the top of the study")
        return Settings.of(environment)


def _given_policies(
    study: Mapping[str, object], folder: Path, grid: Sequence[Values], used: set[str]
) -> list[dict[str, StudyPolicy]]:
    """At each combination, by label; empty if the study names none. See ``filled`` for ``used``."""
    found: list[dict[str, StudyPolicy]] = [{} for _ in grid]
    if "policies" not in study:
        return found
    given = study["policies"]
    if not isinstance(given, Mapping):
        given = listed(study, "policies")
    for label, template in labelled(given).items():
        resolved: dict[str, StudyPolicy] = {}  # once each, as a model is slow to load
        for values, policies in zip(grid, found, strict=True):
            policy = filled(template, values, used)
            text = policy if isinstance(policy, str) else ""
            if text not in resolved:
                resolved[text] = study_policy(policy, folder)
            policies[label] = resolved[text]
    return found


def _default_policies(setup: Setup, start: Start) -> dict[str, StudyPolicy]:
    defaults = kind_of(setup.network).defaults
    endless = setup.at_horizon(None)
    every = [policy_class.name for policy_class in defaults.policies(setup.network)]
    names = [name for name in every if not defaults.why_unfit(name, endless, start.replay)]
    return {name: StudyPolicy(name, definition=name) for name in names}
