"""A model may be run by drawing its actions."""

import contextlib
import random

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO

from matchgym import InputError, analysis, compare, sweep, under_wrappers
from matchgym.cli import main
from matchgym.sb3 import MatchingPolicy, save_model, training_env
from matchgym.wrappers import DictObservation, GraphObservation
from tests.support import make, noted

SIZE = {"horizon": 60, "episodes": 6}


def reward(policy, network="paw", **arguments):
    return compare(network, {"it": policy}, **SIZE | arguments).table().reward.item()


def to_sample(model, folder):
    save_model(model, folder)
    return f"{folder}(sample=True)"


def matching_with(chance, model):
    """On ``pair``, whose first action is its match, and whose last waits."""
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.fill_(-1e4)
        model.policy.action_net.bias[[0, -1]] = torch.tensor([chance, 1 - chance]).log()
    return model


@pytest.mark.parametrize(
    ("algorithm", "policy", "wrap"),
    [
        (MaskablePPO, "MlpPolicy", lambda env: env),
        (PPO, "MlpPolicy", lambda env: env),
        (MaskablePPO, "MultiInputPolicy", DictObservation),
        (PPO, "MultiInputPolicy", lambda env: GraphObservation(env, 4, 4)),
    ],
)
def test_it_acts_and_is_analysed_by_its_probabilities(algorithm, policy, wrap, tmp_path):
    class ByHand:
        def probabilities(self, obs):
            can_match = (obs[:2] + obs[2:] > 0).all()
            return [0.95, 0.05] if can_match else [0, 1]

    model = matching_with(0.95, algorithm(policy, wrap(make("pair")), seed=0))
    sampled = to_sample(model, tmp_path / "often")
    exact = analysis.long_run("pair", ByHand()).fluid_regret
    assert analysis.long_run("pair", sampled).fluid_regret == pytest.approx(exact, rel=1e-5)
    assert analysis.long_run("pair", model).fluid_regret == pytest.approx(2)

    # The second of these two arrivals gives the only chance of a match.
    sampled = to_sample(matching_with(0.3, model), tmp_path / "seldom")
    replay = {"arrivals": [0, 1], "horizon": 2, "episodes": 4000}
    assert reward(sampled, "pair", **replay) == pytest.approx(0.3, abs=0.025)
    assert reward(model, "pair", **replay) == 0


@pytest.mark.parametrize("run", [str, lambda path: under_wrappers(path, lambda env: env)])
def test_the_draws_follow_the_seed_and_leave_the_global_generators(run, tmp_path):
    save_model(MaskablePPO("MlpPolicy", make("paw"), seed=0), tmp_path)
    replay = {"arrivals": [0, 1, 2, 3] * 15}

    def generators():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()

    found = []
    for global_seed, seed in enumerate([0, 0, 1], start=1):
        for seed_globally in (torch.manual_seed, np.random.seed, random.seed):
            seed_globally(global_seed)
        before = generators()
        found.append(reward(run(f"{tmp_path}(sample=True)"), seed=seed, **replay))
        assert generators() == before
    assert found[0] == found[1] != found[2]


def test_a_model_that_started_at_rg_is_sampled_unless_told_otherwise(tmp_path):
    model = MaskablePPO(MatchingPolicy, training_env("paw", 2, 0.99, observation="availability"))
    save_model(model, tmp_path)
    policies = {
        "object": model,
        "folder": tmp_path,
        "checkpoint": tmp_path / "model.zip",
        "asked": f"{tmp_path}(sample=True)",
        "likeliest": f"{tmp_path}(sample=False)",
    }
    result = compare("paw", policies, horizon=60, episodes=30)
    *same, likeliest = result.table().reward
    assert len(set(same)) == 1 and likeliest != same[0]
    assert [label for label in policies if label not in noted(result)["sampled"]] == ["likeliest"]


def test_a_study_and_the_command_take_it_after_the_path(tmp_path, monkeypatch, capsys):
    model = MaskablePPO("MlpPolicy", make("paw"), seed=0)
    (tmp_path / "runs (1)").mkdir()
    model.save(tmp_path / "runs (1)/ppo")
    policies = 'policies = ["runs (1)/ppo", "runs (1)/ppo(sample=True)"]'
    study = f'networks = ["paw"]\n{policies}\nhorizons = [60]\nepisodes = 6\n'
    (tmp_path / "study.toml").write_text(study)
    swept = sweep(tmp_path / "study.toml", tmp_path / "out", workers=1).table().reward.tolist()
    assert swept == [reward(model), reward(to_sample(model, tmp_path / "saved"))]
    assert swept[0] != swept[1]

    monkeypatch.chdir(tmp_path)
    arguments = ["compare", "paw", "--policy", "runs (1)/ppo(sample=True)", "--horizon", "9"]
    monkeypatch.setattr("sys.argv", ["matchgym", *arguments])
    with contextlib.suppress(SystemExit):
        main()
    assert "drawn by their probabilities" in " ".join(capsys.readouterr().out.split())


def test_a_model_that_cannot_be_sampled_is_refused(tmp_path):
    class Idle(PPO):
        def predict(self, observation, **_):
            return np.full(len(observation), 4), None

    for reason, model in {
        "no action probabilities": DQN("MlpPolicy", make("paw"), buffer_size=1),
        "recurrent": RecurrentPPO("MlpLstmPolicy", make("paw")),
        "a predict of its own": Idle("MlpPolicy", make("paw")),
    }.items():
        with pytest.raises(InputError, match=f"cannot be sampled.*{reason}"):
            reward(to_sample(model, tmp_path / reason))
