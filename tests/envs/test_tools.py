"""What other people's tools, terminals and disks ask of us."""

import copy
import functools
import os
import pickle
import pydoc

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec

from matchgym import InputError, compare, generators, load_network
from matchgym.envs import DynamicMatchingEnv, DynamicMatchingVectorEnv
from matchgym.wrappers import DictObservation
from tests.policies import NEED_A_CLOCK, NEED_DEPARTURES, UNTIMED
from tests.support import assert_same, make, python


def test_an_unknown_argument_is_refused_in_the_words_that_torchrl_looks_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(frameskip=1)
    assert isinstance(caught.value, InputError)


def test_the_class_takes_a_config_as_rllib_passes_it():
    env = DynamicMatchingEnv({"network": "paw", "horizon": 7})
    assert (env.network.name, env.settings.horizon, DynamicMatchingEnv({}).network.name) == (
        "paw",
        7,
        "tree8",
    )
    assert DynamicMatchingEnv(load_network("paw").to_dict()).network == env.network


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_dict_observation_shows_its_own_mask_after_a_copy(clone):
    env = DictObservation(make("paw"), key="observations", mask_dtype="float32")
    env.reset(seed=0)
    twin = clone(env)
    for _ in range(20):
        obs, *_, info = twin.step(4)
        assert obs in twin.observation_space and (obs["action_mask"] == info["action_mask"]).all()
    assert obs["action_mask"].sum() > env.action_masks().sum()


def test_a_spec_is_json_whatever_the_network_was_given_as(tmp_path):
    market = generators.tree(6, 0.02)
    market.save(tmp_path / "tree.toml")
    for given in (market, tmp_path / "tree.toml", load_network("rides")):
        env = DictObservation(make(given, horizon=np.int64(5)))
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert again.unwrapped.network == load_network(given)
        assert_same(env.reset(seed=0), again.reset(seed=0))
    envs = gym.make_vec(
        "DynamicMatching-v0", 2, network=market, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP
    )
    assert gym.make_vec(EnvSpec.from_json(envs.spec.to_json())).network == market


@pytest.mark.parametrize(("given", "steps"), [({}, 1500), ({"horizon": 20}, 20)])
def test_max_episode_steps_is_not_cut_short_by_the_default_horizon(given, steps):
    single = make(max_episode_steps=1500, **given)
    envs = gym.make_vec("DynamicMatching-v0", 1, max_episode_steps=1500, **given)
    for env, action in ((single, 0), (gym.make(single.spec), 0), (envs, [0])):
        env.reset(seed=0)
        assert [bool(env.step(action)[3]) for _ in range(steps)] == [False] * (steps - 1) + [True]


def steps_until_truncated(env):
    env.reset(seed=0)
    return next(step for step in range(1, 5000) if env.step(0)[3])


def test_max_episode_steps_overrides_the_limit_in_a_spec():
    first = make(max_episode_steps=1200)
    assert steps_until_truncated(gym.make(first.spec, max_episode_steps=1500)) == 1500
    assert steps_until_truncated(gym.make(first.spec, max_episode_steps=30)) == 30
    assert steps_until_truncated(gym.make(first.unwrapped.spec)) == 1200
    given = make(horizon=1100, max_episode_steps=1200)
    assert steps_until_truncated(gym.make(given.spec, max_episode_steps=1500)) == 1100


@pytest.mark.parametrize("wrap", [functools.partial, lambda f: lambda *a, **k: f(*a, **k)])
def test_max_episode_steps_works_when_a_tracer_has_replaced_make(wrap, monkeypatch):
    monkeypatch.setattr(gym, "make", wrap(gym.make))
    assert steps_until_truncated(make(max_episode_steps=1500)) == 1500


@pytest.mark.parametrize("env_class", [DynamicMatchingEnv, DynamicMatchingVectorEnv])
def test_help_shows_every_argument_with_its_default(env_class):
    text = pydoc.render_doc(env_class, renderer=pydoc.plaintext)
    for argument in ("observation: str = 'lengths'", "horizon: int | None = 1000", "tick: float"):
        assert argument in text


def test_initial_queues_in_a_series_are_read_by_their_labels():
    counts = pd.Series({"4": 7, "1": 2, "3": 5})
    obs, _ = make("path4").reset(seed=0, options={"queues": counts})
    assert obs[:4].tolist() == [2, 0, 5, 7]
    assert compare("path4", "lq", queues=counts, episodes=1).to_dict()["queues"] == [2, 0, 5, 7]


@pytest.mark.parametrize(
    ("market", "names"),
    [
        ("path4", sorted(set(UNTIMED) - {"optimal", *NEED_DEPARTURES})),
        ("rides", ["max-reward", *NEED_A_CLOCK, *NEED_DEPARTURES]),
    ],
)
def test_it_gives_the_same_with_the_compiler_off(market, names):
    names = [f"{name}(interval=2)" if name == "match-run" else name for name in names]  # no trial
    call = (
        f"compare({market!r}, {names}, horizon=30, "
        f"episodes=2).table().final_regret.round(6).tolist()"
    )
    code = f"from matchgym import compare; print({call})"
    done = python("-W", "ignore", "-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert done.stdout == f"{eval(call, {'compare': compare})}\n"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_a_result_prints_in_any_encoding(encoding, monkeypatch):
    result = compare("balanced", {"такси": "lq", "rg": "rg"}, horizon=20, episodes=3)
    with open(os.devnull, "w", encoding=encoding) as out:
        monkeypatch.setattr("sys.stdout", out)
        print(result)
        lines = str(result).splitlines()
    assert max(map(len, lines)) <= 80 and ("+/-" in lines[4]) == (encoding == "ascii")


def test_a_notebook_shows_a_table_and_a_plot_and_text_stays_text():
    page = compare("paw", {"<b>$x$": "lq", "rg": "rg"}, horizon=20, episodes=3)._repr_html_()
    assert (
        "<table>" in page and "data:image/png" in page and "<b>" not in page and "&lt;b&gt;" in page
    )
