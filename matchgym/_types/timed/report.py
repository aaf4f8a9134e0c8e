"""The tables and notes of a comparison with a clock."""

import numpy as np

from matchgym._kinds.report import Report
from matchgym._model.durations import arrivals_a_cycle, cycles_if_whole
from matchgym._model.ties import has_several_plans
from matchgym._results.columns import Columns, rate_title
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._results.type_columns import type_columns
from matchgym._terminal import counted
from matchgym._types.notes import discard_notes, online_bound_notes


class TimedReport(Report):
    period_axis = "arrivals"
    log_periods = False
    features_waits = True

    def episode_length(self, comparison: Comparison) -> str:
        duration = comparison.best_policy.duration
        time = f"{duration:,.0f}" if duration >= 100 else f"{duration:,.2f}"
        return f"{counted(comparison.horizon, 'arrival')} ({time} {comparison.network.time_unit}s)"

    def conditions(self, comparison: Comparison) -> list[str]:
        return ["with last calls" if comparison.has_last_calls else "no last calls"]

    def type_columns(self, comparison: Comparison, wide: bool) -> Columns:
        return type_columns(comparison, wide, to_the_horizon=False)

    def key(self, comparison: Comparison) -> list[str]:
        waits = f"Waits, matched or not, are in {comparison.network.time_unit}s"
        if comparison.warm_up:
            waits += f", after a warm-up of {counted(comparison.warm_up, 'arrival')}"
        elif not comparison.replay:
            waits += ", within an episode and not in the long run"
        if comparison.wait_episodes > comparison.episodes:
            waits += f", and from {comparison.wait_episodes:,} episodes"
        if not any(policy.reward_rate for policy in comparison.policies.values()):
            return [f"{waits}."]
        start = "that warm-up" if comparison.warm_up else "the start"
        span = f"from {start} to the last arrival"
        cycles = cycles_if_whole(comparison.network, comparison.horizon - comparison.warm_up)
        if cycles and not comparison.replay:
            span = f"over {counted(cycles, 'whole cycle')} from {start}"
        return [f"{waits}.", f"{rate_title(comparison).capitalize()} is {span}."]

    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[Note]:
        notes = episode_notes(comparison) + _tie_notes(comparison, depends_on_basis)
        notes += optimum_notes(comparison)
        return notes + online_bound_notes(comparison) + discard_notes(comparison)


def _tie_notes(comparison: Comparison, depends_on_basis: bool) -> list[Note]:
    network = comparison.network
    if depends_on_basis and has_several_plans(network):
        discards = any(comparison.setting(label, "discard") for label in comparison.policies)
        return [note(Topic.SEVERAL_PLANS if discards else Topic.TIED_REWARDS)]
    choices = [
        (i, reward)
        for types, reward in zip(network.match_types, network.rewards.tolist(), strict=True)
        for i in set(types)
    ]
    return [note(Topic.TIED_REWARDS)] if len(set(choices)) < len(choices) else []


def episode_notes(comparison: Comparison) -> list[Note]:
    if comparison.replay:
        return []
    notes = [note(Topic.NOBODY_LEAVES)] if np.isinf(comparison.network.patience).all() else []
    cycle = arrivals_a_cycle(comparison.network)
    if cycle is not None:
        cycles = comparison.horizon / cycle
        # It is neither about one cycle long, nor long enough for the rest not to matter.
        if cycles < 1.9 and abs(cycles - 1) > 0.1:
            notes.append(note(Topic.PART_OF_A_CYCLE, share=cycles, arrivals=round(cycle)))
    return notes


def optimum_notes(comparison: Comparison) -> list[Note]:
    if comparison.optimum_exact is None:
        return [note(Topic.NO_OPTIMUM, why=comparison.why_no_optimum)]
    notes = []
    has_costs = comparison.network.holding_costs.any()  # then regret may be a bound for that alone
    if not comparison.optimum_exact[-1]:
        notes.append(note(Topic.BOUND))
    elif not all(comparison.optimum_exact) or (comparison.regret_is_bound and not has_costs):
        notes.append(note(Topic.BOUND_BEFORE_THE_END))
    if comparison.best_policy.net_regret is not None:
        notes.append(note(Topic.NET_OPTIMUM))
    elif has_costs:
        why = comparison.why_no_optimum or "One that pays them is known only for pairs."
        notes.append(note(Topic.GROSS_OPTIMUM, why=why))
    return notes
