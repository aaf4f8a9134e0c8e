"""What a sweep's plot shows: a measure, an x-axis, and the cells at each point of each series."""

from collections.abc import Sequence
from typing import NamedTuple

from matchgym._errors import InputError, one_of
from matchgym._kinds import kind_of
from matchgym._results.sweep import Sweep, SweepRow

Series = dict[float, list[SweepRow]]  # the cells at each x

X_LABELS = {
    "1/epsilon": "1/ε",
    "size": "size",
    "horizon": "horizon",
    "network": "network",
    "depth": "depth of the active forest",
}


class Measure(NamedTuple):
    """Its name in a plot, and the fields of ``CellFigures`` that hold it."""

    label: str
    mean: str
    stderr: str | None = None

    def of(self, row: SweepRow) -> float | None:
        return getattr(row.figures, self.mean)


_MEASURES = {
    measure.mean: measure
    for measure in (
        Measure("all-time regret", "all_time_regret", "stderr"),
        Measure("settled regret", "settled_regret", "settled_stderr"),
        Measure("final regret", "final_regret", "final_stderr"),
        Measure("reward", "reward", "reward_stderr"),
        Measure("exact long-run regret", "long_run_regret"),
        Measure("exact regret a period", "regret_per_period"),
        Measure("exact reward a period", "reward_per_period"),
        Measure("mean number waiting", "mean_queue"),
    )
}


def chosen_measure(given: str | None, sweep: Sweep, rows: Sequence[SweepRow]) -> Measure:
    """By default, that by which the policies are ranked."""
    at_hand = [
        name for name, one in _MEASURES.items() if any(one.of(row) is not None for row in rows)
    ]
    if given is not None:
        if one_of("measure", given, _MEASURES) not in at_hand:
            others = ", ".join(at_hand) or "no figures: see the notes"
            raise InputError(f"none of these cells has {given}. They have {others}")
        return _MEASURES[given]
    if sweep.is_exact:
        return _MEASURES["long_run_regret" if "long_run_regret" in at_hand else "regret_per_period"]
    if any(row.figures.reward is not None and row.figures.final_regret is None for row in rows):
        return _MEASURES["reward"]
    if all(kind_of(network).defaults.ranks_by_reward for network in sweep.networks):
        return _MEASURES["final_regret"]
    return _MEASURES["all_time_regret"]


def chosen_axis(given: str | None, rows: Sequence[SweepRow]) -> str:
    """By default, the first that varies within a network's name."""
    if given is None:
        axes = ("1/epsilon", "size", "horizon")
        return next((axis for axis in axes if _varies(rows, axis)), "network")
    one_of("x", given, X_LABELS)
    if all(x_of(row, given) is None for row in rows):
        needs = {
            "1/epsilon": "a plan with a gap above 0",
            "depth": "active matches that are pairs with no odd cycle, and a sweep since 0.4.0",
            "horizon": "a sweep that is not exact",
        }
        raise InputError(f"to plot against {given} needs {needs[given]}")
    return given


def x_of(row: SweepRow, axis: str) -> float | str | None:
    """None if the cell has no place on that axis."""
    if axis == "1/epsilon":
        return 1 / row.epsilon if row.epsilon else None
    return getattr(row, axis)


def _varies(rows: Sequence[SweepRow], axis: str, at_one: str = "network") -> bool:
    """Whether rows that share a network's name and a place on ``at_one`` differ on ``axis``."""
    places = {(row.network, x_of(row, at_one)) for row in rows}
    return len({(row.network, x_of(row, at_one), x_of(row, axis)) for row in rows}) > len(places)


def series_of(rows: Sequence[SweepRow], axis: str, names: list[str]) -> dict[str, Series]:
    """By label: one for each policy, and for each gap, size or horizon that would share a point.

    Networks of one depth share a point whatever their size. Each network's name has lines of its
    own, unless each has only one x. ``names`` are in their order on an axis of networks.
    """
    is_by_name = len(names) > 1 and _varies(rows, axis)
    is_by_gap = _varies(rows, "1/epsilon", at_one=axis)
    keys = ["horizon"] if axis == "depth" else ["size", "horizon"]
    also_by = [key for key in keys if _varies(rows, key, at_one=axis)]
    series: dict[str, Series] = {}
    for row in rows:
        label = [row.policy]
        if is_by_name:
            label.append(row.network)
        if is_by_gap and row.epsilon is not None:
            label.append(f"ε = {row.epsilon:.9g}")
        label += [f"{key} {getattr(row, key):,}" for key in also_by]
        x = x_of(row, axis)
        if x is not None:
            place = names.index(x) if isinstance(x, str) else x
            series.setdefault(", ".join(label), {}).setdefault(place, []).append(row)
    return series
