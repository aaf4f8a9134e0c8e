"""A fork has the same present, a future of the right law, and no knowledge of the real one."""

import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import matchgym
from matchgym import InputError, wrappers
from matchgym.wrappers import DualRegret, OfflineRegret
from tests.individuals import plain
from tests.support import assert_same, make

MARKETS = {
    "untimed": (matchgym.load_network("tree8").with_types(patience=20), {}),
    "timed": ("rides", {"last_call": True, "tick": 3}),
    "individuals": (plain.dispatch(fails=0.3), {"last_call": True, "tick": 3}),
}


def begun(name, steps=57):
    network, settings = MARKETS[name]
    env = make(network, **settings).unwrapped
    obs, _ = env.reset(seed=0)
    for _ in range(steps):
        obs = env.step(env.action_space.n - 1)[0]
    return env, obs


def future(env, steps=40):
    return [env.step(0 if t % 3 else env.action_space.n - 1) for t in range(steps)]


@pytest.mark.parametrize("steps", [0, 57, 58, 59])
@pytest.mark.parametrize("name", MARKETS)
def test_the_present_is_the_same_and_the_original_is_untouched(name, steps):
    env, obs = begun(name, steps)
    exact = copy.deepcopy(env)
    fork = env.fork(seed=1)
    assert_same(fork.markets.observe()[0][0], obs)
    first, again, other = future(fork), future(env.fork(seed=1)), future(env.fork(seed=2))
    real = future(env)
    assert_same(first, again)
    assert_same(real, future(exact))
    for one in (other, real):
        assert not np.array_equal([step[0] for step in one], [step[0] for step in first])


@pytest.mark.parametrize("name", MARKETS)
def test_a_vector_of_futures_equals_single_forks(name):
    env, _ = begun(name)
    vector = env.fork(seed=5, num_envs=3)
    single = env.fork(seed=7)
    for t in range(60):
        action = 0 if t % 3 else env.action_space.n - 1
        found, expected = vector.step([action] * 3), single.step(action)
        assert_same([found[0][2], found[1][2]], [expected[0], np.float64(expected[1])])
    assert_same(vector.fork(seed=3).step([0] * 3)[0][2], single.fork(seed=5).step(0)[0])


def two_logs_that_differ_only_in_the_future(data):
    """Both have the same first four rows, but for when those leave."""
    past = {"time": [1, 2, 3, 4], "type": list(data["types"]) * 2, "x": 1, "fare": 40}
    for later, leaves in ((5, 6), (50, 900)):
        table = pd.concat([pd.DataFrame(past), pd.DataFrame(past).assign(time=later)])
        yield matchgym.read_arrivals(
            table.assign(leaves=table["time"] + leaves), data, leave_column="leaves"
        )


@pytest.mark.parametrize("of_individuals", [False, True])
def test_a_fork_of_a_replay_knows_nothing_of_the_logs_future(of_individuals):
    data = plain.dispatch()
    if not of_individuals:
        data["types"] = {
            "driver": {"rate": [1, 2], "patience": 6},
            "rider": {"rate": 2, "patience": 9},
        }
        data["matches"] = [{"types": ["driver", "rider"], "reward": 1}]
    futures = []
    for log in two_logs_that_differ_only_in_the_future(data):
        env = make(data, last_call=True, play_out=True).unwrapped
        env.reset(seed=0, options={"arrivals": log})
        wait = env.action_space.n - 1
        for _ in range(3):
            env.step(wait)
        fork = env.fork(seed=0)
        futures.append([fork.step(wait) for _ in range(12)])
    assert_same(*futures)


