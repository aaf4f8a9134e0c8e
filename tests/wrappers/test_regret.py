import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import linprog

from matchgym import InputError, load_network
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
        rng, market = (
            np.random.default_rng(seed),
            random_network(seed, (2, 3) if seed > 8 else (2,)),
        )
        n, best = len(market.types), brute_force(market)
        market = market.with_types(patience=5, holding_cost=0.1) if seed % 4 == 3 else market
        env = DualRegret(FluidRegret(OfflineRegret(make(market, multi_match=multi_match))))
        queues, arrivals = rng.integers(3, size=n) * (seed % 3 > 0), rng.integers(n, size=14)
        steps = play(env, RandomMatch(env, seed), seed, queues=queues, arrivals=arrivals)
        reward, period = 0, 0
        for *_, earned, _, info in steps:
            reward, t, period = reward + earned, period + 1, info["period"]
            counts = queues + np.bincount(arrivals[:t], minlength=n)
            fluid = -linprog(-market.rewards, market.matrix, queues + t * market.rates).fun
            assert info["offline_regret"] == pytest.approx(best(tuple(counts)) - reward, abs=1e-9)
            assert info["offline_regret"] >= 0
            assert info["fluid_regret"] == pytest.approx(fluid - reward, abs=1e-7)
            assert info["dual_regret"] == pytest.approx(
                market.plan.prices @ counts - reward, abs=1e-9
            )
        for key in ("offline_regret", "fluid_regret", "dual_regret"):
            assert sum(step[4][f"{key}_step"] for step in steps) == pytest.approx(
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
        info = play(env, RandomMatch(env, 0), 1)[-1][4]
        finals.add((info["offline_regret"], info["fluid_regret"]))
    assert len(finals) == 1


@pytest.mark.parametrize("benchmark", ["offline", "fluid", "dual"])
@pytest.mark.parametrize(("form", "suffix"), [("step", "_step"), ("level", "")])
def test_the_reward_is_minus_the_regret(benchmark, form, suffix):
    env = RegretReward(make("decoy", horizon=50), benchmark, form)
    steps = play(env, RandomMatch(env, 0), 0)
    assert [step[2] for step in steps] == [
        -step[4][f"{benchmark}_regret{suffix}"] for step in steps
    ]
    assert any(step[2] for step in steps)


def test_queue_cost_charges_the_queues_and_each_redundant_match():
    env, prices = QueueCost(make("decoy", horizon=300), 0.9), load_network("decoy").plan.prices
    steps = play(env, RandomMatch(env, 0), 0)
    assert any(action == 4 for _, action, *_ in steps)
    for _, action, reward, after, _ in steps:
        assert reward == pytest.approx(-after[:4] @ prices - 10 * 0.3 * (action == 4), abs=1e-9)


def test_the_wrong_environment_or_name_is_explained():
    with pytest.raises(InputError, match=r"wrappers\.vector"):
        OfflineRegret(gym.make_vec("DynamicMatching-v0", 2))
    with pytest.raises(InputError, match="each single environment"):
        vector.OfflineRegret(make())
    with pytest.raises(InputError, match="mean 'fluid'"):
        RegretReward(make(), "fluids")
