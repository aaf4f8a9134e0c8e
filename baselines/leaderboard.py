"""Regenerate the leaderboard, or score a policy of your own beside it.

    python baselines/leaderboard.py
    python baselines/leaderboard.py --policy mine:my_policy

Each finished cell is kept under ``--work``, so a rerun goes on where the last one stopped, and
tries failed cells again. A change to the package or the method starts afresh. To use several cores,
run copies with different networks and each its own ``--out``, and then one more to gather them.

The published table, or one in ``--out``, keeps the rows that were not run, whatever method made
them. With no ``--out``, a run with another method or a network of your own replaces the table in
``--work``. ``docs/leaderboard.md`` has the method.
"""

import argparse
import functools
import hashlib
import json
import logging
import subprocess
import sys
from pathlib import Path

import pandas as pd
import standings
import standings_plot
from cells import BEST_TABLE, Cell, Effort, Row, of_network, run_cell

import matchgym
from matchgym import agents

POLICIES = tuple(
    getattr(agents, name).name
    for name in agents.__all__
    if name not in ("AvailabilityTable", "Score")
)
LEARNERS = ("learn", "learn, keeping", "PPO")
MODES = ("lengths", "availability", "local_lengths", "local_availability")
MOST_TYPES_FOR_PPO = 20
PUBLISHED = Path(__file__).parent / "results"
LEFT_OUT = ("fleet", "call-centre")  # where agents come back, hindsight gives only a bound
METHOD = ("learners", "modes", "seeds", "steps", "episodes", "scale")  # the options that change it


def applies(learner: str, network: matchgym.Network) -> bool:
    if learner == "learn, keeping":  # elsewhere nobody is discarded, so it is the same as "learn"
        return not network.time_unit and bool(network.plan.under_demanded.any())
    if learner == "PPO":
        return len(network.types) <= MOST_TYPES_FOR_PPO
    return True


def cells_of(network: str, args: argparse.Namespace) -> list[Cell]:
    loaded = matchgym.load_network(network)
    cells = [Cell(network, policy) for policy in POLICIES]
    if not loaded.time_unit:
        cells += [Cell(network, BEST_TABLE, mode) for mode in MODES if "availability" in mode]
    for learner in args.learners:
        if not applies(learner, loaded):
            continue
        # What a policy needs to see is the paper's question, and its markets have no clock.
        modes = args.modes if learner == "PPO" and not loaded.time_unit else ["lengths"]
        for mode in modes:
            cells += [Cell(network, learner, mode, seed) for seed in range(args.seeds)]
    if args.only:
        return [one for one in cells if standings.label(one.policy, one.observation) in args.only]
    return cells


@functools.cache
def source_code() -> list[bytes]:
    """It is read once, so that an edit during a run does not move the run to other folders."""
    package = Path(matchgym.__file__).parent
    sources = [Path(__file__).with_name(name) for name in ("train.py", "cells.py")]
    sources += sorted(path for path in package.rglob("*") if path.suffix in (".py", ".json"))
    return [path.read_bytes() for path in sources]


def cells_folder(work: Path, network: str, effort: Effort) -> Path:
    """It is named after what the numbers depend on, so that a change starts afresh."""
    recipe = [matchgym.load_network(network).to_dict(), effort, *source_code()]
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()
    folder = work / f"{Path(network).stem}-{digest[:12]}"
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def kept_row(cell: Cell, effort: Effort, folder: Path) -> Row:
    """The cell's row from its file. If there is none yet, the cell is run."""
    name_parts = [Path(cell.network).stem, cell.policy, cell.observation, cell.seed]
    path = folder / f"{'.'.join(map(str, name_parts))}.json"
    if not path.exists():
        print(*(part for part in name_parts if part is not None), file=sys.stderr)
        row = run_cell(cell, effort)
        if standings.is_failure(row.get("note")):
            print(row["note"], file=sys.stderr)
            return cell._asdict() | row
        draft = path.with_suffix(".part")  # so that an interrupted run leaves no half of a file
        draft.write_text(json.dumps(row))
        draft.replace(path)
    return cell._asdict() | json.loads(path.read_text())


