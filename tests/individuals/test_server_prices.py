"""Policies that count a server's time away, and where it ends up."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import matchgym

# One caller in two takes ten times as long for the same pay, and short calls can fill the clerks.
MIXED = {
    "time_unit": "minute",
    "types": {
        "clerk": {"count": 5},
        "caller": {"rate": 10, "patience": 0, "traits": {"length": "1 if random() < 0.5 else 10"}},
    },
    "matches": [
        {"types": ["clerk", "caller"], "reward": 1, "returns": {"a": {"after": "b.length"}}}
    ],
}
# Half of the riders in town pay a little more to go to a suburb, where riders are rare.
SUBURB = {
    "time_unit": "minute",
    "types": {
        "taxi": {"count": 5, "traits": {"x": 0}},
        "rider": {
            "rate": 10,
            "patience": 0,
            "traits": {"x": "1 if random() < 0.01 else 0", "to": "(1 - x) * (random() < 0.5)"},
        },
    },
    "matches": [
        {
            "types": ["taxi", "rider"],
            "when": "a.x == b.x",
            "reward": "1 + b.to / 10",
            "returns": {"a": {"after": 1, "traits": {"x": "b.to"}}},
        }
    ],
}


def erlang_loss(servers, load):
    loss = 1.0
    for k in range(1, servers + 1):
        loss = load * loss / (k + load * loss)
    return loss


def reward_rates(network, policies):
    result = matchgym.compare(network, policies, horizon=4000, episodes=8, optimum=False)
    return result.table()["reward_rate"]


def test_threshold_turns_long_calls_away():
    rates = reward_rates(MIXED, ["max-reward", "threshold"])
    assert rates["max-reward"] == pytest.approx(10 * (1 - erlang_loss(5, 55)), rel=0.05)
    assert rates["threshold"] == pytest.approx(5 * (1 - erlang_loss(5, 5)), rel=0.03)


def test_threshold_keeps_taxis_in_town():
    rates = reward_rates(SUBURB, ["max-reward", "threshold"])
    assert rates["max-reward"] < 1
    assert rates["threshold"] == pytest.approx(4.95 * (1 - erlang_loss(5, 4.95)), rel=0.03)


def test_a_learned_policy_keeps_its_charges_in_a_file(tmp_path):
    learned = matchgym.learn(MIXED, budget=0.1)
    learned.save(tmp_path / "policy.json")
    loaded = matchgym.load_policy(tmp_path / "policy.json")
    rates = reward_rates(MIXED, {"learned": learned, "loaded": loaded})
    assert rates["loaded"] == rates["learned"]
    assert rates["loaded"] == pytest.approx(5 * (1 - erlang_loss(5, 5)), rel=0.03)
    assert "for each minute that 'clerk' is away" in " ".join(loaded.explain().split())


def rush(slots):
    """Clerks are spare, but for the third quarter of the cycle."""
    data = copy.deepcopy(MIXED) | {"cycle": {"length": 400, "slots": slots}}
    data["types"]["caller"]["rate"] = np.repeat([0.3, 0.3, 10, 0.3], slots // 4).tolist()
    return data


def test_threshold_turns_long_calls_away_only_in_the_rush():
    result = matchgym.compare(rush(4), "threshold", horizon=10_900, episodes=8, optimum=False)
    a_cycle = 100 * 5 * (1 - erlang_loss(5, 5)) + 300 * 0.3 * (1 - erlang_loss(5, 1.65))
    assert result.table()["reward"].item() == pytest.approx(10 * a_cycle, rel=0.03)


@pytest.mark.parametrize("slots", [4, 480])
def test_the_explanation_shows_when_a_server_is_worth_most(slots, tmp_path):
    matchgym.learn(rush(slots), budget=0.1).save(tmp_path / "policy.json")
    learned = matchgym.load_policy(tmp_path / "policy.json")
    rows = learned.preferences().query("type == 'clerk'")
    assert set(rows["trait"]) == {"", "charge for time away"}
    charges = rows.query("trait != ''")["price"].to_numpy().reshape(4, -1).mean(axis=1)
    assert charges[2] > 4 * charges[[0, 1, 3]].max()
    assert "clerk from 200" in " ".join(learned.explain().split())


@pytest.mark.parametrize("network", [MIXED, SUBURB])
def test_threshold_acts_in_an_environment_as_in_a_comparison(network):
    result = matchgym.compare(network, "threshold", horizon=300, episodes=1, optimum=False)
    env = gym.make("DynamicMatching-v0", network=network, horizon=300, play_out=True)
    policy = matchgym.agents.Threshold(env)
    obs, _ = env.reset(seed=int(result.episode_table().reset_index()["seed"].iloc[0]))
    rewards, is_over = [], False
    while not is_over:
        obs, reward, terminated, truncated, _ = env.step(policy.act(obs))
        rewards.append(reward)
        is_over = terminated or truncated
    assert np.sum(rewards) == result.table()["reward"].iloc[0]
