"""``Model``: a network's formulas, ready to run, and what they say of its traits."""

import functools
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, listing, quoted, suggest
from matchgym._model.arc_tables import ID_COLUMN, ArcTable
from matchgym._model.formulas.builder import Place, Sort
from matchgym._model.formulas.compiling import Compiler
from matchgym._model.formulas.drawing import (
    ENDING,
    MOST_ATTEMPTS,
    NO_COLUMN,
    TRAIT_STEP,
    Drawing,
    draw_evenly,
)
from matchgym._model.formulas.faults import find_fault
from matchgym._model.formulas.inspection import calls_random, members_used, values_used
from matchgym._model.formulas.instructions import NO_PROGRAM, ORDER
from matchgym._model.formulas.interpreter import FormulaFault, Work, make_work
from matchgym._model.formulas.placings import Placings, make_placings
from matchgym._model.formulas.words import word_code
from matchgym._model.individual_keys import MEMBERS
from matchgym._model.schema import ParsedNetwork
from matchgym._terminal import counted

_MOST_WORDS = 500  # of a trait, as each has a place in the observation
EVEN_SAMPLE = 1 << 16  # agents. Their mean is within about 0.01% of the law's


@dataclass(frozen=True)
class Trait:
    """Types that have a trait of one name share it.

    Attributes:
        value: Where it is among an agent's values.
        words: Those that it can be, or None if it is a number.
    """

    name: str
    value: int
    words: tuple[str, ...] | None

    @functools.cached_property
    def words_by_code(self) -> dict[float, str]:
        return {word_code(word): word for word in self.words or ()}

    def text(self, number: float) -> str:
        """One agent's value of it, for a message."""
        if self.words is None:
            return f"{number:.6g}"
        word = self.words_by_code.get(number)
        return "a word" if word is None else quoted(word)


class EvenSample(NamedTuple):
    values: np.ndarray  # a row for each agent
    stays: np.ndarray  # in time units, or NaN if no formula gives them


