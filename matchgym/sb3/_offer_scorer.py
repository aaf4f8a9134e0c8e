"""The network inside ``MatchingPolicy`` for a market of individuals. It scores each offer alike.

An offer's logit is a multiple of its surplus over ``threshold``'s prices, plus what a perceptron
makes of the offer, the agent whose turn it is, and the queues. Waiting has a perceptron of its own.
Both give 0 at first. Those prices leave out the wait and the slot of the cycle, which the
perceptrons see. ``BaseScorer`` adds the term that makes it start exactly at ``threshold``.

Saved models have the names of these tensors, and the order of the parameters, so both must stay.
"""

import numpy as np
import torch
from torch import nn

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._individuals.policies.by_offers import NEVER, OfferRule
from matchgym._individuals.policies.prices import FARTHEST
from matchgym._individuals.policies.pricing import pricing_from_dict
from matchgym._individuals.policies.servers import gains_of_returns
from matchgym._individuals.policies.threshold import threshold_pricing
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.view import FAILS, FIRST_PROFILE, REWARD, layout_of
from matchgym.agents._base.rule import Rule
from matchgym.sb3._scorer import BARRED, OLDEST, BaselineData, BaseScorer, zero_at_first
from matchgym.sb3._surplus import reward_scale

_FIRST_GAIN = 20.0  # logits for a surplus of one pair's worth
_NO_PRICE = -1e4  # as a type's weight. A price below 0 counts as 0


