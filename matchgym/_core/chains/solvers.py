"""The linear systems of a Markov chain with transition matrix P, which starts in state 0."""

from typing import TYPE_CHECKING

import numpy as np

from matchgym._core.chains.linear import (
    Product,
    Smoother,
    factorise,
    gauss_seidel,
    solve_iteratively,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LAW_DISCOUNT = 1e-12  # so slight that it makes I − P invertible and changes no digit shown
# Values get a stronger one: a policy on the way to the best may have several closed classes.
_VALUE_DISCOUNT = 1e-6
_LAW_TOLERANCE = 1e-13
_VALUE_TOLERANCE = 1e-9  # relative to the costs
_INVERSE_ITERATIONS = 3
_MOST_FACTORISED = 8_000  # states that can be factorised whatever their shape
_LONG_QUEUE = 8
_SHORT_QUEUE = 2
_RARELY_LEFT = 0.01  # a chance of leaving a state at which Gauss-Seidel is slow


def can_factorise(queues: np.ndarray) -> bool:
    """Whether the LU factors of a chain on these states would stay sparse.

    They do if there are few states, or if the states lie in two dimensions: at most two queues are
    long at once.
    """
    if len(queues) <= _MOST_FACTORISED:
        return True
    is_far_out = queues > np.maximum(queues.max(axis=0) / 4, 1)
    if is_far_out.sum(axis=1).max() > 2:
        return False
    # Where some queues reach very far, the test above misses a solid core near the origin. One
    # of four dimensions fills the factors even if it is thin.
    in_core = ((queues > _LONG_QUEUE).sum(axis=1) > 2) | ((queues > _SHORT_QUEUE).sum(axis=1) > 3)
    return int(in_core.sum()) <= _MOST_FACTORISED


def transition_matrix(
    size: int, source: np.ndarray, target: np.ndarray, chance: np.ndarray
) -> "csr_array":
    """P, in which a move beyond the cut stays where it is."""
    from scipy.sparse import csr_array

    target = np.where(target < 0, source, target)
    return csr_array((chance, (source, target)), (size, size))


def starting_law(size: int) -> np.ndarray:
    """All of the probability on state 0."""
    law = np.zeros(size)
    law[0] = 1
    return law


def padded(values: np.ndarray, size: int) -> np.ndarray:
    """Values from a narrower cut, with 0 for each state that has been added since."""
    return np.pad(values, (0, size - len(values)))


def communicating_classes(chain: "csr_array") -> np.ndarray:
    """A label for each state. Two states share one if each can be reached from the other."""
    from scipy.sparse.csgraph import connected_components

    _count, labels = connected_components(chain, connection="strong")
    return labels


def expected_visits(chain: "csr_array") -> np.ndarray:
    """The expected visits to each state, where ``chain`` is P among transient states."""
    factors = factorise(_identity_minus(chain, _LAW_DISCOUNT).T)
    return factors.solve(starting_law(chain.shape[0]))


def stationary_law(chain: "csr_array", queues: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """The long-run share of time in each state: π with π·P = π.

    Args:
        chain: P. It is solved on only the states that it reaches from state 0.
        queues: The states.
        guess: Where an iterative solver starts. It may be from a narrower cut.
    """
    from scipy.sparse.csgraph import breadth_first_order

    reached = np.sort(breadth_first_order(chain, 0, return_predecessors=False))
    guess = padded(guess, len(queues))[reached] + 1e-12  # so that it cannot sum to 0
    law = np.zeros(len(queues))
    law[reached] = _law_among(chain[reached][:, reached], queues[reached], guess)
    return law


def _law_among(chain: "csr_array", queues: np.ndarray, guess: np.ndarray) -> np.ndarray:
    if can_factorise(queues):
        factors = factorise(_identity_minus(chain, _LAW_DISCOUNT).T)
        law = starting_law(len(queues))
        for _ in range(_INVERSE_ITERATIONS):
            law = factors.solve(law * _LAW_DISCOUNT)
        return _normalised(law)
    balance = _identity_minus(chain, 0).T.tocsr()
    return solve_balance(lambda x: balance @ x, guess / guess.sum(), guess, gauss_seidel(balance))


def solve_balance(
    imbalance: Product, any_law: np.ndarray, guess: np.ndarray, smoother: Smoother | None = None
) -> np.ndarray:
    """The law x at which ``imbalance(x)``, which is x − x·P, is 0.

    That system is singular. Adding ``any_law·Σx`` on the left and ``any_law`` on the right makes it
    regular, and makes its solution sum to 1.
    """
    law = solve_iteratively(
        lambda x: imbalance(x) + any_law * x.sum(), any_law, guess, _LAW_TOLERANCE, smoother
    )
    return _normalised(law)


def relative_values(
    chain: "csr_array", queues: np.ndarray, costs: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """The solution h of Poisson's equation, h = costs − gain + P·h.

    The gain is the long-run cost a period. h is fixed only up to a constant, which is chosen so
    that ``h[0]`` is the gain. The other arguments are as for ``stationary_law``.
    """
    system = _identity_minus(chain, _VALUE_DISCOUNT)
    tolerance = _VALUE_TOLERANCE * float(np.linalg.norm(costs))
    smoother = (
        _smoother_by_classes(chain, system) if can_factorise(queues) else gauss_seidel(system)
    )
    return solve_iteratively(lambda h: system @ h + h[0], costs, guess, tolerance, smoother)


def _identity_minus(chain: "csr_array", discount: float) -> "csr_array":
    """(1 + discount)·I − P."""
    from scipy.sparse import eye_array

    return (1 + discount) * eye_array(chain.shape[0], format="csr") - chain


def _normalised(law: np.ndarray) -> np.ndarray:
    law = np.maximum(law, 0)  # rounding leaves tiny negative entries
    return law / law.sum()


def _smoother_by_classes(chain: "csr_array", system: "csr_array") -> Smoother:
    """Solves exactly within each communicating class, where mixing is slow.

    Between classes the chain only drains, which Gauss-Seidel follows well.
    """
    sweep = gauss_seidel(system)
    classes = communicating_classes(chain)
    shares_its_class = np.bincount(classes)[classes] > 1
    slow = np.flatnonzero(shares_its_class | (system.diagonal() < _RARELY_LEFT))
    if len(slow) == 0:
        return sweep
    blocks = _identity_minus(chain[slow][:, slow], _VALUE_DISCOUNT).tocoo()
    between_classes = classes[slow[blocks.row]] != classes[slow[blocks.col]]
    blocks.data[between_classes] = 0
    blocks.eliminate_zeros()
    factors = factorise(blocks)

    def smooth(right_side: np.ndarray, x: np.ndarray) -> None:
        sweep(right_side, x)
        residual = right_side - system @ x
        x[slow] += factors.solve(residual[slow])
        sweep(right_side, x)

    return smooth
