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
from .spectrum import Spectrum, cross_validated

# The most steps of EM each time that the bulk is chosen.
MAX_EM_STEPS = 12
# EM has converged once a step changes the cells' conditional spreads by this share, in
# root mean square. A tight relation needs many steps, and a loose one two or three.
EM_RTOL = 0.03
# Added to a precision's unit diagonal, so that rounding leaves no block singular.
PRECISION_RIDGE = ROUNDING / 100
# The numbers in one batch of systems, which bounds the memory.
BATCH_NUMBERS = 8 * CACHE
# The same for the cells of the rows that are filled together.
PART_NUMBERS = 16 * CACHE


class GapBatch(NamedTuple):
    """m rows that have k gaps each."""

    rows: Array  # (m,), their positions
    columns: Array  # (m, k), the columns g of their gaps
    flat_indices: Array  # (m, k, k), of the blocks P[g, g] in the flattened P
    precisions: Array  # (m, k, k), those blocks


def has_gaps(rows: Array) -> bool:
    return rows.dtype.kind == "f" and bool(np.isnan(rows).any())


def filled(rows: Array, location: Array, whitening: Array) -> Array:
    """`Precision.fill`, for a caller that needs it only once."""
    if not has_gaps(rows):
        return rows
    return Precision(whitening).fill(rows, location)


class Precision:
    """The precision whitening @ whitening.T. It costs d³ to build, so keep it.

    Attributes
    ----------
    spreads : ndarray of shape (d,)
        The standard deviation of each cell, given all the others.
    matrix : ndarray of shape (d, d)
        The precision in units of those spreads, so that its diagonal is 1.
    """

    def __init__(self, whitening: Array) -> None:
        factor = unit(whitening)
        self.matrix = factor @ factor.T
        self.matrix[np.diag_indices(len(factor))] += PRECISION_RIDGE
        self.spreads = 1 / norm(whitening)

    def fill(self, rows: Array, location: Array) -> Array:
        """The rows (n, d), with their gaps at their conditional means.

        `location` is μ, and may differ by row.
        """
        if not has_gaps(rows):
            return rows
        rows = np.array(rows, dtype=float)
        location = np.broadcast_to(location, rows.shape)

        gappy_rows = np.flatnonzero(np.isnan(rows).any(axis=1))
        for part in slices(len(gappy_rows), PART_NUMBERS // rows.shape[1]):
            members = gappy_rows[part]
            rows[members] = self._fill_part(rows[members], location[members])
        return rows

    def _fill_part(self, rows: Array, location: Array) -> Array:
        """`fill`, in place. It copies the rows several times, so they must be few."""
        is_gap = np.isnan(rows)
        # With zeros in the gaps, a product with all of P gives P[g, o] (x[o] - μ[o]).
        known = np.where(is_gap, 0, scaled(rows, location, self.spreads))
        pulls = product(known, self.matrix)

        for batch in self._batches(is_gap):
            gaps = (batch.rows[:, None], batch.columns)
            shifts = np.linalg.solve(batch.precisions, -pulls[gaps][..., None])[..., 0]
            with np.errstate(over="ignore"):
                means = location[gaps] + shifts * self.spreads[batch.columns]
            rows[gaps] = means.clip(-LARGEST, LARGEST)
        return rows

    def uncertainty(self, is_gap: Array) -> Array:
        """The mean conditional covariance (d, d) of the gaps, which filling loses."""
        n, d = is_gap.shape
        total = np.zeros(d * d)
        for batch in self._batches(is_gap):
            covariances = np.linalg.inv(batch.precisions)
            np.add.at(total, batch.flat_indices.ravel(), covariances.ravel())
        return total.reshape(d, d) * np.outer(self.spreads, self.spreads) / n

    def _batches(self, is_gap: Array) -> Iterator[GapBatch]:
        """All rows that have gaps, in batches with the same number k of them."""
        d = len(self.matrix)
        gap_counts = is_gap.sum(axis=1)
        for k in np.unique(gap_counts[gap_counts > 0]):
            rows = np.flatnonzero(gap_counts == k)
            for part in slices(len(rows), BATCH_NUMBERS // (k * k + d)):
                columns = (np.flatnonzero(is_gap[rows[part]]) % d).reshape(-1, k)
                flat_indices = d * columns[:, :, None] + columns[:, None, :]
                blocks = self.matrix.take(flat_indices)
                yield GapBatch(rows[part], columns, flat_indices, blocks)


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
        # The conditional spreads by which the gaps were last filled.
        self._spreads = np.ones(standard.shape[1])

    def refill(self, is_bulk: Array) -> None:
        """Fill all gaps anew, by EM on those of the first rows that `is_bulk` marks."""
        if self.is_gap.any():
            self.fit(is_bulk)

    def fit(self, is_bulk: Array, rtol: float = EM_RTOL) -> Spectrum:
        """`refill`, and return the scatter of the marked rows."""
        bulk_rows = np.flatnonzero(is_bulk)
        fit = cross_validated(self.points[bulk_rows], self.lost)
        if not self.is_gap.any():
            return fit

        unfilled = np.where(self.is_gap, np.nan, self.points)
        precision = Precision(fit.whitening)
        for _ in range(MAX_EM_STEPS):
            if self._change(precision) <= rtol:
                break
            self._spreads = precision.spreads
            bulk = precision.fill(unfilled[bulk_rows], fit.location)
            lost_by_gaps = precision.uncertainty(self.is_gap[bulk_rows])
            self.lost = self._lost_by_ties + lost_by_gaps
            fit = cross_validated(bulk, self.lost)
            precision = Precision(fit.whitening)

        self.points = precision.fill(unfilled, fit.location)
        return fit

    def _change(self, precision: Precision) -> float:
        """How far, relatively, its spreads are from those that were last used."""
        changes = np.log(precision.spreads / self._spreads)
        return float(np.sqrt(np.mean(changes**2)))

    def distances(self, is_bulk: Array, fit: Spectrum | None = None) -> Array:
        """Each row's distance (n,) from those of the first rows that `is_bulk` marks.

        A marked row is measured by a fit that did not see it, as the others are. A
        caller that has their scatter passes it as `fit`.
        """
        bulk_rows = np.flatnonzero(is_bulk)
        if fit is None:
            fit = cross_validated(self.points[bulk_rows], self.lost)
        distances = fit.distances(self.points)
        distances[bulk_rows] = fit.held_out_distances
        return distances
