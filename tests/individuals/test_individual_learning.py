"""``learn`` finds prices, and what it returns can be saved, explained and compared."""

import functools
import json

import numpy as np
import pytest

import matchgym
from matchgym import InputError
from tests.individuals import plain
from tests.support import make, play


@functools.cache
def learned(last_call):
    return matchgym.learn(plain.dispatch(), budget=1, last_call=last_call)


@pytest.mark.parametrize("last_call", [False, True])
def test_it_is_not_behind_a_shipped_policy_on_other_arrivals(last_call):
    policies = {"learned": learned(last_call), "threshold": "threshold", "greedy": "max-reward"}
    result = matchgym.compare(plain.dispatch(), policies, episodes=20, seed=9, last_call=last_call)
    rewards = result.table()["reward"]
    assert rewards["learned"] > 0.995 * rewards["threshold"]
    assert rewards["learned"] > 1.02 * rewards["greedy"]


def test_dear_fares_are_worth_keeping():
    rows = [row for row in learned(True).preferences().to_dict("records") if row["trait"] == "fare"]
    prices = [row["price"] for row in rows]
    assert prices == sorted(prices)
    assert prices[-1] > 1 + prices[0]
    assert rows[-1]["band"] in learned(True).explain()


@pytest.mark.parametrize("last_call", [False, True])
def test_a_saved_policy_acts_as_compare_ran_it(last_call, tmp_path):
    learned(last_call).save(tmp_path)
    loaded = matchgym.load_policy(tmp_path)
    assert loaded.explain() == learned(last_call).explain()
    result = matchgym.compare(plain.dispatch(), learned(last_call), horizon=200, episodes=1)
    env = make(plain.dispatch(), horizon=200, last_call=last_call, play_out=True)
    earned = sum(step.reward for step in play(env, loaded(env), result.seeds[0]))
    assert earned == pytest.approx(result.table()["reward"].item())


def test_it_refuses_a_market_with_other_traits():
    data = plain.dispatch()
    data["types"]["driver"]["traits"]["seats"] = 4
    with pytest.raises(InputError, match="traits"):
        matchgym.compare(data, learned(True))


def test_a_file_with_arrays_of_the_wrong_shape_is_refused(tmp_path):
    learned(True).save(tmp_path)
    data = json.loads((tmp_path / "policy.json").read_text())
    data["rule"]["linear"] = np.zeros(2).tolist()
    (tmp_path / "policy.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="linear"):
        matchgym.load_policy(tmp_path)
