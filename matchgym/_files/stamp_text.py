"""Parse stamps from text: find the layout that fits a column, and read each cell by it.

Where the column leaves something open, such as day or month first, every reading is returned.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._files import layouts
from matchgym._files.epochs import FORMAT_WORDS
from matchgym._files.spelling import DECIMAL_MARKS, OTHER_MARK, Spelling
from matchgym._files.stamp_formats import read_by_format
from matchgym._files.stamp_parts import read_dates, read_durations
from matchgym._files.stamps import Form, Stamps, as_mask, as_text, number_stamps, stamps_from_dtype
from matchgym._files.table import Column

_MOST_SAMPLED = 2000  # distinct cells, from which the layout is chosen
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?P<utc>Z)?)?")
_SPACES = r"[\s\p{Z}\p{Cf}]+"  # with the invisible characters of Unicode
_UNUSUAL_SPACES = r"  |[^ -~]"  # two together, or any character that might be another kind


def all_readings(columns: list[Column], spelling: Spelling) -> list[Stamps]:
    """The one or more readings of some columns, whose cells are joined with a space."""
    time_format = None if spelling.time_format in FORMAT_WORDS else spelling.time_format
    if len(columns) == 1 and (stamps := stamps_from_dtype(columns[0], bool(time_format))):
        return [stamps]
    text = _joined_text(columns)
    if not time_format and (stamps := _read_with_arrow(text)):
        return [stamps]

    # Each distinct cell is parsed once.
    encoded = text.combine_chunks().dictionary_encode()
    distinct = encoded.dictionary
    if pc.any(pc.match_substring_regex(distinct, _UNUSUAL_SPACES)).as_py():  # replacing is slow
        distinct = pc.replace_substring_regex(distinct, _SPACES, " ")
    distinct = pc.utf8_lower(pc.utf8_trim(distinct, " "))
    if time_format:
        readings = [read_by_format(distinct, time_format, spelling)]
    else:
        readings = _read_by_best_layout(distinct, spelling, allow_numbers=len(columns) == 1)
    return [reading.take(encoded.indices.to_numpy()) for reading in readings]


def _joined_text(columns: list[Column]) -> pa.ChunkedArray:
    texts = [as_text(column) for column in columns]
    if len(texts) == 1:
        return texts[0]
    joined = pc.binary_join_element_wise(*texts, " ")
    return pc.replace_substring(joined, " 0 days ", " ")  # a time of day kept as a duration


def _read_with_arrow(text: pa.ChunkedArray) -> Stamps | None:
    """A fast path for a column of all ISO dates or all whole numbers. None for any other."""
    first = text[0].as_py()
    all_valid = np.ones(len(text), bool)
    try:
        if iso := _ISO.fullmatch(first):
            if not iso["utc"]:
                return Stamps(Form.DATE, _iso_nanoseconds(text, None), all_valid)
            if pc.all(pc.ends_with(text, "Z")).as_py():
                offset = np.zeros(len(text), np.int64)
                return Stamps(Form.DATE, _iso_nanoseconds(text, "UTC"), all_valid, offset)
        elif first.isdigit():
            # Arrow would take 0x1F for a number.
            has_hexadecimal = pc.any(pc.match_substring(text, "x", ignore_case=True)).as_py()
            if not has_hexadecimal:
                return Stamps(Form.NUMBER, text.cast(pa.int64()).to_numpy(), all_valid)
    except pa.ArrowException:
        pass  # some cell is not like the first
    return None


def _iso_nanoseconds(text: pa.ChunkedArray, zone: str | None) -> np.ndarray:
    return text.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy()


def _fits(texts: pa.Array, pattern: str) -> pa.Array:
    """Whether each text is wholly in the layout, and not blank."""
    return pc.and_(pc.match_substring_regex(texts, f"^(?:{pattern})$"), pc.not_equal(texts, ""))


def _read_by_best_layout(texts: pa.Array, spelling: Spelling, allow_numbers: bool) -> list[Stamps]:
    """By the layout that fits most of the texts, or the first of several that tie."""
    sample = texts.take(np.arange(0, len(texts), 1 + len(texts) // _MOST_SAMPLED))
    dates = {layout.pattern: layout for layout in (*layouts.DATES, layouts.COMPACT)}
    numbers = [layouts.NUMBER] if allow_numbers else []
    *separated, compact = dates
    best = max(
        [*separated, *numbers, compact, layouts.DURATION],
        key=lambda pattern: as_mask(_fits(sample, pattern)).sum(),
    )
    if best == layouts.NUMBER:
        return _read_numbers(pc.if_else(_fits(texts, best), texts, "").to_pandas(), spelling)
    if best == layouts.DURATION:
        return [read_durations(texts)]
    return read_dates(texts, dates[best], spelling)


def _read_numbers(texts: pd.Series, spelling: Spelling) -> list[Stamps]:
    """A reading for each decimal mark with which the most texts are numbers."""
    # Drop the spaces and apostrophes that group digits.
    texts = texts.astype(object)
    is_grouped = texts.str.fullmatch(r"[-+]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?")
    texts[is_grouped] = texts[is_grouped].str.replace("[ ']", "", regex=True)
    marks = [spelling.decimal] if spelling.decimal else DECIMAL_MARKS
    readings = [_numbers_with_mark(texts, mark) for mark in marks]
    most_valid = max(reading.valid.sum() for reading in readings)
    readings = [reading for reading in readings if reading.valid.sum() == most_valid]
    if spelling.semicolons or texts.str.contains(",").any():
        return readings
    return readings[:1]  # with no sign of decimal commas, the mark is a point


def _numbers_with_mark(texts: pd.Series, decimal: str) -> Stamps:
    grouping = OTHER_MARK[decimal]
    whole_part = rf"(?:[1-9]\d{{0,2}}(?:\{grouping}\d{{3}})+|\d*)"
    fits = texts.str.fullmatch(rf"[-+]?{whole_part}(?:\{decimal}\d*)?(?:e[-+]?\d+)?")
    plain = texts.str.replace(grouping, "", regex=False).str.replace(decimal, ".", regex=False)
    # Whole numbers stay integers, since a float would round a count of nanoseconds.
    numbers = pd.to_numeric(
        plain.where(fits & (plain != "")), errors="coerce", dtype_backend="numpy_nullable"
    )
    value = numbers.to_numpy(np.int64 if numbers.dtype.kind == "i" else float, na_value=0)
    return number_stamps(value, numbers.notna().to_numpy())._replace(decimal=decimal)
