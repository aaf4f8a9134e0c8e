"""Observations as ``DictObservation`` shows them."""

from collections.abc import Mapping

import numpy as np
from gymnasium import spaces
from numpy.typing import DTypeLike

from matchgym._core.rulebook import Setup
from matchgym._views.plain import View, spaces_of


class DictView(View):
    """The plain observation under ``key``, its mask under ``mask_key``, and its named ``parts``."""

    def __init__(
        self, key: str, mask_key: str, mask_dtype: DTypeLike, parts: Mapping[str, np.ndarray]
    ) -> None:
        self.key = key
        self._mask_key = mask_key
        self._mask_dtype = mask_dtype
        self._parts = parts

    @classmethod
    def of(cls, space: spaces.Dict, setup: Setup) -> "DictView | None":
        """The user chose the two keys, so the observation is known by its space."""
        named = setup.rulebook.observation_parts(setup.network, setup.settings)
        parts = {name: positions for name, positions in named.items() if name in space.spaces}
        chosen = [key for key in space if key not in parts]
        if len(chosen) != 2:
            return None
        plain, _ = spaces_of(setup)
        key, mask_key = reversed(chosen) if space[chosen[1]] == plain else chosen
        return cls(key, mask_key, np.dtype(space[mask_key].dtype), parts)

    def shown_observations(self, obs: np.ndarray, masks: np.ndarray) -> dict[str, np.ndarray]:
        """It takes a single observation too."""
        parts = {name: obs[..., positions] for name, positions in self._parts.items()}
        return {self.key: obs, self._mask_key: masks.astype(self._mask_dtype), **parts}

    def plain_observations(self, shown: Mapping[str, np.ndarray], markets: object) -> np.ndarray:
        return shown[self.key]
