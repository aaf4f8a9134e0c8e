"""Types that a log lacks arrive at the network's rates, and their absence is always said."""

import re
import shlex
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, cli, compare, fit, load_network, read_arrivals
from tests.support import make, network, noted

CENTRE = {
    "time_unit": "minute",
    "types": {"caller": {"rate": 1, "patience": 0}, "clerk": {"rate": 0.5, "patience": 2}},
    "matches": [{"types": ["caller", "clerk"], "reward": 1}],
}
CALLS = pd.DataFrame({"time": np.random.default_rng(0).uniform(0, 2e4, 20_000), "type": "caller"})


def share_answered(market, arrivals, **arguments):
    result = compare(
        market, "max-reward", arrivals=arrivals, episodes=2, optimum=False, **arguments
    )
    return result.type_table()["matched_share"].iloc[0], noted(result)


@pytest.mark.parametrize("rate", [0.5, 2])
def test_a_replay_agrees_with_the_closed_form(rate):
    """Idle clerks are a birth and death chain, and a caller is lost if there is none."""
    weights = np.cumprod([1, *(rate / (1 + k / 2) for k in range(1, 60))])
    log = read_arrivals(CALLS, CENTRE)
    share, notes = share_answered(load_network(CENTRE).with_types(rate={"clerk": rate}), log)
    assert share == pytest.approx(1 - 1 / weights.sum(), abs=0.015)
    assert "no 'clerk'" in notes["simulated_types"]


def test_the_seed_draws_them():
    assert (
        share_answered(CENTRE, CALLS)
        == share_answered(CENTRE, CALLS)
        != share_answered(CENTRE, CALLS, seed=1)
    )


def test_a_type_that_is_not_added_is_named():
    share, notes = share_answered(CENTRE, read_arrivals(CALLS, CENTRE, simulate=[]))
    assert share == 0 and "no 'clerk'" in notes["absent_types"]
    can_pair = CENTRE | {"matches": [*CENTRE["matches"], {"types": ["caller"] * 2, "reward": 1}]}
    assert "absent_types" in share_answered(can_pair, CALLS)[1]
    assert share_answered(can_pair, read_arrivals(CALLS, can_pair, simulate="clerk"))[0] > 0.3
    with pytest.raises(InputError, match="'caller' is to be simulated, but is in the log"):
        compare(CENTRE, arrivals=read_arrivals(CALLS, CENTRE, simulate="caller"))


def test_an_environment_adds_them_only_if_told_to():
    env = make(CENTRE)
    with pytest.warns(UserWarning, match="no 'clerk'.*simulate="):
        env.reset(options={"arrivals": read_arrivals(CALLS, CENTRE)})
    assert env.unwrapped.markets.state.counters["horizon"] == len(CALLS)
    env.reset(options={"arrivals": read_arrivals(CALLS, CENTRE, simulate="clerk")})
    assert env.unwrapped.markets.state.counters["horizon"].item() == pytest.approx(30_000, abs=400)


def test_with_no_clock_they_keep_their_share():
    market = network({"a": 1, "b": 1, "c": 2}, {"ac": 1, "bc": 1})
    log = pd.DataFrame({"type": list("aaab") * 2500})
    with pytest.warns(UserWarning, match="no arrival of c, so that rate is the network's"):
        assert fit(market, log).rates == pytest.approx([0.375, 0.125, 0.5])
    result = compare(market, "max-reward", arrivals=log, episodes=1, optimum=False).to_dict()
    assert result["policies"]["max-reward"]["arrived"] == pytest.approx(
        [7500, 2500, 10_000], rel=0.04
    )


def test_a_call_centres_export_goes_to_a_comparison_by_commands_alone(
    tmp_path, monkeypatch, capsys
):
    """Callers only, on weekdays from 8 to 16, at 2 a minute and then 1, with a patience of 3."""
    rng = np.random.default_rng(0)
    minutes = np.sort(rng.uniform(0, 28 * 1440, 2 * 28 * 1440))
    rate = np.array([0, 0, 2, 1, 0, 0])[(minutes % 1440 // 240).astype(int)]
    minutes = minutes[(rng.random(len(minutes)) < rate / 2) & (minutes // 1440 % 7 < 5)]
    patience, offered = rng.exponential(3, len(minutes)), rng.uniform(0, 4, len(minutes))
    came = pd.Timestamp("2024-04-29") + pd.to_timedelta(minutes, "min")
    export = {
        "Date": came.strftime("%d/%m/%Y"),
        "Call started": came.strftime("%H:%M:%S"),
        "Left queue": (came + pd.to_timedelta(np.minimum(patience, offered), "min")).strftime(
            "%H:%M:%S"
        ),
        "Outcome": np.where(patience < offered, "ABANDONED", "Answered"),
    }
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(export).to_csv("calls.csv", sep=";", index=False)
    types = {"caller": {}, "clerk": {"rate": [0, 0, 1.5, 1.5, 0, 0], "patience": 5}}
    load_network(CENTRE | {"cycle": {"length": 1440, "slots": 6}, "types": types}).save("in.toml")

    def run(line):
        monkeypatch.setattr(sys, "argv", ["matchgym", *shlex.split(line)])
        with pytest.raises(SystemExit, match=r"^0$"):
            cli.main()
        return " ".join(capsys.readouterr().out.split())

    log = "--arrivals calls.csv --leave-column 'left queue'"
    log += " --outcome-column outcome --gave-up abandoned"
    run(f"fit in.toml {log} --out out.toml --plot fit.png")
    fitted = load_network("out.toml")
    assert (
        pytest.approx(np.array([[0, 0, 2, 1, 0, 0], types["clerk"]["rate"]]), rel=0.03)
        == fitted.slot_rates.T
    )
    assert fitted.patience == pytest.approx([3, 5], rel=0.04)

    sizes = "--policy max-reward --no-optimum --episodes 5"
    shares = [
        float(re.search(r"caller max-reward ([\d.]+)", run(line))[1])
        for line in (
            f"compare in.toml {log} {sizes}",
            f"compare out.toml --horizon '20 days' {sizes}",
        )
    ]
    assert shares[0] == pytest.approx(shares[1], abs=1.5) and 60 < shares[0] < 90


def test_each_episode_and_each_market_has_its_own_simulated_arrivals():
    options = {"arrivals": read_arrivals(CALLS, CENTRE, simulate="clerk")}
    found = []
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec("DynamicMatching-v0", 3, vectorization_mode=mode, network=CENTRE)
        episodes = []
        for seed in (1, None, None):
            envs.reset(seed=seed, options=options)
            times = [envs.step([1, 1, 1])[4]["time"] for _ in range(20)]
            episodes += map(tuple, np.transpose(times))
        found.append(episodes)
    assert found[0] == found[1]
    assert len(set(found[0])) == 9
