"""Static priority (SP): a fixed order of matches, by default the farthest from the root first."""

from collections.abc import Sequence
from typing import Any

from matchgym._errors import Inapplicable, InputError, quoted, whole
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import first_slot, greedy_options
from matchgym.agents._base.program import Program
from matchgym.market._forest import Forest, grow_forest
from matchgym.market._network import Network


def tree_of(network: Network, policy: str, advice: str = "") -> Forest:
    """The forest of the active matches, which must have no cycle."""
    forest = grow_forest(network)
    if forest.has_cycle:
        raise Inapplicable(
            f"{policy} needs the active matches to form trees, and these have an odd cycle{advice}"
        )
    return forest


def deepest_first(forest: Forest) -> list[int]:
    """A child's match before its parent's, so a root's same-type match last; ties as listed."""
    links = zip((-forest.depth).tolist(), forest.link.tolist(), strict=True)
    return [m for _, m in sorted(links) if m >= 0]


class StaticPriority(MemorylessAgent):
    """Makes the arrival's first possible match in ``order``.

    Args:
        order: Match indices, highest priority first; a match that is left out is never made.
            With an order of your own SP runs on any network, and has no guarantee.
    """

    name = "sp"
    sees = "local_availability"
    _program = Program(first_slot, backlog=True, pairs=first_slot)

    def __init__(self, env: Any, order: Sequence[int] | None = None) -> None:
        self._standard = order is None
        super().__init__(env)
        network = self._network
        if order is None:
            order = deepest_first(
                tree_of(network, "sp", ". StaticPriority(env, order) runs on any")
            )
        self.order = _checked(order, len(network.matches))
        self._options = greedy_options(network, self._settings, self.order)

    def _check_network(self) -> None:
        if self._standard:
            self._require_pairs()


def _checked(order: Any, matches: int) -> tuple[int, ...]:
    if isinstance(order, str) or not hasattr(order, "__iter__"):
        raise InputError(f"order must be a list of match indices, not {quoted(order)}")
    indices = tuple(whole("a match index in order", m, 0, matches - 1) for m in order)
    if len(set(indices)) < len(indices):
        raise InputError(f"order lists a match twice: {quoted(indices)}")
    return indices
