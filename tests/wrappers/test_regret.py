import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

import matchgym
from matchgym import InputError, load_network
from matchgym._types.untimed.optimum import offline_optimum
from matchgym.agents import RandomMatch
from matchgym.wrappers import (
    DualRegret,
    FluidRegret,
    OfflineRegret,
    QueueCost,
    RegretReward,
    vector,
)
from tests.support import brute_force, make, play, random_network


@pytest.mark.parametrize("multi_match", [False, True])
def test_each_regret_is_its_definition_at_every_step(multi_match):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        market = random_network(seed, (2, 3) if seed > 8 else (2,))
        n = len(market.types)
        best = brute_force(market)
        if seed % 4 == 3:
            market = market.with_types(patience=5, holding_cost=0.1)
        env = DualRegret(FluidRegret(OfflineRegret(make(market, multi_match=multi_match))))
        queues = rng.integers(3, size=n)
        if seed % 3 == 0:
            queues[:] = 0
        arrivals = rng.integers(n, size=14)
        steps = play(env, RandomMatch(env, seed), seed, queues=queues, arrivals=arrivals)
        reward = 0
        period = 0
        for step in steps:
            info = step.info
            reward += step.reward
            t = period + 1  # the agents who had arrived when the action was taken
            period = info["period"]
            counts = queues + np.bincount(arrivals[:t], minlength=n)
            fluid = -linprog(-market.rewards, market.matrix, queues + t * market.rates).fun
            assert info["offline_regret"] == pytest.approx(best(tuple(counts)) - reward, abs=1e-9)
            assert info["offline_regret"] >= 0
            assert info["fluid_regret"] == pytest.approx(fluid - reward, abs=1e-7)
            assert info["dual_regret"] == pytest.approx(
                market.plan.prices @ counts - reward, abs=1e-9
            )
        for key in ("offline_regret", "fluid_regret", "dual_regret"):
            assert sum(step.info[f"{key}_step"] for step in steps) == pytest.approx(
                info[key], abs=1e-9
            )


def test_initial_queues_are_regret_from_the_start():
    info = OfflineRegret(make("pair")).reset(options={"queues": [2, 5]})[1]
    assert (info["offline_regret"], info["offline_regret_step"]) == (2.0, 0.0)


def test_wrappers_stack_in_any_order_over_a_rescaled_reward():
    def tenfold(env):
        return gym.wrappers.TransformReward(env, lambda reward: 10 * reward)

    finals = set()
    for layers in itertools.permutations([OfflineRegret, FluidRegret, RegretReward, tenfold]):
        env = make("paw", horizon=30)
        for layer in layers:
            env = layer(env)
        info = play(env, RandomMatch(env, 0), 1)[-1].info
        finals.add((info["offline_regret"], info["fluid_regret"]))
    assert len(finals) == 1


@pytest.mark.parametrize("benchmark", ["offline", "fluid", "dual"])
@pytest.mark.parametrize(("form", "suffix"), [("step", "_step"), ("level", "")])
def test_the_reward_is_minus_the_regret(benchmark, form, suffix):
    env = RegretReward(make("decoy", horizon=50), benchmark, form)
    steps = play(env, RandomMatch(env, 0), 0)
    assert [step.reward for step in steps] == [
        -step.info[f"{benchmark}_regret{suffix}"] for step in steps
    ]
    assert any(step.reward for step in steps)


def test_queue_cost_charges_the_queues_and_each_redundant_match():
    env = QueueCost(make("decoy", horizon=300), 0.9)
    prices = load_network("decoy").plan.prices
    redundant_match = 4
    charge = 10 * 0.3  # its loss of 0.3, over 1 − discount
    steps = play(env, RandomMatch(env, 0), 0)
    assert any(step.action == redundant_match for step in steps)
    for step in steps:
        cost = step.after[:4] @ prices
        if step.action == redundant_match:
            cost += charge
        assert step.reward == pytest.approx(-cost, abs=1e-9)


