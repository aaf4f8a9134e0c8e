"""Gomory's fractional cuts.

Take a row of the tableau whose basic variable has the fractional value b. Let t[j] ≥ 0 be how far
nonbasic variable j moves from the bound that it rests on, and a[j] the row's entry for it, with the
sign changed at an upper bound. The row then reads ``x + Σ a[j]·t[j] = b``. For any whole
*multiplier* q, every whole solution satisfies

    Σ frac(q·a[j])·t[j] ≥ frac(q·b),

and the present solution, where t = 0, does not. A cut is taken only from a row whose entries are
plainly fractions with one small *denominator*. The fractional parts are then worked out in
integers, as numerators over that denominator, so no rounding error can make a cut invalid.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import as_int64, long_routine, routine
from matchgym._solvers.tableau import BASIC, Tableau, is_fractional

_MOST_DENOMINATOR = 5000
_MULTIPLIER_LIMIT = 50
_MOST_TRIED = 4  # rows, once one of them has given a cut
_ROW_OFFSET = 609  # modulo the number of rows, it makes each cut start looking somewhere else
_ENTRY_ERROR = 1e-7  # how far an entry times its denominator may be from a whole number
_VALUE_ERROR = 1e-4  # the same for a value, which can be much larger
_NO_UPPER_BOUND = 1e12  # for a cut's slack, since every bound must be finite

# For the score of a cut.
_ZERO_COST = 1e-9
_COSTLY_WEIGHT = 1e-3
_TIE_WEIGHT = 1e-6


class _Cut(NamedTuple):
    row: int
    denominator: int
    multiplier: int
    shortfall: int  # the numerator of frac(q·b); 0 if the row gives no cut


@long_routine
def add_cut(tableau: Tableau, rows: int, slack: int) -> bool:
    """Write a cut from the first ``rows`` rows into the next, with ``slack`` as its basic variable.

    Returns False if no row gives one. The tableau's column for ``slack`` must be all zeros.
    """
    entries, basis, variables = tableau
    cut = _choose_cut(tableau, rows)
    if cut.shortfall == 0:
        return False
    # The new row is slack − Σ frac(q·a[j])·t[j] = −frac(q·b), so the slack starts out of bounds.
    for j in range(len(variables)):
        fraction = _numerator(tableau, cut, j) / cut.denominator
        entries[rows, j] = -fraction if variables[j]["value"] == variables[j]["lower"] else fraction
    entries[rows, slack] = 1
    basis[rows] = slack
    variables[slack]["upper"] = _NO_UPPER_BOUND
    variables[slack]["value"] = -(cut.shortfall / cut.denominator)
    variables[slack]["reduced_cost"] = BASIC
    return True


@routine
def _choose_cut(tableau: Tableau, rows: int) -> _Cut:
    """The cut with the best score among those of a few fractional rows."""
    best = _Cut(0, 0, 0, 0)
    best_score = 0.0
    tried = 0
    for place in range(rows):
        row = (place + _ROW_OFFSET) % rows
        if not is_fractional(tableau.variables[tableau.basis[row]]["value"]):
            continue
        if tried >= _MOST_TRIED and best.shortfall > 0:
            break
        tried += 1
        cut = _cut_from(tableau, row)
        if cut.shortfall > 0:
            score = _score(tableau, cut)
            if score > best_score:
                best = cut
                best_score = score
    return best


@routine
def _cut_from(tableau: Tableau, row: int) -> _Cut:
    """The row's cut with the multiplier that makes frac(q·b) largest."""
    denominator = _common_denominator(tableau, row)
    scaled_value = tableau.variables[tableau.basis[row]]["value"] * denominator
    if denominator == 0 or abs(scaled_value - np.rint(scaled_value)) > _VALUE_ERROR:
        return _Cut(row, 0, 0, 0)
    numerator = as_int64(np.rint(scaled_value)) % denominator
    multiplier = 1
    shortfall = numerator
    for q in range(2, min(denominator, _MULTIPLIER_LIMIT)):
        if q * numerator % denominator > shortfall:
            multiplier = q
            shortfall = q * numerator % denominator
    return _Cut(row, denominator, multiplier, shortfall)


@routine
def _common_denominator(tableau: Tableau, row: int) -> int:
    """The least whole number that makes the row's entries whole, or 0 if it is too large."""
    denominator = 1
    for j in range(len(tableau.variables)):
        entry = tableau.entries[row, j] * denominator
        if not _is_whole(entry) and _can_move(tableau, j):
            factor = 2
            while not _is_whole(entry * factor):
                factor += 1
                if denominator * factor > _MOST_DENOMINATOR:
                    return 0
            denominator *= factor
    return denominator


@routine
def _is_whole(entry: float) -> bool:
    return abs(entry - np.rint(entry)) <= _ENTRY_ERROR


@routine
def _can_move(tableau: Tableau, j: int) -> bool:
    """If a variable cannot, its t is 0 and its entry does not matter."""
    return tableau.variables[j]["upper"] > tableau.variables[j]["lower"]


@routine
def _numerator(tableau: Tableau, cut: _Cut, j: int) -> int:
    """frac(q·a[j]), times the cut's denominator."""
    entry = tableau.entries[cut.row, j]
    if entry == 0 or not _can_move(tableau, j):
        return 0
    if tableau.variables[j]["value"] != tableau.variables[j]["lower"]:
        entry = -entry
    return as_int64(np.rint(entry * cut.denominator)) * cut.multiplier % cut.denominator


@routine
def _score(tableau: Tableau, cut: _Cut) -> float:
    """The least that satisfying the cut must cost, which is how far it lowers the bound.

    That is often 0. A tie goes to the cut with the least weight on variables that move for free.
    """
    least_cost = np.inf  # of adding 1 to the cut's left side, in numerators
    size = 1.0
    for j in range(len(tableau.variables)):
        numerator = _numerator(tableau, cut, j)
        if numerator > 0:
            cost = abs(tableau.variables[j]["reduced_cost"])
            least_cost = min(least_cost, cost / numerator)
            size += numerator if cost < _ZERO_COST else numerator * _COSTLY_WEIGHT
    return cut.shortfall * (least_cost + _TIE_WEIGHT / size)
