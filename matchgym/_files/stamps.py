"""From a column's cells to numbers, durations or local dates and times, each cell on its own terms.

Where the column leaves something open, such as day or month first, every reading is returned.
"""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files import layouts
from matchgym._files.layouts import DAY, HOUR
from matchgym._files.spelling import Spelling
from matchgym._files.table import cell_text, cells
from matchgym._files.zones import zone_offsets

_SAMPLE = 2000
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z)?)?")


class Stamps(NamedTuple):
    """One reading of a column. Arrays have an entry for each row."""

    kind: str  # "number"; "duration"; "clock", a time of day; or "date"
    value: np.ndarray  # the number, or nanoseconds: for a date, of local time since 1970
    valid: np.ndarray
    offset: np.ndarray | None = None  # local time less UTC, where the cells say
    flag: str = ""  # what would choose this reading over the others

    def take(self, rows: np.ndarray) -> "Stamps":
        offset = None if self.offset is None else self.offset[rows]
        return self._replace(value=self.value[rows], valid=self.valid[rows], offset=offset)


def read_stamps(columns: list[Any], spelling: Spelling) -> list[Stamps]:
    """The readings of some columns whose cells are joined with a space."""
    time_format = spelling.time_format or ""
    layout = (
        layouts.from_format(time_format) if time_format not in ("", *layouts.FORMAT_WORDS) else None
    )
    if len(columns) == 1 and (typed := _typed(columns[0], bool(layout))):
        return [typed]
    texts = [as_text(column) for column in columns]
    text = texts[0]
    if len(texts) > 1:  # a time of day may be kept as a duration
        text = pc.replace_substring(pc.binary_join_element_wise(*texts, " "), " 0 days ", " ")
    if not layout and (plain := _plain(text)):
        return [plain]
    coded = pa.chunked_array(text).combine_chunks().dictionary_encode()
    distinct = pc.utf8_lower(
        pc.utf8_trim(pc.replace_substring_regex(coded.dictionary, r"[\s\p{Z}\p{Cf}]+", " "), " ")
    )
    readings = _read(distinct, layout or _layout_of(distinct, len(columns) > 1), spelling)
    return [reading.take(coded.indices.to_numpy()) for reading in readings]


def read_compact(numbers: Stamps) -> Stamps:
    """Numbers such as 202405011200 as dates."""
    whole = np.where(numbers.value % 1 == 0, numbers.value, 0).astype(np.int64)
    return _read(pa.array(whole).cast(pa.string()), layouts.COMPACT, Spelling())[0]


def as_text(column: Any) -> Any:
    """A column as an Arrow array of text, with "" for a missing cell."""
    if (
        hasattr(column, "iloc")
        and column.dtype != object
        and pd.api.types.is_string_dtype(column.dtype)
    ):
        text = pa.array(column)
        return (
            pa.chunked_array([text] if isinstance(text, pa.Array) else text)
            .cast(pa.string())
            .fill_null("")
        )
    codes, distinct = pd.factorize(column if hasattr(column, "iloc") else np.array(column, object))
    texts = [*map(_written, cells(pd.Series(distinct))), ""]
    return pa.chunked_array([pa.array(texts, pa.string()).take(codes % len(texts))])


def _written(cell: Any) -> str:
    """A typed cell in one of the layouts. A date and a time can then be joined."""
    cell = cell.to_timestamp() if isinstance(cell, pd.Period) else cell
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = pd.Series([cell]).iloc[0]
    if isinstance(cell, dt.timedelta):
        return str(pd.Timedelta(cell))
    if isinstance(cell, dt.datetime) and not cell.tzinfo:
        if cell.date() <= dt.date(1900, 1, 1):  # how a spreadsheet keeps a time with no date
            return str(cell.time())
        return str(cell).removesuffix(" 00:00:00")
    return cell_text(cell)


def _typed(column: Any, has_layout: bool) -> Stamps | None:
    if (
        not hasattr(column, "iloc")
        or column.dtype.kind not in "iufmM"
        or (has_layout and column.dtype.kind in "iuf")
    ):
        return None
    kind, valid = column.dtype.kind, column.notna().to_numpy()
    if kind in "iuf":
        narrow = kind == "f" and column.dtype.itemsize < 8
        value = (
            np.array(cells(column), float)
            if narrow
            else column.to_numpy({"f": float, "i": np.int64, "u": np.uint64}[kind], na_value=0)
        )
        return _numbers(value, valid & np.isfinite(value))
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas(date_as_object=False)
    index, offset = pd.Index(column), None
    if getattr(index, "tz", None):
        offset = _nanoseconds(index.tz_localize(None))[0] - _nanoseconds(index.tz_convert(None))[0]
        index = index.tz_localize(None)
    return Stamps("date" if kind == "M" else "duration", *_nanoseconds(index), offset)


