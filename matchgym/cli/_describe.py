"""``matchgym describe``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from matchgym._errors import InputError
from matchgym._output import write_folder
from matchgym.cli._options import NETWORK, Files, Json, option, picture_kind, with_groups


@with_groups
def command(
    network: Annotated[str | None, typer.Argument(help=NETWORK, show_default=False)] = None,
    plot: Annotated[Path | None, option("Draw it: a PNG, SVG or PDF.", metavar="FILE")] = None,
    as_json: Json = False,
    *,
    files: Files,
) -> None:
    """Explain a network's plan, or list the named networks."""
    from matchgym.experiments import _describe as describe

    if network is None:
        if plot or files.rates or files.arrivals:
            raise InputError("name the network to describe")
        print(json.dumps(describe.catalogue()) if as_json else describe.catalogue_text())
        return
    market = files.read(network, for_rates=True)[0]
    if plot is not None:
        from matchgym._kinds import kind_of
        from matchgym._pictures.figures import image_bytes

        kind = picture_kind(plot)
        write_folder(
            plot.parent, {plot.name: image_bytes(kind_of(market).display.draw(market), kind)}
        )
    print(
        json.dumps(describe.description(market)) if as_json else describe.description_text(market)
    )
