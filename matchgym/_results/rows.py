"""A comparison as flat rows, for tables."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from matchgym._model.network import Network, parsed_form
from matchgym._results.comparison import Comparison, PolicyResult
from matchgym._results.estimates import Estimate, Estimates
from matchgym._results.waits import Fates


@dataclass(frozen=True)
class SummaryRow:
    """One policy's line of ``Result.table``, in the order of its columns."""

    all_time_regret: float | None = None
    stderr: float | None = None
    period: int | None = None
    final_regret: float | None = None
    final_stderr: float | None = None
    mean_queue: float | None = None
    sees: str | None = None
    needs: str | None = None
    difference: float | None = None
    difference_stderr: float | None = None
    final_difference: float | None = None
    final_difference_stderr: float | None = None
    bound: float | None = None
    illegal: int | None = None
    settled_regret: float | None = None
    settled_stderr: float | None = None
    settled_difference: float | None = None
    settled_difference_stderr: float | None = None
    reward: float | None = None
    reward_stderr: float | None = None
    share_of_optimum: float | None = None
    matched_share: float | None = None  # this and the next only in a market of one type
    mean_wait: float | None = None
    suggested_horizon: int | None = None
    regret_is_bound: bool | None = None
    reward_by_horizon: float | None = None
    reward_by_horizon_stderr: float | None = None
    reward_rate: float | None = None
    reward_rate_stderr: float | None = None

    @property
    def playing_out_matters(self) -> bool:
        """Whether it changes the reward by more than that reward's standard error."""
        if self.reward is None or self.reward_by_horizon is None:
            return False
        return not math.isclose(
            self.reward, self.reward_by_horizon, abs_tol=self.reward_stderr or 0
        )


@dataclass(frozen=True)
class TypeRow:
    """How one type fares under one policy."""

    type: str
    policy: str
    matched_share: float | None
    mean_wait: float | None
    wait_p90: float | None
    matched_share_stderr: float | None
    mean_wait_stderr: float | None
    service: dict[str, Estimate | None] = field(default_factory=dict)  # as in ``Fates``

    @property
    def cells(self) -> dict[str, object]:
        """By the names of a table's columns."""
        own = {name: value for name, value in vars(self).items() if name != "service"}
        return own | estimate_cells(self.service)


@dataclass(frozen=True)
class WaitRow:
    """How one type fares under one policy: in all, or when it comes in one slot of the cycle."""

    type: str
    policy: str
    slot_start: float | None  # in time units into the cycle; None for all slots together
    agents: float
    matched_share: float | None
    matched_share_stderr: float | None
    mean_wait: float | None
    mean_wait_stderr: float | None
    wait_if_matched: float | None
    wait_if_matched_stderr: float | None
    wait_if_gave_up: float | None
    wait_if_gave_up_stderr: float | None
    amounts: dict[str, Estimate | None]  # the reward and each measure of their matches, if kept
    service: dict[str, Estimate | None] = field(default_factory=dict)  # as in ``Fates``

    @property
    def cells(self) -> dict[str, object]:
        """By the names of a table's columns."""
        own = {name: value for name, value in vars(self).items() if not isinstance(value, dict)}
        if is_server(self):  # who is counted again at each return
            own["agents"] = None
        return own | estimate_cells(self.service | self.amounts)

    def estimate(self, figure: str) -> Estimate | None:
        if figure in (by_name := self.service | self.amounts):
            return by_name[figure]
        mean = getattr(self, figure)
        return None if mean is None else Estimate(mean, getattr(self, f"{figure}_stderr"))


def is_server(row: TypeRow | WaitRow) -> bool:
    return row.service.get("matches") is not None


def estimate_cells(estimates: Mapping[str, Estimate | None]) -> dict[str, float | None]:
    """Each one's mean under its name, and its standard error after it."""
    cells = {}
    for name, estimate in estimates.items():
        cells[name] = _mean(estimate)
        cells[f"{name}_stderr"] = _stderr(estimate)
    return cells


def summary_rows(comparison: Comparison) -> dict[str, SummaryRow]:
    return {label: summary_row(policy) for label, policy in comparison.policies.items()}


def summary_row(policy: PolicyResult) -> SummaryRow:
    has_one_type = len(policy.mean_wait) == 1  # a mean over riders and drivers describes neither
    return SummaryRow(
        all_time_regret=_mean(policy.all_time_regret),
        stderr=_stderr(policy.all_time_regret),
        period=policy.all_time_regret.period if policy.all_time_regret else None,
        final_regret=_mean(policy.final_regret),
        final_stderr=_stderr(policy.final_regret),
        mean_queue=sum(policy.mean_queues),
        sees=policy.sees,
        needs=", ".join(f"{key}={value}" for key, value in policy.settings.items()),
        difference=_mean(policy.difference_from_best),
        difference_stderr=_stderr(policy.difference_from_best),
        final_difference=policy.final_difference.mean,
        final_difference_stderr=policy.final_difference.stderr,
        bound=policy.bound,
        illegal=policy.illegal,
        settled_regret=_mean(policy.settled_regret),
        settled_stderr=_stderr(policy.settled_regret),
        settled_difference=_mean(policy.settled_difference),
        settled_difference_stderr=_stderr(policy.settled_difference),
        reward=policy.reward.final.mean,
        reward_stderr=policy.reward.final.stderr,
        share_of_optimum=policy.share_of_optimum,
        matched_share=policy.matched_share[0] if has_one_type else None,
        mean_wait=policy.mean_wait[0] if has_one_type else None,
        suggested_horizon=policy.suggested_horizon,
        regret_is_bound=policy.regret_is_bound,
        reward_by_horizon=_mean(policy.reward_by_horizon),
        reward_by_horizon_stderr=_stderr(policy.reward_by_horizon),
        reward_rate=_mean(policy.reward_rate),
        reward_rate_stderr=_stderr(policy.reward_rate),
    )


