"""What the detector, the classifiers and the pictures know of a fitted depth."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._projection.frame import column_scales
from .._projection.rounding import without_rounding
from .._projection.row_index import RowIndex
from .._runtime.arrays import Array
from .._runtime.blocks import Task, Workers
from .._runtime.limits import SMALLEST
from .._scatter.donors import Donors
from .._scatter.gaps import has_gaps
from .._scatter.units import column_medians, difference

# A query this near a row in every column, in that column's scale, is that row:
# a pipeline's fit_transform and transform can differ by rounding.
SAME = 1e-7
SAME_IN_FLOAT32 = 1e-4
# Roughly the most that a fresh query risks being taken for a row.
CHANCE = 1e-3
# A column's scale is at least this share of its centre, which sets its rounding.
OFFSET_SHARE = 1e-8


class FittedDepth(ABC):
    """A sample and a radius, ready for queries in the user's coordinates.

    It is derived from an estimator's fitted attributes, and never saved. The methods
    that take a block of queries are tasks for `run`.
    """

    def __init__(self, sample: Array, radius: float) -> None:
        self.sample, self.radius = sample, radius
        self._stored: StoredRows | None = None
        self._donors: Donors | None = None

    @abstractmethod
    def block_size(self) -> int:
        """Queries in a moment's work."""

    @abstractmethod
    def score(self, block: Array, leave_out: bool = False) -> tuple[Array]:
        """Depths. With `leave_out`, a sample row does not count itself."""

    @abstractmethod
    def blame(self, block: Array) -> tuple[Array, Array, Array]:
        """Leave-one-out depths, where they fall, and how much each cell is at fault."""

    @abstractmethod
    def distances(self, queries: Array) -> Array:
        """Each query's distance from the sample's centre, in standard units."""

    def run(
        self,
        task: Task,
        queries: Array,
        workers: Workers,
        *args: Any,
        size: int | None = None,
    ) -> list[Array]:
        """The arrays of `task(self, block, *args)`, for any number of queries."""
        size = self.block_size() if size is None else size
        return workers.map(task, self, queries, *args, size=size)

    def depths(
        self, queries: Array, workers: Workers, leave_out: bool = False
    ) -> Array:
        """`score`, for any number of queries, which may have gaps."""
        return self.run(_score, queries, workers, leave_out)[0]

    def complete(self, block: Array) -> Array:
        """The queries with their gaps filled, as those of the sample were."""
        if not has_gaps(block):
            return block
        if self._donors is None:
            self._donors = Donors(self.sample)
        return self._donors.fill(block)

    def exceeds(self, block: Array, level: float) -> Array:
        """Which queries are proven, at little cost, to be deeper than `level`."""
        return np.zeros(len(block), dtype=bool)

    def find_rows(self, block: Array) -> Array:
        """The sample row that each query is, but for rounding; or -1."""
        if self._stored is None:
            self._stored = StoredRows(self.sample)
        return self._stored.find(block)


def _score(fitted: FittedDepth, block: Array, leave_out: bool) -> tuple[Array]:
    return fitted.score(fitted.complete(block), leave_out)


def without_own_row(depth: Array, n: int, radius: float) -> Array:
    """A row's depth among the n - 1 others, from that at (n - 1) / n of the radius."""
    mass = n * depth if radius > 0 else np.round(n * depth)
    return np.clip((mass - 1) / (n - 1), 0, 1)


class StoredRows:
    """Tells which of the user's queries are sample rows."""

    def __init__(self, sample: Array) -> None:
        n, d = sample.shape
        self._centre = column_medians(sample)
        scales = column_scales(difference(without_rounding(sample), self._centre))
        self._scales = np.maximum(scales + OFFSET_SHARE * abs(self._centre), SMALLEST)
        self._loosest = (CHANCE / n) ** (1 / d)
        self._index = RowIndex(sample, self._keys(sample))

    def _keys(self, points: Array) -> Array:
        """Coordinates in which rounding has one size, even far from the centre."""
        with np.errstate(over="ignore"):
            scaled = difference(points, self._centre) / self._scales
        return np.arcsinh(scaled.clip(-1 / SMALLEST, 1 / SMALLEST))

    def find(self, queries: Array) -> Array:
        """Each query's row, or -1."""
        # The values tell their precision; their container may have widened it.
        with np.errstate(over="ignore"):
            single = queries.astype(np.float32) == queries
        tolerance = np.minimum(np.where(single, SAME_IN_FLOAT32, SAME), self._loosest)
        return self._index.find(self._keys(queries), tolerance)
