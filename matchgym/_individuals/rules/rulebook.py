"""The ``Rulebook`` of a market of individuals."""

import dataclasses

import numpy as np

from matchgym._copies import owned
from matchgym._core.clock.forks import require_all_drawn
from matchgym._core.clock.lines import with_seats
from matchgym._core.clock.timed import TIMED, ClockRulebook
from matchgym._core.of_types import table_of_no_matches
from matchgym._core.rulebook import Bounds, LogNeeds, Replayed, Routines
from matchgym._core.settings import Settings
from matchgym._core.state import State
from matchgym._core.waits import Window
from matchgym._errors import InputError, quoted
from matchgym._individuals.rules import forks, logs, turns, view
from matchgym._individuals.rules.away import (
    Away,
    make_away,
    make_returning,
    refuse_endless_play_out,
    with_room_away,
)
from matchgym._individuals.rules.bands import bands_for
from matchgym._individuals.rules.offers import RANK
from matchgym._individuals.rules.pool import (
    copy_pool,
    enlarged,
    make_pool,
    most_new_edges,
    room_for,
)
from matchgym._individuals.rules.state import (
    MATCH,
    NO_BANDS,
    TURN,
    IndividualRules,
    Individuals,
    IndividualState,
    Logged,
)
from matchgym._individuals.rules.tables import snapshot
from matchgym._model.arrivals import only_events
from matchgym._model.facts import largest_match, measure_names, most_returning
from matchgym._model.formulas.instructions import MOST_MEMBERS, NO_PROGRAM
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.model import Model
from matchgym._model.formulas.words import is_word_code, word_code
from matchgym._model.network import Network, counts_of, model_of, time_scale
from matchgym._model.schema import MOST_AT_START

USUAL_OFFERS = 32


