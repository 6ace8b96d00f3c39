"""Which rows a detector stores, and which it calibrates on.

All come from the front of one random order of the rows. The first `max_samples` are
*drawn*. The drawn rows are *stored* in the depth, except for far ones that would mask
one another. The scatter is estimated from the first of the drawn rows.
"""

from functools import cached_property

import numpy as np

from .._calibration.specs import Spec, StoredDepth
from .._runtime.arrays import Array
from .._scatter.bulk import SCATTER_ROWS, SUPPORT, Bulk
from .._scatter.clusters import clustered_rows
from .._scatter.factors import Scatter
from .._scatter.lone import find_lone_cells
from .._scatter.marginals import POPULATION_ROWS, fit_marginals

# The support of the bulk leaves out this share of the rows, besides the contamination.
SPARE_SHARE = 0.05
# A support of less than half the rows could be the outliers.
MIN_SUPPORT = 0.5
# Far rows are not stored if they are more than this share.
FAR_SHARE = 0.02
# Clusters of more rows than this, and than the contamination, are ordinary populations.
MAX_CLUSTER_SHARE = 0.3


class Population:
    """The training rows X in a random `order`, and what the views share of them.

    `contamination` is None for "auto".
    """

    def __init__(self, X: Array, order: Array, contamination: float | None) -> None:
        self.X = X
        self.order = order
        self.contamination = contamination
        self._bulks: dict[tuple[int, int, float], Bulk] = {}

    def bulk(self, n_rows: int, size: int, max_support: float) -> Bulk:
        """The bulk of the first `size` rows, which judges at least `n_rows` rows."""
        rows = self.order[: max(POPULATION_ROWS, n_rows)]
        support = _support(self.contamination, max_support)
        key = (len(rows), size, support)
        if key not in self._bulks:
            self._bulks[key] = Bulk(self.X[rows], size, support)
        return self._bulks[key]

    def _usual_bulk(self) -> Bulk:
        return self.bulk(0, min(len(self.X), SCATTER_ROWS), SUPPORT)

    @cached_property
    def _is_far_and_dense(self) -> Array:
        return clustered_rows(self._usual_bulk())

    @property
    def has_second_population(self) -> bool:
        """Whether the far clusters hold too many rows to be outliers."""
        most = max(MAX_CLUSTER_SHARE, (self.contamination or 0) + SPARE_SHARE)
        return bool(self._is_far_and_dense.mean() > most)

    @property
    def _is_clustered(self) -> Array:
        return self._is_far_and_dense & (not self.has_second_population)

    def is_unclustered(self, positions: Array) -> Array:
        """Which of the rows at these `positions` are known to be in no far cluster."""
        return self._unless_few(~self._is_clustered, positions)

    def is_clean(self, positions: Array) -> Array:
        """`is_unclustered`, and without a placeholder."""
        has_placeholder = self._usual_bulk().has_placeholder
        return self._unless_few(~self._is_clustered & ~has_placeholder, positions)

    def _unless_few(self, is_kept: Array, positions: Array) -> Array:
        """Which `positions` a mask of the leading rows keeps; all, if it keeps few."""
        kept = np.isin(positions, self.order[: len(is_kept)][is_kept])
        if is_kept.mean() < MIN_SUPPORT or not kept.any():
            return np.ones_like(kept)
        return kept


class Subsample:
    """The first `size` rows of a `population`, for the depth of one `spec`.

    The attributes `drawn`, `stored` and `scatter_rows` are positions in X.
    """

    def __init__(self, spec: Spec, population: Population, size: int) -> None:
        self.spec = spec
        self.population = population
        self.X = X = population.X
        self.order = population.order
        self.drawn = self.order[:size]
        self.stored = self.drawn
        self.scatter_rows = self.drawn[: spec.max_scatter_rows]

        self._bulk: Bulk | None = None
        contamination = population.contamination
        if spec.uses_bulk:
            self._bulk = population.bulk(size, len(self.scatter_rows), spec.support)
            if (contamination or 0) > spec.max_cluster_share:
                is_masking = _is_masking(self._bulk, contamination)
                self.stored = self.drawn[~is_masking[:size]]
        elif spec.needs_clean_rows:
            self.stored = self.drawn[population.is_clean(self.drawn)]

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
            judged = self.order[: len(self._bulk.is_far)]
            scatter = self._bulk.scatter_without(is_unseen[judged])
            return spec.shape_scatter(scatter)
        if not spec.estimates_scatter:
            return None
        seen_rows = self.X[self.scatter_rows[~is_unseen[self.scatter_rows]]]
        return spec.fold_scatter(seen_rows, len(self.scatter_rows))

    def lone_rows(self) -> Array:
        """The positions of the rows that alone differ from the others in a column."""
        if self._bulk is not None:
            return self.order[self._bulk.lone.rows]
        if self.spec.seen_shift(len(self.X), self.X.shape[-1]) == 0:
            return self.order[:0]  # no scale is learnt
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
