"""Dates, times of day and durations as seconds, and back.

Dates count from 1970 in UTC, and one without a zone is taken to be in UTC.
"""

from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array

MINUTE = 60
HOUR = 60 * MINUTE
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# Python's dates run from the year 1 to 9999. A day is left for the time zone.
FIRST_SECOND = (datetime.min - EPOCH).total_seconds() + DAY
LAST_SECOND = (datetime.max - EPOCH).total_seconds() - DAY


class Seconds(NamedTuple):
    """Times in two parts, since one float cannot hold a date to the nanosecond."""

    whole: Array  # NaN where there is no time
    fraction: Array
    has_zone: Array


def to_seconds(values: Array, zone: tzinfo | None) -> Seconds:
    """Times of NumPy's types, all in `zone`; or Python objects, each in its own."""
    if values.dtype != object:
        whole, fraction = _split_ticks(values)
        return Seconds(whole, fraction, np.full(len(values), zone is not None))

    parts = np.array([_split_object(value) for value in values]).reshape(-1, 2)
    has_zone = [isinstance(v, datetime) and v.tzinfo is not None for v in values]
    whole, fraction = parts.T
    return Seconds(whole, fraction, np.array(has_zone, dtype=bool))


def _split_ticks(values: Array) -> tuple[Array, Array]:
    unit, step = np.datetime_data(values.dtype)
    if unit not in TICKS_PER_SECOND or step != 1:
        unit = "ns" if unit in ("ns", "ps", "fs", "as") else "ms"
        values = values.astype(f"{values.dtype.kind}8[{unit}]")
    whole, ticks = np.divmod(values.astype(np.int64), TICKS_PER_SECOND[unit])
    return whole.astype(float), ticks / TICKS_PER_SECOND[unit]


def _split_object(value: Any) -> tuple[float, float]:
    if hasattr(value, "to_timestamp"):  # a pandas Period
        value = value.to_timestamp()
    if hasattr(value, "to_numpy"):  # pandas' times, which have nanoseconds
        value = value.to_numpy()
    if isinstance(value, np.datetime64 | np.timedelta64):
        whole, fraction = _split_ticks(np.array([value]))
        return whole[0], fraction[0]

    span = _since_epoch(value)
    return span.days * DAY + span.seconds, span.microseconds / 1e6


def _since_epoch(value: date | time | timedelta) -> timedelta:
    if isinstance(value, timedelta):
        return value
    if isinstance(value, time):
        return datetime.combine(EPOCH, value, tzinfo=None) - EPOCH
    if not isinstance(value, datetime):
        return value - EPOCH.date()
    if value.tzinfo is None:
        return value - EPOCH
    return value - EPOCH.replace(tzinfo=timezone.utc)


def python_time(kind: str, start: float, seconds: float, zone: tzinfo | None) -> Any:
    """The datetime, timedelta or time that lies `seconds` after the second `start`.

    Beyond the range of Python's types, it is a datetime64 or a timedelta64.
    """
    if not FIRST_SECOND <= start + seconds <= LAST_SECOND:
        ticks = int(np.clip(start + seconds, -(2.0**62), 2.0**62))
        if kind == "date":
            return np.datetime64(ticks, "s")
        return np.timedelta64(ticks, "s")

    span = timedelta(seconds=float(start)) + timedelta(seconds=float(seconds))
    if kind == "duration":
        return span
    moment = EPOCH + span
    if kind == "time":
        return moment.time()
    if zone is None:
        return moment
    return moment.replace(tzinfo=timezone.utc).astimezone(zone)


def python_times(kind: str, values: Array, zone: tzinfo | None) -> list[Any]:
    """Times of NumPy's types as Python's, where those can hold them."""
    if values.dtype == "datetime64[D]":
        days = zip(values.tolist(), values, strict=True)
        return [day if isinstance(day, date) else value for day, value in days]

    seconds = to_seconds(values, zone)
    has_nanoseconds = np.zeros(len(values), dtype=bool)
    if np.datetime_data(values.dtype)[0] == "ns":
        has_nanoseconds = values.astype(np.int64) % 1000 != 0

    times = []
    for k in range(len(values)):
        if has_nanoseconds[k]:  # Python's types would round them
            times.append(values[k])
        else:
            times.append(python_time(kind, seconds.whole[k], seconds.fraction[k], zone))
    return times
