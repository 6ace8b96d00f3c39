"""Read a column as its owner typed it: choose one kind and format, and keep to it.

Nothing here warns. A `Reading` says what could not be read and what was ambiguous, and
its user decides what to tell.
"""

import re
from datetime import date, datetime, timedelta, timezone
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .categories import answer, find_levels, label
from .columns import MISSING, NUMERIC, TEMPORAL, Column, without_values
from .date_doubts import clock_doubts, numeric_date_doubts
from .shapes import Shapes
from .templates import fill_template
from .text_numbers import (
    NumberStyle,
    TextNumbers,
    bare_ambiguities,
    detect_numbers,
    read_numbers,
)
from .text_times import TextTimes, TimeStyle, detect_times, read_times
from .times import Seconds, python_time, to_seconds

# Seconds since 1970 are rounded to some 2e-7. Dates whose quartiles are closer than
# FINE_SPREAD seconds count from a second among them, so that they stay apart.
FINE_SPREAD = 1e-3
# A country or a region, such as "US" or "EMEA".
CODE = re.compile("[A-Z]{2,5}")


class Format(NamedTuple):
    """What was chosen for a column, and holds for the same column of later tables."""

    kind: str  # of the reading; or "empty", if there was nothing to choose from
    number_style: NumberStyle = NumberStyle()
    time_style: TimeStyle = TimeStyle()
    origin: float = 0.0  # the second since 1970 from which dates count
    has_zone: bool = False
    is_na_missing: bool = False  # among categories, as pandas reads a file

    def to_state(self) -> dict[str, Any]:
        """The format in plain types, for a saved model."""
        state = self._asdict()
        state["number_style"] = self.number_style._asdict()
        state["time_style"] = self.time_style._asdict()
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Format":
        return cls(**state)._replace(
            number_style=NumberStyle(**state["number_style"]),
            time_style=TimeStyle(**state["time_style"]),
        )


class Reading(NamedTuple):
    """A column, read. Each array has an entry for each row."""

    column: Column
    format: Format
    numbers: Array  # NaN if missing; seconds for a time; the code for a category
    is_unreadable: Array  # junk, an impossible date, or another unit or format
    is_inexact: Array  # a bound or a range, such as "<5": missing, but no error
    levels: list[Any]  # of categories
    ambiguities: tuple[str, ...] = ()  # whole messages

    @property
    def name(self) -> Any:
        return self.column.name

    @property
    def kind(self) -> str:
        """One of NUMERIC or TEMPORAL, "category" or "nested"."""
        return "number" if self.format.kind == "empty" else self.format.kind

    @property
    def is_text(self) -> bool:
        return self.column.kind == "text"

    @property
    def codes(self) -> Array:
        """The place of each row's category among `levels`, or MISSING."""
        return np.nan_to_num(self.numbers, nan=MISSING).astype(np.intp)

    def cells(self, rows: Any = None) -> Array:
        """The values of some rows, or of all, as they were typed; None for a null."""
        return self.column.cells(rows)

    def cell(self, row: int) -> Any:
        return self.cells([row])[0]

    def value(self, number: float) -> Any:
        """The value that an entry of `numbers` stands for; None for NaN."""
        if np.isnan(number):
            return None
        if self.kind == "category":
            return self.levels[int(number)]
        if self.kind == "boolean":
            return bool(number > 0.5)
        if self.kind == "number":
            return float(number)
        return self._time(number)

    def text(self, number: float) -> str | None:
        """That value as the column would write it; None for NaN."""
        value = self.value(number)
        if value is None:
            return None
        if self.kind == "number" and self.is_text:
            return self.format.number_style.write(value)

        style = self.format.time_style
        if style.template:
            local_origin = self.format.origin + style.offset
            moment = python_time("date", local_origin, number, zone=None)
            if isinstance(moment, datetime):
                return fill_template(style.template, moment)
        return label(value)

    def _time(self, number: float) -> Any:
        zone = self.column.zone
        if self.is_text and self.format.has_zone:
            zone = timezone(timedelta(seconds=self.format.time_style.offset))

        value = python_time(self.kind, self.format.origin, number, zone)
        if isinstance(value, datetime) and self._holds_days():
            return value.date()
        return value

    def _holds_days(self) -> bool:
        """Whether the dates of the column have no time of day."""
        if self.is_text:
            return "hour" not in self.format.time_style.template
        first = self.column.objects(self.column.values[:1])
        return any(type(value) is date for value in first)


