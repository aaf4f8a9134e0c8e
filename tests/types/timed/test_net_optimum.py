"""The optimum that pays holding costs, and an optimum that would take too long."""

import functools

import numpy as np
import pandas as pd
import pytest

from matchgym import compare, load_network, read_arrivals, sweep
from tests.support import noted


def random_case(seed):
    """Ties, stays of 0, agents who never leave, matches that pay nothing and matches of one."""
    rng = np.random.default_rng(seed)
    types = {k: {"rate": 1, "holding_cost": float(rng.choice([0, 0.1, 0.7]))} for k in "abc"}
    types["a"]["holding_cost"] = 0.3
    members = ["aa", "ab", "bc", "ac", "cc", "b"]
    chosen = rng.choice(members, 4, replace=False)
    rewards = {str(names): float(rng.integers(0, 4)) for names in chosen} | {"ab": 2.0}
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    network = load_network({"time_unit": "hour", "types": types, "matches": matches})
    rows = pd.DataFrame(
        {
            "time": np.sort(rng.integers(0, 8, 10)),
            "type": rng.choice(list("abc"), 10),
            "stay": rng.choice([0, 1, 3, 6, np.nan], 10),
        }
    )
    return network, rewards, rows


def brute_force(network, rewards, rows, play_out):
    agents = rows.fillna(np.inf).to_dict("records")
    end = rows["time"].max()
    cost = dict(zip(network.types, network.holding_costs, strict=True))

    @functools.cache
    def best(left):
        if not left:
            return 0
        first, *others = left
        one = agents[first]
        leaves = one["time"] + one["stay"]
        gone = leaves if play_out and leaves < np.inf else min(leaves, end)
        alone = max(-cost[one["type"]] * (gone - one["time"]), rewards.get(one["type"], -np.inf))
        options = [alone + best(tuple(others))]
        for k in others:
            pair = "".join(sorted(one["type"] + agents[k]["type"]))
            if pair in rewards and agents[k]["time"] <= leaves:
                waiting = cost[one["type"]] * (agents[k]["time"] - one["time"])
                options.append(rewards[pair] - waiting + best(tuple(j for j in others if j != k)))
        return max(options)

    return best(tuple(range(len(agents))))


@pytest.mark.parametrize("play_out", [False, True])
def test_final_regret_is_against_the_best_net_reward(play_out):
    for seed in range(40):
        network, rewards, rows = random_case(seed)
        log = read_arrivals(rows, network, stay_column="stay")
        policies = ["max-reward", "patient"]
        table = compare(network, policies, arrivals=log, episodes=1, play_out=play_out).table()
        optimum = brute_force(network, rewards, rows, play_out)
        assert (table["reward"] + table["final_regret"]).tolist() == pytest.approx([optimum] * 2)
        assert (table["final_regret"] > -1e-9).all() and not table["regret_is_bound"].any()
        if optimum > 1e-9 and (table["reward"] >= 0).all():
            assert (table["share_of_optimum"] * optimum).tolist() == pytest.approx(
                table["reward"].tolist()
            )


def test_a_policy_that_discards_cannot_beat_it():
    types = {"a": {"rate": 3, "patience": 9, "holding_cost": 1}, "b": {"rate": 1, "patience": 9}}
    network = {"time_unit": "day", "types": types, "matches": [{"types": ["a", "b"], "reward": 1}]}
    table = compare(network, "max-reward", discard=True, horizon=200, episodes=5).table()
    assert 0 <= table["final_regret"].item() < 0.1 * table["reward"].item()


def test_with_larger_matches_the_share_is_marked_as_a_bound():
    types = {"a": {"rate": 1, "patience": 1, "holding_cost": 0.01}}
    network = {"time_unit": "day", "types": types, "matches": [{"types": ["a"] * 3, "reward": 1}]}
    result = compare(network, "max-reward", horizon=20, episodes=5)
    assert "≥" in str(result) and "gross_optimum" in noted(result)


CROWDED = {
    "time_unit": "second",
    "types": {"player": {"rate": 50, "patience": 200}},
    "matches": [{"types": ["player", "player"], "reward": 1}],
}


def test_a_costly_optimum_is_left_out_with_a_note():
    result = compare(CROWDED, "max-reward")
    assert result.table()["final_regret"].isna().all() and result.table()["reward"].item() > 0
    assert result.to_dict()["why_no_optimum"]


@pytest.mark.parametrize("given", [{"horizons": [60_000, 70_000]}, {"optimum": False}])
def test_a_sweep_goes_on_without_it(given, tmp_path):
    study = {"networks": [CROWDED], "policies": ["max-reward"], "episodes": 2, **given}
    result = sweep(study, tmp_path, workers=1)
    table = result.table()
    assert table["reward"].tolist() == pytest.approx((table["horizon"] / 2).tolist(), rel=0.01)
    assert table["final_regret"].isna().all() and "reward" in str(result).split("\n")[2]
    assert result.plot().axes[0].get_ylabel().startswith("reward")


def test_a_sweep_of_default_size_has_fewer_episodes_for_a_costly_optimum(tmp_path, monkeypatch):
    monkeypatch.setattr("matchgym._experiments.sizes.WORK_FOR_OPTIMUM", 1)
    study = {"networks": ["kidney-days"], "policies": ["max-reward"], "horizons": [2000]}
    row = sweep(study, tmp_path, workers=1).table().iloc[0]
    five = compare("kidney-days", "max-reward", horizon=2000, episodes=5).table().iloc[0]
    assert row["final_regret"] == five["final_regret"]
