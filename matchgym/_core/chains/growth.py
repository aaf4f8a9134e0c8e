"""Evidence that queues grow for ever. A chain that is only slow must not pass for one that does."""

import numpy as np

from matchgym._core.chains.space import Space, legal_probabilities
from matchgym._core.chains.transitions import observations, successors

FAR = 1 << 22  # a queue that is all but endless, and still exact in a float32 observation
_COPIES = 128  # of the chain, simulated side by side
_WARM_UP = 100  # periods
_FEWEST_PERIODS = 400
_MOST_PERIODS = 20_000
# In standard errors: the rise that the simulation is sized to show, and the one that counts.
_AIMED_RISE = 8
_SIGNIFICANT_RISE = 4


def grows_far_out(space: Space, law: np.ndarray, costs: np.ndarray, drift: float) -> bool:
    """Whether the cost of the queues still rises far beyond the cut.

    A reserve that a policy keeps, or a queue that drains slowly, holds the chain at the edge of a
    short cut too. So the chain is simulated from millions of agents out.

    Args:
        space: The states inside the cut.
        law: Their stationary law, which says in which directions to look.
        costs: For an agent of each type, shape (n,).
        drift: About the rise a period to look for.
    """
    rng = np.random.default_rng(0)
    queues = _far_states(space, law, rng)
    for _ in range(_WARM_UP):
        queues = _simulate_period(space, queues, rng)
    cost_before = queues @ costs
    periods = int(np.clip((_AIMED_RISE / drift) ** 2 / _COPIES, _FEWEST_PERIODS, _MOST_PERIODS))
    for _ in range(periods):
        queues = _simulate_period(space, queues, rng)
    rise = queues @ costs - cost_before
    return bool(rise.mean() > _SIGNIFICANT_RISE * rise.std() / _COPIES**0.5)


def _far_states(space: Space, law: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """States drawn from the edge of the cut, with their long queues scaled up to about ``FAR``.

    A queue is long if it is at least a quarter of the longest, and its agents never depart.
    """
    chances = law[space.edge] / law[space.edge].sum()
    queues = space.queues[rng.choice(space.edge, _COPIES, p=chances)].astype(np.int64)
    longest = queues.max(axis=1, keepdims=True)
    is_long = (4 * queues >= longest) & np.isinf(space.network.patience)
    scale = FAR // np.maximum(longest, 1)
    return np.where(is_long, queues * scale, queues) + space.pinned


def _simulate_period(space: Space, queues: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each copy's queues after an arrival, the policy's action and the departures."""
    network = space.network
    arrivals = rng.choice(len(network.rates), _COPIES, p=network.rates)
    obs, masks = observations(space.rules, queues, arrivals)
    cumulative = legal_probabilities(space.probabilities(obs, masks), masks).cumsum(axis=1)
    draws = rng.random((_COPIES, 1)) * cumulative[:, -1:]
    actions = (cumulative > draws).argmax(axis=1)
    queues, _rewards = successors(space.rules, queues, arrivals, actions)
    return queues - rng.binomial(queues, 1 / network.patience)
