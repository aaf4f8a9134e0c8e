"""The kernels built from one policy's rule."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.agents._base.options import Options, first_possible
from matchgym.engine._of_types import Context, TypeRulebook, read_queues
from matchgym.engine._rollout import general_loop, pair_loop

Rule = Callable[[Options, Any, np.ndarray, np.ndarray, int, Context], int]


@routine
def _ignore(memory: np.ndarray, changed: int, length: int) -> None:
    pass


@routine
def _first_of_backlog(options: Options, queues: np.ndarray) -> int:
    return first_possible(options, queues, -1)


@routine
def _no_backlog(options: Options, queues: np.ndarray) -> int:
    return options.wait


class Program:
    """``decide(options, extra, memory, queues, arrival, context)`` is the rule; the same code
    serves ``act`` and ``compare``. ``extra`` is the policy's own data, and ``memory`` is an
    int64 array for each market whose first entry is a random stream.

    Args:
        backlog: Agents who could be matched with each other go first. That can only happen after
            a start with queues, so other rollouts do not check.
        quick: The same rule for a market that began empty, if it then need look at less.
        pairs: The same for ``pair_loop``, if the policy only ever matches the arrival.
        notice: Goes with ``pairs``.
    """

    def __init__(
        self,
        decide: Rule,
        *,
        backlog: bool = False,
        quick: Rule | None = None,
        pairs: Rule | None = None,
        notice: Callable[[np.ndarray, int, int], None] = _ignore,
    ) -> None:
        self._decide, self._quick = decide, quick or decide
        self._backlog = _first_of_backlog if backlog else _no_backlog
        self._variant = f"{decide.__module__.rpartition('.')[2]}_{decide.__name__}_{backlog}"
        self.pair_loop = pairs and pair_loop(pairs, notice, self._variant)
        self.act = functools.cache(self._act)
        self.general_loop = functools.cache(self._general_loop)

    def _act(self, book: TypeRulebook[Any, Any]) -> Kernel:
        decide, backlog, read_moment = self._decide, self._backlog, book.contexts.from_observation

        def act(
            options: Options,
            extra: Any,
            memories: np.ndarray,
            obs: np.ndarray,
            queues: np.ndarray,
            since: np.ndarray,
            actions: np.ndarray,
        ) -> None:
            for e in range(len(obs)):
                arrival, context = read_queues(obs[e], queues), read_moment(obs[e], since)
                actions[e] = backlog(options, queues)
                if actions[e] == options.wait:
                    memory = memories[min(e, len(memories) - 1)]
                    actions[e] = decide(options, extra, memory, queues, arrival, context)

        return Kernel(act, f"{self._variant}_{book.routines.name}")

    def _general_loop(self, book: TypeRulebook[Any, Any], from_empty: bool) -> Kernel:
        rule, backlog = (self._quick, None) if from_empty else (self._decide, self._backlog)
        return general_loop(book, rule, backlog, self._variant)
