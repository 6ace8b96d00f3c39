"""Recognise the points that are sample rows but for rounding."""

import numpy as np
from scipy.spatial import KDTree

from .._runtime.arrays import Array

# The index that stands for "this point is none of the rows". Real ones are >= 0.
NO_ROW = -1


class RowIndex:
    """Sample rows, looked up by their *keys*: coordinates in which rounding is even."""

    def __init__(self, rows: Array, keys: Array) -> None:
        self.rows = rows
        self._tree = KDTree(keys)

    def find(self, keys: Array, tolerance: Array | float) -> Array:
        """The row (m,) within `tolerance` of each key in every coordinate, or NO_ROW.

        `keys` is (m, d), and `tolerance` is a number or has the same shape.
        """
        widest = np.max(tolerance, initial=0)
        _, row = self._tree.query(keys, p=np.inf, distance_upper_bound=widest)
        row[row == len(self.rows)] = NO_ROW  # the tree found none

        errors = np.abs(self._tree.data[row] - keys)
        row[(errors > tolerance).any(axis=1)] = NO_ROW
        return row

    def snap(self, points: Array, keys: Array, tolerance: float) -> Array:
        """`points`, with each one whose key finds a row replaced by that row."""
        row = self.find(keys, tolerance)
        return np.where(row[:, None] == NO_ROW, points, self.rows[row])
