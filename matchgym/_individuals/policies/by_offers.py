"""Rules that go by what an observation shows of each offer."""

import functools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import is_opening
from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.streams import uniform
from matchgym._errors import TooFewOffers
from matchgym._individuals.policies.base import IndividualRule, Player, kernels_of
from matchgym._individuals.policies.plans import best_first, opening_edge, places_by_age
from matchgym._individuals.policies.prices import Prices, no_prices, price
from matchgym._individuals.policies.servers import (
    BothLayers,
    Servers,
    both_layers,
    counts_returns,
    gain_of_returns,
    has_servers,
    no_servers,
)
from matchgym._individuals.rules import view
from matchgym._individuals.rules.offers import RANK, beats, next_link, rank_offers
from matchgym._individuals.rules.pool import NONE, member
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.view import FAILS, FIRST_PROFILE, REWARD, Layout, layout_of
from matchgym._jit import Kernel, as_int64, bundle, long_routine, routine
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._model.formulas.of_policies import BARRED
from matchgym.agents._base.rollout import STOP
from matchgym.agents._base.rule import Memories

# How an offer is chosen. One kernel serves all three, as each takes seconds to compile.
BY_SURPLUS, BY_WAIT, BY_CHANCE = range(3)
NEVER = np.inf  # as ``own_factor``

_Merit = tuple[float, float]  # the second breaks a tie
_NO_MERIT = (BARRED, 0.0)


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


@bundle
class _Own(NamedTuple):
    """Only one thread may use it."""

    choosing: Choosing
    layers: BothLayers
    layout: Layout
    has_returns: bool  # whether they count in a surplus
    obs: np.ndarray  # room for an observation up to the end of its first offer
    ranks: np.ndarray  # to draw by chance, room to rank all of an agent's edges
    ranked: np.ndarray


@long_routine
def _own_price(own: _Own, obs: np.ndarray) -> float:
    """What an offer must make up for the agent whose turn it is."""
    choosing, layout = own.choosing, own.layout
    if obs[layout.last_call] > 0.5:
        return 0.0
    if choosing.own_factor == NEVER:
        return np.inf
    phase = np.float64(obs[layout.phase])
    worth = price(
        choosing.prices, own.layers.of_agents, obs[layout.types :], obs[layout.wait :], phase
    )
    return choosing.own_factor * worth


@long_routine
def _surplus(own: _Own, obs: np.ndarray, k: int, own_price: float) -> float:
    """Of offer k, if it does not fail."""
    prices, layout = own.choosing.prices, own.layout
    start = layout.first_offer + k * layout.offer
    surplus = obs[start + REWARD] - own_price
    if own.has_returns:
        surplus += gain_of_returns(prices, own.choosing.servers, own.layers, layout, obs, k)
    phase = np.float64(obs[layout.phase])
    for partner in range(layout.partners):
        profile = obs[start + FIRST_PROFILE + partner * layout.profile :]
        if profile[: layout.types].sum() > 0.5:
            surplus -= price(prices, own.layers.of_agents, profile, profile[layout.types :], phase)
    return surplus


@routine
def _merit(own: _Own, obs: np.ndarray, k: int, own_price: float) -> _Merit:
    """Of offer k: its expected surplus; or its partners' waits, the longer first."""
    layout = own.layout
    start = layout.first_offer + k * layout.offer
    if own.choosing.method == BY_WAIT:
        wait = start + FIRST_PROFILE + layout.types
        one = np.float64(obs[wait])
        other = np.float64(obs[wait + layout.profile]) if layout.partners > 1 else 0.0
        return max(one, other), min(one, other)
    return _expected(_surplus(own, obs, k, own_price), obs[start + FAILS])


@routine
def _expected(surplus: float, fails: np.float32) -> _Merit:
    return (surplus * (1 - np.float64(fails)), 0.0) if surplus >= 0 else _NO_MERIT


@routine
def _ceiling(own: _Own, reward: np.float32, fails: np.float32, own_price: float) -> _Merit:
    """No offer that pays this much has more merit, since no price is negative."""
    if own.choosing.method == BY_WAIT or (own.has_returns and own_price < np.inf):
        return np.inf, 0.0
    return _expected(np.float64(reward) - own_price, fails)


@Kernel
def _act(
    own: _Own, observations: np.ndarray, streams: np.ndarray, takes_any: bool, actions: np.ndarray
) -> None:
    """An action is STOP if an offer that is not shown may be better."""
    layout = own.layout
    for row in range(len(observations)):
        obs = observations[row]
        count = _offer_count(layout, obs)
        actions[row] = layout.offers
        if count > 0 and own.choosing.method == BY_CHANCE:
            actions[row] = int(uniform(streams, row % len(streams)) * count)
        elif count > 0:
            own_price = _own_price(own, obs)
            most = _NO_MERIT
            for k in range(count):
                merit = _merit(own, obs, k, own_price)
                if merit > most:
                    actions[row], most = k, merit
            least_reward = obs[layout.first_offer + (count - 1) * layout.offer + REWARD]
            may_be_more = takes_any and count == layout.offers
            if may_be_more and _ceiling(own, least_reward, np.float32(0), own_price) > most:
                actions[row] = STOP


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
def _show_edge(
    rules: IndividualRules, state: IndividualState, row: int, own: _Own, edge: int, seat: int
) -> None:
    """Make it the first offer in ``own.obs``, for the member in this seat."""
    offer = own.obs[own.layout.first_offer :]
    offer[:] = 0
    view.write_offer(rules, state, row, edge, seat, offer)
    if own.has_returns:
        view.write_returns(rules, state, row, edge, offer)


