"""Coordinates in which the sample looks round.

Searching there decides the result on badly scaled data. It changes how directions
are found, never the objective, which stays Euclidean.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, norm, product, unit
from .._runtime.limits import SQUARABLE
from .rounding import without_rounding

# Rows beyond this quantile of the radii are pulled in to it (Huber's weights).
BULK = 0.8
# Beyond this many median radii they fade out, or a far cluster would set the frame.
REMOTE = 15.0
# A rough frame is enough: so many rows, so many reweightings.
ROWS = 4096
PASSES = 5
# The thinnest axis, relative to its columns. Below it rounding would look like data.
THINNEST = 1e-10
# Eigenvalues below this share of the largest are rounding.
EIGENVALUE_NOISE = 1e-14


class Frame(NamedTuple):
    """A point x becomes (x - centre) @ axes; a direction a there is axes @ a here."""

    centre: Array  # (d,)
    axes: Array  # (d, d), with orthogonal columns
    spreads: Array  # (d,), the sample's spread along each axis: 1 / its length

    def enter(self, points: Array) -> Array:
        """Points in the frame's coordinates."""
        return product(points - self.centre, self.axes)

    @property
    def inverse(self) -> Array:
        """The inverse of `axes`."""
        return (self.axes * self.spreads).T * self.spreads[:, None]

    def points(self, entered: Array) -> Array:
        """The inverse of `enter`."""
        return self.centre + entered @ self.inverse

    def normals(self, directions: Array) -> Array:
        """Standard directions (..., d) in the frame, at the length that keeps gaps."""
        flat = directions.reshape(-1, len(self.axes))
        return product(flat, self.inverse.T).reshape(directions.shape)

    def rounder(self, ratio: float) -> "Frame":
        """The same axes, with no spread above `ratio` times the least."""
        spreads = np.minimum(self.spreads, ratio * self.spreads.min())
        return Frame(self.centre, self.axes * (self.spreads / spreads), spreads)

    def leave(self, directions: Array) -> Array:
        """The frame's directions (..., d) as unit vectors in standard coordinates."""
        flat = directions.reshape(-1, len(self.axes))
        return unit(product(flat, self.axes.T)).reshape(directions.shape)


def typical(sizes: Array, quantile: float = 0.5) -> float:
    """A quantile of the sizes that are not zero; zero if all are."""
    positive = sizes[sizes > 0]
    if len(positive) == 0:
        return 0.0
    rank = int(quantile * (len(positive) - 1))
    return float(np.partition(positive, rank)[rank])


def column_scales(centred: Array, quantile: float = 0.5) -> Array:
    """A quantile of each column's non-zero deviations: 0 only for a constant column.

    The rows must be `without_rounding`, or that would pass for a scale.
    """
    return np.array([typical(np.abs(column), quantile) for column in centred.T])


def huber_weights(radii: Array, quantile: float) -> Array:
    """Weights that pull the rows beyond a quantile of the radii in to it."""
    cap = typical(radii, quantile) or 1.0
    return cap / np.maximum(radii, cap)


def _fading(centred: Array) -> Array:
    radii = norm(centred)
    remote = REMOTE * typical(radii) or 1.0
    return (remote / np.maximum(radii, remote)) ** 3


def fit_frame(rows: Array, ridge: float = 0.0) -> Frame:
    """Whiten by a Huber scatter plus ridge² I. `rows` must be in random order."""
    rows = without_rounding(rows[: max(ROWS, 8 * rows.shape[1])])
    centre = np.quantile(rows, 0.5, axis=0, method="lower")
    # One wild value in a constant column must not become that column's scale.
    reach = REMOTE * typical(norm(rows - centre))
    scales = np.minimum(column_scales(rows - centre), reach)
    scales = np.where(scales > 0, scales, scales.max() or 1.0)
    scales = np.maximum(scales, SQUARABLE)  # so that the farthest row stays finite
    floor = np.hypot(ridge, THINNEST * scales)
    axes = np.diag(1 / np.hypot(scales, ridge))
    # Fading is decided once: repeated, it would flatten the frame onto tied rows.
    # A row must be remote both by the columns' scales and by plain distance.
    fading = np.maximum(_fading(rows - centre), _fading((rows - centre) / scales))
    for _ in range(PASSES):
        weights = np.minimum(huber_weights(norm((rows - centre) @ axes), BULK), fading)
        centre = centre + weights @ (rows - centre) / weights.sum()
        bulk = ((rows - centre) * weights[:, None]) @ axes
        padding = floor[:, None] * axes
        variances, turn = np.linalg.eigh(
            bulk.T @ bulk / len(rows) + padding.T @ padding
        )
        axes = (
            axes
            @ turn
            / np.sqrt(np.maximum(variances, EIGENVALUE_NOISE * variances[-1]))
        )
    # Orthogonal axes make a direction's Euclidean length a weighted sum of squares.
    axes = axes @ np.linalg.svd(axes / np.abs(axes).max())[2].T
    return Frame(centre, axes, 1 / norm(axes.T))
