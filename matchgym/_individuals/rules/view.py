"""The observation in a market of individuals.

It begins as a timed market's does, with the agent whose turn it is in the arrival's place. Then
come that agent's wait and traits, and a row for each offer: its reward, its chance of failing, and
a *profile* of each partner. That is its type one-hot, its wait, and its traits. A word is one-hot,
and a trait that a type lacks is 0.

Where agents come back, how many of each type are away comes before the agent's wait. Each offer's
row then ends with a profile of each member who would come back, with its time away in place of a
wait. Any draw in that is at its mean, so that none is shown ahead.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import LAST_CALL, TICK
from matchgym._core.clock.timed import context_from_state, observe_with_clock, timed_layout
from matchgym._core.of_types import HIGHEST_OBSERVED, in_sight
from matchgym._individuals.rules.away import STAYS_MATCHED
from matchgym._individuals.rules.pool import NONE, Pool, member
from matchgym._individuals.rules.returns import return_from
from matchgym._individuals.rules.state import FEATURE, IndividualRules, IndividualState, is_newcomer
from matchgym._jit import as_int64, long_routine, routine
from matchgym._model.facts import largest_match, most_returning
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._model.formulas.words import word_code
from matchgym._model.network import Network, model_of

# Within an offer's row.
REWARD = 0
FAILS = 1
FIRST_PROFILE = 2


class Layout(NamedTuple):
    """Where things are in an observation."""

    types: int  # n. A profile's wait comes after so many, and then its traits
    profile: int  # the size of one
    partners: int  # profiles in an offer's row
    last_call: int
    phase: int
    away: int  # the first of n, if any member comes back
    returning: int  # the further profiles in an offer's row, of those who come back
    wait: int  # of the agent whose turn it is. Its traits follow
    first_offer: int
    offer: int  # the size of a row
    offers: int  # K
    size: int


@routine
def layout_for(n: int, features: int, largest: int, returning: int, offers: int) -> Layout:
    timed = timed_layout(n)
    profile = n + 1 + features
    wait = timed.size + (n if returning else 0)
    first_offer = wait + 1 + features
    offer = FIRST_PROFILE + (largest - 1 + returning) * profile
    return Layout(
        types=n,
        profile=profile,
        partners=largest - 1,
        last_call=timed.last_call,
        phase=timed.phase,
        away=timed.size,
        returning=returning,
        wait=wait,
        first_offer=first_offer,
        offer=offer,
        offers=offers,
        size=first_offer + offers * offer,
    )


@routine
def layout_in(rules: IndividualRules) -> Layout:
    n, features = len(rules.clock.holding_costs), len(rules.features)
    return layout_for(n, features, rules.largest_match, rules.returning.most, rules.offers)


def layout_of(network: Network, offers: int) -> Layout:
    n, features = len(network.types), len(features_of(network))
    return layout_for(n, features, largest_match(network), most_returning(network), offers)


def features_of(network: Network) -> np.ndarray:
    """FEATURE records."""
    features: list[tuple[int, float]] = []
    for trait in model_of(network).traits.values():
        codes = [np.nan] if trait.words is None else map(word_code, trait.words)
        features += [(trait.value, code) for code in codes]
    return np.array(features, FEATURE)


def trait_positions(network: Network) -> dict[str, np.ndarray]:
    """Of each trait among the features: one for a number, and an array for a word."""
    positions = {}
    start = 0
    for trait in model_of(network).traits.values():
        own = np.array(0) if trait.words is None else np.arange(len(trait.words))
        positions[trait.name] = start + own
        start += own.size
    return positions


def named_parts(network: Network, offers: int) -> dict[str, np.ndarray]:
    """As ``Rulebook.observation_parts`` gives them."""
    layout = layout_of(network, offers)
    n = layout.types
    traits = trait_positions(network)
    rows = layout.first_offer + layout.offer * np.arange(offers)
    parts = {
        "queues": np.arange(n),
        "ages": timed_layout(n).first_age + np.arange(n),
        "last_call": np.array([layout.last_call]),
        "phase": np.array([layout.phase]),
        "agent_type": n + np.arange(n),
        "agent_wait": np.array([layout.wait]),
        **{f"agent_{name}": np.atleast_1d(layout.wait + 1 + own) for name, own in traits.items()},
        "offer_reward": rows + REWARD,
        "offer_fails": rows + FAILS,
    }
    if layout.returning:
        parts["away"] = layout.away + np.arange(n)
    partners = ("partner", "partner2")[: layout.partners]
    for k, prefix in enumerate([*partners, *("back", "back2", "back3")[: layout.returning]]):
        profiles = rows + FIRST_PROFILE + k * layout.profile
        parts[f"{prefix}_type"] = np.add.outer(profiles, np.arange(n))
        parts[f"{prefix}_wait" if prefix in partners else f"{prefix}_after"] = profiles + n
        for name, own in traits.items():
            parts[f"{prefix}_{name}"] = np.add.outer(profiles + n + 1, own)
    return parts


def bounds(network: Network, offers: int, timed_highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of each entry."""
    layout = layout_of(network, offers)
    is_number = np.isnan(features_of(network)["word"])
    traits = np.where(is_number, [[-HIGHEST_OBSERVED], [HIGHEST_OBSERVED]], [[0], [1]])
    unlimited = np.array([[0], [HIGHEST_OBSERVED]])
    share = np.array([[0], [1]])
    profile = np.hstack([*[share] * layout.types, unlimited, traits])
    offer = np.hstack([unlimited, share, *[profile] * (layout.partners + layout.returning)])
    timed = np.stack([np.zeros_like(timed_highs), timed_highs])
    away = [unlimited] * (layout.types if layout.returning else 0)
    lows, highs = np.hstack([timed, *away, unlimited, traits, *[offer] * offers])
    return lows, highs


