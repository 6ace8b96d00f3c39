"""From a `scatter` parameter and raw data to a whitening that is never singular.

The MCD and the empirical covariance are fitted in four steps:

1. Centre and scale each column.
2. Find the principal axes of the rows' span, and make the rows roughly white in them.
3. Fit the scatter in those coordinates. It is regularised only if the rows are too few
   or the MCD is singular, so well-posed data stays affine equivariant.
4. Map it back, and give a tiny spread to each direction across the span.

Whatever was degenerate is told in `Scatter.repairs`, for the estimator's warning.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.covariance import EmpiricalCovariance, MinCovDet
from sklearn.frozen import FrozenEstimator

from .._projection.frame import huber_weights
from .._runtime.arrays import Array, norm
from .._runtime.limits import check_order, is_wide
from .._runtime.masses import resampled
from .._runtime.seeding import seeded
from . import low_rank, mcd
from .factors import FEW_ROWS_PER_COLUMN, OFF_SPAN, Scatter
from .given import adopt_estimator, adopt_low_rank, adopt_matrix
from .low_rank import Factor
from .units import central_row, standardise

# With few rows, the MCD is shrunk, and fitted to this share of them.
FEW_ROWS_SUPPORT = 0.75
# The weight of a Huber scatter beside an MCD that is singular.
EXACT_FIT_SHRINKAGE = 0.1
# The relative noise that arithmetic leaves in standardised values.
ARITHMETIC_NOISE = 1e-13
# Centring adds this much for each scale that a column's centre lies from zero.
NOISE_PER_OFFSET = 1e-15
# A relative spread above this is real, whatever the offset.
MAX_NOISE = 1e-4
# The spread across the span is at least this many times the noise, which after
# whitening then stays below `limits.FLAT`.
OFF_SPAN_PER_NOISE = 1e5


class PrincipalAxes(NamedTuple):
    """The directions in which the standardised rows vary."""

    axes: Array  # (rank, d), orthonormal
    spreads: Array  # (rank,), the spread of the rows along each


class _Fit(NamedTuple):
    """A scatter of standardised rows."""

    location: Array  # (d,)
    root: Factor
    rank: int
    repairs: list[str]


def fit_scatter(
    X: Array, scatter: Any, seed: int, n: int | None = None, masses: Array | None = None
) -> Scatter:
    """Estimate or adopt `scatter` for the rows X, which must be in canonical order.

    If X is a fold of n rows, it is regularised as they would be.
    """
    if n is None:
        n = len(X) if masses is None else round(masses.sum())
    # A user's estimator may shrink by the number of rows, and cannot be told of n.
    X = resampled(X, masses, seed, fine=not hasattr(scatter, "fit"))

    if isinstance(scatter, str):
        if scatter == "mcd":
            return _estimate(X, MinCovDet(random_state=seed), n)
        if scatter == "empirical":
            return _estimate(X, None, n)
        raise ValueError(
            "scatter must be 'mcd', 'empirical', a covariance estimator, a matrix "
            f"or None; got {scatter!r}."
        )

    if isinstance(scatter, dict):
        return adopt_low_rank(X, scatter)
    check_order(X.shape[1], "A scatter that is given as a matrix or an estimator")
    if not hasattr(scatter, "fit"):
        return adopt_matrix(X, scatter)

    estimator = seeded(scatter, seed)
    if type(estimator) is MinCovDet and not estimator.assume_centered:
        return _estimate(X, estimator, n)
    return adopt_estimator(X, estimator)


def is_estimated(scatter: Any) -> bool:
    """Whether a `scatter` parameter is fitted to the sample."""
    if isinstance(scatter, str):
        return True
    return hasattr(scatter, "fit") and not isinstance(scatter, FrozenEstimator)


def breakdown_share(scatter: Any, n: int, d: int) -> float | None:
    """The share of wild rows that a `scatter` parameter withstands; None if unknown."""
    if isinstance(scatter, str):
        scatter = MinCovDet() if scatter == "mcd" else EmpiricalCovariance()
    if not is_estimated(scatter):
        return 1.0

    if isinstance(scatter, MinCovDet):
        if n <= FEW_ROWS_PER_COLUMN * d:
            return 1 - FEW_ROWS_SUPPORT
        support = mcd.support_share(scatter, n, d)
        # Wild rows can enter the support, or flatten it together with d other rows.
        to_explode = 1 - support
        to_implode = support - d / n
        return max(min(to_explode, to_implode), 0)

    # scikit-learn's other estimators all begin with the sample covariance.
    if type(scatter).__module__.startswith("sklearn.covariance"):
        return 0.0
    return None


def _estimate(X: Array, estimator: MinCovDet | None, n: int) -> Scatter:
    """The MCD of `estimator`, or for None the empirical covariance, within the span."""
    is_robust = estimator is not None
    standard, centre, scales = standardise(X, is_robust)
    varies = np.count_nonzero(standard, axis=0) > 0
    noise = _relative_noise(centre[varies], scales[varies])

    # A sample row is a safe origin: unlike the medians, it lies in the span.
    origin = central_row(standard).copy()
    standard -= origin

    if is_wide(*X.shape):
        fit = _fit_wide(standard, varies, noise, estimator, n)
    else:
        fit = _fit_in_span(standard, varies, noise, estimator, n)
    location = centre + scales * (origin + fit.location)
    repairs = _span_repairs(varies, fit.rank) + fit.repairs
    return Scatter(location, scales, fit.root, fit.rank, tuple(repairs))


def _fit_wide(
    standard: Array, varies: Array, noise: float, estimator: MinCovDet | None, n: int
) -> _Fit:
    """The scatter of the columns that vary, which may be few, beside a diagonal."""
    points = standard[:, varies]
    rank = points.shape[1]
    if is_wide(*points.shape):
        share, shrinkage, repair = _few_rows_rule(estimator, n, rank)
        centre, root = mcd.regularised_wide(points, share, shrinkage)
        repairs = [repair]
    else:
        fit = _fit_in_span(points, varies[varies], noise, estimator, n)
        centre, matrix, rank, repairs = fit
        root = low_rank.from_root(np.asarray(matrix))

    location = np.zeros(len(varies))
    location[varies] = centre
    root = root.with_constant_columns(varies, _spread_across(noise))
    return _Fit(location, root, rank, repairs)


def _fit_in_span(
    standard: Array, varies: Array, noise: float, estimator: MinCovDet | None, n: int
) -> _Fit:
    """Steps 2 to 4, for rows that are centred on one of them."""
    is_robust = estimator is not None
    has_few_rows = _has_few_rows(len(standard), n, int(varies.sum()), is_robust)
    if has_few_rows:
        span = _column_axes(varies)
    else:
        span = _principal_axes(standard, varies, noise, is_robust)
    points = standard @ (span.axes.T / span.spreads)  # roughly white
    moments, repairs = _fit_moments(points, estimator, n, has_few_rows)

    basis = span.axes * span.spreads[:, None]
    within = np.linalg.cholesky(moments.matrix).T @ basis
    root = np.vstack([within, _root_across(span.axes, noise)])
    return _Fit(moments.location @ basis, root, len(span.axes), repairs)


def _relative_noise(centre: Array, scales: Array) -> float:
    """The rounding error of standardised values, which grows with their offset."""
    offset = float(np.max(np.abs(centre) / scales, initial=0))
    return min(ARITHMETIC_NOISE + NOISE_PER_OFFSET * offset, MAX_NOISE)


def _has_few_rows(n_fold: int, n: int, n_columns: int, is_robust: bool) -> bool:
    """Whether the scatter of `n_fold` out of n rows must be shrunk."""
    if n_fold <= n_columns:
        return True
    if is_robust:
        return n <= FEW_ROWS_PER_COLUMN * n_columns
    return n <= n_columns


def _column_axes(varies: Array) -> PrincipalAxes:
    """The columns that vary, as they are: few rows cannot tell better axes."""
    axes = np.eye(len(varies))[varies]
    return PrincipalAxes(axes, spreads=np.ones(len(axes)))


def _principal_axes(
    standard: Array, varies: Array, noise: float, is_robust: bool
) -> PrincipalAxes:
    """The axes along which the rows spread by more than their relative `noise`."""
    if not varies.any():
        return _column_axes(varies)

    points = standard[:, varies]
    if is_robust:
        points *= huber_weights(norm(points), 0.5)[:, None]
    triangle = np.linalg.qr(points, mode="r")
    _, spreads, directions = np.linalg.svd(triangle, full_matrices=False)
    spreads /= np.sqrt(len(points))

    is_real = spreads > noise * norm(spreads)
    axes = np.zeros((np.count_nonzero(is_real), len(varies)))
    axes[:, varies] = directions[is_real]
    return PrincipalAxes(axes, spreads[is_real])


def _fit_moments(
    points: Array, estimator: MinCovDet | None, n: int, has_few_rows: bool
) -> tuple[mcd.Moments, list[str]]:
    """The location and scatter of roughly white points, and the repairs they needed."""
    rank = points.shape[1]
    if rank == 0:
        return mcd.Moments(np.zeros(0), np.eye(0)), []

    if has_few_rows:
        share, shrinkage, repair = _few_rows_rule(estimator, n, rank)
        return mcd.regularised(points, share, shrinkage), [repair]

    if estimator is None:
        return mcd.sample_moments(points), []

    moments = mcd.equivariant(points, estimator)
    if moments is not None:
        return moments, []

    share = 0.5 if estimator.support_fraction is None else estimator.support_fraction
    repair = (
        "most rows lie on one hyperplane (duplicates, or columns with few values), "
        "which makes the MCD singular, so it was regularised with a Huber scatter"
    )
    return mcd.regularised(points, share, EXACT_FIT_SHRINKAGE), [repair]


def _few_rows_rule(
    estimator: MinCovDet | None, n: int, rank: int
) -> tuple[float, float, str]:
    """The support and the shrinkage for too few rows, and what the user is told."""
    share = 1.0 if estimator is None else FEW_ROWS_SUPPORT
    shrinkage = rank / (n + rank)
    repair = (
        f"{n} rows are too few for {rank} columns, so the scatter was shrunk "
        f"{shrinkage:.0%} toward its diagonal"
    )
    return share, shrinkage, repair


def _spread_across(noise: float) -> float:
    """The tiny spread of a direction that the rows lack."""
    return min(max(OFF_SPAN, OFF_SPAN_PER_NOISE * noise), 1.0)


def _root_across(axes: Array, noise: float) -> Array:
    """The last rows (d - rank, d) of the root: a tiny spread across the `axes`."""
    rank, d = axes.shape
    if rank == 0:
        across = np.eye(d)
    else:
        _, _, full_basis = np.linalg.svd(axes)
        across = full_basis[rank:]
    return _spread_across(noise) * across


def _span_repairs(varies: Array, rank: int) -> list[str]:
    """What the user is told of a sample that does not fill its space."""
    repairs = []
    if not varies.all():
        repairs.append(
            f"the columns {np.flatnonzero(~varies).tolist()} are constant, so a query "
            "that leaves them is an outlier"
        )
    n_varying = np.count_nonzero(varies)
    if rank < n_varying:
        repairs.append(
            f"its {n_varying} varying columns have rank {rank} (some are linear "
            "combinations of others), so a query that leaves their span is an outlier"
        )
    return repairs
