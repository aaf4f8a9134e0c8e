"""Who is there, as a timed market's arrivals are read in order and nobody is matched.

Each type has a linked list of its agents, newest first. One who has left is unlinked when a walk
along the list next comes to it, so ``now`` must never go back.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_routine, routine

NOBODY = -1


class Presence(NamedTuple):
    newest: np.ndarray  # (n,) the head of each type's list
    older: np.ndarray  # for each agent, the next in its list


@allocating_routine
def make_presence(n: int, agents: int) -> Presence:
    """Empty lists for ``n`` types, with room for so many agents."""
    return Presence(newest=np.full(n, NOBODY, np.int64), older=np.empty(agents, np.int64))


@routine
def add(presence: Presence, agent_type: int, v: int) -> None:
    presence.older[v] = presence.newest[agent_type]
    presence.newest[agent_type] = v


@routine
def newest(presence: Presence, agents: np.ndarray, agent_type: int, now: float) -> int:
    """The newest agent of a type who is still there, or NOBODY."""
    x = presence.newest[agent_type]
    while x != NOBODY and agents[x]["leaves"] < now:
        x = presence.older[x]
        presence.newest[agent_type] = x
    return x


@routine
def next_older(presence: Presence, agents: np.ndarray, v: int, now: float) -> int:
    """The next agent after ``v`` in its list who is still there, or NOBODY."""
    x = presence.older[v]
    while x != NOBODY and agents[x]["leaves"] < now:
        x = presence.older[x]
        presence.older[v] = x
    return x
