"""A market's pool as tables with named columns, for users' policies."""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import ARRIVAL, RETURN
from matchgym._core.rulebook import Replayed
from matchgym._individuals.rules.pool import NONE, edges_in_use, members_of
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.view import profiles_of
from matchgym._model.arc_tables import ID_COLUMN
from matchgym._model.arrivals import id_as_text
from matchgym._model.formulas.instructions import ORDER
from matchgym._model.formulas.model import Model, Trait
from matchgym._model.individual_keys import MEMBERS
from matchgym._model.network import Network, model_of


class Snapshot(NamedTuple):
    """What ``pool()`` returns. It describes the two NumPy record arrays."""

    agents: np.ndarray
    offers: np.ndarray
    turn: int | None


class SnapshotWithReturns(NamedTuple):
    """That of a network in which agents come back."""

    agents: np.ndarray
    offers: np.ndarray
    turn: int | None
    away: np.ndarray


def waits_in_pool(rules: IndividualRules, state: IndividualState, row: int) -> np.ndarray:
    """Of those who are listed, in time units."""
    return (state.counters["now"][row] - _arrival_times(state, row)) / rules.clock.time_scale


def _arrival_times(state: IndividualState, row: int) -> np.ndarray:
    times = state.own.lines.agents["came"][row, listed_seats(state, row)]
    if state.own.clocks["step"][row] in (ARRIVAL, RETURN):
        times[-1] = state.counters["now"][row]  # the newcomer has no record in a queue yet
    return times


def listed_seats(state: IndividualState, row: int) -> np.ndarray:
    pool = state.own.pool
    return pool.listed[row, : pool.counts["listed"][row]]


def places_in_pool(state: IndividualState, row: int) -> np.ndarray:
    """For each seat, where it is listed. The entry for NONE, the last, is NONE."""
    seats = listed_seats(state, row)
    places = np.full(state.own.pool.listed.shape[1] + 1, NONE, np.int32)
    places[seats] = np.arange(len(seats))
    return places


def shown_offers(state: IndividualState, row: int) -> np.ndarray:
    """The edge of each action that does not wait."""
    return state.own.offers[row, : state.own.turns["offers"][row]]


def profiles(rules: IndividualRules, state: IndividualState, row: int) -> np.ndarray:
    """Of those who are listed, as an observation would show them."""
    pool = state.own.pool
    seats = listed_seats(state, row)
    waits = waits_in_pool(rules, state, row)
    return profiles_of(rules, pool.seats["type"][row, seats], waits, pool.values[row, seats])


def trait_column(trait: Trait, values: np.ndarray) -> np.ndarray:
    """From rows of agents' values. A word that is missing or not known is blank."""
    own = values[:, trait.value]
    if trait.words is None:
        return own
    return np.array([trait.words_by_code.get(code, "") for code in own.tolist()], object)


def agent_traits(
    model: Model, values: np.ndarray, times: np.ndarray, replayed: Replayed
) -> dict[str, np.ndarray]:
    """Each trait, and then the log's other columns, for agents who came at these times."""
    columns = {name: trait_column(one, values) for name, one in model.traits.items()}
    for name, column in _log_columns(model, values, times, replayed).items():
        columns.setdefault(name, column)
    return columns


def _log_columns(
    model: Model, values: np.ndarray, times: np.ndarray, replayed: Replayed
) -> dict[str, np.ndarray]:
    """``log_id``, and each column that a formula names, for agents who came at these times."""
    columns = {"log_id": np.full(len(values), "", object)}
    for name, column in model.column_traits.items():
        columns["log_id" if name == ID_COLUMN else name] = trait_column(column, values)
    if len(replayed.records) == 0:
        return columns

    # The network need not have a log's words. Those who came after a fork are not the log's.
    orders = values[:, ORDER].astype(np.int64)
    records = replayed.records.take(replayed.at_start + orders, mode="clip")
    is_arrival = (replayed.at_start + orders < len(replayed.records)) & (records["time"] == times)
    from_log = np.where(orders < 0, replayed.at_start > 0, is_arrival) & records["is_real"]
    records = records[from_log]
    columns["log_id"][from_log] = [id_as_text(one) for one in records["id"]]
    for k, (name, column) in enumerate(model.column_traits.items()):
        if column.words is not None:
            words = [word or "" for word in records["words"][:, k]]
            columns["log_id" if name == ID_COLUMN else name][from_log] = words
    return columns


def snapshot(
    network: Network, rules: IndividualRules, state: IndividualState, row: int, replayed: Replayed
) -> Snapshot | SnapshotWithReturns:
    pool = state.own.pool
    seats = listed_seats(state, row)
    values = pool.values[row, seats]
    agents = {
        "id": values[:, ORDER].astype(np.int64),
        "type": np.array(network.types, object)[pool.seats["type"][row, seats]],
        "wait": waits_in_pool(rules, state, row),
    }
    times = pool.seats["arrived"][row, seats]
    for name, column in agent_traits(model_of(network), values, times, replayed).items():
        agents.setdefault(name, column)

    edges = edges_in_use(pool, row)
    places = places_in_pool(state, row)
    members = places[members_of(pool, row, edges)][:, : rules.largest_match]
    in_order = np.lexsort(np.sort(members).T)
    edges, members = edges[in_order], members[in_order]
    actions = np.full(pool.counts["edges_touched"][row], NONE)
    actions[shown_offers(state, row)] = np.arange(state.own.turns["offers"][row])
    offers = {
        **dict(zip(MEMBERS, members.T.astype(np.int64), strict=False)),
        **{name: pool.edges[name][row, edges] for name in ("reward", "fails", "match")},
        "action": actions[edges],
    }
    seat = state.own.turns["seat"][row]
    there = Snapshot(
        _records(agents), _records(offers), None if seat == NONE else int(places[seat])
    )
    if not rules.returning.most:
        return there
    return SnapshotWithReturns(*there, _those_away(network, rules, state, row, replayed))


def _those_away(
    network: Network, rules: IndividualRules, state: IndividualState, row: int, replayed: Replayed
) -> np.ndarray:
    """The first to have gone is first. What is drawn at random is not shown ahead."""
    away, now = state.own.away, state.counters["now"][row]
    size = away.size[row]
    in_order = np.lexsort([away.values[row, :size, ORDER], away.absences["went"][row, :size]])
    absences, values = away.absences[row, in_order], away.values[row, in_order]
    returns = rules.returning.returns[absences["match"], absences["place"]]
    for k, change in enumerate(rules.returning.changes):
        if change["program"] != change["typical"]:
            has_it = (returns["first_change"] <= k) & (k < returns["end_of_changes"])
            values[has_it, change["value"]] = np.nan
    is_known = returns["after"] == returns["typical_after"]
    to_go = np.maximum(absences["back"] - now, 0)  # a closing tick may come after it was due
    columns = {
        "id": values[:, ORDER].astype(np.int64),
        "type": np.array(network.types, object)[absences["type"]],
        "gone": (now - absences["went"]) / rules.clock.time_scale,
        "back_in": np.where(is_known, to_go / rules.clock.time_scale, np.nan),
    }
    traits = agent_traits(model_of(network), values, absences["arrived"], replayed)
    return _records(columns | {name: one for name, one in traits.items() if name not in columns})


def _records(columns: dict[str, np.ndarray]) -> np.ndarray:
    length = len(next(iter(columns.values())))
    table = np.empty(length, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table
