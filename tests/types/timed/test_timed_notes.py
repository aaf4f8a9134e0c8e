"""What a timed comparison says about its own limits, and the cases behind that."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, Network, compare, learn, load_network, sweep
from matchgym._experiments.describe import description_text
from matchgym._model.online import online_prices
from tests.support import noted


def market(types, matches=("aa",), **more):
    matches = [{"types": list(names), "reward": 1} for names in matches]
    return load_network({"time_unit": "hour", "types": types, "matches": matches, **more})


def notes(*args, **arguments):
    return noted(compare(*args, episodes=10, optimum=False, **arguments))


def test_playing_out_lets_a_patient_policy_win():
    slow, names = market({"a": {"rate": 1, "patience": 100}}), ["max-reward", "patient"]
    assert compare(slow, names, episodes=50, optimum=False).to_dict()["best"] == "patient"


def test_part_of_a_cycle_is_noted():
    assert " 33% " in notes("rides", "max-reward", horizon=500)["part_of_a_cycle"]
    assert "part_of_a_cycle" not in notes("rides", "max-reward")


def test_last_calls_that_are_ruled_out_stay_out_and_other_changes_are_noted():
    assert "patient" in notes("rides", last_call=False)["left_out"]
    with pytest.raises(InputError, match="last_call"):
        notes("rides", "patient", last_call=False)
    assert "with tick=2.0." in notes("rides", "match-run(interval=2)", tick=5)["overruled"]
    assert "of match-run" in notes("rides", "match-run")["interval"]


def test_the_online_bound_is_given_beside_the_best_reward():
    text = notes(market({"a": {"rate": 1, "patience": 5}}), "max-reward")["online_bound"]
    bound, reward = map(float, re.findall(r"\d+\.\d+", text))
    assert 0.9 * bound < reward < bound


@pytest.mark.parametrize("patience", [0.3, 1.7, 7])
def test_a_bound_whose_costs_cancel_its_rewards_is_zero(patience):
    network = market({"a": {"rate": 1.3, "patience": patience, "holding_cost": 1.3}})
    assert "more than 0.00 " in notes(network, "max-reward", horizon=100)["online_bound"]


TWO_SIDES = {"a": {"rate": 5, "patience": 0.5}, "b": {"rate": [1, 20] * 12, "patience": 0.5}}
HOURLY = {"length": 24, "slots": 24}


def test_a_rare_type_that_never_leaves_keeps_the_prices_of_each_slot():
    alone = online_prices(market(TWO_SIDES, ["ab"], cycle=HOURLY))
    beside = online_prices(market(TWO_SIDES | {"c": {"rate": 0.001}}, ["ab"], cycle=HOURLY))
    assert beside[:, :2] == pytest.approx(alone, abs=1e-3) and np.ptp(alone[:, 0]) > 0.5


def test_an_arrival_on_the_hour_is_in_that_hours_slot():
    from matchgym._core.of_types import slot_at

    for slots in (7, 24, 10_080):
        phases = (np.arange(slots) / slots).astype(np.float32).tolist()
        found = [slot_at(phase, slots) for phase in phases]
        assert found == list(range(slots))


def test_a_large_match_that_lacks_one_agent_is_no_trap():
    bus = market({"r": {"rate": 1}, "b": {"rate": 0.02}}, ["r" * 25 + "b"])
    log = pd.DataFrame({"time": range(61), "type": ["r"] * 60 + ["b"]})
    row = compare(bus, "max-reward", arrivals=log, episodes=1).table().iloc[0]
    assert (row.reward, row.final_regret) == (1, 0)


@pytest.mark.parametrize(("unit", "words"), [("hour", "an hour"), ("day", "a day")])
def test_a_rate_has_the_article_of_its_unit(unit, words):
    types = {"a": {"rate": 1, "patience": 2}, "b": {"rate": 3, "patience": 2}}
    matches = [{"types": ["a", "b"], "reward": 1}]
    network = Network({"time_unit": unit, "types": types, "matches": matches})
    text = " ".join(description_text(network).split())
    assert f"4 arrivals {words}" in text
    assert f"{words} (the online bound)" in text


NOBODY_LEAVES = {
    "time_unit": "day",
    "types": {
        "a": {"rate": 1},
        "b": {"rate": 1, "patience": 1e30},
        "c": {"rate": 1, "patience": 2},
    },
    "matches": [
        {"types": list(names), "reward": reward}
        for names, reward in {"aa": 3, "bb": 3, "ab": 1, "cc": 1}.items()
    ],
}


def test_patient_cannot_win_by_the_last_calls_that_close_an_episode(tmp_path):
    default = compare(NOBODY_LEAVES, episodes=5, optimum=False).to_dict()
    assert "only when an episode ends" in default["left_out"]["patient"]
    assert learn(NOBODY_LEAVES, budget=0.01, horizon=100).to_dict()["rule"].get("name") != "patient"
    study = {"networks": [NOBODY_LEAVES], "episodes": 2, "optimum": False}
    assert "patient" not in sweep(study, tmp_path, workers=1).table()["policy"].tolist()

    named = compare(NOBODY_LEAVES, ["patient", "max-reward"], episodes=5, optimum=False)
    assert "unfit" in noted(named)
    assert named.type_table().loc["a", "mean_wait"].isna().tolist() == [True, False]
    assert "never end: patient" in named.plot_waits().axes[0].get_title()


def test_a_studys_warm_up_is_checked_before_any_cell_runs(tmp_path):
    study = {"networks": ["rides"], "policies": ["max-reward"], "episodes": 2, "horizons": [900]}
    table = sweep(
        study | {"warm_up": datetime.timedelta(hours=9)}, tmp_path, workers=1
    ).type_table()
    same = compare("rides", "max-reward", horizon=900, episodes=2, warm_up="9 hours").type_table()
    assert table.mean_wait.tolist() == same.mean_wait.tolist()
    for change in ({"horizons": [900, 50]}, {"networks": ["rides", "paw"]}):
        with pytest.raises(InputError, match="warm_up"):
            sweep(study | change | {"warm_up": 100}, tmp_path / "other", workers=1)
    assert not (tmp_path / "other").exists()


def test_a_rare_leaver_does_not_make_a_comparison_fail():
    types = {name: {"rate": 0.5, "patience": 9e8} for name in "ab"}
    result = compare(market(types, ["ab"]), "max-reward", horizon=30_000)
    assert "no_optimum" in noted(result)


def shop(types, *matches):
    listed = [{"types": list(members), "reward": reward} for members, reward in matches]
    return {"time_unit": "day", "types": types, "matches": listed}


def test_the_default_horizon_lets_a_rare_type_meet_its_like():
    """Of each two, one waits for the other and one does not wait."""
    market = shop({"a": {"rate": 1, "patience": 3}, "g": {"rate": 0.002}}, ("aa", 1), ("gg", 5))
    waits = compare(market, "max-reward", optimum=False).type_table()["mean_wait"]
    assert waits.iloc[-1] == pytest.approx(250, rel=0.1)


def test_a_net_optimum_that_is_too_costly_leaves_the_other(monkeypatch):
    monkeypatch.setattr("matchgym._types.timed.optimum._MOST_NET_OVERLAPS", 20_000)
    types = {k: {"rate": 1, "patience": 20, "holding_cost": 0.01} for k in "ab"}
    for horizon, has_net in ((5000, False), (500, True)):
        result = compare(shop(types, ("ab", 1)), "max-reward", horizon=horizon, episodes=2)
        policy = result.to_dict()["policies"]["max-reward"]
        assert policy["offline_regret"] and bool(policy["net_regret"]) == has_net
