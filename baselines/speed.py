"""Measure matchgym beside its peers, in one run, and print a Markdown table.

    pip install ".[rl]" stochastic-matching
    python baselines/speed.py

Run it on an idle machine. ``docs/performance.md`` has the method.
"""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import gymnasium as gym
import numpy as np
from scipy.optimize import LinearConstraint, milp

import matchgym
from matchgym import agents, generators
from matchgym.wrappers import FluidRegret, OfflineRegret

ID = "DynamicMatching-v0"
NAMED = "pair path4 path5 tree8 triangle paw decoy cycle5 balanced kidney"
# Does some work, and returns how many units of it: steps, arrivals, optima.
Job = Callable[[], float]


class Race(NamedTuple):
    work: str
    ours: Job
    peer_name: str
    peer: Job
    target: float


def stepping(env: gym.Env[Any, Any], steps: int) -> Job:
    """Replays recorded actions, LQ's or random ones, so that no policy is timed."""
    is_ours = hasattr(env.unwrapped, "network")
    act = agents.LongestQueue(env).act if is_ours else lambda _: int(env.action_space.sample())
    actions, (obs, _) = [], env.reset(seed=0)
    for _ in range(steps):
        actions.append(act(obs))
        obs, _, terminated, truncated, _ = env.step(actions[-1])
        if terminated or truncated:
            obs, _ = env.reset()

    def job() -> float:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return job


def vector_stepping(name: str, steps: int) -> Job:
    env: Any = gym.make_vec(name, 1024, "vector_entry_point")
    lq = agents.LongestQueue(env) if name == ID else None
    actions, (obs, _) = [], env.reset(seed=0)
    for _ in range(steps):
        actions.append(lq.predict(obs)[0] if lq else env.action_space.sample())
        obs = env.step(actions[-1])[0]

    def job() -> float:
        env.reset(seed=0)
        for action in actions:
            env.step(action)
        return steps * env.num_envs

    return job


def comparing(network: Any, policy: str, horizon: int, episodes: int, **more: Any) -> Job:
    def job() -> float:
        arguments: dict[str, Any] = {"workers": 1, "horizon": horizon, "episodes": episodes} | more
        matchgym.compare(network, [policy], **arguments)
        return horizon * episodes

    return job


def peer_simulation(network: matchgym.Network, horizon: int) -> Job:
    import stochastic_matching

    incidence = network.matrix[:, network.plan.active]
    model = stochastic_matching.Model(incidence=incidence, rates=network.rates.copy())

    def job() -> float:
        if not model.run("longest", n_steps=horizon, seed=1, max_queue=20_000):
            raise RuntimeError("stochastic-matching stopped early")
        return horizon

    return job


def milp_each_period(network: matchgym.Network, stride: int) -> Job:
    """Solves every ``stride``-th of 1,000 periods, and fails if matchgym's optimum differs."""
    path = np.random.default_rng(0).choice(len(network.types), 1000, p=network.rates)
    counts = np.eye(len(network.types))[path].cumsum(axis=0)[stride - 1 :: stride]
    lq = matchgym.compare(network, ["lq"], arrivals=path, episodes=1).to_dict()["policies"]["lq"]
    ours = np.add(lq["reward"]["mean"], lq["offline_regret"]["mean"])[stride - 1 :: stride]

    def job() -> float:
        for count, value in zip(counts, ours, strict=True):
            limits, options = LinearConstraint(network.matrix, ub=count), {"mip_rel_gap": 0}
            found = milp(-network.rewards, constraints=limits, integrality=1, options=options)
            if abs(found.fun + value) > 1e-4:
                raise RuntimeError(f"{network.name}: milp finds {-found.fun}, matchgym {value}")
        return len(counts)

    return job


def together(jobs: list[Job]) -> Job:
    return lambda: sum(job() for job in jobs)


def new_process(code: str) -> Job:
    def job() -> float:
        subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
        return 1

    return job


