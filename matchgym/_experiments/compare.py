"""``compare``: several policies on the same arrivals."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

from matchgym._experiments.request import Request
from matchgym._experiments.result import Result, result_of
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds.budgets import MAX_WORK


def compare(
    network: NetworkLike = "tree8",
    policies: object = None,
    *,
    horizon: int | str | timedelta | None = None,
    episodes: int | None = None,
    seed: int = 0,
    arrivals: object = None,
    checkpoints: int | Sequence[int] | None = None,
    workers: int | None = None,
    progress: bool = False,
    queues: object = None,
    optimum: bool = True,
    max_work: float = MAX_WORK,
    warm_up: int | str | timedelta | None = None,
    by: str | Sequence[str] | Mapping[str, Sequence[float] | None] | None = None,
    matches: bool = False,
    baseline: object = None,
    within: float | str | timedelta | None = None,
    **settings: object,
) -> Result:
    """Measure each policy's regret, with every policy meeting the same arrivals.

    Args:
        network: Anything that ``load_network`` takes.
        policies: One, a list, or a dict by label. Each is a shipped policy's name, such as ``"lq"``
            or ``"batching(interval=20)"``; a policy factory, or its ``"module:name"``; or a learned
            policy or model, or its path. Default: those of SP, RG and LQ that apply, and
            max-weight outside general position. With a clock: max-reward, threshold, patient and
            match-run.
        horizon: Arrivals an episode. Default: 1,000, or the whole of ``arrivals``. With a clock
            it may be a length of time, such as ``"30 days"`` or ``"2 cycles"``, and by default is
            lengthened until the queues have settled.
        episodes: Default: 1,000, or 20 with ``arrivals``. With a clock, fewer.
        seed: Fixes every episode's arrivals and departures, and the shipped policies' draws.
        arrivals: A replay: type indices or names, what ``read_arrivals`` returns, or a log that it
            can read with its defaults.
        checkpoints: The periods at which to report, or how many, spaced logarithmically.
        workers: Threads. Default: one a core. The numbers do not depend on it.
        progress: Show a progress bar.
        queues: Who waits at the start: n lengths, or a dict by type name. With a clock, it may be a
            table of them: what ``read_pool`` returns, or one that it can read with its defaults.
        optimum: False skips the offline optimum, and ranks by reward.
        max_work: The most steps of work for the offline optimum of one episode. The default is a
            few seconds of one core. Past that, with a clock, a marked bound stands for it, and may
            take ten times as many. Failing that, the comparison goes on without regret.
        warm_up: With a clock, the first part of the horizon, in arrivals or as a length of time.
            It is left out of waits, matched shares, mean queues and the reward rate, but not of an
            episode's reward. Default: half the horizon, or 0 with ``arrivals`` or ``queues``.
        by: In a market of individuals, a trait by which to split matched shares, waits, rewards and
            measures. A number is cut into about five bands, or at the edges that
            ``{"skill": [1400, 1600]}`` gives. Several traits give every combination of bands.
        matches: With a clock, list each policy's matches in the first episode, for ``match_table``.
        baseline: The present rule, from which ``difference_table`` measures the others: a label
            among ``policies``, or one more policy.
        within: With a clock, a wait in time units or as ``"20 seconds"``. Each type's share of
            arrivals who are matched within it is then given, as ``served_within``.
        **settings: The environment's other arguments. A policy gets others if it needs them, but
            never another ``observation``, nor last calls if ``last_call`` is False. If any policy
            has last calls, every shipped one gets them. With a clock, ``play_out`` is true
            unless it is given.

    Returns:
        What was measured. ``print`` shows it as a table.

    Examples:
        >>> from matchgym import compare
        >>> result = compare("decoy", ["lq", "max-reward"], episodes=50)
        >>> result.table()["all_time_regret"].idxmin()
        'lq'
    """
    request = Request(
        load_network(network),
        settings,
        horizon=horizon,
        episodes=episodes,
        seed=seed,
        arrivals=arrivals,
        checkpoints=checkpoints,
        workers=workers,
        progress=progress,
        queues=queues,
        optimum=optimum,
        max_work=max_work,
        warm_up=warm_up,
        by=by,
        matches=matches,
        within=within,
    )
    return result_of(request.answer(policies, baseline))
