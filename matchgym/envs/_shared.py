"""What the single and the vector environment have in common."""

import copy
import dataclasses
import functools
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from matchgym._copies import OwnsArrays
from matchgym._errors import InputError, one_of, quoted
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._kinds.parts.display import Painter
from matchgym._kinds.replays import replay_to_reset
from matchgym.engine._markets import Markets
from matchgym.engine._settings import Settings
from matchgym.engine._starts import Start, read_options
from matchgym.engine._stepping import ILLEGAL, OVER
from matchgym.envs._arguments import arguments_as_json, step_limit_of_make
from matchgym.envs._caveats import log_caveats_once
from matchgym.envs._label import attach_label
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._durations import arrival_count

RENDER_MODES = ["ansi", "rgb_array"]


class MarketEnv(OwnsArrays):
    """Markets, their spaces and their pictures.

    Attributes:
        network: The ``Network``.
        settings: The environment's other arguments, as attributes.
        market_kind: Internal: the network's ``MarketKind``.
        markets: Internal: the state, which wrappers and ``compare`` read.
    """

    render_mode: str | None

    def _open(
        self, network: NetworkLike, rows: int, render_mode: str | None, settings: Mapping[str, Any]
    ) -> None:
        self.network = load_network(network)
        if settings.get("horizon") is not None:
            horizon = arrival_count("horizon", settings["horizon"], self.network)
            settings = {**settings, "horizon": horizon}
        given = Settings.of(settings, "network", "render_mode")
        self.market_kind = kind_of(self.network)
        setup = self.market_kind.setup(self.network, given)
        self.settings = setup.settings
        self.render_mode = one_of("render mode", render_mode, RENDER_MODES) if render_mode else None
        self.markets = Markets(setup, rows)
        log_caveats_once(self.network)

        self._horizon_was_given = "horizon" in settings
        self._strict = self.settings.on_illegal == "raise"
        self._time_scale = setup.rulebook.time_scale(self.network)
        self._painter: Painter | None = None

        lows = setup.rulebook.observation_lows(self.network, self.settings).astype(np.float32)
        highs = setup.rulebook.observation_highs(self.network, self.settings).astype(np.float32)
        self._one_observation_space = spaces.Box(lows, highs)
        self._one_action_space: spaces.Discrete[np.int64] = spaces.Discrete(
            self.markets.action_count
        )
        attach_label(self._one_observation_space, setup)

    @property
    def spec(self) -> EnvSpec | None:
        """Gymnasium's record of how the environment was made."""
        return vars(self).get("_spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            spec = copy.copy(spec)
            spec.kwargs = arguments_as_json(spec.kwargs, self.network)
            limit = step_limit_of_make(sys._getframe(1))
            if limit is not None and self._raise_default_horizon(limit):
                spec.max_episode_steps = limit  # so that this spec makes the same again
        self._spec = spec

    def _raise_default_horizon(self, max_episode_steps: int) -> bool:
        """A horizon that was not given must not cut those steps short. Returns whether it rose."""
        if self._horizon_was_given or max_episode_steps <= self.markets.horizon:
            return False
        self.settings = dataclasses.replace(self.settings, horizon=max_episode_steps)
        self.markets.setup = self.markets.setup._replace(settings=self.settings)
        attach_label(self._one_observation_space, self.markets.setup)
        return True

    def parts(self, obs: np.ndarray) -> dict[str, np.ndarray]:
        """In a market of individuals, the parts of an observation by name.

        Args:
            obs: One observation, or a batch.

        Returns:
            Such as ``"offer_reward"`` and ``"partner_wait"``, each with a value for each offer.
            ``docs/individuals.md`` lists them.
        """
        if not self._part_positions:
            raise InputError(f"{self.network.name} is a market of types, and names no parts")
        obs = np.asarray(obs)
        if obs.shape[-1:] != (self.markets.observation_size,):
            size = self.markets.observation_size
            raise InputError(f"an observation has shape ({size},), not {obs.shape}")
        return {name: obs[..., positions] for name, positions in self._part_positions.items()}

    @functools.cached_property
    def _part_positions(self) -> dict[str, np.ndarray]:
        return self.market_kind.rulebook.observation_parts(self.network, self.settings)

    def _pool(self, row: int) -> Any:
        markets = self.markets
        if markets.state.counters["horizon"][row] == 0:
            raise ResetNeeded("call reset() before pool()")
        return self.market_kind.rulebook.pool(self.network, markets.rules, markets.state, row)

    def _start(self, options: Mapping[str, Any] | None, seed: int | None) -> Start:
        """``seed`` draws the arrivals that are added to a log, if it is to have any."""
        log = options.get("arrivals") if options else None
        if options and isinstance(log, ArrivalLog):
            options = {**options, "arrivals": replay_to_reset(self.network, log, seed or 0)}
        return read_options(options, self.markets.setup)

    def _refusal(self, status: int, action: Any, where: str = "") -> Exception:
        """The error for a step that a kernel refused."""
        if status == OVER:
            return ResetNeeded(f"{where}the episode is over or has not begun; call reset()")
        if status == ILLEGAL:
            label = self.market_kind.rulebook.action_label(self.network, action)
            return InputError(f"{where}action {action} ({label}) is illegal now; see action_mask")
        last = self.markets.action_count - 1
        return InputError(f"{where}an action is an integer from 0 to {last}, not {quoted(action)}")

    def _frame(self, row: int) -> str | np.ndarray:
        if self.markets.state.counters["horizon"][row] == 0:
            raise ResetNeeded("call reset() before render()")
        display = self.market_kind.display
        if self.render_mode == "ansi":
            return display.frame_text(self.markets, row)
        if self._painter is None:
            self._painter = display.painter(self.network)
        return self._painter(self.markets, row)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_painter": None}
