"""The network inside ``MatchingPolicy``, shaped so that its regret stays flat.

A plain network guesses at queues longer than any it trained on, and can stop matching for good.
Here what is learned reads a queue only up to some length. Beyond it a fixed term takes over, which
serves the longest queues as a stable baseline would.

With queues q, an arrival of type j, and c = min(q, longest), the logit of action m is

    start[m] + 2 (Σ_i log(1 + c[i]) weights[i, m] own[i, m] + offsets[j, m])
             + actor(features)[m] + Σ_i (q[i] − c[i]) guard[i, m],

and the value is Σ_i q[i] slopes[i] / 2 + critic(features), summed over the types with a price.

With a clock, ``start`` and ``weights`` are 0, and each match's logit has one more term, from what
it pays above its agents' prices in this slot of the cycle. ``BaseScorer`` adds the term that
makes it start exactly at ``threshold``, or at RG.

Saved models have the names of these tensors, and the order of the parameters, so both must stay.
"""

import contextlib
import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import nn

from matchgym._core.clock.timed import timed_layout
from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable
from matchgym._model.facts import is_idealised, largest_match
from matchgym._model.network import Network
from matchgym._model.online import online_prices, why_no_program
from matchgym._model.settling import match_pulls, settling_times
from matchgym.agents import RandomizedGreedy, Threshold
from matchgym.agents._base.checks import checked_batch
from matchgym.agents._base.rule import Rule
from matchgym.agents._base.type_rule import TypeRule
from matchgym.envs import DynamicMatchingEnv

_HIDDEN_UNITS = 64
_LINEAR_GAIN = 2.0  # how much more a step of the optimiser moves a match's own terms
_SURPLUS_GAIN = 4.0
_ROUNDING = 1e-5
BARRED = -1e4  # the logit of a match that is never made
_LEAST_CAP = 8  # the bounds of ``longest``
_MOST_CAP = 40
OLDEST = 3  # an age reads as at most so many times its type's patience
_LEAST_PATIENCE = 1e-9  # these stand for 0 and infinity, so that ages can be divided by them
_ENDLESS_PATIENCE = 1e30

BaselineData = Mapping[str, object]  # of JSON types