class Model:
    """It never changes, so threads may share it.

    Attributes:
        types: Each type's programs.
        matches: Each match's, in a market of individuals.
        code: What the programs are numbers in.
        size: How many values an agent has.
        columns: The names of the log's columns that it can use.
        column_sorts: From the formulas, or from the network's own rows. A column is left out if
            it is only passed on to a trait that no formula uses.
        traits: By name, in the order in which they are first given.
    """

    def __init__(self, parsed: ParsedNetwork) -> None:
        self._parsed = parsed
        self._rows = [one.rows for one in parsed.types.values()]
        self.column_sorts = self._sorts_of_rows()
        compiler = _with_sorts_settled(parsed, self.column_sorts)
        self._compiler = compiler
        self.types = list(compiler.types.values())
        self.matches = compiler.matches
        self.code = compiler.builder.code()
        self.size = len(compiler.values)
        self.columns = tuple(compiler.values.columns)
        self.traits = {name: self._trait(name) for name in compiler.values.traits}
        self._samples: dict[int, EvenSample] = {}
        for own in self.types:
            for name, place in own.names.columns.items():
                if not self.matches:  # only a stay has a formula
                    raise place.error(f"unknown name {quoted(name)}. For a column, give a trait")

    def can_draw(self, i: int) -> bool:
        """Whether agents of type i can be drawn with no log."""
        return not self.columns_lacking(i)

    def columns_lacking(self, i: int) -> list[str]:
        """Those that type i's formulas use, and that the network has no rows of."""
        given = self.columns_with_rows(i)
        return [name for name in self.types[i].names.columns if name not in given]

    def columns_with_rows(self, i: int) -> Collection[str]:
        rows = self._rows[i]
        return rows.columns.keys() if rows else ()

    def missing_column(self, i: int, name: str, header: list[str] | None = None) -> InputError:
        """``header`` is that of the log which lacks it, or None if there is no log."""
        self.refuse_taken_names()
        names = self.types[i].names
        if name == ID_COLUMN:
            return names.columns[name].error(
                "a table needs agents' ids from a log. Newcomers that are drawn have no ids, and "
                "so no arcs. Write the relation as a formula of traits, or fit the network to a "
                "log. Or replay a log, with --arrivals and no --queues"
            )
        known = [*names.declared, *(header or [])]
        hint = f" {suggest(name, known)}" if known else ""
        start = f"unknown name {quoted(name)}: it is no trait of {self._type_name(i)}, and "
        if header is not None:
            return names.columns[name].error(f"{start}no column of the log.{hint}")
        return names.columns[name].error(
            f"{start}there is no log.{hint} If it is a column, give the log with --arrivals, or "
            "fit the network to it"
        )

    @functools.cached_property
    def column_traits(self) -> dict[str, Trait]:
        """Each of the ``columns``, as if it were a trait, with the words that the network has."""
        found = {}
        for name, value in self._compiler.values.columns.items():
            words = self.words_named_for(name)
            if name == ID_COLUMN:
                words += tuple(one for table in self._tables_by_ids().values() for one in table.ids)
            holds_words = name == ID_COLUMN or self.column_sorts.get(name) == Sort.WORD
            found[name] = Trait(name, value, words if holds_words else None)
        return found

    def check_ids(self, in_log: Collection[str]) -> None:
        """Refuse a table with an id that the log lacks, which is most likely misspelt."""
        for name, table in self._tables_by_ids().items():
            if unknown := [one for one in table.ids if one not in in_log]:
                raise InputError(
                    f"relation {quoted(name)}: its table has {counted(len(unknown), 'id')} that "
                    f"the log lacks: {listing(map(quoted, unknown), 5)}. Ids are compared as "
                    "text, so 01 and 1 differ. To use part of a log, give all of it, with "
                    "--since, --before or --where"
                )

    def _tables_by_ids(self) -> dict[str, ArcTable]:
        tables = self._compiler.builder.tables
        return {use.relation: table for use, table in tables.items() if use.by_ids}

    @functools.cached_property
    def placings(self) -> Placings:
        indices = {name: i for i, name in enumerate(self._parsed.types)}
        types = [[indices[name] for name in match.types] for match in self._parsed.matches]
        return make_placings(self.code, self.matches, types)

    @functools.cached_property
    def columns_in_stays(self) -> list[str]:
        """The log's columns that a stay reads directly, and not through a trait."""
        stays = [own.stay for own in self.types if own.stay != NO_PROGRAM]
        read = {value for stay in stays for value in values_used(self.code, stay)}
        return [name for name, value in self._compiler.values.columns.items() if value in read]

    @functools.cached_property
    def has_luck(self) -> bool:
        """Whether a match's own formulas call ``random``, or a trait adds chance to its column."""
        programs = [one for match in self.matches for one in match.all if one != match.luck]
        is_drawn = any(calls_random(self.code, program) for program in programs)
        return is_drawn or any(own.jittered for own in self.types)

    def words_named_for(self, column: str) -> tuple[str, ...]:
        """Those it is compared with or looked up among, that its trait draws, or that rows have."""
        words = self.words_asked_for(column) + self.table_words(column)
        for own, rows in zip(self.types, self._rows, strict=True):
            if column in own.drawn:
                words += own.names.traits[column].words
            if rows and self.column_sorts.get(column) == Sort.WORD:
                words += map(str, rows.columns.get(column, ()))
        return tuple(dict.fromkeys(words))

    def refuse_taken_names(self) -> None:
        """Refuse ``a.wait`` and the like. A fitted network that has such rows still opens."""
        for name, place in self._compiler.values.taken_names.items():
            if not any(name in self.columns_with_rows(i) for i in range(len(self.types))):
                raise place.error(
                    f"every agent has its own {name}, which a network's formula cannot see. A "
                    'policy can see a wait or a type, as in score("b.wait"). For a log\'s '
                    f'column of that name, give the type a trait such as logged_{name} = "{name}"'
                )

    def words_asked_for(self, column: str) -> list[str]:
        """The quoted words that formulas compare a log's column with."""
        return sorted(self._compiler.builder.asked_for.get(column, ()))

    def table_words(self, column: str) -> list[str]:
        """The keys of the tables in which formulas look a log's column up."""
        return sorted(self._compiler.builder.table_words.get(column, ()))

    def new_work(self) -> Work:
        return make_work(self.code)

    def even_sample(self, i: int) -> EvenSample:
        """Many agents of type i, who are spread as its laws and rows are."""
        if i not in self._samples:
            self._samples[i] = self._draw_evenly(i)
        return self._samples[i]

    def _draw_evenly(self, i: int) -> EvenSample:
        sample = EvenSample(np.zeros((EVEN_SAMPLE, self.size)), np.zeros(EVEN_SAMPLE))
        work = self.new_work()
        try:
            draw_evenly(self.drawing, work, i, sample.values[None], sample.stays)
        except FormulaFault:
            raise self.fault(work, sample.values[None], are_numbered=False) from None
        return sample

    def fault(self, work: Work, all_values: np.ndarray, are_numbered: bool = True) -> InputError:
        """What to raise for a ``FormulaFault``. It names the formula, the place and the agents."""
        program, lane, market = work.fault[0].tolist()
        members = all_values[market, work.members[:, lane]]
        agents = [self._in_words(values, are_numbered) for values in members]
        places = self._compiler.builder.places
        start, _, result = self.code.programs[program]
        if not np.isnan(work.registers[result, lane]):  # only ``keep`` fails with a sound result
            formula = places[start + result].formula
            cause = f"it held in none of {MOST_ATTEMPTS:,} draws. The last was {agents[0]}"
            return formula.error(formula.tree, cause)

        place, cause_found = find_fault(self.code, places, work)
        if cause_found is None:
            return self._missing_at(place)
        if not any(program in match.all for match in self.matches):
            return place.error(f"{cause_found}, for {agents[0]}")
        named = [f"{MEMBERS[k]} is {agents[k]}" for k in sorted(members_used(self.code, program))]
        where = f", where the match's {' and '.join(named)}" if named else ""
        return place.error(cause_found + where)

    @functools.cached_property
    def drawing(self) -> Drawing:
        values = self._compiler.values
        steps = np.zeros(
            (len(self.types), max(len(one.traits) for one in self.types) + 1), TRAIT_STEP
        )
        steps["program"] = NO_PROGRAM
        for i, own in enumerate(self.types):
            for k, (name, program) in enumerate(own.traits.items()):
                column = values.columns[name] if name in own.drawn else NO_COLUMN
                steps[i, k] = (program, values.traits[name], column)
        endings = np.array([(own.keep, own.stay) for own in self.types], ENDING)
        rows, row_ranges = self._row_table()
        columns = np.array(list(values.columns.values()), np.int64)
        are_dates = np.array(
            [[name in (own.dates if own else ()) for name in self.columns] for own in self._rows],
            bool,
        )
        return Drawing(self.code, steps, endings, columns, rows, row_ranges, are_dates)

    def _row_table(self) -> tuple[np.ndarray, np.ndarray]:
        """A slot in which no row came has all of the type's."""
        slots = self._parsed.cycle.slots if self._parsed.cycle else 1
        tables = [np.full((1, len(self.columns)), np.nan)]
        ranges = np.zeros((len(self.types), slots + 1, 2), np.int64)
        start = 1
        for i, rows in enumerate(self._rows):
            if rows is None:
                continue
            count = len(next(iter(rows.columns.values())))
            table = np.full((count, len(self.columns)), np.nan)
            for k, name in enumerate(self.columns):
                if name in rows.columns:
                    table[:, k] = _as_numbers(rows.columns[name])
            ranges[i] = (start, start + count)
            if rows.slots:
                table = table[np.argsort(rows.slots, kind="stable")]
                ends = start + np.bincount(rows.slots, minlength=slots).cumsum()
                by_slot = np.column_stack([np.append(start, ends[:-1]), ends])
                has_rows = by_slot[:, 0] < by_slot[:, 1]
                ranges[i, :-1][has_rows] = by_slot[has_rows]
            tables.append(table)
            start += count
        return np.concatenate(tables), ranges

    def _sorts_of_rows(self) -> dict[str, Sort]:
        sorts: dict[str, Sort] = {}
        for rows in filter(None, self._rows):
            for name, cells in rows.columns.items():
                sort = Sort.WORD if isinstance(cells[0], str) else Sort.NUMBER
                if sorts.setdefault(name, sort) != sort:
                    raise InputError(f"the column {quoted(name)} has both numbers and words")
        return sorts

    def _trait(self, name: str) -> Trait:
        """One whose sort is still open is taken for a number."""
        compiler = self._compiler
        values = compiler.values_of_trait(name)
        are_words = {compiler.builder.sort_of(value) == Sort.WORD for value in values}
        if len(are_words) > 1:
            raise InputError(
                f"the trait {quoted(name)} is a number in one type, and a word in another"
            )
        if are_words == {False}:
            return Trait(name, compiler.values.traits[name], None)

        columns = {column for value in values for column in value.columns}
        in_rows = {
            str(word)
            for rows in filter(None, self._rows)
            for column in columns & rows.columns.keys()
            for word in set(rows.columns[column])
        }
        words = dict.fromkeys(
            [*(word for value in values for word in value.words), *sorted(in_rows)]
        )
        if len(words) > _MOST_WORDS:
            raise InputError(
                f"the trait {quoted(name)} has {len(words):,} words; the limit is {_MOST_WORDS}. A "
                "match can use such a column with no trait, as in a.column == b.column"
            )
        return Trait(name, compiler.values.traits[name], tuple(words))

    def _type_name(self, i: int) -> str:
        return quoted(list(self._parsed.types)[i])

    def _missing_at(self, place: Place) -> InputError:
        """A column was read for an agent who came from no log."""
        text = place.formula.text.encode()[place.node.col_offset : place.node.end_col_offset]
        return place.error(f"{text.decode()} is a column of the log, and this agent is in no log")

    def _in_words(self, values: np.ndarray, is_numbered: bool) -> str:
        known = [trait for trait in self.traits.values() if not np.isnan(values[trait.value])]
        traits = ", ".join(f"{trait.name} = {trait.text(values[trait.value])}" for trait in known)
        who = "an agent"
        if is_numbered and values[ORDER] >= 0:
            who = f"arrival {values[ORDER] + 1:,.0f}"
        return f"{who} ({traits})" if traits else who


