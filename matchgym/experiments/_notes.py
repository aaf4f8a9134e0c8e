"""What a reader must know before trusting a comparison's numbers."""

from typing import Any

import numpy as np

from matchgym._errors import listing
from matchgym._runs.entrants import Entrant
from matchgym._runs.models import ModelPolicy
from matchgym._terminal import joined, number
from matchgym.market._caveats import DEGENERATE, tie_caveat
from matchgym.market._differences import differences
from matchgym.market._facts import has_friction
from matchgym.market._network import Network
from matchgym.market._settling import round_up

UPPER_BOUNDS = (
    "The plan and the offline optimum ignore departures and holding costs, so they are upper "
    "bounds: regret includes losses that no policy can avoid, and no guarantee applies."
)
UNSETTLED = "Not settled:"


def comparison_notes(
    network: Network, data: dict[str, Any], entrants: list[Entrant], given: dict[str, Any]
) -> list[str]:
    """Sentences about the result ``data``, which was run with the ``given`` settings."""
    notes = [f"Left out: {reason}." for reason in data["left_out"].values()]
    notes += _replay_notes(data) + _horizon_notes(network, data)
    notes += _clock_notes(network, data) if network.time_unit else []
    if not network.time_unit and network.plan.epsilon == 0:
        notes.append(f"The plan {DEGENERATE}.")
    if any(one.follows_basis for one in entrants):
        notes += filter(None, [tie_caveat(network)])
    notes += _benchmark_notes(network, data) + _settings_notes(network, data)
    for one in entrants:
        own = data["policies"][one.label]["settings"]
        if overruled := [f"{key}={own[key]}" for key in own if given.get(key) is not None]:
            notes.append(f"Against the settings given, {one.label} runs with {joined(overruled)}.")
        market = getattr(one.agent, "learned_on", None)
        if market and (changed := differences(market[0], network)):
            notes.append(
                f"{one.label} was trained on {market[0].name} with other {joined(changed)}."
            )
        elif not market and isinstance(one.agent, ModelPolicy):
            notes.append(
                f"{one.label} does not record its network or settings; check that they are these."
            )
    if cyclic := [one.label for one in entrants if one.cycle > 1]:
        notes.append(f"Final regret of {', '.join(cyclic)} depends on the time since a batch.")
    return notes


def _replay_notes(data: dict[str, Any]) -> list[str]:
    notes = []
    if data["replay"]:
        notes.append(
            "This is a replay of one arrival path. Errors cover only the randomness of policies "
            "and departures, and the guarantees, which assume random arrivals, do not apply."
        )
        notes += filter(None, [data["log"]])
        if len(data["periods"]) < data["periods"][-1] and data["ranked_by"] != "reward":
            notes.append(f"All-time regret is the worst of {len(data['periods']):,} checkpoints.")
    if data["skipped_rows"]:
        notes.append(f"Invalid rows skipped in the log: {data['skipped_rows']:,}.")
    return notes


def _horizon_notes(network: Network, data: dict[str, Any]) -> list[str]:
    policies = data["policies"]
    longer = max(one["suggested_horizon"] or 0 for one in policies.values())
    rising = [name for name, one in policies.items() if one["rising"]]
    causes = [f"the regret of {joined(rising)} is still rising"] if rising else []
    if data["short_horizon"]:
        causes.append(f"the horizon is short for the gap ε = {network.plan.epsilon:.3g}")
    advice = f"so all-time regret may be far higher; try a horizon of {longer:,}"
    return [f"{UNSETTLED} {' and '.join(causes)}, {advice}."] if causes else []


def _clock_notes(network: Network, data: dict[str, Any]) -> list[str]:
    policies, horizon, notes = data["policies"], data["periods"][-1], []
    best, leaves = policies[data["best"]], np.isfinite(network.patience)
    if tick := policies.get("match-run", {}).get("settings", {}).get("tick"):
        notes.append(
            f"The interval of match-run is {tick:g} {network.time_unit}{'s' * (tick != 1)}. Try "
            f"others, as 'match-run(interval={2 * tick:g})'."
        )
    if data["replay"]:
        return notes
    if not leaves.any():
        notes.append("No type has a patience, so nobody leaves or gets a last call.")
    if network.cycle:
        whole = network.cycle.length * network.slot_rates.sum(axis=1).mean()
        if horizon < 1.9 * whole and abs(horizon / whole - 1) > 0.1:
            notes.append(
                f"An episode covers {horizon / whole:.0%} of a cycle, so some slots count for more "
                f"than their share. A whole one is about {whole:,.0f} arrivals."
            )
    # Those who wait at the end earn nothing, which counts against a policy that keeps more waiting.
    reward = best["reward"]["mean"][-1]
    each = reward / (np.dot(best["arrived"], [x or 0 for x in best["matched_share"]]) or np.inf)
    if slighted := [
        name
        for name, one in policies.items()
        if 0
        < reward - one["reward"]["mean"][-1]
        < 2 * each * np.subtract(one["mean_queues"], best["mean_queues"])[leaves].sum()
    ]:
        notes.append(
            f"Agents who still wait when an episode ends earn nothing, which may be why "
            f"{joined(slighted)} fell behind. Try a horizon of {round_up(10 * horizon):,}."
        )
    return notes


def _benchmark_notes(network: Network, data: dict[str, Any]) -> list[str]:
    notes, best = [], data["policies"][data["best"]]
    if data["optimum_exact"] is None:
        notes.append("The offline optimum was not computed.")
    elif has_friction(network) and not network.time_unit:
        notes.append(UPPER_BOUNDS)
    elif not all(data["optimum_exact"]):
        notes.append(
            "With matches of three or more, the optimum could not be proved at every checkpoint. A "
            "proved upper bound stands for it, so regret is at most what is shown (≤)."
        )
    if network.time_unit and network.holding_costs.any() and data["optimum_exact"]:
        notes.append("The offline optimum pays no holding costs.")
    if (bound := data["online_bound"]) is not None:
        reward, error = (best["reward"][key][-1] for key in ("mean", "stderr"))
        # An empty start pays less for holding than the long run does, and can beat its rate.
        rest = (
            "An episode starts empty, and so can earn more."
            if network.holding_costs.any()
            else f"{data['best']} falls short of that by {number(bound - reward, error)}, which is "
            "the most of its regret that can be avoided."
        )
        notes.append(
            f"Without knowing the future, no policy can expect more than {bound:,.6g} at the "
            f"long-run rate (the online bound). {rest}"
        )
    return notes


def _settings_notes(network: Network, data: dict[str, Any]) -> list[str]:
    notes, policies, under = [], data["policies"], network.plan.under_demanded
    lingering = np.isfinite(network.patience) | (network.holding_costs > 0)
    gone = [network.types[i] for i in np.flatnonzero(lingering & under)]
    if gone and any((data["settings"] | one["settings"])["discard"] for one in policies.values()):
        notes.append(
            f"Under-demanded agents ({listing(gone, 5)}) are discarded at once, whatever their "
            "patience or holding cost. To keep them, give discard=False or --no-discard."
        )
    keepers = [name for name in policies if policies[name]["settings"].get("discard") is False]
    if keepers and under.any():
        notes.append(f"Mean queues of {', '.join(keepers)} include agents that others discard.")
    return notes
