"""The contest that keeps ``learn`` from returning a policy worse than a shipped one."""

from typing import NamedTuple

from matchgym._core.rulebook import Setup
from matchgym._core.settings import SETTING_NAMES
from matchgym._experiments.verdict import ROUNDING, is_judged_when_settled
from matchgym._kinds.benchmarks import RunSpec
from matchgym._policies.adopted import is_plain
from matchgym._policies.learned import LearnedPolicy
from matchgym._policies.shipped import ADOPTABLE
from matchgym._results.estimates import beyond_noise
from matchgym._runs.checkpoints import default_checkpoints
from matchgym._runs.entrants import Terms, enter
from matchgym._runs.means import estimate
from matchgym._runs.measure import cores, measure
from matchgym._runs.run import Run


class Ruling(NamedTuple):
    best_shipped: str | None  # None if none runs with these settings
    is_better: bool  # than the learned policy


def contest(policy: LearnedPolicy, setup: Setup, seeds: list[int], progress: bool) -> Ruling:
    """Run the learned policy and every shipped one that needs no other settings.

    One that is random or has a memory cannot be explained, so it must be ahead beyond noise.
    """
    horizon = setup.settings.horizon
    assert horizon is not None
    entrants = enter(Terms(setup, fixed=SETTING_NAMES), {policy.name: policy}, ADOPTABLE.values())
    _, *rivals = entrants.policies
    if not rivals:
        return Ruling(None, False)
    checkpoints = default_checkpoints(horizon, is_replay=False, batch_intervals=[])
    spec = RunSpec(setup, checkpoints, seeds, optimum=False)
    tallies = measure(entrants.policies, Run(spec), cores(), progress)

    # With no optimum, "regret" is minus the reward, which has the same differences.
    settles = is_judged_when_settled(setup.network)
    own, *others = [tally.settled if settles else tally.regret[:, -1] for tally in tallies]
    rounding = ROUNDING * abs(own.mean())
    leads = {}
    better = []
    for rival, regrets in zip(rivals, others, strict=True):
        lead = estimate(own - regrets - rounding, has_error=True)
        leads[rival.label] = lead.mean
        stderr = None if is_plain(rival.policy) else lead.stderr
        if beyond_noise(lead.mean, stderr, len(seeds)):
            better.append(rival.label)
    candidates = better if better else list(leads)
    return Ruling(max(candidates, key=lambda label: leads[label]), is_better=bool(better))
