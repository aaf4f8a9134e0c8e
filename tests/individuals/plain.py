"""Random markets of individuals with their logs, and the rules written plainly, to test against."""

import functools
import itertools
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import matchgym

RELATIONS = {"gap": "abs(a.x - b.x)", "gives": "a.x >= b.x - 1 and gap(a, b) != 3"}
CONDITIONS = [None, "gap(a, b) <= 2", "a.colour != b.colour", "gives(a, b) and a.x + b.x > 1"]
REWARDS = [1, 2.5, "3 - gap(a, b)", "1 + a.x", "a.y * b.y - 0.1", "2 if b.colour == 'red' else 0"]
FAILURES = [0, 0, "(a.x + b.x) % 3 == 0"]  # a chance of 0 or 1 leaves nothing to luck
# For three members. The first of each is the same in any rotation, and the next in b and c swapped.
CONDITIONS_OF_THREE = [
    "gives(a, b) and gives(b, c) and gives(c, a)",
    "gap(a, b) <= 2 and gap(a, c) <= 2",
    "b.x > 0 and a.x + b.x + c.x != 6 and c.colour != a.colour",
    None,
]
REWARDS_OF_THREE = ["a.y + b.y + c.y", "2 + b.y * c.y - a.x", "a.x + 2 * b.x - c.x", 3]
ARRIVAL, TICK, DEPARTURE = range(3)  # their order at one instant


class Offer(NamedTuple):
    members: frozenset
    reward: float
    fails: float


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_market(seed, rows=12, threes=False):
    """A network in dict form, and a log in whole minutes, with ties and stays of 0."""
    rng = np.random.default_rng(seed)
    names = ["p", "q"][: 1 + seed % 2]
    traits = {
        "x": "x",
        "y": "y",
        "colour": "'red' if colour == 'red' else 'blue' if colour == 'blue' else 'grey'",
    }
    matches = [
        {
            "types": [pick(rng, names), pick(rng, names)],
            "when": pick(rng, CONDITIONS),
            "reward": pick(rng, REWARDS),
            "fails": pick(rng, FAILURES),
        }
        for _ in range(rng.integers(1, 4))
    ]
    for _ in range(rng.integers(1, 3) if threes else 0):
        matches.append(
            {
                "types": [pick(rng, names) for _ in range(3)],
                "when": pick(rng, CONDITIONS_OF_THREE),
                "reward": pick(rng, REWARDS_OF_THREE),
                "fails": pick(rng, FAILURES),
            }
        )
    cost = 0.25 if seed % 4 == 1 else 0
    types = {
        name: {"rate": 1, "patience": 2, "holding_cost": cost, "traits": traits} for name in names
    }
    times = 1 + rng.integers(2, size=rows).cumsum()
    table = pd.DataFrame(
        {
            "type": rng.choice(names, rows),
            "time": times,
            "leaves": times + rng.integers(5, size=rows),
            "x": rng.integers(5, size=rows),
            "y": rng.integers(1, 2**20, size=rows) / 2**20,  # sums of these are exact
            "colour": rng.choice(["red", "blue", "grey"], rows),
        }
    )
    data = {"time_unit": "minute", "types": types, "relations": RELATIONS, "matches": matches}
    return data, table


def read(data, table):
    return matchgym.read_arrivals(table, data, leave_column="leaves")


@functools.cache
def compiled(text):
    return compile(text, "formula", "eval")


def value(formula, data, members):
    """By Python itself."""
    names = dict(zip("abc", members, strict=False))
    for name, text in data.get("relations", {}).items():
        names[name] = lambda a, b, text=text: value(text, data, (a, b))
    return eval(compiled(str(formula)), names)


def agents_of(table):
    return [SimpleNamespace(id=k, **row) for k, row in enumerate(table.to_dict("records"))]


def merit(offer):
    return offer.reward * (1 - offer.fails), offer.reward, -offer.fails


