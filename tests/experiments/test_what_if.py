"""A study varies any number, and each cell is the comparison that was written out by hand."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from matplotlib.figure import Figure

from matchgym import InputError, compare, learn, load_network, load_sweep, sweep
from matchgym._experiments import sweep as sweep_module
from matchgym._experiments.study import read_study

QUICK = {"episodes": 4, "optimum": False}


def taxis(rate=1.0, reward=2):
    """Taxis wait for ever and riders never, so the taxis are an M/M/1 queue."""
    return {
        "time_unit": "minute",
        "types": {"taxi": {"rate": rate}, "rider": {"rate": 2, "patience": 0}},
        "matches": [{"types": ["taxi", "rider"], "reward": reward}],
    }


def game(window="{window}", spread=1):
    match = {
        "types": ["player", "player"],
        "when": f"abs(a.skill - b.skill) < {window}",
        "reward": 1,
        "measures": {"gap": "abs(a.skill - b.skill)"},
    }
    player = {"rate": 1, "patience": 5, "traits": {"skill": f"normal(0, {spread})"}}
    return {"time_unit": "second", "types": {"player": player}, "matches": [match]}


def run(folder, network, vary, **more):
    study = {"networks": [network], "policies": "max-reward", "vary": vary, **QUICK, **more}
    return sweep(study, folder, workers=1)


def panels(figure):
    """By title and label, each line's points."""
    return {
        (ax.get_title(), ax.get_ylabel()): [one.lines[0].get_xydata() for one in ax.containers]
        for ax in figure.axes
    }


@pytest.mark.parametrize("horizon", [8000, "3000 minutes"])
def test_a_varied_rate_gives_a_queues_closed_forms(tmp_path, horizon):
    rates = np.array([0.5, 1, 1.5])
    swept = run(tmp_path, taxis(), {"types.taxi.rate": rates}, horizons=horizon, episodes=30)
    table = load_sweep(tmp_path).table()
    assert table["types.taxi.rate"].tolist() == rates.tolist()
    assert table.reward_rate.tolist() == pytest.approx(2 * rates, rel=0.02)
    assert "reward a minute" in str(swept) and "types.taxi.rate" in str(swept)
    assert "types.taxi.rate" in pd.read_csv(tmp_path / "sweep_types.csv")

    assert list(panels(swept.plot())) == [("Bars are 95% intervals", "reward a minute")]
    drawn = panels(swept.plot(measure=["reward_rate", "matched_share", "mean_wait"]))
    for panel, expected in {
        ("", "reward a minute"): 2 * rates,
        ("rider", "matched share"): rates / 2,
        ("taxi", "mean wait, in minutes"): 1 / (2 - rates),
    }.items():
        (line,) = drawn[panel]
        assert line.astype(float) == pytest.approx(np.column_stack([rates, expected]), rel=0.06)
    assert list(panels(swept.plot(measure="mean_wait"))) == [
        (name, "mean wait, in minutes") for name in ("taxi", "rider")
    ]


