"""Intervals are held to exact values, and a comparison says when not to trust it."""

import itertools

import numpy as np
import pytest

from matchgym import agents, analysis, compare, generators, load_network, sweep
from matchgym._core.settings import Settings
from matchgym._kinds import make_setup
from matchgym._kinds.benchmarks import RunSpec
from matchgym._runs.checkpoints import default_checkpoints
from matchgym._runs.entrants import Terms, enter
from matchgym._runs.means import Ratio
from matchgym._runs.measure import measure
from matchgym._runs.run import Run
from matchgym._runs.worst import WorstPeriod
from matchgym.wrappers import FluidRegret, OfflineRegret
from tests.support import make, noted, play

PERIODS = np.arange(100)
CURVES = {
    "flat": 0 * PERIODS,
    "zigzag": 0.3 * (PERIODS % 2),
    "peaked": np.exp(-(((PERIODS - 30) / 6) ** 2)),
    "faintly peaked": 0.2 * np.exp(-(((PERIODS - 30) / 6) ** 2)),
    "rising": PERIODS / 100,
}


def covered(estimates, truth):
    return np.mean([abs(one["mean"] - truth) <= 1.96 * one["stderr"] for one in estimates])


def noise(rng, memory):
    """100 episodes of unit variance, with so much correlation from one period to the next."""
    values = rng.normal(size=(100, len(PERIODS)))
    for t in PERIODS[1:]:
        values[:, t] = memory * values[:, t - 1] + (1 - memory**2) ** 0.5 * values[:, t]
    return values


@pytest.mark.parametrize("memory", [0, 0.9])
@pytest.mark.parametrize("shape", CURVES)
def test_the_interval_covers_a_known_maximum_and_difference(shape, memory):
    rng, curve, own, paired = np.random.default_rng(0), CURVES[shape], [], []
    for _ in range(300):
        shared = noise(rng, memory)
        one, other = (
            WorstPeriod.of(curve + shared),
            WorstPeriod.of(0.8 * shared + 0.6 * noise(rng, memory)),
        )
        own.append(vars(one.estimate(True)))
        paired.append(vars(one.less(other).estimate(True)))
    assert covered(own, curve.max()) >= 0.9 and covered(paired, curve.max()) >= 0.9


@pytest.mark.parametrize(("network", "horizon"), [("pair", 1500), ("triangle", 150)])
def test_intervals_cover_the_exact_curve(network, horizon):
    exact, runs = analysis.regret_curve(network, "lq", horizon).offline_regret, []
    for seed in range(150):
        data = compare(network, "lq", horizon=horizon, episodes=100, seed=seed).to_dict()
        runs.append(data["policies"]["lq"])
    assert covered([run["all_time_regret"] for run in runs], exact[data["periods"]].max()) >= 0.9
    late = exact[int(0.4 * horizon) + 1 :].mean()
    # So short an episode's mean is skewed: on the triangle, 1,000 runs cover 92%.
    assert covered([run["settled_regret"] for run in runs], late) >= 0.88


def test_settled_regret_is_unbiased_and_more_precise():
    table = compare().table()
    assert (table.settled_stderr <= table.final_stderr / 1.5).all()
    exact = analysis.regret_curve("pair", "lq", 1000).offline_regret[401:].mean()
    runs = [compare("pair", "lq", episodes=500, seed=seed).table().iloc[0] for seed in range(60)]
    scores = np.array([(run.settled_regret - exact) / run.settled_stderr for run in runs])
    assert abs(scores.mean()) < 0.45 and 0.7 < scores.std() < 1.3


@pytest.mark.parametrize("network", ["path4", "path5"])
def test_settled_regret_is_more_precise_the_longer_the_run(network):
    short, long = (
        compare(network, "lq", horizon=horizon, episodes=20).table().iloc[0]
        for horizon in (10**4, 10**6)
    )
    assert long.settled_stderr < short.settled_stderr / 5
    # On a tree, the offline optimum comes to equal the fluid one.
    exact = analysis.long_run(network, "lq").fluid_regret
    assert abs(long.settled_regret - exact) < 3 * long.settled_stderr


