"""Parse stamps from text: a column holds numbers, dates, or times with no date.

Where the column leaves it open whether the day or the month is first, every reading is returned.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._files.amounts import read_numbers
from matchgym._files.epochs import FORMAT_WORDS
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_formats import read_by_format
from matchgym._files.stamp_layouts import DATED, RUN_TOGETHER, UNDATED, read_dates, read_durations
from matchgym._files.stamps import Form, Stamps, number_stamps, stamps_from_dtype
from matchgym._files.table import Column, as_text, has, tidied

_MOST_SAMPLED = 2000  # distinct cells, from which the layout is chosen
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?P<utc>Z)?)?")
_NUMBER = r"[-+]?(?:\d[\d.,]*(?:[ ']\d{3}\b[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?"


def all_readings(columns: list[Column], spelling: Spelling) -> list[Stamps]:
    """The one or more readings of some columns, whose cells are joined with a space."""
    time_format = None if spelling.time_format in FORMAT_WORDS else spelling.time_format
    if len(columns) == 1 and (stamps := stamps_from_dtype(columns[0], bool(time_format))):
        return [stamps]
    text = _joined_text(columns)
    if not time_format and (stamps := _cast_by_arrow(text)):
        return [stamps]

    # Each distinct cell is parsed once.
    encoded = text.dictionary_encode()
    distinct = tidied(encoded.dictionary)
    if time_format:
        readings = [read_by_format(distinct, time_format, spelling)]
    else:
        layout = _best_layout(distinct, allow_numbers=len(columns) == 1)
        if layout == _NUMBER:
            values = read_numbers(columns[0], spelling.decimal, spelling.usual_mark)
            return [number_stamps(values, np.isfinite(values))]
        is_dated = layout != UNDATED
        readings = (
            read_dates(distinct, layout, spelling) if is_dated else [read_durations(distinct)]
        )
    return [reading.take(encoded.indices.to_numpy()) for reading in readings]


def _joined_text(columns: list[Column]) -> pa.Array:
    texts = [as_text(column) for column in columns]
    if len(texts) == 1:
        return texts[0]
    joined = pc.binary_join_element_wise(*texts, " ")
    return pc.replace_substring(joined, " 0 days ", " ")  # a time of day kept as a duration


def _cast_by_arrow(text: pa.Array) -> Stamps | None:
    """A column of all ISO dates or all whole numbers, with every digit. None for any other."""
    first = text[0].as_py() if len(text) else ""
    all_valid = np.ones(len(text), bool)
    try:
        if iso := _ISO.fullmatch(first):
            if not iso["utc"]:
                return Stamps(Form.DATE, _iso_nanoseconds(text, None), all_valid)
            if pc.all(pc.ends_with(text, "Z")).as_py():
                offset = np.zeros(len(text), np.int64)
                return Stamps(Form.DATE, _iso_nanoseconds(text, "UTC"), all_valid, offset)
        elif pc.all(pc.ascii_is_decimal(text)).as_py():
            return Stamps(Form.NUMBER, text.cast(pa.int64()).to_numpy(), all_valid)
    except pa.ArrowException:
        pass  # some cell is not like the first
    return None


def _iso_nanoseconds(text: pa.Array, zone: str | None) -> np.ndarray:
    return text.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy()


def _best_layout(texts: pa.Array, allow_numbers: bool) -> str:
    """The one that fits most of the texts, or the first of several that tie."""
    sample = texts.take(np.arange(0, len(texts), 1 + len(texts) // _MOST_SAMPLED))
    filled = sample.filter(pc.not_equal(sample, ""))
    numbers = [_NUMBER] if allow_numbers else []
    layouts = [DATED, *numbers, RUN_TOGETHER, UNDATED]
    return max(layouts, key=lambda layout: has(filled, f"^(?:{layout})$").sum())
