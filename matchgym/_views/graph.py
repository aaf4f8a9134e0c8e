"""A market of types as a graph, padded to fixed sizes. It needs only observations and the network.

Features are shares, ratios and logarithms, so they mean the same in any network and time unit.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from gymnasium import spaces

from matchgym._core.clock.timed import timed_layout
from matchgym._core.markets import Markets
from matchgym._core.of_types import TypeRulebook, discarded, slot_at
from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable, InputError
from matchgym._model.schema import MOST_AGENTS
from matchgym._views.plain import View

TYPE_FEATURES = (
    "log_queue",
    "is_arrival",
    "log_age",
    "rate",
    "price",
    "slack",
    "is_discarded",
    "leaving_rate",
    "holding_cost",
)
MATCH_FEATURES = ("reward", "loss", "is_active", "plan_rate")
CLOCK_FEATURES = ("last_call", "phase_sine", "phase_cosine")
_HIGHEST = 1e6  # of any feature

Graph = dict[str, np.ndarray]


def graph_space(types: int, matches: int) -> spaces.Dict:
    def box(low: float, high: float, *shape: int) -> spaces.Box:
        return spaces.Box(low, high, shape, np.float32)

    return spaces.Dict(
        {
            "types": box(0, _HIGHEST, types, len(TYPE_FEATURES)),
            "matches": box(0, _HIGHEST, matches, len(MATCH_FEATURES)),
            "incidence": box(0, MOST_AGENTS, types, matches),
            "clock": box(-1, 1, len(CLOCK_FEATURES)),
            "type_mask": spaces.MultiBinary(types),
            "match_mask": spaces.MultiBinary(matches),
            "action_mask": spaces.MultiBinary(matches + 1),
        }
    )


def graph_sizes(space: object) -> tuple[int, int] | None:
    """The most types and matches, if this is a ``graph_space``."""
    if not isinstance(space, spaces.Dict) or "incidence" not in space.spaces:
        return None
    sizes = space["incidence"].shape or ()
    if len(sizes) != 2 or space != graph_space(*sizes):
        return None
    return sizes[0], sizes[1]


class GraphView(View):
    """Translates between one setup's observations and actions, and padded ones."""

    def __init__(self, setup: Setup, most_types: int, most_matches: int) -> None:
        network, settings, rulebook = setup
        if not isinstance(rulebook, TypeRulebook):
            raise Inapplicable(
                f"a graph is of types, and {network.name} is a market of individuals"
            )
        n, d = len(network.types), len(network.matches)
        if n > most_types or d > most_matches:
            raise Inapplicable(
                f"{network.name} has {n} types and {d} matches, and the graph has room for "
                f"{most_types} and {most_matches}"
            )
        self.network = network
        self._most_matches = most_matches
        self._total_rate = network.slot_rates.sum(axis=1).mean()

        plan = network.plan
        pay = network.rewards.mean() or 1
        rates = np.maximum(network.rates, 1 / _HIGHEST)
        types = {
            "rate": network.rates * n,
            "price": plan.prices / pay,
            "slack": plan.slack / rates,
            "is_discarded": discarded(network, settings.discard),
            "leaving_rate": 1 / (1 + network.patience * self._total_rate),
            "holding_cost": network.holding_costs / self._total_rate / pay,
        }
        matches = {
            "reward": network.rewards / pay,
            "loss": plan.losses / pay,
            "is_active": plan.active,
            "plan_rate": plan.match_rates * n,
        }
        incidence = np.zeros((most_types, most_matches), np.float32)
        incidence[:n, :d] = network.matrix
        self._fixed = {
            "types": _table(types, TYPE_FEATURES, most_types),
            "matches": _table(matches, MATCH_FEATURES, most_matches),
            "incidence": incidence,
            "clock": np.zeros(len(CLOCK_FEATURES), np.float32),
            "type_mask": (np.arange(most_types) < n).astype(np.int8),
            "match_mask": (np.arange(most_matches) < d).astype(np.int8),
        }

    def shown_observations(self, obs: np.ndarray, masks: np.ndarray) -> Graph:
        network = self.network
        n = len(network.types)
        graph = {key: part[None].repeat(len(obs), axis=0) for key, part in self._fixed.items()}
        column = TYPE_FEATURES.index
        types = graph["types"][:, :n]
        types[:, :, column("log_queue")] = np.log1p(obs[:, :n])
        types[:, :, column("is_arrival")] = obs[:, n : 2 * n]
        if network.time_unit is not None:
            layout = timed_layout(n)
            ages = obs[:, layout.first_age : layout.first_age + n]
            types[:, :, column("log_age")] = np.log1p(ages * self._total_rate)
            graph["clock"][:, 0] = obs[:, layout.last_call]
        if network.cycle is not None:
            phases = obs[:, timed_layout(n).phase]
            slots = slot_at(phases, network.cycle.slots)
            types[:, :, column("rate")] = network.slot_rates[slots] / self._total_rate * n
            graph["clock"][:, 1] = np.sin(2 * np.pi * phases)
            graph["clock"][:, 2] = np.cos(2 * np.pi * phases)
        return graph | {"action_mask": self.by_shown_action(masks).astype(np.int8)}

    def plain_observations(self, shown: Graph, markets: Sequence[Markets]) -> np.ndarray:
        """A graph has only rounded logarithms, so they are read from the markets."""
        obs, masks = map(np.concatenate, zip(*(one.observe() for one in markets), strict=True))
        latest = self.shown_observations(obs, masks)
        if not all(np.array_equal(np.ravel(shown[key]), latest[key].ravel()) for key in latest):
            raise InputError(
                "under GraphObservation, a shipped policy takes only the latest observations of "
                "the environment that it was built with"
            )
        return obs if np.ndim(shown["clock"]) > 1 else obs[0]

    def by_shown_action(self, values: np.ndarray) -> np.ndarray:
        """The padding gets 0, and waiting stays the last action."""
        padded = np.zeros((*values.shape[:-1], self._most_matches + 1), values.dtype)
        padded[..., : values.shape[-1] - 1] = values[..., :-1]
        padded[..., -1] = values[..., -1]
        return padded

    def shown_actions(self, actions: np.ndarray) -> np.ndarray:
        return np.where(actions == len(self.network.matches), self._most_matches, actions)

    def plain_actions(self, shown: np.ndarray, masks: np.ndarray) -> np.ndarray:
        actions, is_padding = self.own_actions(shown)
        return np.where(is_padding & ~masks.all(axis=1), masks.argmin(axis=1), actions)

    def own_actions(self, actions: object) -> tuple[np.ndarray, np.ndarray]:
        """The network's own, and which of them were padding. Those become waiting."""
        given = np.asarray(actions)
        if given.dtype.kind not in "iu" or ((given < 0) | (given > self._most_matches)).any():
            raise InputError(
                f"an action is an integer from 0 to {self._most_matches}, not {actions}"
            )
        d = len(self.network.matches)
        return np.minimum(given, d), (given >= d) & (given < self._most_matches)


def _table(columns: Mapping[str, np.ndarray], names: tuple[str, ...], rows: int) -> np.ndarray:
    table = np.zeros((rows, len(names)), np.float32)
    for name, values in columns.items():
        table[: len(values), names.index(name)] = np.clip(values, 0, _HIGHEST)
    return table
