"""A report's lines as a data frame, of the library that came in."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._runtime.arrays import Array
from .._tables.frames import as_frame
from .report import Report

LIBRARIES = ("pandas", "polars", "pyarrow")


def cell_frame(report: Report) -> Any:
    """A line for each wrong cell."""
    library = report.library or _installed_library()
    lines = {"row": report.rows.astype(np.int64)}
    lines["column"] = names_at(report.names, report.columns, library)
    fields = {"value": report.values, "expected": report.expected}
    lines |= value_columns(fields, library)
    lines |= value_columns({"low": report.low, "high": report.high}, library)
    lines["reason"] = texts(report.reasons, library)
    return make_frame(lines, library, _index(report, report.places()))


def row_frame(report: Report) -> Any:
    """A line for each flagged row, with its worst cell, from the least depth up."""
    library = report.library or _installed_library()
    places = np.argsort(report.depths, kind="stable")
    _, worst_cells = np.unique(report.places(), return_index=True)
    cells = worst_cells[places]

    lines = {"row": report.flagged[places].astype(np.int64)}
    lines["depth"] = report.depths[places]
    lines["column"] = names_at(report.names, report.columns[cells], library)
    fields = {"value": report.values[cells], "expected": report.expected[cells]}
    lines |= value_columns(fields, library)
    return make_frame(lines, library, _index(report, places))


def _index(report: Report, places: Array) -> Any:
    """pandas' labels of the flagged rows at these `places`, or None."""
    return None if report.index is None else report.index[places]


def library_of(X: Any) -> str:
    """The library of a table, as narwhals names it; for an array, any that is there."""
    frame = as_frame(X)
    return _installed_library() if frame is None else frame.implementation.value


def _installed_library() -> str:
    for library in LIBRARIES:
        if find_spec(library) is not None:
            return library
    raise ImportError("A report's frames need pandas, polars or pyarrow. Install one.")


def texts(words: Array, library: str) -> Any:
    """A column of text. NumPy's own would need pyarrow to reach polars."""
    if library == "pandas":
        return words.astype(object)
    return nw.new_series("", words.tolist(), nw.String, backend=library)  # type: ignore[arg-type]


def names_at(all_names: list[Any], positions: Array, library: str) -> Any:
    """A column with the names of the table's columns at these positions."""
    names = [all_names[j] for j in positions.tolist()]
    if all(isinstance(name, int) for name in all_names):
        return np.array(names, dtype=int)
    if library == "pandas":
        return np.fromiter(names, dtype=object, count=len(names))
    return texts(np.array(names, dtype=str), library)


def value_columns(fields: dict[str, Array], library: str) -> dict[str, Any]:
    """Columns of floats if all values are floats; else of objects (pandas) or text."""
    types = {type(value) for values in fields.values() for value in values}
    are_floats = types <= {float, type(None)}
    if library == "pandas":
        dtype = float if are_floats else object
        return {name: values.astype(dtype) for name, values in fields.items()}

    columns = {}
    for name, values in fields.items():
        if are_floats:
            series = nw.new_series(name, values.tolist(), nw.Float64, backend=library)  # type: ignore[arg-type]
        else:
            words = [None if value is None else str(value) for value in values]
            series = nw.new_series(name, words, nw.String, backend=library)  # type: ignore[arg-type]
        columns[name] = series
    return columns


def make_frame(lines: dict[str, Any], library: str, index: Any) -> Any:
    """The frame of these columns, with pandas' `index` unless that is None."""
    columns = {
        name: column.to_native() if isinstance(column, nw.Series) else column
        for name, column in lines.items()
    }
    module = import_module(library)
    frame = module.table(columns) if library == "pyarrow" else module.DataFrame(columns)
    return frame if index is None else frame.set_axis(index)
