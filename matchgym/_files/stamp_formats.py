"""Read times by a format that the user gives. It means what it does to ``strptime``.

There are three additions. A zone may be any that a layout takes. With ``%p``, ``%H`` is tried as
``%I`` first, where ``strptime`` would ignore "pm". And ``%-H%M`` says that digits which run
together have lost their leading zeros.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, FORMAT_WORDS
from matchgym._files.stamps import SOME_LEAP_YEAR, Form, Parts, Stamps, index_stamps
from matchgym._files.zones import ZONE_NAME, in_written_zones

_YEAR_CODES = set("YyGcx")
_DATE_CODES = _YEAR_CODES | set("mbBdjUWVuwaA")
_ALL_CODES = _DATE_CODES | set("HIMSfpXz")
_DIGITS = {"Y": 4, "j": 3, **dict.fromkeys("ymdHIMS", 2)}
_LEAP_DAY = pd.Timestamp(SOME_LEAP_YEAR, 2, 29).value // DAY
_HALF_A_MONTH = 15 * DAY
_HALF_A_YEAR = 183 * DAY
_ANY_ZONE = rf"(?:utc|gmt)?[-+](?:[01]?\d|2[0-3])(?::?[0-5]\d)?|{ZONE_NAME}"


def read_by_format(texts: pa.Array, time_format: str, time_zone: str | None) -> Stamps:
    """The reading of lower-case texts with single spaces."""
    layout = " ".join(time_format.replace("%-", "%").replace("%Z", "%z").split())
    codes = _codes(layout)
    if not codes or len(codes & _ALL_CODES) < layout.replace("%%", "").count("%"):
        raise InputError(
            f"the time format {quoted(time_format)} must be made of the codes of strptime, each "
            f"once, such as %d/%m/%Y %H:%M, where %m is the month and %M the minute; or be one "
            f"of {', '.join(FORMAT_WORDS)}"
        )
    zones = None
    if "z" in codes:
        texts, layout, zones = _without_zones(texts, layout)

    padded = _with_leading_zeros(texts, layout)
    stamps = _parse(padded, layout)
    if not padded.equals(texts) and "%-" not in time_format:
        # To strptime, 130 is 13:00. It is far more likely to be 01:30.
        plain = _parse(texts, layout)
        if (differs := stamps.valid & (~plain.valid | (plain.local != stamps.local))).any():
            flagged = re.sub(r"%(?=\w%\w)", "%-", time_format, count=1)
            raise InputError(
                f"{quoted(texts[int(differs.argmax())].as_py())} has too few digits for "
                f"{time_format}. If it has lost its leading zeros, give --time-format '{flagged}'"
            )
    if not codes & _DATE_CODES:
        return Stamps(Form.TIME_OF_DAY, stamps.local % DAY, stamps.valid)
    if lacks_year(layout):
        _refuse_if_year_matters(stamps.local[stamps.valid], codes)
    return stamps if zones is None else in_written_zones(stamps, zones, texts, time_zone)


def lacks_year(time_format: str | None) -> bool:
    """Whether it gives dates, which are then put in ``SOME_LEAP_YEAR``."""
    codes = _codes(time_format or "")
    return bool(codes & _DATE_CODES and not codes & _YEAR_CODES)


def _codes(layout: str) -> set[str]:
    return set(re.findall("%-?(.?)", layout)) - {"%"}


def _literal(text: str) -> str:
    return re.sub(r"([^\w %])", r"\\\1", text.lower())


def _without_zones(texts: pa.Array, layout: str) -> tuple[pa.Array, str, pa.Array]:
    """The texts and the format without the zone, and each text's zone."""
    head, tail = layout.split("%z")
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


def _refuse_if_year_matters(dates: np.ndarray, codes: set[str]) -> None:
    steps = np.diff(dates)
    if not codes & set("mbBjUW") and ("d" not in codes or (steps < -_HALF_A_MONTH).any()):
        raise InputError("the time format has no month, so the order of its days is not known")
    passes_february = set(np.sign(dates // DAY - _LEAP_DAY)) == {-1, 1} and "j" not in codes
    if passes_february or (np.abs(steps) > _HALF_A_YEAR).any():
        raise InputError(
            "the time format has no year, and the log may pass New Year or depend on February's "
            "length. Add a column of years with --time-column, and %Y"
        )


def _parse(texts: pa.Array, layout: str) -> Stamps:
    if lacks_year(layout):
        return _parse(pc.binary_join_element_wise(str(SOME_LEAP_YEAR), texts, " "), f"%Y {layout}")
    # pandas takes "now" and "today" in any format, and wants the T of an ISO date in upper case.
    cells = pc.utf8_upper(texts).to_numpy(zero_copy_only=False)
    try:
        stamps = index_stamps(Form.DATE, pd.to_datetime(cells, format=layout, errors="coerce"))
    except (ValueError, re.error) as error:
        raise InputError(f"the time format cannot be used: {error}") from None
    if not _codes(layout) >= {"H", "p"}:
        return stamps
    by_half_days = _parse(texts, layout.replace("%H", "%I"))
    return stamps._replace(local=np.where(by_half_days.valid, by_half_days.local, stamps.local))
