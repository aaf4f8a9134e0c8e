"""The named networks that model an application: kidney exchange, ride pooling and ride hailing.

Each function returns a network in its dict form.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

# Patient-donor blood types among UK incompatible pairs, from Delorme et al., "Improved instance
# generation for kidney exchange programmes" (Computers & Operations Research, 2022), as the
# kep_solver package gives them. Rows are patients and columns donors, both in _BLOOD's order.
_BLOOD = ("O", "A", "B", "AB")
_KIDNEY_RATES = (
    (0.23416253, 0.30829407, 0.07671167, 0.01013173),
    (0.06470475, 0.14040675, 0.02108775, 0.00630075),
    (0.0325629, 0.03042561, 0.04127991, 0.00763158),
    (0.00832658, 0.01123273, 0.0050233, 0.00171739),
)
_KIDNEY_PAIRS_A_DAY = 0.75  # made up, as is the mean stay
_KIDNEY_STAY_IN_DAYS = 365


class _Pair(NamedTuple):
    """The blood types of a patient, and of the donor who came with them."""

    patient: str
    donor: str

    @property
    def name(self) -> str:
        return f"{self.patient}-{self.donor}"


_PAIRS = [_Pair(patient, donor) for patient in _BLOOD for donor in _BLOOD]
_PAIR_SHARES = dict(zip(_PAIRS, itertools.chain(*_KIDNEY_RATES), strict=True))


def kidney(longest: int) -> dict[str, object]:
    """Every ABO-compatible exchange of up to ``longest`` pairs, worth its transplants."""
    matches = []
    for size in range(2, longest + 1):
        for group in itertools.combinations_with_replacement(_PAIRS, size):
            if any(_is_exchange(order) for order in itertools.permutations(group)):
                matches.append({"types": [pair.name for pair in group], "reward": size})
    return {"types": {pair.name: share for pair, share in _PAIR_SHARES.items()}, "matches": matches}


def kidney_days() -> dict[str, object]:
    """Two-way exchange with a clock."""
    types = {
        pair.name: {"rate": _KIDNEY_PAIRS_A_DAY * share, "patience": _KIDNEY_STAY_IN_DAYS}
        for pair, share in _PAIR_SHARES.items()
    }
    return {**kidney(2), "time_unit": "day", "types": types}


def _is_exchange(pairs: Sequence[_Pair]) -> bool:
    """Whether each pair's donor can give to the next pair's patient, and the last to the first."""
    gifts = itertools.pairwise([*pairs, pairs[0]])
    return all(_can_give(giver.donor, taker.patient) for giver, taker in gifts)


def _can_give(donor: str, patient: str) -> bool:
    return donor == "O" or patient == "AB" or donor == patient


class _Trip(NamedTuple):
    km: int
    share: float  # of a road's riders
    patience: int  # in minutes


class _Rider(NamedTuple):
    road: str
    trip: _Trip

    @property
    def name(self) -> str:
        return f"{self.road}-{self.trip.km}"


# By road, arrivals a minute in each three hours from midnight. East lies between the other two.
_TRAFFIC = {
    "north": (0.08, 0.06, 0.9, 0.5, 0.35, 0.45, 0.4, 0.2),
    "east": (0.06, 0.04, 0.35, 0.4, 0.45, 0.5, 0.35, 0.15),
    "south": (0.12, 0.04, 0.25, 0.3, 0.4, 0.95, 0.7, 0.35),
}
_TRIPS = (
    _Trip(km=2, share=0.5, patience=4),
    _Trip(km=5, share=0.3, patience=6),
    _Trip(km=9, share=0.2, patience=8),
)
_DETOUR_KM = 0.5


def rides() -> dict[str, object]:
    """Riders leave a station along three roads. Two share a car, for the kilometres saved."""
    riders = [_Rider(road, trip) for road in _TRAFFIC for trip in _TRIPS]
    types = {}
    for rider in riders:
        rates = [round(rate * rider.trip.share, 3) for rate in _TRAFFIC[rider.road]]
        types[rider.name] = {"rate": rates, "patience": rider.trip.patience}
    matches = []
    for one, other in itertools.combinations_with_replacement(riders, 2):
        saved = _kilometres_saved(one, other)
        if saved > 0:
            matches.append({"types": [one.name, other.name], "reward": saved})
    return {
        "time_unit": "minute",
        "cycle": {"length": 24 * 60, "slots": 8},
        "types": types,
        "matches": matches,
    }


def _kilometres_saved(one: _Rider, other: _Rider) -> float:
    shorter = min(one.trip.km, other.trip.km)
    if one.road == other.road:
        return shorter
    if "east" in (one.road, other.road):  # the roads are neighbours
        return shorter / 2 - _DETOUR_KM
    return 0


class _Zone(NamedTuple):
    x: int
    y: int

    @property
    def name(self) -> str:
        return f"{'abcde'[self.x]}{self.y + 1}"

    def distance(self, other: "_Zone") -> int:
        return abs(self.x - other.x) + abs(self.y - other.y)


_CENTRE = _Zone(2, 2)
_FARES = (3, 3, 2, 1, 1)  # by the rider's distance from the centre


def city() -> dict[str, object]:
    """Drivers and riders in a grid of 25 zones. A driver serves its own zone or the next.

    The fare depends only on the rider's zone, so all who can serve a rider are tied.
    """
    zones = [_Zone(x, y) for x in range(5) for y in range(5)]
    rates = {}
    for zone in zones:  # drivers are spread unevenly, at rates from 7 to 13
        rates[f"driver-{zone.name}"] = 7.0 + (3 * zone.x + 5 * zone.y) % 7
    for zone in zones:  # riders thin out away from the centre
        rates[f"rider-{zone.name}"] = 15.5 - 1.25 * zone.distance(_CENTRE)
    matches = []
    for driver_zone, rider_zone in itertools.product(zones, repeat=2):
        if driver_zone.distance(rider_zone) <= 1:
            names = [f"driver-{driver_zone.name}", f"rider-{rider_zone.name}"]
            matches.append({"types": names, "reward": _FARES[rider_zone.distance(_CENTRE)]})
    return {"types": rates, "matches": matches}
