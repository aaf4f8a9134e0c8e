"""Tables that are looked up by traits, such as minutes from zone to zone."""

import re

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError
from tests.individuals import plain
from tests.support import make

ROWS = "1,1,2\n1,2,9\n2,1,7\n2,2,3\n1,Soho,30\n2,Soho,24\nSoho,1,5\n9,9,1\n"
SIDES = {"zone": "choice(['N', 'S'])"}
HEADER = "from,to,minutes\n"
PICKUP = "minutes(a.zone, b.zone)"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def market(text=HEADER + ROWS, reward=PICKUP, traits=None, **relation):
    with open("minutes.csv", "w") as file:
        file.write(text)
    own = {"rate": 1, "patience": 100, "stay": "fixed", "traits": traits or {}}
    return {
        "time_unit": "minute",
        "types": {"driver": own, "rider": own},
        "relations": {"minutes": {"table": "minutes.csv", **relation}},
        "matches": [{"types": ["driver", "rider"], "reward": reward}],
    }


def log_of(driver, rider):
    return pd.DataFrame({"time": [1, 2], "type": ["driver", "rider"], "zone": [driver, rider]})


def paid(network, driver, rider):
    log = matchgym.read_arrivals(log_of(driver, rider), network)
    env = make(log.network)
    env.reset(seed=0, options={"arrivals": log})
    env.step(32)
    return env.unwrapped.pool().offers["reward"].item()


@pytest.mark.parametrize(
    ("driver", "rider", "minutes"),
    [(1, 2, 9), (2.0, 1.0, 7), ("2.0", "2", 3), ("1", "SOHO", 30), (" soho", 1, 5)],
)
def test_a_logs_codes_are_keys(driver, rider, minutes):
    assert paid(market(), driver, rider) == minutes


@pytest.mark.parametrize(
    "text",
    [
        "from,to,minutes\n1.0,2.0,9\n",
        "from;to;value\n1,0;2,0;9,0\n",
        "km,to_zone,from_zone,Minutes\n4,2,1,9\n",
        "Destination,Origin,minutes\n2,1,9\n",
        "1,2,9\n",
    ],
)
def test_columns_and_keys_are_read_however_they_are_spelt(text):
    assert paid(market(text), 1, 2) == 9


@pytest.mark.parametrize(
    ("reward", "minutes"),
    [
        ("minutes(b.zone, 'Soho')", 24),
        ("minutes(2, a.zone)", 7),
        ("minutes(a.zone + 1, b.zone)", 3),
        ("minutes(b.zone, 9) if a.zone == b.zone else 4", 4),
    ],
)
def test_a_key_may_be_any_formula(reward, minutes):
    assert paid(market(reward=reward), 1, 2) == minutes


@pytest.mark.parametrize("rider", ["2", "Harlem", "03", ""])
def test_a_pair_that_the_table_lacks_is_an_error_or_the_default(rider):
    with pytest.raises(InputError, match=rf"minutes\(.* no row from 'Soho' to '{rider}'"):
        paid(market(), "Soho", rider)
    assert paid(market(default=60), "Soho", rider) == 60


def test_a_word_of_a_later_log_is_named_too():
    fitted = matchgym.fit(matchgym.load_network(market()), log_of(1, 2))
    with pytest.raises(InputError, match="no row from '1' to 'Chelsea'"):
        paid(fitted, "1", "Chelsea")


def test_a_report_names_the_words_that_only_a_default_covers():
    log = log_of("Soho", "Harlem")
    result = matchgym.compare(market(default=60), "max-reward", arrivals=log, episodes=1)
    assert "'zone' has 'Harlem' in the log, which its table lacks" in " ".join(result.notes)


def test_one_table_serves_both_ids_and_traits():
    log = log_of(2, 1).assign(id=[2, 2])
    for default, reward in [({}, 7), ({"default": 50}, 57)]:
        data = market(HEADER + "2,1,7\n1,1,3\n", f"minutes(a, b) + {PICKUP}", **default)
        arrivals = pd.concat([log, log.assign(time=1000, id=1, type="rider")])
        result = matchgym.compare(data, "max-reward", arrivals=arrivals, episodes=1)
        assert result.table()["reward"].item() == reward


