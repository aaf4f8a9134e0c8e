"""The leaderboard's rows as tables. ``leaderboard.py`` uses it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

COLUMNS = (
    "network",
    "timed",
    "policy",
    "observation",
    "seed",
    "needs",
    "horizon",
    "episodes",
    "all_time_regret",
    "stderr",
    "settled_regret",
    "settled_stderr",
    "long_run_regret",
    "optimum_shortfall",
    "rising",
    "short",
    "share_of_optimum",
    "share_stderr",
    "optimum_is_bound",
    "illegal",
    "training_seconds",
    "note",
)
STARS = "* marks a short horizon, so a figure may be too low. With ** regret was still climbing."
HEADING = f"""# Leaderboard

Written by `python baselines/leaderboard.py`, by [this method](../../docs/leaderboard.md).
The [glossary](../../docs/glossary.md) has the terms.

- A figure with ± (a standard error) is simulated, and one without is exact. Two that are within
  about two standard errors are tied, and their order says nothing.
- Long-run regret is against the fluid optimum, and all-time regret against the offline one.
- A {STARS}
- "Rising" is regret that has no limit, or that still climbs at a horizon that should be enough.
- A learner's figure is that of its median seed, and its ± leaves out the luck of training. Each
  network's own table has every seed.
- Shipped policies have their default parameters, and a tuned one can do much better."""


class Summary(NamedTuple):
    """A table of the networks, in which every column has the same rules."""

    title: str
    text: str
    is_timed: bool
    labels: tuple[str, ...]
    other_rules: set[str] | None  # which a shipped policy must have, if the best is to be named


SUMMARIES = (
    Summary(
        "The paper's rules",
        "Long-run regret, with one match a period, and under-demanded agents discarded. `sp`, `rg` "
        "and `PPO, availability` see only which queues are empty.",
        is_timed=False,
        labels=("sp", "rg", "PPO, availability", "lq", "generalist", "PPO", "learn", "optimal"),
        other_rules=set(),
    ),
    Summary(
        "What information is worth",
        "Long-run regret under the same rules, from the least that a policy sees to the most. "
        "`sp` sees which of the arrival's neighbours wait, `rg` which of all the types do, `lq` "
        "how many of the neighbours, and `optimal` everything. A `best table` is the best that "
        "was found with that much, and may wait or be random.",
        is_timed=False,
        labels=(
            "sp",
            "best table, local_availability",
            "rg",
            "best table, availability",
            "lq",
            "optimal",
        ),
        other_rules=None,
    ),
    Summary(
        "Keeping everyone",
        "Long-run regret with `discard=False`, which can be below `optimal`'s above. Where no type "
        "is under-demanded that changes nothing, so the table above has the learner's figure. "
        "There is still one match a period; policies that need several are in each network's own "
        "table.",
        is_timed=False,
        labels=("max-weight", "learn, keeping"),
        other_rules={"discard=False"},
    ),
    Summary(
        "With a clock",
        "The share of the offline optimum. All have last calls, and episodes are played out. "
        "`≥` marks a share of an upper bound on it. Waits are in each network's unit of time.",
        is_timed=True,
        labels=("max-reward", "patient", "match-run", "threshold", "PPO", "learn"),
        other_rules=set(),
    ),
)
SAME_REGRET = 1e-3  # two exact figures that differ by no more than this are tied
OTHER_RULES = ("discard=False", "multi_match=True")  # than the paper's, as ``needs`` has them


def as_table(rows: Sequence[Mapping[str, object]]) -> pd.DataFrame:
    integers = dict.fromkeys(("seed", "horizon", "episodes", "illegal"), "Int64")
    return pd.DataFrame(rows, columns=COLUMNS).astype(integers).round(6)


def read_table(path: Path) -> pd.DataFrame:
    return as_table(pd.read_csv(path).to_dict("records"))


def is_failure(note: object) -> bool:
    return str(note).startswith("failed")


def other_rules(row: pd.Series) -> set[str]:
    """What the policy may do that the paper's may not. With a clock, all have the same rules."""
    return set() if row.timed else {rule for rule in OTHER_RULES if rule in str(row.needs)}


