"""``sweep``: run a study's cells, keeping each as it finishes."""

import dataclasses
import datetime
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from matchgym._errors import Inapplicable, InputError, whole
from matchgym._experiments.exact_cells import EXACT_MEASURES, exact_measures
from matchgym._experiments.executors import run_all
from matchgym._experiments.request import MOST_WORKERS
from matchgym._experiments.study import Cell, read_study
from matchgym._experiments.sweep_result import FILES, SweepResult
from matchgym._files.saved import json_bytes
from matchgym._kinds import kind_of
from matchgym._model.facts import measure_names
from matchgym._output import PathLike, check_folder, write_atomically
from matchgym._results.formats import stamp
from matchgym._results.notes import Topic, note
from matchgym._results.rows import band_rows, estimate_cells, summary_row, type_rows
from matchgym._results.sweep import FEW_TYPES, LABELS
from matchgym._runs.measure import cores
from matchgym._runs.progress import progress_bar

Measures = dict[str, Any]
# A simulated row's columns after its labels. Most are fields of ``SummaryRow``.
_MEASURES = (
    "all_time_regret",
    "stderr",
    "period",
    "final_regret",
    "final_stderr",
    "reward",
    "mean_queue",
    "bound",
    "illegal",
    "sees",
    "needs",
    "note",
    "settled_regret",
    "settled_stderr",
    "suggested_horizon",
    "regret_is_bound",
    "reward_stderr",
    "share_of_optimum",
    "matched_share",
    "mean_wait",
    "reward_by_horizon",
    "reward_by_horizon_stderr",
    "reward_rate",
    "reward_rate_stderr",
    "episodes",
)
_NO_TABLES: Measures = {"measures": {}, "by_type": [], "by_band": []}  # a cell's further keys


def sweep(
    study: PathLike | Mapping[str, object],
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = False,
) -> SweepResult:
    """Cross networks with varied numbers, policies and horizons. A rerun skips finished cells.

    With ``exact = true`` in the study, each cell is ``analysis.long_run`` and not a comparison.

    Args:
        study: A TOML file or a dict, with the keys that the page on sweeps lists.
        out: The folder for the cells, the table and the plot.
        workers: Local processes. Default: one a core.
        scheduler: A Dask ``Client``, or the address of a running scheduler, to use instead.
        progress: Show a progress bar.

    Returns:
        A row for each cell.

    Examples:
        >>> import tempfile
        >>> from matchgym import sweep
        >>> study = {"networks": ["pair", "paw"], "policies": ["lq"], "episodes": 5}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sweep(study, folder, workers=1).table()["network"].tolist()
        ['pair', 'paw']
    """
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    processes = cores() if workers is None else whole("workers", workers, 1, MOST_WORKERS)
    content, cells = read_study(study)
    check_folder(out, FILES)

    distinct = {cell.key: cell for cell in cells}
    done: dict[str, Measures] = {}
    for key, cell in distinct.items():
        if measures := _read_cell(out, cell):
            done[key] = measures
    missing = [cell for key, cell in distinct.items() if key not in done]
    with (
        progress_bar(progress, "Sweeping", len(distinct), lambda: len(done)),
        closing(run_all(_run_cell, missing, processes, scheduler)) as finished,
    ):
        for k, measures in finished:
            key = missing[k].key
            write_atomically({_cell_file(out, key): json_bytes({"key": key, "row": measures})})
            done[key] = measures

    result = SweepResult(_sweep_json(content, cells, done))
    result.save(out)
    return result


def _sweep_json(
    study: object, cells: Sequence[Cell], done: dict[str, Measures]
) -> dict[str, object]:
    networks = {id(cell.network): cell.network for cell in cells}
    index_of = {identity: k for k, identity in enumerate(networks)}
    shared = {name: value for name, value in cells[0].arguments.items() if name != "horizon"}
    measures = [name for network in networks.values() for name in measure_names(network)]
    return {
        **stamp(),
        "study": json.loads(json.dumps(study, default=_as_json)),
        "networks": [network.to_dict() for network in networks.values()],
        "arguments": shared,
        "varied": [name for name in cells[0].labels if name not in LABELS],
        "measures": list(dict.fromkeys(measures)),
        "network_of_row": [index_of[id(cell.network)] for cell in cells],
        "rows": [cell.labels | _flat(done[cell.key]) for cell in cells],
        "types_of_row": [done[cell.key]["by_type"] for cell in cells],
        "bands_of_row": [done[cell.key]["by_band"] for cell in cells],
    }


def _flat(measures: Measures) -> Measures:
    """With a column for each measure. If the types are few, also such as ``mean_wait[rider]``."""
    row = {name: value for name, value in measures.items() if name not in _NO_TABLES}
    row |= measures["measures"]
    if len(measures["by_type"]) <= FEW_TYPES:
        for one in measures["by_type"]:
            figures = [name for name in one if name not in ("type", "policy")]
            row |= {f"{name}[{one['type']}]": one[name] for name in figures}
    return row


def _as_json(value: Any) -> object:
    """A network, array, path, range or length of time, in a study that was given as a dict."""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} seconds"
    for method in ("to_dict", "tolist", "__fspath__"):
        if hasattr(value, method):
            return getattr(value, method)()
    return list(value)


def _cell_file(out: PathLike, key: str) -> Path:
    return Path(out, "cells", f"{key}.json")


def _read_cell(out: PathLike, cell: Cell) -> Measures | None:
    """A finished cell's measures. One that is missing or damaged is run again."""
    names = EXACT_MEASURES if cell.request is None else _MEASURES
    try:
        saved = json.loads(_cell_file(out, cell.key).read_bytes())
        row = {name: saved["row"][name] for name in (*names, *_NO_TABLES)}
        return row if saved["key"] == cell.key else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _run_cell(cell: Cell) -> Measures:
    label = str(cell.labels["policy"])
    if cell.request is None:
        settings = {name: one for name, one in cell.arguments.items() if name != "exact"}
        return exact_measures(cell.network, label, cell.policy, settings) | _NO_TABLES
    try:
        comparison = cell.request.answer({label: cell.policy})
    except Inapplicable as refusal:
        return dict.fromkeys(_MEASURES) | {"note": f"{refusal}.", "episodes": 0} | _NO_TABLES
    notes = comparison.notes
    if cell.request.terms.last_calls and not comparison.has_last_calls:
        notes = [note(Topic.NO_LAST_CALLS, policy=comparison.best), *notes]
    row = vars(summary_row(comparison.best_policy))
    row |= {"note": " ".join(one.text for one in notes), "episodes": comparison.episodes}
    kind = kind_of(comparison.network)
    has_type_table = kind.has_clock or kind.report.type_columns(comparison, wide=False)
    return {name: row[name] for name in _MEASURES} | {
        "measures": estimate_cells(comparison.best_policy.measures),
        "by_type": [one.cells for one in type_rows(comparison)] if has_type_table else [],
        "by_band": [
            {"band": band, **dataclasses.asdict(one)} for band, one in band_rows(comparison)
        ],
    }
