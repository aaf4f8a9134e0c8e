"""The result of a comparison. Its fields are the keys of ``result.json``: see docs/results.md.

A field that is new needs a default, which it has in a file of an earlier format.
"""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from matchgym._core.settings import Settings
from matchgym._model.network import Network
from matchgym._results.estimates import Curve, Estimate, Peak, beyond_noise, can_show_a_tie
from matchgym._results.notes import Note
from matchgym._results.waits import Waits


class FigureKey(NamedTuple):
    """The name of a figure, and whose it is. With no type, it is the whole market's."""

    figure: str
    type: str = ""
    band: str = ""


@dataclass(frozen=True)
class Difference(Estimate):
    """A policy's figure less the baseline's, paired by episode."""

    baseline: float  # the baseline's own figure
    figure: str
    type: str
    band: str


@dataclass(frozen=True, kw_only=True)
class PolicyResult:
    """One policy's figures.

    Those that need the offline optimum are None without it, and those that need a plan are None
    in a market that has none. Lists have a value for each type, or ``match_rates`` for each match.
    """

    sees: str
    settings: dict[str, object]  # only those that differ from the comparison's
    # What it lacks that others have, such as "gets no last calls".
    other_information: list[str] = field(default_factory=list)
    bound: float | None  # the paper's guarantee
    suggested_horizon: int | None = None  # if its regret has not settled
    regret_is_bound: bool = False
    reward: Curve
    # What ``play_out=False`` would give; None if it was given.
    reward_by_horizon: Estimate | None = None
    offline_regret: Curve | None = None
    fluid_regret: Curve | None
    dual_regret: Curve | None
    all_time_regret: Peak | None = None
    settled_regret: Estimate | None = None
    net_regret: Estimate | None = None  # at the horizon, against an optimum that pays holding costs
    share_of_optimum: float | None = None
    rising: bool = False
    duration: float  # of an episode, in time units or periods
    arrived: list[float] | None = None  # None in a file of format 1
    mean_queues: list[float]
    match_rates: list[float]
    matched_share: list[float | None]  # None for a type that never arrived
    matched_share_stderr: list[float | None]
    mean_wait: list[float | None]
    mean_wait_stderr: list[float | None]
    wait_p90: list[float | None] | None = None  # None with no clock
    waits: Waits | None = None  # None with no clock, and in a file of format 1 or 2
    # An episode's mean, of what its kind of market counts besides.
    counts: dict[str, float] = field(default_factory=dict)
    illegal: int
    # How far it is behind the best policy, paired by episode.
    difference_from_best: Estimate | None = None
    settled_difference: Estimate | None = None
    final_difference: Estimate
    difference_by_horizon: Estimate | None = None
    # By the name of a figure, its value in each episode. None in a file of format 3 or earlier.
    by_episode: dict[str, list[float]] | None = None
    episode_regret: Estimate | None = None  # where the optimum is known only at the horizon
    reward_rate: Estimate | None = None  # for a unit of time: see docs/clock.md
    measures: dict[str, Estimate | None] = field(default_factory=dict)  # None if no match had one
    matches: dict[str, list[Any]] | None = None  # the first episode's, by column, if asked for
    from_baseline: list[Difference] = field(default_factory=list)  # of the figures that both have

    @property
    def final_regret(self) -> Estimate | None:
        """Net of holding costs, where that is known."""
        if self.offline_regret is None:
            return self.episode_regret
        return self.net_regret or self.offline_regret.final

    @property
    def curves(self) -> dict[str, Curve]:
        """Those that it has, by name."""
        every = {
            "reward": self.reward,
            "offline_regret": self.offline_regret,
            "fluid_regret": self.fluid_regret,
            "dual_regret": self.dual_regret,
        }
        return {name: curve for name, curve in every.items() if curve is not None}


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Several policies on the same episodes."""

    network: Network
    settings: Settings
    queues: list[int]
    replay: bool
    log: str = ""  # its summary, or empty
    skipped_rows: int
    seed: int
    seeds: list[int]
    periods: list[int]  # the checkpoints
    times: list[float] | None = None  # the mean time of each, with a clock and since format 3
    clock_start: str | None = None  # the local date and time that is time 0 in a dated log
    warm_up: int = 0  # the arrivals that went by before waits were counted
    by: str | None = None  # the traits by which they are split, if any, joined by ", "
    bands: list[str] = field(default_factory=list)  # and the label of each band
    wait_episodes: int  # those of ``seeds``, and any more that count only towards waits
    optimum_exact: list[bool] | None  # at each checkpoint; None without the optimum
    why_no_optimum: str = ""  # a sentence, if it or the net one was wanted and could not be found
    online_bound: float | None = None
    short_horizon: bool = False
    ranked_by: Literal["reward", "all_time_regret"] = "all_time_regret"
    best: str  # has the best mean, perhaps by luck: see ``winners``
    policies: dict[str, PolicyResult]
    left_out: dict[str, str]  # default policies that did not run, and why
    best_schedule: Estimate | None = None  # its reward in hindsight, beside a bound
    baseline: str | None = None  # the label of the policy that the user measures others against
    definitions: dict[str, str] = field(default_factory=dict)  # by label, where the two differ
    within: float | None = None  # the wait of ``served_within``, in time units
    notes: list[Note] = field(default_factory=list)

    @property
    def episodes(self) -> int:
        return len(self.seeds)

    @property
    def horizon(self) -> int:
        return self.periods[-1]

    @property
    def by_reward(self) -> bool:
        return self.ranked_by == "reward"

    @property
    def best_policy(self) -> PolicyResult:
        return self.policies[self.best]

    @property
    def has_optimum(self) -> bool:
        return self.optimum_exact is not None

    @property
    def has_last_calls(self) -> bool:
        """Whether any policy had them."""
        return any(self.setting(label, "last_call") for label in self.policies)

    @property
    def regret_is_bound(self) -> bool:
        """Whether an upper bound ever stands for the optimum."""
        return any(policy.regret_is_bound for policy in self.policies.values())

    @property
    def final_regret_is_bound(self) -> bool:
        """Whether one does at the horizon, where an optimum that pays no holding costs is one."""
        if not self.regret_is_bound or self.optimum_exact is None:
            return False
        is_gross = self.network.holding_costs.any() and self.best_policy.net_regret is None
        return bool(is_gross) or not self.optimum_exact[-1]

    @property
    def suggested_horizon(self) -> int | None:
        """The longest that any policy's regret asks for. None if all have settled."""
        return max(policy.suggested_horizon or 0 for policy in self.policies.values()) or None

    @property
    def contenders(self) -> list[str]:
        """The best policy, and those that are not behind it beyond noise."""
        rounding = 1e-12 * abs(self.best_policy.reward.final.mean)
        return [
            label
            for label, behind in self._behind_best.items()
            if not beyond_noise(behind.mean - rounding, behind.stderr, self.episodes)
        ]

    @property
    def winners(self) -> list[str]:
        """The one contender, or those that are tied. Empty if the episodes are too few to tell.

        None is named, either, if a policy within noise of the best has a worse mean than one that
        is clearly behind.
        """
        contenders = self.contenders
        if len(contenders) == 1:
            return contenders
        behind = self._behind_best
        losers = [behind[label].mean for label in behind if label not in contenders]
        for label in contenders:
            if not can_show_a_tie(behind[label].stderr, self.episodes):
                return []
            if losers and behind[label].mean > min(losers):
                return []
        return contenders

    @property
    def _behind_best(self) -> dict[str, Estimate]:
        """By the figure that ranks the policies."""
        differences = {}
        for label, policy in self.policies.items():
            behind = policy.final_difference if self.by_reward else policy.difference_from_best
            assert behind is not None
            differences[label] = behind
        return differences

    def setting(self, label: str, name: str) -> Any:
        """The value of a setting that one policy ran with."""
        return self.policies[label].settings.get(name, getattr(self.settings, name))
