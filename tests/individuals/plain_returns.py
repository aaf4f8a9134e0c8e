"""Random markets in which agents come back, and their rules written plainly, to test against."""

import copy
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd

from tests.individuals import plain

RETURN, ARRIVAL, TICK, DEPARTURE = range(4)  # their order at one instant
AFTERS = [1, 2, 0.5, "1 + a.x", "1 + gap(a, b)"]
CHANGES = [{}, {"x": "b.x"}, {"x": "(a.x + b.x + 1) % 5"}]
# No two have the same types, and a reward tells members of one type apart, so places never tie.
MATCHES = [
    (["server", "p"], [1, "3 - gap(a, b)", "1 + a.x"]),
    (["q", "server"], [1, "a.y + b.x"]),
    (["p", "q"], [2.5, "a.y + b.y"]),
    (["p", "p"], ["2 * a.y + b.y"]),
    (["server", "p", "q"], [3, "a.x + b.y + c.y"]),
]


def random_market(seed, rows=16):
    """A network in dict form, and a log in whole minutes. Only p can become q, or q a p."""
    rng = np.random.default_rng(seed)
    old, new = ("p", "q") if seed % 2 else ("q", "p")
    matches = []
    for k in [0, *rng.permutation(range(1, len(MATCHES)))[: rng.integers(4)]]:
        types, rewards = MATCHES[k]
        returns = {}
        for member, name in zip("abc", types, strict=False):
            if name == "server" or rng.random() < 0.4:
                back = {"after": plain.pick(rng, AFTERS), "traits": plain.pick(rng, CHANGES)}
                returns[member] = back | ({"type": new} if name == old and seed % 3 else {})
        match = {"types": types, "reward": plain.pick(rng, rewards), "returns": returns}
        match["when"] = plain.pick(rng, [None, None, "gap(a, b) <= 2"])
        matches.append(match | {"fails": plain.pick(rng, plain.FAILURES)})

    if seed % 8 in (3, 4):  # then the episode has an opening
        back = {"after": 1.5, "traits": CHANGES[2]}  # alike for both, as their places tie
        matches.append({"types": ["server"] * 2, "reward": 0.5, "returns": {"a": back, "b": back}})
        matches[-1] |= {"when": None, "fails": 0}

    own = {"holding_cost": 0.25 if seed % 4 == 1 else 0, "stay": "fixed"}
    arriving = own | {"rate": 1, "patience": 3, "traits": {"x": "x", "y": "y"}}
    server = own | {"count": int(rng.integers(1, 4)), "traits": {"x": 2, "y": 0.5}}
    server["patience"] = plain.pick(rng, [4, 7, 12, math.inf])
    times = rng.integers(2, size=rows).cumsum()
    table = pd.DataFrame(
        {
            "type": rng.permutation(["p", "q", *rng.choice(["p", "q"], rows - 2)]),
            "time": times - times[0],
            "leaves": times + rng.integers(7, size=rows),
            "x": rng.integers(5, size=rows),
            "y": rng.integers(1, 2**20, size=rows) / 2**20,
        }
    )
    types = {"server": server, "p": arriving, "q": arriving}
    data = {"time_unit": "minute", "types": types, "relations": plain.RELATIONS, "matches": matches}
    return data, table


