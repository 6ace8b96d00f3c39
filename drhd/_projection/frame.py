"""Coordinates in which the sample looks round.

Searching there decides the result on badly scaled data. It changes how directions
are found, never the objective, which stays Euclidean.

The frame whitens a robust scatter, which is found by reweighting. Each pass measures
the radius r_i of every row x_i in the frame so far, gives it Huber's weight
w_i = min(1, c / r_i) for a quantile c of the radii, and then whitens

    mean of w_i² (x_i - centre)(x_i - centre)' + ridge² I,

where the centre is the weighted mean.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, norm, order_statistics, product, unit
from .._runtime.limits import SQUARABLE, check_order
from .rounding import without_rounding

# Rows beyond this quantile of the radii are pulled in to it.
HUBER_QUANTILE = 0.8
# Beyond REMOTE_RADII median radii they fade out, or a far cluster would set the frame.
REMOTE_RADII = 15.0
# A rough frame is enough, so it is fitted to the leading rows only.
FRAME_ROWS = 4096
# A very wide sample needs more of them.
FRAME_ROWS_PER_COLUMN = 8
# The reweighting stops early, for the same reason.
N_PASSES = 5
# The thinnest axis, relative to its columns. Below it rounding would look like data.
THINNEST_AXIS = 1e-10
# Eigenvalues below this share of the largest are rounding.
EIGENVALUE_NOISE = 1e-14
# A tail is long if this quantile of the rows' lengths...
TAIL_QUANTILE = 0.95
# ...exceeds this many medians. A robust scatter has then left a shape unwhitened.
MAX_TAIL_RATIO = 4.0


class Frame(NamedTuple):
    """A point x becomes (x - centre) @ axes; a direction a there is axes @ a here."""

    centre: Array  # (d,)
    axes: Array  # (d, d), with orthogonal columns
    spreads: Array  # (d,), the sample's spread along each axis: 1 / its length

    @property
    def inverse(self) -> Array:
        """The inverse of `axes`."""
        # The spreads are applied one at a time, since their squares may underflow.
        orthonormal = self.axes * self.spreads
        return orthonormal.T * self.spreads[:, None]

    def enter(self, points: Array) -> Array:
        """Standard points (m, d) in the frame's coordinates."""
        return product(points - self.centre, self.axes)

    def points(self, entered: Array) -> Array:
        """The inverse of `enter`."""
        return self.centre + entered @ self.inverse

    def normals(self, directions: Array) -> Array:
        """Standard directions (..., d) in the frame, at the length that keeps gaps."""
        flat = directions.reshape(-1, len(self.axes))
        return product(flat, self.inverse.T).reshape(directions.shape)

    def leave(self, directions: Array) -> Array:
        """The frame's directions (..., d) as unit vectors in standard coordinates."""
        flat = directions.reshape(-1, len(self.axes))
        return unit(product(flat, self.axes.T)).reshape(directions.shape)

    def rounder(self, ratio: float) -> "Frame":
        """The same axes, with no spread above `ratio` times the least."""
        spreads = np.minimum(self.spreads, ratio * self.spreads.min())
        return Frame(self.centre, self.axes * (self.spreads / spreads), spreads)


class RoundFrame(Frame):
    """The frame of rows that are white already. Its maps need no product."""

    def enter(self, points: Array) -> Array:
        return points - self.centre

    def normals(self, directions: Array) -> Array:
        return directions.astype(float)

    def leave(self, directions: Array) -> Array:
        return unit(directions.astype(float))


def round_frame(d: int) -> RoundFrame:
    """The standard coordinates themselves, as a frame."""
    return RoundFrame(centre=np.zeros(d), axes=np.eye(d), spreads=np.ones(d))


def has_long_tail(rows: Array) -> bool:
    """Whether more than a few rows lie many times farther from zero than is typical."""
    lengths = norm(rows)
    return typical(lengths, TAIL_QUANTILE) > MAX_TAIL_RATIO * typical(lengths)