def test_keys_are_crossed_and_only_new_cells_run(tmp_path, monkeypatch):
    (tmp_path / "game.toml").write_text(tomli_w.dumps(game()))
    study = tmp_path / "study.toml"
    study.write_text(
        'networks = "game.toml"\npolicies = ["fcfm", "match-run(interval={every})"]\n'
        'episodes = 4\nby = { skill = [0] }\nhorizons = ["200 seconds"]\n'
        "[vary]\nwindow = [0.5, 1]\nevery = [1, 3]\ntypes.player.rate = [1, 2]\n"
    )
    ran, real = [], sweep_module._run_cell
    monkeypatch.setattr(sweep_module, "_run_cell", lambda cell: ran.append(cell) or real(cell))
    sweep(study, tmp_path / "out", workers=1)
    swept = load_sweep(tmp_path / "out")
    assert (len(swept.table()), len(ran)) == (16, 4 + 8)

    network = load_network(game(0.5)).with_types(rate=2)
    alone = compare(network, "match-run(interval=3)", horizon=400, episodes=4, by={"skill": [0]})
    cell = "window == 0.5 and every == 3 and `types.player.rate` == 2 and policy != 'fcfm'"
    row = swept.table().query(cell).iloc[0]
    assert row.reward == alone.table().reward.item()
    assert row.gap == alone.table().gap.item()
    expected = alone.trait_table()
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.count("<img") == 2 and "<caption>By type</caption>" in page
    for bands in (swept.trait_table(), pd.read_csv(tmp_path / "out/sweep_bands.csv")):
        found = bands.query(cell)
        assert found.band.tolist() == ["under 0", "0 and over"]
        assert found[expected.columns].to_numpy(float) == pytest.approx(expected.to_numpy())

    drawn = panels(swept.plot(measure="gap", x="every", bands=True, policies="fcfm"))
    assert [title for title, _ in drawn] == ["player, skill: under 0", "player, skill: 0 and over"]
    assert all([len(line) for line in lines] == [2] * 4 for lines in drawn.values())

    low, high = swept.plot(measure="matched_share", x="every", bands=True).axes
    shares = swept.trait_table().matched_share
    assert low.get_ylim() == high.get_ylim()
    assert low.get_ylim()[0] < shares.min() and shares.max() < low.get_ylim()[1]

    by_type = swept.plot(measure="gap", types="player", policies="fcfm").axes[0]
    assert by_type.get_title().startswith("player") and "gap" in by_type.get_ylabel()

    ran.clear()
    study.write_text(study.read_text().replace("[1, 3]", "[1, 3, 5]"))
    sweep(study, tmp_path / "out", workers=1)
    assert len(ran) == 4


def test_a_factor_keeps_a_cycles_shape_and_a_default_can_vary(tmp_path):
    network = taxis([1, 2]) | {"cycle": {"length": 10, "slots": 2}}
    vary = {"types.*.rate.times": [1, 1.5], "types.taxi.holding_cost": 0.25}
    varied = load_network(run(tmp_path, network, vary).to_dict()["networks"][1])
    assert varied.slot_rates.tolist() == [[1.5, 3], [3, 3]]
    assert varied.holding_costs.tolist() == [0.25, 0]
    with pytest.raises(InputError, match=r"it is a list\. Add \.times"):
        run(tmp_path, network, {"types.taxi.rate": [1, 2]})
    assert "needs a longer horizon" in str(run(tmp_path, network, vary, horizons=5))


def test_a_placeholder_is_a_number(tmp_path):
    found = run(tmp_path, game("{k} ** 2"), {"k": [-1, 1]}).table().reward
    assert found[0] == found[1] > 0
    networks = run(tmp_path, taxis(reward="{fare}"), {"fare": [3, 4]}).to_dict()["networks"]
    assert load_network(networks[0]) == load_network(taxis(reward=3))


def test_an_exact_study_multiplies_a_share(tmp_path):
    """The queue is geometric, as in the tests of exact sweeps."""
    factors = np.array([1, 0.75, 0.5])
    study = {"networks": "pair", "policies": "lq", "vary": {"types.1.rate.times": factors}}
    swept = sweep(study | {"exact": True}, tmp_path, workers=1)
    load = 0.4 * factors / 0.6
    assert swept.table().long_run_regret.tolist() == pytest.approx(load / (1 - load))
    (line,) = swept.plot(x="1/epsilon").axes[0].containers
    assert line.lines[0].get_xdata() == pytest.approx(
        sorted((1 + load) / np.minimum(load, 1 - load))
    )


def test_each_of_a_generators_gaps_keeps_its_line(tmp_path):
    paths = {"kind": "path", "size": 3, "epsilon": [0.1, 0.2], "seed": [0, 1]}
    study = {"generator": paths, "policies": "lq", "vary": {"types.1.rate.times": [0.9, 1]}}
    lines = sweep(study | QUICK, tmp_path, workers=1).plot().axes[0].containers
    assert [one.get_label() for one in lines] == [
        f"lq, generator.epsilon = {e}" for e in (0.1, 0.2)
    ]


def test_a_note_says_which_values_it_is_about(tmp_path):
    policy = learn("path4", budget=0.01)
    swept = run(tmp_path, "path4", {"types.2.rate.times": [1, 1.1]}, policies={"mine": policy})
    others, _, at_more = " ".join(str(swept).split()).partition("types.2.rate.times is 1.1:")
    assert "differs in rate" in at_more and "differs in rate" not in others


