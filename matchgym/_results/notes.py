"""Every note that a report can have: its topic, the facts that it takes, and its words.

A note tells a reader what was run, or what the figures mean. It never excuses a wrong figure.
"""

import enum
from typing import NamedTuple

from matchgym._errors import listing
from matchgym._terminal import joined, number

Fact = str | int | float | list[str]
_MOST_LISTED = 5


class Topic(enum.Enum):
    """Each value is the note's words. The braces name its facts."""

    # How the policies were run
    LEFT_OUT = "Left out: {reason}."
    UNFIT = "Here {reason}."
    INTERVAL = "The interval of {policy} is {interval}, the best in a trial on other arrivals."
    LAST_CALLS = (
        "Last calls tell who is about to leave. To forbid them, give last_call=False "
        "(--no-last-call)."
    )
    NO_LAST_CALLS = "Unlike others, {policy} gets no last calls."
    OVERRULED = "Against the settings given, {policy} runs with {settings}."
    OTHER_NETWORK = "{policy} was made for a network that differs in {differences} ({network})."
    UNKNOWN_NETWORK = "{policy} does not record its network or settings; check that they are these."
    SAMPLED = "The actions of {policies} are drawn by their probabilities."
    LIMITED_OFFERS = (
        "{policy} chooses among the {offers} best-paying offers, and {share:.0%} of its turns with "
        "any had more."
    )
    ROUNDED_MATCHINGS = (
        "With threes, {policies} may round a large pool's matching, and lose a few per cent."
    )

    # The market
    DEGENERATE = "The plan is degenerate (ε = 0), so regret may grow like √t."
    SEVERAL_PLANS = (
        "Rewards are tied, so there are several optimal plans, and the order of the matches picks "
        "one. That decides who is discarded and which matches are active, and can raise regret "
        "many times over. Under max-weight with discard=False (--no-discard), it does not matter."
    )
    DISCARDED = (
        "Agents of {types} are discarded at once, whatever their patience or holding cost. To keep "
        "them, give discard=False (--no-discard)."
    )
    HOLDS_ROWS = (
        "The network draws its agents from {rows} rows of a log ({columns}), and {holder} holds "
        "those rows. Share it only as you would the log."
    )

    # The horizon
    RISING = (
        "Not settled: the regret of {policies} is still rising, so all-time regret may be far "
        "higher; try a horizon of {horizon}."
    )
    SHORT_HORIZON = (
        "Not settled: the horizon is short for the gap ε = {epsilon:.3g}, so all-time regret may "
        "be far higher; try a horizon of {horizon}."
    )
    QUEUES_UNSETTLED = (
        "No long-run waits are given for {types} under {policies}, as the queues had not settled. "
        "{advice}. For the waits within an episode, give warm_up=0 (--warm-up 0)."
    )
    MARKET_UNSETTLED = (
        "No long-run shares, waits or rates are given under {policies}, as the market had not "
        "settled. {advice}. For the figures within an episode, give warm_up=0 (--warm-up 0)."
    )
    SPAN = (
        "The horizon was run as {arrivals}, the mean in so long, and not to a fixed time. The last "
        "came after {span}. An episode {end}, and its reward is for all of it."
    )
    FEW_TICKS = (
        "No reward for a span of time is given for {policies}. With under {ticks} ticks, it would "
        "hang on whether one falls before the last arrival or after it."
    )
    PART_OF_A_CYCLE = (
        "An episode covers {share:.0%} of a cycle, so some slots count for more than their share. "
        "A whole one is about {arrivals} arrivals."
    )

    # What regret is against
    NO_OPTIMUM = "The offline optimum was not computed. {why}"
    BOUND = (
        "A proved upper bound stands for the optimum, so regret is at most what is shown (≤). {why}"
    )
    BEST_SCHEDULE = "The best schedule found in hindsight earns {reward}, and the bound is {bound}."
    NET_OPTIMUM = "The optimum pays holding costs in final regret, but not in regret over time."
    GROSS_OPTIMUM = (
        "The offline optimum pays no holding costs, so regret is at most what is shown (≤). {why}"
    )
    FRICTION_IGNORED = (
        "The plan and the offline optimum ignore departures and holding costs, so they are upper "
        "bounds: regret includes losses that no policy can avoid, and no guarantee applies."
    )
    FAILURES_FORESEEN = "The optimum foresees which attempts fail; policies know only the chances."
    ONLINE_BOUND = (
        "Without knowing the future, no policy can expect more than {bound} at the long-run rate "
        "(the online bound), and {policy} earns {reward}."
    )

    # A log
    REPLAY = (
        "This is a replay of one arrival path. Errors cover only what the log leaves to chance, "
        "and the guarantees, which assume random arrivals, do not apply."
    )
    LOG = "{summary}"
    POOL = "Each episode begins with the {agents} agents of a table. {summary}"
    SKIPPED_ROWS = "Invalid rows skipped in the log: {rows}."
    SIMULATED_TYPES = (
        "The log has no {types}. At the network's rates, {arrivals} were drawn from the seed and "
        "added to that path."
    )
    ABSENT_TYPES = (
        "The log has no {types}, so none arrives. To add such a type, give it a rate in the "
        "network, and --simulate TYPE."
    )
    COARSE_TIMES = (
        "The log's times go in steps of {step}, which is long beside the stays of {share:.0%} of "
        "its agents. They come in batches, and that decides who meets whom. If they really came "
        "one by one, compare on a fitted market instead."
    )
    OTHER_STAYS = (
        "In the replay, on average, {differences}. A policy that plans, such as threshold, goes by "
        "the network's patience. To plan for the log's stays, fit a network to it."
    )


class Note(NamedTuple):
    """``text`` is kept, so that a saved note reads the same in every later release."""

    topic: str  # the name of a ``Topic`` in lower case; empty in a file of format 3 or earlier
    text: str


def note(topic: Topic, **facts: Fact) -> Note:
    text = topic.value.format_map({name: _Shown(fact) for name, fact in facts.items()})
    return Note(topic.name.lower(), text.strip())


class _Shown:
    """A fact as a note writes it, unless the braces give a format of their own."""

    def __init__(self, fact: Fact) -> None:
        self._fact = fact

    def __format__(self, own_format: str) -> str:
        fact = self._fact
        if own_format or isinstance(fact, str):
            return format(fact, own_format)
        if isinstance(fact, list):
            return joined(fact) if len(fact) <= _MOST_LISTED else listing(fact, _MOST_LISTED)
        return f"{fact:,}" if isinstance(fact, int) else number(fact)
