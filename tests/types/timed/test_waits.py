"""Waits by type, against closed forms and against agents followed one by one."""

import ast
import datetime
import re

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, agents, compare, load_result, read_arrivals
from tests.support import noted

QUICK = {"optimum": False, "workers": 1}


def waiting_list(patient, organ_rate=0.5):
    return {
        "time_unit": "day",
        "types": {"patient": {"rate": 1, **patient}, "organ": {"rate": organ_rate, "patience": 0}},
        "matches": [{"types": ["patient", "organ"], "reward": 1}],
    }


def patients(network, **arguments):
    result = compare(network, "max-reward", **QUICK, **arguments)
    return result.wait_table().loc["patient", "max-reward"], noted(result)


def erlang_a(rate, service, patience):
    """For a queue served in order: the share served, and the mean waits if served and if not."""
    ahead = np.arange(5000)
    moves_up = service + ahead / patience
    log_weights = np.append(0, np.log(rate / moves_up[1:]).cumsum())
    finds = np.exp(log_weights - log_weights.max())
    finds /= finds.sum()
    # With k ahead, an agent's wait has the stages k, k − 1, ... 0, and it must outlast them all.
    ends = moves_up + 1 / patience
    served = (moves_up / ends).cumprod()
    share = finds @ served
    if_served = finds @ (served * (1 / ends).cumsum()) / share
    mean = finds @ ahead / rate
    return share, if_served, (mean - share * if_served) / (1 - share)


@pytest.mark.parametrize(("patience", "organ_rate"), [(100, 0.5), (20, 1.1), (400, 0.9)])
def test_default_waits_are_those_of_the_long_run(patience, organ_rate):
    found, _ = patients(waiting_list({"patience": patience}, organ_rate))
    exact = erlang_a(1, organ_rate, patience)
    for name, value in zip(
        ("matched_share", "wait_if_matched", "wait_if_gave_up"), exact, strict=True
    ):
        assert found[name] == pytest.approx(value, rel=0.02)
        assert abs(found[name] - value) < 3.5 * found[f"{name}_stderr"]


def test_a_queue_that_nobody_leaves_has_the_wait_of_m_m_1():
    found, _ = patients(waiting_list({}, 1.25))
    assert found["mean_wait"] == pytest.approx(1 / (1.25 - 1), rel=0.03)
    assert np.isnan(found["wait_if_gave_up"])


def test_fixed_stays_are_given_time_to_fill_the_queue():
    """Short of a tenth of their partners, patients wait almost all their patience."""
    found, _ = patients(waiting_list({"patience": 300, "stay": "fixed"}, 0.9), episodes=40)
    assert found["matched_share"] == pytest.approx(0.9, abs=0.01)
    assert found["wait_if_matched"] == pytest.approx(300 - 1 / (1 - 0.9), rel=0.01)
    assert found["wait_if_gave_up"] == pytest.approx(300) and found["wait_if_gave_up_stderr"] == 0


@pytest.mark.parametrize("traits", [{}, {"traits": {"x": "uniform(0, 1)"}}])
@pytest.mark.parametrize(
    ("stay", "mean"),
    [("lognormal(0, 1.4)", np.exp(0.98)), ("choice([0.5, 60], [39, 1])", 0.975 * 0.5 + 1.5)],
)
def test_stays_with_a_long_tail_are_given_the_time_that_they_need(stay, mean, traits):
    """No organ comes, so every wait is a whole stay."""
    found, _ = patients(waiting_list({"rate": 10, "stay": stay, **traits}, organ_rate=0))
    assert abs(found["mean_wait"] - mean) < 3 * found["mean_wait_stderr"] < 0.06 * mean


