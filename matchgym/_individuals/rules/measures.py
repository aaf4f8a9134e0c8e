"""Record a match that is made: what it pays, and its measures."""

import numpy as np

from matchgym._core.clock.state import RECORDING, part_of_cycle
from matchgym._core.journal import next_entry, write_member
from matchgym._core.waits import note_amount
from matchgym._individuals.rules.finding import luck_key
from matchgym._individuals.rules.pool import member
from matchgym._individuals.rules.returns import load_members
from matchgym._individuals.rules.state import IndividualRules, IndividualState, is_newcomer
from matchgym._jit import as_int64, long_routine, routine
from matchgym._model.formulas.instructions import NO_PROGRAM, ORDER
from matchgym._model.formulas.interpreter import evaluate


@long_routine
def record_match(rules: IndividualRules, state: IndividualState, row: int, edge: int) -> None:
    """Call it while the members are still there."""
    pool, recording = state.own.pool, state.own.recording
    journal = recording.journal
    m = as_int64(pool.edges[row, edge]["match"])
    size = rules.formulas[m]["size"]
    now = state.counters[row]["now"]

    for k in range(recording.by_match.shape[1]):
        amount = _amount(rules, state, row, edge, k)
        if len(journal.entries):
            journal.amounts[next_entry(journal), k] = amount
        if state.own.clocks[row]["recording"] == RECORDING and not np.isnan(amount):
            note_amount(recording.by_match[row, k], amount)
            for place in range(size):
                seat = member(pool, row, edge, place)
                part = state.own.lines.agents[row, seat]["part"]
                if is_newcomer(state, row, seat):
                    part = part_of_cycle(rules.clock, state, row)
                note_amount(
                    recording.by_member[row, part, pool.seats[row, seat]["type"], k], amount
                )

    if len(journal.entries):
        journal.entries[next_entry(journal)]["fails"] = pool.edges[row, edge]["fails"]
        for place in range(size):
            seat = member(pool, row, edge, place)
            came = (
                now if is_newcomer(state, row, seat) else state.own.lines.agents[row, seat]["came"]
            )
            agent_type = as_int64(pool.seats[row, seat]["type"])
            order = int(pool.values[row, seat, ORDER])
            write_member(journal, m, agent_type, order, now, now - came)


@routine
def _amount(rules: IndividualRules, state: IndividualState, row: int, edge: int, k: int) -> float:
    """The reward if k is 0, and otherwise measure k − 1, or NaN if the match lacks that."""
    pool, work = state.own.pool, state.own.work
    if k == 0:
        return pool.edges[row, edge]["reward"]
    program = rules.measures[pool.edges[row, edge]["match"], k - 1]
    if program == NO_PROGRAM:
        return np.nan
    load_members(pool, work, row, edge)
    key = luck_key(state.counters[row])
    result = evaluate(rules.drawing.code, work, pool.values, row, key, program, as_int64(1))
    return work.registers[result, 0]
