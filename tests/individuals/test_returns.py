"""Agents who come back follow the plain rules and the closed forms, and no draw is seen ahead."""

import copy
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import matchgym
from matchgym import InputError, wrappers
from tests.individuals import plain
from tests.individuals.plain_returns import PlainMarket, centre, chains, club, random_market
from tests.individuals.test_turns import ids_of
from tests.support import MODES, assert_same, command, make

MARKETS = {"fleet": "fleet", "call-centre": "call-centre", "chains": chains(), "club": club()}
on_each_market = pytest.mark.parametrize("network", MARKETS.values(), ids=MARKETS)


def assert_same_pool(pool, market, turn):
    now = market.now
    assert pool.agents["id"][pool.turn] == turn.id
    assert pool.agents[["id", "type", "wait", "x", "y"]].tolist() == [
        (one.id, one.type, now - one.time, one.x, one.y) for one in market.there
    ]
    assert pool.away[["id", "type", "gone", "back_in", "x", "y"]].tolist() == [
        (one.id, one.type, now - one.went, max(one.time - now, 0), one.x, one.y)
        for one in sorted(market.away, key=lambda one: (one.went, one.id))
    ]
    found = {ids_of(pool, one): one[["reward", "fails"]].tolist() for one in pool.offers}
    assert found == {one.members: (one.reward, one.fails) for one in market.all_offers()}


def assert_shows(parts, market, turn, shown):
    names = list(market.data["types"])
    assert (parts["agent_wait"], parts["agent_x"]) == (market.now - turn.time, turn.x)
    assert parts["last_call"] == market.is_last_call
    assert parts["queues"].sum() == len(market.there) - 1
    assert parts["away"].tolist() == [sum(a.type == name for a in market.away) for name in names]
    for k, offer in enumerate(shown):
        assert parts["offer_reward"][k] == np.float32(offer.reward)
        found = [
            (
                names[parts[f"{one}_type"][k].argmax()],
                parts[f"{one}_after"][k],
                parts[f"{one}_x"][k],
            )
            for one in ("back", "back2", "back3")
            if f"{one}_type" in parts and parts[f"{one}_type"][k].any()
        ]
        assert found == [
            (one.type, one.time - market.now, one.x)
            for one in market.coming_back(offer)
            if one.has_new_type or one.id != turn.id or not market.is_last_call
        ]


