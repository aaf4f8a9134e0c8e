"""``GraphObservation`` for the native vector environment."""

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from matchgym._errors import InputError
from matchgym._views.graph import Graph
from matchgym.envs._shared import Actions, Info, Options, Seeds
from matchgym.wrappers._base import BatchWrapper
from matchgym.wrappers._graph import Graphs, Networks, require_plain

_OUT_OF_STEP = (
    "these markets' episodes do not end together, so automatic resets cannot draw a network. Give "
    "a max_episode_steps that ends them all, or wrap single environments"
)


class GraphObservation(BatchWrapper):
    """``matchgym.wrappers.GraphObservation`` for each market. All are on one network at a time.

    Args:
        env: What ``gym.make_vec`` returns, under any vector wrappers that keep its observations.
        max_types: The rows of ``types``.
        max_matches: Those of ``matches``.
        networks: One is drawn at each reset of all the markets, automatic or not. Their episodes
            end together unless there are ticks, last calls or several matches a period.
    """

    def __init__(
        self, env: VectorEnv, max_types: int, max_matches: int, networks: Networks = None
    ) -> None:
        super().__init__(env)
        require_plain(env.single_observation_space, self._base.single_observation_space)
        self._is_due_a_reset = False
        self._graphs = Graphs(self._base, max_types, max_matches, networks)
        self.single_observation_space = self._graphs.space
        self.single_action_space = spaces.Discrete(max_matches + 1)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Seeds = None, options: Options | None = None) -> tuple[Graph, Info]:
        """Begin an episode in every market, or in some.

        Args:
            seed: As for the environment.
            options: As for the environment. A ``"network"`` here takes the place of a drawn one.

        Returns:
            The graphs, and ``info`` with padded masks.
        """
        self._is_due_a_reset = False
        options = self._graphs.options(options, seed)
        obs, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        view = self._graphs.view
        info["action_mask"] = view.by_shown_action(info["action_mask"])
        return view.shown_observations(obs, self._base.action_masks().view(np.int8)), info

    def step(self, actions: Actions) -> tuple[Graph, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Take one action in each market.

        Args:
            actions: For each, a match's index, or ``max_matches`` to wait.

        Returns:
            What the environment does, with graphs as the observations.
        """
        if self._is_due_a_reset:
            graphs, info = self.reset()
            nobody = np.zeros(self.num_envs, bool)
            return graphs, np.zeros(self.num_envs), nobody, nobody.copy(), info
        graphs, rewards, terminated, truncated, info = self._step_on_this_network(actions)
        mode = self._base.autoreset_mode
        if self._graphs.draws_networks and truncated.any() and mode is not AutoresetMode.DISABLED:
            if not truncated.all():
                raise InputError(_OUT_OF_STEP)
            if mode is AutoresetMode.NEXT_STEP:
                self._is_due_a_reset = True
            else:
                graphs, first_info = self.reset()
                info.update(first_info)
        return graphs, rewards, terminated, truncated, info

    def _step_on_this_network(
        self, actions: Actions
    ) -> tuple[Graph, np.ndarray, np.ndarray, np.ndarray, Info]:
        own, is_padding = self._graphs.own_actions(actions)
        obs, rewards, terminated, truncated, info = self.env.step(own)
        view = self._graphs.view
        graphs = view.shown_observations(obs, info["action_mask"])
        info["action_mask"] = graphs["action_mask"].copy()
        has_played = self._base.markets.state.counters["steps"] > 0  # and was not just reset
        info["illegal"] |= is_padding & has_played
        if "final_obs" in info:
            final = info["final_info"]
            for row in np.flatnonzero(info["_final_obs"]):
                last = view.shown_observations(
                    info["final_obs"][row][None], final["action_mask"][[row]]
                )
                info["final_obs"][row] = {key: part[0] for key, part in last.items()}
            final["action_mask"] = view.by_shown_action(final["action_mask"])
            final["illegal"] |= is_padding & info["_final_obs"]
        return graphs, rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            Bools, with a row for each market and a column for each action, the padding included.
        """
        return self._graphs.view.by_shown_action(self._base.action_masks())
