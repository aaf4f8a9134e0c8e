"""``matchgym describe``."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from matchgym._errors import InputError
from matchgym._output import write_folder
from matchgym.cli._groups import Files, with_groups
from matchgym.cli._options import NETWORK_HELP, JsonFlag, option, picture_format


@with_groups
def command(
    network: Annotated[str | None, typer.Argument(help=NETWORK_HELP, show_default=False)] = None,
    plot: Annotated[Path | None, option("Draw it: a PNG, SVG or PDF.", metavar="FILE")] = None,
    as_json: JsonFlag = False,
    as_toml: Annotated[bool, option("Print it as a file, to copy and change.", "--toml")] = False,
    *,
    files: Files,
) -> None:
    """Explain a network's plan, or list the named networks."""
    from matchgym._experiments import describe

    if network is None:
        if plot or as_toml or files.rates or files.arrivals:
            raise InputError("name the network to describe")
        print(json.dumps(describe.catalogue()) if as_json else describe.catalogue_text())
        return

    if as_json and as_toml:
        raise InputError("give --json or --toml, not both")
    loaded = files.read(network, for_rates=True).network
    if plot is not None:
        from matchgym._figures import image_bytes
        from matchgym._kinds import kind_of

        image_format = picture_format(plot)
        figure = kind_of(loaded).display.draw(loaded)
        write_folder(plot.parent, {plot.name: image_bytes(figure, image_format)})
    if as_json:
        print(json.dumps(describe.description(loaded)))
    elif as_toml:
        sys.stdout.buffer.write(describe.file_text(loaded).encode())  # TOML is always UTF-8
    else:
        print(describe.description_text(loaded))
