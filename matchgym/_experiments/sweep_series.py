"""The x-axis of a sweep's plot, and the cells at each point of each series."""

from collections.abc import Sequence

from matchgym._errors import InputError, one_of
from matchgym._results.sweep import SweepRow

Series = dict[float, list[SweepRow]]  # the cells at each x

X_LABELS = {
    "1/epsilon": "1/ε",
    "size": "size",
    "horizon": "horizon",
    "network": "network",
    "depth": "depth of the active forest",
}


def chosen_axis(given: str | None, rows: Sequence[SweepRow]) -> str:
    """By default, the first that varies within a network's name."""
    if given is None:
        axes = (*rows[0].varied, "1/epsilon", "size", "horizon")
        return next((axis for axis in axes if _varies(rows, axis)), "network")
    one_of("x", given, [*rows[0].varied, *X_LABELS])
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
    return row.varied[axis] if axis in row.varied else getattr(row, axis)


def horizon_text(row: SweepRow) -> str:
    """As the study gave it. It is empty in an exact one."""
    return row.span or ("" if row.horizon is None else f"{row.horizon:,}")


def _varies(rows: Sequence[SweepRow], axis: str, at_one: str = "network") -> bool:
    """Whether rows that share a network's name and a place on ``at_one`` differ on ``axis``."""
    places = {(row.network, x_of(row, at_one)) for row in rows}
    return len({(row.network, x_of(row, at_one), x_of(row, axis)) for row in rows}) > len(places)


def series_of(rows: Sequence[SweepRow], axis: str, names: list[str]) -> dict[str, Series]:
    """By label: one for each policy, and for each value of all else that the study crosses.

    Networks of one depth share a point whatever their size. Each network's name has lines of its
    own, unless each has only one x. ``names`` are in their order on an axis of networks.
    """
    varied = rows[0].varied
    is_by_name = len(names) > 1 and (bool(varied) or _varies(rows, axis))
    # A varied number may be what moves the gap.
    at_one = axis if axis == "1/epsilon" else "network"
    keys = [key for key in varied if key != axis and _varies(rows, key, at_one)]
    is_by_gap = not varied and _varies(rows, "1/epsilon", at_one=axis)
    is_by_size = axis != "depth" and _varies(rows, "size", at_one=axis)
    horizons = {(row.network, horizon_text(row)) for row in rows}
    is_by_horizon = axis != "horizon" and len(horizons) > len({row.network for row in rows})
    series: dict[str, Series] = {}
    for row in rows:
        label = [row.policy]
        if is_by_name:
            label.append(row.network)
        label += [f"{key} = {row.varied[key]}" for key in keys if row.varied[key] is not None]
        if is_by_gap and row.epsilon is not None:
            label.append(f"ε = {row.epsilon:.9g}")
        if is_by_size:
            label.append(f"size {row.size:,}")
        if is_by_horizon:
            label.append(f"horizon {horizon_text(row)}")
        x = x_of(row, axis)
        if x is not None:
            place = names.index(x) if isinstance(x, str) else x
            series.setdefault(", ".join(label), {}).setdefault(place, []).append(row)
    return series