def whole_table(args: argparse.Namespace, effort: Effort) -> pd.DataFrame:
    rows = []
    for network in args.network:
        folder = cells_folder(args.work, network, effort)
        own_rows = [kept_row(cell, effort, folder) for cell in cells_of(network, args)]
        if own_rows:
            shared = of_network(network, effort)
            rows += [row | shared for row in own_rows]
    return standings.as_table(rows)


def with_published(table: pd.DataFrame, path: Path, only: list[str] | None) -> pd.DataFrame:
    """With the rows of a file that were not run. The named networks come first, in order."""
    if not path.exists():
        return table
    published = standings.read_table(path)
    was_run = published.network.isin(table.network)
    if only:
        was_run &= standings.labels(published).isin(only)
    others = published[~was_run]
    both = standings.as_table([*others.to_dict("records"), *table.to_dict("records")])
    places = {name: place for place, name in enumerate(named_networks())}
    return both.sort_values("network", key=lambda names: names.map(places), kind="stable")


def score_yours(args: argparse.Namespace, effort: Effort) -> str:
    """``--policy`` on every network, beside the published rows."""
    path = (args.out or PUBLISHED) / "leaderboard.csv"
    if not path.exists():
        sys.exit(f"{path} does not exist. Make it by a run with no --policy")
    rows = []
    for network in args.network:
        print(network, file=sys.stderr)
        measured = run_cell(Cell(network, args.policy, discard=args.discard), effort)
        rows.append(Cell(network, "yours")._asdict() | measured | of_network(network, effort))
    return standings.beside(standings.as_table(rows), standings.read_table(path))


@functools.cache
def named_networks() -> list[str]:
    listing = subprocess.check_output([sys.executable, "-m", "matchgym", "describe", "--json"])
    return [network["name"] for network in json.loads(listing)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--policy", help="score this one; {network} stands for each network's name")
    parser.add_argument(
        "--no-discard",
        dest="discard",
        action="store_const",
        const=False,
        help="let --policy keep under-demanded agents",
    )
    parser.add_argument("--network", nargs="+", help="default: all the named networks")
    parser.add_argument("--only", nargs="+", help="renew only the rows with these labels")
    parser.add_argument(
        "--learners", nargs="*", choices=LEARNERS, default=list(LEARNERS), help="or give none"
    )
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES[:2]), help="PPO's")
    parser.add_argument("--seeds", type=int, default=3, help="for each learner")
    parser.add_argument("--steps", type=int, help="PPO's (default: train.py's)")
    parser.add_argument("--episodes", type=int, help="default: by the horizon")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the work")
    parser.add_argument("--work", type=Path, default=Path("runs/leaderboard"), help="for cells")
    parser.add_argument(
        "--out",
        type=Path,
        help="default: baselines/results, or --work for another method or networks of your own",
    )
    args = parser.parse_args()
    args.network = args.network or [name for name in named_networks() if name not in LEFT_OUT]
    effort = Effort(args.scale, args.steps, args.episodes)
    if args.policy:
        print(score_yours(args, effort))
        return
    if args.discard is not None:
        parser.error("--no-discard needs --policy")

    has_other_method = any(getattr(args, name) != parser.get_default(name) for name in METHOD)
    has_other_networks = not set(args.network) <= set(named_networks())
    table = whole_table(args, effort)
    if not args.out and (has_other_method or has_other_networks):
        out = args.work  # an earlier table there may have had yet another method, so it is replaced
    else:
        out = args.out or PUBLISHED
        table = with_published(table, out / "leaderboard.csv", args.only)
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / "leaderboard.csv", index=False)
    (out / "leaderboard.md").write_text(standings.markdown(table), encoding="utf-8")
    standings_plot.figure(table).savefig(out / "leaderboard.png", dpi=100)
    print(f"Wrote leaderboard.csv, leaderboard.md and leaderboard.png in {out}")
    failures = sum(map(standings.is_failure, table.note))
    if failures:
        print(f"{failures} of its cells failed, and the column `note` says why")


if __name__ == "__main__":
    logging.getLogger("matchgym").setLevel(logging.ERROR)  # of ties, which the pages explain
    main()