def episode_header(comparison: Comparison) -> list[str]:
    """The names of the cells in ``episode_rows``. Figures by episode must have been kept."""
    figures = comparison.best_policy.by_episode
    assert figures is not None
    return ["policy", "episode", "seed", *figures, "regret_is_bound"]


def episode_rows(comparison: Comparison) -> Iterator[tuple[object, ...]]:
    """A row for each policy and episode."""
    for label, policy in comparison.policies.items():
        assert policy.by_episode is not None
        episodes = zip(comparison.seeds, *policy.by_episode.values(), strict=True)
        for k, seed_and_figures in enumerate(episodes):
            yield label, k, *seed_and_figures, policy.regret_is_bound


def match_rows(comparison: Comparison) -> tuple[list[str], list[tuple[object, ...]]]:
    """A header, and a row for each match of each policy. Matches must have been listed."""
    rows: list[tuple[object, ...]] = []
    for label, policy in comparison.policies.items():
        assert policy.matches is not None
        header = ["policy", *policy.matches]
        rows += [(label, *cells) for cells in zip(*policy.matches.values(), strict=True)]
    return header, rows


def type_rows(comparison: Comparison) -> list[TypeRow]:
    """A row for each type and policy."""
    return [
        TypeRow(
            type=name,
            policy=label,
            matched_share=policy.matched_share[i],
            mean_wait=policy.mean_wait[i],
            wait_p90=policy.wait_p90[i] if policy.wait_p90 else None,
            matched_share_stderr=policy.matched_share_stderr[i],
            mean_wait_stderr=policy.mean_wait_stderr[i],
            service=_of_type(policy.waits.by_type.service if policy.waits else {}, i),
        )
        for i, name in enumerate(comparison.network.types)
        for label, policy in comparison.policies.items()
    ]


def wait_rows(comparison: Comparison, by_slot: bool) -> list[WaitRow]:
    """A row for each type and policy, and slot too if ``by_slot``. Waits must have been kept."""
    network = comparison.network
    rows = []
    for i, name in enumerate(network.types):
        for label, policy in comparison.policies.items():
            assert policy.waits is not None
            if not by_slot:
                rows.append(_wait_row(name, label, None, policy.waits.by_type, i))
                continue
            for k, fates in enumerate(policy.waits.by_slot):
                assert network.cycle is not None
                start = k * network.cycle.length / len(policy.waits.by_slot)
                rows.append(_wait_row(name, label, start, fates, i))
    return rows


def band_rows(comparison: Comparison) -> list[tuple[str, WaitRow]]:
    """Each band's label and its row, for each type and policy. Bands with no agent are left out."""
    rows = []
    for i in types_with_bands(comparison.network, str(comparison.by)):
        name = comparison.network.types[i]
        for k, band in enumerate(comparison.bands):
            for label, policy in comparison.policies.items():
                assert policy.waits is not None
                row = _wait_row(name, label, None, policy.waits.by_band[k], i)
                if row.agents > 0:
                    rows.append((band, row))
    return rows


def types_with_bands(network: Network, by: str) -> list[int]:
    """Those that have any of the traits."""
    traits = set(by.split(", "))
    types = parsed_form(network).types
    return [i for i, name in enumerate(network.types) if traits & types[name].traits.keys()]


def difference_rows(comparison: Comparison) -> tuple[list[str], list[tuple[object, ...]]]:
    """A header, and a row for each difference from the baseline."""
    rows: list[tuple[object, ...]] = [
        (one.figure, one.type, one.band, label, one.baseline, one.mean, one.stderr)
        for label, policy in comparison.policies.items()
        for one in policy.from_baseline
    ]
    return ["figure", "type", "band", "policy", "baseline", "difference", "stderr"], rows


def _wait_row(name: str, label: str, slot_start: float | None, fates: Fates, i: int) -> WaitRow:
    figures = {}
    for figure, estimates in vars(fates).items():
        if isinstance(estimates, Estimates):
            figures[figure] = estimates.mean[i]
            figures[f"{figure}_stderr"] = estimates.stderr[i]
    amounts, service = _of_type(fates.amounts, i), _of_type(fates.service, i)
    return WaitRow(
        name, label, slot_start, fates.agents[i], **figures, amounts=amounts, service=service
    )


def _of_type(figures: Mapping[str, Estimates], i: int) -> dict[str, Estimate | None]:
    return {name: one.of(i) for name, one in figures.items()}


def _mean(estimate: Estimate | None) -> float | None:
    return estimate.mean if estimate else None


def _stderr(estimate: Estimate | None) -> float | None:
    return estimate.stderr if estimate else None
