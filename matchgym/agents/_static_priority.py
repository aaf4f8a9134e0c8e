"""Static priority (SP): a fixed order of matches, by default the farthest from the root first."""

from collections.abc import Sequence

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, inapplicable, quoted, whole
from matchgym._model.forest import Forest, grow_forest
from matchgym._model.network import Network
from matchgym.agents._base.checks import require_active_pairs
from matchgym.agents._base.choices import first_choice, make_choices
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.type_rule import Program, TypeRule


def acyclic_forest(policy: str, network: Network, advice: str = "") -> Forest:
    """The forest of the active matches, which must have no cycle."""
    forest = grow_forest(network)
    if forest.has_odd_cycle:
        raise inapplicable(
            policy, f"needs the active matches to form trees, and these have an odd cycle{advice}"
        )
    return forest


def deepest_first(forest: Forest) -> list[int]:
    """A child's match before its parent's, so a root's same-type match last; ties as listed."""
    depth_of = dict(zip(forest.link.tolist(), forest.depth.tolist(), strict=True))
    matches = [m for m in depth_of if m >= 0]
    return sorted(matches, key=lambda m: (-depth_of[m], m))


class StaticPriority(MemorylessPolicy):
    """Makes the arrival's first possible match in a fixed order.

    Args:
        env: The environment that it will act in.
        order: Match indices, highest priority first; a match that is left out is never made. By
            default it is the paper's, which needs the active matches to form trees. With an order
            of your own SP runs on any network, and has no guarantee. With a clock it then takes
            any agent who waits, and without one it still ignores the under-demanded.

    Attributes:
        order: The order in use.

    Examples:
        >>> import gymnasium as gym
        >>> from matchgym.agents import StaticPriority
        >>> env = gym.make("matchgym:DynamicMatching-v0", network="path4")
        >>> StaticPriority(env).order
        (0, 1, 2)
    """

    name = "sp"
    sees = "local_availability"

    def __init__(self, env: object, order: Sequence[int] | None = None) -> None:
        self._given_order = order
        super().__init__(env)

    def _check_network(self, setup: Setup) -> None:
        if self._given_order is None:
            require_active_pairs(self.name, setup.network)

    def _make_rule(self, setup: Setup) -> TypeRule:
        network = setup.network
        if self._given_order is None:
            forest = acyclic_forest("sp", network, ". StaticPriority(env, order) runs on any")
            self.order = tuple(deepest_first(forest))
        else:
            self.order = self._given_order = _checked(self._given_order, len(network.matches))
        program = Program(first_choice, backlog=True, for_pairs=first_choice)
        takes_anyone = self._given_order is not None and network.time_unit is not None
        ignored = None if takes_anyone else network.plan.under_demanded
        choices = make_choices(setup, self.order, ignored=ignored)
        rule = TypeRule(setup, program, choices)
        rule.standard = self._given_order is None
        return rule


def _checked(order: Sequence[int], matches: int) -> tuple[int, ...]:
    if isinstance(order, str) or not hasattr(order, "__iter__"):
        raise InputError(f"order must be a list of match indices, not {quoted(order)}")
    indices = tuple(whole("a match index in order", m, 0, matches - 1) for m in order)
    if len(set(indices)) < len(indices):
        raise InputError(f"order lists a match twice: {quoted(indices)}")
    return indices
