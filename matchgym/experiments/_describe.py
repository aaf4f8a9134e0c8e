"""A network's plan in plain words."""

from typing import Any

import numpy as np

from matchgym._errors import Inapplicable
from matchgym._policies.names import SHIPPED
from matchgym._runs.building import build
from matchgym._terminal import counted, paragraph, text_table
from matchgym.agents._optimal import Optimal, check_solvable
from matchgym.analysis._bounds import bounds
from matchgym.engine._settings import Settings
from matchgym.envs._caveats import caveats_noted
from matchgym.experiments._notes import UPPER_BOUNDS
from matchgym.market._caveats import DEGENERATE, tie_caveat
from matchgym.market._facts import has_friction, match_label
from matchgym.market._named import NAMED, named_network
from matchgym.market._network import Network
from matchgym.market._ties import has_several_plans, plan_ranges

_ARRAYS = ("match_rates", "slack", "prices", "active", "under_demanded")


def description(network: Network) -> dict[str, Any]:
    """The facts, as JSON types."""
    plan, d, several = network.plan, len(network.matches), has_several_plans(network)
    ranges = plan_ranges(network) if several else None
    return {
        "name": network.name,
        "network": network.to_dict(),
        "plan": {
            **{key: getattr(plan, key) for key in ("value", "gpg", "epsilon")},
            **{key: getattr(plan, key).tolist() for key in _ARRAYS},
            "several": several,
            "match_rate_ranges": None if ranges is None else ranges[:d].tolist(),
            "slack_ranges": None if ranges is None else ranges[d:].tolist(),
        },
        "policies": {name: _applicability(name, network) for name in SHIPPED},
        "bounds": vars(bounds(network)),
    }


def _applicability(name: str, network: Network) -> dict[str, Any]:
    try:
        if name == Optimal.name and not network.time_unit:  # building this one would solve it
            check_solvable(network)
        else:
            with caveats_noted():
                build(SHIPPED[name], network, Settings(), ())
    except Inapplicable as refusal:
        return {"applies": False, "reason": str(refusal)}
    return {"applies": True, "reason": None}


def description_text(network: Network) -> str:
    facts = description(network)
    policies, reasons = facts["policies"], dict[str, list[str]]()
    lines = [f"Policies that apply: {', '.join(p for p in policies if policies[p]['applies'])}."]
    for name in (name for name, one in policies.items() if not one["applies"]):
        reasons.setdefault(policies[name]["reason"].removeprefix(name), []).append(name)
    lines += [
        f"Not {', '.join(names)}: {'it' * reason.startswith(' ')}{reason}."
        for reason, names in reasons.items()
    ]
    return "\n\n".join(
        [
            paragraph(_opening(network, facts["plan"])),
            _types_text(network, facts["plan"]["slack_ranges"]),
            _matches_text(network, facts["plan"]["match_rate_ranges"]),
            "\n".join(map(paragraph, lines)),
            "\n".join(map(paragraph, _guarantees(network))),
        ]
    )


def _opening(network: Network, facts: dict[str, Any]) -> str:
    plan, unit = network.plan, network.time_unit
    size = f"{counted(len(network.types), 'type')} and {counted(len(network.matches), 'match')}"
    opening = f"{network.name} has {size}. Its plan earns {plan.value:.6g} a period."
    if unit:
        totals, cycle = network.slot_rates.sum(axis=1), network.cycle
        opening = f"{network.name} has {size}, and {totals.mean():.4g} arrivals a {unit}"
        if cycle:
            opening += (
                f" ({totals.min():.3g} to {totals.max():.3g} over a cycle of "
                f"{cycle.length:g} {unit}s)"
            )
        opening += (
            f". A period is one arrival. If nobody left, its plan would earn {plan.value:.6g} "
            f"a period."
        )
    elif plan.gpg:
        opening += f" It is in general position, with gap ε = {plan.epsilon:.4g}."
    else:
        opening += f" Its gap is ε = {plan.epsilon:.4g}." if plan.epsilon else f" It {DEGENERATE}."
    if facts["several"]:
        known = facts["slack_ranges"] is not None
        ranges = (
            "The ranges are over all of them."
            if known
            else "They are too many to give their ranges."
        )
        opening += (
            f" {tie_caveat(network)}" * (not unit)
            + f" The tables show one optimal plan of several. {ranges}"
        )
    return opening


