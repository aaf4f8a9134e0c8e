"""``generalist`` beats the baselines on networks that it was not learned on."""

import numpy as np
import pytest

import matchgym
from matchgym import generators
from matchgym.agents import Generalist
from tests.support import make, network, play


def settled(market, rival, **settings):
    result = matchgym.compare(
        market, ["generalist", rival], horizon=20_000, episodes=100, **settings
    )
    own, other = result.to_dict()["policies"].values()
    return own["settled_regret"]["mean"] / other["settled_regret"]["mean"]


@pytest.mark.parametrize("market", ["graph20", generators.tree(15, 0.015, seed=5000)])
def test_it_is_well_below_lq(market):
    assert settled(market, "lq") < 0.93


@pytest.mark.parametrize("market", ["kidney", "tree8", "paw"])
def test_where_nobody_is_discarded_it_is_level_with_max_weight(market):
    assert settled(market, "max-weight", discard=False) < 1.01


@pytest.mark.parametrize("market", ["path5", "cycle5", "decoy"])
def test_it_drains_queues_far_longer_than_any_that_it_has_seen(market):
    env = make(market, horizon=40_000)
    loaded = env.unwrapped.network
    last = play(env, Generalist(env), 0, queues=[400] * len(loaded.types))[-1]
    assert last.after[: len(loaded.types)].max() < 60


def test_it_makes_only_matches_that_lose_nothing_and_matches_of_one():
    market = network({"a": 3, "b": 1, "c": 1}, {"a": 1, "ab": 3, "bc": 0.5, "cc": 2})
    env = make(market, on_illegal="raise")
    made = {step.action for step in play(env, Generalist(env), 0)} - {4}
    assert made == set(np.flatnonzero(market.plan.losses == 0)) == {0, 1, 3}


def test_learn_beats_it_on_forty_types():
    market = generators.graph(40, 0.008, seed=5000)
    assert settled(market, matchgym.learn(market, budget=3, horizon=100)) > 1.01
