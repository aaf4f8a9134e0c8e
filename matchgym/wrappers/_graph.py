"""``GraphObservation``, and what it shares with the one for a vector."""

from collections.abc import Callable, Sequence
from typing import SupportsFloat, SupportsIndex

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from matchgym._core.streams import stream
from matchgym._errors import InputError, quoted, whole
from matchgym._files.networks import NetworkLike, load_network
from matchgym._model.network import Network
from matchgym._views.graph import (
    CLOCK_FEATURES,
    MATCH_FEATURES,
    TYPE_FEATURES,
    Graph,
    GraphView,
    graph_space,
)
from matchgym.envs._label import attach_label
from matchgym.envs._shared import Info, MarketEnv, Options, Seeds
from matchgym.envs._vector import seed_for_each
from matchgym.wrappers._base import SingleWrapper

Networks = Sequence[NetworkLike] | Callable[[np.random.Generator], NetworkLike] | None


class Graphs:
    """What the two wrappers share: the choice of each episode's network, and its view."""

    def __init__(self, base: MarketEnv, types: int, matches: int, networks: Networks) -> None:
        self._base = base
        self._sizes = whole("max_types", types), whole("max_matches", matches)
        self._view = GraphView(base.markets.setup, *self._sizes)
        space = graph_space(*self._sizes)
        attach_label(space["types"], base.markets.setup)
        self.space: spaces.Space = space
        base.takes_any_shape = True

        self._rng = np.random.default_rng()
        self._draw = networks if callable(networks) else None
        self._listed: list[Network] = []
        if networks is not None and not callable(networks):
            if not isinstance(networks, list | tuple) or not networks:
                raise InputError(f"networks is a list or a function, not {quoted(networks)}")
            self._listed = [self._checked(one) for one in networks]

    @property
    def draws_networks(self) -> bool:
        return self._draw is not None or len(self._listed) > 1

    def _checked(self, given: NetworkLike) -> Network:
        network = load_network(given)
        GraphView(self._base.setup_for(network), *self._sizes)  # refuses one that does not fit
        return network

    def options(self, given: Options | None, seed: Seeds) -> Options:
        """Those of a reset, with its network. One that resets only some rows gets no new one."""
        first_seed, *_ = seed_for_each(seed, self._base.markets.rows)
        if first_seed is not None:
            self._rng = np.random.default_rng(stream(first_seed, "networks") % 2**64)
        options = dict(given or {})
        is_for_all = np.all(options.get("reset_mask", True))
        if options.get("network") is not None:
            options["network"] = self._checked(options["network"])
        elif is_for_all and self._draw is not None:
            options["network"] = self._checked(self._draw(self._rng))
        elif is_for_all and self._listed:
            options["network"] = self._listed[self._rng.integers(len(self._listed))]
        return options

    @property
    def view(self) -> GraphView:
        if self._view.network is not self._base.network:
            self._view = GraphView(self._base.markets.setup, *self._sizes)
        return self._view

    def own_actions(self, actions: object) -> tuple[np.ndarray, np.ndarray]:
        own, is_padding = self.view.own_actions(actions)
        if self._base.settings.on_illegal == "raise" and is_padding.any():
            raise InputError(f"action {actions} is padding in this network; see action_mask")
        return own, is_padding


def require_plain(space: spaces.Space, own: spaces.Space) -> None:
    if space != own:
        raise InputError("GraphObservation must come before any wrapper that changes observations")


class GraphObservation(SingleWrapper[Graph]):
    """Shows a market of types as a padded graph, so that one model runs on many networks.

    An observation is a dict of ``types`` (T, 9), ``matches`` (M, 4), their ``incidence`` (T, M),
    ``clock`` (3,), ``type_mask``, ``match_mask`` and ``action_mask``. Action m makes match m, and
    action M waits. An action that is padding is illegal. ``docs/research.md`` defines the features.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers that keep its observations.
            Its resets then take networks of any shape that fits.
        max_types: T.
        max_matches: M.
        networks: Each reset draws one from this list, or calls this function with a NumPy
            generator. The reset's seed fixes the choice.

    Attributes:
        type_features: The names of the columns of ``types``.
        match_features: Those of ``matches``.
        clock_features: Those of the entries of ``clock``.

    Examples:
        >>> import gymnasium as gym
        >>> from matchgym.wrappers import GraphObservation
        >>> env = GraphObservation(gym.make("DynamicMatching-v0"), 10, 20, ["paw", "cycle5"])
        >>> env.reset(seed=0)[0]["incidence"].shape
        (10, 20)
    """

    type_features = TYPE_FEATURES
    match_features = MATCH_FEATURES
    clock_features = CLOCK_FEATURES

    def __init__(
        self, env: gym.Env, max_types: int, max_matches: int, networks: Networks = None
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, max_types=max_types, max_matches=max_matches, networks=networks
        )
        super().__init__(env)
        require_plain(env.observation_space, self._base.observation_space)
        self._graphs = Graphs(self._base, max_types, max_matches, networks)
        self.observation_space = self._graphs.space
        self.action_space = spaces.Discrete(max_matches + 1)

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Graph, Info]:
        """Begin an episode.

        Args:
            seed: As for the environment.
            options: As for the environment. A ``"network"`` here takes the place of a drawn one.

        Returns:
            The graph, and ``info`` with a padded mask.
        """
        obs, info = self.env.reset(seed=seed, options=self._graphs.options(options, seed))
        return self._graph(obs, info), info

    def step(self, action: SupportsIndex) -> tuple[Graph, SupportsFloat, bool, bool, Info]:
        """Take one action.

        Args:
            action: A match's index, or ``max_matches`` to wait.

        Returns:
            What the environment does, with a graph as the observation.
        """
        own, is_padding = self._graphs.own_actions(action)
        obs, reward, terminated, truncated, info = self.env.step(own)
        info["illegal"] |= bool(is_padding)
        return self._graph(obs, info), reward, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            A bool for each action, the padding included.
        """
        return self._graphs.view.by_shown_action(self._base.action_masks())

    def _graph(self, obs: np.ndarray, info: Info) -> Graph:
        """It pads the mask in ``info`` too."""
        graphs = self._graphs.view.shown_observations(obs[None], info["action_mask"][None])
        info["action_mask"] = graphs["action_mask"][0].copy()
        return {key: part[0] for key, part in graphs.items()}
