"""A rule chooses among all of an agent's offers, unless the user has given a number of them."""

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, agents, compare
from matchgym.envs import DynamicMatchingEnv
from matchgym.wrappers import DictObservation
from tests.policies import INDIVIDUALS

# Some seventy tenants wait for each flat, and the young pay most.
FLATS = {
    "time_unit": "week",
    "types": {
        "tenant": {"rate": 2, "patience": 70, "traits": {"age": "uniform(20, 80)"}},
        "flat": {"rate": 1, "patience": 3},
    },
    "matches": [{"types": ["flat", "tenant"], "reward": "100 - b.age", "fails": "1 - b.age / 80"}],
}
RUN = {"horizon": 700, "episodes": 2, "optimum": False, "warm_up": 0}


def longest_wait(env):
    def act(obs):
        is_real = env.unwrapped.action_masks()[:-1]
        waits = np.where(is_real, env.unwrapped.parts(obs)["partner_wait"], -1)
        return waits.argmax() if is_real.any() else len(is_real)

    return act


class LongestWaits:
    def __init__(self, env):
        self.parts = env.unwrapped.parts

    def predict(self, obs, action_masks):
        waits = np.where(action_masks[:, :-1], self.parts(obs)["partner_wait"], -1)
        return np.where(action_masks[:, 0], waits.argmax(axis=1), waits.shape[1])


@pytest.mark.parametrize("name", INDIVIDUALS)
def test_more_offers_change_nothing(name):
    policy = "match-run(interval=2)" if name == "match-run" else name
    usual, many = (
        compare(FLATS, policy, **RUN, **more).to_dict()["policies"][policy]
        for more in ({}, {"offers": 1000})
    )
    assert usual["reward"] == many["reward"] and usual["counts"] == many["counts"]


def test_a_users_policy_is_shown_every_offer():
    policies = {
        "fcfm": "fcfm",
        "one": longest_wait,
        "batch": LongestWaits,
        "inside": lambda env: agents.FirstComeFirstMatched(env).act,
    }
    rewards = compare(FLATS, policies, **RUN).table().reward
    assert len(set(rewards)) == 1

    del policies["inside"]
    limited = compare(FLATS, policies, offers=5, **RUN).table().reward
    assert len(set(limited)) == 1 and limited["fcfm"] != rewards["fcfm"]


def test_a_built_policy_is_not_limited_in_silence():
    env = DynamicMatchingEnv(FLATS)
    built = compare(FLATS, [agents.FirstComeFirstMatched(env), "fcfm()"], **RUN).table().reward
    assert built.iloc[0] == built.iloc[1]
    with pytest.raises(InputError, match="32 offers that it was built for"):
        compare(FLATS, LongestWaits(env), **RUN)
    assert compare(FLATS, LongestWaits(env), offers=32, **RUN).table().illegal.item() == 0


@pytest.mark.parametrize(
    "policy_class",
    [agents.FirstComeFirstMatched, agents.MaxReward, agents.Ranking, agents.MatchRun],
)
def test_in_an_environment_a_rule_raises_just_when_its_choice_is_not_shown(policy_class):
    few, many = (DynamicMatchingEnv(FLATS, offers=offers, tick=2) for offers in (6, 1000))
    seed = {"seed": 0} if policy_class is agents.Ranking else {}
    cramped, roomy = policy_class(few, **seed), policy_class(many, **seed)
    (shown, _), (everything, _) = few.reset(seed=0), many.reset(seed=0)
    outcomes = set()
    for _ in range(500):
        choice = roomy.act(everything)
        is_hidden = 6 <= choice < 1000
        if is_hidden:
            with pytest.raises(InputError, match="offers"):
                cramped.act(shown)
        else:
            assert cramped.act(shown) == min(choice, 6)
        outcomes.add((is_hidden, bool(few.action_masks().all())))
        everything = many.step(1000 if is_hidden else choice)[0]
        shown = few.step(min(choice, 6))[0]
    assert {(True, True), (False, True)} <= outcomes


def test_random_draws_among_those_shown():
    env = DynamicMatchingEnv(FLATS, offers=4)
    obs, info = env.reset(seed=0, options={"queues": {"tenant": 50}})
    while not info["action_mask"].all():
        obs, *_, info = env.step(4)
    actions, _ = agents.RandomMatch(env, seed=0).predict(np.tile(obs, (100, 1)))
    assert set(actions) == {0, 1, 2, 3}


def test_a_learned_policy_acts_at_a_tick():
    policy = matchgym.learn(FLATS, budget=0.05, last_call=False, horizon=200)
    env = DynamicMatchingEnv(FLATS, tick=0.5, offers=200)
    built = policy(env)
    obs, _ = env.reset(seed=0, options={"queues": {"tenant": 9, "flat": 3}})
    earned_at_ticks = 0
    for _ in range(40):
        is_tick = env.unwrapped.parts(obs)["agent_wait"] > 0
        obs, reward, *_ = env.step(built.act(obs))
        earned_at_ticks += reward * is_tick.item()
    assert earned_at_ticks > 0


@pytest.mark.parametrize("name", ["fcfm", "ranking"])
def test_offers_that_were_given_limit_a_rule_however_it_is_run(name):
    policies = {"compiled": name, "stepped": matchgym.under_wrappers(name, DictObservation)}
    rewards = compare(FLATS, policies, offers=5, **RUN).table().reward
    assert rewards["stepped"] == pytest.approx(rewards["compiled"])


def test_fcfm_takes_the_two_who_have_waited_longest_whatever_they_pay():
    types = {"p": {"patience": 99, "stay": "fixed", "traits": {"x": "x"}}, "d": {"patience": 0}}
    matches = [{"types": ["d", "p", "p"], "reward": "b.x + c.x"}]
    network = {"time_unit": "day", "types": types, "matches": matches}
    log = pd.DataFrame({"time": range(5), "type": [*"ppppd"], "x": [2, 1, 8, 4, 0]})
    result = compare(network, "fcfm", arrivals=log, episodes=1, optimum=False)
    assert result.table().reward.item() == 3
