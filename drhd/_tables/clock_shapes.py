"""The ways in which people write a time of day, a time zone and a duration.

The patterns match the text of a shape, with 0 for every digit (see `shapes`).
"""

import re
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .shapes import Shape, whole_numbers
from .times import DAY, HOUR, MINUTE

# Hours ahead of UTC, for the names that mail headers define and for central Europe.
ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2},
    **{"est": -5, "cst": -6, "mst": -7, "pst": -8},
    **{"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7},
}
FRACTION = r"(?:[.,](?P<fraction>0+))?"
HALF_OF_DAY = r"(?:[ ]?(?P<half>[ap]\.?m\.?))?"
CLOCK = rf"(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00){FRACTION})?)?{HALF_OF_DAY}"
COMPACT_CLOCK = rf"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){FRACTION})?"
ZONE = rf"""
    (?:[ ]?(?P<zone_name>{"|".join(ZONE_HOURS)}))?
    (?:[ ]?(?P<zone_sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?
    (?:[ ]UTC)?
"""
FLAGS = re.VERBOSE | re.IGNORECASE | re.ASCII
# A bare number is no time, so a colon or the half of the day must follow the hour.
TIME_OF_DAY = re.compile(rf"(?=0+(?::|[ ]?[ap])){CLOCK}", FLAGS)
# As a stopwatch, Python and pandas write it: "26:03:00", "1 day, 2:03:00".
DURATION = re.compile(
    rf"""
    (?P<minus>-)?(?:(?P<days>0{{1,9}})[ ]days?,?[ ]\+?)?
    (?P<hour>0{{1,9}}):(?P<minute>00)(?::(?P<second>00){FRACTION})?
    """,
    FLAGS,
)
# Only seconds have a fraction, so "1:23.4" starts with minutes.
LAP_TIME = re.compile(
    r"(?P<minus>-)?(?P<minute>00?):(?P<second>00)[.,](?P<fraction>0+)", FLAGS
)
# Further digits of a second's fraction are below the precision of a float.
FRACTION_DIGITS = 15


class Clock(NamedTuple):
    """Times of the cells of one shape. Both arrays have shape (n_cells,)."""

    whole: Array  # seconds; NaN where there is no such time
    fraction: Array


def parse_time_of_day(text: str) -> re.Match[str] | None:
    """The fields of a shape; None if it is no time of day."""
    return TIME_OF_DAY.fullmatch(text)


def read_clock(shape: Shape, match: re.Match[str]) -> Clock:
    """The time since midnight in a match of CLOCK; 0 if it has no time."""
    hour = shape.field(match, "hour")
    minute = shape.field(match, "minute")
    second = shape.field(match, "second")
    is_valid = (minute < 60) & (second <= 60)  # 60 is a leap second

    half = match.groupdict().get("half")
    if half is not None:
        is_valid &= hour <= 12
        hour = hour % 12
        if half[0] in "pP":
            hour = hour + 12

    seconds = hour * HOUR + minute * MINUTE + second
    is_valid &= seconds <= DAY  # 24:00 ends a day
    return Clock(np.where(is_valid, seconds, np.nan), _fraction(shape, match))


def parse_duration(text: str) -> re.Match[str] | None:
    """The fields of a shape; None if it is no duration."""
    return DURATION.fullmatch(text) or LAP_TIME.fullmatch(text)


def read_duration(shape: Shape, match: re.Match[str]) -> Clock:
    """The length of time in a match of DURATION or LAP_TIME."""
    minute = shape.field(match, "minute")
    second = shape.field(match, "second")
    seconds = shape.field(match, "hour") * HOUR + minute * MINUTE + second
    is_valid = second < 60
    if match.re is DURATION:
        is_valid &= minute < 60
    whole = np.where(is_valid, seconds, np.nan)
    fraction = _fraction(shape, match)

    sign = -1 if match["minus"] else 1
    if match.groupdict().get("days") is None:
        return Clock(sign * whole, sign * fraction)
    # Python and pandas put the sign on the days alone.
    return Clock(sign * shape.field(match, "days") * DAY + whole, fraction)


def _fraction(shape: Shape, match: re.Match[str]) -> Array:
    if match.groupdict().get("fraction") is None:
        return np.zeros(len(shape.cells))
    digits = shape.field_digits(match, "fraction")[:, :FRACTION_DIGITS]
    return whole_numbers(digits) / 10.0 ** digits.shape[1]


def has_zone(match: re.Match[str]) -> bool:
    groups = match.groupdict()
    return bool(groups.get("zone_name") or groups.get("zone_sign"))


def read_offset(shape: Shape, match: re.Match[str]) -> Array:
    """The seconds by which each cell's zone is ahead of UTC; NaN for no such zone."""
    groups = match.groupdict()
    if groups.get("zone_sign") is None:
        name = groups.get("zone_name") or "utc"
        return np.full(len(shape.cells), float(ZONE_HOURS[name.lower()] * HOUR))

    hour = shape.field(match, "zone_hour")
    minute = shape.field(match, "zone_minute")
    is_valid = (hour < 24) & (minute < 60)
    seconds = np.where(is_valid, hour * HOUR + minute * MINUTE, np.nan)
    return -seconds if groups["zone_sign"] == "-" else seconds
