"""Each function refuses a kind of market that it does not cover, before it asks for a plan."""

import pytest

from matchgym import InputError, Network, analysis, load_network
from tests.kinds import auction
from tests.support import make

NO_CLOCK = "exact analysis covers networks with no clock. Simulate it with compare"
TIMED_MESSAGES = {
    "long_run": NO_CLOCK,
    "regret_curve": NO_CLOCK,
    "optimal": "optimal covers networks with no clock. Use learn",
    "check_consistency": "the paper's model has no clock, departures or holding costs",
    "check_sufficient_condition": "Proposition 4 does not apply: the network has a clock",
    "drift": "the paper's drift bounds do not apply: the network has a clock",
    "truncated_systems": "Proposition 3 does not apply: the network has a clock",
}
# What each needs after the network. max-reward runs in every kind.
ARGUMENTS = {
    "long_run": ["max-reward"],
    "regret_curve": ["max-reward", 10],
    "check_consistency": ["max-reward"],
    "check_sufficient_condition": ["max-reward"],
    "drift": ["rg"],
}
FUNCTIONS = [name for name in analysis.__all__ if name.islower()]


def call(name, network):
    return getattr(analysis, name)(network, *ARGUMENTS.get(name, []))


def forbid_plans(monkeypatch):
    monkeypatch.setattr(Network, "plan", property(lambda _: pytest.fail("asked for a plan")))


@pytest.fixture
def with_auctions_and_no_plan(monkeypatch):
    auction.install(monkeypatch)
    forbid_plans(monkeypatch)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_another_kind_is_refused(name, with_auctions_and_no_plan):
    with pytest.raises(InputError, match="does not apply to a market of the kind 'auction'"):
        call(name, auction.NETWORK)


def test_the_optimal_policy_refuses_another_kind(with_auctions_and_no_plan):
    with pytest.raises(InputError, match="needs a market of interchangeable types"):
        analysis.Optimal(make(auction.NETWORK))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "bounds"])
def test_a_timed_network_is_refused(name, monkeypatch):
    rides = load_network("rides")
    forbid_plans(monkeypatch)
    with pytest.raises(InputError) as caught:
        call(name, rides)
    assert str(caught.value) == TIMED_MESSAGES[name]


def test_bounds_cover_a_timed_network():
    found = analysis.bounds("kidney-days")
    assert found.online > 0
    assert found.missing["rg"] == "the network has a clock"
