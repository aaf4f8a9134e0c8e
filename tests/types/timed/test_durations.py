"""A horizon as a length of time."""

import datetime
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, learn, read_arrivals, sweep
from tests.support import make

# 10 arrivals an hour before noon and 30 after: 480 a day.
SHOP = {
    "time_unit": "hour",
    "cycle": {"length": 24, "slots": 2},
    "types": {"a": {"rate": [10, 30], "patience": 0.1}},
    "matches": [{"types": ["a", "a"], "reward": 1}],
}
QUICK = {"episodes": 2, "optimum": False}


@pytest.mark.parametrize(
    ("horizon", "arrivals"),
    [
        ("2 days", 960),
        ("1 Cycle", 480),
        ("1.75cycles", 480 + 120 + 180),
        ("90 minutes", 15),
        ("1e1 hours", 100),
        ("1 year", 365 * 480 + 60),
        (datetime.timedelta(hours=13), 150),
        (pd.Timedelta("1 day"), 480),
        (np.timedelta64(6, "h"), 60),
    ],
)
def test_a_length_of_time_is_the_mean_arrivals_in_it(horizon, arrivals):
    env = make(SHOP, horizon=horizon)
    assert env.unwrapped.settings.horizon == arrivals
    again = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.settings.horizon == arrivals


def test_compare_learn_and_sweep_take_one(tmp_path):
    assert compare(SHOP, "max-reward", horizon="1 day", **QUICK).to_dict()["periods"][-1] == 480
    assert "of 960 arrivals" in str(learn(SHOP, budget=0.02, horizon="2 days"))
    study = {"networks": [SHOP], "policies": ["max-reward"], "horizons": ["1 day", 100]}
    result = sweep(study | {"episodes": 2}, tmp_path, workers=1)
    assert result.table()["horizon"].tolist() == [480, 100]
    assert json.loads((tmp_path / "sweep.json").read_text())["study"]["horizons"][0] == "1 day"


def test_in_a_log_it_counts_from_the_first_row():
    log = read_arrivals(pd.DataFrame({"time": [5, 6, 6.5, 7, 9], "type": "a"}), SHOP)
    result = compare(SHOP, "max-reward", arrivals=log, horizon="2 hours", **QUICK)
    assert result.to_dict()["periods"][-1] == 3


@pytest.mark.parametrize(
    ("network", "horizon", "cause"),
    [
        ("paw", "2 days", "needs a timed network"),
        ("kidney-days", "2 cycles", "has no cycle"),
        (SHOP, "2 dys", "Did you mean 'day'"),
        (SHOP, "-2 days", "such as '30 days'"),
        (SHOP, "1000", "such as '30 days'"),
        (SHOP, "1 second", "too short for an arrival"),
        (SHOP, "1e400 days", "whole number"),
        (SHOP, datetime.timedelta(-1), "cannot be"),
        (SHOP, np.timedelta64(1, "Y"), "as text"),
    ],
)
def test_a_bad_length_is_refused_with_its_cause(network, horizon, cause):
    with pytest.raises(InputError, match=f"horizon.*{cause}"):
        make(network, horizon=horizon)
