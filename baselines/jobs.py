"""The pieces of work that ``speed.py`` times. Each function prepares one, and returns it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import LinearConstraint, milp

import matchgym
from matchgym import Network, agents

ID = "DynamicMatching-v0"
VECTOR_SIZE = 1024
OFFLINE_PERIODS = 1000
TOLERANCE = 1e-4  # between two solvers' optima

# Does some work, and returns how many units of it: steps, arrivals, optima.
Job = Callable[[], float]


class IdleEnv(gym.Env[np.ndarray, np.int64]):
    """It only returns a new observation, so its speed is the most that Gymnasium allows."""

    def __init__(self) -> None:
        self.observation_space = gym.spaces.Box(0, 1, (16,), np.float32)
        self.action_space = gym.spaces.Discrete(8)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        return np.zeros(16, np.float32), {}

    def step(self, action: np.int64) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        return np.zeros(16, np.float32), 0.0, False, False, {}


def stepping(
    env: gym.Env[np.ndarray, int],
    steps: int,
    policy_class: Callable[..., Any] = agents.LongestQueue,
) -> Job:
    """Repeats recorded actions, the policy's or random ones, so that no policy is timed."""
    policy = policy_class(env) if hasattr(env.unwrapped, "network") else None
    actions = []
    obs, _ = env.reset(seed=0)
    for _ in range(steps):
        action = policy.act(obs) if policy else int(env.action_space.sample())
        actions.append(action)
        obs, _, terminated, truncated, _ = env.step(action)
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


def vector_stepping(env_id: str, steps: int) -> Job:
    """The same for a native vector environment."""
    env = gym.make_vec(env_id, VECTOR_SIZE, "vector_entry_point")
    lq = agents.LongestQueue(env) if env_id == ID else None
    batches = []
    obs, _ = env.reset(seed=0)
    for _ in range(steps):
        if lq:
            actions, _ = lq.predict(obs)
        else:
            actions = env.action_space.sample()
        batches.append(actions)
        obs, *_ = env.step(actions)

    def job() -> float:
        env.reset(seed=0)
        for actions in batches:
            env.step(actions)
        return steps * env.num_envs

    return job


def comparing(
    network: Network | str,
    policy: str | matchgym.LearnedPolicy,
    horizon: int,
    episodes: int,
    workers: int = 1,
    **options: Any,
) -> Job:
    """One call of ``compare``, which is passed the ``options``."""

    def job() -> float:
        matchgym.compare(
            network, [policy], horizon=horizon, episodes=episodes, workers=workers, **options
        )
        return horizon * episodes

    return job


def peer_simulation(network: Network, horizon: int) -> Job:
    """LQ on the active matches, in the package stochastic-matching."""
    import stochastic_matching

    incidence = network.matrix[:, network.plan.active]
    model = stochastic_matching.Model(incidence=incidence, rates=network.rates.copy())

    def job() -> float:
        if not model.run("longest", n_steps=horizon, seed=1, max_queue=20_000):
            raise RuntimeError("stochastic-matching stopped early")
        return horizon

    return job


def milp_each_period(network: Network, stride: int) -> Job:
    """Solves every ``stride``-th period of one replay, and fails if matchgym's optimum differs."""
    n = len(network.types)
    arrivals = np.random.default_rng(0).choice(n, OFFLINE_PERIODS, p=network.rates)
    solved = slice(stride - 1, None, stride)
    counts_so_far = np.eye(n)[arrivals].cumsum(axis=0)[solved]
    result = matchgym.compare(network, ["lq"], arrivals=arrivals, episodes=1)
    lq = result.to_dict()["policies"]["lq"]
    our_optima = np.add(lq["reward"]["mean"], lq["offline_regret"]["mean"])[solved]

    def job() -> float:
        for counts, ours in zip(counts_so_far, our_optima, strict=True):
            solution = milp(
                -network.rewards,
                constraints=LinearConstraint(network.matrix, ub=counts),
                integrality=1,
                options={"mip_rel_gap": 0},
            )
            theirs = -solution.fun
            if abs(theirs - ours) > TOLERANCE:
                raise RuntimeError(f"{network.name}: milp finds {theirs}, matchgym {ours}")
        return len(counts_so_far)

    return job


def new_process(code: str, cold: bool = False) -> Job:
    """Runs Python's ``code``. A ``cold`` process has no compiled kernels yet."""

    def job() -> float:
        with tempfile.TemporaryDirectory() as empty_folder:
            variables = dict(os.environ)
            if cold:
                variables["NUMBA_CACHE_DIR"] = empty_folder
            command = [sys.executable, "-c", code]
            subprocess.run(command, check=True, capture_output=True, env=variables)
        return 1

    return job


def repeated(function: Callable[[], object], times: int) -> Job:
    def job() -> float:
        for _ in range(times):
            function()
        return times

    return job


def together(jobs: list[Job]) -> Job:
    return lambda: sum(job() for job in jobs)