def read_column(column: Column) -> Reading:
    """Read a column in the kind and format that most of its values have."""
    return _with_date_doubts(_read_column(column))


def _with_date_doubts(reading: Reading) -> Reading:
    if reading.kind != "number":
        return reading
    unit = reading.format.number_style.unit
    texts = clock_doubts(unit) if unit else numeric_date_doubts(reading.numbers)
    doubts = _messages(reading.column, texts)
    return reading._replace(ambiguities=reading.ambiguities + doubts)


def _read_column(column: Column) -> Reading:
    if len(column.values) == 0:
        return _all_missing(column, Format("empty"))
    if column.kind == "nested":
        return _all_missing(column, Format("nested"))
    if column.kind in TEMPORAL:
        return _time_reading(column, _stored_times(column))
    if column.kind == "text":
        return _read_text(column)
    if column.is_categorical:
        return category_reading(column)
    return plain_reading(column, Format(column.kind), column.floats())


def _read_text(column: Column) -> Reading:
    shapes = _shapes(column)
    if not shapes.mostly_have_digits():
        return _text_categories(column, _is_na_missing(column, shapes))

    times = detect_times(shapes)
    if times is not None:
        return _with_unreadable(_time_reading(column, times), shapes)

    numbers = detect_numbers(shapes)
    # A categorical type is how users say that plain numbers are codes.
    if numbers is None or (column.is_categorical and not numbers.style.unit):
        return _text_categories(column, _is_na_missing(column, shapes))
    return _with_unreadable(_number_reading(column, numbers), shapes)


def _is_na_missing(column: Column, shapes: Shapes) -> bool:
    """Whether "NA" is no level. Beside codes, it may be Namibia or North America."""
    if column.is_categorical:
        return False
    return not any(CODE.fullmatch(text) for text in shapes.texts)


def _text_categories(column: Column, is_na_missing: bool) -> Reading:
    without_na = column
    if is_na_missing and column.kind == "text":
        without_na = without_values(column, column.values == "NA")
    reading = category_reading(without_na)
    format = Format("category", is_na_missing=is_na_missing)
    return reading._replace(column=column, format=format)


def read_like(column: Column, fitted: Format) -> Reading:
    """Read a column of a later table in the format that was chosen before."""
    if fitted.kind in ("empty", "nested"):
        return read_column(column)
    if len(column.values) == 0:
        return _all_missing(column, fitted)
    if fitted.kind == "category":
        return _text_categories(column, fitted.is_na_missing)

    if column.kind == "text":
        return _read_text_like(column, fitted)
    if column.kind in NUMERIC and fitted.kind in NUMERIC:
        reading = plain_reading(column, fitted, column.floats())
        ambiguities = bare_ambiguities(reading.numbers, fitted.number_style)
        reading = reading._replace(ambiguities=_messages(column, ambiguities))
        return _with_date_doubts(reading)
    if column.kind != fitted.kind:
        raise changed_kind_error(column, fitted.kind)
    return _time_reading(column, _stored_times(column), fitted)


def _stored_times(column: Column) -> TextTimes:
    """A column whose type is temporal, in the form that times read from text have."""
    seconds = to_seconds(column.values, column.zone)
    return TextTimes(column.kind, seconds, TimeStyle(), ambiguities=[])


def _read_text_like(column: Column, fitted: Format) -> Reading:
    shapes = _shapes(column)
    if shapes.n_present == 0:
        return _all_missing(column, fitted)

    if fitted.kind == "boolean":
        reading = _answer_reading(column, fitted)
    elif fitted.kind == "number":
        reading = _number_reading(column, read_numbers(shapes, fitted.number_style))
    else:
        times = read_times(shapes, fitted.kind, fitted.time_style)
        reading = _time_reading(column, times, fitted)
    return _with_date_doubts(_with_unreadable(reading, shapes))


def changed_kind_error(column: Column, fitted_kind: str) -> ValueError:
    return ValueError(
        f"The column {column.name!r} held {fitted_kind} values when it was fitted, and "
        f"now holds {column.kind} values. Give it the same type in both tables."
    )


def _shapes(column: Column) -> Shapes:
    cells = column.values.tolist()
    counts = column.value_counts()
    try:
        return Shapes(cells, counts)
    except TypeError:  # not all cells are strings; checking that first would be slow
        return Shapes([as_text(cell) for cell in cells], counts)


