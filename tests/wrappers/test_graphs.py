"""``GraphObservation``, and models that were trained under wrappers."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import FrameStackObservation

import matchgym
from matchgym import InputError, generators, wrappers
from matchgym.agents import LongestQueue
from matchgym.wrappers import GraphObservation, OfflineRegret
from tests.support import assert_same, make

QUEUE = GraphObservation.type_features.index("log_queue")
ARRIVAL = GraphObservation.type_features.index("is_arrival")
ACTIVE = GraphObservation.match_features.index("is_active")


def random_tree(rng):
    return generators.tree(int(rng.integers(3, 9)), 0.04, int(rng.integers(1000)))


class GraphLongestQueue:
    """Shaped like a trained model."""

    def __init__(self, types, matches):
        env = GraphObservation(make("pair"), types, matches)
        self.observation_space, self.action_space = env.observation_space, env.action_space

    def predict(self, graphs):
        types = graphs["types"]
        others = types[..., QUEUE] * (1 - types[..., ARRIVAL])
        lengths = np.einsum("...t,...tm->...m", others, graphs["incidence"])
        scores = lengths * graphs["action_mask"][..., :-1] * graphs["matches"][..., ACTIVE]
        return np.where(scores.any(axis=-1), scores.argmax(axis=-1), scores.shape[-1])


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(("network", "networks"), [("paw", random_tree), ("rides", None)])
def test_the_checker_has_no_complaint(network, networks):
    check_env(GraphObservation(make(network), 12, 40, networks), skip_render_check=True)


def test_each_episode_is_that_of_a_plain_environment_on_the_network_that_was_drawn():
    env = GraphObservation(OfflineRegret(make("pair", horizon=30)), 8, 9, random_tree)
    model = GraphLongestQueue(8, 9)
    sizes = set()
    for seed in range(8):
        graph, _ = env.reset(seed=seed)
        network = env.unwrapped.network
        n, d = network.matrix.shape
        sizes.add(n)
        plain = OfflineRegret(make(network))
        obs, _ = plain.reset(seed=seed)
        assert (graph["incidence"][:n, :d] == network.matrix).all()
        assert (graph["type_mask"].sum(), graph["match_mask"].sum(), graph["incidence"].sum()) == (
            n,
            d,
            2 * d,
        )
        for _ in range(30):
            assert graph in env.observation_space
            assert np.expm1(graph["types"][:n, QUEUE]) == pytest.approx(obs[:n], rel=1e-5)
            graph, reward, _, _, info = env.step(model.predict(graph))
            obs, expected, _, _, plain_info = plain.step(LongestQueue(plain).act(obs))
            assert (reward, info["offline_regret"]) == (expected, plain_info["offline_regret"])
    assert len(sizes) > 2


def test_every_feature_of_a_market_that_is_worked_by_hand():
    """Four arrive an hour on average. The plan matches all of b, and leaves two thirds of a."""
    types = {"a": {"rate": [2, 4], "patience": 6, "holding_cost": 8}, "b": {"rate": [2, 0]}}
    matches = [{"types": ["a", "b"], "reward": 3}, {"types": ["b", "b"], "reward": 1}]
    data = {
        "time_unit": "hour",
        "cycle": {"length": 24, "slots": 2},
        "types": types,
        "matches": matches,
    }
    table = pd.DataFrame({"time": [4, 4, 6], "type": ["a", "a", "b"], "leaves": 9})
    env = GraphObservation(make(data), 2, 2)
    env.reset(options={"arrivals": matchgym.read_arrivals(table, data, leave_column="leaves")})
    graph = [env.step(2) for _ in range(2)][-1][0]
    expected = [[np.log(3), 0, np.log(9), 1, 0, 2 / 3, 0, 1 / 25, 1], [0, 1, 0, 1, 1.5, 0, 0, 0, 0]]
    assert graph["types"] == pytest.approx(np.array(expected))
    assert graph["matches"].tolist() == [[1.5, 0, 1, 0.5], [0.5, 2.5, 0, 0]]
    assert graph["incidence"].tolist() == [[1, 0], [1, 2]]
    assert graph["clock"] == pytest.approx([0, 1, 0], abs=1e-6)


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_automatic_resets_of_a_vector_draw_networks_too(autoreset):
    def wrapped(**settings):
        envs = gym.make_vec(
            "DynamicMatching-v0", 8, horizon=3, autoreset_mode=autoreset, **settings
        )
        envs = wrappers.vector.GraphObservation(
            wrappers.vector.OfflineRegret(envs), 8, 8, random_tree
        )
        envs.reset(seed=0)
        return envs

    envs = wrapped()
    sizes = set()
    for _ in range(40):
        graphs, _, _, _, info = envs.step(np.full(8, 8))
        assert graphs["type_mask"].sum() == 8 * len(envs.unwrapped.network.types)
        assert not info["offline_regret"][info["period"] == 0].any()
        sizes.add(len(envs.unwrapped.network.types))
    assert len(sizes) > 2
    envs = wrapped(multi_match=True, discard=False)
    with pytest.raises(InputError, match="do not end together"):
        [envs.step(envs.action_masks().argmax(axis=1)) for _ in range(40)]


def test_compare_refuses_a_wrapper_that_draws_other_networks():
    drawing = matchgym.under_wrappers(
        GraphLongestQueue(9, 9), lambda env: GraphObservation(env, 9, 9, random_tree)
    )
    with pytest.raises(InputError, match="changes the network"):
        matchgym.compare("paw", drawing, episodes=1)


def test_a_graph_shows_no_more_than_the_observation_mode_does():
    env = GraphObservation(make("path4", observation="availability"), 5, 5)
    graph, _ = env.reset(options={"queues": [7, 0, 3, 0]})
    assert np.expm1(graph["types"][:, QUEUE]) == pytest.approx([1, 0, 1, 0, 0])


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_wrapper_equals_single_ones(autoreset):
    settings = {"network": generators.timed_graph(4, slots=3), "horizon": 7, "last_call": True}
    native = gym.make_vec("DynamicMatching-v0", 3, autoreset_mode=autoreset, **settings)
    native = wrappers.vector.GraphObservation(native, 6, 9)
    singles = SyncVectorEnv(
        [lambda: GraphObservation(make(**settings), 6, 9)] * 3, autoreset_mode=autoreset
    )
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for actions in np.random.default_rng(0).integers(10, size=(30, 3)):
        assert_same(native.step(actions), singles.step(actions))


def test_padding_is_illegal_and_what_does_not_fit_is_refused():
    env = GraphObservation(make("pair"), 4, 4)
    env.reset(seed=0)
    assert [env.step(action)[4]["illegal"] for action in (2, 4)] == [True, False]
    with pytest.raises(InputError, match="tree8 has 8 types and 7 matches, and the graph has room"):
        env.reset(options={"network": "tree8"})
    with pytest.raises(InputError, match="individuals"):
        GraphObservation(make("pooling"), 4, 4)


@pytest.mark.parametrize("network", ["path5", "tree8"])
def test_compare_runs_a_graph_model_on_any_network_that_fits(network):
    model = GraphLongestQueue(10, 12)
    wrapped = matchgym.under_wrappers(model, lambda env: GraphObservation(env, 10, 12))
    policies = {"model": model, "wrapped": wrapped, "lq": "lq"}
    assert (
        matchgym.compare(network, policies, horizon=80, episodes=3).table()["reward"].nunique() == 1
    )


def test_compare_runs_a_policy_under_a_wrapper_with_a_memory():
    def a_step_behind(env):
        policy = LongestQueue(env)
        return lambda frames: policy.act(frames[0])

    def by_hand(env):
        policy, seen = LongestQueue(env), []

        def act(obs):
            seen.append(obs)
            return policy.act(seen[max(len(seen) - 2, 0)])

        return act

    stacked = matchgym.under_wrappers(a_step_behind, lambda env: FrameStackObservation(env, 2))
    table = matchgym.compare("paw", {"a": stacked, "b": by_hand}, horizon=60, episodes=3).table()
    assert table["reward"].nunique() == table["illegal"].nunique() == 1
    assert table["illegal"].min() > 0
