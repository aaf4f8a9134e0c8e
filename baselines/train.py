"""Train an agent on a matching network, and save it for ``matchgym compare --policy DIR``.

    python baselines/train.py --network paw --out runs/paw

``docs/training.md`` explains the reward and the defaults.
"""

import argparse
import math
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import torch
from gymnasium.wrappers.vector import TransformReward
from rich.console import Console
from rich.progress import Progress
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback

import matchgym
from matchgym.sb3 import AverageArrivals, MatchingVecEnv, QueueFeatures, save_model
from matchgym.wrappers.vector import QueueCost

STEPS = 1_000_000
HORIZON = 1000
DISCOUNT = 0.995
ENTROPY = 0.05


class Schedule(BaseCallback):
    """Moves the progress bar, and lets exploration fade as training goes on."""

    def __init__(self, steps: int, bar: Progress) -> None:
        super().__init__()
        self.steps, self.bar, self.task = steps, bar, bar.add_task("Training", total=steps)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self.bar.update(self.task, completed=self.num_timesteps)
        if isinstance(self.model, MaskablePPO | PPO):
            self.model.ent_coef = ENTROPY * max(0, 1 - self.num_timesteps / self.steps)


def make_env(network: Any, observation: str, num_envs: int) -> MatchingVecEnv:
    network = matchgym.load_network(network)
    env = gym.make_vec(
        "DynamicMatching-v0",
        num_envs,
        network=network,
        observation=observation,
        horizon=HORIZON,
        autoreset_mode="SameStep",
    )
    # In these units a state's value is about minus its number of waiting agents, on any network.
    scale = (1 - DISCOUNT) / (network.plan.prices.max() or 1)
    return MatchingVecEnv(TransformReward(QueueCost(env, DISCOUNT), lambda r: r * scale))


def train(
    network: Any,
    observation: str = "lengths",
    algo: str = "maskable-ppo",
    steps: int = STEPS,
    seed: int = 0,
    progress: bool = False,
) -> Any:
    torch.set_num_threads(1)  # the networks are too small to gain from more
    torch.distributions.Distribution.set_default_validate_args(False)
    epsilon = matchgym.load_network(network).plan.epsilon
    # Queues of good policies are of order 1/ε. Training sees too few longer ones to learn from.
    longest = max(8, math.ceil(0.5 / epsilon)) if epsilon else HORIZON
    shared: dict[str, Any] = {
        "gamma": DISCOUNT,
        "seed": seed,
        "device": "cpu",
        "policy_kwargs": {
            "features_extractor_class": QueueFeatures,
            "features_extractor_kwargs": {"longest": longest},
        },
    }
    callbacks: list[BaseCallback] = []
    model: Any
    if algo == "dqn":
        model = DQN(
            "MlpPolicy",
            make_env(network, observation, 64),
            learning_rate=lambda left: 1e-3 * left,
            buffer_size=200_000,
            batch_size=512,
            train_freq=1,
            target_update_interval=1024,
            exploration_fraction=0.3,
            n_steps=5,
            **shared,
        )
    else:
        model = (MaskablePPO if algo == "maskable-ppo" else PPO)(
            "MlpPolicy",
            make_env(network, observation, 256),
            learning_rate=lambda left: 3e-3 * left,
            n_steps=32,
            batch_size=1024,
            n_epochs=3,
            gae_lambda=0.9,
            ent_coef=ENTROPY,
            **shared,
        )
        callbacks.append(AverageArrivals())
    with Progress(console=Console(stderr=True), disable=not progress) as bar:
        return model.learn(steps, callback=[*callbacks, Schedule(steps, bar)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--network", default="tree8", help="a name or a file")
    parser.add_argument("--observation", default="lengths")
    parser.add_argument("--algo", default="maskable-ppo", choices=["maskable-ppo", "ppo", "dqn"])
    parser.add_argument("--steps", type=lambda text: int(float(text)), default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="a new or empty folder")
    args = parser.parse_args()
    if args.steps < 1 or not 0 <= args.seed < 2**32:
        parser.error("--steps must be at least 1, and --seed from 0 to 2^32 - 1")
    if args.out.exists() and (args.out.is_file() or any(args.out.iterdir())):
        parser.error(f"{args.out} is not empty; choose another --out")

    try:
        start = time.perf_counter()
        model = train(args.network, args.observation, args.algo, args.steps, args.seed, True)
        save_model(model, args.out)
        print(f"Trained in {time.perf_counter() - start:.0f} s, and saved in {args.out}.\n")
        baselines = matchgym.compare(args.network, episodes=1).to_dict()["policies"]
        print(matchgym.compare(args.network, [*baselines, args.out], horizon=HORIZON))
    except matchgym.InputError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
