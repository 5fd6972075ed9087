"""Dates and durations written as text, to seconds."""

from __future__ import annotations

import calendar
import re
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cellgauge.logs.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats

# Enough fields to tell a column's form in spite of a few faulty ones.
SAMPLE_ROWS = 9

_DAY = r"(?:\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,4}[-/. ]+[a-z]{3,9}[-/., ]+\d{1,4}"
_DAY += r"|[a-z]{3,9}[-/. ]+\d{1,2}[-/., ]+\d{2,4})"
_DATE = (
    rf"^(?P<day>{_DAY})(?:[,t_ ]+(?P<h>[01]?\d|2[0-4])[:.](?P<m>[0-5]\d)"
    r"(?:[:.](?P<s>[0-6]\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?)?"
    r"\s*(?P<z>z|utc|gmt)?(?:(?P<zh>[-+]\d\d):?(?P<zm>\d\d)?)?$"
)
_DURATION = (
    r"^(?:(?P<d>\d{1,9})(?:\s*d(?:ays?)?,?\s*|[-. ]))?(?P<h>\d{1,9}):(?P<m>[0-5]?\d):"
    r"(?P<s>[0-6]?\d(?:[.,]\d*)?(?:e-\d+)?)(?::(?P<ms>\d{3}))?\s*(?P<half>[ap]m)?$"
)
# Hours and minutes, or minutes and seconds.
_TWO_PARTS = r"^(?P<m>\d{1,9}):(?P<s>[0-5]\d(?:[.,]\d+)?)$"
# Other spellings of a date or a time, and how to make one of the above of each.
_RESPELLINGS = {
    r"\x{202f}|\xa0": " ",
    r"([ap])\. ?m\.$": r"\1m",
    r"^(\d\d?:\d\d)\s*([ap]m)$": r"\1:00\2",
    r"^(\d+d )?(\d+)h ?(\d+)m(?:in)? ?([\d.]+)s$": r"\1\2:\3:\4",
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +": "",
    # The C library's `Apr 17 11:30:00 CEST 2025`.
    r"^([a-z]{3}) +(\d\d?) ([\d:.]+(?: [ap]m)?)(?: [a-z]{3,5})? (\d{4})$": r"\2 \1 \4 \3",
    r"(:\d\d(?: [ap]m)?) [a-z]{1,3}[desm]t$": r"\1",
    r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t_ -]?([0-2]\d):?([0-5]\d):?([0-6]\d)": (
        r"\1-\2-\3 \4:\5:\6"
    ),
}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def holds_dates(fields: pd.Series) -> bool:
    return fields.dtype.kind == "M" or _mostly(fields, _DATE)


def holds_durations(fields: pd.Series) -> bool:
    return fields.dtype.kind == "m" or _mostly(fields, _DURATION)


def holds_two_parts(fields: pd.Series) -> bool:
    return _mostly(fields, _TWO_PARTS)


def zones_s(fields: pd.Series) -> Floats:
    """How far each date is ahead of UTC; NaN where it does not say."""
    if fields.dtype.kind == "M":
        first = fields.dropna().iloc[0].utcoffset()
        return np.full(len(fields), np.nan if first is None else first.total_seconds())
    parts = _parts(fields, _DATE)
    named = [pc.not_equal(pc.struct_field(parts, n), "").fill_null(False) for n in ("z", "zh")]
    is_named = pc.or_(*named).to_numpy(zero_copy_only=False)
    return np.where(is_named, _zone_h(parts) * SECONDS_PER_HOUR, np.nan)


def _mostly(fields: pd.Series, pattern: str) -> bool:
    if fields.dtype.kind in "fiu":
        return False
    first = _parts(fields.dropna().head(SAMPLE_ROWS), pattern)
    return bool(2 * first.null_count < len(first))


def in_last_parts(fields: pd.Series) -> Floats:
    """`11:30` as 690, be they minutes or seconds."""
    parts = _parts(fields, _TWO_PARTS)
    return 60 * _number(parts, "m") + _number(parts, "s")