@pytest.mark.parametrize("stay", ["lognormal(0, 3)", "choice([1, 200000], [9999, 1])"])
def test_stays_that_outlast_the_run_give_no_wait_unless_their_agents_are_matched(stay):
    size = {"horizon": 20_000, "episodes": 200}
    alone, _ = patients(waiting_list({"stay": stay}, organ_rate=0), **size)
    assert np.isnan(alone["mean_wait"])
    served, _ = patients(waiting_list({"stay": stay}, organ_rate=3), **size)
    assert 0.2 < served["mean_wait"] < 1 / (3 - 1)  # that of M/M/1, where nobody gives up


def test_a_share_of_a_handful_of_agents_has_an_error_though_none_was_matched():
    network = waiting_list({"patience": 1})
    network["types"]["rare"] = {"rate": 0.001, "patience": 1}
    rare = compare(network, "max-reward", episodes=10, **QUICK).wait_table().loc["rare"].iloc[0]
    assert rare["matched_share"] == 0 and 0 < 10 * rare["agents"] < 10
    assert 2 * rare["matched_share_stderr"] == pytest.approx(3 / (10 * rare["agents"]))


@pytest.mark.parametrize("patient", [{}, {"patience": 1e6}])
def test_a_queue_that_goes_on_growing_has_no_wait_and_does_not_lengthen_the_run(patient):
    result = compare(waiting_list(patient), "max-reward", episodes=8, **QUICK)
    patient, organ = result.type_table().to_dict("records")
    assert pd.isna(patient["mean_wait"]) and pd.isna(patient["wait_p90"])
    assert patient["matched_share"] == pytest.approx(0.5, abs=0.04) and organ["mean_wait"] == 0
    assert result.to_dict()["periods"][-1] == 1000


def advised(notes):
    """The arguments that a note suggests."""
    lengths = re.findall(r"a (warm-up|horizon) of (\d+|'.+?')", notes["market_unsettled"])
    return {name.replace("-", "_"): ast.literal_eval(length) for name, length in lengths}


@pytest.mark.parametrize(
    ("given", "unit"),
    [
        ({"horizon": 500}, ""),
        ({"horizon": "0.5 years"}, "years"),
        ({"horizon": datetime.timedelta(weeks=20)}, "days"),
        ({"warm_up": "2 weeks"}, "weeks"),
    ],
)
def test_a_run_that_was_given_too_short_has_good_advice_in_its_own_unit(given, unit):
    network = waiting_list({"patience": 200})
    found, notes = patients(network, episodes=20, **given)
    longer = advised(notes)
    assert pd.isna(found["mean_wait"]) and all(unit in str(longer[name]) for name in given)
    found, _ = patients(network, episodes=20, **longer)
    assert found["wait_if_matched"] == pytest.approx(erlang_a(1, 0.5, 200)[1], rel=0.03)


def test_a_few_episodes_of_a_busy_queue_cover_its_wait():
    """M/M/1 at a load of 0.9. Episodes that checked themselves would pass just when low."""
    network = waiting_list({"rate": 0.9}, organ_rate=1)
    runs = [patients(network, episodes=5, seed=seed)[0] for seed in range(12)]
    waits, errors = np.array([one[["mean_wait", "mean_wait_stderr"]] for one in runs], float).T
    assert waits.mean() == pytest.approx(10, rel=0.1)
    assert (abs(waits - 10) < 2.776 * errors).sum() >= 10


@pytest.mark.parametrize("episodes", [3, 100, 1000])
def test_a_short_run_of_a_queue_that_nobody_leaves_has_no_share_or_rate(episodes):
    """Within it, only about 90% of the organs are used."""
    network = waiting_list({"rate": 0.95}, organ_rate=1)
    short = compare(network, "max-reward", horizon=200, episodes=episodes, **QUICK)
    assert short.type_table()[["matched_share", "mean_wait"]].isna().all(axis=None)
    assert short.table().reward_rate.isna().all()
    longer = compare(network, "max-reward", episodes=20, **advised(noted(short)), **QUICK)
    assert longer.table().reward_rate.item() == pytest.approx(0.95, abs=0.01)


