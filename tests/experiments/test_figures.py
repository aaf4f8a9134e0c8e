"""Figures that check themselves: intervals, winners, figures by type, names and plots."""

import csv

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from matchgym import InputError, Result, compare, load_network, load_sweep, sweep
from matchgym._experiments.verdict import verdict_on
from matchgym._results.estimates import margin


def taxis(drivers):
    types = {"rider": {"rate": 10, "patience": 1}, "driver": {"rate": drivers, "patience": 3}}
    matches = [{"types": ["rider", "driver"], "reward": 1}]
    return {"time_unit": "minute", "types": types, "matches": matches}


def half_width_at_the_end(figure):
    corners = figure.axes[0].collections[0].get_paths()[-1].vertices
    return np.ptp(corners[corners[:, 0] == corners[:, 0].max(), 1]) / 2


@pytest.mark.parametrize("episodes", [2, 3, 10])
def test_intervals_cover_a_closed_form_with_few_episodes(episodes):
    """On ``pair`` nearly every agent of the scarcer type is matched, and 1.96 covers 70% to 92%."""
    truth = 0.4 * 1000 - 2  # less the mean queue, ρ / (1 − ρ) with ρ = 2/3
    covered = []
    for seed in range(200):
        result = compare("pair", "lq", episodes=episodes, seed=seed, checkpoints=1, workers=1)
        reward = result.to_dict()["policies"]["lq"]["reward"]
        mean, stderr = reward["mean"][-1], reward["stderr"][-1]
        covered.append(abs(mean - truth) <= margin(mean, stderr, episodes))
    assert 0.92 <= np.mean(covered) <= 0.985


def test_bands_and_bars_are_students(tmp_path):
    t = stats.t.ppf(0.975, df=2)
    result = compare(taxis(10), "max-reward", horizon=500, episodes=3)
    stderr = result.table().final_stderr.item()
    assert stderr > 0 and half_width_at_the_end(result.plot()) == pytest.approx(t * stderr)
    assert "4.3" in str(result)

    study = {"networks": ["path4", "paw"], "policies": ["lq"], "episodes": 3}
    swept = sweep(study, tmp_path, workers=1)
    (bars,) = swept.plot().axes[0].containers[0].lines[2]
    reaches = [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()]
    assert reaches == pytest.approx((t * swept.table().stderr).tolist())


def with_differences(episodes, *differences):
    """A result whose policies, a to c, are behind the first by these means and errors."""
    labels = "abc"[: len(differences) + 1]
    policies = dict.fromkeys(labels, "lq")
    data = compare("pair", policies, horizon=10, episodes=episodes, optimum=False).to_dict()
    for label, (mean, stderr) in zip(labels[1:], differences, strict=True):
        data["policies"][label]["final_difference"] = {"mean": mean, "stderr": stderr}
    return Result(data)


@pytest.mark.parametrize(
    ("episodes", "differences", "winners"),
    [
        (3, [(5, 1)], ["a"]),
        (3, [(4, 1)], []),  # the interval reaches 4.3
        (3, [(4, 0)], []),  # three episodes can agree by luck
        (6, [(4, 0)], ["a"]),
        (20, [(1, 1), (5, 1)], ["a", "b"]),
        (20, [(1, 0.1), (5, 4)], []),  # c earns less than b, which is behind
        (1, [(4, None)], []),
    ],
)
def test_winners_are_named_only_if_the_episodes_can_tell(episodes, differences, winners):
    result = with_differences(episodes, *differences)
    assert result._comparison.winners == winners
    assert ("too few" in str(result)) == (not winners)


def verdict_from(**rewards):
    """On the policy named learned, if each policy had these rewards in its episodes."""
    episodes = len(rewards["learned"])
    policies = dict.fromkeys(rewards, "lq")
    data = compare("pair", policies, horizon=10, episodes=episodes, optimum=False).to_dict()
    for label, values in rewards.items():
        data["policies"][label]["by_episode"]["reward"] = list(values)
    return verdict_on(Result(data)._comparison, "learned")


