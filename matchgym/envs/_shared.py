"""What the single and the vector environment have in common."""

import contextlib
import contextvars
import copy
import dataclasses
import enum
import logging
import sys
import types
import weakref
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from matchgym._copies import OwnsArrays
from matchgym._errors import InputError, one_of, quoted
from matchgym._files.networks import NetworkLike, load_network
from matchgym.engine._markets import Markets, rulebook
from matchgym.engine._settings import Settings
from matchgym.engine._stepping import ILLEGAL, OVER
from matchgym.envs._label import attach
from matchgym.market._caveats import DEGENERATE, tie_caveat
from matchgym.market._clock import MICROSECONDS
from matchgym.market._facts import match_label
from matchgym.market._network import Network

RENDER_MODES = ["ansi", "rgb_array"]
_LONGEST_QUEUE = 2.0**53
_SAID: "weakref.WeakSet[Network]" = weakref.WeakSet()
_NOTED = contextvars.ContextVar("noted", default=False)


class MarketEnv(OwnsArrays):
    """Markets, their spaces and their pictures.

    Attributes:
        network: The ``Network``.
        settings: The environment's other arguments, as attributes.
        markets: Internal: the state, which wrappers and ``compare`` read.
    """

    render_mode: str | None

    def _open(
        self, network: NetworkLike, rows: int, render_mode: str | None, settings: dict[str, Any]
    ) -> tuple[spaces.Box, spaces.Discrete]:
        given = Settings.of(settings, "network", "render_mode")
        self.network = market = load_network(network)
        self.settings, book = given.on(market), rulebook(market)
        self.render_mode = render_mode and one_of("render mode", render_mode, RENDER_MODES)
        self.markets = Markets(market, book.make_rules(market, self.settings), rows)
        self._strict = self.settings.on_illegal == "raise"
        self._unit = MICROSECONDS.get(market.time_unit or "")
        self._painter: Any = None
        self._default_horizon = "horizon" not in settings
        _warn_once(market)

        n = len(market.types)
        queues = np.full(n, _LONGEST_QUEUE if self.settings.lengths else 1)
        high = np.concatenate([queues, np.ones(n), book.extra_highs(market)], dtype=np.float32)
        self._space = spaces.Box(np.zeros_like(high), high)
        attach(self._space, (market, self.settings))
        return self._space, spaces.Discrete(len(market.matches) + 1)

    @property
    def spec(self) -> EnvSpec | None:
        return vars(self).get("_spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Gymnasium's record of the arguments must be JSON, or Minari cannot keep it."""
        if spec is not None:
            kwargs = {key: _as_json(value) for key, value in spec.kwargs.items()}
            if "network" in kwargs:
                named = isinstance(kwargs["network"], str)
                kwargs["network"] = kwargs["network"] if named else self.network.to_dict()
            if self._allow_steps(_step_limit(sys._getframe(1))):
                kwargs["horizon"] = self.settings.horizon
            spec = copy.copy(spec)
            spec.kwargs = kwargs
        self._spec = spec

    def _allow_steps(self, most: int | None) -> bool:
        """Let ``max_episode_steps`` raise a horizon that was not given. Returns whether it did."""
        if (
            not self._default_horizon
            or not isinstance(most, int)
            or most <= self.markets.rules.horizon
        ):
            return False
        self.settings = dataclasses.replace(self.settings, horizon=most)
        self.markets.rules = self.markets.rules._replace(horizon=most)
        attach(self._space, (self.network, self.settings))
        return True

    def _refusal(self, status: int, action: Any, where: str = "") -> Exception:
        if status == OVER:
            return ResetNeeded(f"{where}the episode is over or has not begun; call reset()")
        if status == ILLEGAL:
            label = match_label(self.network, action)
            return InputError(f"{where}action {action} ({label}) is illegal now; see action_mask")
        last = len(self.network.matches)
        return InputError(f"{where}an action is an integer from 0 to {last}, not {quoted(action)}")

    def _frame(self, row: int) -> str | np.ndarray:
        from matchgym.envs import _render

        if not self.markets.state.counters["horizon"][row]:
            raise ResetNeeded("call reset() before render()")
        scene = _render.Scene.of(self.markets, row)
        if self.render_mode == "ansi":
            return _render.as_text(self.network, scene)
        self._painter = self._painter or _render.Painter(self.network)
        return self._painter.paint(scene)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_painter": None}


def _step_limit(caller: types.FrameType) -> int | None:
    """``gym.make`` tells only its wrapper of ``max_episode_steps``, so it is read off the call."""
    if caller.f_code is not gymnasium.make.__code__:
        return None
    given = caller.f_locals
    return given.get("max_episode_steps") or getattr(
        given.get("env_spec"), "max_episode_steps", None
    )


def _as_json(value: Any) -> Any:
    value = value.value if isinstance(value, enum.Enum) else value
    return value.item() if isinstance(value, np.generic) else value


def _warn_once(network: Network) -> None:
    """Logged, because Gymnasium's checkers are often run with warnings as errors."""
    if network.plan.gpg or network.time_unit or _NOTED.get() or network in _SAID:
        return
    _SAID.add(network)
    logger = logging.getLogger("matchgym")
    if network.plan.epsilon == 0:
        logger.warning("The plan of %s %s.", network.name, DEGENERATE)
    if caveat := tie_caveat(network):
        logger.warning("%s: %s", network.name, caveat)


@contextlib.contextmanager
def caveats_noted() -> Iterator[None]:
    """Environments made inside log nothing, as the caller has notes of its own."""
    token = _NOTED.set(True)
    try:
        yield
    finally:
        _NOTED.reset(token)
