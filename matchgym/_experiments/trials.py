"""Runs that only show whether the queues settle. They have no optimum, and seeds of their own.

A few episodes cannot check themselves: they look settled just when their queues happen to be short.
"""

import dataclasses
import functools

import numpy as np

from matchgym._core.streams import episode_seeds, stream
from matchgym._experiments.scoring import run_comparison
from matchgym._experiments.sizes import work_of_an_episode
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import RunSpec
from matchgym._kinds.budgets import (
    EPISODES_TO_ADVISE,
    LEAST_WORK_TO_ADVISE,
    MOST_WORK_TO_ADVISE,
    WORK_TO_SEARCH,
)
from matchgym._results.comparison import Comparison
from matchgym._runs.drift import FEWEST_TO_SEE_WANDERING
from matchgym._runs.entrants import Entrants

_SEED = stream(0, "settling") % 2**60  # so what they find does not depend on the user's seed
_ENOUGH_EPISODES = 50
_MOST_EPISODES = 400  # short ones are more, until they have so many arrivals:
_ENOUGH_ARRIVALS = 200_000
_MOST_ARRIVALS_AT_FIRST = 1_000_000
_TRIALS_IN_A_BUDGET = 6
_TIMES_THE_RUN = 4  # the episodes of the first trial, even if a search could afford fewer


class Trials:
    """Of one run's policies, at its horizon or a longer one."""

    def __init__(
        self, spec: RunSpec, entrants: Entrants, threads: int, progress: bool, may_lengthen: bool
    ) -> None:
        self.spec = spec
        self.may_lengthen = may_lengthen
        self._entrants = entrants
        self._threads = threads
        self._progress = progress
        self._defaults = kind_of(spec.network).defaults
        self._is_compiled = all(one.rule for one in entrants.policies)
        self._done: dict[tuple[int, int], Comparison] = {}

    @functools.cached_property
    def _work_of_an_episode(self) -> int:
        spec = dataclasses.replace(self.spec, optimum=False, seeds=episode_seeds(_SEED, 1))
        return work_of_an_episode(spec, self._entrants.policies)

    @property
    def budget(self) -> float:
        """The steps for a search. One that can only advise is in proportion to the horizon."""
        if self.may_lengthen:
            return WORK_TO_SEARCH
        episodes = EPISODES_TO_ADVISE if self._is_compiled else len(self.spec.seeds)
        work = max(episodes * self._work_of_an_episode, LEAST_WORK_TO_ADVISE)
        return min(work, MOST_WORK_TO_ADVISE)

    def with_more_episodes_than(self, run_has: int) -> Comparison | None:
        """One at the run's own horizon, if that is affordable."""
        spec = self.spec
        if spec.window.to_the_end:
            return None
        episodes = min(self._wanted(spec.horizon), _MOST_ARRIVALS_AT_FIRST // spec.horizon)
        if episodes > run_has:  # or it is not worth counting an episode's work
            least = max(_TIMES_THE_RUN * run_has, FEWEST_TO_SEE_WANDERING)
            if self._is_compiled:
                work = _TRIALS_IN_A_BUDGET * self._work_of_an_episode
                least = min(least, int(WORK_TO_SEARCH / work))
            episodes = min(episodes, max(self._affordable(spec.horizon), least))
        return self.at(spec.horizon, episodes) if episodes > run_has else None

    def at(self, horizon: int, episodes: int | None = None) -> Comparison:
        """By default, with as many episodes as are affordable."""
        episodes = episodes or max(self._affordable(horizon), FEWEST_TO_SEE_WANDERING)
        if (horizon, episodes) in self._done:
            return self._done[horizon, episodes]
        spec, entrants = self.spec, self._entrants.at_horizon(horizon)
        if horizon > spec.horizon:
            warm_up = self._defaults.warm_up(spec.network, horizon) or horizon // 2
            spec = dataclasses.replace(spec, setup=spec.setup.at_horizon(horizon), warm_up=warm_up)
        spec = dataclasses.replace(
            spec,
            checkpoints=np.array([horizon]),
            seeds=episode_seeds(_SEED, episodes),
            optimum=False,
            policy_settings=entrants.settings,
        )
        trial = run_comparison(spec, entrants, _SEED, self._threads, self._progress)
        self._done[horizon, episodes] = trial
        return trial

    def _wanted(self, horizon: int) -> int:
        episodes = np.clip(_ENOUGH_ARRIVALS // horizon, _ENOUGH_EPISODES, _MOST_EPISODES)
        return min(int(episodes), self._defaults.arrivals_for_waits // horizon)

    def _affordable(self, horizon: int) -> int:
        work = self._work_of_an_episode * horizon / self.spec.horizon
        return min(self._wanted(horizon), int(self.budget / _TRIALS_IN_A_BUDGET / work))
