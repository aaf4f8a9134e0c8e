"""Train a model on a matching network, and save it for ``matchgym compare --policy DIR``.

    python baselines/train.py --network paw --out runs/paw

``docs/training.md`` explains the reward and the defaults.
"""

import argparse
import math
import time
from pathlib import Path
from typing import Any

import torch
from rich.console import Console
from rich.progress import Progress
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule

import matchgym
from matchgym.sb3 import (
    AverageArrivals,
    KeepBest,
    MatchingPolicy,
    QueueFeatures,
    save_model,
    training_env,
)

STEPS = 1_000_000
HORIZON = 1000
DISCOUNT = 0.995
GAE_LAMBDA = 0.9
ENTROPY_BONUS = 0.05  # at the start

NetworkLike = str | Path | matchgym.Network
Model = MaskablePPO | PPO | DQN


class FadingEntropy(BaseCallback):
    """Lowers PPO's entropy bonus to 0 over so many steps, so that it explores less and less."""

    def __init__(self, steps: int) -> None:
        super().__init__()
        self.steps = steps

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        assert isinstance(self.model, MaskablePPO | PPO)
        self.model.ent_coef = ENTROPY_BONUS * max(0, 1 - self.num_timesteps / self.steps)


class MovingBar(BaseCallback):
    """Moves a progress bar after each rollout."""

    def __init__(self, bar: Progress, steps: int) -> None:
        super().__init__()
        self.bar = bar
        self.task = bar.add_task("Training", total=steps)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        self.bar.update(self.task, completed=self.num_timesteps)


def queue_features(network: NetworkLike) -> dict[str, object]:
    """The ``policy_kwargs`` of a plain network.

    Queues of good policies are of order 1/ε. Training sees too few longer ones to learn from.
    """
    epsilon = matchgym.load_network(network).plan.epsilon
    longest = max(8, math.ceil(0.5 / epsilon)) if epsilon else HORIZON
    return {
        "features_extractor_class": QueueFeatures,
        "features_extractor_kwargs": {"longest": longest},
    }


def new_model(algo: str, network: NetworkLike, seed: int, settings: dict[str, Any]) -> Model:
    """A schedule is a class and not a lambda, whose bytecode another Python could not load."""
    if algo == "dqn":
        return DQN(
            "MlpPolicy",
            training_env(network, num_envs=64, discount=DISCOUNT, **settings),
            learning_rate=LinearSchedule(1e-3, end=0, end_fraction=1),
            buffer_size=200_000,
            batch_size=512,
            train_freq=1,
            target_update_interval=1024,
            exploration_fraction=0.3,
            n_steps=5,
            gamma=DISCOUNT,
            policy_kwargs=queue_features(network),
            seed=seed,
            device="cpu",
        )
    env = training_env(network, num_envs=256, discount=DISCOUNT, **settings)
    ppo_options: dict[str, Any] = {
        "learning_rate": LinearSchedule(3e-3, end=0, end_fraction=1),
        "n_steps": 32,
        "batch_size": 1024,
        "n_epochs": 3,
        "gamma": DISCOUNT,
        "gae_lambda": GAE_LAMBDA,
        "ent_coef": ENTROPY_BONUS,
        "seed": seed,
        "device": "cpu",
    }
    if algo == "maskable-ppo":
        return MaskablePPO(MatchingPolicy, env, **ppo_options)
    return PPO("MlpPolicy", env, policy_kwargs=queue_features(network), **ppo_options)


def train(
    network: NetworkLike,
    observation: str = "lengths",
    algo: str = "maskable-ppo",
    steps: int = STEPS,
    seed: int = 0,
    progress: bool = False,
    **settings: Any,
) -> Model:
    """The best model that training saw. ``settings`` are the environment's other arguments."""
    torch.set_num_threads(1)  # the networks are too small to gain from more
    torch.distributions.Distribution.set_default_validate_args(False)
    settings = {"horizon": HORIZON, "observation": observation} | settings
    model = new_model(algo, network, seed, settings)
    keep_best = KeepBest()
    callbacks: list[BaseCallback] = [keep_best]
    if algo != "dqn":
        callbacks += [AverageArrivals(), FadingEntropy(steps)]
    if not progress:
        return model.learn(steps, callback=callbacks)
    with Progress(console=Console(stderr=True)) as bar:
        model.learn(steps, callback=[*callbacks, MovingBar(bar, steps)])
    if keep_best.kept_steps == 0:
        print("Kept the untrained model, since no trained one was ahead of it beyond noise.")
    else:
        print(f"Kept the model of step {keep_best.kept_steps:,}, the best that was seen.")
    return model


def train_and_compare(args: argparse.Namespace) -> None:
    for_all_policies = {
        "last_call": args.last_call,
        "discard": args.discard,
        "active_only": args.active_only,
        "multi_match": args.multi_match,
    }
    start = time.perf_counter()
    model = train(
        args.network,
        observation=args.observation,
        algo=args.algo,
        steps=args.steps,
        seed=args.seed,
        progress=True,
        horizon=args.horizon,
        tick=args.tick,
        **for_all_policies,
    )
    save_model(model, args.out)
    print(f"Trained in {time.perf_counter() - start:.0f} s, and saved in {args.out}.\n")

    # A small default comparison says which baselines suit this network.
    small = matchgym.compare(args.network, episodes=1, optimum=False, last_call=args.last_call)
    baselines = small.to_dict()["policies"]
    policies = {"model": args.out} | {name: name for name in baselines}
    # Far beyond the training horizon, since that is where a learner's regret shows if it grows.
    horizon = min(30 * args.horizon, max(args.steps // 10, 1))
    print(
        matchgym.compare(args.network, policies, horizon=horizon, episodes=50, **for_all_policies)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--network", default="tree8", help="a name or a file")
    parser.add_argument("--algo", default="maskable-ppo", choices=["maskable-ppo", "ppo", "dqn"])
    parser.add_argument("--steps", type=lambda text: int(float(text)), default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="a new or empty folder")
    settings = parser.add_argument_group("the environment's settings")
    settings.add_argument("--observation", default="lengths")
    settings.add_argument("--horizon", type=int, default=HORIZON, help="of training episodes")
    settings.add_argument("--discard", action=argparse.BooleanOptionalAction)
    settings.add_argument("--tick", type=float)
    for flag in ("--active-only", "--multi-match", "--last-call"):
        settings.add_argument(flag, action="store_true")
    args = parser.parse_args()
    if args.steps < 1 or not 0 <= args.seed < 2**32:
        parser.error("--steps must be at least 1, and --seed from 0 to 2^32 - 1")
    if args.out.exists() and (args.out.is_file() or any(args.out.iterdir())):
        parser.error(f"{args.out} is not empty; choose another --out")
    try:
        train_and_compare(args)
    except matchgym.InputError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
