"""A weight for each column, by how much the labels depend on it.

Kernel ridge regression fits the indicator of each class,

    f(z) = sum_i a_i exp(-|z - x_i| / h),    a = (K + RIDGE M⁻¹)⁻¹ y,

where K holds the kernel between the rows, and the diagonal M their masses. A column's
weight is the root mean square of the slope of f along it, over the rows and the
classes. The fit is then repeated in the weighted columns, where the noise that is left
hides less.
"""

import numpy as np
from scipy.linalg import solve

from .._depths.spaces import median_distance
from .._runtime.arrays import Array, dot

# The number of fits.
ROUNDS = 2
# Beside a kernel that is 1 between a row and itself.
RIDGE = 0.1
# The kernel's width h, in median distances. So wide a kernel sees trends, too.
BANDWIDTH = 2.0
# In columns of unit scale, rows whose squared distance is below this are copies.
COPY_SQUARE = 1e-10
# A lighter row would make the system ill conditioned.
MIN_MASS = 1e-6
# No column is dropped, so that rows that differ stay apart. A typical weight is 1.
MIN_WEIGHT = 1e-3


def column_weights(points: Array, labels: Array, masses: Array) -> Array:
    """The weights (d,) of complete `points` (n, d), whose columns have a scale of 1.

    Their mean square is 1. They are all 1 if the labels (n,) tell nothing.
    """
    weights = np.ones(points.shape[1])
    classes = np.unique(labels)
    if len(classes) < 2:
        return weights

    # With two classes, the second indicator would only repeat the first.
    if len(classes) == 2:
        classes = classes[:1]
    indicators = labels[:, None] == classes
    targets = indicators - np.average(indicators, axis=0, weights=masses)

    for _ in range(ROUNDS):
        # By the chain rule, these are the slopes along the unweighted columns.
        slopes = weights * _mean_slopes(points * weights, targets, masses)
        if not slopes.any():
            break
        weights = np.maximum(slopes / np.sqrt(np.mean(slopes**2)), MIN_WEIGHT)
    return weights


def _mean_slopes(points: Array, targets: Array, masses: Array) -> Array:
    """The root mean square slopes (d,) of the fit to `targets` (n, k), times h."""
    distances = _distances(points)
    kernel = np.exp(-distances / (BANDWIDTH * median_distance(distances)))
    ridges = RIDGE / np.maximum(masses, MIN_MASS)
    coefficients = solve(kernel + np.diag(ridges), targets, assume_a="pos")

    # The kernel has a cusp at a row itself and at its copies, which give no slope.
    pulls = kernel / np.where(distances > 0, distances, np.inf)
    squares = np.zeros(points.shape[1])
    for of_class in coefficients.T:
        # At x_j the gradient is sum_i a_i pull_ji (x_i - x_j).
        towards_rows = pulls @ (of_class[:, None] * points)
        gradients = towards_rows - (pulls @ of_class)[:, None] * points
        squares += np.average(gradients**2, axis=0, weights=masses)
    return np.sqrt(squares)


def _distances(points: Array) -> Array:
    """The Euclidean distances (n, n), by one matrix product; 0 between copies."""
    lengths = dot(points, points)
    squares = lengths[:, None] + lengths - 2 * points @ points.T
    squares[squares < COPY_SQUARE] = 0
    return np.sqrt(squares)
