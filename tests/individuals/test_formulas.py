"""Formulas mean what they do in Python, and a bad one is refused with its place and its cause."""

import contextlib
import copy
import itertools
import math
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import matchgym
from matchgym import InputError
from matchgym._model.network import model_of
from tests.individuals.plain import lobby, pick
from tests.support import make

FUNCTIONS = {
    name: getattr(math, name)
    for name in ["sqrt", "exp", "log", "floor", "ceil", "sin", "cos", "hypot"]
}
LEAVES = ["x", "y", "n", "2", "0.5", "-3", "0", "(w == 'eu')", "(w in ['us', 'asia'])", "True"]
FORMS = [
    *(
        f"({{}} {op} {{}})"
        for op in ["+", "-", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
    ),
    *(
        f"{name}({{}})"
        for name in ["abs", "sqrt", "exp", "log", "floor", "ceil", "round", "sin", "cos"]
    ),
    *("min({}, {})", "max({}, {}, {})", "hypot({}, {})", "(-{})", "(not {})", "({} ** 2)"),
    *("({} if {} else {})", "({} < {} <= {})", "({} not in [0, 1, {}])"),
]


def random_formula(rng, depth, leaves=LEAVES):
    if depth == 0:
        return pick(rng, leaves)
    form = pick(rng, FORMS)
    return form.format(
        *(random_formula(rng, rng.integers(depth), leaves) for _ in range(form.count("{}")))
    )


def with_traits(traits, **own):
    agent = {"rate": 1, "traits": traits, **own}
    match = {"types": ["p", "p"], "when": 0, "reward": 1}
    return {"time_unit": "day", "types": {"p": agent}, "matches": [match]}


def agents_in(data, count, **options):
    """As ``pool()`` has them, in a market where nobody leaves."""
    env = make(data, horizon=count + 1)
    env.reset(seed=0, options=options)
    for _ in range(count - 1):
        env.step(32)
    return env.unwrapped.pool().agents


def computed(formula, table):
    data = with_traits({"result": formula})
    log = matchgym.read_arrivals(table.assign(time=range(len(table)), type="p"), data)
    return agents_in(data, len(table), arrivals=log)["result"]


@pytest.mark.parametrize("seed", range(8))
def test_formulas_equal_a_plain_evaluation(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "x": rng.integers(1, 40, size=6) / 8,
            "y": rng.integers(-20, 20, size=6) / 4,
            "n": rng.integers(3, size=6),
            "w": rng.choice(["eu", "us", "other"], 6),
        }
    )
    rows = table.to_dict("records")
    for _ in range(25):
        formula = random_formula(rng, depth=4)
        try:
            expected = [float(eval(formula, FUNCTIONS | row)) for row in rows]
        except (ArithmeticError, ValueError):
            with pytest.raises(InputError, match=r"by zero|no square root|no logarithm|too large"):
                computed(formula, table)
        else:
            assert computed(formula, table) == pytest.approx(expected, rel=1e-9), formula


def test_programs_with_one_signature_give_the_same_in_either_order():
    """Each formula joins some expression in a and b with the same in b and a."""
    rng = np.random.default_rng(0)
    agents = [SimpleNamespace(x=x, y=y) for x, y in rng.integers(1, 40, size=(4, 2)).tolist()]
    symmetric = 0
    for _ in range(600):
        half = random_formula(rng, 2, leaves=["{0}.x", "{1}.x", "{0}.y", "({0}.y - {1}.y)", "2"])
        formula = pick(rng, FORMS).format(half.format("a", "b"), half.format("b", "a"), "1")
        data = with_traits({"x": 1, "y": 1})
        data["matches"] = [{"types": ["p", "p"], "reward": formula}]
        if len(model_of(matchgym.load_network(data)).placings.matches) == 1:
            symmetric += 1
            for a, b in itertools.combinations(agents, 2):
                with contextlib.suppress(ArithmeticError, ValueError):
                    one, other = (
                        eval(formula, FUNCTIONS | {"a": p, "b": q}) for p, q in [(a, b), (b, a)]
                    )
                    assert one == pytest.approx(other, rel=1e-12), formula
    assert symmetric > 150


