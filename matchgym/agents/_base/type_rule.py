"""``TypeRule``: a policy's rule in a market of types."""

from typing import Any, NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.of_types import TypeRulebook
from matchgym._core.readings import Readings
from matchgym._core.rulebook import Setup
from matchgym._jit import routine
from matchgym._model.facts import is_idealised
from matchgym.agents._base.choices import Choices
from matchgym.agents._base.loops import (
    Decide,
    Notice,
    Observer,
    Scratch,
    TypePlayer,
    act_kernel,
    observing_loop,
    pair_loop,
    state_loop,
)
from matchgym.agents._base.rollout import FULL
from matchgym.agents._base.rule import Memories, Rule


@routine
def _notice_nothing(memory: object, row: int, changed: int, length: int) -> None:
    pass


class Program(NamedTuple):
    """The routines of a rule. Only ``decide`` is needed; the last three are for speed.

    Attributes:
        decide: Takes ``(choices, parameters, memory, turn)``, and returns a legal action.
        backlog: Whether waiting agents who can be matched with each other go first, by the order
            of ``choices``. A greedy rule needs that after a start with queues, and only then.
        from_empty: Stands in for ``decide`` in a market that began empty. There a greedy rule
            need look only at the arrival's matches.
        for_pairs: Stands in for ``decide`` in ``pair_loop``. It must either wait or match the
            arrival, and there always is one.
        notice: In ``pair_loop``, gets ``(memory, row, type, length)`` when a queue has changed.
    """

    decide: Decide
    backlog: bool = False
    from_empty: Decide | None = None
    for_pairs: Decide | None = None
    notice: Notice = _notice_nothing


class TypeRule(Rule):
    """A program, with what its routines are given.

    Args:
        setup: Its rulebook is a ``TypeRulebook``.
        program: The routines.
        choices: The matches that they may make.
        parameters: Whatever else they read: a number, a contiguous array, or a ``NamedTuple`` of
            those. Its type must be the same on every network.
        memory: What they keep between turns, for one market: see ``Memories.own``.
    """

    def __init__(
        self,
        setup: Setup,
        program: Program,
        choices: Choices,
        parameters: Any = None,
        memory: object = None,
    ) -> None:
        assert isinstance(setup.rulebook, TypeRulebook)
        super().__init__(setup, memory)
        self.program = program
        self.choices = choices
        self.parameters = parameters
        self._routines = setup.rulebook.routines
        self._contexts = setup.rulebook.contexts
        self._scratch = self._new_scratch()  # for ``act``, which its policy lets one thread call

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        program = self.program
        kernel = act_kernel(program.decide, program.backlog, self._contexts, self._routines.name)
        actions = np.empty(len(observations), np.int64)
        openings = self.at_opening(observations)
        kernel.direct(self._player(memories), observations, self._scratch, openings, actions)
        return actions

    def play(self, markets: Markets, memories: Memories, until: int, readings: Readings) -> None:
        program = self.program
        player = self._player(memories)
        if program.for_pairs and self._suits_pair_loop(markets):
            run_pairs = pair_loop(program.for_pairs, program.notice)
            run_pairs(markets.rules, markets.state, player, until, readings)
            return

        own: TypePlayer | Observer = player
        if _began_empty(markets):
            run = state_loop(program.from_empty or program.decide, self._routines, self._contexts)
        else:
            run = observing_loop(program.decide, program.backlog, self._routines, self._contexts)
            obs = np.empty((1, markets.observation_size), np.float32)
            mask = np.empty((1, markets.action_count), np.int8)
            own = Observer(player, obs, mask, self._new_scratch())
        ends = np.full(markets.rows, until)
        while run(markets.rules, markets.state, own, ends, readings) == FULL:
            markets.make_room()

    @property
    def sees_more_with_lengths(self) -> bool:
        """Availability hides a match that takes two waiting agents of one type."""
        choices = self.choices
        return not choices.pairs and choices.need[choices.order].max(initial=0) >= 2

    @property
    def makes_only_active_matches(self) -> bool:
        return bool(self.setup.network.plan.active[self.choices.order].all())

    def _suits_pair_loop(self, markets: Markets) -> bool:
        return self.choices.pairs and _began_empty(markets) and is_idealised(markets.setup.network)

    def _player(self, memories: Memories) -> TypePlayer:
        return TypePlayer(self.choices, self.parameters, memories.own, memories.streams)

    def _new_scratch(self) -> Scratch:
        n = len(self.setup.network.types)
        return Scratch(queues=np.zeros(n, np.int64), since=np.zeros(n))


def _began_empty(markets: Markets) -> bool:
    return not markets.state.initial_queues.any()
