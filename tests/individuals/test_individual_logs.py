"""Traits from a log's columns, and markets that are fitted to its rows."""

import re

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym import InputError
from tests.individuals import plain
from tests.support import make

DATA = {
    "time_unit": "hour",
    "types": {"job": {"patience": 1, "traits": {"size": "2 * weight", "zone": "zone"}}},
    "matches": [{"types": ["job", "job"], "when": "a.zone == b.zone", "reward": "a.size + b.size"}],
}


def first_agents(network, count, **options):
    """The time and the record of each arrival."""
    env = make(network, horizon=count)
    _, info = env.reset(seed=0, options=options)
    found = []
    for _ in range(count):
        agents, _, turn = env.unwrapped.pool()
        found.append(
            {"time": info["time"], **dict(zip(agents.dtype.names, agents[turn], strict=True))}
        )
        info = env.step(0)[4]
    return pd.DataFrame(found)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "time,mass,zone\n1,3,N\n",
            "unknown name 'weight': it is no trait of 'job', and no column",
        ),
        ("time,weight,zone\n1,3,N\n2,,N\n3,4,N\n", "3 has a blank cell as 'weight'"),
        ("time,weight,zone\n1,3,N\n2,heavy,N\n", "3 has 'heavy', where a number or a date belongs"),
        ("time,weight,zone\n1,3,N\n2,NA,N\n", "3 has 'NA', where a number or a date belongs"),
        ("time,weight,zone\n1,3,N\n2,1e999,N\n", "not finite"),
    ],
)
def test_a_bad_cell_is_named_with_the_formula_that_uses_it(text, cause, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=rf"trait .* in '.*{re.escape(cause)}"):
        matchgym.compare(DATA, "max-reward", arrivals=tmp_path / "log.csv")


def test_columns_need_a_log():
    data = DATA | {"types": {"job": DATA["types"]["job"] | {"rate": 1}}}
    with pytest.raises(InputError, match=r"unknown name 'weight'.*there is no log"):
        make(data).reset()


def test_words_that_an_observation_has_no_place_for_are_refused():
    data = DATA | {"types": {"job": DATA["types"]["job"] | {"rate": 1}}}
    table = pd.DataFrame({"time": [1, 2], "weight": 1, "zone": ["a", "b"]})
    data["types"]["job"]["traits"] = {"size": "weight", "zone": "zone if weight else 'none'"}
    with pytest.raises(InputError, match="no place for 'a' as the trait 'zone'"):
        make(data).reset(options={"arrivals": matchgym.read_arrivals(table, data)})


def test_traits_stay_with_their_rows_when_a_log_is_sorted():
    table = pd.DataFrame({"time": [3, 1, 2], "weight": [30, 10, 20], "zone": ["c", "a", "b"]})
    log = matchgym.read_arrivals(table, DATA)
    found = first_agents(log.network, 3, arrivals=log)
    assert found[["size", "zone"]].to_numpy().tolist() == [[20, "a"], [40, "b"], [60, "c"]]


def test_a_drawn_trait_comes_from_a_log_that_has_its_column():
    table = pd.DataFrame({"time": range(40), "skill": np.arange(40) / 4})
    log = matchgym.read_arrivals(table, plain.lobby())
    found = first_agents(log.network, 40, arrivals=log)
    assert found["skill"].tolist() == table["skill"].tolist()
    assert set(found["region"]) == {"eu", "us"}


def test_a_trait_that_adds_chance_to_its_own_column_is_computed():
    data = plain.lobby()
    data["types"]["player"]["traits"]["skill"] = "skill / 100 + uniform(0, 0.01)"
    log = matchgym.read_arrivals(pd.DataFrame({"time": range(20), "skill": 300}), data)
    skills = first_agents(log.network, 20, arrivals=log)["skill"]
    assert skills.between(3, 3.01).all()
    assert skills.nunique() == 20


