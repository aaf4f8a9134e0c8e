"""A model that was trained under ``VecNormalize`` never silently runs on raw observations."""

import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from matchgym import InputError, analysis
from matchgym.sb3 import load_model, save_model
from matchgym.wrappers import DictObservation
from tests.sb3.test_models import by_hand, lively, rewards
from tests.support import make

pytestmark = pytest.mark.filterwarnings("error:the model")


def plain_env():
    return DummyVecEnv([lambda: make("paw")] * 2)


def trained(algorithm, env, policy="MlpPolicy"):
    """Its weights stay as they began, and its actions depend strongly on the scaling."""
    if algorithm is DQN:
        return DQN(policy, env, learning_rate=0, buffer_size=500, seed=0).learn(128)
    return lively(algorithm(policy, env, learning_rate=0, n_steps=32, seed=0)).learn(128)


def scaled_and_raw(model, env):
    """What the model earns with its scaling, and without."""
    scaled, raw = rewards(by_hand(model, env.normalize_obs), by_hand(model, np.copy))
    assert scaled != raw
    return scaled, raw


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, A2C])
def test_a_plain_env_does_not_hide_the_scaling(algorithm, tmp_path):
    model = trained(algorithm, VecNormalize(plain_env()))
    model.save(tmp_path / "model.zip")
    loaded = algorithm.load(tmp_path / "model.zip", env=plain_env())
    save_model(loaded, tmp_path / "saved again")
    model.set_env(plain_env())
    for policy in (loaded, tmp_path / "saved again", model):
        with pytest.raises(InputError, match="trained under VecNormalize, and its env has none"):
            rewards(policy)
    with pytest.raises(InputError, match="trained under VecNormalize"):
        analysis.long_run("paw", loaded)


def test_nor_does_it_with_dict_observations():
    def dict_env():
        return DummyVecEnv([lambda: DictObservation(make("paw"))] * 2)

    env = VecNormalize(dict_env(), norm_obs_keys=["observation"])
    model = trained(PPO, env, "MultiInputPolicy")
    expected = rewards(model)
    model.set_env(dict_env())
    with pytest.raises(InputError, match="trained under VecNormalize"):
        rewards(model)
    model.set_env(env)
    assert rewards(model) == expected


def test_an_off_policy_model_cannot_tell_and_says_so():
    model = trained(DQN, VecNormalize(plain_env()))
    model.set_env(plain_env())
    with pytest.warns(UserWarning, match="hides whether it was trained under VecNormalize"):
        rewards(model)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_only_a_vecnormalize_with_statistics_will_do(algorithm, tmp_path):
    env = VecNormalize(plain_env())
    model = trained(algorithm, env)
    scaled, _ = scaled_and_raw(model, env)
    model.save(tmp_path / "model.zip")
    assert rewards(algorithm.load(tmp_path / "model.zip", env=env)) == [scaled]
    with pytest.raises(InputError, match="VecNormalize is new"):
        rewards(algorithm.load(tmp_path / "model.zip", env=VecNormalize(plain_env())))


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("force_reset", [True, False])
def test_a_loaded_model_keeps_its_scaling_until_it_trains_without(algorithm, force_reset, tmp_path):
    env = VecNormalize(plain_env())
    model = trained(algorithm, env)
    scaled, raw = scaled_and_raw(model, env)
    save_model(model, tmp_path / "first")
    loaded = load_model(tmp_path / "first")
    loaded.set_env(plain_env(), force_reset=force_reset)
    save_model(loaded, tmp_path / "second")
    assert rewards(loaded, tmp_path / "second") == [scaled, scaled]
    save_model(loaded.learn(64), tmp_path / "third")
    assert rewards(loaded, tmp_path / "third") == [raw, raw]


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_another_models_scaling_is_not_applied(algorithm, tmp_path):
    env = VecNormalize(plain_env())
    trained(algorithm, env)
    env.save(tmp_path / "vecnormalize.pkl")
    model = trained(algorithm, plain_env())
    model.save(tmp_path / "model.zip")
    _, raw = scaled_and_raw(model, env)
    assert rewards(tmp_path / "model.zip") == [raw]


def test_a_model_that_saw_raw_observations_runs(tmp_path):
    never_scaled = trained(PPO, plain_env())
    never_scaled.set_env(plain_env())
    trained(PPO, VecNormalize(plain_env(), norm_obs=False)).save(tmp_path / "only_rewards.zip")
    (raw,) = rewards(by_hand(never_scaled, np.copy))
    assert rewards(never_scaled, tmp_path / "only_rewards.zip") == [raw, raw]
