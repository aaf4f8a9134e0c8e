"""A reward that can be learned from, in a market of individuals.

A match's reward comes at once, and what it costs, the loss of two agents, shows only much later. So
each agent is charged its price at the step in which it goes, matched or not. Every agent goes once
whatever the policy does, so over an episode this changes all policies' totals alike. One who comes
back is paid its price as it does. A server is always worth its place's price, less the charge for
the time that it will still be away.

A learner discounts by step, and so seeks the most reward a step. A return is a step, so that would
count against each job that a server takes, unless the mean reward is 0. Where agents come back,
each arrival is therefore charged what ``threshold`` earns from one, on average.
"""

from typing import cast

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from matchgym._core.clock.state import ARRIVAL, RETURN
from matchgym._core.of_types import slot_at
from matchgym._individuals.policies.prices import Prices, price_each
from matchgym._individuals.policies.servers import has_servers
from matchgym._individuals.policies.threshold import (
    FIRST_SEED,
    episode_length,
    episode_rewards,
    threshold_pricing,
)
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.tables import listed_seats, profiles
from matchgym._individuals.rules.view import layout_of, profiles_of
from matchgym.envs import DynamicMatchingVectorEnv
from matchgym.envs._shared import Info, Options

_STAYS_TO_MEASURE = 40


def reward_scale(prices: Prices) -> float:
    """About what a pair of agents is worth."""
    return float(2 * np.abs(prices.linear[: len(prices.stays)]).max() or 1)


class SurplusReward(VectorWrapper):
    """For a vector environment that resets in the same step. A reset's step has a reward of 0."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._markets = cast(DynamicMatchingVectorEnv, env.unwrapped).markets
        setup = self._markets.setup
        self._layout = layout_of(setup.network, offers_in(setup.settings))
        pricing = threshold_pricing(setup)
        self._prices = pricing.choosing().prices  # each is read as its agent comes
        self._servers = pricing.choosing().servers
        self._usual_reward = None  # an arrival
        if self._layout.returning:
            arrivals = episode_length(setup.network, _STAYS_TO_MEASURE)
            earned = episode_rewards(pricing, setup, arrivals, [FIRST_SEED]).item()
            self._usual_reward = earned / arrivals
        self._by_seat = np.zeros((self.num_envs, 0))
        self._worth = np.zeros(self.num_envs)  # of all who are there

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._take_stock(obs, has_begun=self._markets.state.own.turns["number"] == 1)
        return obs, info

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, object]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        before = self._worth
        charges = self._take_stock(obs, has_begun=truncated)
        surplus = rewards + (self._worth - charges) - before
        return (
            obs,
            np.where(truncated, 0, surplus) / reward_scale(self._prices),
            terminated,
            truncated,
            info,
        )

    def _take_stock(self, obs: np.ndarray, has_begun: np.ndarray) -> np.ndarray:
        """Update the worth of those who are there. Returns the charge for each arrival, or 0."""
        own = self._markets.state.own
        layout = self._layout
        seats = own.pool.listed
        self._by_seat = np.pad(
            self._by_seat, ((0, 0), (0, seats.shape[1] - self._by_seat.shape[1]))
        )

        for row in np.flatnonzero(has_begun).tolist():
            there = profiles(self._markets.rules, self._markets.state, row)
            prices = price_each(self._prices, there, np.full(len(there), obs[row, layout.phase]))
            self._by_seat[row, listed_seats(self._markets.state, row)] = prices

        rows = np.flatnonzero(np.isin(own.clocks["step"], (ARRIVAL, RETURN)))
        types = obs[rows, layout.types : 2 * layout.types]
        shown = np.column_stack([types, obs[rows, layout.wait : layout.first_offer]])
        newcomers = np.zeros(self.num_envs)
        newcomers[rows] = price_each(self._prices, shown, obs[rows, layout.phase])
        self._by_seat[rows, own.turns["seat"][rows]] = newcomers[rows]

        is_listed = np.arange(seats.shape[1]) < own.pool.counts["listed"][:, None]
        self._worth = (np.take_along_axis(self._by_seat, seats, axis=1) * is_listed).sum(axis=1)
        if has_servers(self._servers):
            phases = obs[:, layout.phase]
            self._worth += [self._worth_of_servers(*one) for one in enumerate(phases.tolist())]
        charges = newcomers if self._usual_reward is None else self._usual_reward
        return np.where(own.clocks["step"] == ARRIVAL, charges, 0)

    def _worth_of_servers(self, row: int, phase: float) -> float:
        rules, state = self._markets.rules, self._markets.state
        size = state.own.away.size[row]
        absences, values = state.own.away.absences[row, :size], state.own.away.values[row, :size]
        away = profiles_of(rules, absences["type"], np.zeros(size), values)
        everyone = np.concatenate([profiles(rules, state, row), away])
        places = price_each(self._servers.places, everyone, np.full(len(everyone), phase))
        times_left = (absences["back"] - state.counters["now"][row]) / rules.clock.time_scale
        charges = self._servers.charges[slot_at(phase, len(self._servers.charges))]
        return float(places.sum() - charges[absences["type"]] @ times_left)
