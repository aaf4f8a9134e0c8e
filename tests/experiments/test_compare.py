import functools
import inspect

import numpy as np
import pytest

from matchgym import InputError, agents, compare, generators, load_network
from matchgym._core.state import time_waited
from matchgym._policies.shipped import SHIPPED
from matchgym.agents._base import rule
from matchgym.wrappers import DualRegret, FluidRegret, OfflineRegret
from tests.policies import NEED_DEPARTURES, NEED_ONLY_PAIRS, NEED_PAIRS, NEED_TREES, UNTIMED
from tests.reference import LONG_RUN, SHORT_RUN
from tests.support import make, network, noted, play, random_network

SEEDED = [name for name in SHIPPED if "seed" in inspect.signature(SHIPPED[name]).parameters]


def policies_of(*arguments, **keywords):
    return compare(*arguments, **keywords).to_dict()["policies"]


def expected_refusals(name):
    """By the label of a case below, the words in which a policy refuses it."""
    larger_matches = dict.fromkeys(
        ["trio", "random 2", "random 5"], "needs two-agent active matches"
    )
    if name in NEED_PAIRS:
        return larger_matches
    if name in NEED_ONLY_PAIRS:
        return dict.fromkeys(larger_matches, "needs matches of at most two agents")
    if name in NEED_TREES:
        return larger_matches | dict.fromkeys(
            ["paw", "decoy"], "needs the active matches to form trees"
        )
    if name in NEED_DEPARTURES:
        nobody_leaves = ["path5", "paw", "kidney", "decoy", "large", *larger_matches]
        return dict.fromkeys(nobody_leaves, "needs agents who leave")
    return {}


@pytest.mark.parametrize("name", UNTIMED)
def test_a_compiled_episode_replays_in_the_plain_environment(name, monkeypatch):
    monkeypatch.setattr(rule, "_MOST_PERIODS", 40)  # so that runs stop and resume
    cases = {
        "path5": ("path5", {}),
        "paw": ("paw", {"multi_match": name != "optimal"}),
        "trio": ("trio", {}),
    }
    if name != "optimal":
        least_shown = {"observation": SHIPPED[name].sees}
        cases |= {
            "departures": (load_network("tree8").with_types(patience=12, holding_cost=0.1), {}),
            "kidney": ("kidney", {"discard": False}),
            "decoy": ("decoy", {"active_only": True}),
            "large": (generators.tree(70, 0.002), least_shown),
            "random 2": (random_network(2, (1, 2, 3)), least_shown),
            "random 5": (random_network(5, (1, 2, 3)), least_shown),
        }
    refusals = expected_refusals(name)
    for label, (market, settings) in cases.items():
        try:
            result = compare(market, [name], horizon=150, episodes=2, checkpoints=150, **settings)
        except InputError as error:
            assert label in refusals, (
                f"If {name} should refuse {label!r}, extend tests/policies.py or expected_refusals"
            )
            assert refusals[label] in str(error)
            continue
        assert label not in refusals
        found = result.to_dict()["policies"][name]
        env = make(market, horizon=150, on_illegal="raise", **settings | found["settings"])
        env, curves, queues = DualRegret(FluidRegret(OfflineRegret(env))), [], []
        for seed in result.seeds:
            agent = SHIPPED[name](env, **({"seed": seed} if name in SEEDED else {}))
            ends = {}
            for *_, info in play(env, agent, seed):
                ends.setdefault(info["period"], info)
            curves.append([ends[t] for t in range(1, 151)])
            queues.append(time_waited(env.unwrapped.markets.state)[0] / 150)
        for key in ("offline_regret", "fluid_regret", "dual_regret"):
            values = np.array([[info[key] for info in curve] for curve in curves])
            assert found[key]["mean"] == pytest.approx(values.mean(axis=0), abs=1e-9)
            assert found[key]["stderr"] == pytest.approx(
                values.std(axis=0, ddof=1) / 2**0.5, abs=1e-9
            )
        assert found["mean_queues"] == pytest.approx(np.mean(queues, axis=0))


@pytest.mark.parametrize(("name", "policy", "optima", "rewards"), SHORT_RUN)
def test_short_runs_agree_with_enumeration(name, policy, optima, rewards):
    found = policies_of(name, [policy], horizon=10, episodes=8000, checkpoints=[9])[policy]
    for key, exact in (("reward", rewards), ("offline_regret", np.subtract(optima, rewards))):
        assert (
            abs(np.subtract(found[key]["mean"], exact)) < 4 * np.array(found[key]["stderr"])
        ).all()


