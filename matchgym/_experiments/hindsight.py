"""``hindsight``: the best matching of an episode so far, and the actions that make it."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from matchgym._core.of_types import discarded
from matchgym._core.state import is_over
from matchgym._errors import InputError, quoted
from matchgym._kinds.benchmarks import Matching
from matchgym._model.facts import match_label
from matchgym._model.network import counts_of, time_scale
from matchgym.envs import DynamicMatchingEnv

if TYPE_CHECKING:
    import pandas as pd

_MOST_AGENTS = 2_000_000


class Hindsight(NamedTuple):
    """What ``hindsight`` returns. With no clock, a time is the number of periods that were over.

    Attributes:
        matches: A row for each match, in order: the ``time`` at which its last member came, the
            network's ``match``, its ``types``, the ``agents`` and the ``reward``.
        agents: A row for each agent: its ``type``, when it ``came``, when it ``leaves``, the
            ``match_row`` that it is in or -1, and its ``price``. That is its dual value in the best
            fractional matching, of which there may be several. Arrivals are numbered from 0, and
            those who waited at the start up to -1. Individuals also have their traits and the log's
            columns, as in ``pool()``. One whose name is taken gets a suffix, as ``price_trait``.
        reward: What the matches pay, with no holding costs.
        is_optimal: False if this is only the best matching that was found, as it may be with a
            clock and matches of three or more, or where agents come back.
        actions: From the episode's first step, those that earn ``reward``; or None. Among types,
            they may take other agents of the same types than the table's.
        observations: The one before each action; or None.
        why_no_actions: If there are none, the first match that could not be made, and why.
        bound: Where agents come back, what no schedule can beat; otherwise None. A match's ``time``
            is then when it is made, and a server's ``match_row`` is its last.
    """

    matches: "pd.DataFrame"
    agents: "pd.DataFrame"
    reward: float
    is_optimal: bool
    actions: np.ndarray | None
    observations: np.ndarray | None
    why_no_actions: str | None
    bound: float | None = None


def hindsight(env: object) -> Hindsight:
    """The best matching of the agents who have arrived so far, whatever the policy did with them.

    Its reward is the benchmark of ``OfflineRegret``, except where that wrapper marks its regret as
    a bound. An arrival counts once it has had an action. The environment is not changed.

    Args:
        env: One ``DynamicMatching-v0`` environment, under any wrappers.

    Returns:
        The matching as tables, and the plain environment's actions that make it, if there are any.

    Examples:
        >>> import gymnasium as gym
        >>> import matchgym
        >>> env = gym.make("DynamicMatching-v0", network="path4", discard=False)
        >>> _ = env.reset(options={"arrivals": ["2", "3", "1", "4"]})
        >>> _ = [env.step(3) for _ in range(4)]  # it only waits
        >>> best = matchgym.hindsight(env)
        >>> best.matches["agents"].tolist(), best.actions.tolist()
        ([(0, 2), (1, 3)], [3, 3, 0, 2])
    """
    base = getattr(env, "unwrapped", None)
    if not isinstance(base, DynamicMatchingEnv):
        raise InputError(f"hindsight takes one DynamicMatching environment, not {quoted(env)}")
    counters = base.markets.state.counters[0]
    if counters["counted"] == 0:
        raise ResetNeeded("call reset() and step() before hindsight()")
    if base.markets.state.arrived.sum() > _MOST_AGENTS:
        raise InputError(f"hindsight lists every agent, and the limit is {_MOST_AGENTS:,}")
    if counters["forks"]:
        raise InputError("hindsight needs a whole episode, and a fork does not keep its past")

    matching = _in_order(base.market_kind.benchmarks.best_matching(base.markets))
    replayed = _replay(base, matching)
    return Hindsight(
        *_tables(base, matching),
        reward=float(matching.rewards.sum()),
        is_optimal=matching.is_optimal,
        actions=None if replayed.missed is not None else np.array(replayed.actions),
        observations=None if replayed.missed is not None else np.array(replayed.observations),
        why_no_actions=None if replayed.missed is None else _why(base, matching, replayed.missed),
        bound=matching.bound,
    )


def _times(matching: Matching) -> np.ndarray:
    if matching.times is not None:
        return matching.times
    return matching.agents["time"][matching.members.max(axis=1, initial=0)]


def _in_order(matching: Matching) -> Matching:
    times = _times(matching)
    order = np.lexsort((matching.members.max(axis=1, initial=0), times))
    return matching._replace(
        times=times[order],
        members=matching.members[order],
        matches=matching.matches[order],
        rewards=matching.rewards[order],
    )


class _Replayed(NamedTuple):
    actions: list[int]
    observations: list[np.ndarray]
    missed: int | None  # the first match that was not made


def _replay(env: DynamicMatchingEnv, matching: Matching) -> _Replayed:
    """Play the episode again, and make each match once it is due."""
    arrivals = int(env.markets.state.counters["counted"][0])
    at_start = len(matching.agents) - arrivals
    last_members = matching.members.max(axis=1, initial=0)
    times = _times(matching)
    is_timetabled = matching.bound is not None  # a late match would upset the server's later ones
    twin = env.restarted()
    benchmarks = twin.market_kind.benchmarks

    obs, mask = (batch[0] for batch in twin.markets.observe())
    actions, observations = [], []
    due: list[int] = []  # the newest first, as only this step may be able to make it
    seen = 0
    while not is_over(counters := twin.markets.state.counters[0]) and counters["period"] < arrivals:
        newest = at_start + counters["period"]
        while seen < len(times) and last_members[seen] <= newest and times[seen] <= counters["now"]:
            due.insert(0, seen)
            seen += 1
        if is_timetabled and due and counters["now"] > times[min(due)]:
            break
        action = len(mask) - 1
        for k in due:
            members = matching.members[k][matching.members[k] >= 0] - at_start
            if (
                found := benchmarks.action_for(twin.markets, mask, matching.matches[k], members)
            ) is not None:
                action = found
                due.remove(k)
                break
        observations.append(obs)
        actions.append(action)
        obs, _, _, _, info = twin.step(action)
        mask = info["action_mask"]
    return _Replayed(actions, observations, min([*due, *range(seen, len(times))], default=None))


def _why(env: DynamicMatchingEnv, matching: Matching, missed: int) -> str:
    network, settings = env.network, env.settings
    members = matching.members[missed][matching.members[missed] >= 0]
    at_start = int(env.markets.state.initial_queues[0].sum())
    has_opening = env.markets.replayed(0).at_start > 0 or counts_of(network).any()
    has_free_steps = settings.multi_match or has_opening
    if settings.active_only and not network.plan.active[matching.matches[missed]]:
        cause = "active_only forbids it"
    elif discarded(network, settings.discard)[matching.agents["type"][members]].any():
        cause = "an agent who is discarded would have had to wait. Give discard=False"
    elif (matching.members.max(axis=1) < at_start).any() and not has_free_steps:
        cause = "matches among those who waited at the start need steps, and too few were free"
    else:
        cause = env.market_kind.benchmarks.why_out_of_reach(env.markets.setup)
    label = match_label(network, matching.matches[missed])
    return (
        f"No action makes row {missed} of the matches, {label}: {cause}. "
        "Another best matching may fit."
    )


def _tables(env: DynamicMatchingEnv, matching: Matching) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    import pandas as pd

    network = env.network
    scale = time_scale(network)
    at_start = int(env.markets.state.initial_queues[0].sum())
    came = matching.agents["time"] / scale
    groups = [np.sort(row[row >= 0]) for row in matching.members]
    match_rows = np.full(len(came), -1)
    for k, group in enumerate(groups):
        match_rows[group] = k
    matches = {
        "time": _times(matching) / scale,
        "match": matching.matches,
        "types": [match_label(network, m) for m in matching.matches],
        "agents": [tuple((group - at_start).tolist()) for group in groups],
        "reward": matching.rewards,
    }
    agents = {
        "type": np.array(network.types, object)[matching.agents["type"]],
        "came": came,
        "leaves": matching.agents["leaves"] / scale,
        "match_row": match_rows,
        "price": matching.prices,
    }
    ids = pd.RangeIndex(-at_start, len(came) - at_start, name="agent")
    traits = pd.DataFrame(matching.traits, ids)
    with_traits = pd.DataFrame(agents, ids).merge(
        traits, left_index=True, right_index=True, suffixes=("", "_trait")
    )
    return pd.DataFrame(matches), with_traits
