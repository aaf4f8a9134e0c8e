"""The plot of a sweep: which rows go in which panel and line."""

import dataclasses
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from matchgym._errors import InputError, flag, one_of
from matchgym._experiments.facets import Point, plot_facets
from matchgym._experiments.plot_options import PlotOptions, chosen_among
from matchgym._experiments.plots import plot_waits
from matchgym._experiments.sweep_answer import main_measure
from matchgym._kinds import kind_of
from matchgym._results.figures import EXACT_FIGURES, FIGURES, GROUP_FIGURES
from matchgym._results.rows import Cell, Row, number_in
from matchgym._results.sweep import Sweep, horizon_text
from matchgym._terminal import joined

_X_LABELS = {
    "1/epsilon": "1/ε",
    "size": "size",
    "horizon": "horizon",
    "network": "network",
    "depth": "depth of the active forest",
}
_X_NEEDS = {
    "1/epsilon": "a plan with a gap above 0",
    "depth": "active matches that are pairs with no odd cycle, and a sweep since 0.4.0",
    "horizon": "a sweep that is not exact",
}
_FATES = ("matched_share", "served_within", "busy_share", "mean_wait")


@dataclasses.dataclass(frozen=True)
class SweepOptions(PlotOptions):
    """The arguments of ``SweepResult.plot``."""

    measure: str | Iterable[str] | None = None
    x: str | None = None
    types: str | Iterable[str] | None = None
    bands: bool = False
    spread: bool = True


def checked_options(sweep: Sweep, options: SweepOptions) -> SweepOptions:
    """With any names as lists, and ``x`` chosen. It reads no figure, so no cell need have run."""
    flag("spread", options.spread)
    if flag("bands", options.bands) and sweep.by is None:
        raise InputError("to plot bands, give the study the key by")
    policies = chosen_among("policy", options.policies, [str(row["policy"]) for row in sweep.rows])
    types = measures = None
    if options.types is not None:
        every = [name for network in sweep.networks for name in network.types]
        types = chosen_among("type", options.types, every)
    if options.measure is not None:
        known = ["reward", *GROUP_FIGURES] if options.bands else list(FIGURES)
        measures = chosen_among("measure", options.measure, known + sweep.measures)
        for name in measures:
            if need := _unmet_need(sweep, name):
                raise InputError(f"to plot {name} needs {need}")

    axes = (*sweep.varied, "1/epsilon", "size", "horizon")
    axis = next((one for one in axes if _differ(sweep.rows, one, "network")), "network")
    if options.x is not None:
        axis = one_of("x", options.x, [*sweep.varied, *_X_LABELS])
    xs = {_x_of(row, axis) for row in sweep.rows} - {None}
    if not xs:
        raise InputError(f"to plot against {axis} needs {_X_NEEDS[axis]}")
    for x in xs if options.xscale == "log" else ():
        if isinstance(x, str) or (x or 0) <= 0:
            has = "networks' names" if axis == "network" else f"the value {x}"
            raise InputError(f"xscale cannot be 'log' here, as the axis has {has}")
    return dataclasses.replace(options, policies=policies, measure=measures, x=axis, types=types)


def _unmet_need(sweep: Sweep, name: str) -> str:
    if name != "mean_queue" and (name in EXACT_FIGURES) != sweep.is_exact:
        return "a study that is not exact" if sweep.is_exact else "an exact study"
    if name in FIGURES and FIGURES[name].bound_sign and not sweep.has_optimum:
        return "the offline optimum, which the study skips"
    return "the study's key within" if name == "served_within" and sweep.within is None else ""


