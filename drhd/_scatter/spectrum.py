"""A scatter whose spreads are measured on rows that did not choose its axes.

Shrinking toward the diagonal would hide every tight relation. Here a relation stays as
tight as it is, and an axis that few rows cannot span has the variance of fresh rows.
"""

from typing import NamedTuple

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._runtime.arrays import Array, norm
from .estimate import FEW_ROWS, OFF_SPAN

FOLDS = 5
# With few rows, one leading component is told from noise for each so many of them.
ROWS_PER_FACTOR = 6
RESCALINGS = 3


class Spectrum(NamedTuple):
    """The scatter is root' root, where root = diag(spreads) axes' diag(scales)."""

    location: Array
    scales: Array
    axes: Array
    spreads: Array
    held_out: Array  # (n,), each row's distance by the fold that did not see it

    @property
    def root(self) -> Array:
        return (self.axes * self.spreads).T * self.scales

    @property
    def whitening(self) -> Array:
        return self.axes / self.spreads / self.scales[:, None]

    def distances(self, points: Array, is_seen: Array) -> Array:
        """`is_seen` marks the rows, among the first, to which this was fitted."""
        found = norm((points - self.location) / self.scales @ self.axes / self.spreads)
        found[np.flatnonzero(is_seen)] = self.held_out
        return found


def cross_validated(points: Array, lost: Array) -> Spectrum:
    """The scatter of points in random order, with the matrix `lost` added to it."""
    n, d = points.shape
    location = points.mean(axis=0)
    scales = _noise_scales(points - location, np.diag(lost))
    points, lost = (points - location) / scales, lost / np.outer(scales, scales)
    along, hidden = np.ones((n, d)), np.zeros(d)
    products = points.T @ points
    for k in range(min(FOLDS, n) * (n > 1)):
        fold = points[k::FOLDS]
        others = n - len(fold)
        mean = -fold.sum(axis=0) / others
        matrix = (products - fold.T @ fold) / others - np.outer(mean, mean)
        axes = np.linalg.eigh(matrix + lost)[1]
        along[k::FOLDS] = (fold - mean) @ axes
        hidden += (axes * (lost @ axes)).sum(axis=0) * len(fold) / n
    variances = np.mean(along**2, axis=0)
    # The axes that a fold's rows do not span come in no order.
    if (unspanned := d - (n - len(points[::FOLDS]) - 1)) > 0:
        variances[:unspanned] = variances[:unspanned].mean()
    spreads = np.sqrt(isotonic_regression(variances + hidden, y_min=OFF_SPAN**2))
    axes = np.linalg.eigh(products / n + lost)[1]
    return Spectrum(location, scales, axes, spreads, norm(along / spreads))


def _noise_scales(centred: Array, lost: Array) -> Array:
    """Each column's spread; with few rows, what is left of it after the main factors.

    That is factor analysis. It makes the noise alike in the axes that are averaged.
    """
    n, d = centred.shape
    scales = np.sqrt(np.mean(centred**2, axis=0) + lost)
    scales[scales < OFF_SPAN] = 1
    factors, least = min(n // ROWS_PER_FACTOR, d // FEW_ROWS), OFF_SPAN * scales
    for _ in range(RESCALINGS * (n < FEW_ROWS * d)):
        leading = np.linalg.svd(centred / scales, full_matrices=False)[0][:, :factors]
        rest = centred - leading @ (leading.T @ centred)
        scales = np.maximum(np.sqrt(np.mean(rest**2, axis=0) + lost), least)
    return scales
