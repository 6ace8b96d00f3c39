"""From a `scatter` parameter and raw data to a whitening that is never singular.

Columns are scaled robustly, the scatter is fitted within the span of the data, and
only what is degenerate is regularised. Well-posed data stays affine equivariant.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.covariance import EmpiricalCovariance, MinCovDet
from sklearn.frozen import FrozenEstimator

from .._projection.frame import column_scales, huber_weights
from .._projection.rounding import without_rounding
from .._runtime.arrays import Array, norm
from .._runtime.limits import FARTHEST_FITTED
from .._runtime.seeding import seeded
from .._runtime.warning import ignoring
from . import mcd
from .units import Units, borrow_scales, column_medians, difference

# The spread given to a direction that the data lacks, in robust column scales.
OFF_SPAN = 1e-6
# It is at least this many times the data's rounding, which then stays below `FLAT`.
ABOVE_ROUNDING = 1e5
# With no more rows per column than this, an MCD fits noise.
FEW_ROWS = 3
# It is then shrunk, and fitted to this share of the rows.
FEW_ROWS_SUPPORT = 0.75
# The weight of a Huber scatter beside an MCD that is singular.
EXACT_FIT_SHRINKAGE = 0.1
# The normal distribution's standard deviation, in median absolute deviations.
MAD = 1.4826
# A given matrix may be this far from symmetric, as after float32 or printing.
ASYMMETRY = 1e-6


class Scatter(NamedTuple):
    """diag(scales) root' root diag(scales), as factors that cannot overflow."""

    location: Array  # (d,)
    scales: Array  # (d,)
    root: Array  # (d, d); its first `rank` rows span the data
    rank: int
    repairs: tuple[str, ...] = ()  # what was degenerate, and what was done

    def whitening(self) -> Array:
        return np.linalg.inv(self.root) / self.scales[:, None]

    def units(self) -> Units:
        return Units(self.location, self.whitening(), self.rank)

    def matrix(self, scales: Array | float = 1.0) -> Array:
        """The scatter matrix of the data divided by `scales`."""
        with np.errstate(over="ignore", invalid="ignore"):
            root = self.root * (self.scales / scales)
            return root.T @ root


class Standardised(NamedTuple):
    """Rows as (X - centre) / scales."""

    rows: Array  # (n, d)
    centre: Array  # (d,)
    scales: Array  # (d,)


def fit_scatter(X: Array, scatter: Any, seed: int, n: int | None = None) -> Scatter:
    """Estimate or adopt `scatter` for the rows X, which must be in canonical order.

    If X is a fold of n rows, it is regularised as they would be.
    """
    n = n or len(X)
    if isinstance(scatter, str):
        if scatter not in ("mcd", "empirical"):
            raise ValueError(
                "scatter must be 'mcd', 'empirical', a covariance estimator, a matrix "
                f"or None; got {scatter!r}."
            )
        return _estimate(
            X, MinCovDet(random_state=seed) if scatter == "mcd" else None, n
        )
    if not hasattr(scatter, "fit"):
        return from_matrix(column_medians(X), _check_matrix(scatter, X.shape[1]))

    estimator = seeded(scatter, seed)
    if type(estimator) is MinCovDet and not estimator.assume_centered:
        return _estimate(X, estimator, n)
    return _adopt(X, estimator)


def is_estimated(scatter: Any) -> bool:
    """Whether a `scatter` parameter is fitted to the sample."""
    fits = hasattr(scatter, "fit") and not isinstance(scatter, FrozenEstimator)
    return fits or isinstance(scatter, str)


def breakdown_share(scatter: Any, n: int, d: int) -> float | None:
    """The share of wild rows that a `scatter` parameter withstands; None if unknown."""
    if isinstance(scatter, str):
        scatter = MinCovDet() if scatter == "mcd" else EmpiricalCovariance()
    if not is_estimated(scatter):
        return 1.0
    if isinstance(scatter, MinCovDet):
        if n <= FEW_ROWS * d:
            return 1 - FEW_ROWS_SUPPORT
        support = scatter.support_fraction or (n + d + 1) / (2 * n)
        return max(min(1 - support, support - d / n), 0)
    # scikit-learn's other estimators all begin with the sample covariance.
    return 0.0 if type(scatter).__module__.startswith("sklearn.covariance") else None