def test_a_periodic_policy_of_ones_own_has_the_mean_of_every_period():
    def in_bursts(env):
        lq = agents.LongestQueue(env)
        periods = itertools.count()
        return lambda obs: lq.act(obs) if next(periods) % 50 < 25 else 1

    expected = mean_of_late_periods("pair", in_bursts, 3200, episodes=3)
    found = compare("pair", in_bursts, horizon=3200, episodes=3).table().iloc[0]
    assert found.settled_regret == pytest.approx(expected, rel=1e-3)


def test_regret_that_is_always_0_is_so_when_settled():
    balanced = load_network("pair").with_types(rate=1)
    row = compare(balanced, "max-weight", episodes=20).table().iloc[0]
    assert (row.settled_regret, row.settled_stderr) == (0, 0)


def mean_of_late_periods(network, policy, horizon, **options):
    """Of offline regret at every one."""
    late = range(int(0.4 * horizon) + 1, horizon + 1)
    result = compare(network, {"it": policy}, horizon=horizon, checkpoints=late, **options)
    curve = result.to_dict()["policies"]["it"]["offline_regret"]["mean"]
    return np.mean(curve)


@pytest.mark.parametrize("network", ["pair", "path4"])
def test_settled_regret_of_batching_is_the_mean_of_its_sawtooth(network):
    expected = mean_of_late_periods(network, "batching", 10_000, episodes=400, seed=1)
    found = compare(network, "batching", horizon=10_000, episodes=400, seed=1).to_dict()
    found = found["policies"]["batching"]
    assert found["settled_regret"]["mean"] == pytest.approx(expected, rel=0.025)
    assert not found["rising"]


def long_log():
    path4 = load_network("path4")
    return np.random.default_rng(0).choice(path4.types, 30_000, p=path4.rates).tolist()


def test_settled_regret_of_batching_on_a_long_replay():
    arrivals = long_log()
    options = {"arrivals": arrivals, "episodes": 1}
    expected = mean_of_late_periods("path4", "batching", len(arrivals), **options)
    found = compare("path4", "batching", **options).table().settled_regret.item()
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("checkpoints", [1, 10, [400, 800, 1200], range(40, 1601, 40)])
@pytest.mark.parametrize("policy", ["lq", "batching(interval=40)"])
def test_checkpoints_change_only_what_is_reported(policy, checkpoints):
    def run(periods):
        data = compare(
            "triangle", {"it": policy}, horizon=1600, episodes=40, checkpoints=periods
        ).to_dict()
        return data["periods"], data["policies"]["it"]

    periods, found = run(checkpoints)
    _, every = run(range(1, 1601))
    curve = np.array(every["offline_regret"]["mean"])
    assert len(periods) == (checkpoints if np.ndim(checkpoints) == 0 else len({*checkpoints, 1600}))
    assert found["offline_regret"]["mean"] == pytest.approx(curve[np.array(periods) - 1])
    assert found["all_time_regret"]["period"] in periods
    assert found["settled_regret"] == every["settled_regret"] and not found["rising"]
    assert found["settled_regret"]["mean"] == pytest.approx(curve[640:].mean(), rel=0.01)


@pytest.mark.parametrize("size", [3, 4, 7])
def test_settled_regret_allows_for_agents_whom_the_optimum_must_leave(size):
    matches = [
        {"types": ["a"] + ["b"] * (size - 1), "reward": size + 1},
        {"types": ["b"] * size, "reward": size},
    ]
    market = {"types": {"a": 1, "b": 2 * size}, "matches": matches}
    every = compare(market, "lq", horizon=2000, episodes=30, checkpoints=range(1, 2001)).to_dict()[
        "policies"
    ]["lq"]
    curve = np.array(every["offline_regret"]["mean"])
    for horizon in (1, 2, 7, *range(120, 2000, 135), 1920):
        found = (
            compare(market, "lq", horizon=horizon, episodes=30, checkpoints=1)
            .table()
            .settled_regret.item()
        )
        assert found == pytest.approx(curve[int(0.4 * horizon) : horizon].mean(), abs=0.02 * size)


