"""A copy of the user's table, with other values in some cells.

Only the new values pass through Python objects, so all other cells keep every bit. Each
column keeps its type if that can hold the new values. NumPy's integers and booleans
cannot be missing, so they become floats and objects where that is needed.
"""

import pickle
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._tables.frames import EXACT_INTEGERS, as_frame

# For each position of a column, its rows and their new values, with None if missing.
Changes = dict[int, tuple[Array, list[Any]]]


def copy_of(table: Any) -> Any:
    """A copy that later changes to the table do not reach.

    Arrow and polars never change their own memory, but may lie over a NumPy array.
    """
    if isinstance(table, np.ndarray):
        return table.copy()
    if as_frame(table) is None:
        return np.array(table, dtype=None if hasattr(table, "__array__") else object)
    if hasattr(table, "iloc"):
        table = table.copy()
        for position, dtype in enumerate(table.dtypes):
            if hasattr(dtype, "pyarrow_dtype"):
                table.isetitem(position, _deep_copy(table.iloc[:, position].array))
        return table
    if hasattr(table, "replace_column"):
        return type(table)([_polars_copy(column) for column in table.iter_columns()])
    return _deep_copy(table)


def _deep_copy(value: Any) -> Any:
    return pickle.loads(pickle.dumps(value, protocol=4))  # a later one may share memory


def _polars_copy(column: Any) -> Any:
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column.reverse().reverse()  # `clone` shares the memory
    return column.clone()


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
            field = table.field(position).with_type(column.type).with_nullable(True)
            table = table.set_column(position, field, column)
    return table


def _changed_array(table: Array, changes: Changes) -> Array:
    has_missing = any(None in values for _, values in changes.values())
    kind = table.dtype.kind
    if kind in "USb" and has_missing:
        table = table.astype(object)
    elif kind in "US":  # a text may outgrow its width
        texts = [value for _, values in changes.values() for value in values]
        table = table.astype(np.result_type(table, np.array(texts, dtype=kind)))
    elif kind in "iu" and has_missing:
        is_exact = np.abs(table.astype(float)).max() < EXACT_INTEGERS
        table = table.astype(float if is_exact else object)
    elif kind == "T" and has_missing and not hasattr(table.dtype, "na_object"):
        string_type: Any = type(table.dtype)
        table = table.astype(string_type(na_object=None))
    else:
        table = table.copy()

    missing = (
        np.nan if table.dtype.kind in "fc" else getattr(table.dtype, "na_object", None)
    )
    for position, (rows, values) in changes.items():
        for row, value in zip(rows, values, strict=True):
            like = table[row, position]
            table[row, position] = missing if value is None else _like(value, like)
    return table


def _changed_pandas(column: Any, rows: Array, values: list[Any]) -> Any:
    if hasattr(column, "sparse"):  # whose cells cannot be set
        dense = _changed_pandas(column.sparse.to_dense(), rows, values)
        is_as_before = dense.dtype == column.dtype.subtype
        return dense.astype(column.dtype) if is_as_before else dense
    if hasattr(column.dtype, "pyarrow_dtype"):
        changed = _changed_arrow(column.array.__arrow_array__(), rows, values)
        return type(column)(type(column.array)(changed), index=column.index)

    is_numpy = isinstance(column.dtype, np.dtype)
    if is_numpy and None in values and column.dtype.kind in "iub":
        column = _with_room_for_missing(column)
    if column.dtype == "category":
        column = column.cat.add_categories(_new_levels(values, column.cat.categories))

    like = column.dropna().iloc[0] if column.notna().any() else None
    array = column.array.copy()
    is_missing = np.array([value is None for value in values])
    if is_missing.any():
        array[rows[is_missing]] = np.nan if column.dtype.kind == "c" else None
    if not is_missing.all():
        array[rows[~is_missing]] = [_like(v, like) for v in values if v is not None]
    return type(column)(array, index=column.index, dtype=column.dtype)


def _with_room_for_missing(column: Any) -> Any:
    """NumPy's integers or booleans as pandas' own, which keep every digit."""
    if column.dtype.kind == "b":
        return column.astype("boolean")
    return column.astype(column.dtype.name.capitalize().replace("Ui", "UI"))


def _new_levels(values: list[Any], levels: Any) -> list[Any]:
    """The values that a categorical type lacks. They come after its own levels."""
    known = set(levels) | {None}
    return [value for value in dict.fromkeys(values) if value not in known]


def _changed_polars(column: Any, rows: Array, values: list[Any]) -> Any:
    import polars as pl

    dtype = column.dtype
    if dtype == pl.Enum:
        levels = dtype.categories.to_list()
        dtype = pl.Enum(levels + _new_levels(values, levels))
    if dtype in (pl.Enum, pl.Categorical):
        return _changed_polars(column.cast(pl.String), rows, values).cast(dtype)

    if not dtype.is_temporal():  # whose cells Python may be unable to hold
        like = column.drop_nulls().head(1).to_list()
        values = [_like(value, like[0] if like else None) for value in values]
    # Unlike `scatter`, `gather` takes every type.
    places = np.arange(len(column))
    places[rows] = len(column) + np.arange(len(rows))
    new = pl.Series(column.name, values, dtype=dtype)
    return pl.concat([column, new]).gather(places)


def _changed_arrow(column: Any, rows: Array, values: list[Any]) -> Any:
    """The changed array, or chunked array. Each chunk keeps its own dictionary."""
    import pyarrow as pa

    if isinstance(column, pa.ChunkedArray):
        chunks = []
        start = 0
        for chunk in column.chunks:
            here = np.flatnonzero((start <= rows) & (rows < start + len(chunk)))
            if len(here) > 0:
                chunk = _changed_arrow(
                    chunk, rows[here] - start, [values[k] for k in here]
                )
            chunks.append(chunk)
            start += len(chunk)
        return pa.chunked_array(chunks, column.type)

    if pa.types.is_dictionary(column.type):
        levels = column.dictionary.to_pylist()
        levels += _new_levels(values, levels)
        codes = [None if value is None else levels.index(value) for value in values]
        indices = _changed_arrow(column.indices, rows, codes)
        added = pa.array(levels[len(column.dictionary) :], column.type.value_type)
        dictionary = pa.concat_arrays([column.dictionary, added])
        return pa.DictionaryArray.from_arrays(
            indices, dictionary, ordered=column.type.ordered
        )

    # Python may be unable to hold a temporal cell.
    if not pa.types.is_temporal(column.type):
        like = next((cell.as_py() for cell in column if cell.is_valid), None)
        values = [_like(value, like) for value in values]
    new = pa.array(values, column.type)
    # Unlike `take` and `replace_with_mask`, slices work for every type.
    pieces = []
    start = 0
    for k in np.argsort(rows).tolist():
        pieces += [column[start : int(rows[k])], new[k : k + 1]]
        start = int(rows[k]) + 1
    return pa.concat_arrays([*pieces, column[start:]])


def _like(value: Any, like: Any) -> Any:
    """A value in the type of another cell of its column."""
    if isinstance(value, float):
        if isinstance(like, int | np.integer) and value.is_integer():
            return type(like)(value)
        if isinstance(like, Decimal):
            return Decimal(value).quantize(like) if like.is_finite() else Decimal(value)
        if isinstance(like, np.floating):
            return type(like)(value)
    if isinstance(value, str) and isinstance(like, complex | np.complexfloating):
        return complex(value)
    if isinstance(value, str) and isinstance(like, bytes):
        return value.encode()
    if isinstance(value, datetime) and hasattr(like, "to_timestamp"):  # a Period
        return type(like)(value, freq=like.freq)
    return value
