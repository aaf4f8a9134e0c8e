import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from matchgym import InputError, wrappers
from matchgym.envs import DynamicMatchingVectorEnv
from tests.support import MODES, assert_same, make, random_network


def stack(env, module):
    env = module.FluidRegret(module.DualRegret(module.OfflineRegret(env)))
    return module.RegretReward(env, "fluid", "level")


@pytest.mark.parametrize("autoreset", list(AutoresetMode))
@pytest.mark.parametrize("case", range(8))
def test_it_equals_single_environments_step_for_step(autoreset, case):
    rng, market = np.random.default_rng(case), random_network(case, (2, 3) if case > 5 else (2,))
    settings = {
        "network": market.with_types(patience=6, holding_cost=0.1) if case % 3 == 1 else market,
        "observation": MODES[case % 4],
        "horizon": 9,
        "multi_match": case % 2 == 1,
        "max_episode_steps": 7 if case == 2 else None,
    }
    wrap = [lambda env, _: env, stack, lambda env, module: module.QueueCost(env)][case % 3]
    wrap = stack if case in (0, 7) else wrap
    native = gym.make_vec("DynamicMatching-v0", 4, autoreset_mode=autoreset, **settings)
    assert isinstance(native, DynamicMatchingVectorEnv)
    native = wrap(native, wrappers.vector)
    singles = SyncVectorEnv(
        [lambda: wrap(make(**settings), wrappers)] * 4, autoreset_mode=autoreset
    )
    n, d = market.matrix.shape

    def reset(seed, **options):
        found = native.reset(seed=seed, options=dict(options))
        assert_same(found, singles.reset(seed=seed, options=dict(options)))

    reset(2**63 + 5, queues=rng.integers(3, size=n))
    for t in range(70):
        actions = rng.integers(d + 1, size=4)
        if t == 35:
            native = copy.deepcopy(native)
        found = native.step(actions)
        assert_same(found, singles.step(actions))
        assert_same(native.action_masks(), np.array(singles.call("action_masks")))
        if autoreset is AutoresetMode.DISABLED and found[3].any():
            reset(None, reset_mask=found[3])
        if t in (12, 14, 40):
            rows, replay = np.arange(4) % 3 == t % 3, rng.integers(n, size=t // 2)
            reset([1, None, 3, 4], reset_mask=rows, arrivals=replay, queues=[1] * n)


def test_a_refused_step_changes_no_environment():
    env = gym.make_vec("DynamicMatching-v0", 2, network="pair", on_illegal="raise")
    with pytest.raises(gym.error.ResetNeeded):
        env.step([1, 1])
    env.reset(seed=0)
    for actions, message in (
        ([1, 0], "1: action 0"),
        ([1, 2], "1: an action"),
        ([1], "2 integers"),
    ):
        with pytest.raises(InputError, match=message):
            env.step(actions)
    assert env.step([1, 1])[4]["period"].tolist() == [1, 1]


def test_each_environment_is_rendered():
    env = gym.make_vec("DynamicMatching-v0", 2, render_mode="ansi")
    env.reset(seed=0)
    single = make(render_mode="ansi")
    single.reset(seed=1)
    assert env.render()[1] == single.render()
