"""A learned policy and a long run, as 0.2.0 pickled them, still load."""

import pickle

import pytest

from matchgym import LearnedPolicy, compare
from matchgym._chains import stationary
from matchgym._chains.long_run import LongRun
from tests.support import ROOT


def unpickled(name):
    return pickle.loads((ROOT / "tests/fixtures/release-0.2.0" / name).read_bytes())


def test_a_learned_policy_loads_and_runs():
    policy = unpickled("learned_policy.pickle")
    assert isinstance(policy, LearnedPolicy)
    result = compare(policy.network, {"old": policy}, horizon=50, episodes=2)
    assert result.to_dict()["policies"]["old"]["reward"]["mean"][-1] > 0


def test_a_long_run_loads_whole():
    run = unpickled("long_run.pickle")
    assert run.stable
    assert vars(run).keys() == vars(LongRun(**vars(run))).keys()
    assert isinstance(run, LongRun)


def test_no_other_name_is_forwarded():
    with pytest.raises(AttributeError, match="no attribute 'settle'"):
        _ = stationary.settle
