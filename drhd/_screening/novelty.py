"""Values that the reference never had, in a column where none was to be expected.

By Good and Turing's estimate, the chance that a fresh row has a new level is about the
share of the reference's rows whose level occurs only once. So a new town is no finding
among hundreds of towns.
"""

import numpy as np

from .._runtime.arrays import Array
from .findings import Findings, findings_in

# The levels are complete if those that occur once hold at most this share of the rows.
ALONE_SHARE = 0.05


def new_values(position: int, numbers: Array, is_reference: Array) -> Findings:
    """The cells of a category, or of a constant or empty column, whose value is new."""
    is_present = ~np.isnan(numbers)
    known, counts = np.unique(numbers[is_reference & is_present], return_counts=True)
    is_complete = np.sum(counts == 1) <= ALONE_SHARE * counts.sum()
    if not is_complete:
        return findings_in(position, np.zeros(0, dtype=np.intp), "new")

    is_new = is_present & ~np.isin(numbers, known)
    expected = known[0] if len(known) == 1 else np.nan
    return findings_in(position, np.flatnonzero(is_new), "new", expected)
