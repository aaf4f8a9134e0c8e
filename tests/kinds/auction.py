"""A third kind of market, as small as can be, to show that one needs only new code.

It shares nothing with the markets of types. Each arrival carries a bid, and the one waiting agent,
if there is one, is held for a single period. The actions are to sell to the arrival and the held
agent together, for the sum of their bids, or to wait. There is no plan.

It also has each thing that the shipped kinds do without, such as keys of its own in a network,
columns of its own in a log, and observations with named parts and values below 0.
"""

import copy
import dataclasses
from collections import namedtuple
from typing import NamedTuple

import numpy as np

from matchgym import _kinds
from matchgym._core.rulebook import Bounds, LogNeeds, Routines, Rulebook
from matchgym._core.settings import Settings
from matchgym._core.state import NO_REPLAY, change_queue, make_state
from matchgym._errors import Inapplicable
from matchgym._jit import routine
from matchgym._jit.splitmix import draw
from matchgym._kinds.benchmarks import Benchmarks, BenchmarkValues, RunBenchmarks, Tracker
from matchgym._kinds.defaults import Defaults
from matchgym._kinds.display import Description, Display
from matchgym._kinds.interface import MarketKind
from matchgym._kinds.learner import Learner
from matchgym._kinds.report import Report
from matchgym._model import network as _network
from matchgym._model import schema as _schema
from matchgym._model.arrivals import ArrivalLog, facts_of
from matchgym._model.network import parsed_form
from matchgym._results.columns import reward_columns
from matchgym._results.notes import Note
from matchgym._types.untimed.fitter import UntimedFitter
from matchgym.agents import LongestQueue, MaxReward
from matchgym.agents._base.rule import Rule

SELL, WAIT = 0, 1
# Three matches, so that the two actions are not one for each match and one to wait.
PAIR = 2  # the match that a sale makes
NETWORK = {
    "types": {"bidder": 1},
    "matches": [{"types": ["bidder"] * size, "reward": 0} for size in (4, 3, 2)],
}


def with_field(record, name, default):
    """A ``NamedTuple`` of the schema, as it would be with one more line."""
    defaults = [*record._field_defaults.values(), default]
    return namedtuple(record.__name__, [*record._fields, name], defaults=defaults)


ParsedNetwork = with_field(_schema.ParsedNetwork, "highest_bid", 9)
AgentType = with_field(_schema.AgentType, "quirks", _schema.ByName())
Match = with_field(_schema.Match, "unless", None)


def parse(data):
    """The schema's parser, with a new key for the network, for a type and for a match."""
    if "bidder" not in data["types"]:
        return _schema.parse(data)
    data = copy.deepcopy(data)
    highest_bid = data.pop("highest_bid", 9)
    bidder = data["types"]["bidder"]
    quirks = _schema.ByName(bidder.pop("quirks", {}) if isinstance(bidder, dict) else {})
    conditions = [match.pop("unless", None) for match in data["matches"]]
    usual = _schema.parse(data)
    types = _schema.ByName(bidder=AgentType(*usual.types["bidder"], quirks))
    matches = tuple(
        Match(*one, unless) for one, unless in zip(usual.matches, conditions, strict=True)
    )
    return ParsedNetwork(*usual._replace(types=types, matches=matches), highest_bid)


@dataclasses.dataclass(frozen=True)
class SettingsWithReserve(Settings):
    """``Settings``, as it would be with one more field."""

    reserve: int = 0


class Rules(NamedTuple):
    highest_bid: int


@routine
def bid(rules, state, row, period):
    """That of the period's arrival, or 0 if there is none."""
    counters = state.counters[row]
    if not 0 <= period < counters["horizon"]:
        return 0
    if counters["replay_start"] != NO_REPLAY:
        return np.int64(state.replay[counters["replay_start"] + period])
    return 1 + np.int64(draw(counters["arrival_stream"], period) % np.uint64(rules.highest_bid))


@routine
def begin(rules, state, row):
    state.counters[row]["arrival"] = state.counters[row]["unmatched"] = 0
    state.own[row] = 0  # what has been earned


@routine
def is_legal(rules, state, row, action):
    return action == WAIT or state.queues[row, 0] > 0


@routine
def play(rules, state, row, action):
    counters = state.counters[row]
    period = counters["period"]
    reward = 0.0
    if action == SELL:
        reward += bid(rules, state, row, period - 1) + bid(rules, state, row, period)
        state.made[row, PAIR] += 1
    held = 1 if action == WAIT else 0
    change_queue(state, row, 0, held - state.queues[row, 0], counters["now"])
    state.own[row] += reward
    state.arrived[row, 0] += 1
    counters["period"] = counters["counted"] = counters["now"] = period + 1
    return reward


@routine
def is_full(rules, state, row):
    return False


@routine
def collected(rules, state, row):
    return state.own[row]


@routine
def observe(rules, state, first_row, obs, masks):
    """Whether an agent is held, its bid, the arrival's, and how much higher that is."""
    for k in range(len(obs)):
        counters = state.counters[first_row + k]
        held = state.queues[first_row + k, 0]
        obs[k, 0] = held
        obs[k, 1] = held * bid(rules, state, first_row + k, counters["period"] - 1)
        obs[k, 2] = bid(rules, state, first_row + k, counters["period"])
        obs[k, 3] = obs[k, 2] - obs[k, 1]
        masks[k, SELL] = held
        masks[k, WAIT] = 1


