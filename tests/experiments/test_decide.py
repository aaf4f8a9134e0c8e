"""Today's matches, and episodes that begin with a real list."""

import copy
import functools
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, decide, hindsight, load_network, read_arrivals, read_pool
from matchgym._solvers.hypergraph import Hypergraph
from matchgym.agents import MaxReward, RandomMatch, Score, Threshold
from matchgym.envs import DynamicMatchingEnv
from tests.support import command, make, play

EXCHANGE = {
    "time_unit": "day",
    "types": ["pair"],
    "matches": [
        {"types": ["pair"] * 2, "when": "gives(a, b) and gives(b, a)", "reward": 2},
        {
            "types": ["pair"] * 3,
            "when": "gives(a, b) and gives(b, c) and gives(c, a)",
            "reward": 3,
            "fails": 0.25,
            "measures": {"hard": "(a.pra > 0.5) + (b.pra > 0.5) + (c.pra > 0.5)"},
        },
    ],
}
ALL_PRA = "a.pra + b.pra + (c.pra if c.type == 'pair' else 0)"
HOMES = {
    "time_unit": "day",
    "types": {"home": {"rate": 1, "patience": 30}, "family": {"rate": 2, "patience": 100}},
    "matches": [{"types": ["home", "family"], "reward": 1}],
}
GAME = {
    "time_unit": "second",
    "types": {"player": {"rate": 1, "patience": 20, "traits": {"level": "uniform(0, 10)"}}},
    "matches": [{"types": ["player"] * 2, "reward": "3 - abs(a.level - b.level)"}],
}
LIST = pd.DataFrame(
    {
        "id": ["007", "F2", "H1", "F3", "H2"],
        "type": ["family", "family", "home", "family", "home"],
        "time": ["2024-03-01", "2024-01-01", "2024-03-05", "2024-03-06", "2024-03-10"],
    }
)
PLAYERS = pd.DataFrame({"id": list("pqrs"), "level": [1, 3, 3.5, 5.5], "time": [0, 2, 4, 6]})


def exchange(seed, size=12):
    rng = np.random.default_rng(seed)
    pool = pd.DataFrame({"id": [f"p{k}" for k in range(size)], "pra": rng.random(size)})
    arcs = {(i, j) for i in pool.id for j in pool.id if i != j and rng.random() < 0.25}
    table = pd.DataFrame(sorted(arcs), columns=["from", "to"])
    return EXCHANGE | {"relations": {"gives": table}}, pool, arcs


def most(ids, arcs, weigh):
    """By brute force: the first agent is in a cycle, or in none."""

    @functools.cache
    def best(left):
        if not left:
            return 0
        a, *others = sorted(left)
        cycles = [(a, b) for b in others] + [(a, b, c) for b in others for c in others if b != c]
        cycles = [one for one in cycles if set(zip(one, one[1:] + one[:1], strict=True)) <= arcs]
        return max([best(left - {a})] + [weigh(one) + best(left - set(one)) for one in cycles])

    return best(frozenset(ids))


@pytest.mark.parametrize("seed", range(6))
def test_a_run_is_a_best_matching_of_the_users_ids(seed):
    network, pool, arcs = exchange(seed)
    pra = dict(zip(pool.id, pool.pra, strict=True))
    plain = decide(network, pool)
    expected = most(pool.id, arcs, lambda cycle: 2 if len(cycle) == 2 else 2.25)
    assert (plain.reward * (1 - plain.fails)).sum() == expected and plain.attrs["gap"] == 0

    found = decide(network, pool, f'match-run(points="reward + {ALL_PRA}")')
    expected = most(pool.id, arcs, lambda cycle: sum(1 + pra[one] for one in cycle))
    assert found.points.sum() == pytest.approx(expected)
    for row in found.itertuples():
        cycle = [one for one in (row.a, row.b, row.c) if pd.notna(one)]
        assert set(zip(cycle, cycle[1:] + cycle[:1], strict=True)) <= arcs
        assert pd.isna(row.hard) or row.hard == sum(pra[one] > 0.5 for one in cycle)
    assert "a_wait" not in found


