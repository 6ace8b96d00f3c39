"""Non-negative least squares, with its answer checked."""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING

# At the optimum, the cosine between the residual and any column is at most this.
COSINE = 1e-6


def convex_weights(columns: Array) -> Array:
    """The w >= 0 that brings `columns @ w` nearest to (0, ..., 0, 1).

    Columns must have lengths near 1. Some releases of SciPy's `nnls` stop short without
    a word, so a slower solver stands in unless no weight could improve the fit.
    """
    target = np.eye(len(columns))[-1]
    with suppress(RuntimeError, ValueError):  # no convergence
        weights = nnls(columns, target)[0]
        residual = target - columns @ weights
        gain = residual @ columns
        slack = COSINE * np.linalg.norm(residual) + ROUNDING * weights.sum()
        if np.where(weights > 0, np.abs(gain), gain).max() <= slack:
            return weights
    return _active_set(columns, target)


def _active_set(columns: Array, target: Array) -> Array:
    """Lawson and Hanson's algorithm, with each least-squares fit made afresh."""
    weights = np.zeros(columns.shape[1])
    for _ in range(3 * len(weights)):
        is_held = weights > 0
        gain = np.where(is_held, 0, (target - columns @ weights) @ columns)
        if gain.max() <= 0:
            break
        is_held[gain.argmax()] = True
        previous = weights
        while True:
            fitted = np.zeros_like(weights)
            fitted[is_held] = np.linalg.lstsq(columns[:, is_held], target, None)[0]
            negative = np.flatnonzero(fitted < 0)
            if len(negative) == 0:
                break
            # Go toward the fit until a weight reaches zero, and let go of that column.
            steps = weights[negative] / (weights - fitted)[negative]
            weights = (weights + steps.min() * (fitted - weights)).clip(0)
            is_held[negative[steps.argmin()]] = False
        weights = fitted
        if np.array_equal(weights > 0, previous > 0):  # only rounding is left
            break
    return weights
