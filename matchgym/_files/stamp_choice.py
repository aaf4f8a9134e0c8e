"""Settle on one reading of a column of times, or refuse it and name the flag that would choose."""

import numpy as np
import pyarrow as pa

from matchgym._errors import InputError, quoted
from matchgym._files import layouts
from matchgym._files.epochs import EPOCHS, EXCEL_1904, Epoch
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_parts import read_dates
from matchgym._files.stamp_text import all_readings
from matchgym._files.stamps import MOST_NANOSECONDS, Form, Stamps, cell_at
from matchgym._files.table import Column

_FIRST_COMPACT_DATE = 1900_01_01
_SAMPLE_ROWS = 1000


def read_stamps(columns: list[Column], spelling: Spelling, exact: bool) -> Stamps:
    """The stamps in some columns, whose cells are joined with a space.

    Args:
        columns: One column, or several, such as a date and a time of day.
        spelling: How to read the cells.
        exact: Whether the times themselves matter. If not, readings that give the rows the same
            order are as good as each other.
    """
    readings = all_readings(columns, spelling)
    _check_agreement(readings, columns, exact)
    stamps = readings[0]
    if stamps.form != Form.NUMBER or spelling.time_format == "number":
        return stamps
    if spelling.time_format == "excel" and spelling.days_from_1904:
        return _counted_from(EXCEL_1904, stamps)
    if spelling.time_format in EPOCHS:
        return _counted_from(EPOCHS[spelling.time_format], stamps)
    if exact and len(columns) == 1:
        return _as_compact_dates(stamps) or stamps
    return stamps


def form_of(column: Column) -> Form:
    """What a column's first rows hold. Any order of day and month serves to tell that."""
    readings = all_readings([column[:_SAMPLE_ROWS]], Spelling(date_order="dmy"))
    return readings[0].form


def _check_agreement(readings: list[Stamps], columns: list[Column], exact: bool) -> None:
    """Refuse readings that differ in their times or, if not ``exact``, in their order."""
    first, *others = readings
    for other in others:
        first_values = first.value[first.valid]
        other_values = other.value[first.valid]
        if not exact:
            first_values = first_values.argsort(kind="stable")
            other_values = other_values.argsort(kind="stable")
        if np.array_equal(first_values, other_values):
            continue
        differs = first.valid & (first.value != other.value)
        example = quoted(cell_at(columns, int(differs.argmax())))
        if first.form == Form.DATE:
            doubt = "day, month and year could come in more than one order"
        else:
            doubt = "mark could be a decimal one or group thousands"
        changed = "times" if exact else "order of the rows"
        flags = " or ".join(reading.flag for reading in readings)
        raise InputError(
            f"in times such as {example} the {doubt}, and that changes the {changed}. Give {flags}"
        )


def _counted_from(epoch: Epoch, numbers: Stamps) -> Stamps:
    """Numbers as dates. Whole units are multiplied as integers, so that none is rounded."""
    valid = numbers.valid & (np.abs(numbers.value * float(epoch.unit)) < MOST_NANOSECONDS)
    whole, fraction = np.divmod(np.where(valid, numbers.value, 0), 1)
    rest = np.rint(fraction * (epoch.unit / epoch.precision)).astype(np.int64) * epoch.precision
    value = whole.astype(np.int64) * epoch.unit + rest + epoch.origin
    offset = np.zeros(len(valid), np.int64) if epoch.is_utc else None
    return Stamps(Form.DATE, value, valid, offset)


def _as_compact_dates(numbers: Stamps) -> Stamps | None:
    """Numbers such as 202405011200 as dates, if all of them can be."""
    if not numbers.valid.any() or numbers.value[numbers.valid].min() < _FIRST_COMPACT_DATE:
        return None
    whole = np.where(numbers.value % 1 == 0, numbers.value, 0).astype(np.int64)
    (dates,) = read_dates(pa.array(whole).cast(pa.string()), layouts.COMPACT, Spelling())
    return dates if dates.valid[numbers.valid].all() else None
