"""The depth in the Hilbert space of a distance: among all rows, or the nearest.

A distance D of negative type has a map phi into a Hilbert space with
|phi(x) - phi(y)|² = D(x, y). The kernel depth of z is the halfspace depth of phi(z)
among the phi(x_i). `_search.hilbert` finds it from the distances alone, along a
direction that is given by a weight for each row. This module chooses the rows, and
`spaces` measures their distances.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import CACHE, TILE, Array, slices
from .._runtime.masses import masses_at, mean_one, weighted_order
from .._scatter.units import Units
from .._search.hilbert import Hilbert
from .._search.search import BLOCK_WORK, Search, Settings
from .fitted import (
    Blame,
    FittedDepth,
    increasing_path,
    queries_in_memory,
    radius_without,
    without_copies,
)
from .metrics import takes_objects
from .spaces import Neighbours, Space, median_distance, unit_or_diagonal
from .table_spaces import Euclidean

# Arrays of a query's distances that a search holds at once.
DISTANCE_COPIES = 12
# The leading rows, whose neighbours tell the typical gap.
PILOT_ROWS = 50
# A metric that is a Python function is this many times slower than one of SciPy's.
CALLABLE_SLOWDOWN = 100


class Solution(NamedTuple):
    """The depths of a block of queries, and their directions at the last radius."""

    depths: Array  # (radii, m)
    rows: Array  # (m, k), the sample rows among which each depth was taken
    weights: Array  # (m, k), the weight of each of them in the direction


class HilbertDepth(FittedDepth):
    """What `GlobalDepth` and `LocalDepth` share: all but the choice of rows."""

    def __init__(self, space: Space, delta: float, masses: Array | None) -> None:
        super().__init__(space.sample, delta, masses)
        self.space = space

    @abstractmethod
    def _solve(
        self, block: Array, radii: list[float], leave_out: Array | int
    ) -> Solution:
        """Search for every query at every radius."""

    @abstractmethod
    def _in_space(self, space: Space) -> "HilbertDepth":
        """The same kind of depth, at the same radius, in another space."""

    def remeasured(self, units: Units, scale: float) -> "HilbertDepth":
        """This depth by the Euclidean distance in other `units`, over that `scale`."""
        space = Euclidean(self.sample, units, "euclidean")
        space.scale = scale
        other = self._in_space(space)
        other.donors = self.donors
        return other

    def _limited_block_size(self, size: int, numbers_per_query: int) -> int:
        """A block `size`, adjusted for a slow metric and for the working memory."""
        if callable(self.space.metric):
            size //= CALLABLE_SLOWDOWN
        numbers_per_query += DISTANCE_COPIES * self.sample[:1].size
        return min(max(size, TILE), queries_in_memory(numbers_per_query))

    def complete(self, block: Array) -> Array:
        metric = self.space.metric
        if takes_objects(metric) or metric == "precomputed":
            return block
        return super().complete(block)

    def find_rows(self, block: Array) -> Array:
        return self.space.own_rows(block)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii)) for increasing radii; each row increases too."""
        solution = self._solve(block, radii, leave_out=0)
        return (increasing_path(solution.depths.T),)

    def score(self, block: Array, leave_out: Array | int = 0) -> tuple[Array]:
        (depth,) = self._solve(block, [self.radius], leave_out).depths
        return (depth,)

    def blame(self, block: Array) -> Blame:
        solution = self._solve(block, [self.radius], leave_out=1)
        (depth,) = solution.depths
        away, parts = self.space.departure(block, solution.rows, solution.weights)
        return Blame(depth, unit_or_diagonal(away), parts)

    def distances(self, queries: Array) -> Array:
        assert self.space.units is not None
        return self.space.units.distances(queries)


