"""Read a column as an encoder that was saved in format 3 does.

Such an encoder must give the same numbers as when it was saved. It reads text with
`float` and `datetime.fromisoformat` alone, reads times as Python objects, takes blank
text for a level, and holds numeric categories as floats.
"""

from datetime import datetime, time, timedelta
from typing import Any

import numpy as np

from .columns import NUMERIC, Column
from .missing import is_missing_word
from .reading import (
    Format,
    Reading,
    category_reading,
    changed_kind_error,
    plain_reading,
)
from .times import EPOCH


def read_as_format3(column: Column, kind: str) -> Reading:
    """The column as the `kind` that was fitted."""
    if kind == "category":
        return _read_categories(column)
    if len(column.values) == 0 or (column.kind in NUMERIC and kind in NUMERIC):
        return plain_reading(column, Format(kind), column.floats())
    if column.kind == "text" and kind in ("number", "date"):
        return _read_text(column, kind)
    if column.kind != kind:
        raise changed_kind_error(column, kind)

    seconds = np.array([_seconds(value) for value in _python_times(column)])
    return plain_reading(column, Format(kind), column.per_row(seconds, np.nan))


def _read_categories(column: Column) -> Reading:
    if column.kind in NUMERIC:
        column = column._replace(values=column.values.astype(float))
    return category_reading(column, is_blank_missing=False)


def _read_text(column: Column, kind: str) -> Reading:
    read = _read_number if kind == "number" else _read_date
    values = np.array([read(cell) for cell in column.values], dtype=float)
    is_missing = np.array([is_missing_word(str(cell)) for cell in column.values])

    reading = plain_reading(column, Format(kind), column.per_row(values, np.nan))
    is_unreadable = column.per_row(np.isnan(values) & ~is_missing, False)
    return reading._replace(is_unreadable=is_unreadable)


def _read_number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _read_date(cell: Any) -> float:
    try:
        return _seconds(datetime.fromisoformat(str(cell).replace("Z", "+00:00")))
    except ValueError:
        return np.nan


def _python_times(column: Column) -> Any:
    """Each library has its own way to round nanoseconds, so those are left to it."""
    values = column.values
    if values.dtype != object and np.datetime_data(values.dtype)[0] == "ns":
        return column.series.to_list()
    return column.objects(values)


def _seconds(value: Any) -> float:
    if hasattr(value, "to_timestamp"):  # a pandas Period
        value = value.to_timestamp()
    if isinstance(value, np.datetime64):
        value = value - np.datetime64(0, "s")
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, timedelta):
        return value.total_seconds()

    if isinstance(value, time):
        value = datetime.combine(EPOCH, value, tzinfo=None)
    elif not isinstance(value, datetime):
        value = datetime.combine(value, time())
    return value.timestamp() if value.tzinfo else (value - EPOCH).total_seconds()
