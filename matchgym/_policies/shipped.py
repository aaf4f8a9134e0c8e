"""The shipped policies by name."""

from matchgym import agents
from matchgym._types.untimed.defaults import BASELINES
from matchgym.agents._base.policy import Policy


def _shipped_policies() -> dict[str, type[Policy]]:
    """Each class under its name: the paper's baselines first, and then the rest alphabetically."""
    classes = [getattr(agents, name) for name in agents.__all__]
    classes.remove(agents.AvailabilityTable)  # it needs a rule
    classes.sort(key=lambda policy_class: policy_class.name)
    return {policy_class.name: policy_class for policy_class in [*BASELINES, *classes]}


SHIPPED = _shipped_policies()

# What ``learn`` may return in place of what it has learned. Of two that tie, it takes the earlier.
# ``optimal`` is not among them: it can take minutes to build, and is refused on most networks.
# Nor is ``score``, which with no formulas of the user's is ``max-reward``.
ADOPTABLE = {
    name: one for name, one in SHIPPED.items() if one not in (agents.Optimal, agents.Score)
}
