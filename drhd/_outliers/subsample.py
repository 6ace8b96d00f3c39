"""Which rows a detector stores, and which it calibrates on.

All come from the front of one random order of the rows. The first `max_samples` are
*drawn*. The drawn rows are *stored* in the depth, except for far ones that would mask
one another. The scatter is estimated from the first of the drawn rows.
"""

import numpy as np

from .._calibration.specs import Spec, StoredDepth
from .._runtime.arrays import Array
from .._scatter.bulk import Bulk
from .._scatter.factors import Scatter
from .._scatter.lone import find_lone_cells
from .._scatter.marginals import POPULATION_ROWS, fit_marginals

# The support of the bulk leaves out this share of the rows, besides the contamination.
SPARE_SHARE = 0.05
# A support of less than half the rows could be the outliers.
MIN_SUPPORT = 0.5
# Far rows are not stored if they are more than this share.
FAR_SHARE = 0.02


class Subsample:
    """The rows of X at the first `size` positions of a random `order`.

    `contamination` is None for "auto". The attributes `drawn`, `stored` and
    `scatter_rows` are positions in X.
    """

    def __init__(
        self,
        spec: Spec,
        X: Array,
        order: Array,
        size: int,
        contamination: float | None,
    ) -> None:
        self.spec = spec
        self.X = X
        self.order = order
        self.drawn = order[:size]
        self.stored = self.drawn
        self.scatter_rows = self.drawn[: spec.max_scatter_rows]

        self._bulk: Bulk | None = None
        if spec.uses_bulk:
            self._population = order[: max(POPULATION_ROWS, size)]
            population = X[self._population]
            support = _support(contamination, spec.support)
            self._bulk = Bulk(population, len(self.scatter_rows), support)
            if (contamination or 0) > spec.max_cluster_share:
                is_masking = _is_masking(self._bulk, contamination)
                self.stored = self.drawn[~is_masking[:size]]

        if size == len(X):  # if all rows are drawn, they keep their own order
            self.drawn = np.arange(size)
            self.stored = np.sort(self.stored)

    def fit_depth(self) -> StoredDepth:
        """The depth of all stored rows."""
        scatter = None
        if self._bulk is not None:
            scatter = self.spec.shape_scatter(self._bulk.scatter())
        return self.spec.fit(self.X, self.stored, scatter)

    def scatter_without(self, is_unseen: Array) -> Scatter | None:
        """The scatter, without the rows of X that the mask (n,) leaves unseen.

        It is None where the depth will see to its scatter itself.
        """
        spec = self.spec
        if self._bulk is not None:
            scatter = self._bulk.scatter_without(is_unseen[self._population])
            return spec.shape_scatter(scatter)
        if not spec.estimates_scatter:
            return None
        seen_rows = self.X[self.scatter_rows[~is_unseen[self.scatter_rows]]]
        return spec.fold_scatter(seen_rows, len(self.scatter_rows))

    def lone_rows(self) -> Array:
        """The positions of the rows that alone differ from the others in a column."""
        if self._bulk is not None:
            return self._population[self._bulk.lone.rows]
        if not self.spec.estimates_scatter:
            return self.order[:0]
        rows = self.X[self.scatter_rows]
        return self.scatter_rows[find_lone_cells(rows, fit_marginals(rows)).rows]

    def calibration_rows(self, count: int) -> Array:
        """The positions of `count` rows to calibrate on.

        All drawn rows are among them, unless the depth is local and stores very many.
        """
        n_drawn = len(self.drawn)
        if self.spec.is_local and count < n_drawn:
            return self.order[:count]
        return np.append(self.drawn, self.order[n_drawn:count])


def _support(contamination: float | None, max_support: float) -> float:
    """The share of the rows on which the bulk is concentrated."""
    clean_share = 1.0 if contamination is None else 1 - contamination
    return np.clip(clean_share - SPARE_SHARE, MIN_SUPPORT, max_support)


def _is_masking(bulk: Bulk, contamination: float | None) -> Array:
    """Mark the far rows, if there are enough to look deep among one another."""
    if bulk.is_far.mean() <= FAR_SHARE:
        return np.zeros_like(bulk.is_far)

    # Rows with a placeholder, such as -9999, stay if they outnumber the contamination.
    # Otherwise they would set a threshold that nothing else falls below.
    has_placeholder = bulk.has_placeholder
    if contamination is not None and has_placeholder.mean() > contamination:
        return bulk.is_far & ~has_placeholder
    return bulk.is_far
