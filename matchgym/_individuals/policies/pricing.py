"""What ``threshold`` and ``learn`` find: prices and their tuning, as a rule and as plain data."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, amount, flag, one_of
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.by_offers import BY_SURPLUS, NEVER, Choosing, OfferRule
from matchgym._individuals.policies.by_pool import AT_LAST_CALLS, PoolRule
from matchgym._individuals.policies.price_fit import slot_inputs
from matchgym._individuals.policies.prices import Prices
from matchgym._individuals.policies.servers import Servers, has_servers, no_servers
from matchgym._individuals.rules.view import features_of
from matchgym._kinds.learner import ANY_LENGTH, checked_array
from matchgym._model.facts import keeps_its_type
from matchgym._model.network import Network

_FAMILY = "prices"


class Tuning(NamedTuple):
    """``factor`` and ``decay`` are those of ``Prices``, and ``own_factor`` that of ``Choosing``."""

    factor: float = 0.8
    decay: float = 0.0
    own_factor: float = 1.0
    solves: bool = False  # whether it solves a matching at each last call, and waits until then
    place_factor: float = 0.5  # these two multiply what ``Servers`` has
    charge_factor: float = 0.9


class Pricing(NamedTuple):
    prices: Prices
    servers: Servers
    tuning: Tuning

    def choosing(self) -> Choosing:
        prices, servers, tuning = self
        prices = prices._replace(factor=float(tuning.factor), decay=float(tuning.decay))
        if has_servers(servers):
            prices = prices._replace(stays=np.where(servers.places.stays > 0, 0, prices.stays))
            places = servers.places._replace(factor=float(tuning.place_factor))
            servers = Servers(places, tuning.charge_factor * servers.charges)
        return Choosing(BY_SURPLUS, prices, float(tuning.own_factor), servers)

    def rule(self, setup: Setup) -> IndividualRule:
        if self.tuning.solves:
            return PoolRule(setup, AT_LAST_CALLS, self.choosing().prices)
        return OfferRule(setup, self.choosing())

    def to_dict(self) -> dict[str, object]:
        """No number is rounded, so that what is read back breaks every tie alike."""
        prices, servers, tuning = self
        data = {
            "family": _FAMILY,
            "factor": tuning.factor,
            "decay": tuning.decay,
            "own_factor": None if math.isinf(tuning.own_factor) else tuning.own_factor,
            "solves": tuning.solves,
            **_arrays_of(prices),
        }
        if has_servers(servers):
            charges = (tuning.charge_factor * servers.charges).tolist()
            places = _arrays_of(servers.places)
            data["servers"] = {"charges": charges, "factor": tuning.place_factor, **places}
        return data


def pricing_from_dict(data: Mapping[str, object], network: Network) -> Pricing:
    one_of("family", data["family"], [_FAMILY])
    own_factor = NEVER if data["own_factor"] is None else amount("own_factor", data["own_factor"])
    factor, decay = (amount(name, data[name]) for name in ("factor", "decay"))
    tuning = Tuning(factor, decay, own_factor, flag("solves", data["solves"]))
    servers = no_servers()
    if isinstance(own := data.get("servers"), Mapping):
        stays = np.where(keeps_its_type(network), np.inf, 0)
        places = _prices_from(own, network)._replace(stays=stays)
        servers = Servers(places, checked_array(own, "charges", network.slot_rates.shape))
        tuning = tuning._replace(place_factor=amount("factor", own["factor"]), charge_factor=1)
    return Pricing(_prices_from(data, network), servers, tuning)


def _arrays_of(prices: Prices) -> dict[str, object]:
    """But for the stays, which are the network's and may be infinite."""
    arrays = prices._asdict().items()
    return {name: one.tolist() for name, one in arrays if np.ndim(one) > 0 and name != "stays"}


def _prices_from(data: Mapping[str, object], network: Network) -> Prices:
    """Kernels index by them unchecked, so their shapes are checked here."""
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
