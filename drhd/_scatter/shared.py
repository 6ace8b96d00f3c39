"""One scatter for all classes, as in linear discriminant analysis.

Each column is put in its robust scale and clipped at MAX_CELL scales. With r_i the
residual of row i from the mean of its class, the scatter of n rows in d columns is

    S = (sum_i r_i r_i' + d T) / (n + d),

where T is the diagonal matrix of the columns' variances within the classes. So T has
the weight of d rows, and S is regular even with more columns than rows.

A row looks nearer to its class than a fresh one would, since it has pulled the mean and
stretched the scatter. Both can be undone in closed form. Without row i of a class of m
rows, its residual is c r_i, where c = m / (m - 1), and the sum loses c r_i r_i'. So by
the Sherman-Morrison formula, in coordinates where S = I, the squared length of any
vector v grows by

    c <v, r_i>² / (n + d - c |r_i|²).

If the scatter has seen k copies of the row, then c = m / (m - k), and k c takes its
place in the sum and in that formula.
"""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array, dot
from .._runtime.limits import SMALLEST
from . import low_rank
from .completion import Completion
from .factors import Scatter
from .low_rank import Factor, LowRank
from .marginals import Marginals, scaled
from .missing import filled

# Cells are clipped this many scales from the median, so that none owns the scatter.
MAX_CELL = 6.0
# In squared scales. A column that is constant within each class has this variance.
MIN_VARIANCE = 1e-3
# Rounding and filled missing cells must not let one row account for all of a direction.
MAX_LEVERAGE = 0.999


class LeftOutDistances(NamedTuple):
    """Squared distances (m, k) of fitted rows from the means of the classes."""

    of_mean: Array  # with each row left out of the mean of its class
    of_both: Array  # and out of the scatter too

    def log_depth_shifts(self) -> Array:
        """The change (m, k) in leave-one-out log depths, had the scatter not seen them.

        That matters away from a class's centre, where depth falls as 1 / distance.
        """
        return np.log((self.of_mean + SMALLEST) / (self.of_both + SMALLEST)) / 2


class SharedScatter(NamedTuple):
    """The means of k classes and their one scatter, in the clipped, scaled columns."""

    centre: Array  # (d,), in the user's units
    scales: Array  # (d,), likewise
    means: Array  # (k, d)
    class_sizes: Array  # (k,)
    whitening: Factor  # (d, d)

    def to_saved(self) -> dict[str, Any]:
        return self._asdict() | {"whitening": low_rank.to_saved(self.whitening)}

    @staticmethod
    def from_saved(saved: dict[str, Any]) -> "SharedScatter":
        whitening = low_rank.from_saved(saved["whitening"])
        return SharedScatter(**saved)._replace(whitening=whitening)

    def standard(self, rows: Array) -> Array:
        """The rows (m, d) in the clipped, scaled columns."""
        return _clipped(rows, self.centre, self.scales)

    def class_scatters(self) -> list[Scatter]:
        """The scatter in the user's columns, once for each class, at its mean."""
        root = self.whitening
        if not isinstance(root, LowRank):
            root = np.linalg.inv(root)
        locations = self.centre + self.scales * self.means
        return [Scatter(mean, self.scales, root, len(mean)) for mean in locations]

    def squared_distances(self, rows: Array) -> Array:
        """The squared Mahalanobis distances (m, k) of any rows from the means."""
        standard = self.standard(rows)
        columns = []
        for mean in self.means:
            offsets = self._whitened(standard - mean)
            columns.append(dot(offsets, offsets))
        return np.column_stack(columns)

    def left_out_distances(
        self, rows: Array, labels: Array, copies: Array
    ) -> LeftOutDistances:
        """The same for fitted rows of the classes `labels` (m,), less `copies`."""
        standard = self.standard(rows)
        residuals = self._whitened(standard - self.means[labels])
        # The only row of a class has no residual, and stays its mean.
        sizes = self.class_sizes[labels]
        stretches = sizes / np.maximum(sizes - copies, 1)

        total_weight = self.class_sizes.sum() + len(self.centre)
        losses = copies * stretches
        leverages = losses * dot(residuals, residuals) / total_weight
        gains = losses / total_weight / (1 - np.minimum(leverages, MAX_LEVERAGE))

        of_mean = np.empty((len(rows), len(self.means)))
        of_both = np.empty_like(of_mean)
        for label, mean in enumerate(self.means):
            offsets = self._whitened(standard - mean)
            is_own = labels == label
            offsets[is_own] *= stretches[is_own, None]
            of_mean[:, label] = dot(offsets, offsets)
            of_both[:, label] = of_mean[:, label] + gains * dot(offsets, residuals) ** 2
        return LeftOutDistances(of_mean, of_both)

    def _whitened(self, offsets: Array) -> Array:
        """Offsets (m, d) from a mean, whitened. A missing cell adds no length."""
        origin = np.zeros(offsets.shape[1])
        offsets = filled(offsets, origin, self.whitening)
        return low_rank.whitened(offsets, self.whitening)


def fit_shared_scatter(groups: list[Array], marginals: Marginals) -> SharedScatter:
    """The scatter within groups of rows (n_k, d), which may have missing cells."""
    centre = marginals.centre
    scales = marginals.scales
    groups = [_clipped(group, centre, scales) for group in groups]
    class_sizes = np.array([len(group) for group in groups])
    labels = np.repeat(np.arange(len(groups)), class_sizes)
    n = len(labels)
    d = len(centre)

    means = np.array([_column_means(group) for group in groups])
    pooled = Completion(np.vstack(groups) - means[labels], np.zeros(d))
    pooled.refill(np.ones(n, dtype=bool))
    points = pooled.points
    lost = pooled.lost

    # Add the variance that ties hide, or a rare dummy's would rest on one or two rows.
    variances = dot(points.T, points.T) / n + lost.variances
    variances += marginals.lost + MIN_VARIANCE
    whitening: Factor
    if lost.is_wide:
        diagonal = (n * lost.values + d * variances) / (n + d)
        whitening = low_rank.from_rows(diagonal, points, 1 / (n + d))
    else:
        sums = points.T @ points + n * lost.values
        shrunk = (sums + d * np.diag(variances)) / (n + d)
        whitening = np.linalg.inv(np.linalg.cholesky(shrunk).T)
    return SharedScatter(centre, scales, means, class_sizes, whitening)


def _clipped(rows: Array, centre: Array, scales: Array) -> Array:
    return scaled(rows, centre, scales).clip(-MAX_CELL, MAX_CELL)


def _column_means(rows: Array) -> Array:
    """The mean of the cells that each column has; 0 if it has none."""
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    return np.nansum(rows, axis=0) / np.maximum(counts, 1)