def test_km_is_the_distance_along_the_globe():
    table = pd.DataFrame({"lat": [0, 90, 0, 60], "lon": [90, 15, 180, 0]})
    quarter = math.pi / 2 * 6371.0088
    assert computed("km(0, 0, lat, lon)", table) == pytest.approx(
        [quarter, quarter, 2 * quarter, quarter * 2 / 3]
    )


def test_a_donor_has_no_antigen_that_the_patient_lacks():
    groups = ["O", "A", "B", "AB"]
    table = pd.DataFrame([(d, p) for d in groups for p in groups], columns=["donor", "patient"])
    expected = [set(d) - {"O"} <= set(p) for d, p in table.itertuples(index=False)]
    assert computed("abo(donor, patient)", table).tolist() == expected


def test_draws_follow_their_laws_and_are_independent():
    laws = {
        "uniform(2, 5)": stats.uniform(2, 3),
        "normal(10, 2)": stats.norm(10, 2),
        "lognormal(1, 0.5)": stats.lognorm(0.5, scale=math.e),
        "exponential(4)": stats.expon(scale=4),
        "random()": stats.uniform(),
        "random() - random()": stats.triang(0.5, -1, 2),
    }
    traits = {f"t{k}": formula for k, formula in enumerate(laws)}
    agents = agents_in(with_traits(traits | {"word": "choice(['a', 'b', 'c'], [3, 0, 1])"}), 3000)
    for name, law in zip(traits, laws.values(), strict=True):
        assert stats.kstest(agents[name], law.cdf).pvalue > 0.001
    correlations = np.corrcoef([agents[name] for name in traits]) - np.eye(len(traits))
    assert np.abs(correlations).max() < 0.07
    assert set(agents["word"]) == {"a", "c"}
    assert (agents["word"] == "a").mean() == pytest.approx(0.75, abs=0.03)


def offers_of(data, seed=0, count=40):
    env = make(data)
    env.reset(seed=seed, options={"queues": [count]})
    offers = env.unwrapped.pool().offers
    return {frozenset((a, b)): reward for a, b, reward in offers[["a", "b", "reward"]].tolist()}


def test_luck_in_a_relation_is_settled_by_the_ordered_pair():
    def market(reward):
        return lobby(reward=reward) | {"relations": {"arc": "random()"}}

    best = offers_of(market("arc(a, b)"))  # of the two orders
    assert best == offers_of(market("max(arc(a, b), arc(b, a))"))
    assert set(offers_of(market("arc(a, b) == arc(a, b)")).values()) == {1}
    assert stats.kstest(list(best.values()), stats.beta(2, 1).cdf).pvalue > 0.001
    assert best != offers_of(market("arc(a, b)"), seed=1)


def test_luck_in_a_match_is_settled_by_the_set_of_members():
    rewards = offers_of(lobby(reward="random() + 0 * a.skill"))
    assert stats.kstest(list(rewards.values()), stats.uniform().cdf).pvalue > 0.001


@pytest.mark.parametrize("key", ["when", "reward"])
def test_each_match_has_luck_of_its_own(key):
    """The best of three matches is offered. With shared luck, the first would never be."""
    data = lobby(reward=1)
    data["matches"] = [
        {"types": ["player"] * 2, "when": "random() < 0.5", "reward": reward}
        if key == "when"
        else {"types": ["player"] * 2, "reward": f"{reward} if random() < 0.5 else -1"}
        for reward in (1, 2, 3)
    ]
    rewards = list(offers_of(data).values())
    counts = [rewards.count(reward) for reward in (1, 2, 3)]
    assert stats.chisquare(counts, len(rewards) * np.array([1, 2, 4]) / 7).pvalue > 0.001


def test_a_match_that_does_not_draw_moves_no_luck():
    data = lobby(reward="random() + 0 * a.skill")
    more = copy.deepcopy(data)
    more["matches"].insert(0, {"types": ["player"] * 2, "when": "a.skill > 1e9", "reward": 1})
    assert offers_of(more) == offers_of(data)


def test_another_trait_or_match_leaves_the_luck_of_the_rest_as_it_was():
    data = lobby(reward="arc(a, b) + a.skill") | {"relations": {"arc": "random()"}}
    more = copy.deepcopy(data)
    player = more["types"]["player"]
    player["traits"] = {"age": "uniform(18, 80)", **player["traits"]}
    more["matches"].insert(0, {"types": ["player"] * 2, "when": "random() > 2", "reward": 1})
    assert offers_of(more) == offers_of(data)


