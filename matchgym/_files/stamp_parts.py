"""Put the named parts of a layout together as durations, times of day or dates."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files.layouts import DAY, HOUR, MINUTE, MONTHS, SECOND
from matchgym._files.stamps import Form, Stamps
from matchgym._files.zones import zone_offsets

_MOST_DIGITS = 6  # that are read of a part, so that the sum of the parts fits an int64
_FRACTION_DIGITS = 9  # nanoseconds
_MOST_DAYS = 10**5  # in a duration
# The whole years that an int64 of nanoseconds since 1970 can hold.
_FIRST_YEAR = 1678
_LAST_YEAR = 2261
_PIVOT_YEAR = 69  # as in ``strptime``, the year 68 is 2068 and 69 is 1969


class _Parts:
    """The named parts of each text. A part that a text or the layout lacks is blank, or 0."""

    def __init__(self, texts: pa.Array, layout: str) -> None:
        found = pc.extract_regex(texts, f"^(?:{layout})$")
        self.texts = texts
        self._by_name = {
            field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type
        }

    def in_layout(self, name: str) -> bool:
        return name in self._by_name

    def text(self, name: str) -> pa.Array:
        return self._by_name[name] if self.in_layout(name) else pa.repeat("", len(self.texts))

    def has(self, name: str) -> np.ndarray:
        return ~self.equals(name, "")

    def equals(self, name: str, text: str) -> np.ndarray:
        return pc.equal(self.text(name), text).to_numpy(zero_copy_only=False)

    def number(self, name: str) -> np.ndarray:
        if not self.in_layout(name):
            return np.zeros(len(self.texts), np.int64)
        return _leading_digits(pc.utf8_lpad(self.text(name), 1, "0"), _MOST_DIGITS)

    def fraction(self) -> np.ndarray:
        """The fraction of a second, in nanoseconds."""
        if not self.in_layout("fraction"):
            return np.zeros(len(self.texts), np.int64)
        padded = pc.utf8_rpad(self.text("fraction"), _FRACTION_DIGITS, "0")
        return _leading_digits(padded, _FRACTION_DIGITS)

    def example(self, rows: np.ndarray) -> str:
        """The first text that a mask picks."""
        return self.texts[int(rows.argmax())].as_py()


def _leading_digits(texts: pa.Array, count: int) -> np.ndarray:
    return pc.utf8_slice_codeunits(texts, 0, count).cast(pa.int64()).to_numpy()


def read_parts(
    texts: pa.Array, layout: str, fits: np.ndarray, date_order: str | None
) -> list[Stamps]:
    """The readings of texts by a layout of durations, times of day or dates.

    Args:
        texts: The cells, in lower case.
        layout: A regular expression with the named parts of ``layouts.py``.
        fits: Whether each text is in the layout.
        date_order: The user's order of day, month and year, for dates such as 01/02/2024.
    """
    parts = _Parts(texts, layout)
    times = _times_of_day(parts, fits)
    if not parts.in_layout("day") and not parts.in_layout("left"):
        return [_without_dates(parts, times)]

    valid = times.valid & (times.value <= DAY)  # 24:00 is allowed
    times = times._replace(valid=valid, offset=_offsets(parts, valid))
    if parts.in_layout("left"):
        figures = [parts.number("left"), parts.number("middle"), parts.number("right")]
        if date_order:
            return [_in_order(times, figures, date_order)]
        return _in_any_order(times, figures, parts)
    if parts.in_layout("month_name"):
        month = _month_numbers(parts.text("month_name"))
    else:
        month = parts.number("month")
    return [_on_dates(times, parts.number("year"), month, parts.number("day"))]


def _times_of_day(parts: _Parts, fits: np.ndarray) -> Stamps:
    """The hours, minutes and seconds together. There may be more than 24 hours."""
    hour = parts.number("hour")
    minute = parts.number("minute")
    second = parts.number("second")  # 60 is a leap second
    has_am_pm = parts.has("am_pm")
    valid = fits & (minute < 60) & (second <= 60) & ~(has_am_pm & (hour > 12))
    hours_before = np.where(parts.equals("am_pm", "p"), 12, 0)
    hour = np.where(has_am_pm, hours_before + hour % 12, hour)
    value = hour * HOUR + minute * MINUTE + second * SECOND + parts.fraction()
    return Stamps(Form.TIME_OF_DAY, value, valid)


def _without_dates(parts: _Parts, times: Stamps) -> Stamps:
    """Times of day if all are under 24 hours and none counts days. Otherwise durations."""
    days = parts.number("days")
    within_a_day = not parts.has("days").any() and (times.value[times.valid] < DAY).all()
    form = Form.TIME_OF_DAY if within_a_day else Form.DURATION
    return Stamps(form, days * DAY + times.value, times.valid & (np.abs(days) < _MOST_DAYS))


def _offsets(parts: _Parts, valid: np.ndarray) -> np.ndarray | None:
    """Each text's offset from UTC. None if they name no zone, or one that is not known."""
    has_zone = parts.has("zone")
    if not has_zone[valid].any():
        return None
    lacks_zone = valid & parts.has("hour") & ~has_zone
    if lacks_zone.any():
        raise InputError(
            f"some times have a time zone ({quoted(parts.example(has_zone).upper())}) and some "
            f"have none ({quoted(parts.example(lacks_zone).upper())}), so their order is "
            "unknown. Give all a zone, or none"
        )
    encoded = parts.text("zone").dictionary_encode()
    zones = encoded.dictionary.to_pylist()
    offsets = zone_offsets([zone for zone in zones if zone])
    if offsets is None:
        return None
    if "" in zones:  # a date alone is a midnight in the first zone
        offsets.insert(zones.index(""), offsets[0])
    return np.array(offsets)[encoded.indices.to_numpy()]


