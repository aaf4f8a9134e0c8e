"""What every shipped agent has: it checks its environment once, then sees only observations."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._errors import Inapplicable, InputError
from matchgym._jit import Kernel
from matchgym.agents._base.checks import setup_of
from matchgym.agents._base.options import Options
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.program import Program
from matchgym.agents._base.rule import WORK_PER_CALL, Rule
from matchgym.engine._markets import Markets
from matchgym.engine._rollout import make_scratch
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import OBSERVATIONS, Settings
from matchgym.engine._streams import stream
from matchgym.market._facts import is_idealised, match_label
from matchgym.market._forest import active_are_pairs
from matchgym.market._network import Network


@Kernel
def _is_observation(batch: np.ndarray) -> bool:
    fit = True
    for value in batch.flat:
        fit &= (value >= 0) & (value <= 2.0**53)
    return fit


class Agent(OwnsArrays):
    """A policy over observations.

    Attributes:
        name: Its name in ``compare``.
        sees: The least observation mode that it runs in.
        needs: Other arguments that its environment must have.
    """

    name: ClassVar[str]
    sees: ClassVar[str]
    needs: ClassVar[Mapping[str, bool]] = {}
    _program: ClassVar[Program]
    _options: Options
    _extra: Any = 0
    _memory_size = 1
    _standard = True  # it is the policy that its name stands for in the theorems
    _no_clock = ""  # why it does not run on a timed network, if it does not
    _work = 1.0  # rough cost of a decision, in passes over the network
    _cycle = 1  # its regret rises and falls with this period, and peaks one period before each end

    def __init__(self, env: Any, seed: int | None = None) -> None:
        self._network, self._settings, self._rulebook = setup_of(env)
        if self._network.time_unit and self._no_clock:
            raise Inapplicable(f"{self.name} does not run with a clock: {self._no_clock}")
        self._check_network()
        self._check_settings()
        n = len(self._network.types)
        self._width = len(self._rulebook.observation_highs(self._network, self._settings))
        self._lock = threading.Lock()  # for the scratch space and the memories
        self._queues, self._since = np.zeros(n, np.int64), np.zeros(n)
        self._memories = np.array([[stream(seed, "agent")]], np.int64)

    @property
    def compiled_rule(self) -> Rule:
        return _AgentRule(inside(self))

    def act(self, obs: np.ndarray) -> int:
        """The action for one observation."""
        return self._actions(self._batch(obs, single=True)).item()

    def predict(
        self,
        obs: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """Actions for one observation or a batch, and ``state`` unchanged, as in Stable-Baselines3.

        A randomized policy stays random whatever ``deterministic`` says.
        """
        return self._actions(self._batch(obs), episode_start).reshape(np.shape(obs)[:-1]), state

    def reset(self) -> None:
        """Begin a new episode. It matters only to agents with memory."""
        with self._lock:
            self._memories[:, 1:] = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "_lock": threading.Lock()})

    def _require_clock(self) -> None:
        if not self._network.time_unit:
            raise Inapplicable(f"{self.name} needs a timed network")

    def _needs(self) -> Mapping[str, Any]:
        """The settings that this agent needs, which can depend on its arguments."""
        return self.needs

    def _check_network(self) -> None:
        """Raise ``Inapplicable`` if the policy is not defined on this network."""

    def _require_pairs(self) -> None:
        if not active_are_pairs(self._network):
            network = self._network
            active = np.flatnonzero(network.plan.active).tolist()
            m = next(m for m in active if len(network.match_types[m]) != 2)
            raise Inapplicable(
                f"{self.name} needs two-agent active matches, and {match_label(network, m)} "
                f"is not one"
            )

    def _check_settings(self) -> None:
        settings = self._settings
        wrong = {k: v for k, v in self._needs().items() if getattr(settings, k) != v}
        asks = [f"{key}={value}" for key, value in wrong.items()]
        if not settings.shows(self.sees):
            enough = [mode for mode in reversed(OBSERVATIONS) if Settings(mode).shows(self.sees)]
            asks.append(
                f"observation={' or '.join(map(repr, enough))} (not {settings.observation!r})"
            )
            wrong["observation"] = self.sees
        if wrong:
            raise Inapplicable(f"{self.name} needs an environment with {' and '.join(asks)}", wrong)

    def _batch(self, obs: Any, single: bool = False) -> np.ndarray:
        width, batch = self._width, np.ascontiguousarray(obs, np.float32)
        if batch.shape[-1] != width or batch.ndim > 2 or (single and batch.size != width):
            hint = " For a batch, use predict" if batch.shape[1:] == (width,) else ""
            raise InputError(f"an observation has shape ({width},), not {batch.shape}.{hint}")
        batch = batch.reshape(-1, width)
        if not _is_observation.direct(batch):
            bad = batch[~((batch >= 0) & (batch <= 2.0**53))][0]
            raise InputError(
                f"an observation holds numbers from 0 to 2^53, not {bad}. Has a wrapper scaled it?"
            )
        return batch

    def _actions(self, batch: np.ndarray, episode_start: np.ndarray | None = None) -> np.ndarray:
        actions, act = np.empty(len(batch), np.int64), self._program.act(self._rulebook)
        with self._lock:
            policy = self._options, self._extra, self._recall(batch, episode_start)
            act.direct(*policy, batch, self._queues, self._since, actions)
        return actions

    def _recall(self, batch: np.ndarray, episode_start: np.ndarray | None) -> np.ndarray:
        """The memories to decide ``batch`` with. A policy with none shares one row of scratch."""
        self._memories = self._widen(self._memories, 0)
        return self._memories

    def _new_memories(self, seeds: Sequence[int]) -> np.ndarray:
        """A row for each episode, as an agent with that episode's seed would start."""
        return np.array([stream(seed, "agent") for seed in seeds], np.int64).reshape(-1, 1)

    def _widen(self, memories: np.ndarray, waiting: int) -> np.ndarray:
        """``memories`` with room for markets in which up to ``waiting`` agents wait."""
        missing = self._room(waiting) - memories.shape[1]
        return np.pad(memories, ((0, 0), (0, missing))) if missing > 0 else memories

    def _room(self, waiting: int) -> int:
        return self._memory_size


