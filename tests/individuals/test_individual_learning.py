"""``learn`` finds prices, and what it returns can be saved, explained and compared."""

import functools
import json

import numpy as np
import pytest

import matchgym
from matchgym import InputError
from matchgym._individuals.policies.price_fit import (
    Examples,
    _gradients,
    linear_prices,
    with_network,
)
from matchgym._individuals.policies.prices import price_each
from tests.individuals import plain
from tests.individuals.plain_returns import chains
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


def test_with_no_gain_beyond_noise_it_is_threshold():
    policy = matchgym.learn(plain.lobby(reward=1), budget=0.01, last_call=False)
    result = matchgym.compare(plain.lobby(reward=1), [policy, "threshold"], **policy.settings)
    assert result.table()["reward"].nunique() == 1


def test_the_explanation_says_how_far_an_agents_own_price_counts():
    data = learned(False).to_dict()
    data["rule"]["own_factor"] = 1.25
    assert "counts 1.25 times" in " ".join(type(learned(False))(data).explain().split())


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


def test_it_prices_those_who_are_there_at_first_and_come_back_as_another_type():
    policy = matchgym.learn(chains(), budget=1, horizon=1000)
    result = matchgym.compare(
        chains(), {"learned": policy, "greedy": "max-reward"}, seed=9, horizon=1000
    )
    assert result.table()["reward"]["learned"] > 1.02 * result.table()["reward"]["greedy"]
    assert set(policy.preferences()["type"]) == {"donor", "pair"}
    assert "donor" in policy.explain()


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


def examples_with(worth_of):
    """Drivers of ``dispatch``, at all phases of its cycle."""
    rng = np.random.default_rng(0)
    x, phases = rng.uniform(0, 10, 4000), rng.random(4000)
    profiles = np.column_stack([np.ones(4000), np.zeros((4000, 2)), x, np.zeros(4000)])
    return Examples(profiles.astype(np.float32), phases, worth_of(x, phases))


def test_the_compiled_prices_are_those_that_were_fitted():
    examples = examples_with(lambda x, phases: 3 + np.sin(x) + (phases > 0.5))
    linear = linear_prices(matchgym.load_network(plain.dispatch()), examples)

    def error(prices):
        return (price_each(prices, examples.profiles, examples.phases) - examples.worth).std()

    assert 0.6 < error(linear) < 0.7  # a line misses the sine, and finds the slot
    assert error(with_network(linear, examples, steps=1500, seed=0)) < 0.05


def test_the_gradients_are_those_of_the_squared_error():
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=shape) for shape in ((3, 4), 4, (4, 4), 4, 4)]
    x, targets = rng.normal(size=(9, 3)), rng.normal(size=9)

    def loss(first, first_bias, second, second_bias, last):
        hidden = x @ first + first_bias
        hidden = hidden / (1 + abs(hidden)) @ second + second_bias
        return ((hidden / (1 + abs(hidden)) @ last - targets) ** 2).mean() / 2

    steps = [1e-7 * rng.normal(size=one.shape) for one in weights]
    change = loss(*map(np.add, weights, steps)) - loss(*weights)
    assert change == pytest.approx(sum(map(np.vdot, _gradients(weights, x, targets), steps)), 1e-4)


def test_one_who_cannot_wait_has_no_price():
    data = plain.dispatch()
    data["types"]["rider"] = {
        "rate": [3, 1],
        "patience": 0,
        "traits": {"x": 5, "fare": "uniform(1, 9)"},
    }
    prices = matchgym.learn(data, budget=0.2).preferences().groupby("type")["price"].max()
    assert prices["rider"] == 0 < prices["driver"]
