"""What a release promises, as data, found through the public interface alone.

Each ``tests/fixtures/release-*`` folder holds what these functions gave in that release, so a case
may be added but never changed. To record a release, run this with that release installed:

    python tests/promises/records.py tests/fixtures/release-X.Y.Z
"""

import dataclasses
import functools
import hashlib
import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import matchgym
from matchgym import agents, wrappers

_CLASSES = [getattr(agents, name) for name in agents.__all__]
POLICIES = {policy_class.name: policy_class for policy_class in _CLASSES}
del POLICIES["availability-table"]  # it needs a rule of the user's. A saved one is among the files
MODULES = ("", ".agents", ".analysis", ".envs", ".generators", ".sb3", ".wrappers")
MODES = ("lengths", "availability", "local_lengths", "local_availability")
COMMANDS = ("compare", "decide", "describe", "fit", "learn", "sweep")
HORIZON = 300


@dataclasses.dataclass
class Case:
    """A network, the queues that its second episode starts from, and how it is run."""

    network: object
    queues: list
    settings: dict = dataclasses.field(default_factory=dict)
    log: object = None


def _clinic():
    """A timed network with every kind of stay, an empty slot, holding costs and a trio."""
    types = {
        "a": {"rate": [1, 0, 2], "patience": 3, "holding_cost": 0.02},
        "b": {"rate": [0.5, 0, 1], "patience": 2, "stay": "fixed"},
        "c": {"rate": [0.4, 0, 0.2]},
        "d": {"rate": [0.3, 0, 0.9], "patience": 0},
    }
    rewards = {"ab": 2, "aa": 1, "bc": 1.5, "cd": 3, "abd": 4}
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    cycle = {"length": 12, "slots": 3}
    return matchgym.load_network(
        {"time_unit": "hour", "cycle": cycle, "types": types, "matches": matches}
    )


def _exchange():
    """Individuals, with words, luck, matches of three and failures. Few wait, so it is quick."""
    patience = {"pair": 30, "altruist": 60}
    return matchgym.load_network("kidney-exchange").with_types(patience=patience)