class Inside(NamedTuple):
    """What the other packages may know of a shipped agent. ``Agent`` describes the parts."""

    network: Network
    settings: Settings
    rulebook: Any
    program: Program
    options: Options
    extra: Any
    work: float
    cycle: int
    standard: bool
    new_memories: Callable[[Sequence[int]], np.ndarray]
    widen: Callable[[np.ndarray, int], np.ndarray]


def inside(agent: Agent) -> Inside:
    return Inside(*(getattr(agent, f"_{name}") for name in Inside._fields))


class _AgentRule(Rule):
    """Lets a policy that is still an ``Agent`` be run as a ``Policy`` is."""

    def __init__(self, agent: Inside) -> None:
        super().__init__(Setup(agent.network, agent.settings, agent.rulebook))
        self._agent, self.batch_interval, self.standard = agent, agent.cycle, agent.standard

    def act(self, *arguments: Any) -> Any:
        raise NotImplementedError

    play = act

    def roll_out(self, *arguments: Any) -> np.ndarray:
        return roll_out(self._agent, *arguments)

    @property
    def sees_more_with_lengths(self) -> bool:
        options = self._agent.options
        return not options.pairs and options.need[options.order].max(initial=0) >= 2

    @property
    def makes_only_active_matches(self) -> bool:
        return bool(self.setup.network.plan.active[self._agent.options.order].all())


def roll_out(
    agent: Inside, markets: Markets, seeds: Sequence[int], periods: np.ndarray, advance: Any = int
) -> np.ndarray:
    """Play a shipped rule in ``markets``, and return each row's reward at ``periods``."""
    options, program, horizon = agent.options, agent.program, int(periods[-1])
    from_empty, loop = not markets.state.initial_queues.any(), program.pair_loop
    work = agent.work * (1 + np.diff(options.start) @ agent.network.rates / 4)
    if not (loop and options.pairs and from_empty and is_idealised(agent.network)):
        loop = program.general_loop(agent.rulebook, from_empty)
        work += (
            (len(options.used) + len(options.order))
            / 4
            * (not from_empty or not is_idealised(agent.network))
        )
    chunk = max(1, int(WORK_PER_CALL / (markets.rows * work)))
    rewards, memories = np.empty((markets.rows, len(periods))), agent.new_memories(seeds)
    for start in range(0, horizon, chunk):
        until = min(start + chunk, horizon)
        waiting = int((markets.state.queues @ options.used).max(initial=0))
        memories = agent.widen(memories, waiting + until - start)
        policy = (
            options,
            agent.extra,
            memories,
            0
            if from_empty
            else make_scratch(markets.observation_size, len(options.used), options.wait),
        )
        while not loop(markets.rules, markets.state, policy, until, periods, rewards):
            markets.make_room()
        advance(markets.rows * (until - start))
    return rewards


def overrides(agent: Any, method: str) -> bool:
    """Whether a user's subclass has put its own ``method`` in place of the shipped one."""
    shipped = getattr(MemorylessAgent, method), getattr(MemorylessPolicy, method)
    return getattr(getattr(agent, method), "__func__", None) not in shipped


class MemorylessAgent(Agent):
    """An agent whose choice depends only on the observation."""

    def probabilities(self, obs: np.ndarray) -> np.ndarray:
        """The chance of each action: shape (d + 1,), or (k, d + 1) for k observations."""
        batch = self._batch(obs)
        return self._probabilities(batch).reshape((*np.shape(obs)[:-1], self._options.wait + 1))

    def _probabilities(self, batch: np.ndarray) -> np.ndarray:
        chances = np.zeros((len(batch), self._options.wait + 1))
        chances[np.arange(len(batch)), self._actions(batch)] = 1
        return chances


class RememberingAgent(Agent):
    """An agent with a memory for each market. Call ``reset``, or pass ``episode_start``."""

    def _recall(self, batch: np.ndarray, episode_start: np.ndarray | None) -> np.ndarray:
        if not len(batch):
            return self._memories
        if len(batch) != len(self._memories):
            first = int(self._memories[0, 0]) % 2**64
            self._memories = self._new_memories(range(first, first + len(batch)))
        if episode_start is not None:
            starts = np.asarray(episode_start, bool).reshape(-1)
            if len(starts) != len(batch):
                raise InputError(f"episode_start has {len(starts)} values for {len(batch)} markets")
            self._memories[starts, 1:] = 0
        waiting = batch[:, : len(self._queues)].sum(axis=1, dtype=float).max(initial=0)
        self._memories = self._widen(self._memories, int(waiting) + 1)
        return self._memories
