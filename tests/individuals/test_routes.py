"""The bound and the schedule where servers come back, against brute force."""

import functools
import math

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym.wrappers import OfflineRegret, vector

REACH = 0.6


def city(after="0.3 + abs(a.x - b.x) + abs(b.x - b.to)", moves=True):
    returns = {"after": after, "traits": {"x": "b.to"}} if moves else {"after": after}
    return {
        "time_unit": "minute",
        "types": {
            "taxi": {"rate": 1, "traits": {"x": "x", "fee": "fee"}},
            "rider": {"rate": 1, "traits": {"x": "x", "to": "to"}},
        },
        "matches": [
            {
                "types": ["taxi", "rider"],
                "when": f"abs(a.x - b.x) <= {REACH}",
                "reward": "a.fee + abs(b.x - b.to)",
                "returns": {"a": returns},
            }
        ],
    }


def random_log(seed):
    """Taxis of two fees come and go, and riders have stays of all lengths."""
    rng = np.random.default_rng(seed)
    taxis, riders = rng.integers(1, 4), rng.integers(4, 10)
    came = np.append(rng.uniform(0, 1.5, taxis), rng.uniform(0, 4, riders)).round(2)
    stays = np.append(rng.choice([2, 3, 50], taxis), rng.choice([0, 0.4, 1.5], riders))
    log = pd.DataFrame(
        {
            "time": came,
            "type": ["taxi"] * taxis + ["rider"] * riders,
            "leaves": (came + stays).round(2),
            "x": rng.uniform(size=len(came)).round(4),
            "to": rng.uniform(size=len(came)).round(4),
            "fee": rng.choice([1, 2], len(came)),
        }
    )
    return log.sort_values("time", kind="stable", ignore_index=True)


def brute_force(log, time_away, moves, end):
    taxis = list(log[log.type == "taxi"].itertuples())
    riders = list(log[log.type == "rider"].itertuples())

    @functools.cache
    def best(k, x, free, left):
        """Taxi k ends its route, or takes one more rider."""
        taxi = taxis[k]
        options = [0.0]
        if k + 1 < len(taxis):
            options.append(best(k + 1, taxis[k + 1].x, taxis[k + 1].time, left))
        for j in left:
            rider = riders[j]
            start = max(free, rider.time)
            if abs(x - rider.x) <= REACH and start <= min(rider.leaves, taxi.leaves, end) + 1e-9:
                back = start + time_away(x, rider)
                rest = best(k, rider.to if moves else x, back, left - {j})
                options.append(taxi.fee + abs(rider.x - rider.to) + rest)
        return max(options)

    return best(0, taxis[0].x, taxis[0].time, frozenset(range(len(riders))))


def finished(network, log, wrapper=lambda env: env, **settings):
    """An environment in which nobody was matched, and each step's info."""
    arrivals = matchgym.read_arrivals(log, network, leave_column="leaves")
    env = wrapper(gym.make("DynamicMatching-v0", network=arrivals.network, **settings))
    env.reset(seed=0, options={"arrivals": arrivals})
    infos, is_over = [], False
    while not is_over:
        _, _, terminated, truncated, info = env.step(env.action_space.n - 1)
        infos.append(info)
        is_over = terminated or truncated
    return env, arrivals, infos


TRIPS = {
    "0.3 + abs(a.x - b.x) + abs(b.x - b.to)": lambda x, b: 0.3 + abs(x - b.x) + abs(b.x - b.to),
    "0.001 if b.x < 0.3 else 2": lambda x, b: 0.001 if b.x < 0.3 else 2,  # under a step of the grid
}


@pytest.mark.parametrize("seed", range(48))
def test_the_optimum_lies_between_a_playable_schedule_and_the_bound(seed):
    after, moves, play_out = list(TRIPS)[seed % 2], seed % 3 > 0, seed % 8 < 6
    log = random_log(seed)
    env, arrivals, _ = finished(city(after, moves), log, play_out=play_out)
    best = matchgym.hindsight(env)
    optimum = brute_force(log, TRIPS[after], moves, math.inf if play_out else log.time.max())
    assert best.reward - 1e-9 <= optimum <= best.bound + 1e-9
    assert best.is_optimal == (best.reward == best.bound)

    env.reset(seed=0, options={"arrivals": arrivals})
    assert sum(env.step(action)[1] for action in best.actions) == pytest.approx(best.reward)


