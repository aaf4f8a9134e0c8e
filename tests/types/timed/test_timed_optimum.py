"""The best matching among agents who were there together."""

import functools
import itertools
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

from matchgym import InputError, compare, load_network
from matchgym._solvers.group_bound import bound_gains
from matchgym._solvers.groups import make_completions
from matchgym._types.timed import optimum
from matchgym.wrappers import OfflineRegret
from tests.support import make, noted, timed_log, timed_network
from tests.types.timed.crowds import crowd_network, draw_agents


class Reported(NamedTuple):
    """What the wrapper says after each arrival."""

    optima: list[float]
    is_bound: list[bool]


def possible_groups(market, rows):
    """Each set of agents who could make a match, with its reward."""
    rewards = dict(zip(market.match_types, market.rewards.tolist(), strict=True))
    for size in set(map(len, rewards)):
        for group in itertools.combinations(range(len(rows)), size):
            agent_types, times, leaves = zip(*(rows[k] for k in group), strict=True)
            match = tuple(sorted(agent_types))
            if max(times) <= min(leaves) and match in rewards:
                yield frozenset(group), rewards[match]


def brute_force(market, rows):
    """The optimum after each arrival: the last agent is in some group, or in none."""
    found = list(possible_groups(market, rows))

    @functools.cache
    def best(left):
        if not left:
            return 0.0
        last = max(left)
        values = [best(left - {last})]
        for group, reward in found:
            if last in group and group <= left:
                values.append(reward + best(left - group))
        return max(values)

    return [best(frozenset(range(t + 1))) for t in range(len(rows))]


def reported(market, log):
    """A policy that only waits earns nothing, so its regret is the optimum."""
    env = OfflineRegret(make(market.with_types(holding_cost=0)))
    env.reset(options={"arrivals": log})
    wait = len(market.matches)
    result = Reported([], [])
    for _ in range(len(log)):
        *_, info = env.step(wait)
        result.optima.append(info["offline_regret"])
        result.is_bound.append(info.get("offline_regret_is_bound", False))
    return result


@pytest.mark.parametrize("sizes", [(2,), (1, 2), (1, 2, 3), (2, 4)])
def test_it_equals_brute_force_at_every_step(sizes):
    for seed in range(80):
        market = timed_network(seed, sizes)
        log, rows = timed_log(market, seed)
        result = reported(market, log)
        assert result.optima == pytest.approx(brute_force(market, rows), abs=1e-9)
        assert not any(result.is_bound)


def test_long_logs_with_blossoms_agree_with_networkx():
    for seed in range(30):
        market = timed_network(seed)
        log, rows = timed_log(market, seed, 150)
        graph = nx.Graph()
        for pair, reward in possible_groups(market, rows):
            graph.add_edge(*pair, weight=reward)
        expected = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
        assert reported(market, log).optima[-1] == pytest.approx(expected)


@pytest.mark.parametrize("sizes", [(2, 3), (1, 2, 4)])
def test_what_is_not_proved_is_a_close_upper_bound(sizes):
    for seed in range(30):
        market = timed_network(seed, sizes)
        log, rows = timed_log(market, seed)
        exact = np.array(brute_force(market, rows))
        completions = make_completions(len(market.types), market.match_types, market.rewards)
        gains = bound_gains(completions, log._events)
        assert (gains.cumsum() >= exact - 1e-9).all()
        assert gains.sum() <= 1.05 * exact[-1] + market.rewards.max()


def shared_rides(stay):
    rates_and_patience = {"driver": (20, 5), "a": (30, 8), "b": (25, 5)}
    rewards = {"a": 1, "b": 1.2, "aa": 2.6, "ab": 2, "bb": 3.1}
    return load_network(
        {
            "time_unit": "minute",
            "types": {
                name: {"rate": rate, "patience": patience, "stay": stay}
                for name, (rate, patience) in rates_and_patience.items()
            },
            "matches": [
                {"types": ["driver", *riders], "reward": reward}
                for riders, reward in rewards.items()
            ],
        }
    )


