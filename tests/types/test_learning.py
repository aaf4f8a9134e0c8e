"""The built-in learner, on budgets of a second or two."""

import functools
import json
import pickle

import numpy as np
import pytest

from matchgym import (
    InputError,
    analysis,
    compare,
    generators,
    learn,
    load_network,
    load_policy,
    sweep,
)
from matchgym._experiments.verdict import verdict_on
from matchgym._results.formats import comparison_from_json
from matchgym._types.learning.learner import TypeLearner
from matchgym._work import counted
from tests.support import ROOT, make, network, noted, play, timed_network


@functools.cache
def learned(name, budget=2, **settings):
    return learn(name, budget=budget, horizon=2000, **settings)


def test_it_nears_the_optimum_and_learns_to_wait():
    policy = learned("path4")
    assert analysis.long_run("path4", policy).fluid_regret < 1.02 * 3.625
    rows = policy.preferences().set_index(["arrival", "partners"]).needs["2"]
    assert list(rows.index) == ["1", "3"] and rows["1"] == 1 and rows["3"] > 1
    assert f"2 1 always 2 3 if {rows['3']:.0f} wait" in " ".join(policy.explain().split())
    assert "beats every baseline tested with the same settings" in policy.verdict
    assert "But a brief training is better" in policy.verdict and "discard=False" in policy.verdict


def test_it_beats_lq_on_twenty_types_at_a_long_horizon():
    market = generators.graph(20, 0.01, 7, matches=60)
    table = compare(market, [learned(market, 4), "lq"], horizon=200_000, episodes=10).table()
    assert table.settled_regret["learned"] < 0.92 * table.settled_regret["lq"]


def test_it_stays_flat_where_greedy_policies_do_not():
    assert (
        analysis.long_run("trio", learned("trio")).fluid_regret
        < 1.05 * analysis.optimal("trio").fluid_regret
    )


def test_it_nears_the_optimum_with_departures():
    market = load_network("decoy").with_types(patience=6, holding_cost=0.02)
    reward = analysis.long_run(market, learned(market)).reward_per_period
    assert reward > 0.99 * analysis.optimal(market).reward_per_period


def test_it_beats_the_shipped_policies_on_rides():
    policy = learned("rides", 3)
    assert policy.verdict.startswith("The learned policy beats every baseline tested with the same")
    assert policy.settings["last_call"] and "at its last call" in policy.explain()


@pytest.mark.parametrize(
    ("market", "settings"),
    [
        ("kidney", {"discard": False}),
        ("kidney3", {"multi_match": True}),
        ("balanced", {}),
        ("decoy", {"active_only": True}),
        ("tree8", {"observation": "local_availability"}),
        (network({"a": 1, "b": 0}, {"aa": 0, "b": 1}), {}),
        (timed_network(1, (1, 2, 3)), {"tick": 2}),
        (timed_network(3), {"last_call": False, "observation": "local_lengths"}),
    ],
)
def test_compiled_saved_and_plain_play_are_one_policy(market, settings, tmp_path):
    policy = learn(market, budget=0.2, horizon=50, **settings)
    policy.save(tmp_path)
    copies = {"own": policy, "saved": tmp_path, "pickled": pickle.loads(pickle.dumps(policy))}
    result = compare(market, copies, horizon=300, episodes=1, **policy.settings)
    env = make(market, horizon=300, **policy.settings | {"on_illegal": "raise"})
    total = sum(step[2] for step in play(env, load_policy(tmp_path)(env), result.seeds[0]))
    assert result.table().reward.tolist() == pytest.approx([total] * 3)
    assert str(load_policy(tmp_path)) == str(policy) and policy.explain()


def test_a_seed_and_a_budget_fix_the_policy():
    one, two, other = (
        learn("path4", seed=seed, budget=0.3, horizon=50).to_dict() for seed in (1, 1, 2)
    )
    assert one == two and one["rule"] != other["rule"]


def test_it_is_scored_on_other_rates_with_a_note_and_in_sweeps(tmp_path):
    policy, other = learned("path4"), load_network("path4").with_types(rate=[2, 3, 3, 5])
    assert "other_network" in noted(compare(other, policy, episodes=2))
    with pytest.raises(InputError, match="lacks the matches"):
        compare("paw", policy)
    study = {"networks": ["path4"], "policies": [policy], "episodes": 3}
    assert (
        sweep(study, tmp_path, workers=1).table().reward.item()
        == compare("path4", policy, episodes=3).table().reward.item()
    )


def test_the_verdict_says_plainly_when_a_baseline_is_better():
    def verdict(rival):
        result = compare("path4", {"learned": "rg", "twin": rival}, episodes=200)
        return verdict_on(comparison_from_json(result.to_dict()), "learned")

    assert verdict("sp").startswith("A baseline is better")
    assert "tied with twin" in verdict("rg")


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("path4", {"matches": [99]}),
        ("values", {"knots": [0, 0]}),
        ("values", {"tables": [[1]]}),
        ("path4", {"kept": [True]}),
        ("rides", {"slots": [[0] * 6]}),
        ("rides", {"bars": []}),
        ("rides", {"types": np.full((9, 3), np.nan).tolist()}),
    ],
)
def test_a_damaged_file_never_reaches_a_kernel(name, change, tmp_path):
    if name == "values":
        data = load_policy(ROOT / "tests/fixtures/format2/values.json").to_dict()
    else:
        data = (learned(name, 3) if name == "rides" else learned(name)).to_dict()
    (tmp_path / "policy.json").write_text(json.dumps(data | {"rule": data["rule"] | change}))
    with pytest.raises(InputError, match="damaged"):
        load_policy(tmp_path)


def test_bad_arguments_name_the_cause():
    for arguments, message in (
        ({"budget": 0}, "budget"),
        ({"budgt": 5}, "mean 'budget'"),
        ({"tick": 1}, "timed"),
    ):
        with pytest.raises(InputError, match=message):
            learn("paw", **arguments)


@pytest.mark.parametrize(
    ("market", "settings"),
    [("tree8", {}), ("kidney3", {}), ("graph20", {}), ("rides", {"tick": 0.02})],
)
def test_training_does_the_work_that_it_is_given(market, settings):
    setup = make(market, horizon=None, **settings).unwrapped.markets.setup
    with counted() as meter:
        TypeLearner().train(setup, 2e7, seed=0)
    assert meter.steps == pytest.approx(2e7, rel=0.05)
