"""Training that covers the cycle, starts from a good baseline, and may be under wrappers."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import matchgym
from matchgym import InputError, generators, wrappers
from matchgym.sb3 import MatchingVecEnv, save_model, training_env
from matchgym.wrappers import GraphObservation
from tests.support import make


def test_training_sees_every_slot():
    envs = training_env("rides", 200, 0.99)
    envs.seed(0)
    assert np.histogram(envs.reset()[:, -1], 8, (0, 1))[0].min() > 0


@pytest.mark.parametrize("next_options", [None, [{}, {"queues": {"1": 2}}, {}]])
def test_a_vec_env_takes_another_network_until_its_next_reset(next_options):
    other = generators.tree(8, 0.02, seed=1)
    envs = training_env("tree8", 3, 0.99)
    envs.set_options({"network": other})
    envs.reset()
    assert envs.env.unwrapped.network == other
    envs.set_options(next_options)
    envs.reset()
    assert envs.env.unwrapped.network == matchgym.load_network("tree8")


def test_a_vec_env_refuses_a_list_of_infos():
    envs = gym.make_vec("DynamicMatching-v0", 2, autoreset_mode="SameStep")
    with pytest.raises(matchgym.InputError, match="DictInfoToList"):
        MatchingVecEnv(gym.wrappers.vector.DictInfoToList(envs)).reset()


def test_a_saved_graph_model_runs_on_another_network_with_its_settings(tmp_path):
    env = GraphObservation(make("paw", discard=False), 9, 9, ["paw", "path4"])
    save_model(MaskablePPO("MultiInputPolicy", env, n_steps=64, seed=0).learn(64), tmp_path)
    row = matchgym.compare("tree8", tmp_path, horizon=50, episodes=2).table().iloc[0]
    assert (row["needs"], row["illegal"]) == ("discard=False", 0)


def test_a_vector_of_graphs_gives_padded_masks():
    envs = gym.make_vec(
        "DynamicMatching-v0", 2, network="paw", horizon=10, autoreset_mode="SameStep"
    )
    envs = MatchingVecEnv(wrappers.vector.GraphObservation(envs, 9, 9, ["paw", "path4", "tree8"]))
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=32, seed=0).learn(64)
    assert model.rollout_buffer.action_masks.shape[-1] == 10


def test_a_model_under_other_wrappers_is_run_through_them():
    def stacked(env):
        return FrameStackObservation(env, 3)

    model = PPO("MlpPolicy", stacked(make("paw")), seed=0)
    with pytest.raises(InputError, match="under_wrappers"):
        matchgym.compare("paw", model)
    result = matchgym.compare(
        "paw", matchgym.under_wrappers(model, stacked), horizon=50, episodes=1
    )
    env = stacked(make("paw"))
    obs, _ = env.reset(seed=result.seeds[0])
    earned = 0
    for _ in range(50):
        obs, reward, *_ = env.step(model.predict(obs, deterministic=True)[0])
        earned += reward
    assert result.table()["reward"].item() == pytest.approx(earned)
