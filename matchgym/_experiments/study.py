"""A study: networks crossed with varied numbers, policies and horizons, each combination a cell."""

import dataclasses
import itertools
import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matchgym._core.rulebook import Setup
from matchgym._core.settings import SETTING_NAMES, Settings
from matchgym._core.waits import Banding
from matchgym._errors import InputError, flag, place, positive, quoted, whole
from matchgym._experiments.exact_cells import ExactRequest
from matchgym._experiments.request import (
    MOST_EPISODES,
    Request,
    checked_horizon,
    fixed_settings,
    given_warm_up,
    given_within,
)
from matchgym._experiments.study_networks import Labels, network_labels, study_networks, variants
from matchgym._experiments.study_policies import StudyPolicy, digest, study_policy
from matchgym._experiments.study_tables import MOST_CELLS, check_table, listed
from matchgym._experiments.study_vary import Values, combinations, filled
from matchgym._files.documents import read_document
from matchgym._kinds import kind_of, make_setup
from matchgym._model.network import Network
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._results.reserved import check_columns
from matchgym._runs.entrants import Terms, would_have_last_calls
from matchgym._terminal import joined
from matchgym._version import __version__

_SIMULATION_KEYS = (
    "horizons",
    "episodes",
    "seed",
    "warm_up",
    "optimum",
    "max_work",
    "by",
    "within",
)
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
        request: What is run. Any path in it is absolute.
        arguments: Its horizon, and what the study gives for all its cells, as the study names them.
        key: A digest of all that its numbers depend on.
    """

    labels: dict[str, object]
    network: Network
    request: Request | ExactRequest
    arguments: dict[str, object]
    key: str


def read_study(study: object) -> tuple[dict[str, object], list[Cell]]:
    """A study's content and its cells, from a TOML or JSON file or a dict."""
    if isinstance(study, Mapping):
        cells = _cells(study, Path())
        content = dict(study)
        if "policies" in content:  # they may be functions, so only their labels are recorded
            content["policies"] = list(dict.fromkeys(cell.labels["policy"] for cell in cells))
        return content, cells
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"a study is a path or a dict, not {quoted(study)}")
    with place(study):
        content = read_document(Path(study))
        return content, _cells(content, Path(study).parent)


def _cells(study: Mapping[str, Any], folder: Path) -> list[Cell]:
    """``folder`` is what the study's paths are relative to."""
    check_table(study, "a study", _KEYS)
    check_table(study.get("plot", {}), "plot", _PLOT_KEYS)
    is_exact = flag("exact", study.get("exact", False))
    if is_exact and (unused := [key for key in _SIMULATION_KEYS if key in study]):
        raise InputError(f"an exact study simulates nothing, so leave out {joined(unused)}")
    settings = _checked_settings(study.get("environment", {}))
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
            banding = _banding(networks, study.get("by"))
            sizes = _sizes(networks, study)
        for values, network, given in zip(grid, networks, given_policies, strict=True):
            with place(f"environment, on {source.name}"):
                setup = make_setup(network, settings)
            policies = given or _default_policies(setup)
            # A varied network's own gap does not say which of the generator's it began with.
            varied = {**values, "generator.epsilon": source.epsilon} if crosses_gaps else values
            check_columns(network, varied)
            labels = {**network_labels(source, network), **varied}
            if is_exact:
                cells += _exact_cells(labels, network, policies, study)
            else:
                cells += _simulated_cells(labels, setup, policies, banding, sizes, study)
    if unused := [key for key in grid[0] if key not in used]:
        raise InputError(
            f"vary {quoted(unused[0])}: no policy or network has {{{unused[0]}}}, and it is no "
            "path such as 'types.rider.rate'"
        )
    return cells


class _Sizes(NamedTuple):
    horizons: Sequence[object]
    episodes: object


def _sizes(networks: Sequence[Network], study: Mapping[str, Any]) -> _Sizes:
    """With no horizons, what ``compare`` tries first for the variant that needs the longest."""
    if "horizons" in study:
        return _Sizes(listed(study, "horizons"), study.get("episodes", _EPISODES))
    horizon = max(checked_horizon(None, network, None, None) for network in networks)
    episodes = kind_of(networks[0]).defaults.episodes(networks[0], horizon, is_replay=False)
    return _Sizes([horizon], study.get("episodes", episodes))


