"""First come, first matched (FCFM): the arrival takes the neighbour who has waited longest.

With a clock, observations show who that is. Without one the policy keeps a line for each type, in
which each agent has a numbered ticket. Observations then show how many left but not who. Every
waiting agent is as likely to leave as another of its type, so the policy strikes one off at random,
which gives the same law.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import TypeRulebook, age
from matchgym._core.rulebook import Setup
from matchgym._core.state import NO_ARRIVAL
from matchgym._errors import InputError
from matchgym._jit import routine
from matchgym.agents._base.checks import require_active_pairs
from matchgym.agents._base.choices import (
    Choices,
    can_make,
    choices_of,
    greedy_choices,
    make_choices,
    supply,
    waiting_choice,
)
from matchgym.agents._base.policy import RememberingPolicy
from matchgym.agents._base.rule import Memories
from matchgym.agents._base.turn import Turn, random_number
from matchgym.agents._base.type_rule import Program, TypeRule

_MOST_WAITING = 10**8
_NO_CELL = 0  # cells are numbered from 1, so that a memory of zeros has empty lines


class _Lines(NamedTuple):
    """A singly linked line for each type. Each waiting agent has a cell."""

    length: np.ndarray  # (rows, n)
    oldest: np.ndarray  # (rows, n) the cell at the front, if the line is not empty
    newest: np.ndarray  # (rows, n) and at the back
    ticket: np.ndarray  # (rows, cells) earlier agents have lower ones
    behind: np.ndarray  # (rows, cells) the next cell in its line, or among the freed cells
    first_freed: np.ndarray  # (rows,) or _NO_CELL
    cells_used: np.ndarray  # (rows,) so many have ever been used
    tickets_issued: np.ndarray  # (rows,)


@routine
def _join(lines: _Lines, row: int, i: int) -> None:
    cell = lines.first_freed[row]
    if cell == _NO_CELL:
        lines.cells_used[row] += 1
        cell = lines.cells_used[row]
    else:
        lines.first_freed[row] = lines.behind[row, cell]
    lines.tickets_issued[row] += 1
    lines.ticket[row, cell] = lines.tickets_issued[row]
    if lines.length[row, i] == 0:
        lines.oldest[row, i] = cell
    else:
        lines.behind[row, lines.newest[row, i]] = cell
    lines.newest[row, i] = cell
    lines.length[row, i] += 1


@routine
def _leave(lines: _Lines, row: int, i: int, place: int) -> None:
    """Remove the agent who has ``place`` others ahead of it in line i."""
    behind = lines.behind[row]
    ahead = _NO_CELL
    cell = lines.oldest[row, i]
    for _ in range(place):
        ahead = cell
        cell = behind[cell]
    if ahead == _NO_CELL:
        lines.oldest[row, i] = behind[cell]
    else:
        behind[ahead] = behind[cell]
    if cell == lines.newest[row, i]:
        lines.newest[row, i] = ahead
    lines.length[row, i] -= 1
    behind[cell] = lines.first_freed[row]
    lines.first_freed[row] = cell


@routine
def _catch_up(choices: Choices, lines: _Lines, turn: Turn) -> None:
    """Make each line as long as its queue, after departures or a start with queues."""
    length = lines.length[turn.row]
    for i in range(len(length)):
        while length[i] > turn.queues[i]:
            _leave(lines, turn.row, i, int(random_number(turn) * length[i]))
    for i in range(len(length)):
        while choices.used[i] and length[i] < turn.queues[i]:
            _join(lines, turn.row, i)


@routine
def _decide_by_ticket(choices: Choices, parameters: None, lines: _Lines, turn: Turn) -> int:
    if not turn.context.quiet:
        _catch_up(choices, lines, turn)
    if turn.arrival < 0:
        return choices.wait
    row = turn.row
    best = waiting_choice(choices)
    earliest = lines.tickets_issued[row] + 1
    for choice in range(choices.start[turn.arrival], choices.start[turn.arrival + 1]):
        partner = choices.partner[choice]
        if turn.queues[partner] > 0:
            ticket = lines.ticket[row, lines.oldest[row, partner]]
            best = np.uint32(choice) if ticket < earliest else best
            earliest = min(earliest, ticket)
    if best != waiting_choice(choices):
        _leave(lines, row, choices.partner[best], 0)
    elif choices.used[turn.arrival]:
        _join(lines, row, turn.arrival)
    return choices.match[best]


@routine
def _decide_by_age(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    action = choices.wait
    longest = -np.inf
    for m in choices.match[choices_of(choices, turn.arrival)]:
        if can_make(choices, turn, m):
            waited = -1.0  # so that a match with no partner comes last
            for k in range(choices.member.shape[1]):
                i = choices.member[m, k]
                if choices.need[m, k] > int(i == turn.arrival):
                    waited = max(waited, float(age(turn.context, i)))
            if waited > longest:
                action = m
                longest = waited
    return action


@routine
def _decide_after_backlog(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    """If those who wait can be matched with each other, the oldest takes its oldest partner."""
    action = choices.wait
    longest = (-1.0, -1.0)
    for m in choices.order:
        if supply(choices, turn.queues, NO_ARRIVAL, m) > 0:
            oldest, newest = 0.0, np.inf
            for k in range(choices.member.shape[1]):
                if choices.need[m, k] > 0:
                    waited = float(age(turn.context, choices.member[m, k]))
                    oldest, newest = max(oldest, waited), min(newest, waited)
            if (oldest, newest) > longest:
                action, longest = m, (oldest, newest)
    return _decide_by_age(choices, parameters, memory, turn) if action == choices.wait else action


class _TicketRule(TypeRule):
    """Its memory grows with the agents who wait."""

    def with_room(self, memories: Memories, queues: np.ndarray, arrivals: int) -> Memories:
        waiting = int(queues[:, self.choices.used].sum(axis=1, dtype=float).max()) + arrivals
        if waiting > _MOST_WAITING:
            raise InputError(f"fcfm keeps a line of at most {_MOST_WAITING:,} waiting agents")
        lines = memories.own
        if waiting < lines.ticket.shape[1]:
            return memories
        more = ((0, 0), (0, 2 * waiting - lines.ticket.shape[1]))
        lines = lines._replace(ticket=np.pad(lines.ticket, more), behind=np.pad(lines.behind, more))
        return memories._replace(own=lines)


class FirstComeFirstMatched(RememberingPolicy):
    """Matches the arrival with the longest-waiting agent that it can be matched with.

    With no clock it is a policy of the paper's kind: it makes only active matches, which must take
    two agents, and ignores under-demanded agents who wait.

    Args:
        env: The environment that it will act in.
        seed: With no clock, fixes whom it takes to have left.
    """

    name = "fcfm"
    sees = "lengths"

    def _make_rule(self, setup: Setup) -> TypeRule:
        assert isinstance(setup.rulebook, TypeRulebook)
        if setup.rulebook.shows_ages:
            program = Program(_decide_after_backlog, from_empty=_decide_by_age)
            return TypeRule(setup, program, make_choices(setup, range(len(setup.network.matches))))
        require_active_pairs(self.name, setup.network)
        choices = greedy_choices(setup)
        lines = _empty_lines(len(setup.network.types))
        return _TicketRule(setup, Program(_decide_by_ticket, backlog=True), choices, memory=lines)


def _empty_lines(n: int) -> _Lines:
    return _Lines(
        length=np.zeros((1, n), np.int64),
        oldest=np.zeros((1, n), np.int64),
        newest=np.zeros((1, n), np.int64),
        ticket=np.zeros((1, 1), np.int64),
        behind=np.zeros((1, 1), np.int64),
        first_freed=np.zeros(1, np.int64),
        cells_used=np.zeros(1, np.int64),
        tickets_issued=np.zeros(1, np.int64),
    )
