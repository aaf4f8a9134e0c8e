"""A comparison as a document."""

from matchgym._experiments.document import Document, columns_text
from matchgym._experiments.headline import against_baseline, deciding_figure
from matchgym._experiments.horizon import unsettled_queues
from matchgym._kinds import kind_of
from matchgym._results.columns import estimate_cell, rate_title
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import beyond_noise, errors_in_interval
from matchgym._results.figures import PLAY_OUT_KEY, playing_out_matters
from matchgym._results.rows import summary_rows
from matchgym._results.tables import further_tables
from matchgym._terminal import counted, joined, paragraph

_ABOUT_TWO = 2.1  # standard errors in half of a 95% interval, as a reader assumes
_WIDE_KEY = "--wide shows more."
_REGRET_KEY = (
    "An episode is one simulated run. Regret is the reward lost beside the offline optimum, which "
    "knows every arrival in advance."
)


def comparison_document(
    comparison: Comparison, wide: bool = False, whole: bool = False
) -> Document:
    """If it is to stand ``whole``, it has every type, and says what regret is."""
    report = kind_of(comparison.network).report
    has_types = report.shows_types(comparison.network)
    key = _key(comparison, wide)
    if not wide:
        key.append(_REGRET_KEY if whole else _WIDE_KEY)
    return Document(
        heading=_heading(comparison),
        main=report.policy_columns(comparison, wide),
        answer=_answer(comparison),
        tables=further_tables(comparison, has_types, wide, in_full=wide or whole),
        small_print=[" ".join(key), *(one.text for one in comparison.notes)],
    )


def policy_table(comparison: Comparison) -> str:
    """The heading and the main table."""
    columns = kind_of(comparison.network).report.policy_columns(comparison, wide=False)
    return f"{paragraph(_heading(comparison))}\n\n{columns_text(columns, wide=False)}"


def _answer(comparison: Comparison) -> list[str]:
    """Sentences, of which the first can stand alone."""
    sentences = against_baseline(comparison)
    if len(comparison.policies) == 1 and (rate := comparison.best_policy.reward_rate):
        sentences = [f"{comparison.best} earns {estimate_cell(rate)} {rate_title(comparison)}."]
    if sentences and unsettled_queues(comparison):
        sentences.append("Some queues had not settled, so the long run may differ.")
    if sentences and len(comparison.policies) == 1:
        return sentences
    if sentences and comparison.winners and deciding_figure(comparison) != comparison.ranked_by:
        return [*sentences, f"Over whole episodes, {_verdict(comparison)}"]
    return [*sentences, _verdict(comparison)]


def _heading(comparison: Comparison) -> str:
    report = kind_of(comparison.network).report
    size = f"{counted(comparison.episodes, 'episode')} of {report.episode_length(comparison)}"
    parts = [size, *report.conditions(comparison), f"seed {comparison.seed}"]
    return f"{comparison.network.name}: {', '.join(parts)}"


def _verdict(comparison: Comparison) -> str:
    """One sentence on who is ahead."""
    best = comparison.best
    measure = "the most reward" if comparison.by_reward else "the least all-time regret"
    if len(comparison.policies) == 1:
        return "There is one policy, so none is ahead."

    winners = comparison.winners
    if not winners:
        episodes = counted(comparison.episodes, "episode")
        verb = "is" if comparison.episodes == 1 else "are"
        contenders = joined(comparison.contenders)
        return f"{episodes} {verb} too few to tell which of {contenders} has {measure}."
    if len(winners) == 1:
        sentence = f"{best} has {measure}"
    else:
        sentence = f"{joined(winners)} are tied for {measure}"
    if comparison.suggested_horizon:
        return f"{sentence}, but not all regret has settled."
    if ahead := _ahead_by_horizon(comparison):
        return f"{sentence}; by the horizon, {best} is behind {joined(ahead)}."
    behind = [label for label in winners if _is_behind_when_settled(comparison, label)]
    if behind and not comparison.by_reward:
        return f"{sentence}; on settled regret {best} is ahead of {joined(behind)}."
    return f"{sentence}."


def _ahead_by_horizon(comparison: Comparison) -> list[str]:
    """Of the best policy, beyond noise."""
    ahead = []
    for label, policy in comparison.policies.items():
        gap = policy.difference_by_horizon
        if gap is not None and beyond_noise(-gap.mean, gap.stderr, comparison.episodes):
            ahead.append(label)
    return ahead


def _is_behind_when_settled(comparison: Comparison, label: str) -> bool:
    gap = comparison.policies[label].settled_difference
    if gap is None or not gap.stderr:
        return False
    return beyond_noise(gap.mean, gap.stderr, comparison.episodes)


def errors_key(episodes: int) -> str:
    errors = errors_in_interval(episodes)
    if errors < _ABOUT_TWO:
        return "± is one standard error."
    return (
        f"± is one standard error; with so few episodes, a 95% interval is ± {errors:.1f} of them."
    )


def _key(comparison: Comparison, wide: bool) -> list[str]:
    """How to read the tables."""
    policies = comparison.policies.values()
    sentences = [f"{label} is {text}." for label, text in comparison.definitions.items()]
    if wide and comparison.has_optimum:
        sentences.append("Regret is against the offline optimum.")
    if any(policy.reward.final.stderr is not None for policy in policies):
        sentences.append(errors_key(comparison.episodes))
    for label, policy in comparison.policies.items():
        if policy.other_information:
            sentences.append(f"{label} (*) {joined(policy.other_information)}.")
    if any(map(playing_out_matters, summary_rows(comparison))):
        sentences.append(PLAY_OUT_KEY)
    sentences += kind_of(comparison.network).report.key(comparison)
    if wide:
        sentences.append(f'"Behind" is paired, and from {comparison.best}.')
        if any(policy.bound for policy in policies):
            sentences.append("A bound is the paper's guarantee.")
    return sentences
