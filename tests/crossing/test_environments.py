"""Every kind of market, in the single and the vector environment, forked and under each wrapper."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from matchgym import InputError, wrappers
from matchgym.agents import MaxReward
from tests.crossing.markets import OF_INDIVIDUALS, TIMED, every_market, network
from tests.support import assert_same, make, play

STEPS = 120
WRAPPERS = {
    "OfflineRegret": (),
    "FluidRegret": (),
    "DualRegret": (),
    "QueueCost": (),
    "RegretReward": (),
    "DictObservation": (),
    "GraphObservation": (5, 6),
}
NEED_A_PLAN = ("FluidRegret", "DualRegret", "QueueCost", "GraphObservation")
every_wrapper = pytest.mark.parametrize("wrapper", WRAPPERS)


def wrapped(env, wrapper):
    module = wrappers.vector if isinstance(env, gym.vector.VectorEnv) else wrappers
    return getattr(module, wrapper)(env, *WRAPPERS[wrapper])


def single(market):
    return make(network(market), horizon=STEPS)


def vector(market):
    return gym.make_vec("DynamicMatching-v0", 2, network=network(market), horizon=STEPS)


def run(env, policy, obs, steps):
    """What each step returned."""
    returns = []
    for _ in range(steps):
        returns.append(env.step(policy.predict(obs)[0]))
        obs = returns[-1][0]
    return returns


def is_refused(market, wrapper):
    if market in OF_INDIVIDUALS and wrapper in NEED_A_PLAN:
        with pytest.raises(InputError, match="individuals"):
            wrapped(single(market), wrapper)
        return True
    return False


@every_market
@every_wrapper
def test_a_wrapper_leaves_the_market_as_it_is(market, wrapper):
    if is_refused(market, wrapper):
        return
    plain, env = single(market), wrapped(single(market), wrapper)
    steps = len(play(plain, MaxReward(plain), 3))  # a return is a step, and no period
    expected = run(plain, MaxReward(plain), plain.reset(seed=3)[0], steps)
    found = run(env, MaxReward(env), env.reset(seed=3)[0], steps)
    assert_same(env.unwrapped.action_masks(), plain.unwrapped.action_masks())
    assert found[-1][3] and not any(info["illegal"] for *_, info in found)
    if wrapper not in ("QueueCost", "RegretReward"):
        assert [step[1] for step in found] == [step[1] for step in expected]
    if wrapper == "OfflineRegret":
        assert min(info["offline_regret"] for *_, info in found) >= 0


@every_market
@pytest.mark.parametrize("wrapper", [one for one in WRAPPERS if hasattr(wrappers.vector, one)])
def test_a_vector_is_its_single_environments(market, wrapper):
    if is_refused(market, wrapper):
        return
    envs = wrapped(vector(market), wrapper)
    together = run(envs, MaxReward(envs), envs.reset(seed=3)[0], STEPS)
    env = wrapped(single(market), wrapper)
    alone = run(env, MaxReward(env), env.reset(seed=4)[0], STEPS)
    for (_, rewards, _, _, infos), (_, reward, _, _, info) in zip(together, alone, strict=True):
        assert rewards[1] == pytest.approx(reward)
        for key in info:
            np.testing.assert_allclose(infos[key][1], info[key], atol=1e-9)


@every_market
@every_wrapper
def test_a_copy_goes_on_as_the_original_does(market, wrapper):
    if is_refused(market, wrapper):
        return
    env = wrapped(single(market), wrapper)
    policy = MaxReward(env)
    obs = run(env, policy, env.reset(seed=5)[0], 40)[-1][0]
    copies = [copy.deepcopy((env, policy)), pickle.loads(pickle.dumps((env, policy)))]
    expected = run(env, policy, obs, 40)
    for other, other_policy in copies:
        assert_same(run(other, other_policy, obs, 40), expected)


@every_market
@every_wrapper
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_fork_pays_as_its_parent_does(market, wrapper, is_vector):
    if is_refused(market, wrapper) or (is_vector and not hasattr(wrappers.vector, wrapper)):
        return
    env = wrapped(vector(market) if is_vector else single(market), wrapper)
    policy = MaxReward(env)
    obs = run(env, policy, env.reset(seed=6)[0], 70)[-1][0]
    fork = env.unwrapped.fork(seed=1)
    assert_same(fork.action_masks(), env.unwrapped.action_masks())
    if wrapper in ("OfflineRegret", "RegretReward") and market in TIMED:
        with pytest.raises(InputError, match="fork"):
            wrapped(fork, wrapper)
        return

    # Who leaves during this step, and whether an attempt fails, is each one's own luck.
    sees_leavers = market == "departures" or (market in TIMED and wrapper == "QueueCost")
    action = policy.predict(obs)[0]
    rewards = [wrapped(env.unwrapped.fork(seed), wrapper).step(action)[1] for seed in range(40)]
    gaps = np.array(rewards) - env.step(action)[1]
    if sees_leavers or market == "exchange":
        assert (gaps.min(axis=0) < 1e-9).all() and (gaps.max(axis=0) > -1e-9).all()
    else:
        assert np.abs(gaps).max() < 1e-9