def duration_seconds(fields: pd.Series) -> Floats:
    """`1d 02:00:6.47` or `144:02:18` in seconds; NaN for anything else."""
    if fields.dtype.kind == "m":
        return np.asarray(fields.dt.total_seconds(), dtype=float)
    parts = _parts(fields, _DURATION)
    days_s = _number(parts, "d") * SECONDS_PER_DAY
    within_s = _time_of_day_s(parts, _hours(parts))
    return np.asarray(days_s + within_s + _number(parts, "ms") / 1e3)


def date_readings(fields: pd.Series, order: str | None) -> dict[str, Floats]:
    """Unix time by each order of day, month and year that gives its own, most complete result."""
    if fields.dtype.kind == "M":
        since = pd.to_datetime(fields, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        return {"ymd": np.asarray(since / pd.Timedelta(seconds=1), dtype=float)}
    parts = _parts(fields, _DATE)
    # Few days recur over many rows, so each is worked out once.
    days = pc.dictionary_encode(pc.struct_field(parts, "day").fill_null(""))
    codes, texts = days.indices.to_numpy(), days.dictionary.to_pylist()
    starts: dict[str, Floats] = {}
    for name in ("ymd", "dmy", "mdy"):
        start_s = np.array([_day_start_s(text, name, order) for text in texts])
        if not any(np.array_equal(start_s, other, equal_nan=True) for other in starts.values()):
            starts[name] = start_s
    fewest = min(np.isnan(start_s).sum() for start_s in starts.values())
    within_s = _time_of_day_s(parts, _hours(parts) - _zone_h(parts))
    return {
        name: start_s[codes] + within_s
        for name, start_s in starts.items()
        if np.isnan(start_s).sum() == fewest
    }


def _day_start_s(text: str, order: str, given: str | None) -> float:
    fields = re.findall(r"\d+|[a-z]+", text)
    if not fields:
        return np.nan
    if len(fields[0]) == 4 and fields[0].isdigit():
        order = "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif fields[1].isalpha():
        order = "ymd" if given == "ymd" else "dmy"
    else:
        order = given or order
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    try:
        number = _MONTHS.split().index(month[:3]) + 1 if month.isalpha() else int(month)
        found = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        return np.nan
    return float(calendar.timegm(found.timetuple())) if found.year >= 1899 else np.nan


def _hours(parts: pa.StructArray) -> Floats:
    hours = _number(parts, "h")
    for half, added in (("am", 0), ("pm", 12)):
        marked = pc.equal(pc.struct_field(parts, "half"), half).fill_null(False)
        hours = np.where(marked.to_numpy(zero_copy_only=False), hours % 12 + added, hours)
    return hours


def _zone_h(parts: pa.StructArray) -> Floats:
    zone_h = _number(parts, "zh")
    return np.asarray(zone_h + np.copysign(_number(parts, "zm") / 60, zone_h))


def _time_of_day_s(parts: pa.StructArray, hours: Floats) -> Floats:
    return hours * SECONDS_PER_HOUR + _number(parts, "m") * 60 + _number(parts, "s")


def _parts(fields: pd.Series, pattern: str) -> pa.StructArray:
    text = pa.array(fields.astype("string").str.strip().str.lower())
    whole = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    parts = pc.extract_regex(whole, pattern)
    if parts.null_count == whole.null_count:
        return parts
    for spelling, usual in _RESPELLINGS.items():
        whole = pc.replace_substring_regex(whole, spelling, usual)
    return pc.extract_regex(whole, pattern)


def _number(parts: pa.StructArray, name: str) -> Floats:
    """Zero where the part is absent, NaN where the whole did not match."""
    text = pc.replace_substring(pc.struct_field(parts, name), ",", ".")
    filled = pc.utf8_lpad(text, 1, "0")
    return np.asarray(pc.cast(filled, pa.float64()).to_numpy(zero_copy_only=False), dtype=float)