class BaseScorer(nn.Module, ABC):
    """From observations to each action's logit and to the value.

    It may start at a shipped policy, its *baseline*. Each logit then has one more term, the log of
    ``leeway`` plus the baseline's chance of that action. The leeway is 0 until the first update, so
    the start is exact. After that it lets every action be tried, and so learned.
    """

    stays: torch.Tensor  # (n,) each type's patience
    leeway: torch.Tensor  # ()
    _leeway_in_training = 0.1

    def __init__(self, setup: Setup) -> None:
        super().__init__()
        network, settings, rulebook = self._setup = setup
        # Stable-Baselines3 reads the sizes of the two outputs here.
        self.latent_dim_pi = rulebook.action_count(network, settings)
        self.latent_dim_vf = 1
        above_zero = np.maximum(network.patience, _LEAST_PATIENCE)
        self._add_fixed("stays", np.where(np.isfinite(above_zero), above_zero, _ENDLESS_PATIENCE))
        self._add_fixed("leeway", 0)
        self._lows = rulebook.observation_bounds(network, settings).lows.astype(np.float32)
        self.baseline: Rule | None = None
        self._baseline_data: BaselineData | None = None

    @abstractmethod
    def _baseline_from(self, data: BaselineData) -> Rule: ...

    def _set_baseline(self, data: BaselineData | None) -> None:
        self.baseline = None if data is None else self._baseline_from(data)
        self._baseline_data = data

    def get_extra_state(self) -> torch.Tensor:
        """A model keeps its baseline's prices, since another release may find others."""
        return _as_bytes(self._baseline_data)

    def set_extra_state(self, state: torch.Tensor) -> None:
        self._set_baseline(json.loads(bytes(state.tolist())))

    def _load_from_state_dict(
        self, state_dict: dict[str, torch.Tensor], prefix: str, *more: object
    ) -> None:
        """A model from release 0.3.0 or earlier has no baseline, and goes on without."""
        state_dict.setdefault(prefix + "_extra_state", _as_bytes(None))
        state_dict.setdefault(prefix + "leeway", self.leeway)
        super()._load_from_state_dict(state_dict, prefix, *more)

    def train(self, mode: bool = True) -> Self:
        """Stable-Baselines3 sets this mode before each update."""
        if mode:
            self.leeway.fill_(self._leeway_in_training)
        return super().train(mode)

    @property
    def samples_actions(self) -> bool:
        """Whether it is meant to be run by sampling. With no clock, the baseline is RG."""
        return self._setup.network.time_unit is None and self.baseline is not None

    def _add_fixed(self, name: str, value: ArrayLike) -> None:
        self.register_buffer(name, torch.tensor(np.asarray(value), dtype=torch.float32))

    def forward(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(obs), self.forward_critic(obs)

    def forward_actor(self, obs: torch.Tensor) -> torch.Tensor:
        """The logits, of shape (batch, actions)."""
        logits = self._own_logits(obs)
        if self.baseline is None:
            return logits
        batch = checked_batch(obs.detach().cpu().numpy(), self._lows)
        chances = self.baseline.probabilities(self.baseline.new_memories([0]), batch)
        return logits + (obs.new_tensor(chances) + self.leeway).log().clamp(min=BARRED)

    @abstractmethod
    def _own_logits(self, obs: torch.Tensor) -> torch.Tensor:
        """Without the baseline's term."""

    @abstractmethod
    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        """The values, of shape (batch, 1)."""


def _as_bytes(data: BaselineData | None) -> torch.Tensor:
    """Its JSON. Whatever reads a model's parameters expects only tensors."""
    return torch.tensor(list(json.dumps(data).encode()), dtype=torch.uint8)


class Scorer(BaseScorer):
    """For n types and d matches."""

    own: torch.Tensor  # (n, d + 1) 1 for the types in a match
    guard: torch.Tensor  # (n, d + 1) what each agent beyond ``longest`` adds to a logit
    start: torch.Tensor  # (d + 1,) the fixed part of each logit
    longest: torch.Tensor  # () the longest queue that what is learned can read
    prices: torch.Tensor  # (n,) as shares of the highest
    surplus: torch.Tensor  # (slots, d) over the mean reward. It has no rows if it is not used
    slot_prices: torch.Tensor  # (slots, n) in the same unit

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        network = setup.network
        n, d = network.matrix.shape
        prices = network.plan.prices

        self._add_fixed("own", _with_waiting(network.matrix > 0))
        self._add_fixed("guard", _with_waiting(_guard(setup)))
        self._add_fixed("start", np.append(_starting_logits(network), 0))
        self._add_fixed("longest", _queue_cap(network))
        self._add_fixed("prices", prices / (prices.max() or 1))

        slot_prices = _slot_prices(network)
        pay = network.rewards.mean() or 1
        self._add_fixed("surplus", (network.rewards - slot_prices @ network.matrix) / pay)
        self._add_fixed("slot_prices", slot_prices / pay)

        # Each match is scored from its own queues, starting as LQ; the rest comes from all of them.
        weights = self.own.clone()
        if is_idealised(network):
            weights[self.prices <= 0] = 0
        if network.time_unit:
            weights[:] = 0
        self.weights = nn.Parameter(weights)
        self.offsets = nn.Parameter(torch.zeros(n, d + 1))  # a row for each type of arrival
        # A clock adds the ages, the last call, and the sine and cosine of the phase.
        feature_count = 4 * n + 3 if network.time_unit else 3 * n
        self.actor = zero_at_first(feature_count, d + 1)
        self.critic = zero_at_first(feature_count, 1)
        self.slopes = nn.Parameter(-self.prices.clone())

        with contextlib.suppress(Inapplicable):
            if network.time_unit:
                self._set_baseline({"prices": slot_prices.tolist()})
            elif not setup.settings.lengths:
                self._set_baseline({})
                self.start[self.start > BARRED] = 0  # so that RG's chances alone count
                nn.init.zeros_(self.weights)

    def _baseline_from(self, data: BaselineData) -> Rule:
        """``threshold`` with a clock, and otherwise RG."""
        network, settings, _ = self._setup
        env = DynamicMatchingEnv(network, **dataclasses.asdict(settings))
        if network.time_unit is None:
            return RandomizedGreedy(env).compiled_rule
        rule = Threshold(env).compiled_rule
        assert isinstance(rule, TypeRule)
        rule.parameters.prices[:] = data["prices"]
        return rule

    def _load_from_state_dict(
        self, state_dict: dict[str, torch.Tensor], prefix: str, *more: object
    ) -> None:
        """A model from release 0.2.0 has no surplus, and goes on without, even if saved again."""
        for name in ("surplus", "slot_prices"):
            no_rows = getattr(self, name)[:0]
            saved = state_dict.setdefault(prefix + name, no_rows)
            if len(saved) == 0:
                setattr(self, name, no_rows)
        super()._load_from_state_dict(state_dict, prefix, *more)

    def _surplus_logits(self, obs: torch.Tensor) -> torch.Tensor:
        """Shape (batch, d + 1). They are above 0 just where ``threshold`` would make the match."""
        n, slots = len(self.prices), len(self.surplus)
        layout = timed_layout(n)
        # Not ``slot_at``: at the very start of some slots, it would change what saved models do.
        slot = (obs[:, layout.phase] * slots).long().clamp(max=slots - 1)
        leaving = obs[:, n : 2 * n] * obs[:, layout.last_call, None]
        surplus = self.surplus[slot] + (leaving * self.slot_prices[slot]) @ self.own[:, :-1]
        logits = _SURPLUS_GAIN * surplus + torch.where(surplus > -_ROUNDING, 1, -1)
        return nn.functional.pad(logits, (0, 1))

    def _features(self, obs: torch.Tensor) -> torch.Tensor:
        """They begin with the logarithms of the n capped queues."""
        n = len(self.prices)
        queues = obs[:, :n].clamp(max=self.longest)
        arrival = obs[:, n : 2 * n]
        parts = [torch.log1p(queues), queues.clamp(max=1), arrival]
        if obs.shape[1] > 2 * n:  # there is a clock
            layout = timed_layout(n)
            ages = obs[:, layout.first_age : layout.first_age + n]
            ages = (ages / self.stays).clamp(max=OLDEST)
            last_call = obs[:, layout.last_call, None]
            angle = 2 * torch.pi * obs[:, layout.phase, None]
            parts += [ages, last_call, angle.sin(), angle.cos()]
        return torch.cat(parts, dim=1)

    def _own_logits(self, obs: torch.Tensor) -> torch.Tensor:
        n = len(self.prices)
        features = self._features(obs)
        log_queues = features[:, :n]
        arrival = obs[:, n : 2 * n]
        linear = log_queues @ (self.weights * self.own) + arrival @ self.offsets
        beyond_cap = (obs[:, :n] - self.longest).relu()
        # However hard the guard pulls either way, a barred match stays below all the others.
        pull = (beyond_cap @ self.guard).clamp(min=BARRED / 2)
        logits = self.start + _LINEAR_GAIN * linear + self.actor(features) + pull
        if len(self.surplus) > 0:
            logits = logits + self._surplus_logits(obs)
        return torch.where(self.start > BARRED, logits, BARRED)

    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        n = len(self.prices)
        priced_queues = obs[:, :n] * (self.prices > 0)
        linear = (priced_queues @ self.slopes)[:, None] / 2
        return linear + self.critic(self._features(obs))


def zero_at_first(inputs: int, outputs: int) -> nn.Sequential:
    """A perceptron with two hidden layers, which gives 0 until it is trained."""
    last = nn.Linear(_HIDDEN_UNITS, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(
        nn.Linear(inputs, _HIDDEN_UNITS),
        nn.Tanh(),
        nn.Linear(_HIDDEN_UNITS, _HIDDEN_UNITS),
        nn.Tanh(),
        last,
    )


def _with_waiting(by_match: np.ndarray) -> np.ndarray:
    """From shape (n, d) to (n, d + 1), with zeros for the action that waits."""
    return np.pad(by_match, ((0, 0), (0, 1)))


def _guard(setup: Setup) -> np.ndarray:
    """Shape (n, d). It is 0 where queues cannot be read, and outside an idealised network."""
    network = setup.network
    if not (is_idealised(network) and setup.settings.lengths):
        return np.zeros(network.matrix.shape)
    if largest_match(network) > 2:
        return match_pulls(network).T
    has_price = network.plan.prices > 0
    return np.where(has_price[:, None], network.matrix, 0)  # as LQ does


def _starting_logits(network: Network) -> np.ndarray:
    """One for each match. Waiting has 0, so that at first the policy prefers to match."""
    if is_idealised(network):
        return np.where(network.plan.losses > 0, BARRED, 1.0)
    if network.time_unit:
        return np.zeros(len(network.matches))
    return network.rewards / (network.rewards.max() or 1)


def _slot_prices(network: Network) -> np.ndarray:
    """Those of ``threshold``. Where it has none they are 0, which gives ``max-reward``."""
    if network.time_unit is None:
        return np.zeros((0, len(network.types)))
    if why_no_program(network):
        return np.zeros(network.slot_rates.shape)
    return online_prices(network)


def _queue_cap(network: Network) -> float:
    """A queue that takes T periods to settle is a random walk, and reaches about √T."""
    if largest_match(network) > 2:
        return _LEAST_CAP
    return np.clip(1.5 * settling_times(network).max() ** 0.5, _LEAST_CAP, _MOST_CAP)
