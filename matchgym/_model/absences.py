"""How long those who come back are away, and so how long a run of their market must be."""

import contextlib
import functools
from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel, as_int64
from matchgym._model.facts import count_of_servers, most_returning, server_types
from matchgym._model.formulas.inspection import members_used
from matchgym._model.formulas.instructions import DRAW, KEY_LUCK, MOST_MEMBERS, ORDER, TAG, Code
from matchgym._model.formulas.interpreter import EVENLY, FormulaFault, Work, evaluate, make_work
from matchgym._model.formulas.model import EVEN_SAMPLE, Model
from matchgym._model.network import Network, model_of

# The least that a warm-up must cover, and so must what follows it. The default has twice as much.
_FEWEST_ABSENCES = 4
_NEGLIGIBLE_LOAD = 0.0005  # waits are about ten times as sensitive as that
_FEWEST_JOBS = 5  # for each server, as they all start idle

# After n absences whose deviation is s times their mean, a wave keeps exp(-2π²s²n) of its height.
_SPREAD_OF_A_WAVE = 0.25  # the s²n at which that is under 1%
_MOST_WAVES = 200  # over so many, the part of one at either end is under 0.5% of the matches

_RARE = 10  # so many of a run's longest absences are too few to stand for the tail
# A rarer absence may cause so many times the run's longest wait. With that, the errors of queues
# with lognormal service, with priority and without, are about their spread between seeds.
_BEYOND_THE_LONGEST = 3


class Absence(NamedTuple):
    """That of one member of a match.

    Attributes:
        arrivals: How many come during the mean absence of those who are away at any moment. That
            mean weighs each by its length, so a long tail counts in full. It is at most a shift.
        arrivals_in_tail: How many come during an absence so long that longer ones hardly count.
        times: An even sample of their lengths.
        type: The member's.
        members: The types of the match.
        match: Its number.
        unconditional_mean: Of their lengths among any members, whether or not those can match.
        depends_on: The types of the members whose traits it reads.
    """

    arrivals: float
    arrivals_in_tail: float
    times: np.ndarray
    type: int
    members: list[int]
    match: int
    unconditional_mean: float
    depends_on: list[int]


def shortest_warm_up(network: Network) -> float:
    """The arrivals after which the figures no longer show that the servers started idle."""
    needed: list[float] = [_FEWEST_JOBS * count_of_servers(network)]
    for one in absences_of(network):
        needed += [_FEWEST_ABSENCES * one.arrivals, one.arrivals_in_tail]
    return max(needed)


def arrivals_in_waves(network: Network) -> float:
    """Servers who are never idle come back in the waves in which they first left, for so long."""
    lengths = []
    for one in absences_of(network):
        spread = one.times.std() / one.times.mean()
        lengths.append(one.arrivals / max(spread**2 / _SPREAD_OF_A_WAVE, 1 / _MOST_WAVES))
    return max(lengths, default=0)


def unseen_waiting(network: Network, matched: np.ndarray, longest_waits: np.ndarray) -> np.ndarray:
    """For each type, the waiting that a run may have missed, as a share of what it saw.

    As in the formula of Pollaczek and Khinchine, a server's absence causes waiting in proportion
    to its square, until it is so long that agents give up or other servers take them. A type's
    longest wait shows when that is. With a long tail, much of the waiting is behind absences that
    are too rare for the run.

    Args:
        network: The run's.
        matched: How many agents of each type it matched.
        longest_waits: That of each type, in the network's unit.
    """
    is_server = server_types(network)
    of_servers = [one for one in absences_of(network) if is_server[one.type]]
    caused, missed = np.zeros((2, len(network.types)))
    for absence in of_servers:
        count = matched[absence.members].min()  # or fewer, if those types have other matches
        rare = np.quantile(absence.times, 1 - _RARE / np.clip(count, _RARE, EVEN_SAMPLE))
        # The sample shows nothing rarer. From there on, a lognormal's part falls about so slowly.
        shrinking = (EVEN_SAMPLE / max(count, EVEN_SAMPLE)) ** 0.25
        served = {i for one in of_servers if one.type == absence.type for i in one.members}
        for i in served - set(np.flatnonzero(is_server)):
            most = min(network.patience[i], _BEYOND_THE_LONGEST * longest_waits[i])
            waiting = absence.times * np.minimum(absence.times, most)
            behind_a_rare_one = rare * min(rare, most)
            beyond_the_run = np.maximum(waiting - behind_a_rare_one, 0)
            caused[i] += count * waiting.mean()
            missed[i] += count * beyond_the_run.mean() * shrinking
    seen = np.maximum(caused - missed, missed)  # so that the share is at most 1
    return np.divide(missed, seen, out=missed, where=seen > 0)


@functools.lru_cache(maxsize=64)
def absences_of(network: Network) -> list[Absence]:
    if not most_returning(network):
        return []
    model, found = model_of(network), []
    rate = network.slot_rates.sum(axis=1).mean()
    for m, (match, programs) in enumerate(zip(network.matches, model.matches, strict=True)):
        types = [network.types.index(name) for name in match.types]
        if not programs.returns or not all(map(model.can_draw, types)):
            continue
        members = _Members(model, types)
        can_match = np.ones(EVEN_SAMPLE, bool)
        for condition in programs.conditions:
            can_match &= np.nan_to_num(members.results(condition)) != 0
        for one in programs.returns:
            times = members.results(one.after.program)
            mean = np.where(np.isfinite(times), times, 0).mean()
            read = [types[k] for k in members_used(model.code, one.after.program)]
            times = times[can_match] if can_match.any() else times  # a return may change traits
            times = times[np.isfinite(times)]
            shift = network.patience[types[one.place]] if one.keeps_type else np.inf
            if len(times):
                absence = Absence(
                    arrivals=rate * min(np.average(times, weights=times), shift),
                    arrivals_in_tail=rate * min(_end_of_tail(times), shift),
                    times=times,
                    type=types[one.place],
                    members=types,
                    match=m,
                    unconditional_mean=mean,
                    depends_on=read,
                )
                found.append(absence)
    return found


def _end_of_tail(times: np.ndarray) -> float:
    """The time after which so little of these absences is left that it moves no wait."""
    times = np.sort(times)[::-1]
    left = times.cumsum() - times * np.arange(1, len(times) + 1)  # the total excess over each
    return float(times[left <= _NEGLIGIBLE_LOAD * times.sum()][-1])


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
