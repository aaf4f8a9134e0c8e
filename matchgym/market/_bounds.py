"""The regret and queue bounds of Kerimov, Qian, Yang and Yu (arXiv:2503.09762)."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from matchgym._errors import InputError, amount
from matchgym.market._facts import has_friction
from matchgym.market._forest import Forest, grow_forest
from matchgym.market._network import Network
from matchgym.market._online import NOBODY_LEAVES, online_bound, why_no_bound


@dataclass(frozen=True)
class Bounds:
    """The bounds whose assumptions a network meets, for random arrivals from empty queues.

    Attributes:
        regret: All-time regret, by policy: ``"sp"`` (Theorem 1) and ``"rg"`` (Theorem 2).
        regret_per_agent: ``r_max·n`` (Lemma 1), or None.
        path_queues: SP's mean queue at any time, by type name, for the three types farthest from
            the root of a path (Lemmas 4 to 6).
        missing: For each of ``"sp"``, ``"rg"``, ``"path_queues"`` and, where agents leave,
            ``"online"`` that is absent, why.
        online: Where agents leave, the most reward that any policy with no last call earns in the
            long run, a time unit or a period (Aouad and Saritaç). Otherwise None.
    """

    regret: dict[str, float] = field(default_factory=dict)
    regret_per_agent: float | None = None
    path_queues: dict[str, float] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    online: float | None = None

    def from_queues(self, total: float) -> float:
        """Lemma 1: the regret of a policy that makes only active matches, and whose over-demanded
        queues never have a mean total above ``total``."""
        if self.regret_per_agent is None:
            raise InputError(f"Lemma 1 does not apply: {self.missing['rg']}")
        return self.regret_per_agent * amount("total", total)


def outside_the_paper(network: Network) -> str:
    """The assumption of the paper that ``network`` breaks, or an empty string."""
    if network.time_unit:
        return "the network has a clock"
    if has_friction(network):
        return "agents depart or cost something to hold"
    if any(len(agents) != 2 or agents[0] == agents[1] for agents in network.match_types):
        return "not every match takes two agents of different types"
    if not network.plan.gpg:
        return "the network is not in general position"
    return ""


def path_order(forest: Forest) -> list[int] | None:
    """The types from the leaf to the root, if the active matches are one path that ends there."""
    order = np.argsort(-forest.depth)
    return order.tolist() if (forest.depth[order] == np.arange(len(order))[::-1]).all() else None


def all_bounds(market: Network) -> Bounds:
    """The paper's bounds on regret and queues, and the online bound on reward, where they hold."""
    found = paper_bounds(market)
    if reason := why_no_bound(market):
        leaves = reason != NOBODY_LEAVES
        return replace(found, missing=found.missing | ({"online": reason} if leaves else {}))
    return replace(found, online=online_bound(market, discard=not market.time_unit))


def paper_bounds(market: Network) -> Bounds:
    """Theorems 1 and 2 and Lemmas 1 and 4 to 6, evaluated on a network."""
    if reason := outside_the_paper(market):
        return Bounds(missing=dict.fromkeys(("sp", "rg", "path_queues"), reason))
    plan, n, forest = market.plan, len(market.types), grow_forest(market)
    epsilon, r_max = plan.epsilon, float(market.rewards[plan.active].max(initial=0))
    regret, queues, missing = {}, {}, {}

    depth = int(forest.depth.max())
    if forest.has_cycle:
        missing["sp"] = "the active matches have an odd cycle"
    elif depth * math.log(2 + 2 / epsilon) > 1000:
        missing["sp"] = "the bound is too large for a float"
    else:
        regret["sp"] = r_max * n**2 * 2**depth / epsilon * (1 + 1 / epsilon) ** ((depth - 1) // 2)
    regret["rg"] = 3 * r_max * n**2 / epsilon

    if n >= 4 and (order := path_order(forest)):
        first, second, third = market.rates[order[:3]].tolist()
        # Lemma 6 states only O(1/ε²). Its proof doubles the bound in (18), and adds Lemma 5's.
        far = 3 * (epsilon + third) / (epsilon * (second - first)) + 2 / epsilon
        limits = zip(order, (1 / epsilon, 2 / epsilon, far), strict=False)
        queues = {market.types[i]: limit for i, limit in limits}
    else:
        missing["path_queues"] = (
            "the active matches are no path of four or more with an end as root"
        )
    return Bounds(regret, r_max * n, queues, missing)