@pytest.mark.parametrize("traits", [{}, {"x": 1}])
@pytest.mark.parametrize(
    ("own", "law"),
    [
        ({"patience": 10}, stats.expon(6, 10)),
        ({"stay": "uniform(2, 12)"}, stats.uniform(6, 6)),
        ({"patience": 8, "stay": "fixed"}, None),
    ],
)
def test_the_rest_of_a_stay_is_drawn_given_the_wait_so_far(own, law, traits):
    types = {"p": {"rate": 1e-6, "traits": traits, **own}}
    data = {"time_unit": "day", "types": types, "matches": [{"types": ["p", "p"], "reward": 1}]}
    env = make(data, tick=6, last_call=True).unwrapped
    for seed in range(100):  # until both are still there at the tick
        _, info = env.reset(seed=seed, options={"queues": [2]})
        if info["time"] == 6:
            break
    futures = env.fork(seed=0, num_envs=500)
    leaving_times = (
        np.concatenate(futures.markets.state.own.lines.agents["leaves"][:, :2]) / 86_400e6
    )
    if law is None:
        assert set(leaving_times) == {8}
    else:
        assert stats.kstest(leaving_times, law.cdf).pvalue > 0.001


def test_the_rest_of_a_stay_is_right_after_a_very_rare_wait():
    """One stay in 22,000 lasts ten days. The law has no memory, so the rest is like a new stay."""
    types = {"p": {"rate": 1e-6, "traits": {"x": 1}, "stay": "exponential(x)"}}
    data = {"time_unit": "day", "types": types, "matches": [{"types": ["p", "p"], "reward": 1}]}
    table = pd.DataFrame({"time": [0, 10, 11], "days": [99, 0, 0]})
    env = make(data).unwrapped
    env.reset(options={"arrivals": matchgym.read_arrivals(table, data, stay_column="days")})
    env.step(env.action_space.n - 1)
    lines = env.fork(seed=0, num_envs=100).markets.state.own.lines
    assert stats.kstest(lines.agents["leaves"][:, 0] / 86_400e6, stats.expon(10).cdf).pvalue > 0.001


def test_arrivals_follow_the_rates_of_the_time_of_day():
    types = {"p": {"rate": [0.5, 4]}}
    data = {"time_unit": "hour", "cycle": {"length": 24, "slots": 2}, "types": types}
    data["matches"] = [{"types": ["p", "p"], "reward": 1}]
    times = pd.to_datetime(["2025-03-01 03:00", "2025-03-02 13:00", *["2025-03-09 01:00"] * 9])
    env = make(data).unwrapped
    _, info = env.reset(
        options={"arrivals": matchgym.read_arrivals(pd.DataFrame({"time": times}), data)}
    )
    for rate in (0.5, 4):
        gaps = env.fork(seed=0, num_envs=2000).step(np.ones(2000, int))[4]["time"] - info["time"]
        assert np.median(gaps) == pytest.approx(np.log(2) / rate, rel=0.1)
        info = env.step(1)[4]


def test_whether_an_offer_fails_is_drawn_again():
    env = make(plain.lobby(reward=1, fails=0.3)).unwrapped
    env.reset(seed=0, options={"queues": [9]})
    rewards = env.fork(seed=0, num_envs=2000).step(np.zeros(2000, int))[1]
    assert rewards.mean() == pytest.approx(0.7, abs=0.04)


WRAPPERS = {
    "offline": ("RegretReward", {}),
    "fluid": ("RegretReward", {"benchmark": "fluid"}),
    "dual": ("RegretReward", {"benchmark": "dual"}),
    "level": ("RegretReward", {"benchmark": "dual", "form": "level"}),
    "cost": ("QueueCost", {}),
    "cost by time": ("QueueCost", {"per": "time"}),
}


@pytest.mark.parametrize("steps", [0, 41])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_fork_pays_as_its_parent_does(wrapper, steps):
    """With no clock and no departures, a step's reward does not depend on the future."""
    name, arguments = WRAPPERS[wrapper]
    env = getattr(wrappers, name)(make("paw"), **arguments)
    actions = range(env.action_space.n)
    env.reset(seed=0, options={"queues": [2, 1, 0, 3]})
    for t in range(steps):
        env.step(actions[t % len(actions)])
    real = [copy.deepcopy(env).step(action)[1] for action in actions]

    forks = [getattr(wrappers, name)(env.unwrapped.fork(seed=1), **arguments) for _ in actions]
    assert [fork.step(k)[1] for k, fork in enumerate(forks)] == pytest.approx(real)
    futures = env.unwrapped.fork(seed=1, num_envs=len(actions))
    for one in (futures.fork(seed=2), futures):
        wrapped = getattr(wrappers.vector, name)(one, **arguments)
        assert wrapped.step(np.array(actions))[1] == pytest.approx(real)


