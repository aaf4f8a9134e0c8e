"""One cell of the leaderboard: a policy on a network, trained if need be, and then measured."""

import functools
import time
from typing import NamedTuple

import numpy as np

import matchgym
from matchgym import analysis
from matchgym._runs.checkpoints import LATE

EVALUATION_SEED = 2026  # compare derives 53-bit episode seeds from it; training uses others
MOST_TYPES_FOR_EXACT = 5
GROWTH = 1.2  # a shortfall that ends this many times above its early peak is still growing
BEST_TABLE = "best table"  # of availability, by ``analysis.optimal``
TEST_HORIZON = 10  # of the test that ends ``learn``, whose figures are not used

Row = dict[str, object]  # under some of the names in ``standings.COLUMNS``


class Cell(NamedTuple):
    """``policy`` is a learner's name if there is a seed; or BEST_TABLE, or what compare takes."""

    network: str
    policy: str
    observation: str | None = None
    seed: int | None = None
    discard: bool | None = None  # for a user's policy; the others say what they need


class Effort(NamedTuple):
    """``scale`` multiplies the work, but for what the others set outright."""

    scale: float
    steps: int | None  # of PPO's training
    episodes: int | None


class Size(NamedTuple):
    horizon: int
    episodes: int


@functools.cache
def full_size(network: str) -> Size:
    """Long enough for the gap, within limits; with a clock, ``compare``'s own horizon."""
    loaded = matchgym.load_network(network)
    if loaded.time_unit:
        usual = matchgym.compare(network, "random").to_dict()
        horizon = usual["periods"][-1]
        has_threes = max(map(len, loaded.match_types)) > 2  # then each optimum takes seconds
        is_exact = all(usual["optimum_exact"] or [False])  # it has a flag for each checkpoint
        if not is_exact and not has_threes:  # its cost grows as the horizon's square
            return Size(horizon // 3, episodes=5)
        return Size(horizon, episodes=10 if has_threes else 50)
    horizon = int(np.clip(suggested_horizon(network, 1) or 0, 10_000, 100_000))
    return Size(horizon, episodes=max(100, 4_000_000 // horizon))


def horizon_of(network: str, effort: Effort) -> int:
    return max(int(effort.scale * full_size(network).horizon), 10)


def is_short(network: str, effort: Effort) -> bool:
    """Whether episodes end before regret can be expected to settle."""
    return bool(suggested_horizon(network, horizon_of(network, effort)))


def suggested_horizon(network: str, horizon: int) -> int | None:
    """What ``compare`` suggests if this horizon is short for the gap, whatever the policy."""
    result = matchgym.compare(network, "random", horizon=horizon, episodes=1)
    return result.table().suggested_horizon.item() if result.to_dict()["short_horizon"] else None


def simulate(
    network: str, policy: object, effort: Effort, discard: bool | None = None
) -> matchgym.Result:
    """With a clock, every policy gets last calls, since ``patient`` and the learners have them."""
    size = full_size(network)
    return matchgym.compare(
        network,
        {"policy": policy},
        horizon=horizon_of(network, effort),
        episodes=effort.episodes or max(int(effort.scale * size.episodes), 4),
        seed=EVALUATION_SEED,
        max_work=1e12,  # a cell is nothing without its optimum
        workers=1,
        last_call=bool(matchgym.load_network(network).time_unit),
        discard=discard,
    )


def of_network(network: str, effort: Effort) -> Row:
    """The columns that are the same for every policy. ``rising`` overrules a policy's own."""
    if matchgym.load_network(network).time_unit:
        return {"timed": True}
    return {"timed": False, "short": is_short(network, effort)} | shortfall(network, effort)


def shortfall(network: str, effort: Effort) -> Row:
    """How far the offline optimum lies below the fluid one, late in an episode.

    With it added, settled regret can stand beside exact long-run regret.
    """
    loaded = matchgym.load_network(network)
    result = simulate(network, "random", effort).to_dict()
    curves = result["policies"]["policy"]
    periods = np.array(result["periods"])
    below = np.subtract(curves["dual_regret"]["mean"], curves["offline_regret"]["mean"])
    late = periods > LATE * periods[-1]

    means = []  # of even periods and of odd ones, which can differ, and which count equally
    for parity in (0, 1):
        chosen = late & (periods % 2 == parity)
        if chosen.any():
            means.append(below[chosen].mean())
    row: Row = {"optimum_shortfall": float(np.mean(means))}
    # Where even the best matching in hindsight falls behind for good, so does every policy.
    if loaded.plan.epsilon == 0 and below[-1] > GROWTH * below[~late].max(initial=0):
        row["rising"] = True
    return row


def evaluate(network: str, policy: object, effort: Effort, discard: bool | None = None) -> Row:
    """By simulation; and long-run regret exactly, where that is quick."""
    loaded = matchgym.load_network(network)
    result = simulate(network, policy, effort, discard)
    figures = result.table().iloc[0]
    saved = result.to_dict()
    if saved["optimum_exact"] is None:
        return {"note": f"failed: no offline optimum. {saved['why_no_optimum']}"}
    needs = figures.needs
    if "discard=True" in needs:  # ``compare`` gives a policy what it needs, whatever it was told
        discard = None
    if discard is False:  # the table lists only what was changed for the policy
        needs = f"discard=False, {needs}" if needs else "discard=False"
    row: Row = {
        "horizon": saved["periods"][-1],
        "episodes": saved["episodes"],
        "needs": needs,
        "illegal": int(figures.illegal),
    }
    if loaded.time_unit:
        optimum = figures.reward + figures.final_regret
        row["share_of_optimum"] = figures.share_of_optimum
        row["share_stderr"] = figures.final_stderr / optimum
        row["optimum_is_bound"] = bool(figures.regret_is_bound)
        return row

    for column in ("all_time_regret", "stderr", "settled_regret", "settled_stderr"):
        row[column] = figures[column]
    rising = saved["policies"]["policy"]["rising"]
    row["rising"] = rising
    may_settle = not rising or is_short(network, effort)
    if may_settle and len(loaded.types) <= MOST_TYPES_FOR_EXACT:
        if "discard=False" in needs:  # unlike ``compare``, ``analysis`` changes no setting itself
            discard = False
        try:
            exact = analysis.long_run(network, policy, tolerance=1e-7, discard=discard).fluid_regret
        except (matchgym.InputError, ArithmeticError):  # memory, too many states, or undecided
            return row
        row["long_run_regret"] = np.inf if exact is None else exact
        row["rising"] = exact is None
    return row


def trained(cell: Cell, effort: Effort) -> object:
    """The policy that the cell's learner finds."""
    assert cell.seed is not None and cell.observation is not None
    budget = max(60 * effort.scale, 0.01)
    timed = bool(matchgym.load_network(cell.network).time_unit)
    if cell.policy in ("learn", "learn, keeping"):
        # Giving ``discard`` spares the second training that the closing test would have.
        discard = cell.policy == "learn" and not timed
        return matchgym.learn(
            cell.network, seed=cell.seed, budget=budget, horizon=TEST_HORIZON, discard=discard
        )
    import train  # only PPO needs the rl extra

    steps = effort.steps or max(int(effort.scale * train.STEPS), 1)
    return train.train(cell.network, cell.observation, steps=steps, seed=cell.seed, last_call=timed)


def run_cell(cell: Cell, effort: Effort) -> Row:
    """A failure is a row too."""
    try:
        if cell.policy == BEST_TABLE:
            table = analysis.optimal(cell.network, observation=str(cell.observation)).policy
            return evaluate(cell.network, table, effort)
        if cell.seed is None:
            name = cell.policy.replace("{network}", cell.network)
            return evaluate(cell.network, name, effort, cell.discard)
        start = time.process_time()
        policy = trained(cell, effort)
        seconds = time.process_time() - start
        return evaluate(cell.network, policy, effort) | {"training_seconds": seconds}
    except matchgym.InputError as error:
        # The message begins with its place, as in "policy 'sp': ", which the row already says.
        reason = str(error).removeprefix("policy ").split(": ", 1)[-1]
        return {"note": f"does not apply: {reason}"}
    except Exception as error:
        return {"note": f"failed: {error!r}"}
