"""The network inside ``MatchingPolicy`` for a market of individuals. It scores each offer alike.

An offer's logit is a multiple of its surplus over ``threshold``'s prices, plus what a perceptron
makes of the offer, the agent whose turn it is, and the queues. Waiting has a surplus of 0, and a
perceptron of its own. Both perceptrons give 0 at first. The action that ``threshold`` would take
among the offers that are shown counts as having a little more surplus than any other.

Saved models have the names of these tensors, and the order of the parameters, so both must stay.
"""

import numpy as np
import torch
from torch import nn

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._individuals.policies.by_offers import NEVER, Choosing, OfferRule
from matchgym._individuals.policies.prices import FARTHEST, Prices, price_each
from matchgym._individuals.policies.servers import Servers, gains_of_returns
from matchgym._individuals.policies.threshold import threshold_choosing
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.view import FAILS, FIRST_PROFILE, REWARD, layout_of
from matchgym.sb3._scorer import BARRED, OLDEST, BaseScorer, with_choice_ahead, zero_at_first
from matchgym.sb3._surplus import reward_scale

_FIRST_GAIN = 20.0  # logits for a surplus of one pair's worth
_LEAD = 0.02  # of threshold's choice over the next, in pairs' worth
# The fields of ``Prices`` that a model keeps, since another release may tune them otherwise.
_PRICE_ARRAYS = ("centre", "spread", "by_slot", "linear", "stays")