def from_matrix(location: Array, matrix: Array, scales: Array | float = 1.0) -> Scatter:
    """The factors of a positive definite `matrix` of the data divided by `scales`."""
    deviations = np.sqrt(np.diag(matrix))
    root = np.linalg.cholesky(matrix / np.outer(deviations, deviations)).T
    return Scatter(location, deviations * scales, root, len(matrix))


def standardise(X: Array, robust: bool = True) -> Standardised:
    """Return (X - centre) / scales, the centre and the scales."""
    X = without_rounding(X)
    centre = column_medians(X)
    centred = difference(X, centre)
    scales = (
        MAD * column_scales(centred) if robust else norm(centred.T) / np.sqrt(len(X))
    )
    scales = borrow_scales(centre, scales)
    with np.errstate(over="ignore"):
        centred /= scales
    centred.clip(-FARTHEST_FITTED, FARTHEST_FITTED, out=centred)
    return Standardised(centred, centre, scales)


def _is_positive_definite(matrix: Array) -> bool:
    variances = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (variances > 0).all()):
        return False
    correlation = matrix / np.outer(np.sqrt(variances), np.sqrt(variances))
    return bool(
        np.linalg.eigvalsh(correlation)[0] > 4 * len(matrix) * np.finfo(float).eps
    )


def _check_matrix(scatter: Any, d: int) -> Array:
    try:
        matrix = np.array(scatter, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(())
    if matrix.shape != (d, d):
        got = f"shape {matrix.shape}" if matrix.ndim else repr(scatter)
        raise ValueError(
            f"scatter must be 'mcd', 'empirical', a covariance estimator, None or a "
            f"matrix of shape ({d}, {d}); got {got}."
        )
    if not np.isfinite(matrix).all():
        raise ValueError("The scatter matrix contains NaN or infinity.")
    deviations = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > ASYMMETRY * np.outer(deviations, deviations)).any():
        raise ValueError(
            "The scatter matrix must be symmetric positive definite, but it is not "
            "symmetric. Pass a covariance matrix, not a factor of one."
        )
    matrix = (matrix + matrix.T) / 2
    if not _is_positive_definite(matrix):
        raise ValueError(
            "The scatter matrix must be symmetric positive definite, but it has an "
            "eigenvalue that is zero or negative. Add a little to its diagonal, or use "
            "scatter='mcd' or 'empirical', which handle degenerate data."
        )
    return matrix


def _adopt(X: Array, estimator: Any) -> Scatter:
    """The user's estimator on the raw data: rescaling could change its meaning."""
    with ignoring(".*(not full rank|Only one sample)", r"sklearn\.covariance"):
        estimator.fit(X, None)  # a FrozenEstimator insists on y
    matrix = np.asarray(getattr(estimator, "covariance_", np.nan), dtype=float)
    if matrix.shape != (X.shape[1],) * 2 or not np.isfinite(matrix).all():
        raise ValueError(
            f"scatter={estimator!r} gave no finite covariance_ matrix. Use an "
            "estimator from sklearn.covariance, or scatter='mcd'."
        )
    _, centre, scales = standardise(X)
    location = np.asarray(getattr(estimator, "location_", centre), dtype=float)
    if _is_positive_definite(matrix):
        return from_matrix(location, matrix)
    scales = np.where(np.diag(matrix) > 0, np.sqrt(np.abs(np.diag(matrix))), scales)
    variances, axes = np.linalg.eigh(matrix / np.outer(scales, scales))
    root = (axes * np.sqrt(np.maximum(variances, OFF_SPAN**2))).T
    repair = (
        f"{type(estimator).__name__} gave a singular matrix, so its null directions "
        "were given a tiny spread"
    )
    return Scatter(location, scales, root, len(root), (repair,))