def test_a_name_is_refused_only_if_a_table_has_it(tmp_path):
    network = game("{amounts}")
    network["matches"][0]["measures"] = {"service": "abs(a.skill - b.skill)"}
    swept = run(tmp_path, network, {"amounts": [1, 2]}, by={"skill": [0]}, within=1)
    assert swept.table().service.is_monotonic_increasing
    alone = compare(game(1), "fcfm", horizon=50, **QUICK).table()
    for table in (swept.table(), swept.type_table(), swept.trait_table(), alone):
        for name in set(table.columns) - {"amounts", "service", "gap"}:
            with pytest.raises(InputError, match="has such a column"):
                run(tmp_path, game(f"{{{name}}}"), {name: [1]})


@pytest.mark.parametrize(
    ("paid", "episodes", "answer"),
    [
        ([1, -1], 8, "a has the most reward a minute where k is 1; b where k is -1."),
        ([0, 1], 8, "a has the most reward a minute where k is 1."),
        ([1, 2], 8, "a has the most reward a minute in every case."),
        ([0], 8, "The figures do not tell which policy has the most reward a minute."),
        ([1], 1, "The figures do not tell which policy has the most reward a minute."),
    ],
)
def test_the_page_begins_with_who_leads_where(tmp_path, paid, episodes, answer):
    """Policy a takes every rider if k is above 0, and b if it is below."""
    policies = {"a": 'score("1", when="{k} > 0")', "b": 'score("1", when="{k} < 0")'}
    swept = run(tmp_path, taxis(), {"k": paid}, policies=policies, episodes=episodes, horizons=400)
    assert f"</title>\n<h3>{answer}</h3>" in (tmp_path / "report.html").read_text("utf-8")
    assert answer in " ".join(str(swept).split())


def test_a_study_chooses_its_picture(tmp_path):
    chosen = {"measure": "matched_share", "types": "rider"}
    swept = run(tmp_path, taxis(), {"types.taxi.rate": [0.5, 1]}, plot=chosen)
    before = (tmp_path / "sweep.png").read_bytes()
    run(tmp_path, taxis(), {"types.taxi.rate": [0.5, 1]})
    assert (tmp_path / "sweep.png").read_bytes() != before
    assert swept.plot(Figure().add_subplot(), **chosen).axes[0].get_title().startswith("rider")
    with pytest.raises(InputError, match="room for one panel"):
        swept.plot(Figure().add_subplot(), measure="matched_share")
    for refused in (swept.trait_table, lambda: swept.plot(bands=True)):
        with pytest.raises(InputError, match="the key by"):
            refused()


@pytest.mark.parametrize(
    ("network", "vary", "more", "message"),
    [
        (taxis(), {"types.taxy.rate": [1]}, {}, "mean 'taxi'"),
        (taxis(), {"types.taxi.rat": [1]}, {}, "mean 'rate'"),
        (taxis(), {"types.taxi": [1]}, {}, "no number"),
        (taxis(), {"matches.1.reward": [1]}, {}, "unknown key '1'"),
        (taxis(), {"cycle.length": [1]}, {}, "nothing there"),
        (taxis(), {"types.taxi.rate": [1, -1]}, {}, "rate = -1: type 'taxi'"),
        (taxis(), {"types.taxi.rate": ["1"]}, {}, "finite numbers"),
        (taxis(), {"types.taxi.rate": [1, 1.0]}, {}, "twice"),
        (taxis(), {"types.taxi.patience.times": [1, 2]}, {}, "the same network"),
        (taxis(), {"types.taxi.rate": [1, 2], "types.*.rate": [3]}, {}, "a later key"),
        (taxis(), {"types.taxi.rate": [1, 2], "types.*.rate.times": [2]}, {}, "a later key"),
        (taxis(), {"window": [1]}, {}, "no policy or network has {window}"),
        (taxis(), {}, {"policies": "match-run(interval={k})"}, "{k}, which has no values"),
        (taxis(), {"a": range(1000), "b": range(1000)}, {}, "limit"),
        (taxis(), {}, {"by": "age"}, "needs a market of individuals"),
        (taxis(), {}, {"plot": {"measures": "reward"}}, "mean 'measure'"),
        (taxis(), {}, {"plot": {"measure": "mean_wat"}}, "plot: .*mean 'mean_wait'"),
        (taxis(), {}, {"plot": {"measure": "final_regret"}}, "needs the offline optimum"),
        (taxis(), {}, {"plot": {"measure": "served_within"}}, "key within"),
        (taxis(), {}, {"plot": {"measure": "long_run_regret"}}, "an exact study"),
        (taxis(), {}, {"plot": {"types": "taxy"}}, "mean 'taxi'"),
        (taxis(), {}, {"plot": {"policies": "max-rewar"}}, "mean 'max-reward'"),
        (taxis(), {}, {"plot": {"bands": True}}, "the key by"),
        (taxis(), {}, {"plot": {"yscale": "logs"}}, "mean 'log'"),
        (game(), {"window": [1, 2]}, {"plot": {"x": "windows"}}, "mean 'window'"),
        (game(), {"window": [0, 2]}, {"plot": {"xscale": "log"}}, "the value 0"),
        ("pair", {"types.1.rate": [0.3]}, {}, "rates are shares"),
        ("pair", {"types.*.rate.times": [1, 2]}, {}, "rates are shares"),
        (game(), {}, {}, "{window}, which has no values"),
        (game(1), {"matches.0.when": [1]}, {}, "In a formula"),
        (game(1), {"types.player.traits.skil": [1]}, {}, "mean 'skill'"),
        (game("{gap}"), {"gap": [1]}, {}, "'gap': a table of results has such"),
        (game("{size}"), {"size": [1]}, {}, "'size': a table of results has such"),
        (game(1, "{k}"), {"k": [1, 9]}, {"by": "skill"}, "Give their edges"),
    ],
)
def test_a_bad_variation_is_refused_before_any_cell_runs(tmp_path, network, vary, more, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "out", network, vary, **more)
    assert not (tmp_path / "out").exists()


