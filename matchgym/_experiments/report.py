"""A comparison as text for a terminal, and as HTML for a notebook or a file."""

import functools
from collections.abc import Mapping

from matchgym._experiments.headline import against_baseline, deciding_figure
from matchgym._experiments.horizon import unsettled_queues
from matchgym._experiments.pages import element, html_picture, html_table, page
from matchgym._kinds import kind_of
from matchgym._results.columns import PLAY_OUT_KEY, Columns, estimate_cell, rate_title
from matchgym._results.comparison import Comparison
from matchgym._results.difference_columns import difference_columns
from matchgym._results.estimates import beyond_noise, errors_in_interval
from matchgym._results.rows import summary_rows
from matchgym._results.type_columns import (
    band_columns,
    band_measure_columns,
    measure_columns,
    server_columns,
    slot_columns,
)
from matchgym._terminal import counted, joined, paragraph, text_table

_ALIGNED_LEFT = ("sees", "needs")  # as are "policy" and the labels before it
_ABOUT_TWO = 2.1  # standard errors in half of a 95% interval, as a reader assumes
_WIDE_KEY = "--wide shows more."
_REGRET_KEY = (
    "An episode is one simulated run. Regret is the reward lost beside the offline optimum, which "
    "knows every arrival in advance."
)


def comparison_text(comparison: Comparison, wide: bool) -> str:
    """The policies, the verdict, any further tables, and the notes."""
    parts = [policy_table(comparison, wide), paragraph(" ".join(_answer(comparison)))]
    for caption, columns in _further_tables(comparison, wide).items():
        above = "" if comparison.baseline is None else f"{paragraph(caption)}:\n"
        parts.append(above + _text_table(columns, wide))
    small_print = _small_print(comparison, wide, ending="" if wide else _WIDE_KEY)
    parts.append("\n".join(map(paragraph, small_print)))
    return "\n\n".join(parts)


def comparison_html(comparison: Comparison, pictures: Mapping[str, bytes], whole: bool) -> str:
    """``pictures`` are PNG files, by what they show.

    If it is to stand ``whole``, it has every type, and says what regret is.
    """
    answer, *more = _answer(comparison)
    main = kind_of(comparison.network).report.policy_columns(comparison, wide=False)
    tables = {_heading(comparison): main, **_further_tables(comparison, False, every_type=whole)}
    parts = [
        html_table(caption, columns, _label_columns(columns)) for caption, columns in tables.items()
    ]
    overall = 2 if any(one.from_baseline for one in comparison.policies.values()) else 1
    parts[overall:overall] = [html_picture(shows, png) for shows, png in pictures.items()]
    small_print = _small_print(comparison, wide=False, ending=_REGRET_KEY if whole else _WIDE_KEY)
    parts += [f"<p>{element('small', text)}</p>" for text in small_print]
    return "\n".join([element("h3", answer), element("p", " ".join(more)), *parts])


def comparison_page(comparison: Comparison, pictures: Mapping[str, bytes]) -> bytes:
    """An HTML file that needs no other."""
    return page(comparison.network.name, comparison_html(comparison, pictures, whole=True))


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
    servers = server_columns(comparison)
    differences = functools.partial(difference_columns, comparison, wide)
    by, groups = comparison.by, (comparison.network.types, comparison.bands)
    less = f"Differences from {comparison.baseline}"
    tables = {
        less: differences(),
        "By type": by_type,
        f"{less}, by type": differences(shown_types),
        "Servers": servers,
        f"{less}, for servers": differences(dict.fromkeys(servers.get("server", []))),
        "Measures": measure_columns(comparison),
        f"Waiting, by {by}": band_columns(comparison, wide or every_type),
        f"{less} in waiting, by {by}": differences(*groups),
        f"Matches, by {by}": band_measure_columns(comparison),
        f"{less} in matches, by {by}": differences(*groups, of_matches=True),
        "By slot": slot_columns(comparison) if wide else {},
    }
    return {caption: columns for caption, columns in tables.items() if columns}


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


def _small_print(comparison: Comparison, wide: bool, ending: str) -> list[str]:
    return [f"{_key(comparison, wide)} {ending}".strip(), *(one.text for one in comparison.notes)]


def _label_columns(columns: Columns) -> list[int]:
    """Those that are aligned left."""
    policy = list(columns).index("policy")
    return [k for k, title in enumerate(columns) if k <= policy or title in _ALIGNED_LEFT]


def _text_table(columns: Columns, wide: bool) -> str:
    titles = list(columns)
    rows = zip(*columns.values(), strict=True)
    wrap = None if wide else titles.index("policy")
    return text_table(titles, rows, _label_columns(columns), wrap)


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
    return " ".join(sentences)
