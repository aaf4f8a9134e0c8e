"""``learn``: a policy for one network, and a test of it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from matchgym._errors import InputError, amount, whole
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import RunSpec
from matchgym._policies.learned import LearnedPolicy
from matchgym._results.comparison import Comparison
from matchgym._results.formats import stamp
from matchgym._runs.checkpoints import default_checkpoints
from matchgym._runs.entrants import Terms, enter
from matchgym._runs.measure import cores
from matchgym._runs.progress import progress_bar
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import Settings
from matchgym.engine._streams import episode_seeds
from matchgym.envs._label import setup_to_dict
from matchgym.experiments._report import policy_table
from matchgym.experiments._request import DEFAULT_BUDGET, MOST_HORIZON, fixed_settings
from matchgym.experiments._scoring import run_comparison
from matchgym.experiments._verdict import verdict_on
from matchgym.market._durations import arrival_count

_FULL_BUDGET = 60  # with less, the closing test is smaller in proportion, down to a fiftieth
_FEWEST_TEST_EPISODES = 10
_MOST_TEST_EPISODES = 400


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
        budget: Roughly the seconds of one core to train for. They are counted in work done, and
            are not timed. Compiling and the test come on top.
        progress: Show a progress bar.
        **settings: The environment's arguments. ``horizon`` is the test's. With a clock,
            ``last_call`` and ``play_out`` are true unless they are given.

    Returns:
        The policy, with its test. Pass it to ``compare``, or call it with an environment.

    Examples:
        >>> import matchgym
        >>> policy = learn("paw", budget=0.1, horizon=100)
        >>> matchgym.compare("paw", [policy, "lq"], episodes=10).table().index.tolist()
        ['learned', 'lq']
    """
    market = load_network(network)
    seed = whole("seed", seed, 0, None)
    if not 0.01 <= amount("budget", budget) <= 1e6:
        raise InputError(f"budget must be from 0.01 to 1,000,000 seconds, not {budget}")
    kind = kind_of(market)
    if settings.get("horizon") is not None:
        horizon = arrival_count("horizon", settings["horizon"], market, most=MOST_HORIZON)
        settings["horizon"] = horizon
    given = {**kind.defaults.comparing_settings, **kind.defaults.learning_settings, **settings}
    checked = Settings.of(given, "seed", "budget", "progress")
    setup = kind.setup(market, dataclasses.replace(checked, horizon=None))

    data = {
        **stamp(),
        **setup_to_dict(setup),
        "seed": seed,
        "budget": float(budget),
        "rule": _train(setup, float(budget), seed, progress),
    }
    test = _closing_test(LearnedPolicy(data), settings, budget, seed, progress)
    data["test"] = policy_table(test)
    data["verdict"] = verdict_on(test, LearnedPolicy.name)
    return LearnedPolicy(data)


def _train(setup: Setup, budget: float, seed: int, progress: bool) -> dict[str, Any]:
    spent = 0.0

    def spend(seconds: float) -> None:
        nonlocal spent
        spent += seconds

    learner = kind_of(setup.network).require_learner()
    with progress_bar(progress, "Learning", 1000, lambda: int(1000 * spent / budget)):
        return learner.train(setup, budget, seed, spend)


def _closing_test(
    policy: LearnedPolicy, given: Mapping[str, Any], budget: float, seed: int, progress: bool
) -> Comparison:
    """Compare the policy with the rivals that run here. ``given`` holds the user's settings."""
    network = policy.network
    kind = kind_of(network)
    test = kind.defaults.closing_test(network)
    horizon = given.get("horizon") or test.horizon
    effort = float(np.clip(budget / _FULL_BUDGET, 0.02, 1))
    affordable = effort * test.arrivals / horizon
    episodes = int(np.clip(affordable, _FEWEST_TEST_EPISODES, _MOST_TEST_EPISODES))

    setup = kind.setup(
        network, Settings.of({**kind.defaults.comparing_settings, **given, "horizon": horizon})
    )
    rivals = dict.fromkeys([*kind.defaults.policies(network), *test.more_rivals])
    entrants = enter(Terms(setup, fixed=fixed_settings(given)), {policy.name: policy}, rivals)

    intervals = [one.batch_interval for one in entrants.policies]
    checkpoints = default_checkpoints(horizon, False, intervals)
    warm_up = kind.defaults.warm_up(network, horizon) or 0
    seeds = episode_seeds(seed, episodes)
    spec = RunSpec(setup, checkpoints, seeds, warm_up=warm_up, policy_settings=entrants.settings)
    spec = kind.benchmarks.within_budget(spec, DEFAULT_BUDGET)
    return run_comparison(spec, entrants, seed, cores(), progress)
