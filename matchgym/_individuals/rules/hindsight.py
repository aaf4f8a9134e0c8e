"""All the agents of an episode, and every match that some of them could have made.

They come from the routine that the market itself uses, and a test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.timetable import episode_agents
from matchgym._individuals.rules.finding import welcome
from matchgym._individuals.rules.pool import (
    Pool,
    edges_in_use,
    enlarged,
    make_pool,
    members_of,
    most_new_edges,
    remove_all_edges,
    room_for,
)
from matchgym._individuals.rules.state import IndividualRules, IndividualState, Logged
from matchgym._jit import Kernel, as_int64
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._model.formulas.interpreter import FormulaFault, Work
from matchgym._model.network import Network, model_of
from matchgym._work import SLICE, TooCostly, count

_MOST_EDGES = 30_000_000  # at about 60 bytes each, with the solver's
_FIRST_ROOM = 1 << 18  # edges that are found in one call


class Episode(NamedTuple):
    """An agent is numbered by its place in ``agents``.

    Attributes:
        agents: ``EVENT`` records: those who wait at the start, and then the arrivals.
        values: A row for each agent.
        members: (edges, 3) each possible match's agents, and -1 for no c. Matches that would fail
            are left out. They are in the order in which their last members come.
        matches: (edges,) the network's match that each is.
        rewards: (edges,)
    """

    agents: np.ndarray
    values: np.ndarray
    members: np.ndarray
    matches: np.ndarray
    rewards: np.ndarray


def list_episode(
    network: Network,
    rules: IndividualRules,
    state: IndividualState,
    row: int,
    arrivals: int,
    with_edges: bool = True,
) -> Episode:
    """However far the episode has got. Raises ``TooCostly`` if it has too many edges."""
    model = model_of(network)
    counters = state.counters[row]
    agents = episode_agents(
        rules.clock.timetable, state.replay, counters, state.initial_queues[row], arrivals
    )
    at_start = len(agents) - arrivals
    is_given = np.zeros(len(agents), bool)  # whether its leaving time is the log's
    if counters["replay_start"] >= 0:
        replay = state.replay[counters["replay_start"] :][:arrivals]
        agents["shift"] = np.append(np.full(at_start, replay["shift"][0]), replay["shift"])
        is_given[at_start:] = ~np.isnan(replay["leaves"])

    pool = make_pool(1, model.size, seats=len(agents), edges=min(8 * len(agents), _FIRST_ROOM))
    work = model.new_work()
    # These grow in place. Many small arrays would leave each thread holding their memory.
    members, matches, rewards = bytearray(), bytearray(), bytearray()
    done = edges = 0
    while done < len(agents):
        needed = most_new_edges(pool.counts["listed"][0], rules.largest_match)
        if needed > pool.edges.shape[1]:
            pool = enlarged(pool, len(agents), room_for(pool, needed))
        try:
            done = _go_on(
                rules,
                pool,
                work,
                state.own.logged,
                counters,
                agents,
                is_given,
                at_start,
                done,
                with_edges,
            )
        except FormulaFault:
            raise model.fault(work, pool.values) from None
        count(pool.counts["work"][0])

        found = edges_in_use(pool, 0)
        found = found[pool.edges["will_fail"][0, found] == 0]
        members += members_of(pool, 0, found).tobytes()
        matches += pool.edges["match"][0, found].tobytes()
        rewards += pool.edges["reward"][0, found].tobytes()
        edges += len(found)
        if edges > _MOST_EDGES:
            raise TooCostly(
                f"the episode's agents could make over {_MOST_EDGES:,} matches. Shorten the horizon"
            )
    return Episode(
        agents,
        pool.values[0],
        np.frombuffer(members, pool.links["seat"].dtype).reshape(-1, MOST_MEMBERS),
        np.frombuffer(matches, pool.edges["match"].dtype),
        np.frombuffer(rewards, pool.edges["reward"].dtype),
    )


@Kernel
def _go_on(
    rules: IndividualRules,
    pool: Pool,
    work: Work,
    logged: Logged,
    counters: np.void,
    agents: np.ndarray,
    is_given: np.ndarray,
    at_start: int,
    done: int,
    with_edges: bool,
) -> int:
    """Welcome more agents, each in a seat of its own, for a slice or while there is room.

    It starts by dropping the edges of the last call. Returns how many are done.
    """
    remove_all_edges(pool, 0)
    counts = pool.counts[0]
    counts["work"] = 0
    for v in range(done, len(agents)):
        needed = counts["edges"] + most_new_edges(counts["listed"], rules.largest_match)
        if needed > pool.edges.shape[1] or counts["work"] > SLICE:
            return v
        agent = agents[v]
        there = 0
        for k in range(counts["listed"]):
            if agents[pool.listed[0, k]]["leaves"] >= agent["time"]:
                pool.listed[0, there] = pool.listed[0, k]
                there += 1
        counts["listed"] = there if with_edges else 0
        stay = welcome(
            rules,
            pool,
            work,
            logged,
            counters,
            as_int64(0),
            v,
            agent["type"],
            v - at_start,
            agent["time"],
            agent["shift"],
        )
        if not np.isnan(stay) and not is_given[v]:
            agent["leaves"] = agent["time"] + stay
    return len(agents)
