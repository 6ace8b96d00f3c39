"""Depths in which a query that is a sample row does not count itself."""

import numpy as np
from scipy.spatial import KDTree

from .._kernel.frame import column_scales
from .._kernel.rows import Array
from .base_depth import BaseDepth
from .units import column_medians, difference

# A query this near a row in every column, in that column's scale, is that row:
# a pipeline's fit_transform and transform can differ by rounding.
SAME = 1e-7
SAME_IN_FLOAT32 = 1e-4
# Roughly the most that a fresh query risks being taken for a row.
CHANCE = 1e-3


class LeaveOneOut:
    """Derived from a fitted depth, and never saved. Its methods are tasks."""

    def __init__(self, depth: BaseDepth) -> None:
        self.engine, self.radius = depth._engine, depth._radius
        self.sample = depth.sample_
        self._centre = column_medians(self.sample)
        scales = column_scales(difference(self.sample, self._centre))
        self._scales = np.maximum(scales + 1e-8 * np.abs(self._centre), 1e-300)
        self._tree = KDTree(self._keys(self.sample))

    def block_size(self) -> int:
        return self.engine.block_size(self.radius)

    def _keys(self, points: Array) -> Array:
        """Coordinates in which rounding has one size, even far from the centre."""
        with np.errstate(over="ignore"):
            scaled = difference(points, self._centre) / self._scales
        return np.arcsinh(scaled.clip(-1e300, 1e300))

    def explain(self, block: Array) -> tuple[Array, Array]:
        """Depths and directions.

        A row is in all its own halfspaces, so the others get the whole budget, and its
        depth among them is (n D_{delta (n - 1) / n} - 1) / (n - 1).
        """
        n, d = self.sample.shape
        tolerance = SAME_IN_FLOAT32 if block.dtype == np.float32 else SAME
        tolerance = min(tolerance, (CHANCE / n) ** (1 / d))
        keys = self._keys(block)
        row = self._tree.query(keys, p=np.inf, distance_upper_bound=tolerance)[1]
        stored = (row < n) & (n > 1)

        depth, direction = np.empty(len(block)), np.empty(block.shape)
        if stored.any():
            rows, radius = self.sample[row[stored]], self.radius * (n - 1) / n
            found, direction[stored] = self.engine.explain(rows, radius)
            mass = n * found if radius > 0 else np.round(n * found)
            depth[stored] = np.clip((mass - 1) / (n - 1), 0, 1)
        if (fresh := ~stored).any():
            depth[fresh], direction[fresh] = self.engine.explain(
                block[fresh], self.radius
            )
        return depth, direction

    def depth(self, block: Array) -> tuple[Array]:
        return self.explain(block)[:1]
