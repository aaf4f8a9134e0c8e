"""Past the cap on work, regret is against a proved bound, with a rounded matching beside it."""

import itertools

import networkx as nx
import numpy as np
import pytest

import matchgym
from matchgym._core.settings import Settings
from matchgym._kinds import kind_of, make_setup
from matchgym._kinds.benchmarks import RunSpec
from matchgym._types.timed.optimum import TimedOptimum
from tests.support import make
from tests.types.timed.crowds import crowd_network

HORIZON = 60


def individuals(reward, size=2, rate=8, **own):
    types = {"p": {"rate": rate, "patience": 1, "traits": {"x": "uniform(0, 1)"}, **own}}
    matches = [{"types": ["p"] * size, "reward": reward}]
    return matchgym.load_network({"time_unit": "day", "types": types, "matches": matches})


REWARDS = {"aa": 2, "ab": 3.3, "bc": 4, "ac": 3, "c": 0.5}


def type_reward(agents):
    return REWARDS.get("".join(sorted(one.type for one in agents)), 0)


def product(agents):
    return np.prod([one.x for one in agents]) if len(agents) > 1 else 0


def if_near(agents):
    return len(agents) == 2 and abs(agents[0].x - agents[1].x) < 0.2


def agents_of(network, seed, horizon=HORIZON):
    env = make(network, horizon=horizon)
    env.reset(seed=seed)
    while not env.step(env.action_space.n - 1)[3]:
        pass
    return list(matchgym.hindsight(env).agents.itertuples())


def bounded(network, seed, checkpoints):
    setup = make_setup(network, Settings(horizon=checkpoints[-1]))
    spec = RunSpec(setup, np.array(checkpoints), [seed], bound_only=True)
    return kind_of(network).benchmarks.for_run(spec).values([seed])


def best_pairs(agents, reward):
    graph = nx.Graph()
    for a, b in itertools.combinations(agents, 2):
        if a.leaves >= b.came:
            graph.add_edge(a, b, weight=reward([a, b]) - reward([a]) - reward([b]))
    paired = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
    return paired + sum(reward([a]) for a in agents)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("network", "reward"),
    [
        (individuals("a.x * b.x"), product),
        (individuals("1 if abs(a.x - b.x) < 0.2 else 0"), if_near),
        (crowd_network(REWARDS, patience=8), type_reward),
    ],
)
def test_the_optimum_of_pairs_is_between_the_rounded_matching_and_the_bound(network, reward, seed):
    checkpoints = [1, 7, 25, 44, HORIZON]
    agents = agents_of(network, seed)
    optima = np.array([best_pairs(agents[:k], reward) for k in checkpoints])
    found = bounded(network, seed, checkpoints)
    bounds, is_exact = found.optimum[0], found.exact[0]
    assert (bounds >= optima - 1e-9).all()
    assert bounds[is_exact] == pytest.approx(optima[is_exact])
    assert 0.9 * bounds[-1] < found.schedules[0] <= optima[-1] + 1e-9


def best_threes(agents):
    if len(agents) < 3:
        return 0
    first, *rest = agents
    best = best_threes(rest)
    for b, c in itertools.combinations(rest, 2):
        if min(first.leaves, b.leaves) >= c.came:
            others = [one for one in rest if one not in (b, c)]
            best = max(best, product([first, b, c]) + best_threes(others))
    return best


@pytest.mark.parametrize("seed", range(3))
def test_so_is_that_of_threes(seed):
    network = individuals("a.x * b.x * c.x", size=3)
    found = bounded(network, seed, [11])
    optimum = best_threes(agents_of(network, seed, horizon=11))
    assert found.schedules[0] - 1e-9 <= optimum <= found.optimum[0, -1] + 1e-9


@pytest.mark.parametrize(
    "network",
    [
        individuals("a.x * b.x", rate=60),
        individuals("a.x * b.x", rate=60, holding_cost=0.01),
        crowd_network(REWARDS, patience=200),
    ],
)
def test_compare_marks_the_bound_and_says_how_to_have_the_optimum(network, tmp_path):
    size = {"horizon": 800, "episodes": 2, "last_call": True}
    exact = matchgym.compare(network, "max-reward", **size)
    capped = matchgym.compare(network, "max-reward", max_work=1e7, **size)
    assert all(exact.to_dict()["optimum_exact"]) and not capped.to_dict()["optimum_exact"][-1]

    reward, regret = exact.table()[["reward", "final_regret"]].iloc[0]
    assert regret <= capped.table()["final_regret"].item() < regret + 0.03 * reward
    assert capped.to_dict()["best_schedule"]["mean"] > reward
    assert "≤" in str(capped) and " ".join(capped.notes).count("--max-work") == 1
    capped.save(tmp_path)
    assert str(matchgym.load_result(tmp_path)) == str(capped)


def test_a_bound_before_the_horizon_has_its_note_too(monkeypatch):
    solve = TimedOptimum.__call__

    def exact_only_at_the_end(self, agents, stops):
        return solve(self, agents, stops)._replace(exact=stops == stops[-1])

    monkeypatch.setattr(TimedOptimum, "__call__", exact_only_at_the_end)
    network = crowd_network(REWARDS, patience=8)
    result = matchgym.compare(network, "max-reward", horizon=HORIZON, episodes=2)
    assert result.to_dict()["optimum_exact"][-1] and result.table()["regret_is_bound"].item()
    assert "upper bound" in " ".join(result.notes)
