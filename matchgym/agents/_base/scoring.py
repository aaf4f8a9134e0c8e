"""Run a policy's formulas on offers, a lane for each. No formula has a kernel of its own."""

from typing import NamedTuple

import numpy as np

from matchgym._jit import as_int64, bundle, routine
from matchgym._model.formulas.instructions import MOST_MEMBERS, TAG, Code
from matchgym._model.formulas.interpreter import LANES, Work, evaluate, make_work
from matchgym._model.formulas.of_policies import FAILS, LAST_CALL, REWARD, WAIT, PolicyFormulas

NO_FAULT = -1  # in place of the program that had one


@bundle
class Scoring(NamedTuple):
    """Only one thread may use it."""

    code: Code
    programs: np.ndarray  # (d,)
    work: Work
    values: np.ndarray  # (1, LANES · MOST_MEMBERS, values) see ``set_value``
    copied: np.ndarray  # which of the network's values are read
    first_own: int
    points: np.ndarray  # (LANES,)


def make_scoring(formulas: PolicyFormulas) -> Scoring:
    work = make_work(formulas.code)
    work.members[:] = np.arange(LANES * MOST_MEMBERS).reshape(LANES, MOST_MEMBERS).T
    work.fault["program"] = NO_FAULT
    of_network = [value for value in formulas.read | {TAG} if value < formulas.first_own]
    return Scoring(
        code=formulas.code,
        programs=formulas.programs,
        work=work,
        values=np.full((1, LANES * MOST_MEMBERS, formulas.size), np.nan),
        copied=np.array(sorted(of_network), np.int64),
        first_own=formulas.first_own,
        points=np.zeros(LANES),
    )


@routine
def set_value(scoring: Scoring, lane: int, place: int, which: int, value: float) -> None:
    """Of the lane's member a, b or c."""
    scoring.values[0, MOST_MEMBERS * lane + place, which] = value


@routine
def set_wait(scoring: Scoring, lane: int, place: int, wait: float) -> None:
    set_value(scoring, lane, place, scoring.first_own + WAIT, wait)


@routine
def set_offer(scoring: Scoring, lane: int, reward: float, fails: float, last_call: bool) -> None:
    set_value(scoring, lane, 0, scoring.first_own + REWARD, reward)
    set_value(scoring, lane, 0, scoring.first_own + FAILS, fails)
    set_value(scoring, lane, 0, scoring.first_own + LAST_CALL, 1.0 if last_call else 0.0)


@routine
def score_lanes(scoring: Scoring, match: int, lanes: int) -> None:
    """Put in ``scoring.points`` those of the first lanes, which are all offers of this match."""
    unused = as_int64(0)  # there is one market, and nothing is drawn by a key
    program = scoring.programs[match]
    result = evaluate(scoring.code, scoring.work, scoring.values, unused, unused, program, lanes)
    for lane in range(lanes):
        scoring.points[lane] = scoring.work.registers[result, lane]
