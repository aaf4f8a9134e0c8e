"""A comparison as flat rows, from which every table and plot is made."""

from collections.abc import Mapping
from typing import Literal

from matchgym._model.network import Network, parsed_form
from matchgym._results.comparison import Comparison, PolicyResult
from matchgym._results.estimates import Estimate, Estimates
from matchgym._results.waits import Fates

Cell = str | int | float | None
Row = dict[str, Cell]  # by the names of a table's columns

# The columns of ``Result.table``, in order. A network's measures follow them.
SUMMARY = (
    *("all_time_regret", "stderr", "period", "final_regret", "final_stderr", "mean_queue"),
    *("sees", "needs", "difference", "difference_stderr", "final_difference"),
    *("final_difference_stderr", "bound", "illegal", "settled_regret", "settled_stderr"),
    *("settled_difference", "settled_difference_stderr", "reward", "reward_stderr"),
    *("share_of_optimum", "matched_share", "mean_wait", "suggested_horizon", "regret_is_bound"),
    *("reward_by_horizon", "reward_by_horizon_stderr", "reward_rate", "reward_rate_stderr"),
)
_ERROR_COLUMNS = {
    "all_time_regret": "stderr",
    "settled_regret": "settled_stderr",
    "final_regret": "final_stderr",
}


def error_column(name: str) -> str:
    return _ERROR_COLUMNS.get(name, f"{name}_stderr")


def number_in(row: Row, name: str) -> float | None:
    cell = row.get(name)
    assert not isinstance(cell, str)
    return cell


def estimate_in(row: Row, name: str) -> Estimate | None:
    mean = number_in(row, name)
    return None if mean is None else Estimate(mean, number_in(row, error_column(name)))


def estimate_cells(estimates: Mapping[str, Estimate | None]) -> Row:
    """Each one's mean under its name, and its standard error after it."""
    cells: Row = {}
    for name, estimate in estimates.items():
        cells[name] = estimate.mean if estimate else None
        cells[error_column(name)] = estimate.stderr if estimate else None
    return cells


def is_server(row: Row) -> bool:
    return row.get("matches") is not None


def summary_rows(comparison: Comparison) -> list[Row]:
    return [{"policy": label, **summary_row(one)} for label, one in comparison.policies.items()]


def summary_row(policy: PolicyResult) -> Row:
    has_one_type = len(policy.mean_wait) == 1  # a mean over riders and drivers describes neither
    estimates = {
        "all_time_regret": policy.all_time_regret,
        "final_regret": policy.final_regret,
        "settled_regret": policy.settled_regret,
        "difference": policy.difference_from_best,
        "final_difference": policy.final_difference,
        "settled_difference": policy.settled_difference,
        "reward": policy.reward.final,
        "reward_by_horizon": policy.reward_by_horizon,
        "reward_rate": policy.reward_rate,
    }
    cells = estimate_cells(estimates) | {
        "period": policy.all_time_regret.period if policy.all_time_regret else None,
        "mean_queue": sum(policy.mean_queues),
        "sees": policy.sees,
        "needs": ", ".join(f"{key}={value}" for key, value in policy.settings.items()),
        "bound": policy.bound,
        "illegal": policy.illegal,
        "share_of_optimum": policy.share_of_optimum,
        "matched_share": policy.matched_share[0] if has_one_type else None,
        "mean_wait": policy.mean_wait[0] if has_one_type else None,
        "suggested_horizon": policy.suggested_horizon,
        "regret_is_bound": policy.regret_is_bound,
    }
    return {name: cells[name] for name in SUMMARY} | estimate_cells(policy.measures)


def type_rows(comparison: Comparison) -> list[Row]:
    """A row for each type and policy, with every figure that was kept."""
    rows = []
    for i, name in enumerate(comparison.network.types):
        for label, policy in comparison.policies.items():
            row: Row = {
                "type": name,
                "policy": label,
                "matched_share": policy.matched_share[i],
                "matched_share_stderr": policy.matched_share_stderr[i],
                "mean_wait": policy.mean_wait[i],
                "mean_wait_stderr": policy.mean_wait_stderr[i],
            }
            if policy.wait_p90 is not None:
                row["wait_p90"] = policy.wait_p90[i]
            rows.append((_fate_cells(policy.waits.by_type, i) if policy.waits else {}) | row)
    return rows


