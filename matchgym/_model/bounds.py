"""The regret and queue bounds of Kerimov, Qian, Yang and Yu (arXiv:2503.09762).

In the formulas n is the number of types, ε the plan's gap, ``r_max`` the largest reward of an
active match, and h the depth of the forest of active matches.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from matchgym._errors import InputError, amount
from matchgym._model.facts import has_friction
from matchgym._model.forest import Forest, grow_forest
from matchgym._model.network import Network
from matchgym._model.online import NOBODY_LEAVES, online_bound, why_no_bound

HAS_A_CLOCK = "the network has a clock"
# Theorem 1's bound grows about as the square root of (2 + 2/ε)^h. This limits that power's log.
_LARGEST_LOG_GROWTH = 1000
_SHORTEST_PATH = 4  # types, for Lemmas 4 to 6


@dataclass(frozen=True)
class Bounds:
    """The bounds whose assumptions a network meets, for random arrivals from empty queues.

    Attributes:
        regret: All-time regret, by policy: ``"sp"`` (Theorem 1) and ``"rg"`` (Theorem 2).
        regret_per_agent: The largest active reward times the number of types (Lemma 1), or None.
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
        """Lemma 1's bound on the regret of a policy that makes only active matches.

        Args:
            total: The most that the mean total of its over-demanded queues ever is.

        Returns:
            ``regret_per_agent`` times ``total``.

        Raises:
            InputError: If the network breaks an assumption of the paper.
        """
        if self.regret_per_agent is None:
            raise InputError(f"Lemma 1 does not apply: {self.missing['rg']}")
        return self.regret_per_agent * amount("total", total)


def outside_the_paper(network: Network) -> str:
    """The assumption of the paper that ``network`` breaks, or an empty string."""
    if network.time_unit:
        return HAS_A_CLOCK
    if has_friction(network):
        return "agents depart or cost something to hold"
    if any(len(types) != 2 or types[0] == types[1] for types in network.match_types):
        return "not every match takes two agents of different types"
    if not network.plan.gpg:
        return "the network is not in general position"
    return ""


def path_order(forest: Forest) -> list[int] | None:
    """The types from the leaf to the root, if the active matches are one path that ends there."""
    deepest_first = np.argsort(-forest.depth)
    depths_on_a_path = np.arange(len(deepest_first))[::-1]
    if not np.array_equal(forest.depth[deepest_first], depths_on_a_path):
        return None
    return deepest_first.tolist()


def all_bounds(network: Network) -> Bounds:
    """The paper's bounds on regret and queues, and the online bound on reward, where they hold."""
    found = paper_bounds(network)
    reason = why_no_bound(network)
    if reason == NOBODY_LEAVES:
        return found
    if reason:
        return replace(found, missing=found.missing | {"online": reason})
    discarded = network.plan.under_demanded & (network.time_unit is None)  # as by default
    return replace(found, online=online_bound(network, discarded))


def paper_bounds(network: Network) -> Bounds:
    """Theorems 1 and 2 and Lemmas 1 and 4 to 6, evaluated on a network."""
    if reason := outside_the_paper(network):
        return Bounds(missing=dict.fromkeys(("sp", "rg", "path_queues"), reason))
    n = len(network.types)
    epsilon = network.plan.epsilon
    r_max = float(network.rewards[network.plan.active].max(initial=0))
    forest = grow_forest(network)
    h = int(forest.depth.max())

    regret = {}
    missing = {}
    if forest.has_odd_cycle:
        missing["sp"] = "the active matches have an odd cycle"
    elif h * math.log(2 + 2 / epsilon) > _LARGEST_LOG_GROWTH:
        missing["sp"] = "the bound is too large for a float"
    else:
        regret["sp"] = r_max * n**2 * 2**h / epsilon * (1 + 1 / epsilon) ** ((h - 1) // 2)
    regret["rg"] = 3 * r_max * n**2 / epsilon

    path_queues = {}
    order = path_order(forest)
    if order is not None and n >= _SHORTEST_PATH:
        path_queues = _path_queue_bounds(network, order)
    else:
        missing["path_queues"] = (
            "the active matches are no path of four or more with an end as root"
        )
    return Bounds(regret, regret_per_agent=r_max * n, path_queues=path_queues, missing=missing)


def _path_queue_bounds(network: Network, order: list[int]) -> dict[str, float]:
    """Lemmas 4 to 6, for the first three types of ``order``, which starts at the leaf."""
    epsilon = network.plan.epsilon
    first, second, third = (network.types[i] for i in order[:3])
    rate_1, rate_2, rate_3 = network.rates[order[:3]].tolist()
    return {
        first: 1 / epsilon,
        second: 2 / epsilon,
        # Lemma 6 states only O(1/ε²). Its proof doubles the bound in (18), and adds Lemma 5's.
        third: 3 * (epsilon + rate_3) / (epsilon * (rate_2 - rate_1)) + 2 / epsilon,
    }
