import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

from matchgym import InputError, generators, load_network
from matchgym._model.forest import grow_forest
from matchgym.agents import LongestQueue, RandomizedGreedy, StaticPriority
from tests.reference import DECISIONS
from tests.support import MODES, make, network, observation, play, random_network

BASELINES = {"sp": StaticPriority, "rg": RandomizedGreedy, "lq": LongestQueue}


def agents_for(env):
    trees = not grow_forest(env.network).has_odd_cycle
    order = None if trees else np.flatnonzero(env.network.plan.active)
    return StaticPriority(env, order), RandomizedGreedy(env, 0), LongestQueue(env)


@pytest.mark.parametrize(("name", "policy", "queues", "arrival", "chances"), DECISIONS)
def test_reference_decisions(name, policy, queues, arrival, chances):
    agent, obs = BASELINES[policy](make(name)), observation(queues, arrival)
    expected = [chances.get(m, 0) for m in range(len(load_network(name).matches) + 1)]
    assert agent.probabilities(obs) == pytest.approx(expected, abs=1e-6)
    actions = agent.predict(np.tile(obs, (40_000, 1)), deterministic=True)[0]
    assert np.bincount(actions, minlength=len(expected)) / 40_000 == pytest.approx(
        expected, abs=0.015
    )


def test_agents_are_conserved_and_p1_to_p3_hold():
    for seed in range(40):
        market = random_network(seed)
        env, plan, n = make(market, horizon=120, on_illegal="raise"), market.plan, len(market.types)
        needs = np.column_stack([market.matrix, np.zeros(n, int)])
        for agent in agents_for(env):
            for obs, action, _, after, _ in play(env, agent, seed):
                present, arrival = obs[:n] + obs[n:], obs[n:].argmax()
                possible = (present[:, None] >= market.matrix).all(axis=0) & plan.active
                assert action in (np.flatnonzero(possible) if possible.any() else [len(possible)])
                assert needs[arrival, action] or not possible.any()
                assert (
                    after[:n].tolist()
                    == ((present - needs[:, action]) * ~plan.under_demanded).tolist()
                )
                assert not (after[:n, None] >= market.matrix[:, plan.active]).all(axis=0).any()


def test_sp_and_rg_decide_by_availability_alone():
    for seed in range(30):
        env, rng = make(random_network(seed), horizon=60), np.random.default_rng(seed)
        n, twins = (
            len(env.network.types),
            (env.network.matrix[:, env.network.plan.active] == 2).any(1),
        )
        for agent in agents_for(env)[:2]:
            for obs, *_ in play(env, agent, seed):
                other = obs.copy()
                other[:n] = (obs[:n] > 0) * np.where(twins, 1, rng.integers(1, 50, n))
                assert (agent.probabilities(obs) == agent.probabilities(other)).all()


@pytest.mark.parametrize(
    "market", [generators.graph(9, 0.03, 1), generators.graph(70, 0.005, 2, odd_cycles=3), "kidney"]
)
def test_rg_follows_the_plan_for_the_perturbed_rates(market):
    env = make(market, horizon=3000)
    market, agent, n = env.network, RandomizedGreedy(env, 0), len(env.network.types)
    plan, active = market.plan, np.flatnonzero(market.plan.active)
    choices = [obs for obs, *_ in play(env, agent, 0) if agent.probabilities(obs).max() < 1]
    assert len(choices) > 5
    for obs in choices[:25]:
        rates = market.rates + plan.epsilon / n * (obs[:n] > 0)
        over = ~plan.under_demanded
        z = linprog(0 * active, A_eq=market.matrix[over][:, active], b_eq=rates[over]).x
        z *= ((obs[:n] + obs[n:])[:, None] >= market.matrix[:, active]).all(axis=0)
        assert agent.probabilities(obs)[active] == pytest.approx(z / z.sum(), abs=1e-6)


def test_rg_draws_uniformly_when_all_weights_are_zero():
    agent = RandomizedGreedy(make("path4"), 0)
    weights = agent.compiled_rule.parameters
    weights.rate[:] = weights.step[:] = 0  # as in a degenerate plan
    obs = observation([1, 0, 1, 0], 1)
    assert agent.probabilities(obs).tolist() == [0.5, 0.5, 0, 0]
    assert agent.predict(np.tile(obs, (10_000, 1)))[0].mean() == pytest.approx(0.5, abs=0.02)


def test_sp_ranks_a_roots_same_type_match_last():
    agent = StaticPriority(make(network({"a": 5, "b": 1}, {"aa": 2, "ab": 3})))
    assert agent.order == (1, 0)
    assert agent.act(observation([1, 0], 0)) == 0


def test_lq_breaks_ties_by_type_and_sums_the_other_queues():
    assert LongestQueue(make("cycle5")).act(observation([2, 0, 0, 2, 0], 4)) == 4
    market = network({"a": 9, "b": 2, "c": 2, "d": 1, "e": 3}, {"ab": 2, "acd": 5, "ce": 1})
    agent = LongestQueue(make(market))
    assert [agent.act(observation([0, b, 2, 2, 0], 0)) for b in (3, 5)] == [1, 0]


@pytest.mark.parametrize("kind", BASELINES.values())
@pytest.mark.parametrize("multi_match", [False, True])
def test_a_backlog_is_worked_off_and_kept_agents_are_ignored(kind, multi_match):
    env = make("path4", discard=False, multi_match=multi_match)
    steps = play(env, kind(env), queues=[3, 3, 0, 0], arrivals=[3, 3, 3, 3, 2])
    assert [action for _, action, *_ in steps][:3] == [0, 0, 0]
    assert steps[-1][3][:4].tolist() == [0, 0, 1, 4]


@pytest.mark.parametrize(
    ("kind", "modes"),
    [(StaticPriority, MODES), (RandomizedGreedy, MODES[:2]), (LongestQueue, MODES[::2])],
)
def test_an_agent_acts_alike_in_every_mode_that_shows_enough(kind, modes):
    rewards = set()
    for mode in MODES:
        env = make(observation=mode, horizon=200)
        if mode in modes:
            agent = kind(env, seed=1) if kind is RandomizedGreedy else kind(env)
            rewards.add(tuple(step[2] for step in play(env, pickle.loads(pickle.dumps(agent)), 3)))
        else:
            with pytest.raises(InputError, match=f"needs.*'{modes[-1]}'"):
                kind(env)
    assert len(rewards) == 1


def test_a_policy_says_why_it_does_not_apply():
    with pytest.raises(InputError, match="odd cycle"):
        StaticPriority(make("paw"))
    for kind in (StaticPriority, RandomizedGreedy):
        with pytest.raises(InputError, match="two-agent active matches"):
            kind(make("trio"))
    with pytest.raises(InputError, match="twice"):
        StaticPriority(make("paw"), [0, 0])
    with pytest.raises(InputError, match=r"shape \(16,\)"):
        LongestQueue(make()).act(np.zeros(8))
