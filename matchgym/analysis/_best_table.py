"""What ``optimal`` returns for a mode that shows only availability."""

from dataclasses import dataclass

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._kinds import make_setup
from matchgym._model.network import Network
from matchgym._terminal import paragraph
from matchgym._types.learning.availability import best_table
from matchgym._types.learning.table_words import table_in_words
from matchgym.agents import AvailabilityTable
from matchgym.agents._availability_table import ChanceRule, Table


class _FoundTable(AvailabilityTable):
    """It keeps the plan of the network that it was found for, as a learned policy does."""

    def __init__(self, env: object, rule: ChanceRule, found_for: Setup) -> None:
        self.learned_on = found_for
        super().__init__(env, rule, observation=found_for.settings.observation)


class TablePolicy:
    """A policy factory, as a shipped policy's class is."""

    def __init__(self, setup: Setup, table: Table) -> None:
        self.name = f"best {setup.settings.observation}"
        self._setup = setup
        self._table = table

    def __call__(self, env: object) -> AvailabilityTable:
        return _FoundTable(env, self.rule, self._setup)

    def rule(self, available: np.ndarray, arrival: int) -> np.ndarray:
        """The table's row for one observation, as ``AvailabilityTable`` asks for it.

        Args:
            available: True for each type of which someone waits.
            arrival: The index of the arrival's type.

        Returns:
            The chance of each action, with waiting last.
        """
        row = self._table.rows.of(np.array([available]), np.array([arrival])).item()
        return self._table.chances[row].copy()

    def __str__(self) -> str:
        return table_in_words(self._setup.network, self._table)


@dataclass(frozen=True, eq=False, repr=False)
class BestFound:
    """The best table of availability that was found. ``print`` shows it as rules.

    It is a local optimum, so a better one may exist.

    Attributes:
        fluid_regret: What ``policy`` attains in the long run, evaluated as ``long_run`` would.
        reward_per_period: What its matches pay.
        mean_queues: Under ``policy``, shape (n,).
        tried_waiting: False if there were too many states to try any but greedy tables.
        policy: A function from an environment to an ``AvailabilityTable``. Its ``rule`` is the
            function of ``(available, arrival)``.
    """

    fluid_regret: float
    reward_per_period: float
    mean_queues: np.ndarray
    tried_waiting: bool
    policy: TablePolicy

    def __repr__(self) -> str:
        among = "" if self.tried_waiting else " among the greedy ones, as the others are too many"
        heading = f"The best table found{among}. Its long-run regret is {self.fluid_regret:#.5g}."
        return f"{paragraph(heading)}\n\n{self.policy}"


def best_found(network: Network, observation: str) -> BestFound:
    setup = make_setup(network, Settings(observation))
    table, run, tried_waiting = best_table(setup)
    assert run.fluid_regret is not None and run.mean_queues is not None
    assert run.reward_per_period is not None
    policy = TablePolicy(setup, table)
    return BestFound(
        run.fluid_regret, run.reward_per_period, run.mean_queues, tried_waiting, policy
    )