@pytest.mark.parametrize("zone", ["choice([1, 2])", "choice(['1', '2'])", "floor(uniform(1, 3))"])
def test_drawn_traits_are_keys_in_traits_and_matches(zone):
    env = make(market(traits={"zone": zone, "trip": "minutes(zone, 'Soho')"}))
    env.reset(seed=0)
    for _ in range(30):
        env.step(32)
    agents, offers, _ = env.unwrapped.pool()
    zones = agents["zone"].astype(int) - 1
    assert set(zones) == {0, 1}
    assert (agents["trip"] == np.array([30, 24])[zones]).all()
    minutes = np.array([[2, 9], [7, 3]])
    assert (offers["reward"] == minutes[zones[offers["a"]], zones[offers["b"]]]).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"reward": "minutes(a.zone, 'soho')"}, "no such key. Did you mean 'Soho'?"),
        ({"reward": "minutes(a, b.zone)"}, "it is a member"),
        ({"reward": "minutes(a.zone)"}, "minutes takes 2 arguments, not 1"),
        ({"reward": "minutes(a.zone / 2, 1)", "default": 5}, "0.5 is no key"),
        ({"default": "far"}, "default must be a finite number"),
        ({"default": 5, "text": HEADER + "a,A,1\n"}, "differ only in letter case"),
        ({"default": 5, "traits": {"zone": "choice(['soho'])"}}, "differ only in letter case"),
        ({"default": 5, "traits": {"zone": "choice(['So ho'])"}}, "differ only in spaces"),
        ({"default": 5, "traits": {"zone": "choice(['01', '2'])"}}, "differ only in spaces, zeros"),
        ({"default": 5, "text": HEADER + "7,012,1\n12,007,1\n"}, "'7' in one column and '007'"),
        ({"default": 5, "text": HEADER + "N,Sth,1\n", "traits": SIDES}, "has only 'Sth' in that"),
        ({"text": HEADER + "01,10,1\n", "traits": {"zone": "1"}}, "has words such as '01'"),
        ({"text": HEADER + "1,2,3\n1.0,2,4\n"}, "from '1' to '2' has two values"),
        ({"text": "zone,1,2\n2,5,0\n1,0,5\n"}, "A matrix is not read"),
        ({"text": "from,1,2,3\n1,0,5,6\n2,5,0,7\n3,6,7,0\n"}, "A matrix is not read"),
        ({"text": ",1,2\n1,0,5\n2,5,0\n"}, "A matrix is not read"),
        ({"table": pd.DataFrame(np.eye(3), [*"xyz"], [*"xyz"])}, "A matrix is not read"),
        ({"text": "from,to,minutes,weight\n1,2,3,4\n"}, "is one of 'minutes', 'weight' the value?"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        paid(market(**changes), 1, 2)


@pytest.mark.parametrize("file", ["copy.toml", "copy.json"])
def test_a_saved_network_has_the_table_and_its_default(file):
    data = market(reward="pickup(a, b)", default=60)
    data["relations"]["pickup"] = PICKUP
    network = matchgym.load_network(data)
    network.save(file)
    assert matchgym.load_network(file) == network
    assert paid(file, 2, 9) == 60


def test_a_city_of_numbered_zones_gives_the_optimum_of_brute_force():
    rng = np.random.default_rng(0)
    minutes = rng.integers(1, 60, (264, 264))
    rows = "".join(f"{i},{j},{minutes[i, j]}\n" for i in range(1, 264) for j in range(1, 264))
    data = market(HEADER + rows, traits={"zone": "zone"})
    zones = rng.integers(1, 264, 10)
    log = pd.DataFrame({"time": range(10), "type": ["driver", "rider"] * 5, "zone": zones})
    result = matchgym.compare(data, "max-reward", arrivals=log, episodes=1, by="zone")
    pairs = {
        frozenset((i, j)): minutes[zones[i], zones[j]]
        for i in range(0, 10, 2)
        for j in range(1, 10, 2)
    }
    row = result.table().iloc[0]
    assert row["reward"] + row["final_regret"] == plain.heaviest(pairs)
    assert set(result.trait_table().index.unique("band")) >= set(map(str, zones))


def test_a_table_with_a_default_may_have_other_keys_than_a_choice():
    data = market(HEADER + "N,S,1\nE,W,2\n", traits=SIDES, default=5)
    assert (paid(data, "N", "S"), paid(data, "S", "N")) == (1, 5)


@pytest.mark.parametrize(
    ("in_log", "in_table"), [("01067", "1067"), (1067, "01067"), ("1.50", "1.5"), ("n 1", "N01")]
)
def test_a_default_does_not_hide_a_key_that_is_written_otherwise(in_log, in_table):
    network = market(f"{HEADER}{in_table},x,7\n", default=0.5)
    cause = f"'zone' has '{in_log}' where the network has '{in_table}'"
    with pytest.raises(InputError, match=cause):
        paid(network, in_log, "x")
    with pytest.raises(InputError, match=cause):
        matchgym.decide(network, log_of(in_log, "x").assign(id=["d", "r"]))


def test_codes_that_the_table_tells_apart_by_their_zeros_stay_apart():
    network = market(f"{HEADER}01,x,7\n1,x,3\n", default=0.5)
    assert [paid(network, zone, "x") for zone in ("01", "1")] == [7, 3]
    matchgym.load_network(market(f"{HEADER}01,1,7\n1,1,3\n", traits={"zone": "'1'"}, default=0.5))
