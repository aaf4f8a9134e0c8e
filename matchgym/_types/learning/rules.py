"""From what was learned to a ``Rule``."""

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._types.learning import scores, values
from matchgym._types.learning.scores import Scores
from matchgym._types.learning.values import Lengths, Values
from matchgym.agents._base.choices import Choices
from matchgym.agents._base.priorities import PROGRAM, Priorities
from matchgym.agents._base.type_rule import TypeRule

Parameters = Scores | Values | Priorities  # the last two are only in older releases' files


def learned_rule(setup: Setup, choices: Choices, parameters: Parameters) -> TypeRule:
    if isinstance(parameters, Scores):
        return TypeRule(setup, scores.PROGRAM, choices, parameters)
    if isinstance(parameters, Priorities):
        return TypeRule(setup, PROGRAM, choices, parameters)
    memory = Lengths(np.zeros((1, len(parameters.cap)), np.int64))
    return TypeRule(setup, values.PROGRAM, choices, parameters, memory)
