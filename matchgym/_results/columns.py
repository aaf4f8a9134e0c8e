"""The columns of a comparison's printed tables. Each kind of market picks among them."""

from collections.abc import Callable, Collection

from matchgym._results.comparison import Comparison, PolicyResult
from matchgym._results.estimates import Estimate
from matchgym._results.rows import SummaryRow, summary_rows
from matchgym._terminal import number, percent
from matchgym._text import with_article

Columns = dict[str, list[str]]  # the cells under each title
_Figure = Callable[[PolicyResult], Estimate | None]

PLAY_OUT_KEY = '"By horizon" is the reward without playing out after the last arrival.'
_NOTHING = "-"


def regret_columns(comparison: Comparison, wide: bool) -> Columns:
    """For policies that are ranked by all-time regret."""
    columns = {
        "all-time regret": _regrets(comparison, lambda policy: policy.all_time_regret),
        "behind": _ranking(comparison, lambda policy: policy.difference_from_best, wide),
        "settled regret": _regrets(comparison, lambda policy: policy.settled_regret),
    }
    if wide:
        columns["settled behind"] = _behind(comparison, lambda policy: policy.settled_difference)
        columns["final regret"] = _regrets(comparison, lambda policy: policy.final_regret)
        columns["final behind"] = _behind(comparison, lambda policy: policy.final_difference)
    return _completed(comparison, columns, wide)


def reward_columns(comparison: Comparison, wide: bool) -> Columns:
    """For policies that are ranked by their final reward."""
    rows = summary_rows(comparison).values()
    rewards = [estimate_cell(policy.reward.final) for policy in comparison.policies.values()]
    has_shares = all(row.share_of_optimum is not None for row in rows)
    is_bound = comparison.final_regret_is_bound
    at_most = "≤ " if is_bound else ""
    columns = {} if has_shares else {"reward": rewards}
    columns |= play_out_columns(rows)
    columns |= {
        rate_title(comparison): [number(row.reward_rate, row.reward_rate_stderr) for row in rows],
        "of optimum": [share_cell(row.share_of_optimum, is_bound) for row in rows],
        "regret": [
            at_most + estimate_cell(one.final_regret) for one in comparison.policies.values()
        ],
        "behind": _ranking(comparison, lambda policy: policy.final_difference, wide),
    }
    if wide:
        columns["reward"] = rewards
        columns["all-time regret"] = _regrets(comparison, lambda policy: policy.all_time_regret)
    return _completed(comparison, columns, wide)


def rate_title(comparison: Comparison) -> str:
    """Such as "reward a day"."""
    return f"reward {with_article(comparison.network.time_unit or 'period')}"


def play_out_columns(rows: Collection[SummaryRow]) -> Columns:
    """The reward with playing out and without, if that matters to any row."""
    if not any(row.playing_out_matters for row in rows):
        return {}
    return {
        "reward": [number(row.reward, row.reward_stderr) for row in rows],
        "by horizon": [number(row.reward_by_horizon, row.reward_by_horizon_stderr) for row in rows],
    }


def share_cell(share: float | None, is_bound: bool | None) -> str:
    at_least = "≥ " if is_bound and share is not None else ""
    return at_least + percent(share)


def _completed(comparison: Comparison, columns: Columns, wide: bool) -> Columns:
    """With the labels and the columns that every ranking has, and without any that is empty."""
    rows = summary_rows(comparison).values()
    if wide:
        columns["mean queue"] = [number(row.mean_queue) for row in rows]
        columns["sees"] = [row.sees or _NOTHING for row in rows]
        columns["needs"] = [row.needs or _NOTHING for row in rows]
        columns["bound"] = [f"{row.bound:.3g}" if row.bound else _NOTHING for row in rows]
    columns["illegal moves"] = [f"{row.illegal:,}" if row.illegal else _NOTHING for row in rows]
    filled = {title: cells for title, cells in columns.items() if set(cells) != {_NOTHING}}
    labels = [
        f"{label} *" if policy.other_information else label
        for label, policy in comparison.policies.items()
    ]
    return {"policy": labels, **filled}


def estimate_cell(estimate: Estimate | None) -> str:
    return number(estimate.mean, estimate.stderr) if estimate else _NOTHING


def _regrets(comparison: Comparison, figure: _Figure) -> list[str]:
    at_most = "≤ " if comparison.regret_is_bound else ""
    figures = map(figure, comparison.policies.values())
    return [at_most + estimate_cell(one) if one else _NOTHING for one in figures]


def _behind(comparison: Comparison, difference: _Figure) -> list[str]:
    return [
        _NOTHING if label == comparison.best else estimate_cell(difference(policy))
        for label, policy in comparison.policies.items()
    ]


def _ranking(comparison: Comparison, difference: _Figure, wide: bool) -> list[str]:
    """The differences that the policies are ranked by, with the winners marked."""
    cells = dict(zip(comparison.policies, _behind(comparison, difference), strict=True))
    winners = comparison.winners
    if len(winners) > 1:
        for label in winners:
            with_figure = wide and label != comparison.best
            cells[label] = f"tied, {cells[label]}" if with_figure else "tied"
    elif winners and len(cells) > 1:
        cells[comparison.best] = "best"
    return list(cells.values())
