"""The minimum covariance determinant (MCD) of points that are already roughly white.

Among all subsets that hold a given `share` of n points in d dimensions, the MCD takes
the one whose covariance S has the least determinant. That subset is the *support*.

A *concentration step* computes the mean and S of the support, and takes the points with
the least Mahalanobis distances as the next support. It never raises the determinant
(Rousseeuw and Van Driessen, 1999). A last *reweighting* refits on all points whose
squared distances are below the `REWEIGHTED_SHARE` quantile of χ²(d).

The central share of a normal sample is narrower than the whole, and points on one
hyperplane have no distances. So each step uses the matrix

    (1 - shrinkage) c S + shrinkage I,    c = share / P(χ²(d + 2) <= q),

where q is the `share` quantile of χ²(d). The identity is a fair target because the
points are roughly white.

`equivariant` is scikit-learn's MCD, with no shrinkage. `regularised` is for the data on
which that fails, and `mildest_support` finds the ordinary rows of a table. In a wide
table, the steps of these two are taken in coordinates of the points' span.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtr, chdtri
from sklearn.base import clone
from sklearn.covariance import MinCovDet

from .._runtime import progress
from .._runtime.arrays import Array, capped, dot
from .._runtime.limits import HORIZON
from .._runtime.warning import ignoring
from . import low_rank
from .lost import Lost
from .low_rank import LowRank

# MinCovDet is ten times slower from 501 rows on. So it sees a subsample of this size,
# and concentration steps on all rows refine its answer.
SUBSAMPLE_ROWS = 500
# With many columns the subsample grows, to this many rows for each.
SUBSAMPLE_ROWS_PER_COLUMN = 10
# The concentration steps end here, even if the support still changes.
MAX_STEPS = 30
# A support has converged once at most one row in this many changes sides.
ROWS_PER_CHANGE = 1000
# The share of normal data that the final reweighting keeps, as in MinCovDet.
REWEIGHTED_SHARE = 0.975
# An eigenvalue below this, in roughly white coordinates, is zero.
SINGULAR_VARIANCE = 1e-12
# Distances that differ by less than this, relatively, are tied.
TIE_RTOL = 1e-9
# So are squared distances this near to zero, where a ratio means nothing.
TIE_ATOL = 1e-20


class Moments(NamedTuple):
    """A location and a scatter matrix."""

    location: Array  # (d,)
    matrix: Array  # (d, d)


class Concentration(NamedTuple):
    """Where the concentration steps end."""

    in_support: Array  # (n,), bool
    squared_distances: Array  # (n,), by the last moments that were fitted


class _Shrinkage(NamedTuple):
    """What is added to the covariance of a support."""

    weight: float  # of the identity
    d: int  # the number of columns, which coordinates of a span do not tell
    lost: Array | float = 0.0

    def gain(self, share: float) -> float:
        """The factor (1 - shrinkage) c, for the central `share` of a sample."""
        consistency = share / chdtr(self.d + 2, chdtri(self.d, 1 - share))
        return (1 - self.weight) * consistency


def sample_moments(points: Array) -> Moments:
    """The mean and the covariance."""
    location = points.mean(axis=0)
    centred = points - location
    return Moments(location, centred.T @ centred / len(points))


def support_share(estimator: MinCovDet, n: int, d: int) -> float:
    """The share of n rows in d dimensions that `estimator` takes as its support."""
    if estimator.support_fraction:
        return estimator.support_fraction
    return (n + d + 1) / (2 * n)


def equivariant(points: Array, estimator: MinCovDet) -> Moments | None:
    """MinCovDet's location and scatter, whatever the row order; None if singular."""
    n, d = points.shape
    points = capped(points, HORIZON)
    subsample = _invariant_subsample(points)
    fitted = _fit_min_cov_det(subsample, estimator)
    if fitted is None:
        return None
    if len(subsample) == n:
        return Moments(fitted.location_, fitted.covariance_)

    start = _squared_distances(points, fitted.raw_location_, fitted.raw_covariance_)
    try:
        none = _Shrinkage(0, d)
        is_kept = _reweighted(points, start, support_share(fitted, n, d), none)
        return _shrunk_moments(points[is_kept], REWEIGHTED_SHARE, none)
    except np.linalg.LinAlgError:
        return None


def regularised(points: Array, share: float, weight: float) -> Moments:
    """The MCD of a `share` of the points, shrunk by this `weight` at every step."""
    shrinkage = _Shrinkage(weight, points.shape[1])
    if share == 1:
        return _shrunk_moments(points, share, shrinkage)
    points = capped(points, HORIZON)
    is_kept = _reweighted(points, _from_medians(points), share, shrinkage)
    return _shrunk_moments(points[is_kept], REWEIGHTED_SHARE, shrinkage)


def regularised_wide(
    points: Array, share: float, weight: float
) -> tuple[Array, LowRank]:
    """`regularised`, for a wide table."""
    d = points.shape[1]
    shrinkage = _Shrinkage(weight, d)
    if share < 1:
        points = capped(points, HORIZON)
        is_kept = _reweighted(_in_span(points), _from_medians(points), share, shrinkage)
        points = points[is_kept]
        share = REWEIGHTED_SHARE
    location = points.mean(axis=0)
    row_weight = shrinkage.gain(share) / len(points)
    scatter = low_rank.from_rows(np.full(d, weight), points - location, row_weight)
    return location, scatter


