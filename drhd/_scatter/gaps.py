"""Missing cells, or *gaps*: what a row's other cells lead one to expect of them.

Take a normal law with the mean μ and the precision (inverse scatter) P. For a row x
with gaps in the columns g, whose other columns are o, the gaps have

    the conditional mean          μ[g] - inv(P[g, g]) P[g, o] (x[o] - μ[o]),
    the conditional covariance    inv(P[g, g]).

That mean is also the filling with the least Mahalanobis distance from μ. A row with k
gaps needs only a k × k system, and rows with the same k are solved together.

`Completion` alternates this with a fit of μ and P, which is the EM algorithm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, capped, norm, product, slices, unit
from .._runtime.limits import HORIZON, LARGEST, ROUNDING
from .marginals import scaled
from .spectrum import cross_validated

# Steps of EM each time that the bulk is chosen.
EM_STEPS = 8
# Added to a precision's unit diagonal, so that rounding leaves no block singular.
PRECISION_RIDGE = ROUNDING / 100
# The numbers in one batch of systems, which bounds the memory.
BATCH_NUMBERS = 8 * CACHE


class GapBatch(NamedTuple):
    """m rows that have k gaps each."""

    rows: Array  # (m,), their positions
    columns: Array  # (m, k), the columns g of their gaps
    precisions: Array  # (m, k, k), the blocks P[g, g]


def has_gaps(rows: Array) -> bool:
    return rows.dtype.kind == "f" and bool(np.isnan(rows).any())


def filled(rows: Array, location: Array, whitening: Array) -> Array:
    """The rows (n, d), with their gaps at their conditional means.

    `location` is μ, and may differ by row. The precision is whitening @ whitening.T.
    """
    if not has_gaps(rows):
        return rows
    rows = np.array(rows, dtype=float)
    location = np.broadcast_to(location, rows.shape)
    precision, spreads = _scaled_precision(whitening)

    for batch in _gap_batches(np.isnan(rows), precision):
        # With zeros in the gaps, a product with all of P gives P[g, o] (x[o] - μ[o]).
        known = np.nan_to_num(scaled(rows[batch.rows], location[batch.rows], spreads))
        pulls = np.take_along_axis(product(known, precision), batch.columns, axis=1)
        shifts = np.linalg.solve(batch.precisions, -pulls[..., None]).squeeze(axis=-1)

        gaps = (batch.rows[:, None], batch.columns)
        with np.errstate(over="ignore"):
            means = location[gaps] + shifts * spreads[batch.columns]
        rows[gaps] = means.clip(-LARGEST, LARGEST)
    return rows


def uncertainty(is_gap: Array, whitening: Array) -> Array:
    """The mean conditional covariance (d, d) of the gaps, which filled rows lack."""
    n, d = is_gap.shape
    precision, spreads = _scaled_precision(whitening)

    total = np.zeros(d * d)
    for batch in _gap_batches(is_gap, precision):
        covariances = np.linalg.inv(batch.precisions)
        flat_indices = d * batch.columns[:, :, None] + batch.columns[:, None, :]
        total += np.bincount(flat_indices.ravel(), covariances.ravel(), minlength=d * d)
    return total.reshape(d, d) * np.outer(spreads, spreads) / n


def _scaled_precision(whitening: Array) -> tuple[Array, Array]:
    """The precision (d, d), and the spread (d,) of each cell given all the others.

    The precision is in units of those spreads, so its diagonal is 1.
    """
    factor = unit(whitening)
    precision = factor @ factor.T + PRECISION_RIDGE * np.eye(len(factor))
    spreads = 1 / norm(whitening)
    return precision, spreads


def _gap_batches(is_gap: Array, precision: Array) -> Iterator[GapBatch]:
    """All rows that have gaps, in batches with the same number k of them."""
    d = len(precision)
    gap_counts = is_gap.sum(axis=1)
    for k in np.unique(gap_counts[gap_counts > 0]):
        rows = np.flatnonzero(gap_counts == k)
        for part in slices(len(rows), BATCH_NUMBERS // (k * k + d)):
            _, flat_columns = np.nonzero(is_gap[rows[part]])
            columns = flat_columns.reshape(-1, k)
            blocks = precision[columns[:, :, None], columns[:, None, :]]
            yield GapBatch(rows[part], columns, blocks)


class Completion:
    """Standardised rows whose gaps are filled: with 0 at first, and then by `refill`.

    Attributes
    ----------
    points : ndarray of shape (n, d)
        The filled rows.
    is_gap : ndarray of shape (n, d)
        The cells that were missing.
    lost : ndarray of shape (d, d)
        What a covariance of the points lacks: the uncertainty of the gaps, plus the
        given matrix `lost_by_ties`.
    """

    def __init__(self, standard: Array, lost_by_ties: Array) -> None:
        self._lost_by_ties = lost_by_ties
        self.is_gap = np.isnan(standard)
        self.points = capped(np.nan_to_num(standard), HORIZON)
        # Until the first fit, a gap hides the whole variance of its column, which is 1.
        self.lost = lost_by_ties + np.diag(self.is_gap.mean(axis=0))

    def refill(self, is_bulk: Array) -> None:
        """Fill all gaps anew, by EM on those of the first rows that `is_bulk` marks."""
        if not self.is_gap.any():
            return
        bulk_rows = np.flatnonzero(is_bulk)
        unfilled = np.where(self.is_gap, np.nan, self.points)

        bulk = self.points[bulk_rows]
        for _ in range(EM_STEPS):
            fit = cross_validated(bulk, self.lost)
            bulk = filled(unfilled[bulk_rows], fit.location, fit.whitening)
            lost_by_gaps = uncertainty(self.is_gap[bulk_rows], fit.whitening)
            self.lost = self._lost_by_ties + lost_by_gaps
        self.points = filled(unfilled, fit.location, fit.whitening)

    def distances(self, is_bulk: Array) -> Array:
        """Each row's distance (n,) from those of the first rows that `is_bulk` marks.

        A marked row is measured by a fit that did not see it, as the others are.
        """
        bulk_rows = np.flatnonzero(is_bulk)
        fit = cross_validated(self.points[bulk_rows], self.lost)
        distances = fit.distances(self.points)
        distances[bulk_rows] = fit.held_out_distances
        return distances
