"""Models are taken as users really hold them, and scored as they really behave."""

import json
import types
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from matchgym import InputError, analysis, compare, load_network, sweep
from matchgym._policies.fingerprints import fingerprint
from matchgym.sb3 import (
    MatchingPolicy,
    MatchingVecEnv,
    RegretCallback,
    load_model,
    save_model,
    training_env,
)
from matchgym.wrappers import DictObservation
from tests.sb3.test_sb3 import ID, SMALL, native
from tests.support import make, observation

SIZE = {"horizon": 60, "episodes": 6}


def rewards(*policies, network="paw"):
    return compare(network, dict(enumerate(policies)), **SIZE).table().reward.tolist()


def lively(model):
    """Its actions then depend strongly on what it is shown."""
    with torch.no_grad():
        model.policy.action_net.weight *= 1000
    return model


def by_hand(model, scale):
    """A policy factory that hides the model from matchgym, and scales observations itself."""

    def predict(obs):
        return model.predict(scale(obs), deterministic=True)

    return lambda env: types.SimpleNamespace(predict=predict)


def test_a_model_under_vecnormalize_sees_scaled_observations(tmp_path):
    env = VecNormalize(MatchingVecEnv(native(network="paw")))
    callback = RegretCallback(every=10**9, **SIZE)
    model = lively(PPO("MlpPolicy", env, **SMALL)).learn(192, callback)
    save_model(model, tmp_path / "saved")
    model.save(tmp_path / "bare.zip")

    with pytest.raises(InputError, match=r"scaled observations.*vecnormalize\.pkl"):
        rewards(tmp_path / "bare.zip")
    env.save(tmp_path / "vecnormalize.pkl")
    *same, raw = rewards(
        by_hand(model, env.normalize_obs),
        model,
        tmp_path / "saved",
        tmp_path / "bare.zip",
        by_hand(model, np.copy),
    )
    assert len(set(same)) == 1 and raw != same[0]
    regret = compare("paw", model, **SIZE).table().all_time_regret.item()
    assert callback.history[-1]["model"] == regret


def test_a_loaded_model_is_saved_again_with_its_scaling(tmp_path):
    env = VecNormalize(MatchingVecEnv(native(network="paw")))
    model = lively(PPO("MlpPolicy", env, **SMALL)).learn(96)
    save_model(model, tmp_path / "first")
    save_model(tmp_path / "first/model.zip", tmp_path / "from a checkpoint")
    load_model(tmp_path / "first").save(tmp_path / "own.zip")
    save_model(PPO.load(tmp_path / "own.zip"), tmp_path / "from its own save")
    found = rewards(tmp_path / "from a checkpoint", tmp_path / "from its own save")
    assert found == rewards(model) * 2


def test_a_resumed_model_is_saved_with_its_new_market(tmp_path):
    save_model(MaskablePPO("MlpPolicy", make("paw"), **SMALL), tmp_path / "first")
    model = load_model(tmp_path / "first")
    other = load_network("paw").with_types(rate=[1, 4, 3, 3])
    model.set_env(make(other, observation="local_lengths"))
    save_model(model.learn(32), tmp_path / "second")
    saved = json.loads((tmp_path / "second/environment.json").read_text())
    assert saved["settings"]["observation"] == "local_lengths"
    assert saved["network"] == other.to_dict()


def test_a_study_finds_a_checkpoint_beside_it_by_the_name_it_was_saved_under(tmp_path):
    model = PPO("MlpPolicy", make("paw"), seed=0)
    model.save(tmp_path / "ppo")
    study = 'networks = ["paw"]\npolicies = ["ppo"]\nhorizons = [60]\nepisodes = 6\n'
    (tmp_path / "study.toml").write_text(study)
    swept = sweep(tmp_path / "study.toml", tmp_path / "out", workers=1)
    assert swept.table().reward.tolist() == rewards(model)


@pytest.mark.parametrize("algorithm", [MaskablePPO, RecurrentPPO, PPO, A2C, DQN, QRDQN, TRPO])
def test_a_checkpoint_keeps_its_class_and_settings(algorithm, tmp_path):
    env = make("path4", discard=False)
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", env, seed=0)
    model.save(tmp_path / "best_model.zip")
    save_model(tmp_path / "best_model.zip", tmp_path / "folder")
    assert type(load_model(tmp_path / "folder")) is algorithm
    table = compare(
        "path4", [model, tmp_path / "best_model.zip", tmp_path / "folder"], **SIZE
    ).table()
    assert table.reward.nunique() == 1 and set(table.needs) == {"discard=False"}
    if algorithm is RecurrentPPO:
        with pytest.raises(InputError, match=r"no memory.*is recurrent"):
            analysis.long_run("path4", model)


