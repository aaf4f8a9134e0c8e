"""The native vector environment: the Gymnasium interface over a batch of markets."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from matchgym._core.state import ENDLESS
from matchgym._core.stepping import FULL, OK, SKIPPED, StepArrays, StepLimits
from matchgym._errors import InputError, one_of, quoted, whole
from matchgym._files.networks import NetworkLike
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym.envs._arguments import lists_settings
from matchgym.envs._shared import RENDER_MODES, Actions, Frame, Info, MarketEnv, Options, Seeds

# Each mode under both its spellings, such as "NextStep" and "next_step".
_AUTORESET_MODES = {key: mode for mode in AutoresetMode for key in (mode.value, mode.name.lower())}


class DynamicMatchingVectorEnv(MarketEnv, VectorEnv):
    """Many markets in one compiled loop. ``gym.make_vec`` builds it.

    It equals a ``SyncVectorEnv`` of single environments step for step.

    Args:
        num_envs: The number of markets.
        network: Anything that ``load_network`` takes.
        autoreset_mode: ``"NextStep"``, ``"SameStep"`` or ``"Disabled"``. A next-step reset does
            not play its action, and is no period.
        max_episode_steps: So many steps end an episode, even before its horizon.
        render_mode: ``"ansi"`` for text, or ``"rgb_array"`` for pictures.
        **settings: The other arguments of ``DynamicMatchingEnv``.

    Examples:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("matchgym:DynamicMatching-v0", num_envs=3, network="paw")
        >>> obs, info = envs.reset(seed=0)
        >>> obs.shape, info["action_mask"].shape
        ((3, 8), (3, 5))
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    @lists_settings
    def __init__(
        self,
        num_envs: int = 1,
        network: NetworkLike = "tree8",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **settings: object,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs)
        if not isinstance(autoreset_mode, AutoresetMode):
            name = one_of("autoreset mode", autoreset_mode, _AUTORESET_MODES)
            autoreset_mode = _AUTORESET_MODES[name]
        self.autoreset_mode = autoreset_mode
        self.metadata = {**self.metadata, "autoreset_mode": autoreset_mode}

        self._open(network, self.num_envs, render_mode, settings)
        self._most_steps = ENDLESS
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say that there is none
            self._most_steps = whole("max_episode_steps", max_episode_steps)
            self._raise_default_horizon(self._most_steps)

        self._set_up_rows(have_begun=False)

    def _set_up_rows(self, have_begun: bool) -> None:
        self._publish_spaces()
        self._all_rows = np.ones(self.num_envs, bool)
        self._never_reset = np.full(self.num_envs, not have_begun)
        self._all_have_begun = have_begun

    def _publish_spaces(self) -> None:
        self.single_observation_space = self._one_observation_space
        self.single_action_space = self._one_action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Seeds = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        """Begin an episode in every market, or in some.

        Args:
            seed: Market i gets ``seed + i``; or a list, with a seed or None for each.
            options: Those of ``DynamicMatchingEnv.reset``; and ``"reset_mask"``, a bool for each
                market, to reset only some. A ``"network"`` is for all markets, and their automatic
                resets keep it.

        Returns:
            Every market's observation, and ``info`` for those that were reset.
        """
        chosen = _chosen_rows(options, self.num_envs)
        seeds = seed_for_each(seed, self.num_envs)
        start, setup = self._next_episode(options, in_every_row=bool(chosen.all()))
        if seed is not None and np.asarray(seed).ndim == 0:
            super().reset(seed=seeds[0])
        rows = np.flatnonzero(chosen)
        for row in rows.tolist():
            if seeds[row] is not None or self._never_reset[row]:
                self.markets.seed(row, seeds[row])
        self._never_reset[rows] = False
        self._all_have_begun = not self._never_reset.any()
        self._begin({row: seeds[row] for row in rows.tolist()}, start, setup, options or {})
        obs, masks = self.markets.observe()
        periods = np.zeros(self.num_envs, np.int64)
        illegal, elapsed = np.zeros(self.num_envs, bool), np.zeros(self.num_envs)
        return obs, self._info(chosen, masks, periods, illegal, elapsed)

    def step(self, actions: Actions) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Take one action in each market.

        Args:
            actions: ``num_envs`` integers.

        Returns:
            What ``DynamicMatchingEnv.step`` does, with a row for each market.
        """
        out = self._play(np.asarray(actions))
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and out.truncated.any():
            final = self._final_info(out)
            out = self._autoreset(out, np.flatnonzero(out.truncated))
        info = self._info(self._all_rows, out.masks, out.periods, out.illegal, out.elapsed)
        info.update(final)
        terminated = np.zeros(self.num_envs, bool)
        return out.obs, out.rewards, terminated, out.truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            Bools, with a row for each market and a column for each action.
        """
        _, masks = self.markets.observe()
        return masks.view(bool)

    def fork(self, seed: int | None = None) -> Self:
        """``DynamicMatchingEnv.fork`` of each market.

        Args:
            seed: Market i gets ``seed + i``.

        Returns:
            A vector environment with no wrappers, ready for ``step``.
        """
        markets = self._forked(np.arange(self.num_envs), seed_for_each(seed, self.num_envs))
        env = self._copy_as(type(self), markets)
        env.np_random = env._seed_fork(seed)
        env._set_up_rows(have_begun=True)
        return env

    def pool(self) -> tuple[Any, ...]:
        """In a market of individuals, everyone who is there, and every offer among them.

        Returns:
            What ``DynamicMatchingEnv.pool`` does, for each market.
        """
        return tuple(self._pool(row) for row in range(self.num_envs))

    def render(self) -> tuple[Frame, ...] | None:
        """Show each market as ``DynamicMatchingEnv.render`` does.

        Returns:
            A tuple of frames, or None if there is no ``render_mode``.
        """
        if not self.render_mode:
            return None
        return tuple(self._frame(row) for row in range(self.num_envs))

    def _play(self, actions: np.ndarray) -> StepArrays:
        rows = self.num_envs
        markets = self.markets
        if actions.shape != (rows,) or actions.dtype.kind not in "iu":
            raise InputError(
                f"actions must be {rows} integers, not {actions.dtype} of shape {actions.shape}"
            )
        autoreset = self._all_have_begun and self.autoreset_mode is AutoresetMode.NEXT_STEP
        limits = StepLimits(self._strict, autoreset, self._most_steps)
        out = StepArrays(
            obs=np.zeros((rows, markets.observation_size), np.float32),
            masks=np.empty((rows, markets.action_count), np.int8),
            rewards=np.empty(rows),
            periods=np.empty(rows, np.int64),
            elapsed=np.empty(rows),
            illegal=np.empty(rows, bool),
            truncated=np.empty(rows, bool),
            skipped=np.empty(rows, bool),
        )
        try:
            status, row = markets.kernels.step_all.direct(
                markets.rules, markets.state, actions.astype(np.int64), limits, out
            )
        except FormulaFault:
            raise markets.fault() from None
        if status == FULL:
            markets.make_room()
            return self._play(actions)
        if status == SKIPPED:
            out.rewards[out.skipped] = 0
            out.truncated[out.skipped] = False
            return self._autoreset(out, np.flatnonzero(out.skipped))
        if status != OK:
            raise self._refusal(status, int(actions[row]), f"environment {row}: ")
        return out

    def _autoreset(self, out: StepArrays, rows: np.ndarray) -> StepArrays:
        """Begin these rows' next episodes, and show them in place of the old ones."""
        self.markets.reset(rows)
        obs, masks = self.markets.observe()
        out.periods[rows] = out.elapsed[rows] = 0
        out.illegal[rows] = False
        return out._replace(obs=obs, masks=masks)

    def _final_info(self, out: StepArrays) -> Info:
        """The last observation and ``info`` of the episodes that a step has ended."""
        final_obs = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(out.truncated):
            final_obs[row] = out.obs[row].copy()
        final_info = self._info(
            out.truncated, out.masks, out.periods.copy(), out.illegal.copy(), out.elapsed.copy()
        )
        return vector_info(out.truncated, {"final_obs": final_obs, "final_info": final_info})

    def _info(
        self,
        rows: np.ndarray,
        masks: np.ndarray,
        periods: np.ndarray,
        illegal: np.ndarray,
        elapsed: np.ndarray,
    ) -> Info:
        values = {"action_mask": masks, "period": periods, "illegal": illegal, "elapsed": elapsed}
        if self._time_scale is not None:
            values["elapsed"] = elapsed / self._time_scale
            values["time"] = self.markets.state.counters["now"] / self._time_scale
        return vector_info(rows, values)


