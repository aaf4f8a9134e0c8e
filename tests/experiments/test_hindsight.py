"""``hindsight`` gives a matching that is worth the optimum, and actions that earn it."""

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError
from matchgym.wrappers import OfflineRegret
from tests.individuals import plain
from tests.support import make, random_network, timed_network


def after_waiting(network, steps, seed=0, options=None, **settings):
    """The hindsight of an episode with no match, and its optimum."""
    env = OfflineRegret(make(network, **settings))
    env.reset(seed=seed, options=options)
    paid = 0
    for _ in range(steps):
        _, reward, _, is_over, info = env.step(env.action_space.n - 1)
        paid -= reward
        if is_over:
            break
    best = matchgym.hindsight(env)
    assert_is_a_matching(best, env.unwrapped.network)
    if not info.get("offline_regret_is_bound"):
        assert best.reward == pytest.approx(info["offline_regret"] - paid)
    if best.actions is not None:
        obs, _ = env.reset(seed=seed, options=options)
        for action, seen in zip(best.actions, best.observations, strict=True):
            assert np.array_equal(obs, seen)
            obs, _, _, _, info = env.step(action)
            assert not info["illegal"]
        made = env.unwrapped.markets.state.made[0, :-1]
        assert made.tolist() == np.bincount(best.matches["match"], minlength=len(made)).tolist()
        if not paid and not info.get("offline_regret_is_bound"):
            assert info["offline_regret"] == pytest.approx(0, abs=1e-9)
    return best


def assert_is_a_matching(best, network):
    taken = [agent for group in best.matches["agents"] for agent in group]
    assert len(set(taken)) == len(taken) == (best.agents["match_row"] >= 0).sum()
    assert best.reward == pytest.approx(best.matches["reward"].sum())
    has_prices = best.agents["price"].notna().all()
    assert has_prices or max(map(len, network.match_types)) > 3
    for row, match in best.matches.iterrows():
        members = best.agents.loc[list(match["agents"])]
        assert sorted(members["type"]) == sorted(network.matches[match["match"]].types)
        assert match["time"] == members["came"].max() <= members["leaves"].min()
        assert (members["match_row"] == row).all()
        if has_prices:
            assert members["price"].sum() >= match["reward"] - 1e-6


@pytest.mark.parametrize("seed", range(16))
def test_with_no_clock_and_nobody_discarded_actions_earn_the_optimum(seed):
    network = random_network(seed, sizes=(1, 2, 3) if seed % 4 == 3 else (2,))
    best = after_waiting(network, 40, seed, discard=False, multi_match=seed % 3 == 0)
    assert best.is_optimal
    assert best.actions is not None


def test_where_a_discarded_agent_would_have_to_wait_it_says_so():
    early = after_waiting("path4", 2, options={"arrivals": ["4", "3"]})
    assert early.actions is None
    assert "discard=False" in early.why_no_actions
    late = after_waiting("path4", 5, options={"arrivals": ["4", "3", "3", "4", "2"]})
    assert late.actions.tolist() == [3, 3, 3, 2, 1]


def test_those_who_wait_at_the_start_are_matched_in_free_steps():
    options = {"queues": [1, 1], "arrivals": ["1"]}
    assert after_waiting("pair", 1, options=options, discard=False).actions.tolist() == [0]
    crowded = after_waiting("pair", 1, options={"queues": [3, 3], "arrivals": ["1"]}, discard=False)
    assert "too few were free" in crowded.why_no_actions


@pytest.mark.parametrize("seed", range(16))
def test_with_fixed_stays_the_oldest_will_do(seed):
    network = timed_network(seed, sizes=[(2,), (2,), (1, 2, 3), (2, 4)][seed % 4]).with_types(
        stay="fixed"
    )
    steps = 12 if seed % 4 == 3 else 25  # HiGHS alone has sets of four, and proves only a few
    best = after_waiting(
        network, steps, seed, last_call=seed % 2 == 0, tick=[None, 0.7][seed % 3 == 0]
    )
    assert best.is_optimal
    assert best.actions is not None


def test_prices_for_matches_of_four_are_those_of_the_fractional_matching():
    data = {
        "time_unit": "day",
        "types": {"a": 1},
        "matches": [{"types": ["a"] * 4, "reward": 8}],
    }
    table = pd.DataFrame({"type": "a", "time": [1, 2, 3, 4, 5, 9], "leaves": [6] * 5 + [9]})
    log = matchgym.read_arrivals(table, data, leave_column="leaves")
    best = after_waiting(data, 6, options={"arrivals": log})
    assert best.reward == 8
    assert best.agents["price"].tolist() == pytest.approx([2, 2, 2, 2, 2, 0])


def test_a_match_that_must_take_the_oldest_can_miss_the_optimum():
    data = {
        "time_unit": "day",
        "types": {"a": 1, "b": 1},
        "matches": [{"types": ["a", "b"], "reward": 1}],
    }
    table = pd.DataFrame({"type": list("aabb"), "time": [1, 2, 3, 5], "leaves": [9, 4, 3, 5]})
    log = matchgym.read_arrivals(table, data, leave_column="leaves")
    best = after_waiting(data, 4, options={"arrivals": log})
    assert best.matches["agents"].tolist() == [(1, 2), (0, 3)]
    assert "takes the oldest" in best.why_no_actions


@pytest.mark.parametrize("seed", range(12))
def test_among_individuals_actions_earn_the_optimum_of_brute_force(seed):
    data, table = plain.random_market(seed, threes=seed % 3 == 0)
    options = {"arrivals": plain.read(data, table)}
    best = after_waiting(data, 99, options=options, offers=100, last_call=True, play_out=True)
    assert best.reward == pytest.approx(plain.optimum(data, plain.agents_of(table)))
    assert best.actions is not None


def test_agents_have_the_traits_of_their_rows_in_the_log():
    data, table = plain.random_market(1)
    table["id"] = [f"agent {k}" for k in range(len(table))]
    log = matchgym.read_arrivals(table, data, leave_column="leaves", id_column="id")
    agents = after_waiting(data, 99, options={"arrivals": log}).agents
    assert agents["x"].tolist() == table["x"].tolist()
    assert agents["colour"].eq("red").tolist() == table["colour"].eq("red").tolist()
    assert agents["log_id"].tolist() == table["id"].tolist()


def test_drawn_traits_give_the_rewards_and_hide_no_column():
    data = plain.dispatch(reward="b.price - abs(a.x - b.x)")
    data["types"]["rider"]["traits"]["price"] = "2 * fare"
    best = after_waiting(data, 60, options={"queues": [2, 2]})
    assert len(best.matches) > 5
    for agents, reward in zip(best.matches["agents"], best.matches["reward"], strict=True):
        members = best.agents.loc[list(agents)].set_index("type")
        driver, rider = members.loc["driver"], members.loc["rider"]
        assert reward == pytest.approx(rider["price_trait"] - abs(driver["x"] - rider["x"]))
        assert np.isnan(driver["fare"])


def test_an_offer_that_is_cut_off_is_named_and_a_random_start_is_kept():
    assert "more offers" in after_waiting("pooling", 200, offers=1).why_no_actions
    assert after_waiting(plain.dispatch(fails=0.3), 60, random_start=True).actions is not None


def test_it_needs_a_whole_episode_of_one_market():
    env = make()
    env.reset(seed=0)
    env.step(0)
    with pytest.raises(InputError, match="fork"):
        matchgym.hindsight(env.unwrapped.fork())
    with pytest.raises(InputError, match="one DynamicMatching environment"):
        matchgym.hindsight(env.unwrapped.fork(num_envs=2))
