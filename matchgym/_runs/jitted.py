"""A user's ``numba.njit`` function of the observation, played inside a kernel.

The kernel calls it by its address, so each kind of market has one loop for all such functions.
Numba keeps one state of ``np.random`` for each thread. So the markets of a batch are played one
after another, each from its own seed, and not side by side.
"""

import functools
import pickle
import random
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from matchgym._core.markets import Markets
from matchgym._core.readings import Readings
from matchgym._core.rulebook import Routines, Rules, Setup
from matchgym._core.state import Own, State
from matchgym._core.streams import stream
from matchgym._errors import InputError, TooFewOffers
from matchgym._jit import Kernel, routine
from matchgym._jit.linking import address_of, call_at
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym.agents._base.rollout import DONE, FULL, STOP, rollout
from matchgym.agents._base.rule import Memories, Rule

_Function = Callable[[np.ndarray], int]
_ARGUMENTS = (numba.float32[::1],)


class _Player(NamedTuple):
    address: int
    streams: np.ndarray
    is_seeded: np.ndarray
    strict: bool  # an illegal action is refused, and not taken for waiting
    obs: np.ndarray  # room for one observation, with a leading axis of 1
    mask: np.ndarray
    illegal: np.ndarray  # that of ``Readings``
    refused: np.ndarray  # (1,) the action at which the loop stopped


def generator_states(env: gym.Env) -> Callable[[], bytes]:
    """A function whose value changes when anything draws from a generator that a factory shares."""
    own = (env.np_random.bit_generator, env.action_space.np_random.bit_generator)
    return lambda: pickle.dumps([own, np.random.get_state(), random.getstate()])


@routine
def _seed_draws(agent_stream: int) -> None:
    """Compiled, so these are Numba's generators on this thread, and not NumPy's and Python's."""
    np.random.seed(agent_stream % 2**32)
    random.seed(agent_stream % 2**32)


@Kernel
def _seed_from_python(agent_stream: int) -> None:
    _seed_draws(agent_stream)


def seeded(function: _Function, seed: int) -> _Function:
    """For an episode that is run step by step. It checks and draws as in the compiled loop."""
    _seed_from_python(stream(seed, "agent"))
    return _with_bounds_checks(function)


@functools.cache
def _loop(routines: Routines[Rules, Own]) -> Kernel[..., int]:
    is_legal, observe = routines.is_legal, routines.observe

    @routine
    def choose(rules: Rules, state: State[Own], row: int, player: _Player) -> int:
        if not player.is_seeded[row]:
            player.is_seeded[row] = True
            _seed_draws(player.streams[row])
        obs = player.obs[0]
        for i in range(len(obs)):
            obs[i] = 0
        observe(rules, state, row, player.obs, player.mask)
        action = call_at(player.address, obs)
        wait = player.mask.shape[1] - 1
        is_an_action = 0 <= action <= wait
        if is_an_action and is_legal(rules, state, row, action):
            return action
        if is_an_action and not player.strict:
            player.illegal[row] += 1
            return wait
        player.refused[0] = action
        return STOP

    return rollout(routines, choose, "jitted")


def _one_after_another(rows: int, until: int, horizon: int) -> np.ndarray:
    """How far each market gets, if the periods that would take all to ``until`` go to the first."""
    finished, into_the_next = divmod(rows * until, horizon)
    ends = np.zeros(rows, np.int64)
    ends[:finished] = horizon
    if finished < rows:
        ends[finished] = into_the_next
    return ends


@functools.lru_cache(maxsize=32)
def _with_bounds_checks(function: Dispatcher) -> _Function:
    """The same Python function and options, for any type of observation."""
    options = function.targetoptions | {"boundscheck": True}
    return numba.jit(locals=function.locals, **options)(function.py_func)


@functools.lru_cache(maxsize=32)
def _with_int64_result(function: _Function) -> object:
    """The function, compiled to return just that type."""
    checked: Any = _with_bounds_checks(function)
    checked.compile(_ARGUMENTS)
    returned = checked.overloads[_ARGUMENTS].signature.return_type
    if not isinstance(returned, numba.types.Integer | numba.types.Boolean):
        raise InputError(f"its function must return an action, which is an integer, not {returned}")
    if returned == numba.int64:
        return checked
    return numba.njit(numba.int64(*_ARGUMENTS))(lambda obs: checked(obs))


class JittedRule(Rule):
    """Plays a user's function in markets with this setup.

    Args:
        setup: That of the environment that the function was made for.
        function: From one observation to an action.
        takes_any_offer: Whether it is an error for a turn to have offers that are not shown.
    """

    def __init__(self, setup: Setup, function: _Function, takes_any_offer: bool) -> None:
        super().__init__(setup, np.zeros(1, bool))
        self.standard = False
        self._function = function
        self._takes_any_offer = takes_any_offer
        self._compiled = _with_int64_result(function)

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        return np.array([self._function(obs) for obs in observations], np.int64)

    @property
    def sees_more_with_lengths(self) -> bool:
        return True

    def play(self, markets: Markets, memories: Memories, until: int, readings: Readings) -> None:
        """The markets reach ``until`` only on average, unless that is the horizon."""
        network, settings, rulebook = markets.setup
        player = _Player(
            address=address_of(self._compiled, _ARGUMENTS),
            streams=memories.streams,
            is_seeded=memories.own,
            strict=settings.on_illegal == "raise",
            obs=np.zeros((1, markets.observation_size), np.float32),
            mask=np.zeros((1, markets.action_count), np.int8),
            illegal=readings.illegal,
            refused=np.zeros(1, np.int64),
        )
        run = _loop(rulebook.routines)
        ends = _one_after_another(markets.rows, until, horizon=int(readings.checkpoints[-1]))
        try:
            while (stop := run(markets.rules, markets.state, player, ends, readings)) == FULL:
                markets.make_room()
        except FormulaFault:
            raise markets.fault() from None
        except IndexError as error:  # which has no traceback into compiled code
            raise InputError(
                f"its function used an index that is out of bounds. An observation has "
                f"{markets.observation_size} values"
            ) from error
        if stop != DONE:
            action = player.refused.item()
            if not 0 <= action < markets.action_count:
                raise InputError(f"an action is from 0 to {markets.action_count - 1}, not {action}")
            raise InputError(
                f"action {action} ({rulebook.action_label(network, action)}) is illegal"
            )
        if self._takes_any_offer and rulebook.has_hidden_offers(markets.state, slice(None)):
            raise TooFewOffers
