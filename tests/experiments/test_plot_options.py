"""Plots draw the policies, measure and axes that were chosen."""

import json

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from scipy import stats

from matchgym import InputError, SweepResult, compare, generators, load_sweep, sweep
from tests.support import ROOT

SMALL = {"policies": ["sp", "lq"], "horizons": 60, "episodes": 4}


@pytest.fixture(scope="module")
def result():
    return compare("path4", horizon=200, episodes=5)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    paths = {"kind": "path", "size": [3, 4], "epsilon": [0.1, 0.05], "seed": [0, 1, 2]}
    return sweep(SMALL | {"generator": paths}, tmp_path_factory.mktemp("paths"), workers=1)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def points(ax):
    """Of each series, by its label."""
    return {one.get_label(): one.lines[0].get_xydata().astype(float) for one in ax.containers}


def dots(ax):
    scatters = [one for one in ax.collections if isinstance(one, PathCollection)]
    return sorted(y for one in scatters if one.get_alpha() for _, y in one.get_offsets())


def test_a_comparison_draws_the_chosen_policies_in_order(result):
    (ax,) = result.plot("reward", policies=["lq", "sp"]).axes
    policies = result.to_dict()["policies"]
    assert legend(ax) == ["lq", "sp"]
    for line, label in zip(ax.lines, legend(ax), strict=True):
        assert line.get_ydata().tolist() == policies[label]["reward"]["mean"]
    assert legend(result.plot_waits(policies="rg").axes[0])[:2] == ["rg", "type 1"]


@pytest.mark.parametrize("scales", [("linear", "log"), ("log", "linear")])
def test_every_plot_takes_scales_and_axes(result, swept, scales):
    for plot in (result.plot, result.plot_waits, swept.plot):
        ax = Figure().add_subplot()
        assert plot(ax=ax, xscale=scales[0], yscale=scales[1]) is ax.figure
        assert (ax.get_xscale(), ax.get_yscale()) == scales
        assert ["log scale" in one for one in (ax.get_xlabel(), ax.get_ylabel())] == [
            scale == "log" for scale in scales
        ]
        low, high = ax.get_ylim()
        assert sum(low <= tick <= high for tick in ax.get_yticks()) >= 2


def test_what_the_axes_held_stays_in_the_legend(result):
    ax = Figure().add_subplot()
    ax.axhline(3, label="my bound")
    result.plot(ax=ax, policies="sp")
    result.plot(ax=ax, policies="lq")
    assert legend(ax) == ["my bound", "sp", "lq"]
    ax.legend(loc="lower right")
    assert legend(ax) == ["my bound", "sp", "lq"]


def test_settled_regret_against_the_gap_with_its_spread(swept):
    (ax,) = swept.plot(measure="settled_regret", x="1/epsilon", policies="lq").axes
    table = swept.table().query("policy == 'lq'")
    assert legend(ax) == ["lq, size 3", "lq, size 4"]
    by_gap = table.query("size == 4").groupby(1 / table.epsilon)
    expected = by_gap.settled_regret.mean().reset_index().to_numpy()
    assert points(ax)["lq, size 4"] == pytest.approx(expected)
    reaches = [np.ptp(bar[:, 1]) / 2 for bar in ax.containers[1].lines[2][0].get_segments()]
    assert reaches == pytest.approx(stats.t.ppf(0.975, 3) * by_gap.settled_stderr.mean().to_numpy())
    assert dots(ax) == sorted(table.settled_regret)
    assert dots(swept.plot(spread=False).axes[0]) == []


def test_against_depth_each_gap_has_a_line(swept):
    table = swept.table()
    assert (table.depth == table["size"] - 1).all()  # a path hangs from its end
    lines = points(swept.plot(x="depth", policies="sp").axes[0])
    assert list(lines) == ["sp, ε = 0.1", "sp, ε = 0.05"]
    by_depth = table.query("policy == 'sp' and epsilon == 0.05").groupby("depth").all_time_regret
    assert lines["sp, ε = 0.05"] == pytest.approx(by_depth.mean().reset_index().to_numpy())


def test_listed_networks_make_one_line_without_those_that_have_no_depth(tmp_path):
    networks = [generators.path(size, 0.05) for size in (2, 4)] + ["tree8", "paw"]
    found = sweep(SMALL | {"networks": networks, "policies": "lq"}, tmp_path, workers=1)
    assert found.table().depth.fillna(-1).tolist() == [1, 3, 3, -1]
    (ax,) = found.plot(x="depth").axes
    regrets = found.table().all_time_regret
    assert points(ax)["lq"] == pytest.approx(np.array([[1, regrets[0]], [3, regrets[1:3].mean()]]))
    assert "cells of lq" in ax.get_title()


def test_a_point_is_no_mean_of_only_some_networks(swept):
    data = swept.to_dict()
    first = data["rows"][0]
    assert (first["policy"], first["size"], first["epsilon"]) == ("sp", 3, 0.1)
    first["settled_regret"] = None
    (ax,) = SweepResult(data).plot(measure="settled_regret", policies="sp").axes
    assert np.isnan(points(ax)["sp, size 3"][:, 1]).tolist() == [True, False]
    assert len(dots(ax)) == 9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": ["lqq"]}, "mean 'lq'"),
        ({"policies": []}, "at least one"),
        ({"yscale": "logs"}, "mean 'log'"),
        ({"ax": "settled_regret"}, "one Matplotlib Axes"),
        ({"measure": "settled"}, "mean 'settled_regret'"),
        ({"measure": "long_run_regret"}, "an exact study"),
        ({"x": "epsilon"}, "mean '1/epsilon'"),
        ({"x": "network", "xscale": "log"}, "networks' names"),
    ],
)
def test_a_bad_choice_is_refused(swept, options, message):
    with pytest.raises(InputError, match=message):
        swept.plot(**options)


def test_an_earlier_sweep_says_that_it_has_no_depths():
    with pytest.raises(InputError, match=r"since 0\.4\.0"):
        load_sweep(ROOT / "tests/fixtures/format3/sweep.json").plot(x="depth")


def test_an_earlier_sweep_of_one_timed_case_has_points(tmp_path):
    data = json.loads((ROOT / "tests/fixtures/format3/sweep.json").read_text())
    data |= {key: data[key][:1] for key in ("rows", "network_of_row")}
    (tmp_path / "sweep.json").write_text(json.dumps(data))
    assert load_sweep(tmp_path).plot().axes[0].containers
