"""Which policy leads in a sweep, and where, in words.

A *case* is all that a study crosses but the policy: such as a network, a varied rate and a horizon.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from matchgym._kinds import kind_of
from matchgym._results.estimates import margin
from matchgym._results.figures import NOTHING, Columns, figure_cell
from matchgym._results.rows import Row, estimate_in, number_in
from matchgym._results.sweep import Sweep, horizon_text
from matchgym._terminal import joined

Case = tuple[tuple[str, str], ...]  # each label's title and text

_ROUNDING = 1e-9  # of a figure
_MOST_VALUES = 6  # of one label, in a sentence


class _Interval(NamedTuple):
    """A 95% interval, of a regret with its sign changed so that more is better."""

    low: float
    high: float


def main_measure(sweep: Sweep) -> str:
    """That by which the policies are ranked."""
    rows = sweep.rows
    if sweep.is_exact:
        has_limits = any(row["long_run_regret"] is not None for row in rows)
        return "long_run_regret" if has_limits else "regret_per_period"
    if needs_rates(sweep):
        return "reward_rate" if has_long_run_rates(sweep) else "reward"
    if any(row["reward"] is not None and row["final_regret"] is None for row in rows):
        return "reward"
    by_reward = all(kind_of(network).has_clock for network in sweep.networks)
    return "final_regret" if by_reward else "all_time_regret"


def needs_rates(sweep: Sweep) -> bool:
    """Whether a total reward would depend on how long each cell's episodes last."""
    return bool(sweep.varied) and all(network.time_unit for network in sweep.networks)


def has_long_run_rates(sweep: Sweep) -> bool:
    """With no warm-up, a rate leaves out what is earned after the last arrival, and can mislead."""
    warm_ups = [row.get("warm_up") for row in sweep.rows if row["episodes"]]
    return bool(warm_ups) and all(warm_ups)


def case_columns(sweep: Sweep, rows: Sequence[Row]) -> Columns:
    """Those that tell the rows' cases apart."""

    def numbers(key: str, form: str) -> list[str]:
        return [NOTHING if row[key] is None else format(row[key], form) for row in rows]

    columns = {
        "network": [str(row["network"]) for row in rows],
        "size": numbers("size", "d"),
        "ε": [] if sweep.varied else numbers("epsilon", ".6g"),  # it follows from the values
        "seed": numbers("network_seed", "d"),
        **{key: numbers(key, ".10g") for key in sweep.varied},
        "horizon": [horizon_text(row) for row in rows],
    }
    return {title: cells for title, cells in columns.items() if len(set(cells)) > 1}


def cases_of(sweep: Sweep) -> list[Case]:
    """Each row's."""
    columns = case_columns(sweep, sweep.rows).items()
    return [tuple((title, cells[k]) for title, cells in columns) for k in range(len(sweep.rows))]


def where(chosen: Collection[Case], cases: Collection[Case]) -> str:
    """Such as "where rate is 1 or 2". They are counted if no such phrase picks them out."""
    chosen, left = dict.fromkeys(chosen), set(cases)
    count = f"in {len(chosen):,} of {len(left):,} cases"
    limits = []
    for labels in zip(*chosen, strict=True):
        own = dict.fromkeys(labels)
        narrower = {case for case in left if not own.keys().isdisjoint(case)}
        if len(narrower) < len(left) and len(own) <= _MOST_VALUES:
            limits.append(f"{labels[0][0]} is {' or '.join(text for _, text in own)}")
            left = narrower
    if len(left) > len(chosen):
        return count
    return f"where {joined(limits)}" if limits else "in every case"


