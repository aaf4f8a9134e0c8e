"""Which networks have a bound on routes, and what tells one of their servers from another."""

import numpy as np

from matchgym._errors import quoted
from matchgym._model.facts import keeps_its_type, match_label
from matchgym._model.formulas.inspection import calls_random, members_used, values_used
from matchgym._model.formulas.instructions import TAG
from matchgym._model.network import Network, model_of


def why_no_bound(network: Network) -> str | None:
    """A sentence, for a network in which some agents come back."""
    is_server = keeps_its_type(network)
    changed: dict[str, set[str]] = {}
    for m, match in enumerate(model_of(network).matches):
        types = np.repeat(np.arange(len(network.types)), network.matrix[:, m])
        start = f"With returns, a bound is known only where {{}}. In {match_label(network, m)}, "
        is_pair = len(types) == 2 and is_server[types].sum() == 1
        if not is_pair or len(match.returns) != 1 or not match.returns[0].keeps_type:
            rule = "each match has one server, who comes back as itself, and one job, who does not"
            return start.format(rule) + "that is not so."
        own = match.returns[0]
        for name, drawn in own.traits.items():
            if own.place in members_used(model_of(network).code, drawn.program):
                rule = "each of a server's traits is kept or is set from the job"
                return start.format(rule) + f"{quoted(name)} depends on the server."
        if own.traits and changed.setdefault(own.type, set(own.traits)) != set(own.traits):
            rule = "the matches that change a server's traits all change the same ones"
            return start.format(rule) + "they differ from those of an earlier match."
    return None


def server_values(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """By type and value: whether its matches read that value of the server, and if they set it."""
    model = model_of(network)
    are_read, are_set = np.zeros((2, len(network.types), model.size), bool)
    for match in model.matches:
        own = match.returns[0]
        i = network.types.index(own.type)
        for program in set(match.all) - set(match.measures.values()):
            are_read[i, list(values_used(model.code, program, own.place))] = True
            are_read[i, TAG] |= calls_random(model.code, program)
        are_set[i, [model.traits[name].value for name in own.traits]] = True
    return are_read, are_set
