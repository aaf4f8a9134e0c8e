"""The network: agent types, their arrival rates, and the matches among them."""

import json
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from matchgym._errors import InputError, one_of, quoted
from matchgym._output import PathLike, write_atomically
from matchgym.market._by_type import values_by_type
from matchgym.market._clock import Cycle
from matchgym.market._matrix import matrix_to_dict
from matchgym.market._plan import Plan, solve_plan
from matchgym.market._schema import AgentType, Match, parse


class SparseMatrix(NamedTuple):
    """A row for each match, as wide as the match with most types. A ``need`` of 0 is padding."""

    member: np.ndarray
    need: np.ndarray


class Network:
    """An immutable market with n agent types and d matches. ``load_network`` builds one.

    Attributes:
        name: A label for output. It plays no part in equality.
        types: The n type names.
        matches: The d matches, each with ``types`` and ``reward``.
        time_unit: The unit of a timed network's clock, such as ``"minute"``; otherwise None.
        cycle: The ``length`` and ``slots`` of rates that repeat; otherwise None.
    """

    name: str
    types: tuple[str, ...]
    matches: tuple[Match, ...]
    time_unit: str | None
    cycle: Cycle | None
    _kinds: tuple[AgentType, ...]

    def __init__(self, data: Mapping[str, Any], name: str = "network") -> None:
        parts = parse(data)
        vars(self).update(
            parts._asdict(), name=name, types=tuple(parts.types), _kinds=tuple(parts.types.values())
        )

    @classmethod
    def from_matrix(
        cls,
        M: ArrayLike,
        rates: ArrayLike,
        rewards: ArrayLike,
        types: Sequence[str] | None = None,
    ) -> "Network":
        """Match m takes ``M[i, m]`` agents of type i. Types are named "1" to "n" by default."""
        return cls(matrix_to_dict(M, rates, rewards, types))

    @classmethod
    def from_networkx(cls, graph: Any) -> "Network":
        """Nodes carry ``rate`` (and ``patience``, ``holding_cost``); edges carry ``reward``."""
        if not hasattr(graph, "edges"):
            raise InputError(f"expected a NetworkX graph, not {quoted(graph)}")
        types = {
            str(node): {key: data[key] for key in AgentType._fields if key in data}
            for node, data in graph.nodes(data=True)
        }
        if len(types) < len(graph):
            raise InputError("two nodes have the same name once written as text")
        matches = []
        for first, second, data in graph.edges(data=True):
            reward = data.get("reward", data.get("weight"))
            if reward is None:
                raise InputError(f"edge {quoted((first, second))} has no 'reward' (or 'weight')")
            matches.append({"types": [str(first), str(second)], "reward": reward})
        return cls({"types": types, "matches": matches})

    def with_types(
        self, *, rate: Any = None, patience: Any = None, holding_cost: Any = None, stay: Any = None
    ) -> "Network":
        """A copy with other values: one for all types, a list of n, or a dict by name.

        An untimed network's rates are shares, and are normalised again afterwards.
        """
        types = {name: _table(kind) for name, kind in zip(self.types, self._kinds, strict=True)}
        new_rates: dict[str, Any] = {}
        for key, given in zip(AgentType._fields, (rate, patience, holding_cost, stay), strict=True):
            if given is None:
                continue
            values = values_by_type(key, given, self.types)
            if values is None:
                values = dict.fromkeys(self.types, given)
            for name, value in values.items():
                types[name][key] = value
            if key == "rate":
                new_rates = values
        changed = Network({**self.to_dict(), "types": types}, self.name)
        some = len(new_rates) < len(types) and not self.time_unit
        if some and max(new_rates.values(), default=0) >= 1:
            warnings.warn(
                "with no clock, the other types keep rates that are shares of 1. To use another "
                "unit, give every type's rate",
                stacklevel=2,
            )
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The network in the shape of its files."""
        tables = dict(zip(self.types, map(_table, self._kinds), strict=True))
        types = {
            name: table["rate"] if list(table) == ["rate"] and not self.time_unit else table
            for name, table in tables.items()
        }
        clock = {"time_unit": self.time_unit, "cycle": self.cycle and self.cycle._asdict()}
        return {
            **{key: value for key, value in clock.items() if value},
            "types": types if any(tables.values()) else list(types),
            "matches": [{"types": list(names), "reward": reward} for names, reward in self.matches],
        }

    def save(self, path: PathLike) -> None:
        """Write a ``.toml`` or ``.json`` file."""
        write_atomically({Path(path): file_bytes(self, Path(path))})

    @cached_property
    def rates(self) -> np.ndarray:
        """Each type's share of the arrivals, shape (n,)."""
        if not self.has_rates:
            raise InputError(
                f"{self.name} has no arrival rates. Give each type one, or take them from a table "
                "(--rates) or a log (--arrivals; in Python, read_arrivals(log, network).network)"
            )
        if self.time_unit:
            return _frozen(self.slot_rates.sum(axis=0) / self.slot_rates.sum())
        return _frozen([kind.rate for kind in self._kinds])

    @cached_property
    def slot_rates(self) -> np.ndarray:
        """Arrivals a time unit or period in each slot, shape (slots, n). No cycle is one slot."""
        slots = self.cycle.slots if self.cycle else 1
        rates = [kind.rate for kind in self._kinds] if self.has_rates else self.rates
        return _frozen(np.column_stack([np.broadcast_to(rate, slots) for rate in rates]))

    @cached_property
    def rewards(self) -> np.ndarray:
        """Each match's reward, shape (d,)."""
        return _frozen([match.reward for match in self.matches])

    @cached_property
    def patience(self) -> np.ndarray:
        """Each type's mean stay if never matched, shape (n,). Infinite if it never leaves."""
        return _frozen([kind.patience for kind in self._kinds])

    @cached_property
    def holding_costs(self) -> np.ndarray:
        """What one waiting agent of each type costs a period or time unit, shape (n,)."""
        return _frozen([kind.holding_cost for kind in self._kinds])

    @cached_property
    def matrix(self) -> np.ndarray:
        """M, shape (n, d): how many agents of each type each match takes."""
        member, need = self.sparse_matrix
        matrix = np.zeros((len(self.types), len(member)), int)
        np.add.at(matrix, (member, np.arange(len(member))[:, None]), need)
        return _frozen(matrix)

    @cached_property
    def plan(self) -> Plan:
        """The static plan. It ignores the clock, departures and holding costs."""
        return solve_plan(*self.sparse_matrix, self.rewards, self.rates)

    @cached_property
    def match_types(self) -> tuple[tuple[int, ...], ...]:
        """For each match, the type index of each of its agents, in ascending order."""
        index = {name: i for i, name in enumerate(self.types)}
        return tuple(tuple(sorted(index[name] for name in match.types)) for match in self.matches)

    @cached_property
    def sparse_matrix(self) -> SparseMatrix:
        """M without its zeros: match m takes ``need[m, k]`` agents of type ``member[m, k]``."""
        counts = [Counter(agents) for agents in self.match_types]
        member = np.zeros((len(counts), max(2, *map(len, counts))), np.uint32)
        need = np.zeros(member.shape, np.int64)
        for m, count in enumerate(counts):
            member[m, : len(count)], need[m, : len(count)] = list(count), list(count.values())
        return SparseMatrix(_frozen(member), _frozen(need))

    @cached_property
    def fixed_stays(self) -> np.ndarray:
        """True for the types that stay exactly as long as their patience, shape (n,)."""
        return _frozen([kind.stay == "fixed" for kind in self._kinds])

    @property
    def has_rates(self) -> bool:
        """False if the arrival rates are still to come from a log or a table."""
        return self._kinds[0].rate is not None

    def _key(self) -> tuple[object, ...]:
        return self.types, self._kinds, self.matches, self.time_unit, self.cycle

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a Network is immutable; with_types() gives a changed copy")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.to_dict(), self.name)

    def __deepcopy__(self, memo: object) -> "Network":
        return self

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.types)} types, {len(self.matches)} matches>"


def file_bytes(network: Network, path: Path) -> bytes:
    """What ``network.save(path)`` writes."""
    import tomli_w

    data = network.to_dict()
    if one_of("file ending", path.suffix.lower(), (".toml", ".json")) == ".json":
        return (json.dumps(data, indent=2, ensure_ascii=False) + "\n").encode()
    tables = dict(zip(network.types, map(_table, network._kinds), strict=True))
    # TOML puts numbers before tables, which would reorder the types.
    if any(table.keys() - {"rate"} for table in tables.values()):
        data["types"] = tables
    return tomli_w.dumps(data).encode()


def _table(kind: AgentType) -> dict[str, Any]:
    """A type's fields, less those at their defaults."""
    defaults = AgentType(None)
    fields = zip(kind._fields, kind, defaults, strict=True)
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value, default in fields
        if value != default
    }


def _frozen(values: Any) -> np.ndarray:
    array = np.asarray(values)
    array.flags.writeable = False
    return array