def timing_of(seed):
    return {"tick": [None, None, 1, 2.5][seed // 2 % 4], "last_call": seed % 5 < 3}


@pytest.mark.parametrize("play_out", [False, True])
@pytest.mark.parametrize("seed", range(80))
def test_every_step_equals_the_plain_rules(seed, play_out):
    rng = np.random.default_rng(seed)
    data, table = random_market(seed)
    timing = timing_of(seed) | {"play_out": play_out}
    most = 2 if seed % 7 < 3 else 32
    market = PlainMarket(data, table, **timing)
    env = make(data, offers=most, on_illegal="raise", **timing)
    obs, info = env.reset(seed=seed, options={"arrivals": plain.read(data, table)})
    earned = collected = 0
    for turn in market:
        shown = market.offers_of(turn)[:most]
        assert info["time"] == market.now
        assert np.flatnonzero(info["action_mask"]).tolist() == [*range(len(shown)), most]
        assert_same_pool(env.unwrapped.pool(), market, turn)
        assert_shows(env.unwrapped.parts(obs), market, turn, shown)
        assert obs in env.observation_space

        action = most
        if shown and rng.random() < 0.6:
            action = rng.integers(len(shown))
            earned += market.attempt(shown[action])
        obs, reward, _, is_over, info = env.step(action)
        collected += reward
    assert is_over
    assert collected == pytest.approx(earned - data["types"]["p"]["holding_cost"] * market.waited)


@pytest.mark.parametrize("seed", range(0, 80, 4))
def test_compare_lists_the_matches_of_the_plain_rules(seed):
    data, table = random_market(seed, rows=40)
    for match in data["matches"]:
        match["fails"] = 0
    market = PlainMarket(data, table, **timing_of(seed), play_out=True)
    expected = []
    for turn in market:
        for offer in market.offers_of(turn)[:1]:
            expected.append((market.now, offer.members, market.attempt(offer)))

    arrivals = plain.read(data, table)
    result = matchgym.compare(
        data, "max-reward", arrivals=arrivals, optimum=False, matches=True, **timing_of(seed)
    )
    found = [
        (row["time"], {row[one] for one in "abc" if pd.notna(row.get(one))}, row["reward"])
        for row in result.match_table().to_dict("records")
    ]
    assert found == expected
    assert result.table()["reward"].item() == pytest.approx(sum(one[2] for one in expected))


def callers_of(network):
    result = matchgym.compare(network, "fcfm", optimum=False, horizon=20_000, episodes=40, seed=1)
    return result.type_table().xs("fcfm", level="policy")


def assert_near(row, figure, expected, its_error=0):
    assert row[f"{figure}_stderr"] < 0.05 * expected
    assert abs(row[figure] - expected) < 4 * math.hypot(row[f"{figure}_stderr"], its_error)


@pytest.mark.parametrize(
    ("caller", "figure", "expected"),
    [
        ({"rate": 10, "patience": 2}, "matched_share", 1 - 0.103913),
        ({"rate": 8, "patience": 0}, "matched_share", 1 - 0.121661),
        ({"rate": 8}, "mean_wait", 0.409180 / (10 - 8)),
    ],
    ids=["A", "B", "C"],
)
def test_erlangs_formulas_hold(caller, figure, expected):
    assert_near(callers_of(centre(**caller)).loc["caller"], figure, expected)


def test_a_centre_with_several_skills_agrees_with_ciw():
    """The means and errors are of 16 runs of 10,000 minutes in Ciw 3.2.7, with reneging.

    Its node gave a call to the longest-idle clerk with that skill, and a clerk who came free the
    oldest call that it could take.
    """
    shares = {"sales": (0.7409, 0.0016), "support": (0.8613, 0.0011), "billing": (0.8625, 0.0013)}
    waits = {"sales": (0.5161, 0.0028), "support": (0.6831, 0.0058), "billing": (0.4116, 0.0035)}
    found = callers_of("call-centre")
    for call in shares:
        assert_near(found.loc[call], "matched_share", *shares[call])
        assert_near(found.loc[call], "mean_wait", *waits[call])


def call_lengths(env, choose, steps=300):
    """By caller, as the times between a clerk's going and its next turn show them."""
    gone, lengths = {}, {}
    now = None
    for _ in range(steps):
        pool = env.unwrapped.pool()
        if (own := pool.agents["id"][pool.turn]) in gone:
            caller, went = gone.pop(own)
            lengths[caller] = now - went
        offers = pool.offers[pool.offers["action"] >= 0]
        offers.sort(order="action")
        action = choose(len(offers)) if len(offers) and now is not None else 32
        if action < 32:
            clerk, caller = pool.agents["id"][[offers["a"][action], offers["b"][action]]]
            gone[clerk] = (caller, now)
        now = env.step(action)[4]["time"]
    return lengths


def test_every_policy_meets_the_same_length_of_call():
    env = make("call-centre")
    found = []
    for seed, choose in ((0, lambda count: 0), (0, lambda count: count - 1), (1, lambda count: 0)):
        env.reset(seed=seed)
        found.append(call_lengths(env, choose))
    first, last, other_seed = found
    both = first.keys() & last.keys()
    assert len(both) > 80
    assert [first[k] for k in both] == pytest.approx([last[k] for k in both], abs=1e-9)
    assert all(abs(first[k] - other_seed[k]) > 1e-6 for k in first.keys() & other_seed.keys())


def test_no_draw_is_shown_ahead():
    env = make(chains(traits={"gives": "uniform(0.5, 1)"}))
    obs, info = env.reset(seed=0)
    offers = away = 0
    for _ in range(100):
        parts, pool = env.unwrapped.parts(obs), env.unwrapped.pool()
        comes_back = parts["back_type"].any(axis=1)
        assert (parts["back_after"][comes_back] == 3).all()
        assert (parts["back_gives"][comes_back] == 0.75).all()
        assert np.isnan(pool.away[["back_in", "gives"]].tolist()).all()
        offers, away = offers + comes_back.sum(), away + len(pool.away)
        obs, _, _, _, info = env.step(info["action_mask"].argmax())
    assert min(offers, away) > 10


@pytest.mark.parametrize(
    ("after", "shown"),
    [
        ("choice([2, 30])", 16),
        ("choice([1, 11], [4, 1])", 3),
        ("choice([b.x, 3 * b.x])", 4),
        ("5 if choice(['p', 'q', 'r'], [3, 2, 2]) == 'p' else 6", 5),
        ("minutes(1, choice([1, 2, 4], [3, 2, 2])) + choice([1, 2])", 8.5),
    ],
)
def test_a_choice_is_shown_at_its_mean_or_if_of_codes_at_its_likeliest(after, shown):
    data = with_returns({"a": {"after": after, "traits": {"x": "choice([1, 2, 4], [2, 2, 3])"}}})
    data["relations"] = {"minutes": {"from": [1, 1, 1], "to": [1, 2, 4], "value": [7, 8, 9]}}
    for own in data["types"].values():
        own["traits"] = {"x": 2}
    env = make(data)
    parts = env.unwrapped.parts(env.reset(seed=0)[0])
    assert (parts["back_after"][0], parts["back_x"][0]) == (shown, 4)


def test_a_fork_draws_the_rest_of_a_call_again():
    env = make(centre(clerks=1, after="uniform(0, 10)", rate=1, patience=0))
    env.reset(seed=2)
    for _ in range(3):
        now = env.step(0)[4]["time"]
    (gone,) = env.unwrapped.pool().away["gone"]
    forks = env.unwrapped.fork(seed=0, num_envs=400)
    rest = np.full(400, np.nan)
    while np.isnan(rest).any():
        obs, _, _, _, info = forks.step(np.full(400, 32))
        is_back = (forks.parts(obs)["agent_type"][:, 0] == 1) & np.isnan(rest)
        rest[is_back] = info["time"][is_back] - now
    shares = np.sort(rest) / (10 - gone)
    assert np.abs(shares - np.linspace(0, 1, 400)).max() < 0.1


def test_a_fork_does_not_know_how_long_a_waiting_call_will_take():
    env = make(centre(clerks=1, after="uniform(0, 1)", rate=1e-4))
    env.reset(seed=0)
    lengths = [env.unwrapped.fork(seed=k).step(0)[4]["time"] for k in range(5)]
    assert len({*lengths, env.step(0)[4]["time"]}) == 6


def with_stays(data, name, **stay):
    del data["types"][name]["patience"]
    data["types"][name] |= stay
    return data


@pytest.mark.parametrize(
    "data",
    [
        club(),
        with_stays(club(), "player", patience=6, stay="fixed"),
        with_stays(club(), "player", stay="uniform(2, 10)"),
        with_stays(chains(), "donor", stay="uniform(0, 6)"),
    ],
    ids=["exponential", "fixed", "formula", "new type"],
)
def test_a_forks_future_is_like_the_real_one(data):
    def go_on(envs, steps):
        """Each market's reward, its arrivals so far, and the time that passed."""
        totals = np.zeros((3, 4000))
        for _ in range(steps):
            _, rewards, _, _, info = envs.step(envs.action_masks().argmax(axis=1))
            totals[0] += rewards
            totals[2] += info["elapsed"]
        totals[1] = info["period"]
        return totals

    real = gym.make_vec("DynamicMatching-v0", 4000, network=data).unwrapped
    real.reset(seed=0)
    go_on(real, 8)
    differences = go_on(real.fork(seed=1), 12) - go_on(real, 12)
    errors = differences.std(axis=1) / np.sqrt(4000)
    assert (np.abs(differences.mean(axis=1)) < 3.5 * errors).all()


@on_each_market
def test_a_fork_has_the_same_present_and_leaves_the_future_alone(network):
    env = make(network, last_call=True)
    _, info = env.reset(seed=0)
    untouched = pickle.loads(pickle.dumps(env))
    for t in range(120):
        fork = env.unwrapped.fork(seed=t)
        assert repr(fork.pool()) == repr(env.unwrapped.pool())
        action = info["action_mask"].argmax()
        assert fork.step(action)[4]["time"] >= info["time"]
        found = env.step(action)
        assert_same(found, untouched.step(action))
        info = found[4]


@pytest.mark.parametrize("autoreset", list(AutoresetMode))
@pytest.mark.parametrize("case", range(4))
def test_a_vector_equals_single_environments_step_for_step(autoreset, case):
    rng = np.random.default_rng(case)
    crowded = club()
    crowded["types"]["player"]["count"] = 30  # their offers need more room at some resets
    settings = {
        "network": ["fleet", "call-centre", chains(), crowded][case],
        "observation": MODES[case],
        "horizon": 12,
        "offers": 3,
        "last_call": case > 0,
        "play_out": case == 2,
        "tick": [None, None, 1.5, None][case],
    }
    native = gym.make_vec("DynamicMatching-v0", 3, autoreset_mode=autoreset, **settings)
    singles = SyncVectorEnv([lambda: make(**settings)] * 3, autoreset_mode=autoreset)

    def reset(seed, **options):
        found = native.reset(seed=seed, options=dict(options))
        assert_same(found, singles.reset(seed=seed, options=dict(options)))

    reset(case, queues=[1] * len(native.unwrapped.network.types))
    ended = 0
    for t in range(300):
        if t == 150:
            native = copy.deepcopy(native)
        actions = rng.choice([0, 0, 0, 1, 3], size=3)
        found = native.step(actions)
        assert_same(found, singles.step(actions))
        ended += found[3].sum()
        if autoreset is AutoresetMode.DISABLED and found[3].any():
            reset(None, reset_mask=found[3])
    assert ended > 5


@on_each_market
def test_the_checker_has_no_complaint(network):
    with warnings.catch_warnings(action="error"):
        check_env(make(network, last_call=True, render_mode="ansi").unwrapped)


def test_a_study_varies_a_count(tmp_path):
    study = {"networks": [centre(after=1000)], "policies": ["fcfm"], "horizons": 30, "episodes": 2}
    study |= {"optimum": False, "vary": {"types.clerk.count": [2, 5]}}
    assert matchgym.sweep(study, out=tmp_path).table()["reward"].tolist() == [2, 5]


@on_each_market
def test_a_dict_observation_has_those_away(network):
    env = wrappers.DictObservation(make(network, offers=4))
    _, info = env.reset(seed=0)
    most = 0
    for _ in range(30):
        obs, _, _, _, info = env.step(info["action_mask"].argmax())
        assert obs in env.observation_space
        assert obs["away"].sum() == len(env.unwrapped.pool().away)
        most = max(most, obs["away"].sum())
    assert most > 0


@on_each_market
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_network_comes_back_from_its_file(network, suffix, tmp_path):
    network = matchgym.load_network(network)
    network.save(tmp_path / f"copy.{suffix}")
    assert matchgym.load_network(tmp_path / f"copy.{suffix}") == network
    assert pickle.loads(pickle.dumps(network)) == network


def test_networks_that_differ_in_a_count_or_a_return_are_unequal():
    variants = [centre(), centre(clerks=9), centre(after=1), chains(), chains(traits={})]
    assert len({matchgym.load_network(data) for data in variants}) == len(variants)


def test_a_saved_result_opens_whole(tmp_path):
    result = matchgym.compare(chains(), "fcfm", horizon=200, episodes=3, matches=True)
    result.save(tmp_path)
    opened = matchgym.load_result(tmp_path)
    assert opened.network == result.network
    assert str(opened) == str(result)
    pd.testing.assert_frame_equal(opened.match_table(), result.match_table())


def log_of_calls(clerks_come_at):
    rows = [("clerk", time, f"clerk {k}") for k, time in enumerate(clerks_come_at)]
    rows += [("caller", time, f"call {time}") for time in range(60)]
    return pd.DataFrame(rows, columns=["type", "time", "id"]).sort_values("time", kind="stable")


@pytest.mark.parametrize(
    ("clerks_come_at", "has_count", "count"),
    [([0, 0, 0], False, 3), ([0, 0, 0], True, 3), ([], True, 10), ([-3, -2, -1], True, 3)],
)
def test_fit_counts_servers_who_are_all_there_at_first(clerks_come_at, has_count, count):
    data = centre()
    data["types"] = {"clerk": {"count": 10} if has_count else {}, "caller": {}}
    fitted = matchgym.fit(matchgym.load_network(data), log_of_calls(clerks_come_at))
    clerk, caller = fitted.to_dict()["types"].values()
    assert clerk.get("count") == count
    assert "rate" not in clerk
    assert caller["rate"] == pytest.approx(1, rel=0.05)


def test_fit_gives_servers_a_rate_only_if_they_leave():
    data, log = centre(), log_of_calls([0, 20, 40])
    data["types"] = {"clerk": {"count": 10}, "caller": {}}
    with pytest.raises(matchgym.InputError, match=r"'clerk'.*never leaves.*patience"):
        matchgym.fit(data, log)
    assert matchgym.compare(data, "fcfm", arrivals=log, optimum=False).table().reward["fcfm"] > 0

    data["types"]["clerk"]["patience"] = 480
    clerk = matchgym.fit(data, log).to_dict()["types"]["clerk"]
    assert "count" not in clerk and clerk["rate"] > 0


def test_a_logs_servers_come_in_place_of_the_count_and_are_listed_by_id(tmp_path):
    matchgym.load_network(centre(after=4, patience=0)).save(tmp_path / "centre.toml")
    log_of_calls([0, 0]).to_csv(tmp_path / "calls.csv", index=False)
    flags = ["--arrivals", tmp_path / "calls.csv", "--policy", "fcfm", "--out", tmp_path / "out"]
    ran = command("compare", tmp_path / "centre.toml", *flags, "--matches")
    assert ran.returncode == 0, ran.stderr
    matches = pd.read_csv(tmp_path / "out" / "matches.csv")
    assert matches["a"].tolist() == ["clerk 0", "clerk 1"] * 15
    assert matches["b"].tolist() == [f"call {t}" for t in range(60) if t % 4 < 2]


def test_arrivals_that_are_added_to_a_log_come_beside_the_count():
    data = centre(clerks=3, after=1000, patience=1)
    data["types"]["clerk"]["rate"] = 0.2
    log = pd.DataFrame({"type": "caller", "time": np.arange(400) / 2})
    result = matchgym.compare(data, "fcfm", arrivals=log, optimum=False, matches=True)
    clerks = result.match_table()["a"]
    assert clerks[:3].tolist() == [-3, -2, -1]
    assert len(clerks) > 20


@pytest.mark.parametrize(
    ("queues", "clerks"), [({"caller": 2}, 10), ({"clerk": 4}, 4), ({"clerk": 0}, 0), ([0, 2], 0)]
)
def test_a_queue_that_is_given_comes_in_place_of_the_count(queues, clerks):
    policies = {"shipped": "fcfm", "own": lambda env: lambda obs: 0 if obs[0] else 32}
    data = centre(after=1000)
    result = matchgym.compare(data, policies, queues=queues, horizon=30, episodes=2, optimum=False)
    assert result.table()["reward"].tolist() == [clerks, clerks]


def test_decide_matches_only_those_in_the_pool_and_each_once():
    data = centre(after=1e-9)
    data["types"] = {"clerk": {"count": 5, "traits": {"x": "x"}}, "caller": {"traits": {"x": "x"}}}
    data["matches"][0]["reward"] = "9 - abs(a.x - b.x)"
    pool = pd.DataFrame({"id": list("pqr"), "type": ["caller", "caller", "clerk"], "x": [1, 5, 4]})
    assert matchgym.decide(data, pool)[["a", "b"]].to_numpy().tolist() == [["r", "q"]]
    assert matchgym.decide(data, pool[:2]).empty


def test_an_agent_keeps_its_log_id_as_another_type():
    data = chains(after=2)
    data["types"]["donor"]["traits"] = {"gives": 1}
    data["matches"][0]["fails"] = 0
    table = pd.DataFrame({"type": "pair", "time": [1, 2, 10], "id": ["p", "q", "r"]})
    env = make(data)
    env.reset(seed=0, options={"arrivals": matchgym.read_arrivals(table, data)})
    env.step(0)
    assert env.unwrapped.pool().away[["type", "log_id"]].tolist() == [("donor", "p")]
    env.step(32)
    pool = env.unwrapped.pool()
    assert pool.agents[pool.turn][["id", "type", "log_id"]].tolist() == (0, "donor", "p")


def with_returns(returns):
    data = centre()
    data["matches"][0]["returns"] = returns
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (centre(after=0), r"returns\.a: after .*above 0"),
        (centre(after=-1), r"returns\.a: after .*not -1"),
        (centre(after=math.inf), r"returns\.a: after"),
        (centre(after=True), r"returns\.a: after"),
        (centre(after="'soon'"), r"returns\.a: after.*number"),
        (centre(after="1 +"), r"returns\.a: after"),
        (centre(after="c.x"), r"returns\.a: after.*c"),
        (with_returns({"c": {"after": 1}}), r"returns: .*'c'"),
        (with_returns({"a": {}}), r"returns\.a: .*after"),
        (with_returns({"a": 3}), r"returns\.a: .*table"),
        (with_returns({"a": {"after": 1, "trait": {}}}), r"returns\.a: .*Did you mean 'traits'"),
        (chains(traits={"give": 1}), r"returns\.b: 'donor' has no trait 'give'. Did you mean"),
        (chains(traits={"gives": "'A'"}), r"returns\.b: trait 'gives'"),
        (chains(type="doner"), r"returns\.b: .*'doner'.*Did you mean 'donor'"),
        (
            chains()
            | {
                "matches": [
                    {
                        "types": ["donor"] * 2,
                        "reward": 1,
                        "returns": {"a": {"after": 1, "type": "pair"}},
                    }
                ]
            },
            r"returns\.a: it comes back as 'pair', and lacks that type's trait 'needs'",
        ),
        (centre(clerks=10**9), r"'clerk'.*count.*20,?000"),
        (centre(clerks=-1), r"'clerk'.*count"),
        (centre(clerks=2.5), r"'clerk'.*count"),
        ({key: one for key, one in centre().items() if key != "time_unit"}, "time_unit"),
    ],
)
def test_bad_input_names_its_place_and_cause(data, message):
    with pytest.raises(InputError, match=message):
        matchgym.load_network(data)


