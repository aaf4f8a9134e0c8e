"""The tables that follow a comparison's main one. Each is some rows and a list of figures."""

from collections.abc import Mapping, Sequence
from itertools import product

from matchgym._model.clock import time_in_cycle
from matchgym._results.columns import units_of
from matchgym._results.comparison import Comparison
from matchgym._results.figures import Columns, figure_columns
from matchgym._results.rows import (
    Row,
    estimate_cells,
    is_server,
    number_in,
    summary_rows,
    type_rows,
    wait_rows,
)

OF_A_TYPE = ("matched_share", "served_within", "mean_wait")
OF_A_SERVER = ("matches", "busy_share", "mean_wait")
_BY_ENDING = ("wait_if_matched", "wait_if_gave_up")
_MOST_TYPE_ROWS = 24
_MOST_SLOT_ROWS = 250


def further_tables(
    comparison: Comparison, has_types: bool, wide: bool, in_full: bool
) -> dict[str, Columns]:
    """Those that it has, by their captions. Each is followed by any differences from a baseline.

    ``in_full``, they have every type and wait. If ``wide``, there are slots too.
    """
    overall = summary_rows(comparison)
    by_type = type_rows(comparison) if has_types else []
    servers = [row for row in by_type if is_server(row)]
    others = [row for row in by_type if not is_server(row)]
    type_title, type_figures = "type", [*OF_A_TYPE, *_BY_ENDING, "wait_p90"]
    band_figures = [*OF_A_TYPE, "matches", *_BY_ENDING]
    if not in_full:
        type_title, others = _few_types(comparison, others)
        type_figures = [*OF_A_TYPE, "wait_p90"]
        if comparison.baseline is None:  # or else its differences follow
            band_figures.remove("mean_wait")
    bands, by = wait_rows(comparison, "band"), f"by {comparison.by}"
    band_labels = (
        {"type": "type", by: "band"} if len(comparison.network.types) > 1 else {by: "band"}
    )
    measures = list(comparison.best_policy.measures)

    baseline = comparison.baseline
    gaps = _differences(comparison)
    totals = ["all_time_regret", "settled_regret", "reward", "reward_by_horizon", "reward_rate"]
    if not wide:
        totals.remove("reward_by_horizon")
    of_market = _table(comparison, _for_groups(gaps, overall), {}, totals, are_differences=True)
    tables = {f"Differences from {baseline}": of_market}
    listed: list[tuple[str, list[Row], dict[str, str], Sequence[str]]] = [
        ("By type", others, {type_title: "type"}, type_figures),
        ("Servers", servers, {"server": "type"}, OF_A_SERVER),
        ("Measures", overall, {}, measures),
        (f"Waiting, {by}", bands, band_labels, band_figures),
        (f"Matches, {by}", bands, band_labels, ["reward", *measures]),
    ]
    for caption, rows, labels, names in listed:
        tables[caption] = _table(comparison, rows, labels, names)
        if not wide:  # one wait stands for the two
            names = ["mean_wait" if name in _BY_ENDING else name for name in names]
        own_gaps = _for_groups(gaps, rows)
        tables[f"{caption}: differences from {baseline}"] = _table(
            comparison, own_gaps, labels, names, are_differences=True
        )
    if wide:
        tables["By slot"] = _slot_table(comparison)
    return {caption: columns for caption, columns in tables.items() if columns}


def _table(
    comparison: Comparison,
    rows: Sequence[Row],
    labels: Mapping[str, str],
    names: Sequence[str],
    are_differences: bool = False,
) -> Columns:
    """``labels`` gives the keys of the columns before "policy". It is empty with no figures."""
    figures = figure_columns(rows, names, units_of(comparison), are_differences)
    keys = {**labels, "policy": "policy"}
    first = {title: [str(row[key]) for row in rows] for title, key in keys.items()}
    return first | figures if figures else {}


def _few_types(comparison: Comparison, rows: list[Row]) -> tuple[str, list[Row]]:
    """A title and the rows: all if there is room, or else the commonest types under the best."""
    if len(rows) <= _MOST_TYPE_ROWS:
        return "type", rows
    every = comparison.network.types
    arrived = dict(zip(every, comparison.best_policy.arrived or [0] * len(every), strict=True))
    rows = [row for row in rows if row["policy"] == comparison.best]
    commonest = sorted(rows, key=lambda row: -arrived[str(row["type"])])[:_MOST_TYPE_ROWS]
    if len(commonest) == len(rows):
        return "type", rows
    return f"type ({len(commonest)} of {len(rows):,})", [row for row in rows if row in commonest]


def _differences(comparison: Comparison) -> dict[str, dict[tuple[str, str], Row]]:
    """By policy, and then by type and band, a row of its differences from the baseline."""
    found: dict[str, dict[tuple[str, str], Row]] = {}
    for label, policy in comparison.policies.items():
        for one in policy.from_baseline:
            labels: Row = {"type": one.type, "band": one.band, "policy": label}
            row = found.setdefault(label, {}).setdefault((one.type, one.band), labels)
            row |= estimate_cells({one.figure: one})
    return found


def _for_groups(gaps: dict[str, dict[tuple[str, str], Row]], rows: Sequence[Row]) -> list[Row]:
    """Every policy's differences, for the types and bands that ``rows`` have."""
    groups = dict.fromkeys((str(row.get("type", "")), str(row.get("band", ""))) for row in rows)
    return [own[group] for group, own in product(groups, gaps.values()) if group in own]


def _slot_table(comparison: Comparison) -> Columns:
    """Under the best policy, by when agents come. Empty if there are no slots, or too many."""
    every = wait_rows(comparison, "slot")
    rows = [row for row in every if row["policy"] == comparison.best and row["agents"]]
    cycle, unit = comparison.network.cycle, comparison.network.time_unit
    if cycle is None or unit is None or len(rows) > _MOST_SLOT_ROWS:
        return {}
    for row in rows:
        row["slot_start"] = time_in_cycle(number_in(row, "slot_start") or 0, cycle, unit)
    names = ["matched_share", "served_within", *_BY_ENDING]
    return _table(comparison, rows, {"type": "type", "came from": "slot_start"}, names)
