"""The best matching itself, agent by agent, in a market of types."""

import collections
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from matchgym._errors import InputError
from matchgym._kinds.benchmarks import Matching
from matchgym._model.facts import largest_match
from matchgym._model.network import Network
from matchgym._model.simplex import Simplex
from matchgym._solvers.sets import BestSets, best_sets
from matchgym._types.untimed.integer_program import best_counts

_MOST_GROUPS = 3_000_000
_Group = tuple[int, tuple[int, ...]]  # a match, and the agents who make it


def matching_of_counts(network: Network, agents: np.ndarray, discarded: np.ndarray) -> Matching:
    """Where any agents can be matched, whenever they came. ``agents`` are ``EVENT`` records.

    Only the number of each match is then fixed. Those of the ``discarded`` types go first to
    whoever already waits, as only then can actions make their matches.
    """
    counts = np.bincount(agents["type"], minlength=len(network.types))
    assignment = _Assignment(network, agents["type"], best_counts(network, counts))
    assignment.offer_to(np.flatnonzero(discarded[agents["type"]]).tolist())
    assignment.offer_to(range(len(agents)))
    relaxed = Simplex(*network.sparse_matrix, network.rewards, counts / counts.sum())
    prices = relaxed.prices[agents["type"]] * network.rewards.max()
    matches, members = _as_arrays(network, assignment.groups)
    return Matching(agents, members, matches, network.rewards[matches], prices, is_optimal=True)


class _Assignment:
    """Gives agents to the matches that are ``due``, the oldest of each type first."""

    def __init__(self, network: Network, types: np.ndarray, due: np.ndarray) -> None:
        self._types = types.tolist()
        self._match_types = network.match_types
        self._due = due.tolist()
        self._matches_of = _matches_by_type(network, np.flatnonzero(due).tolist())
        self._unused = [
            collections.OrderedDict.fromkeys(np.flatnonzero(types == i).tolist())
            for i in range(len(network.types))
        ]
        self.groups: list[_Group] = []

    def offer_to(self, agents: Iterable[int]) -> None:
        """Each in turn makes a match that is due with earlier agents, if there is one."""
        for v in agents:
            if v not in self._unused[self._types[v]]:
                continue
            for m in self._matches_of[self._types[v]]:
                partners = self._oldest_partners(m, v) if self._due[m] else None
                if partners is not None:
                    self._due[m] -= 1
                    self.groups.append((m, (*partners, v)))
                    for agent in (*partners, v):
                        del self._unused[self._types[agent]][agent]
                    break

    def _oldest_partners(self, m: int, v: int) -> list[int] | None:
        partners: list[int] = []
        for i, count in _partner_counts(self._match_types[m], self._types[v]).items():
            oldest = list(itertools.islice(self._unused[i], count))
            if len(oldest) < count or oldest[-1] >= v:
                return None
            partners += oldest
        return partners


def matching_of_stays(network: Network, agents: np.ndarray) -> Matching:
    """Among agents who were there together."""
    groups = list(itertools.islice(_groups_that_meet(network, agents), _MOST_GROUPS + 1))
    if len(groups) > _MOST_GROUPS:
        raise InputError(
            f"these agents could make over {_MOST_GROUPS:,} matches, which is too many to list. "
            "Ask earlier in the episode"
        )
    matches, members = _as_arrays(network, groups)
    chosen, prices, is_optimal = _best_with_stand_ins(
        len(agents), members, network.rewards[matches]
    )
    matches = matches[chosen]
    return Matching(agents, members[chosen], matches, network.rewards[matches], prices, is_optimal)


def _best_with_stand_ins(agents: int, members: np.ndarray, rewards: np.ndarray) -> BestSets:
    """The solvers take two members or more, so a lone agent v gets the stand-in agents + v.

    Its price is then its own and its stand-in's.
    """
    padded = np.full((len(members), max(members.shape[1], 3)), -1)
    padded[:, : members.shape[1]] = members
    is_alone = padded[:, 1] < 0
    if not is_alone.any():
        return best_sets(agents, padded, rewards)
    padded[is_alone, 1] = agents + members[is_alone, 0]
    best = best_sets(2 * agents, padded, rewards)
    return best._replace(prices=best.prices[:agents] + best.prices[agents:])


def _groups_that_meet(network: Network, agents: np.ndarray) -> Iterator[_Group]:
    matches_of = _matches_by_type(network, np.flatnonzero(network.rewards > 0).tolist())
    leaves = agents["leaves"].tolist()
    there: list[list[int]] = [[] for _ in network.types]
    for v, (own_type, time) in enumerate(agents[["type", "time"]].tolist()):
        for m in matches_of[own_type]:
            ways = []
            for i, count in _partner_counts(network.match_types[m], own_type).items():
                there[i] = [other for other in there[i] if leaves[other] >= time]
                ways.append(itertools.combinations(there[i], count))
            for partners in itertools.product(*ways):
                yield m, (*itertools.chain(*partners), v)
        there[own_type].append(v)


def _matches_by_type(network: Network, matches: Iterable[int]) -> list[list[int]]:
    by_type: list[list[int]] = [[] for _ in network.types]
    for m in matches:
        for i in set(network.match_types[m]):
            by_type[i].append(m)
    return by_type


def _partner_counts(types: Iterable[int], own_type: int) -> collections.Counter[int]:
    return collections.Counter(types) - collections.Counter([own_type])


def _as_arrays(network: Network, groups: list[_Group]) -> tuple[np.ndarray, np.ndarray]:
    """Their matches, and their members, padded with -1."""
    width = largest_match(network)
    padded = [members + (-1,) * (width - len(members)) for _, members in groups]
    return np.array([m for m, _ in groups], np.int64), np.array(padded, np.int64).reshape(-1, width)
