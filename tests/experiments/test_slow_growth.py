"""Regret that grows too slowly for its curve is called rising, and bounded regret is not."""

import numpy as np
import pytest

from matchgym import agents, compare, load_network

DECOY = load_network("decoy")
LOSSY = int(DECOY.plan.losses.argmax())


def is_rising(network, policy, **options):
    return compare(network, {"it": policy}, **options).to_dict()["policies"]["it"]["rising"]


def test_egpd_is_rising_by_default_and_the_suggested_horizon_shows_it():
    short = compare(DECOY, "egpd").table().iloc[0]
    long = compare(DECOY, "egpd", horizon=int(short.suggested_horizon), episodes=6).table()
    assert long.all_time_regret.item() > 1.5 * short.all_time_regret


def test_a_few_lossy_matches_in_a_million_periods_are_a_rise():
    rewards = {"ab": 1, "bc": 1.5, "cd": 1, "ad": 0.3}
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    network = {"types": {"a": 1, "b": 2, "c": 2.2, "d": 1.5}, "matches": matches}
    assert is_rising(network, "egpd")
    assert not is_rising(network, "primal-dual", horizon=10_000, episodes=100)


@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("decoy", {}),
        ("decoy", {"queues": {"1": 30, "3": 30}}),
        ("graph20", {"horizon": 10_000, "episodes": 50}),
    ],
)
def test_lossy_matches_that_stop_are_no_rise(network, options):
    found = compare(network, "primal-dual", **options).to_dict()["policies"]["primal-dual"]
    assert np.dot(found["match_rates"], load_network(network).plan.losses) > 0
    assert not found["rising"]


def lapsing(chance_in_period):
    """LQ, but now and then it makes the lossy match."""

    def factory(env):
        policy = agents.LongestQueue(env)
        random = env.action_space.np_random
        periods = iter(range(1, 10**6))

        def act(obs):
            lapses = random.random() < chance_in_period(next(periods))
            return LOSSY if lapses and env.action_masks()[LOSSY] else policy.act(obs)

        return act

    return factory


@pytest.mark.parametrize(
    ("chance_in_period", "rises"),
    [
        (lambda period: 0.1, True),
        (lambda period: (50 / period) ** 2, False),
        (lambda period: period > 480, False),  # it clears its queues at the end
    ],
)
def test_a_python_policy_is_judged_by_its_own_episodes(chance_in_period, rises):
    assert is_rising(DECOY, lapsing(chance_in_period), horizon=500, episodes=60) == rises
