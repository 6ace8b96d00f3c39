"""The directions that every search must try: the columns' axes, and tied planes.

A *tied plane* holds many rows, as a level of a dummy or of a count does. Beside its
normal the value has a dip so narrow that a descent steps over it. So these normals are
tried outright, and descents start from them, since a slight tilt can turn many of the
plane's rows out of the halfspace. Here an *axis* is any of the given normals.
"""

import numpy as np

from .._projection.bank import Bank
from .._projection.transport import Sample
from .._runtime.arrays import Array
from .best import Best, Candidates

# Quantiles kept of each projection. They only rule directions out.
MAX_QUANTILES = 4096
# A plane is tied if it holds this share of the rows...
MIN_TIED_SHARE = 0.04
# ...and at least this number of them.
MIN_TIED_ROWS = 4
# Projections this near, relative to their spread, are tied.
TIE_TOLERANCE = 1e-5
# A query this near to a tied plane, relative to the spread across it, can shed the
# plane's rows by a slight tilt.
TILT_REACH = 0.25


class Axes:
    """Unit `normals` (K, d) in standard coordinates, followed by their opposites."""

    def __init__(self, sample: Sample, normals: Array) -> None:
        self.sample = sample
        self.bank = Bank(sample, normals, mirror=True, max_quantiles=MAX_QUANTILES)
        self.directions = self.bank.directions  # (2 K, d)

        projections = np.sort(normals @ sample.columns[:, :MAX_QUANTILES], axis=1)
        medians = projections[:, projections.shape[1] // 2, None]
        spread = np.abs(projections - medians).mean(axis=1)
        is_tied = _shortest_span(projections) < TIE_TOLERANCE * spread

        self.is_tied = np.tile(is_tied, 2)
        self.has_ties = bool(is_tied.any())
        # Moving a query this far along an axis imitates what a tilt may gain. Minus
        # infinity puts every row in the halfspace, which rules an untied axis out.
        self._tilt_shift = np.tile(np.where(is_tied, TILT_REACH * spread, -np.inf), 2)

    def improve(self, best: Best) -> None:
        """Offer each axis that may be better than the best direction so far."""
        if best.sign > 0:
            owner, axis, _ = self.bank.rivals(best.queries, best.value, best.delta)
        else:
            axis = self.bank.highest(best.queries, best.delta).direction_index
            owner = np.arange(len(axis))
        best.offer(owner, self.directions[axis])

    def promising(self, best: Best, rows: Array) -> Candidates:
        """The tied axes from which a tilt may beat the best of the queries `rows`.

        They are sorted by query, and each query's likeliest axis comes first.
        """
        if len(rows) == 0 or not self.has_ties:
            return Candidates(rows[:0], self.directions[:0])
        queries = best.queries[rows]
        depth = best.depth[rows]

        if best.sign > 0:
            rivals = self.bank.rivals(queries, depth, best.delta, self._tilt_shift)
            owner, axis, hoped_depth = rivals
        else:
            # The lower depth is least on a tied plane itself, so nothing is shifted.
            lower_depth = 1 - self.bank.values(queries, best.delta)
            is_close = lower_depth < 2 * depth[:, None]
            owner, axis = np.nonzero(self.is_tied & is_close)
            hoped_depth = lower_depth[owner, axis]

        order = np.lexsort([hoped_depth, owner])
        return Candidates(rows[owner[order]], self.directions[axis[order]])


class NoAxes(Axes):
    """Stands in where the slabs are so wide that no axis has a dip."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.directions = np.empty((0, sample.d))
        self.has_ties = False

    def improve(self, best: Best) -> None:
        """There is nothing to offer."""


def _shortest_span(projections: Array) -> Array:
    """For sorted `projections` (K, n), the least span of enough rows for a tie."""
    n_axes, n = projections.shape
    n_tied = max(int(MIN_TIED_SHARE * n), MIN_TIED_ROWS)
    if n < n_tied:
        return np.full(n_axes, np.inf)
    spans = projections[:, n_tied - 1 :] - projections[:, : n - n_tied + 1]
    return spans.min(axis=1)
