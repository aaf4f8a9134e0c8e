"""Show more offers in the middle of an episode, for a rule that may choose among them all."""

import numpy as np

from matchgym._core.markets import Markets
from matchgym._individuals.rules.offers import RANK, rank_offers
from matchgym._individuals.rules.pool import NONE, Pool
from matchgym._individuals.rules.view import layout_of
from matchgym._jit import Kernel


def show_more_offers(markets: Markets) -> None:
    """Twice as many, from the present turn on.

    The arrays that change are replaced, so the markets of a shallow copy stay as they were.
    """
    count = 2 * markets.rules.offers
    own = markets.state.own
    own = own._replace(
        turns=own.turns.copy(),
        offers=np.zeros((markets.rows, count), np.int32),
        ranks=np.zeros(count, RANK),
    )
    _rank_again(own.pool, own.turns, own.ranks, own.offers)
    markets.state = markets.state._replace(own=own)
    markets.rules = markets.rules._replace(offers=count)
    markets.observation_size = layout_of(markets.setup.network, count).size
    markets.action_count = count + 1


def show_all_offers_of(markets: Markets, seat: int) -> None:
    """In a copy of one market at a tick, give the turn to this agent."""
    own, counters = markets.state.own, markets.state.counters
    own.turns["seat"] = seat
    counters["arrival"] = counters["unmatched"] = own.pool.seats["type"][0, seat]
    _rank_again(own.pool, own.turns, own.ranks, own.offers)
    while markets.state.own.turns["offers"][0] == markets.rules.offers:
        show_more_offers(markets)


@Kernel
def _rank_again(pool: Pool, turns: np.ndarray, ranks: np.ndarray, offers: np.ndarray) -> None:
    for row in range(len(turns)):
        turn = turns[row]
        if turn["number"] > 0 and turn["seat"] != NONE:
            count = rank_offers(pool, row, turn["seat"], ranks, offers[row])
            turn["offers"] = min(count, len(ranks))
