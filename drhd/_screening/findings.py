"""What every check returns: some wrong cells, as arrays."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arrays import Array

REASONS = ("far", "placeholder", "unreadable", "spelling", "conflict", "new")
# A far number's severity is in standard deviations. These place the other findings
# among them: text that is surely wrong comes before a number that barely is.
SEVERITIES = {
    "placeholder": 15.0,
    "unreadable": 15.0,
    "spelling": 10.0,
    "conflict": 8.0,
    "new": 8.0,
    "far": 8.0,
}


class Findings(NamedTuple):
    """Arrays with an entry for each cell. Values are in the columns' own numbers."""

    rows: Array
    columns: Array  # positions in the table
    reasons: Array  # indices into REASONS
    expected: Array  # NaN where nothing is expected
    low: Array  # the range in like rows, or NaN
    high: Array
    severities: Array
    is_rival: Array  # the less likely of two cells of a row, of which one is wrong
    opponents: Array  # the column that a cell conflicts with, or -1

    def take(self, index: Array) -> "Findings":
        """A copy of the findings at these indices, or where this mask holds."""
        return Findings(*(array[index] for array in self))

    def have_reason(self, *reasons: str) -> Array:
        return np.isin(self.reasons, [REASONS.index(reason) for reason in reasons])


def findings_in(
    column: int,
    rows: Array,
    reason: str,
    expected: ArrayLike = np.nan,
    low: ArrayLike = np.nan,
    high: ArrayLike = np.nan,
    severities: ArrayLike | None = None,
) -> Findings:
    """Findings in one column. A scalar argument holds for all the rows."""
    if severities is None:
        severities = SEVERITIES[reason]
    count = len(rows)
    return Findings(
        rows=rows,
        columns=np.full(count, column),
        reasons=np.full(count, REASONS.index(reason)),
        expected=np.full(count, expected, dtype=float),
        low=np.full(count, low, dtype=float),
        high=np.full(count, high, dtype=float),
        severities=np.full(count, severities, dtype=float),
        is_rival=np.zeros(count, dtype=bool),
        opponents=np.full(count, -1),
    )


def is_unsettled(cells: Any) -> Array:
    """Mark both cells of each conflict that its row does not settle.

    `cells` are `Findings`, or a report, which has the same arrays.
    """
    width = max(cells.columns.max(initial=0), cells.opponents.max(initial=0)) + 1
    is_second = cells.is_rival & (cells.opponents >= 0)
    firsts = (cells.rows * width + cells.opponents)[is_second]
    return is_second | np.isin(cells.rows * width + cells.columns, firsts)


def joined(batches: list[Findings]) -> Findings:
    """All findings, by row. A cell that is found twice keeps its first finding."""
    # An empty batch gives each field its type, even if there is no other batch.
    nothing = findings_in(0, np.zeros(0, dtype=np.intp), "far")
    fields = zip(nothing, *batches, strict=True)
    findings = Findings(*(np.concatenate(arrays) for arrays in fields))

    n_columns = findings.columns.max(initial=0) + 1
    cells = findings.rows * n_columns + findings.columns
    _, first = np.unique(cells, return_index=True)
    return findings.take(first)
