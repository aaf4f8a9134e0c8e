"""A study's ``arrivals`` and ``queues``: a path, alone or with its reader's arguments."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from matchgym._errors import InputError, flags_as_keys, place
from matchgym._experiments.study_tables import check_table
from matchgym._files.logs import POOL_OPTIONS, read_arrivals, read_pool
from matchgym._model.arrivals import ArrivalLog
from matchgym._model.network import Network

FLAGS_IN_A_STUDY = (
    "In a study, such a flag is a key of arrivals or queues, as in arrivals = "
    '{ path = "my.csv", type_column = "role" }. The key for --type is type_name.'
)
_KEYS = {
    "arrivals": ("path", *inspect.getfullargspec(read_arrivals).kwonlyargs),
    "queues": ("path", "now", *POOL_OPTIONS),
}


def study_log(study: Mapping[str, object], key: str, network: Network, folder: Path) -> object:
    """What the study has under that key, with any file or DataFrame read."""
    given = study.get(key)
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        given = {"path": given}
    elif not isinstance(given, Mapping) or (key == "queues" and _has_lengths(given, network)):
        return given
    with place(key):
        check_table(given, "it", _KEYS[key])
        if "path" not in given:
            raise InputError("'path' is missing")
    options = dict(given)
    paths = options.pop("path")
    sources = [
        folder.absolute() / one if isinstance(one, str) else one
        for one in (paths if isinstance(paths, list | tuple) else [paths])
    ]
    read: Callable[..., ArrivalLog] = read_pool if key == "queues" else read_arrivals
    with flags_as_keys(FLAGS_IN_A_STUDY):
        return read(sources, network, **options)


def _has_lengths(queues: Mapping[str, object], network: Network) -> bool:
    """Whether it gives lengths by type. A type may be named like one of the reader's arguments."""
    return all(name in network.types or name not in _KEYS["queues"] for name in queues)