def answer(sweep: Sweep) -> list[str]:
    """Sentences, of which the first can stand alone."""
    name = main_measure(sweep)
    words = sweep.units.naming(name).words
    rows_of: dict[Case, list[Row]] = {}
    for case, row in zip(cases_of(sweep), sweep.rows, strict=True):
        rows_of.setdefault(case, []).append(row)
    if len({row["policy"] for row in sweep.rows}) == 1:
        subject = f"Under {sweep.rows[0]['policy']}, {words}"
        only = {case: rows[0] for case, rows in rows_of.items()}
        return [*_service(sweep), _range(sweep, subject, name, only)]

    led: dict[str, list[Case]] = {}
    reversed_in: dict[str, list[Case]] = {}
    for case, rows in rows_of.items():
        ran = [row for row in rows if row["episodes"] or sweep.is_exact]
        if leaders := _leaders(ran, name):
            led.setdefault(" or ".join(leaders), []).append(case)
        for clause in _reversals(ran, leaders) if name != "reward_rate" else ():
            reversed_in.setdefault(clause, []).append(case)

    def placed(clause: str, cases: list[Case]) -> str:
        return f"{clause} {where(cases, rows_of)}" if len(rows_of) > 1 else clause

    best = f"the least {words}" if "regret" in name else f"the most {words}"
    if not led:
        sentences = [f"The figures do not tell which policy has {best}."]
    else:
        (first, cases), *others = sorted(led.items(), key=lambda one: -len(one[1]))
        parts = [(f"{first} has {best}", cases), *others, *reversed_in.items()]
        sentences = [f"{'; '.join(placed(*part) for part in parts)}."]
        if sum(map(len, led.values())) < len(rows_of):
            sentences.append("Elsewhere the figures do not tell.")
    sentences += _service(sweep)
    if any(row.get("suggested_horizon") for row in sweep.rows):
        sentences.append("Not all regret has settled, so the long run may differ.")
    if not sweep.is_exact:
        sentences.append(
            "A policy, or a group, leads where its 95% intervals are clear of the others'. "
            "A comparison pairs the episodes, and can tell smaller differences."
        )
    return sentences


def _intervals(rows: Sequence[Row], name: str) -> dict[str, _Interval]:
    """By policy. There are none unless all have the figure."""
    sign = -1 if "regret" in name else 1
    intervals = {}
    for row in rows:
        one = estimate_in(row, name)
        if one is None:
            return {}
        episodes = int(number_in(row, "episodes") or 0)
        reach = margin(one.mean, one.stderr, episodes) + _ROUNDING * abs(one.mean)
        intervals[str(row["policy"])] = _Interval(sign * one.mean - reach, sign * one.mean + reach)
    return intervals


def _leaders(rows: Sequence[Row], name: str) -> list[str]:
    """The fewest policies whose intervals are clear of all the others', in the study's order."""
    intervals = _intervals(rows, name)
    ranked = sorted(intervals.values(), reverse=True)
    for k, last in enumerate(ranked[:-1]):
        if all(last.low > other.high for other in ranked[k + 1 :]):
            return [label for label, one in intervals.items() if one.low >= last.low]
    return []


def _reversals(rows: Sequence[Row], leaders: Sequence[str]) -> list[str]:
    """A clause for each leader that is clearly behind without playing out."""
    intervals = _intervals(rows, "reward_by_horizon")
    clauses = []
    for leader in leaders if intervals else ():
        if ahead := [label for label, one in intervals.items() if one.low > intervals[leader].high]:
            clauses.append(f"by the horizon, {leader} is behind {joined(ahead)}")
    return clauses


def _service(sweep: Sweep) -> list[str]:
    """A sentence on the share that is served in time, if the study asks for it."""
    name = "served_within"
    types = {row["type"] for row in sweep.type_rows if row.get(name) is not None}
    rows = [row for row in sweep.type_rows if row["type"] in types]
    if not rows:
        return []
    labels = {key: [str(row[key]) for row in rows] for key in ("policy", "type")}
    columns = case_columns(sweep, rows) | labels
    cases = [tuple(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    has_gaps = any(row.get(name) is None for row in rows)
    share = "Where the queues settle, the share" if has_gaps else "The share"
    subject = f"{share} {sweep.units.naming(name).words}"
    return [_range(sweep, subject, name, dict(zip(cases, rows, strict=True)))]


def _range(sweep: Sweep, subject: str, name: str, rows: dict[Case, Row]) -> str:
    """Of one figure, from its least to its most."""
    naming = sweep.units.naming(name)
    found = [case for case, row in rows.items() if row.get(name) is not None]
    found.sort(key=lambda case: number_in(rows[case], name) or 0)
    if not found:
        return f"{subject} has no value: see the notes."
    if len(rows) == 1:
        return f"{subject} is {figure_cell(rows[found[0]], name, naming)}."
    least, most = (
        f"{figure_cell(rows[case], name, naming)} {where([case], rows)}"
        for case in (found[0], found[-1])
    )
    return (
        f"{subject} is {least}." if len(found) == 1 else f"{subject} runs from {least} to {most}."
    )
