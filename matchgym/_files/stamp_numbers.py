"""Bare numbers in a column of times: counts since an epoch, dates run together, or time units."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, EPOCHS, EXCEL_1904, SECOND, UNITS, Epoch
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_layouts import RUN_TOGETHER, read_dates
from matchgym._files.stamps import MOST_NANOSECONDS, Form, Stamps, cell_at
from matchgym._files.table import Column

_FIRST_COMPACT_DATE = 1900_01_01
_SPREADSHEET_DAYS = (30_000, 55_000)  # 1982 to 2050
_MOST_SPREADSHEET_DAYS = 4000  # that a log spans
_FIRST_UNIX_TIME = 1e8  # 1973
# What a number may be, by its digits. The first may be a zero that was lost.
_BY_DIGITS = {
    4: ("%H%M",),
    6: ("%y%m%d", "%d%m%y", "%m%d%y", "%Y%m", "%H%M%S"),
    8: ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d%H", "%d%m%y%H", "%m%d%y%H"),
}
_MANY_ROWS = 10
_MOST_DISTINCT = 86_400  # more are neither days nor times of day
# Minutes are under 60. So many distinct ones all are by chance once in 450 times.
_FEWEST_MINUTES = 12


def interpreted(numbers: Stamps, spelling: Spelling, exact: bool) -> Stamps:
    """As the time format says. With none, numbers such as 202405011200 are dates if all can be."""
    word = spelling.time_format or ""
    if word in UNITS:
        durations = _counted_from(Epoch(UNITS[word], precision=1000, is_utc=False), numbers)
        return durations._replace(form=Form.DURATION)
    if word in EPOCHS:
        is_1904 = word == "excel" and spelling.days_from_1904
        return _counted_from(EXCEL_1904 if is_1904 else EPOCHS[word], numbers)
    if word == "number" or not exact:
        return numbers
    filled = _without_placeholders(numbers)
    if not filled.any() or numbers.local[filled].min() < _FIRST_COMPACT_DATE:
        return numbers
    whole = np.where(numbers.local % 1 == 0, numbers.local, 0).astype(np.int64)
    dates = read_dates(pa.array(whole).cast(pa.string()), RUN_TOGETHER, Spelling())
    return dates if dates.valid[filled].all() else numbers


def _counted_from(epoch: Epoch, numbers: Stamps) -> Stamps:
    """Numbers as dates. Whole units are multiplied as integers, so that none is rounded."""
    valid = numbers.valid & (np.abs(numbers.local * float(epoch.unit)) < MOST_NANOSECONDS)
    whole, fraction = np.divmod(np.where(valid, numbers.local, 0), 1)
    rest = np.rint(fraction * (epoch.unit / epoch.precision)).astype(np.int64) * epoch.precision
    local = whole.astype(np.int64) * epoch.unit + rest + epoch.origin
    offset = np.zeros(len(valid), np.int64) if epoch.is_utc else None
    return Stamps(Form.DATE, local, valid, offset)


def _without_placeholders(numbers: Stamps) -> np.ndarray:
    """The valid rows, less any with 0 or -1 among many large numbers."""
    rest = numbers.valid & (numbers.local > 0)
    if np.count_nonzero(rest) >= _MANY_ROWS and numbers.local[rest].min() >= 10**4:
        return rest
    return numbers.valid


def refuse_doubtful_numbers(numbers: Stamps, columns: list[Column], exact: bool) -> None:
    """Refuse those that may not count time units, if that matters to their times or their order."""
    rows = np.flatnonzero(_without_placeholders(numbers))
    if not len(rows):
        return
    known = numbers.local[rows]
    least, most = known.min(), known.max()
    largest = cell_at(columns, int(rows[known.argmax()]))
    formats = _fitting_formats(known, digits=len(re.split("[.,]", largest)[0]))
    if not exact and all(dates.is_monotonic_increasing for dates in formats.values()):
        return
    first_day, last_day = _SPREADSHEET_DAYS
    flags = [f"'%-{layout[1:]}'" for layout in formats]
    if least >= first_day and most <= min(last_day, least + _MOST_SPREADSHEET_DAYS):
        flags = ["excel"]
    elif least >= _FIRST_UNIX_TIME:
        flags = ["unix (or unix-ms, unix-us, unix-ns)"]
    if flags:
        raise InputError(
            f"numbers such as {quoted(largest)} may be dates or times of day. Give --time-format "
            f"{' or '.join(flags)}, or --time-format number if they count periods or time units"
        )


def refuse_times_as_numbers(
    numbers: np.ndarray, arrivals: Stamps, spelling: Spelling, time_unit: str
) -> None:
    """Refuse a formula's numbers if they look like times near the arrivals, in another unit.

    Otherwise ``a.due > b.ready + 10`` would add ten seconds where a network counts minutes.
    """
    given = spelling.time_format
    unit = EPOCHS[given].unit if given in EPOCHS else UNITS.get(given or "")
    rows = numbers > 0
    if unit == UNITS[f"{time_unit}s"] or not rows.any():
        return
    words = [given] if given in (*UNITS, "excel") else [None, *EPOCHS.keys() - {"excel"}]
    arrived = arrivals.local[rows].astype(float)
    for word in words:
        bare = Stamps(Form.NUMBER, numbers[rows], np.isfinite(numbers[rows]))
        times = interpreted(bare, dataclasses.replace(spelling, time_format=word), exact=True)
        if times.form == Form.NUMBER or times.form != arrivals.form:
            continue
        gaps = abs(times.local - arrived)
        if times.form == Form.DATE:
            # In a log of Unix times, a number of their size is one, even if it is decades off.
            years = 30 if word and word == given != "excel" else 1
            is_near = (gaps < years * 366 * DAY) & (times.local > _FIRST_UNIX_TIME * SECOND)
        else:
            is_near = gaps < arrived.max() / 10
        if is_near.mean() > 0.5:
            raise InputError(
                f"its numbers look like times, and formulas would take them to count {time_unit}s. "
                f"Write them and the arrivals' times both as dates, or both in {time_unit}s"
            )


def _fitting_formats(numbers: np.ndarray, digits: int) -> dict[str, pd.DatetimeIndex]:
    """Each format that all the numbers fit, with what it makes of the distinct ones in order."""
    width = digits + digits % 2
    if width not in _BY_DIGITS or len(distinct := pd.unique(numbers // 1)) > _MOST_DISTINCT:
        return {}
    texts = [f"{int(number):0{width}}" for number in np.sort(distinct)]
    # pandas has no hour 24, so the end of a day stands as its last moment.
    texts = [{"2400": "2359", "240000": "235959"}.get(text, text) for text in texts]
    found = {}
    for layout in _BY_DIGITS[width]:
        dates = pd.to_datetime(texts, format=layout, errors="coerce")
        if layout.startswith("%H"):
            has_many_minutes = dates.minute[dates.hour > 0].nunique() >= _FEWEST_MINUTES
            is_likely = has_many_minutes and dates.hour.nunique() > 1 and not (numbers % 1).any()
        else:
            is_likely = ((dates.year > 1900) & (dates.year < 2100)).all()
        if is_likely and dates.notna().all():
            found[layout] = dates
    return found
