"""``sweep``: run a study's cells, keeping each as it finishes."""

import datetime
import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from matchgym._errors import Inapplicable, InputError, place, whole
from matchgym._experiments.exact_cells import exact_measures
from matchgym._experiments.executors import run_all
from matchgym._experiments.request import MOST_WORKERS
from matchgym._experiments.study import Cell, read_study
from matchgym._experiments.sweep_result import FILES, SweepResult
from matchgym._files.saved import json_bytes
from matchgym._kinds import kind_of
from matchgym._model.facts import measure_names
from matchgym._output import PathLike, check_folder, write_atomically
from matchgym._results.formats import stamp, sweep_from_json
from matchgym._results.notes import Note, Topic, note
from matchgym._results.rows import SUMMARY, Row, summary_row, type_rows, wait_rows
from matchgym._results.sweep import LABELS
from matchgym._runs.measure import cores
from matchgym._runs.progress import progress_bar

# Each cell runs alone, and so is behind no other.
_DIFFERENCES = [name for name in SUMMARY if "difference" in name]


class _Finished(NamedTuple):
    """What a cell measured. Its rows lack the cell's labels."""

    row: Row
    type_rows: Sequence[Row] = ()
    band_rows: Sequence[Row] = ()
    notes: Sequence[Note] = ()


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
    if "plot" in content:
        _check_plot(content, cells)

    distinct = {cell.key: cell for cell in cells}
    done = {key: saved for key in distinct if (saved := _read_cell(out, key))}
    missing = [cell for key, cell in distinct.items() if key not in done]
    with (
        progress_bar(progress, "Sweeping", len(distinct), lambda: len(done)),
        closing(run_all(_run_cell, missing, processes, scheduler)) as finished,
    ):
        for k, measured in finished:
            key = missing[k].key
            write_atomically({_cell_file(out, key): json_bytes({"key": key, **measured._asdict()})})
            done[key] = measured

    result = SweepResult(_sweep_json(content, cells, done))
    result.save(out)
    return result


def _check_plot(study: Mapping[str, Any], cells: Sequence[Cell]) -> None:
    """Against the sweep as it would be with no figures, so that a mistake costs no run."""
    from matchgym._experiments.sweep_plot import SweepOptions, checked_options

    blank = _sweep_json(study, cells, {cell.key: _Finished({}) for cell in cells})
    with place("plot"):
        checked_options(sweep_from_json(blank), SweepOptions(**study["plot"]))


def _sweep_json(
    study: object, cells: Sequence[Cell], done: Mapping[str, _Finished]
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
        "rows": [cell.labels | done[cell.key].row for cell in cells],
        "type_rows": [cell.labels | row for cell in cells for row in done[cell.key].type_rows],
        "band_rows": [cell.labels | row for cell in cells for row in done[cell.key].band_rows],
        "notes_of_row": [[list(one) for one in done[cell.key].notes] for cell in cells],
    }


def _as_json(value: Any) -> object:
    """A network, array, path, range, date or length of time in a study."""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} seconds"
    for method in ("to_dict", "tolist", "__fspath__", "isoformat"):
        if hasattr(value, method):
            return getattr(value, method)()
    return list(value)


def _cell_file(out: PathLike, key: str) -> Path:
    return Path(out, "cells", f"{key}.json")


def _read_cell(out: PathLike, key: str) -> _Finished | None:
    """One that is missing or damaged is run again."""
    try:
        saved = json.loads(_cell_file(out, key).read_bytes())
        finished = _Finished(*(saved[name] for name in _Finished._fields))
        return finished if saved["key"] == key else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _run_cell(cell: Cell) -> _Finished:
    label = str(cell.labels["policy"])
    if cell.request is None:
        settings = {name: one for name, one in cell.arguments.items() if name != "exact"}
        row = exact_measures(cell.network, label, cell.policy, settings)
        return _Finished(row, notes=[Note("", str(row["note"]))])
    try:
        comparison = cell.request.answer({label: cell.policy})
    except Inapplicable as refusal:
        notes = [Note("", f"{refusal}.")]
        return _Finished(_row(dict.fromkeys(SUMMARY), notes, episodes=0), notes=notes)
    notes = comparison.notes
    if cell.request.terms.last_calls and not comparison.has_last_calls:
        notes = [note(Topic.NO_LAST_CALLS, policy=comparison.best), *notes]
    shows_types = kind_of(comparison.network).report.shows_types(comparison.network)
    counted_over = {"episodes": comparison.wait_episodes}
    return _Finished(
        _row(summary_row(comparison.best_policy), notes, comparison.episodes, comparison.warm_up),
        [row | counted_over for row in type_rows(comparison) if shows_types],
        [row | counted_over for row in wait_rows(comparison, "band")],
        notes,
    )


def _row(summary: Row, notes: Sequence[Note], episodes: int, warm_up: int = 0) -> Row:
    figures = {name: cell for name, cell in summary.items() if name not in _DIFFERENCES}
    text = " ".join(one.text for one in notes)
    return figures | {"note": text, "episodes": episodes, "warm_up": warm_up}
