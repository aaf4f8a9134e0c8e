"""The words for a network with a clock. Its plan says little, as it ignores who is there."""

from matchgym._core.clock.state import LAST_CALL, TICK
from matchgym._core.markets import Markets
from matchgym._model.bounds import Bounds
from matchgym._model.clock import local_date
from matchgym._model.network import Network, time_scale
from matchgym._text import with_article
from matchgym._types.display import Caption, TypeDisplay, online_bound_sentence


class TimedDisplay(TypeDisplay):
    marks_plan = False
    roles = ("arrival", "last call")

    def opening(self, network: Network, size: str) -> str:
        unit = network.time_unit
        by_slot = network.slot_rates.sum(axis=1)
        arrivals = f"{by_slot.mean():.4g} arrivals {with_article(str(unit))}"
        if network.cycle:
            arrivals += (
                f" ({by_slot.min():.3g} to {by_slot.max():.3g} over a cycle of "
                f"{network.cycle.length:g} {unit}s)"
            )
        return (
            f"{network.name} has {size}, and {arrivals}. A period is one arrival. If nobody left, "
            f"its plan would earn {network.plan.value:.6g} a period."
        )

    def guarantees(self, network: Network, bounds: Bounds) -> list[str]:
        return [
            online_bound_sentence(bounds, "no policy with no last call", f"{network.time_unit}")
        ]

    def caption(self, markets: Markets, row: int) -> Caption:
        now = markets.state.counters["now"][row]
        shift = markets.state.own.clocks["shift"][row]  # 0 unless it replays a dated log
        when = f"{markets.setup.network.time_unit} {now / time_scale(markets.setup.network):,.2f}"
        if shift:
            when = local_date(now + shift).strftime("%a %Y-%m-%d %H:%M:%S")
        step = markets.state.own.clocks["step"][row]
        if step == LAST_CALL:
            return Caption(when, role="last call")
        if step == TICK:
            return Caption(when, nobody="none (a tick)")
        return Caption(when)

    def tag(self, network: Network) -> str:
        return "timed"