@pytest.mark.parametrize(("episodes", "words"), [(4, "too few"), (6, "tied")])
def test_learns_verdict_needs_as_many_episodes_for_a_tie(episodes, words):
    assert words in verdict_from(learned=[5, 6] * (episodes // 2), other=[6, 5] * (episodes // 2))


def test_learns_verdict_pairs_the_learned_policy_with_each_rival():
    """Both are noisy beside the best, but one always earns 1 more than the other."""
    learned = np.array([10.0, 40, 20, 50, 30, 0, 60, 10])
    verdict = verdict_from(learned=learned, twin=learned + 1, steady=[30.0] * 8)
    assert verdict.startswith("A baseline is better") and "for twin" in verdict


def test_saved_data_names_no_winner_from_too_few_episodes():
    result = compare("path4", ["lq", "rg"], episodes=2)
    data = result.to_dict()
    assert data["too_few_to_tell"] and data["tied"] == ["lq", "rg"]
    assert data["best"] == result.table().all_time_regret.idxmin()  # as in 0.3.0
    assert not compare("path4", ["lq", "rg"], episodes=20).to_dict()["too_few_to_tell"]
    assert str(Result(data)) == str(result)


def test_a_sweep_shows_that_riders_wait_less_with_more_drivers(tmp_path):
    networks = [taxis(10), taxis(12)]
    study = {"networks": networks, "policies": ["max-reward"], "episodes": 8, "optimum": False}
    swept = sweep(study, tmp_path, workers=1)
    table = swept.table()
    waits = swept.type_table().pivot(index="network", columns="type", values="mean_wait")
    assert waits.rider.diff().iloc[1] < 0 < waits.driver.diff().iloc[1]
    assert table.mean_wait.isna().all() and table.matched_share.isna().all()

    alone = compare(taxis(12), "max-reward", episodes=8, optimum=False)
    expected = alone.type_table().loc["rider", "max-reward"]
    found = load_sweep(tmp_path).type_table().set_index(["network", "type"])
    assert found.loc["networks[1]", "rider"][expected.index].tolist() == expected.tolist()
    assert expected.mean_wait_stderr > 0
    assert pd.read_csv(tmp_path / "sweep_types.csv").type.tolist() == ["rider", "driver"] * 2

    sweep({"networks": ["paw"], "horizons": [30], "episodes": 2}, tmp_path, workers=1)
    assert not (tmp_path / "sweep_types.csv").exists()


def test_with_no_clock_each_types_wait_has_an_error():
    network = load_network("pair").with_types(patience=10)
    runs = [compare(network, "max-reward", horizon=100, episodes=4, seed=k) for k in range(60)]
    rows = pd.concat([run.type_table().iloc[:1] for run in runs])
    for name in ("matched_share", "mean_wait"):
        typical_error = np.sqrt(np.mean(rows[f"{name}_stderr"] ** 2))
        assert typical_error == pytest.approx(rows[name].std(), rel=0.25)


def test_networks_with_other_types_share_a_csv(tmp_path):
    study = {"networks": ["pair", taxis(10), "kidney-days"], "policies": ["max-reward"]}
    swept = sweep(study | {"episodes": 2, "optimum": False}, tmp_path, workers=1)
    with (tmp_path / "sweep_types.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["network"] for row in rows] == ["networks[1]"] * 2 + ["kidney-days"] * 16
    assert len(swept.type_table()) == 2 + 16


def test_the_plot_of_waits_has_a_point_for_each_type():
    result = compare(taxis(12), ["max-reward", "patient"], horizon=500, episodes=3, warm_up=0)
    waits = [one.lines[0].get_xdata()[0] for one in result.plot_waits().axes[0].containers]
    assert sorted(waits) == sorted(result.type_table().mean_wait)


def test_networks_that_share_a_name_are_told_apart(tmp_path):
    networks = [taxis(11) | {"name": "cabs"}, taxis(12) | {"name": "cabs"}, taxis(13)]
    study = {"networks": networks, "policies": ["max-reward"], "episodes": 2, "optimum": False}
    names = sweep(study, tmp_path, workers=1).table().network.tolist()
    assert names == ["cabs[0]", "cabs[1]", "networks[2]"]


def test_a_dict_or_a_file_may_name_its_network(tmp_path):
    named = load_network(taxis(10) | {"name": "cabs"})
    assert named.name == "cabs" and named == load_network(taxis(10))
    (tmp_path / "file.toml").write_text(
        'name = "cabs"\ntypes = {a = 1}\nmatches = [{types = ["a", "a"], reward = 1}]'
    )
    assert load_network(tmp_path / "file.toml").name == "cabs"
    with pytest.raises(InputError, match="name must be text"):
        load_network(taxis(10) | {"name": 3})


def test_one_poor_policy_leaves_room_for_the_others():
    policies = {"sp": "sp", "rg": "rg", "lq": "lq", "idle": lambda env: lambda obs: 3}
    (ax,) = compare("path4", policies, episodes=5).plot().axes
    assert len({line.get_linewidth() for line in ax.lines}) == 1
    to_share_of_height = ax.transData + ax.transAxes.inverted()
    assert to_share_of_height.transform((1, max(ax.lines[0].get_ydata())))[1] > 0.25


def test_a_given_horizon_that_is_short_for_a_queue_gives_no_shares():
    """Drivers stay so long that at first too few wait, and riders are turned away."""
    network = taxis(10)
    network["types"]["rider"]["patience"] = 0
    network["types"]["driver"]["patience"] = 10_000
    short = compare(network, "max-reward", horizon=1000, episodes=100, optimum=False)
    assert short.type_table().matched_share.isna().all()
    assert short.table().reward_rate.isna().all()
    within = compare(network, "max-reward", horizon=1000, episodes=100, optimum=False, warm_up=0)
    assert within.type_table().matched_share.notna().all()


def test_a_studys_default_horizon_covers_long_stays(tmp_path):
    """Nobody is ever matched, so the mean wait is the patience."""
    network = taxis(0)
    network["types"]["rider"]["patience"] = 300
    study = {"networks": [network], "policies": ["max-reward"], "optimum": False}
    rider = sweep(study, tmp_path, workers=1).type_table().set_index("type").loc["rider"]
    assert rider.mean_wait == pytest.approx(300, abs=4 * rider.mean_wait_stderr)


def test_a_shares_axis_stays_near_0_to_100_whatever_its_bars(tmp_path):
    study = {"networks": ["rides"], "policies": "fcfm", "episodes": 2}
    swept = sweep(study | {"horizons": [20, 30], "warm_up": 0}, tmp_path, workers=1)
    for ax in swept.plot(measure=["matched_share", "share_of_optimum"]).axes:
        assert -0.02 < ax.get_ylim()[0] < ax.get_ylim()[1] < 1.02


def test_a_share_of_the_optimum_has_its_regrets_bars(tmp_path):
    study = {"networks": ["rides"], "policies": "fcfm", "horizons": [100, 200], "episodes": 6}
    swept = sweep(study, tmp_path, workers=1)
    (line,) = swept.plot(measure="share_of_optimum").axes[0].containers
    lengths = [high - low for (_, low), (_, high) in line.lines[2][0].get_segments()]
    table = swept.table()
    errors = table.final_stderr / (table.reward + table.final_regret)
    assert lengths == pytest.approx((2 * 2.5706 * errors).tolist(), rel=1e-4)
    assert "Any bars" in swept.plot(measure=["reward", "mean_queue"]).get_suptitle()


def test_a_plot_says_why_an_unsettled_policy_has_no_waits():
    player = {"rate": 1, "patience": 150, "traits": {"x": "uniform(0, 1)"}}
    matches = [{"types": ["p", "p"], "reward": "a.x * b.x"}]
    network = {"time_unit": "minute", "types": {"p": player}, "matches": matches}
    size = {"horizon": 600, "episodes": 4, "optimum": False, "by": {"x": [0.5]}}
    result = compare(network, ["max-reward", "patient"], **size)
    reason = "unsettled or never end: patient"
    assert result.plot_waits().axes[0].get_title().endswith(reason)
    assert reason in result.plot_traits().get_suptitle()
    assert "unsettled" not in result.plot_waits(policies="max-reward").axes[0].get_title()


def test_a_long_label_leaves_the_title_whole():
    policies = {"a long label for a formula that runs on and on": "fcfm"}
    figure = compare("call-centre", policies, horizon=100, episodes=2).plot()
    figure.draw_without_rendering()
    for text in (figure.axes[0].title, figure.axes[0].xaxis.label):
        assert text.get_window_extent().x1 <= figure.bbox.x1
