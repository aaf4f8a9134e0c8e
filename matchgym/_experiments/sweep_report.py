"""A sweep as a document."""

from collections import Counter
from collections.abc import Sequence

from matchgym._errors import names_a_flag
from matchgym._experiments.document import Document
from matchgym._experiments.report import errors_key
from matchgym._experiments.study_logs import FLAGS_IN_A_STUDY
from matchgym._experiments.sweep_answer import (
    Case,
    answer,
    case_columns,
    cases_of,
    main_measure,
    needs_rates,
    where,
)
from matchgym._kinds import kind_of
from matchgym._results.figures import (
    EXACT_FIGURES,
    NOTHING,
    PLAY_OUT_KEY,
    SERVERS_KEY,
    Columns,
    figure_columns,
    playing_out_matters,
    without_empty,
)
from matchgym._results.notes import Topic
from matchgym._results.rows import Cell, Row, is_server, number_in
from matchgym._results.sweep import Sweep, horizon_text
from matchgym._results.tables import OF_A_SERVER, OF_A_TYPE
from matchgym._terminal import joined

_FEW_TYPES = 4  # so many are printed, and as many servers
_UNSETTLED = (Topic.RISING, Topic.SHORT_HORIZON)  # those that one note stands for


def sweep_document(sweep: Sweep) -> Document:
    rows = sweep.rows
    heading = joined(list(dict.fromkeys(str(row["network"]) for row in rows)))
    if not sweep.is_exact:
        heading += f", with a horizon of {joined(list(dict.fromkeys(map(horizon_text, rows))))}"
    main = _labels(sweep, rows) | (_exact_columns(sweep) if sweep.is_exact else _columns(sweep))

    others, servers = _of_few_types(sweep.type_rows)
    played_out = ["reward", "reward_by_horizon"] if any(map(playing_out_matters, rows)) else []
    listed: list[tuple[str, list[Row], str, Sequence[str]]] = [
        ("Playing out", rows, "", played_out),
        ("Measures", rows, "", sweep.measures),
        ("By type", others, "type", OF_A_TYPE),
        ("Servers", servers, "server", OF_A_SERVER),
    ]
    tables = {}
    for caption, own, type_title, names in listed:
        if figures := figure_columns(own, names, sweep.units):
            types = {type_title: [str(row["type"]) for row in own]} if type_title else {}
            tables[caption] = _labels(sweep, own) | types | figures
    key = _key(sweep, has_every_type=len(others + servers) == len(sweep.type_rows))
    return Document(heading, main, answer(sweep), tables, key + _notes(sweep))


def _labels(sweep: Sweep, rows: Sequence[Row]) -> Columns:
    return case_columns(sweep, rows) | {"policy": [str(row["policy"]) for row in rows]}


def _columns(sweep: Sweep) -> Columns:
    clocks = [kind_of(network).has_clock for network in sweep.networks]
    main = main_measure(sweep)
    lacks_a_rate = any(row["episodes"] and row.get("reward_rate") is None for row in sweep.rows)
    names = ["reward"] if main == "reward" or (any(clocks) and lacks_a_rate) else []
    names.append("reward_rate")
    if not all(clocks):
        names.append("all_time_regret")
    elif main != "reward_rate":
        names.append("final_regret")
    names.append("share_of_optimum" if any(clocks) else "settled_regret")
    columns = figure_columns(sweep.rows, names, sweep.units)
    marks = ["not settled" if row.get("suggested_horizon") else "" for row in sweep.rows]
    return columns | {"note": marks} if any(marks) else columns


def _exact_columns(sweep: Sweep) -> Columns:
    rows = sweep.rows
    has_steady_loss = any(
        row["regret_per_period"] and row["long_run_regret"] is None for row in rows
    )
    columns = {}
    for name in EXACT_FIGURES if has_steady_loss else ["long_run_regret"]:
        cells = [NOTHING if row[name] is None else f"{row[name]:#.5g}" for row in rows]
        columns[EXACT_FIGURES[name].title] = cells
    return without_empty(columns)


def _of_few_types(type_rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """The rows of others and of servers, in the networks that have few types of each."""

    def type_of(row: Row) -> tuple[Cell, Cell, Cell]:
        return row["network"], row["size"], row["type"]

    types = {(type_of(row), is_server(row)) for row in type_rows}
    counts = Counter((one[:2], serves) for one, serves in types)
    many = {network for (network, _), count in counts.items() if count > _FEW_TYPES}
    few = [row for row in type_rows if type_of(row)[:2] not in many]
    return [row for row in few if not is_server(row)], [row for row in few if is_server(row)]


def _key(sweep: Sweep, has_every_type: bool) -> list[str]:
    rows = sweep.rows
    sentences = []
    if episodes := {int(number_in(row, "episodes") or 0) for row in rows} - {0, 1}:
        sentences.append(errors_key(min(episodes)))
    rate = sweep.units.naming("reward_rate").title.capitalize()
    if any(row.get("reward_rate") is not None and row.get("warm_up") == 0 for row in rows):
        sentences.append(f"{rate} is from the start to the last arrival, with no warm-up.")
    if needs_rates(sweep) and any(row["episodes"] and row["reward_rate"] is None for row in rows):
        sentences.append(f"{rate} needs a longer horizon where it is missing.")
    if any(map(playing_out_matters, rows)):
        sentences.append(PLAY_OUT_KEY)
    if sweep.units.time_unit and any(row.get("mean_wait") is not None for row in sweep.type_rows):
        sentences.append(f"Waits, matched or not, are in {sweep.units.time_unit}s.")
    if not has_every_type:
        sentences.append("Each type's matched share and wait are in sweep_types.csv.")
    if any(map(is_server, sweep.type_rows)):
        sentences.append(SERVERS_KEY)
    if sweep.band_rows:
        sentences.append("Each band's figures are in sweep_bands.csv and sweep_bands.png.")
    if longer := max(number_in(row, "suggested_horizon") or 0 for row in rows):
        sentences.append(
            f"Not settled: still rising, or short for the gap. Try a horizon of {longer:,}."
        )
    return sentences


def _notes(sweep: Sweep) -> list[str]:
    """Each note once, after the cases that it is about."""
    cases = cases_of(sweep)
    cases_with: dict[str, list[Case]] = {}
    for case, notes in zip(cases, sweep.notes, strict=True):
        for one in notes:
            if one.topic not in [topic.name.lower() for topic in _UNSETTLED]:
                cases_with.setdefault(one.text, []).append(case)
    texts = [
        text if set(own) == set(cases) else f"Only {where(own, cases)}: {text}"
        for text, own in cases_with.items()
    ]
    if any(map(names_a_flag, texts)):  # as the summary of a log or a pool may
        texts.append(FLAGS_IN_A_STUDY)
    return texts