def centre(**caller):
    return {
        "time_unit": "minute",
        "types": {"clerk": {"count": 3}, "caller": {"rate": 4, **caller}},
        "matches": [
            {
                "types": ["clerk", "caller"],
                "reward": 1,
                "returns": {"a": {"after": "exponential(1)"}},
            }
        ],
    }


@pytest.mark.parametrize("fails", [0, 0.3])
@pytest.mark.parametrize("caller", [{"patience": 0}, {"patience": 0.5}, {}])
def test_a_schedule_meets_the_same_draws_as_the_market(caller, fails):
    network = centre(**caller)
    if fails:
        network["matches"][0]["fails"] = fails
    env = gym.make("DynamicMatching-v0", network=network, horizon=60, play_out=True, offers=64)
    env.reset(seed=3)
    greedy, is_over = 0, False
    while not is_over:
        action = 0 if env.unwrapped.action_masks()[0] else 64
        _, reward, terminated, truncated, _ = env.step(action)
        greedy, is_over = greedy + reward, terminated or truncated
    best = matchgym.hindsight(env)
    assert greedy <= best.bound <= 60
    env.reset(seed=3)
    assert sum(env.step(action)[1] for action in best.actions) == best.reward > 30


def in_hindsight(network, horizon, seed=0, queues=None, **settings):
    """The schedule, once it is known to be playable."""
    env = gym.make("DynamicMatching-v0", network=network, horizon=horizon, **settings)
    options = None if queues is None else {"queues": queues}
    env.reset(seed=seed, options=options)
    while not env.step(env.action_space.n - 1)[3]:
        pass
    best = matchgym.hindsight(env)
    env.reset(seed=seed, options=options)
    assert sum(env.step(action)[1] for action in best.actions) == pytest.approx(best.reward)
    return best


def with_returns(network, **returns):
    for own in network["types"].values():
        own["traits"] = {"x": "random()"}
    network["matches"][0]["returns"]["a"] = returns
    return network


def test_the_bound_is_the_same_over_centuries_as_over_minutes():
    slow = with_returns(centre(rate=0.002, patience=200), after="exponential(2000)")
    bounds = [
        in_hindsight(slow | {"time_unit": unit}, 1500, seed=1).bound for unit in ("day", "second")
    ]
    assert bounds[0] == pytest.approx(bounds[1], rel=0.005)


@pytest.mark.parametrize("traits", [{}, {"traits": {"x": "b.x"}}])
def test_a_job_that_never_ends_takes_its_server_for_good(traits):
    best = in_hindsight(with_returns(centre(patience=0), after=1e30, **traits), 50)
    assert best.reward == 3 and best.bound == pytest.approx(3, abs=0.1)


def test_short_jobs_far_apart_are_all_served():
    best = in_hindsight(with_returns(centre(rate=1e-4, patience=0), after=1e-4), 100)
    assert best.reward == best.bound == 100


def test_a_server_is_not_offered_the_job_that_it_has_just_done():
    network = with_returns(centre(patience=1), after=1, traits={"x": "b.x"})
    network["matches"][0]["reward"] = "min(5, 1 / abs(a.x - b.x))"
    assert in_hindsight(network, 40).reward > 0


def test_those_who_wait_at_the_start_are_not_scheduled_without_a_turn():
    network = with_returns(centre(rate=0.1, patience=0.001), after=1)
    network["types"]["clerk"] = {"rate": 0}  # with no count, there is no opening
    best = in_hindsight(network, 3, queues={"clerk": 3, "caller": 3}, last_call=False)
    assert best.reward == 3 and not best.is_optimal


def test_those_who_wait_in_a_table_are_scheduled_in_its_opening():
    network = with_returns(centre(rate=0.1, patience=0.001), after=1)
    del network["types"]["clerk"]["count"]
    network["types"]["clerk"]["rate"] = 0
    pool = matchgym.read_pool(pd.DataFrame({"type": ["clerk", "caller"] * 3}), network)
    best = in_hindsight(network, 3, queues=pool, last_call=False)
    assert best.reward == 6 and best.is_optimal


def test_those_of_a_count_are_scheduled_in_its_opening():
    network = with_returns(centre(rate=0.1, patience=0.001, count=3), after=1)
    network["types"]["clerk"]["count"] = 3
    best = in_hindsight(network, 3, last_call=False)
    assert best.reward == 6 and best.is_optimal


def test_a_schedule_that_the_offers_hide_names_them():
    network = with_returns(centre(patience=0), after=1)
    network["matches"][0]["reward"] = "a.x * b.x"
    env = gym.make("DynamicMatching-v0", network=network, horizon=40, offers=1)
    env.reset(seed=0)
    while not env.step(1)[3]:
        pass
    best = matchgym.hindsight(env)
    assert best.actions is None and "offers=4" in best.why_no_actions
    assert in_hindsight(network, 40, offers=4).reward == best.reward


