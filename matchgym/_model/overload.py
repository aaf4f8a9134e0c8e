"""Whether a fixed number of servers can keep up with the agents who never leave.

No run can tell a load of 1.02 from one of 0.98. So a linear program serves as many of those agents
as the servers have time for. It ignores ``when``, so no policy can do better.
"""

import numpy as np

from matchgym._model.absences import Absence, absences_of
from matchgym._model.facts import return_types, server_types
from matchgym._model.network import Network, has_stay_formula

_FULL_LOAD = 0.998  # just under 1, as a sample's mean may be a little low
_FAR_BELOW = 0.1
_LONGEST_MEAN = 1e9  # that the solver is given


def overloaded_types(network: Network, counts: np.ndarray) -> np.ndarray:
    """For each type, whether it never leaves, and each of its matches needs a scarce server.

    A server is scarce if more of it would serve more. ``counts`` are those at the start. Some of
    these types' queues must grow, but a policy may keep others short.
    """
    n, absences = len(network.types), absences_of(network)
    never_leave = np.isinf(network.patience) & ~has_stay_formula(network) & ~server_types(network)
    if not absences or not never_leave.any():
        return np.zeros(n, bool)
    if any(old != new for changes in return_types(network) for old, new in changes):
        return np.zeros(n, bool)  # the number of servers may change
    from scipy.optimize import linprog

    members = network.matrix
    # All of these must take their one match, so no policy can pick the short jobs. With a cycle,
    # a sample of fitted rows may not weigh the slots as the arrivals do.
    has_one_way = never_leave & (members.sum(axis=1) == 1) & (network.cycle is None)
    time_taken = np.zeros(members.shape)
    for one in absences:
        if network.rates[one.type] == 0 and _cannot_be_shortened(one, has_one_way):
            time_taken[one.type, one.match] += min(one.unconditional_mean, _LONGEST_MEAN)
    served = members[never_leave]
    limits = [_FULL_LOAD * counts, network.slot_rates.mean(axis=0)[never_leave]]
    best = linprog(-served.sum(axis=0), np.vstack([time_taken, served]), np.concatenate(limits))
    if not best.success:  # a rate is beyond the solver's range
        return np.zeros(n, bool)
    is_scarce = best.ineqlin.marginals[:n] < 0
    needs_none = ~time_taken[is_scarce].any(axis=0)
    return never_leave & members.any(axis=1) & ~members[:, needs_none].any(axis=1)


def served_first(network: Network, overloaded: np.ndarray, queues: np.ndarray) -> np.ndarray:
    """The overloaded types whose mean queue and wait are far below those of a rival."""
    members = network.matrix
    shared = members[server_types(network)] @ members.T > 0  # (servers, types)
    are_rivals = (shared.T @ shared) & overloaded
    waits = queues / np.where(network.rates > 0, network.rates, np.inf)
    has_short_queue = queues < _FAR_BELOW * (are_rivals * queues).max(axis=1)
    has_short_wait = waits < _FAR_BELOW * (are_rivals * waits).max(axis=1)
    return overloaded & has_short_queue & has_short_wait


def _cannot_be_shortened(absence: Absence, has_one_way: np.ndarray) -> bool:
    """By a policy's choice of members, as when it sends the nearest taxi."""
    return len(absence.depends_on) <= 1 and bool(has_one_way[absence.depends_on].all())
