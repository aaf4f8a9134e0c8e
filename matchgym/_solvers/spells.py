"""The offline optimum of a timed market with matches of three or more, one spell at a time.

A *spell* runs until the market would next be empty if nobody were matched. No match spans two
spells, so their optima add up. A *group* is a set of agents who could make a match, and a spell's
optimum is a best set of disjoint groups: a set-packing problem. A small spell is solved exactly.
A large one gets the upper bound from ``group_bound``.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, allocating_routine, long_routine, routine
from matchgym._solvers.branching import UNPROVED
from matchgym._solvers.groups import Completions
from matchgym._solvers.packing import pack
from matchgym._work import SLICE, in_slices

# A spell is too large to solve past any of these limits.
_MOST_AGENTS = 64
_MOST_GROUPS = 800
_MOST_STEPS = 200_000  # to list one agent's groups: a match that lacks an agent has many dead ends
_MOST_WORK = 1_000_000  # nodes of branch and bound, times the agents squared
_TOO_LARGE = -1  # in place of a number of groups

# Rounding errors must never take the bound below the optimum.
_RELATIVE_MARGIN = 1e-12
_STEP_MARGIN = 1e-9


class _SetPacking(NamedTuple):
    """Room for one spell's problem: a row for each agent, and a column for each group."""

    matrix: np.ndarray  # 1 where the agent is in the group
    rewards: np.ndarray  # of each group
    supply: np.ndarray  # 1 for each agent
    chosen: np.ndarray  # the solution: 1 for each group that is matched
    partners: np.ndarray  # the group that is being listed
    work: np.ndarray  # (1,) the steps so far


def sum_spells(
    completions: Completions,
    agents: np.ndarray,
    gains: np.ndarray,
    wanted: np.ndarray,
    values: np.ndarray,
    exact: np.ndarray,
) -> None:
    """Fill ``values`` and ``exact`` at least for each agent who is ``wanted``.

    A value is the optimum up to and including that agent if it is exact, and otherwise an upper
    bound. ``gains`` has what each agent adds to that bound.
    """
    in_slices(
        len(agents), lambda done: _sum_some(completions, agents, gains, wanted, values, exact, done)
    )


@allocating_kernel
def _sum_some(
    completions: Completions,
    agents: np.ndarray,
    gains: np.ndarray,
    wanted: np.ndarray,
    values: np.ndarray,
    exact: np.ndarray,
    done: int,
) -> tuple[int, int]:
    """Go on for a slice of whole spells. Returns how many agents are done, and the work."""
    problem = _SetPacking(
        matrix=np.empty((_MOST_AGENTS, _MOST_GROUPS), np.int64),
        rewards=np.empty(_MOST_GROUPS),
        supply=np.ones(_MOST_AGENTS, np.int64),
        chosen=np.empty(_MOST_GROUPS, np.int64),
        partners=np.empty(completions.partner_type.shape[1], np.int64),
        work=np.zeros(1, np.int64),
    )
    earlier_value = values[done - 1] if done else 0.0  # of the spells that are over
    earlier_exact = exact[done - 1] if done else True
    first = done  # the first agent of this spell
    groups = 0
    bound = 0.0  # on this spell so far
    last_leaves = -np.inf
    for v in range(done, len(agents)):
        spell = agents[first : v + 1]
        bound += gains[v]
        if groups != _TOO_LARGE:
            groups = _add_groups(completions, spell, problem, groups)
        last_leaves = max(last_leaves, agents[v]["leaves"])
        ends_spell = v + 1 == len(agents) or agents[v + 1]["time"] > last_leaves
        if not (wanted[v] or ends_spell):
            continue

        value = np.nan
        if groups != _TOO_LARGE:
            value = _solve(problem, len(spell), groups, completions.reward_step)
        if np.isnan(value):
            groups = _TOO_LARGE
            value = _round_down(bound, completions.reward_step)
        values[v] = earlier_value + value
        exact[v] = earlier_exact and groups != _TOO_LARGE

        if ends_spell:
            earlier_value = values[v]
            earlier_exact = exact[v]
            first = v + 1
            groups = 0
            bound = 0.0
            if problem.work[0] > SLICE:
                break
    return first, problem.work[0]


@routine
def _round_down(bound: float, reward_step: float) -> float:
    """The optimum is a multiple of ``reward_step``, so a bound on it can be rounded down to one."""
    bound *= 1 + _RELATIVE_MARGIN
    if reward_step == 0:
        return bound
    return np.floor(bound / reward_step + _STEP_MARGIN) * reward_step


@allocating_routine
def _solve(problem: _SetPacking, agents: int, groups: int, reward_step: float) -> float:
    """The optimum of so many rows and columns. NaN if it takes too long to prove."""
    if groups == 0:
        return 0.0
    rewards = problem.rewards[:groups]
    chosen = problem.chosen[:groups]
    largest = rewards.max()
    step = reward_step / largest if largest > 0 else 0.0
    matrix = problem.matrix[:agents, :groups]
    most_nodes = _MOST_WORK // agents**2
    nodes = pack(matrix, rewards, step, problem.supply[:agents], most_nodes, chosen)
    if nodes == UNPROVED:
        problem.work[0] += agents * groups * most_nodes
        return np.nan
    problem.work[0] += agents * groups * (nodes + agents)  # the first node pivots on each row
    value = 0.0
    for group in range(groups):
        value += rewards[group] * chosen[group]
    return value


@long_routine
def _add_groups(
    completions: Completions, spell: np.ndarray, problem: _SetPacking, groups: int
) -> int:
    """Add each group that the spell's last agent completes. Returns the new count, or _TOO_LARGE.

    It backtracks: ``partners[:k]`` are settled, and ``partners[k]`` runs over the earlier agents.
    """
    if len(spell) > _MOST_AGENTS:
        return _TOO_LARGE
    v = len(spell) - 1
    j = spell[v]["type"]
    partners = problem.partners
    steps = 0
    for row in range(completions.start[j], completions.start[j + 1]):
        k = 0
        partners[0] = -1
        while k >= 0:
            steps += 1
            problem.work[0] += 1
            if steps > _MOST_STEPS:
                return _TOO_LARGE
            if k == completions.partner_count[row]:
                if groups == _MOST_GROUPS:
                    return _TOO_LARGE
                _write_group(problem, groups, v, partners[:k], completions.reward[row])
                groups += 1
                k -= 1
                continue

            partners[k] += 1
            if partners[k] == v:
                k -= 1
                continue
            candidate = spell[partners[k]]
            has_type = candidate["type"] == completions.partner_type[row, k]
            if has_type and candidate["leaves"] >= spell[v]["time"]:
                k += 1
                # Partners of one type are taken in order, so that no group is listed twice.
                repeats_type = completions.partner_rank[row, k] > 0
                partners[k] = partners[k - 1] if repeats_type else -1
    return groups


@routine
def _write_group(
    problem: _SetPacking, column: int, v: int, partners: np.ndarray, reward: float
) -> None:
    for x in range(_MOST_AGENTS):
        problem.matrix[x, column] = 0
    problem.matrix[v, column] = 1
    for x in partners:
        problem.matrix[x, column] = 1
    problem.rewards[column] = reward
