"""The ways in which people write one date, such as "21/05/2022" or "May 21st, 2022".

The patterns match the text of a shape, with 0 for every digit (see `shapes`).
"""

import re
from functools import cache
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .clock_shapes import CLOCK, COMPACT_CLOCK, FLAGS, ZONE
from .shapes import Shape

# In English, whatever the locale is.
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
WEEKDAYS = (
    "Monday",
    "Tuesday",
    "Wednesday",
    "Thursday",
    "Friday",
    "Saturday",
    "Sunday",
)
MONTH_NUMBERS = {name[:3].lower(): k for k, name in enumerate(MONTHS, start=1)}
# Two-digit years from this one on are in the 1900s, as POSIX and pandas have it.
CENTURY_PIVOT = 69
LAST_YEAR = 9999

MONTH = rf"(?P<month_name>{'|'.join([*MONTHS, 'sept', *MONTH_NUMBERS])})\.?"
WEEKDAY_NAMES = [*WEEKDAYS, "tues", "thurs", *(name[:3] for name in WEEKDAYS)]
WEEKDAY = rf"(?:(?P<weekday>{'|'.join(WEEKDAY_NAMES)})\.?,?[ ])?"
DAY = r"(?P<day>00?)(?P<ordinal>st|nd|rd|th)?"
YEAR = r"(?P<year>0000|00)"
TIME = rf"(?:(?:T|_|,?[ ]|[ ]at[ ]|[ ]-[ ]){CLOCK}{ZONE})?"

# A column keeps to one family of patterns. ISO's can be read only one way, so any
# column may hold it. In the family NUMERIC, only the column tells which field is which.
ISO = "year first"
NUMERIC = "numeric"
NAMED = "named month"
MONTHLY = "year and month"
PATTERNS = [
    (ISO, rf"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?){TIME}"),
    (ISO, rf"(?P<year>0000)(?P<month>00)(?P<day>00)T{COMPACT_CLOCK}{ZONE}"),
    (
        NUMERIC,
        r"(?P<left>00?)(?P<mark>[-/.])[ ]?(?P<middle>00?)(?P=mark)[ ]?"
        rf"(?P<right>0000|00){TIME}",
    ),
    (NAMED, rf"{DAY}(?:\.?[ ]|[-/.]|[ ]of[ ])?{MONTH}(?:,?[ ]|[-/])?{YEAR}{TIME}"),
    (NAMED, rf"{MONTH}[-/ ]?{DAY}(?:,[ ]?|[-/ ]){YEAR}{TIME}"),
    (NAMED, rf"(?P<year>0000)[-/ ]{MONTH}[-/ ]{DAY}{TIME}"),
    (NAMED, rf"{MONTH}[ ]{DAY}[ ]{CLOCK}{ZONE}[ ](?P<year>0000)"),
    (NAMED, rf"{MONTH}(?:,?[ ]|[-/])(?P<year>0000)"),
    (MONTHLY, r"(?P<year>0000)[-/](?P<month>00)"),
    (MONTHLY, r"(?P<month>00?)[-/](?P<year>0000)"),
]
# The group of the family NUMERIC that holds each field, for each order of the fields.
FIELD_GROUPS = {
    "MDY": {"month": "left", "day": "middle", "year": "right"},
    "DMY": {"day": "left", "month": "middle", "year": "right"},
    "YMD": {"year": "left", "month": "middle", "day": "right"},
    # This one is for the family NAMED, whose patterns take the first field for the day.
    "YbD": {"year": "day", "day": "year"},
}


class WrittenDate(NamedTuple):
    """A shape that is a date."""

    family: str  # for NUMERIC it ends with the mark between the fields
    match: re.Match[str]

    def group_of(self, field: str, order: str) -> str:
        """The group of the match that holds "year", "month" or "day"."""
        return FIELD_GROUPS.get(order, {}).get(field, field)

    @property
    def may_start_with_year(self) -> bool:
        """Whether the first and the last field could both be a day or a short year."""
        if self.family.startswith(NUMERIC):
            return len(self.match["right"]) == 2
        if self.family != NAMED or "day" not in self.match.groupdict():
            return False
        fields = self.match["day"], self.match["year"], self.match["ordinal"]
        is_day_first = self.match.start("day") < self.match.start("month_name")
        return is_day_first and fields == ("00", "00", None)


class DateShape(NamedTuple):
    shape: Shape
    written: WrittenDate


@cache
def _compiled_patterns() -> list[tuple[str, re.Pattern[str]]]:
    """Compiled on first use, to keep the import quick."""
    return [(family, re.compile(WEEKDAY + text, FLAGS)) for family, text in PATTERNS]


def parse_date(text: str) -> WrittenDate | None:
    """The parts of a shape; None if it is no date."""
    for family, pattern in _compiled_patterns():
        match = pattern.fullmatch(text)
        if match is None:
            continue
        if family == NUMERIC:
            return WrittenDate(f"{NUMERIC} {match['mark']}", match)
        return WrittenDate(family, match)
    return None


def read_days(shape: Shape, written: WrittenDate, order: str) -> Array:
    """The days since 1970 of each cell of a shape; NaN where there is no such day."""
    match = written.match
    groups = match.groupdict()

    if order == "YbD" and not written.may_start_with_year:
        return np.full(len(shape.cells), np.nan)
    year_group = written.group_of("year", order)
    year = shape.field(match, year_group)
    if len(groups[year_group]) <= 2:
        year += np.where(year < CENTURY_PIVOT, 2000, 1900)

    if "month_name" in groups:
        month = np.full(len(year), MONTH_NUMBERS[groups["month_name"][:3].lower()])
    else:
        month = shape.field(match, written.group_of("month", order))

    day_group = written.group_of("day", order)
    day = shape.field(match, day_group) if day_group in groups else np.ones_like(year)

    is_valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    months_since_year_0 = np.where(is_valid, 12 * year + month - 1, 0)
    days = _month_starts()[months_since_year_0] + day - 1
    is_valid &= days < _month_starts()[months_since_year_0 + 1]
    return np.where(is_valid, days, np.nan)


@cache
def _month_starts() -> Array:
    """The days since 1970 on which each month since the year 0 starts."""
    months = np.datetime64("0000-01") + np.arange(12 * (LAST_YEAR + 1) + 1)
    return months.astype("datetime64[D]").astype(np.int64)
