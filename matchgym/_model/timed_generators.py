"""Random networks with a clock. Those of one size have the same spaces, whatever the seed."""

import itertools
import math
import random

from matchgym._errors import positive, whole
from matchgym._model.generators import graph
from matchgym._model.network import Network
from matchgym._model.schema import MOST_SLOTS, MOST_TYPES

_MINUTES_A_DAY = 1440


def timed_graph(
    size: int, seed: int = 0, *, matches: int | None = None, patience: float = 20, slots: int = 1
) -> Network:
    """The types and rewards of ``graph``, with one arrival a minute, and agents who leave.

    Args:
        size: The number of types, at least 3.
        seed: Fixes the random graph, rates, rewards and patience.
        matches: Their number. The default is ``2 * size``, or every pair of types if that is fewer.
        patience: In minutes. Each type's mean stay is from half of it to twice it.
        slots: With more than 1, a day has so many, and each type has a busiest time of its own.

    Returns:
        A timed network.

    Examples:
        >>> from matchgym import generators
        >>> network = generators.timed_graph(6, seed=1, slots=24)
        >>> network.slot_rates.shape, len(network.matches)
        ((24, 6), 12)
    """
    n = whole("size", size, 3, MOST_TYPES)
    plain = graph(n, 0.1 / n, seed, matches=matches)
    rng = random.Random(f"timed {seed}")
    rates = dict(zip(plain.types, plain.rates.tolist(), strict=True))
    types = {name: _type(rate, patience, slots, rng) for name, rate in rates.items()}
    return _timed(f"timed_graph({n})", types, plain.to_dict()["matches"], slots)


def dispatch(zones: int, seed: int = 0, *, patience: float = 5, slots: int = 1) -> Network:
    """Drivers and riders in zones at random places. About one of each comes a minute.

    Any driver can take any rider. A ride pays its zone's fare, less up to all of it for the way to
    the rider.

    Args:
        zones: There are twice as many types, and a match for each two zones in order.
        seed: Fixes the places, rates, fares and patience.
        patience: Riders' usual mean stay, in minutes. Drivers' is three times it.
        slots: With more than 1, a day has so many, and each type has a busiest time of its own.

    Returns:
        A timed network.

    Examples:
        >>> from matchgym import generators
        >>> generators.dispatch(2).types
        ('driver-1', 'driver-2', 'rider-1', 'rider-2')
    """
    count = whole("zones", zones, 1, 400)
    rng = random.Random(f"dispatch {whole('seed', seed, 0, None)}")
    places = {k: (rng.random(), rng.random()) for k in range(1, count + 1)}
    fares = {k: 5 + 10 * rng.random() for k in places}
    usual_stays = {"driver": 3 * positive("patience", patience), "rider": patience}
    types = {
        f"{side}-{k}": _type((0.5 + rng.random()) / count, stay, slots, rng)
        for side, stay in usual_stays.items()
        for k in places
    }
    matches = [
        {
            "types": [f"driver-{i}", f"rider-{j}"],
            "reward": round(fares[j] * (1 - math.dist(places[i], places[j]) / math.sqrt(2)), 2),
        }
        for i, j in itertools.product(places, repeat=2)
    ]
    return _timed(f"dispatch({count})", types, matches, slots)


def _type(rate: float, patience: float, slots: int, rng: random.Random) -> dict[str, object]:
    """Through a day its rate is a sine wave, from a quarter of its mean to seven quarters."""
    stay = positive("patience", patience) * 2 ** (2 * rng.random() - 1)
    peak = rng.random()
    if whole("slots", slots, 1, MOST_SLOTS) == 1:
        return {"rate": rate, "patience": stay}
    wave = [1 + 0.75 * math.cos(2 * math.pi * (k / slots - peak)) for k in range(slots)]
    return {"rate": [rate * height for height in wave], "patience": stay}


def _timed(name: str, types: object, matches: object, slots: int) -> Network:
    cycle = {"length": _MINUTES_A_DAY, "slots": slots} if slots > 1 else None
    return Network(
        {"time_unit": "minute", "cycle": cycle, "types": types, "matches": matches}, name
    )