def _rides_log():
    """Dated rows in whole minutes, with ties. Every third has no leaving time."""
    rows, types = np.arange(HORIZON), np.array(matchgym.load_network("rides").types)
    times = pd.Timestamp("2024-05-01 05:30") + pd.to_timedelta(rows * 2 // 3, "min")
    leaves = (times + pd.to_timedelta(rows**2 % 7, "min")).where(rows % 3 > 0)
    frame = pd.DataFrame({"type": types[rows**3 % 11 % 9], "time": times, "leaves": leaves})
    return matchgym.read_arrivals(frame, "rides", leave_column="leaves")


@functools.cache
def cases():
    zones = range(4)
    tied = {
        "types": {f"d{i}": 1.3 + i / 7 for i in zones} | {f"r{i}": 1 + i / 5 for i in zones},
        "matches": [{"types": [f"d{i}", f"r{j}"], "reward": 1} for i in zones for j in zones],
    }
    leaving = matchgym.load_network("tree8").with_types(patience=15, holding_cost=0.05)
    riders = [1, 0, 2] * 3
    played_out = {"last_call": True, "play_out": True}
    return {
        "path4": Case("path4", [4, 0, 3, 2]),
        "tied": Case(tied, [2, 0, 1, 0, 0, 3, 1, 0]),
        "kidney": Case("kidney", [1, 0, 2, 0] * 4),
        "departures": Case(leaving, [3, 1, 0, 2, 0, 2, 0, 5]),
        "three-way": Case("trio", [2, 2, 0, 3]),
        "rides": Case("rides", riders),
        "rides, last calls": Case("rides", riders, {"last_call": True, "tick": 2}),
        "rides, replayed": Case("rides", riders, {"tick": 3}, _rides_log()),
        "clinic": Case(_clinic(), [2, 1, 3, 0], {"tick": 0.5}),
        "rides, played out": Case("rides", riders, played_out | {"tick": 2}),
        "pooling": Case("pooling", [3], played_out | {"tick": 1}),
        "exchange": Case(_exchange(), [6, 1], played_out | {"tick": 5}),
        "fleet": Case("fleet", [20, 3], played_out | {"tick": 1, "offers": 64}),
        "call-centre": Case("call-centre", [2, 3, 1, 1, 0, 2], played_out | {"tick": 1}),
    }


def _digest(values):
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def _rounded(values, places):
    """Adding 0.0 turns -0.0 into 0.0."""
    return (np.round(np.asarray(values, float), places) + 0.0).tolist()


def trajectories(name):
    """For each case, digests of a policy's steps in the environment and rewards in compare."""
    factory, found = POLICIES[name], {}
    seeded = {"seed": 3} if "seed" in inspect.signature(factory).parameters else {}
    for label, case in cases().items():
        if name == "optimal" and label != "path4":
            continue
        settings = {"horizon": HORIZON, **case.settings, **factory.needs}
        try:
            env = gym.make("DynamicMatching-v0", network=case.network, **settings)
            policy = factory(env, **seeded)
        except matchgym.InputError:
            continue
        found[label] = {"steps": _steps(env, policy, case), "compare": _compared(name, case)}
    return found


def _steps(env, policy, case):
    steps = []
    for seed, queues in ((11, None), (None, case.queues)):
        obs, _ = env.reset(seed=seed, options={"queues": queues, "arrivals": case.log})
        policy.reset()
        over = False
        while not over:
            action = policy.act(obs)
            obs, reward, _, over, _ = env.step(action)
            steps.append((action, round(reward, 9) + 0.0, obs.tolist()))
    return _digest(steps)


def as_before_play_out(network):
    """What makes ``compare`` measure a timed episode from its start to its last arrival."""
    if matchgym.load_network(network).time_unit is None:
        return {}
    return {"play_out": False, "warm_up": 0}


def _compared(name, case):
    horizon = HORIZON if matchgym.load_network(case.network).time_unit else 2000
    size = {"horizon": horizon, "episodes": 4, "checkpoints": 20}
    settings = as_before_play_out(case.network) | case.settings
    result = matchgym.compare(case.network, name, arrivals=case.log, **size, **settings)
    own = result.to_dict()["policies"][name]
    curves = [own["reward"], own["offline_regret"]]  # where agents come back, regret has none
    means = [*(curve["mean"] for curve in curves if curve), own["mean_queues"]]
    return _digest([_rounded(mean, 7) for mean in means])


def timed_steps(mode, keys=("period", "time", "offline_regret", "dual_regret")):
    """Digests of all that a timed environment returns, for fixed actions, legal or not."""
    variants = {
        "plain": {},
        "last calls and ticks": {"last_call": True, "tick": 0.7},
        "several matches": {"multi_match": True, "discard": True, "active_only": True},
    }
    found = {}
    for network in (matchgym.load_network("rides"), _clinic()):
        for label, settings in variants.items():
            env = gym.make(
                "DynamicMatching-v0", network=network, observation=mode, horizon=HORIZON, **settings
            )
            env = wrappers.DualRegret(wrappers.OfflineRegret(env))
            found[f"{network.name}, {label}"] = _digest(list(_fixed_play(env, keys)))
    return found


def _fixed_play(env, keys):
    _, info = env.reset(seed=5)
    step, over = 0, False
    while not over:
        legal = np.flatnonzero(info["action_mask"])
        action = legal[step % len(legal)] if step % 5 else step % env.action_space.n
        obs, reward, _, over, info = env.step(action)
        figures = [info[key] for key in keys]
        yield obs.tolist(), info["action_mask"].tolist(), _rounded([reward, *figures], 7)
        step += 1


def forks():
    """Digests of the future that a seeded fork has, for fixed actions."""
    found = {}
    for label in ("departures", "rides, played out", "clinic", "pooling", "exchange"):
        case = cases()[label]
        env = gym.make("DynamicMatching-v0", network=case.network, **case.settings)
        env.reset(seed=7, options={"queues": case.queues})
        for _ in range(20):
            *_, info = env.step(env.action_space.n - 1)
        fork, steps = env.unwrapped.fork(seed=8), []
        for _ in range(100):
            obs, reward, _, _, info = fork.step(info["action_mask"].argmax())
            steps.append((obs.tolist(), _rounded(reward, 7)))
        found[label] = _digest(steps)
    return found


def signatures():
    """Each public function's and method's parameters, as (name, kind, default)."""
    found = {}

    def note(label, item):
        try:
            parameters = inspect.signature(item).parameters.values()
        except (TypeError, ValueError):  # an attribute, or an exception
            parameters = []
        found[label] = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in parameters
        ]

    for path in (*MODULES, ".wrappers.vector"):
        module = importlib.import_module(f"matchgym{path}")
        for name in module.__all__:
            item = getattr(module, name)
            note(f"matchgym{path}:{name}", item)
            own = [c for c in getattr(item, "__mro__", ()) if c.__module__.startswith("matchgym")]
            for key in sorted({key for c in own for key in vars(c) if not key.startswith("_")}):
                note(f"matchgym{path}:{name}.{key}", getattr(item, key))
    return found


@functools.cache
def flags():
    """The flags of each command, from its help."""
    found = {}
    for name in COMMANDS:
        text = subprocess.check_output(
            [sys.executable, "-m", "matchgym", name, "--help"], text=True
        )
        found[name] = sorted(set(re.findall(r"--[a-z][a-z-]+", text)))
    return found


def write(folder):
    everything = {
        "policies": {name: trajectories(name) for name in POLICIES},
        "timed_steps": {mode: timed_steps(mode) for mode in MODES},
        "forks": forks(),
        "signatures": signatures(),
        "flags": flags(),
    }
    folder.mkdir()
    for name, record in everything.items():
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
