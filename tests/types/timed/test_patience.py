"""Patience is recovered from logs that the simulator writes under a policy."""

import warnings

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, fit, load_network, plot_patience, read_arrivals
from matchgym._core.clock.timetable import episode_agents
from matchgym.agents import MaxReward
from tests.support import make, noted

OUTCOMES = {"leave_column": "left", "outcome_column": "outcome", "gave_up": "hung up"}
WAIT = 1


def centre(stay="exponential", patience=4):
    types = {
        "caller": {"rate": 1, "patience": patience, "stay": stay},
        "clerk": {"rate": 0.9, "patience": 10},
    }
    matches = [{"types": ["caller", "clerk"], "reward": 1}]
    return load_network({"time_unit": "minute", "types": types, "matches": matches})


def agents_of(env, count):
    markets = env.unwrapped.markets
    state = markets.state
    return episode_agents(
        markets.rules.timetable, state.replay, state.counters[0], state.initial_queues[0], count
    )


def written_log(network, rows=8000):
    """As the centre would keep it: a served agent's stay ends when it is served."""
    env = make(network, horizon=rows)
    policy = MaxReward(env)
    obs, _ = env.reset(seed=0)
    agents = agents_of(env, rows)
    times, left = agents["time"] / 6e7, agents["leaves"] / 6e7
    outcomes = np.full(rows, "hung up", object)
    waiting = []
    for k in range(rows):
        action = policy.act(obs)
        waiting = [other for other in waiting if left[other] >= times[k]]
        if action == WAIT:
            waiting.append(k)
        else:
            pair = [waiting.pop(0), k]
            left[pair], outcomes[pair] = times[k], "served"
        obs, *_ = env.step(action)
    still_there = left > times[-1]
    outcomes[still_there] = ""
    left = np.where(still_there, "-", left.astype(str))
    types = np.array(network.types)[agents["type"]]
    return pd.DataFrame({"time": times, "type": types, "left": left, "outcome": outcomes})


@pytest.fixture(scope="module")
def calls():
    return written_log(centre())


def test_it_recovers_the_true_patience_and_the_plain_mean_does_not(calls):
    unknown = centre().with_types(patience=np.inf)
    fitted = fit(unknown, read_arrivals(calls, unknown, **OUTCOMES))
    assert fitted.patience == pytest.approx([4, 10], rel=0.1)
    stays = pd.to_numeric(calls["left"], errors="coerce") - calls["time"]
    hung_up = calls["outcome"] == "hung up"
    for chosen in (calls["type"] == "caller", (calls["type"] == "caller") & hung_up):
        assert stays[chosen].mean() < 0.6 * 4


def test_a_wrong_law_is_noticed_and_shows_in_the_plot(calls):
    fixed_calls = written_log(centre("fixed"))
    assert read_arrivals(fixed_calls, centre("fixed", 1), **OUTCOMES).network.patience[
        0
    ] == pytest.approx(4)
    with pytest.warns(
        UserWarning, match='exponential patience fits .caller. poorly.*stay = "fixed"'
    ):
        poor = read_arrivals(fixed_calls, centre(), **OUTCOMES)

    def distance(log):
        ax = next(ax for ax in plot_patience(log.network, log).axes if "caller" in ax.get_title())
        curve, law = ax.lines
        return np.abs(np.interp(curve.get_xdata(), *law.get_data()) - curve.get_ydata()).max()

    assert distance(read_arrivals(calls, centre(), **OUTCOMES)) < 0.06 and distance(poor) > 0.15


def test_in_a_replay_the_served_stay_as_long_as_they_did_and_then_by_the_law(calls):
    log = read_arrivals(calls, centre(), **OUTCOMES)
    env = make(centre(patience=np.inf))  # the log's own law counts, and not this
    env.reset(seed=1, options={"arrivals": log})
    extra = agents_of(env, len(log))["leaves"] / 6e7 - pd.to_numeric(calls["left"], errors="coerce")
    assert extra[calls["outcome"] == "hung up"].abs().max() < 1e-6
    served = extra[(calls["outcome"] == "served") & (calls["type"] == "caller")]
    assert served.min() >= -1e-6
    assert [served.mean(), served.std()] == pytest.approx([log.network.patience[0]] * 2, rel=0.08)


