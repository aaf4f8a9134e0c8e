"""A rule for individuals in words: when it matches, and which agents it finds worth keeping."""

from typing import NamedTuple

import numpy as np

from matchgym._core.streams import uniforms
from matchgym._core.waits import Banding
from matchgym._errors import quoted
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.by_offers import BY_SURPLUS, NEVER, OfferRule
from matchgym._individuals.policies.by_pool import AT_LAST_CALLS, PoolRule
from matchgym._individuals.policies.prices import Prices, no_prices, price_each
from matchgym._individuals.policies.servers import Servers, no_servers
from matchgym._individuals.rules.bands import band_of, bands_for, usual_bands
from matchgym._individuals.rules.rulebook import INDIVIDUALS
from matchgym._individuals.rules.view import profiles_of
from matchgym._model.network import counts_of, model_of
from matchgym._terminal import number, paragraph, percent, text_table

_AGENTS = 8192  # of each type
_MOST_TRAITS = 6  # in the text


class PriceRow(NamedTuple):
    """The mean price of a type's new arrivals in one band of a trait, or with no trait in all."""

    type: str
    trait: str
    band: str
    share: float
    price: float


def _prices_of(rule: IndividualRule) -> Prices:
    if isinstance(rule, OfferRule):
        return rule.choosing.prices
    return rule.prices if isinstance(rule, PoolRule) else no_prices()


def _servers_of(rule: IndividualRule) -> Servers:
    return rule.choosing.servers if isinstance(rule, OfferRule) else no_servers()


def price_rows(rule: IndividualRule) -> list[PriceRow]:
    network, settings, _ = rule.setup
    model = model_of(network)
    rules = INDIVIDUALS.make_rules(network, settings)
    rows = []
    for i in np.flatnonzero((network.rates > 0) | (counts_of(network) > 0)).tolist():
        name = network.types[i]
        values = model.even_sample(i).values[:_AGENTS]
        profiles = profiles_of(rules, np.full(len(values), i), np.zeros(len(values)), values)
        slot_rates = (
            network.slot_rates[:, i] if network.rates[i] else network.slot_rates.sum(axis=1)
        )
        by_slot = slot_rates.cumsum()
        slots = by_slot.searchsorted(uniforms(i, len(values)) * by_slot[-1])
        phases = (slots + 0.5) / len(by_slot)
        prices = price_each(_prices_of(rule), profiles, phases)
        prices += price_each(_servers_of(rule).places, profiles, phases)
        rows.append(PriceRow(name, "", "all", 1.0, float(prices.mean())))
        for trait in model.types[i].traits:
            usual = usual_bands(model.traits[trait], values[:, model.traits[trait].value])
            limits = bands_for(model, Banding((usual,)))
            bands = np.array([band_of(limits, one) for one in values])
            for k in np.unique(bands):
                share, price = (bands == k).mean(), prices[bands == k].mean()
                rows.append(PriceRow(name, trait, usual.labels[k], float(share), float(price)))
    return rows


def explanation(rule: IndividualRule) -> str:
    prices, servers, network = _prices_of(rule), _servers_of(rule), rule.setup.network
    sentences = [_when_it_matches(rule)]
    for i in np.flatnonzero(servers.charges):
        sentences.append(
            f"It charges {number(servers.charges[i])} for each {network.time_unit} that "
            f"{quoted(network.types[i])} is away."
        )
    if servers.places.factor != 0:
        sentences.append("A server is paid its price where it comes back.")
    elif prices.factor == 0:
        return paragraph(" ".join(sentences))
    if prices.factor != 0 and prices.decay > 0:
        sentences.append(
            f"A price falls with the wait, by {prices.decay:.0%} at the mean patience."
        )
    sentences.append("The higher its price, the more an agent is worth keeping. On arrival:")

    by_trait: dict[tuple[str, str], list[PriceRow]] = {}
    for row in price_rows(rule):
        by_trait.setdefault((row.type, row.trait), []).append(row)
    with_traits = [rows for rows in by_trait.values() if rows[0].trait]
    with_traits = [rows for rows in with_traits if any(row.price for row in rows)]
    with_traits.sort(key=lambda rows: -np.ptp([row.price for row in rows]))
    shown = [rows for rows in by_trait.values() if not rows[0].trait] + with_traits[:_MOST_TRAITS]
    table = [
        (row.type, row.trait, row.band, percent(row.share), number(row.price))
        for rows in shown
        for row in rows
    ]
    parts = [
        paragraph(" ".join(sentences)),
        text_table(("type", "trait", "band", "of agents", "mean price"), table, left=(0, 1, 2)),
    ]
    if with_traits:
        more = " preferences() has the rest." if len(with_traits) > _MOST_TRAITS else ""
        parts.append(
            paragraph(
                "The traits that tell prices apart most come first. A band's mean includes the "
                f"effect of other traits that go with it.{more}"
            )
        )
    return "\n\n".join(parts)


def _when_it_matches(rule: IndividualRule) -> str:
    has_prices = _prices_of(rule).factor != 0 or _servers_of(rule).places.factor != 0
    has_prices |= bool(_servers_of(rule).charges.any())
    if isinstance(rule, PoolRule) and rule.method == AT_LAST_CALLS:
        weights = "what it pays above its members' prices" if has_prices else "what it pays"
        return (
            "At an agent's last call, it solves a best matching of all who wait, and makes that "
            f"agent's match. An offer counts for {weights}."
        )
    if not isinstance(rule, OfferRule) or rule.choosing.method != BY_SURPLUS:
        return "It puts no price on agents."
    offer = "the best-paying offer"
    if has_prices:
        offer = "the offer that pays most above its members' prices, if any does"
    if rule.choosing.own_factor == NEVER:
        return f"It waits for an agent's last call, and then takes {offer}."
    return f"At each turn, it takes {offer}."
