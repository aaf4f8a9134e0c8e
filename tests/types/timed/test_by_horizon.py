"""The reward by the horizon is what ``play_out=False`` gives."""

import pytest

from matchgym import agents, compare, sweep

SLOW = {
    "time_unit": "day",
    "types": {"a": {"rate": 1, "patience": 100, "holding_cost": 0.0001}},
    "matches": [{"types": ["a", "a"], "reward": 1}],
}


@pytest.mark.parametrize("network", [SLOW, "matchmaking"], ids=["types", "individuals"])
def test_it_equals_a_run_that_is_not_played_out(network):
    policies = {"patient": "patient", "python": lambda env: agents.Patient(env).act}
    size = {"horizon": 200, "episodes": 3, "optimum": False, "last_call": True}
    played = compare(network, policies, **size).table()
    cut = compare(network, policies, play_out=False, **size).table()
    assert played.reward_by_horizon.tolist() == pytest.approx(cut.reward.tolist())
    assert played.reward_by_horizon_stderr.tolist() == pytest.approx(cut.reward_stderr.tolist())
    assert (played.reward != cut.reward).all() and cut.reward_by_horizon.isna().all()


def test_it_is_printed_only_where_playing_out_matters(tmp_path):
    size = {"episodes": 8, "optimum": False}
    result = compare(SLOW, "patient", horizon=200, **size)
    swept = sweep(
        {"networks": [SLOW], "policies": ["patient"], "horizons": [200], **size},
        tmp_path,
        workers=1,
    )
    assert swept.table().reward_by_horizon.item() == result.table().reward_by_horizon.item()
    assert "by horizon" in str(result) and "by horizon" in str(swept)
    assert "by horizon" not in str(compare("rides", "max-reward", horizon=2000, **size))


def test_a_reversed_ranking_is_in_the_verdict():
    types = {"a": {"rate": 1, "patience": 100}, "b": {"rate": 1, "patience": 100}}
    rewards = {"ab": 1, "aa": 3, "bb": 3}
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    network = {"time_unit": "day", "types": types, "matches": matches}
    result = compare(network, ["patient", "max-reward"], horizon=100, episodes=8, optimum=False)
    table = result.table()
    assert (table.reward.idxmax(), table.reward_by_horizon.idxmax()) == ("patient", "max-reward")
    assert "patient is behind max-reward" in " ".join(str(result).split())
