"""The native vector environment: the Gymnasium interface over a batch of markets."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from matchgym._errors import InputError, one_of, quoted, whole
from matchgym._files.networks import NetworkLike
from matchgym.engine._state import ENDLESS
from matchgym.engine._stepping import FULL
from matchgym.envs._shared import RENDER_MODES, MarketEnv

_MODES = {key: mode for mode in AutoresetMode for key in (mode.value, mode.name.lower())}


def vector_info(rows: np.ndarray, **values: Any) -> dict[str, Any]:
    """An ``info`` that holds ``values`` for the bool ``rows``, in Gymnasium's vector form."""
    info = {}
    everyone = np.count_nonzero(rows) == len(rows)  # quicker than rows.all()
    for key, value in values.items():
        if not everyone and isinstance(value, np.ndarray) and value.dtype != object:
            value = value.copy()
            value[~rows] = 0
        info[key], info[f"_{key}"] = value, rows.copy()
    return info


def _chosen_rows(options: dict[str, Any] | None, rows: int) -> np.ndarray:
    """The rows that a reset with these options applies to."""
    chosen = np.asarray((options or {}).get("reset_mask", np.ones(rows, bool)))
    if chosen.shape != (rows,) or chosen.dtype != bool or not chosen.any():
        raise InputError(f"reset_mask must be {rows} bools, at least one of them true")
    return chosen


class DynamicMatchingVectorEnv(MarketEnv, VectorEnv):
    """``num_envs`` markets, equal step for step to a ``SyncVectorEnv`` of single environments."""

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        network: NetworkLike = "tree8",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.num_envs = rows = whole("num_envs", num_envs)
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = _MODES[one_of("autoreset mode", autoreset_mode, _MODES)]
        self.autoreset_mode = autoreset_mode
        self.metadata = {**self.metadata, "autoreset_mode": autoreset_mode}
        unlimited = max_episode_steps in (None, -1)
        self._most_steps = ENDLESS if unlimited else whole("max_episode_steps", max_episode_steps)

        spaces = self._open(network, rows, render_mode, settings)
        self._allow_steps(None if unlimited else self._most_steps)
        self.single_observation_space, self.single_action_space = spaces
        self.observation_space, self.action_space = (batch_space(space, rows) for space in spaces)
        self._everyone = np.ones(rows, bool)
        self._unseeded = np.ones(rows, bool)
        self._begun = False

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        chosen = _chosen_rows(options, self.num_envs)
        start = self.markets.read_options(options)
        seeds = self._seeds(seed)
        if np.ndim(seed) == 0 and seed is not None:
            super().reset(seed=seeds[0])
        rows = np.flatnonzero(chosen)
        for row in rows.tolist():
            if seeds[row] is not None or self._unseeded[row]:
                self.markets.seed(row, seeds[row])
        self._unseeded[rows] = False
        self._begun = not self._unseeded.any()
        self.markets.reset(rows, *start)
        obs, masks = self.markets.observe()
        periods, illegal = np.zeros(self.num_envs, np.int64), np.zeros(self.num_envs, bool)
        return obs, self._info(chosen, masks, periods, illegal)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        rows, markets, given = self.num_envs, self.markets, np.asarray(actions)
        if given.shape != (rows,) or given.dtype.kind not in "iu":
            raise InputError(
                f"actions must be {rows} integers, not {given.dtype} of shape {given.shape}"
            )
        obs = np.zeros((rows, markets.width), np.float32)
        masks = np.empty(markets.state.made.shape, np.int8)
        rewards, periods = np.empty(rows), np.empty(rows, np.int64)
        illegal, truncated = np.empty(rows, bool), np.empty(rows, bool)
        status, row = markets.kernels.step_all.direct(
            markets.rules,
            markets.state,
            given.astype(np.int64),
            self._strict,
            self._begun and self.autoreset_mode is AutoresetMode.NEXT_STEP,
            self._most_steps,
            (obs, masks, rewards, periods, illegal, truncated),
        )
        if status == FULL:
            markets.make_room()
            return DynamicMatchingVectorEnv.step(self, given)
        if status:
            raise self._refusal(status, int(given[row]), f"environment {row}: ")

        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            ended = np.flatnonzero(truncated)
            last_obs = np.full(rows, None, object)
            for row in ended:
                last_obs[row] = obs[row].copy()
            last = self._info(truncated, masks, periods.copy(), illegal.copy())
            final = vector_info(truncated, final_obs=last_obs, final_info=last)
            markets.reset(ended)
            obs, masks = markets.observe()
            periods[ended] = illegal[ended] = 0
        info = self._info(self._everyone, masks, periods, illegal)
        return obs, rewards, np.zeros(rows, bool), truncated, info | final

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now, as bools of shape (num_envs, d + 1)."""
        return self.markets.observe()[1].view(bool)

    def render(self) -> Any:
        return tuple(map(self._frame, range(self.num_envs))) if self.render_mode else None

    def _info(self, rows: np.ndarray, *values: np.ndarray) -> dict[str, Any]:
        info = dict(zip(("action_mask", "period", "illegal"), values, strict=True))
        if self._unit:
            info["time"] = self.markets.state.counters["now"] / self._unit
        return vector_info(rows, **info)

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole("seed", seed, 0, None)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(
                f"seed must be a number or a list of {self.num_envs}, not {quoted(seed)}"
            )
        return [None if one is None else whole("seed", one, 0, None) for one in seed]