class PlainMarket:
    """Iterate over it for the agent of each turn."""

    def __init__(self, data, table, tick=None, last_call=False, play_out=False):
        self.data = data
        server = data["types"]["server"]
        self.there = [
            SimpleNamespace(
                id=k, type="server", time=0, leaves=server["patience"], **server["traits"]
            )
            for k in range(-server["count"], 0)
        ]
        self.away = []  # the ``time`` of each is when it will be back
        self.now = self.waited = 0
        self.is_last_call = False
        self._to_come = plain.agents_of(table)
        self._failed = set()
        self._tick = self._next_tick = tick or math.inf
        self._last_call = last_call
        self._play_out = play_out

    def __iter__(self):
        yield from self._turns()  # the opening
        while self._to_come or (self._play_out and any(a.leaves < math.inf for a in self.there)):
            events = [(one.time, RETURN, one.id, one) for one in self.away]
            events += [(one.time, ARRIVAL, one.id, one) for one in self._to_come]
            events += [(one.leaves, DEPARTURE, one.id, one) for one in self.there]
            time, event, _, agent = min([*events, (self._next_tick, TICK, 0, None)])
            self._run_to(time)
            if event == TICK:
                yield from self._turns_at_a_tick()
            elif event == DEPARTURE:
                yield from self._departure(agent)
            else:
                (self.away if event == RETURN else self._to_come).remove(agent)
                if agent.leaves >= self.now:
                    self.there.append(agent)
                    yield agent
        if self._play_out and self._tick < math.inf:
            self._run_to(self._next_tick)
            yield from self._turns_at_a_tick()
        while self._play_out and self._last_call and self.there:
            yield from self._departure(min(self.there, key=lambda one: one.id))

    def _run_to(self, time):
        self.waited += len(self.there) * (time - self.now)
        self.now = time

    def _turns_at_a_tick(self):
        self._next_tick += self._tick
        yield from self._turns()

    def _turns(self):
        yield from (one for one in list(self.there) if self.offers_of(one))

    def _departure(self, agent):
        if self._last_call:
            self.is_last_call = True
            yield agent
            self.is_last_call = False
        self._remove({agent.id})

    def _remove(self, ids):
        self.there = [one for one in self.there if one.id not in ids]
        self._failed = {members for members in self._failed if not members & ids}

    def all_offers(self):
        offers = plain.offers_among(self.data, self.there)
        return [offer for ids, offer in offers.items() if ids not in self._failed]

    def offers_of(self, agent):
        def rank(offer):
            partners = offer.members - {agent.id}
            places = [k for k, one in enumerate(self.there) if one.id in partners]
            return -offer.reward, places[0], places[-1]

        return sorted((one for one in self.all_offers() if agent.id in one.members), key=rank)

    def coming_back(self, offer):
        """Those of its members who would, as they would be."""
        agents = [one for one in self.there if one.id in offer.members]
        (match,) = (
            match
            for match in self.data["matches"]
            if sorted(match["types"]) == sorted(one.type for one in agents)
        )
        agents.sort(key=lambda one: (match["types"].index(one.type), -one.y))
        found = []
        for member, back in match["returns"].items():
            agent = copy.copy(agents["abc".index(member)])
            agent.went = self.now
            agent.time = self.now + plain.value(back["after"], self.data, agents)
            for name, formula in back["traits"].items():
                setattr(agent, name, plain.value(formula, self.data, agents))
            agent.has_new_type = "type" in back
            if agent.has_new_type:
                agent.type = back["type"]
                agent.leaves = agent.time + self.data["types"][agent.type]["patience"]
            found.append(agent)
        return found

    def attempt(self, offer):
        """Returns what it pays."""
        if offer.fails:
            self._failed.add(offer.members)
            return 0
        self.away += self.coming_back(offer)
        self._remove(offer.members)
        return offer.reward


def centre(clerks=10, after="exponential(1)", **caller):
    return {
        "time_unit": "minute",
        "types": {"clerk": {"count": clerks}, "caller": {"rate": 10} | caller},
        "matches": [
            {"types": ["clerk", "caller"], "reward": 1, "returns": {"a": {"after": after}}}
        ],
    }


def chains(**back):
    """Each pair that takes from a donor leaves a donor of its own."""
    back = {"after": "exponential(3)", "type": "donor", "traits": {"gives": "b.gives"}} | back
    traits = {"gives": "uniform(0, 1)"}
    types = {
        "donor": {"count": 4, "patience": 40, "traits": traits},
        "pair": {"rate": 1, "patience": 10, "traits": traits | {"needs": "uniform(0, 1)"}},
    }
    matches = [
        {"types": ["donor", "pair"], "when": "a.gives > b.needs", "reward": 1, "fails": 0.2},
        {"types": ["pair", "pair"], "when": "a.gives > b.needs + 0.4 < b.gives", "reward": 2},
    ]
    matches[0]["returns"] = {"b": back}
    return {"time_unit": "day", "types": types, "matches": matches}


def club():
    """Nobody is used up: both players come back from a game, until they go home."""
    back = {"after": "uniform(1, 3)", "traits": {"level": "normal(0, 1)"}}
    player = {"count": 5, "rate": 1, "patience": 6, "traits": {"level": "normal(0, 1)"}}
    match = {"types": ["player"] * 2, "reward": "2 - abs(a.level - b.level)"}
    match["returns"] = {"a": back, "b": back}
    return {"time_unit": "minute", "types": {"player": player}, "matches": [match]}
