"""Another network or starting time at a reset, and the elapsed time of a step."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.wrappers import Autoreset

import matchgym
from matchgym import InputError, generators, wrappers
from tests.individuals import plain
from tests.support import assert_same, make

PAIRS = {
    "untimed": [generators.tree(6, 0.03, seed) for seed in (0, 1)],
    "timed": [generators.timed_graph(5, seed, slots=4) for seed in (0, 1)],
    "dispatch": [generators.dispatch(2, seed) for seed in (0, 1)],
    "individuals": [matchgym.load_network(plain.lobby(reward=r)) for r in (1, "a.skill ** 2")],
}


def episode(env, **options):
    rng = np.random.default_rng(0)
    steps = [env.reset(seed=3, options=options)]
    return steps + [
        env.step(
            rng.integers(env.action_space.nvec if hasattr(env, "num_envs") else env.action_space.n)
        )
        for _ in range(25)
    ]


@pytest.mark.parametrize("is_vector", [False, True])
@pytest.mark.parametrize("name", PAIRS)
def test_a_network_in_the_options_is_as_if_the_environment_were_made_on_it(name, is_vector):
    def wrapped(network):
        module = wrappers.vector if is_vector else wrappers
        env = make(network)
        if is_vector:
            env = gym.make_vec("DynamicMatching-v0", 2, network=network, horizon=10)
        if name != "individuals":
            env = module.DualRegret(module.FluidRegret(env))
        return module.OfflineRegret(env)

    own, other = PAIRS[name]
    env = wrapped(own)
    first = episode(env)
    assert_same(episode(env, network=other), episode(wrapped(other)))
    assert env.unwrapped.network == other
    assert_same(episode(env), first)  # options last for one episode


class Alternating(gym.Wrapper):
    def __init__(self, env, networks):
        super().__init__(env)
        self.networks = iter(networks * 9)

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"network": next(self.networks)})


@pytest.mark.parametrize("name", ["untimed", "timed"])
def test_regret_is_right_above_a_wrapper_that_changes_the_network_inside_a_step(name):
    def inner():
        return Alternating(make(PAIRS[name][0], horizon=6), PAIRS[name])

    above = wrappers.DualRegret(wrappers.OfflineRegret(Autoreset(inner())))
    below = Autoreset(wrappers.DualRegret(wrappers.OfflineRegret(inner())))
    assert_same(episode(above), episode(below))


def test_what_cannot_be_taken_is_refused_and_changes_nothing():
    env = make("path4")
    env.reset(seed=0)
    for options, cause in (
        ({"network": "paw"}, "other spaces"),
        ({"network": "rides"}, "another kind"),
        ({"netwrok": "path4"}, "network"),
        ({"time": 3}, "needs a timed network"),
    ):
        with pytest.raises(InputError, match=cause):
            env.reset(options=options)
    with pytest.raises(AttributeError, match="options="):
        env.unwrapped.network = matchgym.load_network("path4")
    assert env.step(3)[4]["period"] == 1

    envs = gym.make_vec("DynamicMatching-v0", 2, network=PAIRS["untimed"][0])
    with pytest.raises(InputError, match="reset them all"):
        envs.reset(options={"network": PAIRS["untimed"][1], "reset_mask": np.array([True, False])})


def test_no_step_follows_a_reset_that_failed_after_the_network_changed():
    env = make(plain.lobby())
    env.reset(seed=0)
    with pytest.raises(InputError, match="division by zero"):
        env.reset(options={"network": plain.lobby(reward="1 / (a.skill - a.skill)"), "queues": [3]})
    with pytest.raises(gym.error.ResetNeeded):
        env.step(32)
    assert_same(episode(env), episode(make(plain.lobby())))


def test_a_reset_with_a_mask_keeps_the_network():
    own, other = PAIRS["untimed"]
    envs = gym.make_vec("DynamicMatching-v0", 2, network=own)
    envs.reset(options={"network": other})
    envs.reset(options={"reset_mask": np.ones(2, bool)})
    assert envs.unwrapped.network == other


@pytest.mark.parametrize("tick", [None, 5, 0.3])
def test_holding_costs_are_discounted_as_they_accrue_whatever_the_steps(tick):
    types = {"held": {"rate": 0, "holding_cost": 1}, "other": {"rate": 0.1}}
    data = {
        "time_unit": "minute",
        "types": types,
        "matches": [{"types": ["held"] * 2, "reward": 0}],
    }
    env = wrappers.QueueCost(make(data, tick=tick, horizon=None), 0.9, per="time")
    table = pd.DataFrame({"time": range(0, 400, 10), "type": ["held"] + ["other"] * 39})
    env.reset(options={"arrivals": matchgym.read_arrivals(table, data)})
    elapsed = total = 0
    while elapsed < 300:
        _, cost, _, _, info = env.step(1)
        total += 0.9**elapsed * cost
        elapsed += info["elapsed"]
    assert total == pytest.approx(1 / np.log(0.9) / (1 - 0.9))


def test_an_episode_begins_at_the_time_that_is_asked_for():
    types = {"p": {"rate": [0.5, 4], "patience": 1}}
    data = {"time_unit": "hour", "cycle": {"length": 24, "slots": 2}, "types": types}
    data["matches"] = [{"types": ["p", "p"], "reward": 1}]
    envs = gym.make_vec("DynamicMatching-v0", 2000, network=data, horizon=1)
    for start, rate in ((24, 0.5), (37, 4)):
        gaps = envs.reset(seed=0, options={"time": start})[1]["time"] - start
        assert np.median(gaps) == pytest.approx(np.log(2) / rate, rel=0.1)
    envs.step(np.ones(2000, int))
    assert envs.step(np.ones(2000, int))[4]["time"].max() < 24  # the next begins at 0


@pytest.mark.parametrize("options", [{"time": 700}, {}])
def test_the_optimum_is_of_the_agents_who_came_whenever_the_episode_began(options):
    env = wrappers.OfflineRegret(make(plain.dispatch(), horizon=14, random_start=True))
    env.reset(seed=1, options=options)
    seen = {}
    for _ in range(14):
        agents, offers, _ = env.unwrapped.pool()
        seen |= {
            frozenset(agents["id"][[a, b]]): r for a, b, r in offers[["a", "b", "reward"]].tolist()
        }
        info = env.step(32)[4]
    assert info["offline_regret"] == pytest.approx(plain.heaviest(seen))


def test_random_starts_cover_the_cycle_as_arrivals_do():
    rides = matchgym.load_network("rides")
    envs = gym.make_vec("DynamicMatching-v0", 6000, network=rides, random_start=True)
    phases = envs.reset(seed=0)[0][:, -1]
    shares = np.histogram(phases, rides.cycle.slots, (0, 1))[0] / 6000
    assert shares == pytest.approx(rides.slot_rates.sum(axis=1) / rides.slot_rates.sum(), abs=0.02)
    with pytest.raises(InputError, match="for training"):
        matchgym.compare(rides, random_start=True)


@pytest.mark.parametrize(
    ("network", "settings"),
    [("rides", {"last_call": True, "tick": 2}), ("paw", {"multi_match": True})],
)
def test_discounted_by_time_queue_costs_sum_to_dual_regret(network, settings):
    """But for the lasting losses, which go on being felt after the end."""
    gamma = 0.9
    env = wrappers.QueueCost(make(network, **settings), gamma, per="time")
    _, info = env.reset(seed=0)
    start = info.get("time", 0)
    rng = np.random.default_rng(0)
    elapsed = costs = levels = 0
    while gamma**elapsed > 1e-9:
        _, cost, _, _, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        costs -= gamma**elapsed * cost
        levels += (
            gamma**elapsed * info["dual_regret"] * (1 - gamma ** info["elapsed"]) / (1 - gamma)
        )
        elapsed += info["elapsed"]
        assert elapsed == pytest.approx(info.get("time", info["period"]) - start)
    assert costs == pytest.approx(levels, rel=1e-5)
