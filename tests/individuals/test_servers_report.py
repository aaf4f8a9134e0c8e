"""What a report says of servers, and of the share of jobs that are served in time."""

import datetime
import math
import re
import statistics
import sys

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError, compare, load_result, load_sweep, sweep
from matchgym.cli import main
from tests.support import noted

FATES = ["matched_share", "served_within", "busy_share", "matches"]


def centre(rate=8, clerks=10, after="exponential(1)", **caller):
    return {
        "time_unit": "minute",
        "types": {"clerk": {"count": clerks}, "caller": {"rate": rate, **caller}},
        "matches": [
            {"types": ["clerk", "caller"], "reward": 1, "returns": {"a": {"after": after}}}
        ],
    }


def city():
    """Taxis beyond x = 1 never get a rider."""
    network = centre(rate=4, patience=1, traits={"x": "uniform(0, 1)", "y": "uniform(0, 1)"})
    network["types"]["clerk"]["traits"] = {"x": "uniform(0, 2)", "y": "uniform(0, 1)"}
    network["matches"][0] |= {"when": "a.x < 1", "reward": "2 - abs(a.x - b.x)"}
    network["matches"][0]["returns"]["a"]["traits"] = {"x": "b.x"}
    return network


def run(network, policies="fcfm", **arguments):
    return compare(network, policies, **{"optimum": False, "episodes": 30, **arguments})


def test_waits_behind_long_tailed_service_cover_pollaczek_and_khinchine():
    network = centre(rate=0.5, clerks=1, after="lognormal(-1.125, 1.5)")
    exact = 0.5 * math.exp(1.5**2)
    waits = [run(network, episodes=None, seed=seed).wait_table().iloc[1] for seed in range(12)]
    assert sum(abs(one.mean_wait - exact) < 2 * one.mean_wait_stderr for one in waits) >= 11
    assert max(one.mean_wait_stderr for one in waits) < exact / 3


def test_the_default_warm_up_outlasts_a_long_tail_of_service():
    result = run(centre(rate=7, after="lognormal(-1.125, 1.5)"), episodes=4)
    minutes = result.to_dict()["warm_up"] / 7
    z, normal = (math.log(minutes) + 1.125) / 1.5, statistics.NormalDist()
    load_not_yet_there = normal.cdf(1.5 - z) - minutes * normal.cdf(-z)
    assert load_not_yet_there < 0.001


def test_rare_long_jobs_widen_the_error_of_all_who_share_their_servers():
    network = centre(rate=0.4, clerks=1)
    network["types"] |= {"job": {"rate": 0.001}, "teller": {"count": 1}, "client": {"rate": 0.4}}
    for types, mean in ((["clerk", "job"], 100), (["teller", "client"], 1)):
        returns = {"a": {"after": f"exponential({mean})"}}
        network["matches"].append({"types": types, "reward": 1, "returns": returns})
    waits = run(network, horizon=50_000, episodes=10).wait_table().droplevel("policy")

    caller, client = waits.loc["caller"], waits.loc["client"]
    assert abs(caller.mean_wait - 20.8) < 2 * caller.mean_wait_stderr
    assert caller.mean_wait_stderr > 0.15 * caller.mean_wait
    assert abs(client.mean_wait - 2 / 3) < 3 * client.mean_wait_stderr < 0.05


def test_the_absences_of_those_who_are_no_servers_add_no_error():
    def chain(after):
        returns = {"b": {"after": after, "type": "altruist"}}
        types = {"altruist": {"rate": 0.2, "patience": 3}, "pair": {"rate": 1, "patience": 5}}
        matches = [{"types": ["altruist", "pair"], "reward": 1, "returns": returns}]
        return {"time_unit": "day", "types": types, "matches": matches}

    waits = run(chain("uniform(5, 9)"), horizon=4000).wait_table()
    assert (waits.mean_wait_stderr < 0.05 * waits.mean_wait).all()


@pytest.mark.parametrize(("rate", "has_a_wait"), [(0.95, False), (0.5, True)])
def test_a_policy_in_python_is_checked_on_other_arrivals(rate, has_a_wait):
    def first_offer(env):
        return lambda obs: int(env.unwrapped.action_masks().argmax())

    for seed in range(3):
        result = run(centre(rate, clerks=1), first_offer, horizon=1000, episodes=5, seed=seed)
        assert np.isfinite(result.wait_table().mean_wait.iloc[1]) == has_a_wait


