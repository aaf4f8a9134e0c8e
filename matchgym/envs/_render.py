"""One moment of an episode as text or as a picture."""

from typing import NamedTuple

import numpy as np

from matchgym._text import printable
from matchgym.engine._markets import Markets
from matchgym.engine._timed_state import LAST_CALL, TICK
from matchgym.market._clock import MICROSECONDS
from matchgym.market._facts import match_label
from matchgym.market._network import Network


class Scene(NamedTuple):
    headline: str
    queues: np.ndarray
    arrival: int  # the type in the arrival's place, or -1
    last_match: int  # -1 if there is none
    role: str  # of the agent in the arrival's place

    @classmethod
    def of(cls, markets: Markets, row: int) -> "Scene":
        network, clock = markets.setup.network, markets.state.counters[row]
        arrival, last = int(clock["unmatched"]), int(clock["last_match"])
        when, role = f"period {clock['period']}", "arrival"
        who = network.types[arrival] if arrival >= 0 else "none"
        if network.time_unit:
            step = markets.state.own.clocks[row]["step"]
            when = f"{network.time_unit} {clock['now'] / MICROSECONDS[network.time_unit]:,.2f}"
            role, who = (
                "last call" if step == LAST_CALL else role,
                "none (a tick)" if step == TICK else who,
            )
        made = match_label(network, last) if last >= 0 else "none"
        headline = f"{when}   {role}: {who}   last match: {made}"
        return cls(headline, markets.state.queues[row], arrival, last, role)


def as_text(network: Network, scene: Scene) -> str:
    width = max(map(len, network.types))
    lines = [scene.headline, "queues:"]
    for i, (name, length) in enumerate(zip(network.types, scene.queues, strict=True)):
        bar = "#" * min(length, 40) + "..." * int(length > 40)
        lines.append(
            f"  {name:<{width}} {length:>4} {bar}" + f" <- {scene.role}" * (i == scene.arrival)
        )
    lines.append("matches:")
    for m, match in enumerate(network.matches):
        note = (
            ""
            if network.plan.active[m] or network.time_unit
            else " (redundant)"
            if network.plan.losses[m]
            else " (tied)"
        )
        note += " <- last" * (m == scene.last_match)
        lines.append(f"  {m:>2}: {match_label(network, m)} pays {match.reward:g}{note}")
    return "".join(f"{printable(line.rstrip())}\n" for line in lines)