@pytest.mark.parametrize("after", ["normal(1, 1)", "0 * random()"])
def test_a_time_away_that_comes_out_as_0_or_less_is_an_error(after):
    with pytest.raises(InputError, match=r"(?s)returns\.a: after.*must be above 0"):
        matchgym.compare(centre(after=after), "fcfm", horizon=200, episodes=2)


def lorries(**types):
    def leg(old, job, new):
        return {"types": [old, job], "reward": 1, "returns": {"a": {"after": 2, "type": new}}}

    legs = [("empty", "loaded"), ("loaded", "dirty"), ("dirty", "empty")]
    own = {"empty": {"count": 4}, "loaded": {}, "dirty": {}, "job": {"rate": 1, "patience": 0}}
    matches = [leg(old, "job", new) for old, new in legs]
    return {"time_unit": "minute", "types": own | types, "matches": matches}


def test_a_type_that_only_returns_make_needs_no_rate_or_count():
    def rewards(data, **arguments):
        return matchgym.compare(data, "fcfm", **arguments).table()["reward"].item()

    spelt_out = lorries(loaded={"rate": 0}, dirty={"rate": 0})
    assert rewards(lorries(), horizon=50, episodes=2) == rewards(spelt_out, horizon=50, episodes=2)
    log = pd.DataFrame({"type": "job", "time": range(20)})
    result = matchgym.compare(lorries(job={"patience": 0}), "fcfm", arrivals=log)
    assert result.table()["reward"].item() == 20
    assert "The log has no" not in str(result)
    with pytest.raises(InputError, match="no arrival rates for empty, loaded"):
        rewards(lorries(empty={}))


