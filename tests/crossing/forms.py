"""One rule, the best expected reward at once, in every form that a policy can take.

All but the first few work it out for themselves. A new form of policy adds one here.
"""

import gymnasium as gym
import numpy as np
import pytest

import matchgym
from matchgym.agents import MaxReward
from matchgym.envs import DynamicMatchingEnv
from matchgym.wrappers import DictObservation


def best_actions(env, obs, masks):
    """For one observation or a batch."""
    base = env.unwrapped
    if base.settings.offers is None:
        pay = base.network.rewards
    else:
        parts = base.parts(obs)
        pay = parts["offer_reward"] * (1 - parts["offer_fails"])
    scores = np.where(masks[..., :-1], pay, -1)
    return np.where(masks[..., :-1].any(axis=-1), scores.argmax(axis=-1), masks.shape[-1] - 1)


def function(env):
    return lambda obs: best_actions(env, obs, env.unwrapped.action_masks())


def of_dicts(env):
    return lambda obs: best_actions(env, obs["observation"], obs["action_mask"].astype(bool))


class Acting:
    def __init__(self, env):
        self.env = env

    def act(self, obs):
        return function(self.env)(obs)


class Predicting:
    def __init__(self, env):
        self.env = env

    def predict(self, obs, action_masks):
        return best_actions(self.env, obs, action_masks)


class Drawing:
    def __init__(self, env):
        self.env = env

    def probabilities(self, obs):
        return np.arange(self.env.action_space.n) == function(self.env)(obs)


class OwnAct(MaxReward):
    def act(self, obs):
        return super().act(obs)


class OwnPredict(MaxReward):
    def predict(self, obs):
        return super().predict(obs)


class OwnProbabilities(MaxReward):
    def probabilities(self, obs):
        return super().probabilities(obs)


class Model(Predicting):
    """Shaped like one of Stable-Baselines3's."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space, self.action_space = env.observation_space, env.action_space


def _roomy(network):
    is_of_individuals = DynamicMatchingEnv(network).settings.offers is not None
    return DynamicMatchingEnv(network, offers=200 if is_of_individuals else None)


# Each takes the network, and gives what a user would pass.
FORMS = {
    "name": lambda network: "max-reward",
    "class": lambda network: MaxReward,
    "built": lambda network: MaxReward(DynamicMatchingEnv(network)),
    "built elsewhere": lambda network: lambda env: MaxReward(DynamicMatchingEnv(network)),
    "own act": lambda network: OwnAct,
    "own predict": lambda network: OwnPredict,
    "own probabilities": lambda network: OwnProbabilities,
    "shipped, wrapped": lambda network: matchgym.under_wrappers("max-reward", DictObservation),
    "function": lambda network: function,
    "by module": lambda network: f"{__file__}:function",
    "act": lambda network: Acting,
    "predict": lambda network: Predicting,
    "probabilities": lambda network: Drawing,
    "user's, built": lambda network: Acting(_roomy(network)),
    "user's, wrapped": lambda network: matchgym.under_wrappers(of_dicts, DictObservation),
    "model": lambda network: Model(_roomy(network)),
    "model, wrapped": lambda network: matchgym.under_wrappers(Model(_roomy(network)), gym.Wrapper),
}

every_form = pytest.mark.parametrize("form", FORMS)
