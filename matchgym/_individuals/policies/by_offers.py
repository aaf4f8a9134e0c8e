"""Rules that choose among the offers in an observation."""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.streams import uniform
from matchgym._errors import TooFewOffers
from matchgym._individuals.policies.base import IndividualRule, phase_of
from matchgym._individuals.policies.opening import opening_rows, places_by_age
from matchgym._individuals.policies.prices import (
    Prices,
    no_prices,
    price,
    price_each,
)
from matchgym._individuals.policies.rollout import MORE_OFFERS, rollout
from matchgym._individuals.policies.servers import (
    BothLayers,
    Servers,
    both_layers,
    counts_returns,
    gain_of_returns,
    gains_of_returns,
    no_servers,
)
from matchgym._individuals.rules import view
from matchgym._individuals.rules.pool import members_of
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.tables import places_in_pool, profiles, shown_offers
from matchgym._individuals.rules.view import FAILS, FIRST_PROFILE, REWARD, Layout, layout_of
from matchgym._individuals.rules.widening import show_all_offers_of
from matchgym._jit import Kernel, long_routine, routine
from matchgym._model.formulas.of_policies import BARRED
from matchgym.agents._base.rule import Memories

# How an offer is chosen. One kernel serves all three, as each takes seconds to compile.
BY_SURPLUS, BY_WAIT, BY_CHANCE = range(3)
NEVER = np.inf  # as ``own_factor``


class Choosing(NamedTuple):
    """By surplus, it takes the offer whose expected reward is furthest above its members' prices.

    An attempt that fails costs no price, as its members stay. An agent at its last call has none.

    Attributes:
        own_factor: Multiplies the price of the agent whose turn it is, before its last call.
    """

    method: int
    prices: Prices
    own_factor: float = 1.0
    servers: Servers = no_servers()


@routine
def _offer_count(layout: Layout, obs: np.ndarray) -> int:
    """A real offer's first partner has a type."""
    for k in range(layout.offers):
        profile = layout.first_offer + k * layout.offer + FIRST_PROFILE
        has_type = False
        for i in range(layout.types):
            has_type |= obs[profile + i] > 0.5
        if not has_type:
            return k
    return layout.offers


@long_routine
def _by_surplus(
    choosing: Choosing,
    layers: BothLayers,
    layout: Layout,
    obs: np.ndarray,
    count: int,
    may_be_more: bool,
) -> int:
    prices = choosing.prices
    phase = np.float64(obs[layout.phase])
    own_price = 0.0
    if obs[layout.last_call] < 0.5:
        if choosing.own_factor == NEVER:
            return layout.offers
        own = price(prices, layers.of_agents, obs[layout.types :], obs[layout.wait :], phase)
        own_price = choosing.own_factor * own

    has_returns = counts_returns(prices, choosing.servers, layout)
    best = layout.offers
    best_surplus = -np.inf
    for k in range(count):
        row = layout.first_offer + k * layout.offer
        surplus = obs[row + REWARD] - own_price
        if has_returns:
            surplus += gain_of_returns(prices, choosing.servers, layers, layout, obs, k)
        elif surplus < 0 or surplus <= best_surplus:  # the later ones pay no more
            return best
        for partner in range(layout.partners):
            profile = row + FIRST_PROFILE + partner * layout.profile
            if obs[profile : profile + layout.types].sum() > 0.5:
                surplus -= price(
                    prices, layers.of_agents, obs[profile:], obs[profile + layout.types :], phase
                )
        expected = surplus * (1 - obs[row + FAILS])
        if surplus >= 0 and expected > best_surplus:
            best = k
            best_surplus = expected

    last_reward = obs[layout.first_offer + (count - 1) * layout.offer + REWARD]
    more_may_gain = has_returns or last_reward - own_price > best_surplus
    return MORE_OFFERS if may_be_more and more_may_gain else best


