"""The ``matchgym`` command. Results go to standard output, and all else to standard error."""

import contextlib
import json
import sys
import traceback
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import matchgym
from matchgym._errors import InputError, one_of
from matchgym._output import check_folder, write_folder
from matchgym._text import printable

if TYPE_CHECKING:
    from matchgym.market._arrivals import ArrivalLog
    from matchgym.market._network import Network

__all__ = ["main"]

_app = typer.Typer(
    help="Compare dynamic matching policies by their regret.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


_NETWORK = "A named network, or a TOML, JSON, CSV or xlsx file."
_Json = Annotated[bool, _option("Print JSON.", "--json")]
_Rates = Annotated[Path | None, _option("A table of type and rate.", metavar="TABLE")]
_Arrivals = Annotated[
    Path | None, _option("A log to replay. It gives the rates if there are none.", metavar="LOG")
]
_TypeColumn = Annotated[
    list[str] | None,
    _option("The log's column of types (default: type). Several are joined with -.", metavar="C"),
]
_TimeColumn = Annotated[
    str | None, _option("The log's column of times (default: time).", metavar="C")
]
_Skip = Annotated[bool, _option("Drop the log's invalid rows, and count them.", "--skip-invalid")]
_DateOrder = Annotated[str | None, _option("For dates like 01/02/2024.", metavar="dmy|mdy|ymd")]
_Encoding = Annotated[str | None, _option("Of files that are not Unicode.", metavar="NAME")]
_Decimal = Annotated[str | None, _option("The decimal mark in tables.", metavar=".|,")]
_Case = Annotated[
    bool | None,
    _option("Whether letter case tells types apart in tables.", "--case-sensitive/--ignore-case"),
]
_LOG_ONLY = ("type_column", "time_column", "skip_invalid", "date_order")


def _read(given: dict[str, Any]) -> "tuple[Network, ArrivalLog | None]":
    """The network and the log that a command's arguments name."""
    text = {key: given[key] for key in ("encoding", "case_sensitive")}
    network = matchgym.load_network(
        given["network"], rates=given["rates"], decimal=given["decimal"], **text
    )
    if given["arrivals"] is None:
        for key in _LOG_ONLY:
            if given[key]:
                raise InputError(f"--{key.replace('_', '-')} goes with --arrivals")
        return network, None
    columns = {key: given[key] for key in _LOG_ONLY}
    log = matchgym.read_arrivals(given["arrivals"], network, **columns, **text)
    return log.network, log


def _count(number: float | None) -> Any:
    """Counts are read as floats, so that 1e6 is one."""
    return int(number) if number is not None and number.is_integer() else number


@_app.command("compare")
def _compare(
    network: Annotated[str, typer.Argument(help=_NETWORK)] = "tree8",
    policy: Annotated[
        list[str] | None,
        _option(
            "A name, module:name or a model's folder. Repeatable (default: sp, rg, lq).",
            metavar="P",
        ),
    ] = None,
    horizon: Annotated[
        float | None, _option("Periods an episode (default: 1000, or the log).", metavar="T")
    ] = None,
    episodes: Annotated[
        float | None, _option("Default: 1000, or 20 of a log.", metavar="N")
    ] = None,
    seed: Annotated[int, _option("Default: 0.", metavar="S")] = 0,
    observation: Annotated[
        str | None, _option("What policies see (default: what each needs).", metavar="MODE")
    ] = None,
    no_discard: Annotated[
        bool, _option("Keep unmatched under-demanded agents waiting.", "--no-discard")
    ] = False,
    workers: Annotated[int | None, _option("Threads (default: one a core).", metavar="N")] = None,
    out: Annotated[Path | None, _option("Write JSON, CSV and a plot here.", metavar="DIR")] = None,
    as_json: _Json = False,
    rates: _Rates = None,
    arrivals: _Arrivals = None,
    type_column: _TypeColumn = None,
    time_column: _TimeColumn = None,
    skip_invalid: _Skip = False,
    date_order: _DateOrder = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    case_sensitive: _Case = None,
) -> None:
    """Run policies on the same arrivals, and print their regret."""
    market, log = _read(locals())
    from matchgym.envs._shared import degeneracy_said
    from matchgym.experiments._result import FILES

    if out is not None:
        check_folder(out, FILES)
    degeneracy_said(market)  # among the result's notes
    seen: dict[str, Any] = {} if observation is None else {"observation": observation}
    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        result = matchgym.compare(
            market,
            policy or None,
            horizon=_count(horizon),
            episodes=_count(episodes),
            seed=seed,
            arrivals=log,
            workers=workers,
            progress=True,
            discard=not no_discard,
            **seen,
        )
    print(json.dumps(result.to_dict()) if as_json else result)
    for note in result.notes if as_json else ():
        _say(note)
    if out is not None:
        result.save(out)
        _say(f"Wrote {', '.join(FILES)} in {out}")


@_app.command("describe")
def _describe(
    network: Annotated[str | None, typer.Argument(help=_NETWORK, show_default=False)] = None,
    plot: Annotated[Path | None, _option("Draw it: a PNG, SVG or PDF.", metavar="FILE")] = None,
    as_json: _Json = False,
    rates: _Rates = None,
    arrivals: _Arrivals = None,
    type_column: _TypeColumn = None,
    time_column: _TimeColumn = None,
    skip_invalid: _Skip = False,
    date_order: _DateOrder = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    case_sensitive: _Case = None,
) -> None:
    """Explain a network's plan, or list the named networks."""
    given = dict(locals())
    from matchgym.envs._shared import degeneracy_said
    from matchgym.experiments import _describe as describe

    if network is None:
        if plot or rates or arrivals:
            raise InputError("name the network to describe")
        print(json.dumps(describe.catalogue()) if as_json else describe.catalogue_text())
        return
    market = _read(given)[0]
    degeneracy_said(market)  # in the description
    if plot is not None:
        from matchgym.envs._drawing import draw_plan
        from matchgym.experiments._plots import image_bytes

        kind = one_of("picture format", plot.suffix.lower(), (".png", ".svg", ".pdf"))[1:]
        write_folder(plot.parent, {plot.name: image_bytes(draw_plan(market), kind)})
    print(
        json.dumps(describe.description(market)) if as_json else describe.description_text(market)
    )


@_app.command("sweep")
def _sweep(
    study: Annotated[Path, typer.Argument(help="A TOML file.", show_default=False)],
    out: Annotated[Path, _option("For the cells, the table and the plot.", metavar="DIR")],
    workers: Annotated[int | None, _option("Processes (default: one a core).", metavar="N")] = None,
    scheduler: Annotated[
        str | None, _option("A running Dask scheduler.", metavar="ADDRESS")
    ] = None,
) -> None:
    """Cross networks with policies and horizons. A rerun skips finished cells."""
    print(matchgym.sweep(study, out, workers=workers, scheduler=scheduler, progress=True))
    _say(f"Wrote sweep.json, sweep.csv, sweep.png in {out}")


@_app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, _option("Print the version.", "--version")] = False) -> None:
    if version:
        print(matchgym.__version__)
        raise typer.Exit


def _say(message: object) -> None:
    print("\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main() -> None:
    """Run the command. Bad input gives one message and status 2; any other failure, status 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without ε or ± must not end the run
            stream.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
    try:
        _app()
    except InputError as error:
        _say(f"error: {error}")
        sys.exit(2)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        _say(f"error: {type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})")
        sys.exit(1)
