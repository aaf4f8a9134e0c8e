"""A network's plan, as data and as tables.

Where there are several optimal plans, ``ranges`` is from ``plan_ranges``, and otherwise None.
"""

from collections.abc import Sequence

import numpy as np

from matchgym._model.facts import match_label
from matchgym._model.network import Network
from matchgym._model.ties import has_several_plans
from matchgym._terminal import text_table


def plan_facts(network: Network, ranges: np.ndarray | None) -> dict[str, object]:
    plan = network.plan
    d = len(network.matches)
    return {
        "value": plan.value,
        "gpg": plan.gpg,
        "epsilon": plan.epsilon,
        "match_rates": plan.match_rates.tolist(),
        "slack": plan.slack.tolist(),
        "prices": plan.prices.tolist(),
        "active": plan.active.tolist(),
        "under_demanded": plan.under_demanded.tolist(),
        "several": has_several_plans(network),
        "match_rate_ranges": None if ranges is None else ranges[:d].tolist(),
        "slack_ranges": None if ranges is None else ranges[d:].tolist(),
    }


def types_table(network: Network, ranges: np.ndarray | None) -> str:
    plan = network.plan
    columns = {
        "type": list(network.types),
        "rate": [f"{rate:.4g}" for rate in network.slot_rates.mean(axis=0)],
    }
    if np.isfinite(network.patience).any():
        columns["patience"] = [
            f"{patience:g} fixed" if fixed else f"{patience:g}"
            for patience, fixed in zip(network.patience, network.fixed_stays, strict=True)
        ]
    columns["price"] = [f"{price:.4g}" for price in plan.prices]
    if ranges is not None:
        columns["left over, any plan"] = [_span(one) for one in ranges[len(network.matches) :]]
    columns["in the plan"] = [
        f"under-demanded: {slack:.4g} a period left over" if under_demanded else "over-demanded"
        for slack, under_demanded in zip(plan.slack, plan.under_demanded, strict=True)
    ]
    last = len(columns) - 1
    return text_table(list(columns), zip(*columns.values(), strict=True), (0, last), wrap=last)


def matches_table(network: Network, ranges: np.ndarray | None) -> str:
    matches = range(len(network.matches))
    columns = {
        "action": [str(m) for m in matches],
        "match": [match_label(network, m) for m in matches],
        "reward": [f"{reward:g}" for reward in network.rewards],
    }
    if ranges is not None:
        columns["rate, any plan"] = [_span(ranges[m]) for m in matches]
    columns["in the plan"] = [_role(network, m) for m in matches]
    last = len(columns) - 1
    return text_table(list(columns), zip(*columns.values(), strict=True), (1, last), wrap=1)


def _span(ends: Sequence[float]) -> str:
    low, high = ends
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def _role(network: Network, m: int) -> str:
    plan = network.plan
    if plan.active[m]:
        return f"active: {plan.match_rates[m]:.4g} a period"
    if plan.losses[m] > 0:
        return f"redundant: each use loses {plan.losses[m]:.4g}"
    return "redundant: tied"
