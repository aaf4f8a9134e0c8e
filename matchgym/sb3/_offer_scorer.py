"""The network inside ``MatchingPolicy`` for a market of individuals. It scores each offer alike.

An offer's logit is a multiple of its surplus over ``threshold``'s prices, plus what a perceptron
makes of the offer, the agent whose turn it is, and the queues. Waiting has a perceptron of its own.
Both give 0 at first. Those prices leave out the slot of the cycle, which the perceptrons see.

Saved models have the names of these tensors, and the order of the parameters, so both must stay.
"""

import torch
from torch import nn

from matchgym._core.rulebook import Setup
from matchgym._individuals.policies.prices import FARTHEST
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.view import FAILS, FIRST_PROFILE, REWARD, layout_of
from matchgym.sb3._scorer import BARRED, OLDEST, BaseScorer, zero_at_first
from matchgym.sb3._surplus import reward_scale, steady_prices

_FIRST_GAIN = 5.0  # logits for a surplus of one pair's worth


class OfferScorer(BaseScorer):
    """For n types and F features."""

    centre: torch.Tensor  # (F,) these two give the traits in standard units
    spread: torch.Tensor
    price_weights: torch.Tensor  # (n + F,) of the type and those traits, in units of ``scale``
    scale: torch.Tensor  # () of rewards

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        layout = self._layout = layout_of(setup.network, offers_in(setup.settings))

        prices = steady_prices(setup)
        scale = reward_scale(prices)
        self._add_fixed("centre", prices.centre)
        self._add_fixed("spread", prices.spread)
        self._add_fixed(
            "price_weights", prices.factor * prices.linear[: layout.profile - 1] / scale
        )
        self._add_fixed("scale", scale)

        turn_inputs = layout.profile + layout.types + 3  # with the queues, last call and phase
        self.gain = nn.Parameter(torch.tensor(_FIRST_GAIN))
        self.of_offer = zero_at_first(turn_inputs + 3 + layout.partners * layout.profile, 1)
        self.of_waiting = zero_at_first(turn_inputs, 1)
        self.critic = zero_at_first(turn_inputs + 2, 1)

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

    def _turn(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The inputs that all of a turn's actions share, and its agent's price."""
        layout = self._layout
        n = layout.types
        profile, price = self._scaled(
            torch.cat([obs[:, n : 2 * n], obs[:, layout.wait : layout.first_offer]], dim=1)
        )
        last_call = obs[:, layout.last_call, None]
        angle = 2 * torch.pi * obs[:, layout.phase, None]
        inputs = [profile, torch.log1p(obs[:, :n]) / 4, last_call, angle.sin(), angle.cos()]
        return torch.cat(inputs, dim=1), price * (1 - last_call[:, 0])

    def _offers(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Their rows, of shape (batch, K, size), and which of them are real."""
        layout = self._layout
        rows = obs[:, layout.first_offer :].reshape(len(obs), layout.offers, layout.offer)
        return rows, rows[:, :, FIRST_PROFILE : FIRST_PROFILE + layout.types].sum(dim=2) > 0.5

    def forward_actor(self, obs: torch.Tensor) -> torch.Tensor:
        layout = self._layout
        turn, own_price = self._turn(obs)
        rows, is_real = self._offers(obs)
        which, _ = torch.nonzero(is_real, as_tuple=True)
        offers = rows[is_real]  # most rows are empty, and need no work
        profiles = offers[:, FIRST_PROFILE:].reshape(len(offers), layout.partners, layout.profile)
        partners, prices = self._scaled(profiles)
        reward = offers[:, REWARD] / self.scale
        surplus = (reward - own_price[which] - prices.sum(dim=1)) * (1 - offers[:, FAILS])
        own = torch.stack([reward, offers[:, FAILS], surplus], dim=1)
        learned = self.of_offer(torch.cat([turn[which], own, partners.flatten(1)], dim=1))

        logits = torch.full(is_real.shape, BARRED, device=obs.device)
        logits[is_real] = self.gain * surplus + learned[:, 0]
        return torch.cat([logits, self.of_waiting(turn)], dim=1)

    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        turn, _ = self._turn(obs)
        rows, is_real = self._offers(obs)
        best = rows[:, 0, REWARD, None] / self.scale
        return self.critic(
            torch.cat([turn, best, torch.log1p(is_real.sum(dim=1, keepdim=True))], dim=1)
        )
