"""What a market of individuals keeps. Its state begins with the fields of a timed market's."""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.lines import Lines
from matchgym._core.clock.state import ARRIVAL, RETURN, TimedRules
from matchgym._core.state import State
from matchgym._core.waits import Recording
from matchgym._individuals.rules.away import Away, Returning
from matchgym._individuals.rules.pool import Pool
from matchgym._jit import bundle, routine
from matchgym._model.formulas.drawing import Drawing
from matchgym._model.formulas.interpreter import Work
from matchgym._model.formulas.placings import Placings

MATCH = np.dtype(
    [
        ("number", np.int64),
        ("size", np.int64),
        ("reward", np.int64),  # these three are programs, as in ``MatchPrograms``
        ("fails", np.int64),
        ("luck", np.int64),
    ]
)
FEATURE = np.dtype(
    [
        ("value", np.int64),  # which of an agent's values it shows
        ("word", float),  # it is 1 for the word with this code; or this is NaN, for a number
    ]
)
BANDED_TRAIT = np.dtype(
    [
        ("value", np.int64),  # which of an agent's values it is
        ("is_word", bool),
        ("bands", np.int64),
    ]
)
TURN = np.dtype(
    [
        ("seat", np.int64),  # of the agent whose turn it is
        ("offers", np.int64),  # how many are shown
        ("number", np.int64),  # of turns in this episode, with this one
        ("with_offers", np.int64),  # turns that had any
        ("cut_off", np.int64),  # turns that had more than are shown
        ("failed", np.int64),  # attempts
        ("fork_key", np.int64),  # mixed into the draws of returns. It is 0 until a fork
        ("entered", float),  # if its agent has just come back, when its stay began and will end
        ("leaves", float),
        ("outstayed", float),  # the wait of one in a table whose stay cannot be so long; or 0
        ("outstayed_type", np.int64),
    ]
)


@bundle
class IndividualRules(NamedTuple):
    clock: TimedRules  # its table has no matches, and serves only to show the queues
    drawing: Drawing
    formulas: np.ndarray  # (d,) MATCH records
    measures: np.ndarray  # (d, measures) programs, or NO_PROGRAM
    placings: Placings
    returning: Returning
    features: np.ndarray  # FEATURE records: what an observation shows of an agent's traits
    offers: int  # K
    largest_match: int
    has_counts: bool  # so every episode has an opening


class Logged(NamedTuple):
    """What goes with each record of ``State.replay``."""

    cells: np.ndarray  # (records, columns)
    is_real: np.ndarray  # (records,) false for an arrival that was added to the log
    waits: np.ndarray  # (records,) in microseconds, if it is of one who waits at the start


class Bands(NamedTuple):
    """The groups by which waits are recorded. ``NO_BANDS`` leaves them by part of the cycle."""

    traits: np.ndarray  # BANDED_TRAIT records
    limits: np.ndarray  # for each, the edges between a number's bands, or each word's code; or NaN


@bundle
class Individuals(NamedTuple):
    """The ``own`` part of the state of N markets."""

    clocks: np.ndarray
    lines: Lines
    recording: Recording
    pool: Pool
    turns: np.ndarray  # (N,) TURN records
    offers: np.ndarray  # (N, K) the edges that are offered, the best first
    ranks: np.ndarray  # (K,) room to rank them in
    last_match: np.ndarray  # (N, MOST_MEMBERS, values + 1) its members' and their waits, to draw
    away: Away
    spare_values: np.ndarray  # (values,) room for those that a member would come back with
    logged: Logged
    bands: Bands
    work: Work


IndividualState = State[Individuals]
NO_BANDS = Bands(np.zeros(0, BANDED_TRAIT), np.zeros((0, 0)))


@routine
def is_newcomer(state: IndividualState, row: int, seat: int) -> bool:
    """Whether it has just arrived or come back, and so has no record in a queue yet."""
    step = state.own.clocks[row]["step"]
    return step in (ARRIVAL, RETURN) and seat == state.own.turns[row]["seat"]