def mildest_support(points: Array, share: float, lost: Lost) -> Array:
    """A mask (n,) of the `share` of standardised points that an MCD keeps.

    What is `lost` is added at each step. The start is the half of the points whose
    worst cell is mildest. Even a tight cluster, which would attract the MCD, stands out
    in some column.
    """
    n, d = points.shape
    weight = d / (n + d)
    worst_cells = np.abs(points - np.median(points, axis=0)).max(axis=1)
    is_mild = worst_cells <= np.median(worst_cells) * (1 + TIE_RTOL)

    shrinkage = _Shrinkage(weight, d, lost.values)
    if lost.is_wide:  # in these scales, the shrinkage alone adds what is lost
        points = _in_span(points / np.sqrt(1 + lost.values / weight))
        shrinkage = _Shrinkage(weight, d)
    location, matrix = _shrunk_moments(points[is_mild], 0.5, shrinkage)
    start = _shrunk_squared_distances(points, location, matrix)
    return _concentrate(points, start, share, shrinkage).in_support


def _in_span(points: Array) -> Array:
    """The points (n, n) in an orthonormal basis of their span."""
    return np.transpose(np.linalg.qr(points.T, mode="r"))


def _from_medians(points: Array) -> Array:
    """The squared distances (n,) from the columns' medians."""
    centred = points - np.median(points, axis=0)
    return dot(centred, centred)


def _invariant_subsample(points: Array) -> Array:
    """The points that MinCovDet sees, evenly spaced in order of their distances.

    Its random starts pick rows by position, so the order must be an affine invariant.
    """
    n, d = points.shape
    location, matrix = sample_moments(points)
    order = np.argsort(_squared_distances(points, location, matrix), kind="stable")

    size = min(n, max(SUBSAMPLE_ROWS, SUBSAMPLE_ROWS_PER_COLUMN * d))
    ranks = ((np.arange(size) + 0.5) * n / size).astype(int)
    return points[order[ranks]]


def _fit_min_cov_det(points: Array, estimator: MinCovDet) -> MinCovDet | None:
    """A fitted copy of `estimator`; None if its support lies on a hyperplane."""
    fitted = clone(estimator)
    try:
        # It warns of singular subsets, and we check its result for that.
        with ignoring("", r"sklearn\.covariance"), np.errstate(all="ignore"):
            fitted.fit(points)
    except ValueError as error:
        if "parameter" in str(error):  # the user's fault, and not the data's
            raise
        return None
    if _is_singular(fitted.raw_covariance_) or _is_singular(fitted.covariance_):
        return None
    return fitted


def _reweighted(
    points: Array, start: Array, share: float, shrinkage: _Shrinkage
) -> Array:
    """Concentrate from `start`, and mark the support and the points near it."""
    in_support, squared_distances = _concentrate(points, start, share, shrinkage)
    is_near = squared_distances < chdtri(shrinkage.d, 1 - REWEIGHTED_SHARE)
    return in_support | is_near


def _concentrate(
    points: Array,
    start: Array,
    share: float,
    shrinkage: _Shrinkage,
) -> Concentration:
    """Refit on the nearest `share` of the points, until that support stays the same.

    `start` (n,) holds the squared distances that choose the first support.
    """
    n = len(points)
    size = min(int(np.ceil(share * n)), n)
    squared_distances = start
    in_support = np.zeros(n, dtype=bool)
    for _ in range(MAX_STEPS):
        previous = in_support
        in_support = _is_among_least(squared_distances, size)
        if np.count_nonzero(in_support != previous) <= n // ROWS_PER_CHANGE:
            break
        location, matrix = _shrunk_moments(points[in_support], share, shrinkage)
        if shrinkage.weight > 0:
            squared_distances = _shrunk_squared_distances(points, location, matrix)
        else:
            squared_distances = _squared_distances(points, location, matrix)
        progress.advance()
    return Concentration(in_support, squared_distances)


def _is_among_least(values: Array, count: int) -> Array:
    """Mark the `count` least values, and their ties, which rounding must not part."""
    edge = np.partition(values, count - 1)[count - 1]
    return values <= edge * (1 + TIE_RTOL) + TIE_ATOL


def _shrunk_moments(points: Array, share: float, shrinkage: _Shrinkage) -> Moments:
    """Moments of the central `share` of a sample, made consistent at the normal."""
    location, covariance = sample_moments(points)
    identity = np.eye(len(covariance))
    matrix = shrinkage.gain(share) * covariance + shrinkage.weight * identity
    if shrinkage.weight == 0 and _is_singular(matrix):
        raise np.linalg.LinAlgError("The support lies on a hyperplane.")
    return Moments(location, matrix + shrinkage.lost)


def _squared_distances(points: Array, location: Array, matrix: Array) -> Array:
    """Squared Mahalanobis distances (n,), which are finite for a singular matrix."""
    variances, axes = np.linalg.eigh(matrix)
    spreads = np.sqrt(np.maximum(variances, SINGULAR_VARIANCE))
    white = (points - location) @ (axes / spreads)
    return dot(white, white)


def _shrunk_squared_distances(points: Array, location: Array, matrix: Array) -> Array:
    """The same for a shrunk matrix, whose Cholesky factor costs a tenth of its axes."""
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:  # beside wild rows, rounding has lost the shrinkage
        return _squared_distances(points, location, matrix)
    centred = points - location
    white = solve_triangular(lower, centred.T, lower=True, check_finite=False).T
    return dot(white, white)


def _is_singular(matrix: Array) -> bool:
    if not np.isfinite(matrix).all():
        return True
    variances = np.linalg.eigvalsh(matrix)
    return bool(variances.min() <= SINGULAR_VARIANCE * max(variances.max(), 1))
