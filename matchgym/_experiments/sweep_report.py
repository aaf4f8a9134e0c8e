"""A sweep as text for a terminal."""

import re

from matchgym._experiments.report import errors_key
from matchgym._kinds import kind_of
from matchgym._results.columns import PLAY_OUT_KEY, Columns, play_out_columns, share_cell
from matchgym._results.notes import UNSETTLED
from matchgym._results.rows import SummaryRow
from matchgym._results.sweep import FEW_TYPES, Sweep, SweepRow
from matchgym._results.type_columns import share_and_wait
from matchgym._terminal import joined, number, paragraph, text_table

_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")


def sweep_text(sweep: Sweep) -> str:
    labels = _label_columns(sweep.rows)
    figures = _exact_columns(sweep) if sweep.is_exact else _figure_columns(sweep)
    parts = [_table(labels | figures)]
    if played_out := play_out_columns([row.figures for row in sweep.rows]):
        parts.append(_table(labels | played_out))
    if by_type := _type_columns(sweep):
        parts.append(_table(by_type))
    if notes := _key(sweep.rows) + _notes(sweep.rows):
        parts.append("\n".join(map(paragraph, notes)))
    return "\n\n".join(parts)


def _table(columns: Columns) -> str:
    titles = list(columns)
    left = [k for k, title in enumerate(titles) if title in ("network", "policy", "type")]
    rows = zip(*columns.values(), strict=True)
    return text_table(titles, rows, left, wrap=titles.index("policy"))


def _type_columns(sweep: Sweep) -> Columns:
    """For the networks that have few types."""
    rows = sweep.rows
    pairs = [(row, one) for row in rows if len(row.by_type) <= FEW_TYPES for one in row.by_type]
    if not pairs:
        return {}
    labels = _label_columns([row for row, _ in pairs])
    if len(set(labels["horizon"])) == 1:
        del labels["horizon"]
    by_type = [one for _, one in pairs]
    to_the_horizon = not any(kind_of(network).report.features_waits for network in sweep.networks)
    return {
        **labels,
        "type": [one.type for one in by_type],
        **share_and_wait(by_type, to_the_horizon),
    }


def _key(rows: list[SweepRow]) -> list[str]:
    sentences = []
    if episodes := [row.episodes for row in rows if row.episodes > 1]:
        sentences.append(errors_key(min(episodes)))
    if any(row.figures.playing_out_matters for row in rows):
        sentences.append(PLAY_OUT_KEY)
    if any(len(row.by_type) > FEW_TYPES for row in rows):
        sentences.append("Each type's matched share and wait are in sweep_types.csv.")
    return sentences


def _label_columns(rows: list[SweepRow]) -> Columns:
    """A network's size, gap and seed are left out if every row has the same."""
    optional = {
        "size": [str(row.size) for row in rows],
        "ε": ["-" if row.epsilon is None else f"{row.epsilon:.3g}" for row in rows],
        "seed": ["-" if row.network_seed is None else str(row.network_seed) for row in rows],
    }
    columns = {
        "network": [row.network for row in rows],
        **{title: cells for title, cells in optional.items() if len(set(cells)) > 1},
        "policy": [row.policy for row in rows],
    }
    if horizons := [f"{row.horizon:,}" for row in rows if row.horizon is not None]:
        columns["horizon"] = horizons
    return columns


def _exact_columns(sweep: Sweep) -> Columns:
    rows = [row.figures for row in sweep.rows]
    columns = {"long-run regret": [_exact(row.long_run_regret) for row in rows]}
    if any(row.regret_per_period and row.long_run_regret is None for row in rows):
        columns["regret a period"] = [_exact(row.regret_per_period) for row in rows]
        columns["reward a period"] = [_exact(row.reward_per_period) for row in rows]
    return columns


def _exact(value: float | None) -> str:
    return "-" if value is None else f"{value:#.5g}"


def _figure_columns(sweep: Sweep) -> Columns:
    kinds = [kind_of(network) for network in sweep.networks]
    rows = [row.figures for row in sweep.rows]
    columns = {}
    if any(row.reward is not None and row.final_regret is None for row in rows):
        columns["reward"] = [number(row.reward, row.reward_stderr) for row in rows]
    if all(kind.defaults.ranks_by_reward for kind in kinds):
        columns["regret"] = [_regret(row, row.final_regret, row.final_stderr) for row in rows]
    else:
        columns["all-time regret"] = [_regret(row, row.all_time_regret, row.stderr) for row in rows]
    if any(kind.report.features_waits for kind in kinds):
        columns["of optimum"] = [
            share_cell(row.share_of_optimum, row.regret_is_bound) for row in rows
        ]
    else:
        columns["settled"] = [number(row.settled_regret, row.settled_stderr) for row in rows]
    return {title: cells for title, cells in columns.items() if set(cells) != {"-"}}


def _regret(row: SummaryRow, mean: float | None, stderr: float | None) -> str:
    at_most = "≤ " if row.regret_is_bound else ""
    unsettled = " *" if row.suggested_horizon else ""
    return f"{at_most}{number(mean, stderr)}{unsettled}"


def _notes(rows: list[SweepRow]) -> list[str]:
    """Each sentence once, after the networks that it is about."""
    networks_of: dict[str, list[str]] = {}
    for row in rows:
        for sentence in _BETWEEN_SENTENCES.split(row.note):
            if sentence and not sentence.startswith(UNSETTLED):
                networks_of.setdefault(sentence, []).append(row.network)
    sentences_of: dict[str, list[str]] = {}
    for sentence, networks in networks_of.items():
        distinct = list(dict.fromkeys(networks))
        sentences_of.setdefault(joined(distinct), []).append(sentence)

    notes = [f"{networks}: {' '.join(sentences)}" for networks, sentences in sentences_of.items()]
    longer = max(row.figures.suggested_horizon or 0 for row in rows)
    if longer:
        advice = f"still rising, or short for the gap. Try a horizon of {longer:,}."
        notes.insert(0, f"* {UNSETTLED} {advice}")
    return notes
