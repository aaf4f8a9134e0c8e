"""A market of individuals in words and pictures: its traits, its offers, and who waits."""

from typing import TYPE_CHECKING

import numpy as np

from matchgym._core.clock.state import ARRIVAL, END, LAST_CALL, RETURN, TICK
from matchgym._core.markets import Markets
from matchgym._errors import InputError
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.tables import Snapshot, SnapshotWithReturns, snapshot, trait_column
from matchgym._individuals.survey import Survey, survey
from matchgym._kinds.display import Description, Display, Painter
from matchgym._model.arc_tables import ID_COLUMN, ArcTable
from matchgym._model.facts import largest_match, match_label
from matchgym._model.formulas.instructions import ORDER
from matchgym._model.individual_keys import MEMBERS, IndividualMatch
from matchgym._model.network import Network, model_of, parsed_form
from matchgym._terminal import counted, joined, number, paragraph, percent, text_table
from matchgym._text import printable, with_article
from matchgym._types.timed.display import TimedDisplay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROLES = {
    ARRIVAL: "arrival",
    RETURN: "return",
    LAST_CALL: "last call",
    TICK: "turn at a tick",
    END: "the end",
}
_MOST_LINES = 20  # of agents or offers, in a frame of text
_MOST_WORDS = 5


class IndividualDisplay(Display):
    def describe(self, network: Network) -> Description:
        found = survey(network)
        parts = [paragraph(_opening(network)), _types_table(network, found)]
        if model_of(network).traits:
            parts.append(_traits_table(network))
        parts.append(_formulas_text(network))
        if found is None:
            model = model_of(network)
            used = dict.fromkeys(name for one in model.types for name in one.names.columns)
            columns = joined(["id" if name == ID_COLUMN else name for name in used]) if used else ""
            needs = f"the columns {columns}" if columns else "its rates"
            closing = f"It takes {needs} from a log. To see its offers, give --arrivals."
            return Description(
                {"traits": {}, "offers": None}, "\n\n".join(parts), paragraph(closing)
            )
        parts.append(paragraph(_offers_text(network, found)))
        closing = "It has no static plan, and so no fluid or dual regret. Offline regret is exact"
        closing += " where that can be proved." if largest_match(network) > 2 else "."
        return Description(found.facts(), "\n\n".join(parts), paragraph(closing))

    def tag(self, network: Network) -> str:
        return "individuals"

    def draw(self, network: Network) -> "Figure":
        from matchgym._individuals.pictures import draw_survey

        found = survey(network)
        if found is None:
            raise InputError(f"{network.name} needs a log to be drawn. Give --arrivals")
        return draw_survey(network.name, found.traits, found.partners, found.best_rewards)

    def frame_text(self, markets: Markets, row: int) -> str:
        pool = _snapshot(markets, row)
        newest = f", of whom the newest {_MOST_LINES}" if len(pool.agents) > _MOST_LINES else ""
        lines = [_headline(markets, row), f"{len(pool.agents):,} there{newest}:"]
        for k, agent in list(enumerate(pool.agents))[-_MOST_LINES:]:
            lines.append(f"  {_agent_text(agent)}{' <- its turn' if k == pool.turn else ''}")
        offers = np.sort(pool.offers[pool.offers["action"] >= 0], order="action")
        lines.append(f"{counted(len(offers), 'offer')}:")
        for offer in offers[:_MOST_LINES]:
            members = [offer[name] for name in MEMBERS if name in (offer.dtype.names or ())]
            partners = [_agent_text(pool.agents[k]) for k in members if k not in (pool.turn, NONE)]
            fails = f", fails with chance {offer['fails']:.3g}" if offer["fails"] else ""
            pays = f"pays {offer['reward']:.4g}{fails}"
            lines.append(f"  {offer['action']:>2}: {pays}, {' and '.join(partners)}")
        return "".join(f"{printable(line)}\n" for line in lines)

    def painter(self, network: Network) -> Painter:
        from matchgym._individuals.pictures import PoolPainter

        found = survey(network)
        traits = model_of(network).traits
        numbers = [name for name, trait in traits.items() if trait.words is None]
        frames = PoolPainter(network, numbers, found.traits if found else {})

        def paint(markets: Markets, row: int) -> np.ndarray:
            last_match = markets.state.counters["last_match"][row]
            size = len(network.matches[last_match].types) if last_match >= 0 else 0
            values = markets.state.own.last_match[row, :size]
            members = {name: trait_column(traits[name], values) for name in numbers}
            members |= {"id": values[:, ORDER], "wait": values[:, -1]}
            pool = _snapshot(markets, row)
            return frames.paint(
                _headline(markets, row), pool.agents, pool.offers, pool.turn, members
            )

        return paint


def _snapshot(markets: Markets, row: int) -> Snapshot | SnapshotWithReturns:
    return snapshot(markets.setup.network, markets.rules, markets.state, row, markets.replayed(row))


