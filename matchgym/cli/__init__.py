"""The ``matchgym`` command. Results go to standard output, and all else to standard error.

Each subcommand imports the library only when it runs, so that ``--help`` answers at once.
"""

import functools
import gc
import logging
import sys
import traceback
import warnings
from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from matchgym._errors import InputError
from matchgym._version import __version__
from matchgym.cli import _compare, _decide, _describe, _fit, _learn, _sweep
from matchgym.cli._options import option, say

__all__ = ["main"]

_FAILURE = 1  # exit statuses
_BAD_INPUT = 2
_SECONDS_BETWEEN_LINES = 3
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # at Python's default, a tenth of compiling is collecting

_app = typer.Typer(
    help="Compare dynamic matching policies by their regret.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class _Command(TyperCommand):
    """Refuses a flag that is repeated by mistake, where Typer would keep the last value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for flag, times in Counter(given).items():
            if times > 1 and not flag.multiple:
                raise InputError(f"{flag.opts[0]} is given {times} times. Give it once")
        return super().parse_args(ctx, args)


_app.command("compare", cls=_Command)(_compare.command)
_app.command("decide", cls=_Command)(_decide.command)
_app.command("describe", cls=_Command)(_describe.command)
_app.command("fit", cls=_Command)(_fit.command)
_app.command("learn", cls=_Command)(_learn.command)
_app.command("sweep", cls=_Command)(_sweep.command)


@_app.callback(invoke_without_command=True)
def _version(version: Annotated[bool, option("Print the version.", "--version")] = False) -> None:
    if version:
        print(__version__)
        raise typer.Exit


class _CompilingProgress(logging.Handler):
    """Gets a record before each kernel is compiled. It says the first, and then counts them."""

    def __init__(self) -> None:
        super().__init__()
        self._parts_done = 0
        self._began = self._last_said = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if self._parts_done == 0:
            say(record.getMessage())
            self._began = self._last_said = record.created
        elif record.created - self._last_said >= _SECONDS_BETWEEN_LINES:
            seconds = record.created - self._began
            say(f"Compiling part {self._parts_done + 1}, after {seconds:.0f} s.")
            self._last_said = record.created
        self._parts_done += 1


def main() -> None:
    """Run the command. Bad input gives one message and status 2; any other failure, status 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without ε or ± must not end the run
            stream.reconfigure(errors="backslashreplace")
    say_once = functools.cache(say)
    warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
    compiling = logging.getLogger("matchgym.compiling")
    compiling.setLevel(logging.INFO)
    notice = _CompilingProgress()
    compiling.addHandler(notice)
    usual_thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        _app()
    except InputError as error:
        say(f"error: {error}")
        sys.exit(_BAD_INPUT)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        say(f"error: {type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})")
        sys.exit(_FAILURE)
    finally:
        compiling.removeHandler(notice)
        gc.set_threshold(*usual_thresholds)