def test_weak_servers_leave_the_jobs_to_strong_ones():
    network = with_returns(centre(rate=3, patience=0.5), after=0.7)
    network["types"]["clerk"]["count"] = 12
    network["matches"][0]["reward"] = "a.x * b.x"
    best = in_hindsight(network, 10, seed=5, play_out=True)
    assert best.reward > 0.95 * best.bound


def test_the_wrapper_gives_regret_at_the_last_step():
    env, _, infos = finished(city(), random_log(0), OfflineRegret, play_out=True)
    best = matchgym.hindsight(env)
    assert {(one["offline_regret"], one["offline_regret_step"]) for one in infos[:-1]} == {(0, 0)}
    assert infos[-1]["offline_regret"] == infos[-1]["offline_regret_step"] == best.bound > 0
    assert infos[-1]["offline_regret_is_bound"] == (not best.is_optimal)


def test_the_vector_wrapper_charges_each_episode_its_own_bound():
    settings = {"network": centre(patience=0), "horizon": 20, "play_out": False}
    envs = vector.OfflineRegret(gym.make_vec("DynamicMatching-v0", 2, **settings))
    envs.reset(seed=[5, 6])
    waits = np.full(2, envs.single_action_space.n - 1)
    charged = sum(envs.step(waits)[4]["offline_regret_step"] for _ in range(2 * 20 + 1))
    for seed, total in zip((5, 6), charged, strict=True):
        env, bounds = gym.make("DynamicMatching-v0", **settings), 0
        for own_seed in (seed, None):
            env.reset(seed=own_seed)
            for _ in range(20):
                env.step(waits[0])
            bounds += matchgym.hindsight(env).bound
        assert total == pytest.approx(bounds)


def test_a_comparison_marks_the_bound_and_keeps_the_schedule(tmp_path):
    result = matchgym.compare(centre(patience=0), ["fcfm"], horizon=300, episodes=3)
    row = result.table().loc["fcfm"]
    assert row["final_regret"] > 0 and row["share_of_optimum"] < 1
    assert "≤" in result.text(wide=True) and "The best schedule found" in result.text()
    assert "at most" in result.plot("offline").axes[0].get_xlabel()
    result.save(tmp_path)
    assert matchgym.load_result(tmp_path).text() == result.text()
    assert "offline_regret" not in (tmp_path / "regret.csv").read_text()


@pytest.mark.parametrize(
    ("returns", "why"),
    [
        ({"a": {"after": 1}, "b": {"after": 1}}, "one job, who does not"),
        ({"a": {"after": 1, "traits": {"calls": "a.calls + 1"}}}, "depends on the server"),
    ],
)
def test_where_there_is_no_bound_the_report_says_why(returns, why):
    network = centre(patience=1)
    network["types"]["clerk"]["traits"] = {"calls": 0}
    network["matches"][0]["returns"] = returns
    result = matchgym.compare(network, ["fcfm"], horizon=50, episodes=2)
    assert why in " ".join(result.text().split())
    with pytest.raises(matchgym.InputError, match=why):
        OfflineRegret(gym.make("DynamicMatching-v0", network=network))


@pytest.mark.parametrize("riders", [["rider"], ["rider", "premium"]])
def test_a_taxis_schedule_can_be_played_and_earns_no_less_than_greedy_dispatch(riders):
    network = city()
    place = "uniform(0, 1.5)"
    network["types"] = {"taxi": {"count": 3, "traits": {"x": place, "fee": "uniform(0, 1)"}}}
    for name in riders:
        network["types"][name] = {"rate": 1, "patience": 0.5, "traits": {"x": place, "to": place}}
    network["matches"] = [network["matches"][0] | {"types": ["taxi", name]} for name in riders]
    env = gym.make("matchgym:DynamicMatching-v0", network=network, horizon=12, play_out=True)
    for seed in range(150):
        _, info = env.reset(seed=seed)
        earned, is_over = 0, False
        while not is_over:
            _, reward, _, is_over, info = env.step(int(np.argmax(info["action_mask"])))
            earned += reward
        best = matchgym.hindsight(env)
        env.reset(seed=seed)
        assert sum(env.step(action)[1] for action in best.actions) == pytest.approx(best.reward)
        assert best.reward >= earned - 1e-9