class GlobalDepth(HilbertDepth):
    """The depth among all stored rows, which are at the distances `among` (n, n)."""

    def __init__(
        self, space: Space, delta: float, masses: Array | None, among: Array
    ) -> None:
        super().__init__(space, delta, masses)
        self._hilbert = Hilbert(space.scaled(among), mean_one(masses))

        # The Hilbert space of squared Euclidean distances is the rows' own space, and
        # the ordinary search is the better one there.
        self._search: Search | None = None
        if space.metric == "sqeuclidean":
            self._centre = np.median(space.enter(self.sample), axis=0)
            points = self._coordinates(self.sample)
            order = weighted_order(points, masses, seed=0)
            rows = Sample(points[order], masses=masses_at(masses, order))
            settings = Settings(method="auto", n_directions=1, n_starts=None, seed=0)
            self._search = Search(rows, settings)

    def _in_space(self, space: Space) -> "GlobalDepth":
        return GlobalDepth(space, self.radius, self.masses, space.among_first(None))

    def _coordinates(self, rows: Array) -> Array:
        """Points whose squared distances are the scaled ones of "sqeuclidean"."""
        return (self.space.enter(rows) - self._centre) / np.sqrt(self.space.scale)

    def block_size(self) -> int:
        n = len(self.sample)
        work_per_query = n * (100 + n // 4)  # passes over n gaps, and an n × n product
        size = 2 * BLOCK_WORK // work_per_query
        return self._limited_block_size(size, DISTANCE_COPIES * n)

    def _solve(
        self, block: Array, radii: list[float], leave_out: Array | int
    ) -> Solution:
        m = len(block)
        n = len(self.sample)
        to_rows = self.space.to_rows(block)

        left_out = self.space.left_out(block, self._limited(leave_out, block), to_rows)
        own_row = left_out.own_row
        lost = self._lost_rows(left_out)
        is_stored = lost > 0
        to_rows[is_stored] = self._hilbert.distances[own_row[is_stored]]
        if self._search is not None:
            block = np.where(is_stored[:, None], self.sample[own_row], block)

        depths = np.empty((len(radii), m))
        for depth, radius in zip(depths, radii, strict=True):
            own_radii = radius_without(lost, n, radius)
            lowest, weights = self._lowest(block, to_rows, own_radii)
            depth[:] = without_copies(lowest, lost, n, radius)

        all_rows = np.broadcast_to(np.arange(n), weights.shape)
        return Solution(depths, all_rows, weights)

    def _lowest(
        self, block: Array, to_rows: Array, radii: Array
    ) -> tuple[Array, Array]:
        """The depths of queries at their own `radii`, and their weights of the rows."""
        if self._search is None:
            return self._hilbert.lowest(to_rows, radii)

        depths = np.empty(len(block))
        for radius in np.unique(radii).tolist():
            queries = self._coordinates(block[radii == radius])
            depths[radii == radius] = self._search.lowest(queries, radius).value
        # This search has no weights. Blame needs only their order, so the nearest rows
        # rank first, and the query's own copies last.
        return depths, -np.where(to_rows > 0, to_rows, np.inf)


class LocalDepth(HilbertDepth):
    """The depth among a query's k nearest rows, or its nearest mass of k rows."""

    def __init__(
        self, space: Space, delta: float, masses: Array | None, k: int
    ) -> None:
        super().__init__(space, delta, masses)
        self._k = k

    def _in_space(self, space: Space) -> "LocalDepth":
        return LocalDepth(space, self.radius, self.masses, self._k)

    def typical_gap(self) -> float:
        """About how far a row's neighbours must move to reach it."""
        to_rows = self.space.from_first(PILOT_ROWS)
        k = min(self._k, to_rows.shape[1] - 1)
        to_kth_neighbour = np.partition(to_rows, k)[:, k]
        return float(np.sqrt(median_distance(to_kth_neighbour) / 2))

    def block_size(self) -> int:
        n = len(self.sample)
        k = min(self._k, n)
        numbers_per_query = 3 * n + DISTANCE_COPIES * k**2
        size = BLOCK_WORK // numbers_per_query
        return self._limited_block_size(size, numbers_per_query)

    def _solve(
        self, block: Array, radii: list[float], leave_out: Array | int
    ) -> Solution:
        m = len(block)
        n = len(self.sample)
        k = min(self._k, n)

        # Where nearly all rows are neighbours, those that are left out leave fewer.
        leave_out = self._limited(leave_out, block)
        n_neighbours = np.full(m, k)
        if k + leave_out.max() > n:
            n_neighbours = np.minimum(
                n - self.space.left_out(block, leave_out).counts, k
            )

        depths = np.empty((len(radii), m))
        rows = np.zeros((m, k), dtype=int)
        weights = np.zeros((m, k))
        for count in np.unique(n_neighbours).tolist():
            members = np.flatnonzero(n_neighbours == count)
            for part in slices(len(members), 8 * CACHE // k**2):
                queries = members[part]
                neighbours = self.space.nearest(
                    block[queries], count, leave_out[queries]
                )
                rows[queries, :count] = neighbours.rows
                hilbert = Hilbert(neighbours.among, self._masses_of(neighbours))
                for depth, radius in zip(depths, radii, strict=True):
                    best = hilbert.lowest(neighbours.to_rows, radius)
                    depth[queries] = best.value
                    weights[queries, :count] = best.weights
        return Solution(depths, rows, weights)

    def _masses_of(self, neighbours: Neighbours) -> Array | None:
        """The masses (m, count) that the neighbours have in each query's own sample.

        Taken from the nearest outward, they end at k rows. If they fall short of that,
        the farthest neighbour stands for the rows beyond it.
        """
        if self.masses is None:
            return None
        count = neighbours.rows.shape[1]
        nearest_first = np.argsort(neighbours.to_rows, axis=1, kind="stable")
        rows = np.take_along_axis(neighbours.rows, nearest_first, axis=1)
        held = np.minimum(np.cumsum(self.masses[rows], axis=1), self._k)
        if self._k < len(self.sample):
            held[:, -1] = self._k

        shares = np.diff(held, axis=1, prepend=0) / held[:, -1:]
        masses = np.empty(shares.shape)
        np.put_along_axis(masses, nearest_first, count * shares, axis=1)
        return masses
