"""Measures, bands of several traits and lists of matches, against a plain simulation."""

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, load_network, load_result, read_arrivals
from tests.support import command, make

TAXIS = {
    "time_unit": "minute",
    "types": {
        "taxi": {"patience": 6, "stay": "fixed", "traits": {"x": "x"}},
        "rider": {"patience": 3, "stay": "fixed", "traits": {"x": "x", "plan": "plan"}},
    },
    "matches": [
        {
            "types": ["taxi", "rider"],
            "when": "abs(a.x - b.x) < 0.3",
            "reward": "2 - abs(a.x - b.x)",
            "measures": {"pickup": "abs(a.x - b.x)", "tip": "b.tip"},
        }
    ],
}


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    size = 400
    return pd.DataFrame(
        {
            "time": np.cumsum(rng.integers(1, 60, size)) / 64,
            "id": [f"={k:03}" for k in range(size)],
            "type": rng.choice(["taxi", "rider"], size),
            "x": rng.random(size),
            "plan": rng.choice(["basic", "gold"], size),
            "tip": rng.integers(0, 5, size),
        }
    )


def nearest(log):
    """The matches of ``max-reward``."""
    waiting, made = [], []
    for new in log.itertuples():
        waiting = [
            one for one in waiting if new.time - one.time <= (6 if one.type == "taxi" else 3)
        ]
        near = [one for one in waiting if one.type != new.type and abs(one.x - new.x) < 0.3]
        if not near:
            waiting.append(new)
            continue
        partner = min(near, key=lambda one: abs(one.x - new.x))
        waiting.remove(partner)
        taxi, rider = (new, partner) if new.type == "taxi" else (partner, new)
        pickup = abs(taxi.x - rider.x)
        made.append(
            {"time": new.time, "a": taxi.id, "b": rider.id, "a_wait": new.time - taxi.time}
            | {"b_wait": new.time - rider.time, "reward": 2 - pickup, "pickup": pickup}
            | {"tip": float(rider.tip), "plan": rider.plan, "x": rider.x}
        )
    return pd.DataFrame(made)


def best_paying(env):
    return lambda obs: 0 if env.unwrapped.action_masks()[0] else env.action_space.n - 1


@pytest.mark.parametrize("policy", ["max-reward", best_paying])
def test_measures_and_matches_are_those_of_a_plain_simulation(log, policy, tmp_path):
    by = {"plan": None, "x": [0.5]}
    compare(TAXIS, {"it": policy}, arrivals=log, episodes=2, by=by, matches=True).save(tmp_path)
    result = load_result(tmp_path)
    expected = nearest(log)

    listed = result.match_table()
    columns = list(expected.columns[:-2])
    pd.testing.assert_frame_equal(listed[columns], expected[columns], check_dtype=False)
    assert pd.read_csv(tmp_path / "matches.csv").a.tolist() == ("'" + expected.a).tolist()

    means = result.table().loc["it"]
    assert means[["pickup", "tip"]].tolist() == pytest.approx(expected[["pickup", "tip"]].mean())
    riders = result.trait_table().loc["rider"].droplevel("policy")
    sides = np.where(expected.x < 0.5, "under 0.5", "0.5 and over")
    by_band = expected.groupby(expected.plan + ", " + sides)[["reward", "pickup", "tip"]].mean()
    assert len(by_band) == 4
    assert riders.loc[by_band.index, by_band.columns].to_numpy() == pytest.approx(by_band)
    taxis = result.trait_table().loc["taxi"]
    assert taxis.index.get_level_values("band").tolist() == ["-, under 0.5", "-, 0.5 and over"]
    assert "mean pickup" in str(result) and "mean reward" in str(result)


def test_a_mean_of_a_uniform_trait_is_within_its_error_and_only_over_its_matches():
    network = {
        "time_unit": "day",
        "types": {name: {"rate": 1, "patience": 5, "traits": {"x": "random()"}} for name in "pq"},
        "matches": [
            {"types": ["p", "p"], "reward": 1, "measures": {"gap": "abs(a.x - b.x)"}},
            {"types": ["q", "q"], "reward": 1, "measures": {"one": 1}},
        ],
    }
    row = compare(network, "fcfm", episodes=40).table().iloc[0]
    assert abs(row.gap - 1 / 3) < 3 * row.gap_stderr < 0.02
    assert (row.one, row.one_stderr) == (1, 0)


def test_a_measure_changes_no_trajectory():
    plain = load_network("pooling").to_dict()
    measured = load_network("pooling").to_dict()
    measured["matches"][0]["measures"] = {"luck": "random() + a.trip"}
    one, other = (compare(each, "max-reward", episodes=2).table() for each in (plain, measured))
    pd.testing.assert_frame_equal(one, other.drop(columns=["luck", "luck_stderr"]))


@pytest.mark.parametrize("policy", ["max-reward", "patient", "match-run(interval=2)"])
def test_among_types_the_list_adds_up_to_the_first_episode(policy):
    queues = {load_network("rides").types[0]: 3}
    result = compare("rides", policy, horizon=300, episodes=2, queues=queues, matches=True)
    listed = result.match_table()
    assert listed.reward.sum() == pytest.approx(result.episode_table().reward.iloc[0])
    assert pd.concat([listed.a, listed.b]).is_unique

    env = make("rides", horizon=300)
    _, info = env.reset(seed=result.seeds[0], options={"queues": queues})
    came = {-3: 0, -2: 0, -1: 0}
    for k in range(300):
        came[k] = info["time"]
        *_, info = env.step(env.action_space.n - 1)
    for member in "ab":
        arrived = listed.time - listed[f"{member}_wait"]
        assert arrived.tolist() == pytest.approx(listed[member].map(came).tolist())


def test_a_dated_log_of_types_has_its_ids_and_dates(tmp_path):
    network = {
        "time_unit": "hour",
        "types": ["home", "family"],
        "matches": [{"types": ["home", "family"], "reward": 1}],
    }
    load_network(network).save(tmp_path / "homes.toml")
    (tmp_path / "log.csv").write_text(
        "time,type,ref\n2024-05-01 08:00,family,007\n2024-05-02 09:30,home,H1\n"
    )
    flags = "--arrivals log.csv --id-column ref --policy fcfm --matches --out out"
    assert command("compare", "homes.toml", *flags.split(), cwd=tmp_path).returncode == 0
    (row,) = pd.read_csv(tmp_path / "out/matches.csv", dtype=str).itertuples()
    assert (row.date, row.a, row.b, row.b_wait) == ("2024-05-02 09:30:00", "H1", "007", "25.5")


@pytest.mark.parametrize(
    ("measures", "message"),
    [
        ({"reward": 1}, "another name"),
        ({"horizon": 1}, "another name"),
        ({"far": "a.x +"}, r"matches\[0\]: measure 'far'"),
        ({"long": "b.wait"}, "score"),
        ({"ratio": "1 / (b.tip - 2)"}, "division by zero"),
        ("a.x", "table of name = formula"),
    ],
)
def test_a_bad_measure_is_named(log, measures, message):
    network = TAXIS | {"matches": [TAXIS["matches"][0] | {"measures": measures}]}
    with pytest.raises(InputError, match=message):
        compare(network, "max-reward", arrivals=read_arrivals(log, network), episodes=1)


def test_what_was_not_asked_for_says_how_to_get_it():
    result = compare("pooling", "max-reward", horizon=50, episodes=1)
    with pytest.raises(InputError, match="matches=True"):
        result.match_table()
    with pytest.raises(InputError, match="time_unit"):
        compare("paw", matches=True)