def test_a_policy_that_fails_past_a_given_horizon_is_still_compared():
    def factory(env):
        if env.unwrapped.settings.horizon != 100:
            raise ValueError("it was made for 100 arrivals")
        return agents.MaxReward(env).act

    result = compare(waiting_list({"patience": 200}), factory, horizon=100, episodes=8, **QUICK)
    assert result.table().reward.item() > 0 and "market_unsettled" in noted(result)


def test_a_queue_that_grows_slowly_is_given_time_to_serve_every_partner():
    result = compare(waiting_list({"rate": 1.02}, organ_rate=1), "max-reward", **QUICK)
    patient, organ = result.type_table().to_dict("records")
    assert pd.isna(patient["mean_wait"]) and organ["matched_share"] > 0.99


def test_batches_do_not_hide_a_queue_that_wanders():
    matches = [{"types": ["a", "b"], "reward": 3}, {"types": ["a", "a"], "reward": 1}]
    network = {"time_unit": "day", "types": {"a": 1, "b": 1}, "matches": matches}
    table = compare(network, ["max-reward", "match-run(interval=700)"], **QUICK).type_table()
    assert table.loc["b"]["mean_wait"].isna().all()


def test_with_no_warm_up_the_waits_are_those_of_the_episode():
    """Patient k of 1,000 waits 1,000 − k gaps."""
    found, _ = patients(waiting_list({}, organ_rate=0), warm_up=0, episodes=20)
    assert found["mean_wait"] == pytest.approx(499.5, rel=0.03)


SHOP = {
    "time_unit": "hour",
    "cycle": {"length": 24, "slots": 2},
    "types": {"a": {"rate": 1}, "b": {"rate": 1}},
    "matches": [{"types": ["a", "b"], "reward": 1}],
}
ROWS = pd.DataFrame(
    [(1, "a", 5), (4, "b", 0), (10, "a", 3), (14, "a", 9), (15, "a", None), (20, "b", 2)],
    columns=["time", "type", "stay"],
)


class ByAct:
    def __init__(self, env):
        self.act = agents.MaxReward(env).act


class ByPredict:
    def __init__(self, env):
        self.predict = agents.MaxReward(env).predict


@pytest.mark.parametrize("last_call", [False, True])
@pytest.mark.parametrize("policy", ["max-reward", ByAct, ByPredict])
def test_each_agent_of_a_log_counts_in_the_slot_that_it_came_in(policy, last_call):
    """The a's are matched after 3 hours, give up after 3, are matched after 6, and wait on."""
    log = read_arrivals(ROWS, SHOP, stay_column="stay")
    result = compare(SHOP, {"p": policy}, arrivals=log, episodes=2, last_call=last_call)
    columns = ["agents", "matched_share", "mean_wait", "wait_if_matched", "wait_if_gave_up"]
    assert result.wait_table().loc[("a", "p"), columns].tolist() == [4, 0.5, 17 / 4, 4.5, 3]
    by_slot = result.wait_table(by_slot=True)[columns].fillna(-1)
    assert by_slot.loc["a", "p", 0].tolist() == [2, 0.5, 3, 3, 3]
    assert by_slot.loc["a", "p", 12].tolist() == [2, 0.5, 5.5, 6, -1]


def test_a_match_at_a_last_call_is_no_giving_up():
    log = read_arrivals(ROWS, SHOP, stay_column="stay")
    table = compare(SHOP, "patient", arrivals=log).wait_table()
    # The b of hour 4 takes the first a at once. The other takes the a of hour 14 at hour 22.
    assert table["wait_if_matched"].tolist() == [(3 + 8) / 2, (0 + 2) / 2]