def test_an_overloaded_shop_has_no_long_run_wait_whatever_the_seed():
    network = centre(rate=2, clerks=2, after="exponential(0.5)")
    network["types"]["big"] = {"rate": 0.4}
    returns = {"a": {"after": "lognormal(0.25, 1.3)"}}
    network["matches"].append({"types": ["clerk", "big"], "reward": 3, "returns": returns})
    for seed in (0, 4, 11):  # the last two grow too unevenly to pass a test against noise
        result = run(network, horizon=4800, episodes=8, seed=seed)
        assert result.wait_table().mean_wait.iloc[1:].isna().all()
        assert "too few" in " ".join(result.notes) and "Try a" not in " ".join(result.notes)


@pytest.mark.parametrize(
    ("rate", "after", "policy"),
    [(10, "exponential(1)", "fcfm"), (10.2, "b.need", "fcfm"), (12, 1, "match-run(interval=0.1)")],
)
def test_a_load_of_one_or_more_has_no_wait_however_settled_it_looks(rate, after, policy):
    network = centre(rate, 10, after, traits={"need": "uniform(0, 2)"})
    result = run(network, policy, horizon=4000, episodes=5, seed=1)
    assert np.isnan(result.wait_table().mean_wait.iloc[1])
    assert "too few" in noted(result)["queues_unsettled"]


def test_those_who_give_up_or_have_other_servers_do_not_overload_a_market():
    network = centre(rate=6)
    network["types"] |= {"browser": {"rate": 6, "patience": 100}, "job": {"rate": 3}}
    network["types"]["spare"] = {"count": 4}
    first = network["matches"][0]
    for types in (["clerk", "browser"], ["clerk", "job"], ["spare", "job"]):
        network["matches"].append(first | {"types": types})
    assert "too few" not in " ".join(run(network, horizon=1000, episodes=4).notes)

    network["types"]["caller"]["rate"] = 11
    notes = run(network, horizon=1000, episodes=4).notes
    assert ["job" in one for one in notes if "too few" in one] == [False]


@pytest.mark.parametrize("policy", ["max-reward", "fcfm"])
def test_a_class_that_goes_first_has_a_wait_though_the_others_overload_its_servers(policy):
    network = centre(rate=9)
    network["types"]["vip"] = {"rate": 2}
    network["matches"].append(network["matches"][0] | {"types": ["clerk", "vip"], "reward": 5})
    waits = run(network, policy, horizon=8000).wait_table().mean_wait
    assert np.isnan(waits.iloc[1])
    exact = 1 / (10 - 2) if policy == "max-reward" else np.nan  # Cobham's, with no idle clerk
    assert waits.iloc[2] == pytest.approx(exact, rel=0.05, nan_ok=True)


def test_a_note_names_only_the_waits_that_each_policy_lacks():
    network = centre(rate=9)
    network["types"]["vip"] = {"rate": 2}
    network["matches"].append(network["matches"][0] | {"types": ["clerk", "vip"], "reward": 5})
    notes = " ".join(run(network, ["fcfm", "max-reward"], horizon=8000, episodes=5).notes)
    assert "for caller and vip under fcfm," in notes and "for caller under max-reward," in notes


@pytest.mark.parametrize("size", [{"episodes": None}, {"horizon": 486_400, "episodes": 5}])
def test_a_rare_skill_that_is_overloaded_leaves_its_type_without_a_wait(size):
    network = centre(rate=6, traits={"lang": "choice(['en', 'fr'], [99, 1])"})
    network["types"]["bilingual"] = {"count": 1}
    network["matches"][0]["when"] = "b.lang == 'en'"
    french = {"types": ["bilingual", "caller"], "when": "b.lang == 'fr'", "reward": 1}
    network["matches"].append(french | {"returns": {"a": {"after": "exponential(17.5)"}}})
    assert np.isnan(run(network, **size).wait_table().mean_wait.loc["caller"].item())


def test_the_load_is_that_of_the_servers_who_are_given_at_the_start():
    for count, given in ((7, 10), (10, 7)):
        result = run(centre(clerks=count), queues={"clerk": given}, horizon=2000, warm_up=1000)
        assert ("too few" in " ".join(result.notes)) == (given == 7)


def test_a_shop_that_is_only_slow_to_settle_is_not_called_overloaded():
    result = run(centre(rate=0.97, clerks=1), horizon=400, episodes=8)
    assert "Try a horizon" in " ".join(result.notes)


