"""The leaderboard's rows as a figure, with a panel for each network."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from standings import STARS, errors_in_95, medians, other_rules, ranked, score_text

MOST_COLUMNS = 4
SHIPPED_COLOUR = "C0"
LEARNED_COLOUR = "C1"
OPTIMAL_COLOUR = "C2"
TITLE = f"""Long-run regret, or with a clock the share of the optimum. The best is at the top.
Blue is shipped, orange is learned, and green is the best found under the paper's rules.
A diamond has other rules: it may keep under-demanded agents, or make several matches a period.
Filled points are exact. Hollow ones are simulated, with 95% bars.
An axis of regret is logarithmic, unless some policy has none.
{STARS}"""


def figure(table: pd.DataFrame) -> Figure:
    by_network = list(medians(table).groupby("network", sort=False))
    columns = min(MOST_COLUMNS, len(by_network))
    panel_rows = math.ceil(len(by_network) / columns)
    fig = Figure(figsize=(max(3.9 * columns, 9), 3.3 * panel_rows + 1), layout="constrained")
    for number, (network, rows) in enumerate(by_network, start=1):
        draw_panel(fig.add_subplot(panel_rows, columns, number), network, rows)
    fig.suptitle(TITLE)
    return fig


def draw_panel(ax: Axes, network: str, rows: pd.DataFrame) -> None:
    """A line for each policy that ran, with the best at the top and its score at the right."""
    timed = rows.timed.any()
    rows = ranked(rows[rows.loss.notna()])
    for y, row in enumerate(rows.itertuples()):
        if np.isfinite(row.loss):
            draw_point(ax, y, row, timed)
        ax.text(
            1.02, y, score_text(row), va="center", fontsize=7, transform=ax.get_yaxis_transform()
        )
    ax.set_yticks(range(len(rows)), rows.label, fontsize=8)
    ax.set_title(f"{network}, % of optimum" if timed else network)
    ax.set_ylim(len(rows) - 0.5, -0.7)

    finite = rows.loss[np.isfinite(rows.loss)]
    if finite.empty:
        ax.set_xticks([])
    elif finite.min() > 0:
        use_log_scale(ax, finite.min(), finite.max())
    ax.tick_params("x", labelsize=8)
    ax.grid(axis="y", alpha=0.2)
    ax.spines[["top", "right"]].set_visible(False)


def draw_point(ax: Axes, y: int, row: pd.Series, timed: bool) -> None:
    if timed:
        x = 100 * row.share_of_optimum
        error = 100 * row.share_stderr
    else:
        x = row.loss
        error = row.settled_stderr
    colour = colour_of(row)
    marker = "D" if other_rules(row) else "o"
    if pd.notna(row.long_run_regret):  # it is exact
        ax.errorbar(x, y, fmt=marker, color=colour, mfc=colour, ms=5)
    else:
        reach = errors_in_95(row.episodes) * error
        ax.errorbar(x, y, xerr=reach, fmt=marker, color=colour, mfc="white", ms=5)


def colour_of(row: pd.Series) -> str:
    if pd.notna(row.seed):
        return LEARNED_COLOUR
    return OPTIMAL_COLOUR if row.policy in ("optimal", "best table") else SHIPPED_COLOUR


def use_log_scale(ax: Axes, least: float, most: float) -> None:
    """So that no regret is cut short. The axis is always wide enough for two ticks."""
    margin = 1.6
    ax.set_xscale("log")
    ax.set_xlim(least / margin, max(most, 2.5 * least) * margin)
    ticks_in_a_decade = (1, 2, 5) if most < 20 * least else (1,)
    ax.xaxis.set_major_locator(LogLocator(subs=ticks_in_a_decade))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