@routine
def _pick(rules: IndividualRules, state: IndividualState, row: int, player: Player[_Own]) -> int:
    own, pool, turn = player.own, state.own.pool, state.own.turns[row]
    if turn["offers"] == 0:
        return NONE
    if own.choosing.method == BY_CHANCE:
        edges, count = state.own.offers[row], turn["offers"]
        if player.takes_any and count == rules.offers:
            edges = own.ranked
            count = rank_offers(pool, row, turn["seat"], own.ranks, edges)
        return as_int64(edges[int(uniform(player.streams, row % len(player.streams)) * count)])
    if is_opening(state, row):
        return opening_edge(state, row, player.plans, player.takes_any)

    view.write_turn(rules, state, row, turn["seat"], own.obs)
    own_price = _own_price(own, own.obs)
    best, most = as_int64(NONE), _NO_MERIT
    link = next_link(state, row, as_int64(NONE), player.takes_any)
    while link != NONE:
        edge = link // MOST_MEMBERS
        reward, fails = view.shown_reward_and_fails(pool, row, edge)
        if beats(state, row, edge, _ceiling(own, reward, fails, own_price), best, most):
            _show_edge(rules, state, row, own, edge, turn["seat"])
            merit = _merit(own, own.obs, as_int64(0), own_price)
            if beats(state, row, edge, merit, best, most):
                best, most = edge, merit
        link = next_link(state, row, link, player.takes_any)
    return best


@Kernel
def _raise_to_surpluses(
    rules: IndividualRules,
    state: IndividualState,
    row: int,
    own: _Own,
    edges: np.ndarray,
    found: np.ndarray,
) -> None:
    for k in range(len(edges)):
        for place in range(MOST_MEMBERS):
            seat = member(state.own.pool, row, edges[k], place)
            if seat != NONE:
                view.write_turn(rules, state, row, seat, own.obs)
                _show_edge(rules, state, row, own, edges[k], seat)
                surplus = _surplus(own, own.obs, as_int64(0), _own_price(own, own.obs))
                found[k] = max(found[k], surplus)


class OfferRule(IndividualRule[_Own]):
    """``choosing`` may be a function that gives it, which is called when the rule first acts.

    Attributes:
        layout: Of its observations.
    """

    kernels = kernels_of(_pick, "offers")

    def __init__(self, setup: Setup, choosing: Choosing | Callable[[], Choosing]) -> None:
        super().__init__(setup)
        self.layout = layout_of(setup.network, offers_in(setup.settings))
        self._given = choosing

    @property
    def choosing(self) -> Choosing:
        if not isinstance(self._given, Choosing):
            with _FINDING:
                self._given = self._given if isinstance(self._given, Choosing) else self._given()
        return self._given

    @functools.cached_property
    def waits_at_ticks(self) -> bool:  # type: ignore[override]
        return self.setup.settings.last_call and self.choosing.own_factor == NEVER

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        """It reads the market only if it must. Here ``random`` draws among the offers shown."""
        if self.choosing.method != BY_CHANCE and self.at_opening(observations).any():
            return super().act(memories, observations)
        actions = np.empty(len(observations), np.int64)
        takes_any = self.markets is None or not self.markets.offers_are_a_limit
        _act.direct(self._own_to_act, observations, memories.streams, takes_any, actions)
        if STOP not in actions:
            return actions
        refusal = TooFewOffers(
            f"the policy's choice may lie beyond the {self.layout.offers:,} offers that are "
            "shown. It can tell only for the latest observations of the environment that it "
            "was built with. Make that with more offers=..."
        )
        return self._actions(self.latest_markets(observations, refusal), memories)

    @functools.cached_property
    def _own_to_act(self) -> _Own:
        """Its policy lets one thread call ``act``."""
        return self._new_own(edges=0)

    def _own(self, markets: Markets) -> _Own:
        room = markets.state.own.pool.edges.shape[1]
        return self._new_own(edges=room if self.choosing.method == BY_CHANCE else 0)

    def _new_own(self, edges: int) -> _Own:
        choosing, layout = self.choosing, self.layout
        return _Own(
            choosing,
            both_layers(choosing.prices, choosing.servers),
            layout,
            bool(counts_returns(choosing.prices, choosing.servers, layout)),
            obs=np.zeros(layout.first_offer + layout.offer, np.float32),
            ranks=np.empty(edges, RANK),
            ranked=np.empty(edges, np.int32),
        )

    def _figures(self, markets: Markets, edges: np.ndarray) -> dict[str, float]:
        if self.choosing.prices.factor == 0 and not has_servers(self.choosing.servers):
            return {}
        return {"surplus": self._surpluses(markets, 0, edges).item()}

    def _plan(self, markets: Markets, row: int, edges: np.ndarray, takes_any: bool) -> np.ndarray:
        if self.choosing.method == BY_WAIT:
            places = places_by_age(markets.state, row, edges)
            merits = -(places @ (places.max(initial=0) + 1.0) ** np.array([2, 1, 0]))
        else:
            surpluses = self._surpluses(markets, row, edges)
            fails = markets.state.own.pool.edges["fails"][row, edges]
            merits = np.where(surpluses >= 0, surpluses.clip(0) * (1 - fails), BARRED)
        return best_first(markets.state, row, edges, merits)

    def _surpluses(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray:
        """Of each edge, at the turn of that member who would see the most in it."""
        found = np.full(len(edges), -np.inf)
        _raise_to_surpluses(markets.rules, markets.state, row, self._own(markets), edges, found)
        return found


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
