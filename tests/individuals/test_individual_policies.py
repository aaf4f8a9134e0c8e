"""Each policy does what its definition says, and the same in ``act`` as in ``compare``."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, agents
from matchgym._policies.shipped import SHIPPED
from tests.individuals import plain
from tests.individuals.plain_returns import chains, club
from tests.policies import INDIVIDUALS
from tests.support import make, play

CLASSES = {one.name: one for one in map(vars(agents).get, agents.__all__)}
MARKETS = {
    "lobby": plain.lobby(),
    "dispatch": plain.dispatch(),
    "fails": plain.lobby(fails=0.3),
    "threes": "kidney-exchange",
    "fleet": "fleet",
    "call-centre": "call-centre",
    "chains": chains(),
    "club": club(),
}


def settings_for(name):
    return {"last_call": True, "play_out": True, "tick": 2 if name == "match-run" else None}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("name", INDIVIDUALS)
def test_act_earns_what_compare_reports(name, market):
    settings = {"horizon": 150, **settings_for(name)}
    result = matchgym.compare(MARKETS[market], name, episodes=2, **settings)
    earned = []
    for seed in result.seeds:
        env = make(MARKETS[market], on_illegal="raise", offers=2000, **settings)
        policy = (
            CLASSES[name](env, seed=seed) if name in ("random", "ranking") else CLASSES[name](env)
        )
        earned.append(sum(step.reward for step in play(env, policy, seed)))
    assert result.to_dict()["policies"][name]["reward"]["mean"][-1] == pytest.approx(
        np.mean(earned)
    )
    assert min(earned) > 0


@pytest.mark.parametrize("name", sorted(set(INDIVIDUALS) - {"random", "ranking"}))
def test_predict_on_a_vector_equals_act(name):
    settings = {"network": plain.lobby(), "horizon": None, **settings_for(name), "play_out": False}
    envs = gym.make_vec("DynamicMatching-v0", 3, **settings)
    env = make(**settings)
    batched, single = CLASSES[name](envs), CLASSES[name](env)
    batch, obs = envs.reset(seed=5)[0], env.reset(seed=7)[0]
    for _ in range(200):
        actions = batched.predict(batch)[0]
        assert actions[2] == single.act(obs)
        batch, obs = envs.step(actions)[0], env.step(actions[2])[0]


@pytest.mark.parametrize("name", sorted(set(SHIPPED) - set(INDIVIDUALS)))
def test_the_others_say_why_they_do_not_apply(name):
    with pytest.raises(InputError, match=rf"{name} needs a market of interchangeable types"):
        matchgym.compare(plain.lobby(), name)


def turns_of(name, seed, can_fail=False, **settings):
    """For each turn with an offer: the plain market, whose turn it is, and the offer taken."""
    data, table = plain.random_market(seed, rows=16, threes=seed % 3 == 0)
    for match in data["matches"]:
        match["fails"] = match["fails"] if can_fail else 0
    market = plain.PlainMarket(data, plain.agents_of(table), **settings)
    env = make(data, offers=200, **settings)
    policy = CLASSES[name](env)
    obs, _ = env.reset(seed=seed, options={"arrivals": plain.read(data, table)})
    for turn in market:
        action = policy.act(obs)
        offers = market.offers_of(turn)
        taken = offers[action] if action < 200 else None
        if offers:
            yield market, turn, taken
        if taken:
            market.attempt(taken)
        obs = env.step(action)[0]


@pytest.mark.parametrize("seed", range(10))
def test_the_greedy_ones(seed):
    for market, turn, taken in turns_of("max-reward", seed):
        assert taken == market.offers_of(turn)[0]
    for market, turn, taken in turns_of("patient", seed, last_call=True):
        assert taken == (market.offers_of(turn)[0] if market.is_last_call else None)
    for market, turn, taken in turns_of("fcfm", seed):
        partners = set().union(*(offer.members for offer in market.offers_of(turn))) - {turn}
        came = [market.agents[k].time for k in taken.members - {turn}]
        assert min(came) == min(market.agents[k].time for k in partners)


@pytest.mark.parametrize("seed", range(15))
def test_with_failures_the_best_offer_is_the_one_that_is_expected_to_pay_most(seed):
    def expected(offer):
        return offer.reward * (1 - offer.fails)

    for market, turn, taken in turns_of("max-reward", seed, can_fail=True):
        assert taken == max(market.offers_of(turn), key=expected)


def best_among(market, without=frozenset()):
    offers = [offer for offer in market.all_offers() if not offer.members & without]
    return plain.heaviest({offer.members: offer.reward for offer in offers})


@pytest.mark.parametrize("seed", range(15))
def test_those_that_solve_keep_to_a_best_matching(seed):
    def assert_loses_nothing(market, turn, taken):
        if taken:
            after = taken.reward + best_among(market, taken.members)
        else:
            after = best_among(market, {turn})
        assert after == pytest.approx(best_among(market))

    for market, turn, taken in turns_of("reoptimize", seed, last_call=True):
        if market.is_last_call:
            assert_loses_nothing(market, turn, taken)
        else:
            assert taken is None
    for market, turn, taken in turns_of("match-run", seed, tick=2.3):
        if market.now % 1:  # no agent comes then
            assert_loses_nothing(market, turn, taken)
        else:
            assert taken is None


def test_a_match_run_of_pairs_breaks_ties_by_age():
    data = plain.dispatch(when=1, reward=1)
    data["types"]["rider"]["rate"] = 4
    policies = ["fcfm", "match-run(interval=0.02)"]
    result = matchgym.compare(
        data, policies, horizon=3000, episodes=2, optimum=False, last_call=False
    )
    oldest_first, run = result.wait_table().loc["rider", "wait_if_matched"]
    assert run == pytest.approx(oldest_first, rel=0.05)


def test_ranking_on_the_triangular_graph():
    """Arrival i fits servers i to 100. The expected number is from a plain simulation."""
    rng = np.random.default_rng(0)
    made = []
    for _ in range(1500):
        free = rng.permutation(100).tolist()  # in order of rank
        for i in range(100):
            if fitting := [server for server in free if server >= i]:
                free.remove(fitting[0])
        made.append(100 - len(free))

    arcs = [(job, server) for job in range(100) for server in range(job, 100)]
    data = {
        "time_unit": "day",
        "types": {"server": {}, "job": {"patience": 0}},
        "relations": {"fits": {"table": pd.DataFrame(arcs, columns=["from", "to"])}},
        "matches": [{"types": ["server", "job"], "when": "fits(b, a)", "reward": 1}],
    }
    table = pd.DataFrame(
        {"type": ["server"] * 100 + ["job"] * 100, "time": range(200), "id": [*range(100)] * 2}
    )
    result = matchgym.compare(data, "ranking", arrivals=table, episodes=1500, offers=100)
    assert result.table()["reward"].item() == pytest.approx(np.mean(made), abs=0.2)


def test_a_policy_of_ones_own_reads_offers_by_name():
    def same_region(env):
        def act(obs):
            parts = env.unwrapped.parts(obs)
            fits = parts["partner_region"] @ parts["agent_region"] > 0
            return fits.argmax() if fits.any() else len(fits)

        return act

    mine = matchgym.compare(plain.lobby(), same_region, horizon=200, episodes=3)
    only_those = plain.lobby(when="a.region == b.region")
    shipped = matchgym.compare(only_those, "max-reward", horizon=200, episodes=3)
    assert mine.table()["reward"].item() == pytest.approx(shipped.table()["reward"].item())


def test_a_policy_that_reads_the_pool_refuses_another_environments_observations():
    own, other = make(plain.lobby()), make(plain.lobby())
    policy = agents.Ranking(own)
    own.reset(seed=0)
    with pytest.raises(InputError, match="reads the pool of the environment that it was built"):
        policy.act(other.reset(seed=1)[0])


@pytest.mark.parametrize("market", ["lobby", "dispatch"])
def test_prices_beat_taking_the_best_offer_at_once(market):
    result = matchgym.compare(MARKETS[market], ["threshold", "max-reward"], episodes=10)
    assert (result.to_dict()["best"], result.to_dict()["tied"]) == ("threshold", ["threshold"])
