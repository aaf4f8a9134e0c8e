"""What other people's tools, terminals and disks ask of us."""

import copy
import os
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from matchgym import InputError, compare, generators, load_network
from matchgym._policies.names import SHIPPED
from matchgym.envs import DynamicMatchingEnv
from matchgym.wrappers import DictObservation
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


@pytest.mark.parametrize(
    ("market", "names"),
    [
        ("path4", sorted(SHIPPED.keys() - {"optimal", "patient", "threshold", "match-run"})),
        ("rides", ["max-reward", "patient", "threshold", "match-run"]),
    ],
)
def test_it_gives_the_same_with_the_compiler_off(market, names):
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
