"""Expected values that could occur: within the column's range, and whole if it is."""

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import TEMPORAL
from .findings import Findings
from .roles import are_whole
from .table import ScreenedColumn, Table

# Times are rounded to the largest of these, in seconds, that the column keeps to.
TIME_UNITS = (86_400.0, 3600.0, 60.0, 1.0)


def made_possible(findings: Findings, table: Table) -> Findings:
    """A copy whose expected values and ranges are ones that their columns can hold."""
    findings = findings.take(np.arange(len(findings.rows)))
    for position in np.unique(findings.columns).tolist():
        column = table.columns[position]
        if column.is_category:
            continue
        cells = np.flatnonzero(findings.columns == position)
        is_right = table.is_reference & np.isfinite(column.numbers)
        is_right[findings.rows[cells]] = False
        right = column.numbers[is_right]
        if len(right) == 0:
            continue

        unit = _unit(column, right)
        if unit is not None:
            right = right[right % unit == 0]
        for values in findings.expected, findings.low, findings.high:
            rounded = values[cells]
            if unit is not None:
                rounded = unit * np.round(rounded / unit)
            values[cells] = rounded.clip(right.min(), right.max()) + 0.0  # not -0.0
    return findings


def is_as_expected(findings: Findings, table: Table) -> Array:
    """The findings whose value lies in the range of the like rows, after all."""
    values = np.empty(len(findings.rows))
    for position in np.unique(findings.columns).tolist():
        is_here = findings.columns == position
        values[is_here] = table.columns[position].numbers[findings.rows[is_here]]
    return (findings.low <= values) & (values <= findings.high)


def _unit(column: ScreenedColumn, values: Array) -> float | None:
    units = TIME_UNITS if column.reading.kind in TEMPORAL else (1.0,)
    return next((unit for unit in units if are_whole(values, unit)), None)
