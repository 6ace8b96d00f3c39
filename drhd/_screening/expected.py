"""Expected values that could occur: in the column's range, and rounded as it is."""

from collections.abc import Callable

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import TEMPORAL
from .._tables.times import DAY
from .findings import Findings
from .table import Table

# Times are rounded to the largest of these, in seconds, that the column keeps to.
TIME_UNITS = (86_400.0, 3600.0, 60.0, 1.0)
# Numbers are rounded to the fewest decimals that it keeps to, up to this many.
MOST_DECIMALS = 4
# It keeps to a rounding if this share of its values do, so a few errors do not matter.
ROUND_SHARE = 0.95
# A time this share of a day from the expected one, the other way round, is near to it.
MIDNIGHT_SHARE = 0.15

Rounding = Callable[[Array], Array]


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

        with np.errstate(over="ignore"):
            rounded = rounding_of(column.reading.kind, right)
            right = right[rounded(right) == right]
            for values in findings.expected, findings.low, findings.high:
                possible = rounded(values[cells]).clip(right.min(), right.max())
                values[cells] = possible + 0.0  # which turns -0.0 into 0.0
    return findings


def is_across_midnight(findings: Findings, table: Table) -> Array:
    """The times of day that are near to what was expected, but on another day."""
    is_across = np.zeros(len(findings.rows), dtype=bool)
    for position in np.unique(findings.columns).tolist():
        column = table.columns[position]
        if column.reading.kind == "time":
            is_here = findings.columns == position
            times = column.numbers[findings.rows[is_here]]
            miss = np.abs(times - findings.expected[is_here])
            is_across[is_here] = miss > (1 - MIDNIGHT_SHARE) * DAY
    return is_across


def is_as_expected(findings: Findings, table: Table) -> Array:
    """The findings whose value lies in the range of the like rows, after all."""
    values = np.empty(len(findings.rows))
    for position in np.unique(findings.columns).tolist():
        is_here = findings.columns == position
        values[is_here] = table.columns[position].numbers[findings.rows[is_here]]
    return (findings.low <= values) & (values <= findings.high)


def rounding_of(kind: str, values: Array) -> Rounding:
    """The coarsest rounding that leaves nearly all of the values as they are."""
    if kind in TEMPORAL:
        roundings = [_to_multiples(unit) for unit in TIME_UNITS]
    else:
        roundings = [_to_decimals(count) for count in range(MOST_DECIMALS + 1)]

    # A heavy tie, such as zero, says nothing of the other values' digits.
    nonzero = values[values != 0] if values.any() else values
    for rounded in roundings:
        if np.mean(rounded(nonzero) == nonzero) >= ROUND_SHARE:
            return rounded
    return np.asarray


def _to_multiples(unit: float) -> Rounding:
    return lambda values: unit * np.round(values / unit)


def _to_decimals(count: int) -> Rounding:
    return lambda values: np.round(values, count)