def test_playing_out_adds_nothing_to_the_waits_of_those_it_does_not_match():
    log = read_arrivals(ROWS.fillna(500), SHOP, stay_column="stay")
    cut, played_out = (
        compare(SHOP, "max-reward", arrivals=log, play_out=on).wait_table() for on in (False, True)
    )
    pd.testing.assert_frame_equal(cut, played_out)


def test_a_warm_up_leaves_out_waits_and_not_rewards():
    log = read_arrivals(ROWS, SHOP, stay_column="stay")
    result = compare(SHOP, "max-reward", arrivals=log, warm_up="12 hours")
    assert result.to_dict()["warm_up"] == 3 and result.table()["reward"].item() == 2
    assert result.wait_table().loc[("a", "max-reward"), "wait_if_matched"] == 6


def test_waits_by_slot_follow_the_cycle_and_are_saved(tmp_path):
    """Nobody is matched at night, and a taxi is always there by day."""
    network = {
        "time_unit": "hour",
        "cycle": {"length": 24, "slots": 2},
        "types": {
            "rider": {"rate": 2, "patience": 0.01, "stay": "fixed"},
            "taxi": {"rate": [0, 200], "patience": 0.1},
        },
        "matches": [{"types": ["rider", "taxi"], "reward": 1}],
    }
    compare(network, "max-reward", episodes=30, **QUICK).save(tmp_path)
    result = load_result(tmp_path)
    night, day = result.wait_table(by_slot=True).loc["rider"].to_dict("records")
    assert night["matched_share"] < 0.05 and day["matched_share"] > 0.99
    assert night["agents"] == pytest.approx(24, rel=0.15)
    assert "12:00" in result.text(wide=True)
    saved = pd.read_csv(tmp_path / "waits.csv").query("type == 'rider' and slot_start == 12")
    assert saved["matched_share"].item() == pytest.approx(day["matched_share"])


@pytest.mark.parametrize(
    ("network", "arguments", "cause"),
    [
        ("paw", {"warm_up": 10}, "needs a timed network"),
        ("rides", {"warm_up": 100, "horizon": 100}, "leaves none of the horizon"),
        ("rides", {"warm_up": -1}, "at least 0"),
    ],
)
def test_a_bad_warm_up_is_refused(network, arguments, cause):
    with pytest.raises(InputError, match=cause):
        compare(network, **arguments)


@pytest.mark.parametrize("horizon", [None, 1000, 20_000])
def test_a_queue_in_exact_balance_is_not_given_a_long_run(horizon):
    network = waiting_list({}, 1)
    network["types"]["organ"]["patience"] = float("inf")
    assert pd.isna(patients(network, horizon=horizon)[0]["mean_wait"])


@pytest.mark.parametrize("episodes", [1, 2, 3])
def test_a_steady_queue_is_not_said_to_grow_on_few_episodes(episodes):
    for seed in range(15):
        found, _ = patients(waiting_list({}, 1.5), horizon=1000, episodes=episodes, seed=seed)
        assert found["mean_wait"] > 0


@pytest.mark.parametrize("patience", [50_000, 500_000])
def test_very_long_stays_do_not_let_the_end_of_an_episode_name_the_winner(patience):
    """In the long run, max-reward is ahead of patient."""
    types = {"a": {"rate": 1, "patience": patience}, "b": {"rate": 0.7, "patience": 3}}
    rewards = {"ab": 3, "ac": 2, "cc": 2}
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    network = {"time_unit": "hour", "types": types | {"c": types["a"]}, "matches": matches}
    assert compare(network, episodes=1, optimum=False).to_dict()["best"] != "patient"


def test_waits_get_more_episodes_than_a_costly_optimum_can_have():
    network = waiting_list({"patience": 1000})
    result = compare(network, "max-reward")
    data = result.to_dict()
    assert data["episodes"] < data["wait_episodes"] and data["optimum_exact"]
    same = compare(network, "max-reward", episodes=data["wait_episodes"], optimum=False)
    pd.testing.assert_frame_equal(result.wait_table(), same.wait_table())
