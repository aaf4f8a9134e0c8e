"""The networks that ship with matchgym. All but the kidney markets are made up."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from matchgym._model.applications import city, kidney, kidney_days, rides
from matchgym._model.generators import graph
from matchgym._model.named_individuals import (
    call_centre,
    fleet,
    kidney_exchange,
    matchmaking,
    pooling,
    random_graph,
)
from matchgym._model.network import Network

_Builder = Callable[[], Mapping[str, object]]


class NamedNetwork(NamedTuple):
    about: str  # a line for the list that ``matchgym describe`` prints
    build: _Builder  # returns the dict form. It is called only when the network is asked for


def _numbered(rates: Sequence[float], rewards: dict[str, float]) -> _Builder:
    """Types "1" to "n". Each digit of a key in ``rewards`` is one agent of that match."""
    return lambda: {
        "types": {str(i + 1): rate for i, rate in enumerate(rates)},
        "matches": [{"types": list(key), "reward": reward} for key, reward in rewards.items()],
    }


_PAW_RATES = (0.1, 0.35, 0.25, 0.3)
_PAW_REWARDS = {"12": 3, "23": 2, "34": 2.5, "24": 2}

NAMED: dict[str, NamedNetwork] = {
    "pair": NamedNetwork("One match, so nothing to choose", _numbered((0.4, 0.6), {"12": 1})),
    "path4": NamedNetwork(
        "A path on which waiting beats every greedy policy",
        _numbered((0.15, 0.25, 0.25, 0.35), {"12": 3, "23": 2, "34": 1}),
    ),
    "path5": NamedNetwork(
        "A longer path with a smaller gap",
        _numbered((0.1, 0.15, 0.2, 0.25, 0.3), {"12": 4, "23": 3, "34": 2, "45": 1}),
    ),
    "tree8": NamedNetwork(
        "A tree of depth 3; the default",
        _numbered(
            (0.06, 0.11, 0.17, 0.05, 0.11, 0.33, 0.11, 0.06),
            {"12": 3, "23": 2, "34": 2, "36": 1, "56": 1, "57": 3, "78": 3},
        ),
    ),
    "triangle": NamedNetwork(
        "The smallest odd cycle",
        _numbered((0.25, 0.35, 0.4), {"12": 2, "23": 3, "13": 2.5}),
    ),
    "paw": NamedNetwork("A triangle with a tail", _numbered(_PAW_RATES, _PAW_REWARDS)),
    "decoy": NamedNetwork(
        "paw, with a best-paying match that is a trap",
        _numbered(_PAW_RATES, {**_PAW_REWARDS, "13": 3.2}),
    ),
    "cycle5": NamedNetwork(
        "An odd cycle of five",
        _numbered((0.15, 0.2, 0.25, 0.22, 0.18), {"12": 2, "23": 2.5, "34": 3, "45": 2.5, "51": 2}),
    ),
    "balanced": NamedNetwork(
        "Degenerate: regret grows like √t",
        _numbered((0.25, 0.5, 0.25), {"12": 2, "23": 1}),
    ),
    "kidney": NamedNetwork("Two-way kidney exchange by blood type, UK rates", lambda: kidney(2)),
    "kidney3": NamedNetwork("kidney, with three-way exchanges too", lambda: kidney(3)),
    "trio": NamedNetwork(
        "A three-way match on which greedy regret grows",
        _numbered((0.4, 0.2, 0.15, 0.25), {"12": 1, "234": 3}),
    ),
    "graph20": NamedNetwork(
        "A random graph with an odd cycle",
        lambda: graph(20, 0.01, 2026, matches=60).to_dict(),
    ),
    "city50": NamedNetwork("Drivers and riders in 25 zones, with tied rewards", city),
    "graph100": NamedNetwork(
        "A random graph with three odd cycles",
        lambda: graph(100, 0.002, 2026, matches=400, odd_cycles=3).to_dict(),
    ),
    "rides": NamedNetwork("Ride pooling by the minute, with a daily cycle", rides),
    "kidney-days": NamedNetwork("kidney by the day; pairs stay a year on average", kidney_days),
    "pooling": NamedNetwork("Riders share taxis, by where each is going", pooling),
    "matchmaking": NamedNetwork("Players meet by skill and region", matchmaking),
    "random-graph": NamedNetwork("Any two fit by luck (Akbarpour, Li, Oveis Gharan)", random_graph),
    "kidney-exchange": NamedNetwork(
        "Tissue type, three-way cycles, chains and failures", kidney_exchange
    ),
    "fleet": NamedNetwork("Taxis that come back where each trip ends", fleet),
    "call-centre": NamedNetwork(
        "Three kinds of call, and clerks of overlapping skills", call_centre
    ),
}


@functools.cache
def named_network(name: str) -> Network:
    """The network that is listed in ``NAMED`` under ``name``."""
    return Network(NAMED[name].build(), name)
