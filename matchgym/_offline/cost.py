"""Estimates of the seconds that the timed optimum takes on one core.

They come from counted work and never from a clock, so a choice that rests on them is the same on
every machine. The seconds for each piece of work were measured on an ordinary server.
"""

import math

import numpy as np

from matchgym._offline.graph import TypeGraph
from matchgym._offline.groups import Completions
from matchgym._offline.incremental import count_work
from matchgym._offline.lagrangian import ROUNDS
from matchgym._offline.overlaps import count_overlaps, list_overlaps
from matchgym._offline.spells import sum_spells

# For pairs.
_AGENT_SECONDS = 2e-7
_OVERLAP_SECONDS = 3e-8  # to count and list it
WORK_SECONDS = 6e-9  # for one unit of ``count_work``

# For larger matches: in each round of the bound, and then in the spells that are solved exactly.
_ROUND_AGENT_SECONDS = 1.2e-8
_ROUND_COMPLETION_SECONDS = 6e-9
_ROUND_OVERLAP_SECONDS = 8e-9
_CELL_SECONDS = 2e-8  # for one unit of the work of ``sum_spells``
_AGENTS_TRIED = 2000

# The trial, which solves the first agents, takes this share of the estimate, within these limits.
_TRIAL_SHARE = 0.04
_SHORTEST_TRIAL = 0.002
_LONGEST_TRIAL = 0.5


def seconds_for_pairs(graph: TypeGraph, agents: np.ndarray, earlier: np.ndarray) -> float:
    """Solve the first agents with a limit on the work, and extrapolate to all of them.

    ``earlier`` is how many overlaps each agent has with those who came before it.
    """
    overlaps_so_far = earlier.cumsum()
    listing = _seconds_to_list(overlaps_so_far)
    trial = _SHORTEST_TRIAL
    while True:
        work = _try_first_agents(graph, agents, overlaps_so_far, trial)
        seconds = listing + _extrapolate(work, overlaps_so_far) * WORK_SECONDS
        affordable = min(seconds * _TRIAL_SHARE, _LONGEST_TRIAL)
        if len(work) == len(agents) or affordable < 2 * trial:
            return float(seconds)
        trial = min(affordable, 8 * trial)


def counted_seconds_for_pairs(
    graph: TypeGraph, agents: np.ndarray, earlier: np.ndarray, most: float
) -> float:
    """Solve all the agents, as an estimate can be several times low. Infinite if over ``most``."""
    overlaps_so_far = earlier.cumsum()
    work = _try_first_agents(graph, agents, overlaps_so_far, most)
    if len(work) < len(agents):
        return math.inf
    return float(_seconds_to_list(overlaps_so_far) + work[-1] * WORK_SECONDS)


def _seconds_to_list(overlaps_so_far: np.ndarray) -> float:
    return len(overlaps_so_far) * _AGENT_SECONDS + overlaps_so_far[-1] * _OVERLAP_SECONDS


def most_seconds_for_pairs(degrees: np.ndarray) -> float:
    """A pessimistic figure that needs no trial: each search scans every agent's overlaps."""
    return len(degrees) * float(degrees.sum()) * WORK_SECONDS


def _try_first_agents(
    graph: TypeGraph, agents: np.ndarray, overlaps_so_far: np.ndarray, seconds: float
) -> np.ndarray:
    """The running totals of work, for as many agents as can be solved in about ``seconds``."""
    count = min(
        int(overlaps_so_far.searchsorted(seconds / _OVERLAP_SECONDS)) + 1,
        int(seconds / _AGENT_SECONDS),
    )
    first = agents[:count]
    degrees = np.zeros(len(first), np.int64)
    count_overlaps(graph, first, int(overlaps_so_far[-1]), degrees)
    overlaps = list_overlaps(graph, first, degrees)
    return count_work(overlaps, graph.edges["weight"].copy(), int(seconds / WORK_SECONDS))


def _extrapolate(work: np.ndarray, overlaps_so_far: np.ndarray) -> float:
    """The work for all agents, taken to be a power of their overlaps.

    The power is fitted to the trial. It is 1 if searches stay among recent agents, and 2 if each
    goes through the whole past.
    """
    tried = max(int(overlaps_so_far[len(work) - 1]), 1)
    quarter = int(overlaps_so_far.searchsorted(tried / 4))
    power = 1.0
    if quarter < len(work) - 1 and work[quarter] > 0 and overlaps_so_far[quarter] < tried:
        power = math.log(work[-1] / work[quarter]) / math.log(tried / overlaps_so_far[quarter])
    return float(work[-1] * (overlaps_so_far[-1] / tried) ** np.clip(power, 1, 2))


def seconds_for_bound(completions: Completions, agents: np.ndarray, earlier: np.ndarray) -> float:
    """Add up the rounds of the Lagrangian bound.

    Overlaps count twice: where they are most of the work, the market is thick and has two descents.
    """
    rows = np.diff(completions.start)[agents["type"]]
    one_round = (
        len(agents) * _ROUND_AGENT_SECONDS
        + rows.sum() * _ROUND_COMPLETION_SECONDS
        + 2 * earlier.sum() * _ROUND_OVERLAP_SECONDS
    )
    return float(ROUNDS * one_round)


def seconds_for_spells(completions: Completions, agents: np.ndarray, stops: np.ndarray) -> float:
    """Solve the first agents. Stops are densest at the start, so only the later half is scaled."""
    first = agents[:_AGENTS_TRIED]
    wanted = np.isin(np.arange(1, len(first) + 1), stops)
    gains = np.zeros((1, len(first)))
    values = np.zeros(len(first))
    work = np.zeros(len(first), np.int64)
    sum_spells(completions, first, gains, wanted, values, np.ones(len(first), bool), work)
    later = work[len(first) // 2 :].mean() * (len(agents) - len(first))
    return (work.sum() + later) * _CELL_SECONDS
