"""The tables and notes of a comparison with a clock."""

from matchgym._kinds.report import Report
from matchgym._model.durations import arrivals_a_cycle, cycles_if_whole
from matchgym._model.ties import has_several_plans
from matchgym._results.columns import rate_title
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._terminal import counted, number
from matchgym._types.notes import discard_notes, online_bound_notes


class TimedReport(Report):
    def episode_length(self, comparison: Comparison) -> str:
        duration = comparison.best_policy.duration
        time = f"{duration:,.0f}" if duration >= 100 else f"{duration:,.2f}"
        return f"{counted(comparison.horizon, 'arrival')} ({time} {comparison.network.time_unit}s)"

    def conditions(self, comparison: Comparison) -> list[str]:
        return ["with last calls" if comparison.has_last_calls else "no last calls"]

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
        notes = episode_notes(comparison)
        discards = any(comparison.setting(label, "discard") for label in comparison.policies)
        if discards and depends_on_basis and has_several_plans(comparison.network):
            notes.append(note(Topic.SEVERAL_PLANS))
        notes += optimum_notes(comparison)
        return notes + online_bound_notes(comparison) + discard_notes(comparison)


def episode_notes(comparison: Comparison) -> list[Note]:
    cycle = arrivals_a_cycle(comparison.network)
    if comparison.replay or cycle is None:
        return []
    cycles = comparison.horizon / cycle
    # It is neither about one cycle long, nor long enough for the rest not to matter.
    if cycles < 1.9 and abs(cycles - 1) > 0.1:
        return [note(Topic.PART_OF_A_CYCLE, share=cycles, arrivals=round(cycle))]
    return []


def optimum_notes(comparison: Comparison) -> list[Note]:
    if comparison.optimum_exact is None:
        return [note(Topic.NO_OPTIMUM, why=comparison.why_no_optimum)]
    has_costs = comparison.network.holding_costs.any()  # which mark regret too, with their own note
    met_a_bound = not all(comparison.optimum_exact) if has_costs else comparison.regret_is_bound
    notes = _bound_notes(comparison) if met_a_bound else []
    if comparison.best_policy.net_regret is not None:
        notes.append(note(Topic.NET_OPTIMUM))
    elif has_costs:
        why = comparison.why_no_optimum or "One that pays them is known only for pairs."
        notes.append(note(Topic.GROSS_OPTIMUM, why=why))
    return notes


def _bound_notes(comparison: Comparison) -> list[Note]:
    has_costs = comparison.network.holding_costs.any()  # then the note on those says why
    notes = [note(Topic.BOUND, why="" if has_costs else comparison.why_no_optimum)]
    best = comparison.best_policy
    if comparison.best_schedule and best.final_regret and comparison.final_regret_is_bound:
        bound = number(best.reward.final.mean + best.final_regret.mean)
        reward = number(comparison.best_schedule.mean)
        notes.append(note(Topic.BEST_SCHEDULE, reward=reward, bound=bound))
    return notes
