"""The result of a sweep, and its files."""

import copy
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from matchgym._errors import InputError, place
from matchgym._experiments.sweep_report import sweep_document
from matchgym._files.saved import damaged_is_input_error, json_bytes, read_saved
from matchgym._output import PathLike, write_folder
from matchgym._results.formats import sweep_from_json
from matchgym._results.sweep import Sweep
from matchgym._text import rows_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_JSON = "sweep.json"
_CSV = "sweep.csv"
_PLOT = "sweep.png"
_TYPES_CSV = "sweep_types.csv"
_BANDS_CSV = "sweep_bands.csv"
_BANDS_PLOT = "sweep_bands.png"
_PAGE = "report.html"
FILES = (_PAGE, _JSON, _CSV, _PLOT, _TYPES_CSV, _BANDS_CSV, _BANDS_PLOT)
_OVERALL, _BY_BAND = "The figures of each policy", "The figures of each band"  # what plots show


class SweepResult:
    """One row for each cell of a study. ``print`` shows the command's table.

    Args:
        data: What ``to_dict`` gives.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data  # kept as it came, so that a file of any format is saved again whole

    @functools.cached_property
    def _sweep(self) -> Sweep:
        return sweep_from_json(self._data)

    def to_dict(self) -> dict[str, Any]:
        """Everything that was measured, with the study and its networks.

        Returns:
            A new dict of JSON types, with the keys of ``sweep.json``.
        """
        return copy.deepcopy(self._data)

    def table(self) -> "pd.DataFrame":
        """The cells' figures.

        Returns:
            A row for each cell. A policy that does not apply has no figures; ``note`` says why.
        """
        import pandas as pd

        return pd.DataFrame(self._data["rows"])

    def type_table(self) -> "pd.DataFrame":
        """How each type fares, in markets with a clock, departures or holding costs.

        Returns:
            A row for each cell and type: the cell's labels, and the columns of
            ``Result.type_table`` and, with a clock, of ``Result.wait_table``.
        """
        import pandas as pd

        if not (rows := self._sweep.type_rows):
            raise InputError(
                "figures by type need a clock, departures or holding costs, and a sweep since 0.4.0"
            )
        return pd.DataFrame(rows)

    def trait_table(self) -> "pd.DataFrame":
        """How agents fare by the traits that the study gave as ``by``.

        Returns:
            A row for each cell, type and band: the cell's labels, and the columns of
            ``Result.trait_table``.
        """
        import pandas as pd

        if self._sweep.by is None:
            raise InputError("the figures were not split by a trait. Give the study the key by")
        return pd.DataFrame(self._sweep.band_rows)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        measure: str | Iterable[str] | None = None,
        x: str | None = None,
        types: str | Iterable[str] | None = None,
        bands: bool = False,
        policies: str | Iterable[str] | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
        spread: bool = True,
    ) -> "Figure":
        """Plot each policy's figures, with a panel for each measure, type and band, and 95% bars.

        A point is the mean over the networks that share it, such as a generator's seeds. It is left
        out if any of them has no value. For one timed network and horizon, with no ``measure`` or
        ``x``, the plot is of reward against waiting instead.

        Args:
            ax: Where to draw, if there is one panel. By default, on a new figure.
            measure: One or more columns of ``table`` or ``type_table``, such as ``"reward_rate"``,
                ``"mean_wait"`` or a network's own measure. Default: the one that ranks the
                policies, and any share served ``within``; or, with ``types`` or ``bands``, the
                shares and the mean wait.
            x: A key of the study's ``[vary]``, ``"1/epsilon"``, ``"size"``, ``"horizon"``,
                ``"network"``, or the ``"depth"`` of the active forest. Default: the first of those
                that varies.
            types: Those to draw, for a measure that each type has. Default: all. With these, the
                reward and a network's measures are drawn for each type too.
            bands: Draw each band of the study's ``by``. Measures are then from ``trait_table``.
            policies: The labels of those to draw, in order. Default: all.
            xscale: ``"linear"`` or ``"log"``. By default, the one that suits the values.
            yscale: The same, for the vertical axis.
            spread: Where networks share a point, draw a dot for each.

        Returns:
            The figure.
        """
        from matchgym._experiments.sweep_plot import SweepOptions, plot_sweep

        options = SweepOptions(ax, policies, xscale, yscale, measure, x, types, bands, spread)
        return plot_sweep(self._sweep, options)

    def save(self, folder: PathLike) -> None:
        """Write ``sweep.json``, ``sweep.csv``, ``sweep.png`` and ``report.html``.

        ``load_sweep`` reads them. Any figures by type go in ``sweep_types.csv``, and any by band in
        ``sweep_bands.csv`` and ``sweep_bands.png``.

        Args:
            folder: It is made if need be. A file that matchgym did not write is never replaced.
        """
        from matchgym._figures import image_bytes

        type_rows, band_rows = self._sweep.type_rows, self._sweep.band_rows
        chosen = self._data["study"].get("plot", {})
        with place("plot"):
            pictures = {_OVERALL: image_bytes(self.plot(**chosen))}
        if band_rows:
            pictures[_BY_BAND] = image_bytes(self.plot(x=chosen.get("x"), bands=True))
        document = sweep_document(self._sweep)
        files = {
            _PAGE: document.page(document.heading, pictures),
            _JSON: json_bytes(self._data),
            _CSV: rows_csv(self._data["rows"]),
            _PLOT: pictures[_OVERALL],
            _TYPES_CSV: rows_csv(type_rows) if type_rows else None,
            _BANDS_CSV: rows_csv(band_rows) if band_rows else None,
            _BANDS_PLOT: pictures.get(_BY_BAND),
        }
        write_folder(folder, files)

    def __repr__(self) -> str:
        return sweep_document(self._sweep).text()


def load_sweep(path: PathLike) -> SweepResult:
    """Read what ``sweep`` wrote, in this release or an earlier one.

    Args:
        path: The folder, or its ``sweep.json``.

    Returns:
        The result.
    """
    result = SweepResult(read_saved(path, _JSON, "rows"))
    with place(path), damaged_is_input_error():
        repr(result)  # so that any damage shows now
    return result