def _banding(networks: Sequence[Network], by: object) -> Banding | None:
    if by is None:
        return None
    banding, *others = (kind_of(network).report.banding(network, by) for network in networks)
    if any(other != banding for other in others):
        raise InputError(
            f"the bands of {banding.name} would differ from cell to cell. Give their edges, as in "
            "by = { age = [18, 65] }"
        )
    return banding


def _simulated_cells(
    labels: Labels,
    setup: Setup,
    policies: Mapping[str, StudyPolicy],
    banding: Banding | None,
    sizes: _Sizes,
    study: Mapping[str, Any],
) -> list[Cell]:
    network = setup.network
    environment = study.get("environment", {})
    shared: dict[str, Any] = {
        "episodes": whole("episodes", sizes.episodes, 1, MOST_EPISODES),
        "seed": whole("seed", study.get("seed", 0), 0),
    }
    if "optimum" in study:
        shared["optimum"] = flag("optimum", study["optimum"])
    if "max_work" in study:
        shared["max_work"] = positive("max_work", study["max_work"])
    horizons = sizes.horizons
    if None in horizons:
        raise InputError("a horizon must be a whole number or a length of time, not None")
    with place(f"on {labels['network']}"):
        warm_up = given_warm_up(study.get("warm_up"), network, replay=None)
        within = given_within(study.get("within"), network)
        counts = [checked_horizon(t, network, None, warm_up) for t in horizons]
    network_digest = digest([network.to_dict(), banding])
    terms = Terms(setup, fixed=fixed_settings(environment))
    has_clock = setup.rulebook.time_scale(network) is not None
    # Each cell runs alone, so it must be told if another has last calls.
    last_calls = has_clock and any(
        would_have_last_calls(resolve(one.policy), terms) for one in policies.values()
    )
    cells = []
    for label, (given, horizon) in itertools.product(policies, zip(horizons, counts, strict=True)):
        policy, definition = policies[label]
        arguments = {"horizon": horizon, **shared, **environment}
        if warm_up is not None:
            arguments["warm_up"] = warm_up
        if within is not None:
            arguments["within"] = within
        if banding is not None:
            arguments["by"] = banding.name
        request = Request(
            network,
            {label: policy},
            environment,
            given,  # so that any advice is in its unit
            workers=1,
            warm_up=study.get("warm_up"),
            by=study.get("by"),
            within=within,
            last_calls=last_calls,
            refuses_unfit="policies" not in study,
            cuts_episodes="episodes" not in study,
            **shared,
        )
        timed = [last_calls, request.refuses_unfit, request.cuts_episodes] if has_clock else []
        span = None if isinstance(given, numbers.Real) else str(given)
        cell = Cell(
            labels={**labels, "policy": label, "horizon": horizon, "span": span},
            network=network,
            request=request,
            arguments=arguments,
            key=digest([__version__, network_digest, label, definition, arguments, timed]),
        )
        cells.append(cell)
    return cells


def _exact_cells(
    labels: Labels, network: Network, policies: Mapping[str, StudyPolicy], study: Mapping[str, Any]
) -> list[Cell]:
    network_digest = digest(network.to_dict())
    environment = study.get("environment", {})
    arguments = {"exact": True, **environment}
    return [
        Cell(
            labels={**labels, "policy": label, "horizon": None, "span": None},
            network=network,
            request=ExactRequest(network, label, policy, environment),
            arguments=arguments,
            key=digest([__version__, network_digest, label, definition, arguments]),
        )
        for label, (policy, definition) in policies.items()
    ]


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


def _default_policies(setup: Setup) -> dict[str, StudyPolicy]:
    defaults = kind_of(setup.network).defaults
    endless = setup._replace(settings=dataclasses.replace(setup.settings, horizon=None))
    every = [policy_class.name for policy_class in defaults.policies(setup.network)]
    names = [name for name in every if not defaults.why_unfit(name, endless, replay=None)]
    return {name: StudyPolicy(name, definition=name) for name in names}
