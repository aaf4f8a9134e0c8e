"""A user's ``numba.njit`` function runs compiled, and gives what it gives in plain Python."""

import random

import gymnasium as gym
import numba
import numpy as np
import pytest

from matchgym import InputError, analysis, compare, sweep, under_wrappers
from tests.individuals import plain


def by_sums(env):
    """It reads every part of an observation, and is often illegal."""
    actions = int(env.action_space.n)

    def act(obs):
        return int(np.abs(obs).astype(np.float64).sum() * 3 + np.argmax(obs)) % actions

    return act


def jitted(factory):
    return lambda env: numba.njit(factory(env))


@pytest.mark.parametrize(
    ("network", "arguments"),
    [
        ("paw", {}),
        ("paw", {"observation": "local_availability", "multi_match": True, "queues": [2, 0, 1, 1]}),
        ("paw", {"arrivals": [0, 1, 2, 3, 1, 2] * 20, "horizon": None}),
        ("rides", {"last_call": True, "tick": 0.5}),
        ("pooling", {"offers": 3}),
    ],
)
def test_it_equals_the_same_function_in_python(network, arguments):
    both = {"python": by_sums, "compiled": jitted(by_sums)}
    arguments = {"horizon": 300, "episodes": 7} | arguments
    python, compiled = compare(network, both, **arguments).to_dict()["policies"].values()
    assert python["illegal"] == compiled["illegal"] > 0
    for figure in ("reward", "offline_regret", "settled_regret"):
        assert compiled[figure]["mean"] == pytest.approx(python[figure]["mean"])
    assert compiled["mean_wait"] == pytest.approx(python["mean_wait"])


def test_it_is_shown_all_the_offers():
    def last_offer(env):
        reward = env.unwrapped.parts(np.arange(env.observation_space.shape[0]))["offer_reward"]

        def act(obs):
            offers = (obs[reward] > 0).sum()
            return offers - 1 if offers > 70 else len(reward)

        return act

    crowd = plain.lobby() | {"types": {"p": {"rate": 100, "patience": 2}}}
    crowd["matches"] = [{"types": ["p", "p"], "reward": "1 + random()"}]
    crowd.pop("relations", None)
    both = {"python": last_offer, "compiled": jitted(last_offer)}
    rewards = compare(crowd, both, horizon=300, episodes=20, optimum=False).table().reward
    assert rewards["python"] == pytest.approx(rewards["compiled"]) and rewards["python"] > 0


@numba.njit
def toss(obs):
    return np.int32(np.random.random() < 0.5)


def test_its_draws_follow_from_each_episodes_seed():
    def rewards(**arguments):
        result = compare("pair", toss, horizon=200, arrivals=[0, 1] * 100, **arguments)
        return result.table()[["reward", "reward_stderr"]].to_numpy().ravel().tolist()

    assert rewards(episodes=600, workers=1) == rewards(episodes=600, workers=2)
    assert rewards(episodes=600, seed=1) != rewards(episodes=600) and rewards(episodes=9)[1] > 0


def test_under_wrappers_it_draws_the_same():
    both = {"alone": toss, "wrapped": under_wrappers(toss, gym.Wrapper)}
    rewards = compare("pair", both, horizon=200, episodes=5).episode_table().reward
    assert rewards["alone"].tolist() == rewards["wrapped"].tolist()


@pytest.mark.parametrize(
    "draw",
    [
        lambda env: env.np_random.integers(2),
        lambda env: env.action_space.sample(),
        lambda env: np.random.randint(2),
        lambda env: random.randrange(2),
    ],
)
def test_a_factory_that_draws_is_refused(draw):
    def factory(env):
        action = draw(env)
        return numba.njit(lambda obs: action)

    with pytest.raises(InputError, match=r"policy 'mine'.*built only once"):
        compare("pair", {"mine": factory}, episodes=2)


@pytest.mark.parametrize("jit", [numba.njit, numba.njit("boolean(float64[:])")])
def test_a_bool_is_an_action_whatever_the_signature(jit):
    def waits_if_alone(obs):
        return obs[0] * obs[3] + obs[1] * obs[2] == 0

    both = {"mine": lambda env: jit(waits_if_alone), "lq": "lq"}
    rewards = compare("pair", both, episodes=3).table().reward
    assert rewards["mine"] == rewards["lq"]


def test_exact_analysis_points_to_a_table():
    with pytest.raises(InputError, match="AvailabilityTable"):
        analysis.long_run("pair", toss)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "cause"),
    [
        (lambda obs: 2, {}, InputError, "policy 'it': an action is from 0 to 1, not 2"),
        (lambda obs: -1, {}, InputError, "from 0 to 1, not -1"),
        (lambda obs: 0.5, {}, InputError, "policy 'it'.*an integer, not float64"),
        (lambda obs: int(obs[4] > 0), {}, InputError, "policy 'it'.*out of bounds.*has 4 values"),
        (lambda obs: 0, {"on_illegal": "raise"}, InputError, "illegal"),
        (lambda obs: 1 // int(obs[0]), {}, ZeroDivisionError, "division"),
    ],
)
def test_a_bad_action_or_its_own_error_stops_the_run(function, arguments, error, cause):
    with pytest.raises(error, match=cause):
        compare("pair", {"it": lambda env: numba.njit(function)}, episodes=2, **arguments)


def test_a_sweep_runs_it(tmp_path):
    study = {"networks": ["pair"], "policies": {"toss": toss}, "episodes": 5}
    found = sweep(study, tmp_path, workers=1).table().reward.item()
    assert found == compare("pair", toss, episodes=5).table().reward.item()
