"""The directions that every search must try: the columns' axes, and tied planes."""

import numpy as np

from .._projection.bank import Bank
from .._projection.transport import Sample
from .._runtime.arrays import Array
from .best import Best

# Quantiles kept of each projection. They only rule directions out.
QUANTILES = 4096
# A plane is tied if it holds this share of the rows, and so many.
TIED, TIED_ROWS = 0.04, 4
# Projections this near, relative to their spread, are tied.
SAME = 1e-5
# A query this near to a tied plane, relative to the spread across it, can shed the
# plane's rows by a slight tilt.
NEAR = 0.25


class Axes:
    """Unit `normals` (K, d) in standard coordinates, and their opposites."""

    def __init__(self, sample: Sample, normals: Array) -> None:
        self.sample = sample
        self.bank = Bank(sample, normals, mirror=True, most=QUANTILES)
        self.directions = self.bank.directions
        heights = np.sort(normals @ sample.columns[:, :QUANTILES], axis=1)
        n = heights.shape[1]
        spread = np.abs(heights - heights[:, n // 2, None]).mean(axis=1)
        last = max(int(TIED * n), TIED_ROWS) - 1
        spans = heights[:, last:] - heights[:, : max(n - last, 0)]
        self.is_tied = np.tile(spans.min(axis=1, initial=np.inf) < SAME * spread, 2)
        self.has_ties = bool(self.is_tied.any())
        self._shift = np.where(self.is_tied, NEAR * np.tile(spread, 2), -np.inf)

    def improve(self, best: Best) -> None:
        """Offer each axis that may be better than the best direction so far."""
        if best.sign > 0:
            owner, which, _ = self.bank.rivals(best.queries, best.value, best.delta)
        else:
            values = self.bank.values(best.queries, best.delta)
            owner, which = np.arange(len(values)), values.argmax(axis=1)
        best.offer(owner, self.directions[which])

    def promising(self, best: Best, rows: Array) -> tuple[Array, Array]:
        """(query, tied axis) where a tilt may beat the best, the likeliest first."""
        if not (len(rows) and self.is_tied.any()):
            return rows[:0], self.directions[:0]
        queries, depth = best.queries[rows], best.depth[rows]
        if best.sign > 0:
            owner, which, hoped = self.bank.rivals(
                queries, depth, best.delta, self._shift
            )
        else:  # the lower depth is least on a tied plane itself
            lower = 1 - self.bank.values(queries, best.delta)
            owner, which = np.nonzero(self.is_tied & (lower < 2 * depth[:, None]))
            hoped = lower[owner, which]
        order = np.lexsort([hoped, owner])
        return rows[owner[order]], self.directions[which[order]]