def _span(low: float, high: float) -> str:
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def _types_text(network: Network, ranges: list[list[float]] | None) -> str:
    plan = network.plan
    columns = {
        "type": list(network.types),
        "rate": [f"{rate:.4g}" for rate in network.slot_rates.mean(axis=0)],
    }
    if np.isfinite(network.patience).any():
        pairs = zip(network.patience, network.fixed_stays, strict=True)
        columns["patience"] = [f"{stay:g}" + " fixed" * bool(fixed) for stay, fixed in pairs]
    columns["price"] = [f"{price:.4g}" for price in plan.prices]
    if ranges:
        columns["left over, any plan"] = [_span(*one) for one in ranges]
    columns["in the plan"] = [
        f"under-demanded: {slack:.4g} a period left over" if under else "over-demanded"
        for slack, under in zip(plan.slack, plan.under_demanded, strict=True)
    ]
    last = len(columns) - 1
    return text_table(list(columns), zip(*columns.values(), strict=True), (0, last), wrap=last)


def _matches_text(network: Network, ranges: list[list[float]] | None) -> str:
    header = ["action", "match", "reward", *["rate, any plan"] * bool(ranges), "in the plan"]
    rows = [
        (
            str(m),
            match_label(network, m),
            f"{match.reward:g}",
            *([_span(*ranges[m])] if ranges else []),
            _role(network, m),
        )
        for m, match in enumerate(network.matches)
    ]
    return text_table(header, rows, (1, len(header) - 1), wrap=1)


def _role(network: Network, m: int) -> str:
    plan, loss = network.plan, network.plan.losses[m]
    if plan.active[m]:
        return f"active: {plan.match_rates[m]:.4g} a period"
    return f"redundant: each use loses {loss:.4g}" if loss else "redundant: tied"


def _guarantees(network: Network) -> list[str]:
    found = bounds(network)
    if network.time_unit or has_friction(network):
        lines = [] if network.time_unit else [UPPER_BOUNDS]
        if found.online is None:
            return [
                *lines,
                f"There is no online bound: {found.missing.get('online', 'nobody leaves')}.",
            ]
        return [
            *lines,
            f"Without knowing the future, no "
            f"policy{' with no last call' * bool(network.time_unit)} earns more than "
            f"{found.online:.6g} a {network.time_unit or 'period'} (the online bound).",
        ]
    if not found.regret:
        return [f"The paper's bounds do not apply: {found.missing['rg']}."]
    theorems = {"sp": "Theorem 1", "rg": "Theorem 2"}
    lines = [
        f"All-time regret of {name} is at most {limit:,.4g} ({theorems[name]})."
        for name, limit in found.regret.items()
    ]
    lines.append(
        f"With active matches only, regret is at most {found.regret_per_agent:g} times the mean "
        "number of over-demanded agents waiting (Lemma 1)."
    )
    if found.path_queues:
        limits = ", ".join(f"{limit:.4g} for {name}" for name, limit in found.path_queues.items())
        lines.append(f"Under sp, mean queues are at most {limits} (Lemmas 4 to 6).")
    return lines


def catalogue() -> list[dict[str, Any]]:
    """The named networks."""
    return [
        {
            "name": name,
            "types": len(named_network(name).types),
            "matches": len(named_network(name).matches),
            "epsilon": named_network(name).plan.epsilon,
            "time_unit": named_network(name).time_unit,
            "about": about,
        }
        for name, (about, _) in NAMED.items()
    ]


def catalogue_text() -> str:
    rows = [
        (
            one["name"],
            str(one["types"]),
            str(one["matches"]),
            "timed" if one["time_unit"] else f"{one['epsilon']:.2g}",
            one["about"],
        )
        for one in catalogue()
    ]
    return text_table(("network", "types", "matches", "ε", ""), rows, (0, 4), wrap=4)
