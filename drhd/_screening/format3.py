"""A `Screening` that was saved by 0.3.0, which blamed one cell in each far row."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import as_object_array
from .report import Report


class Finding(NamedTuple):
    """A flagged row, as it was saved."""

    row: int
    depth: float
    column: Any
    value: Any
    expected: Any


class Cells(NamedTuple):
    """The flagged rows' cells, as they were saved."""

    blamed: Array
    residuals: Array
    expected: Array


def report_of_format3(state: dict[str, Any]) -> Report:
    """The same findings as a `Report`. The table itself was not saved."""
    findings: list[Finding] = state["_findings"]
    kept = state["_names"]
    dropped = state["model"][0].dropped_
    rows = np.array([finding.row for finding in findings], dtype=np.intp)
    expected = as_object_array([finding.expected for finding in findings])
    nothing = np.full(len(rows), None)
    return Report(
        table=None,
        library=state["_library"],
        n_rows=state["_size"],
        names=[*kept, *dropped],
        kinds=[],
        unchecked=dict(enumerate(dropped.values(), start=len(kept))),
        rows=rows,
        columns=state["_cells"].blamed,
        is_rival=np.zeros(len(rows), dtype=bool),
        opponents=np.full(len(rows), -1),
        reasons=np.full(len(rows), "far", dtype=object),
        values=as_object_array([finding.value for finding in findings]),
        expected=expected,
        low=nothing,
        high=nothing,
        replacements=expected,
        flagged=rows,
        depths=np.array([finding.depth for finding in findings], dtype=float),
        index=state["_index"],
        residuals=state["_cells"].residuals,
        apart=rows[:0],
        apart_cause={},
    )
