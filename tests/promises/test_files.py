"""Files keep opening: one of each sort, as each format's first release wrote it."""

import json

import gymnasium as gym
import pandas as pd
import pytest
import torch

from matchgym import (
    InputError,
    compare,
    load_network,
    load_policy,
    load_result,
    load_sweep,
    read_arrivals,
)
from matchgym.sb3 import load_model
from tests.promises.records import as_before_play_out
from tests.support import ROOT

FORMATS = sorted((ROOT / "tests/fixtures").glob("format*"))
FORMAT_2 = ROOT / "tests/fixtures/format2"
FORMAT_3 = ROOT / "tests/fixtures/format3"
FORMAT_4 = ROOT / "tests/fixtures/format4"
formats = pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)


@formats
def test_a_result_opens_whole(folder, tmp_path):
    saved = load_result(folder / "result.json")
    assert saved.to_dict() == json.loads((folder / "result.json").read_text())
    for name in ("network.toml", "network.json"):
        assert saved.network == load_network(folder / name)
    assert len(saved.plot().axes[0].lines) >= len(saved.table()) == 2
    saved.save(tmp_path)
    assert str(load_result(tmp_path)) == str(saved)


@pytest.mark.parametrize("folder", FORMATS[:3], ids=lambda path: path.name)
def test_an_earlier_result_says_that_it_has_no_episodes(folder, tmp_path):
    saved = load_result(folder / "result.json")
    with pytest.raises(InputError, match="no figures by episode"):
        saved.episode_table()
    load_result(FORMAT_4 / "result.json").save(tmp_path)
    assert len(pd.read_csv(tmp_path / "episodes.csv")) == 2 * 3
    saved.save(tmp_path)
    assert not (tmp_path / "episodes.csv").exists()


@formats
def test_a_sweep_opens_whole(folder):
    saved = load_sweep(folder / "sweep.json")
    assert saved.to_dict() == json.loads((folder / "sweep.json").read_text())
    assert len(saved.table()) == 4 and len(saved.plot().axes[0].containers) == 2


def test_a_trained_model_scores_as_it_did():
    """Its pickle names ``matchgym.sb3._features``, so that module must stay where it is."""
    model = {"model": ROOT / "tests/fixtures/format1/model"}
    found = compare("paw", model, horizon=200, episodes=5).to_dict()["policies"]["model"]
    assert found["reward"]["mean"][-1] == pytest.approx(228.8)
    assert found["mean_queues"] == pytest.approx([0.258, 0.728, 0.522, 0.654])


@pytest.mark.parametrize(
    ("name", "network", "reward", "mean_queues"),
    [
        ("untimed_model", "decoy", 228.8, [0.242, 0.772, 0.575, 0.627]),
        ("timed_model", FORMAT_2 / "network.toml", 158.648367, [1.311324, 1.540765, 0.333315]),
    ],
    ids=["untimed", "timed"],
)
def test_a_matching_policy_scores_as_it_did(name, network, reward, mean_queues):
    """Its pickle names ``matchgym.sb3._policy``, and its weights name that policy's tensors."""
    size = {"horizon": 200, "episodes": 5, **as_before_play_out(network)}
    result = compare(network, {"model": FORMAT_2 / name}, optimum=False, **size)
    found = result.to_dict()["policies"]["model"]
    assert found["reward"]["mean"][-1] == pytest.approx(reward)
    assert found["mean_queues"] == pytest.approx(mean_queues, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "obs", "log_probabilities", "value"),
    [
        (
            "untimed_model",
            [3, 60, 0, 2, 0, 0, 1, 0],
            [-0.037942, -6.246956, -59.780853, -3.344025, -10062.279, -61.656254],
            -8.330293,
        ),
        (
            "timed_model",
            [60, 2, 1, 1, 0, 0, 4, 30, 1, 0, 0.3],
            [-7.389939, -0.000673, -9.796299],
            -14.183559,
        ),
    ],
    ids=["untimed", "timed"],
)
def test_a_matching_policy_computes_what_it_did(name, obs, log_probabilities, value):
    """One queue is longer than what is learned can read, so the fixed terms count too."""
    policy = load_model(FORMAT_2 / name).policy
    batch = torch.tensor([obs], dtype=torch.float32)
    found = policy.get_distribution(batch).distribution.logits[0].tolist()
    assert found == pytest.approx(log_probabilities, rel=1e-5, abs=1e-4)
    assert policy.predict_values(batch).item() == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(("family", "reward"), [("scores", 171.191334), ("values", 158.0)])
