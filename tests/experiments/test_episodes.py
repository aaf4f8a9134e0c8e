"""``episode_table``: each row is what its seed plays, and the rows' means are the result's."""

import json

import pandas as pd
import pytest

from matchgym import InputError, compare, load_network, load_result
from matchgym.agents import RandomizedGreedy
from matchgym.wrappers import DualRegret, FluidRegret, OfflineRegret
from tests.individuals import plain
from tests.support import make


@pytest.fixture(scope="module")
def result():
    """Its episodes are run in several blocks, on two threads."""
    return compare("cycle5", ["lq", "rg"], horizon=60, episodes=600, workers=2)


@pytest.mark.parametrize("episode", [0, 299, 599])
def test_a_row_is_what_its_seed_plays(result, episode):
    table = result.episode_table()
    seed = int(table.seed["rg", episode])
    env = DualRegret(FluidRegret(OfflineRegret(make("cycle5", horizon=60))))
    policy = RandomizedGreedy(env, seed=seed)
    obs, info = env.reset(seed=seed)
    earned = 0
    for _ in range(60):
        obs, reward, _, _, info = env.step(policy.act(obs))
        earned += reward
    found = table.loc[("rg", episode), ["reward", "final_regret", "fluid_regret", "dual_regret"]]
    regrets = [info["offline_regret"], info["fluid_regret"], info["dual_regret"]]
    assert found.tolist() == pytest.approx([earned, *regrets])


@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("path4", {"horizon": 300, "episodes": 200}),
        ("path4", {"arrivals": [0, 2, 1, 3, 1, 1]}),
        ("path4", {"horizon": 5, "episodes": 1}),
        (load_network("rides").with_types(holding_cost=0.1), {"horizon": 100, "episodes": 4}),
        (plain.lobby(), {"horizon": 50, "episodes": 4}),
    ],
    ids=["types", "replay", "one episode", "holding costs", "individuals"],
)
def test_the_means_are_the_results_figures(network, options):
    found = compare(network, ["max-reward", "random"], **options)
    episodes, table = found.episode_table(), found.table()
    for label in table.index:
        assert episodes.seed[label].tolist() == found.seeds
        for name in ("reward", "final_regret", "settled_regret"):
            assert episodes[name][label].mean() == pytest.approx(table[name][label])


def test_a_regret_that_was_not_measured_has_no_column():
    table = compare("path4", "lq", horizon=20, episodes=2, optimum=False).episode_table()
    assert {"final_regret", "settled_regret"}.isdisjoint(table) and "dual_regret" in table


def test_it_is_saved_twice_and_whole(result, tmp_path):
    result.save(tmp_path)
    from_csv = pd.read_csv(tmp_path / "episodes.csv", index_col=["policy", "episode"])
    pd.testing.assert_frame_equal(from_csv, result.episode_table())
    assert load_result(tmp_path).episode_table().equals(result.episode_table())


def test_a_file_that_lacks_an_episode_is_refused(result, tmp_path):
    data = result.to_dict()
    data["policies"]["rg"]["by_episode"]["reward"].pop()
    (tmp_path / "result.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="damaged"):
        load_result(tmp_path)


def test_sizing_a_run_leaves_its_episodes_as_they_are(monkeypatch):
    monkeypatch.setattr("matchgym._experiments.sizes.WORK_FOR_OPTIMUM", 1)
    result = compare("rides", "max-reward", horizon=300)
    given = compare("rides", "max-reward", horizon=300, episodes=5)
    pd.testing.assert_frame_equal(result.episode_table(), given.episode_table(), rtol=1e-12)


def test_a_default_horizon_is_never_lengthened_past_its_limit(monkeypatch):
    busy = {
        "time_unit": "minute",
        "types": {"taxi": {"rate": 1}, "rider": {"rate": 1.1, "patience": 0}},
        "matches": [{"types": ["taxi", "rider"], "reward": 1}],
    }

    def horizon():
        return compare(busy, "max-reward", optimum=False, episodes=50).to_dict()["periods"][-1]

    unlimited = horizon()
    assert unlimited >= 4000
    monkeypatch.setattr("matchgym._experiments.horizon.LONGEST_SEARCHED", unlimited - 1)
    assert horizon() == unlimited // 2
