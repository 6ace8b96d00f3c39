"""Tables of any library as NumPy arrays. narwhals knows the libraries."""

from collections import Counter
from os import PathLike
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array

from .._runtime.arrays import Array
from .columns import (
    MISSING,
    NUMERIC,
    Column,
    as_object_array,
    codes_of_present,
    kind_of_type,
    make_column,
)
from .missing import is_null, null_mask
from .series import series_column

# Floats hold every whole number up to this one. Larger codes would merge.
EXACT_INTEGERS = 2**53
NOT_NUMBERS = (
    "text (strings) or dates, but depth needs numeric data. Convert them to numbers, "
    "for instance with drhd.TableEncoder, or drop them."
)


def as_frame(X: Any) -> Any:
    """X as a narwhals frame; None if it is no table."""
    if isinstance(X, np.ndarray):  # which narwhals is slow to rule out
        return None
    if nw.dependencies.is_pandas_like_dataframe(X) and not X.columns.is_unique:
        X = X.set_axis(range(X.shape[1]), axis=1)

    is_record_batch = hasattr(X, "to_struct_array") and not hasattr(X, "to_batches")
    if is_record_batch:
        return nw.from_arrow(X, backend="pyarrow")

    frame = nw.from_native(X, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("This table is lazy. Call its collect() first.")
    return frame if isinstance(frame, nw.DataFrame) else None


def _as_series(x: Any) -> Any:
    """x as a narwhals series; None if it is no column."""
    if isinstance(x, np.ndarray):
        return None
    is_arrow_array = hasattr(x, "to_pylist") and hasattr(x, "offset")
    if is_arrow_array:
        return nw.new_series("", x, backend="pyarrow")

    series = nw.from_native(x, series_only=True, pass_through=True)
    return series if isinstance(series, nw.Series) else None


def column_names(X: Any) -> list[Any] | None:
    """A table's column names; None for anything else."""
    if nw.dependencies.is_pandas_like_dataframe(X):  # whose names may repeat
        return list(X.columns)
    frame = as_frame(X)
    return None if frame is None else frame.columns


def _frame_columns(X: Any) -> list[Column]:
    """The columns of a data frame."""
    names = column_names(X) or []
    named_series = zip(names, as_frame(X).iter_columns(), strict=True)
    return [series_column(name, series) for name, series in named_series]


def table_columns(X: Any) -> list[Column]:
    """The columns of a data frame or an array, which has rows, and no name twice."""
    names = column_names(X)
    if names is None:
        return _matrix_columns(X)

    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(f"The column names {repeated} are repeated. Rename them.")
    if len(names) == 0 or len(X) == 0:
        raise ValueError(
            f"The table is empty: it has {len(X)} rows and {len(names)} columns."
        )
    return _frame_columns(X)


def vector_column(values: Any, default_name: str) -> Column:
    """The column of a series, a pandas index, or any other sequence."""
    if hasattr(values, "to_series") and hasattr(values, "nlevels"):
        values = values.to_series()
    series = _as_series(values)
    if series is not None:
        return series_column(series.name or default_name, series)
    cells = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if cells.ndim != 1:
        raise ValueError(f"One value for each row is needed; got shape {cells.shape}.")
    return make_column(default_name, cells, np.arange(len(cells)))


def _matrix_columns(X: Any) -> list[Column]:
    """The columns of an array or a list of rows, named by their positions."""
    if not issparse(X):  # check_array has the error for that
        if isinstance(X, dict):
            raise TypeError("A dict is no table. Make a data frame of it first.")
        if isinstance(X, str | PathLike):
            raise TypeError(
                "A file's name is no table. Read the file first, as with "
                "pandas.read_csv."
            )
        if isinstance(X, np.ndarray) and X.dtype.names:
            raise TypeError(
                "A structured array is no table. Make a data frame of it first."
            )
        if not hasattr(X, "__array__"):
            X = np.array(X, dtype=object)

    rows = check_array(X, dtype=None, ensure_all_finite=False)
    is_masked = np.zeros(rows.shape, dtype=bool)
    if np.ma.is_masked(X):
        is_masked = np.ma.getmaskarray(X)
    return [
        make_column(j, cells[~is_missing], codes_of_present(is_missing))
        for j, (cells, is_missing) in enumerate(zip(rows.T, is_masked.T, strict=True))
    ]


def as_array(X: Any) -> Any:
    """X as an array, with NaN for missing values. A sparse matrix stays as it is.

    It refuses what a conversion to float would misread, or report obscurely.
    """
    if issparse(X):
        return X
    if np.ma.is_masked(X):
        raise ValueError("X has masked values. Impute them, or drop those rows.")

    series = _as_series(X)
    if series is not None:
        column = series_column(series.name or 0, series)
        return _stack_numbers([column])[:, 0]

    if column_names(X):
        if _has_numpy_numbers_only(X):
            return np.asarray(X, dtype=float)  # far faster for wide tables
        return _stack_numbers(_frame_columns(X))

    array = np.asarray(X)
    if array.dtype.kind in "USTMm":  # text, dates and durations
        raise ValueError(f"X holds {NOT_NUMBERS}")
    if array.dtype != object:
        return array

    kinds = {kind_of_type(cls) for cls in set(map(type, array.flat))}
    # scikit-learn has its own error for nested values.
    if not kinds <= {*NUMERIC, "nested"}:
        raise ValueError(f"X holds {NOT_NUMBERS}")
    return np.where(null_mask(array), np.nan, array)


def _has_numpy_numbers_only(frame: Any) -> bool:
    if not hasattr(frame, "dtypes"):
        return False
    return all(
        isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in frame.dtypes
    )


def _stack_numbers(columns: list[Column]) -> Array:
    """Numeric columns as a matrix of floats. Any other column is refused."""
    nested = [column.name for column in columns if column.kind == "nested"]
    if nested:
        raise ValueError(
            f"The columns {nested} hold lists or records. Give each number a column."
        )
    not_numeric = [column.name for column in columns if column.kind not in NUMERIC]
    if not_numeric:
        raise ValueError(f"The columns {not_numeric} hold {NOT_NUMBERS}")
    return np.column_stack([column.floats() for column in columns])


def as_objects(X: Any) -> Array:
    """Rows of numbers as `as_array` gives them; any others as an array of objects.

    That has two axes if each row is a record of the same length, and else one.
    """
    _check_rows_exist(X)
    numbers = _as_float_matrix(X)
    if numbers is not None:
        return numbers

    if column_names(X) is not None:
        columns = _frame_columns(X)
        return np.column_stack([_cells_or_floats(column) for column in columns])

    items = as_items(X)
    are_records = all(_is_record(item) for item in items)
    if not are_records or len({len(item) for item in items}) > 1:
        return items
    rows = np.array([list(item) for item in items], dtype=object)
    rows[null_mask(rows)] = None
    return rows


def _as_float_matrix(X: Any) -> Array | None:
    """X as floats with two axes; None if it is anything else, or floats would round."""
    try:
        rows = as_array(X)
        if rows.ndim != 2:
            return None
        floats = rows.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None

    if not (np.abs(floats) >= EXACT_INTEGERS).any():
        return floats
    if column_names(X) is None:
        cells = np.array(X, dtype=object)
    else:
        cells = np.column_stack([column.cells() for column in _frame_columns(X)])
    return None if _has_long_integers(cells) else floats


def _has_long_integers(cells: Array) -> bool:
    integers = (cell for cell in cells.flat if isinstance(cell, int | np.integer))
    return any(abs(int(integer)) > EXACT_INTEGERS for integer in integers)


def _cells_or_floats(column: Column) -> Array:
    """A column as objects. Numbers are floats with NaN, unless that would round."""
    cells = column.cells()
    if column.kind in NUMERIC and not _has_long_integers(cells):
        return column.floats().astype(object)
    return cells


def _is_record(item: Any) -> bool:
    """Whether an item is a sequence of single cells."""
    if not isinstance(item, list | tuple | np.ndarray):
        return False
    return all(np.isscalar(cell) or is_null(cell) for cell in item)


def as_items(X: Any) -> Array:
    """The rows of X as a vector of objects, whatever each one is."""
    _check_rows_exist(X)
    series = _as_series(X)
    items = list(X) if series is None else series.to_list()
    return as_object_array(items)


def _check_rows_exist(X: Any) -> None:
    if isinstance(X, str) or not hasattr(X, "__len__") or issparse(X) or len(X) == 0:
        raise ValueError(
            f"X must be a non-empty list or dense table of rows; got {X!r}."
        )


def as_labels(y: Any, name: str = "y") -> Any:
    """Labels as an array of their own type, which scikit-learn may widen to float."""
    if column_names(y):
        columns = as_frame(y).iter_columns()
        return np.column_stack([as_labels(column) for column in columns])

    if isinstance(y, list | tuple):  # NumPy would turn NaN beside text into "nan"
        _check_present(np.array(y, dtype=object), name)
    if not hasattr(y, "__array__"):
        return y

    series = _as_series(y)
    if series is None:
        labels = np.asarray(y)
        _check_present(labels, name)
    else:
        if (series_column(name, series).codes == MISSING).any():
            raise _missing_labels_error(name)
        labels = np.asarray(series.to_native())

    # pandas' nullable types may come as objects.
    if labels.dtype == object and all(isinstance(label, int) for label in labels.flat):
        return np.array(labels.tolist())
    return labels


def _check_present(labels: Array, name: str) -> None:
    if labels.dtype.kind in "OMm" and null_mask(labels).any():
        raise _missing_labels_error(name)


def _missing_labels_error(name: str) -> ValueError:
    return ValueError(f"{name} has missing labels. Drop those rows.")