@routine
def _by_wait(layout: Layout, obs: np.ndarray, count: int) -> int:
    """The offer with the longest-waiting partner, and among those the longest-waiting other."""
    best = layout.offers
    longest = (-1.0, -1.0)
    for k in range(count):
        wait = layout.first_offer + k * layout.offer + FIRST_PROFILE + layout.types
        one = np.float64(obs[wait])
        other = np.float64(obs[wait + layout.profile]) if layout.partners > 1 else 0.0
        waits = (max(one, other), min(one, other))
        if waits > longest:
            best = k
            longest = waits
    return best


@long_routine
def _decide(
    choosing: Choosing,
    layers: BothLayers,
    layout: Layout,
    obs: np.ndarray,
    streams: np.ndarray,
    row: int,
    takes_any: bool,
) -> int:
    """Unless it ``takes_any`` offer, it chooses among those that are shown."""
    count = _offer_count(layout, obs)
    if count == 0:
        return layout.offers
    may_be_more = takes_any and count == layout.offers
    if choosing.method == BY_SURPLUS:
        return _by_surplus(choosing, layers, layout, obs, count, may_be_more)
    if may_be_more:
        return MORE_OFFERS
    if choosing.method == BY_CHANCE:
        return int(uniform(streams, row) * count)
    return _by_wait(layout, obs, count)


@Kernel
def _act(
    choosing: Choosing,
    layers: BothLayers,
    layout: Layout,
    obs: np.ndarray,
    streams: np.ndarray,
    takes_any: bool,
    actions: np.ndarray,
) -> None:
    for k in range(len(obs)):
        row = k if len(streams) > 1 else 0
        actions[k] = _decide(choosing, layers, layout, obs[k], streams, row, takes_any)


class _Own(NamedTuple):
    """What the rule needs in a rollout."""

    choosing: Choosing
    layers: BothLayers
    layout: Layout
    streams: np.ndarray
    obs: np.ndarray  # room for one observation, which is zeros between turns
    mask: np.ndarray


@routine
def _observe_and_decide(
    rules: IndividualRules, state: IndividualState, row: int, own: _Own, takes_any: bool
) -> int:
    layout = own.layout
    action = layout.offers
    offers = state.own.turns[row]["offers"]
    if offers > 0:
        view.observe_offers(rules, state, row, own.obs, own.mask)
        if counts_returns(own.choosing.prices, own.choosing.servers, layout):
            view.observe_returns(rules, state, row, own.obs[0])
        action = _decide(own.choosing, own.layers, layout, own.obs[0], own.streams, row, takes_any)
        own.obs[0, : layout.first_offer + offers * layout.offer] = 0
    return action


