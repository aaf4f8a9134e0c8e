"""Bare numbers in a column of times: counts since an epoch, dates run together, or time units."""

import numpy as np
import pandas as pd
import pyarrow as pa

from matchgym._files.epochs import EPOCHS, EXCEL_1904, UNITS, Epoch
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_layouts import RUN_TOGETHER, read_dates
from matchgym._files.stamps import MOST_NANOSECONDS, Form, Stamps

_FIRST_COMPACT_DATE = 1900_01_01
# Numbers may be a spreadsheet's dates if they are its days from 1982 to 2050, and span 11 years at
# most. They may be Unix times if they are at least its seconds of 1973.
_FIRST_SPREADSHEET_DAY = 30_000
_LAST_SPREADSHEET_DAY = 55_000
_MOST_SPREADSHEET_DAYS = 4000
_FIRST_UNIX_TIME = 1e8

# Dates that a number may be, by their digits. The first may be a zero that was lost.
_BY_DIGITS = {
    6: ("%y%m%d", "%d%m%y", "%m%d%y", "%Y%m"),
    8: ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d%H", "%d%m%y%H", "%m%d%y%H"),
}
_MANY_ROWS = 10
_MOST_DATES = 50_000  # more distinct numbers than this are not days
# Minutes are under 60. So many distinct ones all are by chance once in 450 times.
_FEWEST_MINUTES = 12


def as_format_says(numbers: Stamps, spelling: Spelling) -> Stamps:
    """Dates or durations, if the time format is a word for those. Otherwise the numbers."""
    word = spelling.time_format or ""
    if word in UNITS:
        durations = _counted_from(Epoch(UNITS[word], precision=1000, is_utc=False), numbers)
        return durations._replace(form=Form.DURATION)
    if word == "excel" and spelling.days_from_1904:
        return _counted_from(EXCEL_1904, numbers)
    return _counted_from(EPOCHS[word], numbers) if word in EPOCHS else numbers


def _counted_from(epoch: Epoch, numbers: Stamps) -> Stamps:
    """Numbers as dates. Whole units are multiplied as integers, so that none is rounded."""
    valid = numbers.valid & (np.abs(numbers.value * float(epoch.unit)) < MOST_NANOSECONDS)
    whole, fraction = np.divmod(np.where(valid, numbers.value, 0), 1)
    rest = np.rint(fraction * (epoch.unit / epoch.precision)).astype(np.int64) * epoch.precision
    value = whole.astype(np.int64) * epoch.unit + rest + epoch.origin
    offset = np.zeros(len(valid), np.int64) if epoch.is_utc else None
    return Stamps(Form.DATE, value, valid, offset)


def without_placeholders(numbers: Stamps) -> np.ndarray:
    """The valid rows, less any with 0 or -1 among many large numbers."""
    rest = numbers.valid & (numbers.value > 0)
    if np.count_nonzero(rest) >= _MANY_ROWS and numbers.value[rest].min() >= 10**4:
        return rest
    return numbers.valid


def as_compact_dates(numbers: Stamps) -> Stamps | None:
    """Numbers such as 202405011200 as dates, if all of them can be."""
    filled = without_placeholders(numbers)
    if not filled.any() or numbers.value[filled].min() < _FIRST_COMPACT_DATE:
        return None
    whole = np.where(numbers.value % 1 == 0, numbers.value, 0).astype(np.int64)
    (dates,) = read_dates(pa.array(whole).cast(pa.string()), RUN_TOGETHER, Spelling())
    return dates if dates.valid[filled].all() else None


def other_meaning(numbers: np.ndarray, digits: int) -> str | None:
    """What numbers may be other than time units, and the flag for that. It follows "they may".

    ``digits`` is how many the largest is written with, leading zeros included.
    """
    least = numbers.min()
    most = numbers.max()
    like_days = least >= _FIRST_SPREADSHEET_DAY and most <= _LAST_SPREADSHEET_DAY
    if like_days and most <= least + _MOST_SPREADSHEET_DAYS:
        return "be a spreadsheet's dates. Give --time-format excel"
    if least >= _FIRST_UNIX_TIME:
        return "count from 1970. Give --time-format unix (or unix-ms, unix-us, unix-ns)"
    if formats := date_formats(numbers, digits):
        clock = ".%H%M" if (numbers % 1).any() else ""
        flags = " or ".join(f"'%-{layout[1:]}{clock}'" for layout in formats)
        return f"be dates. Give --time-format {flags}"
    if layout := _clock_format(numbers):
        return f"be times of day. Give --time-format '{layout}'"
    return None


def date_formats(numbers: np.ndarray, digits: int) -> dict[str, np.ndarray]:
    """Each format in which all the numbers are dates, with the distinct ones' dates in order."""
    if not 5 <= digits <= 8 or numbers.min() < 1_01:
        return {}
    distinct = np.sort(pd.unique(numbers // 1))  # a time of day may follow a point
    if len(distinct) > _MOST_DATES:
        return {}
    digits += digits % 2
    texts = [f"{int(number):0{digits}}" for number in distinct]
    found = {}
    for layout in _BY_DIGITS[digits]:
        dates = pd.to_datetime(texts, format=layout, errors="coerce")
        if ((dates.year > 1900) & (dates.year < 2100)).all():
            found[layout] = dates.to_numpy()
    return found


def _clock_format(numbers: np.ndarray) -> str | None:
    """For numbers such as 830 and 1745, or 83000 and 174500."""
    most = numbers.max()
    if numbers.min() < 0 or not 100 <= most < 24_00_00 or (numbers % 1).any():
        return None
    if most <= 24_00:
        layout, hours_and_minutes, seconds = "%-H%M", numbers, np.zeros(1)
    else:
        layout, hours_and_minutes, seconds = "%-H%M%S", numbers // 100, numbers % 100
    hours, minutes = np.divmod(hours_and_minutes, 100)
    in_range = minutes.max() < 60 and seconds.max() < 60
    is_telling = np.ptp(hours) > 0 and len(np.unique(minutes[hours > 0])) >= _FEWEST_MINUTES
    return layout if in_range and is_telling else None
