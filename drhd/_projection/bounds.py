"""A proof, without a search, that a query has at least some depth.

Take any k rows, with mean m and a variance of at most s² along every direction. Their
mean gap is at most r = |z - m|, so whatever the direction, their positive gaps have a
mean of at most (r + sqrt(r² + s²)) / 2 (Scarf, 1958). If the budget pays that for all
of them, the depth is at least k / n. The rows nearest to z serve well.
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, capped, dot, norm, slices
from .._runtime.limits import HORIZON

# The farthest rows would inflate s, so only this share is used.
TAME = 0.97
# Room for the rounding of float32.
MARGIN = 1e-3
# One row in so many tells how far the nearest reach, which is far quicker than all.
STRIDE = 6


class LowerBound:
    def __init__(self, rows: Array) -> None:
        """`rows` must be in random order."""
        self.n, self._centre = len(rows), np.median(rows, axis=0)
        lengths = norm(rows := rows - self._centre)
        rows = rows[lengths <= min(np.quantile(lengths, TAME), HORIZON)]
        self._greatest = np.linalg.eigvalsh(rows.T @ rows)[-1]
        terms = np.column_stack([rows, dot(rows, rows), np.ones(len(rows))])
        self._terms = terms.astype(np.float32)

    def exceeds(self, queries: Array, delta: float, level: float) -> Array:
        """Where this is True the depth is above `level`. Elsewhere it may be."""
        proven, k = np.zeros(len(queries), dtype=bool), int(level * self.n + MARGIN) + 1
        if not 0 < k <= len(self._terms):
            return proven
        # So many standard deviations to spare nearly always give k rows.
        few = min(
            int(k / STRIDE + 1.5 * np.sqrt(k / STRIDE)),
            (len(self._terms) - 1) // STRIDE,
        )
        for part in slices(len(queries), 2 * CACHE // self.n):
            points = queries[part] - self._centre
            lifted = np.column_stack(
                [-2 * capped(points, HORIZON), np.ones(len(points))]
            )
            squares = lifted.astype(np.float32) @ self._terms[:, :-1].T
            edge = np.partition(squares[:, ::STRIDE], few)[:, few, None]
            sums = np.less_equal(squares, edge, out=squares) @ self._terms
            counts, means = sums[:, -1], sums[:, :-2] / sums[:, -1:]
            total = (1 + MARGIN) * sums[:, -2] / counts - dot(means, means)
            spread = np.sqrt(np.minimum(np.maximum(total, 0), self._greatest / counts))
            reach = norm(points - means) + MARGIN * np.sqrt(dot(means, means))
            cost = k * (reach + np.hypot(reach, spread)) / 2
            proven[part] = (counts >= k) & (cost * (1 + MARGIN) < delta * self.n)
        return proven
