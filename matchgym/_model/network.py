"""The network: agent types, their arrival rates, and the matches among them."""

import json
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from matchgym._errors import Inapplicable, InputError, listing, one_of, quoted
from matchgym._model.by_type import values_by_type
from matchgym._model.clock import MICROSECONDS, Cycle
from matchgym._model.dict_form import dict_form, type_tables
from matchgym._model.graph import graph_to_dict
from matchgym._model.individual_keys import MEMBERS, IndividualMatch
from matchgym._model.matrix import matrix_to_dict
from matchgym._model.plan import Plan, solve_plan
from matchgym._model.schema import NOBODY_ARRIVES, STAY_LAWS, Match, ParsedNetwork, parse
from matchgym._output import PathLike, write_atomically

if TYPE_CHECKING:
    from matchgym._model.formulas.model import Model

# One value for all types, n values in order, or values by type name (or by a number that is one).
ByType = ArrayLike | Mapping[str, object] | Mapping[int, object]


class SparseMatrix(NamedTuple):
    """M without its zeros: match m takes ``need[m, k]`` agents of type ``member[m, k]``.

    Attributes:
        member: Type indices. There is a row for each match, with room for the match that has most
            types, and for two at least.
        need: Numbers of agents, in the same shape. A 0 is padding.
    """

    member: np.ndarray
    need: np.ndarray