def test_a_gap_covers_what_is_not_proved(monkeypatch):
    network, pool, _ = exchange(0, size=45)
    policy = f'match-run(points="1 + a.pra * b.pra + {ALL_PRA}")'
    best = decide(network, pool, policy)
    monkeypatch.setattr("matchgym._solvers.hypergraph._MOST_AGENTS_FOR_HIGHS", 0)
    rounded = decide(network, pool, policy)
    assert best.attrs["gap"] == 0 < rounded.attrs["gap"]
    assert rounded.points.sum() <= best.points.sum() + 1e-9
    assert best.points.sum() <= rounded.points.sum() + rounded.attrs["gap"] + 1e-9


@pytest.mark.parametrize("policy", ["match-run", "fcfm", "max-reward", 'score("b.wait")'])
def test_among_types_the_oldest_are_matched(policy):
    found = decide(HOMES, LIST, policy, now="2024-03-11")
    assert found[["a", "b", "a_wait", "b_wait"]].to_numpy().tolist() == [
        ["H1", "F2", 6, 70],
        ["H2", "007", 1, 10],
    ]


def organs(patience, when):
    return {
        "time_unit": "day",
        "types": {"adult": 1e-6, "child": 1e-6, "organ": {"rate": 1e-6, "patience": patience}},
        "matches": [
            {"types": ["organ", "adult"], "reward": 1, **when},
            {"types": ["organ", "child"], "reward": 2},
        ],
    }


def first_matches(network, pool, policy, **options):
    """Those at the very start of a forecast."""
    options = {"horizon": 1, "episodes": 1, "optimum": False, "matches": True, **options}
    table = compare(network, policy, queues=pool, **options).match_table()
    return table[table.time == 0]


def pairs_in(table):
    return sorted(table[["a", "b"]].sum(axis=1))


@pytest.mark.parametrize("patience", [0, 1, np.inf])
@pytest.mark.parametrize("when", [{}, {"when": True}], ids=["types", "individuals"])
@pytest.mark.parametrize(
    ("policy", "oldest"),
    [
        ("max-reward", "adult"),
        ('score("b.wait / 365 + 4 * (reward > 1)")', "adult"),
        ("fcfm", "child"),
    ],
)
def test_an_organ_goes_to_whom_a_replay_gives_it(policy, oldest, when, patience):
    network = organs(patience, when)
    pool = pd.DataFrame({"id": list("pqk"), "type": ["adult", "child", "organ"]})
    pool["time"] = [0, 300, 400] if oldest == "adult" else [300, 0, 400]
    replayed = compare(network, policy, arrivals=pool, episodes=1, matches=True).match_table()
    for found in (decide(network, pool, policy), first_matches(network, pool, policy), replayed):
        assert pairs_in(found) == ["kq"]


@pytest.mark.parametrize("order", ["kpq", "pqk", "qkp"])
def test_under_any_policy_the_scarce_side_chooses(order):
    network = HOMES | {"matches": [{"types": ["home", "family"], "reward": "b.need"}]}
    pool = pd.DataFrame(
        {"id": list("kpq"), "type": ["home", "family", "family"], "need": [0, 1, 2]}
    )
    pool = pool.set_index("id").loc[list(order)].reset_index()
    assert pairs_in(decide(network, pool, lambda env: lambda obs: 0)) == ["kq"]
    assert {decide(network, pool, "random", seed=k).b[0] for k in range(12)} == {"p", "q"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("policy", "points"),
    [
        ("max-reward", lambda x, y: -abs(x - y)),
        ('score("a.level * b.level")', lambda x, y: x * y),
    ],
)
def test_the_best_offer_in_the_pool_is_taken_first(policy, points, seed):
    pool = pd.DataFrame({"id": [f"{k:02}" for k in range(60)]})
    pool["level"] = np.random.default_rng(seed).uniform(0, 10, 60)
    level = dict(zip(pool.id, pool.level, strict=True))
    offers = [(a, b) for a in level for b in level if a > b and abs(level[a] - level[b]) < 3]
    expected = []
    while offers:
        best = max(offers, key=lambda offer: points(level[offer[0]], level[offer[1]]))
        expected.append("".join(best))
        offers = [offer for offer in offers if not set(offer) & set(best)]

    def stepped(env):
        built = MaxReward(env) if policy == "max-reward" else Score(env, "a.level * b.level")
        return lambda obs: built.act(obs)

    assert pairs_in(decide(GAME, pool, policy)) == sorted(expected)
    assert pairs_in(first_matches(GAME, pool, policy)) == sorted(expected)
    assert pairs_in(first_matches(GAME, pool, stepped, offers=64)) == sorted(expected)