def test_keep_redraws_what_is_random_in_a_row_and_never_drops_one():
    data = plain.lobby()
    data["types"]["player"]["keep"] = "skill > 0"
    data["types"]["player"]["traits"]["skill"] = "skill + normal(0, 1)"
    log = matchgym.read_arrivals(pd.DataFrame({"time": range(30), "skill": [0] * 29 + [-50]}), data)
    assert (first_agents(log.network, 30, arrivals=log)["skill"] > 0).tolist() == [True] * 29 + [
        False
    ]


def test_words_and_columns_that_do_not_fit_the_network_are_pointed_out():
    data = plain.lobby(when="a.region == 'us'")
    table = pd.DataFrame({"time": range(40), "level": 1, "region": ["EU", "US", "eu", "uk"] * 10})
    result = matchgym.compare(data, "max-reward", arrivals=table, episodes=2, by="region")
    assert "drawn at random: 'skill'" in matchgym.read_arrivals(table, data).summary
    notes = " ".join(result.to_dict()["notes"])
    assert "'region' has 'uk' in the log, where the network draws 'eu', 'us'" in notes
    assert result.trait_table()["agents"].xs("eu", level="band").item() == 20

    table = pd.DataFrame({"time": range(4), "weight": 1, "zone": "Nort"})
    data = DATA | {"matches": [DATA["matches"][0] | {"when": "a.zone == 'north'"}]}
    notes = " ".join(matchgym.compare(data, "fcfm", arrivals=table).to_dict()["notes"])
    assert "asks if 'zone' is 'north', and no row's is. Did you mean 'Nort'?" in notes


def test_patience_is_fitted_from_who_gave_up():
    rng = np.random.default_rng(0)
    patience, service = rng.exponential([[3], [5]], (2, 3000))
    table = pd.DataFrame({"time": np.arange(3000) / 2, "stay": np.minimum(patience, service)})
    table["left"] = patience < service
    log = matchgym.read_arrivals(
        table, plain.lobby(), stay_column="stay", outcome_column="left", gave_up=True
    )
    assert matchgym.fit(plain.lobby(), log).patience[0] == pytest.approx(3, rel=0.06)
    assert (
        matchgym.compare(plain.lobby(), "fcfm", arrivals=log, episodes=1).table().reward.item() > 0
    )


@pytest.mark.parametrize("rows", [60, 61])
def test_an_agent_of_a_fitted_market_meets_no_copy_of_itself(rows):
    table = pd.DataFrame({"time": np.arange(rows) / 10, "weight": range(rows), "zone": "N"})
    sizes = first_agents(matchgym.fit(DATA, table), 20 * rows)["size"]
    positions = pd.Series(range(len(sizes))).groupby(sizes)
    assert positions.diff().min() > rows // 2
    assert positions.size().between(19, 21).all()
    assert positions.diff().nunique() > 20  # the order is new each time


def test_a_fitted_market_draws_whole_rows_of_the_same_slot(tmp_path):
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 240, 1200))
    is_late = times % 24 >= 12
    weights = rng.integers(1, 10, size=1200) + 100 * is_late
    table = pd.DataFrame(
        {"time": times, "weight": weights, "zone": np.where(weights % 2, "N", "S")}
    )
    fitted = matchgym.fit(DATA | {"cycle": {"length": 24, "slots": 2}}, table)
    fitted.save(tmp_path / "fitted.toml")
    assert matchgym.load_network(tmp_path / "fitted.toml") == fitted
    assert fitted.slot_rates.ravel() == pytest.approx([5, 5], rel=0.15)

    found = first_agents(tmp_path / "fitted.toml", 600)
    assert ((found["size"] > 200) == (found["time"] % 24 >= 12)).all()
    assert ((found["size"] / 2 % 2 == 1) == (found["zone"] == "N")).all()
    assert set(found["size"]) == set(2 * weights)
    assert "holds those rows" in " ".join(
        matchgym.compare(fitted, "fcfm", episodes=2).text().split()
    )
