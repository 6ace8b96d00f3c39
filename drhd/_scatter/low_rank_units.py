"""`Units` without a matrix: those of a wide table, and those of single columns."""

import numpy as np

from .._projection.frame import column_scales
from .._projection.rounding import Rounding
from .._projection.transport import bulk_extent
from .._runtime.arrays import Array, unit
from .low_rank import Factor, LowRank, diagonal
from .units import Units, borrow_scales, column_medians, difference

# Values more scales from zero than this are taken to be exact, as timestamps are.
LARGEST_OFFSET = 1e8


class LowRankUnits(Units):
    """The map to the coordinates in which a `LowRank` scatter is the identity."""

    def __init__(
        self, location: Array, scatter: LowRank, breakdown: float | None
    ) -> None:
        self.location = location
        self.whitening = scatter
        self.rank = len(location)  # a constant column keeps its place, and is exact
        self.breakdown = breakdown
        self.is_scalar = False
        self.length = 1.0
        self._scatter = scatter
        self._precisions = scatter.stretched_lengths(-1)
        self._gains = self._precisions / scatter.scales

    def _whitened(self, centred: Array) -> Array:
        return self._scatter.whiten(centred)

    def displacements(self, vectors: Array) -> Array:
        return self._scatter.stretch(vectors, 1) * self._scatter.scales

    def normals(self, directions: Array) -> Array:
        return unit(self._scatter.stretch(directions, -1) / self._scatter.scales)

    def directions(self, normals: Array) -> Array:
        return unit(self._scatter.stretch(unit(normals * self._scatter.scales), 1))

    def extent(self, rows: Array) -> Array:
        scales, axes, spreads = self._scatter
        sizes = bulk_extent(self._centred(rows)) / scales
        along_axes = sizes @ np.abs(axes) * np.abs(1 / spreads - 1)
        return sizes + np.abs(axes) @ along_axes

    def residuals(self, points: Array) -> Array:
        return self._scatter.stretch(self.enter(points), -1) / self._precisions


class ColumnUnits(LowRankUnits):
    """Each column in a power of two of its own, for a depth that needs no metric.

    Nothing is rounded on the way, so rows that lie in one plane stay in it. The `rows`
    that it is fitted to must be in random order.
    """

    def __init__(self, rows: Array) -> None:
        self._rounding = Rounding(rows)
        rows = self._rounding.remove(rows)
        centre = column_medians(rows)
        scales = borrow_scales(centre, column_scales(difference(rows, centre)))
        gains = np.array([self.power_of_two(scale) for scale in scales])
        super().__init__(centre, diagonal(1 / gains), breakdown=1.0)

    def enter(self, points: Array) -> Array:
        return super().enter(self._rounding.remove(points))

    def extent(self, rows: Array) -> Array:
        """The user's values were rounded at their own size, before any centring."""
        with np.errstate(over="ignore"):
            offsets = np.minimum(np.abs(self.location) * self._gains, LARGEST_OFFSET)
        return super().extent(rows) + offsets


def units_of(
    location: Array, whitening: Factor, rank: int, breakdown: float | None = 1.0
) -> Units:
    """The `Units` of either kind of whitening."""
    if isinstance(whitening, LowRank):
        return LowRankUnits(location, whitening, breakdown)
    return Units(location, whitening, rank, breakdown)