@pytest.mark.parametrize("when", [{}, {"when": True}], ids=["types", "individuals"])
@pytest.mark.parametrize("policy", ["max-reward", "fcfm", "random", "score", "match-run(5)"])
def test_only_those_in_a_table_have_opening_turns(policy, when):
    network = organs(0, when)
    pool = pd.DataFrame({"id": list("pqkl"), "type": ["child", "child", "organ", "organ"]})
    assert first_matches(network, pool, policy).reward.tolist() == [2, 2]
    assert first_matches(network, {"child": 2, "organ": 2}, policy).empty


@pytest.mark.parametrize("tier", [1e9, 1e12])
@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("when", [{}, {"when": True}], ids=["types", "individuals"])
def test_a_proof_is_for_the_true_points(tier, size, when):
    matches = [
        {"types": ["organ"] * (size - 1) + [name], "reward": reward, **when}
        for name, reward in {"adult": 6, "child": 9}.items()
    ]
    network = organs(1, {}) | {"matches": matches}
    types = ["adult", "child", "organ", "organ"][: size + 1]
    pool = pd.DataFrame({"id": range(len(types)), "type": types})
    found = decide(network, pool, f'match-run(points="{tier} + reward")')
    assert found.reward.item() + found.attrs["gap"] >= 9
    if tier == 1e9 or (when and size == 2):
        assert (found.reward.item(), found.attrs["gap"]) == (9, 0)


def test_a_server_takes_the_job_that_threshold_would_give_it_at_its_turn():
    traits = {"x": "uniform(0, 1)"}
    network = {
        "time_unit": "minute",
        "types": {
            "clerk": {"count": 3, "traits": traits},
            "caller": {"rate": 1, "patience": 3, "traits": traits},
        },
        "matches": [
            {
                "types": ["clerk", "caller"],
                "reward": "2 + b.x",
                "returns": {"a": {"after": "1 + 10 * b.x"}},
            }
        ],
    }
    pool = pd.DataFrame({"id": list("pqrk"), "type": ["caller"] * 3 + ["clerk"]})
    pool["x"] = [0.9, 0.05, 0.3, 0.5]
    env = make(network, last_call=True)
    obs, _ = env.reset(seed=0, options={"queues": read_pool(pool, network)})
    from_the_observation = Threshold(make(network, last_call=True)).act(obs)
    assert from_the_observation == 2  # the shortest job, which pays least
    assert pairs_in(decide(network, pool, "threshold")) == ["kq"]


@pytest.mark.parametrize("points", ["0.1", "sqrt(a.wait + 2)"])
def test_of_best_matchings_the_oldest_wins(points):
    network = HOMES | {"matches": [HOMES["matches"][0] | {"when": True}]}
    assert set(decide(network, LIST, f'match-run(points="{points}")').b) == {"F2", "007"}


@pytest.mark.parametrize("seed", [*range(12), 22, 33])
@pytest.mark.parametrize("unit", ["1", "sqrt(2)"])
def test_ties_in_points_go_to_the_oldest(seed, unit):
    rng = np.random.default_rng(seed)
    pool = pd.DataFrame({"id": range(11), "time": range(11), "level": rng.integers(0, 7, 11)})
    near = {"types": ["player"] * 2, "reward": 1, "when": "abs(a.level - b.level) == 1"}
    network = {"time_unit": "day", "types": ["player"], "matches": [near]}
    points = f"{unit} * (1009 + 1000 * (a.level + b.level > 6))"
    tied, broken = (
        decide(network, pool, f'match-run(points="{points}{more}")')
        for more in ("", " + (a.wait + b.wait + 1) / 1000")
    )
    assert (tied.a_wait + tied.b_wait).sum() == (broken.a_wait + broken.b_wait).sum()


