"""Which rows a detector stores, and which it calibrates on.

All come from the front of one random order of the rows. The first `max_samples` are
*drawn*. The drawn rows are *stored* in the depth, except for far ones that would mask
one another. The scatter is estimated from the first of the drawn rows. With weights,
that order is a resample's, in which a row may come several times or not at all.
"""

from functools import cached_property

import numpy as np

from .._calibration.specs import Spec, StoredDepth
from .._runtime.arrays import Array
from .._runtime.masses import Chosen, RandomRows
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
    """The training `rows` of X in a random order, and what the views share of them.

    `contamination` is None for "auto". Every bulk judges the first rows of `judged`.
    """

    def __init__(self, X: Array, rows: RandomRows, contamination: float | None) -> None:
        self.X = X
        self.rows = rows
        self.judged, self._n_draws = rows.covering(X.shape[-1])
        self.contamination = contamination
        self._bulks: dict[tuple[int, int, float], Bulk] = {}

    def bulk(self, n_rows: int, size: int, max_support: float) -> Bulk:
        """The bulk of the first `size` rows, which judges at least `n_rows` rows."""
        judged = self.judged[: max(POPULATION_ROWS, n_rows)]
        support = _support(self.contamination, max_support)
        size = min(size, self._n_draws)
        key = (len(judged), size, support)
        if key not in self._bulks:
            _, originals = np.unique(judged, return_index=True)
            self._bulks[key] = Bulk(self.X[judged], size, support, np.sort(originals))
        return self._bulks[key]

    def share(self, is_marked: Array) -> float:
        """The share of the population that a bulk's mask marks."""
        positions, masses = self.rows.first(len(is_marked))
        return float(np.average(self.is_among(positions, is_marked), weights=masses))

    def is_among(self, positions: Array, is_marked: Array) -> Array:
        """Whether a bulk's mask marks the row at each of these `positions`."""
        return np.isin(positions, self.judged[: len(is_marked)][is_marked])

    def _usual_bulk(self) -> Bulk:
        return self.bulk(0, min(len(self.rows), SCATTER_ROWS), SUPPORT)

    @cached_property
    def _is_far_and_dense(self) -> Array:
        return clustered_rows(self._usual_bulk())

    @property
    def has_second_population(self) -> bool:
        """Whether the far clusters hold too many rows to be outliers."""
        most = max(MAX_CLUSTER_SHARE, (self.contamination or 0) + SPARE_SHARE)
        return self.share(self._is_far_and_dense) > most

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
        kept = self.is_among(positions, is_kept)
        if self.share(is_kept) < MIN_SUPPORT or not kept.any():
            return np.ones_like(kept)
        return kept

    def is_masking(self, bulk: Bulk, positions: Array) -> Array:
        """Mark the far rows, if there are enough to look deep among one another."""
        # The rows beyond the support can hold more than their share of any weight.
        if not FAR_SHARE < self.share(bulk.is_far) <= 1 - bulk.support:
            return np.zeros(len(positions), dtype=bool)

        # Rows with a placeholder, such as -9999, stay if they outnumber the
        # contamination. Otherwise nothing else would fall below their threshold.
        is_far = bulk.is_far
        placeholder_share = self.share(bulk.has_placeholder)
        if self.contamination is not None and placeholder_share > self.contamination:
            is_far = is_far & ~bulk.has_placeholder
        return self.is_among(positions, is_far)


class Subsample:
    """The first `size` rows of a `population`, for the depth of one `spec`.

    Attributes
    ----------
    stored : Chosen
    scatter_rows : Chosen
        All rows that the scatter may see.
    """

    def __init__(self, spec: Spec, population: Population, size: int) -> None:
        self.spec = spec
        self.population = population
        self.X = population.X
        self._size = size
        scatter_size = min(size, spec.max_scatter_rows or size)
        self.scatter_rows = population.rows.first(scatter_size)

        stored = population.rows.first(size)
        self._bulk: Bulk | None = None
        if spec.uses_bulk:
            self._bulk = population.bulk(size, scatter_size, spec.support)
            if (population.contamination or 0) > spec.max_cluster_share:
                stored = stored.where(
                    ~population.is_masking(self._bulk, stored.positions)
                )
        elif spec.needs_clean_rows:
            stored = stored.where(population.is_clean(stored.positions))

        # Masses are rounded in the order of the rows, which must then stay random.
        if size == len(population.rows) and stored.masses is None:
            stored = _in_own_order(stored)
        self.stored = stored.rescaled()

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
            judged = self.population.judged[: len(self._bulk.is_far)]
            scatter = self._bulk.scatter_without(is_unseen[judged])
            return spec.shape_scatter(scatter)
        if not spec.estimates_scatter:
            return None
        positions = self.scatter_rows.positions
        seen = self.scatter_rows.where(~is_unseen[positions]).rescaled()
        return spec.fold_scatter(self.X[seen.positions], seen.masses, len(positions))

    def lone_rows(self) -> Array:
        """The positions of the rows that alone differ from the others in a column."""
        if self._bulk is not None:
            return self.population.judged[self._bulk.lone.rows]
        positions = self.scatter_rows.positions
        if self.spec.seen_shift(len(self.X), self.X.shape[-1]) == 0:
            return positions[:0]  # no scale is learnt
        rows = self.X[positions]
        return positions[find_lone_cells(rows, fit_marginals(rows)).rows]

    def calibration_rows(self, count: int) -> Chosen:
        """`count` rows to calibrate on, in their own order if all are drawn.

        All drawn rows are among them, unless the depth is local and stores very many.
        """
        rows = self.population.rows
        if self.spec.is_local and count < self._size:
            return rows.first(count)
        if self._size == len(rows):
            return _in_own_order(rows.every)
        return rows.first(max(count, self._size))


def _in_own_order(chosen: Chosen) -> Chosen:
    return chosen.where(np.argsort(chosen.positions))


def _support(contamination: float | None, max_support: float) -> float:
    """The share of the rows on which the bulk is concentrated."""
    clean_share = 1.0 if contamination is None else 1 - contamination
    return np.clip(clean_share - SPARE_SHARE, MIN_SUPPORT, max_support)
