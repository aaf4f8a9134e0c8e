"""The functions that a formula may call, each in terms of the interpreter's instructions."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.builder import Builder, Value

_EARTH_RADIUS = 6371.0088  # the mean, in kilometres
_ANY_NUMBER = 100

Uniform = Callable[[], Value]  # each call gives a new draw from (0, 1)


class Function(NamedTuple):
    """``build`` takes a ``Builder``, then for a draw a ``Uniform``, and then the arguments."""

    fewest: int
    most: int
    build: Callable[..., Value]


def _simple(op: int) -> Function:
    return Function(1, 1, lambda builder, x: builder.apply(op, x))


def _folded(op: int) -> Function:
    def build(builder: Builder, *values: Value) -> Value:
        return functools.reduce(functools.partial(builder.apply, op), values)

    return Function(2, _ANY_NUMBER, build)


def _ceil(builder: Builder, x: Value) -> Value:
    floor_of_negative = builder.apply(ops.FLOOR, builder.apply(ops.SUBTRACT, 0, x))
    return builder.apply(ops.SUBTRACT, 0, floor_of_negative)


def _km(builder: Builder, *degrees: Value) -> Value:
    """The haversine formula: 2R·asin(√(sin²(Δφ/2) + cos φ₁·cos φ₂·sin²(Δλ/2)))."""
    do = builder.apply
    latitude, longitude, to_latitude, to_longitude = (
        do(ops.MULTIPLY, angle, math.pi / 180) for angle in degrees
    )

    def haversine(one: Value, other: Value) -> Value:
        sine = do(ops.SIN, do(ops.MULTIPLY, do(ops.SUBTRACT, one, other), 0.5))
        return do(ops.MULTIPLY, sine, sine)

    cosines = do(ops.MULTIPLY, do(ops.COS, latitude), do(ops.COS, to_latitude))
    across = do(ops.MULTIPLY, cosines, haversine(longitude, to_longitude))
    total = do(ops.LEAST, do(ops.ADD, haversine(latitude, to_latitude), across), 1)
    return do(ops.MULTIPLY, do(ops.ASIN, do(ops.SQRT, total)), 2 * _EARTH_RADIUS)


OF_NUMBERS = {
    "abs": _simple(ops.ABS),
    "sqrt": _simple(ops.SQRT),
    "exp": _simple(ops.EXP),
    "log": _simple(ops.LOG),
    "floor": _simple(ops.FLOOR),
    "ceil": Function(1, 1, _ceil),
    "round": _simple(ops.ROUND),
    "sin": _simple(ops.SIN),
    "cos": _simple(ops.COS),
    "min": _folded(ops.LEAST),
    "max": _folded(ops.MOST),
    "hypot": _folded(ops.HYPOT),
    "km": Function(4, 4, _km),
}


def _uniform(builder: Builder, uniform: Uniform, low: Value, high: Value) -> Value:
    do = builder.apply
    return do(ops.ADD, low, do(ops.MULTIPLY, do(ops.SUBTRACT, high, low), uniform()))


def _normal(builder: Builder, uniform: Uniform, mean: Value, deviation: Value) -> Value:
    """By Box and Muller: √(−2·log u)·cos(2πv) is a standard normal."""
    do = builder.apply
    radius = do(ops.SQRT, do(ops.MULTIPLY, do(ops.LOG, uniform()), -2))
    standard = do(ops.MULTIPLY, radius, do(ops.COS, do(ops.MULTIPLY, uniform(), 2 * math.pi)))
    return do(ops.ADD, mean, do(ops.MULTIPLY, do(ops.NOT_NEGATIVE, deviation), standard))


def _lognormal(builder: Builder, uniform: Uniform, mean: Value, deviation: Value) -> Value:
    """The arguments are those of its logarithm."""
    return builder.apply(ops.EXP, _normal(builder, uniform, mean, deviation))


def _exponential(builder: Builder, uniform: Uniform, mean: Value) -> Value:
    do = builder.apply
    standard = do(ops.SUBTRACT, 0, do(ops.LOG, uniform()))
    return do(ops.MULTIPLY, do(ops.NOT_NEGATIVE, mean), standard)


DRAWS = {
    "uniform": Function(2, 2, _uniform),
    "normal": Function(2, 2, _normal),
    "lognormal": Function(2, 2, _lognormal),
    "exponential": Function(1, 1, _exponential),
}


def _mean_of_lognormal(builder: Builder, mean: Value, deviation: Value) -> Value:
    do = builder.apply
    half_variance = do(ops.DIVIDE, do(ops.MULTIPLY, deviation, deviation), 2)
    return do(ops.EXP, do(ops.ADD, mean, half_variance))


# Each takes a ``Builder`` and the arguments. A uniform draw has its mean if ``Uniform`` gives 0.5.
MEANS: dict[str, Callable[..., Value]] = {
    "normal": lambda builder, mean, deviation: mean,
    "lognormal": _mean_of_lognormal,
    "exponential": lambda builder, mean: mean,
}
AT_RANDOM = ("random", *DRAWS, "choice")
NAMES = (*OF_NUMBERS, "abo", *AT_RANDOM)


def choice(
    builder: Builder, uniform: Uniform, options: Sequence[Value], weights: Sequence[Value]
) -> Value:
    """The first option whose weight, with those before it, is above a uniform share of them all."""
    do = builder.apply
    checked = [do(ops.NOT_NEGATIVE, weight) for weight in weights]
    totals = list(itertools.accumulate(checked, functools.partial(do, ops.ADD)))
    drawn = uniform()
    chosen = options[-1]
    for option, total in reversed(list(zip(options[:-1], totals, strict=False))):
        is_below = do(ops.BELOW, drawn, do(ops.DIVIDE, total, totals[-1]))
        chosen = builder.select(is_below, option, chosen)
    return chosen


def mean_option(builder: Builder, options: Sequence[Value], weights: Sequence[Value]) -> Value:
    do = builder.apply
    add = functools.partial(do, ops.ADD)
    terms = [do(ops.MULTIPLY, *pair) for pair in zip(options, weights, strict=True)]
    return do(ops.DIVIDE, functools.reduce(add, terms), functools.reduce(add, weights))


def likeliest_option(builder: Builder, options: Sequence[Value], weights: Sequence[Value]) -> Value:
    """The first of those with the most weight."""
    chosen, most = options[0], weights[0]
    for option, weight in zip(options[1:], weights[1:], strict=True):
        chosen = builder.select(builder.apply(ops.BELOW, most, weight), option, chosen)
        most = builder.apply(ops.MOST, most, weight)
    return chosen