@pytest.mark.parametrize("points", ["1", "sqrt(2)"])
def test_one_who_is_leaving_wins_a_tie_in_points(points):
    """The first organ would stay, and can serve the second patient."""
    types = {name: {"rate": 1, "patience": 50} for name in ("organ", "patient")}
    matches = [{"types": ["organ", "patient"], "reward": 1, "when": True}]
    network = {"time_unit": "day", "types": types, "matches": matches}
    log = pd.DataFrame({"type": ["organ", "patient", "organ", "patient"], "time": [0, 1, 2, 5]})
    log["leaves"] = [20, 10, 3, 11]
    arrivals = read_arrivals(log, network, leave_column="leaves")
    policy = f'reoptimize(points="{points}")'
    result = compare(network, policy, arrivals=arrivals, episodes=1, optimum=False)
    assert result.table()["reward"].item() == 2


def test_among_types_threshold_keeps_a_scarce_agent_for_a_better_match():
    network = {
        "time_unit": "day",
        "types": {
            "adult": {"rate": 5, "patience": 9},
            "child": {"rate": 5, "patience": 9},
            "organ": {"rate": 1, "patience": 9},
        },
        "matches": [
            {"types": ["organ", "adult"], "reward": 1},
            {"types": ["organ", "child"], "reward": 10},
        ],
    }
    pool = pd.DataFrame({"id": list("pqkl"), "type": ["adult", "child", "organ", "organ"]})

    def stepped(env):
        built = Threshold(env)
        return lambda obs: built.act(obs)

    assert pairs_in(decide(network, pool, "max-reward")) == ["kq", "lp"]
    assert pairs_in(decide(network, pool, "threshold")) == ["kq"]
    for policy in ("threshold", stepped):
        assert pairs_in(first_matches(network, pool, policy)) == ["kq"]


@pytest.mark.parametrize("when", [{}, {"when": True}], ids=["types", "individuals"])
def test_a_vector_of_single_environments_plays_the_opening_or_refuses(when):
    types = {name: {"rate": 1, "patience": 9} for name in ("adult", "child", "organ")}
    matches = [
        {"types": ["organ", "adult"], "reward": 9} | when,
        {"types": ["organ", "child"], "reward": 10},
    ]
    network = {"time_unit": "day", "types": types, "matches": matches}
    pool = pd.DataFrame({"type": ["adult", "child", "organ"], "time": [0, 1, 2]})

    def first_rewards(mode):
        envs = gym.make_vec("DynamicMatching-v0", 2, vectorization_mode=mode, network=network)
        obs, _ = envs.reset(seed=0, options={"queues": read_pool(pool, network)})
        return envs.step((MaxReward if when else Threshold)(envs).predict(obs)[0])[1].tolist()

    if when:
        assert first_rewards("vector_entry_point") == [0, 0]  # the adult leaves it to the child
        with pytest.raises(InputError, match="vector of single"):
            first_rewards("sync")
    else:
        assert first_rewards("sync") == first_rewards("vector_entry_point") == [10, 10]


def test_a_lottery_is_among_all_and_not_only_the_best_paying():
    network = HOMES | {"matches": [{"types": ["home", "family"], "reward": "1 + b.need"}]}
    pool = pd.DataFrame({"id": range(201), "type": ["home"] + ["family"] * 200, "need": range(201)})
    assert min(decide(network, pool, "random", seed=k).reward.item() for k in range(8)) < 100


def test_each_kind_of_policy_gives_its_own_matches_and_reasons():
    def pairs(policy):
        return decide(GAME, PLAYERS, policy)[["b", "a"]].sum(axis=1).tolist()

    def first_offer(env):
        return lambda obs: 0

    assert pairs("match-run") == pairs("max-reward") == ["qr"]
    assert pairs("fcfm") == pairs(first_offer) == ["pq", "rs"]
    scored = decide(GAME, PLAYERS, 'score("a.level + b.wait", when="reward < 1")')
    assert scored[["a", "b", "points"]].to_numpy().tolist() == [["r", "p", 9.5], ["s", "q", 9.5]]
    priced = decide(GAME, PLAYERS, "threshold")
    assert priced.a.tolist() == ["r"] and 0 <= priced.surplus.item() < priced.reward.item()


