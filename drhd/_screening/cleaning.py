"""A copy of the user's table, with other values in some cells.

Each column keeps its type if that can hold the new values. NumPy's integers and
booleans cannot be missing, so they become floats and objects where that is needed.
"""

from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._tables.frames import as_frame

# For each position of a column, its rows and their new values, with None if missing.
Changes = dict[int, tuple[Array, list[Any]]]


def copy_of(table: Any) -> Any:
    """A copy that later changes to the table do not reach."""
    if hasattr(table, "iloc") or isinstance(table, np.ndarray):
        return table.copy()
    if as_frame(table) is None:
        return np.array(table, dtype=None if hasattr(table, "__array__") else object)
    return table.clone() if hasattr(table, "clone") else table  # Arrow's cannot change


def with_changes(table: Any, changes: Changes) -> Any:
    """The changed copy of a table that came from `copy_of`."""
    if isinstance(table, np.ndarray):
        return _changed_array(table, changes)

    table = copy_of(table)
    for position, (rows, values) in changes.items():
        if hasattr(table, "iloc"):
            column = _changed_pandas(table.iloc[:, position], rows, values)
            table.isetitem(position, column)
        elif hasattr(table, "replace_column"):
            column = _changed_polars(table.to_series(position), rows, values)
            table.replace_column(position, column)
        else:
            column = _changed_arrow(table.column(position), rows, values)
            table = table.set_column(
                position, table.field(position).with_nullable(True), column
            )
    return table


def _changed_array(table: Array, changes: Changes) -> Array:
    has_missing = any(None in values for _, values in changes.values())
    if table.dtype.kind in "USb" and changes:  # a text may outgrow its width
        table = table.astype(object)
    elif table.dtype.kind in "iu" and has_missing:
        table = table.astype(float)
    else:
        table = table.copy()
    for position, (rows, values) in changes.items():
        for row, value in zip(rows, values, strict=True):
            is_nan = value is None and table.dtype.kind == "f"
            table[row, position] = np.nan if is_nan else value
    return table


def _changed_pandas(column: Any, rows: Array, values: list[Any]) -> Any:
    if hasattr(column, "sparse"):  # whose cells cannot be set
        dense = _changed_pandas(column.sparse.to_dense(), rows, values)
        return dense.astype(column.dtype) if column.dtype.kind == "f" else dense

    is_numpy = isinstance(column.dtype, np.dtype)
    if is_numpy and None in values and column.dtype.kind in "iub":
        column = _with_room_for_missing(column)
    if column.dtype == "category":
        known = set(column.cat.categories) | {None}
        column = column.cat.add_categories(
            [v for v in dict.fromkeys(values) if v not in known]
        )

    like = column.dropna().iloc[0] if column.notna().any() else None
    array = column.array.copy()
    is_missing = np.array([value is None for value in values])
    if is_missing.any():
        array[rows[is_missing]] = None
    if not is_missing.all():
        array[rows[~is_missing]] = [_like(v, like) for v in values if v is not None]
    return type(column)(array, index=column.index, dtype=column.dtype)


def _with_room_for_missing(column: Any) -> Any:
    """NumPy's integers or booleans as pandas' own, which keep every digit."""
    if column.dtype.kind == "b":
        return column.astype("boolean")
    return column.astype(column.dtype.name.capitalize().replace("Ui", "UI"))


def _changed_polars(column: Any, rows: Array, values: list[Any]) -> Any:
    cells = _changed_cells(column.to_list(), rows, values)
    return type(column)(column.name, cells, dtype=column.dtype)


def _changed_arrow(column: Any, rows: Array, values: list[Any]) -> Any:
    import pyarrow as pa

    return pa.array(_changed_cells(column.to_pylist(), rows, values), column.type)


def _changed_cells(cells: list[Any], rows: Array, values: list[Any]) -> list[Any]:
    like = next((cell for cell in cells if cell is not None), None)
    for row, value in zip(rows.tolist(), values, strict=True):
        cells[row] = None if value is None else _like(value, like)
    return cells


def _like(value: Any, like: Any) -> Any:
    """A value in the type of another cell of its column."""
    if isinstance(value, float):
        if isinstance(like, int | np.integer) and value.is_integer():
            return type(like)(value)
        if isinstance(like, Decimal):
            return Decimal(value).quantize(like) if like.is_finite() else Decimal(value)
        if isinstance(like, np.floating):
            return type(like)(value)
    if isinstance(value, datetime) and hasattr(like, "to_timestamp"):  # a Period
        return type(like)(value, freq=like.freq)
    return value
