"""The ways for a newcomer to be in a match of individuals, and when each condition can be tested.

A *placing* gives the newcomer one of a match's places: that of a, b or c. A place is left out if
the match is symmetric, so that an earlier one finds the same sets of members. Rewards may
then differ in the last bit from those of another order.

Take the cycle ``arc(a, b) and arc(b, c) and arc(c, a)``. It is the same in any rotation, so the
newcomer is tried only as a. The first arc is tested for each possible b, the last for each c, and
the middle one only for each b and c that have passed.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._jit import bundle
from matchgym._model.formulas.compiling import MatchPrograms
from matchgym._model.formulas.inspection import Signatures, members_used
from matchgym._model.formulas.instructions import MOST_MEMBERS, NO_PROGRAM, Code

NO_TYPE = -1  # of the last place in a pair
ROLE = np.dtype(
    [("place", np.int64), ("type", np.int64), ("first_test", np.int64), ("end_of_tests", np.int64)]
)


@bundle
class Placings(NamedTuple):
    """A *test* is the program of one part of a ``when``."""

    matches: np.ndarray  # (P,) the match of each
    own: np.ndarray  # (P,) the newcomer's ROLE records. Their tests need both partners
    partners: np.ndarray  # (P, 2) ROLE records. Their tests need only that partner and the newcomer
    tests: np.ndarray


def make_placings(
    code: Code, programs: Sequence[MatchPrograms], member_types: Sequence[Sequence[int]]
) -> Placings:
    """``member_types`` has the type of each match's a, b and any c."""
    matches, own, partners = [], [], []
    tests: list[int] = []

    def role(place: int, types: Sequence[int], its_tests: list[int]) -> tuple[int, int, int, int]:
        tests.extend(its_tests)
        agent_type = types[place] if place < len(types) else NO_TYPE
        return place, agent_type, len(tests) - len(its_tests), len(tests)

    for m, (match, types) in enumerate(zip(programs, member_types, strict=True)):
        used = {test: members_used(code, test) for test in match.conditions}
        for place in _places_to_try(code, match, types):
            first, second = (other for other in range(MOST_MEMBERS) if other != place)
            needs = {test: members - {place} for test, members in used.items()}  # of the partners
            of_first = [test for test in needs if needs[test] in (set(), {first})]
            of_second = [test for test in needs if needs[test] == {second}]
            of_both = [test for test in needs if needs[test] == {first, second}]
            matches.append(m)
            own.append(role(place, types, of_both))
            partners.append([role(first, types, of_first), role(second, types, of_second)])
    return Placings(
        np.array(matches, np.int64),
        np.array(own, ROLE),
        np.array(partners, ROLE),
        np.array(tests, np.int64),
    )


def _places_to_try(code: Code, match: MatchPrograms, types: Sequence[int]) -> Iterator[int]:
    """Those that no symmetry of the match moves to an earlier place."""
    signatures = Signatures(code)

    def meaning(places: Sequence[int]) -> object:
        """Of the match, if member k were in ``places[k]``."""
        conditions = {signatures.of(test, places).exact for test in match.conditions}
        amounts = [one for one in (match.reward, match.fails) if one != NO_PROGRAM]
        values = [signatures.of(amount, places).loose for amount in amounts]
        return [types[k] for k in places], conditions, values

    as_written = meaning(range(len(types)))
    orders = itertools.permutations(range(len(types)))
    symmetries = [places for places in orders if meaning(places) == as_written]
    for place in range(len(types)):
        if all(places[place] >= place for places in symmetries):
            yield place
