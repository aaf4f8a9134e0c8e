"""A newcomer's traits, and the matches that it could make with those who are there.

For each of its placings (see ``placings.py``), the *candidates* for a partner's place are
those who pass the tests that need only them and the newcomer. In a match of three, each two
candidates then meet the remaining tests. So a sparse pool costs about what its arcs do.
"""

import numpy as np

from matchgym._core.clock.timetable import NO_RECORD, record_of
from matchgym._individuals.rules.pool import NONE, Pool, add_edge, remove_edge, same_members
from matchgym._individuals.rules.state import IndividualRules, Logged
from matchgym._jit import as_int64, long_routine, routine
from matchgym._jit.splitmix import draw
from matchgym._model.formulas.drawing import draw_agent, some_row, stay_at_least
from matchgym._model.formulas.instructions import MOST_MEMBERS, NO_PROGRAM, ORDER
from matchgym._model.formulas.interpreter import LANES, Work, evaluate

_LANES_A_STEP = 4  # the processor runs an instruction on several at once
_EDGE_WORK = 32  # the steps in which an edge is linked to its members, ranked and removed
# A stay is drawn until it is as long as the agent has waited. If a share s of stays are, that takes
# 1/s attempts, but only that share of agents is still there. So a pool needs, on average, no more
# attempts than there have been arrivals. The limit is for a wait from a table, which may be any.
MOST_ATTEMPTS_AT_A_STAY = 10_000_000


@routine
def luck_key(counters: np.void) -> int:
    """An episode's luck comes from this, and so is the same for every policy."""
    return as_int64(draw(counters["seed"], 2 * counters["episode"] + 1))


@long_routine
def welcome(
    rules: IndividualRules,
    pool: Pool,
    work: Work,
    logged: Logged,
    counters: np.void,
    row: int,
    seat: int,
    agent_type: int,
    order: int,
    time: float,
    shift: float,
) -> float:
    """List a newcomer, with its values and its edges.

    Its ``order`` is negative if it waits at the start. Returns the stay that a formula gives it
    from now on, in microseconds, or else NaN. It is negative if the agent has outstayed it.
    """
    key = luck_key(counters)
    record = record_of(counters, order)
    if record != NO_RECORD and logged.is_real[record]:
        cells = logged.cells[record]
        dates_from = 0.0
    else:
        slots = len(rules.clock.timetable.alias_tables)
        slot = min(int((time + shift) / rules.clock.timetable.cycle_length % 1 * slots), slots - 1)
        cells = rules.drawing.rows[some_row(rules.drawing, agent_type, slot, key, order)]
        dates_from = time / rules.clock.time_scale
    pool.values[row, seat, ORDER] = order
    stay = draw_agent(
        rules.drawing, work, pool.values, row, seat, agent_type, cells, dates_from, key
    )
    if order < 0 and record != NO_RECORD and not np.isnan(stay):
        waited = logged.waits[record] / rules.clock.time_scale
        attempts = as_int64(MOST_ATTEMPTS_AT_A_STAY)
        stay = stay_at_least(
            rules.drawing, work, pool.values, row, seat, agent_type, key, waited, attempts
        )
        stay -= waited

    pool.seats[row, seat]["visits"] = 0
    pool.seats[row, seat]["arrived"] = time
    list_with_edges(rules, pool, work, row, key, seat, agent_type)
    return np.rint(stay * rules.clock.time_scale)


@long_routine
def list_with_edges(
    rules: IndividualRules, pool: Pool, work: Work, row: int, key: int, seat: int, agent_type: int
) -> None:
    """List the agent whose values are in this seat, and find its edges."""
    counts = pool.counts[row]
    pool.seats[row, seat]["type"] = agent_type
    pool.seats[row, seat]["first_link"] = NONE
    pool.seats[row, seat]["seniority"] = counts["ever_listed"]
    for k in range(len(rules.placings.own)):
        if rules.placings.own[k]["type"] == agent_type:
            _add_edges(rules, pool, work, row, key, seat, k)
    pool.listed[row, counts["listed"]] = seat
    counts["listed"] += 1
    counts["ever_listed"] += 1


@long_routine
def _add_edges(
    rules: IndividualRules, pool: Pool, work: Work, row: int, key: int, seat: int, placing: int
) -> None:
    """Those in which the newcomer has one placing."""
    own = rules.placings.own[placing]
    first, second = rules.placings.partners[placing, 0], rules.placings.partners[placing, 1]
    match = rules.formulas[rules.placings.matches[placing]]
    firsts, seconds = pool.candidates[0], pool.candidates[1]
    first_count = _find_candidates(rules, pool, work, row, key, seat, first, firsts)
    seconds[0] = NONE  # in a pair, the only choice for the last place
    second_count = 1
    if match["size"] == MOST_MEMBERS and first_count > 0:
        second_count = _find_candidates(rules, pool, work, row, key, seat, second, seconds)

    pool.counts[row]["work"] += first_count * second_count
    lanes = as_int64(0)
    for i in range(first_count):
        for j in range(second_count):
            if firsts[i] != seconds[j]:
                work.members[own["place"], lanes] = seat
                work.members[first["place"], lanes] = firsts[i]
                work.members[second["place"], lanes] = seconds[j]
                lanes += 1
            if lanes == LANES or (i == first_count - 1 and j == second_count - 1):
                lanes = _keep_those_who_pass(rules, pool, work, row, key, own, lanes)
                _add_lanes(rules, pool, work, row, key, seat, match, lanes)
                lanes = as_int64(0)


