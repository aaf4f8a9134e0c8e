"""A policy that was learned once, on generated networks. Its rule is in ``_base/priorities.py``."""

import functools
import json
from importlib import resources

from matchgym._core.rulebook import Setup
from matchgym._errors import inapplicable
from matchgym._model.facts import largest_match
from matchgym.agents._base.policy import MemorylessPolicy, no_clock
from matchgym.agents._base.priorities import (
    PROGRAM,
    Inputs,
    Weights,
    lossless_choices,
    weights_from_dict,
)
from matchgym.agents._base.type_rule import TypeRule

WEIGHTS_FILE = "generalist.json"  # ``baselines/generalist.py`` makes it


@functools.cache
def shipped_weights() -> Weights:
    data = json.loads(resources.files(__package__).joinpath(WEIGHTS_FILE).read_text("utf-8"))
    return weights_from_dict(data)


class Generalist(MemorylessPolicy):
    """Scores the arrival's matches with a small network that needs no training on yours.

    It makes only matches that lose nothing, and may keep an arrival waiting for a better use. It
    was learned where nobody leaves, with and without ``discard``.

    Args:
        env: The environment that it will act in. It must have no clock, and no match of more than
            two agents.
    """

    name = "generalist"
    sees = "lengths"
    _refusals = no_clock("it was learned without one")

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _check_network(self, setup: Setup) -> None:
        if largest_match(setup.network) > 2:
            raise inapplicable(self.name, "needs matches of at most two agents")

    def _make_rule(self, setup: Setup) -> TypeRule:
        choices = lossless_choices(setup)
        priorities = Inputs(setup, choices).priorities(shipped_weights())
        return TypeRule(setup, PROGRAM, choices, priorities)
