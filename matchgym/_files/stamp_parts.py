"""Read the parts that a layout has found in each cell: a date, a time of day and a zone.

A log has few distinct dates and times of day, so each is read only once.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files import layouts
from matchgym._files.epochs import DAY, FIRST_MONDAY, HOUR, MINUTE, SECOND
from matchgym._files.spelling import Spelling
from matchgym._files.stamps import Form, Stamps, as_mask, index_stamps, read_distinct
from matchgym._files.zones import written_offsets

_FRACTION_DIGITS = 9  # nanoseconds
_NEARLY_A_CENTURY = 90 * 365  # days


class Parts:
    """The named parts of each text. One that a text or the layout lacks is blank.

    The part ``whole`` is the text itself.

    Attributes:
        fits: Whether each text is wholly in the layout.
    """

    def __init__(self, texts: pa.Array, pattern: str) -> None:
        found = pc.extract_regex(texts, f"^(?:{pattern})$")
        self._texts = texts
        self._by_name = {
            field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type
        }
        self._by_name["whole"] = texts
        self.fits = as_mask(found.is_valid()) & as_mask(pc.not_equal(texts, ""))

    def __getitem__(self, name: str) -> pa.Array:
        return self._by_name[name] if name in self._by_name else pa.repeat("", len(self._texts))

    def has(self, name: str) -> np.ndarray:
        return as_mask(pc.not_equal(self[name], ""))

    def number(self, name: str) -> np.ndarray:
        """0 where it is blank."""
        return pc.utf8_lpad(self[name], 1, "0").cast(pa.int64()).to_numpy()

    def passes(self, name: str, pattern: str, among: np.ndarray | None = None) -> np.ndarray:
        """Whether a regular expression is found in each text's part, of those ``among``."""
        if among is not None and not among.any():  # as is usual, and searching is slow
            return among
        found = as_mask(pc.match_substring_regex(self[name], pattern))
        return found if among is None else found & among

    def example(self, rows: np.ndarray) -> str:
        """The first text that a mask picks, quoted."""
        return quoted(self._texts[int(rows.argmax())].as_py())


def read_durations(texts: pa.Array) -> Stamps:
    """Times of day if all are under 24 hours and none counts days. Otherwise durations."""
    parts = Parts(texts, layouts.DURATION)
    times = _times_of_day(parts, hour_digits=5)
    if not parts.has("days").any() and (times.value[times.valid] < DAY).all():
        return times
    return Stamps(Form.DURATION, parts.number("days") * DAY + times.value, times.valid)


def read_dates(texts: pa.Array, layout: layouts.DateLayout, spelling: Spelling) -> list[Stamps]:
    """One reading, or one for each order of day, month and year that the column allows."""
    parts = Parts(texts, layout.pattern)
    times = _times_of_day(parts)
    valid = times.valid & (times.value <= DAY) & ~_has_two_meanings(parts)  # 24:00 is allowed
    figures = pc.binary_join_element_wise(parts["a"], parts["b"], parts["c"], " ")

    def in_order(order: str) -> Stamps:
        days = read_distinct(figures, _date_parser(order))
        known = valid & days.valid & _is_on_its_weekday(parts, days.value)
        value = np.where(known, days.value + times.value, 0)
        return Stamps(Form.DATE, value, known, date_order=None if layout.order else order)

    order = layout.order or spelling.date_order
    readings = [in_order(order)] if order else _in_any_order(in_order, parts)
    _refuse_ranges(parts, times)
    _refuse_missing_zones(parts, readings[0].valid)
    if order != "ymd" and _wraps_round(readings[0], parts):
        doubt = "years of two digits are taken to be from 1969 to 2068, and these have both ends"
        readings = [one._replace(doubt=doubt) for one in readings]
    return [
        one._replace(offset=written_offsets(parts["zone"], one, spelling.time_zone))
        for one in readings
    ]


def _times_of_day(parts: Parts, hour_digits: int = 2) -> Stamps:
    """There may be more than 24 hours. A text with no time is at midnight."""
    value = read_distinct(parts["clock"], lambda clocks: _parse_clocks(clocks, hour_digits)).value
    valid = parts.fits.copy()
    has_am_pm = parts.has("am_pm")
    if has_am_pm.any():
        valid &= ~has_am_pm | (value < 13 * HOUR)
        hours_before = np.where(parts.passes("am_pm", "p"), 12 * HOUR, 0)
        value = np.where(has_am_pm, hours_before + value % (12 * HOUR), value)
    has_fraction = parts.has("fraction")
    if has_fraction.any():
        valid &= ~has_fraction | parts.passes("clock", r"\d\D\d+\D\d|\d{6}")  # only of a second
        digits = pc.utf8_rpad(parts["fraction"], _FRACTION_DIGITS, "0")
        value = (
            value + pc.utf8_slice_codeunits(digits, 0, _FRACTION_DIGITS).cast("int64").to_numpy()
        )
    return Stamps(Form.TIME_OF_DAY, value, valid)


def _parse_clocks(clocks: pa.Array, hour_digits: int = 2) -> Stamps:
    """Such as 8, 8h30 or 083015. The layout has held the minutes and seconds to their range."""
    pattern = rf"(?P<hours>\d{{0,{hour_digits}}})\D?(?P<minutes>\d{{0,2}})\D?(?P<seconds>\d{{0,2}})"
    parts = Parts(clocks, pattern)
    value = parts.number("hours") * HOUR + parts.number("minutes") * MINUTE
    return Stamps(
        Form.DURATION, value + parts.number("seconds") * SECOND, np.ones(len(value), bool)
    )


