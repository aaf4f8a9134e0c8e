"""Observations and actions as the environment itself has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup


def spaces_of(setup: Setup) -> tuple[spaces.Box, "spaces.Discrete[np.int64]"]:
    """Of one market's observations and actions."""
    network, settings, rulebook = setup
    lows, highs = np.array(rulebook.observation_bounds(network, settings), np.float32)
    return spaces.Box(lows, highs), spaces.Discrete(rulebook.action_count(network, settings))


class View:
    """The plain form, which changes nothing. A subclass is the form of one wrapper."""

    def shown_observations(self, obs: np.ndarray, masks: np.ndarray) -> Any:
        """From a batch of plain observations, and their masks."""
        return obs

    def plain_observations(self, shown: Any, markets: Sequence[Markets]) -> Any:
        """From one observation of these markets in this form, or a batch."""
        return shown

    def shown_actions(self, actions: np.ndarray) -> np.ndarray:
        return actions

    def plain_actions(self, shown: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """An action that is illegal in this form becomes one that the plain ``masks`` forbid."""
        return shown

    def by_shown_action(self, values: np.ndarray) -> np.ndarray:
        """From a value for each plain action along the last axis, such as masks or chances."""
        return values
