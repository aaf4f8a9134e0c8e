"""What ``learn`` asks of a kind of market, and what the kinds share to save a rule."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError
from matchgym.agents._base.rule import Rule

ANY_LENGTH = -1  # in a shape

_Rule = TypeVar("_Rule", bound=Rule)


class Learner(ABC, Generic[_Rule]):
    sees: str | None = None  # the least observation mode of its rules, if not their training's

    @abstractmethod
    def train(self, setup: Setup, work: float, seed: int) -> dict[str, object]:
        """A rule as JSON types. It takes about ``work`` steps, and passes them to ``count``."""

    @abstractmethod
    def read(self, data: Mapping[str, object], learned_on: Setup, setup: Setup) -> _Rule:
        """The rule that ``train`` gave, to play in ``setup``. ``data`` may be damaged."""

    @abstractmethod
    def preferences(self, rule: _Rule) -> list[dict[str, object]]:
        """The rows of ``LearnedPolicy.preferences``."""

    @abstractmethod
    def explain(self, rule: _Rule) -> str:
        """The text of ``LearnedPolicy.explain``."""


def checked_array(
    data: Mapping[str, object], key: str, shape: tuple[int, ...], dtype: DTypeLike = float
) -> np.ndarray:
    array = np.array(data[key], dtype)
    empty_shape = tuple(0 if length == ANY_LENGTH else length for length in shape)
    if array.size == 0 and 0 in empty_shape:  # as a list, an empty array loses its shape
        return array.reshape(empty_shape)
    fits = array.ndim == len(shape) and all(
        wanted in (ANY_LENGTH, length) for wanted, length in zip(shape, array.shape, strict=True)
    )
    if not fits or not np.isfinite(array).all():
        raise InputError(f"{key} has the wrong shape, or a number that is not finite")
    return array
