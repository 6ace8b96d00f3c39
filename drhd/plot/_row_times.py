"""Where the rows of a table lie on a chart's axis of time."""

from datetime import datetime, tzinfo
from typing import Any, NamedTuple

import matplotlib.dates as mdates
import numpy as np

from .._runtime.arrays import Array
from .._screening.wording import shown
from .._tables.columns import Column
from .._tables.frames import column_names, table_columns, vector_column
from .._tables.reading import Reading, read_column
from .._tables.timeline import inner_ends
from .._tables.times import DAY, EPOCH

# Dates are in order if they step back at most this often for each step forward.
OUT_OF_ORDER_SHARE = 0.1


class RowTimes(NamedTuple):
    """The times of n rows; without a `reading`, their positions."""

    name: Any
    places: Array  # (n,), on matplotlib's axis
    reading: Reading | None = None
    index: Any = None  # a pandas index that names the rows, and is not their positions

    @property
    def are_dates(self) -> bool:
        return self.reading is not None and self.reading.kind == "date"

    @property
    def zone(self) -> tzinfo | None:
        return getattr(self._value(0), "tzinfo", None)

    def text(self, row: int) -> str:
        """A row's time, as short as it can be."""
        if self.reading is None:
            return f"row {row if self.index is None else self.index[row]}"
        value = self._value(row)
        if isinstance(value, datetime):
            return shown(value.replace(tzinfo=None, microsecond=0)).removesuffix(":00")
        return shown(value)

    def _value(self, row: int) -> Any:
        assert self.reading is not None
        return self.reading.value(self.reading.numbers[row])


def row_times(X: Any, times: Any, n: int) -> RowTimes:
    """The `times` that the user gave for the n rows of X, or else those that X has."""
    if times is None:
        return _own_times(X, n)

    reading = read_column(_given_column(X, times))
    if len(reading.numbers) != n:
        raise ValueError(
            f"times needs one time for each of {n} rows; got {len(reading.numbers)}."
        )
    if reading.kind not in ("date", "number") or not _is_complete(reading):
        raise ValueError(
            "times must be dates or numbers, and miss none. Convert them, as with "
            "pandas.to_datetime, or leave out the rows that have no time."
        )
    return _placed(reading)


def _given_column(X: Any, times: Any) -> Column:
    if np.ndim(times) > 0:
        return vector_column(times, default_name="time")
    names = column_names(X) or []
    if times not in names:
        raise ValueError(
            f"times={times!r} is no column of X. Name one, or pass the times."
        )
    return table_columns(X)[names.index(times)]


def _own_times(X: Any, n: int) -> RowTimes:
    candidates = []
    if hasattr(X, "iloc") and X.index.nlevels == 1:
        candidates.append(vector_column(X.index, default_name="time"))
    if column_names(X):
        candidates += table_columns(X)
    readings = [read_column(c) for c in candidates if c.kind in ("date", "text")]
    dates = [r for r in readings if r.kind == "date" and _is_complete(r)]
    if not dates:
        return _positions(X, n)
    return _placed(next(filter(_is_in_order, dates), dates[0]))


def _positions(X: Any, n: int) -> RowTimes:
    places = np.arange(n, dtype=float)
    if hasattr(X, "iloc") and X.index.tolist() != list(range(n)):
        return RowTimes("position in the table", places, index=X.index.tolist())
    return RowTimes("row", places)


def _is_in_order(reading: Reading) -> bool:
    steps = np.diff(reading.numbers)
    return bool(np.sum(steps < 0) < OUT_OF_ORDER_SHARE * np.sum(steps > 0))


def _is_complete(reading: Reading) -> bool:
    return bool(np.isfinite(reading.numbers).all())


def _placed(reading: Reading) -> RowTimes:
    places = reading.numbers
    if reading.kind == "date":
        places = mdates.date2num(EPOCH) + (reading.format.origin + places) / DAY
        first, last = inner_ends(np.sort(places))
        reach = max(last - first, 1)
        places = places.clip(first - reach, last + reach)  # a wild date goes to an edge
    return RowTimes(reading.name, places, reading)
