"""A report's lines as a data frame, of the library that came in."""

from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._runtime.arrays import Array
from .report import Report

LIBRARIES = ("pandas", "polars", "pyarrow")


def cell_frame(report: Report) -> Any:
    """A line for each wrong cell."""
    library = _library(report)
    lines = {"row": report.rows.astype(np.int64)}
    lines["column"] = _names(report, report.columns, library)
    lines |= _values({"value": report.values, "expected": report.expected}, library)
    lines |= _values({"low": report.low, "high": report.high}, library)
    lines["reason"] = report.reasons.astype(object if library == "pandas" else str)
    return _frame(lines, library, report, report.places())


def row_frame(report: Report) -> Any:
    """A line for each flagged row, with its worst cell, from the least depth up."""
    library = _library(report)
    places = np.argsort(report.depths, kind="stable")
    _, worst_cells = np.unique(report.places(), return_index=True)
    cells = worst_cells[places]

    lines = {"row": report.flagged[places].astype(np.int64)}
    lines["depth"] = report.depths[places]
    lines["column"] = _names(report, report.columns[cells], library)
    fields = {"value": report.values[cells], "expected": report.expected[cells]}
    lines |= _values(fields, library)
    return _frame(lines, library, report, places)


def _library(report: Report) -> str:
    if report.library is not None:
        return report.library
    for library in LIBRARIES:
        if find_spec(library) is not None:
            return library
    raise ImportError("A report's frames need pandas, polars or pyarrow. Install one.")


def _names(report: Report, positions: Array, library: str) -> Array:
    names = [report.names[j] for j in positions.tolist()]
    if all(isinstance(name, int) for name in report.names):
        return np.array(names, dtype=int)
    if library == "pandas":
        return np.fromiter(names, dtype=object, count=len(names))
    return np.array(names, dtype=str)


def _values(fields: dict[str, Array], library: str) -> dict[str, Any]:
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
            texts = [None if value is None else str(value) for value in values]
            series = nw.new_series(name, texts, nw.String, backend=library)  # type: ignore[arg-type]
        columns[name] = series
    return columns


def _frame(lines: dict[str, Any], library: str, report: Report, places: Array) -> Any:
    """The frame, with pandas' index of the flagged rows at these `places`."""
    frame = nw.from_dict(lines, backend=library).to_native()  # type: ignore[arg-type]
    return frame if report.index is None else frame.set_axis(report.index[places])
