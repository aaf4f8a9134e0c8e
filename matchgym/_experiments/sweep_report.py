"""A sweep as text for a terminal, and as a page."""

import re
from collections.abc import Mapping

from matchgym._experiments.pages import element, html_picture, html_table, page
from matchgym._experiments.report import errors_key
from matchgym._experiments.sweep_measures import main_measure
from matchgym._experiments.sweep_series import horizon_text
from matchgym._kinds import kind_of
from matchgym._results.columns import (
    PLAY_OUT_KEY,
    Columns,
    estimate_cell,
    play_out_columns,
    share_cell,
)
from matchgym._results.notes import UNSETTLED
from matchgym._results.rows import SummaryRow, is_server
from matchgym._results.sweep import Sweep, SweepRow
from matchgym._results.type_columns import SERVERS_KEY, share_and_wait, work_and_wait
from matchgym._terminal import joined, number, paragraph, text_table
from matchgym._text import with_article

_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")


def sweep_text(sweep: Sweep) -> str:
    parts = [paragraph(_heading(sweep))] if sweep.rows[0].varied else []
    parts += map(_table, _tables(sweep).values())
    if notes := _key(sweep) + _notes(sweep.rows):
        parts.append("\n".join(map(paragraph, notes)))
    return "\n\n".join(parts)


def sweep_page(sweep: Sweep, pictures: Mapping[str, bytes]) -> bytes:
    """``pictures`` are PNG files, by what they show."""
    parts = [element("h3", _heading(sweep))]
    parts += [html_picture(shows, png) for shows, png in pictures.items()]
    parts += [html_table(caption, one, _left(one)) for caption, one in _tables(sweep).items()]
    parts += [element("p", text) for text in _key(sweep) + _notes(sweep.rows)]
    return page(_heading(sweep), "\n".join(parts))


def _tables(sweep: Sweep) -> dict[str, Columns]:
    """Those that it has, by their captions."""
    labels = _label_columns(sweep.rows, in_short=False)
    figures = _exact_columns(sweep) if sweep.is_exact else _figure_columns(sweep)
    tables = {"Overall": labels | figures}
    if played_out := play_out_columns([row.figures for row in sweep.rows]):
        tables["Playing out"] = labels | played_out
    if measures := _measure_columns(sweep.rows):
        tables["Measures"] = labels | measures
    for caption, of_servers in (("By type", False), ("Servers", True)):
        if by_type := _type_columns(sweep, of_servers):
            tables[caption] = by_type
    return tables


def _heading(sweep: Sweep) -> str:
    names = joined(list(dict.fromkeys(row.network for row in sweep.rows)))
    horizons = joined(list(dict.fromkeys(map(horizon_text, sweep.rows))))
    return names if sweep.is_exact else f"{names}, with a horizon of {horizons}"


def _left(columns: Columns) -> list[int]:
    words = ("network", "policy", "type", "server")
    return [k for k, title in enumerate(columns) if title in words]


def _table(columns: Columns) -> str:
    titles = list(columns)
    rows = zip(*columns.values(), strict=True)
    return text_table(titles, rows, _left(columns), wrap=titles.index("policy"))


def _measure_columns(rows: list[SweepRow]) -> Columns:
    names = rows[0].measures
    return {f"mean {name}": [estimate_cell(row.measures[name]) for row in rows] for name in names}


def _type_columns(sweep: Sweep, of_servers: bool) -> Columns:
    """For the networks that have few types, either of servers or of others."""
    rows = [row for row in sweep.rows if row.has_few_types]
    pairs = [(row, one) for row in rows for one in row.by_type if is_server(one) == of_servers]
    if not pairs:
        return {}
    labels = _label_columns([row for row, _ in pairs], in_short=True)
    by_type = [one for _, one in pairs]
    if of_servers:
        return {**labels, "server": [one.type for one in by_type], **work_and_wait(by_type)}
    to_the_horizon = not any(kind_of(network).has_clock for network in sweep.networks)
    return {
        **labels,
        "type": [one.type for one in by_type],
        **share_and_wait(by_type, to_the_horizon, sweep.within),
    }


