"""Children first: static priority, except that an arrival never takes a waiting parent."""

from matchgym._core.rulebook import Setup
from matchgym.agents._base.checks import require_active_pairs
from matchgym.agents._base.choices import first_choice, make_choices
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.type_rule import Program, TypeRule
from matchgym.agents._static_priority import acyclic_forest, deepest_first


class ChildrenFirst(MemorylessPolicy):
    """Takes a waiting child in the tree of active matches if there is one, and otherwise queues.

    Args:
        env: The environment that it will act in.
    """

    name = "children-first"
    sees = "local_availability"

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _check_network(self, setup: Setup) -> None:
        require_active_pairs(self.name, setup.network)

    def _make_rule(self, setup: Setup) -> TypeRule:
        forest = acyclic_forest(self.name, setup.network)
        choices = make_choices(
            setup,
            deepest_first(forest),
            ignored=setup.network.plan.under_demanded,
            permits=lambda arrival, partners: forest.parent[arrival] not in partners,
        )
        # It leaves matchable agents waiting on purpose, so it has no backlog to work off.
        return TypeRule(setup, Program(first_choice, for_pairs=first_choice), choices)