def _with_sorts_settled(parsed: ParsedNetwork, sorts: dict[str, Sort]) -> Compiler:
    """A column that is tested for equality holds codes, unless some use makes it a number."""
    compiler = _with_sorts_spread(parsed, sorts)
    if codes := [name for name in compiler.builder.asked_for if name not in sorts]:
        sorts |= dict.fromkeys(codes, Sort.WORD)
        compiler = _with_sorts_spread(parsed, sorts)
    return compiler


def _with_sorts_spread(parsed: ParsedNetwork, sorts: dict[str, Sort]) -> Compiler:
    """Compile until each use of a column knows of all the others. ``sorts`` is added to."""
    while True:
        known = len(sorts)
        compiler = Compiler(parsed, sorts)
        for trait in compiler.values.traits:  # it is of one sort in all the types that have it
            values = compiler.values_of_trait(trait)
            for sort in {compiler.builder.sort_of(value) for value in values} - {Sort.OPEN}:
                sorts |= {
                    name: sort for value in values for name in value.columns if name not in sorts
                }
        if len(sorts) == known:
            return compiler


def _as_numbers(cells: tuple[float, ...] | tuple[str, ...]) -> np.ndarray:
    if not isinstance(cells[0], str):
        return np.array(cells)
    codes = {word: word_code(str(word)) for word in set(cells)}
    return np.array([codes[word] for word in cells])
