"""``DynamicMatching-v0``: the Gymnasium interface over one market."""

import operator
from collections.abc import Mapping
from typing import Any, Self, SupportsIndex, overload

import gymnasium as gym
import numpy as np

from matchgym._core.settings import SETTING_NAMES
from matchgym._core.stepping import FULL, OK, OUTSIDE
from matchgym._errors import whole
from matchgym._files.networks import NetworkLike
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym.envs._arguments import lists_settings
from matchgym.envs._shared import RENDER_MODES, Frame, Info, MarketEnv, Options
from matchgym.envs._vector import DynamicMatchingVectorEnv, as_fork, seed_for_each

# NumPy makes an array sooner from a dtype than from a type, and a step makes two.
_FLOAT32 = np.dtype(np.float32)
_INT8 = np.dtype(np.int8)
_FIRST_ROW = np.arange(1)


class DynamicMatchingEnv(MarketEnv, gym.Env[np.ndarray, SupportsIndex]):
    """One agent arrives each period. Action m makes match m, and the last action waits.

    An observation is a number for each of the n queues, and then the arrival's type one-hot. With
    a clock there follow each queue's age, whether this is a last call, and the phase of the cycle.

    Args:
        network: Anything that ``load_network`` takes; or, as RLlib passes them, all these
            arguments in one dict.
        render_mode: ``"ansi"`` for text, or ``"rgb_array"`` for a picture.
        **settings: Any of the following.

    Keyword Args:
        observation (str): ``"lengths"`` shows each queue's length, and ``"availability"`` only
            whether anyone waits. ``"local_lengths"`` and ``"local_availability"`` show only the
            queues that share a match with the arrival.
        horizon (int | str | None): Periods until ``truncated``, or None to run for ever. If it is
            not given, ``max_episode_steps`` raises it from 1,000. With a clock, a length of time
            such as ``"30 days"`` stands for as many arrivals as come in it on average.
        discard (bool | list[str] | None): Whether unmatched under-demanded agents leave when their
            period ends; or the types that do. By default it is true, unless there is a clock.
        active_only (bool): Forbid the matches that are not in the static plan.
        multi_match (bool): Let a period go on after a match, until the policy waits.
        on_illegal (str): ``"wait"`` takes an illegal match for waiting. ``"raise"`` raises an
            ``InputError``, and changes nothing.
        last_call (bool): With a clock, add a step for each agent who is about to leave.
        tick (float | None): With a clock, add a step with no arrival every so many time units.
        play_out (bool): With a clock, go on after the last arrival, with ticks and last calls,
            until those who wait have had their turn. That all counts as the last period.
        offers (int | None): In a market of individuals, how many offers a turn shows. By default
            32. Action k then takes offer k, and the last action waits.
        random_start (bool): With a cycle, begin each episode at a random time in it, so that short
            episodes cover it all. It is for training.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("matchgym:DynamicMatching-v0", network="pair")
        >>> obs, info = env.reset(options={"queues": {"1": 2}, "arrivals": ["2", "1"]})
        >>> obs.tolist(), info["action_mask"].tolist()
        ([2.0, 0.0, 0.0, 1.0], [1, 1])
        >>> obs, reward, terminated, truncated, info = env.step(0)
        >>> obs.tolist(), reward
        ([1.0, 0.0, 1.0, 0.0], 1.0)
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    @lists_settings
    def __init__(
        self, network: NetworkLike = "tree8", *, render_mode: str | None = None, **settings: Any
    ) -> None:
        if isinstance(network, Mapping) and _holds_arguments(network):
            settings = {**network, **settings}
            network = settings.pop("network", "tree8")
            render_mode = settings.pop("render_mode", render_mode)
        self._open(network, 1, render_mode, settings)
        self._publish_spaces()
        self._seeded_from: np.random.Generator | None = None

    def _publish_spaces(self) -> None:
        self.observation_space = self._one_observation_space
        self.action_space = self._one_action_space

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        """Begin an episode.

        Args:
            seed: Fixes the arrivals and departures of this episode and those after it, whatever
                the policy does.
            options: For this episode only. ``"queues"`` is who waits at the start: n lengths, a
                dict by type name, or what ``read_pool`` returns. ``"arrivals"`` is a replay: type
                names or indices, or what ``read_arrivals`` returns. Its length is then the horizon.
                ``"network"`` is another one with the same spaces. ``"time"`` is when a timed
                episode begins, in time units.

        Returns:
            The first observation, and ``info`` as for ``step``.
        """
        markets = self.markets
        start, setup = self._next_episode(options)
        super().reset(seed=None if seed is None else whole("seed", seed, 0, None))
        # The generator is new after a seed, at a first reset, and if the user has set another.
        if self.np_random is not self._seeded_from:
            self._seeded_from = self.np_random
            markets.seed(0, int(self.np_random.integers(2**63)) if seed is None else seed)
        self._begin({0: seed}, start, setup, options or {})
        obs, masks = markets.observe()
        info = {"action_mask": masks[0], "period": 0, "illegal": False, "elapsed": 0.0}
        if self._time_scale is not None:
            info["time"] = markets.state.counters["now"].item() / self._time_scale
        return obs[0], info

    def step(self, action: SupportsIndex) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Make a match, or wait.

        Args:
            action: The index of a match, or the number of matches to wait.

        Returns:
            The observation; the reward, which is what the match pays less holding costs;
            ``terminated``, which is always false; ``truncated``; and ``info``, with
            ``action_mask``, ``period``, ``illegal``, ``elapsed`` and, with a clock, ``time``.
        """
        markets = self.markets
        try:
            index = operator.index(action)
        except TypeError:
            raise self._refusal(OUTSIDE, action) from None
        action_count = markets.action_count
        if not 0 <= index < action_count:
            raise self._refusal(OUTSIDE, action)

        obs = np.zeros(markets.observation_size, _FLOAT32)
        mask = np.empty(action_count, _INT8)
        try:
            status, reward, period, now, elapsed, illegal, truncated = (
                markets.kernels.step_one.direct(
                    markets.rules, markets.state, index, self._strict, obs, mask
                )
            )
        except FormulaFault:
            raise markets.fault() from None
        if status != OK:
            if status != FULL:
                raise self._refusal(status, index)
            markets.make_room()
            return DynamicMatchingEnv.step(self, index)  # a subclass has done its part already
        info = {"action_mask": mask, "period": period, "illegal": illegal, "elapsed": elapsed}
        if self._time_scale is not None:
            info["elapsed"] = elapsed / self._time_scale
            info["time"] = now / self._time_scale
        return obs, reward, False, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            A bool for each action.
        """
        _, masks = self.markets.observe()
        return masks[0].view(bool)

    @overload
    def fork(self, seed: int | None = None) -> Self: ...

    @overload
    def fork(self, seed: int | None = None, *, num_envs: int) -> DynamicMatchingVectorEnv: ...

    def fork(
        self, seed: int | None = None, *, num_envs: int | None = None
    ) -> Self | DynamicMatchingVectorEnv:
        """The same present, with a new future. Use it to look ahead, as a copy knows the real one.

        Later arrivals, how much longer each agent stays or is away, and which attempts fail are
        drawn again, given what has happened. In a replay they come from the network's rates and
        patience. The horizon stays, and this environment is not changed.

        Args:
            seed: Fixes the future. With None it is random.
            num_envs: Makes so many futures as one vector environment. Market i gets ``seed + i``.

        Returns:
            An environment with no wrappers, ready for ``step``.

        Examples:
            >>> import gymnasium as gym
            >>> env = gym.make("matchgym:DynamicMatching-v0", network="rides")
            >>> _ = env.reset(seed=0)
            >>> futures = env.unwrapped.fork(seed=1, num_envs=8)
            >>> len(set(futures.step([0] * 8)[4]["time"]))
            8
        """
        if num_envs is not None:
            rows = np.zeros(whole("num_envs", num_envs), np.int64)
            markets = self._forked(rows, seed_for_each(seed, len(rows)))
            return as_fork(self._copy_as(DynamicMatchingVectorEnv, markets), seed)
        env = self._copy_as(type(self), self._forked(_FIRST_ROW, [seed]))
        env.np_random = env._seeded_from = env._seed_fork(seed)
        env._publish_spaces()
        return env

    def restarted(self) -> Self:
        """Internal: a copy of the environment as it was when its episode began.

        Returns:
            The copy.
        """
        return self._copy_as(type(self), self.markets.restarted())

    def pool(self) -> Any:  # a union would stop a typed program from unpacking three
        """In a market of individuals, everyone who is there, and every offer among them.

        Returns:
            A named tuple of two NumPy record arrays and an index.

            - ``agents``, the oldest first: ``id``, which is the place in the order of arrival;
              ``type``; ``wait``; each trait; each of a log's columns that a formula names; and
              ``log_id``, the id in the log. Words and ids that an agent lacks are blank.
            - ``offers``: the members ``a``, ``b`` and with matches of three ``c``, as indices into
              ``agents`` or -1; ``reward``;
              ``fails``; the network's ``match``; and the ``action`` that takes it now, or -1.
            - ``turn``: the index of the agent whose turn it is, or None once the episode is over.
            - ``away``, only if agents come back: the ``id``, and the ``type`` and traits that each
              will have; how long it has been ``gone``; and when it is ``back_in``. What is drawn at
              random is NaN or blank.
        """
        return self._pool(0)

    def render(self) -> Frame | None:
        """Show the network, the queues, the arrival and the last match.

        Returns:
            Text, RGB bytes of shape (480, 640, 3), or None, as ``render_mode`` says.
        """
        return self._frame(0) if self.render_mode else None


def _holds_arguments(given: Mapping[str, object]) -> bool:
    """Whether a dict holds the environment's arguments, and is not a network."""
    return not given or any(key in given for key in ("network", "render_mode", *SETTING_NAMES))
