"""Whether a fixed number of servers can keep up with the agents who never leave.

No run can tell a load of 1.02 from one of 0.98. So a linear program serves as many of those agents
as the servers have time for. It ignores ``when``, so no policy can do better.
"""

import numpy as np

from matchgym._model.absences import Absence, absences_of
from matchgym._model.facts import return_types, server_types
from matchgym._model.network import Network, has_stay_formula

_FULL_LOAD = 0.998  # just under 1, as a sample's mean may be a little low
_LONGEST_MEAN = 1e9  # that the solver is given


def overloaded_types(network: Network, counts: np.ndarray) -> np.ndarray:
    """For each type, whether it never leaves, and each of its matches needs a scarce server.

    A server is scarce if more of it would serve more. ``counts`` are those at the start.
    """
    n, absences = len(network.types), absences_of(network)
    never_leave = np.isinf(network.patience) & ~has_stay_formula(network) & ~server_types(network)
    if not absences or not never_leave.any():
        return np.zeros(n, bool)
    if any(old != new for changes in return_types(network) for old, new in changes):
        return np.zeros(n, bool)  # the number of servers may change
    from scipy.optimize import linprog

    members = np.array([np.bincount(types, minlength=n) for types in network.match_types]).T
    has_one_way = never_leave & (members.sum(axis=1) == 1)
    time_taken = np.zeros(members.shape)
    for one in absences:
        if network.rates[one.type] == 0 and _cannot_be_shortened(one, has_one_way):
            time_taken[one.type, one.match] += min(one.mean, _LONGEST_MEAN)
    served = members[never_leave]
    limits = [_FULL_LOAD * counts, network.slot_rates.mean(axis=0)[never_leave]]
    best = linprog(-served.sum(axis=0), np.vstack([time_taken, served]), np.concatenate(limits))
    is_scarce = best.ineqlin.marginals[:n] < 0
    needs_none = ~time_taken[is_scarce].any(axis=0)
    return never_leave & members.any(axis=1) & ~members[:, needs_none].any(axis=1)


def _cannot_be_shortened(absence: Absence, has_one_way: np.ndarray) -> bool:
    """By a policy's choice of members, as when it sends the nearest taxi."""
    return len(absence.depends_on) <= 1 and bool(has_one_way[absence.depends_on].all())