@pytest.mark.parametrize(("name", "policy", "regret", "queues"), LONG_RUN)
def test_long_runs_agree_with_the_chain(name, policy, regret, queues):
    found = policies_of(name, [policy], horizon=10**6, episodes=6, checkpoints=1)[policy]
    assert found["mean_queues"] == pytest.approx(queues, rel=0.04)
    assert load_network(name).plan.prices @ found["mean_queues"] == pytest.approx(regret, rel=0.03)


def test_results_do_not_depend_on_workers_or_company():
    run = functools.partial(compare, "cycle5", horizon=2000, episodes=700)
    assert run(workers=1).to_dict() == run(workers=3).to_dict() != run(seed=1).to_dict()
    assert (
        run(["rg"]).to_dict()["policies"]["rg"]["reward"]
        == run().to_dict()["policies"]["rg"]["reward"]
    )


def test_all_time_regret_is_at_the_worst_mean_and_differences_are_paired():
    data = compare("path4", {"sp": "sp", "again": "sp", "rg": "rg"}).to_dict()
    sp, again, rg = data["policies"].values()
    worst = int(np.argmax(rg["offline_regret"]["mean"]))
    assert rg["all_time_regret"]["period"] == data["periods"][worst]
    assert rg["all_time_regret"]["mean"] <= rg["offline_regret"]["mean"][worst]
    assert rg["all_time_regret"]["stderr"] >= rg["offline_regret"]["stderr"][worst]
    assert data["best"] == "sp" and again["difference_from_best"] == {"mean": 0, "stderr": 0}
    gap = rg["all_time_regret"]["mean"] - sp["all_time_regret"]["mean"]
    assert rg["difference_from_best"]["mean"] == pytest.approx(gap)
    final, best = rg["offline_regret"], again["offline_regret"]
    assert rg["final_difference"]["mean"] == pytest.approx(final["mean"][-1] - best["mean"][-1])
    assert 0 < rg["final_difference"]["stderr"] < final["stderr"][-1]
    assert {999, 1000, 99, 100} <= set(data["periods"])


@pytest.mark.parametrize("settings", [{}, {"multi_match": True}, {"arrivals": [0, 2, 1, 3, 1] * 9}])
def test_users_policies_meet_the_same_arrivals_by_every_road(settings):
    shapes = set()

    class Batched:
        def __init__(self, env):
            self.agent = agents.MaxReward(env)

        def predict(self, obs, state=None, episode_start=None, deterministic=False):
            shapes.add(obs.shape)
            return self.agent.predict(obs)

    def from_the_mask(env):
        pay = np.append(env.unwrapped.network.rewards, 0)
        return lambda obs: int(np.argmax(env.action_masks() * (pay + 1)))

    market = load_network("decoy").with_types(patience=20, holding_cost=0.01)
    found = policies_of(
        market, ["max-reward", Batched, from_the_mask], horizon=40, episodes=7, **settings
    )
    assert list(found) == ["max-reward", "Batched", "from_the_mask"] and shapes == {(7, 8)}
    for own in found.values():
        for key in ("mean_queues", "matched_share", "match_rates"):
            assert own[key] == pytest.approx(found["max-reward"][key])
        assert own["offline_regret"]["mean"] == pytest.approx(
            found["max-reward"]["offline_regret"]["mean"]
        )


def test_an_override_is_not_compiled_away_and_illegal_moves_are_counted():
    class Stubborn(agents.LongestQueue):
        def act(self, obs):
            return 0

    result = compare("pair", {"mine": Stubborn}, arrivals=[0, 0, 1, 0], episodes=3)
    assert result.table().loc["mine", "illegal"] == 9
    assert "illegal moves" in str(result)


def test_a_users_agent_starts_each_episode_afresh():
    class Once:
        def __init__(self, env):
            self.steps = 0

        def act(self, obs):
            self.steps += 1
            return 0 if self.steps <= 2 else 1

    assert (
        policies_of("pair", [Once], arrivals=[0, 1] * 3, episodes=4)["Once"]["reward"]["mean"][-1]
        == 1
    )