def test_the_command_prints_and_writes_them(tmp_path):
    load_network(HOMES).save(tmp_path / "homes.toml")
    LIST.rename(columns={"id": "ref"}).to_csv(tmp_path / "list.csv", index=False)
    flags = ["--id-column", "ref", "--now", "2024-03-11"]
    done = command("decide", "homes.toml", "list.csv", *flags, "--out", "today.csv", cwd=tmp_path)
    assert "2 matches among the 5 who wait" in done.stdout and "proved best" in done.stdout
    assert max(map(len, done.stderr.splitlines())) <= 80
    assert pd.read_csv(tmp_path / "today.csv", dtype=str).b.tolist() == ["F2", "007"]

    flags += [
        "--queues",
        "list.csv",
        "--policy",
        "fcfm",
        "--horizon",
        "50",
        "--episodes",
        "2",
        "--matches",
        "--json",
    ]
    saved = json.loads(command("compare", "homes.toml", *flags, cwd=tmp_path).stdout)
    assert saved["queues"] == [2, 3] and "F2" in saved["policies"]["fcfm"]["matches"]["b"]


def test_the_command_totals_what_the_policy_went_by(tmp_path):
    load_network(GAME | {"matches": [GAME["matches"][0] | {"fails": 0.9}]}).save(
        tmp_path / "g.toml"
    )
    PLAYERS.to_csv(tmp_path / "list.csv", index=False)

    def said(policy):
        return command("decide", "g.toml", "list.csv", "--policy", policy, cwd=tmp_path).stdout

    found = said('all=match-run(points="6 + reward")')
    assert (
        "reward of 2 if none fails, and an expected reward of 0.2. Their points come to 14" in found
    )
    assert "more than 0 points" in said('match-run(points="-reward")')


def test_a_column_that_only_the_table_has_is_named():
    with pytest.raises(InputError, match="simulated lack a column that only a table has: 'rank'"):
        compare(GAME, 'score("a.rank")', queues=PLAYERS.assign(rank=1), horizon=20, episodes=1)


@pytest.mark.parametrize(
    ("network", "pool", "policy", "message"),
    [
        (HOMES, LIST.drop(columns="id"), "fcfm", "--id-column"),
        (HOMES, LIST.assign(id=list("abcab")), "fcfm", "as another row has"),
        (HOMES, LIST, "patient", "comes or leaves"),
        (HOMES | {"types": ["home", "family"]}, LIST, "lq", "plans for the arrivals"),
        (HOMES, LIST.drop(columns="time"), 'score("b.wait")', "no times"),
        (GAME, PLAYERS, "reoptimize", "comes or leaves"),
        (GAME, PLAYERS.drop(columns="level"), "match-run", "no column for the traits 'level'"),
        ("random-graph", PLAYERS, "match-run", "draw at random"),
        (GAME, PLAYERS, 'score("random()")', "draws lots"),
        (GAME, PLAYERS, "random", "draws lots"),
        (GAME, PLAYERS, "score(b.wait)", r"^policy 'score.b.wait.': the brackets.* needs quotes"),
        (
            GAME | {"matches": [GAME["matches"][0] | {"measures": {"gap": 1}}]},
            PLAYERS,
            'score("gap")',
            "is a measure",
        ),
        ("paw", LIST, "lq", "time_unit"),
    ],
)
def test_what_cannot_be_decided_says_why(network, pool, policy, message):
    with pytest.raises(InputError, match=message):
        decide(network, pool, policy)


def by_lot(env):
    return lambda obs: env.np_random.choice(np.flatnonzero(env.unwrapped.action_masks()))


def by_sampling(env):
    return lambda obs: env.action_space.sample(env.unwrapped.action_masks().astype(np.int8))


@pytest.mark.parametrize("policy", [by_lot, by_sampling])
def test_a_users_policy_that_draws_needs_a_seed(policy):
    with pytest.raises(InputError, match="draws lots"):
        decide(GAME, PLAYERS, policy)
    assert decide(GAME, PLAYERS, policy, seed=1).equals(decide(GAME, PLAYERS, policy, seed=1))


def test_a_built_lottery_needs_a_seed():
    with pytest.raises(InputError, match="draws lots"):
        decide(GAME, PLAYERS, RandomMatch(DynamicMatchingEnv(GAME, tick=60)))


def test_a_lottery_follows_its_seed():
    partners = {decide(GAME, PLAYERS, 'score("random()")', seed=k).a[0] for k in range(12)}
    assert partners == {"q", "r"}  # with s, p would earn nothing


