"""The ``arrivals`` argument of ``compare``, ``fit`` and the plots of a fit."""

import os

from matchgym._errors import InputError
from matchgym._files.logs import read_arrivals
from matchgym._kinds.fitting.fitter import Sample
from matchgym._kinds.fitting.replays import sample_of
from matchgym._model.network import Network


def as_given(network: Network, arrivals: object) -> object:
    """The same, but a file or a DataFrame is read."""
    if isinstance(arrivals, str | os.PathLike) or hasattr(arrivals, "columns"):
        return read_arrivals(arrivals, network)
    return arrivals


def sample_to_fit(network: Network, arrivals: object) -> Sample:
    if arrivals is None:
        raise InputError("give the log to fit to")
    return sample_of(network, as_given(network, arrivals))
