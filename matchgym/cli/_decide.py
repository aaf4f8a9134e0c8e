"""``matchgym decide``."""

import contextlib
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from matchgym._output import check_folder, write_folder
from matchgym._terminal import counted, number, paragraph, text_table
from matchgym._text import csv_bytes
from matchgym.cli._groups import Files, with_groups
from matchgym.cli._options import NETWORK_HELP, JsonFlag, NowOption, option, say

if TYPE_CHECKING:
    from matchgym._experiments.decide import Decided


@with_groups
def command(
    network: Annotated[str, typer.Argument(help=NETWORK_HELP, show_default=False)],
    pool: Annotated[Path, typer.Argument(help="A table of those who wait.", show_default=False)],
    policy: Annotated[
        str, option("As for compare (default: match-run).", metavar="P")
    ] = "match-run",
    now: NowOption = None,
    seed: Annotated[int | None, option("For what is left to chance.", metavar="S")] = None,
    out: Annotated[Path | None, option("Write the matches as a CSV file.", metavar="FILE")] = None,
    as_json: JsonFlag = False,
    *,
    files: Files,
) -> None:
    """Print the matches that a policy would make now. --arrivals gives a network its rates."""
    from matchgym._experiments.decide import decided
    from matchgym._policies.names import split_label

    if out is not None:
        check_folder(out.parent, [out.name])
    inputs = files.read(network, for_rates=True, pool=pool, now=now)
    assert inputs.pool is not None
    say(paragraph(f"{pool}: {inputs.pool.summary}"))
    with contextlib.redirect_stdout(sys.stderr):  # a user's policy may print
        found = decided(inputs.network, inputs.pool, split_label(policy)[1], seed)
    rows = list(zip(*found.columns.values(), strict=True))
    if as_json:
        matches = [dict(zip(found.columns, row, strict=True)) for row in rows]
        print(json.dumps({"matches": matches, "gap": found.gap}))
    else:
        print(_text(found, len(inputs.pool)))
    if out is not None:
        write_folder(out.parent, {out.name: csv_bytes(list(found.columns), rows)})
        say(f"Wrote {out}")


def _text(found: "Decided", waiting: int) -> str:
    columns = found.columns
    if not columns["reward"]:
        hint = " An offer needs more than 0 points." if found.needs_points else ""
        return f"It matches none of the {waiting:,} who wait.{hint}"
    cells = [[_cell(cell) for cell in column] for column in columns.values()]
    left = [k for k, column in enumerate(columns.values()) if isinstance(column[0], str)]
    table = text_table(list(columns), zip(*cells, strict=True), left)
    count = counted(len(columns["reward"]), "match")
    sentence = (
        f"{count} among the {waiting:,} who wait, for a reward of {_total(columns['reward'])}"
    )
    if "fails" in columns:
        pairs = zip(columns["reward"], columns["fails"], strict=True)
        expected = _total(reward * (1 - fails) for reward, fails in pairs)
        sentence += f" if none fails, and an expected reward of {expected}"
    sentence += "."
    if "points" in columns:
        sentence += f" Their points come to {_total(columns['points'])}."
    aim = "points" if "points" in columns else "expected reward"
    if found.gap:
        sentence += f" By {aim}, a best matching is worth at most {found.gap:.3g} more."
    elif found.gap == 0:
        sentence += f" By {aim}, that is a proved best matching."
    return f"{table}\n\n{sentence}"


def _total(amounts: Iterable[float]) -> str:
    total = sum(amounts)
    return f"{total:,.0f}" if abs(total) >= 1e5 else f"{total:,.6g}"


def _cell(cell: str | float | None) -> str:
    return cell if isinstance(cell, str) else number(cell)