class Network:
    """The n types of agents, how often each arrives, and the d matches among them.

    ``load_network`` builds one from a name or a file. A network is immutable, and its arrays are
    read-only. Two are equal if all but their names is the same, the order included.

    Args:
        data: The network in the shape of its TOML and JSON files. ``"types"`` maps each name to
            its rate, or to a dict with any of ``rate``, ``patience``, ``holding_cost`` and
            ``stay``. It may be a list of names, if the rates are to come later. ``"matches"`` is a
            list of dicts with ``types`` and ``reward``. A timed network also has ``"time_unit"``,
            and may have a ``"cycle"`` with ``length`` and ``slots``. A market of individuals
            has ``traits``, ``relations``, ``when`` or ``fails`` too: see ``docs/individuals.md``.
        name: A label for output. By default it is the ``"name"`` in ``data``, or "network".

    Attributes:
        name: A label for output. It plays no part in equality.
        types: The n type names.
        matches: The d matches, each with ``types`` and ``reward``. In a market of individuals
            they have ``when``, ``fails``, ``measures`` and ``returns`` too.
        time_unit: The unit of a timed network's clock, such as ``"minute"``; otherwise None.
        cycle: The ``length`` and ``slots`` of rates that repeat; otherwise None.

    Raises:
        InputError: ``data`` is not a valid network. The message names the place.

    Examples:
        >>> from matchgym import Network
        >>> network = Network(
        ...     {
        ...         "types": {"rider": 2, "driver": {"rate": 3, "patience": 50}},
        ...         "matches": [{"types": ["rider", "driver"], "reward": 1.5}],
        ...     }
        ... )
        >>> network.types
        ('rider', 'driver')
        >>> network.rates.tolist()
        [0.4, 0.6]
        >>> round(network.plan.value, 6)
        0.6
    """

    name: str
    types: tuple[str, ...]
    matches: tuple[Match | IndividualMatch, ...]
    time_unit: str | None
    cycle: Cycle | None
    _parsed: ParsedNetwork  # all but the name; the other attributes are read from it
    _model: "Model | None"  # its formulas, if it has any

    def __init__(self, data: Mapping[str, object], name: str | None = None) -> None:
        parsed = parse(data)
        if name is None:
            name = _checked_name(data.get("name", "network"))
        vars(self).update(  # __setattr__ refuses every assignment
            name=name,
            types=tuple(parsed.types),
            matches=parsed.matches,
            time_unit=parsed.time_unit,
            cycle=parsed.cycle,
            _parsed=parsed,
            _model=_compile_model(parsed),
        )

    @classmethod
    def from_matrix(
        cls,
        M: "ArrayLike",
        rates: "ArrayLike",
        rewards: "ArrayLike",
        types: Sequence[str] | None = None,
    ) -> "Network":
        """An untimed network from its matrix.

        The labels of a DataFrame or a Series are followed. Rows go to the types that they name;
        otherwise the rates are paired with the rows of M, and the rewards with its columns.

        Args:
            M: Match m takes ``M[i, m]`` agents of type i. Shape (n, d), dense or sparse.
            rates: How often each type arrives, shape (n,). They are scaled to sum to 1.
            rewards: What each match pays, shape (d,).
            types: The n type names. The default is "1" to "n".

        Returns:
            The network.

        Raises:
            InputError: A shape or a value is wrong, or the labels do not settle one order.

        Examples:
            >>> from matchgym import Network
            >>> network = Network.from_matrix([[1, 0], [1, 1], [0, 1]], [1, 3, 4], [2, 1])
            >>> network.matches[0]
            Match(types=('1', '2'), reward=2.0)
            >>> network.rates.tolist()
            [0.125, 0.375, 0.5]
        """
        return cls(matrix_to_dict(M, rates, rewards, types))

    @classmethod
    def from_networkx(cls, graph: object) -> "Network":
        """An untimed network with a type for each node, and a match for each edge.

        Args:
            graph: A NetworkX graph. Nodes have the attribute ``rate``, and may have ``patience``
                and ``holding_cost``. Edges have ``reward``, or else ``weight``. A type's name is
                its node as text, and a loop matches two agents of one type.

        Returns:
            The network.

        Examples:
            >>> import networkx as nx
            >>> from matchgym import Network
            >>> graph = nx.Graph()
            >>> graph.add_nodes_from([("a", {"rate": 1}), ("b", {"rate": 3})])
            >>> graph.add_edge("a", "b", reward=2)
            >>> Network.from_networkx(graph).matches
            (Match(types=('a', 'b'), reward=2.0),)
        """
        return cls(graph_to_dict(graph))

    def with_types(
        self,
        *,
        rate: "ByType | None" = None,
        patience: "ByType | None" = None,
        holding_cost: "ByType | None" = None,
        stay: "ByType | None" = None,
    ) -> "Network":
        """A copy in which the types have other values.

        Each argument is one value for all types, a list of n, or a dict or a pandas Series by type
        name, which may leave types out. A Series that has only row numbers is read as a list. One
        whose labels could be row numbers or type names is refused, unless its index has a name.

        Args:
            rate: How often a type arrives. With a cycle, a type's rate may be a list with one for
                each slot. An untimed network's rates are shares, and are normalised again.
            patience: The mean stay of an agent who is never matched, in periods or time units.
                ``math.inf`` means that it never leaves.
            holding_cost: What one waiting agent costs a period or time unit.
            stay: ``"exponential"`` or ``"fixed"``: how the stays of a timed network are drawn.
                Or a formula, which then takes the place of its patience.

        Returns:
            The new network, with the same name and matches.

        Examples:
            >>> import matchgym
            >>> pair = matchgym.load_network("pair")
            >>> changed = pair.with_types(rate=[1, 3], patience={"2": 10})
            >>> changed.rates.tolist(), changed.patience.tolist()
            ([0.25, 0.75], [inf, 10.0])
        """
        arguments = {"rate": rate, "patience": patience, "holding_cost": holding_cost, "stay": stay}
        changes: dict[str, dict[str, object]] = {}  # by field, and then by type name
        for field, given in arguments.items():
            if given is not None:
                values = values_by_type(field, given, self.types)
                changes[field] = dict.fromkeys(self.types, given) if values is None else values

        tables = type_tables(self._parsed)
        for field, values in changes.items():
            for name, value in values.items():
                tables[name][field] = value
        for name, law in changes.get("stay", {}).items():
            if law not in STAY_LAWS and name not in changes.get("patience", {}):
                tables[name].pop("patience", None)
        changed = Network({**self.to_dict(), "types": tables}, self.name)

        new_rates = list(changes.get("rate", {}).values())
        keeps_some_shares = not self.time_unit and len(new_rates) < len(self.types)
        if keeps_some_shares and (np.array(new_rates, dtype=float) >= 1).any():
            warnings.warn(
                "with no clock, the other types keep rates that are shares of 1. To use another "
                "unit, give every type's rate",
                stacklevel=2,
            )
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The network in the shape of its files.

        Returns:
            A new dict of JSON types, from which ``Network(...)`` builds an equal network. Values
            at their defaults are left out, and so is the name.

        Examples:
            >>> import matchgym
            >>> matchgym.load_network("pair").to_dict()
            {'types': {'1': 0.4, '2': 0.6}, 'matches': [{'types': ['1', '2'], 'reward': 1.0}]}
        """
        return dict_form(self._parsed)

    def save(self, path: PathLike) -> None:
        """Write a file that ``load_network`` reads back as an equal network.

        Args:
            path: It ends in ``.toml`` or ``.json``. Missing folders are made, and a file that is
                there is replaced.
        """
        write_atomically({Path(path): file_bytes(self, Path(path))})

    @cached_property
    def has_rates(self) -> bool:
        """False if some arrival rates are still to come from a log or a table."""
        return not unrated_types(self)

    @cached_property
    def rates(self) -> np.ndarray:
        """λ: each type's share of the arrivals, shape (n,). With a cycle, over the whole of it."""
        self._require_rates()
        if self.time_unit:
            return _read_only(self.slot_rates.sum(axis=0) / self.slot_rates.sum())
        return _read_only(self.slot_rates[0].copy())

    @cached_property
    def slot_rates(self) -> np.ndarray:
        """Each type's arrivals a time unit or period in each slot, shape (slots, n).

        A network with no cycle has one slot.
        """
        self._require_rates()
        slots = self.cycle.slots if self.cycle else 1
        rates = np.empty((slots, len(self.types)))
        for i, agent_type in enumerate(self._parsed.types.values()):
            rates[:, i] = agent_type.rate or 0
        return _read_only(rates)

    @cached_property
    def rewards(self) -> np.ndarray:
        """r: each match's reward, shape (d,). None may be a formula."""
        if any(isinstance(match.reward, str) for match in self.matches):
            raise Inapplicable(f"the rewards of {self.name} depend on who the members are")
        return _read_only([match.reward for match in self.matches])

    @cached_property
    def patience(self) -> np.ndarray:
        """Each type's mean stay if never matched, shape (n,). Infinite if it never leaves."""
        patience = [agent_type.patience for agent_type in self._parsed.types.values()]
        for i, agent_type in enumerate(self._parsed.types.values()):
            if self._model and agent_type.stay not in STAY_LAWS and self._model.can_draw(i):
                patience[i] = self._model.even_sample(i).stays.mean()
        return _read_only(patience)

    @cached_property
    def holding_costs(self) -> np.ndarray:
        """What one waiting agent of each type costs a period or time unit, shape (n,)."""
        return _read_only([agent_type.holding_cost for agent_type in self._parsed.types.values()])

    @cached_property
    def fixed_stays(self) -> np.ndarray:
        """True for the types that stay exactly as long as their patience, shape (n,)."""
        return _read_only(
            [agent_type.stay == "fixed" for agent_type in self._parsed.types.values()]
        )

    @cached_property
    def match_types(self) -> tuple[tuple[int, ...], ...]:
        """For each match, the type index of each of its agents, in ascending order."""
        index = {name: i for i, name in enumerate(self.types)}
        return tuple(tuple(sorted(index[name] for name in match.types)) for match in self.matches)

    @cached_property
    def matrix(self) -> np.ndarray:
        """M, shape (n, d): match m takes ``M[i, m]`` agents of type i."""
        member, need = self.sparse_matrix
        d = len(self.matches)
        matrix = np.zeros((len(self.types), d), int)
        np.add.at(matrix, (member, np.arange(d)[:, None]), need)
        return _read_only(matrix)

    @cached_property
    def sparse_matrix(self) -> SparseMatrix:
        """M without its zeros: match m takes ``need[m, k]`` agents of type ``member[m, k]``.

        It is a pair of arrays, and not a SciPy matrix. For one, use ``csr_array(network.matrix)``.
        """
        counts = [Counter(agent_types) for agent_types in self.match_types]
        width = max(2, *map(len, counts))
        member = np.zeros((len(counts), width), np.uint32)
        need = np.zeros((len(counts), width), np.int64)
        for m, count in enumerate(counts):
            member[m, : len(count)] = list(count.keys())
            need[m, : len(count)] = list(count.values())
        return SparseMatrix(_read_only(member), _read_only(need))

    @cached_property
    def plan(self) -> Plan:
        """The static plan, solved on first use. It ignores the clock and any friction."""
        if is_of_individuals(self):
            raise Inapplicable(f"{self.name} is a market of individuals, and has no static plan")
        return solve_plan(*self.sparse_matrix, self.rewards, self.rates)

    def _require_rates(self) -> None:
        if not self.has_rates:
            if not _types_with_no_source(self):
                raise InputError(f"{self.name}: {NOBODY_ARRIVES}")
            unrated = unrated_types(self)
            whose = "" if len(unrated) == len(self.types) else f" for {listing(unrated, 5)}"
            raise InputError(
                f"{self.name} has no arrival rates{whose}. Give each type one, or take them from a "
                "table "
                "(--rates) or a log (--arrivals; in Python, read_arrivals(log, network).network)"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._parsed == other._parsed

    def __hash__(self) -> int:
        return hash(self._parsed)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a Network is immutable; with_types() gives a changed copy")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[object, ...]:
        return Network, (self.to_dict(), self.name)

    def __deepcopy__(self, memo: object) -> "Network":
        return self

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.types)} types, {len(self.matches)} matches>"


