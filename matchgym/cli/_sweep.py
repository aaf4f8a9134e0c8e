"""``matchgym sweep``."""

from pathlib import Path
from typing import Annotated

import typer

from matchgym._terminal import paragraph
from matchgym.cli._options import option, say


def command(
    study: Annotated[Path, typer.Argument(help="A TOML file.", show_default=False)],
    out: Annotated[Path, option("For the cells, the table and the plot.", metavar="DIR")],
    workers: Annotated[int | None, option("Processes (default: one a core).", metavar="N")] = None,
    scheduler: Annotated[str | None, option("A running Dask scheduler.", metavar="ADDRESS")] = None,
) -> None:
    """Cross networks, varied numbers and policies. A rerun skips finished cells."""
    from matchgym._experiments.sweep import sweep
    from matchgym._experiments.sweep_result import FILES

    print(sweep(study, out, workers=workers, scheduler=scheduler, progress=True))
    say(paragraph(f"Wrote {', '.join(name for name in FILES if (out / name).exists())} in {out}"))
