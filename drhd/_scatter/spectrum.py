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

With far fewer rows than columns, all this is done in an orthonormal basis of the rows'
span, so that the matrices are n × n. The directions outside it share one spread.
That makes the scatter of a wide table a `LowRank`.
"""

from typing import NamedTuple

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._runtime import progress
from .._runtime.arrays import Array, dot, norm
from . import low_rank
from .factors import FEW_ROWS_PER_COLUMN, OFF_SPAN
from .lost import Lost
from .low_rank import Factor, LowRank

# Each fold costs an eigendecomposition, and takes its rows from those that choose axes.
N_FOLDS = 5
# With few rows, it takes this many of them to tell one leading component from noise.
ROWS_PER_FACTOR = 6
# It also takes this many columns, or the components would absorb the noise.
COLUMNS_PER_FACTOR = 3
# The components and the noise scales depend on each other, and are fitted in turn.
FACTOR_ROUNDS = 3
# The change of basis to the rows' span pays if n is at most this share of d.
MAX_SPAN_SHARE = 0.8
# With this many rows, one of them has no say in the factors or in the spreads.
MIN_SHARING_ROWS = 200
# Fits share their spreads if their numbers of rows differ by at most this share.
SAME_SIZE_RTOL = 0.03


class Spectrum(NamedTuple):
    """A scatter, by its principal axes in the columns' `scales`.

    There are r = d axes, or r = n in the span of few rows. The first d - r spreads are
    equal, and are those of the directions that the axes leave out.
    """

    location: Array  # (d,)
    scales: Array  # (d,), of the columns
    axes: Array  # (d, r), an axis in each column, from the thinnest to the widest
    spreads: Array  # (d,), increasing
    held_out_distances: Array  # (n,), by the fold without each row; or empty
    noise: Array  # (n, d), what is left of the rows to set the scales
    is_wide: bool

    @property
    def root(self) -> Factor:
        """A matrix (d, d) for which the scatter is root' root."""
        if self.is_wide:
            return self._low_rank()
        return self._stretching(self.spreads).T * self.scales

    @property
    def whitening(self) -> Factor:
        """The inverse of `root`."""
        if self.is_wide:
            return self._low_rank()
        return self._stretching(1 / self.spreads) / self.scales[:, None]

    def distances(self, points: Array) -> Array:
        """Mahalanobis distances. They are too small for the rows that were fitted."""
        whitening = self.whitening
        if isinstance(whitening, LowRank):
            return norm(whitening.whiten(points - self.location))
        return norm((points - self.location) @ whitening)

    def _low_rank(self) -> LowRank:
        d, r = self.axes.shape
        outside = self.spreads[0]
        relative = self.spreads[d - r :] / outside
        return low_rank.from_axes(self.scales * outside, self.axes, relative)

    def _stretching(self, factors: Array) -> Array:
        """A matrix (d, d) that stretches a row along each axis, and may rotate it."""
        d, r = self.axes.shape
        if r == d:
            return self.axes * factors
        factor_outside = factors[0]
        matrix = (self.axes * (factors[d - r :] - factor_outside)) @ self.axes.T
        matrix[np.diag_indices(d)] += factor_outside
        return matrix


def cross_validated(points: Array, lost: Lost) -> Spectrum:
    """The scatter of points (n, d) in random order, plus what is `lost`.

    No spread is below `OFF_SPAN`, so the scatter of a flat sample has an inverse too.
    """
    noise = _noise(points - points.mean(axis=0), lost.variances)
    return _fit(points, lost, noise)


class FoldFits:
    """Scatters of most of the `points`, of which `whole` is the scatter of all.

    A fit draws its own rows inward through its axes and its scales, so each fold gets
    those anew. The factors and the spreads, which cost far more, are fitted once.
    """

    def __init__(self, points: Array, whole: Spectrum) -> None:
        self._points = points
        self._noise = whole.noise
        self._shared: Spectrum | None = None

    def fit(self, is_seen: Array, lost: Lost) -> Spectrum:
        """`cross_validated`, for the points that the mask (n,) marks."""
        points = self._points[is_seen]
        n = len(points)
        if n < MIN_SHARING_ROWS:
            return cross_validated(points, lost)

        # Spreads depend on the number of rows, so those of the whole would not do.
        noise = self._noise[is_seen]
        shared = self._shared
        if shared is not None and abs(len(shared.noise) - n) <= SAME_SIZE_RTOL * n:
            return _fit(points, lost, noise, shared.spreads)
        self._shared = _fit(points, lost, noise)
        return self._shared