def parsed_form(network: Network) -> ParsedNetwork:
    """Every key of a network. A kind of market reads here those that have no public attribute."""
    return network._parsed


def is_of_individuals(network: Network) -> bool:
    """Whether a match depends on who its members are."""
    return isinstance(network.matches[0], IndividualMatch)


def is_planned(network: Network) -> bool:
    """Whether its plan has been found already."""
    return "plan" in vars(network)


def time_scale(network: Network) -> float:
    """What a market's ``now`` counts in a time unit: microseconds or, with no clock, one period."""
    return 1 if network.time_unit is None else MICROSECONDS[network.time_unit]


def model_of(network: Network) -> "Model":
    """The formulas of a network that has some."""
    assert network._model is not None
    return network._model


def needs_a_log(network: Network) -> bool:
    """Whether a market of individuals has agents that it cannot draw by itself."""
    if not network.has_rates:
        return True
    are_drawn = (network.rates > 0) | (counts_of(network) > 0)
    return not all(map(model_of(network).can_draw, np.flatnonzero(are_drawn).tolist()))


def has_stay_formula(network: Network) -> np.ndarray:
    """For each type."""
    return np.array([one.stay not in STAY_LAWS for one in network._parsed.types.values()])


def _compile_model(parsed: ParsedNetwork) -> "Model | None":
    """None for a network with no formula."""
    only_laws = all(one.stay in STAY_LAWS for one in parsed.types.values())
    if only_laws and not isinstance(parsed.matches[0], IndividualMatch):
        return None
    from matchgym._model.formulas.model import Model

    try:
        return Model(parsed)
    except RecursionError:
        raise InputError("its relations are nested too deeply") from None


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a network's name must be text that is not blank, not {quoted(name)}")
    return name