def wait_rows(comparison: Comparison, split: Literal["type", "slot", "band"]) -> list[Row]:
    """A row for each type, policy, and any slot or band. There are none if waits were not kept.

    A slot's ``slot_start`` is in time units into the cycle. A band with no agent is left out.
    """
    network = comparison.network
    waits = {label: one.waits for label, one in comparison.policies.items() if one.waits}
    parts: list[tuple[Row, Fates]] = []
    if split == "type":
        parts = [({"policy": label}, one.by_type) for label, one in waits.items()]
    elif split == "slot" and network.cycle is not None:
        for label, one in waits.items():
            for k, fates in enumerate(one.by_slot):
                start = k * network.cycle.length / len(one.by_slot)
                parts.append(({"policy": label, "slot_start": start}, fates))
    elif split == "band":
        for k, band in enumerate(comparison.bands):
            parts += [({"band": band, "policy": p}, one.by_band[k]) for p, one in waits.items()]
    banded = types_with_bands(network, comparison.by or "")
    return [
        {"type": name, **labels, **_fate_cells(fates, i)}
        for i, name in enumerate(network.types)
        for labels, fates in parts
        if split != "band" or (i in banded and fates.agents[i] > 0)
    ]


def _fate_cells(fates: Fates, i: int) -> Row:
    own = {name: one for name, one in vars(fates).items() if isinstance(one, Estimates)}
    figures = own | fates.service | fates.amounts
    cells = estimate_cells({name: one.of(i) for name, one in figures.items()})
    # A server is counted again at each return.
    return {"agents": None if is_server(cells) else fates.agents[i], **cells}


def types_with_bands(network: Network, by: str) -> list[int]:
    """Those that have any of the traits."""
    traits = set(by.split(", "))
    types = parsed_form(network).types
    return [i for i, name in enumerate(network.types) if traits & types[name].traits.keys()]


def curve_rows(comparison: Comparison) -> list[Row]:
    """A row for each policy, curve and checkpoint."""
    exact = comparison.optimum_exact or [True] * len(comparison.periods)
    rows: list[Row] = []
    for label, policy in comparison.policies.items():
        for name, curve in policy.curves.items():
            points = zip(comparison.periods, curve.mean, curve.stderr, exact, strict=True)
            for period, mean, stderr, is_exact in points:
                is_bound = name == "offline_regret" and not is_exact
                metric = f"{name}_upper_bound" if is_bound else name
                labels: Row = {"policy": label, "period": period, "metric": metric}
                rows.append(labels | {"mean": mean, "stderr": stderr})
    return rows


def episode_rows(comparison: Comparison) -> list[Row]:
    """A row for each policy and episode. There are none if figures by episode were not kept."""
    rows: list[Row] = []
    for label, policy in comparison.policies.items():
        if policy.by_episode is not None:
            for k, seed in enumerate(comparison.seeds):
                labels: Row = {"policy": label, "episode": k, "seed": seed}
                figures = {name: values[k] for name, values in policy.by_episode.items()}
                rows.append({**labels, **figures, "regret_is_bound": policy.regret_is_bound})
    return rows


def match_rows(comparison: Comparison) -> list[Row]:
    """A row for each match of each policy that was listed."""
    return [
        {"policy": label, **dict(zip(policy.matches, cells, strict=True))}
        for label, policy in comparison.policies.items()
        if policy.matches is not None
        for cells in zip(*policy.matches.values(), strict=True)
    ]


DIFFERENCES = ("figure", "type", "band", "policy", "baseline", "difference", "stderr")


def difference_rows(comparison: Comparison) -> list[Row]:
    """A row for each difference from the baseline."""
    rows = []
    for label, policy in comparison.policies.items():
        for one in policy.from_baseline:
            cells = (one.figure, one.type, one.band, label, one.baseline, one.mean, one.stderr)
            rows.append(dict[str, Cell](zip(DIFFERENCES, cells, strict=True)))
    return rows
