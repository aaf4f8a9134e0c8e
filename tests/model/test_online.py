"""The online bound on networks that are large, or whose stays are very long or short."""

import numpy as np
import pytest

from matchgym import InputError, analysis, compare, load_network
from matchgym._model import online as _online


def two_sided(patience):
    return load_network(
        {
            "time_unit": "minute",
            "types": {"a": {"rate": 1, "patience": patience}, "b": {"rate": 2, "patience": 5}},
            "matches": [{"types": ["a", "b"], "reward": 1}],
        }
    )


def dense(n, slots=1):
    rng = np.random.default_rng(0)
    data = {
        "time_unit": "day",
        "types": {f"t{i}": {"rate": rng.random(), "patience": 1} for i in range(n)},
        "matches": [
            {"types": [f"t{i}", f"t{j}"], "reward": 1 + rng.random()}
            for i in range(n)
            for j in range(i)
        ],
    }
    if slots > 1:
        data["cycle"] = {"length": 100, "slots": slots}
        for agent_type in data["types"].values():
            agent_type["rate"] = rng.random(slots).tolist()
    return load_network(data)


@pytest.mark.parametrize(
    ("patience", "limit"), [(1e8, np.inf), (1e15, np.inf), (1e30, np.inf), (1e-12, 0), (1e-30, 0)]
)
def test_an_extreme_patience_acts_as_its_limit(patience, limit):
    network = two_sided(patience)
    assert analysis.bounds(network).online == pytest.approx(
        analysis.bounds(two_sided(limit)).online
    )
    assert compare(network, ["max-reward", "threshold"], episodes=2, horizon=20).to_dict()[
        "online_bound"
    ]


def test_stays_of_every_size_can_be_mixed():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        types = {
            f"t{i}": {
                "rate": 10 ** rng.uniform(-3, 0),
                "patience": 10 ** rng.uniform(-12, 16),
                "holding_cost": float(rng.choice([0, 0.001, 1, 100])),
            }
            for i in range(5)
        }
        matches = [
            {"types": [f"t{i}", f"t{j}"], "reward": rng.random()}
            for i in range(5)
            for j in range(i + 1)
        ]
        network = load_network({"time_unit": "day", "types": types, "matches": matches})
        assert np.isfinite(_online.online_prices(network)).all()


def test_both_methods_give_the_same_solution(monkeypatch):
    network = dense(35)
    interior = _online.solve_online(network, network.slot_rates[0])
    monkeypatch.setattr(_online, "_MOST_FOR_SIMPLEX", len(network.matches))
    simplex = _online.solve_online(network, network.slot_rates[0])
    assert interior.value == pytest.approx(simplex.value)
    assert interior.prices == pytest.approx(simplex.prices)


def test_slots_share_prices_on_a_large_network(monkeypatch):
    network = dense(35, slots=6)
    monkeypatch.setattr(_online, "_MOST_MATCHES", 2 * len(network.matches))
    prices = _online.online_prices(network)
    assert prices.shape == (6, 35)
    assert len(np.unique(prices, axis=0)) == 2


def test_a_program_that_is_too_large_is_left_out_with_the_reason():
    network = dense(202)
    assert "too long with 202 types" in analysis.bounds(network).missing["online"]
    size = {"episodes": 2, "horizon": 20, "optimum": False}
    assert compare(network, "max-reward", **size).to_dict()["online_bound"] is None
    with pytest.raises(InputError, match="too long"):
        compare(network, "threshold", **size)