def test_last_calls_at_one_value_do_not_reach_the_cells_of_another(tmp_path):
    (tmp_path / "either.py").write_text(
        "from matchgym import agents\n"
        "def make(env, waits):\n"
        "    return (agents.Patient if waits else agents.MaxReward)(env)\n"
    )
    study = {"networks": ["rides"], "horizons": [50], "vary": {"waits": [0, 1]}}
    _, cells = read_study(study | {"policies": [f"{tmp_path}/either.py:make(waits={{waits}})"]})
    assert [cell.request.terms.last_calls for cell in cells] == [False, True]


def test_policies_that_tie_at_the_top_are_named(tmp_path):
    policies = {"a": "max-reward", "none": 'score("1", when="0 > 1")', "b": 'score("reward")'}
    vary = {"types.taxi.rate": [0.5, 1]}
    swept = run(tmp_path, taxis(), vary, policies=policies, horizons=400, episodes=8)
    assert "a or b has the most reward a minute in every case." in " ".join(str(swept).split())


@pytest.mark.parametrize("start", [{"queues": [4, 4]}, {"warm_up": 0}])
def test_with_no_warm_up_a_study_ranks_as_compare_does(tmp_path, start):
    """Waiting earns more, but much of it after the last arrival."""
    rewards = {"ab": 1, "aa": 1.2, "bb": 1.2}
    network = {
        "time_unit": "day",
        "types": {name: {"rate": 1, "patience": 300} for name in "ab"},
        "matches": [{"types": list(pair), "reward": paid} for pair, paid in rewards.items()],
    }
    policies = ["max-reward", "patient"]
    vary = {"types.a.patience": [300, 400]}
    swept = run(tmp_path, network, vary, policies=policies, horizons=600, **start)
    alone = compare(network, policies, horizon=600, **start, **QUICK)
    assert alone.table().reward_rate.idxmax() == "max-reward"
    reversal = "; by the horizon, patient is behind max-reward"
    assert f"patient has the most reward{reversal}." in " ".join(str(alone).split())
    answer = f"patient has the most reward an episode in every case{reversal} in every case."
    assert answer in " ".join(str(swept).split())
    assert swept.plot().axes[0].get_ylabel() == "reward an episode"


def test_a_missing_rate_is_blamed_on_nothing_that_the_network_lacks(tmp_path):
    text = str(run(tmp_path, taxis(), {"types.rider.patience": [0, 500]}, horizons=400))
    assert "needs a longer horizon" in text
    assert "cycle" not in text and "holding" not in text