@pytest.mark.parametrize("wrapper", ["fluid", "dual", "cost", "cost by time"])
def test_with_a_clock_a_wrapped_fork_pays_as_a_parent_with_its_future_would(wrapper):
    name, arguments = WRAPPERS[wrapper]
    network = matchgym.load_network("rides").with_types(holding_cost=0.1)
    env = getattr(wrappers, name)(make(network, tick=3, last_call=True), **arguments)
    env.reset(seed=0)
    future(env)
    fork = env.unwrapped.fork(seed=1)
    env.unwrapped.markets.state = copy.deepcopy(fork).markets.state
    assert_same(future(getattr(wrappers, name)(fork, **arguments)), future(env))


def test_regret_goes_on_in_a_fork_where_it_can():
    env = OfflineRegret(make("pair"))
    env.reset(options={"arrivals": ["1", "2", "1", "2", "2"]})
    assert [env.step(1)[4]["offline_regret"] for _ in range(3)] == [0, 1, 1]
    assert OfflineRegret(env.unwrapped.fork(seed=0)).step(1)[4]["offline_regret"] == 2

    timed, _ = begun("timed")
    assert DualRegret(timed.fork(seed=0)).step(0)[4]["dual_regret"] > 0
    with pytest.raises(InputError, match="a fork does not keep its past"):
        OfflineRegret(timed.fork(seed=0))


def test_a_fork_has_randomness_of_its_own():
    env, _ = begun("untimed")
    env.action_space.seed(0)
    exact = copy.deepcopy(env)
    samples = [env.fork(seed, num_envs=20).action_space.sample().tolist() for seed in (1, 1, 2)]
    assert samples[0] == samples[1] != samples[2]
    fork = env.fork(1)
    [fork.action_space.sample() for _ in range(5)]
    assert [env.action_space.sample() for _ in range(9)] == [
        exact.action_space.sample() for _ in range(9)
    ]
    nested = fork.fork(1)
    assert not np.array_equal(
        [step[0] for step in future(nested)], [step[0] for step in future(fork)]
    )


def test_a_vector_of_futures_has_all_that_a_new_vector_has():
    env, _ = begun("timed")
    usual = gym.make_vec("DynamicMatching-v0", 2, network="rides")
    assert set(vars(usual)) <= set(vars(env.fork(num_envs=2)))


def test_agents_leave_a_fork_in_order_of_their_new_times():
    data = {"time_unit": "day", "types": {"p": {"rate": 1e-6, "patience": 5}}}
    env = make(data | {"matches": [{"types": ["p", "p"], "reward": 1}]}, last_call=True).unwrapped
    env.reset(seed=0, options={"queues": [40]})
    fork = env.fork(seed=0)
    times = [fork.step(1)[4]["time"] for _ in range(39)]
    assert times == sorted(times)
    assert times[-1] < 100


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ({}, "no patience"),
        ({"traits": {"x": 1}}, "no patience"),
        ({"patience": 0}, "waited longer"),
        ({"patience": 1, "stay": "fixed"}, "waited longer"),
        ({"stay": "uniform(0, 1)"}, "waited longer"),
        ({"stay": "x / 2", "traits": {"x": 1}}, "waited longer"),
        ({"stay": "1 * minutes", "traits": {"x": 1}}, "column 'minutes'"),
    ],
)
def test_a_fork_is_refused_if_the_network_cannot_give_a_stay_of_the_log(own, cause):
    matches = [{"types": ["p", "p"], "reward": 1}]
    data = {"time_unit": "minute", "types": {"p": {"rate": 1, **own}}, "matches": matches}
    table = pd.DataFrame({"time": [1, 5, 9], "minutes": 20})
    log = matchgym.read_arrivals(table, data, stay_column="minutes")
    env = make(log.network).unwrapped
    env.reset(options={"arrivals": log})
    env.step(env.action_space.n - 1)
    with pytest.raises(InputError, match=cause):
        env.fork()


def test_there_is_nothing_to_fork_before_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        make().unwrapped.fork()
