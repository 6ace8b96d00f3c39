"""The depth along axes: the geometric mean of 2 d univariate depths.

    depth(z) = (D(<a_1, z>) ... D(<a_2d, z>))^(1 / 2d),

where the a_k are the `Axes` of the sample, and D is the paper's depth among the
sample's projections on that axis. The halfspace depth takes a minimum, and sees one
direction. This one adds up small surprises, and needs no search: each D is a look-up in
a `Bank`.
"""

from typing import NamedTuple

import numpy as np

from .._projection.bank import Bank
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, TILE, Array, slices, unit
from .._runtime.limits import SMALLEST
from .._scatter.axes import Axes
from .fitted import (
    Blame,
    FittedDepth,
    queries_in_memory,
    radius_without,
    without_copies,
)
from .stored_rows import StoredRows

# The axes in one bank, whose memory grows as the square of their number.
BANK_AXES = 32
# The look-ups that make a moment's work.
BLOCK_LOOKUPS = 4 * CACHE
# Arrays of a query's projections that are held at once.
PROJECTION_COPIES = 8


class Univariate(NamedTuple):
    """Queries along every axis, as arrays (m, 2 d)."""

    offsets: Array  # from the median of the sample
    depths: Array


class DepthAlongAxes(FittedDepth):
    """A sample (n, d), sorted along its `axes`. The radius is in their spreads."""

    def __init__(self, sample: Array, axes: Axes, radius: float) -> None:
        super().__init__(sample, radius)
        self._axes = axes
        self._stored_rows = StoredRows(sample)

        projections = axes.project(sample)
        self._medians = np.median(projections, axis=0)
        projections -= self._medians
        self._banks = [
            (part, _bank_of_columns(projections[:, part]))
            for part in slices(projections.shape[1], BANK_AXES)
        ]

    def block_size(self) -> int:
        n_axes = len(self._medians)
        size = max(BLOCK_LOOKUPS // n_axes, TILE)
        return min(size, queries_in_memory(PROJECTION_COPIES * n_axes))

    def find_rows(self, block: Array) -> Array:
        return self._stored_rows.find(block)

    def score(self, block: Array, leave_out: Array | int = 0) -> tuple[Array]:
        univariate = self._univariate(block, leave_out, self.radius)
        return (_geometric_mean(univariate.depths),)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii))."""
        along_axes = (self._univariate(block, 0, radius).depths for radius in radii)
        return (np.column_stack([_geometric_mean(depths) for depths in along_axes]),)

    def blame(self, block: Array) -> Blame:
        offsets, depths = self._univariate(block, 1, self.radius)
        shallowest = depths.argmin(axis=1)
        is_below = offsets[np.arange(len(block)), shallowest] < 0
        direction = unit(self._axes.normals(shallowest))
        direction[is_below] *= -1

        # A cell is blamed for both of its axes. The deeper half of each is no surprise.
        surprises = np.maximum(-np.log(2 * depths), 0)
        of_columns, of_decorrelated = np.hsplit(surprises, 2)
        parts = (of_columns + of_decorrelated) ** 2
        return Blame(_geometric_mean(depths), direction, parts)

    def _univariate(
        self, block: Array, leave_out: Array | int, radius: float
    ) -> Univariate:
        n = len(self.sample)
        left_out = self._stored_rows.left_out(block, self._limited(leave_out, block))
        counts = left_out.counts
        block = np.where(counts[:, None] > 0, self.sample[left_out.own_row], block)
        offsets = self._axes.project(block) - self._medians

        depths = np.empty(offsets.shape)
        for count in np.unique(counts).tolist():
            rows = np.flatnonzero(counts == count)
            delta = radius_without(count, n, radius)
            for part, bank in self._banks:
                values = _lesser_values(bank, offsets[rows, part], delta)
                depths[rows, part] = without_copies(values, count, n, radius)
        return Univariate(offsets, np.maximum(depths, SMALLEST))


def _bank_of_columns(rows: Array) -> Bank:
    return Bank(Sample(rows), np.eye(rows.shape[1]), mirror=True)


def _lesser_values(bank: Bank, offsets: Array, delta: float) -> Array:
    """The lesser value (m, k) of each column's two directions, at these offsets."""
    m, k = offsets.shape
    values = np.empty((m, k))
    for part in slices(m, CACHE // 4 // k):
        sizes = np.abs(offsets[part])
        outward = np.arange(k) + k * (offsets[part] < 0)
        lesser = bank.lookup(sizes, outward, delta).value

        # The two values sum to at least 1, so mostly the outward one is the lesser.
        in_doubt = lesser > 0.5
        inward = (outward[in_doubt] + k) % (2 * k)
        rival = bank.lookup(-sizes[in_doubt], inward, delta).value
        lesser[in_doubt] = np.minimum(lesser[in_doubt], rival)
        values[part] = lesser
    return values


def _geometric_mean(depths: Array) -> Array:
    return np.exp(np.log(depths).mean(axis=1))
