"""``score``, and priorities in a batch, against plain Python."""

import itertools

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, load_network, read_arrivals, sweep
from matchgym.agents import MatchRun, Reoptimize, Score
from tests.support import make, play

ORGANS = {
    "time_unit": "day",
    "types": {
        "patient": {"patience": 40, "stay": "fixed", "traits": {"blood": "blood"}},
        "organ": {"patience": 0, "traits": {"blood": "blood"}},
    },
    "matches": [{"types": ["organ", "patient"], "when": "abo(a.blood, b.blood)", "reward": 1}],
}
GAME = {
    "time_unit": "second",
    "types": {"player": {"patience": 30, "stay": "fixed", "traits": {"level": "level"}}},
    "relations": {"apart": "abs(a.level - b.level)"},
    "matches": [{"types": ["player", "player"], "reward": "1000 - apart(a, b)"}],
}
KIDNEYS = {
    "time_unit": "day",
    "types": {
        "pair": {"rate": 1, "patience": 12, "traits": {"pra": "random()"}},
        "altruist": {"rate": 0.1, "patience": 12},
    },
    "relations": {"gives": "random() > 0.3 + b.pra / 2"},
    "matches": [
        {"types": ["pair", "pair"], "when": "gives(a, b) and gives(b, a)", "reward": 2},
        {"types": ["altruist", "pair"], "when": "gives(a, b)", "reward": 1, "fails": 0.2},
        {"types": ["pair"] * 3, "when": "gives(a, b) and gives(b, c) and gives(c, a)", "reward": 3},
    ],
}


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    size = 900
    return pd.DataFrame(
        {
            "time": np.cumsum(rng.integers(1, 12, size)) / 64,
            "type": rng.choice(["patient", "organ"], size, p=[0.7, 0.3]),
            "blood": rng.choice(["O", "A", "B"], size),
            "age": rng.integers(1, 80, size),
            "Home Region": rng.choice(["North", "South"], size),
        }
    )


def pairs_made(network, policy, **options):
    result = compare(network, {"it": policy}, episodes=1, matches=True, optimum=False, **options)
    return result.match_table()[["a", "b"]].to_numpy().tolist()


def test_a_points_rule_reads_waits_and_columns_that_the_network_does_not(log):
    waiting, expected = [], []
    for new in log.rename(columns={"Home Region": "home"}).itertuples():
        waiting = [one for one in waiting if new.time - one.time <= 40]
        if new.type == "patient":
            waiting.append(new)
        elif fit := [one for one in waiting if new.blood in ("O", one.blood) and one.age < 70]:
            points = [
                (new.time - b.time) / 16 + 4 * (b.age < 18) + (b.home == "North") for b in fit
            ]
            waiting.remove(best := fit[np.argmax(points)])
            expected.append([new.Index, best.Index])
    assert len(waiting) > 64

    points = "b.wait / 16 + 4 * (b.age < 18) + (b.home_region == 'north')"
    assert (
        pairs_made(ORGANS, lambda env: Score(env, points, "b.age < 70"), arrivals=log) == expected
    )

    read = read_arrivals(log, ORGANS)
    env = make(read.network, offers=512)
    steps = play(env, Score(env, points, "b.age < 70"), arrivals=read)
    assert sum(step.reward for step in steps) == len(expected)


def test_a_window_widens_at_each_tick():
    rng = np.random.default_rng(1)
    log = pd.DataFrame({"time": np.arange(300) + 0.5, "level": rng.normal(0, 300, 300)})
    waiting, expected = [], []

    def take_turn(k, now):
        def gap(other):
            return abs(log.level[k] - log.level[other])

        near = [j for j in waiting if j != k and gap(j) < 20 + 5 * (now - log.time[min(j, k)])]
        if near:
            partner = min(near, key=gap)
            expected.append([max(k, partner), min(k, partner)])
            waiting.remove(k)
            waiting.remove(partner)

    for now in np.arange(1, 800) / 2:
        waiting[:] = [k for k in waiting if now - log.time[k] <= 30]
        if now % 1 and now < 300:
            waiting.append(int(now))
            take_turn(int(now), now)
        elif now % 2 == 0:
            for k in list(waiting):
                if k in waiting:
                    take_turn(k, now)

    rule = 'score("-apart(a, b)", when="apart(a, b) < 20 + 5 * max(a.wait, b.wait)", tick=2)'
    assert pairs_made(GAME, rule, arrivals=log) == expected


