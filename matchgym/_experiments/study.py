"""A study: networks crossed with policies and horizons, each combination a cell."""

import dataclasses
import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matchgym._core.rulebook import Setup
from matchgym._core.settings import SETTING_NAMES, Settings
from matchgym._errors import InputError, flag, place, positive, quoted, whole
from matchgym._experiments.exact_cells import ExactRequest
from matchgym._experiments.request import (
    MOST_EPISODES,
    Request,
    checked_horizon,
    fixed_settings,
    given_warm_up,
)
from matchgym._experiments.study_networks import Labels, study_networks
from matchgym._experiments.study_policies import StudyPolicy, digest, study_policy
from matchgym._experiments.study_tables import MOST_CELLS, check_table, listed
from matchgym._files.documents import read_document
from matchgym._kinds import kind_of, make_setup
from matchgym._model.network import Network
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._runs.entrants import Terms, would_have_last_calls
from matchgym._terminal import joined
from matchgym._version import __version__

_SIMULATION_KEYS = ("horizons", "episodes", "seed", "warm_up", "optimum", "max_work")
_KEYS = ("networks", "generator", "policies", *_SIMULATION_KEYS, "exact", "environment")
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
    is_exact = flag("exact", study.get("exact", False))
    if is_exact and (unused := [key for key in _SIMULATION_KEYS if key in study]):
        raise InputError(f"an exact study simulates nothing, so leave out {joined(unused)}")
    environment = study.get("environment", {})
    settings = _checked_settings(environment)
    shared: dict[str, Any] = {
        "episodes": whole("episodes", study.get("episodes", 1000), 1, MOST_EPISODES),
        "seed": whole("seed", study.get("seed", 0), 0),
    }
    if "optimum" in study:
        shared["optimum"] = flag("optimum", study["optimum"])
    if "max_work" in study:
        shared["max_work"] = positive("max_work", study["max_work"])
    horizons = listed(study, "horizons", [1000])
    if None in horizons:
        raise InputError("a horizon must be a whole number or a length of time, not None")
    given_policies = _given_policies(study, folder)
    cells_a_network = len(horizons) * (len(given_policies) or _POLICIES_BY_DEFAULT)

    cells = []
    for labels, network in study_networks(study, folder, most=MOST_CELLS // cells_a_network):
        with place(f"environment, on {labels['network']}"):
            setup = make_setup(network, settings)
        policies = given_policies or _default_policies(setup)
        if is_exact:
            cells += _exact_cells(labels, network, policies, environment)
            continue
        with place(f"on {labels['network']}"):
            warm_up = given_warm_up(study.get("warm_up"), network, replay=None)
            counts = [checked_horizon(t, network, None, warm_up) for t in horizons]
        network_digest = digest(network.to_dict())
        terms = Terms(setup, fixed=fixed_settings(environment))
        has_clock = setup.rulebook.time_scale(network) is not None
        # Each cell runs alone, so it must be told if another has last calls.
        last_calls = has_clock and any(
            would_have_last_calls(resolve(one.policy), terms) for one in policies.values()
        )
        for label, (given, horizon) in itertools.product(
            policies, zip(horizons, counts, strict=True)
        ):
            policy, definition = policies[label]
            arguments = {"horizon": horizon, **shared, **environment}
            if warm_up is not None:
                arguments["warm_up"] = warm_up
            request = Request(
                network,
                {label: policy},
                environment,
                given,  # so that any advice is in its unit
                workers=1,
                warm_up=study.get("warm_up"),
                last_calls=last_calls,
                refuses_unfit=not given_policies,
                cuts_episodes="episodes" not in study,
                **shared,
            )
            timed = [last_calls, request.refuses_unfit, request.cuts_episodes] if has_clock else []
            cell = Cell(
                labels={**labels, "policy": label, "horizon": horizon},
                network=network,
                request=request,
                arguments=arguments,
                key=digest([__version__, network_digest, label, definition, arguments, timed]),
            )
            cells.append(cell)
    return cells


def _exact_cells(
    labels: Labels,
    network: Network,
    policies: Mapping[str, StudyPolicy],
    environment: Mapping[str, object],
) -> list[Cell]:
    network_digest = digest(network.to_dict())
    arguments = {"exact": True, **environment}
    return [
        Cell(
            labels={**labels, "policy": label, "horizon": None},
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


def _given_policies(study: Mapping[str, object], folder: Path) -> dict[str, StudyPolicy]:
    """By label. It is empty if the study names none."""
    if "policies" not in study:
        return {}
    given = study["policies"]
    if not isinstance(given, Mapping):
        given = listed(study, "policies")
    return {label: study_policy(policy, folder) for label, policy in labelled(given).items()}


def _default_policies(setup: Setup) -> dict[str, StudyPolicy]:
    defaults = kind_of(setup.network).defaults
    endless = setup._replace(settings=dataclasses.replace(setup.settings, horizon=None))
    every = [policy_class.name for policy_class in defaults.policies(setup.network)]
    names = [name for name in every if not defaults.why_unfit(name, endless, replay=None)]
    return {name: StudyPolicy(name, definition=name) for name in names}
