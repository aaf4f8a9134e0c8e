"""``matchgym compare``."""

import contextlib
import json
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from matchgym._errors import InputError, quoted
from matchgym._output import check_folder
from matchgym._terminal import paragraph
from matchgym.cli._groups import Environment, Files, with_groups
from matchgym.cli._options import (
    NETWORK_HELP,
    JsonFlag,
    NowOption,
    as_count,
    as_length,
    option,
    say,
)


@with_groups
def command(
    network: Annotated[str, typer.Argument(help=NETWORK_HELP)] = "tree8",
    policy: Annotated[
        list[str] | None,
        option(
            "A name, name(key=value), module:name, or a saved policy or model. "
            "MODEL(sample=True) draws its actions. LABEL=P names it. Repeatable.",
            metavar="P",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        option("The present rule, or its label. Others are measured against it.", metavar="P"),
    ] = None,
    horizon: Annotated[
        str | None,
        option(
            "Arrivals an episode or, with a clock, a time such as '30 days' (default: 1000; with a "
            "clock, enough for long-run waits; or the log).",
            metavar="T",
        ),
    ] = None,
    warm_up: Annotated[
        str | None,
        option(
            "With a clock: the first part of the horizon, left out of waits (default: half; or "
            "none of a log).",
            metavar="T",
        ),
    ] = None,
    episodes: Annotated[
        float | None, option("Default: 1000; with a clock, up to 200; or 20 of a log.", metavar="N")
    ] = None,
    seed: Annotated[int, option("Default: 0.", metavar="S")] = 0,
    queues: Annotated[
        list[str] | None,
        option("Who waits at the start: TYPE=N, repeatable; or a table of them.", metavar="Q"),
    ] = None,
    now: NowOption = None,
    by: Annotated[
        list[str] | None,
        option(
            "Split the figures by a trait, or by its bands: skill=1400,1600. Repeatable.",
            metavar="TRAIT",
        ),
    ] = None,
    within: Annotated[
        str | None,
        option(
            "With a clock: give the share served within this wait, such as '20 seconds'.",
            metavar="T",
        ),
    ] = None,
    matches: Annotated[
        bool, option("With --out: list the first episode's matches in matches.csv.", "--matches")
    ] = False,
    no_optimum: Annotated[
        bool, option("Skip the offline optimum, and rank by reward.", "--no-optimum")
    ] = False,
    max_work: Annotated[
        float | None,
        option("Steps of work that an episode's optimum may take (default: 5e8).", metavar="N"),
    ] = None,
    workers: Annotated[int | None, option("Threads (default: one a core).", metavar="N")] = None,
    out: Annotated[Path | None, option("Write a report and data here.", metavar="DIR")] = None,
    wide: Annotated[bool, option("Show every column.", "--wide")] = False,
    as_json: JsonFlag = False,
    *,
    environment: Environment,
    files: Files,
) -> None:
    """Run policies on the same arrivals, and print their regret."""
    if matches and out is None and not as_json:
        raise InputError("--matches writes a file, so give --out too")
    inputs = files.read(network, pool=_table_among(queues or []), now=now)
    from matchgym._experiments.compare import compare
    from matchgym._experiments.result import result_files
    from matchgym._kinds.budgets import MAX_WORK

    file_names = result_files(inputs.network, matches, has_baseline=baseline is not None)
    if out is not None:
        check_folder(out, file_names)
    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        result = compare(
            inputs.network,
            _by_label(policy) if policy else None,
            horizon=as_length(horizon),
            warm_up=as_length(warm_up),
            episodes=as_count(episodes),
            seed=seed,
            arrivals=inputs.log,
            workers=workers,
            progress=True,
            queues=inputs.pool or _initial_queues(queues or []),
            optimum=not no_optimum,
            max_work=MAX_WORK if max_work is None else max_work,
            by=by or None,
            within=as_length(within),
            matches=matches,
            baseline=_by_label([baseline]) if baseline and "=" in baseline else baseline,
            **environment.given(),
        )
    if as_json:
        print(json.dumps(result.to_dict()))
        for note in result.notes:
            say(note)
    else:
        print(result.text(wide))
    if out is not None:
        result.save(out)
        say(paragraph(f"Wrote {', '.join(file_names)} in {out}"))


def _table_among(given: list[str]) -> Path | None:
    """The value of ``--queues``, if it is a file's path."""
    return Path(given[0]) if len(given) == 1 and os.path.exists(given[0]) else None


def _by_label(given: list[str]) -> dict[str, str]:
    from matchgym._policies.names import split_label

    policies = {}
    for label, policy in map(split_label, given):
        if label in policies:
            raise InputError(f"the policy {quoted(label)} is given twice")
        policies[label] = policy
    return policies


def _initial_queues(given: list[str]) -> dict[str, float]:
    """From the values of ``--queues`` to each type's length."""
    lengths = {}
    for text in given:
        refusal = InputError(
            f"--queues takes TYPE=N, once for each type, or a file that exists, not {quoted(text)}"
        )
        agent_type, _, length = text.rpartition("=")
        if not agent_type or agent_type in lengths:
            raise refusal
        try:
            lengths[agent_type] = as_count(float(length))
        except ValueError:
            raise refusal from None
    return lengths
