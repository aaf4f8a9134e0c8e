"""Say once what users must know of a network, when an environment is made on it."""

import contextlib
import contextvars
import logging
import weakref
from collections.abc import Iterator

from matchgym._kinds import kind_of
from matchgym.engine._settings import Settings
from matchgym.market._network import Network

_MOST_TYPES_TO_PLAN_UNASKED = 500  # caveats are of the plan, which takes long to find for more
_ALREADY_LOGGED: "weakref.WeakSet[Network]" = weakref.WeakSet()
_CALLER_HAS_NOTES = contextvars.ContextVar("caller_has_notes", default=False)


def log_caveats_once(network: Network, settings: Settings) -> None:
    """They are logged, because Gymnasium's checkers are often run with warnings as errors."""
    if _CALLER_HAS_NOTES.get() or network in _ALREADY_LOGGED:
        return
    uses_plan = settings.discard or settings.active_only
    if len(network.types) > _MOST_TYPES_TO_PLAN_UNASKED and not uses_plan:
        return
    for caveat in kind_of(network).display.caveats(network):
        _ALREADY_LOGGED.add(network)
        logging.getLogger("matchgym").warning("%s", caveat)


@contextlib.contextmanager
def caveats_noted() -> Iterator[None]:
    """Environments made inside log nothing, as the caller has notes of its own."""
    token = _CALLER_HAS_NOTES.set(True)
    try:
        yield
    finally:
        _CALLER_HAS_NOTES.reset(token)
