"""Differences from a baseline, against a paired calculation from plain simulations."""

import re

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, agents, compare, load_result
from matchgym._policies.names import split_label
from matchgym.cli import main
from tests.support import make, play

LIST = {
    "time_unit": "day",
    "types": {
        "organ": {"rate": 1, "patience": 0},
        "patient": {"rate": 1.5, "patience": 6, "traits": {"age": "uniform(0, 80)"}},
    },
    "matches": [
        {"types": ["organ", "patient"], "reward": "100 - b.age", "measures": {"age": "b.age"}}
    ],
}
SIZE = {"horizon": 200, "optimum": False}


def words(result):
    return " ".join(str(result).split())


def paired_error(own, baseline):
    """Of a difference of two ratios of means. Each is a pair of arrays, y and x."""
    (y, x), (v, u) = own, baseline
    gradient = [1 / x.mean(), -y.mean() / x.mean() ** 2, -1 / u.mean(), v.mean() / u.mean() ** 2]
    return np.sqrt(gradient @ np.cov([y, x, v, u]) @ gradient / len(y))


def totals(policy, seed):
    """An episode's sums, from the rewards of its steps."""
    env = make(LIST, horizon=200)
    agent = policy(env)
    sums = dict.fromkeys(["reward", "matches", "age", "young", "young matched"], 0.0)
    for step in play(env, agent, seed):
        if step.reward:
            age = 100 - step.reward
            sums["reward"] += step.reward
            sums["matches"] += 1
            sums["age"] += age
            sums["young matched"] += age < 40
            sums["young"] += step.reward * (age < 40)
    return sums


def test_errors_are_those_of_a_paired_calculation():
    arguments = {"by": "age=40", "warm_up": 0, "play_out": False, "episodes": 12, **SIZE}
    result = compare(LIST, "max-reward", baseline="fcfm", **arguments)
    both = [
        pd.DataFrame([totals(policy, seed) for seed in result.seeds])
        for policy in (agents.MaxReward, agents.FirstComeFirstMatched)
    ]
    table = result.difference_table().xs("max-reward", level="policy")
    ratios = {
        ("reward", "", ""): [(one.reward, np.ones(12)) for one in both],
        ("reward_rate", "", ""): [(one.reward, np.full(12, 200 / 2.5)) for one in both],
        ("age", "", ""): [(one.age, one.matches) for one in both],
        ("reward", "patient", "under 40"): [(one.young, one["young matched"]) for one in both],
    }
    for key, pair in ratios.items():
        own, baseline = (y.sum() / x.sum() for y, x in pair)
        expected = [baseline, own - baseline, paired_error(*pair)]
        assert table.loc[key].tolist() == pytest.approx(expected), key


def test_errors_match_the_spread_between_runs():
    arguments = {"baseline": "fcfm", "by": "age=40", "warm_up": 0, "episodes": 10, **SIZE}
    runs = pd.concat(
        compare(LIST, "max-reward", seed=seed, **arguments).difference_table() for seed in range(60)
    )
    runs = (
        runs[runs["stderr"] > 0].groupby(["figure", "type", "band"]).filter(lambda x: len(x) > 50)
    )
    groups = runs.groupby(["figure", "type", "band"])
    ratio = groups["difference"].std() / groups["stderr"].apply(lambda x: np.sqrt((x**2).mean()))
    assert {("matched_share", "patient", "under 40"), ("mean_wait", "patient", "")} < {*ratio.index}
    assert ratio.between(0.72, 1.3).all()


def test_every_mean_has_its_difference(tmp_path):
    result = compare(LIST, "max-reward", baseline="fcfm", by="age=40", optimum=False, horizon=400)
    table = result.difference_table().xs("max-reward", level="policy")["difference"]
    by_type = result.wait_table().assign(band="").set_index("band", append=True)
    means = pd.concat([by_type.reorder_levels(["type", "band", "policy"]), result.trait_table()])
    means = means.filter(regex="^(?!agents|slot|.*stderr)")
    gaps = (means.xs("max-reward", level="policy") - means.xs("fcfm", level="policy")).stack()
    assert len(gaps.dropna()) == len(table.drop("", level="type")) > 20
    for (name, band, figure), gap in gaps.dropna().items():
        assert table[figure, name, band] == pytest.approx(gap, abs=1e-9)

    result.save(tmp_path)
    assert str(load_result(tmp_path)) == str(result)
    assert len(pd.read_csv(tmp_path / "differences.csv")) == len(table)


