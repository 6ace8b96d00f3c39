"""Read tables and their columns as NumPy arrays. narwhals knows the libraries."""

from datetime import date, time, timedelta
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

from .._runtime.arrays import Array

# The kinds of column that a depth takes as they are.
NUMERIC = ("number", "boolean")
# The kinds of Python value. Any other is a number, if it converts to one.
KINDS = {
    "boolean": (bool, np.bool_),
    "text": (str, bytes),
    "date": (date, np.datetime64),
    "duration": (timedelta, np.timedelta64),
    "time": (time,),
    "nested": (list, tuple, set, dict, np.ndarray),
}
_NOT_NUMBERS = (
    "text (strings) or dates, but depth needs numeric data. Convert them to numbers, "
    "for instance with OneHotEncoder, or drop them."
)


class Column(NamedTuple):
    """`values` are floats with NaN for a numeric `kind`, and else objects with None."""

    name: Any
    kind: str  # "number", or one of KINDS
    values: Array
    is_categorical: bool = False  # by its declared type


def as_frame(X: Any) -> Any:
    """X as a narwhals frame; None if it is no table."""
    if nw.dependencies.is_pandas_like_dataframe(X) and not X.columns.is_unique:
        X = X.set_axis(range(X.shape[1]), axis=1)
    elif hasattr(X, "to_struct_array") and not hasattr(X, "to_batches"):
        return nw.from_arrow(X, backend="pyarrow")  # a RecordBatch
    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("This table is lazy. Call its collect() first.")
    return frame if isinstance(frame, nw.DataFrame) else None