def environment_races(scale: float) -> Iterator[Race]:
    steps = int(100_000 * scale)
    cartpole = "`CartPole-v1`", stepping(gym.make("CartPole-v1"), steps)
    yield Race("`gym.make` step, `tree8`", stepping(gym.make(ID), steps), *cartpole, 2.5)
    for name in ("tree8", "cycle5"):
        ours = stepping(FluidRegret(OfflineRegret(gym.make(ID, network=name))), steps)
        yield Race(f"The same under two regret wrappers, `{name}`", ours, *cartpole, 1)
    ours, peer = (vector_stepping(name, steps // 25) for name in (ID, "CartPole-v1"))
    yield Race("Vector step, 1,024 of `tree8`", ours, "CartPole's native vector", peer, 2)


def rollout_races(scale: float) -> Iterator[Race]:
    horizon = int(10**7 * scale)
    large = generators.graph(100, 0.002, matches=1000)
    for name, network in (("`cycle5`", matchgym.load_network("cycle5")), ("100 types", large)):
        lq, rg = (comparing(network, policy, horizon, 2) for policy in ("lq", "rg"))
        peer = peer_simulation(network, horizon)
        yield Race(f"`compare`, LQ, {name}", lq, "stochastic-matching", peer, 4)
        yield Race(f"`compare`, RG, {name}", rg, "our LQ", lq, 0.5)
    two, one = (comparing("cycle5", "lq", horizon, 8, workers=workers) for workers in (2, 1))
    yield Race("`compare` on two cores", two, "one core", one, 1.7)


def offline_races(scale: float) -> Iterator[Race]:
    named = [matchgym.load_network(name) for name in NAMED.split()]
    large = [generators.graph(100, 0.002, matches=500, odd_cycles=3)]
    for name, networks, episodes, target in (
        ("ten named networks", named, 50, 500),
        ("100 types, 500 matches", large, 5, 100),
    ):
        ours = [comparing(one, "lq", 1000, episodes, checkpoints=1000) for one in networks]
        peer = [milp_each_period(one, min(1000, int(49 / scale))) for one in networks]
        yield Race(f"Offline optimum, {name}", together(ours), "`milp`", together(peer), target)


def start_races(_: float) -> Iterator[Race]:
    ours = new_process("import matchgym; print(matchgym.compare('cycle5', ['lq'], episodes=1))")
    peer = new_process("import stochastic_matching as s; s.Cycle(5).run('longest', n_steps=1000)")
    yield Race("New process to first result", ours, "stochastic-matching", peer, 3)


def training_share(scale: float) -> float:
    """The part of ``train.py``'s time that goes to stepping the environment and reading masks."""
    import train

    spent = 0.0

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **keywords: Any) -> Any:
            nonlocal spent
            start, result = time.perf_counter(), method(*args, **keywords)
            spent += time.perf_counter() - start
            return result

        return call

    train.train("tree8", steps=1)  # compiles
    methods: Any = {
        name: timed(getattr(train.MatchingVecEnv, name)) for name in ("step", "env_method")
    }
    with mock.patch.multiple(train.MatchingVecEnv, **methods):
        start = time.perf_counter()
        train.train("tree8", steps=int(300_000 * scale))
        return spent / (time.perf_counter() - start)


GROUPS = {
    "environment": environment_races,
    "rollout": rollout_races,
    "offline": offline_races,
    "start": start_races,
}


def rate(job: Job) -> float:
    start = time.perf_counter()
    return job() / (time.perf_counter() - start)


def per_second(value: float) -> str:
    if value < 10:
        return f"{1 / value:.2f} s"
    return f"{value / 1e6:.1f}M/s" if value >= 1e6 else f"{float(f'{value:.3g}'):,.0f}/s"


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Sends what HiGHS prints to standard error, out of the table's way."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def row(race: Race, rounds: int) -> str:
    """The two take turns, after a round that compiles. The ratio is the median round's."""
    with quiet():
        rates = [(rate(race.ours), rate(race.peer)) for _ in range(rounds + 1)][1:]
    ours, peer = (per_second(statistics.median(side)) for side in zip(*rates, strict=True))
    ratio = statistics.median(a / b for a, b in rates)
    shown = f"{ratio:,.{0 if ratio >= 100 else 2}f}×" + " (missed)" * (ratio < race.target)
    return f"| {race.work} | {ours} | {race.peer_name} | {peer} | {shown} | {race.target:g}× |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parts = [*GROUPS, "training"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the work in a round")
    args = parser.parse_args()
    if args.rounds < 1 or not args.scale >= 0.001:
        parser.error("--rounds must be at least 1, and --scale at least 0.001")
    print("| Work | matchgym | Peer | Its speed | Ratio | Target |")
    print("|---|--:|---|--:|--:|--:|", flush=True)
    for group, races in GROUPS.items():
        for race in races(args.scale) if group in args.only else ():
            print(row(race, args.rounds), flush=True)
    if "training" in args.only:
        print(f"\nTraining spends {training_share(args.scale):.1%} of its time in the environment.")


if __name__ == "__main__":
    main()