def test_another_policy_is_then_judged_as_in_the_true_market(calls):
    def matched(network, **arguments):
        result = compare(network, "match-run(interval=5)", optimum=False, episodes=5, **arguments)
        return result.type_table()["matched_share"].iloc[0]

    truth = matched(centre(), horizon=8000)
    unknown = centre().with_types(patience=np.inf)
    fitted = matched(unknown, arrivals=read_arrivals(calls, unknown, **OUTCOMES))
    as_logged = matched(unknown, arrivals=read_arrivals(calls, unknown, leave_column="left"))
    assert fitted == pytest.approx(truth, abs=0.02) and as_logged < truth - 0.2


def test_what_the_log_cannot_show_is_said(calls):
    no_clerk_left = calls.assign(
        outcome=calls["outcome"].where(calls["type"] == "caller", "served")
    )
    with pytest.warns(UserWarning, match="no 'clerk' gave up"):
        read_arrivals(no_clerk_left, centre(), **OUTCOMES)
    only_hang_ups = calls.assign(left=calls["left"].where(calls["outcome"] == "hung up", ""))
    with pytest.raises(InputError, match="how long those who were served had waited"):
        read_arrivals(only_hang_ups, centre(), **OUTCOMES)
    with pytest.raises(InputError, match=r"no row has 'hungup'.*'hung up'"):
        read_arrivals(calls, centre(), **OUTCOMES | {"gave_up": "hungup"})
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="who gave up"):
        plot_patience(centre(), read_arrivals(calls, centre()))


def test_other_ways_to_write_an_outcome_or_an_open_stay(calls):
    far_off = calls.assign(left=calls["left"].mask(calls.index >= len(calls) - 3, "999999"))
    far_off.loc[far_off.index[-3:], "outcome"] = "open"
    assert read_arrivals(far_off, centre(), **OUTCOMES).network.patience == pytest.approx(
        [4, 10], rel=0.1
    )
    renamed = calls.replace({"outcome": {"hung up": "hung up - late"}})
    log = read_arrivals(pd.concat([calls[:6000], renamed[6000:]]), centre(), **OUTCOMES)
    assert "Not taken as giving up: 'served' (" in log.summary
    assert "'hung up - late' (" in log.summary
    with pytest.raises(InputError, match="how long those who gave up had waited"):
        read_arrivals(
            calls.assign(left=calls["left"].mask(calls["outcome"] == "hung up", "")),
            centre(),
            **OUTCOMES,
        )


def test_an_export_that_lacks_some_agents_is_pointed_out():
    rng = np.random.default_rng(0)
    came = np.sort(rng.uniform(-3000, 700, 7400))
    everyone = pd.DataFrame({"time": came, "left": came + rng.exponential(400, len(came))})
    everyone = everyone.assign(type="caller", outcome="hung up")
    with pytest.warns(UserWarning, match=r"carried over.*give --since .[01]\."):
        read_arrivals(everyone[everyone["left"] > 0], centre(), **OUTCOMES)
    log = read_arrivals(everyone[everyone["left"] > 0], centre(), since=0, **OUTCOMES)
    assert log.network.patience[0] == pytest.approx(400, rel=0.08)
    with pytest.warns(UserWarning, match="only closed cases"):
        read_arrivals(everyone[everyone["left"] < 700], centre(), since=0, **OUTCOMES)


def test_a_replay_of_coarse_times_has_a_note(calls):
    hourly = calls.assign(time=calls["time"] // 60 * 60)
    for log, is_coarse in ((hourly, True), (calls, False)):
        notes = noted(compare(centre(), "max-reward", arrivals=log, optimum=False, episodes=2))
        assert ("steps of 60 minutes" in notes.get("coarse_times", "")) == is_coarse