def offers_among(data, agents):
    """The best of every way in which some of them can make a match, by its members' ids."""
    best = {}
    for match in data["matches"]:
        for members in itertools.permutations(agents, len(match["types"])):
            if [one.type for one in members] != match["types"]:
                continue
            if match.get("when") and not value(match["when"], data, members):
                continue
            ids = frozenset(one.id for one in members)
            reward = value(match["reward"], data, members)
            offer = Offer(ids, reward, value(match.get("fails", 0), data, members))
            if reward >= 0 and (ids not in best or merit(offer) > merit(best[ids])):
                best[ids] = offer
    return best


def heaviest(weights):
    """The best total of disjoint sets, from a dict of their weights."""

    @functools.cache
    def best(free):
        if not free:
            return 0
        first = min(free)
        with_first = [
            weight + best(free - members)
            for members, weight in weights.items()
            if first in members and members <= free
        ]
        return max([best(free - {first}), *with_first])

    return best(frozenset().union(*weights))


def possible(data, agents):
    """The offers whose members are all there at one instant, and that do not fail."""
    return [
        offer
        for offer in offers_among(data, agents).values()
        if not offer.fails
        and max(agents[k].time for k in offer.members)
        <= min(agents[k].leaves for k in offer.members)
    ]


def optimum(data, agents):
    return heaviest({offer.members: offer.reward for offer in possible(data, agents)})


class PlainMarket:
    """Iterate over it for the agent of each turn. It stops after the last arrival."""

    def __init__(self, data, agents, tick=None, last_call=False):
        self.agents = agents
        self.there = []
        self.now = 0
        self.is_last_call = False
        self._offers = offers_among(data, agents)
        self._tick = tick
        self._last_call = last_call

    def __iter__(self):
        events = [(one.time, ARRIVAL, one.id) for one in self.agents]
        end = events[-1]
        events += [(one.leaves, DEPARTURE, one.id) for one in self.agents]
        if self._tick:
            events += [(t, TICK, None) for t in np.arange(self._tick, end[0] + 1, self._tick)]
        for self.now, event, k in sorted(one for one in events if one <= end):
            self.is_last_call = event == DEPARTURE
            if event == ARRIVAL:
                self.there.append(k)
                yield k
            elif event == TICK:
                yield from (k for k in list(self.there) if self.offers_of(k))
            else:
                if self._last_call and k in self.there:
                    yield k
                self.there = [other for other in self.there if other != k]

    def all_offers(self):
        return [offer for ids, offer in self._offers.items() if ids <= set(self.there)]

    def offers_of(self, k):
        own = [offer for offer in self.all_offers() if k in offer.members]
        return sorted(own, key=lambda offer: (-offer.reward, self._oldest_and_newest(offer, k)))

    def _oldest_and_newest(self, offer, k):
        return min(offer.members - {k}), max(offer.members - {k})

    def attempt(self, offer):
        """Returns what it pays."""
        if offer.fails:
            del self._offers[offer.members]
            return 0
        self.there = [k for k in self.there if k not in offer.members]
        return offer.reward


def lobby(**match):
    """A small market that needs no log."""
    traits = {"skill": "normal(0, 1)", "region": "choice(['eu', 'us'], [3, 1])"}
    usual = {"types": ["player", "player"], "reward": "1 - gap(a, b) + (a.region == b.region)"}
    return {
        "time_unit": "minute",
        "types": {"player": {"rate": 2, "patience": 4, "traits": traits}},
        "relations": {"gap": "abs(a.skill - b.skill)"},
        "matches": [usual | match],
    }


def dispatch(**extra):
    """Two sides on a line, with a cycle, and stays that depend on a trait."""
    driver = {"rate": [1, 2], "patience": 6, "traits": {"x": "uniform(0, 10)"}}
    rider = {
        "rate": [3, 1],
        "stay": "fare / 4",
        "traits": {"x": "uniform(0, 10)", "fare": "lognormal(1.5, 0.6)"},
    }
    match = {
        "types": ["driver", "rider"],
        "when": "abs(a.x - b.x) < 3",
        "reward": "b.fare - abs(a.x - b.x)",
    }
    return {
        "time_unit": "minute",
        "cycle": {"length": 60, "slots": 2},
        "types": {"driver": driver, "rider": rider},
        "matches": [match | extra],
    }
