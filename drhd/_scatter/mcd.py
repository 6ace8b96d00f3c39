"""The minimum covariance determinant of points that are already roughly white."""

from typing import Any

import numpy as np
from scipy.special import chdtr, chdtri
from sklearn.base import clone
from sklearn.covariance import MinCovDet

from .._runtime.arrays import Array, capped, dot
from .._runtime.limits import HORIZON
from .._runtime.warning import ignoring

# Above this, and ten rows per column, MinCovDet sees a subsample, and concentration
# steps on all rows refine its answer. It is ten times slower from 501 rows on.
SUBSAMPLE = 500
MAX_STEPS = 30
# The share of normal data that the final reweighting keeps, as in MinCovDet.
KEPT = 0.975
# An eigenvalue below this, in roughly white coordinates, is zero.
SINGULAR = 1e-12
# Squared distances within this ratio, or this near to zero, are tied.
TIE_RTOL, TIE_ATOL = 1e-9, 1e-20


def moments(points: Array) -> tuple[Array, Array]:
    """The mean and the covariance."""
    location = points.mean(axis=0)
    centred = points - location
    return location, centred.T @ centred / len(points)


def equivariant(points: Array, estimator: MinCovDet) -> tuple[Array, Array] | None:
    """MinCovDet's location and scatter, whatever the row order; None if singular."""
    n, d = points.shape
    points = capped(points, HORIZON)
    # Its random starts pick rows by position, so order them by an affine invariant.
    order = np.argsort(_distances(points, *moments(points)), kind="stable")
    size = min(n, max(SUBSAMPLE, 10 * d))
    estimator = clone(estimator)
    try:
        # It warns of singular subsets, and we check its result for that.
        with ignoring("", r"sklearn\.covariance"), np.errstate(all="ignore"):
            estimator.fit(
                points[order[((np.arange(size) + 0.5) * n / size).astype(int)]]
            )
    except ValueError as error:
        if "parameter" in str(error):
            raise
        return None
    if _is_singular(estimator.raw_covariance_) or _is_singular(estimator.covariance_):
        return None
    if size == n:
        return estimator.location_, estimator.covariance_
    share = estimator.support_fraction or (n + d + 1) / (2 * n)
    start = _distances(points, estimator.raw_location_, estimator.raw_covariance_)
    try:
        return _reweighted(points, start, share, shrinkage=0)
    except np.linalg.LinAlgError:
        return None


def regularised(points: Array, share: float, shrinkage: float) -> tuple[Array, Array]:
    """The MCD of a `share` of the points, with the identity mixed in at every step."""
    if share == 1:
        return shrunk_moments(points, 1, shrinkage)
    points = capped(points, HORIZON)
    centred = points - np.median(points, axis=0)
    return _reweighted(points, dot(centred, centred), share, shrinkage)


def mildest_support(points: Array, share: float, lost: Array) -> Array:
    """The `share` of standard points that an MCD keeps, with `lost` added at each step.

    It starts from the half whose worst cell is mildest. Even a tight cluster, which
    would attract the MCD, stands out in some column.
    """
    ridge = len(lost) / (len(points) + len(lost))
    worst = np.abs(points - np.median(points, axis=0)).max(axis=1)
    half = points[worst <= np.median(worst) * (1 + TIE_RTOL)]
    location, matrix = shrunk_moments(half, 0.5, ridge)
    start = _distances(points, location, matrix + lost)
    return _concentrate(points, start, share, ridge, lost)[0]


def _reweighted(
    points: Array, distances: Array, share: float, shrinkage: float
) -> tuple[Array, Array]:
    """The moments of the support, and of the points near it."""
    support, distances = _concentrate(points, distances, share, shrinkage)
    is_near = distances < chdtri(points.shape[1], 1 - KEPT)
    return shrunk_moments(points[support | is_near], KEPT, shrinkage)


def _concentrate(
    points: Array, distances: Array, share: float, shrinkage: float, lost: Any = 0
) -> tuple[Array, Array]:
    """Refit on the nearest `share` until it stays the same. Also give the distances."""
    n = len(points)
    last = min(int(np.ceil(share * n)), n) - 1
    support = np.zeros(n, dtype=bool)
    for _ in range(MAX_STEPS):
        # Tied rows stay together, so that rounding cannot choose between them.
        edge = np.partition(distances, last)[last]
        nearest = distances <= edge * (1 + TIE_RTOL) + TIE_ATOL
        changed, support = np.count_nonzero(nearest != support), nearest
        if changed <= n // 1000:
            break
        location, matrix = shrunk_moments(points[support], share, shrinkage)
        distances = _distances(points, location, matrix + lost)
    return support, distances


def shrunk_moments(
    points: Array, share: float, shrinkage: float
) -> tuple[Array, Array]:
    """Moments of the central `share` of a sample, made consistent at the normal."""
    d = points.shape[1]
    location, matrix = moments(points)
    consistency = share / chdtr(d + 2, chdtri(d, 1 - share))
    matrix = (1 - shrinkage) * consistency * matrix + shrinkage * np.eye(d)
    if _is_singular(matrix) and shrinkage == 0:
        raise np.linalg.LinAlgError("The support lies on a hyperplane.")
    return location, matrix


def _distances(points: Array, location: Array, matrix: Array) -> Array:
    """Squared Mahalanobis distances."""
    variances, axes = np.linalg.eigh(matrix)
    white = (points - location) @ (axes / np.sqrt(np.maximum(variances, SINGULAR)))
    return dot(white, white)


def _is_singular(matrix: Array) -> bool:
    if not np.isfinite(matrix).all():
        return True
    variances = np.linalg.eigvalsh(matrix)
    return bool(variances[0] <= SINGULAR * max(variances[-1], 1))
