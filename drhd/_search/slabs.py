"""The descent's inner loop: sums over each direction's slab, with no sort.

Everything here is float32, in the frame's coordinates. Buffers are reused and stay
in cache, because fresh temporaries cost several times the arithmetic.
"""

from functools import reduce

import numpy as np

from .._runtime.arrays import CACHE, TILE, Array, capped, norm, slices
from .._runtime.limits import HORIZON
from .._runtime.tiles import (
    LINE,
    Tiling,
    aligned,
    as_rows,
    as_tiles,
    clip_to_unit,
    column_dot,
    descent_kinds,
    row_hashes,
)

# Sample rows that one NumPy call works on.
RUN = 1024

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
        # Runs of shape (1 + d, rows): a row of ones and the points. And the same with
        # each point divided by its lever, above another row of ones.
        lifted = np.vstack([np.ones(self.n), points.T])
        levered = np.vstack([lifted / self.levers(points), lifted[0]])
        runs = -(-self.n // RUN)
        self.runs, self.levered = (_in_runs(whole, runs) for whole in (lifted, levered))
        self.rows = as_rows(self.runs)

    def levers(self, points: Array) -> Array:
        return np.maximum(norm(points) / self._nearest, 1)

    def copies(self, points: Array) -> Array:
        """How many times each point is in the sample."""
        keys = row_hashes(points)
        return self._keys.searchsorted(keys, "right") - self._keys.searchsorted(keys)


class Slabs:
    """The slabs 0 < <a, z - x> < width of some queries z, each with one direction a.

    Arguments and results are packed by `tiling`, so each lane is a column.
    """

    def __init__(self, layout: Layout, queries: Array, bias: Array) -> None:
        """`bias` moves a lane's blur into the halfspace by this share: at most half."""
        self.layout = layout
        self.tiling = Tiling(queries, descent_kinds(*layout.runs.shape[1:]))
        self.queries = self.tiling.pack(queries)  # (d, lanes)
        self.levers = self.tiling.pack(layout.levers(queries))
        self._copies = self.tiling.pack(layout.copies(queries) / layout.n)
        self._inner_weight = self.tiling.pack(0.5 + bias)

        # Factors of `layout.levered`. A row of zeros keeps the spans' product in BLAS.
        d, lanes = self.queries.shape
        self._edges = np.empty((2 + d, lanes), dtype=np.float32)
        self._edges[-1] = 1 - self._inner_weight
        self._spans = np.zeros((2, lanes), dtype=np.float32)
        self._sums = np.empty((len(layout.runs), lanes, 1 + d), dtype=np.float32)
        self._stacks = self._cut_into_stacks()

    def _cut_into_stacks(self) -> list[tuple[Array, ...]]:
        """Views of (edges, spans, sums, two buffers), for a few tiles at a time."""
        edges, spans = as_tiles(self._edges), as_tiles(self._spans)
        sums = self._sums.reshape(len(self._sums), len(edges), TILE, -1)
        rows = self.layout.runs.shape[2]
        # Long NumPy calls let threads overlap, and the buffers still fit a cache.
        size = min(max(4 * CACHE // (TILE * rows), 1), len(edges))
        buffer = aligned(2 * size * TILE * rows).reshape(-1, TILE, rows)
        stacks: list[tuple[Array, ...]] = []
        for part in slices(len(edges), size):
            both = buffer[: 2 * len(edges[part])].reshape(2, -1, TILE, rows)
            stacks.append((edges[part], spans[part], sums[:, part], both))
        return stacks

    def _place_outer_edge(self, directions: Array, width: Array, scale: Array) -> None:
        """Make the edges' product with (1, x) equal (width - <a, z - x>) / scale."""
        np.divide(
            width - column_dot(directions, self.queries), scale, out=self._edges[0]
        )
        np.divide(directions, scale, out=self._edges[1:-1])

    def means(
        self, directions: Array, width: Array, blur: Array
    ) -> tuple[Array, Array]:
        """The mass of each slab, with blurred edges, and its sum of z - x over n."""
        self._place_outer_edge(directions, width, blur)
        span = np.divide(width, blur, out=self._spans[0])
        for k, levered in enumerate(self.layout.levered):
            for edges, spans, sums, both in self._stacks:
                past_outer = np.matmul(edges, levered, out=both[0])
                past_inner = np.matmul(spans, levered[:2], out=both[1])
                np.subtract(past_outer, past_inner, out=past_inner)
                clip_to_unit(both)
                np.subtract(past_outer, past_inner, out=past_outer)
                np.matmul(past_outer, self.layout.rows[k], out=sums[k])
        means = np.divide(reduce(np.add, self._sums).T, self.layout.n, order="C")
        pull = means[0] * self.queries - means[1:]
        # The query's own copies sit on the inner edge, but are never in the slab.
        own = self._copies * np.minimum(span / self.levers, self._inner_weight)
        return means[0] - own, pull

    def ramps(self, directions: Array, width: Array) -> Array:
        """The mean of clip(1 - <a, z - x> / width, 0, 1)."""
        self._place_outer_edge(directions, width, width)
        for k, run in enumerate(self.layout.runs):
            for edges, _, sums, both in self._stacks:
                clip_to_unit(np.matmul(edges[..., :-1], run, out=both[0]))
                sums[k, ..., 0] = both[0] @ run[0]
        return reduce(np.add, self._sums[..., 0]) / self.layout.n


def _in_runs(columns: Array, count: int) -> Array:
    """(k, n) as (count, k, rows), padded with zeros to whole cache lines."""
    rows = -(-columns.shape[1] // (count * LINE)) * LINE
    runs = aligned(count * len(columns) * rows).reshape(count, -1, rows)
    runs[-1] = 0
    for run, part in zip(runs, slices(columns.shape[1], rows), strict=True):
        run[:, : part.stop - part.start] = columns[:, part]
    return runs
