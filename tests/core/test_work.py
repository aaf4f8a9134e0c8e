"""Work is counted and capped, and a run stops or is refused before it takes the machine."""

import threading
import tracemalloc

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, generators, load_network, sweep
from matchgym._individuals.policies import threshold as price_search
from matchgym._individuals.rules import pool
from matchgym._solvers import cutting, group_bound, incremental, small_sets, spells
from matchgym._solvers.set_program import set_prices
from matchgym._types.timed.optimum import TimedOptimum
from matchgym._types.untimed.integer_program import best_counts
from matchgym._types.untimed.optimum import offline_optimum
from matchgym._work import SLICE, OverCap, Stopped, count, counted, in_slices, stop_when
from matchgym.agents._base import rule
from tests.support import make
from tests.types.timed.crowds import crowd_network, draw_agents


def everyone(rate, size=2, reward="a.x * b.x", **own):
    """Individuals, any of whom can be matched."""
    types = {"p": {"rate": rate, "traits": {"x": "uniform(0, 1)"}, **own}}
    matches = [{"types": ["p"] * size, "reward": reward}]
    return load_network({"time_unit": "day", "types": types, "matches": matches})


MARKETS = {
    "untimed pairs": "paw",
    "untimed threes": "trio",
    "timed pairs": crowd_network({"aa": 1}, patience=5),
    "timed threes": crowd_network({"aaa": 1}, patience=5),
    "individual pairs": everyone(5, patience=1),
    "individual threes": everyone(2, size=3, patience=1),
}
SMALL = {"horizon": 100, "episodes": 3}


@pytest.mark.parametrize("name", MARKETS)
def test_one_cap_holds_for_every_optimum(name):
    whole = compare(MARKETS[name], "max-reward", **SMALL)
    capped = compare(MARKETS[name], "max-reward", max_work=10, **SMALL)
    assert whole.to_dict()["optimum_exact"] and capped.to_dict()["optimum_exact"] is None
    assert capped.table()["reward"].item() == whole.table()["reward"].item()
    assert "(--max-work 100)" in " ".join(capped.notes)


@pytest.mark.parametrize("network", [MARKETS["timed threes"], "call-centre"])
def test_a_bound_with_no_cheaper_one_has_the_larger_cap_at_once(network, monkeypatch):
    caps = set()

    def recorded(cap):
        caps.add(cap)
        return counted(cap)

    monkeypatch.setattr("matchgym._kinds.benchmarks.counted", recorded)
    notes = compare(network, "max-reward", max_work=10, **SMALL).notes
    assert caps == {100}
    assert "That is its limit, 10 times max_work." in " ".join(notes)


def test_the_searches_of_an_untimed_optimum_are_counted():
    """One look at each type and match would be 1,100 steps."""
    network = generators.graph(100, 0.001, matches=1000, odd_cycles=0)
    counts = np.random.default_rng(0).multinomial(10**5, network.rates)
    with counted() as by_paths:
        offline_optimum(network)(counts[None])
    with counted() as by_highs:
        best_counts(network, counts)
    assert 50_000 < by_paths.steps < by_highs.steps


def test_a_sweep_takes_the_cap(tmp_path):
    study = {"networks": ["rides"], "policies": ["max-reward"], "episodes": 2, "max_work": 10}
    row = sweep(study, tmp_path, workers=1).table().iloc[0]
    assert row["final_regret"] is None and "max_work" in row["note"]


def test_a_costly_optimum_has_fewer_episodes_whatever_the_workers(monkeypatch):
    monkeypatch.setattr("matchgym._experiments.sizes.WORK_FOR_OPTIMUM", 1e6)
    one, two = (compare(MARKETS["timed pairs"], "max-reward", workers=k).to_dict() for k in (1, 2))
    assert one == two and 5 <= one["episodes"] < one["wait_episodes"]


@pytest.mark.parametrize(
    ("solver", "network", "horizon"),
    [
        (incremental, everyone(100, patience=1), 3000),
        (group_bound, crowd_network({"aaa": 1}, patience=100), 3000),
        (spells, crowd_network({"aaa": 1}, patience=2), 4000),
        (small_sets, everyone(2, size=3, patience=1), 3000),
        (cutting, "kidney3", 3000),
    ],
)
def test_a_solver_returns_to_python_in_slices(solver, network, horizon, monkeypatch):
    slices = []

    def recording(total, go_on):
        def one_slice(done):
            done, steps = go_on(done)
            slices.append(steps)
            return done, steps

        in_slices(total, one_slice)

    monkeypatch.setattr(solver, "in_slices", recording)
    compare(network, "max-reward", horizon=horizon, episodes=1, checkpoints=horizon)
    assert sum(slices) > SLICE and len(slices) > 1 and max(slices) < 3 * SLICE


