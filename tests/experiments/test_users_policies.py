"""A user's policy is scored as it really behaves, and named with its parameters."""

import multiprocessing
import sys
import types

import numpy as np
import pytest

from matchgym import InputError, agents, analysis, compare, sweep
from matchgym._experiments.executors import run_all
from matchgym._policies.fingerprints import fingerprint
from matchgym._work import TooCostly
from matchgym.envs import DynamicMatchingEnv

SMALL = {"horizon": 30, "episodes": 5}
STUDY = {"networks": ["paw"], "horizons": [30], "episodes": 5}


def test_a_batched_policys_environment_is_seeded_and_live():
    class Coin:
        def __init__(self, env):
            self.env, self.actions = env, env.action_space.n

        def predict(self, obs, action_masks):
            assert (self.env.unwrapped.action_masks() == action_masks).all()
            return (self.env.np_random.random((len(obs), self.actions)) * action_masks).argmax(
                axis=1
            )

    one, two, other = (compare("paw", Coin, seed=seed, **SMALL).table() for seed in (0, 0, 1))
    assert one.equals(two) and not one.equals(other) and one.illegal.item() == 0


@pytest.mark.parametrize("masked", [True, False])
def test_keyword_arguments_are_passed_as_far_as_they_are_taken(masked):
    passed = set()

    def inner(obs, state=None, episode_start=None, deterministic=False):
        return np.full(len(obs), 4), state

    class Forward:
        def predict(self, obs, **more):
            actions = inner(obs) if masked else inner(obs, **more)
            passed.update(more)
            return actions

    compare("paw", lambda env: Forward(), **SMALL)
    assert passed == {"state", "episode_start", "deterministic", *["action_masks"] * masked}


def test_parameters_go_wherever_a_name_does(tmp_path):
    (tmp_path / "mine.py").write_text("from matchgym.agents import Batching\n")
    policies = [
        "batching(interval=7)",
        "batching(7)",
        f"{tmp_path}/mine.py:Batching(interval=7)",
        lambda env: agents.Batching(env, 7),
        "batching",
    ]
    rewards = compare("paw", policies, **SMALL).table().reward
    assert len(set(rewards[:4])) == 1 and rewards.iloc[4] != rewards.iloc[0]
    swept = sweep(STUDY | {"policies": policies[:3]}, tmp_path / "out", workers=1)
    assert swept.table().reward.tolist() == rewards[:3].tolist()


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("batching(intervl=3)", "mean 'interval'"),
        ("batching(interval=__import__('os').getpid())", "literal values"),
        ("batching(interval=3)(4)", "literal values"),
        ("batching(interval=3", "literal values"),
        ("batching(interval=0)", "interval must be"),
        ("lq(order=1)", "no parameters"),
        ("lq(1)", "too many"),
        ("batchin(interval=3)", "mean 'batching'"),
        ("primal-dual(weight='u')", "must be a number"),
    ],
)
def test_bad_parameters_name_the_cause(policy, message):
    with pytest.raises(InputError, match=message):
        compare("paw", policy, **SMALL)


@pytest.mark.parametrize("by_name", [False, True])
def test_a_sweep_notices_a_policy_that_was_redefined(tmp_path, monkeypatch, by_name):
    notebook = types.ModuleType("a_notebook")
    monkeypatch.setitem(sys.modules, "a_notebook", notebook)

    def reward(cell):
        exec(cell, vars(notebook))
        policies = {"mine": "a_notebook:policy" if by_name else notebook.policy}
        return sweep(STUDY | {"policies": policies}, tmp_path, workers=1).table().reward.item()

    found = [
        reward("ACTION = 0\ndef policy(env): return lambda obs: ACTION"),
        reward("ACTION = 4"),
        reward("ACTION = 0"),
    ]
    assert found[0] == found[2] > found[1] == 0 and len(list(tmp_path.glob("cells/*"))) == 2


def test_a_fingerprint_follows_code_and_values():
    def made(weights, source="class P:\n def act(self, obs): return W.argmax()"):
        names = {"W": np.array(weights), "__name__": "__main__"}
        exec(source, names)
        return fingerprint(names["P"])

    assert made([1, 2]) == made([1, 2]) != made([2, 1])
    assert made([1, 2]) != made([1, 2], "class P:\n def act(self, obs): return W.argmin()")


def test_functions_go_to_workers_and_a_failure_comes_back_as_itself(tmp_path):
    class Fussy(Exception):
        def __init__(self, a, b):
            super().__init__(f"{a} and {b}")

    def failing(env):
        raise Fussy("this", "that")

    study = STUDY | {"policies": {"mine": lambda env: agents.LongestQueue(env), "lq": "lq"}}
    assert len(set(sweep(study, tmp_path / "one", workers=2).table().reward)) == 1
    with pytest.raises(RuntimeError, match="Fussy in a worker: this and that"):
        sweep(STUDY | {"policies": [failing], "horizons": [5, 6]}, tmp_path / "two", workers=2)


