"""How many episodes a comparison has, and what its offline optimum may cost."""

import dataclasses
from collections.abc import Sequence

from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import MOST_SECONDS_IF_ASKED, Budget, RunSpec
from matchgym._runs.prepared import PreparedPolicy
from matchgym.engine._streams import episode_seeds

DEFAULT_BUDGET = Budget(usual=8, most=24, fewest_episodes=5)

# What a default comparison spends on precise waits: some seconds.
_ARRIVALS_FOR_WAITS = 3_000_000
_WORK_FOR_WAITS = 4e8  # in the unit of ``Rule.work_per_period``
_MOST_EPISODES_FOR_WAITS = 200


def with_given_episodes(spec: RunSpec, seconds: float) -> RunSpec:
    """All of them, and with the optimum if that takes at most so many seconds."""
    budget = Budget(seconds, seconds, len(spec.seeds))
    return kind_of(spec.network).benchmarks.within_budget(spec, budget)


def with_default_episodes(
    spec: RunSpec, policies: Sequence[PreparedPolicy], seed: int, horizon_was_given: bool
) -> RunSpec:
    """Fewer if the optimum is costly. Waits then have more, if simulating those is cheap."""
    kind = kind_of(spec.network)
    budget = DEFAULT_BUDGET
    if horizon_was_given or spec.is_replay:
        budget = budget._replace(most=MOST_SECONDS_IF_ASKED)
    if spec.is_replay:
        return kind.benchmarks.within_budget(spec, budget._replace(fewest_episodes=2))
    if not kind.report.features_waits or not all(one.rule for one in policies):
        return kind.benchmarks.within_budget(spec, budget)

    work = sum(one.rule.work_per_period(one.env.markets) for one in policies if one.rule)
    arrivals = min(_ARRIVALS_FOR_WAITS, _WORK_FOR_WAITS / work)
    episodes = min(int(arrivals / spec.horizon), _MOST_EPISODES_FOR_WAITS)
    seeds = episode_seeds(seed, max(episodes, budget.fewest_episodes))
    spec = dataclasses.replace(spec, seeds=seeds[: len(spec.seeds)])
    spec = kind.benchmarks.within_budget(spec, budget)
    return dataclasses.replace(spec, more_seeds=seeds[len(spec.seeds) :])
