"""The rules of a market that counts arrivals, and has no clock.

A period is: one agent arrives; matches are made; the arrival joins its queue if unmatched;
under-demanded agents are discarded; impatient agents leave; those who stay pay to be held.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from matchgym._core.alias import alias_table, bucket_bits, sample_type
from matchgym._core.of_types import (
    Context,
    ContextRoutines,
    MatchTable,
    TypeRulebook,
    earned,
    is_legal,
    make_match_table,
    observe_queues,
    refuse_offers,
)
from matchgym._core.rulebook import Routines
from matchgym._core.settings import Settings
from matchgym._core.state import (
    NO_ARRIVAL,
    NO_REPLAY,
    State,
    change_queue,
    is_over,
    make_state,
    with_rows,
)
from matchgym._core.streams import uniform
from matchgym._jit import Kernel, bundle, long_routine, routine
from matchgym._jit.splitmix import draw
from matchgym._model.arrivals import type_indices
from matchgym._model.facts import has_friction
from matchgym._model.network import Network
from matchgym._model.tables import needs_clock


@bundle
class UntimedRules(NamedTuple):
    matches: MatchTable
    alias_table: np.ndarray  # the distribution of an arrival's type
    bucket_bits: int
    log_stay: np.ndarray  # (n,) the log of the chance that a waiting agent stays one more period
    holding_costs: np.ndarray  # (n,)
    friction: bool  # some type departs or costs something to hold


UntimedState = State[np.ndarray]  # ``own`` holds each row's stream of departures


def untimed_state(rows: int, n: int, d: int) -> UntimedState:
    return make_state(rows, n, d, np.int32, own=np.zeros(rows, np.int64))


@routine
def _begin(rules: UntimedRules, state: UntimedState, row: int) -> None:
    counters = state.counters[row]
    for i in range(state.queues.shape[1]):
        state.queues[row, i] = state.initial_queues[row, i]
    state.own[row] = _departure_stream(counters)
    begin_period(rules, state.replay, counters)


@routine
def _departure_stream(counters: np.void) -> np.int64:
    return np.int64(draw(counters["seed"], 2 * counters["episode"] + 1))


@Kernel
def _redraw(all_counters: np.ndarray, departure_streams: np.ndarray) -> None:
    """Nothing is drawn ahead of its period, so new streams are all that it takes."""
    for row in range(len(all_counters)):
        all_counters[row]["replay_start"] = NO_REPLAY
        departure_streams[row] = _departure_stream(all_counters[row])


@routine
def arrival_at(
    rules: UntimedRules, replay: np.ndarray, stream: int, replay_start: int, period: int
) -> np.uint32:
    """The type that arrives after ``period`` periods, given a row's stream and replay_start."""
    if replay_start >= 0:
        return np.uint32(replay[replay_start + period])
    return sample_type(rules.alias_table, rules.bucket_bits, draw(stream, period))


@routine
def begin_period(rules: UntimedRules, replay: np.ndarray, counters: np.void) -> None:
    """Bring the period's arrival. After the end of a replay there is none."""
    replay_start = counters["replay_start"]
    if replay_start >= 0 and is_over(counters):
        counters["arrival"] = NO_ARRIVAL
    else:
        stream = counters["arrival_stream"]
        counters["arrival"] = arrival_at(rules, replay, stream, replay_start, counters["period"])
    counters["unmatched"] = counters["arrival"]
    counters["now"] = counters["period"]


@routine
def play(rules: UntimedRules, state: UntimedState, row: int, action: int) -> float:
    matches = rules.matches
    counters = state.counters[row]
    arrival = np.uint32(counters["arrival"])
    now = counters["now"]
    if counters["counted"] == counters["period"]:  # the period's first action
        counters["counted"] += 1
        state.arrived[row, arrival] += 1
    state.made[row, action] += 1

    reward = 0.0
    if action < len(matches.reward):
        reward = matches.reward[action]
        counters["last_match"] = action
        for k in range(matches.member.shape[1]):
            i = matches.member[action, k]
            need = matches.need[action, k]
            takes_arrival = (counters["unmatched"] == i) & (need > 0)
            from_queue = need - 1 if takes_arrival else need
            change_queue(state, row, i, -from_queue, now)
            counters["unmatched"] = NO_ARRIVAL if takes_arrival else counters["unmatched"]
        if matches.multi_match:
            return reward

    joining = matches.keep[arrival] if counters["unmatched"] >= 0 else 0
    change_queue(state, row, arrival, joining, now)
    # With no friction, the only agents to remove are under-demanded ones in the initial queues.
    if rules.friction or counters["period"] == 0:
        reward -= _depart_and_pay(rules, state, row)
    counters["period"] += 1
    begin_period(rules, state.replay, counters)
    return reward


