"""Which rows a detector stores, and their scores by a fit that never saw them."""

from typing import Any

import numpy as np

from .._estimators.base import fitted_depth
from .._estimators.kinds import Kind
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .._scatter.bulk import Bulk
from .._scatter.donors import completed
from .._scatter.estimate import Scatter, fit_scatter
from .._scatter.marginals import POPULATION_ROWS

# The support leaves out this share of the rows, besides the contamination.
SPARE_SHARE = 0.05
# Far rows are not stored if they are more than this share.
FAR_SHARE = 0.02
# A scatter draws the rows that it has seen inward. From so many standard deviations of
# their distances on, calibration is cross-fitted.
SEEN_SHIFT = 0.04
FOLDS, MOST_FOLDS, FEWEST_ROWS = 5, 20, 10
# Groups are left out whatever the size of the sample, which must not thin much.
GROUP_FOLDS = 10


class Subsample:
    """The rows of X at the first `size` positions of a random `order`.

    A `contamination` of 0 stands for "auto".
    """

    def __init__(
        self, kind: Kind, X: Array, order: Array, size: int, contamination: float
    ) -> None:
        self.kind, self._X, self._order = kind, X, order
        self.drawn, self._table = order[:size], None
        self._fitted = order[: min(size, kind.scatter_rows)]
        self.stored = self.drawn
        if kind.is_tabular:
            support = np.clip(1 - contamination - SPARE_SHARE, 0.5, kind.support)
            population = X[order[: max(POPULATION_ROWS, size)]]
            self._table = Bulk(population, len(self._fitted), support)
            if contamination > kind.cleans_above:
                self.stored = self.drawn[
                    ~_masking_rows(self._table, contamination)[:size]
                ]
        if size == len(X):  # then they keep their own order
            self.drawn, self.stored = np.arange(size), np.sort(self.stored)

    def fit(self) -> tuple[Any, Array]:
        """The depth estimator, and the positions of the rows of its sample."""
        scatter = (
            None if self._table is None else self.kind.scatter_of(self._table, None)
        )
        return self.kind.fit_rows(self._X, self.stored, scatter)

    def calibrating(self, count: int) -> Array:
        """The positions of so many rows; or of all that are drawn, if those are few."""
        count = max(count, len(self.drawn) * (not self.kind.is_local))
        if count < len(self.drawn):
            return self._order[:count]
        return np.append(self.drawn, self._order[len(self.drawn) : count])

    def folds(self, groups: Array | None, calibrating: int) -> Array | None:
        """The fold of each row of X, or -1; None if cross-fitting is needless."""
        if groups is not None:
            _, first, which = np.unique(
                groups[self._order], return_index=True, return_inverse=True
            )
            numbers = np.argsort(np.argsort(first))[which] % GROUP_FOLDS
            return numbers[np.argsort(self._order)]
        n, d = len(self._fitted), self._X.shape[-1]
        # Calibrating rows that the scatter has not seen dilute the shift.
        if n < FEWEST_ROWS or self.kind.seen_shift(max(n, calibrating), d) < SEEN_SHIFT:
            return None
        # A fold must be small beside the rows that the columns leave to spare.
        count = FOLDS if n <= d else min(-(-FOLDS * n // (n - d)), MOST_FOLDS, n)
        folds = np.full(len(self._X), -1)
        folds[self._fitted] = np.arange(n) % count
        return folds

    def cross_fitted(
        self, folds: Array, rows: Array, grouped: bool, workers: Workers
    ) -> Array:
        """The depths of some `rows`, each by a scatter that never saw its fold."""
        # Unseen rows vouch for one another, so a fold also leaves the sample. But a
        # plain covariance of fewer rows makes them look farther by about as much.
        apart = grouped or self._table is not None
        scores = np.empty(len(rows))
        for k in np.unique(folds[rows]):
            is_held = folds[rows] == k
            stored = self.stored[(folds[self.stored] != k) | (k < 0) | (not apart)]
            scatter = self._scatter((folds[self._fitted] == k) & (k >= 0))
            blind = self.kind.fit_rows(
                self._X, stored if len(stored) else self.stored, scatter
            )[0]
            scores[is_held] = fitted_depth(blind).depths(
                self._X[rows[is_held]], workers, True
            )
        return scores

    def _scatter(self, is_unseen: Array) -> Scatter | None:
        if self._table is not None:
            return self.kind.scatter_of(self._table, np.flatnonzero(is_unseen))
        if not self.kind.estimates_scatter:
            return None
        seen, given = (
            completed(self._X[self._fitted[~is_unseen]]),
            self.kind.model.scatter,
        )
        scatter = fit_scatter(seen, given, self.kind.seed, len(self._fitted))
        return scatter._replace(repairs=())  # the fit on all rows has warned


def _masking_rows(table: Bulk, contamination: float) -> Array:
    """The far rows, if they are so many that they would be deep among one another.

    Rows with a code stay if they outnumber the contamination. Otherwise they would set
    a threshold that nothing else falls below.
    """
    stays = table.has_code & (table.has_code.mean() > contamination > 0)
    return table.is_far & ~stays & (table.is_far.mean() > FAR_SHARE)
