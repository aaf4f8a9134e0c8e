"""Helpers that several test files share."""

import functools
import itertools
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np

import matchgym

ROOT = Path(__file__).parent.parent
MODES = ("lengths", "availability", "local_lengths", "local_availability")


def make(network="tree8", **settings):
    return gym.make("DynamicMatching-v0", network=network, **settings)


def network(rates, rewards):
    """``network({"a": 1, "b": 2}, {"ab": 3})``: each letter of a match is one agent."""
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    return matchgym.load_network({"types": rates, "matches": matches})


def random_network(seed, sizes=(2,), types=(2, 7), density=0.4):
    """Same-type matches, unmatched types and several components; on odd seeds, ties too."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(*types))
    pool = [c for size in sizes for c in itertools.combinations_with_replacement(range(n), size)]
    chosen = [c for c in pool if rng.random() < density / len(sizes)] or pool[:1]
    draw = (lambda: int(rng.integers(1, 4))) if seed % 2 else (lambda: 1 + rng.random())
    matches = [{"types": list(c), "reward": len(c) + draw()} for c in chosen]
    return matchgym.load_network({"types": {i: draw() for i in range(n)}, "matches": matches})


def brute_force(market):
    """The offline optimum of a tuple of counts: the first agent is in some match, or in none."""
    columns = list(zip(map(tuple, market.matrix.T.tolist()), market.rewards.tolist(), strict=True))

    @functools.cache
    def best(counts):
        first = next((i for i, count in enumerate(counts) if count), None)
        if first is None:
            return 0.0
        alone = tuple(int(i == first) for i in range(len(counts)))
        return max(
            reward + best(tuple(c - k for c, k in zip(counts, need, strict=True)))
            for need, reward in [(alone, 0.0), *columns]
            if need[first] and all(k <= c for c, k in zip(counts, need, strict=True))
        )

    return best


def observation(queues, arrival):
    return np.concatenate([queues, np.arange(len(queues)) == arrival]).astype(np.float32)


class Step(NamedTuple):
    before: np.ndarray  # the observation
    action: int
    reward: float
    after: np.ndarray
    info: dict


def play(env, agent, seed=None, **options):
    """One episode as a list of steps."""
    obs, _ = env.reset(seed=seed, options=options)
    steps = []
    over = False
    while not over:
        action = agent.act(obs)
        after, reward, _, over, info = env.step(action)
        steps.append(Step(obs, action, reward, after, info))
        obs = after
    return steps


def assert_same(one, other):
    """Equal in keys, shapes, dtypes and values, at any depth."""
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        for key in one:
            assert_same(one[key], other[key])
    elif isinstance(one, tuple | list) or getattr(one, "dtype", None) == np.dtype(object):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    elif one is None or isinstance(one, str):
        assert one == other
    else:
        assert np.asarray(one).dtype == np.asarray(other).dtype
        np.testing.assert_allclose(one, other, rtol=1e-12, atol=1e-9, strict=True)


def noted(result):
    """The text of a result's last note on each topic."""
    return dict(zip(result.to_dict()["note_topics"], result.notes, strict=True))


def python(*arguments, **keywords):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **keywords)


def command(*arguments, **keywords):
    return python("-m", "matchgym", *arguments, **keywords)


def timed_network(seed, sizes=(2,)):
    """A random network with a clock, every kind of stay, and on some seeds a cycle or costs."""
    rng = np.random.default_rng(seed)
    data = random_network(seed, sizes, density=0.6).to_dict()
    cycle = {"cycle": {"length": 6, "slots": 3}} if seed % 3 == 0 else {}
    types = {
        name: {
            "rate": [1, *rng.integers(3, size=2).tolist()] if cycle else 1 + rng.random(),
            "patience": [0, 1, 2, 3, np.inf][rng.integers(5)],
            "stay": ["fixed", "exponential"][rng.integers(2)],
            "holding_cost": 0.25 if seed % 4 == 1 else 0.0,
        }
        for name in data["types"]
    }
    return matchgym.load_network({**data, "time_unit": "minute", **cycle, "types": types})


def timed_log(market, seed, rows=14):
    """A log in whole minutes, with ties and stays of 0; and its (type, arrival, leaving) rows."""
    import pandas as pd

    rng = np.random.default_rng(seed)
    types = rng.integers(len(market.types), size=rows)
    times = 1 + rng.integers(2, size=rows).cumsum()
    leaves = times + rng.integers(5, size=rows)
    frame = pd.DataFrame({"type": np.array(market.types)[types], "time": times, "leaves": leaves})
    log = matchgym.read_arrivals(frame, market, leave_column="leaves")
    return log, list(zip(types.tolist(), times.tolist(), leaves.tolist(), strict=True))
