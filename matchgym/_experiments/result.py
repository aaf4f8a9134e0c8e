"""The result of a comparison, and its files."""

import copy
import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from matchgym._errors import InputError, flag, place
from matchgym._experiments.report import comparison_document
from matchgym._files.saved import damaged_is_input_error, json_bytes, read_saved
from matchgym._kinds import kind_of
from matchgym._model.network import Network
from matchgym._output import PathLike, write_folder
from matchgym._results.comparison import Comparison
from matchgym._results.formats import comparison_from_json, comparison_to_json
from matchgym._results.rows import (
    DIFFERENCES,
    Row,
    curve_rows,
    difference_rows,
    episode_rows,
    match_rows,
    summary_rows,
    type_rows,
    wait_rows,
)
from matchgym._results.waits import SERVICE
from matchgym._text import rows_csv

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_JSON = "result.json"
_CSV = "regret.csv"
_REGRET_PLOT = "regret.png"
_EPISODES_CSV = "episodes.csv"
_WAITS_PLOT = "waits.png"
_WAITS_CSV = "waits.csv"
_MATCHES_CSV = "matches.csv"
_DIFFERENCES_CSV = "differences.csv"
_REPORT = "report.html"
_OF_TYPE_TABLE = (
    *("matched_share", "mean_wait", "wait_p90", "matched_share_stderr", "mean_wait_stderr"),
    *(column for name in SERVICE for column in (name, f"{name}_stderr")),
)


def result_files(
    network: Network, lists_matches: bool = False, has_baseline: bool = False
) -> list[str]:
    """The names that ``Result.save`` writes for a comparison on this network."""
    names = [_REPORT, _JSON, _CSV, _REGRET_PLOT, _EPISODES_CSV]
    if kind_of(network).has_clock:
        names += [_WAITS_PLOT, _WAITS_CSV]
    optional = {_MATCHES_CSV: lists_matches, _DIFFERENCES_CSV: has_baseline}
    return names + [name for name, is_written in optional.items() if is_written]