def test_a_class_with_priority_is_not_charged_for_long_jobs_that_it_goes_round():
    network = centre(rate=2, clerks=3, after="exponential(0.5)")
    network["types"]["big"] = {"rate": 0.4}
    returns = {"a": {"after": "lognormal(0.25, 1.3)"}}
    network["matches"].append({"types": ["clerk", "big"], "reward": 3, "returns": returns})
    first = """score("1e6 * (b.type == 'caller') + b.wait")"""
    caller = run(network, first, horizon=10_000, episodes=10).wait_table().iloc[1]
    exact = 0.656  # by a plain simulation of 60 million callers
    assert abs(caller.mean_wait - exact) < 3 * caller.mean_wait_stderr
    assert caller.mean_wait_stderr < 0.1  # such runs have a deviation of 0.06


def test_a_study_of_service_plots_it(tmp_path):
    study = {"networks": [centre()], "policies": "fcfm", "vary": {"types.clerk.count": [10, 12]}}
    study |= {"horizons": 2000, "episodes": 5, "optimum": False, "within": 0.5}
    result = sweep(study, tmp_path, workers=1)
    assert "The share served within 0.5 minutes runs from" in " ".join(str(result).split())
    labels = [axes.get_ylabel() for axes in result.plot().axes]
    assert labels[0].startswith("reward") and labels[1].startswith("served within 0.5")


