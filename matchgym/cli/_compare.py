"""``matchgym compare``."""

import contextlib
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from matchgym._errors import InputError, quoted
from matchgym._output import check_folder
from matchgym.cli._options import NETWORK, Environment, Files, Json, count, option, say, with_groups


@with_groups
def command(
    network: Annotated[str, typer.Argument(help=NETWORK)] = "tree8",
    policy: Annotated[
        list[str] | None,
        option(
            "A name, name(key=value), module:name, or a saved policy or model. Repeatable.",
            metavar="P",
        ),
    ] = None,
    horizon: Annotated[
        float | None,
        option(
            "Arrivals an episode (default: 1000; with a clock, two cycles; or the log).",
            metavar="T",
        ),
    ] = None,
    episodes: Annotated[
        float | None, option("Default: 1000; with a clock, up to 200; or 20 of a log.", metavar="N")
    ] = None,
    seed: Annotated[int, option("Default: 0.", metavar="S")] = 0,
    queues: Annotated[
        list[str] | None, option("Who waits at the start. Repeatable.", metavar="TYPE=N")
    ] = None,
    no_optimum: Annotated[
        bool, option("Skip the offline optimum, and rank by reward.", "--no-optimum")
    ] = False,
    workers: Annotated[int | None, option("Threads (default: one a core).", metavar="N")] = None,
    out: Annotated[Path | None, option("Write JSON, CSV and plots here.", metavar="DIR")] = None,
    wide: Annotated[bool, option("Show every column.", "--wide")] = False,
    as_json: Json = False,
    *,
    environment: Environment,
    files: Files,
) -> None:
    """Run policies on the same arrivals, and print their regret."""
    market, log = files.read(network)
    from matchgym.experiments._compare import compare
    from matchgym.experiments._result import result_files

    names = result_files(market)
    if out is not None:
        check_folder(out, names)
    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        result = compare(
            market,
            policy or None,
            horizon=count(horizon),
            episodes=count(episodes),
            seed=seed,
            arrivals=log,
            workers=workers,
            progress=True,
            queues=_lengths(queues or []),
            optimum=not no_optimum,
            **environment.given(),
        )
    print(json.dumps(result.to_dict()) if as_json else result.text(wide))
    for note in result.notes if as_json else ():
        say(note)
    if out is not None:
        result.save(out)
        say(f"Wrote {', '.join(names)} in {out}")


def _lengths(given: list[str]) -> dict[str, float]:
    lengths = {}
    for text in given:
        name, _, length = text.rpartition("=")
        try:
            if not name or name in lengths:
                raise ValueError
            lengths[name] = count(float(length))
        except ValueError:
            raise InputError(
                f"--queues takes TYPE=N, once for each type, not {quoted(text)}"
            ) from None
    return lengths
