"""What a compiled rule for a market of types is given when it chooses an action."""

from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import Context
from matchgym._core.streams import uniform
from matchgym._jit import routine


class Turn(NamedTuple):
    queues: np.ndarray  # (n,) without the arrival. It may be the market's own: never change it
    arrival: int  # the type in the arrival's place, or -1 if there is none
    context: Context
    row: int  # the row of the policy's memory that belongs to this market
    streams: np.ndarray  # the policy's random stream for each row; use ``random_number``


@routine
def random_number(turn: Turn) -> float:
    """Uniform on [0, 1). Drawing it does not disturb the market."""
    return uniform(turn.streams, turn.row)


@routine
def present(turn: Turn, i: int) -> int:
    """The agents of type i, the arrival included."""
    return turn.queues[i] + int(i == turn.arrival)
