"""The scripts, at a size at which only their workings can be checked."""

import base64
import importlib
import json
import sys
import types
import zipfile

import numpy as np
import pandas as pd
import pytest

import matchgym
from tests.support import ROOT


@pytest.fixture
def script(monkeypatch):
    """Imports a script, and sets the arguments that its ``main`` will see."""
    monkeypatch.syspath_prepend(ROOT / "baselines")

    def load(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return importlib.import_module(name)

    return load


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn"])
def test_train_saves_a_model_that_compare_runs(script, tmp_path, capsys, algo):
    arguments = "--network", "paw", "--observation", "availability", "--steps", 500
    script("train", *arguments, "--multi-match", "--algo", algo, "--out", tmp_path).main()
    assert "\nmodel " in capsys.readouterr().out
    saved = json.loads((tmp_path / "environment.json").read_text())
    assert saved["settings"]["observation"] == "availability" and saved["settings"]["multi_match"]
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        attributes = json.loads(archive.read("data"))
    for name, value in attributes.items():
        if isinstance(value, dict):  # it may be a pickle, which must hold no bytecode
            assert b"_make_function" not in base64.b64decode(value.get(":serialized:", "")), name
    assert saved["algorithm"].lower() == algo.replace("-", "")


def test_training_learns_to_avoid_the_decoy(script):
    model = script("train").train("decoy", steps=40_000)
    table = matchgym.compare("decoy", [model, "max-reward", "rg"], episodes=200).table()
    learned, myopic, rg = table.all_time_regret
    assert learned < 1.5 * rg < myopic / 2


def test_train_keeps_what_is_in_the_folder(script, tmp_path, capsys):
    (tmp_path / "model.zip").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        script("train", "--out", tmp_path).main()
    assert "not empty" in capsys.readouterr().err
    assert (tmp_path / "model.zip").read_text() == "mine"


def test_the_leaderboard_resumes_shows_failures_and_scores_a_users_policy(
    script, tmp_path, monkeypatch, capsys
):
    folders = ["--work", tmp_path / "work", "--out", tmp_path]
    shared = ["--network", "paw", "rides", "--scale", 0.05, "--seeds", 1, *folders]
    board = script("leaderboard", *shared)
    monkeypatch.setattr(board, "POLICIES", ("optimal", "sp", "lq"))
    calls = []

    def trained(cell, effort):
        calls.append(cell.policy)
        if len(calls) == 2:
            raise KeyboardInterrupt
        if cell.policy == "PPO":
            raise MemoryError
        return "rg"

    monkeypatch.setattr("cells.trained", trained)
    with pytest.raises(KeyboardInterrupt):
        board.main()
    board.main()
    assert calls == ["learn", "PPO", "PPO", "PPO", "learn", "PPO"]  # `paw` has two modes
    assert "3 of its cells failed" in capsys.readouterr().out
    board.main()
    assert calls[6:] == ["PPO"] * 3  # only those are tried again
    table = pd.read_csv(tmp_path / "leaderboard.csv").set_index(["network", "policy"])
    assert "odd cycle" in table.loc["paw"].note["sp"]
    assert 0.3 < table.loc["rides"].share_of_optimum["lq"] < 1
    text = (tmp_path / "leaderboard.md").read_text("utf-8")
    assert "| paw | - | - | failed | 3.216 | - | failed | 3.543 | 2.614 | 3.216 (lq) |" in text
    script("leaderboard", *shared, "--policy", "fcfm").main()
    row = capsys.readouterr().out.split("best shipped")[1].splitlines()[1].split()
    assert row[0] == "paw" and row[2] == "±" and row[4:] == ["3.543", "2.614", "(optimal)"]

    # One network is run again, and the other keeps its rows. With no figure it is still timed.
    monkeypatch.setattr(board, "POLICIES", ("optimal",))
    script("leaderboard", *shared, "--network", "rides", "--learners").main()
    again = pd.read_csv(tmp_path / "leaderboard.csv").set_index(["network", "policy"])
    pd.testing.assert_frame_equal(again.loc["paw"].dropna(axis=1), table.loc["paw"].dropna(axis=1))
    assert again.index[-1] == ("rides", "optimal") and len(again.loc["rides"]) == 1
    before, after = (tmp_path / "leaderboard.md").read_text("utf-8").split("## With a clock")
    assert "| rides |" in after and "| rides |" not in before and "| 3.543 | 2.614 |" in before


def test_only_named_networks_and_the_usual_method_are_published(script, tmp_path, monkeypatch):
    board = script("leaderboard")
    monkeypatch.setattr(board, "POLICIES", ("lq",))
    monkeypatch.setattr(board, "PUBLISHED", tmp_path / "published")
    monkeypatch.setattr(board, "applies", lambda learner, network: False)
    mine = tmp_path / "mine.toml"
    matchgym.load_network("pair").save(mine)

    def networks_in(folder, *arguments):
        script("leaderboard", *arguments, "--work", tmp_path / "work").main()
        return pd.read_csv(tmp_path / folder / "leaderboard.csv").network.unique().tolist()

    assert networks_in("work", "--network", "paw", "--scale", 0.01) == ["paw"]
    assert networks_in("work", "--network", mine) == [str(mine)]
    assert not board.PUBLISHED.exists()
    assert networks_in("published", "--network", "pair") == ["pair"]


def test_kept_cells_belong_to_one_network_and_one_state_of_the_package(
    script, tmp_path, monkeypatch
):
    board = script("leaderboard")
    effort = board.Effort(scale=1, steps=None, episodes=None)
    matchgym.load_network("pair").save(tmp_path / "paw.toml")
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(matchgym, "__file__", str(package / "__init__.py"))
    monkeypatch.setattr(board, "source_code", board.source_code.__wrapped__)  # as in new runs

    named = board.cells_folder(tmp_path, "paw", effort)
    assert board.cells_folder(tmp_path, "paw", effort) == named
    assert board.cells_folder(tmp_path, str(tmp_path / "paw.toml"), effort) != named
    (package / "weights.json").write_text("[]")
    assert board.cells_folder(tmp_path, "paw", effort) != named


def test_a_simulated_cell_with_the_shortfall_is_the_exact_long_run_regret(script):
    cells = script("cells")
    effort = cells.Effort(scale=0.2, steps=None, episodes=500)
    row = cells.evaluate("triangle", "lq", effort) | cells.of_network("triangle", effort)
    simulated = row["settled_regret"] + row["optimum_shortfall"]
    assert row["optimum_shortfall"] > 6 * row["settled_stderr"]
    assert simulated == pytest.approx(row["long_run_regret"], abs=3 * row["settled_stderr"])


def test_a_users_policy_stands_beside_those_with_its_rules(script):
    standings = script("standings")
    row = {"network": "path4", "timed": False, "rising": False, "illegal": 0, "horizon": 100}
    learner = row | {"observation": "lengths", "seed": 0}
    keeps = {"needs": "discard=False"}
    published = [
        row | {"policy": "optimal", "long_run_regret": 5},
        row | keeps | {"policy": "max-weight", "long_run_regret": 4},
        row | {"policy": "egpd", "long_run_regret": 1, "needs": "discard=False, multi_match=True"},
        learner | {"policy": "learn", "long_run_regret": 6},
        learner | keeps | {"policy": "learn, keeping", "long_run_regret": 3},
    ]

    def beside(**yours):
        table = standings.as_table([row | {"policy": "yours", "long_run_regret": 7} | yours])
        return " ".join(standings.beside(table, standings.as_table(published)).split())

    assert "7.000 6.000 5.000 (optimal)" in beside() and "yours has" not in beside()
    assert "7.000 3.000 4.000 (max-weight)" in beside(**keeps)
    assert "path4: yours has discard=False" in beside(**keeps)
    assert "path4: yours took 1,200 illegal actions" in beside(illegal=1200)
    assert "another horizon" in beside(horizon=10) and "another horizon" not in beside()
    assert "shop: it has no table" in beside(network="shop") and "no table" not in beside()


def test_a_users_policy_can_keep_everyone(script, tmp_path, capsys):
    row = {"network": "pair", "timed": False, "policy": "lq", "long_run_regret": 7}
    script("standings").as_table([row]).to_csv(tmp_path / "leaderboard.csv", index=False)

    def output(policy, *arguments):
        shared = "--network", "pair", "--scale", 0.05, "--out", tmp_path
        script("leaderboard", "--policy", policy, *shared, *arguments).main()
        return " ".join(capsys.readouterr().out.split())

    assert "pair 2.000" in output("max-reward")
    keeping = output("max-reward", "--no-discard")
    assert "pair 0.000" in keeping and "yours has discard=False" in keeping
    cells = script("cells")
    simulated = cells.evaluate("pair", "max-reward", cells.Effort(0.05, None, None), discard=False)
    assert simulated["settled_regret"] == 0
    insisting = output("optimal", "--no-discard")
    assert "pair 2.000" in insisting and "yours has" not in insisting


def test_the_leaderboard_says_what_is_missing_before_it_runs(script, tmp_path, capsys):
    with pytest.raises(SystemExit, match="does not exist"):
        script("leaderboard", "--policy", "lq", "--out", tmp_path).main()
    with pytest.raises(SystemExit):
        script("leaderboard", "--no-discard", "--out", tmp_path, "--work", tmp_path).main()
    assert "needs --policy" in capsys.readouterr().err


def test_a_network_on_which_every_cell_failed_has_no_size(script):
    standings = script("standings")
    rows = [{"network": "rides", "timed": True, "policy": "lq", "note": "failed: no optimum"}]
    text = standings.markdown(standings.as_table(rows))
    assert "## rides\n\n| Policy" in text and "| lq (1 failed) | failed |" in text


@pytest.mark.parametrize(("second", "is_tied"), [(0.9984, False), (0.99925, True)])
def test_shares_are_tied_only_within_their_errors(script, second, is_tied):
    standings = script("standings")
    row = {"network": "rides", "timed": True, "share_stderr": 0.00004}
    shares = {"threshold": 0.9993, "patient": second}
    rows = [row | {"policy": name, "share_of_optimum": share} for name, share in shares.items()]
    best = standings.best_of(standings.medians(standings.as_table(rows)))
    assert best == f"99.930 ± 0.004% (threshold{', tied with 1 more' if is_tied else ''})"


@pytest.mark.parametrize(
    ("simulated", "best"), [(4.07, "4.111 (lq, tied with 1 more)"), (3.8, "3.80 ± 0.09 (fcfm)")]
)
def test_an_exact_figure_leads_a_simulated_one_that_it_ties(script, simulated, best):
    standings = script("standings")
    row = {"network": "shop", "timed": False, "optimum_shortfall": 0, "settled_stderr": 0.09}
    rows = [
        row | {"policy": "fcfm", "settled_regret": simulated},
        row | {"policy": "lq", "long_run_regret": 4.111},
    ]
    assert standings.best_of(standings.medians(standings.as_table(rows))) == best


def test_a_noisy_figure_lets_no_beaten_one_lead(script):
    standings = script("standings")
    row = {"network": "shop", "timed": False, "optimum_shortfall": 0}
    rows = [
        row | {"policy": "noisy", "settled_regret": 3.9, "settled_stderr": 0.2},
        row | {"policy": "precise", "settled_regret": 3.95, "settled_stderr": 0.01},
        row | {"policy": "exact", "long_run_regret": 4.25},
    ]
    best = standings.best_of(standings.medians(standings.as_table(rows)))
    assert best == "3.95 ± 0.01 (precise, tied with 1 more)"


def test_policies_whose_regret_rises_are_ranked_by_how_far(script):
    standings = script("standings")
    row = {"network": "balanced", "timed": False, "horizon": 10, "episodes": 4, "stderr": 0.1}
    row |= {"settled_regret": 1, "optimum_shortfall": 40, "rising": True}
    highest = {"lq": 41, "max-weight": 0.5}
    rows = [row | {"policy": name, "all_time_regret": one} for name, one in highest.items()]
    text = standings.markdown(standings.as_table(rows))
    assert text.index("| max-weight | rising | 0.5") < text.index("| lq | rising | 41")


def test_regret_that_rises_at_a_short_horizon_keeps_its_figure_and_its_rank(script):
    cells, standings = script("cells"), script("standings")
    effort = cells.Effort(scale=0.1, steps=None, episodes=4)
    assert not cells.of_network("pair", effort)["short"]
    row = {"network": "city50", "horizon": 10, "episodes": 4, "all_time_regret": 1, "stderr": 1}
    row |= {"settled_stderr": 4} | cells.of_network("city50", effort) | {"optimum_shortfall": 0}
    rows = [
        row | {"policy": "sp", "settled_regret": 190, "rising": False},
        row | {"policy": "lq", "settled_regret": 148, "rising": True},
    ]
    text = standings.markdown(standings.as_table(rows))
    assert text.index("| lq | 148 ± 4 ** |") < text.index("| sp | 190 ± 4 * |")
    assert "## With a clock" not in text  # no network here has one
    table = standings.as_table(rows)
    assert "city50: * marks" in standings.beside(table, table)


def test_regret_with_no_limit_is_rising_even_at_a_short_horizon(script):
    cells, standings = script("cells"), script("standings")
    effort = cells.Effort(scale=0.01, steps=None, episodes=20)
    row = {"network": "trio", "policy": "lq"} | cells.evaluate("trio", "lq", effort)
    row |= cells.of_network("trio", effort)
    assert row["short"]
    assert "| lq | rising |" in standings.markdown(standings.as_table([row]))


def test_the_leaderboard_marks_a_share_of_a_bound(script, tmp_path):
    standings = script("standings")
    row = {"policy": "lq", "timed": True, "horizon": 10, "episodes": 4}
    row |= {"share_of_optimum": 0.9, "share_stderr": 0.01}
    rows = [
        row | {"network": name, "optimum_is_bound": name == "threes"} for name in ("twos", "threes")
    ]
    standings.as_table(rows).to_csv(tmp_path / "table.csv", index=False)
    twos, threes = standings.markdown(standings.read_table(tmp_path / "table.csv")).split(
        "## threes"
    )
    assert "| lq | 90 ± 1% |" in twos and "| lq | ≥ 90 ± 1% |" in threes
    assert "| 90 ± 1% (lq) |" in twos and "| ≥ 90 ± 1% (lq) |" in twos  # the summary comes first


def test_the_leaderboard_shows_a_seed_that_the_median_hides(script):
    standings = script("standings")
    row = {"network": "paw", "timed": False, "horizon": 10, "episodes": 4}
    row |= {"all_time_regret": 5, "stderr": 0.1, "rising": False}
    learner = row | {"policy": "PPO", "observation": "lengths"}
    rows = [
        learner | {"seed": 0, "settled_regret": 90, "optimum_shortfall": 0, "rising": True},
        learner | {"seed": 1, "long_run_regret": 2.7},
        learner | {"seed": 2, "long_run_regret": 2.615},
        row | {"policy": "lq", "long_run_regret": 3.216},
    ]
    text = standings.markdown(standings.as_table(rows))
    assert "| PPO | 2.700 | 5.0 ± 0.1 |  | 2.615, 2.700, rising |" in text
    assert "| lq | 3.216 | 5.0 ± 0.1 |  |  |" in text


def test_the_leaderboards_figure_marks_a_policy_with_other_rules(script):
    row = {"network": "pair", "timed": False, "rising": False}
    rows = [
        row | {"policy": "max-weight", "long_run_regret": 0, "needs": "discard=False"},
        row | {"policy": "optimal", "long_run_regret": 2, "needs": ""},
        row | {"policy": "lq", "long_run_regret": 3},  # as a blank cell is read from the file
        row | {"policy": "PPO", "long_run_regret": 4, "needs": "observation=availability"},
    ]
    (panel,) = script("standings_plot").figure(script("standings").as_table(rows)).axes
    assert [line.get_marker() for line in panel.lines] == ["D", "o", "o", "o"]


@pytest.mark.parametrize(
    ("learner", "suite"), [("learn", "small"), ("ppo", "twenty"), ("generalist", "unseen")]
)
def test_held_out_networks_are_scored(script, capsys, learner, suite):
    script("held_out", learner, suite, "--networks", 1, "--scale", 0.01).main()
    assert 0.5 < float(capsys.readouterr().out.split("worst")[1]) < 1.6


def test_the_generalists_weights_are_made_again_whatever_the_workers(script, tmp_path):
    texts = []
    for workers in (1, 2):
        out = tmp_path / f"{workers}.json"
        script(
            "generalist", "--out", out, "--networks", 4, "--steps", 5, "--workers", workers
        ).main()
        texts.append(out.read_text())
    assert texts[0] == texts[1]
    shipped = json.loads((ROOT / "matchgym" / "agents" / "generalist.json").read_text())
    made = json.loads(texts[0])
    assert {k: np.shape(v) for k, v in made.items()} == {k: np.shape(v) for k, v in shipped.items()}
    assert any(made["of_units"])


def cells_in(line):
    return [cell.strip() for cell in line.strip("|").split("|")]


@pytest.mark.release
def test_speed_runs_its_races(script, capsys):
    """A race fails if ``milp`` or rustworkx finds another optimum."""
    groups = ["environment", "offline", "timed", "individuals", "picture"]
    script("speed", "--only", *groups, "--scale", 0.005, "--rounds", 1).main()
    titles, _, *lines = capsys.readouterr().out.splitlines()
    rows = [dict(zip(cells_in(titles), cells_in(line), strict=True)) for line in lines]
    peers = {"`CartPole-v1`", "`milp`", "SimPy", "rustworkx", "drawing it whole"}
    assert peers <= {row["Peer"] for row in rows}


def test_speed_gives_the_median_round(script, monkeypatch):
    speed = script("speed")
    clock = types.SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(speed, "time", clock)

    def job_that_takes(*seconds):
        rounds = iter(seconds)

        def job():
            clock.now += next(rounds)
            return 1000

        return job

    # The first round compiles. The others have the ratios 2, 4 and 10.
    ours = job_that_takes(900, 1, 2, 0.5)
    peer = job_that_takes(1, 2, 8, 5)
    row = speed.table_row(speed.Race("work", ours, "peer", peer), rounds=3)
    assert cells_in(row) == ["work", "1,000/s", "peer", "200/s", "4.00×"]


def test_the_simpy_model_is_the_same_market(script):
    rides = matchgym.load_network("rides")
    earned = script("peers").simpy_greedy(rides, 30_000)
    ours = matchgym.compare(rides, "max-reward", horizon=30_000, episodes=10, optimum=False).table()
    assert earned == pytest.approx(ours.reward.item(), rel=0.025)


@pytest.mark.parametrize(
    ("peer", "network", "policy"),
    [("ciw_centre", "call-centre", "fcfm"), ("ride_gym_city", "fleet", 'score("-pickup(a, b)")')],
)
def test_a_peer_with_servers_serves_as_many_jobs(script, peer, network, policy):
    if peer == "ciw_centre":  # no extra has it, as its wheel installs a package named "tests"
        pytest.importorskip("ciw")
    served = getattr(script("server_peers"), peer)(10_000)
    result = matchgym.compare(network, policy, horizon=10_000, episodes=4, optimum=False)
    shares = result.type_table().matched_share.dropna().droplevel("policy")
    market = matchgym.load_network(network)
    rates = [market.rates[market.types.index(job)] for job in shares.index]
    assert served == pytest.approx(np.average(shares, weights=rates), abs=0.02)


def test_speed_finds_the_environments_share_of_training(script):
    assert 0 < script("speed").training_share(0.01) < 1


@pytest.mark.release
def test_scaling_measures_every_case(script, tmp_path):
    scaling = script("scaling")
    scaling.write_log(scaling.WARM_UP, tmp_path)
    for case in scaling.GROWING + scaling.AT_ONE_SIZE:
        cost = scaling.measure(case.work, scaling.WARM_UP, tmp_path)
        assert cost.seconds > 0
        assert cost.megabytes > 10


def test_a_policy_that_keeps_agents_has_its_exact_regret(script):
    cells = script("cells")
    row = cells.evaluate("triangle", "max-weight", cells.Effort(0.05, None, None))
    assert row["long_run_regret"] == pytest.approx(3.0476, abs=1e-4)