@pytest.mark.parametrize("network", ["rides", "random-graph", KIDNEYS])
@pytest.mark.parametrize(
    ("shipped", "formulas"),
    [
        ("max-reward", '"reward * (1 - fails)"'),
        ("patient", '"reward * (1 - fails)", when="last_call"'),
    ],
)
def test_shipped_rules_that_are_only_a_score_equal_it(network, shipped, formulas):
    result = compare(network, [shipped, f"score({formulas})"], horizon=400, episodes=3)
    rewards = result.episode_table().reward
    assert rewards[shipped].tolist() == rewards[f"score({formulas})"].tolist()


@pytest.mark.parametrize("last_call", [False, True])
@pytest.mark.parametrize("tick", [None, 0.7])
def test_types_are_matched_as_the_same_market_of_individuals_is(tick, last_call):
    """Where the oldest of a type has the most points, the two must make the same matches."""
    types = {name: {"rate": 1, "patience": 3} for name in "xyz"}
    listed = [(["y", "x"], 1), (["x", "z"], 2), (["z", "y"], 1)]
    matches = [{"types": names, "reward": reward} for names, reward in listed]
    of_types = {"time_unit": "day", "types": types, "matches": matches}
    of_individuals = of_types | {"matches": [match | {"when": 1} for match in matches]}

    def policy(env):
        points = "reward + a.wait + 2 * b.wait + (b.type == 'z')"
        return Score(env, points, when="a.wait + b.wait > 1 or reward > 1.5", tick=tick)

    one, other = (
        pairs_made(each, policy, horizon=500, last_call=last_call)
        for each in (of_types, of_individuals)
    )
    assert one == other and len(one) > 100


def pra_of(agents, offer, absent):
    """Of a, b and c."""
    values = [agents["pra"][offer[member]] if offer[member] >= 0 else np.nan for member in "abc"]
    return np.nan_to_num(values, nan=absent)


@pytest.mark.parametrize(
    ("points", "plain"),
    [
        (
            "(a.pra if a.type == 'pair' else 0) + b.pra + (c.pra if c.type != '' else 0)",
            lambda pra: pra(0).sum(),
        ),
        (
            "a.pra - b.pra if a.type == 'pair' else 0",
            lambda pra: np.nan_to_num(pra(np.nan)[0] - pra(0)[1]),
        ),
        ("c.pra if c.type == 'pair' else 0.9", lambda pra: pra(0.9)[2]),
    ],
)
def test_a_formula_can_ask_what_a_match_has(points, plain):
    env = make(KIDNEYS, horizon=150, offers=2048)
    policy = Score(env, points)
    obs, _ = env.reset(seed=0)
    for step in range(149):
        agents, offers, _ = env.unwrapped.pool()
        own = np.sort(offers[offers["action"] >= 0], order="action")
        found = [plain(lambda absent, one=one: pra_of(agents, one, absent)) for one in own]  # noqa: B023
        action = policy.act(obs)
        assert action == (np.round(found, 12).argmax() if found else 2048)
        obs, *_ = env.step(action if step % 4 == 0 else 2048)


def test_it_takes_any_offer_unless_a_number_is_given():
    market = GAME | {"types": {"player": {"traits": {"level": "level"}}}}
    log = pd.DataFrame({"time": range(51), "level": [*range(50), 100]})
    rule = 'score("apart(a, b)", when="a.level == 100")'
    assert pairs_made(market, rule, arrivals=log) == [[50, 0]]
    assert pairs_made(market, rule, arrivals=log, offers=4) == [[50, 46]]
    env = make(read_arrivals(log, market).network)
    with pytest.raises(InputError, match="more offers"):
        play(env, Score(env, "apart(a, b)", "a.level == 100"), arrivals=read_arrivals(log, market))


def best_total(offers, weights):
    """By brute force."""
    best = 0
    for size in range(1, 4):
        for chosen in itertools.combinations(range(len(offers)), size):
            members = [k for i in chosen for k in (offers["a"][i], offers["b"][i])]
            if len(set(members)) == len(members):
                best = max(best, sum(weights[i] for i in chosen))
    return best


@pytest.mark.parametrize("seed", range(5))
def test_a_run_has_the_most_points(seed):
    levels = np.random.default_rng(seed).integers(0, 100, 8)
    log = pd.DataFrame({"time": [*range(1, 8), 11], "level": levels})
    formulas = {"points": "a.level + b.level + 3 * b.wait - 60", "when": "apart(a, b) < 40"}
    made = pairs_made(GAME, lambda env: MatchRun(env, 10, **formulas), arrivals=log, play_out=False)

    def points(a, b):
        return levels[a] + levels[b] + 3 * (9 - b) - 60 if abs(levels[a] - levels[b]) < 40 else -1

    b, a = np.triu_indices(7, 1)
    offers = np.rec.fromarrays([a, b], names="a,b")
    assert sum(points(*pair) for pair in made) == best_total(offers, list(map(points, a, b))) > 0


