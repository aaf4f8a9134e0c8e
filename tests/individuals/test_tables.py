"""Relations from tables of arcs, with ids from the log."""

import gzip
import itertools
import re

import numpy as np
import pandas as pd
import pytest
import tomli_w

import matchgym
from matchgym import InputError
from tests.individuals import plain
from tests.support import make

ARCS = pd.DataFrame({"from": [1, 2, 2, 3], "to": [2, 1, 3, 1], "value": [1.5, 2, -1, 4]})
LOG = pd.DataFrame({"time": [1, 2, 3], "id": [1, 2, 3]})
OLD_WMD = "3,4\n1,Pair 1\n2,Pair 2\n3,Pair 3\n0,1,1.5\n1,0,2\n1,2,-1\n2,0,4\n"
NEW_WMD = "# NUMBER ALTERNATIVES: 3\n# NUMBER EDGES: 4\n1, 2, 1.5\n2, 1, 2.0\n2, 3, -1\n3, 1, 4\n"


def market(table, **match):
    return {
        "time_unit": "day",
        "types": {"p": {}},
        "relations": {"arc": {"table": table}},
        "matches": [{"types": ["p", "p"], "reward": "10 * arc(a, b) + arc(b, a)"} | match],
    }


def offers_at_the_end(network, table=LOG, **options):
    log = matchgym.read_arrivals(table, network, **options)
    env = make(log.network)
    env.reset(seed=0, options={"arrivals": log})
    for _ in range(len(log) - 1):
        env.step(32)
    agents, offers, _ = env.unwrapped.pool()
    ids = agents["log_id"]
    return {(ids[a], ids[b]): reward for a, b, reward in offers[["a", "b", "reward"]].tolist()}


WRITERS = {
    "arcs.csv": lambda path: ARCS.to_csv(path, index=False),
    "german.csv": lambda path: ARCS.to_csv(path, index=False, sep=";", decimal=","),
    "turned.csv": lambda path: (
        ARCS[["value", "to", "from"]].assign(note="x").to_csv(path, index=False)
    ),
    "floats.csv": lambda path: ARCS.astype(float).to_csv(path, index=False),
    "arcs.xlsx": lambda path: ARCS.to_excel(path, index=False),
    "arcs.parquet": lambda path: ARCS.astype(float).to_parquet(path),
    "old.wmd": lambda path: path.write_text(OLD_WMD),
    "new.wmd": lambda path: path.write_text(NEW_WMD),
    "new.wmd.gz": lambda path: path.write_bytes(gzip.compress(NEW_WMD.encode())),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_table_is_read_from_beside_its_network_and_saved_inside_it(name, tmp_path):
    WRITERS[name](tmp_path / name)
    (tmp_path / "pool.toml").write_text(tomli_w.dumps(market(name)))
    network = matchgym.load_network(tmp_path / "pool.toml")
    assert offers_at_the_end(network) == {("2", "1"): 21.5, ("3", "1"): 40}
    assert network == matchgym.load_network(market(ARCS))
    network.save(tmp_path / "elsewhere" / "copy.toml")
    assert matchgym.load_network(tmp_path / "elsewhere" / "copy.toml") == network


@pytest.mark.parametrize(
    "text",
    [
        "p1,p2,5\np3,p4,6\n",
        "# Arcs of a pool\n# from to it\np1 p2 5\np3  p4 6\n",
        "p1\tp2\t5\np3\tp4\t6",
    ],
)
def test_an_edge_list_needs_no_header(text, tmp_path):
    (tmp_path / "arcs.txt").write_text(text)
    arcs = pd.DataFrame({"from": ["p1", "p3"], "to": ["p2", "p4"], "value": [5, 6]})
    assert matchgym.load_network(market(tmp_path / "arcs.txt")) == matchgym.load_network(
        market(arcs)
    )


def test_a_third_column_of_another_name_is_not_taken_for_the_value_in_silence():
    with pytest.warns(UserWarning, match="'year' .* are read as from, to, value"):
        matchgym.load_network(market(pd.DataFrame({"from": ["a"], "to": ["b"], "year": [2024]})))


def test_with_no_values_each_pair_has_1_and_other_names_go_by_order():
    with pytest.warns(UserWarning, match="'giver', 'taker' .* are read as from, to"):
        network = matchgym.load_network(market(pd.DataFrame({"giver": ["ann"], "taker": ["bo"]})))
    table = pd.DataFrame({"time": [1, 2], "Who": ["bo", "ann"]})
    assert offers_at_the_end(network, table, id_column="who") == {("ann", "bo"): 10}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "from,to,value\n1,2,1\n1,2,3\n", "from '1' to '2' has two values, 1.0 and 3.0"),
        ("a.csv", "from,to\n1,2\n1,07\n", "1 id that the log lacks: '07'"),
        ("a.csv", "from,to\n1,2\n,3\n", "line 3: 'from' is blank"),
        ("a.csv", "from,to,value\n1,2,high\n", "line 2: the value"),
        ("a.csv", "from,to,value\n1,2,\n2,1,3\n", "line 2: the value is blank"),
        ("a.csv", "1,2,\n2,1,3\n", "line 1: the value is blank"),
        ("a.csv", "1 2\n2 3\n3,1\n", "line 3 has 1 cells"),
        ("a.txt", "1 2 {}\n2 3 {}\n", "NetworkX's attributes"),
        ("a.txt", "1 2 {'weight': 3}\n2 3 {}\n", "NetworkX's attributes"),
        ("a.txt", "a b {'weight': 3, 'km': 1}\n", "NetworkX's attributes"),
        ("a.csv", "to,from,points\n1,2,5\n", "is one of 'points' the value?"),
        ("a.wmd", OLD_WMD.removesuffix("2,0,4\n"), "it says that it has 4 arcs, and has 3"),
        ("a.csv", "from,to,weight,score\n1,2,5,6\n", "is one of 'weight', 'score' the value?"),
        ("a.csv", ",a,b\na,0,1\nb,1,0\n", "the columns from, to"),
        ("a.wmd", OLD_WMD.replace("2,0,4", "3,1,4"), "line 8: '3,1,4' names no vertex"),
        ("a.wmd", NEW_WMD.replace("-1", "x"), "line 5: an arc is from,to,weight"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=rf"(?s)relation 'arc'.*{re.escape(cause)}"):
        offers_at_the_end(market(tmp_path / name))


