"""The paper's class of policies, which see only which queues are available, as a table.

For each type of arrival, the table has a row for each subset of the queues that it sees. Bit k of
the row's number says whether anyone waits in the kth of those queues.
"""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchgym._core.of_types import make_match_table
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._errors import InputError, inapplicable, listing, one_of, place, quoted
from matchgym._jit import routine
from matchgym._model.facts import match_label
from matchgym._model.network import Network
from matchgym.agents._base.checks import checked_chances, setup_of
from matchgym.agents._base.choices import Choices, make_choices
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.rule import Memories
from matchgym.agents._base.turn import Turn, random_number
from matchgym.agents._base.type_rule import Program, TypeRule

AVAILABILITY_MODES = ("availability", "local_availability")
ChanceRule = Callable[[np.ndarray, int], ArrayLike]

_MOST_ROWS = 300_000  # each is a call of a Python function
_RANDOM = -1  # in place of a row's one action


class Rows(NamedTuple):
    """Which row of a table each observation has. The last row is for a step with no arrival."""

    first: np.ndarray  # (n + 1,) the first row of each arrival
    bit: np.ndarray  # (n, n) for each arrival, what an available queue adds to that; 0 if unseen

    def of(self, queues: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
        """The row of each of these states, shape (k, n), with its arrival."""
        return self.first[arrivals] + (self.bit[arrivals] * (queues > 0)).sum(axis=1)

    def observation(self, row: int) -> tuple[np.ndarray, int]:
        """Whether each queue is available, and the arrival."""
        arrival = int(self.first.searchsorted(row, "right")) - 1
        return (row - self.first[arrival]) & self.bit[arrival] > 0, arrival


def make_rows(network: Network, settings: Settings) -> Rows:
    """An arrival does not see a type that is discarded, or in a local mode one that is far off."""
    n = len(network.types)
    matches = make_match_table(network, settings)
    is_seen = np.tile(matches.keep > 0, (n, 1))
    if settings.local:
        is_seen &= matches.sight[:n]
    sizes = 2.0 ** is_seen.sum(axis=1)
    if sizes.sum() > _MOST_ROWS:
        raise inapplicable(
            "a table of availability",
            f"has at most {_MOST_ROWS:,} rows, and would need {sizes.sum():.3g} here. One of "
            "local_availability may be smaller, and a numba.njit function needs none",
        )
    bit = np.where(is_seen, 2 ** np.maximum(is_seen.cumsum(axis=1) - 1, 0), 0)
    return Rows(np.append(0, sizes.cumsum()).astype(np.int64), bit)


class Table(NamedTuple):
    rows: Rows
    chances: np.ndarray  # (rows, actions)
    is_reached: np.ndarray  # (rows,) from empty queues, as far as is known
    sure: np.ndarray  # (rows,) the action that has chance 1, or _RANDOM

    def reached_rows(self, arrival: int) -> np.ndarray:
        own = np.arange(self.rows.first[arrival], self.rows.first[arrival + 1])
        return own[self.is_reached[own]]


def make_table(rows: Rows, chances: np.ndarray, is_reached: np.ndarray) -> Table:
    sure = np.where(chances.max(axis=1) == 1, chances.argmax(axis=1), _RANDOM)
    return Table(rows, chances, is_reached, sure)


@routine
def _row_of(rows: Rows, queues: np.ndarray, arrival: int) -> int:
    row = rows.first[arrival]  # no arrival is -1, which gives the last row
    if arrival >= 0:
        for i in range(len(queues)):
            row += rows.bit[arrival, i] * (queues[i] > 0)
    return row


@routine
def _decide(choices: Choices, table: Table, memory: None, turn: Turn) -> int:
    row = _row_of(table.rows, turn.queues, turn.arrival)
    action = table.sure[row]
    if action == _RANDOM:
        # Lay the chances end to end, and take the last that starts at or before a random point.
        point = random_number(turn)
        start = 0.0
        for candidate in range(table.chances.shape[1]):
            if start <= point and table.chances[row, candidate] > 0:
                action = candidate
            start += table.chances[row, candidate]
    return action


class _TableRule(TypeRule):
    def probabilities(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        n = len(self.choices.used)
        queues, is_arrival = observations[:, :n], observations[:, n : 2 * n] > 0.5
        found = self.parameters.rows.of(queues, is_arrival.argmax(axis=1))
        return self.parameters.chances[np.where(is_arrival.any(axis=1), found, -1)]


def table_rule(setup: Setup, table: Table) -> TypeRule:
    choices = make_choices(setup, np.flatnonzero(table.chances[:, :-1].any(axis=0)))
    return _TableRule(setup, Program(_decide), choices, table)


class AvailabilityTable(MemorylessPolicy):
    """A policy of your own that sees only which queues are available, and the arrival.

    Your rule is asked once about every observation, and its answers are kept in a table. So it runs
    compiled, and in exact analysis. At a step with no arrival, such as a tick, it waits.

    Args:
        env: The environment that it will act in, which must be a market of types.
        rule: Takes ``(available, arrival)``: an array that is true for each type of which someone
            waits, and the index of the arrival's type. It returns the chance of each action, with
            waiting last; or else the one action. A match must have all its agents there.
        seed: Fixes its draws.
        observation: ``"availability"``, or ``"local_availability"`` for a rule that is shown only
            the queues that share a match with the arrival. By default it is local if ``env`` is.

    Examples:
        Take the arrival's first match that is possible:

        >>> from matchgym import analysis, load_network
        >>> from matchgym.agents import AvailabilityTable
        >>> network = load_network("path4")
        >>> def first(available, arrival):
        ...     for m, (i, j) in enumerate(network.match_types):
        ...         if (i == arrival and available[j]) or (j == arrival and available[i]):
        ...             return m
        ...     return len(network.matches)
        >>> run = analysis.long_run(network, lambda env: AvailabilityTable(env, first))
        >>> round(run.fluid_regret, 4)
        3.9714
    """

    name: ClassVar[str] = "availability-table"
    sees = "availability"

    def __init__(
        self, env: object, rule: ChanceRule, seed: int | None = None, observation: str | None = None
    ) -> None:
        if not callable(rule):
            raise InputError(f"rule is a function of (available, arrival), not {quoted(rule)}")
        if observation is None:
            observation = AVAILABILITY_MODES[setup_of(env).settings.local]
        self.sees = one_of("observation mode", observation, AVAILABILITY_MODES)  # type: ignore[misc]
        self._chance_rule = rule
        super().__init__(env, seed)

    def _make_rule(self, setup: Setup) -> TypeRule:
        network, settings, _ = setup
        shown = Settings(self.sees, discard=settings.discard)
        rows = make_rows(network, shown)
        wait = len(network.matches)
        chances = np.zeros((rows.first[-1] + 1, wait + 1))
        chances[-1, wait] = 1
        for row in range(rows.first[-1]):
            chances[row] = self._chances(setup, *rows.observation(row))
        return table_rule(setup, make_table(rows, chances, np.ones(len(chances), bool)))

    def _chances(self, setup: Setup, available: np.ndarray, arrival: int) -> np.ndarray:
        network = setup.network
        actions = len(network.matches) + 1
        present = available + (np.arange(len(available)) == arrival).astype(int)
        waiting = listing([network.types[i] for i in np.flatnonzero(available)]) or "nobody"
        with place(f"when {network.types[arrival]} arrives and {waiting} waits"):
            answer = self._chance_rule(available, arrival)
            if isinstance(answer, int | np.integer):
                if not 0 <= answer < actions:
                    raise InputError(f"an action is from 0 to {actions - 1}, not {answer}")
                answer = np.arange(actions) == answer
            chances = checked_chances(answer, actions, "the rule")
            for m in np.flatnonzero(chances[:-1]).tolist():
                if (network.matrix[:, m] > present).any():
                    raise InputError(f"the rule makes {match_label(network, m)}, who are not there")
                if setup.settings.active_only and not network.plan.active[m]:
                    raise InputError(
                        f"the rule makes {match_label(network, m)}, against active_only"
                    )
        return chances
