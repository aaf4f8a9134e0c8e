"""The environment to train in."""

from typing import Any

import gymnasium as gym

from matchgym._files.networks import NetworkLike, load_network
from matchgym.sb3._kinds import parts_for
from matchgym.sb3._vec_env import MatchingVecEnv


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
    return MatchingVecEnv(parts_for("training_env", loaded).reward(env, discount))