def typical(sizes: Array, quantile: float = 0.5) -> float:
    """A quantile of the sizes that are not zero; zero if all are."""
    positive = sizes[sizes > 0]
    if len(positive) == 0:
        return 0.0
    rank = int(quantile * (len(positive) - 1))
    return float(np.partition(positive, rank)[rank])


def column_scales(centred: Array) -> Array:
    """The median of each column's non-zero deviations: 0 only for a constant column.

    The rows must be `without_rounding`, or that would pass for a scale.
    """
    sizes = np.abs(centred)
    n_zero = np.count_nonzero(sizes == 0, axis=0)
    n_positive = np.count_nonzero(sizes > 0, axis=0)
    return np.nan_to_num(order_statistics(sizes, n_zero + (n_positive - 1) // 2))


def huber_weights(radii: Array, quantile: float) -> Array:
    """Weights that pull the rows beyond a quantile of the radii in to it."""
    return _pull_in(radii, typical(radii, quantile))


def _pull_in(radii: Array, cap: float) -> Array:
    """min(1, cap / radius) for each radius."""
    if cap == 0:  # then so are all the radii
        cap = 1.0
    return cap / np.maximum(radii, cap)


def fit_frame(rows: Array, ridge: float = 0.0) -> Frame:
    """Whiten by a Huber scatter plus ridge² I. `rows` must be in random order."""
    check_order(rows.shape[1], "This use of a depth")
    n_rows = max(FRAME_ROWS, FRAME_ROWS_PER_COLUMN * rows.shape[1])
    rows = without_rounding(rows[:n_rows])

    centre = np.quantile(rows, 0.5, axis=0, method="lower")
    centred = rows - centre
    scales = _starting_scales(centred)
    axes = np.diag(1 / np.hypot(scales, ridge))
    column_ridges = np.hypot(ridge, THINNEST_AXIS * scales)

    # Fading is decided once: repeated, it would flatten the frame onto tied rows.
    # A row must be remote both by the columns' scales and by plain distance.
    max_weights = np.maximum(
        _fading_weights(centred), _fading_weights(centred / scales)
    )

    for _ in range(N_PASSES):
        radii = norm(centred @ axes)
        weights = np.minimum(huber_weights(radii, HUBER_QUANTILE), max_weights)
        centre = centre + weights @ centred / weights.sum()
        centred = rows - centre
        axes = _whitened_axes(axes, centred * weights[:, None], column_ridges)

    # Orthogonal axes make a direction's Euclidean length a weighted sum of squares.
    _, _, rotation = np.linalg.svd(axes / np.abs(axes).max())
    axes = axes @ rotation.T
    return Frame(centre, axes, 1 / norm(axes.T))


def _starting_scales(centred: Array) -> Array:
    """A positive scale (d,) for each column. A constant one borrows the largest."""
    # One wild value in a constant column must not become that column's scale.
    remote_radius = REMOTE_RADII * typical(norm(centred))
    scales = np.minimum(column_scales(centred), remote_radius)

    largest = scales.max()
    if largest == 0:
        largest = 1.0
    scales = np.where(scales > 0, scales, largest)
    return np.maximum(scales, SQUARABLE)  # so that the farthest row stays finite


def _fading_weights(centred: Array) -> Array:
    """Weights (n,) of 1 that fall as the cube of the radius, once a row is remote."""
    radii = norm(centred)
    return _pull_in(radii, REMOTE_RADII * typical(radii)) ** 3


def _whitened_axes(axes: Array, weighted: Array, column_ridges: Array) -> Array:
    """New axes that whiten the scatter of `weighted` (n, d) + diag(column_ridges²).

    The scatter is formed along the old `axes`, where it is well conditioned.
    """
    entered = weighted @ axes
    ridges = column_ridges[:, None] * axes
    scatter = entered.T @ entered / len(entered) + ridges.T @ ridges
    variances, rotation = np.linalg.eigh(scatter)
    variances = np.maximum(variances, EIGENVALUE_NOISE * variances[-1])
    return axes @ rotation / np.sqrt(variances)
