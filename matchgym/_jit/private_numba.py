"""Uses of Numba's private members, each with a fallback for a version that lacks it.

``bundles.py``, and ``address_of`` and ``call_at`` in ``linking.py``, use others with no fallback.

| Member | What it gives | Without it |
|---|---|---|
| The option ``_nrt`` | No reference counting | The same results, several times more slowly |
| ``Dispatcher._cache`` | A damaged cache is compiled over | Numba's own cache, which raises then |
| ``CodeLibrary._reload_init`` | Long routines, compiled once | They compile in each caller |
| What ``Dispatcher.compile`` returns | Calls that skip the type check | Checked calls |
"""

import contextlib
import functools
import importlib
import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core.base import BaseContext
from numba.core.caching import Cache
from numba.core.dispatcher import Dispatcher

COMPILING = logging.getLogger("matchgym.compiling")  # gets an INFO record before each compilation
_CACHE_METHODS = ("load_overload", "save_overload", "flush")


@functools.cache
def _has_nrt_option() -> bool:
    try:
        return hasattr(importlib.import_module("numba.core.cpu").CPUTargetOptions, "_nrt")
    except (ImportError, AttributeError):
        return False


def reference_counting(wanted: bool) -> dict[str, bool]:
    """The options that turn Numba's reference counting on or off. By default it is on."""
    return {"_nrt": wanted} if _has_nrt_option() else {}


def forgive_cache_faults(dispatcher: Dispatcher) -> None:
    """Make a damaged cache file or a full disk cost ``dispatcher`` only a compilation."""
    cache = getattr(dispatcher, "_cache", None)
    if all(hasattr(cache, method) for method in _CACHE_METHODS):
        dispatcher._cache = _ForgivingCache(cache)


@functools.cache
def can_run_before_loading() -> bool:
    from numba.core.codegen import CodeLibrary

    return "_reload_init" in CodeLibrary.__init__.__code__.co_names


def before_loading(context: BaseContext, prepare: Callable[[], object]) -> None:
    """Have ``prepare`` pickled with the code that is being compiled, and run before that loads."""
    context.active_code_library._reload_init.add(prepare)


def unchecked_entry(dispatcher: Dispatcher, arguments: tuple[object, ...]) -> Callable[..., Any]:
    """The machine code for arguments of these types, to be called without checking them again."""
    entry = dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
    return entry if callable(entry) else dispatcher


class _ForgivingCache:
    """Stands in for Numba's cache, and passes everything on to it."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> object:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: object) -> object:
        found = None
        try:
            found = self._cache.load_overload(*arguments)
        except Exception:  # a damaged pickle can fail in any way
            with contextlib.suppress(OSError):
                self._cache.flush()
        if found is None:
            COMPILING.info("Compiling. This happens once, and later runs start sooner.")
        return found

    def save_overload(self, *arguments: object) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*arguments)