def test_with_no_clock_regret_decides():
    result = compare("decoy", baseline="max-reward", episodes=30)
    table = result.table()
    gaps = result.difference_table()["difference"].xs(("", ""), level=["type", "band"])
    assert table.index[0] == "max-reward" and len(table) > 2
    assert gaps["all_time_regret", "lq"] == pytest.approx(
        table.all_time_regret["lq"] - table.all_time_regret["max-reward"]
    )
    assert "less all-time regret than the baseline, max-reward." in words(result)


@pytest.mark.parametrize(
    ("policy", "baseline", "episodes", "sentence"),
    [
        ("max-reward", "fcfm", 10, r"max-reward earns \d+% more reward a day than the baseline"),
        ("fcfm", "max-reward", 10, r"No policy beats .* the nearest, fcfm, earns \d+% less"),
        ("fcfm", {"same": agents.FirstComeFirstMatched}, 10, "No policy clearly beats .* is tied"),
        ("fcfm", {"same": agents.FirstComeFirstMatched}, 3, "3 episodes are too few .* any policy"),
        ("max-reward", "fcfm", 1, "1 episode is too few to tell whether any policy beats"),
    ],
)
def test_the_answer_is_honest(policy, baseline, episodes, sentence):
    result = compare(LIST, policy, baseline=baseline, episodes=episodes, **SIZE)
    assert re.search(sentence, words(result))


def test_a_baseline_runs_once():
    for policies, baseline, labels in [
        ({"now": "fcfm", "new": "max-reward"}, "now", ["now", "new"]),
        (["max-reward", "fcfm"], "fcfm", ["max-reward", "fcfm"]),
        ("fcfm", "fcfm", ["fcfm"]),
        ({"now": "fcfm"}, "fcfm", ["now"]),
    ]:
        result = compare(LIST, policies, baseline=baseline, episodes=2, **SIZE)
        assert result.table().index.tolist() == labels
        assert len(result.difference_table().index.unique("policy")) == len(labels) - 1
    assert compare("paw", baseline="lq", episodes=2).table().index.tolist() == ["lq", "rg"]
    with pytest.raises(InputError, match="one policy, not 2"):
        compare("paw", baseline=["lq", "rg"])
    with pytest.raises(InputError, match="both 'now'"):
        compare("paw", {"now": "lq"}, baseline={"now": "rg"})
    with pytest.raises(InputError, match="Did you mean 'today'"):
        compare("paw", {"today": "lq"}, baseline="todya")
    with pytest.raises(InputError, match="no baseline"):
        compare("paw", episodes=2).difference_table()


def test_the_command_names_policies(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=3").mkdir()
    (tmp_path / "lr=3/own.py").write_text("from matchgym.agents import LongestQueue as mine")
    policies = ["my batch=batching(interval=5)", "batching(interval=7)", "lr=3/own.py:mine"]
    flags = [f"--policy={one}" for one in policies]
    flags += ["--episodes=2", "--baseline=now=rg", "--out=out"]
    monkeypatch.setattr("sys.argv", ["matchgym", "compare", "paw", *flags])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert load_result("out").table().index.tolist() == ["now", "my batch", *policies[1:]]
    assert "my batch is batching(interval=5)." in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "label", ["v1.2", "wait+age", "today's", "50%", "A&B", "A/B", "rule (2024)"]
)
def test_a_label_is_all_before_the_first_equals_sign_outside_brackets(label):
    policy = 'score("(a.wait) == 1", when="b.wait >= 0")'
    assert split_label(f"{label} = {policy}") == (label, policy)
    assert split_label(policy) == (policy, policy)