def _as_series(x: Any) -> Any:
    """x as a narwhals series; None if it is no column."""
    if hasattr(x, "to_pylist") and hasattr(x, "offset"):  # a pyarrow Array
        return nw.new_series("", x, backend="pyarrow")
    series = nw.from_native(x, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def column_names(X: Any) -> list[Any] | None:
    """A table's column names; None for anything else."""
    if nw.dependencies.is_pandas_like_dataframe(X):  # whose names may repeat
        return list(X.columns)
    return None if (frame := as_frame(X)) is None else frame.columns


def read_columns(X: Any) -> list[Column]:
    """The columns of a table."""
    pairs = zip(column_names(X) or [], as_frame(X).iter_columns(), strict=True)
    return [_read_series(*pair) for pair in pairs]


def _read_series(name: Any, series: Any) -> Column:
    is_missing = series.is_null().to_numpy().astype(bool)
    if series.dtype.is_numeric() or series.dtype == nw.Boolean:
        values = np.full(len(series), np.nan)
        values[~is_missing] = series.drop_nulls().to_numpy()
        return Column(
            name, "number" if series.dtype.is_numeric() else "boolean", values
        )
    # Categories are read value by value, since their codes have no place for a null.
    objects = np.fromiter(series.to_list(), dtype=object, count=len(series))
    objects[is_missing] = None
    is_categorical = series.dtype in (nw.Categorical, nw.Enum)
    return _read_objects(name, objects)._replace(is_categorical=is_categorical)


def array_columns(rows: Array) -> list[Column]:
    """The columns of a matrix, named by their positions."""
    if rows.dtype.kind not in "fiub":
        return [_read_objects(j, np.fromiter(x, object)) for j, x in enumerate(rows.T)]
    kind = "boolean" if rows.dtype == bool else "number"
    return [Column(j, kind, column.astype(float)) for j, column in enumerate(rows.T)]


def _read_objects(name: Any, objects: Array) -> Column:
    """A column whose values alone tell its kind. Mixed kinds count as text."""
    if not (types := set(map(type, objects))) <= {str, type(None)}:
        objects = np.where(_is_missing(objects), np.array(None), objects)
        types = set(map(type, objects))
    kinds = {_kind(each) for each in types - {type(None)}}
    if len(kinds) == 1:
        kind = kinds.pop()
    else:
        kind = "number" if kinds <= set(NUMERIC) else min(kinds & {"nested"} | {"text"})
    if kind not in NUMERIC:
        return Column(name, kind, objects)
    try:
        return Column(name, kind, objects.astype(float))
    except (TypeError, ValueError):  # such as intervals
        return Column(name, "text", objects)


def _kind(cls: type) -> str:
    if hasattr(cls, "to_timestamp"):  # a pandas Period
        return "date"
    return next((k for k, bases in KINDS.items() if issubclass(cls, bases)), "number")


def _is_missing(objects: Any) -> Array:
    """None, NaN, and pandas' NA and NaT."""
    return np.array(
        [
            type(value).__name__ in ("NoneType", "NAType", "NaTType")
            or (isinstance(value, float | np.floating) and value != value)
            for value in objects
        ],
        dtype=bool,
    )


def as_array(X: Any) -> Any:
    """X as an array, with NaN for missing values. A sparse matrix stays as it is.

    It refuses what a conversion to float would misread, or report obscurely.
    """
    if issparse(X):
        return X
    if np.ma.is_masked(X):
        raise ValueError("X has masked values. Impute them, or drop those rows.")
    if (series := _as_series(X)) is not None:
        return _numbers([_read_series(series.name or 0, series)])[:, 0]
    if column_names(X):
        if all(_is_plain(dtype) for dtype in getattr(X, "dtypes", [None])):
            return np.asarray(X, dtype=float)  # far faster for wide tables
        return _numbers(read_columns(X))
    array = np.asarray(X)
    if array.dtype.kind not in "OUSTMm":
        return array
    is_number = array.dtype == object
    for cls in set(map(type, array.flat)) if is_number else ():
        is_number &= _kind(cls) in (*NUMERIC, "nested")
    if not is_number:
        raise ValueError(f"X holds {_NOT_NUMBERS}")
    return np.where(_is_missing(array.ravel()).reshape(array.shape), np.nan, array)


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiub"


def _numbers(columns: list[Column]) -> Array:
    if bad := [column.name for column in columns if column.kind == "nested"]:
        raise ValueError(
            f"The columns {bad} hold lists or records. Give each number a column."
        )
    if bad := [column.name for column in columns if column.kind not in NUMERIC]:
        raise ValueError(f"The columns {bad} hold {_NOT_NUMBERS}")
    return np.column_stack([column.values for column in columns])


def as_objects(X: Any) -> Array:
    """Rows of numbers as `as_array` gives them; any others as an array of objects.

    That has two axes if each row is a record of the same length, and else one.
    """
    _check_rows_exist(X)
    try:
        rows = as_array(X)
        if rows.ndim == 2:
            return rows.astype(float)
    except (TypeError, ValueError):
        pass
    if column_names(X) is not None:
        return np.column_stack([c.values.astype(object) for c in read_columns(X)])
    items = as_items(X)
    is_record = all(
        isinstance(i, list | tuple | np.ndarray)
        and all(np.isscalar(cell) or _is_missing([cell])[0] for cell in i)
        for i in items
    )
    if not (is_record and len({len(item) for item in items}) == 1):
        return items
    rows = np.array([list(item) for item in items], dtype=object)
    return np.where(_is_missing(rows.ravel()).reshape(rows.shape), np.array(None), rows)


def as_items(X: Any) -> Array:
    """The rows of X as a vector of objects, whatever each one is."""
    _check_rows_exist(X)
    items = list(X) if (series := _as_series(X)) is None else series.to_list()
    return np.fromiter(items, dtype=object, count=len(items))


def _check_rows_exist(X: Any) -> None:
    if isinstance(X, str) or not hasattr(X, "__len__") or issparse(X) or len(X) == 0:
        raise ValueError(
            f"X must be a non-empty list or dense table of rows; got {X!r}."
        )


def as_labels(y: Any, name: str = "y") -> Any:
    """Labels as an array of their own type, which scikit-learn may widen to float."""
    if column_names(y):
        return np.column_stack([as_labels(c) for c in as_frame(y).iter_columns()])
    if isinstance(y, list | tuple):  # NumPy would turn NaN beside text into "nan"
        _check_present(np.array(y, dtype=object), name)
    if not hasattr(y, "__array__"):
        return y
    series = _as_series(y)
    labels = values = np.asarray(y if series is None else series.to_native())
    if series is not None:
        values = _read_series("y", series).values.astype(object)
    _check_present(values, name)
    # pandas' nullable types may come as objects.
    if labels.dtype == object and all(isinstance(v, int) for v in labels.flat):
        return np.array(labels.tolist())
    return labels


def _check_present(labels: Array, name: str) -> None:
    if labels.dtype == object and _is_missing(labels.ravel()).any():
        raise ValueError(f"{name} has missing labels. Drop those rows.")