def _nanoseconds(index: Any) -> tuple[np.ndarray, np.ndarray]:
    """As int64, and whether each fits."""
    scale = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[index.unit]
    fits = index.notna() & (np.abs(index.asi8) < 9 * 10**18 // scale)
    return np.where(fits, index.asi8, 0) * scale, fits


def _numbers(value: np.ndarray, valid: np.ndarray, flag: str = "") -> Stamps:
    return Stamps("number", np.where(valid, value, 0), valid, flag=flag)


def _plain(text: Any) -> Stamps | None:
    """A column of all ISO dates or all bare numbers, which Arrow reads strictly and quickly."""
    everyone, first = np.ones(len(text), bool), text[0].as_py()
    try:
        if iso := _PLAIN_ISO.fullmatch(first):
            if iso[1] and not pc.all(pc.ends_with(text, "Z")).as_py():
                return None
            value = (
                text.cast(pa.timestamp("ns", "UTC" if iso[1] else None)).cast(pa.int64()).to_numpy()
            )
            return Stamps(
                "date", value, everyone, np.zeros(len(value), np.int64) if iso[1] else None
            )
        if first.isdigit() and not pc.any(pc.match_substring(text, "x", ignore_case=True)).as_py():
            return Stamps("number", text.cast(pa.int64()).to_numpy(), everyone)
    except pa.ArrowException:
        pass
    return None


def _fits(texts: Any, layout: str) -> np.ndarray:
    fits = pc.and_(pc.match_substring_regex(texts, f"^(?:{layout})$"), pc.not_equal(texts, ""))
    return fits.to_numpy(zero_copy_only=False)


def _layout_of(distinct: Any, joined: bool) -> str:
    """The layout that fits most cells. A cell in another one is unreadable."""
    sample = distinct.take(np.arange(0, len(distinct), 1 + len(distinct) // _SAMPLE))
    known = [
        *layouts.DATES,
        *[layouts.NUMBER] * (not joined),
        layouts.COMPACT,
        layouts.DURATION,
    ]
    return max(known, key=lambda layout: _fits(sample, layout).sum())


def _read(texts: Any, layout: str, spelling: Spelling) -> list[Stamps]:
    fits = _fits(texts, layout)
    if layout == layouts.NUMBER:
        return _read_numbers(pc.if_else(fits, texts, "").to_pandas(), spelling)
    found = pc.extract_regex(texts, f"^(?:{layout})$")
    words = {field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type}

    def part(name: str, digits: int = 0) -> np.ndarray:
        if name not in words:
            return np.zeros(len(texts), np.int64)
        text = (
            pc.utf8_rpad(words[name], digits, "0") if digits else pc.utf8_lpad(words[name], 1, "0")
        )
        return pc.utf8_slice_codeunits(text, 0, digits or 6).cast(pa.int64()).to_numpy()

    def has(name: str, value: str = "") -> np.ndarray:
        if name not in words:
            return np.zeros(len(texts), bool)
        return (pc.equal(words[name], value) if value else pc.not_equal(words[name], "")).to_numpy(
            zero_copy_only=False
        )

    hour, twelve = part("hour"), has("am_pm")
    fits &= (part("minute") < 60) & (part("second") <= 60) & ~(twelve & (hour > 12))
    hour = np.where(twelve, hour % 12 + 12 * has("am_pm", "p"), hour)
    time = hour * HOUR + (60 * part("minute") + part("second")) * 10**9 + part("fraction", 9)
    if not words.keys() & {"day", "left"}:
        of_day = not has("days").any() and (time[fits] < DAY).all()
        return [
            Stamps(
                "clock" if of_day else "duration",
                part("days") * DAY + time,
                fits & (np.abs(part("days")) < 10**5),
            )
        ]

    fits &= time <= DAY
    offset = _offsets(words["zone"], fits & has("hour"), texts) if has("zone")[fits].any() else None
    if "left" in words:
        return _read_orders(
            {key: part(key) for key in ("left", "middle", "right")},
            time,
            fits,
            offset,
            texts,
            spelling,
        )
    month = _month_numbers(words["month_name"]) if "month_name" in words else part("month")
    return [_dated(part("year"), month, part("day"), time, fits, offset)]


def _month_numbers(names: Any) -> np.ndarray:
    coded = names.dictionary_encode()
    numbers = [
        next((k for k, month in enumerate(layouts.MONTHS, 1) if name and month.startswith(name)), 0)
        for name in coded.dictionary.to_pylist()
    ]
    return np.array(numbers)[coded.indices.to_numpy()]


def _offsets(zones: Any, timed: np.ndarray, texts: Any) -> np.ndarray | None:
    coded = zones.dictionary_encode()
    names, which = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    zoned = np.array(names, object)[which] != ""
    if (timed & ~zoned).any():
        one, other = (
            quoted(texts[int(rows.argmax())].as_py().upper()) for rows in (zoned, timed & ~zoned)
        )
        raise InputError(
            f"some times have a time zone ({one}) and some have none ({other}), so their order is "
            "unknown. Give all a zone, or none"
        )
    found = zone_offsets([name for name in names if name])
    if found is None:
        return None
    if "" in names:  # a date alone is a midnight in the first zone
        found.insert(names.index(""), found[0])
    return np.array(found)[which]


def _dated(
    year: np.ndarray,
    month: np.ndarray,
    day: np.ndarray,
    time: np.ndarray,
    fits: np.ndarray,
    offset: Any,
) -> Stamps:
    year = year + np.where(year > 99, 0, np.where(year < 69, 2000, 1900))
    fits = fits & (year > 1677) & (year < 2262) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(fits, (year - 1970) * 12 + month - 1, 0).view("M8[M]")
    both = months, months + np.timedelta64(1, "M")
    first, following = (one.astype("M8[D]").view(np.int64) for one in both)
    fits &= day <= following - first
    return Stamps("date", np.where(fits, (first + day - 1) * DAY + time, 0), fits, offset)


def _read_orders(
    parts: dict[str, np.ndarray],
    time: np.ndarray,
    fits: np.ndarray,
    offset: Any,
    texts: Any,
    spelling: Spelling,
) -> list[Stamps]:
    """Dates in figures, in each order that all of them allow."""
    readings = {}
    for order in ("dmy", "mdy", "ymd"):
        named = dict(zip(order, parts.values(), strict=True))
        dated = _dated(named["y"], named["m"], named["d"], time, fits, offset)
        readings[order] = dated._replace(flag=f"--date-order {order}")
    if spelling.date_order:
        return [readings[spelling.date_order]]
    year_first, readable = readings.pop("ymd"), readings["dmy"].valid | readings["mdy"].valid
    allowed = [one for one in readings.values() if (one.valid == readable).all()]
    if not allowed:
        day, month = (
            quoted(texts[int((readable & ~readings[order].valid).argmax())].as_py())
            for order in ("mdy", "dmy")
        )
        raise InputError(
            f"{day} has the day first but {month} has the month first. "
            "Mend one, or give --date-order to count the other as unreadable"
        )
    # Nearly any short date could have the year first. That counts if it makes the log shorter.
    if readable.any() and year_first.valid[readable].all():
        spans = [np.ptp(one.value[readable]) for one in (year_first, *allowed)]
        allowed += [year_first] * int(spans[0] < min(spans[1:]))
    return allowed


def _read_numbers(texts: Any, spelling: Spelling) -> list[Stamps]:
    """With each decimal mark that all the numbers allow."""
    bare, readings = texts.astype(object).str.replace(r"(?<=\d)[ '](?=\d{3})", "", regex=True), []
    for mark in spelling.decimal or ".,":
        other = ",."[mark == ","]
        fits = bare.str.fullmatch(
            rf"[-+]?(?:[1-9]\d{{0,2}}(?:\{other}\d{{3}})+|\d*)(?:\{mark}\d*)?(?:e[-+]?\d+)?"
        )
        plain = bare.str.replace(other, "", regex=False).str.replace(mark, ".", regex=False)
        values = pd.to_numeric(
            plain.where(fits & (plain != "")), errors="coerce", dtype_backend="numpy_nullable"
        )
        value = values.to_numpy(np.int64 if values.dtype.kind == "i" else float, na_value=0)
        readings.append(
            _numbers(value, values.notna().to_numpy() & np.isfinite(value), f"--decimal {mark}")
        )
    most = max(one.valid.sum() for one in readings)
    readings = [one for one in readings if one.valid.sum() == most]
    # As in the other tables, a point is a decimal one unless the file's separator says otherwise.
    return (
        readings[:1] if not bare.str.contains(",").any() and not spelling.semicolons else readings
    )