class AuctionRulebook(Rulebook):
    routines = Routines("auction", begin, is_legal, play, is_full, collected, observe)
    longest_initial_queue = 0

    def settle(self, network, settings):
        return dataclasses.replace(settings, discard=False)

    def make_rules(self, network, settings):
        return Rules(parsed_form(network).highest_bid)

    def make_state(self, network, settings, rows):
        return make_state(rows, 1, len(network.matches), np.int32, own=np.zeros(rows))

    def observation_bounds(self, network, settings):
        return Bounds(np.array([0, 0, 0, -9]), np.array([1, 9, 9, 9]))

    def observation_parts(self, network, settings):
        return {"bids": np.array([[1], [2]]), "rise": np.array([3])}

    def action_count(self, network, settings):
        return 2

    def action_label(self, network, action):
        return "sell"

    def log_needs(self, network):
        return LogNeeds(optional_columns=("Bid", "tip"))

    def read_replay(self, network, given):
        """Each arrival's bid, with any tip."""
        if not isinstance(given, ArrivalLog):
            return np.array(given, np.int32)
        return sum(column.astype(np.int32) for column in facts_of(given).columns.values())


def optima(markets, state, row, periods):
    """After 0 to ``periods`` arrivals: a heaviest matching along a path."""
    bids = [bid(markets.rules, state, row, t) for t in range(periods)]
    best = [0, 0]
    for t in range(1, periods):
        best.append(max(best[-1], best[-2] + bids[t - 1] + bids[t]))
    return np.array(best, float)


class OfflineTracker(Tracker):
    def rest(self, state, rows=None):
        counted = enumerate(state.counters["counted"])
        return np.array([optima(self._markets, state, row, t)[t] for row, t in counted])


class AuctionRun(RunBenchmarks):
    def values(self, seeds):
        markets, spec = self.new_markets(seeds), self.spec
        found = np.array(
            [optima(markets, markets.state, k, spec.horizon) for k in range(len(seeds))]
        )
        found = found[:, spec.checkpoints]
        return BenchmarkValues(found, exact=np.ones(found.shape, bool))


class AuctionBenchmarks(Benchmarks):
    def tracker(self, name, markets):
        if name != "offline":
            raise Inapplicable(f"an auction has no plan, and so no {name} regret")
        return OfflineTracker(markets)

    def for_run(self, spec):
        return AuctionRun(spec)

    def best_matching(self, markets):
        raise Inapplicable("an auction does not give its best matching")


class AuctionFitter(UntimedFitter):
    def types(self, replay):
        return np.zeros(len(replay), int)


class AuctionLearner(Learner):
    def train(self, *arguments):
        raise Inapplicable("an auction has no plan to learn from")

    read = policy = preferences = explain = train


class SellAtOnce(Rule):
    def act(self, memories, observations):
        return np.where(observations[:, 0] > 0, SELL, WAIT)

    def play(self, markets, memories, until, readings):
        state = markets.state
        for period in range(state.counters["period"][0] + 1, until + 1):
            for row, action in enumerate(self.act(memories, markets.observe()[0])):
                play(markets.rules, state, row, action)
            readings.rewards[:, readings.checkpoints == period] = state.own[:, None]


class AuctionDefaults(Defaults):
    def policies(self, network):
        return [MaxReward, LongestQueue]

    def horizon(self, network):
        return 30

    def episodes(self, network, horizon, is_replay):
        return 6


class AuctionReport(Report):
    def episode_length(self, comparison):
        return f"{comparison.horizon} bids"

    def policy_columns(self, comparison, wide):
        return reward_columns(comparison, wide)

    def notes(self, comparison, depends_on_basis):
        return [Note("bids", "Bids are from 1 to 9.")]


class AuctionDisplay(Display):
    def describe(self, network):
        return Description({"highest_bid": 9}, "An auction.", "Nothing is guaranteed.")

    def tag(self, network):
        return "auction"

    def frame_text(self, markets, row):
        return f"held: {markets.state.queues[row, 0]}"

    def draw(self, network):
        raise Inapplicable("an auction has no picture")

    painter = draw


def claims(network):
    return network.types == ("bidder",)


RULEBOOK = AuctionRulebook()
KIND = MarketKind(
    name="auction",
    has_clock=False,
    has_plan=False,
    benchmarks=AuctionBenchmarks(),
    defaults=AuctionDefaults(),
    report=AuctionReport(),
    display=AuctionDisplay(),
    fitter=AuctionFitter(),
    learner=AuctionLearner(),
    own_rules={"max-reward": SellAtOnce},
)


def install(monkeypatch):
    """Stands for the edits that a shipped kind would make: its line in KINDS, and its keys."""
    entry = _kinds.Entry(claims, f"{__name__}:RULEBOOK", f"{__name__}:KIND")
    monkeypatch.setattr(_kinds, "KINDS", [entry, *_kinds.KINDS])
    monkeypatch.setattr(_network, "parse", parse)
