"""A user's ``numba.njit`` function runs compiled, and gives what it gives in plain Python."""

import numba
import numpy as np
import pytest

from matchgym import InputError, compare, sweep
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
    state = np.random.get_state()[1].copy()
    rewards(episodes=2)
    assert (np.random.get_state()[1] == state).all()


@pytest.mark.parametrize(
    ("function", "arguments", "error", "cause"),
    [
        (lambda obs: 2, {}, InputError, "from 0 to 1, not 2"),
        (lambda obs: -1, {}, InputError, "from 0 to 1, not -1"),
        (lambda obs: 0.5, {}, InputError, "an integer, not float64"),
        (lambda obs: 0, {"on_illegal": "raise"}, InputError, "illegal"),
        (lambda obs: 1 // int(obs[0]), {}, ZeroDivisionError, "division"),
    ],
)
def test_a_bad_action_or_its_own_error_stops_the_run(function, arguments, error, cause):
    with pytest.raises(error, match=cause):
        compare("pair", lambda env: numba.njit(function), episodes=2, **arguments)


def test_a_sweep_runs_it(tmp_path):
    study = {"networks": ["pair"], "policies": {"toss": toss}, "episodes": 5}
    found = sweep(study, tmp_path, workers=1).table().reward.item()
    assert found == compare("pair", toss, episodes=5).table().reward.item()
