"""State is never shared or stale, and no input takes a kernel out of bounds."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from matchgym import InputError, agents, wrappers
from tests.policies import OF_TYPES
from tests.promises.records import POLICIES
from tests.support import assert_same, make

KINDS = ("OfflineRegret", "FluidRegret", "RegretReward", "QueueCost")


@pytest.mark.parametrize("kind", KINDS)
def test_a_partial_reset_leaves_the_other_rows_alone(kind):
    def run(below):
        envs = gym.make_vec("DynamicMatching-v0", 2, network="path4", autoreset_mode="Disabled")
        envs = getattr(wrappers.vector, kind)(below(envs))
        envs.reset(seed=0, options={"queues": [3, 0, 1, 0]})
        for _ in range(50):
            envs.step([3, 3])
        return envs.reset(options={"reset_mask": np.array([True, False])})[1], envs.step([3, 3])

    assert_same(run(lambda envs: envs), run(RecordEpisodeStatistics))


class SameStep(gym.Wrapper):
    def step(self, action):
        obs, *rest = self.env.step(action)
        return self.env.reset()[0] if rest[2] else obs, *rest


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("resetting", [gym.wrappers.Autoreset, SameStep])
@pytest.mark.parametrize("market", ["path4", "rides"])
def test_a_reset_inside_step_is_noticed(kind, resetting, market):
    wrap = getattr(wrappers, kind)
    above, below = (
        wrap(resetting(make(market, horizon=7))),
        resetting(wrap(make(market, horizon=7))),
    )
    for env in (above, below):
        env.reset(seed=0, options={"queues": [2] * len(env.unwrapped.network.types)})
    for t in range(30):
        assert_same(above.step(t % 4), below.step(t % 4))


@pytest.mark.parametrize("kind", [agents.LongestQueue, agents.RandomizedGreedy])
def test_one_agent_serves_two_threads(kind):
    agent, rng = kind(make("cycle5")), np.random.default_rng(0)
    obs = np.hstack([rng.integers(2, size=(400_000, 5)), np.eye(5)[rng.integers(5, size=400_000)]])
    chances = agent.probabilities(obs)
    with ThreadPoolExecutor(2) as pool:
        actions = np.concatenate([found[0] for found in pool.map(agent.predict, np.split(obs, 8))])
        assert (
            np.concatenate(list(pool.map(agent.probabilities, np.split(obs, 8)))) == chances
        ).all()
    assert chances[np.arange(len(obs)), actions].all()


@pytest.mark.parametrize("market", ["paw", "rides"])
def test_an_unpickled_copy_owns_its_arrays(market):
    envs = wrappers.vector.QueueCost(
        wrappers.vector.OfflineRegret(gym.make_vec("DynamicMatching-v0", 2, network=market))
    )
    agent, (obs, _) = agents.FirstComeFirstMatched(envs, seed=0), envs.reset(seed=0)
    obs = envs.step(agent.predict(obs)[0])[0]
    buffers = []
    data = pickle.dumps((envs, agent), 5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    before, runs = copy.deepcopy([bytearray(one) for one in frozen]), []
    for own, policy in (
        pickle.loads(data, buffers=frozen),
        pickle.loads(data, buffers=frozen),
        (envs, agent),
    ):
        runs.append([(obs,)])
        for _ in range(20):
            runs[-1].append(own.step(policy.predict(runs[-1][-1][0])[0]))
        own.reset(seed=1)
    assert_same(runs[0], runs[2])
    assert_same(runs[1], runs[2])
    assert frozen == before


@pytest.mark.parametrize("bad", [-1e6, np.nan, np.inf, 1e30])
def test_an_observation_that_cannot_be_is_refused(bad):
    agent = agents.FirstComeFirstMatched(make("path4"))
    with pytest.raises(InputError, match="numbers from 0"):
        agent.act(np.array([1e6, 0, bad, 0, 0, 1, 0, 0]))


@pytest.mark.parametrize(
    "name", [name for name in POLICIES if name in OF_TYPES and name not in ("optimal", "score")]
)
def test_any_run_of_observations_gets_actions(name):
    """They need not follow from each other. ``.ci/release`` runs this with bounds checks on."""
    kind, rng = POLICIES[name], np.random.default_rng(0)
    timed = name in ("patient", "match-run", "threshold")
    env = make("rides" if timed else "path5", **kind.needs, **{"tick": 1} if timed else {})
    agent, width = kind(env), env.observation_space.shape[0]
    for rows in rng.integers(4, size=300):
        obs = rng.integers(rng.choice([2, 40]), size=(rows, width)) * (
            rng.random((rows, width)) < 0.4
        )
        actions = agent.predict(obs)[0]
        assert actions.shape == (rows,) and all(
            env.action_space.contains(action) for action in actions
        )
