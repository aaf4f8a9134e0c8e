"""The columns of the tables that say how each type fares."""

from collections.abc import Sequence

from matchgym._model.clock import time_in_cycle
from matchgym._results.columns import Columns, estimate_cell
from matchgym._results.comparison import Comparison
from matchgym._results.rows import TypeRow, WaitRow, band_rows, is_server, type_rows, wait_rows
from matchgym._results.waits import SHARES
from matchgym._terminal import number, percent

SERVERS_KEY = (
    'For servers, "matches" are those of the whole type in an episode, after any warm-up, "busy" '
    "is the share of their time that they are away, and a wait is between two matches."
)
_MOST_TYPE_ROWS = 24
_MOST_SLOT_ROWS = 250


def type_columns(comparison: Comparison, wide: bool, to_the_horizon: bool) -> Columns:
    """Under every policy if there is room. Otherwise, the commonest types under the best.

    Servers have a table of their own.
    """
    rows = [row for row in type_rows(comparison) if not is_server(row)]
    if not rows:
        return {}
    columns = {
        "type": [row.type for row in rows],
        "policy": [row.policy for row in rows],
        **share_and_wait(rows, to_the_horizon, comparison.within),
    }
    if wide and comparison.best_policy.waits is not None:
        endings = [row for row in wait_rows(comparison, by_slot=False) if not is_server(row)]
        columns |= _waits_by_ending(endings)
    if comparison.best_policy.wait_p90 is not None:
        columns["90% within"] = [number(row.wait_p90) for row in rows]
    if len(rows) <= _MOST_TYPE_ROWS or wide:
        return columns

    every = comparison.network.types
    arrived = dict(zip(every, comparison.best_policy.arrived or [0] * len(every), strict=True))
    types = dict.fromkeys(row.type for row in rows)
    commonest = sorted(types, key=lambda name: -arrived[name])[:_MOST_TYPE_ROWS]
    shown = [
        k for k, row in enumerate(rows) if row.policy == comparison.best and row.type in commonest
    ]
    columns = {title: [cells[k] for k in shown] for title, cells in columns.items()}
    if len(commonest) < len(types):
        return {f"type ({len(commonest)} of {len(types):,})": columns.pop("type"), **columns}
    return columns


def server_columns(comparison: Comparison) -> Columns:
    """Empty if no type comes back as itself."""
    rows = [row for row in type_rows(comparison) if is_server(row)]
    labels = {"server": [row.type for row in rows], "policy": [row.policy for row in rows]}
    return labels | work_and_wait(rows) if rows else {}


def work_and_wait(servers: Sequence[TypeRow]) -> Columns:
    return {
        "matches": _service_cells(servers, "matches"),
        "busy": _service_cells(servers, "busy_share"),
        "mean wait": [number(row.mean_wait, row.mean_wait_stderr) for row in servers],
    }


def _service_cells(rows: Sequence[TypeRow | WaitRow], figure: str) -> list[str]:
    estimates = [row.service.get(figure) for row in rows]
    if figure in SHARES:
        return [percent(one.mean, one.stderr) if one else "-" for one in estimates]
    return [estimate_cell(one) for one in estimates]


def within_title(within: float | None) -> str:
    return f"served within {within:.4g}" if within else "served at once"


def share_and_wait(
    rows: Sequence[TypeRow | WaitRow], to_the_horizon: bool, within: float | None
) -> Columns:
    """Figures ``to_the_horizon`` are of the episode, as regret is, and no long-run ones."""
    shares = [percent(row.matched_share, row.matched_share_stderr) for row in rows]
    waits = [number(row.mean_wait, row.mean_wait_stderr) for row in rows]
    if to_the_horizon:
        return {"matched by the horizon": shares, "periods waited by then": waits}
    return {"matched": shares, **_in_time(rows, within), "mean wait": waits}


def _in_time(rows: Sequence[TypeRow | WaitRow], within: float | None) -> Columns:
    return {} if within is None else {within_title(within): _service_cells(rows, "served_within")}


def slot_columns(comparison: Comparison) -> Columns:
    """Under the best policy, by when agents come. Empty if there are no slots, or too many."""
    if comparison.best_policy.waits is None:
        return {}
    every = wait_rows(comparison, by_slot=True)
    rows = [row for row in every if row.policy == comparison.best and row.agents > 0]
    rows = [row for row in rows if not is_server(row)]
    if not 0 < len(rows) <= _MOST_SLOT_ROWS:
        return {}
    cycle, unit = comparison.network.cycle, comparison.network.time_unit
    assert cycle is not None and unit is not None
    return {
        "type": [row.type for row in rows],
        "policy": [row.policy for row in rows],
        "came from": [time_in_cycle(row.slot_start or 0, cycle, unit) for row in rows],
        "matched": [percent(row.matched_share, row.matched_share_stderr) for row in rows],
        **_in_time(rows, comparison.within),
        **_waits_by_ending(rows),
    }


def band_columns(comparison: Comparison, wide: bool) -> Columns:
    """By the bands of some traits. Empty if waits were not split by any."""
    if comparison.by is None:
        return {}
    labels, rows = _band_labels(comparison)
    columns = labels | share_and_wait(rows, to_the_horizon=False, within=comparison.within)
    if any(map(is_server, rows)):
        columns["matches"] = _service_cells(rows, "matches")
    columns |= _waits_by_ending(rows)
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
