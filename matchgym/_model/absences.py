"""How long those who come back are away, and so how long a market remembers its idle start."""

import contextlib
import functools
import math

import numpy as np

from matchgym._jit import Kernel, as_int64
from matchgym._model.facts import most_returning
from matchgym._model.formulas.instructions import DRAW, KEY_LUCK, MOST_MEMBERS, ORDER, TAG, Code
from matchgym._model.formulas.interpreter import EVENLY, FormulaFault, Work, evaluate, make_work
from matchgym._model.formulas.model import EVEN_SAMPLE, Model
from matchgym._model.network import Network, model_of

_FEWEST_ABSENCES = 4  # in a warm-up, and after it. The default has twice as many


def is_short_for_absences(network: Network, horizon: int, warm_up: int) -> bool:
    """Whether the figures that follow a warm-up of random arrivals would still show the start."""
    shorter = min(warm_up, horizon - warm_up)
    return warm_up > 0 and shorter < _FEWEST_ABSENCES * arrivals_in_an_absence(network)


def horizon_for_absences(network: Network) -> int:
    """One that is ample, if half of it is the warm-up."""
    return 100 * math.ceil(4 * _FEWEST_ABSENCES * arrivals_in_an_absence(network) / 100)


@functools.lru_cache(maxsize=64)
def arrivals_in_an_absence(network: Network) -> float:
    """During the mean absence of those who are away at any moment, after the slowest match.

    That mean weighs each absence by its length, so a long tail counts in full. One that outlasts a
    shift counts as the shift.
    """
    if not most_returning(network):
        return 0.0
    model, longest = model_of(network), 0.0
    for match, programs in zip(network.matches, model.matches, strict=True):
        types = [network.types.index(name) for name in match.types]
        if not programs.returns or not all(map(model.can_draw, types)):
            continue
        members = _Members(model, types)
        can_match = np.ones(EVEN_SAMPLE, bool)
        for condition in programs.conditions:
            can_match &= np.nan_to_num(members.results(condition)) != 0
        for one in programs.returns:
            times = members.results(one.after.program)
            times = times[can_match] if can_match.any() else times  # a return may change traits
            times = times[np.isfinite(times)]
            shift = network.patience[types[one.place]] if one.keeps_type else np.inf
            if len(times):
                longest = max(longest, min(np.average(times, weights=times), shift))
    return float(longest * network.slot_rates.sum(axis=1).mean())


class _Members:
    """Many sets of agents of these types, each drawn by its own type's laws."""

    def __init__(self, model: Model, types: list[int]) -> None:
        rng = np.random.default_rng(0)
        values = np.concatenate([model.even_sample(i).values for i in types])
        values[:, TAG] = np.arange(len(values))
        members = np.zeros((MOST_MEMBERS, EVEN_SAMPLE), np.int64)
        for place in range(len(types)):
            members[place] = place * EVEN_SAMPLE + rng.permutation(EVEN_SAMPLE)
        values[members[0], ORDER] = np.arange(EVEN_SAMPLE)
        self._values = values[None]
        self._code = _with_even_draws(model.code)
        work = make_work(self._code)
        registers = np.zeros((len(work.registers), EVEN_SAMPLE))
        self._work = work._replace(members=members, registers=registers)

    def results(self, program: int) -> np.ndarray:
        """NaN where there is none. Such members may never meet, so that is no fault."""
        with contextlib.suppress(FormulaFault):
            _evaluate_evenly(self._code, self._work, self._values, program)
        return self._work.registers[self._code.programs[program]["result"]].copy()


@Kernel
def _evaluate_evenly(code: Code, work: Work, all_values: np.ndarray, program: int) -> None:
    evaluate(code, work, all_values, as_int64(0), as_int64(EVENLY), program, work.members.shape[1])


def _with_even_draws(code: Code) -> Code:
    """A return's draws go by the first member's order, as a trait's do, and not by one key."""
    instructions = code.instructions.copy()
    are_draws = instructions["op"] == KEY_LUCK
    instructions["op"][are_draws] = DRAW
    instructions["x"][are_draws] = np.unique(instructions["z"][are_draws], return_inverse=True)[1]
    return code._replace(instructions=instructions)
