"""``learn`` in a market of individuals: prices from traits, tuned by simulation."""

import contextlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._core.streams import stream
from matchgym._errors import InputError, amount, flag, one_of
from matchgym._individuals.learning.explanation import explanation, price_rows
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.by_offers import NEVER
from matchgym._individuals.policies.price_fit import (
    UPDATE_WORK,
    linear_prices,
    slot_inputs,
    with_network,
)
from matchgym._individuals.policies.prices import Prices
from matchgym._individuals.policies.server_fit import examples_and_servers
from matchgym._individuals.policies.servers import Servers, no_servers
from matchgym._individuals.policies.threshold import (
    FIRST_SEED,
    NO_PRICES,
    Search,
    Tuning,
    episode_length,
    first_tuning,
    rule_for,
    server_ladders,
)
from matchgym._individuals.rules.view import features_of
from matchgym._kinds.learner import ANY_LENGTH, Learner, checked_array, rounded
from matchgym._model.facts import comes_back
from matchgym._work import OverCap, TooCostly, counted

_FAMILY = "prices"
_FACTORS = (0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.94, 1, 1.1)
_DECAYS = (0, 0.15, 0.3, 0.5, 0.75, 1)
_SERVER_FACTORS = (0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.2)
_OWN_FACTORS = (0.5, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2)

# How the budget is shared, and about how many tunings each search tries.
_FOR_EXAMPLES, _FOR_NETWORK, _FOR_TUNING, _FOR_SOLVING = 0.25, 0.1, 0.3, 0.35
_TUNINGS_TRIED = 30
_SOLVING_TRIED = 8
_MOST_EXAMPLES = 300_000


class IndividualLearner(Learner[IndividualRule]):
    sees = "local_availability"

    def train(self, setup: Setup, work: float, seed: int) -> dict[str, object]:
        network = setup.network
        arrivals = episode_length(network, stays=12)
        first_seed = FIRST_SEED + stream(seed, "prices") % 2**59

        def seeds(offset: int, share: float, work_an_episode: float) -> list[int]:
            affordable = share * work / work_an_episode
            count = min(affordable, _MOST_EXAMPLES / arrivals)
            return [first_seed + offset * 2**20 + k for k in range(max(int(count), 1))]

        def work_to_try(tuning: Tuning, cap: float = math.inf) -> int:
            with counted(cap) as meter:
                Search(setup, prices, servers, arrivals, [first_seed]).reward(tuning)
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

        first = first_tuning(servers)
        episode_work = _TUNINGS_TRIED * work_to_try(first)
        search = Search(setup, prices, servers, arrivals, seeds(1, _FOR_TUNING, episode_work))
        ladders: dict[str, Sequence[float]] = {"factor": _FACTORS, "decay": _DECAYS}
        ladders |= server_ladders(servers, _SERVER_FACTORS)
        candidates = [search.climb(first, ladders | {"own_factor": _OWN_FACTORS}, rounds=2)]
        if setup.settings.last_call:
            candidates.append(search.climb(first._replace(own_factor=NEVER), ladders, rounds=2))
        best = max(*candidates, NO_PRICES, key=search.reward)

        if setup.settings.last_call and len(servers.charges) == 0:  # a matching ignores servers
            first = candidates[-1]._replace(solves=True)
            cap = 2 * _FOR_SOLVING * work / _SOLVING_TRIED
            with contextlib.suppress(OverCap):  # solving is then too costly for the budget
                episode_work = _SOLVING_TRIED * work_to_try(first, cap)
                search = Search(
                    setup, prices, servers, arrivals, seeds(2, _FOR_SOLVING, episode_work)
                )
                best = max(best, search.climb(first, ladders, rounds=1), key=search.reward)
        return _to_dict(prices, servers, best)

    def read(self, data: Mapping[str, object], learned_on: Setup, setup: Setup) -> IndividualRule:
        one_of("family", data["family"], [_FAMILY])
        own_factor = (
            NEVER if data["own_factor"] is None else amount("own_factor", data["own_factor"])
        )
        factor, decay = (amount(name, data[name]) for name in ("factor", "decay"))
        tuning = Tuning(factor, decay, own_factor, flag("solves", data["solves"]))
        servers = no_servers()
        if isinstance(own := data.get("servers"), Mapping):
            places = _prices_from(own, setup)
            stays = np.where(comes_back(setup.network), np.inf, 0)
            charges = checked_array(own, "charges", stays.shape)
            servers = Servers(places._replace(stays=stays), charges)
            tuning = tuning._replace(place_factor=amount("factor", own["factor"]), charge_factor=1)
        return rule_for(setup, _prices_from(data, setup), servers, tuning)

    def preferences(self, rule: IndividualRule) -> list[dict[str, object]]:
        return [row._asdict() for row in price_rows(rule)]

    def explain(self, rule: IndividualRule) -> str:
        return explanation(rule)


def _to_dict(prices: Prices, servers: Servers, tuning: Tuning) -> dict[str, object]:
    data = {
        "family": _FAMILY,
        "factor": tuning.factor,
        "decay": tuning.decay,
        "own_factor": None if math.isinf(tuning.own_factor) else tuning.own_factor,
        "solves": tuning.solves,
        **_arrays_of(prices),
    }
    if len(servers.charges):
        charges = rounded(tuning.charge_factor * servers.charges)
        places = _arrays_of(servers.places)
        data["servers"] = {"charges": charges, "factor": tuning.place_factor, **places}
    return data


def _arrays_of(prices: Prices) -> dict[str, object]:
    """But for the stays, which are the network's and may be infinite."""
    arrays = prices._asdict().items()
    return {name: rounded(one) for name, one in arrays if np.ndim(one) > 0 and name != "stays"}


def _prices_from(data: Mapping[str, object], setup: Setup) -> Prices:
    """Kernels index by them unchecked, so their shapes are checked here."""
    network = setup.network
    features = len(features_of(network))
    slots, per_slot = slot_inputs(network).shape
    inputs = len(network.types) + features + per_slot
    hidden = len(checked_array(data, "last", (ANY_LENGTH,)))
    shapes = {
        "centre": (features,),
        "spread": (features,),
        "by_slot": (slots, per_slot),
        "linear": (inputs,),
        "first": (inputs, hidden),
        "first_bias": (hidden,),
        "second": (hidden, hidden),
        "second_bias": (hidden,),
        "last": (hidden,),
    }
    arrays = {name: checked_array(data, name, shape) for name, shape in shapes.items()}
    if (arrays["spread"] <= 0).any():
        raise InputError("spread must be above 0")
    return Prices(**arrays, stays=network.patience.copy(), factor=1.0, decay=0.0)
