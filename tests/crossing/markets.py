"""A small market of each kind and flavour. A new feature of markets adds one here."""

import json

import pytest

import matchgym


def _types(rates, **more):
    return {name: {"rate": rate, **more} for name, rate in rates.items()}


_RATES = {"ant": 0.14, "bee": 0.3, "cat": 0.27, "doe": 0.29}
_PAIRS = [
    {"types": ["ant", "bee"], "reward": 3.1},
    {"types": ["bee", "cat"], "reward": 2.2},
    {"types": ["cat", "doe"], "reward": 1.3},
    {"types": ["ant", "doe"], "reward": 0.6},
]
_SIZE = {"size": "uniform(0, 1)"}

DICTS = {
    "paper": {"types": _RATES, "matches": _PAIRS},
    "departures": {"types": _types(_RATES, patience=12, holding_cost=0.02), "matches": _PAIRS},
    "threes": {
        "types": _RATES,
        "matches": [*_PAIRS, {"types": ["bee", "doe", "doe"], "reward": 3.4}],
    },
    "clock": {
        "time_unit": "hour",
        "types": _types(_RATES, patience=9, holding_cost=0.02),
        "matches": _PAIRS,
    },
    "cycle": {
        "time_unit": "hour",
        "cycle": {"length": 24, "slots": 2},
        "types": {
            name: {"rate": [rate, 1 - 2 * rate], "patience": 5, "stay": "fixed"}
            for name, rate in _RATES.items()
        },
        "matches": _PAIRS,
    },
    # A bee has some fifty offers, which is more than an environment shows.
    "individuals": {
        "time_unit": "hour",
        "types": {
            "ant": {"rate": 3, "patience": 25, "traits": _SIZE},
            "bee": {"rate": 1, "patience": 2, "holding_cost": 0.05, "traits": _SIZE},
        },
        "matches": [
            {"types": ["ant", "bee"], "reward": "1 + a.size * b.size", "measures": {"m": "a.size"}}
        ],
    },
    "exchange": {
        "time_unit": "day",
        "types": {"ant": {"rate": 1, "stay": "lognormal(1.5, 0.8)", "traits": _SIZE}},
        "relations": {"gives": "random() < 0.2 + 0.3 * b.size"},
        "matches": [
            {"types": ["ant"] * 2, "when": "gives(a, b) and gives(b, a)", "reward": 2},
            {
                "types": ["ant"] * 3,
                "when": "gives(a, b) and gives(b, c) and gives(c, a)",
                "reward": 3,
                "fails": 0.25,
            },
        ],
    },
    "returns": {
        "time_unit": "hour",
        "types": {
            "ant": {"count": 4, "traits": _SIZE},
            "bee": {"rate": 1, "patience": 2, "traits": _SIZE},
        },
        "matches": [
            {
                "types": ["ant", "bee"],
                "reward": "2 - abs(a.size - b.size)",
                "returns": {
                    "a": {"after": "1 + exponential(4 * b.size)", "traits": {"size": "b.size"}}
                },
            }
        ],
    },
}
OF_INDIVIDUALS = ("individuals", "exchange", "returns")
TIMED = ("clock", "cycle", *OF_INDIVIDUALS)

every_market = pytest.mark.parametrize("market", DICTS)


def network(market):
    return matchgym.load_network(DICTS[market])


def renamed(market):
    """The same network, with names that sort in the opposite order."""
    names = {"ant": "zz", "bee": "Y y", "cat": "=c", "doe": "1"}
    text = json.dumps(DICTS[market])
    for old, new in names.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return matchgym.load_network(json.loads(text))