class Result:
    """What ``compare`` measured. ``print`` shows the command's table, and a notebook a plot too.

    Args:
        data: What ``to_dict`` gives.

    Examples:
        >>> import matchgym
        >>> result = matchgym.compare("pair", "lq", arrivals=["1", "2", "2"])
        >>> result.table()[["reward", "final_regret"]].to_dict("index")
        {'lq': {'reward': 1.0, 'final_regret': 0.0}}
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data  # kept as it came, so that a file of any format is saved again whole

    @functools.cached_property
    def _comparison(self) -> Comparison:
        return comparison_from_json(self._data)

    @property
    def network(self) -> Network:
        """The network that the policies ran on."""
        return self._comparison.network

    @property
    def seeds(self) -> list[int]:
        """Episode k plays again with ``seeds[k]`` as the seed of both ``reset`` and the policy."""
        return list(self._comparison.seeds)

    @property
    def notes(self) -> list[str]:
        """Policies that were left out, and assumptions that do not hold."""
        return [one.text for one in self._comparison.notes]

    def to_dict(self) -> dict[str, Any]:
        """Everything that was measured.

        Returns:
            A new dict of JSON types, with the keys of ``result.json``.
        """
        return copy.deepcopy(self._data)

    def table(self) -> "pd.DataFrame":
        """The main figures.

        With a clock, regret never settles. Rank by ``reward`` or ``final_difference``, which is the
        printed "behind", and not by the columns for all-time and settled regret. ``matched_share``
        and ``mean_wait`` are given only in a market of one type: see ``type_table``.
        ``reward_rate`` is for a unit of time, from the end of any warm-up to the last arrival.
        Each of the network's measures has its mean over the matches made after any warm-up.

        Returns:
            A row for each policy, indexed by its label.
        """
        return _frame(summary_rows(self._comparison), ["policy"])

    def episode_table(self) -> "pd.DataFrame":
        """Each episode's figures. An episode has the same arrivals under every policy.

        Returns:
            For each policy and episode: its ``seed``; at the horizon, its ``reward``,
            ``final_regret``, ``fluid_regret`` and ``dual_regret``; its ``settled_regret``; and the
            policy's ``regret_is_bound``. A regret that was not measured has no column. The means
            over episodes are the result's figures. Settled regret has some luck in the arrivals
            taken out, so it varies less than an episode's own regret, and can be negative.
        """
        if not (rows := episode_rows(self._comparison)):
            raise InputError(
                "this result has no figures by episode, as it was saved before 0.4.0. "
                "Run the comparison again to get them"
            )
        return _frame(rows, ["policy", "episode"])

    def type_table(self) -> "pd.DataFrame":
        """How each type fares.

        Returns:
            For each type and policy: the share matched and the mean wait, each with its standard
            error; and, with a clock, the wait's 90th percentile. A type that comes back as itself
            has its ``matches`` an episode and its ``busy_share``, in place of a share matched.
            ``served_within`` is there if ``compare`` was given ``within``.
        """
        return _frame(type_rows(self._comparison), ["type", "policy"]).filter(_OF_TYPE_TABLE)

    def wait_table(self, by_slot: bool = False) -> "pd.DataFrame":
        """With a clock, the waits of those who were matched and of those who gave up.

        Args:
            by_slot: Split them by the slot of the cycle in which the agents came.

        Returns:
            For each type and policy, and ``slot_start`` in time units: the agents counted in an
            episode; and the share matched, the mean wait, and the mean wait of each group, each
            with its standard error. Individuals also have the mean ``reward`` of the matches that
            they were in, and of each measure. The further columns of ``type_table`` are here too,
            but a ``busy_share`` is only for a whole type.
        """
        if self._comparison.best_policy.waits is None:
            raise InputError("waits are split only with a clock, and in results since 0.3.0")
        if not flag("by_slot", by_slot):
            return _frame(wait_rows(self._comparison, "type"), ["type", "policy"]).astype(float)
        if not (rows := wait_rows(self._comparison, "slot")):
            raise InputError(f"{self.network.name} has no slots to split waits by")
        return _frame(rows, ["type", "policy", "slot_start"]).astype(float)

    def trait_table(self) -> "pd.DataFrame":
        """How agents fare by the traits that ``compare`` was given as ``by``.

        Returns:
            The columns of ``wait_table``, for each type, band and policy.
        """
        return _frame(self._band_rows(), ["type", "band", "policy"]).astype(float)

    def _band_rows(self) -> list[Row]:
        if self._comparison.by is None:
            raise InputError("waits were not split by a trait. Give compare by=, or --by")
        return wait_rows(self._comparison, "band")

    def difference_table(self) -> "pd.DataFrame":
        """Each policy's figures less those of the ``baseline`` that ``compare`` was given.

        Returns:
            For each ``figure``, ``type``, ``band`` and ``policy``: the ``baseline``'s own figure,
            the ``difference``, and its ``stderr``, paired by episode. Figures are named as in the
            other tables. The band is ``""`` for a whole type, and so is the type for the market.
        """
        if self._comparison.baseline is None:
            raise InputError("there is no baseline. Give compare baseline=, or --baseline")
        table = _frame(difference_rows(self._comparison), DIFFERENCES[:4], DIFFERENCES)
        return table.astype(float).sort_index()

    def match_table(self) -> "pd.DataFrame":
        """The matches of the first episode, if ``compare`` was given ``matches=True``.

        Returns:
            A row for each match that a ``policy`` made, in order: the ``time``, and in a dated log
            the ``date``; the network's ``match`` and its ``types``; the members ``a``, ``b`` and
            so on, and their waits, as ``a_wait``; the ``reward``; any chance that it ``fails``; and
            each measure. A member is named by its id in the log, or else by its place in the order
            of arrival, from 0.
        """
        listed = self._comparison.best_policy.matches
        if listed is None:
            raise InputError("matches were not listed. Give compare matches=True, or --matches")
        return _frame(match_rows(self._comparison), columns=["policy", *listed])

    def text(self, wide: bool = False) -> str:
        """What the command prints.

        Args:
            wide: Show every column, as ``--wide`` does.

        Returns:
            The tables, the verdict and the notes.
        """
        captions = self._comparison.baseline is not None
        return comparison_document(self._comparison, wide).text(wide, captions)

    def plot_waits(
        self,
        ax: "Axes | None" = None,
        *,
        policies: str | Iterable[str] | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
    ) -> "Figure":
        """Plot reward against mean waiting time, with a point for each policy and type.

        Args:
            ax: Where to draw. By default, on a new figure.
            policies: The labels of those to draw, in order. Default: all.
            xscale: ``"linear"`` or ``"log"``. By default, the one that suits the values.
            yscale: The same, for the vertical axis.

        Returns:
            The figure.
        """
        from matchgym._experiments.plot_options import PlotOptions
        from matchgym._experiments.plots import plot_comparison_waits

        return plot_comparison_waits(self._comparison, PlotOptions(ax, policies, xscale, yscale))

    def plot_traits(self, *, policies: str | Iterable[str] | None = None) -> "Figure":
        """Plot each band's matched share, mean wait, reward and measures, with 95% bars.

        It has room for the 24 commonest bands, and for 36 panels.

        Args:
            policies: The labels of those to draw, in order. Default: all.

        Returns:
            The figure.
        """
        from matchgym._experiments.plot_options import PlotOptions
        from matchgym._experiments.plots import plot_bands

        return plot_bands(self._comparison, self._band_rows(), PlotOptions(policies=policies))

    def plot(
        self,
        regret: str = "offline",
        ax: "Axes | None" = None,
        *,
        policies: str | Iterable[str] | None = None,
        xscale: str | None = None,
        yscale: str | None = None,
    ) -> "Figure":
        """Plot mean regret or reward over time, with 95% bands.

        Where agents come back, offline regret is known only at the horizon. It is then drawn for
        each policy, along the horizontal axis.

        Args:
            regret: ``"offline"``, ``"fluid"`` or ``"dual"``; or ``"reward"``, to plot that.
            ax: Where to draw. By default, on a new figure.
            policies: The labels of those to draw, in order. Default: all.
            xscale: ``"linear"`` or ``"log"``. By default, the one that suits the values.
            yscale: The same, for the vertical axis.

        Returns:
            The figure.
        """
        from matchgym._experiments.plot_options import PlotOptions
        from matchgym._experiments.plots import plot_regret

        return plot_regret(self._comparison, regret, PlotOptions(ax, policies, xscale, yscale))

    def save(self, folder: PathLike) -> None:
        """Write ``report.html``, ``result.json``, ``episodes.csv`` and the regret as CSV and PNG.

        With a clock, the waits go in ``waits.png`` and ``waits.csv``. Any list of matches goes in
        ``matches.csv``, and differences from a baseline in ``differences.csv``.

        Args:
            folder: It is made if need be. A file that matchgym did not write is never replaced.
        """
        from matchgym._figures import image_bytes

        comparison = self._comparison
        best = comparison.best_policy
        regret = image_bytes(self._plot_main())
        pictures = {}
        bands = wait_rows(comparison, "band")
        if bands:
            pictures["How each band fares"] = image_bytes(self.plot_traits())
        if _WAITS_PLOT in result_files(self.network):
            pictures["Reward and waits"] = image_bytes(self.plot_waits())
        pictures["Regret, or else reward"] = regret
        episodes = episode_rows(comparison)
        waits = wait_rows(comparison, "type") + wait_rows(comparison, "slot") + bands
        matches = rows_csv(match_rows(comparison), ["policy", *(best.matches or ())])
        differences = rows_csv(difference_rows(comparison), DIFFERENCES)
        files = {
            _REPORT: comparison_document(comparison, whole=True).page(self.network.name, pictures),
            _JSON: json_bytes(self._data),
            _CSV: rows_csv(curve_rows(comparison)),
            _REGRET_PLOT: regret,
            _EPISODES_CSV: rows_csv(episodes) if episodes else None,
            _WAITS_PLOT: pictures.get("Reward and waits"),
            _WAITS_CSV: rows_csv(waits, ["type", "policy", "slot_start"]) if waits else None,
            _MATCHES_CSV: None if best.matches is None else matches,
            _DIFFERENCES_CSV: None if comparison.baseline is None else differences,
        }
        write_folder(folder, files)

    def _plot_main(self) -> "Figure":
        """Offline regret or, without it, the next best thing that was measured."""
        if self._comparison.best_policy.final_regret is not None:
            return self.plot("offline")
        if self._comparison.best_policy.dual_regret is not None:
            return self.plot("dual")
        return self.plot("reward")

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        from matchgym._figures import image_bytes

        figure = self.plot_waits() if self._comparison.by_reward else self.plot()
        pictures = {"A plot of the policies": image_bytes(figure, dpi=80)}
        return comparison_document(self._comparison).html(pictures)


def _frame(
    rows: list[Row], index: Sequence[str] = (), columns: Sequence[str] | None = None
) -> "pd.DataFrame":
    """``columns`` is for a table that may have no rows."""
    import pandas as pd

    table = pd.DataFrame(rows, columns=columns)
    return table.set_index(list(index)) if index else table


def result_of(comparison: Comparison) -> Result:
    result = Result(comparison_to_json(comparison))
    result._comparison = comparison  # reading it back from JSON is slow for a large network
    return result


def load_result(path: PathLike) -> Result:
    """Read what ``Result.save`` or ``--out`` wrote, in this release or an earlier one.

    Args:
        path: The folder, or its ``result.json``.

    Returns:
        The result.
    """
    result = Result(read_saved(path, _JSON, "policies"))
    with place(path), damaged_is_input_error():  # use all of it, so that any damage shows now
        result.text(wide=True)
        repr(result)
        curve_rows(result._comparison)
        episode_rows(result._comparison)
    return result
