"""Recognise the points that are sample rows but for rounding."""

import numpy as np
from scipy.spatial import KDTree

from .._runtime.arrays import Array


class RowIndex:
    """Sample rows, looked up by their *keys*: coordinates in which rounding is even."""

    def __init__(self, rows: Array, keys: Array) -> None:
        self.rows, self._tree = rows, KDTree(keys)

    def find(self, keys: Array, tolerance: Array | float) -> Array:
        """The row within `tolerance` of each key in every coordinate, or -1."""
        reach = np.max(tolerance, initial=0)
        row = self._tree.query(keys, p=np.inf, distance_upper_bound=reach)[1]
        row[row == len(self.rows)] = -1
        row[(np.abs(self._tree.data[row] - keys) > tolerance).any(axis=1)] = -1
        return row

    def snap(self, points: Array, keys: Array, tolerance: float) -> Array:
        """`points`, with each that is a row replaced by that row."""
        row = self.find(keys, tolerance)
        return np.where(row[:, None] < 0, points, self.rows[row])
