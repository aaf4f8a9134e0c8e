"""``decide``: the matches that a policy would make now, among those who wait.

It plays the opening of an episode that begins with the pool.
"""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from matchgym._core.settings import Settings
from matchgym._core.waits import Window
from matchgym._errors import InputError, TooFewOffers, listing, place, quoted, whole
from matchgym._files.logs import read_pool
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of, rulebook_of
from matchgym._kinds.fitting.fitter import Sample
from matchgym._model.arrivals import ArrivalLog, facts_of, ids_in_pool
from matchgym._model.clock import MICROSECONDS, since_cycle_began
from matchgym._model.facts import measure_names
from matchgym._model.formulas.inspection import calls_random
from matchgym._model.formulas.of_policies import WAIT
from matchgym._model.network import Network, counts_of
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._results.reserved import check_columns
from matchgym._runs.jitted import generator_states
from matchgym._runs.match_lists import MatchColumns, match_columns
from matchgym._runs.prepared import PreparedPolicy, prepare
from matchgym._runs.protocol import Factory, one_at_a_time
from matchgym.agents import RandomizedGreedy, RandomMatch, Ranking
from matchgym.agents._base.rule import Decision

if TYPE_CHECKING:
    import pandas as pd

# The shipped policies that do not plan for the arrivals to come.
_NEED_NO_RATES = ("match-run", "score", "max-reward", "fcfm", "random", "ranking")
_LOTTERIES = (RandomMatch, Ranking, RandomizedGreedy)
_DRAWS_LOTS = "it draws lots. Give --seed, and a new one for each draw"


class Decided(NamedTuple):
    columns: MatchColumns
    gap: float | None
    needs_points: bool  # whether it solved a matching by points, in which each offer needs some


def decide(
    network: NetworkLike,
    pool: object,
    policy: object = "match-run",
    *,
    seed: int | None = None,
    **options: object,
) -> "pd.DataFrame":
    """The matches that a policy would make now, among those who wait.

    A policy that ranks offers takes the best in the whole pool, and repeats. A forecast from the
    same table begins in the same way, but here nobody comes or leaves, and no attempt fails.

    Args:
        network: Anything that ``load_network`` takes. It must have a clock. It needs rates only for
            a policy that plans, such as ``threshold``.
        pool: A table with a row for each agent, and a column of ids; or what ``read_pool`` returns.
        policy: Any that ``compare`` takes, but for one that acts only as agents come or leave.
        seed: It must be given if a trait, a formula or the policy draws at random.
        **options: Those of ``read_pool``, such as ``now``, ``id_column`` and ``type_column``.

    Returns:
        A row for each match: its members' ids, as text, in ``a``, ``b`` and so on; its ``types``;
        their waits, if the pool has times; the ``reward``; any chance that it ``fails``; each
        measure; and any ``points`` or ``surplus`` that the policy went by. With ``match-run``,
        ``attrs["gap"]`` is the most by which a best matching can beat this one, in points or in
        expected reward. At 0, it is proved best.

    Examples:
        >>> import pandas as pd
        >>> from matchgym import decide
        >>> chess = {
        ...     "time_unit": "minute",
        ...     "types": ["player"],
        ...     "matches": [{"types": ["player"] * 2, "reward": "10 - abs(a.level - b.level)"}],
        ... }
        >>> waiting = pd.DataFrame({"id": ["p", "q", "r", "s"], "level": [1, 5, 6, 9]})
        >>> decide(chess, waiting)[["a", "b", "reward"]].to_numpy().tolist()
        [['q', 'p', 6.0], ['s', 'r', 7.0]]
    """
    import pandas as pd

    columns, gap, _ = decided(load_network(network), pool, policy, seed, **options)
    table = pd.DataFrame(columns)
    table.attrs["gap"] = gap
    return table


def decided(
    network: Network, pool: object, policy: object, seed: int | None, **options: object
) -> Decided:
    check_columns(network)
    if not isinstance(pool, ArrivalLog):
        pool = read_pool(pool, network, **options)
    elif options or facts_of(pool).now is None:
        raise InputError("give decide a table with its options, or only what read_pool returns")
    ids = _checked_ids(pool)
    if seed is None:
        _refuse_chance(network, pool)
    else:
        seed = whole("seed", seed, 0, None)

    records = rulebook_of(network).read_replay(network, pool)
    sample = Sample(network, records, facts_of(pool))
    ((label, given),) = labelled([policy]).items()
    factory = resolve(given)
    with place(f"policy {quoted(label)}"):
        prepared = _prepared(label, factory, sample)
        if seed is None and _is_a_lottery(prepared):
            raise InputError(_DRAWS_LOTS)
        while True:
            try:
                return _play_opening(prepared, sample, ids, seed)
            except TooFewOffers:
                prepared.rebuild_with_more_offers()


def _checked_ids(pool: ArrivalLog) -> dict[int, str]:
    ids = ids_in_pool(pool, len(pool))
    if not ids:
        raise InputError("the pool needs a column of ids. If it is not named id, give --id-column")
    counts = Counter(ids.values())
    for k, one in enumerate(ids.values()):
        if not one or counts[one] > 1:
            fault = f"the id {quoted(one)}, as another row has" if one else "no id"
            raise InputError(f"the pool's {facts_of(pool).line_of(k)} has {fault}")
    return ids


