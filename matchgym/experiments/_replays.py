"""The ``arrivals`` argument of ``compare``, ``fit`` and ``plot_rates``."""

import os

import numpy as np

from matchgym._files.logs import read_arrivals
from matchgym._kinds import kind_of
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._network import Network


def read_replay(network: Network, arrivals: object) -> tuple[np.ndarray, ArrivalLog | None]:
    """The replay, and the log that it came from, if any. A file or DataFrame is read first."""
    if isinstance(arrivals, str | os.PathLike) or hasattr(arrivals, "columns"):
        arrivals = read_arrivals(arrivals, network)
    replay = kind_of(network).rulebook.read_replay(network, arrivals)
    return replay, arrivals if isinstance(arrivals, ArrivalLog) else None