def _date_parser(order: str) -> Callable[[pa.Array], Stamps]:
    """For three figures with spaces between them, in an order such as "dmy"."""
    short_year = " ".join(f"%{letter}" for letter in order)
    full_year = short_year.replace("y", "Y")

    def parse(dates: pa.Array) -> Stamps:
        texts = [re.sub("[a-z]+", _month_number, text) for text in dates.to_pylist()]
        short, full = (
            index_stamps(Form.DATE, pd.to_datetime(texts, format=layout, errors="coerce"))
            for layout in (short_year, full_year)
        )
        return Stamps(Form.DATE, short.value + full.value, short.valid | full.valid)

    return parse


def _month_number(name: re.Match[str]) -> str:
    """From "jan" or "january" to "1". ``%b`` would depend on the user's locale."""
    for number, month in enumerate(layouts.MONTHS.split(), start=1):
        if month.startswith(name[0]):
            return str(number)
    return "?"


def _is_on_its_weekday(parts: Parts, days: np.ndarray) -> np.ndarray:
    """True too for a text that names none."""
    named = pc.index_in(parts["weekday"], pa.array(layouts.WEEKDAYS)).fill_null(-1).to_numpy()
    return (named < 0) | (named == (days - FIRST_MONDAY) // DAY % 7)


def _has_two_meanings(parts: Parts) -> np.ndarray:
    """Texts that fit the layout, but could as well be divided in another way."""
    # In 2024-05-01 08-00-05, the end may be seconds or an offset.
    dash_too_soon = parts.passes("clock", r"^\d{0,2}$|[-_]", among=parts.passes("zone", "^ ?-"))
    # In 2024-05-01T08-05, it may be minutes or an offset.
    iso_with_dash = parts.passes("clock", r"^\d+-\d+$", among=parts.passes("joint", "^t$"))
    # In 2024-05-01-08:00, it may be a time or an offset, unless some cell has what no offset does.
    after_dash = parts.passes("joint", "^-$")
    like_offset = parts.passes("whole", r"-(1[0-4]|0?\d)(:?(00|30|45))?$", among=after_dash)
    all_offsets = after_dash & np.array_equal(like_offset, after_dash)
    # In 1 May 08:15, the 08 may be a year or an hour.
    after_mark = parts.passes("joint", "^[-:_]$")
    no_year = parts.passes(
        "whole", r"(^\D+\d+|[a-z.])[-, ]+\d\d[-:_]\d+([-:_]\d+)?($|[^-:_\d])", among=after_mark
    )
    return dash_too_soon | iso_with_dash | all_offsets | no_year


def _wraps_round(dates: Stamps, parts: Parts) -> bool:
    is_long = dates.valid.any() and np.ptp(dates.value[dates.valid] // DAY) > _NEARLY_A_CENTURY
    return bool(is_long) and not parts.passes("c", r"\d{4}").any()


def _refuse_ranges(parts: Parts, times: Stamps) -> None:
    """Refuse a column in which each time could be a range, such as 08:00-09:00."""
    could_be = parts.passes("clock", r"^\d+:\d+$", among=parts.passes("zone", r"^ ?-\d+:\d\d$"))
    if not times.valid.any() or not could_be[times.valid].all():
        return
    ends = read_distinct(pc.utf8_ltrim(parts["zone"], " -"), _parse_clocks).value[times.valid]
    if (ends > times.value[times.valid]).all() and len(np.unique(ends)) > 1:
        raise InputError(
            f"{parts.example(times.valid)} could be a range of times, or have an offset from UTC. "
            "If it is an offset, give a --time-format that ends in %z"
        )


def _refuse_missing_zones(parts: Parts, valid: np.ndarray) -> None:
    has_zone = valid & parts.has("zone")
    lacks_zone = valid & parts.has("clock") & ~has_zone
    if has_zone.any() and lacks_zone.any():
        raise InputError(
            f"some times have a time zone ({parts.example(has_zone).upper()}) and some have none "
            f"({parts.example(lacks_zone).upper()}), so their order is unknown. Give all a zone, "
            "or none"
        )


def _in_any_order(in_order: Callable[[str], Stamps], parts: Parts) -> list[Stamps]:
    """Dates such as 01/02/2024, read in each order that all of them allow."""
    day_first, month_first, year_first = map(in_order, ("dmy", "mdy", "ymd"))
    readable = day_first.valid | month_first.valid
    if year_first.valid.sum() > readable.sum():
        return [year_first]
    allowed = [one for one in (day_first, month_first) if (one.valid == readable).all()]
    if not allowed:
        raise InputError(
            f"{parts.example(readable & ~month_first.valid)} has the day first but "
            f"{parts.example(readable & ~day_first.valid)} has the month first. "
            "Mend one, or give --date-order to count the other as unreadable"
        )
    if not readable.any() or not year_first.valid[readable].all():
        return allowed
    # Nearly any short date could have the year first. That counts if it makes the log shorter.
    shortest_span = min(np.ptp(one.value[readable]) for one in allowed)
    span = np.ptp(year_first.value[readable])
    if span < shortest_span:
        return [*allowed, year_first]
    if span == shortest_span and not np.array_equal(year_first.value, allowed[0].value):
        doubt = f"{parts.example(readable)} may have the year first. If so, give --date-order ymd"
        return [one._replace(doubt=doubt) for one in allowed]
    return allowed
