"""One column as its library stores it, in NumPy arrays."""

from datetime import date, time, timedelta
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._runtime.arrays import Array
from .missing import null_mask

# The kinds of column that a depth takes as they are.
NUMERIC = ("number", "boolean")
# The types of each kind of value. Any other is a number, if it converts to one.
TYPES_OF_KIND = {
    "boolean": (bool, np.bool_),
    "text": (str, bytes),
    "date": (date, np.datetime64),
    "duration": (timedelta, np.timedelta64),
    "time": (time,),
    "nested": (list, tuple, set, dict, np.ndarray),
}


class Column(NamedTuple):
    """`values` are floats with NaN for a numeric `kind`, and else objects with None."""

    name: Any
    kind: str  # "number", or a key of TYPES_OF_KIND
    values: Array
    is_categorical: bool = False  # by its declared type


def series_column(name: Any, series: Any) -> Column:
    """The column of a narwhals series."""
    is_missing = series.is_null().to_numpy().astype(bool)
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        kind = "number" if series.dtype.is_numeric() else "boolean"
        values = np.full(len(series), np.nan)
        values[~is_missing] = series.drop_nulls().to_numpy()
        return Column(name, kind, values)

    # Categories are read value by value, since their codes have no place for a null.
    objects = np.fromiter(series.to_list(), dtype=object, count=len(series))
    objects[is_missing] = None
    is_categorical = series.dtype in (nw.Categorical, nw.Enum)
    return _object_column(name, objects)._replace(is_categorical=is_categorical)


def array_column(name: Any, cells: Array) -> Column:
    """The column of a NumPy vector."""
    if cells.dtype.kind == "b":
        return Column(name, "boolean", cells.astype(float))
    if cells.dtype.kind in "fiu":
        return Column(name, "number", cells.astype(float))
    return _object_column(name, np.fromiter(cells, dtype=object))


def _object_column(name: Any, objects: Array) -> Column:
    """A column whose values alone tell its kind."""
    types = set(map(type, objects))
    if not types <= {str, type(None)}:
        objects = np.where(null_mask(objects), np.array(None), objects)
        types = set(map(type, objects))

    kind = _shared_kind(types - {type(None)})
    if kind not in NUMERIC:
        return Column(name, kind, objects)
    try:
        return Column(name, kind, objects.astype(float))
    except (TypeError, ValueError):  # such as intervals
        return Column(name, "text", objects)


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
