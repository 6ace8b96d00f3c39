"""What the other rows of a row's level say about it.

A *key* is a column whose values repeat, given as codes 0, 1, ... with -1 for a missing
cell. The median of a level's other rows predicts a measurement without any dummies, so
a key may have any number of levels. A row never counts toward its own prediction.
"""

import numpy as np
from scipy.sparse import csr_array

from ..._runtime.arrays import Array

# With fewer other rows, one wrong value would move their median.
FEWEST_OTHERS = 3


def level_medians(codes: Array, values: Array, is_reference: Array) -> Array:
    """For each row, the median of the other reference rows of its level, or NaN."""
    is_counted = is_reference & (codes >= 0) & ~np.isnan(values)
    counted = np.flatnonzero(is_counted)
    order = counted[np.lexsort((values[counted], codes[counted]))]
    sizes = np.bincount(codes[counted], minlength=codes.max() + 1)
    starts = np.cumsum(sizes) - sizes

    own_rank = np.full(len(codes), len(codes))  # beyond all, if the row is not counted
    own_rank[order] = np.arange(len(order)) - starts[codes[order]]
    others = sizes[codes] - is_counted
    rows = np.flatnonzero((codes >= 0) & (others >= FEWEST_OTHERS))

    medians = np.full(len(codes), np.nan)
    medians[rows] = 0.0
    for middle in (others[rows] - 1) // 2, others[rows] // 2:
        rank = np.where(middle < own_rank[rows], middle, middle + 1)
        medians[rows] += values[order[starts[codes[rows]] + rank]] / 2
    return medians


class LevelTest:
    """How much of the spread of some columns (n, m) is left within the levels of a key.

    The columns are centred, bounded, and may have missing cells.
    """

    def __init__(self, columns: Array) -> None:
        is_present = ~np.isnan(columns)
        values = np.where(is_present, columns, 0.0)
        self._terms = np.hstack([is_present, values, values**2])
        counts, sums, squares = np.split(self._terms.sum(axis=0), 3)
        self._total = squares - sums**2 / np.maximum(counts, 1)

    def share_left(self, codes: Array) -> Array:
        """(m,): the error of the mean of a level's other rows, over that of all."""
        n = len(codes)
        members = csr_array((np.ones(n), (codes + 1, np.arange(n))))
        counts, sums, squares = np.split(members @ self._terms, 3, axis=1)

        is_usable = counts > FEWEST_OTHERS
        is_usable[0] = False  # the rows whose key is missing
        counts = np.maximum(counts, 2)
        # Leaving a row out moves the mean away from it, by the factor k / (k - 1).
        within = (squares - sums**2 / counts) * (counts / (counts - 1)) ** 2
        left = np.where(is_usable, np.maximum(within, 0), squares).sum(axis=0)

        shares = np.ones(len(left))
        varies = self._total > 0
        shares[varies] = np.sqrt(left[varies] / self._total[varies])
        return shares
