"""``learn``: a policy for one network, and a test of it."""

import dataclasses
from typing import Any

import numpy as np

from matchgym._errors import Inapplicable, InputError, amount, whole
from matchgym._files.networks import NetworkLike, load_network
from matchgym._files.saved import FORMAT
from matchgym._kinds import kind_of
from matchgym._offline.timed import TooCostly
from matchgym._policies.learned import LearnedPolicy
from matchgym._results.formats import comparison_from_json
from matchgym._runs.entrants import enter
from matchgym._runs.progress import progress_bar
from matchgym._version import __version__
from matchgym.engine._settings import Settings
from matchgym.envs._label import setup_to_dict
from matchgym.experiments._compare import compare, fixed_by
from matchgym.experiments._report import policy_table
from matchgym.experiments._verdict import rivals, verdict_on
from matchgym.market._network import Network
from matchgym.market._settling import settled_horizon, usual_horizon

_LONGEST_TEST = 2_000_000


def learn(
    network: NetworkLike = "tree8",
    *,
    seed: int = 0,
    budget: float = 60,
    progress: bool = False,
    **settings: Any,
) -> LearnedPolicy:
    """Learn a policy by simulation, and test it against the baselines on fresh arrivals.

    Args:
        network: Anything that ``load_network`` takes.
        seed: With the budget, it fixes the policy.
        budget: Roughly the seconds of one core to train for. They are counted in work done and not
            on a clock. Compiling and the test come on top.
        progress: Show a progress bar.
        **settings: The environment's arguments. ``horizon`` is the test's. With a clock,
            ``last_call`` is true unless it is given.
    """
    market, seed = load_network(network), whole("seed", seed, 0, None)
    if not 0.01 <= amount("budget", budget) <= 1e6:
        raise InputError(f"budget must be from 0.01 to 1,000,000 seconds, not {budget}")
    usual = {"horizon": None, "last_call": bool(market.time_unit)}
    chosen = Settings.of(usual | settings, "seed", "budget", "progress")
    setup, spent = kind_of(market).setup(market, dataclasses.replace(chosen, horizon=None)), [0.0]

    def spend(seconds: float) -> None:
        spent[0] += seconds

    with progress_bar(progress, "Learning", 1000, lambda: int(1000 * spent[0] / budget)):
        rule = kind_of(market).require_learner().train(setup, float(budget), seed, spend)
    data = {
        "format": FORMAT,
        "matchgym": __version__,
        **setup_to_dict(setup),
        "seed": seed,
        "budget": float(budget),
        "rule": rule,
    }
    effort = float(np.clip(budget / 60, 0.02, 1))
    test = closing_test(market, LearnedPolicy(data), settings, effort, seed, progress)
    return LearnedPolicy(
        data | {"test": policy_table(comparison_from_json(test)), "verdict": verdict_on(test, "learned", market)}
    )


def closing_test(
    network: Network,
    policy: Any,
    settings: dict[str, Any],
    effort: float,
    seed: int,
    progress: bool,
) -> dict[str, Any]:
    """The data of a comparison of ``policy``, as "learned", with the rivals that run here."""
    given = dict(settings)
    if network.time_unit:
        horizon, arrivals = given.pop("horizon", None) or 2 * usual_horizon(network), 300_000
    else:
        horizon = given.pop("horizon", None) or int(
            np.clip(settled_horizon(network), 10_000, _LONGEST_TEST)
        )
        arrivals = 20_000_000
    episodes, base = (
        int(np.clip(effort * arrivals / horizon, 10, 400)),
        Settings.of(given),
    )
    policies = {"learned": policy}
    for kind in rivals(network):
        try:
            enter(kind.name, kind, network, base, fixed_by(given))
        except Inapplicable:
            continue
        policies[kind.name] = kind
    size: dict[str, Any] = {
        "horizon": horizon,
        "episodes": episodes,
        "seed": seed,
        "progress": progress,
    }
    try:
        return compare(network, policies, **size, **given).to_dict()
    except TooCostly:
        return compare(network, policies, optimum=False, **size, **given).to_dict()