def _key(sweep: Sweep) -> list[str]:
    rows = sweep.rows
    sentences = []
    if episodes := [row.episodes for row in rows if row.episodes > 1]:
        sentences.append(errors_key(min(episodes)))
    lacks_a_rate = any(row.episodes and row.figures.reward_rate is None for row in rows)
    if lacks_a_rate and main_measure(sweep, rows) == "reward_rate":
        sentences.append(
            f"Reward {with_article(sweep.time_unit)} needs a longer horizon where it is missing: "
            "one that covers any cycle, and in which queues with a holding cost settle."
        )
    if any(row.figures.playing_out_matters for row in rows):
        sentences.append(PLAY_OUT_KEY)
    if not all(row.has_few_types for row in rows):
        sentences.append("Each type's matched share and wait are in sweep_types.csv.")
    if any(is_server(one) for row in rows for one in row.by_type):
        sentences.append(SERVERS_KEY)
    if any(row.by_band for row in rows):
        sentences.append("Each band's figures are in sweep_bands.csv and sweep_bands.png.")
    return sentences


def _label_columns(rows: list[SweepRow], in_short: bool) -> Columns:
    """Those that tell the rows apart. Some are kept even if they do not, unless ``in_short``."""
    columns = {
        "network": [row.network for row in rows],
        "size": [str(row.size) for row in rows],
        "ε": ["-" if row.epsilon is None else f"{row.epsilon:.3g}" for row in rows],
        "seed": [_text(row.network_seed) for row in rows],
        **{key: [_text(row.varied[key]) for row in rows] for key in rows[0].varied},
        "policy": [row.policy for row in rows],
        "horizon": [horizon_text(row) for row in rows],
    }
    kept = ["policy", "network"]
    if rows[0].varied:  # the heading has the rest, and the gap follows from the values
        kept = ["policy"]
        del columns["ε"]
    elif rows[0].horizon is not None and not in_short:
        kept.append("horizon")
    return {
        title: cells for title, cells in columns.items() if title in kept or len(set(cells)) > 1
    }


def _text(value: float | None) -> str:
    return "-" if value is None else f"{value:.10g}"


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
    main = main_measure(sweep, sweep.rows)
    columns = {}
    if any(row.reward_rate is not None for row in rows):
        rates = [number(row.reward_rate, row.reward_rate_stderr) for row in rows]
        columns[f"reward {with_article(sweep.time_unit)}"] = rates
    if main == "reward":
        columns["reward"] = [number(row.reward, row.reward_stderr) for row in rows]
    if not all(kind.has_clock for kind in kinds):
        columns["all-time regret"] = [_regret(row, row.all_time_regret, row.stderr) for row in rows]
    elif main != "reward_rate":
        columns["regret"] = [_regret(row, row.final_regret, row.final_stderr) for row in rows]
    if any(kind.has_clock for kind in kinds):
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


def _where(noted: list[SweepRow], rows: list[SweepRow]) -> str:
    """The networks of the ``noted`` rows, with any varied values that they are confined to."""
    places = []
    for network in dict.fromkeys(row.network for row in noted):
        own = [row.varied for row in noted if row.network == network]
        limits = []
        for key in rows[0].varied:
            values = dict.fromkeys(_text(one[key]) for one in own)
            if len(values) < len({row.varied[key] for row in rows if row.network == network}):
                limits.append(f"{key} = {' or '.join(values)}")
        places.append(f"{network} ({', '.join(limits)})" if limits else network)
    return joined(places)


def _notes(rows: list[SweepRow]) -> list[str]:
    """Each sentence once, after the networks that it is about."""
    rows_of: dict[str, list[SweepRow]] = {}
    for row in rows:
        for sentence in _BETWEEN_SENTENCES.split(row.note):
            if sentence and not sentence.startswith(UNSETTLED):
                rows_of.setdefault(sentence, []).append(row)
    sentences_of: dict[str, list[str]] = {}
    for sentence, noted in rows_of.items():
        sentences_of.setdefault(_where(noted, rows), []).append(sentence)

    notes = [f"{networks}: {' '.join(sentences)}" for networks, sentences in sentences_of.items()]
    longer = max(row.figures.suggested_horizon or 0 for row in rows)
    if longer:
        advice = f"still rising, or short for the gap. Try a horizon of {longer:,}."
        notes.insert(0, f"* {UNSETTLED} {advice}")
    return notes