def test_a_subclass_is_saved_as_it_acts(tmp_path):
    class Idle(MaskablePPO):
        def predict(self, observation, **_):
            return np.full(len(observation), 4), None

    save_model(Idle("MlpPolicy", make("paw"), **SMALL), tmp_path)
    assert rewards(tmp_path) == [0]


def test_a_model_whose_environment_is_closed_is_saved(tmp_path):
    env = make_vec_env(
        ID,
        1,
        env_kwargs={"network": "paw", "multi_match": True},
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "fork"},
    )
    model = PPO("MlpPolicy", env, **SMALL).learn(32)
    env.close()
    save_model(model, tmp_path)
    table = compare("paw", [model, tmp_path], **SIZE).table()
    assert table.needs.tolist() == ["multi_match=True"] * 2


def test_a_model_of_dict_observations_is_shown_dicts():
    model = MaskablePPO("MultiInputPolicy", DictObservation(make("paw")), **SMALL).learn(32)
    assert compare("paw", model, **SIZE).table().illegal.item() == 0


def as_if_from_another_python(checkpoint):
    with zipfile.ZipFile(checkpoint) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(checkpoint, "w") as new:
        for name, content in (members | {"system_info.txt": "- Python: 3.1.4"}).items():
            new.writestr(name, content)


def test_another_pythons_schedule_is_not_run(tmp_path):
    checkpoint = tmp_path / "model.zip"
    PPO("MlpPolicy", make("paw"), learning_rate=lambda left: left, **SMALL).save(checkpoint)
    assert callable(load_model(checkpoint).learning_rate)
    as_if_from_another_python(checkpoint)
    with pytest.warns(UserWarning, match="saved by another Python"):
        assert load_model(checkpoint).learning_rate == 3e-4


def test_a_model_that_needs_another_pythons_bytecode_is_refused(tmp_path):
    class Contrary(PPO):
        def predict(self, *arguments, **keywords):
            return super().predict(*arguments, **keywords)

    class Network(PPO.policy_aliases["MlpPolicy"]):
        def reset_noise(self, n_envs=1):
            pass

    for part, model in {
        "class": Contrary("MlpPolicy", make("paw"), **SMALL),
        "policy_class": PPO(Network, make("paw"), **SMALL),
    }.items():
        save_model(model, tmp_path / part)
        load_model(tmp_path / part)
        as_if_from_another_python(tmp_path / part / "model.zip")
        with pytest.raises(InputError, match=rf"model's {part} .* Python 3\.1\b"):
            load_model(tmp_path / part)


def test_a_folder_keeps_nothing_of_an_earlier_model(tmp_path):
    save_model(PPO("MlpPolicy", VecNormalize(training_env("paw", 2, 0.99)), **SMALL), tmp_path)
    save_model(PPO("MlpPolicy", training_env("paw", 2, 0.99), **SMALL), tmp_path)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {".matchgym-files", "model.zip", "environment.json"}


def test_a_torch_network_is_known_by_its_weights():
    def network(seed):
        torch.manual_seed(seed)
        return torch.nn.Sequential(torch.nn.Linear(4, 3), torch.nn.ReLU())

    first, same, other = network(0), network(0), network(1)
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)


def test_the_vec_env_keeps_nested_info_and_answers_for_one_environment():
    env = MatchingVecEnv(gym.wrappers.vector.RecordEpisodeStatistics(native(2, horizon=2)))
    env.reset()
    *_, first = env.step(np.zeros(2, int))
    *_, last = env.step(np.zeros(2, int))
    assert "episode" not in first[0] and last[1]["episode"]["l"] == 2 and last[1]["period"] == 2
    assert env.get_attr("action_space") == [make().action_space] * 2


def test_the_matching_policy_serves_long_queues_whatever_it_learned(tmp_path):
    model = MaskablePPO(MatchingPolicy, training_env("decoy", 2, 0.99), **SMALL)
    with torch.no_grad():
        model.policy.mlp_extractor.offsets[:, 4:] = 20  # the decoy, and waiting
    save_model(model, tmp_path)
    all_queues = [[1, 1, 0, 0], [1, 500, 0, 9], [900, 9, 0, 500]]
    obs = np.array([observation(queues, arrival=2) for queues in all_queues])
    masks = np.array([[0, 1, 1, 0, 1, 1]] * 3)
    actions, _ = load_model(tmp_path).predict(obs, action_masks=masks, deterministic=True)
    assert actions.tolist() == [5, 1, 2]


def test_it_trains_with_a_clock():
    model = MaskablePPO(
        MatchingPolicy, training_env("rides", 2, 0.99, last_call=True), **SMALL
    ).learn(64)
    row = compare("rides", model, **SIZE).table().iloc[0]
    assert row.needs == "last_call=True"
    assert row.reward > 0
    assert row.illegal == 0