def plot_sweep(sweep: Sweep, given: SweepOptions) -> Figure:
    options = checked_options(sweep, given)
    axis, policies = str(options.x), list(options.policies or ())
    is_default = not (options.measure or given.x or options.types or options.bands)
    is_one_case = axis == "network" and len({row["network"] for row in sweep.rows}) == 1
    network = sweep.networks[0]
    ran = [row for row in _under(policies, sweep.rows) if row["episodes"]]
    if is_default and is_one_case and ran and sweep.type_rows and kind_of(network).has_clock:
        return plot_waits(ran, sweep.type_rows, str(ran[0]["network"]), network, options)

    default = [main_measure(sweep)]
    if options.bands or options.types:
        default = list(_FATES)
    elif sweep.units.within is not None:
        default.append("served_within")
    keys = _line_keys(sweep, axis)
    figures, lacking = {}, set()
    for name in options.measure or default:
        panels = _rows_by_panel(sweep, options, name)
        if options.measure and not panels:
            raise InputError(f"none of these cells has {name}: see their notes")
        points = []
        for panel, rows in panels.items():
            for row in _under(policies, rows):
                x = _x_of(row, axis)
                if x is not None:
                    points.append(Point(panel, _line(row, keys), x, row))
                if x is None or row.get(name) is None:
                    lacking.add(str(row["policy"]))
        figures[name] = points
    title = [f"Some cells of {joined(sorted(lacking))} have no value to draw"] if lacking else []
    label = _X_LABELS.get(axis, axis)
    return plot_facets(figures, label, sweep.units, options, title, options.spread)


def _rows_by_panel(sweep: Sweep, options: SweepOptions, name: str) -> dict[str, list[Row]]:
    """By title, the panels that have the figure: each band's, each type's, or the market's."""
    panels: dict[str, list[Row]] = {}
    if options.bands or options.types or name in GROUP_FIGURES:
        for row in sweep.band_rows if options.bands else sweep.type_rows:
            if options.types is None or str(row["type"]) in options.types:
                band = f", {sweep.by}: {row['band']}" if options.bands else ""
                panels.setdefault(f"{row['type']}{band}", []).append(row)
    did_not_run = [row for row in sweep.rows if not row["episodes"]]
    panels = {title: rows + did_not_run for title, rows in panels.items() if _have(rows, name)}
    if not panels and not options.bands and _have(sweep.rows, name):
        return {"": sweep.rows}
    return panels


def _under(policies: Sequence[str], rows: Sequence[Row]) -> list[Row]:
    """Those of these policies, in their order."""
    return [row for policy in policies for row in rows if row["policy"] == policy]


def _have(rows: Sequence[Row], name: str) -> bool:
    return any(row.get(name) is not None for row in rows)


def _x_of(row: Row, key: str) -> Cell:
    """None if the cell has no place on that axis."""
    if key == "1/epsilon":
        epsilon = number_in(row, "epsilon")
        return 1 / epsilon if epsilon else None
    return horizon_text(row) if key == "span" else row[key]


def _differ(rows: Sequence[Row], key: str, *same: str) -> bool:
    """Whether any rows that agree on ``same`` differ on ``key``."""
    places = {(*(_x_of(row, one) for one in same), _x_of(row, key)) for row in rows}
    return len(places) > len({place[:-1] for place in places})


def _line_keys(sweep: Sweep, axis: str) -> list[str]:
    """What sets one line apart from another, beside its policy: all else that the study crosses.

    Names that have one x each are joined. Networks of one depth share a point whatever their size.
    """
    rows = sweep.rows
    has_names = len({row["network"] for row in rows}) > 1 and axis != "network"
    keys = ["network"] if has_names and (sweep.varied or _differ(rows, axis, "network")) else []
    same = ["network", axis] if axis == "1/epsilon" else ["network"]  # a key may move the gap
    keys += [key for key in sweep.varied if key != axis and _differ(rows, key, *same)]
    if not sweep.varied and _differ(rows, "epsilon", "network", axis):
        keys.append("epsilon")
    if axis != "depth" and _differ(rows, "size", "network", axis):
        keys.append("size")
    if axis != "horizon" and _differ(rows, "span", "network"):
        keys.append("span")
    return keys


def _line(row: Row, keys: Sequence[str]) -> str:
    forms = {"network": "{}", "epsilon": "ε = {:.9g}", "size": "size {:,}", "span": "horizon {}"}
    parts = [str(row["policy"])]
    for key in keys:
        if (value := _x_of(row, key)) is not None:
            parts.append(forms[key].format(value) if key in forms else f"{key} = {value}")
    return ", ".join(parts)
