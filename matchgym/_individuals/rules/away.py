"""Who comes back after a match and how, and the arrays that hold them until they do.

An agent who is away has no seat in the pool. Its time of return and its new traits are drawn at the
match. Observations use a copy of each formula that has every draw at its mean.
"""

from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._jit import as_int64, bundle, long_routine, routine
from matchgym._jit.splitmix import draw
from matchgym._model.facts import most_returning, on_a_cycle, return_types, server_types
from matchgym._model.formulas.instructions import MOST_MEMBERS, TAG, Code
from matchgym._model.formulas.interpreter import Work, evaluate
from matchgym._model.network import Network, model_of

STAYS_MATCHED = -1  # in place of the type that a member comes back as
NO_SERVER = -1
_RETURN = np.dtype(
    [
        ("type", np.int64),
        ("keeps_type", bool),
        ("server", np.int64),  # the type that is busy while it is away, or NO_SERVER
        ("after", np.int64),  # this and the next are programs, as in ``Drawn``
        ("typical_after", np.int64),
        ("first_change", np.int64),
        ("end_of_changes", np.int64),
    ]
)
_CHANGE = np.dtype([("value", np.int64), ("program", np.int64), ("typical", np.int64)])
_ABSENCE = np.dtype(
    [
        ("type", np.int64),  # that it comes back as
        ("match", np.int64),  # which it went to, and its place there
        ("place", np.int64),
        ("visits", np.int64),  # with the one to come
        ("arrived", float),
        ("went", float),
        ("back", float),
        ("entered", float),  # when its stay began, and when that ends
        ("leaves", float),
    ]
)


@bundle
class Returning(NamedTuple):
    returns: np.ndarray  # (d, MOST_MEMBERS) _RETURN records
    changes: np.ndarray  # _CHANGE records: the traits that change
    lacks: np.ndarray  # (n, values) true for the traits that each type does not have
    most: int  # members of one match who come back


@bundle
class Away(NamedTuple):
    """N markets, with the same room in each. Those who are away come first, in no order."""

    size: np.ndarray  # (N,)
    by_type: np.ndarray  # (N, n) by the type that they come back as
    absences: np.ndarray  # (N, room) _ABSENCE records
    values: np.ndarray  # (N, room, values) as they will be
    members: np.ndarray  # (N, room · MOST_MEMBERS, values) of their matches, for a fork to draw by


def make_returning(network: Network) -> Returning:
    model = model_of(network)
    returns = np.zeros((len(model.matches), MOST_MEMBERS), _RETURN)
    returns["type"] = STAYS_MATCHED
    is_server = server_types(network)
    changes: list[tuple[int, int, int]] = []
    for m, match in enumerate(model.matches):
        for one in match.returns:
            first = len(changes)
            for name, drawn in one.traits.items():
                changes.append((model.traits[name].value, drawn.program, drawn.typical))
            new_type = network.types.index(one.type)
            old_type = network.types.index(network.matches[m].types[one.place])
            server = old_type if is_server[old_type] and is_server[new_type] else NO_SERVER
            after = (one.after.program, one.after.typical)
            returns[m, one.place] = (new_type, one.keeps_type, server, *after, first, len(changes))
    lacks = np.zeros((len(model.types), model.size), bool)
    for i, own in enumerate(model.types):
        lacks[i, [one.value for one in model.traits.values() if one.name not in own.traits]] = True
    return Returning(returns, np.array(changes, _CHANGE), lacks, most_returning(network))


def refuse_endless_play_out(network: Network) -> None:
    """A new type brings a new stay, so a cycle of them that uses nobody up need never end."""
    changes = []
    for match, returns in zip(network.matches, return_types(network), strict=True):
        if len(returns) == len(match.types):
            changes += [(old, new) for old, new in returns if old != new]
    is_endless = on_a_cycle(network, changes) & np.isfinite(network.patience)
    if is_endless.any():
        name = quoted(network.types[is_endless.argmax()])
        raise InputError(
            f"playing out might never end: {name} can come back as another "
            "type and then as itself, with a new stay, by matches from which all come back. "
            "Give play_out=False (--no-play-out)"
        )


def make_away(rows: int, n: int, values: int, room: int) -> Away:
    return Away(
        size=np.zeros(rows, np.int64),
        by_type=np.zeros((rows, n), np.int64),
        absences=np.zeros((rows, room), _ABSENCE),
        values=np.zeros((rows, room, values)),
        members=np.zeros((rows, room * MOST_MEMBERS, values)),
    )


def with_room_away(away: Away, needed: int) -> Away:
    rows, room, values = away.values.shape
    if needed <= room:
        return away
    new = make_away(rows, away.by_type.shape[1], values, 2 * needed)
    new.absences[:, :room] = away.absences
    new.values[:, :room] = away.values
    new.members[:, : room * MOST_MEMBERS] = away.members
    return new._replace(size=away.size, by_type=away.by_type)


@routine
def luck_of_member(values: np.ndarray, visits: int) -> np.uint64:
    """Summed over the members that settle them, it is the key of a return's draws."""
    return draw(draw(np.int64(values[TAG]), 0), visits)


@long_routine
def come_back(
    code: Code,
    returning: Returning,
    work: Work,
    all_values: np.ndarray,
    row: int,
    own: np.void,
    place: int,
    key: int,
    is_typical: bool | np.bool_,
    into: np.ndarray,
) -> float:
    """Fill ``into`` with the values that a member comes back with, and return its time away.

    The match's members are in the first lane of ``work``, and ``own`` is that member's _RETURN. The
    time is in time units. If ``is_typical``, each draw is at its mean.
    """
    one = as_int64(1)
    before = all_values[row, work.members[place, 0]]
    for k in range(len(into)):
        into[k] = np.nan if returning.lacks[own["type"], k] else before[k]
    for change in returning.changes[own["first_change"] : own["end_of_changes"]]:
        program = change["typical"] if is_typical else change["program"]
        into[change["value"]] = work.registers[
            evaluate(code, work, all_values, row, key, program, one), 0
        ]
    program = own["typical_after"] if is_typical else own["after"]
    return work.registers[evaluate(code, work, all_values, row, key, program, one), 0]


@routine
def in_microseconds(after: float, time_scale: float) -> float:
    return max(np.rint(after * time_scale), 1.0)
