"""Learn the weights of the ``generalist`` policy again.

    python baselines/generalist.py --out matchgym/agents/generalist.json

It is an evolution strategy with Adam. Each step nudges the weights both ways on each of some
networks, with the same arrivals, and moves towards the nudges that left less waiting. The networks
have seeds below 1,000, and ``held_out.py`` tests on others.
"""

import argparse
import itertools
import json
import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from matchgym import Network, generators
from matchgym._types.learning.trial import Trial
from matchgym.agents._base.priorities import FIXED_INPUTS, QUEUE_INPUTS, Inputs, Weights
from matchgym.envs import DynamicMatchingEnv

NETWORKS = 480
HIDDEN_UNITS = 12
PERIODS = 25_000  # of one run
NETWORKS_A_STEP = 90
STEPS = 1200
NUDGE = 0.08
LEARNING_RATE = 0.025  # at the start. It falls to a tenth
MEAN_RATE, SQUARE_RATE = 0.1, 0.01  # how fast Adam's two running means forget
LARGEST_DIFFERENCE = 0.5  # of the starting policy's cost, so that one unstable run cannot decide


def rough_network(size: int, rng: np.random.Generator, is_tied: bool) -> Network:
    """Random rates and rewards, with no plan in mind. Half are bipartite."""
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    if rng.random() < 0.5:
        pairs = [(i, j) for i, j in pairs if (i + j) % 2]
    chosen = rng.permutation(pairs)[: int(size * rng.uniform(1.3, 4))].tolist()
    rewards = rng.lognormal(0, 0.5, len(chosen))
    if is_tied:
        rewards = rng.integers(1, rng.choice([2, 4]), len(chosen)).astype(float)
    matches = [{"types": pair, "reward": float(r)} for pair, r in zip(chosen, rewards, strict=True)]
    return Network({"types": dict(enumerate(rng.lognormal(0, 0.5, size))), "matches": matches})


class Practice:
    """One network, with its settings. Half are generated, a quarter rough, and a quarter tied."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        size = int(4 * 12 ** rng.random())  # from 4 to 47
        is_tied = seed % 4 == 3
        if seed % 4 < 2:
            gap = rng.uniform(0.08, 0.45) / size
            network = generators.graph(
                size, gap, seed, odd_cycles=min(int(rng.integers(3)), size // 3)
            )
        else:
            network = rough_network(size, rng, is_tied)
        discard = rng.random() < (0.25 if is_tied else 0.65)
        setup = DynamicMatchingEnv(network, horizon=None, discard=bool(discard)).markets.setup
        self._trial = Trial(setup)
        self._inputs = Inputs(setup, self._trial.choices)
        self._usual_cost = np.mean([self._cost(starting_vector(), k) for k in range(4)])

    def _cost(self, vector: np.ndarray, seed: int) -> float:
        """The mean price of those who wait."""
        self._trial.restart(seed)
        return self._trial.run(self._inputs.priorities(as_weights(vector)), PERIODS)

    def rise(self, vector: np.ndarray, nudge: np.ndarray, seed: int) -> float:
        difference = self._cost(vector + nudge, seed) - self._cost(vector - nudge, seed)
        share = difference / (self._usual_cost or 1)
        return float(np.clip(share, -LARGEST_DIFFERENCE, LARGEST_DIFFERENCE))


def as_weights(vector: np.ndarray) -> Weights:
    table = vector[:-HIDDEN_UNITS].reshape(-1, HIDDEN_UNITS + 1)
    return Weights(table[: len(FIXED_INPUTS)], table[len(FIXED_INPUTS) :], vector[-HIDDEN_UNITS:])


def starting_vector() -> np.ndarray:
    """It acts as LQ does, with a free partner as the last resort."""
    table = np.random.default_rng(0).normal(
        0, 0.4, (len(FIXED_INPUTS + QUEUE_INPUTS), HIDDEN_UNITS + 1)
    )
    table[:, 0] = 0
    table[FIXED_INPUTS.index("j is free"), 0] = -0.4
    return np.append(table, np.zeros(HIDDEN_UNITS))


def learn(networks: int, steps: int, workers: int) -> Weights:
    """The mean of the last fifth of the search. It does not depend on ``workers``."""
    practices = [Practice(seed) for seed in range(networks)]
    rng = np.random.default_rng(0)
    vector = starting_vector()
    mean, square = np.zeros((2, len(vector)))
    late = []
    with ThreadPoolExecutor(workers) as threads:
        for step in range(1, steps + 1):
            chosen = [practices[k] for k in rng.permutation(networks)[:NETWORKS_A_STEP]]
            nudges = NUDGE * rng.normal(size=(len(chosen), len(vector)))
            vectors, seeds = itertools.repeat(vector), itertools.repeat(step)
            gradient = list(threads.map(Practice.rise, chosen, vectors, nudges, seeds)) @ nudges
            mean += MEAN_RATE * (gradient - mean)
            square += SQUARE_RATE * (gradient**2 - square)
            unbiased_mean = mean / (1 - (1 - MEAN_RATE) ** step)
            unbiased_square = square / (1 - (1 - SQUARE_RATE) ** step)
            move = unbiased_mean / (np.sqrt(unbiased_square) + 1e-12)
            vector = vector - LEARNING_RATE * 0.1 ** (step / steps) * move
            if step > 0.8 * steps:
                late.append(vector)
    return as_weights(np.mean(late, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--networks", type=int, default=NETWORKS)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    weights = learn(args.networks, args.steps, args.workers)
    arrays = {name: array.round(4).tolist() for name, array in weights._asdict().items()}
    data = {"inputs": [*FIXED_INPUTS, *QUEUE_INPUTS], **arrays}
    lines = [f'  "{name}": {json.dumps(value)}' for name, value in data.items()]
    args.out.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    logging.getLogger("matchgym").setLevel(logging.ERROR)  # of ties, which are meant
    main()