def test_the_wrong_environment_or_name_is_explained():
    with pytest.raises(InputError, match=r"wrappers\.vector"):
        OfflineRegret(gym.make_vec("DynamicMatching-v0", 2))
    with pytest.raises(InputError, match="each single environment"):
        vector.OfflineRegret(make())
    with pytest.raises(InputError, match="mean 'fluid'"):
        RegretReward(make(), "fluids")


@pytest.mark.parametrize("network", ["cycle5", "trio", "rides"])
def test_one_market_finds_regret_ahead_and_a_vector_step_by_step_and_they_agree(network):
    """Over several stretches, a reset, a copy, and steps that the wrappers do not see."""
    settings = {"horizon": 1100, "multi_match": True, "discard": False}
    env = FluidRegret(OfflineRegret(make(network, **settings)))
    envs = gym.make_vec("DynamicMatching-v0", 1, network=network, **settings)
    envs = vector.FluidRegret(vector.OfflineRegret(envs))
    keys = ["offline_regret", "offline_regret_step", "fluid_regret", "fluid_regret_step"]
    for queues in (None, [3] * len(env.unwrapped.network.types)):
        _, info = env.reset(seed=0, options={"queues": queues})
        envs.reset(seed=0, options={"queues": queues})
        over = False
        while not over:
            if info["period"] == 40:
                env = copy.deepcopy(env)
            action = info["action_mask"].argmax()
            is_seen = not 90 <= info["period"] < 200
            *_, over, info = (env if is_seen else env.unwrapped).step(action)
            *_, expected = (envs if is_seen else envs.unwrapped).step([action])
            if is_seen:
                found = [info[key] for key in keys]
                assert found == pytest.approx([expected[key][0] for key in keys], abs=1e-9)


@pytest.mark.parametrize(("network", "fewest", "most"), [("cycle5", 101, 300), ("trio", 100, 102)])
def test_only_with_pairs_is_the_optimum_found_ahead(network, fewest, most, monkeypatch):
    """An integer program for an arrival that never comes would be a long wait for nothing."""
    solved = []

    def counting(*arguments):
        optimum = offline_optimum(*arguments)
        return lambda counts: solved.extend(counts) or optimum(counts)

    monkeypatch.setattr("matchgym._types.untimed.benchmarks.offline_optimum", counting)
    env = OfflineRegret(make(network))
    env.reset(seed=0)
    for _ in range(100):
        env.step(env.action_space.n - 1)
    assert fewest <= len(solved) <= most


@pytest.mark.parametrize(
    ("network", "wrappers", "options"),
    [
        ("cycle5", ["DualRegret"], {"queues": [2, 0, 1, 0, 3]}),
        (
            "cycle5",
            ["OfflineRegret", "DualRegret"],
            {"arrivals": np.arange(300) ** 2 % 7 % 5},
        ),
        ("pooling", ["OfflineRegret"], {}),
    ],
    ids=["dual", "replay", "individuals"],
)
def test_regret_that_is_found_ahead_is_what_a_vector_finds(network, wrappers, options):
    env = make(network, horizon=300)
    envs = gym.make_vec("DynamicMatching-v0", 1, network=network, horizon=300)
    for name in wrappers:
        env = getattr(matchgym.wrappers, name)(env)
        envs = getattr(vector, name)(envs)
    _, info = env.reset(seed=0, options=options)
    envs.reset(seed=0, options=options)
    keys = [key for key in info if "regret" in key]
    assert len(keys) == 2 * len(wrappers)
    over = False
    while not over:
        action = info["action_mask"].argmax()
        *_, over, info = env.step(action)
        *_, expected = envs.step([action])
        found = [info[key] for key in keys]
        assert found == pytest.approx([expected[key][0] for key in keys], abs=1e-9)


def test_regret_follows_a_market_that_is_put_back_to_an_earlier_state():
    env = OfflineRegret(make("cycle5"))
    env.reset(seed=0)
    wait = env.action_space.n - 1
    for _ in range(10):
        env.step(wait)
    earlier = copy.deepcopy(env.unwrapped.markets).state
    regrets = [env.step(wait)[-1]["offline_regret"] for _ in range(200)]
    env.unwrapped.markets.state = earlier
    assert env.step(wait)[-1]["offline_regret"] == regrets[0]
