"""Read times by a format that the user gives. It means what it does to ``strptime``.

There are three additions. A zone may be any that a layout takes. With ``%p``, ``%H`` is tried as
``%I`` first, where ``strptime`` would ignore "pm". And ``%-H%M`` says that digits which run
together have lost their leading zeros.
"""

import functools
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, FORMAT_WORDS
from matchgym._files.spelling import Spelling
from matchgym._files.stamps import SOME_LEAP_YEAR, Form, Parts, Stamps, index_stamps, read_distinct
from matchgym._files.zones import ZONE_NAME, written_offsets

_YEAR_CODES = set("YyGcx")
_DATE_CODES = _YEAR_CODES | set("mbBdjUWVuwaA")
_TIME_CODES = set("HIMSfpX")
_ZONE_CODES = set("zZ")
_DIGITS = {"Y": 4, "j": 3, **dict.fromkeys("ymdHIMS", 2)}
_LEAP_DAY = pd.Timestamp(SOME_LEAP_YEAR, 2, 29).value // DAY
_HALF_A_MONTH = 15 * DAY
_HALF_A_YEAR = 183 * DAY
_ANY_ZONE = rf"(?:utc|gmt)?[-+](?:[01]?\d|2[0-3])(?::?[0-5]\d)?|{ZONE_NAME}"


def read_by_format(texts: pa.Array, time_format: str, spelling: Spelling) -> Stamps:
    """The reading of lower-case texts with single spaces."""
    lost_zeros = "%-" in time_format
    layout = " ".join(time_format.replace("%-", "%").split())
    _check(layout, time_format)
    zones = None
    if _codes(layout) & _ZONE_CODES:
        texts, layout, zones = _without_zones(texts, layout)

    padded = _with_leading_zeros(texts, layout)
    stamps = _read(padded, layout)
    if not padded.equals(texts) and not lost_zeros:
        stamps = _unless_zeros_matter(_read(texts, layout), stamps, texts, time_format)
    if zones is None or stamps.form != Form.DATE:
        return stamps
    return stamps._replace(offset=written_offsets(zones, stamps, spelling.time_zone))


def _codes(layout: str) -> set[str]:
    return set(re.findall("%(.?)", layout)) - {"%"}


def _check(layout: str, time_format: str) -> None:
    codes = [code for code in re.findall("%(.?)", layout) if code != "%"]
    if not codes or not set(codes) <= _DATE_CODES | _TIME_CODES | _ZONE_CODES:
        raise InputError(
            f"the time format {quoted(time_format)} must be made of the codes of strptime, such "
            f"as %d/%m/%Y %H:%M, or be one of {', '.join(FORMAT_WORDS)}"
        )
    if len(set(codes)) < len(codes) or set(codes) >= _ZONE_CODES:
        raise InputError(
            f"the time format {quoted(time_format)} must give each part once. %m is the month, "
            "and %M the minute"
        )


def _literal(text: str) -> str:
    return re.sub(r"([^\w %])", r"\\\1", text.lower())


def _without_zones(texts: pa.Array, layout: str) -> tuple[pa.Array, str, pa.Array]:
    """The texts and the format without the zone, and each text's zone."""
    head, tail = re.split("%[zZ]", layout)
    just_before = _literal(re.split("%.", head)[-1])
    after = r"\w+".join(map(_literal, re.split("%.", tail)))
    parts = Parts(texts, rf"(?P<head>.*?{just_before}) ?(?P<zone>{_ANY_ZONE})(?P<tail>{after})")
    return pc.binary_join_element_wise(parts["head"], parts["tail"], ""), head + tail, parts["zone"]


def _with_leading_zeros(texts: pa.Array, layout: str) -> pa.Array:
    """Where codes run together, as in %H%M, the texts with that run of digits at its full width."""
    runs = re.findall(rf"(?:%[{''.join(_DIGITS)}f])+|\d+", layout)
    for k, run in enumerate(runs):
        codes = re.findall("%(.)", run)
        if len(codes) < 2 or "f" in codes:
            continue
        width = sum(_DIGITS[code] for code in codes)
        before = rf"(?:\D*\d+\D){{{k}}}\D*"
        short_run = rf"^({before})(\d{{1,{width - 1}}}(?:\D|$))"
        while pc.any(pc.match_substring_regex(texts, short_run)).as_py():
            texts = pc.replace_substring_regex(texts, short_run, r"\10\2", max_replacements=1)
    return texts


