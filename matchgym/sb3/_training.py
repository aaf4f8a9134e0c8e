"""The environment to train in."""

from typing import Any

import gymnasium as gym
from gymnasium.wrappers.vector import TransformReward

from matchgym._files.networks import NetworkLike, load_network
from matchgym._model.network import is_of_individuals
from matchgym.sb3._surplus import SurplusReward
from matchgym.sb3._vec_env import MatchingVecEnv
from matchgym.wrappers.vector import QueueCost


def training_env(
    network: NetworkLike, num_envs: int, discount: float, **settings: Any
) -> MatchingVecEnv:
    """Markets to train in, whose reward is a scaled ``QueueCost``.

    The scale makes a state's value about minus its number of waiting agents, on any network.

    With a cycle, ``random_start`` is on unless it is given, so that training covers every slot.

    In a market of individuals the reward is surplus instead: what a match pays, less the price of
    each agent who is matched or leaves. Those prices are ``threshold``'s.

    Args:
        network: Anything that ``load_network`` takes.
        num_envs: The number of markets that step together.
        discount: The learner's own ``gamma``, below 1.
        **settings: The other arguments of ``DynamicMatchingEnv``.

    Returns:
        A ``VecEnv`` for any algorithm of Stable-Baselines3.

    Examples:
        >>> from matchgym.sb3 import training_env
        >>> env = training_env("paw", num_envs=16, discount=0.99)
        >>> env.reset().shape
        (16, 8)
    """
    loaded = load_network(network)
    if loaded.cycle is not None:
        settings = {"random_start": True, **settings}
    env = gym.make_vec(
        "DynamicMatching-v0", num_envs, network=loaded, autoreset_mode="SameStep", **settings
    )
    if is_of_individuals(loaded):
        return MatchingVecEnv(SurplusReward(env))
    with_costs = QueueCost(env, discount)
    highest_price = loaded.plan.prices.max() or 1
    scale = (1 - discount) / highest_price
    return MatchingVecEnv(TransformReward(with_costs, lambda rewards: rewards * scale))
