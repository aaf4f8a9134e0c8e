"""Read a column of times by one layout: it holds numbers, dates, or times with no date."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError
from matchgym._files.amounts import read_numbers
from matchgym._files.epochs import DAY
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_formats import read_by_format
from matchgym._files.stamp_layouts import DATED, RUN_TOGETHER, UNDATED, read_dates, read_durations
from matchgym._files.stamp_numbers import interpreted
from matchgym._files.stamps import Form, Stamps, blank_rows, number_stamps, stamps_from_dtype
from matchgym._files.table import Column, as_text, has, text_column, tidied

_SAMPLE_ROWS = 200
_MOST_SAMPLED = 2000  # distinct cells, from which the layout is chosen
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?P<utc>Z)?)?")
_NUMBER = r"[-+]?(?:\d[\d.,]*(?:[ ']\d{3}\b[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?"
# What a database adds to a time with no date.
_STAND_IN_DATE = r"^\s*(?:(?:1899|1900)\D\d+\D\d+|\d+\D\d+\D(?:1899|1900))[ T]"


def read_stamps(columns: list[Column], spelling: Spelling, exact: bool = True) -> Stamps:
    """The stamps in one column or in several, whose cells are joined with a space.

    If not ``exact``, readings that give the rows the same order are as good as each other.
    """
    if len(columns) > 1 and not spelling.layout:
        return _date_and_time(columns, spelling, exact)
    stamps = stamps_from_dtype(columns[0], bool(spelling.layout)) if len(columns) == 1 else None
    stamps = stamps or _parse(columns, spelling, exact)
    return interpreted(stamps, spelling, exact) if stamps.form == Form.NUMBER else stamps


def first_stamps(column: Column) -> Stamps | None:
    """Some reading of a column's first filled cells, if most of them can be read."""
    first = text_column(as_text(column[:_SAMPLE_ROWS]))
    filled = np.count_nonzero(~blank_rows([first]))
    try:
        for order in ("dmy", "mdy"):
            stamps = read_stamps([first], Spelling(date_order=order, decimal="."), exact=False)
            if 2 * has(as_text(first), _STAND_IN_DATE).sum() > filled:
                return Stamps(Form.TIME_OF_DAY, stamps.local % DAY, stamps.valid)
            if 2 * stamps.valid.sum() > filled:
                return stamps
    except InputError:  # such as for their zones, which only dates have
        return Stamps(Form.DATE, np.ones(1, np.int64), np.ones(1, bool))
    return None


def _date_and_time(columns: list[Column], spelling: Spelling, exact: bool) -> Stamps:
    """The date is put in ISO form, which drops a midnight and is the quickest to read."""
    if has(as_text(columns[0][:_SAMPLE_ROWS]), r"^\s*\d+:").any():  # the time was named first
        columns = [columns[1], columns[0], *columns[2:]]
    date, time, *others = columns
    days = _parse([date], spelling, exact)
    if days.has_only_days and days.offset is None:
        in_iso = pa.array((days.local // DAY).astype(np.int32)).cast(pa.date32()).cast(pa.string())
        date = text_column(pc.if_else(days.valid, in_iso, "?"))
    # A zone on a stand-in date may mean nothing, so that cell is left unreadable.
    clock = pc.replace_substring_regex(
        as_text(time), rf"(?:{_STAND_IN_DATE}|^0 days )([\d\s:.,aApPmM]+)$", r"\1"
    )
    stamps = _parse([date, text_column(clock), *others], spelling, exact)
    return stamps._replace(date_order=days.date_order)


def _parse(columns: list[Column], spelling: Spelling, exact: bool) -> Stamps:
    is_joined = len(columns) > 1
    text = pc.binary_join_element_wise(*map(as_text, columns), " ")
    if not spelling.layout and (stamps := _cast_by_arrow(text)):
        return stamps

    # Each distinct cell is parsed once.
    encoded = text.dictionary_encode()
    distinct = tidied(encoded.dictionary)
    if spelling.layout:
        stamps = read_by_format(distinct, spelling.layout, spelling.time_zone)
    elif (layout := _best_layout(distinct, is_joined)) == _NUMBER:
        values = read_numbers(columns[0], spelling.decimal, spelling.usual_mark)
        return number_stamps(values, np.isfinite(values))
    elif layout == UNDATED:
        stamps = read_durations(distinct)
    else:
        stamps = read_dates(distinct, layout, spelling, exact, is_joined)
    return stamps.take(encoded.indices.to_numpy())


def _cast_by_arrow(text: pa.Array) -> Stamps | None:
    """A column of all ISO dates or all whole numbers, with every digit. None for any other."""
    iso = _ISO.fullmatch(text[0].as_py() if len(text) else "")
    all_valid = np.ones(len(text), bool)
    try:
        if iso and (not iso["utc"] or pc.all(pc.ends_with(text, "Z")).as_py()):
            dates = text.cast(pa.timestamp("ns", "UTC" if iso["utc"] else None))
            offset = np.zeros(len(text), np.int64) if iso["utc"] else None
            return Stamps(Form.DATE, dates.cast(pa.int64()).to_numpy(), all_valid, offset)
        if pc.all(pc.ascii_is_decimal(text)).as_py():
            return Stamps(Form.NUMBER, text.cast(pa.int64()).to_numpy(), all_valid)
    except pa.ArrowException:
        pass  # some cell is not like the first
    return None


def _best_layout(texts: pa.Array, is_joined: bool) -> str:
    """The one that fits most of the texts, or the first of several that tie."""
    sample = texts.take(np.arange(0, len(texts), 1 + len(texts) // _MOST_SAMPLED))
    filled = sample.filter(pc.not_equal(sample, ""))
    numbers = [] if is_joined else [_NUMBER]
    layouts = [DATED, *numbers, RUN_TOGETHER, UNDATED]
    return max(layouts, key=lambda layout: has(filled, f"^(?:{layout})$").sum())
