"""What the single and the vector environment have in common."""

import copy
import dataclasses
import functools
import logging
import sys
import weakref
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from matchgym._copies import OwnsArrays
from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._core.starts import Start, read_options
from matchgym._core.stepping import ILLEGAL, OVER
from matchgym._errors import InputError, one_of, quoted
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of, make_setup, rulebook_of
from matchgym._model.arrivals import ArrivalLog, facts_of
from matchgym._model.durations import arrival_count
from matchgym._model.network import Network, is_planned, time_scale
from matchgym._views.plain import spaces_of
from matchgym.envs._arguments import arguments_as_json, step_limit_of_make
from matchgym.envs._label import attach_label

if TYPE_CHECKING:
    from matchgym._kinds.display import Painter
    from matchgym._kinds.interface import MarketKind

Info = dict[str, Any]  # as Gymnasium has it
Options = dict[str, Any]  # of a reset
Seeds = int | Sequence[int | None] | None  # of a vector's markets: the first one's, or each one's
Actions = np.ndarray | Sequence[int]  # one for each market
Frame = str | np.ndarray

RENDER_MODES = ["ansi", "rgb_array"]
_MOST_TYPES_TO_PLAN_UNASKED = 500
_CAVEATS_LOGGED: "weakref.WeakSet[Network]" = weakref.WeakSet()
_Env = TypeVar("_Env", bound="MarketEnv")


def log_caveats(network: Network) -> None:
    """Say once what users must know of a network's plan, unless it is slow to plan just for this.

    They are logged, because Gymnasium's checkers are often run with warnings as errors.
    """
    if len(network.types) > _MOST_TYPES_TO_PLAN_UNASKED and not is_planned(network):
        return
    if network not in _CAVEATS_LOGGED and rulebook_of(network).has_caveats(network):
        _CAVEATS_LOGGED.add(network)
        for caveat in kind_of(network).display.caveats(network):
            logging.getLogger("matchgym").warning("%s", caveat)