def test_with_no_times_only_the_members_waits_are_left_out():
    match = GAME["matches"][0] | {"measures": {"trip": 1, "trip_wait": 2}}
    found = decide(GAME | {"matches": [match]}, PLAYERS.drop(columns="time"))
    assert list(found) == ["types", "a", "b", "reward", "trip", "trip_wait"]


def test_a_present_before_the_last_row_is_refused():
    with pytest.raises(InputError, match="--now is before '2024-03-10'"):
        read_pool(LIST, HOMES, now="2024-03-09")


def test_an_episode_begins_with_the_lists_traits_ids_and_waits():
    env = make(GAME, horizon=30)
    pool = read_pool(PLAYERS, GAME, now=7)
    _, info = env.reset(seed=3, options={"queues": pool})
    agents = env.unwrapped.pool().agents
    assert agents["log_id"].tolist() == list("pqrs") and agents["id"].tolist() == [-4, -3, -2, -1]
    assert agents["level"].tolist() == PLAYERS.level.tolist()
    assert agents["wait"] == pytest.approx(7 - PLAYERS.time + info["time"])
    for other in (copy.deepcopy(env.unwrapped), env.unwrapped.fork(seed=0)):
        assert other.pool().agents["log_id"][:4].tolist() == list("pqrs")

    earned = sum(step.reward for step in play(env, MaxReward(env), seed=3, queues=pool))
    best = hindsight(env)
    assert best.agents.level[:4].tolist() == PLAYERS.level.tolist() and best.reward >= earned


@pytest.mark.parametrize("traits", [{}, {"traits": {"x": 1}}], ids=["types", "individuals"])
@pytest.mark.parametrize(
    ("stay", "rest"),
    [
        ({"patience": 10}, 10),
        ({"patience": 10, "stay": "fixed"}, 4),
        ({"stay": "uniform(0, 10)"}, 2),
    ],
)
def test_the_rest_of_a_stay_is_drawn_given_the_wait(stay, rest, traits):
    network = HOMES | {"types": {"home": 1e-3, "family": {"rate": 0, **stay, **traits}}}
    pool = read_pool(pd.DataFrame({"type": ["family"] * 1500, "time": 0}), network, now=6)
    env = make(network, horizon=1)
    env.reset(seed=0, options={"queues": pool})
    for _ in range(1 if traits else 2):  # among types, the opening is a step even with no match
        env.step(env.action_space.n - 1)
    assert hindsight(env).agents.leaves[:1500].mean() == pytest.approx(rest, rel=0.08)


def test_markets_of_a_vector_keep_their_own_lists():
    envs = gym.make_vec(
        "DynamicMatching-v0",
        2,
        network=GAME | {"types": {"player": {"rate": 1, "traits": {"level": "uniform(0, 10)"}}}},
    )
    envs.reset(seed=0, options={"queues": read_pool(PLAYERS, GAME)})
    log = read_arrivals(PLAYERS.assign(id=list("wxyz"), time=PLAYERS.time + 10), GAME)
    first, second = np.array([True, False]), np.array([False, True])
    for rows, options, expected in (
        (first, {"arrivals": log}, ["w", "pqrs"]),
        (first, {"queues": read_pool(PLAYERS[2:], GAME)}, ["rs", "pqrs"]),
        (second, {"arrivals": log}, ["rs", "w"]),
        (first, {"queues": read_pool(PLAYERS, GAME)}, ["pqrs", "w"]),
    ):
        envs.reset(options={"reset_mask": rows, **options})
        assert ["".join(pool.agents["log_id"]) for pool in envs.unwrapped.pool()] == expected


def test_one_who_has_outstayed_a_fixed_stay_is_refused():
    network = load_network(HOMES).with_types(stay="fixed", patience=30)
    with pytest.raises(InputError, match="row 2 has waited 69"):
        compare(network, "fcfm", queues=LIST)


@pytest.mark.parametrize("traits", [{}, {"traits": {"level": "uniform(0, 10)"}}])
def test_one_who_has_outstayed_a_formulas_stay_is_refused(traits):
    player = {"rate": 1, "stay": "uniform(5, 10)"} | traits
    match = GAME["matches"][0] if traits else {"types": ["player"] * 2, "reward": 1}
    network = GAME | {"types": {"player": player}, "matches": [match]}
    env = make(network)
    with pytest.raises(InputError, match=r"has waited 50, .* a longer stay"):
        env.reset(seed=0, options={"queues": read_pool(PLAYERS, network, now=50)})
    env.reset(seed=0, options={"queues": read_pool(PLAYERS, network, now=9.9)})


