"""The rows of ``speed.py``'s table, in groups. ``scale`` multiplies the work in a round."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, cast

import gymnasium as gym
import jobs
import pandas as pd
import peers
import server_peers
from gymnasium.envs.registration import EnvSpec
from jobs import ID, OFFLINE_PERIODS, TOLERANCE, Job

import matchgym
from matchgym import Network, agents, generators
from matchgym._types.pictures.frames import FramePainter
from matchgym.envs import DynamicMatchingEnv
from matchgym.wrappers import FluidRegret, OfflineRegret

if TYPE_CHECKING:
    from matchgym._model.arrivals import ArrivalLog

NAMED_NETWORKS = "pair path4 path5 tree8 triangle paw decoy cycle5 balanced kidney"
SIZED_POLICIES = "max-reward fcfm sum-of-squares primal-dual max-weight egpd learned"
NEAREST_TAXI = 'score("-pickup(a, b)")'


class Race(NamedTuple):
    work: str
    ours: Job
    peer_name: str
    peer: Job
    by_cpu_time: bool = False  # only for work that stays in one thread of this process


def environment_races(scale: float) -> Iterator[Race]:
    steps = int(100_000 * scale)
    cartpole = jobs.stepping(gym.make("CartPole-v1"), steps)

    def against_cartpole(work: str, env: gym.Env) -> Race:
        return Race(work, jobs.stepping(env, steps), "`CartPole-v1`", cartpole)

    floor = gym.make(EnvSpec("Idle-v0", "jobs:IdleEnv"))
    yield against_cartpole("`gym.make` step of an environment that does nothing", floor)
    yield against_cartpole("`gym.make` step, `tree8`", gym.make(ID))
    for name in ("tree8", "cycle5"):
        wrapped = FluidRegret(OfflineRegret(gym.make(ID, network=name)))
        yield against_cartpole(f"The same under two regret wrappers, `{name}`", wrapped)
    ours = jobs.vector_stepping(ID, steps // 25)
    peer = jobs.vector_stepping("CartPole-v1", steps // 25)
    yield Race("Vector step, 1,024 of `tree8`", ours, "CartPole's native vector", peer)
    yield against_cartpole("`gym.make` step, `rides`", gym.make(ID, network="rides"))

    unwrapped = gym.make(ID).unwrapped
    unwrapped.reset(seed=0)
    fork = jobs.repeated(lambda: cast(DynamicMatchingEnv, unwrapped).fork(seed=1), steps // 10)
    yield Race("A fork of `tree8`", fork, "its step", jobs.stepping(gym.make(ID), steps))


def rollout_races(scale: float) -> Iterator[Race]:
    horizon = int(10**7 * scale)
    networks = {
        "`cycle5`": matchgym.load_network("cycle5"),
        "100 types": generators.graph(100, 0.002, matches=1000),
    }
    for name, network in networks.items():
        lq = jobs.comparing(network, "lq", horizon, episodes=2)
        rg = jobs.comparing(network, "rg", horizon, episodes=2)
        peer = jobs.peer_simulation(network, horizon)
        yield Race(f"`compare`, LQ, {name}", lq, "stochastic-matching", peer)
        yield Race(f"`compare`, RG, {name}", rg, "our LQ", lq)
    two_cores = jobs.comparing("cycle5", "lq", horizon, episodes=8, workers=2)
    one_core = jobs.comparing("cycle5", "lq", horizon, episodes=8, workers=1)
    yield Race("`compare` on two cores", two_cores, "one core", one_core)


def offline_races(scale: float) -> Iterator[Race]:
    stride = min(OFFLINE_PERIODS, int(49 / scale))

    def race(name: str, networks: list[Network], episodes: int) -> Race:
        ours = [
            jobs.comparing(network, "lq", OFFLINE_PERIODS, episodes, checkpoints=OFFLINE_PERIODS)
            for network in networks
        ]
        peer = [jobs.milp_each_period(network, stride) for network in networks]
        work = f"Offline optimum, {name}"
        return Race(work, jobs.together(ours), "`milp`", jobs.together(peer))

    named = [matchgym.load_network(name) for name in NAMED_NETWORKS.split()]
    large = generators.graph(100, 0.002, matches=500, odd_cycles=3)
    yield race("ten named networks", named, episodes=50)
    yield race("100 types, 500 matches", [large], episodes=5)


def start_races(scale: float) -> Iterator[Race]:
    our_code = "import matchgym; print(matchgym.compare('cycle5', ['lq'], episodes=1))"
    peer_code = "import stochastic_matching as s; s.Cycle(5).run('longest', n_steps=1000)"
    ours = jobs.new_process(our_code)
    peer = jobs.new_process(peer_code)
    yield Race("New process to first result", ours, "stochastic-matching", peer)


def first_use_races(scale: float) -> Iterator[Race]:
    for words in ("compare", "compare rides"):
        code = f"import sys, matchgym.cli; sys.argv[1:] = {words.split()}; matchgym.cli.main()"
        first = jobs.new_process(code, cold=True)
        later = jobs.new_process(code)
        yield Race(f"First `matchgym {words}`", first, "a later one", later)


def size_races(scale: float) -> Iterator[Race]:
    """A period should cost what it touches. The run is long, so that setting up hardly counts."""
    horizon = int(10**7 * scale)

    def with_types(n: int) -> Network:
        return generators.graph(n, 0.1 / n, matches=3 * n)

    def job(name: str, network: Network) -> Job:
        policy = matchgym.learn(network, budget=scale, horizon=10) if name == "learned" else name
        return jobs.comparing(network, policy, horizon, episodes=1, checkpoints=1, optimum=False)

    large = with_types(max(int(1000 * scale), 10))
    small = with_types(10)
    for name in SIZED_POLICIES.split():
        work = f"`{name}`, 1,000 types"
        yield Race(work, job(name, large), "10 types", job(name, small))


def timed_races(scale: float, log: "ArrivalLog | None" = None) -> Iterator[Race]:
    """With no ``log``, the optimum is found for a made-up one."""
    rides = matchgym.load_network("rides")
    horizon = int(10**6 * scale)

    def simpy_model() -> float:
        peers.simpy_greedy(rides, horizon // 10)
        return horizon // 10

    ours = jobs.comparing(rides, "max-reward", horizon, episodes=4, optimum=False)
    yield Race("`compare`, `max-reward`, `rides`", ours, "SimPy", simpy_model)
    yield timed_optimum_race(log or peers.bike_week(int(8000 * scale)))


def timed_optimum_race(log: "ArrivalLog") -> Race:
    """matchgym runs first in each round, and the peer fails if its optimum differs."""
    our_optimum = 0.0

    def ours() -> float:
        nonlocal our_optimum
        result = matchgym.compare(
            log.network, "max-reward", arrivals=log, episodes=1, workers=1, max_work=1e12
        )
        row = result.table().iloc[0]
        our_optimum = row.reward + row.final_regret
        return 1

    def peer() -> float:
        optimum = peers.milp_over_individuals(log)
        if abs(optimum - our_optimum) > TOLERANCE:
            raise RuntimeError(f"milp finds {optimum}, matchgym {our_optimum}")
        return 1

    work = f"Timed optimum after each of {len(log):,} arrivals"
    return Race(work, ours, "one `milp`", peer)


def individual_races(
    scale: float, trips: tuple[Network, pd.DataFrame] | None = None
) -> Iterator[Race]:
    """``trips`` is a network and its log. By default they are made up."""
    steps = int(100_000 * scale)
    pooling = jobs.stepping(gym.make(ID, network="pooling"), steps, agents.Threshold)
    cartpole = jobs.stepping(gym.make("CartPole-v1"), steps)
    yield Race("`gym.make` step, `pooling`", pooling, "`CartPole-v1`", cartpole)

    network, table = trips or peers.taxi_hour(int(26_000 * scale))
    start = matchgym.read_arrivals(table[: int(5000 * scale)], network)
    peer_optimum = peers.rustworkx_matching(start)
    env = OfflineRegret(gym.make(ID, network=start.network, offers=1))

    def ours() -> float:
        """A reset solves the whole episode ahead. Unlike the peer, it must also find the graph."""
        env.reset(seed=0, options={"arrivals": start})
        return 1

    ours()
    only_waiting = [env.step(1) for _ in range(len(start))]
    our_optimum = only_waiting[-1][4]["offline_regret"]

    def peer() -> float:
        optimum = peer_optimum()
        if abs(optimum - our_optimum) > TOLERANCE:
            raise RuntimeError(f"rustworkx finds {optimum}, matchgym {our_optimum}")
        return 1

    yield Race(f"Optimum after each of {len(start):,} trips", ours, "rustworkx", peer)

    def default_comparison() -> float:
        matchgym.compare(network, arrivals=table)
        return 1

    work = f"The default `compare` on {len(table):,} trips"
    yield Race(work, default_comparison, "rustworkx, as above", peer)


def server_races(scale: float) -> Iterator[Race]:
    """In jobs a second, served or not. Neither side finds an optimum."""
    horizon = int(100_000 * scale)
    peer_jobs = horizon // 5

    def ciw_model() -> float:
        server_peers.ciw_centre(peer_jobs)
        return peer_jobs

    def ride_gym_model() -> float:
        server_peers.ride_gym_city(peer_jobs)
        return peer_jobs

    ours = jobs.comparing("call-centre", "fcfm", horizon, episodes=4, optimum=False)
    work = "`compare`, `fcfm`, `call-centre`"
    yield Race(work, ours, "Ciw", ciw_model, by_cpu_time=True)
    ours = jobs.comparing("fleet", NEAREST_TAXI, horizon, episodes=4, optimum=False)
    work = "`compare`, nearest taxi, `fleet`"
    yield Race(work, ours, "ride-gym", ride_gym_model, by_cpu_time=True)


def picture_races(scale: float) -> Iterator[Race]:
    """``render`` draws only what changes. The peer is Matplotlib drawing the same figure whole."""
    env = gym.make(ID, render_mode="rgb_array")
    env.reset(seed=0)
    env.render()
    canvas = FramePainter(matchgym.load_network("tree8"), marks_plan=True)._drawing.canvas
    frames = max(int(20 * scale), 1)
    ours = jobs.repeated(env.render, frames)
    peer = jobs.repeated(canvas.draw, frames)
    yield Race("An `rgb_array` frame, `tree8`", ours, "drawing it whole", peer)