def _fit(
    points: Array, lost: Lost, noise: Array, spreads: Array | None = None
) -> Spectrum:
    """The spectrum in the scales of the `noise`. Given `spreads`, it needs no folds."""
    n, d = points.shape
    location = points.mean(axis=0)
    centred = points - location
    scales = _noise_scales(noise, centred, lost.variances)
    standard = centred / scales
    lost = lost.in_scales(scales)
    lost_in_all = lost.variances.sum()

    basis = None
    hidden = lost.values
    if lost.is_wide or n <= MAX_SPAN_SHARE * d:
        basis, triangle = np.linalg.qr(standard.T)
        standard = triangle.T
        hidden = lost.along(basis)
    products = standard.T @ standard

    held_out_distances = np.empty(0)
    if spreads is None:
        projections, lost_variances = _project_folds(standard, products, hidden)
        spreads = _held_out_spreads(projections, lost_variances, lost_in_all, d)
        held_out_distances = norm(projections / spreads[d - len(products) :])

    _, axes = np.linalg.eigh(products / n + hidden)
    if basis is not None:
        axes = basis @ axes
    return Spectrum(
        location, scales, axes, spreads, held_out_distances, noise, lost.is_wide
    )


def _project_folds(centred: Array, products: Array, lost: Array) -> tuple[Array, Array]:
    """Each row (n, d) on the axes of the other folds, and `lost` along those (d,).

    `products` is centred' centred, from which a fold's part is cheaply taken out.
    """
    n, d = centred.shape
    if n <= 1:  # no row can be held out
        return np.ones((n, d)), np.zeros(d)

    projections = np.empty((n, d))
    lost_variances = np.zeros(d)
    has_lost = lost.any()
    for k in range(min(N_FOLDS, n)):
        fold = centred[k::N_FOLDS]
        n_others = n - len(fold)
        mean = -fold.sum(axis=0) / n_others  # of the others, as all rows sum to zero
        covariance = (products - fold.T @ fold) / n_others - np.outer(mean, mean)
        _, axes = np.linalg.eigh(covariance + lost)

        projections[k::N_FOLDS] = (fold - mean) @ axes
        if has_lost:
            lost_variances += (axes * (lost @ axes)).sum(axis=0) * len(fold) / n
        progress.advance()
    return projections, lost_variances


def _held_out_spreads(
    projections: Array, lost_variances: Array, lost_in_all: float, d: int
) -> Array:
    """The spreads (d,), from the `projections` (n, r) and what is lost along r axes.

    No row reaches the other d - r directions, which share the rest of `lost_in_all`.
    """
    n, r = projections.shape
    if n <= 1:  # no row can be held out, so the columns keep their own scales
        return np.ones(d)
    variances = np.append(np.zeros(d - r), np.mean(projections**2, axis=0))

    # The axes that the other folds do not span come in no order, so they are averaged.
    # They have no variance there, so they are the first. m rows span m - 1 axes.
    largest_fold = len(projections[::N_FOLDS])
    n_spanned = n - largest_fold - 1
    n_unspanned = d - n_spanned
    if n_unspanned > 0:
        variances[:n_unspanned] = variances[:n_unspanned].mean()

    variances[d - r :] += lost_variances
    if r < d:
        variances[: d - r] += (lost_in_all - lost_variances.sum()) / (d - r)
    return np.sqrt(isotonic_regression(variances, y_min=OFF_SPAN**2))


def _noise(centred: Array, lost: Array) -> Array:
    """The rows (n, d); if they are few, what is left of them after the main factors.

    That is factor analysis. In the scales of this noise, the axes that are averaged
    are alike. `lost` (d,) is added to each column's variance.
    """
    n, d = centred.shape
    n_factors = min(n // ROWS_PER_FACTOR, d // COLUMNS_PER_FACTOR)
    if n >= FEW_ROWS_PER_COLUMN * d or n_factors == 0:
        return centred

    noise = centred
    factors = np.random.default_rng(0).standard_normal((n, n_factors))
    for _ in range(FACTOR_ROUNDS):
        standard = centred / _noise_scales(noise, centred, lost)
        # One step of the power method. A component that stands out from the noise
        # needs no more, and the others are arbitrary in any case.
        factors, _ = np.linalg.qr(standard @ (standard.T @ factors))
        noise = centred - factors @ (factors.T @ centred)
    return noise


def _noise_scales(noise: Array, centred: Array, lost: Array) -> Array:
    """Each column's spread (d,) in the `noise` of the `centred` rows; never zero."""
    n = len(centred)
    whole_scales = np.sqrt(dot(centred.T, centred.T) / n + lost)
    scales = np.sqrt(dot(noise.T, noise.T) / n + lost)
    scales = np.maximum(scales, OFF_SPAN * whole_scales)
    return np.where(whole_scales < OFF_SPAN, 1.0, scales)  # a constant is left unscaled