@pytest.mark.parametrize("stay", ["exponential", "fixed"])
@pytest.mark.parametrize("when", [{}, {"when": "a.size > 0"}], ids=["types", "individuals"])
def test_one_who_cannot_wait_is_there_for_the_opening_and_then_leaves(when, stay):
    network = organs(0, when)
    network["types"]["organ"] |= {"stay": stay} | ({"traits": {"size": "1"}} if when else {})
    network["types"]["adult"] = 1
    waiting = pd.DataFrame({"id": list("PKL"), "type": ["adult", "organ", "organ"], "size": 1})
    pool = read_pool(waiting.assign(time=[0, 1, 2]), network, now=3)
    result = compare(network, "fcfm", queues=pool, horizon=5, episodes=1, matches=True)
    assert pairs_in(result.match_table()) == pairs_in(decide(network, pool, "fcfm"))
    assert result.table()[["reward", "final_regret"]].to_numpy().tolist() == [[1, 0]]

    env = make(network)
    env.reset(seed=0, options={"queues": pool})
    env.unwrapped.fork(seed=1)


def test_a_forecast_with_arcs_by_id_names_the_cause_and_a_way_on():
    network, pool, _ = exchange(0)
    network |= {"types": {"pair": {"rate": 1, "patience": 9, "traits": {"pra": "uniform(0, 1)"}}}}
    size = {"queues": pool, "horizon": 5, "episodes": 2, "optimum": False}
    with pytest.raises(InputError, match=r"drawn have no ids, and so no arcs\..* fit the network"):
        compare(network, "max-reward", **size)
    fitted = read_arrivals(pool.assign(time=range(len(pool))), network).network
    assert compare(fitted, "max-reward", **size).table().reward.item() > 0


def test_with_threes_every_episode_opens_with_decides_matching(monkeypatch):
    player = {"rate": 1e-6, "patience": 60, "traits": {"x": "uniform(0, 100)"}}
    spread = "max(a.x, b.x, c.x) - min(a.x, b.x, c.x)"
    match = {"types": ["p"] * 3, "when": f"{spread} < 25", "reward": "3 + sin(a.x * b.x * c.x)"}
    network = {"time_unit": "day", "types": {"p": player}, "matches": [match]}
    pool = pd.DataFrame({"id": range(40), "x": np.random.default_rng(0).uniform(0, 100, 40)})
    policy = "match-run(interval=1e5)"
    decided = decide(network, pool, policy)
    opening = first_matches(network, pool, policy)
    assert sorted(opening.reward) == sorted(decided.reward)

    proofs, prove = [], Hypergraph.proved_edges
    monkeypatch.setattr(Hypergraph, "proved_edges", lambda one: proofs.append(one) or prove(one))
    size = {"horizon": 1, "episodes": 5, "optimum": False, "workers": 1}
    rewards = compare(network, policy, queues=pool, **size).episode_table().reward
    assert rewards.tolist() == pytest.approx([decided.reward.sum()] * 5)
    assert len(proofs) == 1


def test_a_pool_with_a_word_that_its_network_lacks():
    def vans(zones):
        table = {"from": ["1067"], "to": ["1067"], "value": [7.5], "default": 0.1}
        van = {"rate": 1, "patience": 5, "traits": {"zone": zones}}
        matches = [{"types": ["van", "van"], "reward": "pay(a.zone, b.zone)"}]
        market = {"time_unit": "day", "types": {"van": van}, "matches": matches}
        return market | {"relations": {"pay": table}}

    pool = pd.DataFrame({"id": ["u", "v"], "zone": "4109"})
    size = {"horizon": 5, "episodes": 2, "optimum": False}
    with pytest.warns(UserWarning, match="'4109'"):
        assert decide(vans("choice(['1067'])"), pool).reward.item() == 0.1
        with pytest.raises(InputError, match=r"no place for '4109'.*weight of 0"):
            compare(vans("choice(['1067'])"), "fcfm", queues=pool, **size)
        mended = vans("choice(['1067', '4109'], [1, 0])")
        result = compare(mended, "fcfm", queues=pool, **size)
    assert "which its table lacks" in " ".join(result.notes)
