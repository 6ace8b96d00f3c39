"""One column as its library stores it, in NumPy arrays."""

from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .missing import null_mask
from .times import python_times

# The kinds of column that a depth takes as they are.
NUMERIC = ("number", "boolean")
TEMPORAL = ("date", "duration", "time")
# The types of each kind of value. Any other is a number, if it converts to one.
TYPES_OF_KIND = {
    "boolean": (bool, np.bool_),
    "text": (str, bytes, bytearray),
    "date": (date, np.datetime64),
    "duration": (timedelta, np.timedelta64),
    "time": (time,),
    "nested": (list, tuple, set, dict, np.ndarray),
}
# The code of a row without a value. As an index it finds what is appended to `values`.
MISSING = -1


class Column(NamedTuple):
    """The row i holds `values[codes[i]]`, or nothing if its code is MISSING.

    Rows with equal values may share one, so that it is read once.
    """

    name: Any
    kind: str  # "number", or a key of TYPES_OF_KIND
    values: Array  # (n_values,) in their own type, so that no integer is rounded
    codes: Array  # (n_rows,)
    is_categorical: bool = False  # by its declared type
    zone: tzinfo | None = None  # of dates
    series: Any = None  # of narwhals, if `values` are times that came from one

    def per_row(self, per_value: Array, missing: Any) -> Array:
        """Spread an entry for each value over the rows."""
        return np.append(per_value, np.array([missing], per_value.dtype))[self.codes]

    def value_counts(self) -> Array:
        """The number of rows that hold each value."""
        present = self.codes[self.codes != MISSING]
        return np.bincount(present, minlength=len(self.values))

    def floats(self) -> Array:
        """The rows of a numeric column, with NaN for a missing cell."""
        return self.per_row(self.values.astype(float), np.nan)

    def objects(self, values: Array) -> Array:
        """Some of `values` as Python objects."""
        if values.dtype.kind not in "Mm":
            return values.astype(object)
        return as_object_array(python_times(self.kind, values, self.zone))

    def cells(self, rows: Any = None) -> Array:
        """The values of some rows, or of all, as Python objects; None if missing."""
        codes = self.codes if rows is None else self.codes[rows]
        is_present = codes != MISSING
        cells = np.full(len(codes), None, dtype=object)
        cells[is_present] = self.objects(self.values[codes[is_present]])
        return cells


def as_object_array(items: Any) -> Array:
    """A vector of objects, also if they are sequences."""
    return np.fromiter(items, dtype=object, count=len(items))


def codes_of_present(is_missing: Array) -> Array:
    """The codes of rows that each have a value of their own, or are missing."""
    if not is_missing.any():
        return np.arange(len(is_missing))
    return np.where(is_missing, MISSING, np.cumsum(~is_missing) - 1)


def without_values(column: Column, is_dropped: Array) -> Column:
    """The column with missing cells in place of the values where `is_dropped`."""
    if not is_dropped.any():
        return column
    codes = column.per_row(codes_of_present(is_dropped), MISSING)
    return column._replace(values=column.values[~is_dropped], codes=codes)


def make_column(name: Any, values: Array, codes: Array) -> Column:
    """A column whose kind its values tell. Those may still include nulls."""
    kind = values.dtype.kind
    if kind == "b":
        return Column(name, "boolean", values, codes)
    if kind in "fiu":
        return without_values(Column(name, "number", values, codes), np.isnan(values))
    objects = values if kind == "O" else _scalars(values)
    return _object_column(name, objects, codes)


def _scalars(values: Array) -> Array:
    """The values as an array of objects."""
    if values.dtype.kind in "Mm":  # astype would turn some times into integers
        return as_object_array(values)
    return values.astype(object)


def _object_column(name: Any, objects: Array, codes: Array) -> Column:
    column = Column(name, "text", objects, codes)
    types = set(map(type, objects))
    if types == {str}:
        return column

    column = without_values(column, null_mask(objects))
    types = set(map(type, column.values))
    if bytearray in types:  # which cannot be hashed
        cells = [bytes(v) if isinstance(v, bytearray) else v for v in column.values]
        column = column._replace(values=as_object_array(cells))

    kind = _shared_kind(types)
    if kind in NUMERIC and not _converts_to_floats(column.values):
        return column  # such as intervals, which count as text
    if kind == "date":
        zones = (v.tzinfo for v in column.values if isinstance(v, datetime))
        return column._replace(kind=kind, zone=next(zones, None))
    return column._replace(kind=kind)


def _converts_to_floats(objects: Array) -> bool:
    try:
        objects.astype(float)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _shared_kind(types: set[type]) -> str:
    """The kind of a column with values of these types. A mixture counts as text."""
    kinds = {kind_of_type(cls) for cls in types}
    if len(kinds) == 1:
        return kinds.pop()
    if kinds <= set(NUMERIC):
        return "number"
    return "nested" if "nested" in kinds else "text"


def kind_of_type(cls: type) -> str:
    """The kind of a value of this type."""
    if hasattr(cls, "to_timestamp"):  # a pandas Period
        return "date"
    for kind, types in TYPES_OF_KIND.items():
        if issubclass(cls, types):
            return kind
    return "number"