class IndividualRulebook(ClockRulebook[IndividualRules, Individuals]):
    routines = Routines(
        "individuals",
        turns.begin,
        turns.is_legal,
        turns.play,
        turns.is_full,
        turns.collected,
        view.observe,
    )
    longest_initial_queue = MOST_AT_START
    count_names = ("turns_with_offers", "turns_cut_off", "failed_attempts")
    usual_offers = USUAL_OFFERS

    def settle(self, network: Network, settings: Settings) -> Settings:
        for name in ("discard", "active_only"):
            if getattr(settings, name):
                raise InputError(f"{name} is for markets of types, and this one has individuals")
        if settings.multi_match and settings.tick is None:
            raise InputError(
                "multi_match does nothing among individuals, where a turn has one match. To match "
                "those who wait, give a tick, at which each has a turn"
            )
        if settings.play_out and most_returning(network):
            refuse_endless_play_out(network)
        timed = TIMED.settle(network, dataclasses.replace(settings, offers=None))
        return dataclasses.replace(timed, offers=settings.offers)

    def make_rules(self, network: Network, settings: Settings) -> IndividualRules:
        timed = TIMED.rules_around(table_of_no_matches(network, settings), network, settings)
        return IndividualRules(
            clock=timed,
            drawing=model_of(network).drawing,
            formulas=_match_records(network),
            measures=_measure_programs(network),
            placings=model_of(network).placings,
            returning=make_returning(network),
            features=view.features_of(network),
            offers=offers_in(settings),
            largest_match=largest_match(network),
            has_counts=bool(counts_of(network).any()),
        )

    def make_state(self, network: Network, settings: Settings, rows: int) -> IndividualState:
        model = model_of(network)
        timed = TIMED.make_state(network, settings, rows)
        seats = timed.own.lines.heap.shape[1]
        own = Individuals(
            **timed.own._asdict(),
            pool=make_pool(rows, model.size, seats, edges=4 * seats),
            turns=np.zeros(rows, TURN),
            offers=np.zeros((rows, offers_in(settings)), np.int32),
            ranks=np.zeros(offers_in(settings), RANK),
            last_match=np.zeros((rows, MOST_MEMBERS, model.size + 1)),
            away=make_away(rows, len(network.types), model.size, room=most_returning(network)),
            spare_values=np.zeros(model.size),
            logged=Logged(np.zeros((0, len(model.columns))), np.zeros(0, bool), np.zeros(0)),
            bands=NO_BANDS,
            work=model.new_work(),
        )
        return State(*timed[:-1], own)

    def observation_bounds(self, network: Network, settings: Settings) -> Bounds:
        timed_highs = TIMED.observation_bounds(network, settings).highs
        return Bounds(*view.bounds(network, offers_in(settings), timed_highs))

    def observation_parts(self, network: Network, settings: Settings) -> dict[str, np.ndarray]:
        return view.named_parts(network, offers_in(settings))

    def action_count(self, network: Network, settings: Settings) -> int:
        return offers_in(settings) + 1

    def action_label(self, network: Network, action: int) -> str:
        return f"offer {action}"

    def log_needs(self, network: Network) -> LogNeeds:
        return logs.log_needs(network)

    def read_replay(self, network: Network, given: object) -> np.ndarray:
        return logs.read_replay(network, given)

    def with_replay(
        self, state: IndividualState, network: Network, replay: np.ndarray
    ) -> IndividualState:
        _refuse_unexpected_words(model_of(network), replay)
        logged = Logged(replay["cells"].copy(), replay["is_real"].copy(), -replay["time"])
        return state._replace(replay=only_events(replay), own=state.own._replace(logged=logged))

    def check_random_arrivals(self, network: Network) -> None:
        model = model_of(network)
        for i in np.flatnonzero((network.rates > 0) | (counts_of(network) > 0)).tolist():
            for name in model.columns_lacking(i):
                raise model.missing_column(i, name)

    def explain_fault(self, state: IndividualState, network: Network) -> InputError:
        waits = state.own.turns["outstayed"]
        if waits.any():
            name = quoted(network.types[state.own.turns["outstayed_type"][waits.argmax()]])
            wait = waits.max() / time_scale(network)
            waits[:] = 0
            return InputError(
                f"queues: an agent of type {name} has waited {wait:g}, and its formula gives it "
                "no stay so long. Give that type a longer stay"
            )
        return model_of(network).fault(state.own.work, state.own.pool.values)

    def with_room(self, state: IndividualState, network: Network, at_start: int) -> IndividualState:
        away = with_room_away(
            state.own.away, int(state.own.away.size.max()) + most_returning(network)
        )
        state = state._replace(own=state.own._replace(away=away))
        pool = state.own.pool
        listed = int(pool.counts["listed"].max())
        seats = max(listed, at_start) + 1
        edges = int(pool.counts["edges"].max()) + most_new_edges(listed, largest_match(network))
        if seats <= pool.listed.shape[1] and edges <= pool.edges.shape[1]:
            return state
        has_seats = seats <= pool.listed.shape[1]
        seats = pool.listed.shape[1] if has_seats else 2 * seats
        lines = with_seats(state.own.lines, seats)
        return state._replace(
            own=state.own._replace(lines=lines, pool=enlarged(pool, seats, room_for(pool, edges)))
        )

    def copy_rows(self, state: IndividualState, rows: np.ndarray) -> IndividualState:
        timed = TIMED.copy_rows(state, rows)
        own = state.own._replace(
            **timed.own._asdict(),
            pool=copy_pool(state.own.pool, rows),
            turns=state.own.turns[rows],
            offers=state.own.offers[rows],
            ranks=state.own.ranks.copy(),
            last_match=state.own.last_match[rows],
            away=Away(*(array[rows] for array in state.own.away)),
            spare_values=state.own.spare_values.copy(),
            work=owned(state.own.work),
        )
        return State(*timed[:-1], own)

    def redraw(self, network: Network, rules: IndividualRules, state: IndividualState) -> None:
        if names := model_of(network).columns_in_stays:
            raise InputError(
                f"a stay is computed from the log's column {quoted(names[0])}, which is not "
                "observed, so a fork would know when agents really leave. Use --stay-column "
                "instead, or make that column a trait"
            )
        require_all_drawn(network, forks.redraw_every_row.direct(rules, state))
        if state.own.away.size.any():
            try:
                require_all_drawn(network, forks.redraw_absences.direct(rules, state))
            except FormulaFault:
                raise model_of(network).fault(state.own.work, state.own.away.members) from None

    def record_waits(
        self, state: IndividualState, network: Network, window: Window
    ) -> IndividualState:
        timed = TIMED.record_waits(state, network, window, amounts=1 + len(measure_names(network)))
        bands = NO_BANDS if window.by is None else bands_for(model_of(network), window.by)
        return state._replace(own=state.own._replace(recording=timed.own.recording, bands=bands))

    def ignore_failures(self, state: IndividualState) -> None:
        state.own.pool.edges["will_fail"] = False

    def has_hidden_offers(self, state: IndividualState, rows: np.ndarray | slice) -> bool:
        return bool(state.own.turns["cut_off"][rows].any())

    def counts(self, state: IndividualState) -> np.ndarray:
        counts = state.own.turns
        return np.column_stack([counts["with_offers"], counts["cut_off"], counts["failed"]])

    def pool(
        self,
        network: Network,
        rules: IndividualRules,
        state: IndividualState,
        row: int,
        replayed: Replayed,
    ) -> tuple[object, ...]:
        return snapshot(network, rules, state, row, replayed)


def offers_in(settings: Settings) -> int:
    """K. If no number was given, this is how many an episode begins by showing."""
    return settings.offers or USUAL_OFFERS


def _match_records(network: Network) -> np.ndarray:
    records = [
        (m, len(network.matches[m].types), programs.reward, programs.fails, programs.luck)
        for m, programs in enumerate(model_of(network).matches)
    ]
    return np.array(records, MATCH)


def _measure_programs(network: Network) -> np.ndarray:
    names = measure_names(network)
    matches = model_of(network).matches
    programs = [[one.measures.get(name, NO_PROGRAM) for name in names] for one in matches]
    return np.array(programs, np.int64)


def _refuse_unexpected_words(model: Model, records: np.ndarray) -> None:
    """An observation has places for the words in the network's formulas and rows.

    Where it has rows, a rare new word is shown as none of them. Where it has no rows, it would be
    most words, or a trait would be taken for a number.
    """
    for i, own in enumerate(model.types):
        for name, value in own.names.traits.items():
            words = model.traits[name].words
            columns = value.columns
            if words is not None:
                columns = tuple(set(columns) - set(model.columns_with_rows(i)))
            places = [model.columns.index(column) for column in columns]
            found = records["cells"][:, places]
            is_new = is_word_code(found) & ~np.isin(found, [word_code(one) for one in words or ()])
            if is_new.any():
                example = quoted(records["words"][:, places][is_new][0])
                raise InputError(
                    f"this environment has no place for {example} as the trait {quoted(name)}. For "
                    "a table of those who wait, add it to that trait's choice, with a weight of 0 "
                    "if no newcomer has it. For a replay, make the environment on "
                    "read_arrivals(log, network).network"
                )


INDIVIDUALS = IndividualRulebook()
