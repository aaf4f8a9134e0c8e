"""``DynamicMatching-v0``: the Gymnasium interface over one market."""

import dataclasses
import operator
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from matchgym._errors import whole
from matchgym._files.networks import NetworkLike
from matchgym.engine._settings import Settings
from matchgym.engine._stepping import FULL, OUTSIDE
from matchgym.envs._shared import RENDER_MODES, MarketEnv


class DynamicMatchingEnv(MarketEnv, gym.Env[np.ndarray, Any]):
    """One agent arrives each period; action m makes match m, and the last action waits.

    ``docs/environment.md`` specifies the arguments, observations and options.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(
        self, network: NetworkLike = "tree8", *, render_mode: str | None = None, **settings: Any
    ) -> None:
        if isinstance(network, Mapping) and _is_config(network):  # as RLlib passes its arguments
            settings = {**network, **settings}
            network, render_mode = (
                settings.pop("network", "tree8"),
                settings.pop("render_mode", render_mode),
            )
        self.observation_space, self.action_space = self._open(network, 1, render_mode, settings)
        self._sizes = self.markets.width, len(self.network.matches) + 1
        self._seeded_from: np.random.Generator | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        start = self.markets.read_options(options)
        super().reset(seed=None if seed is None else whole("seed", seed, 0, None))
        if self.np_random is not self._seeded_from:  # a seed, a first reset, or a new generator
            self._seeded_from = self.np_random
            self.markets.seed(0, int(self.np_random.integers(2**63)) if seed is None else seed)
        self.markets.reset(np.arange(1), *start)
        obs, masks = self.markets.observe()
        info = {"action_mask": masks[0], "period": 0, "illegal": False}
        if self._unit:
            info["time"] = self.markets.state.counters["now"].item() / self._unit
        return obs[0], info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        obs_size, actions = self._sizes
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < actions:
            raise self._refusal(OUTSIDE, action)
        obs, mask, markets = np.zeros(obs_size, "f"), np.empty(actions, "b"), self.markets
        status, reward, period, now, illegal, truncated = markets.kernels.step_one.direct(
            markets.rules, markets.state, index, self._strict, obs, mask
        )
        if status == FULL:
            markets.make_room()
            return DynamicMatchingEnv.step(self, index)
        if status:
            raise self._refusal(status, index)
        info = {"action_mask": mask, "period": period, "illegal": illegal}
        if self._unit:
            info["time"] = now / self._unit
        return obs, reward, False, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, as bools of shape (d + 1,)."""
        return self.markets.observe()[1][0].view(bool)

    def render(self) -> Any:
        return self._frame(0) if self.render_mode else None


def _is_config(given: Mapping[str, Any]) -> bool:
    """Whether a dict holds the environment's arguments, and is not a network."""
    known = {"network", "render_mode", *(field.name for field in dataclasses.fields(Settings))}
    return not given or bool(given.keys() & known)
