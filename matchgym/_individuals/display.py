"""A market of individuals in words and pictures: its traits, its offers, and who waits."""

from typing import TYPE_CHECKING

import numpy as np

from matchgym._core.clock.state import ARRIVAL, END, LAST_CALL, RETURN, TICK
from matchgym._core.markets import Markets
from matchgym._errors import InputError
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.tables import Snapshot, SnapshotWithReturns, snapshot, trait_column
from matchgym._individuals.survey import Survey, survey, trait_samples
from matchgym._kinds.display import Description, Display, Painter
from matchgym._model.arc_tables import ID_COLUMN, ArcTable
from matchgym._model.facts import largest_match, match_label, most_returning
from matchgym._model.formulas.instructions import ORDER
from matchgym._model.individual_keys import MEMBERS, IndividualMatch, Return
from matchgym._model.network import Network, counts_of, model_of, needs_a_log, parsed_form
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
            closing = paragraph(_why_no_offers(network))
            return Description({"traits": {}, "offers": None}, "\n\n".join(parts), closing)
        parts.append(paragraph(_offers_text(network, found)))
        closing = "It has no static plan, and so no fluid or dual regret. Offline regret is exact"
        closing += " where that can be proved." if largest_match(network) > 2 else "."
        return Description(found.facts(), "\n\n".join(parts), paragraph(closing))

    def tag(self, network: Network) -> str:
        return "individuals"

    def draw(self, network: Network) -> "Figure":
        from matchgym._individuals.pictures import draw_survey

        if needs_a_log(network):
            raise InputError(f"{network.name} needs a log to be drawn. Give --arrivals")
        if found := survey(network):
            others = {
                "possible matches in a stay": found.partners,
                "reward of the best": found.best_rewards[found.partners > 0],
            }
        elif np.count_nonzero(network.rates) == 1 and model_of(network).traits:
            others = {}  # one bar would say little
        else:
            sizes = np.rint(1000 * network.rates).astype(int)
            others = {"arrivals": np.array(network.types, object).repeat(sizes)}
        return draw_survey(network.name, trait_samples(network), others)

    def frame_text(self, markets: Markets, row: int) -> str:
        pool = _snapshot(markets, row)
        newest = f", of whom the newest {_MOST_LINES}" if len(pool.agents) > _MOST_LINES else ""
        lines = [_headline(markets, row), f"{len(pool.agents):,} there{newest}:"]
        for k, agent in list(enumerate(pool.agents))[-_MOST_LINES:]:
            lines.append(f"  {_agent_text(agent)}{' <- its turn' if k == pool.turn else ''}")
        if isinstance(pool, SnapshotWithReturns):
            first = (
                f", of whom the first {_MOST_LINES} to go" if len(pool.away) > _MOST_LINES else ""
            )
            lines.append(f"{len(pool.away):,} away{first}:")
            lines += [f"  {_agent_text(agent)}" for agent in pool.away[:_MOST_LINES]]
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

        traits = model_of(network).traits
        numbers = [name for name, trait in traits.items() if trait.words is None]
        frames = PoolPainter(network, numbers, trait_samples(network))

        def paint(markets: Markets, row: int) -> np.ndarray:
            last_match = markets.state.counters["last_match"][row]
            size = len(network.matches[last_match].types) if last_match >= 0 else 0
            values = markets.state.own.last_match[row, :size]
            members = {name: trait_column(traits[name], values) for name in numbers}
            members |= {"id": values[:, ORDER], "wait": values[:, -1]}
            pool = _snapshot(markets, row)
            away = pool.away if isinstance(pool, SnapshotWithReturns) else None
            headline = _headline(markets, row)
            return frames.paint(headline, pool.agents, pool.offers, pool.turn, members, away)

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


def _why_no_offers(network: Network) -> str:
    """For a network that has no survey."""
    sentences = []
    if needs_a_log(network):
        used = dict.fromkeys(name for one in model_of(network).types for name in one.names.columns)
        columns = ["id" if name == ID_COLUMN else name for name in used]
        needs = f"the columns {joined(columns)}" if columns else "its rates"
        sentences.append(f"It takes {needs} from a log.")
    if most_returning(network) or counts_of(network).any():
        sentences.append("Its offers depend on who is free, and so on the policy: see compare.")
    else:
        sentences.append("To see its offers, give --arrivals.")
    return " ".join(sentences)


def _types_table(network: Network, found: Survey | None) -> str:
    rows = []
    has_counts = counts_of(network).any()
    for i, (name, own) in enumerate(parsed_form(network).types.items()):
        rate = "-" if own.rate is None else f"{np.mean(own.rate):.4g}"
        rows.append([name, rate, f"{network.patience[i]:.4g}", own.stay])
        if has_counts:
            rows[-1].append(f"{own.count:,}" if own.count else "-")
        if found is not None:
            partners = found.partners[found.types == i]
            rows[-1] += (
                [number(partners.mean()), percent((partners == 0).mean())]
                if len(partners)
                else ["-", "-"]
            )
    header = ["type", "rate", "patience", "stay"]
    if has_counts:
        header.append("count at the start")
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
        for member, back in match.returns.items():
            lines.append(_return_text(f"{match.types[MEMBERS.index(member)]} ({member})", back))
    return "\n".join(map(paragraph, lines))


def _return_text(member: str, one: Return) -> str:
    as_type = "" if one.type is None else f" as {one.type}"
    changes = [f"{name} = {formula}" for name, formula in one.traits.items()]
    with_traits = f", with {joined(changes)}" if changes else ""
    return f"Its {member} comes back{as_type} after {one.after}{with_traits}"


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
