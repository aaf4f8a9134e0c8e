"""How agents fare in a market that knows how long each one waits."""

from dataclasses import dataclass, field

from matchgym._results.estimates import Estimates

# Only some comparisons have these figures. The first two are those of a *server* (see
# ``server_types``), and stand in place of its matched share.
SERVICE = ("matches", "busy_share", "served_within")


@dataclass(frozen=True)
class Fates:
    """Each has a value for each type. A mean is None where there was no such agent."""

    agents: list[float]  # whose waits were counted, an episode
    matched_share: Estimates
    mean_wait: Estimates
    wait_if_matched: Estimates
    wait_if_gave_up: Estimates
    # Among individuals, the reward and each measure of the matches that these agents were in.
    amounts: dict[str, Estimates] = field(default_factory=dict)
    service: dict[str, Estimates] = field(default_factory=dict)  # those of SERVICE that apply


@dataclass(frozen=True)
class Waits:
    """One policy's figures, after the warm-up."""

    by_type: Fates
    by_slot: list[Fates]  # by the equal part of the cycle in which agents came; empty with no cycle
    queue_growth: Estimates  # by type, from the end of the warm-up to the last arrival
    by_band: list[Fates] = field(default_factory=list)  # of the comparison's ``by``
