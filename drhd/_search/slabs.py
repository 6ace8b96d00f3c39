"""The descent's inner loop: sums over each direction's slab, with no sort.

Everything here is float32, in the frame's coordinates. Buffers are reused and stay
in cache, because fresh temporaries cost several times the arithmetic.
"""

import numpy as np

from .._runtime.arrays import TILE, Array, capped, dot, norm, slices
from .._runtime.limits import HORIZON
from .._runtime.tiles import Tiling, row_hashes

# Sample rows, and tiles of directions, that one NumPy call works on.
RUN = 1024
STACK = 8

# Turning a direction moves a point's gap in proportion to its distance from the
# centre, so that is how its blur grows, from this share of the median distance on.
NEAREST_LEVER = 0.5


class Layout:
    """The sample, laid out for products with many directions at once."""

    def __init__(self, points: Array, distance: float) -> None:
        """`distance` is that of a typical point from the centre."""
        points = capped(points, HORIZON)
        self.n = len(points)
        self._nearest = NEAREST_LEVER * distance or 1.0
        self._keys = np.sort(row_hashes(points.astype(np.float32)))
        # Runs of shape (1 + d, rows): a row of ones and the points, and the same with
        # each point divided by its lever.
        lifted = np.vstack([np.ones(self.n), points.T])
        parts = slices(self.n, -(-self.n // -(-self.n // RUN)))
        self.runs, self.levered = (
            [np.ascontiguousarray(whole[:, part], np.float32) for part in parts]
            for whole in (lifted, lifted / self.levers(points))
        )

    def levers(self, points: Array) -> Array:
        return np.maximum(norm(points) / self._nearest, 1)

    def copies(self, points: Array) -> Array:
        """How many times each point is in the sample."""
        keys = row_hashes(points)
        return self._keys.searchsorted(keys, "right") - self._keys.searchsorted(keys)


class Slabs:
    """The slabs 0 < <a, z - x> < width of some queries z, each with one direction a."""

    def __init__(self, layout: Layout, queries: Array) -> None:
        self.layout, self.queries = layout, queries
        self._tiling = Tiling(queries, {run.shape for run in layout.runs})
        self._copies = layout.copies(queries).astype(np.float32)
        self.levers = layout.levers(queries)

    def _past_outer_edge(self, directions: Array, width: Array, scale: Array) -> Array:
        """Tiles whose product with (1, x) is (width - <a, z - x>) / scale."""
        edge = dot(directions, self.queries) - width
        return self._tiling.pack(np.column_stack([-edge, directions]) / scale[:, None])

    def means(
        self, directions: Array, width: Array, blur: Array
    ) -> tuple[Array, Array]:
        """The mass of each slab, with blurred edges, and its sum of z - x over n."""
        outer = self._past_outer_edge(directions, width, blur)
        # A second column, of zeros, keeps the outer product in BLAS.
        span = self._tiling.pack(np.column_stack([width / blur, np.zeros_like(width)]))
        total = np.zeros_like(outer)
        low, high = np.float32(-0.5), np.float32(0.5)
        for run, levered in zip(self.layout.runs, self.layout.levered, strict=True):
            buffer = np.empty((2, STACK, TILE, run.shape[1]), dtype=np.float32)
            for part in slices(len(outer), STACK):
                both = buffer[:, : part.stop - part.start]
                past_outer, past_inner = both
                np.matmul(outer[part], levered, out=past_outer)
                np.matmul(span[part], levered[:2], out=past_inner)
                np.subtract(past_outer, past_inner, out=past_inner)
                both.clip(low, high, out=both)
                np.subtract(past_outer, past_inner, out=past_outer)
                total[part] += past_outer @ run.T
        sums = self._tiling.unpack(total)
        pull = sums[:, :1] * self.queries - sums[:, 1:]
        # The query's own copies sit on the inner edge, but are never in the slab.
        own = self._copies * np.minimum(width / (blur * self.levers), high)
        return np.maximum(sums[:, 0] - own, 0) / self.layout.n, pull / self.layout.n

    def ramps(self, directions: Array, width: Array) -> Array:
        """The mean of clip(1 - <a, z - x> / width, 0, 1)."""
        slope = self._past_outer_edge(directions, width, width)
        total = np.zeros(slope.shape[:2], dtype=np.float32)
        for run in self.layout.runs:
            buffer = np.empty((STACK, TILE, run.shape[1]), dtype=np.float32)
            for part in slices(len(slope), STACK):
                ramp = np.matmul(slope[part], run, out=buffer[: part.stop - part.start])
                ramp.clip(np.float32(0), np.float32(1), out=ramp)
                total[part] += ramp @ run[0]
        return self._tiling.unpack(total) / self.layout.n