def test_the_optimum_is_the_same_across_slices():
    """Where all stay equally long and any two can pair, pairing them in order is best."""
    network = crowd_network({"aa": 1}, patience=500)
    agents = draw_agents(network, 30_000)
    agents["leaves"] = agents["time"] + 500
    with counted() as work:
        values = TimedOptimum(network)(agents, np.arange(30_001)).values
    assert work.steps > 3 * SLICE
    assert values.tolist() == (np.arange(30_001) // 2).tolist()


def test_work_in_an_inner_block_has_its_own_cap():
    with counted(10) as outer:
        count(4)
        with pytest.raises(OverCap), counted(100):
            count(101)
    assert outer.steps == 4


def test_a_thread_stops_when_it_is_told():
    stop, raised = threading.Event(), []
    stop.set()

    def solve():
        stop_when(stop)
        network = MARKETS["timed pairs"]
        with pytest.raises(Stopped) as caught:
            TimedOptimum(network)(draw_agents(network, 100), np.array([100]))
        raised.append(caught)

    thread = threading.Thread(target=solve)
    thread.start()
    thread.join()
    assert raised


@pytest.mark.parametrize("network", ["rides", "matchmaking"])
def test_results_do_not_depend_on_the_strides_of_a_rollout(network, monkeypatch):
    policies = ["fcfm", "random", "patient", "match-run(interval=5)"]
    usual = compare(network, policies, **SMALL).to_dict()
    monkeypatch.setattr(rule, "_SECONDS_A_STRIDE", 1e-9)
    assert compare(network, policies, **SMALL).to_dict() == usual


@pytest.mark.parametrize("network", ["rides", everyone(1, patience=1)])
def test_with_no_optimum_memory_does_not_grow_with_the_horizon(network):
    arguments = {"episodes": 1, "optimum": False}
    compare(network, "max-reward", horizon=4000, **arguments)
    tracemalloc.start()
    compare(network, "max-reward", horizon=1_000_000, **arguments)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8_000_000  # a float for each arrival


@pytest.mark.parametrize("cycle", [None, {"length": 2, "slots": 2}])
def test_threshold_finds_prices_on_a_sample_of_a_thick_market(cycle, monkeypatch):
    """Matching like with like earns E[x²] = 1/3 a pair, and matching at once 1/4."""
    monkeypatch.setattr(price_search, "_WORK_TO_FIT", 2e7)
    network = everyone(200, patience=1).to_dict() | {"cycle": cycle}
    result = compare(network, "threshold", horizon=4000, episodes=2, optimum=False)
    assert result.table()["reward"].item() > 2000 * 0.28


def test_a_pool_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(pool, "MOST_ROOM", 40_000)
    network = everyone(1, size=3, reward=1)

    def wait_for_ever(env, action):
        env.reset(seed=0)
        with pytest.raises(InputError, match="the limit is"):
            for _ in range(100):
                env.step(action)
        assert env.unwrapped.markets.state.own.pool.edges.size <= 40_000

    wait_for_ever(make(network), 32)
    wait_for_ever(gym.make_vec("DynamicMatching-v0", 8, network=network), np.full(8, 32))
    with pytest.raises(InputError, match="the limit is"):
        compare(network, "patient", horizon=100, episodes=2, optimum=False)


def test_episodes_that_fit_in_memory_one_at_a_time_are_run(monkeypatch):
    network = everyone(1, patience=50)
    size = {"horizon": 150, "episodes": 9, "optimum": False, "warm_up": 0}
    expected = compare(network, "patient", **size).table()
    monkeypatch.setattr(pool, "MOST_ROOM", 2_000)
    pd.testing.assert_frame_equal(compare(network, "patient", **size).table(), expected)


@pytest.mark.parametrize("size", [2, 3])
def test_rewards_from_formulas_have_the_range_of_numbers(size):
    def regret(scale):
        network = everyone(3, size, f"{scale} * (1 + a.x)", patience=1)
        return compare(network, "patient", **SMALL).table()["final_regret"].item()

    with pytest.raises(InputError, match=r"reward.*the limit is 1e100"):
        regret(1e307)
    assert regret(1e-310) == 0
    for scale in (1e-90, 1e90):
        assert 0 < regret(scale) / scale < 100


@pytest.mark.parametrize("weight", [0.0, 3.0])
def test_the_prices_of_large_sets_are_counted_even_if_they_pay_nothing(weight):
    with counted(np.inf) as work:
        prices = set_prices(5, np.array([[0, 1, 2, 3], [1, 2, 3, 4]]), np.full(2, weight))
    assert prices.sum() == pytest.approx(weight) and work.steps > 0