def test_each_policy_gets_the_environment_that_it_needs():
    result = compare("paw", {"b": lambda env: agents.Batching(env, 5), "lq": "lq"}, episodes=2)
    assert result.table()["needs"].tolist() == ["discard=False, multi_match=True", ""]


def test_a_baseline_is_left_out_with_its_reason():
    result = compare("cycle5", observation="availability", episodes=2)
    assert list(result.table().index) == ["rg"]
    assert "odd cycle" in result.notes[0] and "local_lengths" in result.notes[1]


def test_a_replay_takes_its_rates_and_says_what_differs():
    market = network(["a", "b"], {"ab": 2})
    result = compare(market, arrivals=list("baabb"))
    data = result.to_dict()
    assert result.network.rates.tolist() == [0.4, 0.6] and data["periods"] == [1, 2, 3, 4, 5]
    assert data["policies"]["lq"]["offline_regret"] == {
        "mean": [0, 2, 2, 2, 0],
        "stderr": [None] * 5,
    }
    assert data["policies"]["rg"]["bound"] is None and "replay" in noted(result)


def test_bounds_are_shown_only_where_they_hold():
    own_order = {"sp": "sp", "own": lambda env: agents.StaticPriority(env, [2, 1, 0]), "lq": "lq"}
    assert compare("path4", own_order, episodes=2).table()["bound"].notna().tolist() == [
        True,
        False,
        False,
    ]
    impatient = compare(load_network("path4").with_types(patience=5), episodes=2)
    assert impatient.table()["bound"].isna().all()
    assert "upper" in str(impatient) and "periods waited" in str(impatient)


def test_a_thousand_types_run_every_policy_that_applies():
    market = generators.graph(1000, 1e-4, matches=10_000, odd_cycles=0)
    names = [name for name in UNTIMED if name not in ("optimal", *NEED_DEPARTURES)]
    found = policies_of(market, names, horizon=200, episodes=1, checkpoints=3)
    assert all(min(one["offline_regret"]["mean"]) >= 0 for one in found.values())
    assert found["lq"]["reward"]["mean"][-1] > 0 and found["lq"]["reward"]["stderr"][-1] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": ["lqq"]}, "mean 'lq'"),
        ({"policies": ["lq", "lq"]}, "twice"),
        ({"policies": ["nowhere:agent"]}, "cannot import"),
        ({"policies": [lambda env: 3]}, "must return a policy"),
        ({"policies": [lambda env: lambda obs: 99]}, "policy 'policy'.*from 0 to 7"),
        ({"policies": ["lq"], "observation": "availability"}, "local_lengths"),
        ({"episodes": 0}, "episodes must be"),
        ({"episode": 5}, "mean 'episodes'"),
        ({"seed": -1}, "seed must be"),
        ({"checkpoints": [2000]}, "past the horizon"),
        ({"arrivals": [0], "horizon": 2}, "only 1 arrivals"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        compare(**arguments)


def test_default_checkpoints_catch_the_peaks_of_batching():
    market = generators.path(4, 1 / 308)
    usual, full = (compare(market, "batching", episodes=20, checkpoints=k) for k in (None, 1000))
    assert usual.table().all_time_regret.item() == full.table().all_time_regret.item()


def test_sees_names_a_mode_that_gives_the_same_numbers():
    for market in ("decoy", network({"a": 2, "b": 1.5}, {"aab": 1})):
        row = compare(market, "max-reward", episodes=5).table().iloc[0]
        again = compare(market, "max-reward", episodes=5, observation=row.sees).table().iloc[0]
        assert again.all_time_regret == row.all_time_regret


def test_a_policy_that_draws_from_the_environment_differs_by_episode():
    def coin(env):
        return lambda _: int(env.np_random.integers(2))

    one, two = (compare("pair", coin, arrivals=[0, 1] * 20).table() for _ in range(2))
    assert one.equals(two) and one.final_stderr.item() > 0


def test_a_function_of_the_observation_is_told_what_a_policy_is():
    with pytest.raises(InputError, match="takes the environment and returns a policy"):
        compare("pair", lambda obs: int(obs[0]))


def test_patience_that_discarding_overrides_is_pointed_out():
    market = load_network("pair").with_types(patience=5)
    for discard in (True, False):
        notes = noted(compare(market, "lq", episodes=1, discard=discard))
        assert ("discarded" in notes) == discard