def test_reoptimize_keeps_to_its_condition():
    log = pd.DataFrame({"time": [0, 1, 2], "level": [0, 1, 50]})
    assert pairs_made(GAME, "reoptimize", arrivals=log) == [[1, 0]]
    apart = lambda env: Reoptimize(env, when="apart(a, b) > 49.5")  # noqa: E731
    assert pairs_made(GAME, apart, arrivals=log) == [[2, 0]]


def test_a_run_among_types_goes_by_points_that_need_no_wait():
    network = load_network("rides")
    rule = 'match-run(1, points="1 / reward")'
    data = network.to_dict()
    data["matches"] = [match | {"reward": 1 / match["reward"]} for match in data["matches"]]
    assert pairs_made(network, rule, horizon=300) == pairs_made(data, "match-run(1)", horizon=300)


@pytest.mark.parametrize(
    ("network", "policy", "message"),
    [
        (KIDNEYS, 'score("a.pra +")', r"points: in 'a.pra \+'"),
        (KIDNEYS, 'score("b.prra")', "there is no log. Did you mean 'pra'"),
        (KIDNEYS, 'score("wait")', r"as in a\.wait"),
        (KIDNEYS, 'score("c.pra")', "no value for an offer of (pair|altruist) . pair"),
        (KIDNEYS, 'score("-abs(a.pra - b.pra)")', "no value for an offer of altruist.*Ask first"),
        (KIDNEYS, 'score("b.pra - a.pra")', "no value for an offer of altruist"),
        (KIDNEYS, 'score(when="a.pra - b.pra < 0.1")', "no value for an offer of altruist"),
        (KIDNEYS, 'score("(a.pra + b.pra) / 2")', "no value for an offer of altruist"),
        (KIDNEYS, 'score("a.pra / 3 + b.pra / 3 + c.pra / 3")', "no value for an offer"),
        (KIDNEYS, 'score("min(c.wait, 5)")', "no value for an offer"),
        (KIDNEYS, 'score("1 / a.wait + 1 / b.wait")', "division by zero"),
        (KIDNEYS, "score(when=\"a.type == 'Pair'\")", "never 'Pair'. Did you mean 'pair'"),
        (KIDNEYS, 'score("a.type")', "a word, where a number belongs"),
        (KIDNEYS, 'match-run(2, points="sqrt(-1 - a.wait)")', "no square root"),
        (KIDNEYS, "score([1])", "formula in quotes"),
        ("matchmaking", 'score("c.wait")', "The members are a and b"),
        ("rides", 'score("b.age")', 'give the type the trait age = "age"'),
        ("rides", 'score("log(a.wait * b.wait)")', "no logarithm, for an offer of"),
        ("rides", 'match-run(1, points="a.wait")', "cannot tell agents apart"),
        ("paw", "score", "needs a timed network"),
    ],
)
def test_a_bad_formula_is_named(network, policy, message):
    with pytest.raises(InputError, match=message):
        compare(network, policy, horizon=100, episodes=1, optimum=False)


def test_a_column_that_is_misspelt_or_blank_is_named(log):
    with pytest.raises(InputError, match=r"no column of the log. Did you mean 'age'"):
        compare(ORGANS, 'score("b.agee")', arrivals=log)
    only_of_patients = log.assign(age=log.age.where(log.type == "patient"))
    assert pairs_made(ORGANS, 'score("b.age")', arrivals=only_of_patients)
    with pytest.raises(InputError, match=r"'a.age': it has no value"):
        compare(ORGANS, 'score("1 + a.age")', arrivals=only_of_patients)
    with pytest.raises(InputError, match=r"never 'o'. Did you mean 'O'"):
        compare(ORGANS, "score(when=\"b.blood == 'o'\")", arrivals=log)


def test_in_a_sweep_all_get_the_last_calls_that_a_formula_uses(tmp_path):
    policies = ["threshold", 'score(when="last_call")']
    size = {"episodes": 3, "seed": 1}
    study = {"networks": "rides", "policies": policies, "horizons": 200, **size}
    expected = compare("rides", policies, horizon=200, **size).table().reward
    assert sweep(study, tmp_path, workers=1).table().reward.tolist() == expected.tolist()
