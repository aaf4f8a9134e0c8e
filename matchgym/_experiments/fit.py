"""``fit``: a network with the rates and the patience of a log."""

import warnings

import numpy as np

from matchgym._errors import InputError, listing, quoted
from matchgym._files.logs import as_arrivals
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._kinds.fitting.fitter import Sample
from matchgym._kinds.fitting.replays import absent_types, sample_of, types_to_simulate, with_rates
from matchgym._model.arrivals import ArrivalLog
from matchgym._model.facts import need_not_arrive
from matchgym._model.lasting import servers_who_pile_up
from matchgym._model.network import Network
from matchgym._terminal import number, paragraph, text_table
from matchgym._text import with_article
from matchgym._types.timed.patience import (
    TypePatience,
    fit_patience,
    patience_doubts,
    with_patience,
)

_MOST_ROWS = 40
_MOSTLY_UNSEEN = 0.6  # of agents, who would outlast the longest wait in the log


def fit(network: NetworkLike, arrivals: object) -> Network:
    """Put a log's rates in place of a network's own, slot by slot if it has a cycle.

    A rate is the arrivals over the time observed. That runs from the log's first row to its last,
    less any stretch that was plainly not observed. Patience is fitted too, if ``read_arrivals`` was
    told who gave up. A type that the log lacks keeps its rate if it would be simulated in a replay,
    and otherwise gets 0. Each such choice comes with a warning.

    In a market of individuals, agents are then drawn from the log's rows, by slot. **The network
    holds those rows**, in the columns that it uses, and so does any file that it is saved in.

    Args:
        network: Anything that ``load_network`` takes.
        arrivals: As for ``compare``.

    Returns:
        A copy of the network with those figures.

    Examples:
        >>> from matchgym import fit
        >>> fit("pair", ["1", "2", "2", "2"]).rates.tolist()
        [0.25, 0.75]
    """
    network = load_network(network)
    fitter = kind_of(network).fitter
    sample = sample_to_fit(network, arrivals)
    patience = fit_patience(sample)
    simulated = types_to_simulate(sample._replace(network=with_rates(sample)))
    kept = [network.types[i] for i in simulated]
    is_missed = ~need_not_arrive(network)
    zero = [network.types[i] for i in absent_types(sample) if i not in simulated and is_missed[i]]

    doubts = [*fitter.gap_notes(sample), *fitter.doubts(sample)]
    if kept:
        doubts.append(
            f"the log has no arrival of {listing(kept, 5)}, so that rate is the network's"
        )
    if zero:
        doubts.append(
            f"the log has no arrival of {listing(zero, 5)}, so the rate there is 0. To keep a rate "
            "of the network's, give --simulate TYPE"
        )
    for doubt in doubts + patience_doubts(patience, network.time_unit):
        warnings.warn(doubt, stacklevel=2)
    fitted = with_patience(fitter.fit(sample, kept), patience)
    if endless := [name for name in servers_who_pile_up(fitted) if name not in kept]:
        raise InputError(
            f"{listing(map(quoted, endless), 5)} comes during the log, and would get a rate. As "
            "it never leaves, there would be ever more. Give the type a patience, which is its "
            "shift; or give it a count, and drop its rows with --where"
        )
    return fitted


def fit_summary(fitted: Network, log: ArrivalLog) -> str:
    """What ``matchgym fit`` prints."""
    patience = {one.name: one for one in fit_patience(sample_of(fitted, log))}
    slots = f" in {fitted.cycle.slots} slots" if fitted.cycle else ""
    what = f"rates{slots} and patience" if patience else f"rates{slots}, and no patience,"
    parts = [paragraph(f"Fitted {what} to {len(log):,} arrivals. {log.summary}")]

    rows = np.bincount(log.arrivals, minlength=len(fitted.types))
    mean_rates = fitted.slot_rates.mean(axis=0)
    rate_title = f"arrivals {with_article(fitted.time_unit)}" if fitted.time_unit else "share"
    header = ["type", "rows", rate_title]
    table = [[name, f"{rows[i]:,}", f"{mean_rates[i]:.4g}"] for i, name in enumerate(fitted.types)]
    if fitted.cycle:
        header.append("at most")
        for row, highest in zip(table, fitted.slot_rates.max(axis=0), strict=True):
            row.append(f"{highest:.4g}")
    if patience:
        header += ["gave up", "mean stay", "patience"]
        for row in table:
            row += _patience_cells(patience.get(row[0]))
    if len(table) <= _MOST_ROWS:
        parts.append(text_table(header, table, left=[0]))
    if key := _key(fitted, list(patience.values())):
        parts.append(paragraph(key))
    parts += map(paragraph, kind_of(fitted).fitter.remarks(fitted))
    return "\n\n".join(parts)


def _patience_cells(one: TypePatience | None) -> list[str]:
    if one is None or len(one.stays) == 0:
        return ["-", "-", "-"]
    return [f"{one.gave_up.sum():,}", number(one.stays.mean()), number(one.patience, one.stderr)]


def _key(fitted: Network, patience: list[TypePatience]) -> str:
    sentences = (
        ["Rates are the mean over the cycle, and that of the busiest slot."] if fitted.cycle else []
    )
    if patience:
        sentences.append(f"Stays are in {fitted.time_unit}s.")
    if not all(one.gave_up.all() for one in patience):
        sentences.append("Patience allows for those who were served, and would have waited longer.")
    unseen = [
        one.name for one in patience if one.gave_up.any() and one.curve().share[-1] > _MOSTLY_UNSEEN
    ]
    if unseen:
        sentences.append(
            f"Most of {listing(unseen, 5)} would outlast the longest wait in the log, so the mean "
            "rests on the shape of the law, and its error does not allow for that."
        )
    return " ".join(sentences)


def sample_to_fit(network: Network, arrivals: object) -> Sample:
    if arrivals is None:
        raise InputError("give the log to fit to")
    return sample_of(network, as_arrivals(arrivals, network))
