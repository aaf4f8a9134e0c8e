"""A newcomer's traits, and the matches that it could make with those who are there."""

import numpy as np

from matchgym._formulas.instructions import MOST_MEMBERS, ORDER, Code
from matchgym._formulas.interpreter import LANES, Work, evaluate
from matchgym._jit import as_int64, long_routine, routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym.engine._individuals.pool import NONE, Pool, add_edge, has_member, member, remove_edge
from matchgym.engine._individuals.state import IndividualRules, Logged
from matchgym.market._drawing import draw_agent, some_row

_ROW_DRAW = -1  # among the numbers of the formulas' draws
_REWARD, _FAILS, _LUCK = range(3)  # a match's programs, counted from its reward. Conditions precede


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
    local_time: float,
) -> float:
    """List a newcomer, with its values and its edges.

    Its ``order`` is negative if it waits at the start. Returns the stay that a formula gives it, in
    microseconds, or else NaN.
    """
    key = luck_key(counters)
    record = counters["replay_start"] + order
    if counters["replay_start"] >= 0 and order >= 0 and logged.is_real[record]:
        cells = logged.cells[record]
    else:
        slots = len(rules.timetable.alias_tables)
        slot = min(int(local_time / rules.timetable.cycle_length % 1 * slots), slots - 1)
        chance = open_unit(draw(draw(key, _ROW_DRAW), order))
        cells = rules.drawing.rows[some_row(rules.drawing, agent_type, slot, chance)]
    pool.values[row, seat, ORDER] = order
    stay = draw_agent(rules.drawing, work, pool.values, row, seat, agent_type, cells, key)

    pool.seats[row, seat]["type"] = agent_type
    pool.seats[row, seat]["first_link"] = NONE
    for placing in rules.placings:
        if placing["own_type"] != agent_type:
            continue
        looked = 0
        while looked < pool.counts[row]["listed"]:
            looked, lanes = _fill_lanes(pool, work, row, seat, placing, looked)
            match = rules.formulas[placing["match"]]
            _add_possible(rules.drawing.code, match, pool, work, row, seat, lanes, key)
    pool.listed[row, pool.counts[row]["listed"]] = seat
    pool.counts[row]["listed"] += 1
    return np.rint(stay * rules.time_scale)


@routine
def _fill_lanes(
    pool: Pool, work: Work, row: int, seat: int, placing: np.void, looked: int
) -> tuple[int, int]:
    """With the newcomer and the next who are of the right type. Returns ``looked``, and lanes."""
    place = placing["place"]
    lanes = 0
    while lanes < LANES and looked < pool.counts[row]["listed"]:
        other = pool.listed[row, looked]
        looked += 1
        if pool.seats[row, other]["type"] == placing["other_type"]:
            work.members[place, lanes] = seat
            work.members[1 - place, lanes] = other
            lanes += 1
    return looked, lanes


@long_routine
def _add_possible(
    code: Code, match: np.void, pool: Pool, work: Work, row: int, seat: int, lanes: int, key: int
) -> None:
    """Add an edge for each lane whose members can make the match.

    A match's programs are numbered in a run: its conditions, its reward, and if it can fail, the
    chance of that and the luck that decides it.
    """
    for program in range(match["first_program"], match["end_of_programs"]):
        if lanes == 0:
            return
        results = work.registers[evaluate(code, work, pool.values, row, key, program, lanes)]
        lanes = _take_results(work, results, lanes, program - match["reward"])
    for lane in range(lanes):
        _keep_if_best(pool, work, row, seat, lane, match)


@routine
def _take_results(work: Work, results: np.ndarray, lanes: int, stage: int) -> int:
    """Keep what the next program would overwrite. Returns how many lanes are left, moved up."""
    kept = 0
    for lane in range(lanes):
        result = results[lane]
        if (stage < _REWARD and result == 0) or (stage == _REWARD and result < 0):
            continue
        for place in range(MOST_MEMBERS):
            work.members[place, kept] = work.members[place, lane]
        found = work.found[kept]
        if stage == _REWARD:
            found["reward"] = result
            found["fails"] = found["luck"] = 0
        elif stage == _FAILS:
            found["fails"] = result
        elif stage == _LUCK:
            found["luck"] = result
        kept += 1
    return kept


@routine
def _keep_if_best(pool: Pool, work: Work, row: int, seat: int, lane: int, match: np.void) -> None:
    """Add the lane's edge, unless its members have one that is as good. A worse one is removed."""
    found = work.found[lane]
    members = work.members
    partner = members[1, lane] if members[0, lane] == seat else members[0, lane]
    last = members[2, lane] if match["size"] == MOST_MEMBERS else NONE
    total = members[0, lane] + members[1, lane] + last

    # The partner's edges with the newcomer are its newest. Two of them have the same members if
    # their seats have the same sum.
    link = pool.seats[row, partner]["first_link"]
    while link != NONE and has_member(pool, row, link // MOST_MEMBERS, seat):
        edge = link // MOST_MEMBERS
        if (
            member(pool, row, edge, 0) + member(pool, row, edge, 1) + member(pool, row, edge, 2)
            == total
        ):
            old = pool.edges[row, edge]
            if (old["reward"], -old["fails"]) >= (found["reward"], -found["fails"]):
                return
            remove_edge(pool, row, edge)
            break
        link = pool.links[row, link]["next"]

    new = pool.edges[row, add_edge(pool, row, members, lane, match["size"])]
    new["reward"] = found["reward"]
    new["fails"] = found["fails"]
    new["match"] = match["number"]
    new["will_fail"] = found["luck"] < found["fails"]
