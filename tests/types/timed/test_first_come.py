"""With a clock, ``fcfm`` and ``sp(order=...)`` consider every match and everyone who waits."""

import numpy as np
import pytest

from matchgym import agents, compare
from matchgym.envs import DynamicMatchingEnv

# The plan serves only the first list, though all are worth the same.
CLINIC = {
    "time_unit": "day",
    "types": {
        "slot": {"rate": 2, "patience": 5},
        "north": {"rate": 3, "patience": 40},
        "south": {"rate": 2, "patience": 40},
    },
    "matches": [{"types": ["slot", side], "reward": 1} for side in ("north", "south")],
}


def test_first_come_serves_every_list_alike():
    result = compare(CLINIC, "fcfm", horizon=20_000, warm_up=2000, episodes=4, optimum=False)
    shares = result.type_table().matched_share.droplevel("policy")
    assert shares.tolist() == pytest.approx([1, 2 / 5, 2 / 5], abs=0.015)


def test_a_given_order_takes_whoever_waits():
    result = compare(CLINIC, "sp(order=[1, 0])", horizon=5000, episodes=4, optimum=False)
    shares = result.type_table().matched_share.droplevel("policy")
    assert shares["slot"] > 0.99 and shares["south"] > 0.8 > 0.2 > shares["north"] > 0


def test_first_come_takes_the_longest_waiting_partner_in_any_match():
    groups = ["ab", "acc", "bc", "d", "ad"]
    network = {
        "time_unit": "day",
        "types": {
            name: {"rate": rate, "patience": 6}
            for name, rate in zip("abcd", [1, 1, 3, 0.3], strict=True)
        },
        "matches": [{"types": list(group), "reward": 1} for group in groups],
    }
    env = DynamicMatchingEnv(network)
    policy = agents.FirstComeFirstMatched(env)
    obs, info = env.reset(seed=0)
    taken = set()
    for _ in range(900):
        arrival, ages = "abcd"[obs[4:8].argmax()], dict(zip("abcd", obs[8:12], strict=True))
        waits = {
            m: max((ages[name] for name in groups[m].replace(arrival, "", 1)), default=-1)
            for m in np.flatnonzero(info["action_mask"][:-1])
        }
        action = policy.act(obs)
        assert action == max(waits, key=waits.get, default=len(groups))
        taken.add(action)
        obs, _, _, _, info = env.step(action)
    assert taken == set(range(len(groups) + 1))