def test_ids_are_needed_just_where_a_table_is():
    with pytest.raises(InputError, match="--id-column"):
        matchgym.read_arrivals(LOG.rename(columns={"id": "who"}), market(ARCS))
    with pytest.raises(InputError, match="needs a timed network"):
        matchgym.read_arrivals(LOG, "pair", id_column="id")


def test_a_logs_ids_may_have_been_saved_as_floats(tmp_path):
    LOG.astype({"id": float}).to_csv(tmp_path / "log.csv")
    assert sorted(offers_at_the_end(market(ARCS), tmp_path / "log.csv").values()) == [21.5, 40]


def test_rows_that_are_filtered_out_still_count_as_the_logs():
    assert offers_at_the_end(market(ARCS), where="id!=3") == {("2", "1"): 21.5}


@pytest.mark.parametrize("seed", range(5))
def test_cycles_in_a_table_with_repeated_ids_give_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    is_arc = rng.random((6, 6)) < 0.4
    ids = rng.permutation(np.arange(11) % 6)
    data = market(pd.DataFrame(np.argwhere(is_arc), columns=["from", "to"]))
    data["matches"] = [
        {"types": ["p"] * 2, "when": "arc(a, b) and arc(b, a)", "reward": 2},
        {"types": ["p"] * 3, "when": "arc(a, b) and arc(b, c) and arc(c, a)", "reward": 3},
    ]
    cycles = {
        frozenset(members): size
        for size in (2, 3)
        for members in itertools.permutations(range(11), size)
        if is_arc[ids[list(members)], np.roll(ids[list(members)], 1)].all()
    }
    table = pd.DataFrame({"time": range(11), "id": ids})
    row = matchgym.compare(data, "max-reward", arrivals=table, episodes=1).table().iloc[0]
    assert row["reward"] + row["final_regret"] == plain.heaviest(cycles)
