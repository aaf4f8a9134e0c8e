"""Simulation agrees with the exact chains of the pool's size in two published models."""

import numpy as np
import pytest

import matchgym


def stationary(up, down_one, down_two=None):
    """Of a chain on 0, 1, …, from the rates of its steps."""
    rates = np.diag(up[:-1], 1) + np.diag(down_one[1:], -1)
    if down_two is not None:
        rates += np.diag(down_two[2:], -2)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[-1] = 1
    return np.linalg.solve(balance, np.arange(len(up)) == len(up) - 1)


def unmatched_shares(chance, rate=1000):
    """Under greedy and patient matching, after Akbarpour, Li and Oveis Gharan."""
    size = np.arange(1500)
    finds_none = (1 - chance) ** size
    greedy = stationary(rate * finds_none, size + rate * (1 - finds_none))
    alone = size * finds_none / (1 - chance)
    patient = stationary(np.full(len(size), rate), alone, size - alone)
    return {"max-reward": greedy @ size / rate, "patient": patient @ alone / rate}


@pytest.mark.parametrize(("chance", "greedy"), [(0.005, 0.11651), (0.01, 0.06311)])
def test_thickness_and_information(chance, greedy):
    exact = unmatched_shares(chance)
    assert exact["max-reward"] == pytest.approx(greedy, abs=1e-5)
    data = matchgym.load_network("random-graph").to_dict()
    data["matches"][0]["when"] = f"random() < {chance}"
    result = matchgym.compare(data, list(exact), horizon=60_000, episodes=4, optimum=False)
    for policy, share in exact.items():
        found = 1 - result.to_dict()["policies"][policy]["matched_share"][0]
        assert found == pytest.approx(share, abs=6 * np.sqrt(share / 200_000))


def test_the_wait_for_a_swap():
    """Anderson, Ashlagi, Gamarnik and Kanoria. By Little's law it is the pool's mean size."""
    size = np.arange(400)
    finds_none = 0.99**size
    exact = stationary(finds_none, 1 - finds_none) @ size
    assert exact == pytest.approx(69.218, abs=1e-3)
    data = {
        "time_unit": "day",
        "types": {"pair": {"rate": 1}},
        "relations": {"arc": "random() < 0.1"},
        "matches": [{"types": ["pair", "pair"], "when": "arc(a, b) and arc(b, a)", "reward": 2}],
    }
    result = matchgym.compare(data, "max-reward", horizon=100_000, episodes=4, optimum=False)
    assert result.type_table()["mean_wait"].item() == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("stay", "mean"), [("lognormal(1, 0.5)", np.exp(1.125)), ("uniform(2, 4)", 3)]
)
def test_a_stay_that_uses_no_trait_works_in_a_market_of_types(stay, mean):
    types = {"caller": {"rate": 5, "stay": stay}, "clerk": {"rate": 0}}
    matches = [{"types": ["caller", "clerk"], "reward": 1}]
    network = matchgym.load_network({"time_unit": "hour", "types": types, "matches": matches})
    assert network.patience[0] == pytest.approx(mean, rel=1e-3)
    assert network.plan.value == 0
    result = matchgym.compare(network, "max-reward", horizon=20_000, episodes=2)
    assert result.to_dict()["policies"]["max-reward"]["mean_wait"][0] == pytest.approx(
        mean, rel=0.02
    )
