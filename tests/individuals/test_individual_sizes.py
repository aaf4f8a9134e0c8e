"""What a default comparison spends on a thick market, before it runs any policy."""

import matchgym

RIDERS = {"patience": 5, "stay": "fixed", "traits": {"x": "uniform(0, 1)"}}
NEAR = "abs(a.x - b.x) < 0.05"


def shared_rides(rate):
    return {
        "time_unit": "minute",
        "types": {"rider": {"rate": rate, **RIDERS}},
        "matches": [
            {"types": ["rider"] * 2, "when": NEAR, "reward": 1},
            {"types": ["rider"] * 3, "when": f"{NEAR} and abs(a.x - c.x) < 0.05", "reward": 3},
        ],
    }


def test_with_threes_the_trial_climbs_from_frequent_runs_to_the_best_interval():
    def reward(policy):
        result = matchgym.compare(shared_rides(6), policy, horizon=3000, episodes=2, optimum=False)
        return result.table().reward.item()

    rewards = [reward(f"match-run(interval={interval})") for interval in (0.7, 2, 3, 5)]
    assert rewards[0] < 0.95 * max(rewards)
    assert reward("match-run") > 0.99 * max(rewards)
