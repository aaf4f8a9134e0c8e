"""A policy that was made for one network is refused on another, or is a proper experiment."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import matchgym
from matchgym import InputError, agents, analysis, compare, generators
from matchgym.envs import DynamicMatchingEnv
from matchgym.wrappers import DictObservation, GraphObservation, vector
from tests.support import noted

RATES = {"w": 0.12, "x": 0.3, "y": 0.28, "z": 0.3}
LINKS = [("w", "x", 4), ("x", "y", 3), ("y", "z", 1)]


def line(rates=RATES, links=LINKS, **more):
    matches = [{"types": [a, b], "reward": reward} for a, b, reward in links]
    return matchgym.load_network({"types": rates, "matches": matches, **more})


PLANNED = line()  # z is under-demanded
ACTUAL = line({"w": 0.12, "x": 0.3, "y": 0.38, "z": 0.15})  # and here y is


@pytest.fixture(scope="module")
def learned():
    return matchgym.learn(PLANNED, budget=0.05, horizon=100)


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (line(dict(reversed(RATES.items()))), "types are in another order"),
        (line(links=LINKS[::-1]), r"number 0 is w\+x there, and y\+z here"),
        (line(links=[*LINKS, ("w", "z", 1)]), r"lacks the matches w\+z"),
        (line({"w": 1, "x": 2, "y": 2.5}, LINKS[:2]), "has the types z"),
        (line(time_unit="day"), "time unit is none, not day"),
    ],
)
def test_another_shape_is_refused_with_the_difference(other, difference, learned):
    built = agents.LongestQueue(DynamicMatchingEnv(PLANNED))
    for policy in (built, lambda env: built, learned):
        with pytest.raises(InputError, match=difference):
            compare(other, policy, horizon=20, episodes=2)
    if other.time_unit is None:
        with pytest.raises(InputError, match=difference):
            analysis.long_run(other, built)


def reward_by_hand(policy, seed, horizon):
    """Everyone is kept, and the policy is never shown a waiting z, whom its plan sends away."""
    env = DynamicMatchingEnv(ACTUAL, discard=False, horizon=horizon)
    obs, _ = env.reset(seed=seed)
    total = 0
    for _ in range(horizon):
        obs[3] = 0
        obs, reward, *_ = env.step(policy.act(obs))
        total += reward
    return total


def test_with_other_rates_the_market_discards_by_the_policys_plan(learned):
    planned_env = DynamicMatchingEnv(PLANNED)
    policies = {"sp": agents.StaticPriority(planned_env), "learned": learned}
    result = compare(ACTUAL, policies | {"informed": "sp"}, horizon=600, episodes=3)
    table = result.table()
    for label, policy in {"sp": policies["sp"], "learned": learned(planned_env)}.items():
        by_hand = [reward_by_hand(policy, seed, 600) for seed in result.seeds]
        assert table.reward[label] == pytest.approx(np.mean(by_hand))
    assert "differs in rate (" in noted(result)["other_network"]
    assert table.bound.isna().tolist() == [True, True, False]
    assert "'z'" in table.needs["sp"]
    with pytest.raises(InputError, match=r"discard=\('z',\)"):
        learned(DynamicMatchingEnv(ACTUAL))


def test_exact_analysis_takes_other_rates_too():
    near = line({"w": 0.1, "x": 0.3, "y": 0.28, "z": 0.32})
    policy = agents.RandomizedGreedy(DynamicMatchingEnv(PLANNED))
    exact = analysis.regret_curve(near, policy, 40).reward[-1]
    row = compare(near, policy, horizon=40, episodes=4000).table().iloc[0]
    assert abs(row.reward - exact) < 4 * row.reward_stderr
    assert exact != analysis.regret_curve(near, "rg", 40).reward[-1]


@pytest.mark.parametrize("more", [{}, {"time_unit": "day"}])
def test_discard_takes_a_list_of_types(more):
    env = DynamicMatchingEnv(line(**more), discard=["x", "w"])
    obs, _ = env.reset(seed=0, options={"queues": [2, 2, 2, 2]})
    for _ in range(50):
        obs, *_ = env.step(3)
    assert (obs[:4] > 0).tolist() == [False, False, True, True]
    assert DynamicMatchingEnv(PLANNED, discard=[]).settings.discard is False


@pytest.mark.parametrize("given", [["v"], "w", [0], 1])
def test_a_bad_discard_is_refused(given):
    with pytest.raises(InputError, match="discard"):
        DynamicMatchingEnv(PLANNED, discard=given)


@pytest.mark.parametrize("name", ["sp", "lq", "fcfm", "generalist"])
def test_compiled_policies_agree_with_their_steps_under_any_discards(name):
    policies = {"compiled": name, "stepped": matchgym.under_wrappers(name, gym.Wrapper)}
    table = compare(PLANNED, policies, discard=["x"], horizon=3000, episodes=2).table()
    assert table.reward["compiled"] == table.reward["stepped"] and table.bound.isna().all()


def rewards(env, policy, steps=200, **options):
    obs, _ = env.reset(seed=1, options=options)
    earned = []
    for _ in range(steps):
        obs, reward, _, _, info = env.step(policy.act(obs))
        earned.append(reward)
        assert not info["illegal"]
    return earned


@pytest.mark.parametrize("policy_class", [agents.Threshold, agents.FirstComeFirstMatched])
def test_a_shipped_policy_follows_a_reset_to_another_network(policy_class):
    first, second = (generators.dispatch(3, seed=seed) for seed in (4, 5))
    env, fresh = DynamicMatchingEnv(first), DynamicMatchingEnv(second)
    policy = policy_class(env)
    at_first = rewards(env, policy)
    assert rewards(env, policy, network=second) == rewards(fresh, policy_class(fresh))
    assert rewards(env, policy) == at_first


def test_match_run_still_leaves_its_interval_open_after_such_a_reset():
    env = DynamicMatchingEnv(generators.dispatch(3, seed=4), tick=1, multi_match=True)
    policy = agents.MatchRun(env)
    env.reset(options={"network": generators.dispatch(3, seed=5)})
    assert policy.compiled_rule.suits_any_tick


def test_a_policy_that_cannot_follow_raises(learned):
    env = GraphObservation(DynamicMatchingEnv(PLANNED), 6, 6)
    for policy in (agents.StaticPriority(env), learned(env)):
        with pytest.raises(InputError, match="reset to cycle5"):
            rewards(env, policy, network="cycle5")
        env.reset()


def test_markets_on_several_networks_are_refused():
    envs = gym.vector.SyncVectorEnv([lambda: DynamicMatchingEnv(PLANNED)] * 2)
    policy = agents.LongestQueue(envs)
    obs, _ = envs.reset(seed=0)
    assert policy.predict(obs)[0].shape == (2,)
    envs.envs[1].reset(options={"network": ACTUAL})
    with pytest.raises(InputError, match="several"):
        policy.predict(obs)


@pytest.mark.parametrize(
    ("network", "policy_class", "settings"),
    [
        ("tree8", agents.LongestQueue, {}),
        ("rides", agents.Threshold, {"last_call": True, "tick": 30}),
        ("rides", agents.FirstComeFirstMatched, {}),
    ],
)
@pytest.mark.parametrize(
    "wrap", [lambda env: DictObservation(env, "a", "b"), lambda env: GraphObservation(env, 12, 40)]
)
def test_a_shipped_policy_acts_alike_under_our_wrappers(network, policy_class, settings, wrap):
    plain = DynamicMatchingEnv(network, **settings)
    wrapped = wrap(DynamicMatchingEnv(network, **settings))
    wrapped, policy = pickle.loads(pickle.dumps((wrapped, policy_class(wrapped))))
    assert rewards(wrapped, policy, 900) == rewards(plain, policy_class(plain), 900)
    with pytest.raises(InputError, match="is a dict"):
        policy_class(plain).act(wrapped.reset()[0])


def test_an_earlier_graph_is_refused():
    env = GraphObservation(DynamicMatchingEnv("tree8"), 12, 40)
    earlier, _ = env.reset(seed=0)
    env.step(40)
    with pytest.raises(InputError, match="only the latest"):
        agents.LongestQueue(env).act(earlier)


def test_a_batch_of_graphs_gets_padded_actions_and_chances():
    envs = gym.make_vec("DynamicMatching-v0", 3, horizon=20)
    envs = vector.GraphObservation(envs, 9, 12, ["paw", "cycle5", "tree8"])
    policy = agents.RandomizedGreedy(envs, seed=0)
    obs, info = envs.reset(seed=0)
    for _ in range(100):
        chances = policy.probabilities(obs)
        actions, _ = policy.predict(obs)
        assert (chances[range(3), actions] > 0).all() and not chances[obs["action_mask"] == 0].any()
        obs, _, _, _, info = envs.step(actions)
        assert not info["illegal"].any()


def test_exact_analysis_counts_the_discards_that_have_a_price():
    pair = line({"w": 0.3, "x": 0.7}, [("w", "x", 2)])
    run = analysis.long_run(pair, "max-reward", discard=["w", "x"])
    assert run.fluid_regret is None and run.regret_per_period == pytest.approx(0.6)
    with pytest.raises(analysis.TooLarge, match="have a price are discarded"):
        analysis.long_run(pair, "max-reward", discard=["w"])


def test_a_built_policys_method_is_checked_as_the_policy_is():
    built = agents.LongestQueue(DynamicMatchingEnv(PLANNED))
    policies = {"object": built, "method": lambda env: built.act}
    regret = compare(ACTUAL, policies, horizon=200, episodes=4).table().all_time_regret
    assert regret["method"] == regret["object"]
    with pytest.raises(InputError, match="number 0 is"):
        compare(line(links=LINKS[::-1]), policies["method"], horizon=5, episodes=2)
