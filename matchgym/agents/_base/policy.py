"""What every shipped policy has: it plans for its environment's network, and reads observations."""

import functools
import threading
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from matchgym._copies import OwnsArrays
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings, settings_to_keep
from matchgym._errors import InputError, inapplicable, place, whole
from matchgym._views import view_of
from matchgym._views.plain import View
from matchgym.agents._base.checks import (
    checked_batch,
    checked_chances,
    dict_space_of,
    kind_in,
    markets_of,
)
from matchgym.agents._base.fit import check_fit
from matchgym.agents._base.rule import Memories, Rule

Observed = ArrayLike | dict[str, np.ndarray]  # one observation, or a batch

_PLAIN = View()
_State = TypeVar("_State")


class Refusals(NamedTuple):
    """Why a policy does not run in a market of types, as words to follow its name."""

    with_clock: str | None = None
    with_no_clock: str | None = None


NEEDS_CLOCK = Refusals(with_no_clock="needs a timed network")
NEEDS_INDIVIDUALS = Refusals("needs a market of individuals", "needs a market of individuals")


def no_clock(reason: str) -> Refusals:
    """Those of a policy that counts periods."""
    return Refusals(with_clock=f"does not run with a clock: {reason}")


class Policy(OwnsArrays):
    """A policy over observations. Threads may share one.

    A subclass sets the class attributes, and writes ``_make_rule``. If it has arguments of its
    own, it stores them before it calls this ``__init__``, which builds the rule.

    Args:
        env: A single, vector or Stable-Baselines3 environment, under any wrappers. It is refused
            if it shows too little. If it is reset to another network, the policy follows.
        seed: Fixes the policy's own random numbers.

    Attributes:
        name: Its name in ``compare``.
        sees: The least observation mode that it runs in.
        needs: Other arguments that its environment must have.
        learned_on: Internal: the setup that ``learn`` made or chose it for, if it did. It then
            plans for that network, whatever its environment's is.
    """

    name: ClassVar[str]
    sees: ClassVar[str]
    needs: ClassVar[Mapping[str, bool]] = {}
    learned_on: Setup | None = None
    _refusals: ClassVar[Refusals] = Refusals()
    # The ``points`` and ``when`` that it was given, if any. A kind's own rule gets them.
    _formulas: tuple[str | float | None, ...] = ()

    def __init_subclass__(cls) -> None:
        """An override of ``probabilities`` is what ``act`` draws by, and ``predict`` calls ``act``.

        The subclass gets those methods, so that ``super()`` still reaches the shipped rule.
        """
        super().__init_subclass__()
        if cls.__module__ == __name__ or overrides(cls, "predict"):
            return
        if overrides(cls, "probabilities") and not overrides(cls, "act"):
            cls.act = _act_by_own_probabilities  # type: ignore[assignment]
        if cls.act is not Policy.act:
            cls.predict = _predict_by_own_act  # type: ignore[method-assign]

    def __init__(self, env: object, seed: int | None = None) -> None:
        self._kind = kind_in(env)
        self._markets = markets_of(env)
        self._dict_space = dict_space_of(env)
        self._seed = None if seed is None else whole("seed", seed, 0, None)
        self._lock = threading.RLock()  # for the rule, its scratch space and the memories
        self._plan()

    @property
    def compiled_rule(self) -> Rule:
        """Internal: the ``Rule``, which ``compare`` plays inside a kernel."""
        with self._lock:
            self._follow_network()
            return self._rule

    def act(self, obs: "Observed") -> int:
        """Choose one action.

        Args:
            obs: One observation, unscaled. It may be a dict from one of matchgym's wrappers.

        Returns:
            The action.
        """
        with self._lock:
            view, plain = self._read(obs)
            batch = checked_batch(plain, self._observation_lows, single=True)
            return view.shown_actions(self._actions(batch)).item()

    def predict(
        self,
        obs: "Observed",
        state: _State | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, _State | None]:
        """Choose actions as a Stable-Baselines3 model does.

        Args:
            obs: One observation, or a batch with a row for each market.
            state: It is not used.
            episode_start: True for each market whose episode has just begun. It matters only to
                policies with memory.
            deterministic: It is not used: a randomized policy stays random.

        Returns:
            An action for each observation, and ``state`` unchanged.
        """
        with self._lock:
            view, plain = self._read(obs)
            batch = checked_batch(plain, self._observation_lows)
            actions = self._actions(batch, episode_start)
        return view.shown_actions(actions).reshape(np.shape(plain)[:-1]), state

    def reset(self) -> None:
        """Begin a new episode. It matters only to policies with memory."""
        with self._lock:
            self._memories.forget(slice(None))

    def reseed(self, seed: int) -> None:
        """Internal: start afresh, as if it had been built with this seed.

        Args:
            seed: Fixes its draws from here on.
        """
        with self._lock:
            self._seed = seed
            vars(self).pop("_memories", None)
            vars(self).pop("_generator", None)

    def _make_rule(self, setup: Setup) -> Rule:
        """The rule for a market of types, once the checks have passed."""
        raise NotImplementedError

    def _check_network(self, setup: Setup) -> None:
        """Raise ``Inapplicable`` if the policy is not defined on this network of types."""

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        """``needs``, with any that depend on the network or on the policy's arguments."""
        return self.needs

    def _plan(self) -> None:
        """Build the rule, for the network that the environment has now."""
        setup = self._markets[0].setup
        if any(markets.setup.network != setup.network for markets in self._markets[1:]):
            raise InputError(f"{self.name} plans for one network, and these markets have several")
        self._view = view_of(self._dict_space, setup)
        if self.learned_on is not None:
            planned, settings, _ = self.learned_on
            check_fit("the learned policy", setup, kept_settings(settings), made_for=planned)
            setup = setup._replace(network=planned)
        self._rule = self._checked_rule(setup)
        self._rule.markets, self._rule.batches = self._markets[0], self._markets
        lows = setup.rulebook.observation_bounds(setup.network, setup.settings).lows
        self._observation_lows = lows.astype(np.float32)
        self._switches = [markets.switches for markets in self._markets]

    def _follow_network(self) -> None:
        if self._switches != [markets.switches for markets in self._markets]:
            with place(f"the environment was reset to {self._markets[0].setup.network.name}"):
                self._plan()
            # What it remembers is of the other network, but its random numbers go on.
            streams = self._memories.streams[:1]
            self._memories = self._rule.new_memories([0])._replace(streams=streams)

    def _checked_rule(self, setup: Setup) -> Rule:
        """The kind's own rule of this name if it has one, and otherwise ``_make_rule``'s."""
        make_rule = self._kind.own_rules.get(self.name)
        if make_rule is None:
            if not self._kind.has_plan:
                raise inapplicable(self.name, "needs a market of interchangeable types")
            refusals = self._refusals
            why = refusals.with_clock if self._kind.has_clock else refusals.with_no_clock
            if why:
                raise inapplicable(self.name, why)
            self._check_network(setup)
        check_fit(self.name, setup, self._needs(setup), self.sees)
        return make_rule(setup, *self._formulas) if make_rule else self._make_rule(setup)

    @functools.cached_property
    def _memories(self) -> Memories:
        return self._rule.new_memories([self._seed])

    @functools.cached_property
    def _generator(self) -> np.random.Generator:
        """For drawing by a subclass's own ``probabilities``."""
        return np.random.default_rng(int(self._memories.streams[0]) % 2**64)

    def _read(self, obs: Observed) -> tuple[View, ArrayLike]:
        """The form that ``obs`` is in, and ``obs`` in the plain form."""
        self._follow_network()
        if not isinstance(obs, dict):
            return _PLAIN, obs
        if type(self._view) is View:
            raise InputError(
                "the observation is a dict. Build the policy with the environment that is under "
                "DictObservation or GraphObservation"
            )
        return self._view, self._view.plain_observations(obs, self._markets)

    def _actions(self, batch: np.ndarray, episode_start: ArrayLike | None = None) -> np.ndarray:
        self._prepare_memories(batch, episode_start)
        return self._rule.act(self._memories, batch)

    def _prepare_memories(self, batch: np.ndarray, episode_start: ArrayLike | None) -> None:
        """With nothing to remember, one row serves a whole batch."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__({**state, "_lock": threading.RLock()})


class MemorylessPolicy(Policy):
    """A policy whose action depends only on the observation, and on chance."""

    def probabilities(self, obs: "Observed") -> np.ndarray:
        """The chance of each action. A subclass that overrides only this acts by its own.

        Args:
            obs: One observation, or a batch of k.

        Returns:
            An array of shape (actions,), or (k, actions).
        """
        with self._lock:
            view, plain = self._read(obs)
            batch = checked_batch(plain, self._observation_lows)
            chances = view.by_shown_action(self._rule.probabilities(self._memories, batch))
        return chances.reshape((*np.shape(plain)[:-1], chances.shape[1]))


class RememberingPolicy(Policy):
    """A policy with a memory for each market. Call ``reset``, or pass ``episode_start``."""

    def _prepare_memories(self, batch: np.ndarray, episode_start: ArrayLike | None) -> None:
        if len(batch) == 0:
            return
        rule = self._rule
        if len(batch) != len(self._memories.streams):  # other markets, so start afresh
            first_seed = int(self._memories.streams[0]) % 2**64
            self._memories = rule.new_memories(range(first_seed, first_seed + len(batch)))
        if episode_start is not None:
            starts = np.asarray(episode_start, bool).reshape(-1)
            if len(starts) != len(batch):
                raise InputError(f"episode_start has {len(starts)} values for {len(batch)} markets")
            self._memories.forget(starts)
        queues = batch[:, : len(rule.setup.network.types)]
        self._memories = rule.with_room(self._memories, queues, arrivals=1)


def _act_by_own_probabilities(self: MemorylessPolicy, obs: Observed) -> int:
    view, plain = self._read(obs)
    actions = self._markets[0].action_count
    chances = checked_chances(self.probabilities(plain), actions)
    return view.shown_actions(self._generator.choice(actions, 1, p=chances)).item()


def _predict_by_own_act(
    self: Policy,
    obs: Observed,
    state: _State | None = None,
    episode_start: np.ndarray | None = None,
    deterministic: bool = False,
) -> tuple[np.ndarray, _State | None]:
    view, plain = self._read(obs)
    batch = checked_batch(plain, self._observation_lows)
    if isinstance(self, RememberingPolicy):
        if len(batch) > 1:
            raise InputError("its own act remembers one market. For a batch, override predict too")
        if episode_start is not None and np.any(episode_start):
            self.reset()
    actions = np.array([self.act(one) for one in batch], np.int64)
    return view.shown_actions(actions).reshape(np.shape(plain)[:-1]), state


def overrides(policy: Policy | type[Policy], method: str) -> bool:
    """Whether a user has put a ``method`` of their own in place of the shipped one."""
    own = getattr(policy, method, None)
    ours = getattr(MemorylessPolicy, method), _act_by_own_probabilities, _predict_by_own_act
    return own is not None and getattr(own, "__func__", own) not in ours


def kept_settings(learned_with: Settings) -> dict[str, object]:
    """Those that a policy from ``learn`` needs wherever it runs."""
    kept = settings_to_keep(learned_with)
    del kept["observation"]  # it also runs in any mode that shows more
    del kept["active_only"]  # either will do, if it makes only active matches
    del kept["offers"]  # it prices any number of them
    if learned_with.tick is None:  # a tick is only one more turn
        del kept["tick"]
    return kept
