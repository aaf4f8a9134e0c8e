from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import chisquare

from matchgym import compare, load_network
from matchgym._core.alias import alias_table, bucket_bits
from matchgym._core.markets import Markets
from matchgym._core.readings import (
    blank_readings,
)
from matchgym.agents import LongestQueue
from tests.support import MODES, make, network, random_network


class View(NamedTuple):
    obs: list
    mask: list


class Outcome(NamedTuple):
    queues: np.ndarray
    present: bool  # the next step's arrival is still unmatched
    reward: float
    period_ended: bool


def plain_step(market, settings, queues, arrival, present, action):
    """The rules again, as plainly as possible. ``present`` is whether the arrival is unmatched."""
    mask = plain_view(market, settings, queues, arrival, present).mask
    queues = queues.copy()
    reward = 0.0
    if action < len(market.matches) and mask[action]:
        need = market.matrix[:, action].copy()
        reward = market.rewards[action]
        if present and need[arrival]:
            need[arrival] -= 1
            present = False
        queues -= need
        if settings["multi_match"]:
            return Outcome(queues, present, reward, period_ended=False)
    if present:
        queues[arrival] += 1
    if settings["discard"]:
        queues[market.plan.under_demanded] = 0
    reward -= queues @ market.holding_costs
    return Outcome(queues, present=True, reward=reward, period_ended=True)


def partner_types(market, arrival):
    """The types of the other agents in the arrival's matches. Its own may be one."""
    partners = set()
    for need in market.matrix.T.tolist():
        if need[arrival] > 0:
            need[arrival] -= 1
            partners.update(i for i, count in enumerate(need) if count > 0)
    return partners


def plain_view(market, settings, queues, arrival, present):
    """A match is legal if the agents that the observation shows are enough for it."""
    n = len(queues)
    mode = settings["observation"]
    shown = queues if "lengths" in mode else np.minimum(queues, 1)
    if "local" in mode:
        partners = partner_types(market, arrival)
        shown = np.array([shown[i] if i in partners else 0 for i in range(n)])
    arriving = np.zeros(n, int)
    if present:
        arriving[arrival] = 1

    mask = []
    for m, need in enumerate(market.matrix.T):
        is_allowed = market.plan.active[m] or not settings["active_only"]
        mask.append(is_allowed and (shown + arriving >= need).all())
    return View(obs=[*shown, *arriving], mask=[*mask, True])


@pytest.mark.parametrize("mode", MODES)
def test_the_environment_follows_the_plain_rules(mode):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        market = random_network(seed, (1, 2, 3)).with_types(holding_cost=0.25 * (seed % 3))
        settings = {"observation": mode}
        for flag in ("discard", "active_only", "multi_match"):
            settings[flag] = rng.random() < 0.5
        n = len(market.types)
        env = make(market, **settings)
        queues = rng.integers(3, size=n)
        arrivals = rng.integers(n, size=41)
        obs, info = env.reset(options={"queues": queues, "arrivals": arrivals})
        period = 0
        present = True
        while period < 40:
            shown, mask = plain_view(market, settings, queues, arrivals[period], present)
            assert (obs.tolist(), info["action_mask"].tolist()) == (shown, mask)
            action = rng.choice(np.flatnonzero(mask) if rng.random() < 0.6 else len(mask))
            obs, reward, _, _, info = env.step(action)
            expected = plain_step(market, settings, queues, arrivals[period], present, action)
            queues = expected.queues
            present = expected.present
            if expected.period_ended:
                period += 1
            assert (info["period"], info["illegal"]) == (period, not mask[action])
            assert reward == pytest.approx(expected.reward)


def test_the_alias_table_holds_the_rates_exactly():
    rates = np.array([0.3, 0, 1e-12, 0.45, 0.25 - 1e-12])
    table = alias_table(rates)
    shift = bucket_bits(len(rates))
    mass = [0] * len(table)
    for threshold, above, below in table.tolist():
        mass[below] += threshold
        mass[above] += (1 << shift) - threshold
    assert [m / 2**64 for m in mass] == pytest.approx([*rates, 0, 0, 0], rel=1e-7, abs=0)


def test_arrivals_are_independent_draws():
    env = make("triangle", horizon=None)
    env.reset(seed=1)
    arrivals = np.array([env.step(3)[0][3:].argmax() for _ in range(40_000)])
    pairs = np.bincount(3 * arrivals[::2] + arrivals[1::2])
    rates = load_network("triangle").rates
    assert chisquare(pairs, 20_000 * np.outer(rates, rates).ravel()).pvalue > 1e-3


def test_departures_match_the_birth_death_chain():
    """Type a joins with chance 0.4 and is served with 0.6; then each stays with chance 0.9."""
    from scipy.stats import binom

    size = 60
    cost = 0.05
    market = network({"a": {"rate": 2, "patience": 10, "holding_cost": cost}, "b": 3}, {"ab": 1})
    k = np.arange(size)
    step = (
        0.4 * np.eye(size)[np.minimum(k + 1, size - 1)] + 0.6 * np.eye(size)[np.maximum(k - 1, 0)]
    )
    law = np.linalg.matrix_power(step @ binom.pmf(k, k[:, None], 0.9), 2000)[0]
    found = compare(market, ["lq"], horizon=20_000, episodes=100).to_dict()["policies"]["lq"]
    served = 0.6 * (1 - law[0])
    assert found["mean_queues"] == pytest.approx([law @ k, 0], rel=0.01)
    assert found["matched_share"] == pytest.approx([served / 0.4, served / 0.6], rel=0.01)
    assert found["mean_wait"][0] == pytest.approx(law @ k / 0.4, rel=0.01)
    assert found["reward"]["mean"][-1] / 20_000 == pytest.approx(served - cost * law @ k, rel=0.01)


@pytest.mark.parametrize("patience", [1, 4, 50])
def test_an_unmatched_queue_has_its_closed_form(patience):
    """Everyone joins, and stays for each period end with chance s: the mean is s / (1 − s)."""
    market = network({"a": {"rate": 1, "patience": patience}, "b": 0}, {"ab": 1})
    found = compare(market, ["lq"], horizon=50_000, episodes=20, discard=False).to_dict()
    assert found["policies"]["lq"]["mean_queues"][0] == pytest.approx(patience - 1, rel=0.01)


def test_counts_pass_2_to_the_32_and_rewards_do_not_drift():
    """The last periods of an episode of 10^10, begun by hand from where it would stand."""
    start = 10**10
    horizon = start + 1000
    env = make(network({"a": 1}, {"aa": 0.1}), horizon=horizon)
    rule = LongestQueue(env).compiled_rule
    readings = blank_readings(1, horizon)
    for program in (rule.program, rule.program._replace(for_pairs=None)):
        markets = Markets(env.markets.setup, 1)
        markets.seed_and_reset([0])
        state = markets.state
        state.counters["period"] = state.counters["counted"] = state.arrived[:] = start
        state.made[:] = start // 2
        rule.program = program
        rule.play(markets, rule.new_memories([0]), horizon, readings)
        assert (state.arrived[0, 0], state.made[0, 0]) == (horizon, horizon // 2)
        assert readings.rewards[0, 0] == 0.1 * (horizon // 2)
