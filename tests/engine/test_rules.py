import numpy as np
import pytest
from scipy.stats import chisquare

from matchgym import compare, load_network
from matchgym.agents import LongestQueue
from matchgym.engine._alias import alias_table, bucket_bits
from matchgym.engine._markets import Markets
from tests.support import MODES, make, network, random_network


def plain_period(market, settings, queues, arrival, present, action):
    """The rules again, as plainly as possible. Returns queues, present, reward and if it ended."""
    d = len(market.matches)
    mask = plain_view(market, settings, queues, arrival, present)[1]
    queues, reward = queues.copy(), 0.0
    if action < d and mask[action]:
        need, reward = market.matrix[:, action].copy(), market.rewards[action]
        if present and need[arrival]:
            need[arrival], present = need[arrival] - 1, False
        queues -= need
        if settings["multi_match"]:
            return queues, present, reward, False
    queues[arrival] += present
    if settings["discard"]:
        queues[market.plan.under_demanded] = 0
    return queues, True, reward - queues @ market.holding_costs, True


def plain_view(market, settings, queues, arrival, present):
    matrix, mode, hot = (
        market.matrix,
        settings["observation"],
        np.eye(len(queues), dtype=int)[arrival],
    )
    shown = queues if "lengths" in mode else np.minimum(queues, 1)
    if "local" in mode:
        shown = shown * (matrix[:, matrix[arrival] > 0] - hot[:, None]).any(axis=1)
    legal = ((shown + hot * present)[:, None] >= matrix).all(axis=0)
    legal &= market.plan.active | (not settings["active_only"])
    return [*shown, *hot * present], [*legal, True]


@pytest.mark.parametrize("mode", MODES)
def test_the_environment_follows_the_plain_rules(mode):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        market = random_network(seed, (1, 2, 3)).with_types(holding_cost=0.25 * (seed % 3))
        flags = dict(
            zip(("discard", "active_only", "multi_match"), rng.random(3) < 0.5, strict=True)
        )
        settings, n = {"observation": mode, **flags}, len(market.types)
        env, queues, arrivals = (
            make(market, **settings),
            rng.integers(3, size=n),
            rng.integers(n, size=41),
        )
        obs, info = env.reset(options={"queues": queues, "arrivals": arrivals})
        period, present = 0, True
        while period < 40:
            shown, mask = plain_view(market, settings, queues, arrivals[period], present)
            assert (obs.tolist(), info["action_mask"].tolist()) == (shown, mask)
            action = rng.choice(np.flatnonzero(mask) if rng.random() < 0.6 else len(mask))
            obs, reward, _, _, info = env.step(action)
            queues, present, expected, ended = plain_period(
                market, settings, queues, arrivals[period], present, action
            )
            period += ended
            assert (info["period"], info["illegal"]) == (period, not mask[action])
            assert reward == pytest.approx(expected)


def test_the_alias_table_holds_the_rates_exactly():
    rates = np.array([0.3, 0, 1e-12, 0.45, 0.25 - 1e-12])
    table, shift = alias_table(rates), bucket_bits(len(rates))
    mass = [0] * len(table)
    for threshold, above, below in table.tolist():
        mass[below] += threshold
        mass[above] += (1 << shift) - threshold
    assert [m / 2**64 for m in mass] == pytest.approx([*rates, 0, 0, 0], rel=1e-7, abs=0)


def test_arrivals_are_independent_draws():
    env = make("triangle", horizon=None)
    env.reset(seed=1)
    arrivals = np.array([env.step(3)[0][3:].argmax() for _ in range(40_000)])
    pairs, rates = np.bincount(3 * arrivals[::2] + arrivals[1::2]), load_network("triangle").rates
    assert chisquare(pairs, 20_000 * np.outer(rates, rates).ravel()).pvalue > 1e-3


def test_departures_match_the_birth_death_chain():
    """Type a joins with chance 0.4 and is served with 0.6; then each stays with chance 0.9."""
    from scipy.stats import binom

    size, cost = 60, 0.05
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
    start, horizon = 10**10, 10**10 + 1000
    env = make(network({"a": 1}, {"aa": 0.1}), horizon=horizon)
    rule, rewards = LongestQueue(env).compiled_rule, np.empty((1, 1))
    for program in (rule.program, rule.program._replace(for_pairs=None)):
        markets = Markets(env.markets.setup, 1)
        markets.seed_and_reset([0])
        state = markets.state
        state.counters["period"] = state.counters["counted"] = state.arrived[:] = start
        state.made[:] = start // 2
        rule.program = program
        rule.play(markets, rule.new_memories([0]), horizon, np.array([horizon]), rewards)
        assert (state.arrived[0, 0], state.made[0, 0]) == (horizon, horizon // 2)
        assert rewards[0, 0] == 0.1 * (horizon // 2)