def _headline(markets: Markets, row: int) -> str:
    last_match = markets.state.counters["last_match"][row]
    made = match_label(markets.setup.network, last_match) if last_match >= 0 else "none"
    role = _ROLES[markets.state.own.clocks["step"][row]]
    headline = f"{TimedDisplay().caption(markets, row).when}   {role}   last match: {made}"
    failed = markets.state.own.turns["failed"][row]
    return f"{headline}   {failed:,} failed" if failed else headline


def _agent_text(agent: np.void) -> str:
    _, _, *shown = agent.dtype.names or ()  # all but its id and its type
    cells = [
        (name, agent[name]) for name in shown if agent[name] == agent[name] and agent[name] != ""
    ]
    values = ", ".join(
        f"{name} {cell if isinstance(cell, str) else f'{cell:.4g}'}" for name, cell in cells
    )
    return f"{agent['type']} {agent['id']} ({values})"


def _opening(network: Network) -> str:
    size = f"{counted(len(network.types), 'type')} and {counted(len(network.matches), 'match')}"
    opening = f"{network.name} is a market of individuals, with {size}."
    if not network.has_rates:
        return opening
    rate = network.slot_rates.sum(axis=1).mean()
    over_cycle = ", over its cycle" if network.cycle else ""
    return f"{opening} {rate:.4g} arrive {with_article(str(network.time_unit))}{over_cycle}."


def _types_table(network: Network, found: Survey | None) -> str:
    rows = []
    for i, (name, own) in enumerate(parsed_form(network).types.items()):
        rate = "-" if own.rate is None else f"{np.mean(own.rate):.4g}"
        rows.append([name, rate, f"{network.patience[i]:.4g}", own.stay])
        if found is not None:
            partners = found.partners[found.types == i]
            rows[-1] += (
                [number(partners.mean()), percent((partners == 0).mean())]
                if len(partners)
                else ["-", "-"]
            )
    header = ["type", "rate", "patience", "stay"]
    if found is not None:
        header += ["possible matches", "with none"]
    return text_table(header, rows, left=(0, 3), wrap=3)


def _traits_table(network: Network) -> str:
    """Each type has a sample of its own, as a simulated episode has few of a rare one."""
    model = model_of(network)
    rows = []
    for i, (name, own) in enumerate(parsed_form(network).types.items()):
        for trait, formula in own.traits.items():
            values = np.zeros(0)
            if model.can_draw(i):
                values = trait_column(model.traits[trait], model.even_sample(i).values)
            text = formula if isinstance(formula, str) else f"{formula:g}"
            rows.append((name, trait, _spread_text(values), text))
    return text_table(
        ("type", "trait", "mean (5% to 95%)", "formula"), rows, left=(0, 1, 2, 3), wrap=3
    )


def _spread_text(values: np.ndarray) -> str:
    """The commonest words, or the mean and the range of nine in ten."""
    if len(values) == 0:
        return "-"
    if values.dtype != object:
        low, high = np.quantile(values, (0.05, 0.95))
        return f"{values.mean():.4g} ({low:.4g} to {high:.4g})"
    words, counts = np.unique(values, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_WORDS]
    more = ", ..." if len(words) > _MOST_WORDS else ""
    return ", ".join(f"{words[k]} {counts[k] / len(values):.0%}" for k in commonest) + more


def _formulas_text(network: Network) -> str:
    parsed = parsed_form(network)
    lines = [
        f"{name} keeps only draws with {own.keep}"
        for name, own in parsed.types.items()
        if own.keep is not None
    ]
    for name, one in parsed.relations.items():
        if isinstance(one, ArcTable):
            size = f"{counted(len(one.values), 'pair')} of {counted(len(one.ids), 'key')}"
            others = "" if one.default is None else f". Any other pair has {one.default:g}"
            lines.append(f"{name} is from a table, with {size}{others}")
        else:
            lines.append(f"{name}(a, b) = {one}")
    for m, match in enumerate(network.matches):
        assert isinstance(match, IndividualMatch)
        line = f"{match_label(network, m)} pays {match.reward}"
        if match.when is not None:
            line += f", when {match.when}"
        if match.fails != 0:
            line += f", and fails with chance {match.fails}"
        lines.append(line)
    return "\n".join(map(paragraph, lines))


def _offers_text(network: Network, found: Survey) -> str:
    sample = f"These figures are from {len(found.types):,} simulated agents."
    if np.isinf(network.patience[network.rates > 0]).any():
        sample += " As some never leave, more agents would give more offers."
    if len(found.rewards) == 0:
        return f"None of them could be matched. {sample}"
    low, median, high = np.quantile(found.rewards, (0.05, 0.5, 0.95))
    return (
        f"If nobody were matched, an arrival would have {found.offers_on_arrival:.3g} offers on "
        f"average, and {found.partners.mean():.3g} possible matches over its stay. An offer pays a "
        f"median {median:.3g}, and nine in ten pay {low:.3g} to {high:.3g}. An agent's best pays "
        f"{found.best_rewards.mean():.3g} on average. {sample}"
    )