class OfferRule(IndividualRule):
    """``choosing`` may be a function that gives it, which is called when the rule first acts."""

    loop = rollout(_observe_and_decide, "offers")

    def __init__(self, setup: Setup, choosing: Choosing | Callable[[], Choosing]) -> None:
        super().__init__(setup)
        self._given = choosing
        self.waits_at_ticks = isinstance(choosing, Choosing) and choosing.own_factor == NEVER

    @property
    def choosing(self) -> Choosing:
        if not isinstance(self._given, Choosing):
            with _FINDING:
                self._given = self._given if isinstance(self._given, Choosing) else self._given()
        return self._given

    @functools.cached_property
    def _layers(self) -> BothLayers:
        """For ``act``, which its policy lets one thread call."""
        return both_layers(self.choosing.prices, self.choosing.servers)

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        markets = self.markets
        if markets and opening_rows(markets) and np.array_equal(markets.observe()[0], observations):
            return self._shown_choices(markets, memories)
        actions = self._choices_in(observations, self.layout, memories)
        if MORE_OFFERS not in actions:
            return actions
        refusal = TooFewOffers(
            f"the policy's choice may lie beyond the {self.layout.offers:,} offers that are "
            "shown. It can tell only for the latest observations of the environment that it "
            "was built with. Make that with more offers=..."
        )
        return self._shown_choices(self.latest_markets(observations, refusal), memories)

    def _choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        return self._choices_in(markets.observe()[0], _layout(markets), memories)

    def _choices_in(self, obs: np.ndarray, layout: Layout, memories: Memories) -> np.ndarray:
        """Here ``random`` draws among the offers that are shown."""
        actions = np.empty(len(obs), np.int64)
        is_limited = self.markets is not None and self.markets.offers_are_a_limit
        takes_any = not is_limited and self.choosing.method != BY_CHANCE
        _act.direct(self.choosing, self._layers, layout, obs, memories.streams, takes_any, actions)
        return actions

    def _figures(self, markets: Markets, action: int) -> dict[str, float]:
        if self.choosing.prices.factor == 0 and len(self.choosing.servers.charges) == 0:
            return {}
        edges = shown_offers(markets.state, 0)[[action]]
        return {"surplus": self._surplus(markets, 0, edges).item()}

    def _merits(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray | None:
        if self.choosing.method == BY_WAIT:
            places = places_by_age(markets.state, row, edges)
            return -(places @ (places.max(initial=0) + 1.0) ** np.array([2, 1, 0]))
        if self.choosing.method == BY_CHANCE or self.choosing.own_factor == NEVER:
            return None
        surplus = self._surplus(markets, row, edges)
        fails = markets.state.own.pool.edges["fails"][row, edges]
        return np.where(surplus >= 0, surplus * (1 - fails), BARRED)

    def _surplus(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray:
        """Of each edge, at the turn of that member who would see the most in it."""
        prices, state = self.choosing.prices, markets.state
        rewards = state.own.pool.edges["reward"][row, edges]
        rewards = rewards + self._gains_of_returns(markets, row, edges)
        if prices.factor == 0:
            return rewards
        shown = profiles(markets.rules, state, row)
        each = price_each(prices, shown, np.full(len(shown), phase_of(markets, row)))
        members = places_in_pool(state, row)[members_of(state.own.pool, row, edges)]
        of_members = np.append(each, np.nan)[members]  # NONE has no price
        own_discount = np.nanmax((1 - self.choosing.own_factor) * of_members, axis=1)
        return rewards - np.nansum(of_members, axis=1) + own_discount

    def _gains_of_returns(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray:
        """They are read from observations, so in a copy each edge's first member has a turn."""
        prices, servers = self.choosing.prices, self.choosing.servers
        if not counts_returns(prices, servers, self.layout):
            return np.zeros(len(edges))
        copy = markets.copy(np.array([row]))
        gains = np.zeros(markets.state.own.pool.edges.shape[1])
        for seat in np.unique(members_of(markets.state.own.pool, row, edges)[:, 0]).tolist():
            show_all_offers_of(copy, seat)
            shown = shown_offers(copy.state, 0)
            offers = np.column_stack([np.zeros_like(shown), np.arange(len(shown))])
            obs = copy.observe()[0]
            gains[shown] = gains_of_returns(prices, servers, _layout(copy), obs, offers)
        return gains[edges]

    def _own(self, markets: Markets, memories: Memories, before: object = None) -> _Own:
        return _Own(
            self.choosing,
            both_layers(self.choosing.prices, self.choosing.servers),
            _layout(markets),
            memories.streams,
            obs=np.zeros((1, markets.observation_size), np.float32),
            mask=np.zeros((1, markets.action_count), np.int8),
        )


def _layout(markets: Markets) -> Layout:
    return layout_of(markets.setup.network, markets.rules.offers)


_FINDING = threading.RLock()


class _RandomRule(OfferRule):
    def probabilities(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        layout = self.layout
        offers = observations[:, layout.first_offer :].reshape(len(observations), layout.offers, -1)
        is_real = offers[:, :, FIRST_PROFILE : FIRST_PROFILE + layout.types].sum(axis=2) > 0
        possible = np.column_stack([is_real, ~is_real.any(axis=1)])
        return possible / possible.sum(axis=1, keepdims=True)


def max_reward(setup: Setup) -> OfferRule:
    return OfferRule(setup, Choosing(BY_SURPLUS, no_prices()))


def patient(setup: Setup) -> OfferRule:
    return OfferRule(setup, Choosing(BY_SURPLUS, no_prices(), own_factor=NEVER))


def first_come(setup: Setup) -> OfferRule:
    return OfferRule(setup, Choosing(BY_WAIT, no_prices()))


def at_random(setup: Setup) -> OfferRule:
    return _RandomRule(setup, Choosing(BY_CHANCE, no_prices()))
