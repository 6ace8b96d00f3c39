"""The descent's inner loop: sums over each direction's slab, with no sort.

For a query z and a direction a, a row x has the gap y = <a, z - x>, and is in the slab
if 0 < y < width. With blurred edges its weight there is a difference of two ramps,

    clip(c + (width - y) / b, 0, 1) - clip(c - y / b, 0, 1),

where b is the blur and c = 1/2 - bias. Turning a direction moves a row's gap in
proportion to its distance from the centre, so b is the descent's blur times the row's
*lever*, which grows with that distance. Both ramps are linear in (1, x) / lever. So
matrix products give the weights of all rows for many directions, and then their sums.
Any masses of the rows multiply those weights.

Everything here is float32, in the frame's coordinates. Buffers are reused and stay
in cache, because fresh temporaries cost several times the arithmetic.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, TILE, Array, capped, ceil_divide, norm, slices
from .._runtime.limits import HORIZON
from .._runtime.tiles import (
    CACHE_LINE,
    Tiling,
    aligned,
    as_rows,
    as_tiles,
    clip_to_unit,
    column_dot,
    descent_kinds,
    row_hashes,
)

# The sample is cut into runs of at most this many rows, so that buffers stay in cache.
MAX_RUN_LENGTH = 1024
# A row's lever is 1 within this share of the typical distance from the centre.
LEVER_ONSET = 0.5


class SlabMeans(NamedTuple):
    """Sums over the slab of each of k descents, divided by the sample's size."""

    mass: Array  # (k,), of the rows' weights
    pull: Array  # (d, k), of the weights times z - x


class Layout:
    """The sample, laid out for products with many directions at once."""

    def __init__(
        self, points: Array, distance: float, masses: Array | None = None
    ) -> None:
        """A typical one of the `points` (n, d) lies at `distance` from the centre."""
        points = capped(points, HORIZON)
        self.n = len(points)
        hashes = row_hashes(points.astype(np.float32))
        if masses is None:
            self._sorted_hashes = np.sort(hashes)
            self._mass_before = np.arange(self.n + 1)
        else:
            order = np.argsort(hashes)
            self._sorted_hashes = hashes[order]
            self._mass_before = np.append(0, np.cumsum(masses[order]))
        self._lever_unit = LEVER_ONSET * distance
        if self._lever_unit == 0:
            self._lever_unit = 1.0

        ones = np.ones(self.n)
        lifted = np.vstack([ones, points.T])
        levered = np.vstack([lifted / self.levers(points), ones])
        self.runs = _in_runs(lifted)  # (runs, 1 + d, length), of (1, x)
        self.levered = _in_runs(levered)  # (runs, 2 + d, length), of (1, x) / lever, 1
        # Like `runs`, of (1, x) times the mass.
        self.weighted = self.runs if masses is None else _in_runs(lifted * masses)
        self.rows = as_rows(self.weighted)  # (runs, length, 1 + d)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore the layouts that pickle loses. They set BLAS's speed and rounding."""
        self.__dict__.update(state)
        has_masses = self.weighted is not self.runs
        self.runs = _aligned_copy(self.runs)
        self.levered = _aligned_copy(self.levered)
        self.weighted = _aligned_copy(self.weighted) if has_masses else self.runs
        self.rows = as_rows(self.weighted)

    def levers(self, points: Array) -> Array:
        """The factor by which each point's blur exceeds the descent's."""
        return np.maximum(norm(points) / self._lever_unit, 1)

    def copies(self, points: Array) -> Array:
        """The mass of the rows that equal each float32 point."""
        hashes = row_hashes(points)
        first = self._sorted_hashes.searchsorted(hashes, "left")
        stop = self._sorted_hashes.searchsorted(hashes, "right")
        return self._mass_before[stop] - self._mass_before[first]


class _Stack(NamedTuple):
    """Views of the arrays of `Slabs` for a few tiles, which one NumPy call works on."""

    edges: Array  # (tiles, TILE, 2 + d)
    spans: Array  # (tiles, TILE, 2)
    sums: Array  # (runs, tiles, TILE, 1 + d)
    ramps: Array  # (2, tiles, TILE, length), a buffer that holds the next two
    outer_ramp: Array
    inner_ramp: Array