@pytest.mark.parametrize("horizon", [200, 1001])
def test_settled_regret_that_grows_is_its_mean_over_every_period(horizon):
    alone = {"types": {"a": 1}, "matches": [{"types": ["a", "a", "a"], "reward": 3}]}
    late = np.arange(int(0.4 * horizon) + 1, horizon + 1)
    row = compare(alone, lambda env: lambda obs: 1, horizon=horizon, episodes=2).table().iloc[0]
    assert row.settled_regret == pytest.approx(np.mean(late // 3 * 3))


@pytest.mark.parametrize("is_replay", [False, True])
def test_batching_changes_no_other_policys_settled_regret(is_replay):
    options = {"arrivals": long_log(), "episodes": 1} if is_replay else {"episodes": 100}
    alone = compare("path4", ["lq"], **options).table()
    beside = compare("path4", ["lq", "batching"], **options).table()
    assert beside.settled_regret.iloc[0] == alone.settled_regret.iloc[0]


def test_with_no_optimum_batching_is_as_far_behind_as_with_one():
    """``learn`` ranks the shipped policies so."""
    path4 = load_network("path4")
    setup = make_setup(path4, Settings(horizon=10_000, multi_match=True, discard=False))
    policies = enter(Terms(setup, fixed=()), {}, [agents.LongestQueue, agents.Batching]).policies
    periods = default_checkpoints(10_000, False, [one.batch_interval for one in policies])
    behind = []
    for optimum in (True, False):
        run = Run(RunSpec(setup, periods, list(range(40)), optimum=optimum))
        lq, batching = measure(policies, run, threads=1)
        behind.append((batching.settled - lq.settled).mean())
    assert behind[1] == pytest.approx(behind[0], abs=1)


def test_policies_within_noise_are_tied_and_not_best():
    result = compare()
    assert result.to_dict()["tied"] == ["sp", "lq"] and "sp and lq are tied" in str(result)
    assert "best" not in str(result) and not result.notes
    assert "sp has the least all-time regret" in str(compare("path4", ["sp", "rg"]))
    assert "too few to tell" in " ".join(str(compare("path4", episodes=1)).split())


def test_a_short_horizon_is_said_in_tables_sweeps_and_plots(tmp_path):
    market = generators.graph(6, 0.002, matches=8)
    result = compare(market, "lq", episodes=100)
    longer = int(result.table().suggested_horizon.item())
    assert "of lq is" in noted(result)["rising"] and f"of {longer:,}." in noted(result)["rising"]
    assert "not settled" in result.plot().axes[0].get_title()
    settled = compare(market, "lq", episodes=30, horizon=longer)
    assert (
        not settled.notes
        and settled.table().settled_regret.item() > 5 * result.table().settled_regret.item()
    )
    swept = sweep(
        {"networks": [market, "pair"], "policies": "lq", "episodes": 50}, tmp_path, workers=1
    )
    assert swept.table().suggested_horizon.notna().tolist() == [True, False]
    assert str(swept).count("Not settled") == 1 and "Crossed" in swept.plot().axes[0].get_title()


def test_growth_is_noticed_where_the_gap_is_wide():
    table = compare("decoy", ["max-reward", "lq"], horizon=3000, episodes=200).table()
    assert table.suggested_horizon.notna().tolist() == [True, False]


def test_initial_queues_count_as_they_do_in_the_wrappers():
    queues = {"1": 6, "2": 3, "4": 2}
    for mode in ("lengths", "local_lengths"):
        policies = {"compiled": "lq", "plain": lambda env: agents.LongestQueue(env).act}
        result = compare("path4", policies, horizon=40, episodes=1, queues=queues, observation=mode)
        env = FluidRegret(OfflineRegret(make(load_network("path4"), horizon=40, observation=mode)))
        info = play(env, agents.LongestQueue(env), result.seeds[0], queues=queues)[-1][4]
        for found in result.to_dict()["policies"].values():
            assert found["bound"] is None
            for key in ("offline_regret", "fluid_regret"):
                assert found[key]["mean"][-1] == pytest.approx(info[key])


def test_a_mean_that_only_one_episode_has_gets_no_error():
    from_one = Ratio(np.array([[0.0, 3], [7, 5], [0, 0]]), np.array([[0, 1], [2, 1], [0, 0]]))
    found = from_one.estimates(has_error=True)
    assert found.mean == [3.5, 4] and found.stderr[0] is None and found.stderr[1] > 0
