"""Non-negative least squares, with its answer checked.

The problem is to minimise |A w - b| over weights w >= 0. Call A'(b - A w) the *gain*:
it tells how fast each weight would improve the fit. The weights are optimal exactly if
the gain is 0 for the positive ones, and at most 0 for the others.

Here b = (0, ..., 0, 1). If each column of A is a point with a 1 appended, then
w / sum(w) mixes those points into the point of their convex hull nearest to the origin.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from .._runtime.arrays import Array, norm
from .._runtime.limits import ROUNDING

# At the optimum, the cosine between the residual and any column is at most this.
MAX_COSINE = 1e-6
# The active-set method ends far sooner than this, unless rounding makes it cycle.
MAX_STEPS_PER_COLUMN = 3


def shortest_mixture(vectors: Array) -> Array:
    """The weights (k,) of the shortest convex combination of `vectors` (k, d)."""
    columns = np.vstack([vectors.T / norm(vectors).max(), np.ones(len(vectors))])
    weights = convex_weights(columns)
    return weights / weights.sum()


def convex_weights(columns: Array) -> Array:
    """The w >= 0 that brings `columns @ w` nearest to (0, ..., 0, 1).

    Columns must have lengths near 1. Some releases of SciPy's `nnls` stop short without
    a word, so a slower solver stands in unless no weight could improve the fit.
    """
    target = np.zeros(len(columns))
    target[-1] = 1
    with suppress(RuntimeError, ValueError):  # no convergence
        weights, _ = nnls(columns, target)
        if _is_optimal(columns, target, weights):
            return weights
    return _active_set(columns, target)


def _is_optimal(columns: Array, target: Array, weights: Array) -> bool:
    residual = target - columns @ weights
    gain = residual @ columns
    # A positive weight could move either way, and a zero one only up.
    usable_gain = np.where(weights > 0, np.abs(gain), gain)
    tolerance = MAX_COSINE * np.linalg.norm(residual) + ROUNDING * weights.sum()
    return bool(usable_gain.max() <= tolerance)


def _active_set(columns: Array, target: Array) -> Array:
    """Lawson and Hanson's algorithm: add the column with the most gain, and refit."""
    weights = np.zeros(columns.shape[1])
    for _ in range(MAX_STEPS_PER_COLUMN * len(weights)):
        was_used = weights > 0
        residual = target - columns @ weights
        gain = np.where(was_used, 0, residual @ columns)
        if gain.max() <= 0:
            break

        is_used = was_used.copy()
        is_used[gain.argmax()] = True
        weights = _refit(columns, target, weights, is_used)
        if np.array_equal(weights > 0, was_used):  # only rounding is left
            break
    return weights


def _refit(columns: Array, target: Array, weights: Array, is_used: Array) -> Array:
    """Least squares on the used columns, dropping some until no weight is negative.

    It starts from non-negative `weights`, and overwrites the mask `is_used`.
    """
    while True:
        solution, *_ = np.linalg.lstsq(columns[:, is_used], target, rcond=None)
        fitted = np.zeros_like(weights)
        fitted[is_used] = solution
        negative = np.flatnonzero(fitted < 0)
        if len(negative) == 0:
            return fitted

        # Go toward the fit until a weight reaches zero, and drop that column.
        steps = weights[negative] / (weights - fitted)[negative]
        weights = (weights + steps.min() * (fitted - weights)).clip(0)
        is_used[negative[steps.argmin()]] = False
