"""A scatter whose spreads are measured on rows that did not choose its axes.

The eigenvalues of a sample covariance are too far apart: the rows that chose an axis
make a wide one look wider, and a thin one thinner. So the eigenvectors are kept, and
the eigenvalues are cross-validated:

1. For each fold, take the eigenvectors of the covariance of the other rows, from the
   thinnest to the widest, and project the fold's rows on them.
2. The j-th variance is the mean square of all projections on a j-th axis.
3. An isotonic regression makes these variances increase with j.

Shrinking toward the diagonal would hide every tight relation. Here a relation stays as
tight as it is, and an axis that few rows cannot span has the variance of fresh rows.
"""

from typing import NamedTuple

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._runtime.arrays import Array, norm
from .factors import FEW_ROWS_PER_COLUMN, OFF_SPAN

# Each fold costs an eigendecomposition, and takes its rows from those that choose axes.
N_FOLDS = 5
# With few rows, it takes this many of them to tell one leading component from noise.
ROWS_PER_FACTOR = 6
# It also takes this many columns, or the components would absorb the noise.
COLUMNS_PER_FACTOR = 3
# The components and the noise scales depend on each other, and are fitted in turn.
FACTOR_ROUNDS = 3


class Spectrum(NamedTuple):
    """The scatter is root' root, where root = diag(spreads) axes' diag(scales)."""

    location: Array  # (d,)
    scales: Array  # (d,), of the columns
    axes: Array  # (d, d), an axis in each column, from the thinnest to the widest
    spreads: Array  # (d,), along the axes
    held_out_distances: Array  # (n,), each row's, by the fold that did not see it

    @property
    def root(self) -> Array:
        return (self.axes * self.spreads).T * self.scales

    @property
    def whitening(self) -> Array:
        """The inverse of `root`."""
        return self.axes / self.spreads / self.scales[:, None]

    def distances(self, points: Array) -> Array:
        """Mahalanobis distances. They are too small for the rows that were fitted."""
        standard = (points - self.location) / self.scales
        return norm(standard @ self.axes / self.spreads)


def cross_validated(points: Array, lost: Array) -> Spectrum:
    """The scatter of points (n, d) in random order, plus the matrix `lost` (d, d).

    `lost` is the covariance that ties and missing cells hide. No spread is below
    `OFF_SPAN`, so the scatter of a flat sample has an inverse too.
    """
    n = len(points)
    location = points.mean(axis=0)
    scales = _noise_scales(points - location, np.diag(lost))
    standard = (points - location) / scales
    lost = lost / np.outer(scales, scales)
    products = standard.T @ standard

    projections, lost_variances = _project_folds(standard, products, lost)
    variances = _held_out_variances(projections) + lost_variances
    spreads = np.sqrt(isotonic_regression(variances, y_min=OFF_SPAN**2))

    _, axes = np.linalg.eigh(products / n + lost)
    return Spectrum(location, scales, axes, spreads, norm(projections / spreads))


def _project_folds(centred: Array, products: Array, lost: Array) -> tuple[Array, Array]:
    """Each row (n, d) on the axes of the other folds, and `lost` along those (d,).

    `products` is centred' centred, from which a fold's part is cheaply taken out.
    """
    n, d = centred.shape
    if n <= 1:  # no row can be held out, so the columns keep their own scales
        return np.ones((n, d)), np.zeros(d)

    projections = np.empty((n, d))
    lost_variances = np.zeros(d)
    for k in range(min(N_FOLDS, n)):
        fold = centred[k::N_FOLDS]
        n_others = n - len(fold)
        mean = -fold.sum(axis=0) / n_others  # of the others, as all rows sum to zero
        covariance = (products - fold.T @ fold) / n_others - np.outer(mean, mean)
        _, axes = np.linalg.eigh(covariance + lost)

        projections[k::N_FOLDS] = (fold - mean) @ axes
        lost_variances += (axes * (lost @ axes)).sum(axis=0) * len(fold) / n
    return projections, lost_variances


def _held_out_variances(projections: Array) -> Array:
    """The mean square (d,) of the projections on each axis."""
    n, d = projections.shape
    variances = np.mean(projections**2, axis=0)

    # The axes that the other folds do not span come in no order, so they are averaged.
    # They have no variance there, so they are the first. m rows span m - 1 axes.
    largest_fold = len(projections[::N_FOLDS])
    n_spanned = n - largest_fold - 1
    n_unspanned = d - n_spanned
    if n_unspanned > 0:
        variances[:n_unspanned] = variances[:n_unspanned].mean()
    return variances


def _noise_scales(centred: Array, lost_variances: Array) -> Array:
    """Each column's spread; with few rows, what is left of it after the main factors.

    That is factor analysis. It makes the noise alike in the axes that are averaged.
    `lost_variances` (d,) are added to the columns' variances.
    """
    n, d = centred.shape
    scales = np.sqrt(np.mean(centred**2, axis=0) + lost_variances)
    scales[scales < OFF_SPAN] = 1  # a constant column is left unscaled
    if n >= FEW_ROWS_PER_COLUMN * d:
        return scales

    n_factors = min(n // ROWS_PER_FACTOR, d // COLUMNS_PER_FACTOR)
    min_scales = OFF_SPAN * scales
    for _ in range(FACTOR_ROUNDS):
        components, _, _ = np.linalg.svd(centred / scales, full_matrices=False)
        factors = components[:, :n_factors]
        noise = centred - factors @ (factors.T @ centred)
        scales = np.sqrt(np.mean(noise**2, axis=0) + lost_variances)
        scales = np.maximum(scales, min_scales)
    return scales
