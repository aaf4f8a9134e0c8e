"""A learner's closing test: against the baselines, on fresh arrivals, over a long horizon."""

import math
from typing import Any

from matchgym._runs.entrants import usual_policies
from matchgym._runs.moments import beyond_noise
from matchgym._terminal import joined, number
from matchgym.agents import MaxReward, MaxWeight, PrimalDual, Threshold
from matchgym.experiments._rows import by_reward
from matchgym.market._facts import is_idealised, largest_match
from matchgym.market._network import Network


def rivals(network: Network) -> list[Any]:
    """The default comparison, and the other shipped policies that tend to do best on such a
    network."""
    more: list[Any] = [MaxWeight, MaxReward, Threshold]
    if is_idealised(network):
        more = [MaxWeight, *[PrimalDual] * (largest_match(network) > 2)]
    return list(dict.fromkeys([*usual_policies(network), *more]))


def verdict_on(data: dict[str, Any], label: str, network: Network) -> str:
    """Whether the policy ``label`` in a result is ahead of the others, in plain words."""
    policies, settles = data["policies"], is_idealised(network) and not by_reward(data)
    key, measure = (
        ("settled_difference", "settled regret") if settles else ("final_difference", "reward")
    )
    own = policies[label]

    def score(name: str) -> float:
        return (
            policies[name]["settled_regret"]["mean"]
            if settles
            else policies[name]["reward"]["mean"][-1]
        )

    def compared(name: str) -> str:
        """Each is paired with the best, so the sum of their errors' squares is on the safe side."""
        lead = policies[name][key]["mean"] - own[key]["mean"]
        error = math.hypot(policies[name][key]["stderr"] or 0, own[key]["stderr"] or 0)
        slack = 1e-12 * abs(own["reward"]["mean"][-1])
        if not beyond_noise(abs(lead) - slack, error, data["episodes"]):
            return "tied"
        return "behind" if lead > 0 else "ahead"

    others = sorted(policies.keys() - {label}, key=lambda name: (policies[name][key]["mean"], name))
    # Keeping agents that it must discard, or having last calls, is an edge that it was not given.
    edges = {"discard": False} if network.plan.under_demanded.any() else {}
    settings = {name: data["settings"] | policies[name]["settings"] for name in policies}
    edge = {
        name: [
            f"{k}={v}"
            for k, v in (edges | {"last_call": True}).items()
            if settings[name][k] == v != settings[label][k]
        ]
        for name in others
    }
    alike = [name for name in others if not edge[name]]
    ahead, tied = ([name for name in alike if compared(name) == word] for word in ("ahead", "tied"))

    def figures(name: str) -> str:
        return f"{measure} of {number(score(label))} against {number(score(name))} for {name}"

    if ahead:
        text = f"A baseline is better than the learned policy, which has {figures(ahead[0])}."
    elif tied:
        text = f"The learned policy is tied with {joined(tied)}, with {figures(tied[0])}."
    elif alike:
        same = " with the same settings" * (alike != others)
        text = f"The learned policy beats every baseline tested{same}, with {figures(alike[0])}."
    else:
        text = "No baseline runs with the same settings as the learned policy."
    for name in [name for name in others if edge[name] and compared(name) == "ahead"][:1]:
        text += (
            f" But {name} is better, at {number(score(name))}, with {joined(edge[name])}. Learn "
            f"with that to compete."
        )
    return text + " The learned policy's regret is still rising." * own["rising"]
