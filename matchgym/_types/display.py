"""The ``Display`` of a market of types. Each of the two kinds supplies its own words."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from matchgym._core.markets import Markets
from matchgym._kinds.display import Description, Display, Painter
from matchgym._model.bounds import Bounds, all_bounds
from matchgym._model.facts import match_label
from matchgym._model.network import Network
from matchgym._model.online import NOBODY_LEAVES
from matchgym._model.ties import has_several_plans, plan_ranges
from matchgym._terminal import counted, paragraph
from matchgym._text import printable, with_article
from matchgym._types.plan_tables import matches_table, plan_facts, types_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_BAR = 40


class Caption(NamedTuple):
    """The words for a frame."""

    when: str
    role: str = "arrival"  # of the agent in the arrival's place
    nobody: str = "none"  # what to say if there is no such agent


class TypeDisplay(Display):
    """Describes the plan, and draws the network with its queues.

    Attributes:
        marks_plan: Whether pictures and frames mark the plan's active matches and its prices.
        roles: Each ``Caption.role`` that there can be.
    """

    marks_plan: ClassVar[bool]
    roles: ClassVar[tuple[str, ...]] = ("arrival",)

    @abstractmethod
    def opening(self, network: Network, size: str) -> str:
        """The first sentences of a description. ``size`` counts the types and matches."""

    @abstractmethod
    def guarantees(self, network: Network, bounds: Bounds) -> list[str]:
        """The last sentences of a description."""

    @abstractmethod
    def caption(self, markets: Markets, row: int) -> Caption:
        """For the step that a market is at."""

    def describe(self, network: Network) -> Description:
        size = f"{counted(len(network.types), 'type')} and {counted(len(network.matches), 'match')}"
        opening = self.opening(network, size)
        ranges = None
        if has_several_plans(network):
            ranges = plan_ranges(network)
            opening += " The tables show one optimal plan of several. "
            if ranges is None:
                opening += "They are too many to give their ranges."
            else:
                opening += "The ranges are over all of them."
        body = [paragraph(opening), types_table(network, ranges), matches_table(network, ranges)]
        bounds = all_bounds(network)
        return Description(
            facts={"plan": plan_facts(network, ranges), "bounds": vars(bounds)},
            body="\n\n".join(body),
            closing="\n".join(map(paragraph, self.guarantees(network, bounds))),
        )

    def gap(self, network: Network) -> float:
        return network.plan.epsilon

    def draw(self, network: Network) -> "Figure":
        from matchgym._types.pictures.drawing import draw_network

        return draw_network(network, self.marks_plan)

    def frame_text(self, markets: Markets, row: int) -> str:
        network = markets.setup.network
        counters = markets.state.counters[row]
        width = max(map(len, network.types))
        lines = [self._headline(markets, row), "queues:"]
        for i, name in enumerate(network.types):
            length = markets.state.queues[row, i]
            bar = "#" * length if length <= _LONGEST_BAR else "#" * _LONGEST_BAR + "..."
            lines.append(f"  {name:<{width}} {length:>4} {bar}")
            if i == counters["unmatched"]:
                lines[-1] += f" <- {self.caption(markets, row).role}"
        lines.append("matches:")
        for m, match in enumerate(network.matches):
            lines.append(f"  {m:>2}: {match_label(network, m)} pays {match.reward:g}")
            if self.marks_plan and not network.plan.active[m]:
                lines[-1] += " (redundant)" if network.plan.losses[m] else " (tied)"
            if m == counters["last_match"]:
                lines[-1] += " <- last"
        return "".join(f"{printable(line.rstrip())}\n" for line in lines)

    def painter(self, network: Network) -> Painter:
        from matchgym._types.pictures.frames import FramePainter

        frames = FramePainter(network, self.marks_plan, self.roles)
        return lambda markets, row: frames.paint(
            headline=self._headline(markets, row),
            queues=markets.state.queues[row],
            arrival=int(markets.state.counters["unmatched"][row]),
            role=self.caption(markets, row).role,
            last_match=int(markets.state.counters["last_match"][row]),
        )

    def _headline(self, markets: Markets, row: int) -> str:
        network = markets.setup.network
        arrival = markets.state.counters["unmatched"][row]
        last_match = markets.state.counters["last_match"][row]
        caption = self.caption(markets, row)
        who = network.types[arrival] if arrival >= 0 else caption.nobody
        made = match_label(network, last_match) if last_match >= 0 else "none"
        return f"{caption.when}   {caption.role}: {who}   last match: {made}"


def online_bound_sentence(bounds: Bounds, policies: str, unit: str) -> str:
    """``policies`` is which of them the bound holds for, such as "no policy"."""
    if bounds.online is None:
        return f"There is no online bound: {bounds.missing.get('online', NOBODY_LEAVES)}."
    return (
        f"Without knowing the future, {policies} earns more than {bounds.online:.6g} "
        f"{with_article(unit)} (the online bound)."
    )
