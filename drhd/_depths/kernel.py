"""The depth in the Hilbert space of a distance: among all rows, or the nearest."""

from abc import abstractmethod

import numpy as np
from sklearn import get_config

from .._projection.transport import Sample
from .._runtime.arrays import CACHE, TILE, Array, slices, unit
from .._runtime.limits import SMALLEST
from .._runtime.seeding import shuffled
from .._search.hilbert import Hilbert
from .._search.search import BLOCK_WORK, Search, Settings
from .fitted import FittedDepth, without_own_row
from .metrics import takes_objects
from .spaces import Space, median_distance

# Arrays of a query's distances that a search holds at once.
COPIES = 12
# Rows whose neighbours tell the typical gap.
PILOT_ROWS = 50
# A call of a Python function takes as long as so many distances by name.
CALL = 100


class HilbertDepth(FittedDepth):
    """What the two share."""

    def __init__(self, space: Space, delta: float) -> None:
        super().__init__(space.sample, delta)
        self.space = space

    @abstractmethod
    def _solve(
        self, block: Array, radii: list[float], leave_out: bool
    ) -> tuple[Array, Array, Array]:
        """Depths (len(radii), m); and rows (m, k) with their last weights."""

    def _within_memory(self, size: int, numbers: int) -> int:
        """A block of at most `size` queries, which each need so many numbers."""
        size //= CALL if callable(self.space.metric) else 1
        row_bytes = 8 * (numbers + COPIES * self.sample[:1].size)
        return min(
            max(size, TILE), int(get_config()["working_memory"] * 2**20 // row_bytes)
        )

    def complete(self, block: Array) -> Array:
        metric = self.space.metric
        return (
            block
            if takes_objects(metric) or metric == "precomputed"
            else super().complete(block)
        )

    def find_rows(self, block: Array) -> Array:
        return self.space.own_rows(block)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii)) for increasing radii."""
        # A direction's value at a larger radius bounds its value at a smaller one.
        found = self._solve(block, radii, False)[0]
        return (np.minimum.accumulate(found[::-1], axis=0)[::-1].T,)

    def score(self, block: Array, leave_out: bool = False) -> tuple[Array]:
        return (self._solve(block, [self.radius], leave_out)[0][0],)

    def blame(self, block: Array) -> tuple[Array, Array, Array]:
        (depth,), rows, weights = self._solve(block, [self.radius], True)
        away, parts = self.space.departure(block, rows, weights)
        return depth, unit(away + SMALLEST * ~away.any(axis=1, keepdims=True)), parts

    def distances(self, queries: Array) -> Array:
        assert self.space.units is not None
        return self.space.units.distances(queries)


class GlobalDepth(HilbertDepth):
    """The depth among all stored rows, which are at the distances `among`."""

    def __init__(self, space: Space, delta: float, among: Array) -> None:
        super().__init__(space, delta)
        self._hilbert, self._search = Hilbert(space.scaled(among)), None
        # These distances are those of the rows' own space, whose search is the better.
        if space.metric == "sqeuclidean":
            self._centre = np.median(space.enter(self.sample), axis=0)
            rows = Sample(shuffled(self._ordinary(self.sample), 0))
            self._search = Search(rows, Settings("auto", 1, None, 0))

    def _ordinary(self, rows: Array) -> Array:
        return (self.space.enter(rows) - self._centre) / np.sqrt(self.space.scale)

    def block_size(self) -> int:
        n = len(self.sample)
        return self._within_memory(10 * BLOCK_WORK // (n * (100 + n // 4)), COPIES * n)

    def _solve(
        self, block: Array, radii: list[float], leave_out: bool
    ) -> tuple[Array, Array, Array]:
        to_rows, n = self.space.to_rows(block), len(self.sample)
        own = np.full(len(block), -1)
        if leave_out and n > 1:
            own = self.space.own_rows(block, to_rows)
        is_own = own >= 0
        to_rows[is_own] = self._hilbert.distances[own[is_own]]
        depths, weights = np.empty((len(radii), len(block))), np.zeros(to_rows.shape)
        for depth, radius in zip(depths, radii, strict=True):
            for some, share in (is_own, (n - 1) / n), (~is_own, 1):
                if some.any() and self._search is None:
                    depth[some], weights[some] = self._hilbert.lowest(
                        to_rows[some], share * radius
                    )
                elif some.any() and self._search:
                    points = np.where(is_own[:, None], self.sample[own], block)[some]
                    depth[some] = self._search.lowest(
                        self._ordinary(points), share * radius
                    )[0]
                    weights[some] = -np.where(to_rows > 0, to_rows, np.inf)[some]
            depth[is_own] = without_own_row(depth[is_own], n, radius)
        return depths, np.broadcast_to(np.arange(n), weights.shape), weights


class LocalDepth(HilbertDepth):
    """The depth among a query's k nearest rows."""

    def __init__(self, space: Space, delta: float, k: int) -> None:
        super().__init__(space, delta)
        self._k = k

    def typical_gap(self) -> float:
        """About how far a row's neighbours must move to reach it."""
        to_rows = self.space.from_first(PILOT_ROWS)
        k = min(self._k, to_rows.shape[1] - 1)
        return float(np.sqrt(median_distance(np.partition(to_rows, k)[:, k]) / 2))

    def block_size(self) -> int:
        numbers = 3 * len(self.sample) + COPIES * min(self._k, len(self.sample)) ** 2
        return self._within_memory(BLOCK_WORK // numbers, numbers)

    def _solve(
        self, block: Array, radii: list[float], leave_out: bool
    ) -> tuple[Array, Array, Array]:
        n, k = len(self.sample), min(self._k, len(self.sample))
        depths = np.empty((len(radii), len(block)))
        rows, weights = np.zeros((len(block), k), dtype=int), np.zeros((len(block), k))
        # Where all rows are neighbours, one that is left out leaves one fewer.
        is_short = np.zeros(len(block), dtype=bool)
        if leave_out and 1 < n == k:
            is_short = self.find_rows(block) >= 0
        for some, count in (is_short, k - 1), (~is_short, k):
            for part in slices(some.sum(), 8 * CACHE // k**2):
                at = np.flatnonzero(some)[part]
                rows[at, :count], to_rows, among = self.space.nearest(
                    block[at], count, leave_out and count < n
                )
                hilbert = Hilbert(among)
                for depth, radius in zip(depths, radii, strict=True):
                    depth[at], weights[at, :count] = hilbert.lowest(to_rows, radius)
        return depths, rows, weights
