"""A cell of an exact sweep: a policy's long run, from the Markov chain of the queues."""

import math
from collections.abc import Mapping
from typing import Any

from matchgym._errors import Inapplicable, place, quoted
from matchgym._kinds import kind_of
from matchgym._model.network import Network
from matchgym._results.figures import EXACT_FIGURES
from matchgym._results.rows import Row

_FIGURES = (*EXACT_FIGURES, "mean_queue")


def exact_measures(
    network: Network, label: str, policy: object, settings: Mapping[str, Any]
) -> Row:
    """Those that do not exist are None, and the note says why."""
    from matchgym.analysis import long_run

    no_figures: Row = {**dict.fromkeys(_FIGURES), "note": "", "episodes": 0}
    with place(f"policy {quoted(label)} on {network.name}"):
        try:
            run = long_run(network, policy, **settings)
        except Inapplicable as refusal:  # which includes TooLarge
            return no_figures | {"note": f"{refusal}."}

    notes = [one.text for one in kind_of(network).report.network_notes(network)]
    if run.mean_queues is None:
        notes.append(f"Under {label} the queues never settle, so regret has no limit.")
        return no_figures | {"note": " ".join(notes)}
    if run.fluid_regret is None:
        notes.append(f"Under {label} reward is lost at a steady rate, so regret has no limit.")
    mean_queue = float(run.mean_queues.sum())
    if math.isinf(mean_queue):
        notes.append(f"Under {label} a queue that costs nothing grows for ever, and has no mean.")
    return no_figures | {
        "long_run_regret": run.fluid_regret,
        "regret_per_period": run.regret_per_period,
        "reward_per_period": run.reward_per_period,
        "mean_queue": None if math.isinf(mean_queue) else mean_queue,
        "note": " ".join(notes),
    }
