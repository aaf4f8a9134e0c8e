"""The columns of the tables that say how each type fares."""

from collections.abc import Sequence

from matchgym._model.clock import time_in_cycle
from matchgym._results.columns import Columns, estimate_cell
from matchgym._results.comparison import Comparison
from matchgym._results.rows import TypeRow, WaitRow, band_rows, type_rows, wait_rows
from matchgym._terminal import number, percent

_MOST_TYPE_ROWS = 24
_MOST_SLOT_ROWS = 250


def type_columns(comparison: Comparison, wide: bool, to_the_horizon: bool) -> Columns:
    """Under every policy if there is room. Otherwise, the commonest types under the best."""
    rows = type_rows(comparison)
    columns = {
        "type": [row.type for row in rows],
        "policy": [row.policy for row in rows],
        **share_and_wait(rows, to_the_horizon),
    }
    if wide and comparison.best_policy.waits is not None:
        columns |= _waits_by_ending(wait_rows(comparison, by_slot=False))
    if comparison.best_policy.wait_p90 is not None:
        columns["90% within"] = [number(row.wait_p90) for row in rows]
    if len(rows) <= _MOST_TYPE_ROWS or wide:
        return columns

    types = comparison.network.types
    arrived = dict(zip(types, comparison.best_policy.arrived or [0] * len(types), strict=True))
    commonest = sorted(types, key=lambda name: -arrived[name])[:_MOST_TYPE_ROWS]
    shown = [
        k for k, row in enumerate(rows) if row.policy == comparison.best and row.type in commonest
    ]
    columns = {title: [cells[k] for k in shown] for title, cells in columns.items()}
    if len(commonest) < len(types):
        return {f"type ({len(commonest)} of {len(types):,})": columns.pop("type"), **columns}
    return columns


def share_and_wait(rows: Sequence[TypeRow | WaitRow], to_the_horizon: bool) -> Columns:
    """Figures ``to_the_horizon`` are of the episode, as regret is, and no long-run ones."""
    shares = [percent(row.matched_share, row.matched_share_stderr) for row in rows]
    waits = [number(row.mean_wait, row.mean_wait_stderr) for row in rows]
    if to_the_horizon:
        return {"matched by the horizon": shares, "periods waited by then": waits}
    return {"matched": shares, "mean wait": waits}


def slot_columns(comparison: Comparison) -> Columns:
    """Under the best policy, by when agents come. Empty if there are no slots, or too many."""
    if comparison.best_policy.waits is None:
        return {}
    every = wait_rows(comparison, by_slot=True)
    rows = [row for row in every if row.policy == comparison.best and row.agents > 0]
    if not 0 < len(rows) <= _MOST_SLOT_ROWS:
        return {}
    cycle, unit = comparison.network.cycle, comparison.network.time_unit
    assert cycle is not None and unit is not None
    return {
        "type": [row.type for row in rows],
        "policy": [row.policy for row in rows],
        "came from": [time_in_cycle(row.slot_start or 0, cycle, unit) for row in rows],
        "matched": [percent(row.matched_share, row.matched_share_stderr) for row in rows],
        **_waits_by_ending(rows),
    }


def band_columns(comparison: Comparison, wide: bool) -> Columns:
    """By the bands of some traits. Empty if waits were not split by any."""
    if comparison.by is None:
        return {}
    labels, rows = _band_labels(comparison)
    columns = labels | share_and_wait(rows, to_the_horizon=False) | _waits_by_ending(rows)
    if not wide:
        del columns["mean wait"]
    return columns


def measure_columns(comparison: Comparison) -> Columns:
    """Each measure's mean over the matches. Empty if the network has none."""
    policies = comparison.policies
    columns = {
        f"mean {name}": [estimate_cell(policy.measures[name]) for policy in policies.values()]
        for name in comparison.best_policy.measures
    }
    return {"policy": list(policies), **columns} if columns else {}


def band_measure_columns(comparison: Comparison) -> Columns:
    """The reward and each measure of the matches that each band's agents were in."""
    if comparison.by is None:
        return {}
    labels, rows = _band_labels(comparison)
    names = rows[0].amounts if rows else {}
    columns = {f"mean {name}": [estimate_cell(row.amounts[name]) for row in rows] for name in names}
    return labels | columns if columns else {}


def _band_labels(comparison: Comparison) -> tuple[Columns, list[WaitRow]]:
    """The first columns of a table by band, and its rows."""
    bands, rows = [], []
    for band, row in band_rows(comparison):
        bands.append(band)
        rows.append(row)
    columns = {"type": [row.type for row in rows]} if len(comparison.network.types) > 1 else {}
    return columns | {f"by {comparison.by}": bands, "policy": [row.policy for row in rows]}, rows


def _waits_by_ending(rows: Sequence[WaitRow]) -> Columns:
    return {
        "wait if matched": [number(r.wait_if_matched, r.wait_if_matched_stderr) for r in rows],
        "if gave up": [number(r.wait_if_gave_up, r.wait_if_gave_up_stderr) for r in rows],
    }
