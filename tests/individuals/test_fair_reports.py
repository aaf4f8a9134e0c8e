"""Where a comparison of individuals would mislead, it says so or leaves a policy out."""

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError
from matchgym._terminal import percent
from tests.support import command, noted


def market(members=2, when="random() < 0.2", fails=0, relations=None, **own):
    match = {"types": ["p"] * members, "when": when, "reward": 1, "fails": fails}
    return {
        "time_unit": "day",
        "types": {"p": own},
        "relations": relations or {},
        "matches": [match],
    }


def log_with_stays(network, stay):
    frame = pd.DataFrame({"time": np.arange(300) * 0.7, "type": "p", "stay": stay})
    return matchgym.read_arrivals(frame, network, stay_column="stay", time_format="number")


def notes(network, policies, **options):
    options = {"episodes": 2, "optimum": False} | options
    return noted(matchgym.compare(network, policies, **options))


@pytest.mark.parametrize("when", ["random() < 0.2", None], ids=["individuals", "types"])
def test_a_patience_that_is_far_from_the_logs_stays_is_pointed_out(when):
    def notes_with(patience):
        network = market(when=when, patience=patience)
        if when is None:
            network = {key: one for key, one in network.items() if key != "relations"}
            network["matches"] = [{"types": ["p", "p"], "reward": 1}]
        return notes(network, "max-reward", arrivals=log_with_stays(network, 10))

    for patience in (2, 36, 1095):
        assert f"'p' stays 10 days and not {patience}." in notes_with(patience)["other_stays"]
    assert "other_stays" not in notes_with(12)


@pytest.mark.parametrize("still_waiting", ["-", ""])
@pytest.mark.parametrize("days", [100, 180, 250])
def test_a_waiting_list_that_ends_early_is_no_reason_to_doubt_its_patience(days, still_waiting):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, days, 2000))
    leaves = times + rng.exponential(100, len(times))
    left = np.where(leaves < days, leaves.astype(str), still_waiting)
    frame = pd.DataFrame({"time": times, "type": "p", "left": left})
    network = market(when="random() < 0.01", patience=100)
    log = matchgym.read_arrivals(frame, network, leave_column="left", time_format="number")
    assert "other_stays" not in notes(network, "max-reward", arrivals=log)


def test_threshold_is_left_out_if_only_the_log_says_that_agents_leave():
    network = market()
    log = log_with_stays(network, 10)
    result = matchgym.compare(network, arrivals=log, episodes=2, optimum=False)
    assert list(result.table().index) == ["max-reward", "patient", "match-run"]
    assert "gives no patience to 'p'" in result.to_dict()["left_out"]["threshold"]
    assert "other_stays" in noted(result)


def test_threshold_finds_prices_for_a_dense_market_of_threes_in_which_nobody_leaves():
    network = market(members=3, when="random() < 0.5", rate=1)
    result = matchgym.compare(network, "threshold", horizon=60, episodes=2, optimum=False)
    assert result.table().reward.item() > 0


@pytest.mark.parametrize(("members", "is_noted"), [(2, False), (3, True)])
def test_rounded_match_runs_are_pointed_out_only_with_threes(members, is_noted):
    network = market(members, rate=1, patience=10)
    found = notes(network, {"greedy": "max-reward", "runs": "match-run(interval=3)"}, horizon=200)
    assert ("runs" in found.get("rounded_matchings", "")) == is_noted


def test_a_bands_matched_share_has_its_error():
    network = market(rate=1, patience=10, traits={"side": "choice(['l', 'r'])"})
    result = matchgym.compare(network, "max-reward", by="side", episodes=5, optimum=False)
    for _, band in result.trait_table().iterrows():
        assert percent(band.matched_share, band.matched_share_stderr) in str(result)
    assert percent(0.5, 0.012) == "50.0 ± 1.2%"
    assert percent(0.5, 0.00034) == "50.000 ± 0.034%"


def test_a_split_that_cannot_be_made_says_how_to_get_it():
    with pytest.raises(InputError, match='add the trait pra = "pra"'):
        matchgym.compare(market(rate=1, patience=10), by="pra")


def test_a_market_with_neither_rates_nor_a_log_says_so():
    with pytest.raises(InputError, match="no arrival rates"):
        matchgym.compare(market(patience=10), "max-reward")


def test_describe_gives_a_rare_types_traits_as_its_formula_has_them(tmp_path):
    network = market(rate=1, patience=10)
    network["types"]["rare"] = {"rate": 0.002, "traits": {"side": "choice(['l', 'r'], [7, 3])"}}
    matchgym.load_network(network).save(tmp_path / "market.json")
    assert "l 70%, r 30%" in command("describe", tmp_path / "market.json").stdout