def test_too_much_work_in_a_worker_is_bad_input():
    def costly(_):
        raise TooCostly("too much")

    with pytest.raises(InputError, match="too much"):
        list(run_all(costly, [1], workers=2, scheduler=None))


def rows_of_a_sweep(out):
    return len(sweep(STUDY, out, workers=2).table())


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_sweep_runs_inside_a_worker_and_on_a_client(tmp_path):
    from distributed import Client

    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(rows_of_a_sweep, [tmp_path / "pool"]).get(200) == 3
    with Client(
        processes=False,
        n_workers=1,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
    ) as client:
        assert len(sweep(STUDY, tmp_path / "dask", scheduler=client).table()) == 3
        assert client.status == "running"


class Even(agents.RandomizedGreedy):
    def probabilities(self, obs):
        is_possible = super().probabilities(obs) > 0
        return is_possible / is_possible.sum(axis=-1, keepdims=True)


def test_an_override_reaches_the_shipped_rule_through_any_method_of_its_parent():
    class Hesitant(agents.LongestQueue):
        def probabilities(self, obs):
            return (np.eye(4)[super().act(obs)] + np.eye(4)[-1]) / 2

    class Roundabout(agents.LongestQueue):
        def act(self, obs):
            return super().predict(obs)[0].item()

    env = DynamicMatchingEnv("path4")
    obs, _ = env.reset(options={"queues": {"1": 1}, "arrivals": ["2"]})
    assert Hesitant(env).probabilities(obs).tolist() == [0.5, 0, 0, 0.5]
    policy = Hesitant(env)
    policy.reseed(0)
    actions, _ = policy.predict(np.tile(obs, (400, 1)))
    assert np.bincount(actions) == pytest.approx([200, 0, 0, 200], abs=35)
    assert Roundabout(env).predict(np.tile(obs, (2, 1)))[0].tolist() == [0, 0]


def test_a_subclass_acts_by_its_own_probabilities():
    env = DynamicMatchingEnv("path4")
    obs, _ = env.reset(options={"queues": {"1": 1, "3": 4}, "arrivals": ["2"]})
    actions, _ = Even(env, seed=0).predict(np.tile(obs, (2000, 1)))
    assert np.mean(actions == 0) == pytest.approx(0.5, abs=0.04)  # its parent's chance is 0.7

    one, two = (compare("path4", Even, horizon=60, episodes=300).table() for _ in range(2))
    exact = analysis.regret_curve("path4", Even, 60).reward[-1]
    assert abs(one.reward.item() - exact) < 4 * one.reward_stderr.item()
    assert one.equals(two) and one.bound.isna().all()


def test_a_subclass_predicts_by_its_own_act():
    class Idle(agents.LongestQueue):
        def act(self, obs):
            return max(super().act(obs), 3)

    env = DynamicMatchingEnv("path4")
    obs, _ = env.reset(options={"queues": {"1": 1}, "arrivals": ["2"]})
    assert Idle(env).predict(np.tile(obs, (2, 1)))[0].tolist() == [3, 3]


@pytest.mark.parametrize("form", ["class", "function", "built"])
def test_a_users_own_sees_and_needs_count(form):
    longest = []

    class Hoarder:
        sees = "availability"
        needs = {"discard": False}  # noqa: RUF012

        def __init__(self, env=None):
            pass

        def act(self, obs):
            longest.append(obs[:4])
            return 3

    def function(env):
        return Hoarder().act

    function.sees, function.needs = Hoarder.sees, Hoarder.needs
    policy = {"class": Hoarder, "function": function, "built": Hoarder()}[form]
    row = compare("path4", policy, **SMALL).table().iloc[0]
    assert np.max(longest, axis=0).tolist() == [1, 1, 1, 1] and row.sees == "availability"
    with pytest.raises(InputError, match="observation='availability'"):
        compare("path4", policy, observation="local_lengths", **SMALL)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"sees": "lenghts"}, "mean 'lengths'"),
        ({"needs": ["discard"]}, "dict of settings"),
        ({"needs": {"discrad": False}}, "mean 'discard'"),
        ({"needs": {"horizon": 5}}, "unknown setting"),
        ({"needs": {"tick": -1}}, "tick must be"),
    ],
)
def test_a_bad_declaration_names_the_cause(declared, message):
    def policy(env):
        return lambda obs: 0

    vars(policy).update(declared)
    with pytest.raises(InputError, match=message):
        compare("path4", policy, **SMALL)


def test_a_built_policy_reads_the_environment_that_is_run():
    class First:
        def __init__(self, env):
            self.env = env

        def act(self, obs):
            return self.env.unwrapped.action_masks().argmax()

    own = DynamicMatchingEnv("path4", discard=False)
    table = compare("path4", {"built": First(own), "class": First}, discard=False, **SMALL).table()
    assert table.reward["built"] == table.reward["class"] > 0
    with pytest.raises(InputError, match="Give a function that builds it"):
        compare(own.network.with_types(rate={"1": 0.5}), First(own), **SMALL)
