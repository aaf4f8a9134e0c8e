"""``KeepBest``, on a model whose every update is written by the test."""

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

from matchgym import analysis
from matchgym.sb3 import KeepBest, MatchingPolicy, RegretCallback, training_env

ROLLOUT = 16


def scripted(chances, env=None, seed=0):
    """Train a sampled model on ``pair`` whose chance of matching takes these values in turn."""
    env = env or training_env("pair", 1, 0.99)
    model = MaskablePPO("MlpPolicy", env, n_steps=ROLLOUT, batch_size=ROLLOUT, seed=seed)
    model.policy.samples_actions = True
    layer = model.policy.action_net
    remaining = list(chances)

    def update():
        chance = remaining.pop(0)
        with torch.no_grad():
            layer.weight.zero_()
            layer.bias[:] = torch.tensor([chance, 1 - chance]).log()

    update()
    model.train = update
    callback = KeepBest(checks=len(remaining), episodes=32, horizon=100)
    model.learn(ROLLOUT * len(remaining), callback)
    return layer.bias[0].exp().item(), callback


@pytest.mark.parametrize(
    "chances", [(0.2, 0.5, 0.95, 0.4), (0.2, 0.1, 0.4, 0.95), (0.95, 0.2, 0.5, 0.4)]
)
def test_the_best_is_kept_wherever_it_came(chances):
    kept, callback = scripted(chances)
    assert kept == pytest.approx(0.95)
    assert callback.kept_steps == ROLLOUT * chances.index(0.95)
    assert [row["steps"] for row in callback.history] == [16, 32, 48]


def test_a_worse_model_that_is_ahead_by_luck_is_not_kept():
    leads = []
    for seed in range(6):
        kept, callback = scripted((0.7, 0.6995, 0.699), seed=seed)
        leads += [row["lead"] for row in callback.history]
        assert kept == pytest.approx(0.7)
    assert max(leads) > 0


def test_the_scaling_goes_back_with_the_model():
    env = VecNormalize(training_env("pair", 1, 0.99))
    scripted((0.2, 0.95, 0.4), env)
    assert round(env.obs_rms.count) == 1 + ROLLOUT


def test_a_model_that_training_ruins_ends_exactly_as_rg():
    env = training_env("path4", 1, 0.99, observation="availability")
    model = MaskablePPO(MatchingPolicy, env, n_steps=ROLLOUT, batch_size=ROLLOUT, seed=0)

    def ruin():
        model.policy.set_training_mode(True)
        model.policy.mlp_extractor.offsets.data[:, -1] = 2  # waiting

    model.train = ruin
    model.learn(ROLLOUT, KeepBest(horizon=100))
    found, rg = (analysis.long_run("path4", policy).fluid_regret for policy in (model, "rg"))
    assert np.isclose(found, rg, rtol=1e-5)


def test_a_model_that_trains_from_random_starts_is_judged_on_whole_cycles():
    env = training_env("rides", 1, 0.99)
    assert env.get_attr("settings")[0].random_start
    model = MaskablePPO(MatchingPolicy, env, n_steps=ROLLOUT, batch_size=ROLLOUT, seed=0)
    keep_best = KeepBest(checks=1, episodes=2, horizon=20)
    model.learn(ROLLOUT, [keep_best, RegretCallback(every=ROLLOUT, horizon=20, episodes=2)])
    assert [one["steps"] for one in keep_best.history] == [ROLLOUT]
