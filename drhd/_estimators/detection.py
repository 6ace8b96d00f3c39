"""Which rows a detector stores, and their scores by a scatter that never saw them."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .._scatter.donors import completed
from .._scatter.estimate import Scatter, fit_scatter, is_estimated
from .._scatter.table import Table
from .base import fitted_depth
from .kinds import Kind

# The support leaves out this share of the rows, besides the contamination.
SPARE_SHARE = 0.05
# Far rows are not stored if they are more than this share.
FAR_SHARE = 0.02
# A scatter draws the rows that it has seen inward, by about d^1.5 / n standard
# deviations of their distances. From so much on, calibration is cross-fitted.
SEEN_SHIFT = 0.04
FOLDS, MOST_FOLDS, FEWEST_ROWS = 5, 20, 10


class Draw:
    """The first `size` rows of a `population` in random order.

    A `contamination` of 0 stands for "auto".
    """

    def __init__(
        self, kind: Kind, population: Array, size: int, contamination: float
    ) -> None:
        self.kind, self.rows = kind, population[:size]
        self.is_stored, self._table = np.ones(size, dtype=bool), None
        if kind.is_tabular:
            support = np.clip(1 - contamination - SPARE_SHARE, 0.5, kind.support)
            self._table = Table(population, size, support)
            if contamination > kind.cleans_above:
                self.is_stored = ~_masking_rows(self._table, contamination)[:size]

    def scatter(self, unseen: Array | None = None) -> Scatter | None:
        """The scatter without the rows `unseen`; None if a depth can fit its own."""
        if self._table is not None:
            return self.kind.scatter_of(self._table, unseen)
        if unseen is None:
            return None
        seen, given = (
            completed(np.delete(self.rows, unseen, axis=0)),
            self.kind.model.scatter,
        )
        scatter = fit_scatter(seen, given, self.kind.seed, len(self.rows))
        return scatter._replace(repairs=())  # the fit on all rows has warned

    def cross_fitted(self, workers: Workers) -> Array | None:
        """Each row's depth by a scatter that never saw it; None if that is needless."""
        n, d = self.rows.shape
        is_needed = n >= FEWEST_ROWS and d**1.5 / n >= SEEN_SHIFT
        if not (is_needed and is_estimated(self.kind.model.scatter)):
            return None
        # A fold must be small beside the rows that the columns leave to spare.
        count = FOLDS if n <= d else min(-(-FOLDS * n // (n - d)), MOST_FOLDS, n)
        scores = np.empty(n)
        for fold in (np.arange(k, n, count) for k in range(count)):
            blind = self.kind.fit(self.rows[self.is_stored], self.scatter(fold))
            scores[fold] = fitted_depth(blind).depths(self.rows[fold], workers, True)
        return scores


def _masking_rows(table: Table, contamination: float) -> Array:
    """The far rows, if they are so many that they would be deep among one another.

    Rows with a code stay if they outnumber the contamination. Otherwise they would set
    a threshold that nothing else falls below.
    """
    stays = table.has_code & (table.has_code.mean() > contamination > 0)
    return table.is_far & ~stays & (table.is_far.mean() > FAR_SHARE)