def test_a_learned_policy_scores_as_it_did(family, reward):
    path = FORMAT_2 / f"{family}.json"
    policy = load_policy(path)
    assert policy.to_dict() == json.loads(path.read_text())
    assert policy.to_dict()["rule"]["family"] == family
    as_before = as_before_play_out(policy.network)
    found = compare(policy.network, policy, horizon=200, episodes=5, **as_before)
    assert found.table().reward.item() == pytest.approx(reward)


@pytest.mark.parametrize(
    ("family", "reward"), [("generalist", 166.5744), ("prices", 64.848248), ("shipped", 149.564479)]
)
def test_a_learned_policy_of_format_3_scores_as_it_did(family, reward):
    path = FORMAT_3 / f"{family}.json"
    policy = load_policy(path)
    assert policy.to_dict() == json.loads(path.read_text())
    assert policy.to_dict()["rule"]["family"] == family
    found = compare(policy.network, policy, horizon=200, episodes=5, optimum=False)
    assert found.table().reward.item() == pytest.approx(reward)


def test_a_network_keeps_its_table():
    frame = pd.DataFrame({"time": [1, 2, 5], "id": ["ann", "bo", "cy"]})
    log = read_arrivals(frame, FORMAT_3 / "table_network.json")
    assert compare(log.network, "max-reward", arrivals=log).table().reward.item() == 2 + 1 + 3


def test_a_model_for_individuals_computes_and_scores_as_it_did():
    network, folder = FORMAT_3 / "network.toml", FORMAT_3 / "individual_model"
    env = gym.make("DynamicMatching-v0", network=network, last_call=True)
    obs, info = env.reset(seed=0, options={"queues": [3, 3]})
    policy, batch, mask = load_model(folder).policy, torch.tensor(obs[None]), info["action_mask"]
    found = policy.get_distribution(batch, mask[None]).distribution.logits[0, mask > 0].tolist()
    assert found == pytest.approx([-1.41828, -1.6977, -3.46715, -3.42911, -0.6711], abs=1e-4)
    assert policy.predict_values(batch).item() == pytest.approx(-0.74279, abs=1e-4)
    result = compare(network, {"model": folder}, horizon=200, episodes=5, optimum=False)
    assert result.table().reward.item() == pytest.approx(150.658559)


@pytest.mark.parametrize(("name", "reward"), [("prices", 380.973099), ("table", 158.2)])
def test_a_learned_policy_of_format_4_scores_as_it_did(name, reward):
    path = FORMAT_4 / f"{name}.json"
    policy = load_policy(path)
    assert policy.to_dict() == json.loads(path.read_text())
    found = compare(policy.network, policy, horizon=200, episodes=5, optimum=False)
    assert found.table().reward.item() == pytest.approx(reward)


@pytest.mark.parametrize(
    ("name", "network", "reward"),
    [
        ("untimed_model", "paw", 228.8),
        ("timed_model", FORMAT_2 / "network.toml", 155.168611),
        ("server_model", FORMAT_4 / "network.toml", 381.912248),
    ],
    ids=["untimed", "timed", "servers"],
)
def test_a_model_of_format_4_scores_as_it_did(name, network, reward):
    found = compare(network, {"model": FORMAT_4 / name}, horizon=200, episodes=5, optimum=False)
    assert found.table().reward.item() == pytest.approx(reward)
