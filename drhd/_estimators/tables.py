"""Read the tables and columns of pandas, polars and pyarrow as NumPy arrays."""

from datetime import date, time, timedelta
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._runtime.arrays import Array

_CURE = (
    "text (strings) or dates, but depth needs numeric data. Convert them to numbers, "
    "for instance with OneHotEncoder, or drop them."
)


def column_names(X: Any) -> list[Any] | None:
    """A table's column names; None for anything else."""
    if hasattr(type(X), "collect"):
        raise TypeError("This table is lazy. Call its collect() first.")
    names = getattr(type(X), "column_names", None) and X.column_names
    names = names or getattr(X, "columns", None)
    return None if names is None else list(names)


def as_array(X: Any) -> Any:
    """X as an array, with NaN for missing values. A sparse matrix stays as it is.

    It refuses what a conversion to float would misread, or report obscurely.
    """
    if issparse(X):
        return X
    if np.ma.is_masked(X):
        raise ValueError("X has masked values. Impute them, or drop those rows.")
    names = column_names(X)
    if not names:
        if _holds_text(array := np.asarray(X)):
            raise ValueError(f"X holds {_CURE}")
        return _with_nan(array)
    if hasattr(X, "iloc") and all(_is_plain(dtype) for dtype in X.dtypes):
        return np.asarray(X, dtype=float)
    columns = [np.asarray(column) for column in _columns(X)]
    if bad := [n for n, c in zip(names, columns, strict=True) if _holds_text(c)]:
        raise ValueError(f"The columns {bad} hold {_CURE}")
    if bad := [n for n, c in zip(names, columns, strict=True) if _is_nested(c)]:
        raise ValueError(
            f"The columns {bad} hold lists or records. Give each number a column."
        )
    return np.column_stack([_with_nan(column) for column in columns])


def as_objects(X: Any) -> Array:
    """Rows of numbers as `as_array` gives them; any others as an array of objects.

    That has two axes if each row is a record of the same length, and else one.
    """
    if isinstance(X, str) or not hasattr(X, "__len__") or issparse(X) or len(X) == 0:
        raise ValueError(
            f"X must be a non-empty list or dense table of rows; got {X!r}."
        )
    try:
        rows = as_array(X)
        if rows.ndim == 2:
            return rows.astype(float)
    except (TypeError, ValueError):
        pass
    if column_names(X) is not None:
        return np.column_stack([np.asarray(c).astype(object) for c in _columns(X)])
    items = X.to_pylist() if hasattr(X, "to_pylist") else list(X)
    is_record = all(
        isinstance(i, list | tuple | np.ndarray) and all(map(np.isscalar, i))
        for i in items
    )
    if is_record and len({len(item) for item in items}) == 1:
        return np.array([list(item) for item in items], dtype=object)
    return np.fromiter(items, dtype=object, count=len(items))


def as_labels(y: Any) -> Any:
    """Labels as an array of their own type, which scikit-learn may widen to float."""
    if not hasattr(y, "__array__"):
        return y
    labels = np.asarray(y)
    if labels.dtype == object and any(_is_missing(label) for label in labels.flat):
        raise ValueError("y has missing labels. Drop those rows.")
    return labels


def _columns(table: Any) -> list[Any]:
    if hasattr(table, "iloc"):
        return [column for _, column in table.items()]
    return table.get_columns() if hasattr(table, "get_columns") else table.columns


def _is_plain(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "fiub"


def _holds_text(values: Array) -> bool:
    if values.dtype == object:
        kinds = str, bytes, date, time, timedelta
        return any(isinstance(v, kinds) or hasattr(v, "year") for v in values.flat)
    return values.dtype.kind in "USTMm"


def _is_nested(column: Array) -> bool:
    if column.dtype == object:
        return any(hasattr(value, "__len__") for value in column.flat)
    return column.ndim > 1


def _is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType"


def _with_nan(values: Array) -> Array:
    if values.dtype != object:
        return values
    return np.where(np.vectorize(_is_missing, otypes=[bool])(values), np.nan, values)
