"""What every shipped policy has: it checks its environment once, then sees only observations."""

import threading
from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from matchgym._copies import OwnsArrays
from matchgym._errors import InputError, inapplicable
from matchgym.agents._base.checks import (
    Kind,
    check_settings,
    checked_batch,
    kind_in,
    log_caveats_of,
    markets_of,
    setup_of,
)
from matchgym.agents._base.rule import Rule
from matchgym.engine._of_types import TypeRulebook
from matchgym.engine._rulebook import Setup

_State = TypeVar("_State")
NEEDS_CLOCK = {"untimed": "needs a timed network"}  # for ``_refusals``
NEEDS_INDIVIDUALS = dict.fromkeys(("untimed", "timed"), "needs a market of individuals")


def no_clock(reason: str) -> dict[str, str]:
    """The ``_refusals`` of a policy that counts periods."""
    return {"timed": f"does not run with a clock: {reason}"}


class Policy(OwnsArrays):
    """A policy over observations. Threads may share one.

    A subclass sets the class attributes, and writes ``_make_rule``. If it has arguments of its
    own, it stores them before it calls this ``__init__``, which builds the rule.

    Args:
        env: A single, vector or Stable-Baselines3 environment, under any wrappers. It is read
            once, and refused if it shows too little.
        seed: Fixes the policy's own random numbers.

    Attributes:
        name: Its name in ``compare``.
        sees: The least observation mode that it runs in.
        needs: Other arguments that its environment must have.
        compiled_rule: Internal: the ``Rule``, which ``compare`` plays inside a kernel.
        learned_on: Internal: the setup that ``learn`` made or chose it for, if it did.
    """

    name: ClassVar[str]
    sees: ClassVar[str]
    needs: ClassVar[Mapping[str, bool]] = {}
    learned_on: Setup | None = None
    # For each kind of market that it does not run in, why not, as words to follow its name.
    _refusals: ClassVar[Mapping[str, str]] = {}

    def __init__(self, env: object, seed: int | None = None) -> None:
        setup = setup_of(env)
        self.compiled_rule = self._checked_rule(kind_in(env), setup)
        log_caveats_of(env)
        self.compiled_rule.watch(lambda: markets_of(env))
        lows = setup.rulebook.observation_lows(setup.network, setup.settings)
        self._observation_lows = lows.astype(np.float32)
        self._memories = self.compiled_rule.new_memories([seed])
        self._lock = threading.Lock()  # for the memories, and the rule's scratch space

    def act(self, obs: np.ndarray) -> int:
        """Choose one action.

        Args:
            obs: One observation, unscaled.

        Returns:
            The action.
        """
        return self._actions(checked_batch(obs, self._observation_lows, single=True)).item()

    def predict(
        self,
        obs: np.ndarray,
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
        actions = self._actions(checked_batch(obs, self._observation_lows), episode_start)
        return actions.reshape(np.shape(obs)[:-1]), state

    def reset(self) -> None:
        """Begin a new episode. It matters only to policies with memory."""
        with self._lock:
            self._memories.forget(slice(None))

    def _make_rule(self, setup: Setup) -> Rule:
        """The rule for a market of types, once the checks have passed."""
        raise NotImplementedError

    def _check_network(self, setup: Setup) -> None:
        """Raise ``Inapplicable`` if the policy is not defined on this network of types."""

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        """``needs``, with any that depend on the network or on the policy's arguments."""
        return self.needs

    def _checked_rule(self, kind: Kind, setup: Setup) -> Rule:
        """The kind's own rule of this name if it has one, and otherwise ``_make_rule``'s."""
        make_rule = kind.own_rules.get(self.name)
        if make_rule is None:
            if kind.name in self._refusals:
                raise inapplicable(self.name, self._refusals[kind.name])
            if not isinstance(kind.rulebook, TypeRulebook):
                raise inapplicable(self.name, "needs a market of interchangeable types")
            self._check_network(setup)
            make_rule = self._make_rule
        check_settings(self.name, setup.settings, self.sees, self._needs(setup))
        return make_rule(setup)

    def _actions(self, batch: np.ndarray, episode_start: ArrayLike | None = None) -> np.ndarray:
        with self._lock:
            self._prepare_memories(batch, episode_start)
            return self.compiled_rule.act(self._memories, batch)

    def _prepare_memories(self, batch: np.ndarray, episode_start: ArrayLike | None) -> None:
        """With nothing to remember, one row serves a whole batch."""

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "_lock": threading.Lock()})


class MemorylessPolicy(Policy):
    """A policy whose action depends only on the observation, and on chance."""

    def probabilities(self, obs: np.ndarray) -> np.ndarray:
        """The chance of each action.

        Args:
            obs: One observation, or a batch of k.

        Returns:
            An array of shape (actions,), or (k, actions).
        """
        batch = checked_batch(obs, self._observation_lows)
        with self._lock:
            chances = self.compiled_rule.probabilities(self._memories, batch)
        return chances.reshape((*np.shape(obs)[:-1], chances.shape[1]))


class RememberingPolicy(Policy):
    """A policy with a memory for each market. Call ``reset``, or pass ``episode_start``."""

    def _prepare_memories(self, batch: np.ndarray, episode_start: ArrayLike | None) -> None:
        if len(batch) == 0:
            return
        rule = self.compiled_rule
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


def overrides(policy: Policy, method: str) -> bool:
    """Whether a user's subclass has put its own ``method`` in place of the shipped one."""
    shipped = getattr(MemorylessPolicy, method)
    return getattr(getattr(policy, method), "__func__", None) is not shipped