def losses(table: pd.DataFrame) -> pd.Series:
    """What ranks the rows, the lowest first.

    It is long-run regret, exact or else simulated. That is infinite if the exact analysis finds no
    limit, or if regret is rising although the horizon is long enough. With a clock it is minus the
    share of the optimum. It is missing if the policy did not run.
    """
    simulated = table.settled_regret + table.optimum_shortfall
    loss = table.long_run_regret.fillna(simulated).fillna(-table.share_of_optimum).astype(float)
    return loss.mask(table.rising.eq(True) & ~table.short.eq(True) & loss.notna(), np.inf)


def ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """The best first. Those whose regret is rising go by how far it has risen."""
    risen = rows.all_time_regret.astype(float).where(np.isinf(rows.loss), 0)
    return rows.assign(risen=risen).sort_values(["loss", "risen"])


def label(policy: str, observation: str | None) -> str:
    return (
        policy if pd.isna(observation) or observation == "lengths" else f"{policy}, {observation}"
    )


def labels(table: pd.DataFrame) -> pd.Series:
    return pd.Series(map(label, table.policy, table.observation), table.index)


def medians(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each network and policy: a learner's median seed.

    A seed with no figure counts as the worst, and of two middle seeds the worse is taken.

    It adds the columns ``label``; ``loss``; ``failures``, the number of seeds that failed; and
    ``every_seed``, a learner's figures as text, the best first.
    """
    table = table.assign(label=labels(table), loss=losses(table))
    rows = []
    for _, seeds in table.groupby(["network", "label"], sort=False):
        in_order = ranked(seeds)
        median = in_order.iloc[len(seeds) // 2]
        failures = sum(map(is_failure, seeds.note))
        every_seed = [seed_text(row) for row in in_order.itertuples() if pd.notna(row.seed)]
        rows.append({**median, "failures": failures, "every_seed": ", ".join(every_seed)})
    return pd.DataFrame(rows)


def seed_text(row: pd.Series) -> str:
    """One seed's figure, with no error."""
    if pd.isna(row.loss):
        return "-"
    if pd.notna(row.share_of_optimum):
        return f"{row.share_of_optimum:.2%}"
    if np.isinf(row.loss):
        return "rising"
    return f"{row.loss:#.4g}" if row.loss < 1000 else f"{row.loss:.0f}"


def with_error(value: float, error: float) -> str:
    """Rounded at the error's first figure, to at most three decimal places."""
    first_figure = -np.floor(np.log10(error or 1e-3))
    places = int(np.clip(first_figure, 0, 3))
    return f"{value:,.{places}f} ± {error:.{places}f}"


def score_text(row: pd.Series) -> str:
    """For a row of ``medians``."""
    if pd.isna(row.loss):
        return "failed" if row.failures else "-"
    if pd.notna(row.share_of_optimum):
        at_least = "≥ " if pd.notna(row.optimum_is_bound) and row.optimum_is_bound else ""
        return f"{at_least}{with_error(100 * row.share_of_optimum, 100 * row.share_stderr)}%"
    if np.isinf(row.loss):
        return "rising"
    if pd.notna(row.long_run_regret):
        return f"{row.long_run_regret:.3f}"
    text = with_error(row.loss, row.settled_stderr)
    if pd.isna(row.short) or not row.short:
        return text
    return f"{text} **" if row.rising else f"{text} *"


def scores_by_label(rows: pd.DataFrame) -> dict[str, str]:
    return {row.label: score_text(row) for row in rows.itertuples()}


def errors_in_95(episodes: float) -> float:
    """The standard errors in half of a 95% interval, by Student's t."""
    return stats.t.ppf(0.975, np.inf if pd.isna(episodes) else episodes - 1)


def best_of(rows: pd.DataFrame) -> str:
    """The leader, and how many others are not behind it beyond noise.

    The lowest of several simulated figures is a lucky one. So the leader is the one whose 95%
    interval has the lowest top.
    """
    rows = rows[np.isfinite(rows.loss)]
    if rows.empty:
        return "-"
    is_exact = rows.long_run_regret.notna()
    errors = rows.settled_stderr.mask(is_exact, 0).fillna(rows.share_stderr)
    margins = errors * rows.episodes.map(errors_in_95)
    first = (rows.loss + margins).idxmin()
    leader = rows.loc[first]
    noise = np.hypot(margins, margins[first]) + (0 if leader.timed else SAME_REGRET)
    others = int((rows.loss - leader.loss <= noise).sum()) - 1
    who = f"{leader.label}, tied with {others} more" if others else leader.label
    return f"{score_text(leader)} ({who})"


def table_line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def markdown(table: pd.DataFrame) -> str:
    """The whole page: the summaries, and then a table for each network."""
    by_network = list(medians(table).groupby("network", sort=False))
    lines = [HEADING]
    for summary in SUMMARIES:
        if not table.timed.eq(summary.is_timed).any():
            continue
        lines += ["", f"## {summary.title}", "", summary.text, ""]
        best = [] if summary.other_rules is None else ["Best shipped, but for optimal"]
        lines.append(table_line(["Network", *summary.labels, *best]))
        lines.append("|---|" + "--:|" * len(summary.labels) + "---|" * len(best))
        for network, rows in by_network:
            if rows.timed.any() == summary.is_timed:
                lines.append(table_line([network, *summary_cells(summary, rows)]))
    lines += ["", "![Every policy on every network](leaderboard.png)", ""]
    lines.append("`leaderboard.csv` has every row, and says why a policy does not apply.")
    for network, rows in by_network:
        lines += network_section(network, rows)
    return "\n".join(lines) + "\n"


def summary_cells(summary: Summary, rows: pd.DataFrame) -> list[str]:
    scores = scores_by_label(rows)
    cells = [scores.get(label, "-") for label in summary.labels]
    if summary.other_rules is None:
        return cells
    shipped = rows[is_shipped(rows) & rows.policy.ne("optimal")]
    shipped = shipped.loc[[other_rules(row) == summary.other_rules for row in shipped.itertuples()]]
    return [*cells, best_of(shipped)]


def is_shipped(rows: pd.DataFrame) -> pd.Series:
    """A policy that was learned or solved for has an observation mode of its own."""
    return rows.observation.isna()


def network_section(network: str, rows: pd.DataFrame) -> list[str]:
    """The lines for every policy that ran or failed, the best first."""
    timed = rows.timed.any()
    rows = ranked(rows[rows.loss.notna() | (rows.failures > 0)])
    titles = ["Share of the optimum"] if timed else ["Long-run regret", "All-time regret"]
    lines = ["", f"## {network}", ""]
    if rows.episodes.notna().any():
        lines += [f"{rows.episodes.max():,} episodes of {rows.horizon.max():,} arrivals.", ""]
    lines.append(table_line(["Policy", *titles, "Needs", "Every seed"]))
    lines.append(f"|---|{'--:|' * len(titles)}---|---|")
    for row in rows.itertuples():
        label = f"{row.label} ({row.failures} failed)" if row.failures else row.label
        figures = [score_text(row)]
        if not timed:
            figures.append("" if pd.isna(row.loss) else with_error(row.all_time_regret, row.stderr))
        needs = row.needs if pd.notna(row.needs) else ""
        lines.append(table_line([label, *figures, needs, row.every_seed]))
    return lines


def beside(yours: pd.DataFrame, published: pd.DataFrame) -> str:
    """A user's rows, with the published ones for the same networks and no looser rules."""
    published = medians(published)
    rows = []
    notes = []
    for row in medians(yours).itertuples():
        rules = other_rules(row)
        others = published[published.network == row.network]
        others = others.loc[[other_rules(other) <= rules for other in others.itertuples()]]
        scores = scores_by_label(others)
        rows.append(
            {
                "network": row.network,
                "yours": score_text(row),
                "learn": scores.get("learn, keeping", scores.get("learn", "-")),
                "best shipped": best_of(others[is_shipped(others)]),
            }
        )
        if score_text(row).endswith("*"):
            notes.append(f"{row.network}: {STARS}")
        if others.empty:
            notes.append(f"{row.network}: it has no table. Make one with --out and no --policy")
        if isinstance(row.note, str):
            notes.append(f"{row.network}: {row.note}")
        if rules:
            notes.append(f"{row.network}: yours has {' and '.join(sorted(rules))}")
        if pd.notna(row.horizon) and (others.horizon.dropna() != row.horizon).any():
            notes.append(f"{row.network}: yours ran at another horizon, which can change a figure")
        if pd.notna(row.illegal) and row.illegal:
            notes.append(f"{row.network}: yours took {row.illegal:,} illegal actions")
    key = (
        "Long-run regret, or with a clock the share of the offline optimum. The others keep "
        "under-demanded\nagents, or make several matches a period, only if yours does."
    )
    return "\n".join([pd.DataFrame(rows).to_string(index=False), "", key, *notes])