def test_keep_draws_again_until_it_holds():
    traits = {"x": "uniform(0, 1)", "y": "uniform(0, 1)"}
    agents = agents_in(with_traits(traits, keep="y < x and random() < x"), 2000)
    assert (agents["y"] < agents["x"]).all()
    assert stats.kstest(agents["x"], stats.beta(3, 1).cdf).pvalue > 0.001  # its density is 3x²
    with pytest.raises(InputError, match=r"keep: in 'x > 1', it held in none of 20,000 draws"):
        agents_in(with_traits(traits, keep="x > 1"), 1)


def test_the_mean_of_a_stay_with_many_draws_is_right():
    traits = {f"t{k}": "normal(0, 1)" for k in range(14)}
    stay = " + ".join(f"(t{k} - t{k + 10}) ** 2" for k in range(4))
    assert matchgym.load_network(with_traits(traits, stay=stay)).patience[0] == pytest.approx(
        8, 0.01
    )


REFUSED = {
    "a.skill ^ 2": "that is not part of the language. For a power, write **",
    "1 + gapp(a, b)": "at character 5, 'gapp(a, b)': unknown function 'gapp'",
    "skill": "unknown name 'skill'. A trait belongs to a member",
    "c.skill": "unknown name 'c'. The members are a and b",
    "2 * a.region": "at character 5, 'a.region'",
    "a.region == 3": "word",
    "a.skill = 1": "To compare, write ==",
    "gap(a)": "a relation takes two members",
    "sqrt(1, 2)": "sqrt takes 1 argument, not 2",
    "normal(0, 1)": "only a trait, a stay or a return may draw",
    "__import__('os').getcwd()": "not part of the language",
    "a.__class__": "not part of the language",
    "[x for x in (1, 2)]": "not part of the language",
    "(lambda: 1)()": "not part of the language",
    "1e999": "not finite",
    "1 + " * 600 + "1": "the limit is 2,000",
    "-" * 100 + "1": "nested more than 60 deep",
    "(" * 300 + "1" + ")" * 300: "nested",
}


@pytest.mark.parametrize(("formula", "cause"), REFUSED.items(), ids=range(len(REFUSED)))
def test_a_bad_formula_is_refused_when_the_network_is_read(formula, cause):
    with pytest.raises(InputError, match=rf"matches\[0\]: reward.*{re.escape(cause)}"):
        matchgym.load_network(lobby(reward=formula))


def test_relations_that_double_at_each_level_are_not_expanded_for_ever():
    relations = {"r0": "a.skill - b.skill"}
    for k in range(1, 60):
        relations[f"r{k}"] = f"r{k - 1}(a, b) - r{k - 1}(b, a)"
    data = lobby(reward="r59(a, b)") | {"relations": relations}
    rewards = offers_of(data, count=3)
    plain = offers_of(lobby(reward="a.skill - b.skill"), count=3)
    assert rewards == pytest.approx({pair: reward * 2**59 for pair, reward in plain.items()})


@pytest.mark.parametrize(
    ("match", "cause"),
    [
        ({"reward": "1 / (a.region != b.region)"}, "division by zero"),
        ({"when": "log(a.skill) > 0"}, "'log(a.skill)': -"),
        ({"fails": "2 + gap(a, b)"}, "is no chance from 0 to 1"),
    ],
)
def test_a_result_that_is_not_finite_names_the_formula_and_the_agents(match, cause):
    message = rf"matches\[0\].*{re.escape(cause)}.*a is arrival \d+ \(skill = "
    env = make(lobby(**match))
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        [env.step(32) for _ in range(100)]
    with pytest.raises(InputError, match=message):
        matchgym.compare(lobby(**match), "max-reward", episodes=1)


def test_a_part_that_is_not_reached_cannot_go_wrong():
    guarded = lobby(when="a.skill > 0 and b.skill > 0 and log(a.skill) < 9", reward="sqrt(b.skill)")
    env = make(guarded)
    env.reset(seed=0, options={"queues": [20]})
    agents, offers, _ = env.unwrapped.pool()
    positive = (agents["skill"] > 0).sum()
    assert len(offers) == positive * (positive - 1) // 2 > 0
    for a, b, reward in offers[["a", "b", "reward"]].tolist():
        assert reward == math.sqrt(agents["skill"][[a, b]].max())
