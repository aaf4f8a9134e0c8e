"""Every job that a server could take next, wherever it is.

A *form* is a server as its matches see it: as it began, or as some job left it. Servers who differ
in nothing that is kept are of one *class*, and share their later forms. An *arc* leads from a form,
through a job, to the next form. Arcs come from the routines that the market itself uses.
"""

from typing import NamedTuple

import numpy as np

from matchgym._errors import Inapplicable
from matchgym._individuals.routes.scope import server_values
from matchgym._individuals.rules.away import STAYS_MATCHED, in_microseconds
from matchgym._individuals.rules.finding import list_with_edges
from matchgym._individuals.rules.hindsight import Episode
from matchgym._individuals.rules.pool import NONE, Pool, make_pool, member, remove_all_edges
from matchgym._individuals.rules.returns import key_of_return, return_from
from matchgym._individuals.rules.state import IndividualRules
from matchgym._jit import Kernel, as_int64
from matchgym._model.facts import keeps_its_type
from matchgym._model.formulas.interpreter import FormulaFault, Work
from matchgym._model.network import Network, model_of
from matchgym._work import TooCostly, count

_SHIFT_ENDS = 8  # that are told apart. Each is rounded up to one of them, which keeps the bound
_MOST_ARCS = 40_000_000
_MOST_FORMS = 500_000
_WORK_OF_A_FORM = 20_000  # in Python
ARC = np.dtype(
    [
        ("job", np.int32),  # an agent of the episode
        ("match", np.int32),
        ("next_form", np.int32),
        ("reward", float),
        ("after", float),  # in microseconds
    ],
    align=True,
)


class Arcs(NamedTuple):
    """Agents are numbered as in their ``Episode``."""

    arcs: np.ndarray  # ARC records, form after form, and each form's in the order of the jobs
    starts: np.ndarray  # (forms + 1,) where each form's begin
    shift_ends: (
        np.ndarray
    )  # (forms,) no server in that form stays later. ``price_routes`` shifts them
    types: np.ndarray  # (forms,)
    values: np.ndarray  # a row for each form
    servers: np.ndarray
    first_forms: np.ndarray  # of each of those


class _Form(NamedTuple):
    values: np.ndarray
    type: int
    server_class: int
    shift_end: float
    earliest: float  # no server has this form sooner
    last_job: int = NONE


def list_arcs(network: Network, rules: IndividualRules, episode: Episode, key: int) -> Arcs:
    """``key`` is that of the episode's luck. Raises ``TooCostly`` if they are too many."""
    model, agents = model_of(network), episode.agents
    is_server = keeps_its_type(network)[agents["type"]]
    servers, jobs = np.flatnonzero(is_server), np.flatnonzero(~is_server)
    forms, first_forms = _first_forms(network, episode, servers)
    moves_server = np.array([bool(match.returns[0].traits) for match in model.matches])

    pool = make_pool(1, model.size, seats=len(agents) + 1, edges=len(agents) + 1)
    pool.values[0, :-1] = episode.values
    pool.seats["type"][0, :-1] = agents["type"]
    pool.seats["first_link"] = NONE
    work = model.new_work()
    found, next_values = np.zeros(len(jobs), ARC), np.zeros((len(jobs), model.size))
    came, leaves = agents["time"][jobs], agents["leaves"][jobs]

    later_forms: dict[int, np.ndarray] = {}  # by class: the form after each match and job
    blocks = [np.zeros(0, ARC)]
    total = 0
    for number, form in enumerate(forms):  # it grows as they are found
        pool.values[0, -1] = form.values
        in_reach = jobs[
            (leaves >= form.earliest) & (came <= form.shift_end) & (jobs != form.last_job)
        ]
        try:
            size = _find_arcs(rules, pool, work, key, form.type, in_reach, found, next_values)
        except FormulaFault:
            fault = model.fault(work, pool.values)
            raise Inapplicable(f"A formula fails on a route in hindsight: {fault}.") from None
        count(pool.counts["work"][0] + _WORK_OF_A_FORM)
        total += size
        if total > _MOST_ARCS or len(forms) > _MOST_FORMS:
            raise TooCostly("the servers have too many choices. Shorten the horizon")

        own = found[:size].copy()
        own["next_form"] = number
        if moves_server[own["match"]].any():
            if form.server_class not in later_forms:
                shape = (len(model.matches), len(agents))
                later_forms[form.server_class] = np.full(shape, NONE, np.int32)
            known, moves = later_forms[form.server_class], moves_server[own["match"]]
            for k in np.flatnonzero(moves & (known[own["match"], own["job"]] == NONE)):
                job = own["job"][k]
                known[own["match"][k], job] = len(forms)
                values, earliest = next_values[k].copy(), agents["time"][job]
                forms.append(form._replace(values=values, earliest=earliest, last_job=job))
            own["next_form"][moves] = known[own["match"], own["job"]][moves]
        blocks.append(own[np.argsort(own["job"], kind="stable")])
    starts = np.cumsum([len(block) for block in blocks])
    shift_ends = np.array([form.shift_end for form in forms])
    types, values = (
        np.array([form.type for form in forms]),
        np.array([form.values for form in forms]),
    )
    return Arcs(np.concatenate(blocks), starts, shift_ends, types, values, servers, first_forms)


