"""Observations scaled for a neural network."""

import math

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from matchgym.envs._label import labelled_setup


class QueueFeatures(BaseFeaturesExtractor):
    """``log(1 + queue)``, whether anyone waits, and the arrival: 3n features from 2n.

    With a clock the rest of the observation follows, capped at 1.

    A ``Box`` reaches the network unscaled, and one long queue would saturate it.

    Args:
        longest: Longer queues read as this long. Training seldom sees long queues, and a network
            that guesses wrongly beyond them can stop matching for good.
    """

    def __init__(self, observation_space: spaces.Box, longest: float = math.inf) -> None:
        market = labelled_setup(observation_space)
        self._types = len(market[0].types) if market else observation_space.shape[0] // 2
        super().__init__(observation_space, observation_space.shape[0] + self._types)
        self._longest = longest

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        queues = observations[:, : self._types].clamp(max=self._longest)
        return torch.cat([torch.log1p(queues), observations.clamp(max=1)], dim=1)