class MarketEnv(OwnsArrays):
    """Markets, their spaces and their pictures.

    Attributes:
        settings: The environment's other arguments, as attributes.
        markets: Internal: the state, which wrappers and ``compare`` read.
        takes_any_shape: Internal: whether a reset may change the spaces.
    """

    render_mode: str | None

    def _open(
        self,
        network: NetworkLike,
        rows: int,
        render_mode: str | None,
        settings: Mapping[str, object],
    ) -> None:
        network = self._own_network = load_network(network)
        if settings.get("horizon") is not None:
            horizon = arrival_count("horizon", settings["horizon"], network)
            settings = {**settings, "horizon": horizon}
        given = Settings.of(settings, "network", "render_mode")
        if given.offers is None:  # an environment's spaces cannot grow
            given = dataclasses.replace(given, offers=rulebook_of(network).usual_offers)
        setup = make_setup(network, given)
        self.settings = setup.settings
        self.render_mode = one_of("render mode", render_mode, RENDER_MODES) if render_mode else None
        self.markets = Markets(setup, rows)

        self._horizon_was_given = "horizon" in settings
        self._strict = self.settings.on_illegal == "raise"
        self.takes_any_shape = False
        self._follow_network()
        self._one_observation_space, self._one_action_space = spaces_of(setup)
        attach_label(self._one_observation_space, setup)

    @property
    def market_kind(self) -> "MarketKind":
        """Internal: the network's ``MarketKind``."""
        return kind_of(self.network)

    def _follow_network(self) -> None:
        """Bring up to date what is kept of the present network."""
        self._time_scale = time_scale(self.network) if self.network.time_unit else None
        self._painter: Painter | None = None
        vars(self).pop("_part_positions", None)

    def _publish_spaces(self) -> None:
        """Set Gymnasium's attributes from the spaces of one market."""
        raise NotImplementedError

    @property
    def network(self) -> Network:
        """The ``Network`` of the present episode. To change it, give ``reset`` another."""
        return self.markets.setup.network

    @network.setter
    def network(self, network: object) -> None:
        raise AttributeError('the network cannot be assigned. Give reset options={"network": ...}')

    def setup_for(self, network: Network) -> Setup:
        """Internal: another network with this environment's settings.

        Args:
            network: It must be of the same kind.

        Returns:
            Its ``Setup``.
        """
        if type(rulebook_of(network)) is not type(self.markets.setup.rulebook):
            raise InputError(
                f"{network.name} is of another kind ({kind_of(network).name}) than this "
                f"environment's network ({self.market_kind.name}). Make a new environment for it"
            )
        return make_setup(network, self.settings)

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
            log_caveats(self.network)  # our own environments have no spec, and reports have notes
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
        return self.markets.setup.rulebook.observation_parts(self.network, self.settings)

    def _pool(self, row: int) -> tuple[object, ...]:
        markets = self.markets
        if not markets.has_episode[row]:
            raise ResetNeeded("call reset() before pool()")
        rulebook = self.markets.setup.rulebook
        return rulebook.pool(self.network, markets.rules, markets.state, row, markets.replayed(row))

    def _next_episode(
        self, options: Mapping[str, object] | None, in_every_row: bool = True
    ) -> tuple[Start, Setup | None]:
        """How it starts, and its setup if that is new. Nothing changes yet."""
        given = options.get("network") if options else None
        has_mask = options is not None and "reset_mask" in options  # it stands for an autoreset
        network = self.network if has_mask else self._own_network
        if given is not None:
            network = load_network(given)
        setup = None
        if network is not self.network and (in_every_row or network != self.network):
            if not in_every_row:
                raise InputError("all markets are on one network, so a new one must reset them all")
            setup = self.setup_for(network)
            if not self.takes_any_shape:
                self._require_same_spaces(setup)

        log = options.get("arrivals") if options else None
        if options and isinstance(log, ArrivalLog):
            from matchgym._kinds.fitting.replays import replay_to_reset

            options = {**options, "arrivals": replay_to_reset(network, log)}
        return read_options(options, setup or self.markets.setup), setup

    def _with_own_simulated_arrivals(
        self, start: Start, log: object, network: Network, seeds: Mapping[int, int | None]
    ) -> Start:
        """Draw those that are added to a log for each row, by its seed or else by its stream."""
        if not isinstance(log, ArrivalLog) or not facts_of(log).simulate:
            return start
        from matchgym._kinds.fitting.replays import simulated_replays

        own_seeds = []
        for row, seed in seeds.items():
            counters = self.markets.state.counters[row]
            of_stream = (int(counters["seed"]) + int(counters["episode"])) % 2**63
            own_seeds.append(of_stream if seed is None else seed)
        replays = simulated_replays(network, log, own_seeds)
        lengths = tuple(map(len, replays))
        return start._replace(replay=np.concatenate(replays), replay_lengths=lengths)

    def _require_same_spaces(self, setup: Setup) -> None:
        observations, actions = spaces_of(setup)
        if (observations, actions) != (self._one_observation_space, self._one_action_space):
            raise InputError(
                f"{setup.network.name} has other spaces: {observations.shape[0]} observed values "
                f"and {actions.n} actions, against {self._one_observation_space.shape[0]} and "
                f"{self._one_action_space.n}. For networks of many shapes, use GraphObservation"
            )

    def _begin(
        self, seeds: Mapping[int, int | None], start: Start, setup: Setup | None, options: Options
    ) -> None:
        """``seeds`` has each row to reset, with any seed that it was given. Seed the rows first."""
        network = setup.network if setup else self.network
        start = self._with_own_simulated_arrivals(start, options.get("arrivals"), network, seeds)
        try:
            self.markets.reset(np.array(list(seeds)), start, setup)
        finally:  # a reset can fail after the network has changed
            if setup is not None:
                self._follow_network()
            if setup is not None and self.takes_any_shape:
                self._one_observation_space, self._one_action_space = spaces_of(self.markets.setup)
                self._publish_spaces()

    def _copy_as(self, env_class: type[_Env], markets: Markets) -> _Env:
        """A new environment around these markets, with this one's settings."""
        env = env_class.__new__(env_class)
        vars(env).update(vars(self))
        env.markets = markets
        env._painter = None
        return env

    def _seed_fork(self, seed: int | None) -> np.random.Generator:
        """Give a new fork an action space of its own. Returns that space's generator."""
        generator = np.random.default_rng(seed)
        self._one_action_space = spaces.Discrete(self.markets.action_count, seed=generator)
        return generator

    def _forked(self, rows: np.ndarray, seeds: Sequence[int | None]) -> Markets:
        if not self.markets.has_episode.all():
            raise ResetNeeded("call reset() before fork()")
        return self.markets.fork(rows, seeds)

    def _refusal(self, status: int, action: object, where: str = "") -> Exception:
        """The error for a step that a kernel refused."""
        if status == OVER:
            return ResetNeeded(f"{where}the episode is over or has not begun; call reset()")
        if status == ILLEGAL and isinstance(action, int):
            label = self.markets.setup.rulebook.action_label(self.network, action)
            return InputError(f"{where}action {action} ({label}) is illegal now; see action_mask")
        last = self.markets.action_count - 1
        return InputError(f"{where}an action is an integer from 0 to {last}, not {quoted(action)}")

    def _frame(self, row: int) -> Frame:
        if not self.markets.has_episode[row]:
            raise ResetNeeded("call reset() before render()")
        display = self.market_kind.display
        if self.render_mode == "ansi":
            return display.frame_text(self.markets, row)
        if self._painter is None:
            self._painter = display.painter(self.network)
        return self._painter(self.markets, row)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_painter": None}