@long_routine
def _find_candidates(
    rules: IndividualRules,
    pool: Pool,
    work: Work,
    row: int,
    key: int,
    seat: int,
    role: np.void,
    candidates: np.ndarray,
) -> int:
    """Fill ``candidates`` with the seats of those who fit the role. Returns how many they are."""
    listed = pool.counts[row]["listed"]
    pool.counts[row]["work"] += listed
    count = 0
    lanes = as_int64(0)
    for rank in range(listed):
        other = pool.listed[row, rank]
        pool.seats[row, other]["rank"] = rank
        if pool.seats[row, other]["type"] == role["type"]:
            for place in range(MOST_MEMBERS):
                work.members[place, lanes] = seat
            work.members[role["place"], lanes] = other
            lanes += 1
        if lanes == LANES or rank == listed - 1:
            for lane in range(_keep_those_who_pass(rules, pool, work, row, key, role, lanes)):
                candidates[count] = work.members[role["place"], lane]
                count += 1
            lanes = as_int64(0)
    return count


@long_routine
def _keep_those_who_pass(
    rules: IndividualRules, pool: Pool, work: Work, row: int, key: int, role: np.void, lanes: int
) -> int:
    """Move up the lanes that pass the role's tests. Returns how many they are."""
    for test in rules.placings.tests[role["first_test"] : role["end_of_tests"]]:
        results = _results(rules, pool, work, row, key, test, lanes)
        kept = 0
        for lane in range(lanes):
            if work.registers[results, lane] != 0:
                _move_lane(work, lane, kept)
                kept += 1
        lanes = kept
    return lanes


@long_routine
def _add_lanes(
    rules: IndividualRules,
    pool: Pool,
    work: Work,
    row: int,
    key: int,
    seat: int,
    match: np.void,
    lanes: int,
) -> None:
    """Add an edge for each lane whose reward is not negative."""
    rewards = _results(rules, pool, work, row, key, match["reward"], lanes)
    kept = as_int64(0)
    for lane in range(lanes):
        if work.registers[rewards, lane] >= 0:
            _move_lane(work, lane, kept)
            work.found[kept]["reward"] = work.registers[rewards, lane]
            work.found[kept]["fails"] = work.found[kept]["luck"] = 0
            kept += 1
    if match["fails"] != NO_PROGRAM:
        chances = _results(rules, pool, work, row, key, match["fails"], kept)
        for lane in range(kept):
            work.found[lane]["fails"] = work.registers[chances, lane]
        lucks = _results(rules, pool, work, row, key, match["luck"], kept)
        for lane in range(kept):
            work.found[lane]["luck"] = work.registers[lucks, lane]
    pool.counts[row]["work"] += _EDGE_WORK * kept
    for lane in range(kept):
        _keep_if_best(pool, work, row, seat, lane, match)


@routine
def _results(
    rules: IndividualRules, pool: Pool, work: Work, row: int, key: int, program: int, lanes: int
) -> int:
    """The register that has them."""
    span = rules.drawing.code.programs[program]
    pool.counts[row]["work"] += lanes * (span["stop"] - span["start"]) // _LANES_A_STEP
    return evaluate(rules.drawing.code, work, pool.values, row, key, program, lanes)


@routine
def _move_lane(work: Work, lane: int, to: int) -> None:
    for place in range(MOST_MEMBERS):
        work.members[place, to] = work.members[place, lane]


@routine
def _keep_if_best(pool: Pool, work: Work, row: int, seat: int, lane: int, match: np.void) -> None:
    """Add the lane's edge, unless its members have one that is as good. A worse one is removed."""
    found = work.found[lane]
    index = _index_of_partners(pool, row, seat, work.members, lane)
    edge = as_int64(pool.latest[index])
    if same_members(pool, row, edge, work.members, lane):
        old = pool.edges[row, edge]
        if _merit(old["reward"], old["fails"]) >= _merit(found["reward"], found["fails"]):
            return
        remove_edge(pool, row, edge)

    edge = add_edge(pool, row, work.members, lane)
    pool.latest[index] = edge
    new = pool.edges[row, edge]
    new["reward"] = found["reward"]
    new["fails"] = found["fails"]
    new["match"] = match["number"]
    new["will_fail"] = found["luck"] < found["fails"]


@routine
def _merit(reward: float, fails: float) -> tuple[float, float, float]:
    """The expected reward comes first, or a risky way to match would erase a safe one."""
    return reward * (1 - fails), reward, -fails


@routine
def _index_of_partners(pool: Pool, row: int, seat: int, members: np.ndarray, lane: int) -> int:
    """A number below ``most_new_edges`` for each set of the newcomer's partners.

    Among n others, one partner of rank i has i. Two of ranks i < j have n + j(j − 1)/2 + i.
    """
    low = pool.counts[row]["listed"]
    high = 0
    for place in range(MOST_MEMBERS):
        partner = members[place, lane]
        if partner not in (seat, NONE):
            low = min(low, pool.seats[row, partner]["rank"])
            high = max(high, pool.seats[row, partner]["rank"])
    if low == high:
        return low
    return pool.counts[row]["listed"] + high * (high - 1) // 2 + low
