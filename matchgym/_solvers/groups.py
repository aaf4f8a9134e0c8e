"""The ways in which an arrival can complete a match, in a timed market with matches of any size.

Agents who were all there at one instant were there when the last of them came. So every match can
be counted at the arrival of its last agent, and an arrival *completes* at most one. The match's
other agents are that arrival's *partners*. ``spells`` and ``group_bound`` work from this table.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._solvers.packing import granule


class Completions(NamedTuple):
    """A row for each match and each type in it. Type j's rows are ``start[j]:start[j + 1]``."""

    start: np.ndarray  # (n + 1,)
    reward: np.ndarray  # (rows,)
    partner_count: np.ndarray  # (rows,)
    partner_type: np.ndarray  # (rows, largest match) in ascending order, and then padding
    partner_rank: np.ndarray  # the same shape: how many earlier partners have the same type
    reward_step: float  # every reward is a multiple of it; or 0


class _Row(NamedTuple):
    arrival: int
    reward: float
    partners: list[int]


def make_completions(n: int, matches: Sequence[Sequence[int]], rewards: np.ndarray) -> Completions:
    """Each match lists its agents' types, of which there are ``n``, in ascending order."""
    rows = []
    for types, reward in zip(matches, rewards.tolist(), strict=True):
        for arrival in set(types):
            partners = list(types)
            partners.remove(arrival)
            rows.append(_Row(arrival, reward, partners))
    rows.sort()

    partner_type = np.zeros((len(rows), max(map(len, matches))), np.int64)
    partner_rank = np.zeros_like(partner_type)
    for place, row in enumerate(rows):
        for k, i in enumerate(row.partners):
            partner_type[place, k] = i
            partner_rank[place, k] = row.partners[:k].count(i)
    return Completions(
        start=np.searchsorted([row.arrival for row in rows], np.arange(n + 1)),
        reward=np.array([row.reward for row in rows]),
        partner_count=np.array([len(row.partners) for row in rows], np.int64),
        partner_type=partner_type,
        partner_rank=partner_rank,
        reward_step=granule(rewards) * float(rewards.max()),
    )