class Slabs:
    """The slabs of k queries, each of which has one direction.

    The methods' arguments and results are packed by `tiling`: a descent is a column.
    """

    def __init__(self, layout: Layout, queries: Array, bias: Array) -> None:
        """`bias` (k,) moves each blur into the halfspace by this share, at most 1/2."""
        self.layout = layout
        n_runs, height, run_length = layout.runs.shape
        self.tiling = Tiling(queries, descent_kinds(height, run_length))
        self.queries = self.tiling.pack(queries)  # (d, k)
        self.levers = self.tiling.pack(layout.levers(queries))
        self._copy_mass = self.tiling.pack(layout.copies(queries) / layout.n)
        self._weight_at_inner_edge = self.tiling.pack(0.5 + bias)

        # The edges times `layout.levered` give the outer ramp. The spans, width / blur,
        # give its lead over the inner one. Their row of zeros keeps that in BLAS.
        d, k = self.queries.shape
        self._edges = np.empty((2 + d, k), dtype=np.float32)
        self._edges[-1] = 1 - self._weight_at_inner_edge
        self._spans = np.zeros((2, k), dtype=np.float32)
        self._sums = np.empty((n_runs, k, 1 + d), dtype=np.float32)
        self._stacks = self._cut_into_stacks()

    def means(self, directions: Array, width: Array, blur: Array) -> SlabMeans:
        """The mass and the pull of each slab, with blurred edges."""
        self._place_outer_edge(directions, width, blur)
        span = np.divide(width, blur, out=self._spans[0])
        for run, levered in enumerate(self.layout.levered):
            for edges, spans, sums, ramps, outer_ramp, inner_ramp in self._stacks:
                np.matmul(edges, levered, out=outer_ramp)
                lead = np.matmul(spans, levered[:2], out=inner_ramp)
                np.subtract(outer_ramp, lead, out=inner_ramp)
                clip_to_unit(ramps)
                weights = np.subtract(outer_ramp, inner_ramp, out=outer_ramp)
                np.matmul(weights, self.layout.rows[run], out=sums[run])

        means = np.divide(reduce(np.add, self._sums).T, self.layout.n, order="C")
        mass = means[0]
        pull = mass * self.queries - means[1:]
        # The query's own copies sit on the inner edge, but are never in the slab.
        copy_weight = np.minimum(span / self.levers, self._weight_at_inner_edge)
        return SlabMeans(mass - self._copy_mass * copy_weight, pull)

    def ramps(self, directions: Array, width: Array) -> Array:
        """The mean of clip(1 - <a, z - x> / width, 0, 1), with no blur."""
        self._place_outer_edge(directions, width, scale=width)
        for run, lifted in enumerate(self.layout.runs):
            masses = self.layout.weighted[run, 0]  # and zeros for the padding
            for stack in self._stacks:
                ramp = np.matmul(stack.edges[..., :-1], lifted, out=stack.outer_ramp)
                clip_to_unit(ramp)
                stack.sums[run, ..., 0] = ramp @ masses
        return reduce(np.add, self._sums[..., 0]) / self.layout.n

    def _place_outer_edge(self, directions: Array, width: Array, scale: Array) -> None:
        """Make the edges' product with (1, x) equal (width - <a, z - x>) / scale."""
        intercept = width - column_dot(directions, self.queries)
        np.divide(intercept, scale, out=self._edges[0])
        np.divide(directions, scale, out=self._edges[1:-1])

    def _cut_into_stacks(self) -> list[_Stack]:
        """Cut the descents into stacks of tiles, which share one buffer."""
        n_runs, _, run_length = self.layout.runs.shape
        edges = as_tiles(self._edges)
        spans = as_tiles(self._spans)
        n_tiles = len(edges)
        sums = self._sums.reshape(n_runs, n_tiles, TILE, -1)

        # Long NumPy calls let threads overlap, and the buffer still fits a cache.
        tiles_in_cache = max(4 * CACHE // (TILE * run_length), 1)
        stack_size = min(tiles_in_cache, n_tiles)
        buffer = aligned(2 * stack_size * TILE * run_length)
        buffer = buffer.reshape(-1, TILE, run_length)

        stacks = []
        for part in slices(n_tiles, stack_size):
            size = part.stop - part.start
            ramps = buffer[: 2 * size].reshape(2, size, TILE, run_length)
            stack = _Stack(edges[part], spans[part], sums[:, part], ramps, *ramps)
            stacks.append(stack)
        return stacks


def _aligned_copy(array: Array) -> Array:
    copy = aligned(array.size).reshape(array.shape)
    copy[...] = array
    return copy


def _in_runs(columns: Array) -> Array:
    """(height, n) as (runs, height, length), padded with zeros to whole cache lines."""
    height, n = columns.shape
    n_runs = ceil_divide(n, MAX_RUN_LENGTH)
    length = ceil_divide(n, n_runs * CACHE_LINE) * CACHE_LINE
    runs = aligned(n_runs * height * length).reshape(n_runs, height, length)
    runs[-1] = 0
    for run, part in zip(runs, slices(n, length), strict=True):
        run[:, : part.stop - part.start] = columns[:, part]
    return runs
