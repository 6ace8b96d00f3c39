"""The EM algorithm: fit a scatter, fill the missing cells by it, and repeat."""

import numpy as np

from .._runtime.arrays import Array, capped
from .._runtime.limits import HORIZON
from .lost import Lost, lost_variances
from .missing import Precision, precision_of
from .spectrum import Spectrum, cross_validated

# The most steps of EM each time that the bulk is chosen.
MAX_EM_STEPS = 12
# EM has converged once a step changes the cells' conditional spreads by this share, in
# root mean square. A tight relation needs many steps, and a loose one two or three.
EM_RTOL = 0.03


class Completion:
    """Standardised rows, filled with 0 at first, and then by `refill`.

    Attributes
    ----------
    points : ndarray of shape (n, d)
        The filled rows.
    is_missing : ndarray of shape (n, d)
        The cells that were missing.
    lost : Lost
        What a covariance of the points lacks: the uncertainty of the missing cells,
        plus the given variances `lost_by_ties` (d,).
    """

    def __init__(self, standard: Array, lost_by_ties: Array) -> None:
        self._lost_by_ties = lost_by_ties
        self.is_missing = np.isnan(standard)
        self.points = capped(np.nan_to_num(standard), HORIZON)
        # Until the first fit, a missing cell hides the whole variance of its column,
        # which is 1.
        variances = lost_by_ties + self.is_missing.mean(axis=0)
        self.lost: Lost = lost_variances(variances, len(standard))
        # The conditional spreads by which the missing cells were last filled.
        self._spreads = np.ones(standard.shape[1])

    def refill(self, is_bulk: Array) -> None:
        """Fill all rows anew, by EM on those of the first rows that `is_bulk` marks."""
        if self.is_missing.any():
            self.fit(is_bulk)

    def fit(self, is_bulk: Array, rtol: float = EM_RTOL) -> Spectrum:
        """`refill`, and return the scatter of the marked rows."""
        bulk_rows = np.flatnonzero(is_bulk)
        fit = cross_validated(self.points[bulk_rows], self.lost)
        if not self.is_missing.any():
            return fit

        unfilled = np.where(self.is_missing, np.nan, self.points)
        precision = precision_of(fit.whitening)
        for _ in range(MAX_EM_STEPS):
            if self._change(precision) <= rtol:
                break
            self._spreads = precision.spreads
            bulk = precision.fill(unfilled[bulk_rows], fit.location)
            lost_by_filling = precision.uncertainty(self.is_missing[bulk_rows])
            self.lost = lost_by_filling.plus(self._lost_by_ties)
            fit = cross_validated(bulk, self.lost)
            precision = precision_of(fit.whitening)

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