def _month_numbers(names: pa.Array) -> np.ndarray:
    encoded = names.dictionary_encode()
    numbers = [_month_number(name) for name in encoded.dictionary.to_pylist()]
    return np.array(numbers)[encoded.indices.to_numpy()]


def _month_number(name: str) -> int:
    """1 for "jan" or "january", and 0 for what is no month."""
    for number, month in enumerate(MONTHS, start=1):
        if name and month.startswith(name):
            return number
    return 0


def _on_dates(times: Stamps, year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Stamps:
    """Times of day, each on its date. One whose date does not exist is invalid."""
    century = np.where(year < _PIVOT_YEAR, 2000, 1900)
    year = np.where(year < 100, century + year, year)
    valid = times.valid & (year >= _FIRST_YEAR) & (year <= _LAST_YEAR)
    valid &= (month >= 1) & (month <= 12)
    months_since_1970 = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    month_start = _first_day(months_since_1970)
    month_length = _first_day(months_since_1970 + 1) - month_start
    valid &= (day >= 1) & (day <= month_length)
    value = np.where(valid, (month_start + day - 1) * DAY + times.value, 0)
    return Stamps(Form.DATE, value, valid, times.offset)


def _first_day(months: np.ndarray) -> np.ndarray:
    """The day on which each month starts. Months and days count from January 1970."""
    return months.view("datetime64[M]").astype("datetime64[D]").view(np.int64)


def _in_order(times: Stamps, figures: list[np.ndarray], order: str) -> Stamps:
    """The three ``figures`` of dates such as 01/02/2024, read in an order such as "dmy"."""
    named = dict(zip(order, figures, strict=True))
    dates = _on_dates(times, year=named["y"], month=named["m"], day=named["d"])
    return dates._replace(date_order=order)


def _in_any_order(times: Stamps, figures: list[np.ndarray], parts: _Parts) -> list[Stamps]:
    """Dates such as 01/02/2024, read in each order that all of them allow."""
    day_first = _in_order(times, figures, "dmy")
    month_first = _in_order(times, figures, "mdy")
    readable = day_first.valid | month_first.valid
    allowed = [one for one in (day_first, month_first) if (one.valid == readable).all()]
    if not allowed:
        raise InputError(
            f"{quoted(parts.example(readable & ~month_first.valid))} has the day first but "
            f"{quoted(parts.example(readable & ~day_first.valid))} has the month first. "
            "Mend one, or give --date-order to count the other as unreadable"
        )
    # Nearly any short date could have the year first. That counts if it makes the log shorter.
    year_first = _in_order(times, figures, "ymd")
    if readable.any() and year_first.valid[readable].all():
        shortest_span = min(np.ptp(one.value[readable]) for one in allowed)
        if np.ptp(year_first.value[readable]) < shortest_span:
            allowed.append(year_first)
    return allowed