def erlang_b(servers, load):
    terms = [load**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


def served_within(servers, load, wait):
    """Erlang C, for calls of mean 1."""
    lost = erlang_b(servers, load)
    waits = lost / (1 - load / servers * (1 - lost))
    return 1 - waits * math.exp(-(servers - load) * wait)


def assert_near(row, figure, expected):
    assert 0 < row[f"{figure}_stderr"] < 0.02 * expected
    assert row[figure] == pytest.approx(expected, abs=4 * row[f"{figure}_stderr"])


@pytest.mark.parametrize(
    ("network", "carried"),
    [
        (centre(10, patience=2), 10 * (1 - 0.103913)),
        (centre(8, patience=0), 8 * (1 - 0.121661)),
        (centre(8), 8),
    ],
    ids="ABC",
)
def test_busy_share_is_erlangs_carried_load(network, carried):
    table = run(network, horizon=10_000).type_table().droplevel("policy")
    clerk, caller = table.loc["clerk"], table.loc["caller"]
    assert_near(clerk, "busy_share", carried / 10)
    assert_near(clerk, "matches", 5000 * carried / network["types"]["caller"]["rate"])
    assert np.isnan([clerk.matched_share, caller.busy_share, caller.matches]).all()


@pytest.mark.parametrize("wait", [0, 0.25, 1])
def test_share_served_within_a_wait_is_erlangs(wait):
    assert served_within(10, 8, 0) == pytest.approx(1 - 0.409180)
    table = run(centre(), horizon=20_000, within=wait).type_table().droplevel("policy")
    assert_near(table.loc["caller"], "served_within", served_within(10, 8, wait))
    assert np.isnan(table.served_within["clerk"])


@pytest.mark.parametrize(
    ("within", "in_time"),
    [(0, 1), (0.999999, 1), (1, 2), ("60 seconds", 2), (datetime.timedelta(minutes=9), 3)],
)
def test_a_log_worked_by_hand(within, in_time):
    """The calls begin at 0, 2 and 4, after waits of 0, 1 and 2. The fourth caller gives up."""
    network = centre(clerks=1, after=2, patience=2.5, stay="fixed")
    log = pd.DataFrame({"type": "caller", "time": [0, 1, 2, 3, 8]})
    table = run(network, arrivals=log, within=within).type_table().droplevel("policy")
    assert table.served_within["caller"] == pytest.approx((in_time + 1) / 5)
    assert table.matches["clerk"] == 4
    assert table.busy_share["clerk"] == pytest.approx(6 / 8)


def test_within_serves_a_market_of_types_too():
    table = run("rides", "max-reward", within="1000 years").type_table()
    assert table.served_within.tolist() == table.matched_share.tolist()
    assert "busy_share" not in table


@pytest.mark.parametrize("within", [-1, math.nan, math.inf, "soon", "3 furlongs", True, [1]])
def test_a_bad_wait_is_refused(within):
    with pytest.raises(InputError, match="within"):
        run(centre(), within=within)


def test_within_needs_a_clock():
    with pytest.raises(InputError, match="within"):
        compare("pair", within=1)


def test_the_default_horizon_warms_many_servers_up():
    network = centre(rate=150, clerks=200, patience=0)
    result = run(network, episodes=20)
    assert result.to_dict()["warm_up"] >= 10 * 200
    assert_near(result.type_table().loc["clerk", "fcfm"], "busy_share", 0.75)
    assert run(network, horizon=400).type_table().busy_share.isna().all()


@pytest.mark.parametrize("after", [97, 103, "uniform(99, 101)"])
def test_servers_who_come_back_in_waves_give_erlangs_share(after):
    """Erlang B holds for any law of the absences. Over eight waves it could be an eighth off."""
    network = centre(rate=10, clerks=20, after=after, patience=0)
    caller = run(network, episodes=8).type_table().loc["caller", "fcfm"]
    mean = 100 if isinstance(after, str) else after
    assert caller.matched_share == pytest.approx(1 - erlang_b(20, 10 * mean), rel=0.01)
    assert run(network, horizon=17_000, episodes=8).type_table().matched_share.isna().all()


def test_waves_are_seen_beside_a_slower_match_that_has_none():
    network = centre(rate=10, clerks=20, after=100, patience=0)
    network["types"]["other"] = {"rate": 0.01, "patience": 0}
    slower = {"a": {"after": "exponential(60)"}}
    network["matches"].append({"types": ["clerk", "other"], "reward": 1, "returns": slower})
    assert run(network, horizon=17_000, episodes=4).type_table().matched_share.isna().all()


@pytest.mark.parametrize("given", [{"horizon": 1000}, {"warm_up": 500}])
def test_the_advised_length_outlasts_the_waves(given):
    network = centre(rate=10, clerks=4, after=40, patience=0)
    notes = " ".join(run(network, episodes=4, **given).notes)
    advised = re.findall(r"a (warm-up|horizon) of (\d+)", notes)
    longer = {name.replace("-", "_"): int(length) for name, length in advised}
    caller = run(network, episodes=2, **longer).type_table().loc["caller", "fcfm"]
    assert caller.matched_share == pytest.approx(1 - erlang_b(4, 400), rel=0.01)


def test_shares_that_no_default_horizon_gives_are_explained(monkeypatch):
    monkeypatch.setattr("matchgym._experiments.horizon.LONGEST_SEARCHED", 15_000)
    result = run(centre(rate=10, clerks=4, after=40, patience=0), episodes=4)
    assert any(re.match("No long-run shares.*No horizon", note) for note in result.notes)


RARELY_LONG = "1000 if random() < 0.01 else 2"


@pytest.mark.parametrize(
    ("servers", "rate", "after", "mean"),
    [
        (50, 10, RARELY_LONG, 11.98),
        (50, 10, "b.need", 11.98),
        (20, 2, 730, 730),
        (20, 2, "uniform(300, 400)", 350),
        (20, 2, "lognormal(5.5, 1)", math.exp(6)),
    ],
)
def test_the_default_horizon_covers_long_absences(servers, rate, after, mean):
    network = centre(rate, servers, after, patience=0, traits={"need": RARELY_LONG})
    caller = run(network).type_table().loc["caller", "fcfm"]
    assert_near(caller, "matched_share", 1 - erlang_b(servers, rate * mean))


@pytest.mark.parametrize("given", [{"horizon": 1000}, {"warm_up": 500}])
def test_a_run_that_is_short_for_the_absences_has_no_long_run_figures(given):
    result = run(centre(10, 50, RARELY_LONG, patience=0), within=0, episodes=4, **given)
    assert result.type_table()[FATES[:3]].isna().all(axis=None)
    assert result.table().reward_rate.isna().all()
    assert any("had not settled" in note for note in result.notes)


def test_members_who_cannot_match_set_no_horizon():
    network = centre(after="b.need", patience=1, traits={"need": "choice([-1000, 1, 1000])"})
    network["matches"][0]["when"] = "0 < b.need < 2"
    assert run(network, episodes=4).to_dict()["periods"][-1] == 1000


@pytest.mark.parametrize("name", ["fleet", "call-centre"])
def test_short_absences_leave_the_horizon_alone(name):
    assert run(name, episodes=20).to_dict()["periods"][-1] == 1000


def test_a_studys_default_horizon_covers_long_absences(tmp_path):
    study = {"networks": [centre(10, 50, RARELY_LONG, patience=0)], "policies": ["fcfm"]}
    study |= {"vary": {"types.clerk.count": [30, 50]}, "episodes": 10, "optimum": False}
    table = sweep(study, tmp_path, workers=1).type_table().set_index(["type", "types.clerk.count"])
    for beds in (30, 50):
        row = table.loc["caller", beds]
        expected = 1 - erlang_b(beds, 119.8)
        assert row.matched_share == pytest.approx(expected, abs=4 * row.matched_share_stderr)


def one_shift():
    network = centre(rate=1, after="exponential(8)", patience=0)
    network["types"]["clerk"] |= {"patience": 480, "stay": "fixed"}
    return network


def chains(**altruist):
    match = {"types": ["altruist", "pair"], "when": "random() < 0.05", "reward": 1}
    return {
        "time_unit": "day",
        "types": {"altruist": {"count": 2, **altruist}, "pair": {"rate": 1, "patience": 100}},
        "matches": [match | {"returns": {"b": {"after": 7, "type": "altruist"}}}],
    }


@pytest.mark.parametrize("network", [one_shift(), chains(patience=60)], ids=["shift", "chains"])
def test_a_market_that_dies_out_needs_a_horizon_and_has_no_warm_up(network, tmp_path):
    with pytest.raises(InputError, match=r"give a horizon.*no long run"):
        run(network)
    with pytest.raises(InputError, match=r"give a horizon.*no long run"):
        sweep({"networks": [network], "policies": ["fcfm"]}, tmp_path, workers=1)
    with pytest.raises(InputError, match=r"give a horizon.*no long run"):
        matchgym.learn(network)
    assert run(network, horizon=400).to_dict()["warm_up"] == 0


def test_one_shift_serves_about_erlangs_share():
    shares = run(one_shift(), horizon="480 minutes").type_table().matched_share
    assert shares["caller", "fcfm"] == pytest.approx(1 - erlang_b(10, 8), abs=0.03)


@pytest.mark.parametrize("altruist", [{}, {"patience": 60, "rate": 0.02}])
def test_chains_that_never_end_or_start_afresh_have_a_long_run(altruist):
    assert run(chains(**altruist), episodes=4).to_dict()["warm_up"] > 0


def test_servers_who_are_never_used_are_no_unsettled_queue():
    result = run(city())
    assert result.to_dict()["periods"][-1] == 1000
    assert "settled" not in result.text()
    assert 0 < result.type_table().busy_share["clerk", "fcfm"] < 0.5


def stranding():
    """One rider in fifty leaves a taxi where it never gets another."""
    network = centre(rate=1, clerks=20, after=1, patience=0, traits={"to": "random() < 0.02"})
    network["types"]["clerk"]["traits"] = {"x": "0"}
    network["matches"][0]["when"] = "a.x == 0"
    network["matches"][0]["returns"]["a"]["traits"] = {"x": "b.to"}
    return network


def test_a_fleet_that_is_being_stranded_serves_nobody_in_the_long_run(monkeypatch):
    monkeypatch.setattr("matchgym._experiments.horizon.LONGEST_SEARCHED", 16_000)
    assert run(stranding(), episodes=4).type_table().matched_share["caller", "fcfm"] < 0.01
    for horizon in (500, 2000):
        short = run(stranding(), horizon=horizon, episodes=4)
        assert short.type_table().matched_share.isna().all()
        assert "Try a horizon of" in noted(short)["market_unsettled"]


def test_too_few_clerks_get_no_advice_to_run_for_longer():
    advice = noted(run(centre(clerks=7), horizon=250, episodes=4))["queues_unsettled"]
    assert "too few" in advice and "Try" not in advice


def test_closed_hours_add_no_noise_to_the_busy_share():
    """Open for a third of the time, with Erlang's losses."""
    network = centre(rate=[0, 4, 0], clerks=4, patience=0) | {"cycle": {"length": 1440, "slots": 3}}
    clerk = run(network, episodes=6).type_table().loc["clerk", "fcfm"]
    assert_near(clerk, "busy_share", (1 - erlang_b(4, 4)) / 3)


def test_a_replay_has_errors_only_if_it_leaves_something_to_chance():
    log = pd.DataFrame({"type": "caller", "time": np.arange(20.0)})
    fixed, drawn = (
        run(centre(clerks=2, after=after), arrivals=log).type_table().loc["caller", "fcfm"]
        for after in (1, "exponential(1)")
    )
    assert fixed.matched_share == 1 and pd.isna(fixed.matched_share_stderr)
    assert drawn.mean_wait_stderr > 0


def test_queues_that_grow_have_no_long_run_figures():
    too_few = run(centre(clerks=5), horizon=2000, within=1).type_table().droplevel("policy")
    assert pd.isna(too_few.served_within["caller"])
    assert too_few.busy_share["clerk"] == 1

    ever_more = centre()
    ever_more["types"]["clerk"]["rate"] = 0.5
    result = run(ever_more, horizon=2000)
    assert result.type_table().busy_share.isna().all()
    assert "No long-run waits are given for clerk" in result.text()


def test_every_table_and_file_has_the_figures(tmp_path):
    result = run(city(), "max-reward", baseline="fcfm", by="x=0.5,1", within=0.5)
    result.save(tmp_path)
    for text in (result.text(), result.text(wide=True), (tmp_path / "report.html").read_text()):
        for title in ("busy", "served within 0.5", "busy, % points"):
            assert title in text
    assert load_result(tmp_path).text(wide=True) == result.text(wide=True)

    by_type, by_band = result.type_table(), result.trait_table()
    assert by_band.loc["clerk", ["agents", "matched_share", "served_within"]].isna().all(axis=None)
    matches = by_band.loc["clerk"].matches.groupby("policy").sum()
    assert matches.to_dict() == pytest.approx(by_type.loc["clerk"].matches.to_dict())
    saved = pd.read_csv(tmp_path / "waits.csv").query("band.isna()").set_index(["type", "policy"])
    pd.testing.assert_frame_equal(saved[FATES], by_type[FATES], check_index_type=False)

    differences = result.difference_table().difference
    assert "clerk" not in differences["matched_share"].index.get_level_values("type")
    for figure, name in [("busy_share", "clerk"), ("served_within", "caller")]:
        own = by_type[figure][name]
        expected = own["max-reward"] - own["fcfm"]
        assert differences[figure, name, "", "max-reward"] == pytest.approx(expected, abs=1e-9)


def test_one_study_says_how_many_are_needed(tmp_path):
    study = {
        "networks": [centre()],
        "policies": ["fcfm"],
        "vary": {"types.clerk.count": [10, 12, 14]},
        "within": "15 seconds",
        "horizons": [10_000],
        "episodes": 30,
        "optimum": False,
    }
    result = sweep(study, tmp_path, workers=1)
    table = result.type_table().set_index(["type", "types.clerk.count"])
    for clerks in (10, 12, 14):
        assert_near(table.loc["clerk", clerks], "busy_share", 8 / clerks)
        assert_near(table.loc["caller", clerks], "served_within", served_within(clerks, 8, 0.25))
    panels = {
        (ax.get_title(), ax.get_ylabel()) for ax in result.plot(types=["clerk", "caller"]).axes
    }
    assert {("clerk", "busy share"), ("caller", "served within 15 seconds")} < panels
    assert ("clerk", "matched share") not in panels
    assert "busy" in repr(result) and repr(load_sweep(tmp_path)) == repr(result)

    again = sweep(study | {"within": 0}, tmp_path, workers=1).type_table()
    assert (again.served_within.dropna() < result.type_table().served_within.dropna()).all()


def test_a_sweep_has_the_same_columns_however_many_types_it_prints(tmp_path):
    study = {"policies": ["fcfm"], "horizons": 100, "warm_up": 0, "episodes": 2, "optimum": False}
    few, more = (
        sweep(study | {"networks": [network]}, tmp_path, workers=1)
        for network in (centre(), "call-centre")
    )
    assert list(few.table()) == list(more.table())
    assert all(name in str(more) for name in more.type_table().type)


def test_regret_is_drawn_by_policy_with_its_bound():
    result = compare("call-centre", ["fcfm", "max-reward"], horizon=200, episodes=6, warm_up=0)
    (ax,) = result.plot().axes
    table = result.table()
    assert [one.lines[0].get_xdata()[0] for one in ax.containers] == table.final_regret.tolist()
    reaches = [np.ptp(one.lines[2][0].get_segments()[0][:, 0]) / 2 for one in ax.containers]
    assert reaches == pytest.approx(2.5706 * table.final_stderr.to_numpy(), rel=1e-4)
    assert "at most" in ax.get_xlabel() and all(one.get_text()[0] == "≤" for one in ax.texts)


def test_a_studys_default_horizon_suits_its_most_servers(tmp_path):
    study = {"networks": [centre()], "policies": ["fcfm"], "episodes": 2, "optimum": False}
    result = sweep(study | {"vary": {"types.clerk.count": [10, 100]}}, tmp_path, workers=1)
    assert result.table().horizon.tolist() == [2000, 2000]


def part_way(network, render_mode):
    env = matchgym.envs.DynamicMatchingEnv(network, render_mode=render_mode)
    obs, _ = env.reset(seed=0)
    policy = matchgym.agents.MaxReward(env)
    for _ in range(40):
        obs, *_ = env.step(policy.act(obs))
    return env


def test_a_frame_lists_who_is_away():
    env = part_way(centre(), "ansi")
    away = env.pool().away
    _, _, listed = env.render().partition(f"\n{len(away)} away:\n")
    assert len(away) > 0
    for line, agent in zip(listed.splitlines(), away, strict=False):
        assert line == f"  clerk {agent['id']} (gone {agent['gone']:.4g})"  # and no draw ahead


@pytest.mark.parametrize("network", [centre(), city()], ids=["centre", "city"])
def test_a_frame_with_servers_is_painted(network):
    assert part_way(network, "rgb_array").render().shape == (480, 640, 3)


def test_describe_gives_counts_and_returns_and_no_offers(tmp_path, capsys, monkeypatch):
    matchgym.load_network(city()).save(tmp_path / "city.toml")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["matchgym", "describe", "city.toml", "--plot", "city.png"])
    with pytest.raises(SystemExit):
        main()
    assert (tmp_path / "city.png").exists()
    text = capsys.readouterr().out
    assert "count at the start" in text
    assert "Its clerk (a) comes back after exponential(1), with x = b.x" in text
    assert "possible matches" not in text and "Offline regret is exact" not in text


