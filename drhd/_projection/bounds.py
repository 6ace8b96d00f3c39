"""A proof, without a search, that a query z has at least some depth.

Take any rows, with mean m and a variance of at most s² along every direction. Their
mean gap is at most r = |z - m|, so whatever the direction, their positive gaps have a
mean of at most (r + sqrt(r² + s²)) / 2 (Scarf, 1958). If they are k or more, and the
budget pays that for k rows, the depth is at least k / n. The rows nearest to z serve
well. In a weighted sample, k and the moments are by mass.
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, capped, dot, norm, slices
from .._runtime.limits import HORIZON

# The farthest rows would inflate s, so only the nearest KEPT_SHARE is used.
KEPT_SHARE = 0.97
# Room for the rounding of float32.
MARGIN = 1e-3
# One row in STRIDE tells how far the nearest ones extend, far quicker than all would.
STRIDE = 6
# With this many standard deviations to spare, that estimate nearly always holds k rows.
SPARE_DEVIATIONS = 1.5


class LowerBound:
    """The proof for a sample's `rows` (n, d), which must be in random order."""

    def __init__(self, rows: Array, masses: Array | None) -> None:
        self.n = len(rows)
        self._centre = np.median(rows, axis=0)
        centred = rows - self._centre
        lengths = norm(centred)
        is_kept = lengths <= min(np.quantile(lengths, KEPT_SHARE), HORIZON)
        kept = centred[is_kept]
        kept_masses = (
            np.ones((len(kept), 1)) if masses is None else masses[is_kept, None]
        )

        # Along no direction has any subset of these rows a larger sum of squares.
        factor = np.sqrt(kept_masses) * kept
        # The smaller of its two products has the same eigenvalues.
        if factor.shape[1] > len(factor):
            factor = factor.T
        self._largest_eigenvalue = np.linalg.eigvalsh(factor.T @ factor)[-1]
        # (x, |x|², 1) for each row x. Their sums give a subset's mean and variance.
        moments = np.column_stack([kept, dot(kept, kept), np.ones(len(kept))])
        self._moments = moments.astype(np.float32)
        self._weighted_moments = (kept_masses * moments).astype(np.float32)

    def exceeds(self, queries: Array, delta: float, level: float) -> Array:
        """A mask (m,) of the queries whose depth is proven to be above `level`."""
        is_proven = np.zeros(len(queries), dtype=bool)
        k = int(level * self.n + MARGIN) + 1
        if not 0 < k <= len(self._moments):
            return is_proven

        for part in slices(len(queries), 2 * CACHE // self.n):
            points = queries[part] - self._centre
            counts, means, spreads = self._nearest_rows(points, k)
            distances = norm(points - means) + MARGIN * np.sqrt(dot(means, means))
            cost = k * (distances + np.hypot(distances, spreads)) / 2
            is_affordable = cost * (1 + MARGIN) < delta * self.n
            is_proven[part] = (counts >= k) & is_affordable
        return is_proven

    def _nearest_rows(self, points: Array, k: int) -> tuple[Array, Array, Array]:
        """The mass (m,), mean (m, d) and s (m,) of about k rows near each point."""
        # |x|² - 2 <z, x> orders the rows x by their distance from z.
        lifted = np.column_stack([-2 * capped(points, HORIZON), np.ones(len(points))])
        squares = lifted.astype(np.float32) @ self._moments[:, :-1].T

        expected_rank = k / STRIDE
        rank = int(expected_rank + SPARE_DEVIATIONS * np.sqrt(expected_rank))
        rank = min(rank, (len(self._moments) - 1) // STRIDE)
        cutoff = np.partition(squares[:, ::STRIDE], rank)[:, rank, None]

        # As zeros and ones, the mask sums the near rows' moments in one product.
        is_near = np.less_equal(squares, cutoff, out=squares)
        sums = is_near @ self._weighted_moments
        counts = sums[:, -1]
        sums_of_squares = sums[:, -2]
        means = sums[:, :-2] / counts[:, None]

        # s² has two bounds, and the smaller one is taken.
        total_variances = (1 + MARGIN) * sums_of_squares / counts - dot(means, means)
        total_variances = np.maximum(total_variances, 0)
        variances = np.minimum(total_variances, self._largest_eigenvalue / counts)
        return counts, means, np.sqrt(variances)
