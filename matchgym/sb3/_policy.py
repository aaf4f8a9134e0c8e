"""A policy network that knows the market's shape, so that its regret stays flat.

A plain network guesses at queues longer than any it trained on, and can stop matching for good.
Here what is learned reads a queue only up to some length. Beyond it a fixed term takes over, which
serves the longest queues as a stable baseline would.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from torch import nn

from matchgym._errors import InputError
from matchgym.engine._rulebook import Setup
from matchgym.envs._label import labelled_setup
from matchgym.market._facts import is_idealised, largest_match
from matchgym.market._settling import match_pulls, settling_times

_WIDTH = 64
_SPEED = 2.0  # how much more a step of the optimiser moves a match's own terms
_BARRED = -1e4


def _layers(inputs: int, outputs: int) -> nn.Sequential:
    """It starts by giving 0."""
    last = nn.Linear(_WIDTH, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(
        nn.Linear(inputs, _WIDTH), nn.Tanh(), nn.Linear(_WIDTH, _WIDTH), nn.Tanh(), last
    )


class _Scorer(nn.Module):
    """From observations to each action's logit, and to what the value is read from."""

    own: torch.Tensor  # (n, d + 1) 1 for the types in a match
    guard: torch.Tensor  # (n, d + 1) what each agent beyond ``longest`` adds to a logit
    start: torch.Tensor  # (d + 1,)
    longest: torch.Tensor
    prices: torch.Tensor
    stays: torch.Tensor

    def __init__(self, market: Setup, width: int) -> None:
        super().__init__()
        network, settings, _ = market
        (n, d), plan, ideal = network.matrix.shape, network.plan, is_idealised(network)
        self.latent_dim_pi, self.latent_dim_vf = d + 1, 1
        priced, pairs = plan.prices > 0, largest_match(network) <= 2
        guard = network.matrix * priced[:, None] if pairs else match_pulls(network).T
        start = (
            np.where(plan.losses > 0, _BARRED, 1.0)
            if ideal
            else network.rewards / (network.rewards.max() or 1)
        )
        fixed = {
            "own": np.pad(network.matrix > 0, ((0, 0), (0, 1))),
            "guard": np.pad(guard * ideal * settings.lengths, ((0, 0), (0, 1))),
            "start": np.append(start, 0),
            "longest": np.clip(1.5 * settling_times(network).max() ** 0.5, 8, 40) if pairs else 8,
            "prices": plan.prices / (plan.prices.max() or 1),
            "stays": np.where(
                np.isfinite(network.patience), np.maximum(network.patience, 1e-9), 1e30
            ),
        }
        for name, value in fixed.items():
            self.register_buffer(name, torch.tensor(np.asarray(value), dtype=torch.float32))
        # Each match is scored from its own queues, starting as LQ; the rest comes from all of them.
        self.weights = nn.Parameter(self.own * torch.tensor(priced | (not ideal))[:, None])
        self.offsets = nn.Parameter(torch.zeros(n, d + 1))  # by arrival
        inputs = 3 * n + (width - 2 * n + 1) * (width > 2 * n)
        self.actor, self.critic = _layers(inputs, d + 1), _layers(inputs, 1)
        self.slopes = nn.Parameter(-self.prices.clone())

    def _features(self, obs: torch.Tensor) -> torch.Tensor:
        n = len(self.prices)
        queues = obs[:, :n].clamp(max=self.longest)
        parts = [torch.log1p(queues), queues.clamp(max=1), obs[:, n : 2 * n]]
        if obs.shape[1] > 2 * n:  # ages as shares of patience, the last call, and the phase
            turn = 2 * torch.pi * obs[:, -1:]
            parts += [
                (obs[:, 2 * n : 3 * n] / self.stays).clamp(max=3),
                obs[:, -2:-1],
                turn.sin(),
                turn.cos(),
            ]
        return torch.cat(parts, dim=1)

    def forward(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(obs), self.forward_critic(obs)

    def forward_actor(self, obs: torch.Tensor) -> torch.Tensor:
        n, features = len(self.prices), self._features(obs)
        learned = features[:, :n] @ (self.weights * self.own) + obs[:, n : 2 * n] @ self.offsets
        beyond = (obs[:, :n] - self.longest).relu() @ self.guard
        # However hard the guard pulls, a match that loses reward stays barred.
        return torch.where(
            self.start > _BARRED,
            self.start + _SPEED * learned + self.actor(features) + beyond.clamp(min=_BARRED / 2),
            _BARRED,
        )

    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        queues = obs[:, : len(self.prices)] * (self.prices > 0)
        return (queues @ self.slopes)[:, None] / 2 + self.critic(self._features(obs))


class MatchingPolicy(MaskableActorCriticPolicy):
    """For ``MaskablePPO(MatchingPolicy, env)``. It starts near LQ.

    With no clock, departures or holding costs, it never makes a match that loses reward. Its value
    is in units of the dearest agent, as with ``training_env``.
    """

    def _build_mlp_extractor(self) -> None:
        market, shape = labelled_setup(self.observation_space), self.observation_space.shape
        if market is None or not shape:
            raise InputError(
                "MatchingPolicy needs the plain observations of a DynamicMatching environment"
            )
        self.mlp_extractor: Any = _Scorer(market, shape[0])

    def _build(self, lr_schedule: Any) -> None:
        self._build_mlp_extractor()
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]
        rate = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)
