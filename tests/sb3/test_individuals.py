"""Stable-Baselines3 in a market of individuals."""

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO

import matchgym
from matchgym.sb3 import AverageArrivals, MatchingPolicy, save_model, training_env
from matchgym.sb3._surplus import reward_scale
from tests.individuals import plain
from tests.individuals.plain_returns import club
from tests.support import make


def new_model(data, **settings):
    env = training_env(data, num_envs=8, discount=0.9, **settings)
    return MaskablePPO(MatchingPolicy, env, n_steps=16, batch_size=64, seed=0, device="cpu")


def test_it_starts_above_greedy_and_is_compared_from_its_folder(tmp_path):
    model = new_model(plain.dispatch()).learn(256, callback=AverageArrivals())
    save_model(model, tmp_path)
    policies = {"model": tmp_path, "greedy": "max-reward"}
    table = matchgym.compare(plain.dispatch(), policies, horizon=500, episodes=8).table()
    assert table.loc["model", "illegal"] == 0
    assert table.loc["model", "reward"] > 1.02 * table.loc["greedy", "reward"]


@pytest.mark.parametrize(
    "network", ["fleet", "call-centre", club()], ids=["fleet", "calls", "club"]
)
def test_it_trains_where_agents_come_back(network, tmp_path):
    model = new_model(network, horizon=10).learn(256, callback=AverageArrivals())
    save_model(model, tmp_path)
    policies = {"model": tmp_path, "greedy": "max-reward"}
    table = matchgym.compare(network, policies, horizon=200, episodes=4, optimum=False).table()
    assert table.loc["model", "illegal"] == 0
    assert table.loc["model", "reward"] > 0.9 * table.loc["greedy", "reward"]


def test_an_offers_score_can_depend_on_the_time_away():
    model = new_model("fleet")
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter)
    env = model.env.env.unwrapped
    obs = env.reset(seed=0)[0]
    positions = env.parts(np.arange(obs.shape[1], dtype=np.float32))["back_after"].astype(int)
    longer = obs.copy()
    longer[:, positions] *= 2
    logits = model.policy.mlp_extractor.forward_actor
    assert not logits(torch.tensor(obs)).equal(logits(torch.tensor(longer)))


def test_every_offer_is_scored_alike():
    model = new_model(plain.lobby(), offers=4)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter)
    env = model.env.env.unwrapped
    obs = env.reset(seed=0, options={"queues": [30]})[0]
    size = sum(
        part[0, 0].size
        for name, part in env.parts(obs).items()
        if "offer" in name or "partner" in name
    )
    rows = obs[:, -4 * size :].reshape(len(obs), 4, size)
    reversed_obs = np.hstack([obs[:, : -4 * size], rows[:, ::-1].reshape(len(obs), -1)])
    logits = model.policy.mlp_extractor.forward_actor
    logits(torch.tensor(obs))  # now it has found its prices
    model.policy.mlp_extractor.baseline = None  # threshold takes the offers to be in order
    expected = logits(torch.tensor(obs))[:, [3, 2, 1, 0, 4]]
    torch.testing.assert_close(logits(torch.tensor(reversed_obs)), expected)


@pytest.mark.parametrize("network", [plain.lobby(), club()], ids=["lobby", "club"])
def test_the_training_reward_ranks_policies_as_the_real_one_does(network):
    """Both differ by the prices of those who have gone, and those are the same but for the end."""

    def totals(policy_of):
        env = training_env(network, num_envs=1, discount=0.9, horizon=None)
        env.seed(0)
        obs = env.reset()
        markets = env.env.unwrapped.markets
        act = policy_of(env.env)
        shaped = 0
        while markets.state.counters["period"][0] < 5000:
            obs, rewards, _, _ = env.step(act(obs))
            shaped += rewards.sum()
        return shaped, markets.state.own.clocks["earned"].sum()

    def only_above(bar):
        return lambda env: (
            lambda obs: np.where(env.unwrapped.parts(obs)["offer_reward"][:, 0] > bar, 0, 32)
        )

    greedy = totals(only_above(0))
    choosy = totals(only_above(1.9))
    idle = totals(only_above(9))
    slope = (greedy[0] - idle[0]) / (greedy[1] - idle[1])
    assert slope > 0
    assert choosy[0] - idle[0] == pytest.approx(slope * (choosy[1] - idle[1]), rel=0.02)


@pytest.mark.parametrize("network", ["fleet", "call-centre"])
def test_the_step_of_a_return_costs_nothing(network):
    """Discounting by step makes each further step cost the mean reward of a step."""
    env = training_env(network, num_envs=4, discount=0.9, horizon=None)
    env.seed(0)
    obs = env.reset()
    markets = env.env.unwrapped.markets
    markets.offers_are_a_limit = True
    policy = matchgym.agents.Threshold(env)
    shaped = 0
    for _ in range(3000):
        obs, rewards, _, _ = env.step(policy.predict(obs)[0])
        shaped += rewards.sum()
    scale = reward_scale(policy.compiled_rule.choosing.prices)
    assert abs(shaped * scale) < 0.05 * markets.state.own.clocks["earned"].sum()


def test_those_who_wait_at_the_start_are_charged_when_they_go():
    def first_rewards(action):
        env = training_env(plain.lobby(), num_envs=1, discount=0.9).env
        obs, _ = env.reset(seed=0, options={"queues": [30]})
        return env.unwrapped.parts(obs), env.step(np.array([action]))[1].item()

    parts, if_matched = first_rewards(0)
    _, if_not = first_rewards(32)
    prices = matchgym.agents.Threshold(make(plain.lobby())).compiled_rule.choosing.prices
    charged = parts["offer_reward"][0, 0] / reward_scale(prices) - (if_matched - if_not)
    assert charged == pytest.approx(prices.factor, rel=0.25)  # the scale is two agents' worth