def _unless_zeros_matter(plain: Stamps, padded: Stamps, texts: pa.Array, given: str) -> Stamps:
    """To ``strptime``, 130 is 13:00. It is far more likely to be 01:30."""
    differs = padded.valid & (~plain.valid | (plain.value != padded.value))
    if not differs.any():
        return plain
    flagged = re.sub(r"%(?=\w%\w)", "%-", given, count=1)
    raise InputError(
        f"{quoted(texts[int(differs.argmax())].as_py())} has too few digits for {given} to be sure "
        f"of. If it has lost its leading zeros, give --time-format '{flagged}'"
    )


def _read(texts: pa.Array, layout: str) -> Stamps:
    codes = _codes(layout)
    if not codes & _DATE_CODES:
        return _read_times_of_day(texts, layout)
    if not codes & _YEAR_CODES:
        return _read_without_year(texts, layout)

    # It is quicker to read the date and the time of day apart, as each repeats.
    words = layout.split(" ")
    k = max(k for k, word in enumerate(words, start=1) if _codes(word) & _DATE_CODES)
    date_layout, time_layout = " ".join(words[:k]), " ".join(words[k:])
    if _codes(date_layout) & (_TIME_CODES | set("cx")) or not _codes(time_layout):
        return _parse(texts, layout)
    parts = Parts(texts, rf"(?P<date>(?:\S+ ){{{k - 1}}}\S+) (?P<time>.*)")
    days = read_distinct(parts["date"], functools.partial(_parse, layout=date_layout))
    times = read_distinct(parts["time"], functools.partial(_read_times_of_day, layout=time_layout))
    return Stamps(Form.DATE, days.value + times.value, days.valid & times.valid)


def _read_without_year(texts: pa.Array, layout: str) -> Stamps:
    """They are refused wherever the year would change the time between them."""
    stamps = _read(pc.binary_join_element_wise(str(SOME_LEAP_YEAR), texts, " "), f"%Y {layout}")
    known = stamps.value[stamps.valid]
    steps = np.diff(known)
    codes = _codes(layout)
    if not codes & set("mbBjUW") and ("d" not in codes or (steps < -_HALF_A_MONTH).any()):
        raise InputError("the time format has no month, so the order of its days is not known")
    remedy = "Add a column of years with --time-column, and %Y"
    if (np.abs(steps) > _HALF_A_YEAR).any():
        raise InputError(
            "the time format has no year, and two rows in turn are over half a year apart, so "
            f"the log may pass New Year. {remedy}"
        )
    if set(np.sign(known // DAY - _LEAP_DAY)) == {-1, 1} and "j" not in codes:
        raise InputError(
            f"the time format has no year, so February's length is not known. {remedy}"
        )
    return stamps._replace(lacks_year=True)


def _read_times_of_day(texts: pa.Array, layout: str) -> Stamps:
    on_some_day = _parse(texts, layout)
    return Stamps(Form.TIME_OF_DAY, on_some_day.value % DAY, on_some_day.valid)


def _parse(texts: pa.Array, layout: str) -> Stamps:
    # pandas takes "now" and "today" in any format, and wants the T of an ISO date in upper case.
    cells = pc.utf8_upper(texts).to_numpy(zero_copy_only=False)
    try:
        stamps = index_stamps(Form.DATE, pd.to_datetime(cells, format=layout, errors="coerce"))
    except (ValueError, re.error) as error:
        raise InputError(f"the time format cannot be used: {error}") from None
    if not _codes(layout) >= {"H", "p"}:
        return stamps
    by_half_days = _parse(texts, layout.replace("%H", "%I"))
    value = np.where(by_half_days.valid, by_half_days.value, stamps.value)
    return stamps._replace(value=value)
