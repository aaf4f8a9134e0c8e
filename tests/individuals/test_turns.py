"""Turns, offers, observations and the optimum equal those of the plain rules, at every step."""

import numpy as np
import pytest
from scipy.optimize import linprog

import matchgym
from matchgym._solvers.weighted import PairGraph
from matchgym.wrappers import OfflineRegret
from tests.individuals import plain
from tests.support import make


def ids_of(pool, offer):
    places = [offer[name] for name in "abc" if name in offer.dtype.names]
    return frozenset(pool.agents["id"][place] for place in places if place >= 0)


def assert_same_pool(pool, market, turn, shown):
    assert pool.agents["id"].tolist() == market.there
    assert pool.agents["id"][pool.turn] == turn
    for found, k in zip(pool.agents, market.there, strict=True):
        agent = market.agents[k]
        expected = (k, agent.type, market.now - agent.time, agent.x, agent.y, agent.colour)
        assert found.tolist()[:6] == expected  # then come the log's id and columns
    found = {ids_of(pool, one): one[["reward", "fails", "action"]].tolist() for one in pool.offers}
    assert found == {
        one.members: (one.reward, one.fails, shown.index(one) if one in shown else -1)
        for one in market.all_offers()
    }


def assert_shows(parts, market, turn, shown):
    own = market.agents[turn]
    assert (parts["agent_wait"], parts["agent_x"]) == (market.now - own.time, own.x)
    assert parts["last_call"] == market.is_last_call
    assert parts["queues"].sum() == len(market.there) - 1
    for k, offer in enumerate(shown):
        assert parts["offer_reward"][k] == np.float32(offer.reward)
        assert parts["offer_fails"][k] == offer.fails
        prefixes = ("partner", "partner2")[: len(offer.members) - 1]
        found = [(parts[f"{one}_wait"][k], parts[f"{one}_y"][k]) for one in prefixes]
        partners = [market.agents[other] for other in offer.members - {turn}]
        assert set(found) == {(market.now - one.time, np.float32(one.y)) for one in partners}
    for name, part in parts.items():
        if name.startswith(("offer", "partner")):
            assert not part[len(shown) :].any()


@pytest.mark.parametrize("threes", [False, True])
@pytest.mark.parametrize("seed", range(50))
def test_every_step_equals_the_plain_rules(seed, threes):
    rng = np.random.default_rng(seed)
    data, table = plain.random_market(seed, threes=threes)
    agents = plain.agents_of(table)
    timing = {"tick": [None, 1, 2.5][seed % 3], "last_call": seed % 5 < 3}
    most = 2 if seed % 7 < 3 else 32
    market = plain.PlainMarket(data, agents, **timing)
    env = OfflineRegret(make(data, offers=most, on_illegal="raise", **timing))
    obs, info = env.reset(seed=seed, options={"arrivals": plain.read(data, table)})
    cost = data["types"]["p"]["holding_cost"]
    left_at = {}
    earned = collected = 0
    for turn in market:
        shown = market.offers_of(turn)[:most]
        assert info["time"] == market.now
        assert np.flatnonzero(info["action_mask"]).tolist() == [*range(len(shown)), most]
        assert_same_pool(env.unwrapped.pool(), market, turn, shown)
        assert_shows(env.unwrapped.parts(obs), market, turn, shown)
        assert obs in env.observation_space

        action = most
        if shown and rng.random() < 0.4:
            action = rng.integers(len(shown))
            earned += market.attempt(shown[action])
            left_at |= dict.fromkeys(shown[action].members - set(market.there), market.now)
        obs, reward, _, is_over, info = env.step(action)
        collected += reward
        best = plain.optimum(data, agents[: info["period"]])
        assert info["offline_regret"] == pytest.approx(best - collected, abs=1e-9)
    assert is_over
    assert not info.get("offline_regret_is_bound")
    waited = sum(min(left_at.get(one.id, market.now), one.leaves) - one.time for one in agents)
    assert collected == pytest.approx(earned - cost * waited)


@pytest.mark.parametrize(("rows", "threes"), [(150, False), (25, True)])
@pytest.mark.parametrize("seed", range(4))
def test_a_crowd_that_takes_several_batches_has_every_offer(seed, rows, threes):
    data, table = plain.random_market(seed, rows, threes)
    table["leaves"] = 1000
    market = plain.PlainMarket(data, plain.agents_of(table))
    *_, turn = market
    env = make(data)
    env.reset(seed=0, options={"arrivals": plain.read(data, table)})
    for _ in range(rows - 1):
        env.step(32)
    assert_same_pool(env.unwrapped.pool(), market, turn, market.offers_of(turn)[:32])


@pytest.mark.parametrize("seed", range(1, 40, 4))
def test_the_net_optimum_is_the_best_reward_less_holding_costs(seed):
    data, table = plain.random_market(seed)
    agents = plain.agents_of(table)
    cost = data["types"]["p"]["holding_cost"]
    weights = {}
    for offer in plain.possible(data, agents):
        made_at = max(agents[k].time for k in offer.members)
        saved = sum(agents[k].leaves - made_at for k in offer.members)
        weights[offer.members] = offer.reward + cost * saved
    best = plain.heaviest(weights) - cost * (table["leaves"] - table["time"]).sum()

    result = matchgym.compare(data, "max-reward", arrivals=plain.read(data, table), episodes=1)
    found = result.to_dict()["policies"]["max-reward"]
    assert found["net_regret"]["mean"] + found["reward"]["mean"][-1] == pytest.approx(best)


@pytest.mark.parametrize("data", [plain.lobby(), plain.dispatch()], ids=["lobby", "dispatch"])
@pytest.mark.parametrize("seed", range(4))
def test_with_random_arrivals_the_optimum_is_over_the_offers_that_were_seen(data, seed):
    """A policy that only waits meets every possible match, those of the initial queues too."""
    env = OfflineRegret(make(data, horizon=12))
    env.reset(seed=seed, options={"queues": [2] * len(data["types"])})
    seen = {}
    for _ in range(12):
        pool = env.unwrapped.pool()
        seen |= {ids_of(pool, offer): offer["reward"] for offer in pool.offers}
        info = env.step(32)[4]
        assert info["offline_regret"] == pytest.approx(plain.heaviest(seen))
    assert seen


@pytest.mark.parametrize("seed", range(20))
def test_a_graph_gives_a_best_matching_and_the_duals_of_its_linear_program(seed):
    rng = np.random.default_rng(seed)
    ends = np.argwhere(np.triu(rng.random((10, 10)) < 0.4, 1))
    weights = rng.integers(4, size=len(ends)) * 1.0 if seed % 2 else rng.random(len(ends))
    graph = PairGraph(10, ends, weights)

    chosen = graph.best_edges()
    assert len(set(ends[chosen].ravel())) == 2 * len(chosen)
    best = plain.heaviest(dict(zip(map(frozenset, ends.tolist()), weights, strict=True)))
    assert weights[chosen].sum() == pytest.approx(best)

    incidence = (ends == np.arange(10)[:, None, None]).any(axis=2)
    prices = graph.prices()
    assert prices.min() >= 0
    assert (prices @ incidence >= weights - 1e-9).all()
    assert prices.sum() == pytest.approx(-linprog(-weights, incidence, np.ones(10)).fun)