def _estimate(X: Array, robust: MinCovDet | None, n: int) -> Scatter:
    """The MCD, or without one the empirical covariance, within the span of the data."""
    d = X.shape[1]
    standard, centre, scales = standardise(X, robust is not None)
    varies = np.count_nonzero(standard, axis=0) > 0
    columns = np.count_nonzero(varies)
    rounding = _rounding(centre[varies], scales[varies])
    repairs = []
    if columns < d:
        repairs.append(
            f"the columns {np.flatnonzero(~varies).tolist()} are constant, so a query "
            "that leaves them is an outlier"
        )

    # A sample row is a safe origin: unlike the medians, it lies in the span.
    origin = standard[norm(standard).argmin()].copy()
    standard -= origin
    few_rows = n <= columns * (FEW_ROWS if robust else 1) or len(X) <= columns
    if few_rows:
        axes, spreads = np.eye(d)[varies], np.ones(columns)
    else:
        axes, spreads = _span(standard, varies, rounding, robust is not None)
        if len(axes) < columns:
            repairs.append(
                f"its {columns} varying columns have rank {len(axes)} (some are linear "
                "combinations of others), so a query that leaves their span is an "
                "outlier"
            )
    rank = len(axes)
    points = standard @ (axes.T / spreads)  # (n, rank), roughly white
    del standard

    if rank == 0:
        location, matrix = np.zeros(0), np.eye(0)
    elif few_rows:
        shrinkage = rank / (n + rank)
        location, matrix = mcd.regularised(
            points, FEW_ROWS_SUPPORT if robust else 1, shrinkage
        )
        repairs.append(
            f"{n} rows are too few for {columns} columns, so the scatter was shrunk "
            f"{shrinkage:.0%} toward its diagonal"
        )
    elif robust is None:
        location, matrix = mcd.moments(points)
    elif (fitted := mcd.equivariant(points, robust)) is not None:
        location, matrix = fitted
    else:
        share = robust.support_fraction or 0.5
        location, matrix = mcd.regularised(points, share, EXACT_FIT_SHRINKAGE)
        repairs.append(
            "most rows lie on one hyperplane (duplicates, or columns with few values), "
            "which makes the MCD singular, so it was regularised with a Huber scatter"
        )

    basis = axes * spreads[:, None]
    across = np.linalg.svd(axes)[2][rank:] if rank else np.eye(d)
    off_span = min(max(OFF_SPAN, ABOVE_ROUNDING * rounding), 1.0)
    root = np.vstack([np.linalg.cholesky(matrix).T @ basis, off_span * across])
    location = centre + scales * (origin + location @ basis)
    return Scatter(location, scales, root, rank, tuple(repairs))


def _rounding(centre: Array, scales: Array) -> float:
    """The relative noise of standardised values, which grows with their offset."""
    arithmetic, per_offset, most = 1e-13, 1e-15, 1e-4
    offset = float(np.max(np.abs(centre) / scales, initial=0))
    return min(arithmetic + per_offset * offset, most)


def _span(
    standard: Array, varies: Array, rounding: float, robust: bool
) -> tuple[Array, Array]:
    """Orthonormal axes (rank, d) of the rows' span, and the spread along each."""
    if not varies.any():
        return np.zeros((0, len(varies))), np.zeros(0)
    bulk = standard[:, varies]
    radii = norm(bulk)
    if robust:
        bulk *= huber_weights(radii, 0.5)[:, None]
    _, spreads, turn = np.linalg.svd(np.linalg.qr(bulk, mode="r"), full_matrices=False)
    spreads /= np.sqrt(len(bulk))
    real = spreads > rounding * norm(spreads)
    axes = np.zeros((np.count_nonzero(real), len(varies)))
    axes[:, varies] = turn[real]
    return axes, spreads[real]