def as_fork(env: DynamicMatchingVectorEnv, seed: int | None) -> DynamicMatchingVectorEnv:
    """Finish a vector environment that was copied from a single one, with its forked markets.

    A test holds that it then has the attributes of one that was made in the usual way.
    """
    env.num_envs = env.markets.rows
    env.autoreset_mode = AutoresetMode.NEXT_STEP
    env.np_random = env._seed_fork(seed)
    env.metadata = dict(env.metadata)
    env.spec = None
    env._most_steps = ENDLESS
    env._set_up_rows(have_begun=True)
    return env


def vector_info(rows: np.ndarray, values: Mapping[str, object]) -> Info:
    """An ``info`` in Gymnasium's vector form, which holds ``values`` for the bool ``rows``.

    Each key has a twin with a leading underscore that marks those rows, and other rows read 0.
    """
    info = {}
    everyone = np.count_nonzero(rows) == len(rows)  # quicker than rows.all()
    for key, value in values.items():
        if not everyone and isinstance(value, np.ndarray) and value.dtype != object:
            value = value.copy()
            value[~rows] = 0
        info[key] = value
        info[f"_{key}"] = rows.copy()
    return info


def _chosen_rows(options: Mapping[str, object] | None, rows: int) -> np.ndarray:
    """The rows that a reset with these options applies to, as bools."""
    chosen = np.asarray((options or {}).get("reset_mask", np.ones(rows, bool)))
    if chosen.shape != (rows,) or chosen.dtype != bool or not chosen.any():
        raise InputError(f"reset_mask must be {rows} bools, at least one of them true")
    return chosen


def seed_for_each(seed: Seeds, rows: int) -> list[int | None]:
    if seed is None:
        return [None] * rows
    if np.asarray(seed).ndim == 0:
        first = whole("seed", seed, 0, None)
        return list(range(first, first + rows))
    seeds = cast(Sequence[int | None], seed)
    if len(seeds) != rows:
        raise InputError(f"seed must be a number or a list of {rows}, not {quoted(seed)}")
    return [None if one is None else whole("seed", one, 0, None) for one in seeds]
