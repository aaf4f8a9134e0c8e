"""A name that ``model.save`` took, and that ``PPO.load`` takes, works wherever a model does."""

import zipfile

import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import VecNormalize

from matchgym import InputError, sweep
from matchgym.sb3 import load_model, save_model, training_env
from tests.sb3.test_models import SIZE, lively, rewards
from tests.sb3.test_sb3 import SMALL

NAMES = ["plain", "with.zip", "gamma_0.99", "ppo(lr=3)", "ppo(lr=0.3)", "at_12:30"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def new_model(seed=0):
    return lively(PPO("MlpPolicy", training_env("paw", 2, 0.99), **SMALL | {"seed": seed}))


@pytest.mark.parametrize("name", NAMES)
def test_the_name_is_the_model(name, tmp_path):
    model = new_model()
    model.save(name)
    save_model(name, "folder")
    found = rewards(PPO.load(name), name, tmp_path / name, load_model(name), "folder")
    assert found == rewards(model) * 5


@pytest.mark.parametrize("name", ["policy.json", "policy.JSON", "network.toml", "log.csv"])
@pytest.mark.parametrize("ending", ["", ".zip"])
def test_a_name_of_plain_data_is_never_unpickled(name, ending, monkeypatch):
    new_model().save(name + ending)
    monkeypatch.setattr("cloudpickle.loads", lambda _: pytest.fail("it was unpickled"))
    for load in (rewards, load_model):
        with pytest.raises(InputError):
            load(name)


def test_a_name_with_a_dot_may_have_lost_its_zip():
    model = new_model()
    model.save("gamma_0.99.zip")
    assert rewards(PPO.load("gamma_0.99"), "gamma_0.99") == rewards(model) * 2


@pytest.mark.parametrize("name", ["plain", "gamma_0.99", "rl_model_64_steps"])
def test_its_scaling_is_found_beside_it(name):
    env = VecNormalize(training_env("paw", 2, 0.99))
    model = lively(PPO("MlpPolicy", env, learning_rate=0, **SMALL))
    model.learn(64, CheckpointCallback(32, ".", save_vecnormalize=True))
    if name != "rl_model_64_steps":
        model.save(name)
        env.save("vecnormalize.pkl")
    assert rewards(name) == rewards(model)


@pytest.mark.parametrize("name", ["plain", "gamma_0.99"])
def test_a_sweep_notices_that_the_model_was_replaced(name):
    study = {"networks": ["paw"], "policies": [name], "horizons": 60, "episodes": SIZE["episodes"]}
    found = []
    for seed in (0, 1):
        new_model(seed).save(name)
        found.append(sweep(study, "out", workers=1).table().reward.item())
    assert found == rewards(new_model(0), new_model(1))
    assert found[0] != found[1]


def test_a_shipped_policy_keeps_its_name():
    expected = rewards("lq")
    new_model().save("lq")
    assert rewards("lq") == expected != rewards("lq.zip")


def test_another_sort_of_archive_is_no_policy():
    with zipfile.ZipFile("table.xlsx", "w") as archive:
        archive.writestr("data", "")
    with pytest.raises(InputError, match="unknown policy"):
        rewards("table.xlsx")