def as_text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def plain_reading(column: Column, format: Format, numbers: Array) -> Reading:
    """A reading in which every cell could be read."""
    nowhere = np.zeros(len(numbers), dtype=bool)
    return Reading(column, format, numbers, nowhere, nowhere, levels=[])


def unread(column: Column) -> Reading:
    """A column that is to be left out: all missing, whatever it holds."""
    return _all_missing(column, Format("empty"))


def _all_missing(column: Column, format: Format) -> Reading:
    return plain_reading(column, format, np.full(len(column.codes), np.nan))


def category_reading(column: Column, is_blank_missing: bool = True) -> Reading:
    """The column as levels, with each row's place among them for its number."""
    levels, codes = find_levels(column, is_blank_missing=is_blank_missing)
    numbers = np.where(codes == MISSING, np.nan, codes)
    return plain_reading(column, Format("category"), numbers)._replace(levels=levels)


def _answer_reading(column: Column, fitted: Format) -> Reading:
    """Text such as "yes" and "FALSE", where the fit had booleans."""
    answers = np.array([answer(cell) for cell in column.values], dtype=float)
    if np.isnan(answers).all():
        raise changed_kind_error(column, fitted.kind)
    return plain_reading(column, fitted, column.per_row(answers, np.nan))


def _number_reading(column: Column, read: TextNumbers) -> Reading:
    format = Format("number", number_style=read.style)
    reading = plain_reading(column, format, column.per_row(read.values, np.nan))
    return reading._replace(
        is_inexact=column.per_row(read.is_inexact, False),
        ambiguities=_messages(column, read.ambiguities),
    )


def _time_reading(
    column: Column, read: TextTimes, fitted: Format | None = None
) -> Reading:
    """Times as seconds since the fitted origin, or since one that suits them."""
    whole, fraction, has_zone = read.seconds
    counts = column.value_counts()
    is_read = ~np.isnan(whole)
    zoned_rows = counts[is_read & has_zone].sum()
    plain_rows = counts[is_read & ~has_zone].sum()

    ambiguities = list(read.ambiguities)
    if zoned_rows and plain_rows:
        ambiguities.append(_zone_ambiguity("has times with a time zone and without"))
    elif fitted is not None and zoned_rows and not fitted.has_zone:
        ambiguities.append(_zone_ambiguity("has a time zone, but had none in the fit"))
    elif fitted is not None and plain_rows and fitted.has_zone:
        ambiguities.append(_zone_ambiguity("has no time zone, but had one in the fit"))

    if fitted is not None:
        origin = fitted.origin
    elif read.kind == "date":
        origin = _origin(read.seconds)
    else:
        origin = 0.0

    format = Format(
        read.kind,
        time_style=read.style,
        origin=origin,
        has_zone=bool(zoned_rows > plain_rows),
    )
    numbers = column.per_row((whole - origin) + fraction, np.nan)
    reading = plain_reading(column, format, numbers)
    return reading._replace(ambiguities=_messages(column, ambiguities))


def _zone_ambiguity(cause: str) -> str:
    return (
        f"{cause}. Times without a zone are taken to be in UTC, so they may be hours "
        "off. Give all times a zone or none, as pandas' dt.tz_localize does."
    )


def _origin(seconds: Seconds) -> float:
    """0, or a second among dates that lie too close together to count from 1970."""
    is_read = ~np.isnan(seconds.whole)
    whole = seconds.whole[is_read]
    fraction = seconds.fraction[is_read]
    if not fraction.any():
        return 0.0

    distinct_seconds, counts = np.unique(whole, return_counts=True)
    commonest = float(distinct_seconds[counts.argmax()])
    distinct = np.unique((whole - commonest) + fraction)
    low, high = np.quantile(distinct, [0.25, 0.75])
    return commonest if len(distinct) > 1 and high - low < FINE_SPREAD else 0.0


def _with_unreadable(reading: Reading, shapes: Shapes) -> Reading:
    """Mark the rows that have text, but no number."""
    is_missing = reading.column.per_row(shapes.is_missing, True)
    is_unread = np.isnan(reading.numbers) & ~is_missing
    return reading._replace(is_unreadable=is_unread & ~reading.is_inexact)


def _messages(column: Column, ambiguities: list[str]) -> tuple[str, ...]:
    return tuple(f"The column {column.name!r} {text}" for text in ambiguities)
