"""A Stable-Baselines3 ``VecEnv`` over the native vector environment."""

import pickle
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from matchgym._errors import InputError
from matchgym.envs import DynamicMatchingVectorEnv
from matchgym.envs._shared import Info


class MatchingVecEnv(VecEnv):
    """Gives what a ``DummyVecEnv`` of single environments gives, many times faster.

    Args:
        env: ``gym.make_vec("DynamicMatching-v0", N, autoreset_mode="SameStep")``, bare or under
            the wrappers of ``matchgym.wrappers.vector``. Gymnasium's observation wrappers refuse
            that mode, so put ``VecNormalize`` or the like around this instead.

    Examples:
        >>> import gymnasium as gym
        >>> from matchgym.sb3 import MatchingVecEnv
        >>> envs = gym.make_vec("DynamicMatching-v0", 3, network="paw", autoreset_mode="SameStep")
        >>> MatchingVecEnv(envs).reset().shape
        (3, 8)
    """

    def __init__(self, env: VectorEnv) -> None:
        is_native = isinstance(getattr(env, "unwrapped", None), DynamicMatchingVectorEnv)
        if not is_native or env.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            raise InputError(
                'MatchingVecEnv needs gym.make_vec("DynamicMatching-v0", num_envs, '
                f'autoreset_mode="SameStep"), as Stable-Baselines3 resets so; not {env}'
            )
        self.env = env
        self._was_given_a_network = False
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        """Begin an episode in every market, with what ``seed`` and ``set_options`` last gave.

        Returns:
            An observation for each market.
        """
        first, *others = (options or {} for options in self._options)
        if all(_is_same(one, first) for one in others):
            obs = self._reset_with(first)
        else:  # one reset takes only one set of options
            if self._was_given_a_network:
                self._reset_with({})  # only a reset of all the markets leaves it
            for row, options in enumerate([first, *others]):
                obs = self._reset_with({**options, "reset_mask": np.arange(self.num_envs) == row})
        self._was_given_a_network = "network" in first
        self._reset_seeds()
        self._reset_options()
        return obs

    def _reset_with(self, options: Info) -> np.ndarray:
        """Returns every market's observation."""
        rows = options.get("reset_mask", np.ones(self.num_envs, bool))
        seeds: Any = self._seeds  # a list, which Gymnasium's annotation leaves out
        obs, info = self.env.reset(seed=seeds, options=options)
        if not isinstance(info, dict):
            raise InputError("MatchingVecEnv makes a list of infos itself. Take off DictInfoToList")
        self._keep_reset_infos(info, rows)
        return obs

    def _keep_reset_infos(self, info: Info, rows: np.ndarray) -> None:
        infos = _split(info, self.num_envs)
        for row in np.flatnonzero(rows):
            self.reset_infos[row] = infos[row]

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for ``step_wait``.

        Args:
            actions: One for each market.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take the actions that ``step_async`` was given. A market whose episode ends is reset.

        Returns:
            For each market: its observation, its reward, whether its episode ended, and its
            ``info``. If it ended, that has the ``terminal_observation``.
        """
        obs, rewards, _, truncated, info = self.env.step(self._actions)
        time_limit = {"TimeLimit.truncated": truncated}
        infos = _split(info | time_limit, self.num_envs)
        if truncated.any():
            self._keep_reset_infos(info, truncated)
            final_infos = _split(info["final_info"] | time_limit, self.num_envs)
            for row in np.flatnonzero(truncated):
                # Some wrappers, such as the one for statistics, write outside ``final_info``.
                infos[row] |= final_infos[row]
                infos[row]["terminal_observation"] = info["final_obs"][row]
        return obs, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the vector environment."""
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Render every market.

        Returns:
            A frame for each, or None for each if there is no ``render_mode``.
        """
        frames = cast(Sequence[np.ndarray] | None, self.env.render())
        if not frames:
            return [None] * self.num_envs
        return frames

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute, which all the markets share. A space is that of one market.

        Args:
            attr_name: Its name.
            indices: The markets to answer for. By default, all.

        Returns:
            Its value, once for each of those markets.
        """
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        # A wrapper may have changed the spaces. All else is the bare environment's.
        owner = self.env if attr_name.startswith("single_") else self.env.unwrapped
        value = getattr(owner, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute, which all the markets share.

        Args:
            attr_name: Its name.
            value: Its new value.
            indices: If given, it must name every market.
        """
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("the sub-environments share their attributes; set one for them all")
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Call a method as if on each market's own environment.

        Args:
            method_name: ``"action_masks"`` or ``"render"``.
            *args: Passed to the method.
            indices: The markets to answer for. By default, all.
            **kwargs: Passed to the method.

        Returns:
            What it gives for each of those markets.
        """
        if method_name not in ("action_masks", "render"):
            raise AttributeError(
                f"sub-environments have action_masks and render, not {method_name}"
            )
        env = self.env
        while not hasattr(env, method_name):  # the outermost that has it, as it may pad the masks
            env = env.env  # type: ignore[attr-defined]  # it is a wrapper
        values = getattr(env, method_name)(*args, **kwargs)
        if values is None:
            values = [None] * self.num_envs
        if indices is None:
            return list(values)
        return [values[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Whether each market is under a wrapper for single environments. None ever is.

        Args:
            wrapper_class: The wrapper.
            indices: The markets to answer for. By default, all.

        Returns:
            False for each of those markets.
        """
        return [False for _ in self._get_indices(indices)]


def _split(info: Info, rows: int) -> list[Info]:
    """From Gymnasium's one ``info`` of arrays to a dict for each market.

    Where ``info`` has a mask ``_key``, only the markets that it marks get ``key``.
    """
    infos: list[Info] = [{} for _ in range(rows)]
    for key, value in info.items():
        if key.startswith(("_", "final_")):
            continue
        mask = info.get(f"_{key}")
        marked = [True] * rows if mask is None else mask.tolist()
        for row_info, row_value, is_marked in zip(infos, _by_row(value, rows), marked, strict=True):
            if is_marked:
                row_info[key] = row_value
    return infos


def _by_row(value: Any, rows: int) -> Sequence[object]:
    """One value of a vector ``info``, which any wrapper may have written, for each market."""
    if isinstance(value, dict):
        return _split(value, rows)
    if np.shape(value)[:1] != (rows,):
        return [value] * rows
    if getattr(value, "ndim", 0) == 1:
        return value.tolist()  # Python's own numbers, as a single environment gives
    return value


def _is_same(options: Info, other: Info) -> bool:
    """``set_options`` makes deep copies, and the values may be arrays, which have no plain ==."""
    return options is other or pickle.dumps(options) == pickle.dumps(other)
