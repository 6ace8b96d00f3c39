"""Values that the reference never had, in a column where none was to be expected.

By Good and Turing's estimate, a fresh row has a new level about as often as a row of
the reference is alone with its own. So a new town is no finding among hundreds of
towns.
"""

import numpy as np

from .._runtime.arrays import Array
from .findings import Findings, findings_in

# A column's levels are complete if at most this share of the rows are alone with
# theirs.
ALONE_SHARE = 0.05


def new_values(position: int, numbers: Array, is_reference: Array) -> Findings:
    """The cells of a category, or of a constant column, whose value is new."""
    is_present = ~np.isnan(numbers)
    known, counts = np.unique(numbers[is_reference & is_present], return_counts=True)
    is_complete = len(known) > 0 and np.sum(counts == 1) <= ALONE_SHARE * counts.sum()
    is_new = is_complete & is_present & ~np.isin(numbers, known)
    expected = known[0] if len(known) == 1 else np.nan
    return findings_in(position, np.flatnonzero(is_new), "new", expected)