def test_servers_who_alternate_between_two_types_are_servers():
    """Little's law: a type's time away is its matches times their length."""
    types = {"empty": {"count": 4}, "loaded": {"count": 1}}
    types |= {"load": {"rate": 1, "patience": 2}, "dock": {"rate": 1, "patience": 2}}
    matches = [
        {"types": [old, job], "reward": 1, "returns": {"a": {"after": after, "type": new}}}
        for old, job, after, new in (("empty", "load", 3, "loaded"), ("loaded", "dock", 1, "empty"))
    ]
    data = {"time_unit": "minute", "types": types, "matches": matches}
    result = matchgym.compare(data, "fcfm", horizon=4000, episodes=4, optimum=False)
    table = result.type_table().xs("fcfm", level="policy")
    assert table["matched_share"].isna().tolist() == [True, True, False, False]
    for name, after in (("empty", 3), ("loaded", 1)):
        row = table.loc[name]
        assert row["busy_share"] == pytest.approx(after / (after + row["mean_wait"]), abs=0.01)
        assert row["matches"] == pytest.approx(1000 * table["matched_share"]["load"], rel=0.05)


def test_bands_of_a_number_that_returns_change_need_edges():
    with pytest.raises(matchgym.InputError, match=r"returns change 'x'.*x=1,2,5"):
        matchgym.compare("fleet", "fcfm", by="x")


def test_the_bands_of_servers_are_ranked_by_their_matches(monkeypatch):
    monkeypatch.setattr("matchgym._experiments.plots._MOST_BANDS", 1)
    network = centre(patience=0)
    network["types"]["clerk"]["traits"] = {"x": "uniform(0, 1)"}
    figure = run(network, by={"x": [0.2]}, horizon=1000).plot_traits()
    assert [one.get_text() for one in figure.axes[0].get_xticklabels()] == ["0.2 and over"]


def test_a_study_names_the_one_size_at_which_the_queue_settles(tmp_path):
    study = {"networks": [centre()], "policies": "fcfm", "vary": {"types.clerk.count": [7, 12]}}
    study |= {"horizons": 2000, "episodes": 5, "optimum": False, "within": "20 seconds"}
    text = " ".join(str(sweep(study, tmp_path, workers=1)).split())
    assert "Waits, matched or not, are in minutes." in text
    assert re.search(r"the share served within 20 seconds is 9.*% where \S+count is 12\.", text)
