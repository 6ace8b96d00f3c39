"""A proof, without a search, that a query has at least some depth.

Take any k rows, with mean m and a variance of at most s² along every direction. Their
mean gap is at most r = |z - m|, so whatever the direction, their positive gaps have a
mean of at most (r + sqrt(r² + s²)) / 2 (Scarf, 1958). If the budget pays that for all
of them, the depth is at least k / n. The rows that lie farthest toward z serve best.
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, capped, norm, slices
from .._runtime.limits import HORIZON

# The farthest rows would inflate s, so only this share is used.
TAME = 0.97
# Room for the rounding of float32.
MARGIN = 1e-3


class LowerBound:
    def __init__(self, rows: Array) -> None:
        self.n, self._centre = len(rows), np.median(rows, axis=0)
        lengths = norm(rows - self._centre)
        tame = (rows - self._centre)[
            lengths <= min(np.quantile(lengths, TAME), HORIZON)
        ]
        self._rows = tame.astype(np.float32)
        self._squares = np.linalg.eigvalsh(tame.T @ tame)[-1]

    def exceeds(self, queries: Array, delta: float, level: float) -> Array:
        """Where this is True the depth is above `level`. Elsewhere it may be."""
        proven, k = np.zeros(len(queries), dtype=bool), int(level * self.n + MARGIN) + 1
        if not 0 < k <= len(self._rows):
            return proven
        for part in slices(len(queries), 4 * CACHE // self.n):
            points = queries[part] - self._centre
            heights = capped(points, 1).astype(np.float32) @ self._rows.T
            is_top = heights >= np.partition(heights, -k, axis=1)[:, -k, None]
            weights = is_top.astype(np.float32)
            counts = weights.sum(axis=1)
            reach = norm(points - weights @ self._rows / counts[:, None])
            cost = k * (reach + np.hypot(reach, np.sqrt(self._squares / counts))) / 2
            proven[part] = cost * (1 + MARGIN) < delta * self.n
        return proven
