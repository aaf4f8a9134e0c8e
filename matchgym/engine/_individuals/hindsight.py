"""All the agents of an episode, and every match that some of them could have made.

They come from the routine that the market itself uses, and a test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from matchgym._formulas.interpreter import FormulaFault, Work
from matchgym._jit import Kernel, as_int64
from matchgym.engine._individuals.cost import seconds_to_list
from matchgym.engine._individuals.finding import welcome
from matchgym.engine._individuals.pool import (
    Pool,
    edges_in_use,
    enlarged,
    make_pool,
    members_of,
    most_new_edges,
    remove_all_edges,
)
from matchgym.engine._individuals.state import IndividualRules, IndividualState, Logged
from matchgym.engine._timetable import episode_agents
from matchgym.market._network import Network, model_of

MOST_EDGES = 30_000_000  # at about 60 bytes each, with the solver's
_LOOKS_A_CALL = 5_000_000  # a kernel cannot be interrupted
_LEAST_SHARE = 0.1  # of an episode, from which the cost of the whole is judged


class Episode(NamedTuple):
    """An agent is numbered by its place in ``agents``.

    Attributes:
        agents: ``EVENT`` records: those who wait at the start, and then the arrivals.
        values: A row for each agent.
        members: (edges, 3) each possible match's agents, and -1 for no c. Matches that would fail
            are left out. They are in the order in which their last members come.
        matches: (edges,) the network's match that each is.
        rewards: (edges,)
        looks: How often a newcomer was tried with an agent who was there, or with two.
    """

    agents: np.ndarray
    values: np.ndarray
    members: np.ndarray
    matches: np.ndarray
    rewards: np.ndarray
    looks: int

    @property
    def seconds(self) -> float:
        """Roughly what listing it took."""
        return seconds_to_list(len(self.agents), self.looks, len(self.rewards))


def list_episode(
    network: Network,
    rules: IndividualRules,
    state: IndividualState,
    row: int,
    arrivals: int,
    most_seconds: float = np.inf,
) -> Episode | None:
    """However far the episode has got. None if it has too many edges, or would take too long."""
    model = model_of(network)
    counters = state.counters[row]
    agents = episode_agents(
        rules.timetable, state.replay, counters, state.initial_queues[row], arrivals
    )
    at_start = len(agents) - arrivals
    is_given = np.zeros(len(agents), bool)  # whether its leaving time is the log's
    if counters["replay_start"] >= 0:
        replay = state.replay[counters["replay_start"] :][:arrivals]
        agents["shift"] = np.append(np.full(at_start, replay["shift"][0]), replay["shift"])
        is_given[at_start:] = ~np.isnan(replay["leaves"])

    # A steady market that starts empty is thinnest at first. So if the agents so far took more than
    # their share of the time, the whole episode would take too long.
    only_thickens = counters["replay_start"] < 0 and at_start == 0 and network.cycle is None

    pool = make_pool(1, model.size, seats=len(agents), edges=8 * len(agents))
    work = model.new_work()
    members, matches, rewards = [], [], []
    done = looks = edges = 0
    while done < len(agents):
        share = max(done / len(agents), _LEAST_SHARE) if only_thickens else 1
        if edges > MOST_EDGES or seconds_to_list(done, looks, edges) > share * most_seconds:
            return None
        needed = most_new_edges(pool.counts["listed"][0], rules.largest_match)
        if 2 * needed > pool.edges.shape[1]:
            pool = enlarged(pool, len(agents), 4 * needed)
        try:
            done, more_looks = _go_on(
                rules, pool, work, state.own.logged, counters, agents, is_given, at_start, done
            )
        except FormulaFault:
            raise model.fault(work, pool.values) from None
        looks += more_looks

        found = edges_in_use(pool, 0)
        found = found[pool.edges["will_fail"][0, found] == 0]
        members.append(members_of(pool, 0, found))
        matches.append(pool.edges["match"][0, found])
        rewards.append(pool.edges["reward"][0, found])
        edges += len(found)
    return Episode(
        agents,
        pool.values[0],
        np.concatenate(members),
        np.concatenate(matches),
        np.concatenate(rewards),
        looks,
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
) -> tuple[int, int]:
    """Welcome more agents, each in a seat of its own, until there is no room for their edges.

    It starts by dropping the edges of the last call. Returns how many are done, and the looks.
    """
    remove_all_edges(pool, 0)
    counts = pool.counts[0]
    looks = 0
    for v in range(done, len(agents)):
        needed = counts["edges"] + most_new_edges(counts["listed"], rules.largest_match)
        if needed > pool.edges.shape[1] or looks > _LOOKS_A_CALL:
            return v, looks
        agent = agents[v]
        there = 0
        for k in range(counts["listed"]):
            if agents[pool.listed[0, k]]["leaves"] >= agent["time"]:
                pool.listed[0, there] = pool.listed[0, k]
                there += 1
        counts["listed"] = there
        triples_before = counts["triples_tried"]
        local_time = agent["time"] + agent["shift"]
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
            local_time,
        )
        looks += there + counts["triples_tried"] - triples_before
        if not np.isnan(stay) and not is_given[v]:
            agent["leaves"] = agent["time"] + stay
    return len(agents), looks
