"""From what was learned to a ``Rule``."""

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._types.learning import scores, values
from matchgym._types.learning.scores import Scores
from matchgym._types.learning.values import Lengths, Values
from matchgym.agents._base.choices import Choices
from matchgym.agents._base.priorities import PROGRAM, Priorities
from matchgym.agents._base.type_rule import TypeRule

Parameters = Scores | Values | Priorities  # only release 0.3.0 learned the last


def work_to_decide(choices: Choices, parameters: Parameters) -> np.ndarray:
    """For each type of arrival, the matches and queues that a decision looks at."""
    if isinstance(parameters, Values):
        return np.full(len(choices.used), len(choices.order) + len(parameters.cap))
    queues_a_choice = 1 if choices.pairs else choices.member.shape[1]
    return np.diff(choices.start).astype(np.int64) * queues_a_choice


def learned_rule(setup: Setup, choices: Choices, parameters: Parameters) -> TypeRule:
    if isinstance(parameters, Scores):
        return TypeRule(setup, scores.PROGRAM, choices, parameters)
    if isinstance(parameters, Priorities):
        return TypeRule(setup, PROGRAM, choices, parameters)
    memory = Lengths(np.zeros((1, len(parameters.cap)), np.int64))
    return TypeRule(setup, values.PROGRAM, choices, parameters, memory)