class OfferScorer(BaseScorer):
    """For n types and F features."""

    centre: torch.Tensor  # (F,) these two give the traits in standard units
    spread: torch.Tensor
    scale: torch.Tensor  # () of rewards
    arrival_rate: torch.Tensor  # () only where agents come back
    tuning: torch.Tensor  # (3,) threshold's factor, decay and own factor

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        layout = self._layout = layout_of(setup.network, offers_in(setup.settings))

        choosing = threshold_choosing(setup)
        prices = choosing.prices
        self._rule = _among_shown_offers(setup, choosing)
        self._add_fixed("has_baseline", True)
        self._add_fixed("centre", prices.centre)
        self._add_fixed("spread", prices.spread)
        self._add_fixed("scale", reward_scale(prices))
        # These keep double precision, so that ties fall as they do for threshold.
        for name in _PRICE_ARRAYS:
            self.register_buffer(f"exact_{name}", torch.tensor(getattr(prices, name)))
        tuning = np.array([prices.factor, prices.decay, choosing.own_factor])
        self.register_buffer("tuning", torch.tensor(tuning))
        if len(choosing.servers.charges):
            self.register_buffer("charges", torch.tensor(choosing.servers.charges))
            for name, value in choosing.servers.places._asdict().items():
                self.register_buffer(f"places_{name}", torch.tensor(np.asarray(value, float)))

        turn_inputs = layout.profile + layout.types + 3  # with the queues, last call and phase
        if layout.returning:
            turn_inputs += layout.types  # how many are away
            self._add_fixed("arrival_rate", setup.network.slot_rates.sum(axis=1).mean())
        profiles = layout.partners + layout.returning
        self.gain = nn.Parameter(torch.tensor(_FIRST_GAIN))
        self.of_offer = zero_at_first(turn_inputs + 3 + profiles * layout.profile, 1)
        self.of_waiting = zero_at_first(turn_inputs, 1)
        self.critic = zero_at_first(turn_inputs + 2, 1)

    def _load_from_state_dict(
        self, state_dict: dict[str, torch.Tensor], prefix: str, *more: object
    ) -> None:
        if prefix + "price_weights" in state_dict:
            self._upgrade(state_dict, prefix)
        super()._load_from_state_dict(state_dict, prefix, *more)

        arrays = {name: self.get_buffer(f"exact_{name}").cpu().numpy() for name in _PRICE_ARRAYS}
        factor, decay, own_factor = self.tuning.tolist()
        choosing = self._rule.choosing
        prices = choosing.prices._replace(factor=factor, decay=decay, **arrays)
        choosing = choosing._replace(prices=prices, own_factor=own_factor)
        if len(choosing.servers.charges):
            saved = {
                name: self.get_buffer(f"places_{name}").cpu().numpy() for name in Prices._fields
            }
            numbers = {name: float(saved.pop(name)) for name in ("factor", "decay")}
            places = Prices._make((saved | numbers)[name] for name in Prices._fields)
            charges = self.get_buffer("charges").cpu().numpy()
            choosing = choosing._replace(servers=Servers(places, charges))
        self._rule = _among_shown_offers(self._rule.setup, choosing)

    def _upgrade(self, state_dict: dict[str, torch.Tensor], prefix: str) -> None:
        """In release 0.3.0, a model's prices depended on neither the wait nor the slot."""
        weights = state_dict.pop(prefix + "price_weights") * state_dict[prefix + "scale"]
        by_slot = self.get_buffer("exact_by_slot")
        upgraded = {
            "exact_centre": state_dict[prefix + "centre"],
            "exact_spread": state_dict[prefix + "spread"],
            "exact_by_slot": by_slot,
            "exact_linear": nn.functional.pad(weights, (0, by_slot.shape[1])),
            "exact_stays": torch.full_like(self.stays, torch.inf),
            "tuning": torch.tensor([1.0, 0.0, 1.0]),
        }
        state_dict.update({prefix + name: value for name, value in upgraded.items()})

    def _scaled(self, profiles: torch.Tensor) -> torch.Tensor:
        """Profiles along the last axis, in standard units."""
        n = self._layout.types
        types = profiles[..., :n]
        is_there = types.sum(dim=-1, keepdim=True)
        waits = (profiles[..., n : n + 1] * (types / self.stays).sum(dim=-1, keepdim=True)).clamp(
            max=OLDEST
        )
        traits = ((profiles[..., n + 1 :] - self.centre) / self.spread).clamp(
            -FARTHEST, FARTHEST
        ) * is_there
        return torch.cat([types, waits, traits], dim=-1)

    def _scaled_returns(self, profiles: torch.Tensor) -> torch.Tensor:
        """The same for those who would come back. A time away counts in arrivals."""
        n = self._layout.types
        scaled = self._scaled(profiles)
        scaled[..., n] = torch.log1p(profiles[..., n] * self.arrival_rate) / 4
        return scaled

    def _prices(self, profiles: torch.Tensor, phases: torch.Tensor) -> torch.Tensor:
        """In units of ``scale``, for each row of ``profiles``. It is 0 where there is nobody."""
        rows = profiles.detach().cpu().numpy()
        prices = price_each(self._rule.choosing.prices, rows, phases.detach().cpu().numpy())
        is_there = rows[:, : self._layout.types].any(axis=1)
        return profiles.new_tensor(prices * is_there) / self.scale

    def _own_profile(self, obs: torch.Tensor) -> torch.Tensor:
        """Of the agent whose turn it is."""
        layout = self._layout
        n = layout.types
        return torch.cat([obs[:, n : 2 * n], obs[:, layout.wait : layout.first_offer]], dim=1)

    def _own_price(self, obs: torch.Tensor) -> torch.Tensor:
        """If threshold matches only at last calls, doing so sooner costs a pair's worth more."""
        price = self._prices(self._own_profile(obs), obs[:, self._layout.phase])
        if self._rule.choosing.own_factor == NEVER:
            price = price + 1
        return price * (1 - obs[:, self._layout.last_call])

    def _turn(self, obs: torch.Tensor) -> torch.Tensor:
        """The inputs that all of a turn's actions share."""
        layout = self._layout
        profile = self._scaled(self._own_profile(obs))
        queues = torch.log1p(obs[:, : layout.types]) / 4
        angle = 2 * torch.pi * obs[:, layout.phase, None]
        inputs = [profile, queues, obs[:, layout.last_call, None], angle.sin(), angle.cos()]
        if layout.returning:
            inputs.append(torch.log1p(obs[:, layout.away : layout.wait]) / 4)
        return torch.cat(inputs, dim=1)

    def _offers(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Their rows, of shape (batch, K, size), and which of them are real."""
        layout = self._layout
        rows = obs[:, layout.first_offer :].reshape(len(obs), layout.offers, layout.offer)
        return rows, rows[:, :, FIRST_PROFILE : FIRST_PROFILE + layout.types].sum(dim=2) > 0.5

    def forward_actor(self, obs: torch.Tensor) -> torch.Tensor:
        layout = self._layout
        turn = self._turn(obs)
        rows, is_real = self._offers(obs)
        which, place = torch.nonzero(is_real, as_tuple=True)
        offers = rows[is_real]  # most rows are empty, and need no work
        all_profiles = offers[:, FIRST_PROFILE:].unflatten(1, (-1, layout.profile))
        profiles, returning = all_profiles.split([layout.partners, layout.returning], dim=1)
        reward = offers[:, REWARD] / self.scale
        prices = self._own_price(obs)[which]
        for partner in profiles.unbind(dim=1):
            prices = prices + self._prices(partner, obs[which, layout.phase])
        choosing, real = self._rule.choosing, torch.nonzero(is_real).cpu().numpy()
        batch = obs.detach().cpu().numpy()
        gains = gains_of_returns(choosing.prices, choosing.servers, layout, batch, real)
        surplus = (reward - prices + obs.new_tensor(gains) / self.scale) * (1 - offers[:, FAILS])

        by_action = obs.new_full((len(obs), layout.offers + 1), BARRED)
        by_action[which, place] = surplus
        by_action[:, -1] = 0
        if self.has_baseline:
            by_action = with_choice_ahead(by_action, self._thresholds_choices(obs), _LEAD)

        own = torch.stack([reward, offers[:, FAILS], surplus], dim=1)
        inputs = torch.cat([turn[which], own, self._scaled(profiles).flatten(1)], dim=1)
        if layout.returning:
            inputs = torch.cat([inputs, self._scaled_returns(returning).flatten(1)], dim=1)
        logits = obs.new_full(is_real.shape, BARRED)
        logits[is_real] = self.gain * by_action[which, place] + self.of_offer(inputs)[:, 0]
        return torch.cat([logits, self.gain * by_action[:, -1:] + self.of_waiting(turn)], dim=1)

    def _thresholds_choices(self, obs: torch.Tensor) -> torch.Tensor:
        batch = np.ascontiguousarray(obs.detach().cpu().numpy())
        actions = self._rule.act(self._rule.new_memories([0]), batch)
        return torch.as_tensor(actions, device=obs.device)

    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        turn = self._turn(obs)
        rows, is_real = self._offers(obs)
        best = rows[:, 0, REWARD, None] / self.scale
        return self.critic(
            torch.cat([turn, best, torch.log1p(is_real.sum(dim=1, keepdim=True))], dim=1)
        )


def _among_shown_offers(setup: Setup, choosing: Choosing) -> OfferRule:
    """A model has an action for only those."""
    rule = OfferRule(setup, choosing)
    rule.markets = Markets(setup, 1)
    rule.markets.offers_are_a_limit = True
    return rule
