"""What a policy prefers, found by asking it about made-up queues."""

import itertools
from typing import Any

import numpy as np

from matchgym._terminal import counted, paragraph, text_table
from matchgym.agents._base.agent import Agent, inside

_LONGEST, _ALIKE, _SHOWN = 100, 3, 5


def preferences(agent: Agent) -> list[dict[str, Any]]:
    """A row for each arrival and match, the most preferred first."""
    own, rows = inside(agent), []
    network, options = own.network, own.options
    n, calls = len(network.types), (False, True)[: 1 + own.settings.last_call]

    def ask(queues: np.ndarray, arrival: int, last_call: bool) -> np.ndarray:
        obs = np.zeros(
            (len(queues), len(own.rulebook.observation_highs(network, own.settings))), np.float32
        )
        obs[:, :n], obs[:, n + arrival] = np.minimum(queues, options.most_shown), 1
        obs[:, 2 * n :] = own.rulebook.made_up_context(network, last_call)
        return agent.predict(obs)[0]

    for j in range(n):
        matches = options.match[options.start[j] : options.start[j + 1]]
        others = network.matrix[:, matches].T - (np.arange(n) == j)
        found = {m: {"arrival": network.types[j], "match": m} for m in matches.tolist()}
        for m, need in zip(found, others, strict=True):
            found[m]["partners"] = " + ".join(np.repeat(network.types, need)) or "nobody"
            for last_call in calls:
                made = ask(np.arange(1, _LONGEST + 1)[:, None] * need, j, last_call) == m
                found[m]["needs_at_last_call" if last_call else "needs"] = (
                    int(made.argmax()) + 1 if made.any() else None
                )
        both = [np.maximum(*pair) * _ALIKE for pair in itertools.combinations(others[:200], 2)]
        wins = np.bincount(ask(np.reshape(both, (-1, n)), j, calls[-1]), minlength=options.wait)
        needs = "needs_at_last_call" if calls[-1] else "needs"
        rows += sorted(found.values(), key=lambda row: (-wins[row["match"]], row[needs] or np.inf))
    return rows


def preferences_text(rows: list[dict[str, Any]], cyclic: bool) -> str:
    keys = [key for key in ("needs", "needs_at_last_call") if rows and key in rows[0]]
    lines = []
    for arrival, group in itertools.groupby(rows, lambda row: row["arrival"]):
        own = list(group)
        for key in keys:
            taken = [row["partners"] + f" [{row[key]}]" * (row[key] > 1) for row in own if row[key]]
            more = [f"and {counted(len(taken) - _SHOWN, 'other')}"] * (len(taken) > _SHOWN)
            who = arrival + ", at its last call" * (key != "needs")
            lines.append((who, ", ".join(taken[:_SHOWN] + more) or "nobody: it waits"))
    note = (
        f"The order is with {_ALIKE} of each waiting{', in the middle of the cycle' * cyclic}. "
        f"With [k], it waits unless k such partners are there. Other queues can change both."
    )
    table = text_table(("arrival", "takes, in order of preference"), lines, (0, 1), wrap=1)
    return f"{table}\n\n{paragraph(note)}"
