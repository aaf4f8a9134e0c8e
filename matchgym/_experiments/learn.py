"""``learn``: a policy for one network, and a test of it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._core.streams import episode_seeds, stream
from matchgym._errors import InputError, amount, whole
from matchgym._experiments.contest import contest
from matchgym._experiments.horizon import checked_run
from matchgym._experiments.report import policy_table
from matchgym._experiments.request import MOST_HORIZON, checkpoints_for, fixed_settings
from matchgym._experiments.scoring import run_comparison
from matchgym._experiments.sizes import with_affordable_optimum
from matchgym._experiments.trials import Trials
from matchgym._experiments.verdict import unequal_terms, verdict_on, worth_of_last_calls
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of, make_setup
from matchgym._kinds.benchmarks import RunSpec, Unsettled
from matchgym._model.durations import arrival_count, in_whole_cycles
from matchgym._model.lasting import dying_types, require_long_run
from matchgym._model.network import Network
from matchgym._policies.adopted import FAMILY
from matchgym._policies.learned import LearnedPolicy
from matchgym._policies.shipped import ADOPTABLE
from matchgym._results.comparison import Comparison
from matchgym._results.formats import stamp
from matchgym._runs.entrants import Terms, enter
from matchgym._runs.measure import cores
from matchgym._runs.progress import progress_bar
from matchgym._work import counted
from matchgym.agents._base.policy import Policy
from matchgym.envs._label import setup_to_dict

_WORK_A_SECOND = 1.5e8  # the steps that a second of the budget stands for
_FULL_BUDGET = 60  # with less, the tests are smaller in proportion, down to a fiftieth
_MOST_EPISODES = 400
_LONG_HORIZON = 2_000_000  # only a very thick cycle is longer
_FEWEST_LONG_EPISODES = 3
_SHARE_FOR_EASIER = 0.2  # of the budget, on top of it


def learn(
    network: NetworkLike = "tree8",
    *,
    seed: int = 0,
    budget: float = 60,
    progress: bool = False,
    **settings: Any,
) -> LearnedPolicy:
    """Learn a policy by simulation, and test it against the baselines on fresh arrivals.

    If a shipped policy with the same settings does better, that is what is returned.

    Args:
        network: Anything that ``load_network`` takes.
        seed: With the budget, it fixes the policy.
        budget: Roughly the seconds of one core to train for. They are counted in work done, and
            are not timed. Compiling and the test come on top. A small network that shows only
            availability gets the exact table of ``analysis.optimal``, which ignores the budget.
        progress: Show a progress bar.
        **settings: The environment's arguments. ``horizon`` is the test's, and is rounded up to
            whole cycles. With a clock, ``last_call`` and ``play_out`` are true unless given.

    Returns:
        The policy, with its test. Pass it to ``compare``, or call it with an environment.

    Examples:
        >>> from matchgym import compare, learn
        >>> policy = learn("paw", budget=0.1, horizon=100)
        >>> compare("paw", [policy, "lq"], episodes=10).table().index.tolist()
        ['learned', 'lq']
    """
    network = load_network(network)
    seed = whole("seed", seed, 0, None)
    if not 0.01 <= amount("budget", budget) <= 1e6:
        raise InputError(f"budget must be from 0.01 to 1,000,000 seconds, not {budget}")
    if settings.get("horizon") is not None:
        horizon = arrival_count("horizon", settings["horizon"], network, most=MOST_HORIZON)
        settings["horizon"] = horizon
    else:
        require_long_run(network)
    return _Learning(network, settings, seed, float(budget), progress).tested_policy()


class _Learning:
    """One call of ``learn``. ``given`` holds the settings that the user asked for."""

    def __init__(
        self, network: Network, given: Mapping[str, Any], seed: int, budget: float, progress: bool
    ) -> None:
        self._network = network
        self._given = given
        self._seed = seed
        self._budget = budget
        self._progress = progress
        self._kind = kind_of(network)
        self._test = self._kind.defaults.closing_test(network)

    def tested_policy(self) -> LearnedPolicy:
        policy = self._train(self._budget)
        horizon = self._test.horizon
        if dying_types(self._network):  # which have no long run
            horizon = self._given["horizon"]
        horizon = in_whole_cycles(self._network, horizon)
        seeds = self._seeds(stream(self._seed, "contest") % 2**60, horizon)
        ruling = contest(policy, self._setup(horizon=horizon), seeds, self._progress)
        data = policy.to_dict()
        if ruling.is_better:
            data["rule"] = {"family": FAMILY, "name": ruling.best_shipped}

        test = self._closing_test(LearnedPolicy(data), ruling.best_shipped)
        adopted = ruling.best_shipped if ruling.is_better else None
        data["test"] = "\n\n".join([policy_table(test), *unequal_terms(test, LearnedPolicy.name)])
        data["verdict"] = verdict_on(test, LearnedPolicy.name, adopted)
        if self._has_declined_last_calls():
            beside = self._test_beside_last_calls(LearnedPolicy(data), test)
            data["verdict"] += f" {worth_of_last_calls(beside, LearnedPolicy.name)}"
        return LearnedPolicy(data)

    def _setup(self, **changes: object) -> Setup:
        defaults = self._kind.defaults
        given = {**defaults.comparing_settings, **defaults.learning_settings, **self._given}
        settings = Settings.of(given | changes, "seed", "budget", "progress")
        return make_setup(self._network, settings)

    def _train(self, seconds: float, **changes: object) -> LearnedPolicy:
        """A policy with no test yet."""
        setup = self._setup(horizon=None, **changes)
        learner = self._kind.learner
        work = seconds * _WORK_A_SECOND
        with (
            counted() as meter,
            progress_bar(self._progress, "Learning", int(work), lambda: meter.steps),
        ):
            rule = learner.train(setup, work, self._seed)
        record = {"seed": self._seed, "budget": seconds, "rule": rule}
        return LearnedPolicy({**stamp(), **setup_to_dict(setup), **record})

    def _seeds(self, seed: int, horizon: int) -> list[int]:
        """Of as many episodes as the budget warrants."""
        effort = float(np.clip(self._budget / _FULL_BUDGET, 0.02, 1))
        affordable = effort * self._test.arrivals / horizon
        fewest = self._test.fewest_episodes if horizon <= _LONG_HORIZON else _FEWEST_LONG_EPISODES
        return episode_seeds(seed, int(np.clip(affordable, fewest, _MOST_EPISODES)))

    def _closing_test(self, policy: LearnedPolicy, best_shipped: str | None) -> Comparison:
        """On arrivals that neither training nor the contest has met."""
        network, defaults = self._network, self._kind.defaults
        horizon = in_whole_cycles(network, self._given.get("horizon") or self._test.horizon)
        rivals = [*defaults.policies(network), *self._test.more_rivals]
        if best_shipped:
            rivals.append(ADOPTABLE[best_shipped])
        learned = {policy.name: policy, **self._with_easier_settings()}
        terms = Terms(self._setup(horizon=horizon), fixed=fixed_settings(self._given))
        return self._compared(
            terms, learned, rivals, self._seeds(self._seed, horizon), optimum=True
        )

    def _compared(
        self,
        terms: Terms,
        learned: Mapping[str, LearnedPolicy],
        rivals: Sequence[type[Policy]],
        seeds: list[int],
        optimum: bool,
    ) -> Comparison:
        entrants = enter(terms, learned, dict.fromkeys(rivals))
        horizon = terms.setup.settings.horizon
        assert horizon is not None
        spec = RunSpec(
            terms.setup,
            checkpoints_for(entrants, horizon, is_replay=False),
            seeds,
            optimum=optimum,
            warm_up=self._kind.defaults.warm_up(self._network, horizon),
            policy_settings=entrants.settings,
        )
        spec = with_affordable_optimum(spec)

        def run(_: int, unsettled: Unsettled | None) -> Comparison:
            checked = dataclasses.replace(spec, unsettled=unsettled)
            return run_comparison(checked, entrants, self._seed, cores(), self._progress)

        trials = Trials(spec, entrants, cores(), self._progress, may_lengthen=False)
        return checked_run(trials, run)[0]

    def _with_easier_settings(self) -> dict[str, LearnedPolicy]:
        """By its label, a policy that is learned briefly with any that the user left open."""
        every = self._test.easier_settings
        easier = {name: value for name, value in every.items() if self._given.get(name) is None}
        if not easier:
            return {}
        return self._briefly_trained(easier)

    def _briefly_trained(self, changes: Mapping[str, bool]) -> dict[str, LearnedPolicy]:
        label = ", ".join([LearnedPolicy.name, *(f"{k}={value}" for k, value in changes.items())])
        return {label: self._train(_SHARE_FOR_EASIER * self._budget, **changes)}

    def _has_declined_last_calls(self) -> bool:
        by_default = self._kind.defaults.learning_settings.get("last_call", False)
        return bool(by_default) and not self._setup().settings.last_call

    def _test_beside_last_calls(self, policy: LearnedPolicy, test: Comparison) -> Comparison:
        """On the closing test's arrivals. In that test, last calls would make it unequal."""
        setup = self._setup(horizon=test.horizon)
        learned = {policy.name: policy, **self._briefly_trained({"last_call": True})}
        terms = Terms(setup, fixed=fixed_settings(self._given) - {"last_call"})
        rivals = [ADOPTABLE[label] for label in test.policies if label in ADOPTABLE]
        rivals += self._kind.defaults.policies(self._network)
        return self._compared(terms, learned, rivals, test.seeds, optimum=False)
