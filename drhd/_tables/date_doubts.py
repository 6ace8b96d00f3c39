"""Dates and times that could as well be read in another way.

Each function gives its doubts as texts that continue "The column 'x' ".
"""

import numpy as np

from .._runtime.arrays import Array
from . import clock_shapes
from .date_shapes import DateShape
from .shapes import Shapes
from .times import HOUR

DATE_CURE = "Convert it to dates first, as pandas.to_datetime does with format=."
# Two-digit years that span more days than this may lie in another century.
CENTURY_SPAN = 90 * 365
# So may they if this share of them lie more than this many days after today.
FUTURE_SHARE = 0.1
FUTURE_DAYS = 365
# This many distinct dates show a pattern, such as the first day of each month.
PATTERN_DATES = 4
# A series holds at most this many years, if those are to pass for days of the month.
MAX_SERIES_YEARS = 12
# Numbers are taken for dates if this share of them are valid ones, in these years.
VALID_SHARE = 0.95
FIRST_YEAR = 1900
LAST_YEAR = 2100


def day_of(days_since_1970: float) -> np.datetime64:
    return np.datetime64(int(days_since_1970), "D")


def span_of(days: Array) -> float:
    return float(np.nanmax(days) - np.nanmin(days))


def century_doubts(shapes: Shapes, days: Array) -> list[str]:
    """For cells with years of two digits, which were read as these `days`."""
    today = np.datetime64("today").astype(int)
    future_rows = shapes.rows_where(days > today + FUTURE_DAYS)
    is_future = future_rows >= FUTURE_SHARE * shapes.rows_where(~np.isnan(days))
    if span_of(days) <= CENTURY_SPAN and not is_future:
        return []
    cell = np.nanargmax(days)
    day = day_of(days[cell])
    year = day.astype("datetime64[Y]")
    return [
        "has years of two digits, which do not tell the century. "
        f"{shapes.cells[cell]!r} is read as {day}, but may be in {year - 100}. Write "
        "the years with four digits."
    ]


def season_doubts(shapes: Shapes, days: Array) -> list[str]:
    """For cells such as "2001-02", which were read as months that start on `days`."""
    cells = np.flatnonzero(~np.isnan(days))
    months = days[cells].astype("datetime64[D]").astype("datetime64[M]").astype(int)
    next_years = (1970 + months // 12 + 1) % 100
    if len(np.unique(months)) < 2 or np.any(next_years != months % 12 + 1):
        return []
    return [
        f"does not tell whether {shapes.cells[cells[0]]!r} is a month or a season of "
        "two years. It is read as a month. For seasons, keep only the first year."
    ]


def clock_doubts(unit: str) -> list[str]:
    """For numbers with this unit, which may be times such as "9.30 am"."""
    if unit.casefold().replace(".", "") not in ("am", "pm"):
        return []
    return [
        f"does not tell whether it holds times of day, or numbers in the unit {unit!r}."
        " They are read as numbers. Write times with a colon, as in '9:30 am'."
    ]


def suits_year_first(year_first: Array, year_last: Array) -> bool:
    """Whether cells that two orders read as these days favour the year first."""
    # Days that are taken for years scatter the dates over three decades.
    if span_of(year_first) < span_of(year_last):
        return True

    # Unless the day is always the same, as in a monthly series.
    dates = np.unique(year_first[~np.isnan(year_first)]).astype("datetime64[D]")
    if len(dates) < PATTERN_DATES:
        return False
    day_numbers = _days_into_month(dates)
    if (day_numbers == 0).all() or (_days_into_month(dates + 1) == 0).all():
        return True
    years = np.unique(dates.astype("datetime64[Y]").astype(int))
    is_run = 1 < len(years) == np.ptp(years) + 1 <= MAX_SERIES_YEARS
    spans_months = len(np.unique(dates.astype("datetime64[M]").astype(int) % 12)) > 3
    return bool(np.ptp(day_numbers) == 0 and is_run and spans_months)


def _days_into_month(dates: Array) -> Array:
    return (dates - dates.astype("datetime64[M]")).astype(int)


def range_doubts(shapes: Shapes, members: list[DateShape]) -> list[str]:
    """For times such as "10:00-11:00" after a date, whose end is read as a zone."""
    for shape, written in members:
        groups = written.match.groupdict()
        is_signed = groups.get("zone_sign") == "-" and groups["zone_name"] is None
        if not is_signed or groups["second"] or "0T0" in shape.text.upper():
            continue
        start = clock_shapes.read_clock(shape, written.match).whole
        end = -clock_shapes.read_offset(shape, written.match)
        # No zone lies more than 12 hours behind, and a range ends after it starts.
        is_range = (end > start) | (end > 12 * HOUR)
        if 2 * shapes.rows_where(shape.cells[is_range]) > shape.n_rows:
            example = shapes.cells[shape.cells[is_range.argmax()]]
            return [
                f"does not tell whether {example!r} ends in a range of times or in a "
                "time zone. It is read as a zone. Give the start and the end a column "
                "each, or write the time with its seconds."
            ]
    return []


def numeric_date_doubts(numbers: Array) -> list[str]:
    """For numbers such as 20220301 and 3.2022, which may be dates."""
    numbers = numbers[np.isfinite(numbers)]
    # One cell nearly always spares a pass over the rest.
    if len(numbers) == 0 or not 1 <= np.median(numbers[:5]) < (LAST_YEAR + 1) * 10**4:
        return []
    numbers = numbers.clip(0, 10**9)

    year, month, day = numbers // 10**4, numbers // 100 % 100, numbers % 100
    is_day = _is_month(year, month) & (day >= 1) & (day <= 31) & (day % 1 == 0)
    if is_day.mean() >= VALID_SHARE:
        number = int(numbers[is_day][0])
        other = f"the day {number // 10**4}-{number // 100 % 100:02}-{number % 100:02}"
        return [_as_number(str(number), other, "%Y%m%d")]

    month, year = np.divmod(np.round(numbers * 10**4, 6), 10**4)
    is_month = _is_month(year, month) & (year % 1 == 0)
    if is_month.mean() >= VALID_SHARE and len(np.unique(month[is_month])) > 1:
        k = is_month.argmax()
        other = f"the month {year[k]:.0f}-{month[k]:02.0f}"
        return [_as_number(f"{numbers[k]:.4f}", other, "%m.%Y")]
    return []


def _is_month(year: Array, month: Array) -> Array:
    return (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12)


def _as_number(text: str, other: str, pattern: str) -> str:
    return (
        f"does not tell whether {text} is a number or {other}. It is read as a number. "
        f"For dates, read it as text, and use pandas.to_datetime(format={pattern!r})."
    )