class OfferScorer(BaseScorer):
    """For n types and F features."""

    centre: torch.Tensor  # (F,) these two give the traits in standard units
    spread: torch.Tensor
    price_weights: torch.Tensor  # (n + F,) of the type and those traits, in units of ``scale``
    scale: torch.Tensor  # () of rewards
    arrival_rate: torch.Tensor  # () only where agents come back
    _leeway_in_training = 0.01  # each of many offers gets it

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        layout = self._layout = layout_of(setup.network, offers_in(setup.settings))
        features = layout.profile - layout.types - 1
        self._add_fixed("centre", np.zeros(features))
        self._add_fixed("spread", np.ones(features))
        self._add_fixed("price_weights", np.zeros(layout.types + features))
        self._add_fixed("scale", 1)
        self._has_prices = False

        turn_inputs = layout.profile + layout.types + 3  # with the queues, last call and phase
        if layout.returning:
            turn_inputs += layout.types  # how many are away
            self._add_fixed("arrival_rate", setup.network.slot_rates.sum(axis=1).mean())
        profiles = layout.partners + layout.returning
        self.gain = nn.Parameter(torch.tensor(_FIRST_GAIN))
        self.of_offer = zero_at_first(turn_inputs + 3 + profiles * layout.profile, 1)
        self.of_waiting = zero_at_first(turn_inputs, 1)
        self.critic = zero_at_first(turn_inputs + 2, 1)

    def _find_prices(self) -> None:
        """Not before it first acts or is saved: a model that is being loaded brings its own."""
        if self._has_prices:
            return
        pricing = threshold_pricing(self._setup)
        prices = pricing.choosing().prices
        scale = reward_scale(prices)
        weights = prices.factor * prices.linear[: len(self.price_weights)] / scale
        weights[np.flatnonzero(prices.stays == 0)] = _NO_PRICE
        self.centre.copy_(torch.tensor(prices.centre))
        self.spread.copy_(torch.tensor(prices.spread))
        self.price_weights.copy_(torch.tensor(weights))
        self.scale.fill_(scale)
        self._set_baseline(pricing.to_dict())

    def _set_baseline(self, data: BaselineData | None) -> None:
        super()._set_baseline(data)
        self._has_prices = True

    def _save_to_state_dict(self, *arguments: object) -> None:
        self._find_prices()
        super()._save_to_state_dict(*arguments)

    def _baseline_from(self, data: BaselineData) -> Rule:
        """It keeps to the offers that are shown, since a model has an action for only those."""
        rule = pricing_from_dict(data, self._setup.network).rule(self._setup)
        rule.markets = Markets(self._setup, 1)  # never reset: they only carry that limit
        rule.markets.offers_are_a_limit = True
        return rule

    def _scaled(self, profiles: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Profiles along the last axis, in standard units; and their prices."""
        n = self._layout.types
        types = profiles[..., :n]
        is_there = types.sum(dim=-1, keepdim=True)
        waits = (profiles[..., n : n + 1] * (types / self.stays).sum(dim=-1, keepdim=True)).clamp(
            max=OLDEST
        )
        traits = ((profiles[..., n + 1 :] - self.centre) / self.spread).clamp(
            -FARTHEST, FARTHEST
        ) * is_there
        prices = (torch.cat([types, traits], dim=-1) @ self.price_weights).relu()
        return torch.cat([types, waits, traits], dim=-1), prices

    def _scaled_returns(self, profiles: torch.Tensor) -> torch.Tensor:
        """The same for those who would come back. A time away counts in arrivals."""
        n = self._layout.types
        scaled, _ = self._scaled(profiles)
        scaled[..., n] = torch.log1p(profiles[..., n] * self.arrival_rate) / 4
        return scaled

    def _turn(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The inputs that all of a turn's actions share, and its agent's price."""
        self._find_prices()
        layout = self._layout
        n = layout.types
        profile, price = self._scaled(
            torch.cat([obs[:, n : 2 * n], obs[:, layout.wait : layout.first_offer]], dim=1)
        )
        if isinstance(self.baseline, OfferRule) and self.baseline.choosing.own_factor == NEVER:
            price = price + 1  # threshold waits for last calls, so sooner costs a pair's worth more
        last_call = obs[:, layout.last_call, None]
        angle = 2 * torch.pi * obs[:, layout.phase, None]
        inputs = [profile, torch.log1p(obs[:, :n]) / 4, last_call, angle.sin(), angle.cos()]
        if layout.returning:
            inputs.append(torch.log1p(obs[:, layout.away : layout.wait]) / 4)
        return torch.cat(inputs, dim=1), price * (1 - last_call[:, 0])

    def _offers(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Their rows, of shape (batch, K, size), and which of them are real."""
        layout = self._layout
        rows = obs[:, layout.first_offer :].reshape(len(obs), layout.offers, layout.offer)
        return rows, rows[:, :, FIRST_PROFILE : FIRST_PROFILE + layout.types].sum(dim=2) > 0.5

    def _own_logits(self, obs: torch.Tensor) -> torch.Tensor:
        layout = self._layout
        turn, own_price = self._turn(obs)
        rows, is_real = self._offers(obs)
        which, _ = torch.nonzero(is_real, as_tuple=True)
        offers = rows[is_real]  # most rows are empty, and need no work
        all_profiles = offers[:, FIRST_PROFILE:].unflatten(1, (-1, layout.profile))
        profiles, returning = all_profiles.split([layout.partners, layout.returning], dim=1)
        partners, prices = self._scaled(profiles)
        reward = offers[:, REWARD] / self.scale
        surplus = reward - own_price[which] - prices.sum(dim=1)
        inputs = [partners.flatten(1)]
        if layout.returning:
            surplus = surplus + self._gains_of_returns(obs, is_real)
            inputs.append(self._scaled_returns(returning).flatten(1))
        surplus = surplus * (1 - offers[:, FAILS])
        own = torch.stack([reward, offers[:, FAILS], surplus], dim=1)
        learned = self.of_offer(torch.cat([turn[which], own, *inputs], dim=1))

        logits = obs.new_full(is_real.shape, BARRED)
        logits[is_real] = self.gain * surplus + learned[:, 0]
        return torch.cat([logits, self.of_waiting(turn)], dim=1)

    def _gains_of_returns(self, obs: torch.Tensor, is_real: torch.Tensor) -> torch.Tensor:
        """For each real offer, what ``threshold`` counts for servers' places and time away."""
        assert isinstance(self.baseline, OfferRule)
        choosing = self.baseline.choosing
        batch, offers = obs.detach().cpu().numpy(), torch.nonzero(is_real).cpu().numpy()
        gains = gains_of_returns(choosing.prices, choosing.servers, self._layout, batch, offers)
        return obs.new_tensor(gains) / self.scale

    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        turn, _ = self._turn(obs)
        rows, is_real = self._offers(obs)
        best = rows[:, 0, REWARD, None] / self.scale
        return self.critic(
            torch.cat([turn, best, torch.log1p(is_real.sum(dim=1, keepdim=True))], dim=1)
        )
