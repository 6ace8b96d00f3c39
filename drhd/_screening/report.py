"""The result of a screening as plain data, which is all that is shown or saved."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.arrays import Array


@dataclass(frozen=True)
class Report:
    """For c wrong cells in f flagged rows. Its fields are saved by their names."""

    # The table.
    table: Any  # a copy; None in a report that was saved by 0.3.0
    library: str | None  # as narwhals names it; None for an array
    n_rows: int
    names: list[Any]  # of all columns
    kinds: list[str]  # as they were read, such as "number"; empty if saved by 0.3.0
    unchecked: dict[int, str]  # the reason for each column that was not checked

    # The wrong cells, worst first, as arrays (c,). The last six hold objects.
    rows: Array
    columns: Array  # positions
    is_rival: Array  # the less likely of two cells of a row, of which one is wrong
    opponents: Array  # the column that a cell conflicts with, or -1
    reasons: Array
    values: Array
    expected: Array  # None where nothing is expected
    low: Array  # the range in like rows, or None
    high: Array
    replacements: Array  # the expected values, as the column would hold them

    # The flagged rows, in the order of their worst cells.
    flagged: Array  # (f,)
    depths: Array  # (f,), by the detector
    index: Any  # pandas' labels for them, or None
    # (f, checked columns), in standard deviations: 0 for a condition, NaN for a missing
    # cell.
    residuals: Array

    # The rows that stand apart. The cause may name the "measurement" in which they
    # differ most, and a "condition" with the "level" that "n_rows" of them have there.
    apart: Array
    apart_cause: dict[str, Any]

    @property
    def checked(self) -> list[int]:
        """The positions of the columns that were checked."""
        return [j for j in range(len(self.names)) if j not in self.unchecked]

    def places(self) -> Array:
        """For each wrong cell, the place of its row among the flagged ones."""
        order = np.argsort(self.flagged)
        return order[np.searchsorted(self.flagged, self.rows, sorter=order)]

    def row_labels(self, places: Array) -> list[Any]:
        """Some of the flagged rows by pandas' index, or else by position."""
        labels = self.flagged if self.index is None else self.index
        return labels[places].tolist()

    def column_label(self, position: int) -> str:
        name = self.names[position]
        return name if isinstance(name, str) else f"column {name}"
