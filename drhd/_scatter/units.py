"""Between the user's coordinates and standard ones.

Searches work in *standard* coordinates, where the sample lies about the origin and its
lengths are near 1:

    standard = (x - location) @ whitening.

`Units` is that map, for points, radii and the normals of halfspaces. The functions
before it estimate a location and scales. Any finite input must give finite results, so
differences are clipped, and very far points are pulled in along their rays.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from .._projection.frame import column_scales, huber_weights, typical
from .._projection.rounding import without_rounding
from .._projection.transport import bulk_extent
from .._runtime.arrays import (
    CACHE,
    TILE,
    Array,
    norm,
    order_statistics,
    product,
    slices,
    unit,
)
from .._runtime.limits import (
    FARTHEST,
    FARTHEST_FITTED,
    FLAT,
    LARGEST,
    ROUNDING,
    SMALLEST_SCALE,
)
from .low_rank import Factor

# A location and a scale are estimated from this many rows at most, to bound the cost.
SCALE_ROWS = 100_000
# The normal distribution's standard deviation, in median absolute deviations.
SIGMA_PER_MAD = 1.4826
# The search for a Huber centre ends here, even if it still moves.
MAX_HUBER_STEPS = 200
# A power of two with an exponent up to this, and its inverse, are normal floats.
MAX_EXPONENT = 1000
# This radius moves any sample anywhere.
LARGEST_RADIUS = 1e10 * FARTHEST


class Standardised(NamedTuple):
    """Rows as (X - centre) / scales."""

    rows: Array  # (n, d)
    centre: Array  # (d,)
    scales: Array  # (d,)


def difference(points: Array, centre: Array | float) -> Array:
    """points - centre, kept finite."""
    with np.errstate(over="ignore"):
        differences = np.asarray(np.subtract(points, centre, dtype=float))
    return differences.clip(-LARGEST, LARGEST, out=differences)


def column_medians(rows: Array) -> Array:
    """A middle value (d,) of each column. Being data, it is subtracted exactly.

    Missing cells are skipped, and an empty column gives 0.
    """
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    # NaN sorts last, so only an empty column has it in the middle.
    return np.nan_to_num(order_statistics(rows, (counts - 1) // 2))


def central_row(centred: Array) -> Array:
    """The row nearest to the origin, as a view."""
    return centred[norm(centred).argmin()]


def borrow_scales(centre: Array, scales: Array) -> Array:
    """Positive scales (d,): a constant column, of scale 0, takes the smallest in sight.

    That is the least scale of another column, or the size of its own value unless 0.
    """
    has_scale = scales > 0
    least_scale = scales[has_scale].min(initial=np.inf)
    borrowed = np.minimum(np.abs(centre), least_scale)
    borrowed[borrowed == 0] = least_scale if has_scale.any() else 1.0
    return np.maximum(np.where(has_scale, scales, borrowed), SMALLEST_SCALE)


def standardise(X: Array, robust: bool = True) -> Standardised:
    """Centre each column on its median, and divide it by its spread about that.

    The spread is from the median deviation if `robust`, and else the root mean square.
    """
    X = without_rounding(X)
    centre = column_medians(X)
    centred = difference(X, centre)

    if robust:
        scales = SIGMA_PER_MAD * column_scales(centred)
    else:
        scales = norm(centred.T) / np.sqrt(len(X))
    scales = borrow_scales(centre, scales)

    with np.errstate(over="ignore"):
        centred /= scales
    centred.clip(-FARTHEST_FITTED, FARTHEST_FITTED, out=centred)
    return Standardised(centred, centre, scales)


def robust_scale(rows: Array) -> float:
    """The median distance from a Huber centre, scaled to 1 for a standard normal.

    It does not change under rotation. `rows` must be in random order.
    """
    rows = without_rounding(rows[:SCALE_ROWS])
    n, d = rows.shape
    centred = difference(rows, column_medians(rows))
    distances = norm(centred)
    if not distances.any():
        return 1.0

    if np.count_nonzero(distances) < n / 2:
        # Most rows coincide. They are the centre, and the others set the scale.
        median_distance = typical(distances)
    else:
        # The upper median, which half the rows in one place cannot bring to zero.
        quantile = 0.5 + 1 / n
        distances = _move_to_huber_centre(centred, distances, quantile)
        median_distance = typical(distances, quantile)

    normal_median_distance = float(np.sqrt(chdtri(d, 0.5)))
    return median_distance / normal_median_distance


def _move_to_huber_centre(centred: Array, distances: Array, quantile: float) -> Array:
    """Recentre the rows in place, and return their new `distances` (n,) from zero.

    A Huber centre is the mean, once the rows beyond a `quantile` are pulled in to it.
    """
    for _ in range(MAX_HUBER_STEPS):
        weights = huber_weights(distances, quantile)
        shift = (weights / weights.sum()) @ centred
        centred -= shift
        distances = norm(centred)
        if norm(shift) <= ROUNDING * typical(distances):
            break
    return distances


class Units:
    """The map x -> (x - location) @ whitening, to standard coordinates.

    Parameters
    ----------
    location : ndarray of shape (d,)
        The user's point that becomes the origin.
    whitening : float or ndarray of shape (d, d)
        A scalar only rescales, and radii with it. With a matrix, the user's radii are
        in whitened units already.
    rank : int
        The sample fills the first `rank` standard coordinates.
    breakdown : float or None
        The share of wild rows that the whitening withstands, if it is known.

    Attributes
    ----------
    length : float
        The standard length of a radius that the user calls 1.
    """

    def __init__(
        self,
        location: Array,
        whitening: Array | float,
        rank: int,
        breakdown: float | None = 1.0,
    ) -> None:
        self.location = location
        self._matrix = np.asarray(whitening)
        self.whitening: Factor = self._matrix
        self.rank = rank
        self.breakdown = breakdown

        # A column's gain is the most by which the whitening multiplies it.
        self.is_scalar = self._matrix.ndim == 0
        if self.is_scalar:
            self._gains = np.abs(self._matrix)
            self.length = float(whitening)
        else:
            self._gains = np.abs(self._matrix).max(axis=1)
            self.length = 1.0

    @staticmethod
    def power_of_two(scale: float) -> float:
        """A whitening for this scale that does not round, so that ties stay ties."""
        exponent = np.clip(np.round(np.log2(scale)), -MAX_EXPONENT, MAX_EXPONENT)
        return 2.0 ** -int(exponent)

    def radius(self, delta: float) -> float:
        """A radius of the user's, in standard units."""
        return min(delta * self.length, LARGEST_RADIUS)

    def enter(self, points: Array) -> Array:
        """Points (m, d) in standard coordinates, with the same bits in any batch."""
        m, d = points.shape
        standard = np.empty((m, d))
        for part in slices(m, max(CACHE // d, TILE)):
            standard[part] = self._whitened(self._centred(points[part]))

        # Across a flat sample, the whitening has magnified mere rounding.
        across = standard[:, self.rank :]
        across[np.abs(across) < FLAT] = 0
        return standard

    def _whitened(self, centred: Array) -> Array:
        if self.is_scalar:
            return centred * self._matrix
        return product(centred, self._matrix)

    def leave(self, points: Array) -> Array:
        """Standard points in the user's coordinates."""
        return self.location + self.displacements(points)

    def displacements(self, vectors: Array) -> Array:
        """Standard vectors in the user's coordinates."""
        if self.is_scalar:
            return vectors / self._matrix
        # Without the columns' units, the matrix is safe to invert.
        balanced = self._matrix / self._gains[:, None]
        return vectors @ np.linalg.inv(balanced) / self._gains

    def normals(self, directions: Array) -> Array:
        """For standard directions, the user's unit normals of the same halfspaces."""
        if self.is_scalar:
            return directions
        return unit(product(directions, self._matrix.T))

    def directions(self, normals: Array) -> Array:
        """The inverse of `normals`."""
        inverse_whitening = self.displacements(np.eye(normals.shape[1]))
        return unit(normals @ inverse_whitening.T)

    def extent(self, rows: Array) -> Array:
        """The size (d,) of the terms that `enter` sums, which sets its rounding."""
        sizes = bulk_extent(self._centred(rows))
        if self.is_scalar:
            return sizes * self._matrix
        extent = sizes @ np.abs(self._matrix)
        extent[self.rank :] = 0  # `enter` clears the rounding across a flat sample
        return extent

    def distances(self, points: Array) -> Array:
        """Distances (m,) from the location, in the units of the user's radii."""
        m, d = points.shape
        parts = slices(m, max(CACHE // d, TILE))
        lengths = np.concatenate([norm(self.enter(points[part])) for part in parts])
        with np.errstate(over="ignore"):
            return np.minimum(lengths / self.length, LARGEST)

    def residuals(self, points: Array) -> Array:
        """How far each cell is from what the others predict, in its own spreads."""
        standard = self.enter(points)
        if self.is_scalar:
            return standard
        return product(standard, unit(self._matrix).T)

    def _centred(self, points: Array) -> Array:
        """points - location, pulled in where whitening would pass `FARTHEST`."""
        centred = difference(points, self.location)
        with np.errstate(over="ignore"):
            is_far = (np.abs(centred) * self._gains > FARTHEST).any(axis=1)

        rays = unit(centred[is_far])
        sizes = np.abs(rays * self._gains)
        peaks = sizes.max(axis=1, keepdims=True)
        # Components that would shrink to specks must not pass for a column's scale.
        # The product with the mask makes them zero, and keeps their signs.
        is_sizeable = sizes > peaks / FARTHEST
        centred[is_far] = rays * is_sizeable * (FARTHEST / peaks)
        return centred
