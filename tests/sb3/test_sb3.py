import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from matchgym import InputError, agents, compare, load_network, wrappers
from matchgym.analysis import long_run
from matchgym.sb3 import (
    AverageArrivals,
    MatchingVecEnv,
    QueueFeatures,
    RegretCallback,
    load_model,
    save_model,
)
from tests.support import MODES, ROOT, assert_same, make, noted, observation

ID = "matchgym:DynamicMatching-v0"
SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def native(num_envs=3, **settings):
    return gym.make_vec(ID, num_envs, autoreset_mode="SameStep", **settings)


# The checker complains by warnings. Matplotlib 3.9 gives others, with a later pyparsing.
@pytest.mark.filterwarnings("error", "ignore:::matplotlib._fontconfig_pattern")
@pytest.mark.parametrize("mode", MODES)
def test_the_checker_passes(mode):
    check_env(make(observation=mode, render_mode="rgb_array"), skip_render_check=False)


@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, SMALL), (MaskablePPO, SMALL), (DQN, {"learning_starts": 9})]
)
def test_algorithms_train_on_plain_gym_make(algorithm, options):
    masked = algorithm is MaskablePPO
    env = gym.make(ID, horizon=20, on_illegal="raise" if masked else "wait")
    model = algorithm("MlpPolicy", env, **options)
    before = model.policy.parameters_to_vector().copy()
    after = model.learn(64).policy.parameters_to_vector()
    assert np.isfinite(after).all() and (after != before).any()


@pytest.mark.parametrize("vec_env_class", [DummyVecEnv, SubprocVecEnv])
def test_make_vec_env_gives_masks_pictures_and_policies(vec_env_class):
    env = make_vec_env(
        ID, 2, seed=0, env_kwargs={"horizon": 10, "on_illegal": "raise"}, vec_env_cls=vec_env_class
    )
    assert env.has_attr("action_masks") and env.render_mode == "rgb_array"
    assert MaskablePPO("MlpPolicy", env, **SMALL).learn(64).num_timesteps == 64
    assert env.get_images()[0].shape == (480, 640, 3)
    mean_reward, _ = evaluate_policy(agents.RandomizedGreedy(env), env, n_eval_episodes=8)
    assert mean_reward > 0
    env.close()


def test_the_vec_env_equals_dummy_across_episode_ends():
    settings = {"network": "decoy", "horizon": 6, "multi_match": True}
    ours = MatchingVecEnv(wrappers.vector.RegretReward(native(**settings)))
    theirs = DummyVecEnv([lambda: wrappers.RegretReward(make(**settings))] * 3)
    for options in (None, [{"queues": [1, 2, 0, 0]}, {}, {"arrivals": [0, 1]}]):
        for env in (ours, theirs):
            env.seed(4)
            env.set_options(options)
        assert_same(ours.reset(), theirs.reset())
        for actions in np.random.default_rng(0).integers(6, size=(40, 3)):
            found = ours.step(actions)
            assert_same(found, theirs.step(actions))
            assert_same(ours.reset_infos, theirs.reset_infos)
            assert_same(get_action_masks(ours), get_action_masks(theirs))
            _, rewards, _, _ = found
            rewards += 100  # in place, as PPO does


def test_the_vec_env_needs_same_step_resets():
    with pytest.raises(InputError, match="SameStep"):
        MatchingVecEnv(gym.make_vec(ID, 2))


def test_queues_are_scaled():
    features = QueueFeatures(make("pair").observation_space)(torch.tensor([[1e6, 0, 0, 1]]))
    assert features[0].tolist() == pytest.approx([np.log1p(1e6), 0, 1, 0, 0, 1])


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, A2C, TRPO])
def test_averaging_over_arrivals_is_gae_on_mean_values(algorithm):
    env = MatchingVecEnv(native(network="paw", horizon=None))
    options = {} if algorithm is A2C else {"batch_size": 18}
    model = algorithm("MlpPolicy", env, n_steps=6, gae_lambda=0.5, seed=0, **options)
    model.train = lambda: None
    buffer = model.learn(18, AverageArrivals()).rollout_buffer
    rates = load_network("paw").rates
    expected = np.zeros(3)
    for t in reversed(range(6)):
        following = model._last_obs if t == 5 else buffer.observations[t + 1]
        every = np.array([[observation(obs[:4], j) for j in range(4)] for obs in following])
        values = model.policy.predict_values(torch.tensor(every.reshape(-1, 8))).detach().numpy()
        delta = buffer.rewards[t] + 0.99 * values.reshape(3, 4) @ rates - buffer.values[t]
        expected = delta + 0.99 * 0.5 * expected
        assert buffer.advantages[t] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("algorithm", "policy", "message"),
    [(RecurrentPPO, "MlpLstmPolicy", "RecurrentPPO without"), (DQN, "MlpPolicy", "on-policy")],
)
def test_averaging_refuses_a_model_that_it_cannot_serve(algorithm, policy, message):
    model = algorithm(policy, MatchingVecEnv(native(network="paw")))
    with pytest.raises(InputError, match=message):
        model.learn(32, AverageArrivals())
    assert model.num_timesteps == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"network": "rides"},
        {"network": "paw", "multi_match": True},
        {"network": "paw", "observation": "local_lengths"},
    ],
)
@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")]
)
def test_averaging_does_nothing_where_the_arrival_changes_the_rest(algorithm, policy, settings):
    def weights_after(callback):
        model = algorithm(policy, MatchingVecEnv(native(1, **settings)), **SMALL)
        return model.learn(32, callback).policy.parameters_to_vector()

    assert np.array_equal(weights_after(AverageArrivals()), weights_after(None))


