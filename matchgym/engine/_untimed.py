"""The rules of a market that counts arrivals.

A period is: one agent arrives; matches are made; the arrival joins its queue if unmatched;
under-demanded agents are discarded; impatient agents leave; those who stay pay to be held.
``State.own`` is each row's stream of departures.
"""

from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym.engine._alias import alias_table, bucket_bits, sample_type
from matchgym.engine._rulebook import Rulebook, change_queue
from matchgym.engine._settings import Settings
from matchgym.engine._state import Moment, Rules, State, shared_rules, shared_state
from matchgym.engine._streams import draw, uniform
from matchgym.market._facts import has_friction
from matchgym.market._network import Network


class Periods(NamedTuple):
    alias: np.ndarray  # the arrival distribution
    shift: int
    log_stay: np.ndarray  # (n,) log of the chance that a waiting agent stays
    holding: np.ndarray  # (n,)
    friction: bool  # some type departs or costs something to hold


def _make_rules(network: Network, settings: Settings) -> Rules:
    with np.errstate(divide="ignore"):
        log_stay = np.log1p(-1 / network.patience)
    costs = network.holding_costs.copy()
    own = Periods(
        alias_table(network.rates), bucket_bits(len(costs)), log_stay, costs, has_friction(network)
    )
    return shared_rules(network, settings, own)


def _make_state(rows: int, rules: Rules) -> State:
    return shared_state(rows, rules, np.dtype(np.int32), np.zeros(rows, np.int64))


@routine
def _begin(rules: Rules, state: State, e: int) -> None:
    clock = state.counters[e]
    for i in range(len(rules.keep)):
        state.queues[e, i] = state.first[e, i]
    state.own[e] = np.int64(draw(clock["seed"], 2 * clock["episode"] + 1))
    begin_period(rules.own, state.replay, clock)


@routine
def arrival_at(own: Periods, log: np.ndarray, stream: int, replay: int, period: int) -> np.uint32:
    """The type that arrives after ``period`` periods, given a clock's stream and replay."""
    if replay >= 0:
        return np.uint32(log[replay + period])
    return sample_type(own.alias, own.shift, draw(stream, period))


@routine
def begin_period(own: Periods, log: np.ndarray, clock: Any) -> None:
    """Bring the period's arrival. After the end of a replay there is none."""
    clock["arrival"], clock["now"] = -1, clock["period"]
    if clock["replay_start"] < 0 or clock["period"] < clock["horizon"]:
        stream, replay = clock["arrival_stream"], clock["replay_start"]
        clock["arrival"] = arrival_at(own, log, stream, replay, clock["period"])
    clock["unmatched"] = clock["arrival"]


@routine
def _play(rules: Rules, state: State, e: int, action: int) -> float:
    clock = state.counters[e]
    arrival, now = np.uint32(clock["arrival"]), clock["now"]
    if clock["counted"] == clock["period"]:  # the period's first action
        clock["counted"] += 1
        state.seen[e, arrival] += 1
    state.made[e, action] += 1
    reward = 0.0
    if action < len(rules.reward):
        reward, clock["last_match"] = rules.reward[action], action
        for k in range(rules.member.shape[1]):
            i, need = rules.member[action, k], rules.need[action, k]
            takes_arrival = (clock["unmatched"] == i) & (need > 0)
            change_queue(state, e, i, takes_arrival - need, now)
            clock["unmatched"] = -1 if takes_arrival else clock["unmatched"]
        if rules.multi_match:
            return reward

    change_queue(state, e, arrival, (clock["unmatched"] >= 0) * rules.keep[arrival], now)
    if rules.own.friction or clock["period"] == 0:  # only initial queues hold agents to discard
        reward -= _depart_and_pay(rules, state, e)
    clock["period"] += 1
    begin_period(rules.own, state.replay, clock)
    return reward


@long_routine
def _depart_and_pay(rules: Rules, state: State, e: int) -> float:
    cost, log_stay = 0.0, rules.own.log_stay
    for i in range(len(rules.keep)):
        staying = state.queues[e, i] * rules.keep[i]
        unasked = float(staying) if log_stay[i] < 0 else 0.0
        while unasked > 0:  # skip a geometric run of stayers to reach each leaver
            chance = 1 - uniform(state.own, e)
            unasked -= np.floor(np.log(chance) / log_stay[i]) + 1
            staying -= unasked >= 0
        change_queue(state, e, i, staying - state.queues[e, i], state.counters[e]["now"])
        cost += staying * rules.own.holding[i]
    return cost


@routine
def _is_full(rules: Rules, state: State, e: int) -> bool:
    return False


@routine
def _paid(rules: Rules, state: State, e: int) -> float:
    total, now = 0.0, state.counters[e]["now"]
    for i in range(len(rules.keep) if rules.own.friction else 0):
        total += rules.own.holding[i] * (state.waited[e, i] + state.queues[e, i] * now)
    return total


@routine
def _moment(rules: Rules, state: State, e: int) -> Moment:
    return Moment(not rules.own.friction, False, 0.0, 0.0, 1.0, rules.own.holding[:0])


@routine
def _show_extra(rules: Rules, state: State, e: int, obs: np.ndarray) -> None:
    pass


@routine
def _read_moment(obs: np.ndarray, since: np.ndarray) -> Moment:
    return Moment(False, False, 0.0, 0.0, 1.0, since[:0])


UNTIMED = Rulebook(
    "untimed",
    _make_rules,
    _make_state,
    with_room=lambda state, agents: state,
    extra_highs=lambda network: np.zeros(0),
    begin=_begin,
    play=_play,
    is_full=_is_full,
    paid=_paid,
    moment=_moment,
    show_extra=_show_extra,
    read_moment=_read_moment,
)
