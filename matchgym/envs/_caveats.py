"""Say once what users must know of a network, when an environment is made on it."""

import contextlib
import contextvars
import logging
import weakref
from collections.abc import Iterator

from matchgym._kinds import kind_of, rulebook_of
from matchgym._model.network import Network, is_planned

_MOST_TYPES_TO_PLAN_UNASKED = 500
_ALREADY_LOGGED: "weakref.WeakSet[Network]" = weakref.WeakSet()
_CALLER_HAS_NOTES = contextvars.ContextVar("caller_has_notes", default=False)


def caveats_must_wait(network: Network) -> bool:
    """Caveats describe the plan, which for a large network is slow to find just for a warning."""
    return len(network.types) > _MOST_TYPES_TO_PLAN_UNASKED and not is_planned(network)


def log_caveats_once(network: Network) -> None:
    """They are logged, because Gymnasium's checkers are often run with warnings as errors."""
    if network in _ALREADY_LOGGED or not rulebook_of(network).has_caveats(network):
        return
    for caveat in kind_of(network).display.caveats(network):
        _ALREADY_LOGGED.add(network)
        logging.getLogger("matchgym").warning("%s", caveat)


def caveats_are_noted() -> bool:
    return _CALLER_HAS_NOTES.get()


@contextlib.contextmanager
def caveats_noted() -> Iterator[None]:
    """Environments made inside log nothing, as the caller has notes of its own."""
    token = _CALLER_HAS_NOTES.set(True)
    try:
        yield
    finally:
        _CALLER_HAS_NOTES.reset(token)
