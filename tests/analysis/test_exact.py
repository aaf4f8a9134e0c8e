import numpy as np
import pytest

from matchgym import InputError, agents, compare, generators
from matchgym._core.chains.solvers import can_factorise
from matchgym.analysis import TooLarge, long_run, optimal, regret_curve
from tests.reference import BEST, LONG_RUN, SHORT_RUN
from tests.support import make, network


class Rule:
    """A user's agent, from a function of the queues and the arrival."""

    def __init__(self, rule, actions):
        self.rule, self.actions = rule, actions

    def probabilities(self, obs):
        queues, arrival = np.split(obs, 2)
        return np.eye(self.actions)[self.rule(queues, arrival.argmax())]


@pytest.mark.parametrize(("name", "policy", "regret", "queues"), LONG_RUN)
def test_reference_long_runs(name, policy, regret, queues):
    found = long_run(name, policy)
    assert found.stable and found.cut_mass < 1e-10
    assert [found.fluid_regret, *found.mean_queues] == pytest.approx([regret, *queues], abs=6e-7)


def test_the_iterative_solver_gives_the_same(monkeypatch):
    monkeypatch.setattr("matchgym._core.chains.solvers.can_factorise", lambda _: False)
    monkeypatch.setattr("matchgym._core.chains.solvers.factorise", None)
    assert long_run("paw", "rg").fluid_regret == pytest.approx(3.543437, abs=6e-7)


def test_a_single_queue_is_geometric():
    law = long_run("pair", agents.LongestQueue(make("pair"))).distributions[0]
    assert law[:20] == pytest.approx((2 / 3) ** np.arange(20) / 3)


def test_a_policy_that_keeps_a_reserve_is_stable():
    keeps_50 = Rule(lambda queues, arrival: int(queues[0] <= 50), 2)  # an illegal match waits
    assert long_run("pair", keeps_50).fluid_regret == pytest.approx(52)


def test_a_loss_on_the_way_counts_for_good():
    """a + c is redundant. It is made only while c's reserve of one is missing: never again."""
    market = network({"a": 1, "b": 3, "c": 1, "d": 3}, {"ab": 2, "cd": 2, "ac": 3})

    def rule(queues, arrival):
        if arrival == 2 and queues[0] and not queues[2]:
            return 2
        return 1 if arrival == 3 and queues[2] > 1 else 0 if arrival == 1 else 3

    found, curve = long_run(market, Rule(rule, 4)), regret_curve(market, Rule(rule, 4), 600)
    assert found.fluid_regret > found.mean_queues @ market.plan.prices + 0.05
    assert found.fluid_regret == pytest.approx(curve.fluid_regret[-1])


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("path4", lambda env: agents.StaticPriority(env, [2, 1, 0])),
        ("balanced", "lq"),
        ("trio", "lq"),
        ("pair", Rule(lambda *_: 1, 2)),
    ],
)
def test_an_unstable_policy_gets_no_number(name, policy):
    found = long_run(name, policy)
    assert (found.stable, found.fluid_regret, found.mean_queues) == (False, None, None)


def test_a_slow_stable_policy_is_not_called_unstable():
    assert long_run(generators.path(2, 0.001), "lq").mean_queues[0] == pytest.approx(499.5, 1e-4)


def test_a_policy_that_keeps_losing_gets_a_rate():
    found, curve = long_run("decoy", "max-reward"), regret_curve("decoy", "max-reward", 1000)
    assert found.stable and found.fluid_regret is None
    slope = (curve.fluid_regret[1000] - curve.fluid_regret[900]) / 100
    assert found.regret_per_period == pytest.approx(slope)


@pytest.mark.parametrize(("name", "policy", "optima", "rewards"), SHORT_RUN)
def test_reference_curves(name, policy, optima, rewards):
    curve = regret_curve(name, policy, 10)
    assert curve.offline_optimum[9:] == pytest.approx(optima, abs=6e-7)
    assert curve.reward[9:] == pytest.approx(rewards, abs=6e-7)


def test_a_long_curve_zigzags_round_the_long_run():
    curve = regret_curve("paw", "lq", 2000)
    assert curve.fluid_regret[-2:].mean() == pytest.approx(3.216201, abs=1e-6)
    assert abs(curve.fluid_regret[-1] - curve.fluid_regret[-2]) > 0.01
    assert np.isnan(curve.offline_regret[-1]) and (curve.offline_regret[:60] > -1e-9).all()


@pytest.mark.parametrize(("name", "best", "precision"), BEST)
def test_reference_optima(name, best, precision):
    found = optimal(name)
    assert found.fluid_regret == pytest.approx(best, abs=precision)
    assert found.error < 1e-3


@pytest.mark.parametrize("name", ["path4", "decoy", "trio"])
def test_simulating_the_optimum_gives_what_it_claims(name):
    periods = range(2001, 20_001, 45)
    result = compare(name, ["optimal"], horizon=20_000, episodes=300, checkpoints=periods).to_dict()
    simulated = np.mean(result["policies"]["optimal"]["dual_regret"]["mean"])
    assert simulated == pytest.approx(optimal(name).fluid_regret, rel=0.02)


@pytest.mark.parametrize(
    "analyse", [lambda n: long_run(n, "lq"), lambda n: regret_curve(n, "lq", 1000), optimal]
)
def test_a_large_network_is_refused_before_any_search(analyse, monkeypatch):
    monkeypatch.setattr("matchgym._core.chains.space.Space.widen", None)
    with pytest.raises(TooLarge, match=r"needs \d.* states") as caught:
        analyse(generators.tree(60, 0.001))
    assert caught.value.states > 10**9


def test_a_search_that_passes_the_limit_on_states_is_refused(monkeypatch):
    monkeypatch.setattr("matchgym._core.chains.space.MOST_STATES", 2000)
    with pytest.raises(TooLarge, match="limit is 2,000"):
        optimal(generators.tree(5, 0.04))


def test_what_cannot_be_analysed_says_why():
    with pytest.raises(InputError, match="no memory"):
        long_run("paw", "fcfm")
    with pytest.raises(InputError, match="no clock"):
        long_run("rides", "max-reward")
    with pytest.raises(InputError, match="degenerate"):
        optimal("balanced")


def test_a_subclass_is_not_mistaken_for_its_parent():
    class Idle(agents.LongestQueue):
        def act(self, obs):
            return 4

    with pytest.raises(InputError, match="Idle overrides how it acts"):
        long_run("paw", Idle)


def test_a_thin_solid_of_four_dimensions_is_not_factorised():
    """Its factors would take many minutes."""
    solid = np.indices((8, 8, 8, 8, 15)).reshape(5, -1).T
    queues = np.vstack([solid, 100 * np.eye(5, dtype=int)])
    assert not can_factorise(queues)
    assert can_factorise(queues[(queues[:, :3] < 2).all(axis=1)])