def test_the_callback_logs_regret_beside_the_baselines():
    callback = RegretCallback(every=96, episodes=5, horizon=30)
    model = MaskablePPO("MlpPolicy", MatchingVecEnv(native(network="paw")), **SMALL)
    model.learn(192, callback)
    expected = compare(
        "paw", {"model": model, "rg": "rg", "lq": "lq"}, horizon=30, episodes=5
    ).table()
    assert callback.history[-1] == {"steps": 192, **expected.all_time_regret}
    assert [row["steps"] for row in callback.history[:2]] == [96, 192]


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO])
def test_a_model_runs_in_compare_with_its_own_settings(algorithm, tmp_path):
    model = algorithm("MlpPolicy", make("paw", observation="availability"), **SMALL)
    save_model(model, tmp_path)
    table = compare("paw", {"object": model, "folder": tmp_path}, horizon=40, episodes=6).table()
    assert table.final_regret["object"] == table.final_regret["folder"]
    assert table.sees.tolist() == ["availability"] * 2
    assert (table.illegal["folder"] > 0) == (algorithm is PPO)
    with pytest.raises(InputError, match="made for another network"):
        compare("tree8", [tmp_path])
    busier = load_network("paw").with_types(rate=[1, 4, 3, 3], patience=50)
    notes = noted(compare(busier, {"model": tmp_path}, horizon=5, episodes=2))
    assert "differs in rate and patience (" in notes["other_network"]
    with pytest.raises(InputError, match="with observation='availability'"):
        compare("paw", [model], observation="lengths")


def test_a_bare_model_is_checked_by_its_spaces_and_loads_at_any_horizon(tmp_path):
    PPO("MlpPolicy", make("paw", horizon=10), **SMALL).save(tmp_path / "bare")
    assert PPO.load(tmp_path / "bare", env=make("paw", horizon=10**6)).n_envs == 1
    with pytest.raises(InputError, match="another network"):
        compare("tree8", [PPO.load(tmp_path / "bare")])


def test_a_format_1_model_folder_opens(tmp_path):
    """Weights are Stable-Baselines3's format, and are not kept; the description is ours."""
    save_model(MaskablePPO("MlpPolicy", make("pair"), **SMALL), tmp_path)
    saved = ROOT / "tests/fixtures/format1/environment.json"
    (tmp_path / "environment.json").write_bytes(saved.read_bytes())
    model = load_model(tmp_path)
    with torch.no_grad():
        model.policy.action_net.bias[0] = 50  # match whenever it is legal
    assert long_run("pair", model).fluid_regret == pytest.approx(2)
    (tmp_path / "model.zip").write_bytes(b"broken")
    with pytest.raises(InputError, match="cannot load the model"):
        load_model(tmp_path)


@pytest.mark.parametrize("last_call", [False, True])
def test_the_callbacks_baselines_have_the_models_last_calls(last_call):
    callback = RegretCallback(episodes=3, horizon=300)
    env = MatchingVecEnv(native(network="rides", last_call=last_call))
    model = MaskablePPO("MlpPolicy", env, **SMALL).learn(96, callback)
    size = {"horizon": 300, "episodes": 3, "last_call": last_call}
    expected = compare("rides", **size).table().final_regret.to_dict()
    expected["model"] = compare("rides", model, **size).table().final_regret.item()
    assert callback.history[-1] == pytest.approx({"steps": 96, **expected})
    assert ("patient" in expected) == last_call
