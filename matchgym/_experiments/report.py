"""A comparison as text for a terminal, and as HTML for a notebook."""

import functools
import html

from matchgym._experiments.headline import against_baseline, deciding_figure
from matchgym._kinds import kind_of
from matchgym._results.columns import PLAY_OUT_KEY, Columns
from matchgym._results.comparison import Comparison
from matchgym._results.difference_columns import difference_columns
from matchgym._results.estimates import beyond_noise, errors_in_interval
from matchgym._results.rows import summary_rows
from matchgym._results.type_columns import (
    band_columns,
    band_measure_columns,
    measure_columns,
    slot_columns,
)
from matchgym._terminal import counted, joined, paragraph, text_table
from matchgym._text import printable

_ALIGNED_LEFT = ("sees", "needs")  # as are "policy" and the labels before it
_ABOUT_TWO = 2.1  # standard errors in half of a 95% interval, as a reader assumes


def comparison_text(comparison: Comparison, wide: bool) -> str:
    """The policies, the verdict, any further tables, and the notes."""
    parts = [policy_table(comparison, wide), paragraph(" ".join(_answer(comparison)))]
    for caption, columns in _further_tables(comparison, wide).items():
        above = "" if comparison.baseline is None else f"{paragraph(caption)}:\n"
        parts.append(above + _text_table(columns, wide))
    parts.append("\n".join(map(paragraph, _small_print(comparison, wide))))
    return "\n\n".join(parts)


def comparison_html(comparison: Comparison) -> str:
    report = kind_of(comparison.network).report
    parts = [
        _element("p", _heading(comparison)),
        _html_table(report.policy_columns(comparison, wide=False)),
        _element("p", " ".join(_answer(comparison))),
        *map(_html_table, _further_tables(comparison, wide=False).values()),
        *(f"<p>{_element('small', text)}</p>" for text in _small_print(comparison, wide=False)),
    ]
    return "".join(parts)


def policy_table(comparison: Comparison, wide: bool = False) -> str:
    """The heading and the main table."""
    columns = kind_of(comparison.network).report.policy_columns(comparison, wide)
    return f"{paragraph(_heading(comparison))}\n\n{_text_table(columns, wide)}"


def _further_tables(
    comparison: Comparison, wide: bool, every_type: bool = False
) -> dict[str, Columns]:
    """Those that it has, by their captions."""
    by_type = kind_of(comparison.network).report.type_columns(comparison, wide or every_type)
    shown_types = dict.fromkeys(next(iter(by_type.values()), []))
    differences = functools.partial(difference_columns, comparison, wide)
    by, groups = comparison.by, (comparison.network.types, comparison.bands)
    less = f"Differences from {comparison.baseline}"
    tables = {
        less: differences(),
        "By type": by_type,
        f"{less}, by type": differences(shown_types),
        "Measures": measure_columns(comparison),
        f"Waiting, by {by}": band_columns(comparison),
        f"{less} in waiting, by {by}": differences(*groups),
        f"Matches, by {by}": band_measure_columns(comparison),
        f"{less} in matches, by {by}": differences(*groups, of_matches=True),
        "By slot": slot_columns(comparison) if wide else {},
    }
    return {caption: columns for caption, columns in tables.items() if columns}


def _answer(comparison: Comparison) -> list[str]:
    """Sentences, of which the first can stand alone."""
    sentences = against_baseline(comparison)
    if sentences and comparison.winners and deciding_figure(comparison) != comparison.ranked_by:
        return [*sentences, f"Over whole episodes, {_verdict(comparison)}"]
    return [*sentences, _verdict(comparison)]


def _small_print(comparison: Comparison, wide: bool) -> list[str]:
    return [_key(comparison, wide), *(one.text for one in comparison.notes)]


def _text_table(columns: Columns, wide: bool) -> str:
    titles = list(columns)
    policy = titles.index("policy")
    left = [k for k, title in enumerate(titles) if k <= policy or title in _ALIGNED_LEFT]
    rows = zip(*columns.values(), strict=True)
    return text_table(titles, rows, left, wrap=None if wide else policy)


def _html_table(columns: Columns) -> str:
    rows = ["".join(_element("th", title) for title in columns)]
    for cells in zip(*columns.values(), strict=True):
        rows.append("".join(_element("td", cell) for cell in cells))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _element(tag: str, text: str) -> str:
    # A lone $ in a span of its own cannot start a notebook's mathematics.
    escaped = html.escape(printable(text)).replace("$", "<span>$</span>")
    return f"<{tag}>{escaped}</{tag}>"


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


def _key(comparison: Comparison, wide: bool) -> str:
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
    if any(row.playing_out_matters for row in summary_rows(comparison).values()):
        sentences.append(PLAY_OUT_KEY)
    sentences += kind_of(comparison.network).report.key(comparison)
    if wide:
        sentences.append(f'"Behind" is paired, and from {comparison.best}.')
        if any(policy.bound for policy in policies):
            sentences.append("A bound is the paper's guarantee.")
    else:
        sentences.append("--wide shows more.")
    return " ".join(sentences)