def profiles_of(
    rules: IndividualRules, types: np.ndarray, waits: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """``write_profile`` for many agents, in a market or not. A test holds the two equal."""
    own = values[:, rules.features["value"]]
    words = rules.features["word"]
    traits = np.where(np.isnan(words), np.nan_to_num(own), own == words)
    one_hot = types[:, None] == np.arange(len(rules.clock.holding_costs))
    profiles = np.column_stack([one_hot, waits, traits])
    return profiles.clip(-HIGHEST_OBSERVED, HIGHEST_OBSERVED).astype(np.float32)


@long_routine
def observe(
    rules: IndividualRules,
    state: IndividualState,
    first_row: int,
    obs: np.ndarray,
    masks: np.ndarray,
) -> None:
    observe_with_clock(rules.clock, state, first_row, obs, masks)
    layout = layout_in(rules)
    for k in range(len(obs)):
        row = first_row + k
        turn = state.own.turns[row]
        for action in range(rules.offers):
            masks[k, action] = action < turn["offers"]
        masks[k, rules.offers] = 1
        if layout.returning:
            for i in range(layout.types):
                obs[k, layout.away + i] = state.own.away.by_type[row, i]
        if turn["number"] == 0 or turn["seat"] == NONE:
            continue

        own_type = state.counters[row]["arrival"]
        if state.own.clocks[row]["step"] == TICK and in_sight(
            rules.clock.matches, own_type, own_type
        ):
            # It is shown in the arrival's place, and so not in its queue.
            obs[k, own_type] = min(state.queues[row, own_type] - 1, rules.clock.matches.most_shown)
        _write_wait_and_traits(rules, state, row, turn["seat"], obs[k, layout.wait :])
        for action in range(turn["offers"]):
            edge = as_int64(state.own.offers[row, action])
            offer = obs[k, layout.first_offer + action * layout.offer :]
            write_offer(rules, state, row, edge, turn["seat"], offer)
            if layout.returning:
                write_returns(rules, state, row, edge, offer)


@long_routine
def write_turn(
    rules: IndividualRules, state: IndividualState, row: int, seat: int, obs: np.ndarray
) -> None:
    """What comes before the offers, as if it were this agent's turn. Other agents are left out."""
    layout, context = layout_in(rules), context_from_state(rules.clock, state, row)
    obs[: layout.first_offer] = 0
    obs[layout.types + state.own.pool.seats[row, seat]["type"]] = 1
    obs[layout.last_call] = context.last_call
    obs[layout.phase] = context.phase
    _write_wait_and_traits(rules, state, row, seat, obs[layout.wait :])


@routine
def shown_reward_and_fails(pool: Pool, row: int, edge: int) -> tuple[np.float32, np.float32]:
    record = pool.edges[row, edge]
    return np.float32(min(record["reward"], HIGHEST_OBSERVED)), np.float32(record["fails"])


@routine
def write_offer(
    rules: IndividualRules, state: IndividualState, row: int, edge: int, seat: int, into: np.ndarray
) -> None:
    """The edge's row for the member in this seat, but for returns. ``into`` comes as zeros."""
    into[REWARD], into[FAILS] = shown_reward_and_fails(state.own.pool, row, edge)
    start = FIRST_PROFILE
    for place in range(MOST_MEMBERS):
        partner = member(state.own.pool, row, edge, place)
        if partner not in (seat, NONE):
            write_profile(rules, state, row, partner, into[start:])
            start += layout_in(rules).profile


@long_routine
def write_returns(
    rules: IndividualRules, state: IndividualState, row: int, edge: int, into: np.ndarray
) -> None:
    """End the edge's row with a profile of each member who would come back."""
    pool, work, values = state.own.pool, state.own.work, state.own.spare_values
    layout = layout_in(rules)
    is_last_call = state.own.clocks[row]["step"] == LAST_CALL
    start = FIRST_PROFILE + layout.partners * layout.profile
    for place in range(MOST_MEMBERS):
        own = rules.returning.returns[pool.edges[row, edge]["match"], place]
        is_leaving = is_last_call and member(pool, row, edge, place) == state.own.turns[row]["seat"]
        if own["type"] == STAYS_MATCHED or (is_leaving and own["keeps_type"]):
            continue
        after = return_from(
            rules, pool, work, row, edge, place, as_int64(0), np.bool_(True), values
        )
        into[start + own["type"]] = 1
        _write_time_and_traits(rules, after, values, into[start + layout.types :])
        start += layout.profile


@routine
def write_profile(
    rules: IndividualRules, state: IndividualState, row: int, seat: int, into: np.ndarray
) -> None:
    """``into`` comes as zeros."""
    into[state.own.pool.seats[row, seat]["type"]] = 1
    _write_wait_and_traits(rules, state, row, seat, into[state.queues.shape[1] :])


@routine
def _write_wait_and_traits(
    rules: IndividualRules, state: IndividualState, row: int, seat: int, into: np.ndarray
) -> None:
    values = state.own.pool.values[row, seat]
    _write_time_and_traits(rules, wait_of(rules, state, row, seat), values, into)


@routine
def _write_time_and_traits(
    rules: IndividualRules, time: float, values: np.ndarray, into: np.ndarray
) -> None:
    into[0] = min(time, HIGHEST_OBSERVED)
    for k in range(len(rules.features)):
        feature = rules.features[k]
        value = values[feature["value"]]
        if not np.isnan(feature["word"]):
            into[1 + k] = value == feature["word"]
        elif not np.isnan(value):
            into[1 + k] = min(max(value, -HIGHEST_OBSERVED), HIGHEST_OBSERVED)


@routine
def wait_of(rules: IndividualRules, state: IndividualState, row: int, seat: int) -> float:
    """In time units."""
    if is_newcomer(state, row, seat):
        return 0.0
    return (
        state.counters[row]["now"] - state.own.lines.agents[row, seat]["came"]
    ) / rules.clock.time_scale
