"""Between the user's coordinates and standard ones."""

import numpy as np
from scipy.special import chdtri

from .._projection.frame import column_scales, huber_weights, typical
from .._projection.rounding import Rounding, without_rounding
from .._projection.transport import bulk_extent
from .._runtime.arrays import CACHE, Array, norm, product, slices, unit
from .._runtime.limits import FARTHEST, FLAT, LARGEST, ROUNDING, SMALLEST_SCALE

# Rows from which a location and a scale are estimated.
SCALE_ROWS = 100_000
# This radius moves any sample anywhere.
LARGEST_RADIUS = 1e10 * FARTHEST
# Values more scales from zero than this are taken to be exact, as timestamps are.
LARGEST_OFFSET = 1e8


def difference(points: Array, centre: Array | float) -> Array:
    """points - centre, kept finite."""
    with np.errstate(over="ignore"):
        return np.subtract(points, centre, dtype=float).clip(-LARGEST, LARGEST)


def column_medians(rows: Array) -> Array:
    """A middle value of each column. Being data, it is subtracted exactly."""
    # NaN sorts last, and only an empty column has it in the middle.
    middles = (np.count_nonzero(rows == rows, axis=0) - 1) // 2
    pairs = zip(rows.T, middles, strict=True)
    return np.nan_to_num([np.partition(column, k)[k] for column, k in pairs])


def borrow_scales(centre: Array, scales: Array) -> Array:
    """A constant column has no scale of its own, and takes the smallest in sight."""
    borrowed = np.minimum(np.abs(centre), scales[scales > 0].min(initial=np.inf))
    borrowed[borrowed == 0] = scales[scales > 0].min() if scales.any() else 1.0
    return np.maximum(np.where(scales > 0, scales, borrowed), SMALLEST_SCALE)


def robust_scale(rows: Array) -> float:
    """The median distance from a Huber centre, scaled to 1 for a standard normal.

    It does not change under rotation. `rows` must be in random order.
    """
    rows = without_rounding(rows[:SCALE_ROWS])
    centred = difference(rows, column_medians(rows))
    distances = norm(centred)
    if not distances.any():
        return 1.0
    # Where most rows coincide they are the centre, and the others set the scale.
    middle = 0.5
    if np.count_nonzero(distances) >= len(rows) / 2:
        # The upper median, which half the rows in one place cannot bring to zero.
        middle += 1 / len(rows)
        for _ in range(200):
            weights = huber_weights(distances, middle)
            shift = (weights / weights.sum()) @ centred
            centred -= shift
            distances = norm(centred)
            if norm(shift) <= ROUNDING * typical(distances):
                break
    return typical(distances, middle) / float(np.sqrt(chdtri(rows.shape[1], 0.5)))


class Units:
    """The map x -> (x - location) @ whitening.

    A scalar `whitening` only rescales, and radii with it. With a matrix, radii are in
    whitened units already, and the sample fills the first `rank` coordinates.
    `breakdown` is the share of wild rows that the whitening withstands, if it is known.
    """

    def __init__(
        self,
        location: Array,
        whitening: Array | float,
        rank: int,
        breakdown: float | None = 1.0,
    ) -> None:
        self.breakdown = breakdown
        self.location, self.whitening, self.rank = location, np.asarray(whitening), rank
        self.is_scalar = self.whitening.ndim == 0
        self._gains = np.abs(self.whitening).max(axis=None if self.is_scalar else 1)
        self.length = float(whitening) if self.is_scalar else 1.0

    @staticmethod
    def power_of_two(scale: float) -> float:
        """A whitening for this scale that does not round, so that ties stay ties."""
        return 2.0 ** -int(np.clip(np.round(np.log2(scale)), -1000, 1000))

    def radius(self, delta: float) -> float:
        """A radius of the user's, in standard units."""
        return min(delta * self.length, LARGEST_RADIUS)

    def enter(self, points: Array) -> Array:
        """Points in standard coordinates, with the same bits in any batch."""
        standard = np.empty(points.shape)
        for part in slices(len(points), CACHE // points.shape[1]):
            centred = self._pull_in(difference(points[part], self.location))
            if self.is_scalar:
                standard[part] = centred * self.whitening
            else:
                standard[part] = product(centred, self.whitening)
        across = standard[:, self.rank :]
        across[np.abs(across) < FLAT] = 0
        return standard

    def extent(self, rows: Array) -> Array:
        """The size of the terms that `enter` sums, which sets its rounding."""
        sizes = bulk_extent(self._pull_in(difference(rows, self.location)))
        if self.is_scalar:
            return sizes * self.whitening
        # `enter` clears the rounding across a flat sample.
        return sizes @ np.abs(self.whitening) * (np.arange(len(sizes)) < self.rank)

    def distances(self, points: Array) -> Array:
        """Distances from the location, in the units of the user's radii."""
        parts = slices(len(points), CACHE // points.shape[1])
        lengths = np.concatenate([norm(self.enter(points[part])) for part in parts])
        with np.errstate(over="ignore"):
            return np.minimum(lengths / self.length, LARGEST)

    def residuals(self, points: Array) -> Array:
        """How far each cell is from what the others predict, in its own spreads."""
        standard = self.enter(points)
        return standard if self.is_scalar else product(standard, unit(self.whitening).T)

    def _pull_in(self, centred: Array) -> Array:
        with np.errstate(over="ignore"):
            far = (np.abs(centred) * self._gains > FARTHEST).any(axis=1)
        rays = unit(centred[far])
        sizes = np.abs(rays * self._gains)
        peaks = sizes.max(axis=1, keepdims=True)
        # Components that would shrink to specks must not pass for a column's scale.
        centred[far] = rays * (sizes > peaks / FARTHEST) * (FARTHEST / peaks)
        return centred

    def displacements(self, vectors: Array) -> Array:
        """Standard vectors in the user's coordinates."""
        if self.is_scalar:
            return vectors / self.whitening
        return (
            vectors @ np.linalg.inv(self.whitening / self._gains[:, None]) / self._gains
        )

    def leave(self, points: Array) -> Array:
        """Standard points in the user's coordinates."""
        return self.location + self.displacements(points)

    def normals(self, directions: Array) -> Array:
        """The unit normals of the same halfspaces in the user's coordinates."""
        return (
            directions
            if self.is_scalar
            else unit(product(directions, self.whitening.T))
        )

    def directions(self, normals: Array) -> Array:
        """The inverse of `normals`."""
        return unit(normals @ self.displacements(np.eye(normals.shape[1])).T)


class ColumnUnits(Units):
    """Each column in a power of two of its own, for a depth that needs no metric.

    Nothing is rounded on the way, so rows that lie in one plane stay in it.
    """

    def __init__(self, rows: Array) -> None:
        """`rows` must be in random order."""
        self._rounding = Rounding(rows)
        rows = self._rounding.remove(rows)
        centre = column_medians(rows)
        scales = borrow_scales(centre, column_scales(difference(rows, centre)))
        gains = [self.power_of_two(scale) for scale in scales]
        super().__init__(centre, np.diag(gains), len(gains))

    def enter(self, points: Array) -> Array:
        return super().enter(self._rounding.remove(points))

    def extent(self, rows: Array) -> Array:
        """The user's values were rounded at their own size, before any centring."""
        with np.errstate(over="ignore"):
            offsets = np.minimum(np.abs(self.location) * self._gains, LARGEST_OFFSET)
        return super().extent(rows) + offsets
