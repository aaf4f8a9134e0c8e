"""Most of ``matchgym.sb3`` takes any kind of market. What reads queues takes only some."""

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO

from matchgym import InputError, compare
from matchgym.sb3 import AverageArrivals, MatchingPolicy, MatchingVecEnv, QueueFeatures
from matchgym.wrappers import DictObservation
from tests.kinds import auction
from tests.sb3.test_sb3 import ID, SMALL
from tests.support import make

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")  # SplitMix64, in NumPy


@pytest.fixture
def auctions(monkeypatch):
    auction.install(monkeypatch)
    return MatchingVecEnv(gym.make_vec(ID, 2, network=auction.NETWORK, autoreset_mode="SameStep"))


def test_the_matching_policy_refuses_a_kind_that_it_has_no_scorer_for(auctions):
    with pytest.raises(InputError, match=r"MatchingPolicy does not apply to .* kind"):
        MaskablePPO(MatchingPolicy, auctions, **SMALL)


def test_queue_features_need_a_market_of_types(auctions):
    with pytest.raises(InputError, match="QueueFeatures needs a market of interchangeable types"):
        QueueFeatures(auctions.observation_space)


def test_queue_features_need_plain_observations():
    with pytest.raises(InputError, match="QueueFeatures needs the plain observations"):
        QueueFeatures(DictObservation(make("paw")).observation_space)


def test_a_plain_network_trains_and_is_scored(auctions):
    model = MaskablePPO("MlpPolicy", auctions, **SMALL).learn(64, AverageArrivals())
    assert compare(auction.NETWORK, model, horizon=8).table().illegal.item() == 0
