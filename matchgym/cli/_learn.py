"""``matchgym learn``."""

from pathlib import Path
from typing import Annotated

import typer

from matchgym._output import check_folder
from matchgym.cli._groups import Environment, Files, with_groups
from matchgym.cli._options import NETWORK_HELP, as_length, option, say


@with_groups
def command(
    network: Annotated[str, typer.Argument(help=NETWORK_HELP, show_default=False)],
    out: Annotated[Path, option("For policy.json. Give it to compare as --policy.", metavar="DIR")],
    budget: Annotated[
        float, option("About how many seconds to train (default: 60).", metavar="S")
    ] = 60,
    seed: Annotated[int, option("Default: 0.", metavar="S")] = 0,
    horizon: Annotated[
        str | None, option("Of the closing test, in arrivals or time (default: long).", metavar="T")
    ] = None,
    *,
    environment: Environment,
    files: Files,
) -> None:
    """Learn a policy, show what it prefers, and test it against the baselines."""
    loaded = files.read(network, for_rates=True).network
    from matchgym._experiments.learn import learn
    from matchgym._policies.learned import POLICY_FILE

    check_folder(out, [POLICY_FILE])
    settings = environment.given() | {"horizon": as_length(horizon)}
    policy = learn(loaded, seed=seed, budget=budget, progress=True, **settings)
    policy.save(out)
    print(f"{policy.explain()}\n\n{policy}")
    say(f"Wrote {POLICY_FILE} in {out}")
