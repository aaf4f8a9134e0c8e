"""Observations scaled for a neural network. Saved models name this module, so it cannot move."""

import math

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from matchgym._errors import InputError
from matchgym.envs._label import labelled_setup
from matchgym.sb3._kinds import require_types


class QueueFeatures(BaseFeaturesExtractor):
    """``log(1 + queue)``, whether anyone waits, and the arrival: 3n features from 2n.

    With a clock the rest of the observation follows, capped at 1.

    A ``Box`` reaches the network unscaled, and one long queue would saturate it. So give this as
    the ``features_extractor_class`` in a model's ``policy_kwargs``.

    Args:
        observation_space: The environment's. Stable-Baselines3 passes it.
        longest: Longer queues read as this long. Training seldom sees long queues, and a network
            that guesses wrongly beyond them can stop matching for good.
    """

    def __init__(self, observation_space: spaces.Box, longest: float = math.inf) -> None:
        if not observation_space.shape:
            raise InputError(
                "QueueFeatures needs the plain observations of a DynamicMatching environment"
            )
        size = observation_space.shape[0]
        setup = labelled_setup(observation_space)
        if setup is None:  # a model of format 1, or a wrapper's own space
            n = size // 2
        else:
            require_types("QueueFeatures", setup.network)
            n = len(setup.network.types)
        super().__init__(observation_space, features_dim=size + n)
        self._types = n
        self._longest = longest

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Scale a batch of observations.

        Args:
            observations: One in each row.

        Returns:
            For each, the logarithms of its n queues, and then all its values capped at 1.
        """
        queues = observations[:, : self._types].clamp(max=self._longest)
        return torch.cat([torch.log1p(queues), observations.clamp(max=1)], dim=1)