@pytest.mark.parametrize(("size", "waiting"), [(3, 30), (3, 1000), (5, 100)])
def test_the_bound_is_close_where_any_can_be_matched(size, waiting):
    """All stay equally long, so matching them in order of arrival leaves out only the last few."""
    market = crowd_network({"a" * size: 1}, patience=waiting)
    agents = draw_agents(market, 1500)
    agents["leaves"] = agents["time"] + waiting
    stops = np.array([600, 1500])
    values = optimum.TimedOptimum(market)(agents, stops).values
    assert (stops // size <= values).all() and (values <= 1.005 * stops / size).all()


def test_the_bound_is_close_where_some_types_never_leave():
    """Each b leaves at once, so it is best matched with any two a who wait."""
    market = crowd_network({"aab": 3}, patience=0, rates={"a": 3, "b": 1})
    market = market.with_types(patience={"a": np.inf})
    agents = draw_agents(market, 2000)
    waiting = best = 0
    for is_b in agents["type"]:
        waiting += 1 - is_b
        if is_b and waiting >= 2:
            waiting, best = waiting - 2, best + 3
    (value,) = optimum.TimedOptimum(market)(agents, np.array([2000])).values
    assert best <= value <= 1.01 * best


@pytest.mark.parametrize("stay", ["exponential", "fixed"])
def test_the_bound_is_close_where_hundreds_wait(stay):
    """So many wait that a good policy nearly earns the optimum, which lies between the two."""
    market = shared_rides(stay)
    figures = compare(market, "patient", horizon=3000, episodes=1).table()
    assert figures.regret_is_bound.item()
    assert 0.95 < figures.share_of_optimum.item() <= 1


def test_a_bound_is_marked_wherever_it_appears(tmp_path):
    data = load_network("trio").to_dict()
    types = {name: {"rate": rate, "patience": 20} for name, rate in data["types"].items()}
    market = load_network({**data, "time_unit": "minute", "types": types})
    result = compare(market, ["max-reward", "patient"], horizon=300, episodes=2)
    exact = result.to_dict()["optimum_exact"]
    assert exact[0] and not exact[-1]
    assert result.table().regret_is_bound.all()
    assert "≤" in str(result) and "≥" in str(result)
    assert "bound" in noted(result)
    assert "at most" in result.plot().axes[0].get_ylabel()
    assert "at least" in result.plot_waits().axes[0].get_ylabel()
    result.save(tmp_path)
    assert "patient,300,offline_regret_upper_bound" in (tmp_path / "regret.csv").read_text()
    env = OfflineRegret(make(market, horizon=300))
    _, info = env.reset(seed=0)
    assert not info["offline_regret_is_bound"]
    for _ in range(300):
        *_, info = env.step(2)
    assert info["offline_regret_is_bound"]


def test_with_no_departures_it_is_the_untimed_optimum():
    market = load_network({**load_network("cycle5").to_dict(), "time_unit": "day"})
    log, _ = timed_log(market, 0, 200)
    log._events["leaves"] = np.inf
    untimed = compare("cycle5", "max-reward", arrivals=log, discard=False).table()
    expected = (untimed.reward + untimed.final_regret).item()
    assert reported(market, log).optima[-1] == pytest.approx(expected)


def test_an_endless_episode_finds_more_optima_as_it_goes():
    def run(horizon):
        env = OfflineRegret(make("rides", horizon=horizon))
        env.reset(seed=0)
        regrets = []
        for t in range(2500):
            *_, info = env.step(t % 20)
            regrets.append(info["offline_regret"])
        return regrets

    assert run(None) == run(2500)


def test_a_costly_optimum_is_refused_by_a_wrapper_and_can_be_left_out(monkeypatch):
    monkeypatch.setattr(optimum, "MOST_OVERLAPS", 1000)
    with pytest.raises(InputError, match="Shorten the horizon"):
        OfflineRegret(make("kidney-days")).reset(seed=0)
    result = compare("kidney-days", ["max-reward", "threshold"], episodes=5, optimum=False)
    assert result.table().all_time_regret.isna().all()
    assert "threshold has the most reward" in str(result)
