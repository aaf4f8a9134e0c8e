"""``learn`` in a market of individuals: better prices than ``threshold``'s, or else those."""

import contextlib
import math
from collections.abc import Mapping

from matchgym._core.rulebook import Setup
from matchgym._core.streams import stream
from matchgym._errors import InputError
from matchgym._individuals.learning.explanation import explanation, price_rows
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.by_offers import NEVER
from matchgym._individuals.policies.price_fit import UPDATE_WORK, linear_prices, with_network
from matchgym._individuals.policies.pricing import Pricing, Tuning, pricing_from_dict
from matchgym._individuals.policies.server_fit import examples_and_servers
from matchgym._individuals.policies.servers import has_servers
from matchgym._individuals.policies.threshold import (
    FIRST_SEED,
    Search,
    episode_length,
    episode_rewards,
    server_ladders,
    threshold_pricing,
)
from matchgym._kinds.learner import Learner
from matchgym._results.estimates import ENOUGH_EPISODES, beyond_noise
from matchgym._work import OverCap, TooCostly, counted

_FACTORS = (0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.94, 1, 1.1)
_DECAYS = (0, 0.15, 0.3, 0.5, 0.75, 1)
_SERVER_FACTORS = (0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2)
_OWN_FACTORS = (0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2)

# How the budget is shared, and about how many tunings each search tries.
_FOR_EXAMPLES, _FOR_NETWORK, _FOR_TUNING, _FOR_SOLVING = 0.25, 0.1, 0.25, 0.3
_FOR_JUDGING = 0.1
_TUNINGS_TRIED = 45
_SOLVING_TRIED = 8
_MOST_EXAMPLES = 300_000


class IndividualLearner(Learner[IndividualRule]):
    sees = "local_availability"

    def train(self, setup: Setup, work: float, seed: int) -> dict[str, object]:
        network = setup.network
        arrivals = episode_length(network, stays=12)
        first_seed = FIRST_SEED + stream(seed, "prices") % 2**59

        def seeds(offset: int, share: float, work_an_episode: float, least: int = 1) -> list[int]:
            count = min(share * work / work_an_episode, _MOST_EXAMPLES / arrivals)
            return [first_seed + offset * 2**20 + k for k in range(max(int(count), least))]

        def work_to_try(tuning: Tuning, cap: float = math.inf) -> int:
            with counted(cap) as meter:
                episode_rewards(Pricing(prices, servers, tuning), setup, arrivals, [first_seed])
            return meter.steps

        try:
            with counted() as meter:
                examples, servers = examples_and_servers(setup, arrivals, [first_seed])
        except TooCostly:
            raise InputError(
                f"{network.name} has too many possible matches to learn prices on. Give its types "
                "shorter stays"
            ) from None
        if len(more := seeds(0, _FOR_EXAMPLES, max(meter.steps, 1))) > 1:
            examples, servers = examples_and_servers(setup, arrivals, more)
        prices = linear_prices(network, examples)
        if len(prices.linear) > 1:  # or else all agents are alike
            steps = min(_FOR_NETWORK * work / UPDATE_WORK, len(examples.worth) / 4)
            prices = with_network(prices, examples, int(steps), seed)

        start = threshold_pricing(setup)
        episode_work = _TUNINGS_TRIED * work_to_try(start.tuning)
        search = Search(setup, prices, servers, arrivals, seeds(1, _FOR_TUNING, episode_work))
        ladders = {
            "factor": _FACTORS,
            "decay": _DECAYS,
            **server_ladders(servers, _SERVER_FACTORS),
            "own_factor": _OWN_FACTORS,
        }
        # High prices that fall fast are often best, and a climb from steady ones misses them.
        best = max(
            search.climb(start.tuning, ladders, rounds=2),
            search.best(Tuning(decay=1), ladders, rounds=2),
            key=search.reward,
        )

        if setup.settings.last_call and not has_servers(servers):  # a matching ignores servers
            first = best._replace(own_factor=NEVER, solves=True)
            cap = 2 * _FOR_SOLVING * work / _SOLVING_TRIED
            with contextlib.suppress(OverCap):  # solving is then too costly for the budget
                episode_work = _SOLVING_TRIED * work_to_try(first, cap)
                search = Search(
                    setup, prices, servers, arrivals, seeds(2, _FOR_SOLVING, episode_work)
                )
                best = max(best, search.climb(first, ladders, rounds=1), key=search.reward)

        found = Pricing(prices, servers, best)
        fresh = seeds(3, _FOR_JUDGING, 2 * work_to_try(best), least=ENOUGH_EPISODES)
        gains = episode_rewards(found, setup, arrivals, fresh)
        gains -= episode_rewards(start, setup, arrivals, fresh)
        stderr = gains.std(ddof=1) / math.sqrt(len(fresh))
        return (found if beyond_noise(gains.mean(), stderr, len(fresh)) else start).to_dict()

    def read(self, data: Mapping[str, object], learned_on: Setup, setup: Setup) -> IndividualRule:
        return pricing_from_dict(data, learned_on.network).rule(setup)

    def preferences(self, rule: IndividualRule) -> list[dict[str, object]]:
        return [row._asdict() for row in price_rows(rule)]

    def explain(self, rule: IndividualRule) -> str:
        return explanation(rule)
