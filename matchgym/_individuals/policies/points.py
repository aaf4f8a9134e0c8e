"""The points that a policy's formulas give to the edges of a pool."""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import LAST_CALL
from matchgym._core.clock.timetable import NO_RECORD, record_of
from matchgym._core.markets import Markets
from matchgym._core.state import NO_REPLAY
from matchgym._errors import InputError
from matchgym._individuals.rules.logs import further_cells
from matchgym._individuals.rules.pool import NONE, member, members_of
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.view import wait_of
from matchgym._jit import Kernel, as_int64, bundle, long_routine, routine
from matchgym._model.facts import match_label
from matchgym._model.formulas.instructions import MOST_MEMBERS, ORDER
from matchgym._model.formulas.interpreter import LANES, FormulaFault
from matchgym._model.formulas.of_policies import PolicyFormulas
from matchgym.agents._base.scoring import (
    NO_FAULT,
    Scoring,
    make_scoring,
    score_lanes,
    set_offer,
    set_value,
    set_wait,
)


@bundle
class Points(NamedTuple):
    """Room to score edges in. Only one thread may use it."""

    scoring: Scoring
    further: np.ndarray  # for each record of ``State.replay``, its cells in the further columns
    edges: np.ndarray  # (LANES,) those that are being scored
    row: np.ndarray  # (1,) their market


class Scorer:
    """A policy's formulas, with the further columns of the log that was last played."""

    def __init__(self, formulas: PolicyFormulas) -> None:
        self._formulas = formulas
        self._further = (np.zeros(0), np.zeros((0, len(formulas.further))))  # records, and cells

    def new_points(self, markets: Markets) -> Points:
        records, cells = self._further
        if self._formulas.further and records is not markets.records:
            cells = further_cells(markets.setup.network, self._formulas, markets.records)
            self._further = (markets.records, cells)
        edges, row = np.zeros(LANES, np.int64), np.zeros(1, np.int64)
        return Points(make_scoring(self._formulas), cells, edges, row)

    def of_edges(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray:
        points, found = self.new_points(markets), np.zeros(len(edges))
        try:
            _score_all(markets.rules, markets.state, row, points, edges.astype(np.int64), found)
        except FormulaFault:
            raise self.fault(markets, points) from None
        return found

    def fault(self, markets: Markets, points: Points) -> InputError:
        """For a ``FormulaFault``, which may be the network's own."""
        work = points.scoring.work
        if work.fault["program"][0] == NO_FAULT:
            return markets.fault()
        pool, row = markets.state.own.pool, points.row[0]
        edge = points.edges[work.fault["lane"][0]]
        label = match_label(markets.setup.network, pool.edges["match"][row, edge])
        (seats,) = members_of(pool, row, np.array([edge]))
        has_come_since = (pool.values[row, seats[seats != NONE], ORDER] >= 0).any()
        has_drawn = has_come_since and markets.state.counters["replay_start"][row] == NO_REPLAY
        return self._formulas.fault(work, f"an offer of {label}", bool(has_drawn))


@routine
def fits_batch(state: IndividualState, row: int, points: Points, lanes: int, edge: int) -> bool:
    """Whether the edge can be scored together with the first so many of ``points.edges``."""
    if lanes == 0:
        return True
    edges, programs = state.own.pool.edges[row], points.scoring.programs
    has_same_program = programs[edges[edge]["match"]] == programs[edges[points.edges[0]]["match"]]
    return lanes < LANES and has_same_program


@long_routine
def score_batch(
    rules: IndividualRules, state: IndividualState, row: int, points: Points, lanes: int
) -> None:
    """Score the first so many of ``points.edges``, as ``score_lanes`` does."""
    pool, scoring = state.own.pool, points.scoring
    counters = state.counters[row]
    leaving = state.own.turns[row]["seat"] if state.own.clocks[row]["step"] == LAST_CALL else NONE
    first_further = scoring.values.shape[2] - points.further.shape[1]
    points.row[0] = row
    for lane in range(lanes):
        edge = points.edges[lane]
        is_last_call = False
        for place in range(MOST_MEMBERS):
            seat = member(pool, row, edge, place)
            if seat == NONE:
                break
            is_last_call |= seat == leaving
            set_wait(scoring, lane, place, wait_of(rules, state, row, seat))
            for value in scoring.copied:
                set_value(scoring, lane, place, value, pool.values[row, seat, value])
            for k in range(points.further.shape[1]):
                record = record_of(counters, int(pool.values[row, seat, ORDER]))
                cell = np.nan if record == NO_RECORD else points.further[record, k]
                set_value(scoring, lane, place, first_further + k, cell)
        offer = pool.edges[row, edge]
        set_offer(scoring, lane, offer["reward"], offer["fails"], is_last_call)
    score_lanes(scoring, as_int64(pool.edges[row, points.edges[0]]["match"]), lanes)


@Kernel
def _score_all(
    rules: IndividualRules,
    state: IndividualState,
    row: int,
    points: Points,
    edges: np.ndarray,
    found: np.ndarray,
) -> None:
    done = 0
    while done < len(edges):
        lanes = as_int64(0)
        while done + lanes < len(edges) and fits_batch(
            state, row, points, lanes, edges[done + lanes]
        ):
            points.edges[lanes] = edges[done + lanes]
            lanes += 1
        score_batch(rules, state, row, points, lanes)
        for lane in range(lanes):
            found[done + lane] = points.scoring.points[lane]
        done += lanes