def unrated_types(network: Network) -> list[str]:
    """The names of the types whose rates are still to come. With no clock it is all or none."""
    lacking = _types_with_no_source(network)
    anyone_arrives = any(np.any(one.rate) for one in network._parsed.types.values())
    return lacking if lacking or anyone_arrives else list(network.types)


def _types_with_no_source(network: Network) -> list[str]:
    """They have no rate or count, and no return makes them of a type that has a source."""
    types = network._parsed.types
    changes = [
        (match.types[MEMBERS.index(member)], one.type)
        for match in network.matches
        for member, one in getattr(match, "returns", {}).items()
    ]
    sourced = {name for name, one in types.items() if (one.rate, one.count) != (None, None)}
    while made := {new for old, new in changes if new and old in sourced} - sourced:
        sourced |= made
    return [name for name in types if name not in sourced]


def counts_of(network: Network) -> np.ndarray:
    """How many of each type the network has there at the start."""
    return np.array([one.count or 0 for one in network._parsed.types.values()], np.int64)


def file_bytes(network: Network, path: Path) -> bytes:
    """What ``network.save(path)`` writes."""
    import tomli_w

    data = network.to_dict()
    ending = one_of("file ending", path.suffix.lower(), (".toml", ".json"))
    if ending == ".json":
        return (json.dumps(data, indent=2, ensure_ascii=False) + "\n").encode()
    # TOML puts numbers before tables, which would reorder the types. So if any type needs a table,
    # every type gets one.
    tables = type_tables(network._parsed)
    if any(table.keys() - {"rate"} for table in tables.values()):
        data["types"] = tables
    return tomli_w.dumps(data).encode()


def _read_only(values: ArrayLike) -> np.ndarray:
    array = np.asarray(values)
    array.flags.writeable = False
    return array
