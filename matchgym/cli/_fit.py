"""``matchgym fit``."""

from pathlib import Path
from typing import Annotated

import typer

from matchgym._errors import InputError
from matchgym._output import check_folder, write_folder
from matchgym.cli._groups import Files, with_groups
from matchgym.cli._options import NETWORK_HELP, option, picture_format, say


@with_groups
def command(
    network: Annotated[str, typer.Argument(help=NETWORK_HELP, show_default=False)],
    out: Annotated[Path, option("For the fitted network: a TOML or JSON file.", metavar="FILE")],
    plot: Annotated[
        Path | None, option("Draw its rates and patience against the log's.", metavar="FILE")
    ] = None,
    *,
    files: Files,
) -> None:
    """Replace a network's rates with those of --arrivals, and with --gave-up its patience."""
    from matchgym._experiments.fit import fit, fit_summary
    from matchgym._model.network import file_bytes

    written = [out]
    if plot is not None:
        image_format = picture_format(plot)
        written.append(plot)
    for path in written:
        check_folder(path.parent, [path.name])
    unfitted, log, _ = files.read(network)
    if log is None:
        raise InputError("name the log to fit to, with --arrivals")

    fitted = fit(unfitted, log)
    write_folder(out.parent, {out.name: file_bytes(fitted, out)})
    if plot is not None:
        from matchgym._experiments.fit_plots import plot_fit
        from matchgym._figures import image_bytes

        figure = plot_fit(fitted, log)
        write_folder(plot.parent, {plot.name: image_bytes(figure, image_format)})
    print(fit_summary(fitted, log))
    say(f"Wrote {' and '.join(map(str, written))}")