@pytest.mark.parametrize("types", [{}, {"rate": 0}])
def test_a_closed_market_is_refused_with_advice_that_works(types):
    back = {"after": 2}
    game = {"types": ["player"] * 2, "reward": 1, "returns": {"a": back, "b": back}}
    data = {"time_unit": "minute", "types": {"player": {"count": 4, **types}}, "matches": [game]}
    with pytest.raises(InputError, match=r"measured in arrivals from outside.*clock ="):
        matchgym.compare(data, "fcfm", horizon="500 minutes")
    data["types"]["clock"] = {"rate": 1, "patience": 0}
    result = matchgym.compare(data, "fcfm", horizon="500 minutes", episodes=10)
    assert result.table()["reward"].item() == pytest.approx(500, rel=0.05)


def test_playing_out_that_might_never_end_is_refused():
    types = {name: {"rate": 1, "patience": 5, "stay": "fixed"} for name in ("p", "q")}
    swap = {"a": {"after": 1, "type": "q"}, "b": {"after": 2, "type": "p"}}
    match = {"types": ["p", "q"], "reward": 1, "returns": swap}
    data = {"time_unit": "minute", "types": types, "matches": [match]}
    with pytest.raises(InputError, match="might never end: 'p'"):
        matchgym.compare(data, "fcfm", horizon=20)
    assert matchgym.compare(data, "fcfm", horizon=20, play_out=False).table()["reward"].item() > 20


@pytest.mark.parametrize("policy", ["fcfm", "max-reward", "match-run(100)", "random"])
def test_those_of_a_count_who_can_match_only_each_other_do(policy):
    """Two games begin at once, and again every 2 minutes until the last visitor comes."""
    back = {"after": 2}
    game = {"types": ["player"] * 2, "reward": 1, "returns": {"a": back, "b": back}}
    types = {"player": {"count": 5}, "visitor": {"rate": 1, "patience": 0}}
    data = {"time_unit": "minute", "types": types, "matches": [game]}
    log = pd.DataFrame({"type": "visitor", "time": [0, 9]})
    result = matchgym.compare(data, policy, arrivals=log, play_out=False, matches=True)
    times = result.match_table()["time"].tolist()
    if policy == "random":  # which may wait
        assert times[0] == 0
    else:
        assert times == ([0, 0] if "run" in policy else sorted([0, 2, 4, 6, 8] * 2))
