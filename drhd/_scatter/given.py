"""A scatter that the user gives, as a matrix, its factors or a covariance estimator.

A matrix must be symmetric positive definite. An estimator's result may be singular,
since the data can be. Its null directions then get the spread `OFF_SPAN`.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.warning import ignoring
from .factors import OFF_SPAN, Scatter, from_matrix
from .low_rank import LowRank
from .units import column_medians, standardise

# A given matrix may be this far from symmetric, as after float32 or printing.
MAX_ASYMMETRY = 1e-6


def adopt_matrix(X: Array, matrix: Any) -> Scatter:
    """The user's matrix, about the medians of X."""
    return from_matrix(column_medians(X), _check_matrix(matrix, X.shape[1]))


def adopt_low_rank(X: Array, fields: dict[str, Any]) -> Scatter:
    """The scatter that a part of a wide model holds, about the medians of X."""
    d = X.shape[1]
    root = None
    if set(fields) == set(LowRank._fields):
        arrays = (np.array(fields[name], float, order="C") for name in LowRank._fields)
        root = LowRank(*arrays)
    if root is None or not _is_low_rank_scatter(root, d):
        raise ValueError(
            f"A dict for scatter must have the positive 'scales' of {d} columns, r "
            f"orthonormal 'axes' of shape ({d}, r), and their r positive 'spreads'. "
            "Otherwise pass a matrix, or scatter='mcd'."
        )
    return Scatter(column_medians(X), root.scales, root._replace(scales=np.ones(d)), d)


def _is_low_rank_scatter(root: LowRank, d: int) -> bool:
    scales, axes, spreads = root
    r = spreads.size
    if (scales.shape, axes.shape, spreads.shape) != ((d,), (d, r), (r,)):
        return False
    sizes = np.append(scales, spreads)
    is_positive = np.isfinite(sizes).all() and (sizes > 0).all()
    return bool(is_positive and np.allclose(axes.T @ axes, np.eye(r)))


def adopt_estimator(X: Array, estimator: Any) -> Scatter:
    """Fit the user's estimator to the raw data: rescaling could change its meaning."""
    matrix = _fit_covariance(X, estimator)
    standardised = standardise(X)
    location = getattr(estimator, "location_", standardised.centre)
    location = np.asarray(location, dtype=float)
    if _is_positive_definite(matrix):
        return from_matrix(location, matrix)

    diagonal = np.diag(matrix)
    scales = np.where(diagonal > 0, np.sqrt(np.abs(diagonal)), standardised.scales)
    variances, axes = np.linalg.eigh(matrix / np.outer(scales, scales))
    spreads = np.sqrt(np.maximum(variances, OFF_SPAN**2))
    root = (axes * spreads).T
    repair = (
        f"{type(estimator).__name__} gave a singular matrix, so its null directions "
        "were given a tiny spread"
    )
    return Scatter(location, scales, root, rank=len(root), repairs=(repair,))


def _fit_covariance(X: Array, estimator: Any) -> Array:
    """Fit the estimator, and return its `covariance_` (d, d)."""
    d = X.shape[1]
    with ignoring(".*(not full rank|Only one sample)", r"sklearn\.covariance"):
        estimator.fit(X, None)  # a FrozenEstimator insists on y

    matrix = np.asarray(getattr(estimator, "covariance_", np.nan), dtype=float)
    if matrix.shape != (d, d) or not np.isfinite(matrix).all():
        raise ValueError(
            f"scatter={estimator!r} gave no finite covariance_ matrix. Use an "
            "estimator from sklearn.covariance, or scatter='mcd'."
        )
    return matrix


def _check_matrix(scatter: Any, d: int) -> Array:
    """`scatter` as a symmetric positive definite matrix (d, d), or a ValueError."""
    matrix = _as_square_matrix(scatter, d)
    if not np.isfinite(matrix).all():
        raise ValueError("The scatter matrix contains NaN or infinity.")

    deviations = np.sqrt(np.abs(np.diag(matrix)))
    tolerance = MAX_ASYMMETRY * np.outer(deviations, deviations)
    if (np.abs(matrix - matrix.T) > tolerance).any():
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


def _as_square_matrix(scatter: Any, d: int) -> Array:
    try:
        matrix = np.array(scatter, dtype=float)
    except (TypeError, ValueError):
        got = repr(scatter)
    else:
        if matrix.shape == (d, d):
            return matrix
        got = f"shape {matrix.shape}" if matrix.ndim > 0 else repr(scatter)
    raise ValueError(
        "scatter must be 'mcd', 'empirical', a covariance estimator, None or a "
        f"matrix of shape ({d}, {d}); got {got}."
    )


def _is_positive_definite(matrix: Array) -> bool:
    """It is judged by the correlations, so that the columns' units do not matter."""
    variances = np.diag(matrix)
    if not np.isfinite(matrix).all() or (variances <= 0).any():
        return False
    deviations = np.sqrt(variances)
    correlation = matrix / np.outer(deviations, deviations)
    rounding = 4 * len(matrix) * np.finfo(float).eps
    return bool(np.linalg.eigvalsh(correlation).min() > rounding)
