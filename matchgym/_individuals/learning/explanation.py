"""A rule for individuals in words: when it matches, and which agents it finds worth keeping."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from matchgym._core.streams import uniforms
from matchgym._core.waits import Banding
from matchgym._errors import quoted
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.by_offers import BY_SURPLUS, NEVER, OfferRule
from matchgym._individuals.policies.by_pool import AT_LAST_CALLS, PoolRule
from matchgym._individuals.policies.prices import Prices, no_prices, price_each
from matchgym._individuals.policies.servers import Servers, has_servers, no_servers
from matchgym._individuals.rules.bands import band_of, bands_for, usual_bands
from matchgym._individuals.rules.rulebook import INDIVIDUALS
from matchgym._individuals.rules.view import profiles_of
from matchgym._model.clock import time_in_cycle
from matchgym._model.network import Network, counts_of, model_of
from matchgym._terminal import number, paragraph, percent, text_table

_AGENTS = 8192  # of each type
_MOST_TRAITS = 6  # in the text
_MOST_TIMES = 24  # bands of the cycle
_TIME = "time in cycle"  # these two stand in place of a trait
_CHARGE = "charge for time away"


class PriceRow(NamedTuple):
    """The mean price of a type's new arrivals in a band of a trait or of time, or in all.

    A server's rows by time have its charge for a unit of time, and the band's share of the cycle.
    """

    type: str
    trait: str
    band: str
    share: float
    price: float


def _prices_of(rule: IndividualRule) -> tuple[Prices, Servers]:
    if isinstance(rule, OfferRule):
        return rule.choosing.prices, rule.choosing.servers
    return rule.prices if isinstance(rule, PoolRule) else no_prices(), no_servers()


def price_rows(rule: IndividualRule) -> list[PriceRow]:
    network, settings, _ = rule.setup
    model = model_of(network)
    of_agents, servers = _prices_of(rule)
    rules = INDIVIDUALS.make_rules(network, settings)
    rows = []
    for i in np.flatnonzero((network.rates > 0) | (counts_of(network) > 0)).tolist():
        values = model.even_sample(i).values[:_AGENTS]
        profiles = profiles_of(rules, np.full(len(values), i), np.zeros(len(values)), values)
        rates = network.slot_rates[:, i] if network.rates[i] else network.slot_rates.sum(axis=1)
        slots = rates.cumsum().searchsorted(uniforms(i, len(values)) * rates.sum())
        phases = (slots + 0.5) / len(rates)
        prices = price_each(of_agents, profiles, phases)

        splits = {"": (np.zeros(len(values), int), ["all"])}
        if network.cycle is not None and has_servers(servers) and servers.places.stays[i] > 0:
            busiest = (network.slot_rates.sum(axis=1).argmax() + 0.5) / len(rates)
            places = price_each(servers.places, profiles, np.full(len(values), busiest))
            prices += places - places.min()  # only differences at one time count
            rows += _charge_rows(network, i, servers.charges[:, i])
        else:
            prices += price_each(servers.places, profiles, phases)
            splits |= _by_time(network, slots)
        for trait in model.types[i].traits:
            usual = usual_bands(model.traits[trait], values[:, model.traits[trait].value])
            limits = bands_for(model, Banding((usual,)))
            splits[trait] = np.array([band_of(limits, one) for one in values]), list(usual.labels)
        for trait, (bands, labels) in splits.items():
            for k in np.unique(bands):
                share, price = float((bands == k).mean()), float(prices[bands == k].mean())
                rows.append(PriceRow(network.types[i], trait, labels[k], share, price))
    return rows


def _charge_rows(network: Network, i: int, charges: np.ndarray) -> list[PriceRow]:
    bands, labels = _by_time(network, np.arange(len(charges)))[_TIME]
    sizes = np.bincount(bands)
    shares, means = (sizes / len(bands)).tolist(), (np.bincount(bands, charges) / sizes).tolist()
    by_band = zip(labels, shares, means, strict=True)
    return [PriceRow(network.types[i], _CHARGE, *one) for one in by_band]


def _by_time(network: Network, slots: np.ndarray) -> dict[str, tuple[np.ndarray, list[str]]]:
    """With a cycle, the band of time that each of these slots is in, and the bands' labels."""
    cycle, unit = network.cycle, network.time_unit
    if cycle is None or unit is None:
        return {}
    width = math.ceil(cycle.slots / _MOST_TIMES)
    starts = np.arange(0, cycle.slots, width) * cycle.length / cycle.slots
    return {_TIME: (slots // width, [f"from {time_in_cycle(one, cycle, unit)}" for one in starts])}


def explanation(rule: IndividualRule) -> str:
    prices, servers = _prices_of(rule)
    network = rule.setup.network
    own_factor = rule.choosing.own_factor if isinstance(rule, OfferRule) else 1
    sentences = [_when_it_matches(rule)]
    if prices.factor == 0 and servers.places.factor == 0 and not servers.charges.any():
        return paragraph(f"{sentences[0]} It puts no price on agents.".lstrip())
    sentences.append("An offer's surplus is its reward, less its members' prices.")
    if prices.factor != 0 and own_factor not in (1, NEVER):
        sentences.append(f"The price of the agent whose turn it is counts {own_factor:g} times.")
    if prices.factor != 0 and prices.decay > 0:
        sentences.append(
            f"A price falls with the wait, by {prices.decay:.0%} at the mean patience."
        )
    if servers.places.factor != 0:
        sentences.append("A server is paid its price where it comes back.")
    rows = price_rows(rule)
    charges = [(row.type, row.band, number(row.price)) for row in rows if row.trait == _CHARGE]
    blocks = []
    if charges:
        sentences.append(
            f"It charges for each {network.time_unit} that a server is away, by the time of the "
            "match. The higher the charge, the more a server is worth then:"
        )
        table = text_table(("type", _TIME, "charge"), charges, left=(0, 1))
        blocks = [paragraph(" ".join(sentences)), table]
        sentences = ["A server's price is over that of its worst place, at the busiest time."]
    elif network.cycle is None:
        for i in np.flatnonzero(servers.charges):
            sentences.append(
                f"It charges {number(servers.charges[0, i])} for each {network.time_unit} that "
                f"{quoted(network.types[i])} is away."
            )
    sentences.append("The higher its price, the more an agent is worth keeping. On arrival:")
    table = _price_table([row for row in rows if row.trait != _CHARGE])
    return "\n\n".join([*blocks, paragraph(" ".join(sentences)), table])


def _when_it_matches(rule: IndividualRule) -> str:
    """Nothing, for a shipped policy that does not go by surplus."""
    if isinstance(rule, PoolRule) and rule.method == AT_LAST_CALLS:
        return (
            "At an agent's last call, it solves the matching of all who wait that has the most "
            "surplus, and makes that agent's match."
        )
    if not isinstance(rule, OfferRule) or rule.choosing.method != BY_SURPLUS:
        return ""
    turn = (
        "an agent's last call, and no sooner" if rule.choosing.own_factor == NEVER else "each turn"
    )
    return f"At {turn}, it takes the offer with the most surplus, unless that is negative."


def _price_table(rows: list[PriceRow]) -> str:
    groups = [list(own) for _, own in itertools.groupby(rows, lambda row: (row.type, row.trait))]
    shown = [own for own in groups if not own[0].trait]
    varied = [own for own in groups if own[0].trait and any(row.price for row in own)]
    varied.sort(key=lambda own: -np.ptp([row.price for row in own]))
    shown += [own for k, own in enumerate(varied) if k < _MOST_TRAITS or own[0].trait == _TIME]
    cells = [
        (row.type, row.trait, row.band, percent(row.share), number(row.price))
        for own in shown
        for row in own
    ]
    table = text_table(("type", "trait", "band", "of agents", "mean price"), cells, left=(0, 1, 2))
    note = (
        "The traits that tell prices apart most come first, and preferences() has them all. A "
        "band's mean includes the effect of other traits that go with it."
    )
    return f"{table}\n\n{paragraph(note)}" if varied else table
