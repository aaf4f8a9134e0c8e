"""Several optimal plans, and rewards of very different sizes."""

import numpy as np
import pytest
from scipy.optimize import linprog

from matchgym import InputError, Network, compare, sweep
from matchgym._experiments.describe import description, description_text
from matchgym._model.ties import has_several_plans, plan_ranges
from tests.support import make, network, random_network


def grid(size, name=""):
    """Any driver can serve any rider for the same reward, and there are a fifth more drivers."""
    types = {f"{side}{i}{name}": rate for side, rate in (("d", 1.2), ("r", 1)) for i in range(size)}
    matches = [
        {"types": [f"d{i}{name}", f"r{j}{name}"], "reward": 1}
        for i in range(size)
        for j in range(size)
    ]
    return Network({"types": types, "matches": matches})


def test_ranges_agree_with_highs():
    several = 0
    for seed in range(1, 80, 2):
        market = random_network(seed, (2, 3) if seed % 4 == 1 else (2,), density=0.7)
        columns = np.hstack([market.matrix, np.eye(len(market.types))])
        rows = np.vstack([columns, np.pad(market.rewards, (0, len(market.types)))])
        totals = [*market.rates, market.plan.value]
        expected = [
            [sign * linprog(sign * unit, A_eq=rows, b_eq=totals).fun for sign in (1, -1)]
            for unit in np.eye(rows.shape[1])
        ]
        assert plan_ranges(market) == pytest.approx(np.array(expected), abs=1e-7)
        assert has_several_plans(market) == (np.ptp(expected, axis=1).max() > 1e-6)
        several += has_several_plans(market)
    assert 5 < several < 35


def test_describe_gives_the_ranges():
    facts = description(grid(2))["plan"]
    assert facts["several"]
    total_rate = 4.4
    assert np.array(facts["slack_ranges"]) * total_rate == pytest.approx(
        np.array([[0, 0.4]] * 2 + [[0, 0]] * 2)
    )
    assert "0 to 0.0909" in description_text(grid(2))
    assert description(network({"a": 1, "b": 2}, {"ab": 1}))["plan"]["slack_ranges"] is None


def test_max_weight_joins_and_wins_and_the_tie_is_said_once(caplog, tmp_path):
    market = grid(20, "x")
    result = compare(market, horizon=10_000, episodes=30)
    regret = result.table().settled_regret
    assert list(regret.index) == ["sp", "rg", "lq", "max-weight"]
    assert regret["max-weight"] < regret["lq"] / 10
    assert sum("several optimal plans" in note for note in result.notes) == 1
    assert not caplog.text
    swept = sweep({"networks": [market], "horizons": [10, 20], "episodes": 2}, tmp_path, workers=1)
    assert " ".join(str(swept).split()).count("several optimal plans") == 1
    assert len(swept.table()) == 8
    make(market)
    make(market)
    assert caplog.text.count("several optimal plans") == 1


def test_max_weight_does_not_depend_on_the_order_of_the_matches():
    data = grid(5).to_dict()
    found = []
    for order in (1, -1):
        market = Network({**data, "matches": data["matches"][::order]})
        found.append(compare(market, "max-weight", episodes=300).table().iloc[0])
    assert found[0].settled_regret == pytest.approx(
        found[1].settled_regret, abs=3 * found[0].settled_stderr
    )


def test_small_rewards_beside_large_ones_are_right_or_refused():
    rates = {"x": 4, "y": 6, "a": 1, "b": 3, "c": 3}
    for better in ("ab", "ac"):
        rewards = {"xy": 1e9, "ab": 1.0, "ac": 1.0} | {better: 1.0001}
        plan = network(rates, rewards).plan
        assert plan.gpg and plan.active.tolist() == [True, better == "ab", better == "ac"]
        assert plan.prices[2] == pytest.approx(1.0001)
    for large in (1e10, 1e12, 1e15):
        market = network(rates, {"xy": large, "ab": 1.0})
        with pytest.raises(InputError, match=r"ratio of 10\^9"):
            _ = market.plan
