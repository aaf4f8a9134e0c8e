"""From prepared policies to a ``Comparison``: run them, rank them, and gather their figures."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import NoOptimum, RunSpec
from matchgym._model.arrivals import ArrivalLog, clock_start
from matchgym._model.clock import MICROSECONDS
from matchgym._model.network import time_scale
from matchgym._model.settling import round_up
from matchgym._results.comparison import Comparison, PolicyResult
from matchgym._results.estimates import Curve, Estimate
from matchgym._results.notes import Note, Topic, note
from matchgym._runs.differences import from_baseline
from matchgym._runs.entrants import Entrants, other_information
from matchgym._runs.lossy import length_that_shows_a_rise, rise_within_episodes
from matchgym._runs.means import estimate
from matchgym._runs.measure import measure
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.run import Run
from matchgym._runs.tally import Tally
from matchgym._runs.waits import ENOUGH_TICKS
from matchgym._terminal import counted, in_units


def run_comparison(
    spec: RunSpec,
    entrants: Entrants,
    seed: int,
    threads: int,
    progress: bool,
    *,
    log: ArrivalLog | None = None,
) -> Comparison:
    """Its only notes are on the span that was run. ``seed`` and ``log`` are only recorded."""
    policies = entrants.policies
    run = Run(spec)
    try:
        tallies = measure(policies, run, threads, progress)
    except NoOptimum as refusal:
        return run_comparison(spec.without(refusal), entrants, seed, threads, progress, log=log)

    by_reward = kind_of(spec.network).has_clock or not spec.optimum
    if by_reward:
        regrets = [tally.regret[:, -1].mean() for tally in tallies]
    else:
        regrets = [tally.all_time_regret.mean for tally in tallies]
    best = int(np.argmin(regrets))

    results = {
        prepared.label: _policy_result(prepared, policies, tally, tallies[best], run)
        for prepared, tally in zip(policies, tallies, strict=True)
    }
    if entrants.baseline is not None:
        others = dict(zip(results, tallies, strict=True))
        baseline = others.pop(entrants.baseline)
        for label, tally in others.items():
            differences = from_baseline(tally, baseline, with_regret=not by_reward)
            results[label] = dataclasses.replace(results[label], from_baseline=differences)

    queues = spec.start.queues
    times = tallies[0].times
    return Comparison(
        network=spec.network,
        settings=spec.setup.settings,
        queues=[0] * len(spec.network.types) if queues is None else queues.tolist(),
        replay=spec.is_replay,
        log=log.summary if log else "",
        skipped_rows=log.skipped if log else 0,
        seed=seed,
        seeds=spec.seeds,
        periods=spec.checkpoints.tolist(),
        times=times,
        clock_start=clock_start(spec.start.replay) if times else None,
        warm_up=spec.warm_up,
        by=spec.by.name if spec.by else None,
        bands=spec.by.labels if spec.by else [],
        wait_episodes=len(spec.seeds) + len(spec.more_seeds),
        optimum_exact=tallies[0].exact.tolist() if spec.optimum else None,
        why_no_optimum=spec.why_no_optimum,
        best_schedule=_best_schedule(tallies),
        online_bound=run.benchmarks.online_bound(),
        short_horizon=run.benchmarks.horizon_to_settle is not None,
        ranked_by="reward" if by_reward else "all_time_regret",
        best=policies[best].label,
        policies=results,
        left_out=entrants.left_out,
        baseline=entrants.baseline,
        notes=_span_notes(spec, dict(zip(results, tallies, strict=True))),
        within=spec.within,
    )


def _span_notes(spec: RunSpec, tallies: Mapping[str, Tally]) -> list[Note]:
    notes = []
    if spec.stands_for_a_time and not spec.is_replay and not spec.warm_up:
        unit = str(spec.network.time_unit)
        ends = np.array(next(iter(tallies.values())).finals["time"])
        spans = ends - spec.start_time / MICROSECONDS[unit]
        shortest, longest = (float(f"{span:.3g}") for span in (spans.min(), spans.max()))
        span = in_units(longest, unit)
        if shortest < longest:
            span = f"{shortest:g} to {span}"
        end = "is then played out" if spec.setup.settings.play_out else "ends then"
        arrivals = counted(spec.horizon, "arrival")
        notes.append(note(Topic.SPAN, arrivals=arrivals, span=span, end=end))
    if few := [label for label, tally in tallies.items() if tally.hangs_on_a_tick]:
        notes.append(note(Topic.FEW_TICKS, policies=few, ticks=ENOUGH_TICKS))
    return notes


def _best_schedule(tallies: Sequence[Tally]) -> Estimate | None:
    """What a policy did is a schedule too, and now and then a better one."""
    if "schedule" not in tallies[0].finals:
        return None
    rewards = [tallies[0].finals["schedule"], *(tally.finals["reward"] for tally in tallies)]
    return estimate(np.max(rewards, axis=0), tallies[0].has_error)


def _policy_result(
    prepared: PreparedPolicy,
    everyone: Sequence[PreparedPolicy],
    tally: Tally,
    best: Tally,
    run: Run,
) -> PolicyResult:
    spec = run.spec
    reward = tally.curve("reward")
    regret = tally.curve("offline_regret")
    assert reward is not None and regret is not None
    paired_error = tally.has_error or best.has_error

    longer = _longer_horizon_if_rising(prepared, tally, run)
    by_horizon = behind_by_horizon = None
    if spec.setup.settings.play_out and not np.isnan(tally.by_horizon).any():
        by_horizon = estimate(tally.by_horizon, tally.has_error)
    if by_horizon and not np.isnan(best.by_horizon).any():
        behind_by_horizon = estimate(best.by_horizon - tally.by_horizon, paired_error)

    totals, rulebook = tally.totals, spec.setup.rulebook
    if recorded := tally.waits:
        waits = recorded.waits(tally.waits_have_error)
        shares, mean_waits = waits.by_type.matched_share, waits.by_type.mean_wait
        duration, mean_queues, wait_p90 = recorded.duration, recorded.mean_queues, recorded.wait_p90
        measures = recorded.of_market(tally.waits_have_error)
    else:
        waits, wait_p90, measures = None, None, {}
        shares = tally.whole_episodes["matched_share"].estimates(tally.has_error)
        mean_waits = tally.whole_episodes["mean_wait"].estimates(tally.has_error)
        duration = float(totals.duration.mean()) / time_scale(spec.network)
        mean_queues = (totals.waited.sum(axis=0) / (totals.duration.sum() or np.inf)).tolist()
    reward_rate = measures.pop("reward_rate", None)

    result = PolicyResult(
        sees=prepared.sees,
        settings=_changed_settings(prepared, spec),
        other_information=other_information(prepared, everyone),
        bound=run.benchmarks.guarantee(prepared.policy.name) if prepared.is_standard else None,
        suggested_horizon=run.benchmarks.horizon_to_settle or longer,
        regret_is_bound=tally.met_a_bound,
        reward=reward,
        reward_by_horizon=by_horizon,
        fluid_regret=tally.curve("fluid_regret"),
        dual_regret=tally.curve("dual_regret"),
        rising=longer is not None,
        duration=duration,
        arrived=totals.arrived.mean(axis=0).tolist(),
        mean_queues=mean_queues,
        match_rates=(totals.made.mean(axis=0) / spec.horizon).tolist(),
        matched_share=shares.mean,
        matched_share_stderr=shares.stderr,
        mean_wait=mean_waits.mean,
        mean_wait_stderr=mean_waits.stderr,
        wait_p90=wait_p90,
        reward_rate=reward_rate,
        measures=measures,
        waits=waits,
        counts=dict(zip(rulebook.count_names, totals.counts.mean(axis=0).tolist(), strict=True)),
        illegal=tally.illegal,
        final_difference=estimate(tally.regret[:, -1] - best.regret[:, -1], paired_error),
        difference_by_horizon=behind_by_horizon,
        by_episode=_by_episode(tally, run),
    )
    if not spec.optimum:
        return result
    net_curve = tally.curve("net_regret")
    # Where rewards are what is ranked, an optimum that pays no holding costs only bounds the best.
    by_reward = kind_of(spec.network).has_clock
    is_gross = by_reward and net_curve is None and bool(spec.network.holding_costs.any())
    result = dataclasses.replace(
        result,
        regret_is_bound=is_gross or result.regret_is_bound,
        share_of_optimum=_share_of_optimum(reward, net_curve or regret),
    )
    if run.benchmarks.only_at_horizon:
        return dataclasses.replace(result, episode_regret=regret.final)
    return dataclasses.replace(
        result,
        net_regret=net_curve.final if net_curve else None,
        offline_regret=regret,
        all_time_regret=tally.all_time_regret,
        settled_regret=estimate(tally.settled, tally.has_error),
        difference_from_best=tally.worst.less(best.worst).estimate(paired_error),
        settled_difference=estimate(tally.settled - best.settled, paired_error),
    )


def _by_episode(tally: Tally, run: Run) -> dict[str, list[float]]:
    """Of the figures that were measured."""
    finals = tally.finals
    figures = {"reward": finals["reward"]}
    if run.spec.optimum:
        figures["final_regret"] = finals.get("net_regret", finals["offline_regret"])
    if run.spec.optimum and not run.benchmarks.only_at_horizon:
        figures["settled_regret"] = tally.settled.tolist()
    for name in ("fluid_regret", "dual_regret"):
        if name in finals:
            figures[name] = finals[name]
    return figures


def _longer_horizon_if_rising(prepared: PreparedPolicy, tally: Tally, run: Run) -> int | None:
    """A longer one to try, or None if the policy's regret is not rising."""
    if not (run.spec.optimum and run.benchmarks.regret_can_settle):
        return None
    longer = round_up(10 * run.spec.horizon)
    if tally.is_rising or rise_within_episodes(tally.lossy, run):
        return longer
    if not (prepared.rule and tally.made_lossy_matches):
        return None
    length = length_that_shows_a_rise(prepared, run)
    return None if length is None else max(longer, round_up(length))


def _changed_settings(prepared: PreparedPolicy, spec: RunSpec) -> dict[str, object]:
    own = dataclasses.asdict(prepared.setup.settings)
    return {
        name: value for name, value in own.items() if value != getattr(spec.setup.settings, name)
    }


def _share_of_optimum(reward: Curve, regret: Curve) -> float | None:
    """A loss is no share of anything."""
    optimum = reward.final.mean + regret.final.mean
    if optimum <= 0 or reward.final.mean < 0:
        return None
    return reward.final.mean / optimum
