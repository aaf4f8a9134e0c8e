"""Before training, ``MatchingPolicy`` is exactly ``threshold``, or with availability RG."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import matchgym
from matchgym import agents, analysis, generators
from matchgym._individuals.policies.by_offers import NEVER
from matchgym._individuals.policies.pricing import Pricing
from matchgym._individuals.policies.threshold import threshold_pricing
from matchgym.sb3 import MatchingPolicy, load_model, save_model, training_env
from tests.individuals import plain
from tests.support import ROOT, observation, timed_network

TIED = {
    "time_unit": "minute",
    "types": {name: {"rate": rate, "patience": 3} for name, rate in [("a", 1), ("b", 2), ("c", 1)]},
    "matches": [{"types": list(pair), "reward": 1} for pair in ("ab", "bc", "ac", "cc")],
}
RUSH_HOUR = {
    "time_unit": "minute",
    "cycle": {"length": 30, "slots": 3},
    "types": {
        "rider": {"rate": [1, 6, 2], "patience": 0, "traits": {"x": "random()"}},
        "driver": {"rate": 2, "patience": 4, "stay": "fixed", "traits": {"x": "random()"}},
    },
    "matches": [{"types": ["rider", "driver"], "reward": "1 - abs(a.x - b.x)", "fails": "a.x / 2"}],
}


def untrained(network, **settings):
    env = training_env(network, 2, 0.99, **settings)
    return MaskablePPO(MatchingPolicy, env, n_steps=32, batch_size=64, seed=0)


def turns(network, **settings):
    """An environment, and the observations and masks of a policy that leaves some backlog."""
    env = gym.make_vec("DynamicMatching-v0", 16, network=network, horizon=None, **settings)
    env.unwrapped.markets.offers_are_a_limit = True
    rng = np.random.default_rng(0)
    obs, info = env.reset(seed=0)
    seen = []
    for _ in range(200):
        masks = info["action_mask"].astype(bool)
        seen.append((obs, masks))
        obs, *_, info = env.step((rng.random(masks.shape) * masks).argmax(axis=1))
    return env, *map(np.concatenate, zip(*seen, strict=True))


def probabilities(model, obs, masks):
    distribution = model.policy.get_distribution(torch.tensor(obs), masks).distribution
    return distribution.probs.detach().numpy()


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        ("rides", {"random_start": True}),
        ("rides", {"random_start": True, "last_call": True, "tick": 0.5, "multi_match": True}),
        ("kidney-days", {"last_call": True, "observation": "local_availability"}),
        (generators.dispatch(3, slots=4), {"random_start": True, "last_call": True}),
        (TIED, {"last_call": True, "observation": "availability"}),
        (timed_network(1), {}),
        ("pooling", {"last_call": True, "offers": 4}),
        ("matchmaking", {}),
        ("kidney-exchange", {}),
        ("fleet", {"last_call": True}),
        ("call-centre", {}),
        (plain.lobby(reward=1), {"last_call": True}),
        (RUSH_HOUR, {"random_start": True, "tick": 1}),
    ],
)
def test_its_most_likely_action_is_thresholds(network, settings):
    env, obs, masks = turns(network, **settings)
    expected, _ = agents.Threshold(env).predict(obs)
    found, _ = untrained(network, **settings).predict(obs, action_masks=masks, deterministic=True)
    assert len(set(expected)) > 1
    assert found.tolist() == expected.tolist()


def test_once_training_begins_it_still_waits_for_last_calls():
    network = plain.lobby()
    env, obs, masks = turns(network, last_call=True)
    threshold = agents.Threshold(env)
    assert threshold.compiled_rule.choosing.own_factor == NEVER
    model = untrained(network, last_call=True)
    model.policy.set_training_mode(True)
    is_early = env.unwrapped.parts(obs)["last_call"].ravel() == 0
    found = probabilities(model, obs, masks).argmax(axis=1)
    assert found[is_early].tolist() == threshold.predict(obs)[0][is_early].tolist()


def test_a_saved_model_keeps_its_own_prices(tmp_path, monkeypatch):
    """As if a later release tuned them otherwise."""

    def waits_for_last_calls(setup):
        prices, servers, tuning = threshold_pricing(setup)
        prices = prices._replace(linear=prices.linear / 2)
        return Pricing(prices, servers, tuning._replace(decay=0.25, own_factor=NEVER))

    _, obs, masks = turns(RUSH_HOUR, last_call=True)
    with monkeypatch.context() as patch:
        patch.setattr("matchgym.sb3._offer_scorer.threshold_pricing", waits_for_last_calls)
        model = untrained(RUSH_HOUR, last_call=True)
        save_model(model, tmp_path)
        expected = probabilities(model, obs, masks)
        patch.delattr("matchgym.sb3._offer_scorer.threshold_pricing")  # loading must fit nothing
        assert np.array_equal(probabilities(load_model(tmp_path), obs, masks), expected)
    assert not np.allclose(
        probabilities(untrained(RUSH_HOUR, last_call=True), obs, masks), expected
    )


@pytest.mark.parametrize(
    ("network", "settings"),
    [
        ("path4", {"discard": False}),
        ("decoy", {"multi_match": True}),
        ("graph20", {}),
        ("city50", {}),
        (matchgym.load_network("paw").with_types(patience=20), {}),
    ],
)
def test_with_availability_its_probabilities_are_rgs(network, settings):
    settings = {"observation": "availability", **settings}
    env, obs, masks = turns(network, **settings)
    found = probabilities(untrained(network, **settings), obs, masks)
    expected = agents.RandomizedGreedy(env).probabilities(obs)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-30)


def test_it_is_analysed_as_rg_and_can_then_learn_to_wait(tmp_path):
    model = untrained("path4", observation="availability")
    save_model(model, tmp_path)
    for policy in (model, tmp_path):
        assert analysis.long_run("path4", policy).fluid_regret == pytest.approx(5.821, abs=1e-3)
    save_model(model.learn(64), tmp_path)
    could_match = observation([1, 0, 0, 0], arrival=1)[None]
    assert probabilities(load_model(tmp_path), could_match, np.array([[1, 0, 0, 1]]))[0, -1] > 0.01


@pytest.mark.parametrize(
    ("network", "mode"),
    [("trio", "availability"), ("paw", "local_availability"), ("paw", "lengths")],
)
def test_where_it_does_not_start_at_rg_it_takes_its_most_likely_action(network, mode):
    assert not untrained(network, observation=mode).policy.samples_actions


@pytest.mark.parametrize(
    ("network", "mode"), [("paw", "availability"), ("rides", "lengths"), ("pooling", "lengths")]
)
def test_it_can_be_copied_and_sent_to_a_worker(network, mode):
    _, obs, _ = turns(network, observation=mode)
    scorer = untrained(network, observation=mode).policy.mlp_extractor
    for other in (copy.deepcopy(scorer), pickle.loads(pickle.dumps(scorer))):
        assert other.forward_actor(torch.tensor(obs)).equal(scorer.forward_actor(torch.tensor(obs)))


@pytest.mark.parametrize("name", ["availability_model", "timed_model"])
def test_a_model_of_an_earlier_release_gets_no_baseline(name, tmp_path):
    """The file has the observations that its release was shown, and what that computed."""
    folder = ROOT / "tests/fixtures/format3" / name
    recorded = np.load(folder.with_suffix(".npz"))
    save_model(folder, tmp_path)
    for model in (load_model(folder), load_model(tmp_path)):
        found = probabilities(model, recorded["obs"], recorded["masks"])
        np.testing.assert_allclose(found, recorded["probabilities"], atol=1e-5)
        assert not model.policy.samples_actions
