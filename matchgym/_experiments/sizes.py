"""How many episodes a comparison has by default, from the counted work of its first."""

import dataclasses
from collections.abc import Sequence

from matchgym._core.streams import episode_seeds
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import NoOptimum, RunSpec
from matchgym._kinds.budgets import WORK_FOR_A_POLICY, WORK_FOR_OPTIMUM, WORK_IN_PYTHON
from matchgym._runs.episodes import run_block
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.run import Run
from matchgym._work import count, counted

_FEWEST_EPISODES = 5
_FEWEST_REPLAYS = 2
_MOST_EPISODES_FOR_WAITS = 200


def with_default_episodes(spec: RunSpec, policies: Sequence[PreparedPolicy], seed: int) -> RunSpec:
    """Fewer if they are costly. Waits may then have more, as they need no optimum."""
    defaults = kind_of(spec.network).defaults
    if not defaults.arrivals_for_waits or spec.is_replay or not all(one.rule for one in policies):
        return with_affordable_optimum(spec)

    for_waits = min(defaults.arrivals_for_waits // spec.horizon, _MOST_EPISODES_FOR_WAITS)
    episodes = max(for_waits, len(spec.seeds))
    if episodes > _FEWEST_EPISODES:
        affordable = WORK_FOR_A_POLICY * len(policies) / work_of_an_episode(spec, policies)
        episodes = min(episodes, max(int(affordable), _FEWEST_EPISODES))
    seeds = episode_seeds(seed, episodes)
    spec = with_affordable_optimum(dataclasses.replace(spec, seeds=seeds[: len(spec.seeds)]))
    return dataclasses.replace(spec, more_seeds=seeds[len(spec.seeds) :])


def with_affordable_optimum(spec: RunSpec) -> RunSpec:
    """With fewer episodes, if the optimum is costly."""
    kind = kind_of(spec.network)
    fewest = _FEWEST_REPLAYS if spec.is_replay else _FEWEST_EPISODES
    if not spec.optimum or not kind.has_clock or len(spec.seeds) <= fewest:
        return spec
    benchmarks = Run(spec).benchmarks
    if benchmarks.same_in_every_episode:
        return spec
    try:
        with counted() as work:
            benchmarks.values(spec.seeds[:1])
    except NoOptimum as refusal:
        return with_affordable_optimum(spec.without(refusal))
    episodes = max(int(WORK_FOR_OPTIMUM / max(work.steps, 1)), fewest)
    return dataclasses.replace(spec, seeds=spec.seeds[:episodes])


def work_of_an_episode(spec: RunSpec, policies: Sequence[PreparedPolicy]) -> int:
    """The steps in which the policies play the first one."""
    run = Run(spec)
    with counted() as work:
        for prepared in policies:
            if prepared.rule:
                run_block(prepared, spec.seeds[:1], run)
            else:
                count(WORK_IN_PYTHON * spec.horizon)
    return work.steps