def _refuse_chance(network: Network, pool: ArrivalLog) -> None:
    """Real agents must not be matched by made-up traits or luck, unless that is asked for."""
    needs = rulebook_of(network).log_needs(network)
    present = [i for i, name in enumerate(network.types) if name in _types_in(pool)]
    drawn = dict.fromkeys(name for i in present if needs.drawn for name in needs.drawn[i])
    remedy = "To go on with drawn values, give --seed"
    if lacking := [quoted(name) for name in drawn if name not in facts_of(pool).columns]:
        raise InputError(f"the pool has no column for the traits {listing(lacking)}. {remedy}")
    if needs.has_luck:
        raise InputError(
            f"the formulas of {network.name} draw at random. For real agents, give a table of who "
            f"can be matched. {remedy}"
        )


def _is_a_lottery(prepared: PreparedPolicy) -> bool:
    if prepared.rule and (formulas := prepared.rule.formulas):
        return any(calls_random(formulas.code, program) for program in formulas.programs)
    return isinstance(prepared.policy, _LOTTERIES)


def _types_in(pool: ArrivalLog) -> set[str]:
    return {pool.network.types[i] for i in set(pool.arrivals.tolist())}


def _prepared(label: str, factory: Factory, sample: Sample) -> PreparedPolicy:
    network = sample.network
    fitter = kind_of(network).fitter
    can_plan = fitter.is_complete(network, sample.facts)
    if not can_plan:  # A market needs arrivals, though none is played. These are like the pool.
        is_present = np.bincount(sample.replay["type"], minlength=len(network.types)) > 0
        data = network.with_types(rate=is_present.astype(float).tolist()).to_dict()
        for i in np.flatnonzero(counts_of(network)).tolist():  # the pool stands in their place
            del data["types"][network.types[i]]["count"]
        rated = Network(data, network.name)
        network = fitter.fit(sample._replace(network=rated), kept=network.types)

    prepared = prepare(label, factory, network, Settings(horizon=1, tick=_a_week(network)))
    rule = prepared.rule
    if rule and rule.waits_at_ticks:
        raise InputError("it acts only as an agent comes or leaves, and so matches nobody now")
    if prepared.is_shipped and not can_plan and prepared.policy.name not in _NEED_NO_RATES:
        raise InputError("it plans for the arrivals to come. Fit the network to a log of them")
    if rule and rule.formulas and rule.formulas.reads(WAIT) and not sample.facts.has_times:
        raise InputError("it goes by waits, and the pool has no times. Give --time-column")
    return prepared


def _play_opening(
    prepared: PreparedPolicy, sample: Sample, ids: dict[int, str], seed: int | None
) -> Decided:
    markets = prepared.env.markets
    network, _, rulebook = markets.setup
    recording = markets.record_waits(Window(0, to_the_end=True, journal_size=len(ids)))
    assert recording is not None
    unit = str(network.time_unit)
    now = since_cycle_began(sample.facts.now or 0, network.cycle, unit) / MICROSECONDS[unit]
    options = {"queues": sample.replay, "time": now}
    obs, info = prepared.wrapped_env.reset(seed=seed or 0, options=options)
    rulebook.ignore_failures(markets.state)

    prepared.wrapped_env.action_space.seed(seed or 0)
    generators = generator_states(prepared.wrapped_env)
    before = generators()
    choose = _chooser(prepared, seed or 0)
    decisions = []
    while rulebook.openings(markets.state)[0]:
        decision = choose(obs)
        written = recording.journal.size[0]
        obs, _, _, _, info = prepared.wrapped_env.step(decision.action)
        if info["illegal"]:
            raise InputError(f"it chose action {decision.action}, which is illegal")
        if recording.journal.size[0] > written:
            decisions.append(decision)

    if seed is None and generators() != before:
        raise InputError(_DRAWS_LOTS)

    columns = match_columns(network, recording.journal, ids)
    unused = ["time", "match"]
    if not sample.facts.has_times:
        measures = measure_names(network)
        unused += [name for name in columns if name.endswith("_wait") and name not in measures]
    for name in decisions[0].figures if decisions else ():
        columns[name] = [float(one.figures[name]) for one in decisions]
    gap = decisions[-1].gap if decisions else None
    is_a_run = prepared.is_shipped and prepared.policy.name == "match-run"
    needs_points = is_a_run and prepared.policy.compiled_rule.formulas is not None
    used = {name: cells for name, cells in columns.items() if name not in unused}
    return Decided(used, gap, needs_points)


def _a_week(network: Network) -> float:
    """As a tick. The clock runs on after the opening, and few such ticks pass unused."""
    return MICROSECONDS["week"] / MICROSECONDS[network.time_unit or "week"]


def _chooser(prepared: PreparedPolicy, seed: int) -> Callable[[Any], Decision]:
    markets = prepared.env.markets
    if prepared.method == "rule" and (rule := prepared.rule):
        memories = rule.with_room(rule.new_memories([seed]), markets.state.queues, arrivals=1)
        return lambda obs: rule.decision(markets, memories)
    act = one_at_a_time(prepared.fresh_policy(seed), prepared.wrapped_env)

    def choose(obs: object) -> Decision:
        _, settings, rulebook = prepared.setup
        if settings.offers is None and rulebook.has_hidden_offers(markets.state, slice(None)):
            raise TooFewOffers
        return Decision(act(obs), {})

    return choose