@long_routine
def _depart_and_pay(rules: UntimedRules, state: UntimedState, row: int) -> float:
    """Remove those who are discarded or leave, and return what the rest cost to hold."""
    cost = 0.0
    for i in range(state.queues.shape[1]):
        staying = state.queues[row, i] if rules.matches.keep[i] else 0
        if rules.log_stay[i] < 0:
            staying -= _leavers(staying, rules.log_stay[i], state.own, row)
        change_queue(state, row, i, staying - state.queues[row, i], state.counters[row]["now"])
        cost += staying * rules.holding_costs[i]
    return cost


@routine
def _leavers(waiting: int, log_stay: float, streams: np.ndarray, row: int) -> int:
    """A binomial draw that costs one random number for each leaver, and not for each agent.

    Going along the queue, the number of agents up to and including the next leaver is geometric.
    """
    leavers = 0
    rest = float(waiting)
    while rest > 0:
        rest -= np.floor(np.log(1 - uniform(streams, row)) / log_stay) + 1
        if rest >= 0:
            leavers += 1
    return leavers


@routine
def _is_full(rules: UntimedRules, state: UntimedState, row: int) -> bool:
    return False


@routine
def _collected(rules: UntimedRules, state: UntimedState, row: int) -> float:
    paid = 0.0
    if rules.friction:
        now = state.counters[row]["now"]
        for i in range(state.queues.shape[1]):
            waited = state.wait_balance[row, i] + state.queues[row, i] * now
            paid += rules.holding_costs[i] * waited
    return earned(rules.matches, state.made[row]) - paid


@routine
def _context(quiet: bool, no_ages: np.ndarray) -> Context:
    return Context(
        quiet, last_call=False, is_opening=False, phase=0.0, now=0.0, time_scale=1.0, since=no_ages
    )


@routine
def context_from_state(rules: UntimedRules, state: UntimedState, row: int) -> Context:
    return _context(not rules.friction, rules.holding_costs[:0])  # any empty floats will do


@routine
def _context_from_observation(obs: np.ndarray, since: np.ndarray, is_opening: bool) -> Context:
    return _context(False, since[:0])


class UntimedRulebook(TypeRulebook[UntimedRules, np.ndarray]):
    routines = Routines("untimed", _begin, is_legal, play, _is_full, _collected, observe_queues)
    contexts = ContextRoutines(context_from_state, _context_from_observation)
    shows_ages = False
    longest_initial_queue = 10**12

    def settle(self, network: Network, settings: Settings) -> Settings:
        refuse_offers(settings)
        for name in ("tick", "last_call", "play_out", "random_start"):
            if getattr(settings, name):
                raise needs_clock(name)
        if settings.discard is None:
            return dataclasses.replace(settings, discard=True)
        return settings

    def has_caveats(self, network: Network) -> bool:
        return not network.plan.gpg

    def make_rules(self, network: Network, settings: Settings) -> UntimedRules:
        with np.errstate(divide="ignore"):  # a patience of 1 gives minus infinity, rightly
            log_stay = np.log1p(-1 / network.patience)
        return UntimedRules(
            matches=make_match_table(network, settings),
            alias_table=alias_table(network.rates),
            bucket_bits=bucket_bits(len(network.types)),
            log_stay=log_stay,
            holding_costs=network.holding_costs.copy(),
            friction=has_friction(network),
        )

    def make_state(self, network: Network, settings: Settings, rows: int) -> UntimedState:
        return untimed_state(rows, len(network.types), len(network.matches))

    def read_replay(self, network: Network, given: object) -> np.ndarray:
        return type_indices(given, network)

    def copy_rows(self, state: UntimedState, rows: np.ndarray) -> UntimedState:
        return with_rows(state, rows, state.own.take(rows))

    def redraw(self, network: Network, rules: UntimedRules, state: UntimedState) -> None:
        _redraw.direct(state.counters, state.own)

    def blank_observation(self, network: Network, last_call: bool, slot: int) -> np.ndarray:
        return np.zeros(2 * len(network.types), np.float32)


UNTIMED = UntimedRulebook()


@Kernel
def count_arrivals(
    rules: UntimedRules,
    state: UntimedState,
    row: int,
    start: int,
    stops: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add a row's arrivals from period ``start`` on to ``arrived``, without playing them.

    ``counts[k]`` gets what ``arrived`` holds at period ``stops[k]``.
    """
    stream = state.counters[row]["arrival_stream"]
    replay_start = state.counters[row]["replay_start"]
    arrived = state.arrived[row]
    for k in range(len(stops)):
        for t in range(start, stops[k]):
            arrived[arrival_at(rules, state.replay, stream, replay_start, t)] += 1
        start = stops[k]
        for i in range(len(arrived)):
            counts[k, i] = arrived[i]


@Kernel
def list_arrivals(rules: UntimedRules, state: UntimedState, row: int, types: np.ndarray) -> None:
    """Fill ``types`` with those of the row's first arrivals, however far its episode has got."""
    counters = state.counters[row]
    for t in range(len(types)):
        stream = counters["arrival_stream"]
        types[t] = arrival_at(rules, state.replay, stream, counters["replay_start"], t)