def _first_forms(
    network: Network, episode: Episode, servers: np.ndarray
) -> tuple[list[_Form], np.ndarray]:
    """Those in which servers begin, and which of them each server has."""
    own, values = episode.agents[servers], episode.values[servers]
    are_read, are_set = (by_type[own["type"]] for by_type in server_values(network))
    ends = np.unique(own["leaves"])
    groups = np.array_split(ends, _SHIFT_ENDS)
    levels = np.array([group.max() for group in groups if len(group)])
    shift_ends = levels[levels.searchsorted(own["leaves"])]

    def numbered(matters: np.ndarray) -> np.ndarray:
        seen = np.where(matters, np.nan_to_num(values, nan=np.inf), 0)
        rows = np.column_stack([own["type"], shift_ends, seen])
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel()

    classes, first_forms = numbered(are_read & ~are_set), numbered(are_read)
    first_of_each = np.unique(first_forms, return_index=True)[1]
    forms = [
        _Form(values[k], int(own["type"][k]), int(classes[k]), shift_ends[k], own["time"][k])
        for k in first_of_each
    ]
    return forms, first_forms


@Kernel
def _find_arcs(
    rules: IndividualRules,
    pool: Pool,
    work: Work,
    key: int,
    server_type: int,
    jobs: np.ndarray,
    found: np.ndarray,
    next_values: np.ndarray,
) -> int:
    """Those of the server in the pool's last seat. Returns how many they are."""
    row, seat = as_int64(0), pool.values.shape[1] - 1
    counts = pool.counts[row]
    remove_all_edges(pool, row)
    counts["work"], counts["listed"] = 0, len(jobs)
    for k in range(len(jobs)):
        pool.listed[row, k] = jobs[k]
    list_with_edges(rules, pool, work, row, key, seat, server_type)

    size = 0
    for edge in range(counts["edges_touched"]):
        m = pool.edges[row, edge]["match"]
        if m == NONE or pool.edges[row, edge]["will_fail"]:
            continue
        place = as_int64(1 if rules.returning.returns[m, 0]["type"] == STAYS_MATCHED else 0)
        own_key, into = key_of_return(rules, pool, row, edge), next_values[size]
        after = return_from(rules, pool, work, row, edge, place, own_key, np.bool_(False), into)
        arc = found[size]
        arc["job"], arc["match"] = member(pool, row, edge, 1 - place), m
        arc["reward"] = pool.edges[row, edge]["reward"]
        arc["after"] = in_microseconds(after, rules.clock.time_scale)
        size += 1
    return size
