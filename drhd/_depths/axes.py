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
from .._runtime.masses import resample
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
BLOCK_LOOKUPS = 2 * CACHE
# Arrays of a query's projections that are held at once.
PROJECTION_COPIES = 8


class Univariate(NamedTuple):
    """Queries along every axis, as arrays (m, axes)."""

    offsets: Array  # from the median of the sample
    depths: Array


class DepthAlongAxes(FittedDepth):
    """A sample (n, d), sorted along its `axes`. The radius is in their spreads."""

    def __init__(
        self, sample: Array, axes: Axes, radius: float, masses: Array | None
    ) -> None:
        super().__init__(sample, radius, masses)
        self._axes = axes
        self._stored_rows = StoredRows(sample)

        projections = axes.project(sample)
        typical = projections if masses is None else projections[resample(masses)]
        self._medians = np.median(typical, axis=0)
        projections -= self._medians
        self._banks = [
            (part, _bank_of_columns(projections[:, part], masses))
            for part in slices(projections.shape[1], BANK_AXES)
        ]

    def block_size(self) -> int:
        n_axes = len(self._medians)
        size = max(BLOCK_LOOKUPS // n_axes, TILE)
        return min(size, queries_in_memory(PROJECTION_COPIES * n_axes))

    def find_rows(self, block: Array) -> Array:
        return self._stored_rows.find(block)

    def expect(self, block: Array) -> Array:
        return self._axes.fill(block)

    def score(self, block: Array, leave_out: Array | int = 0) -> tuple[Array]:
        univariate = self._univariate(block, leave_out, self.radius)
        return (self._geometric_mean(univariate.depths),)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii))."""
        along_axes = (self._univariate(block, 0, radius).depths for radius in radii)
        return (
            np.column_stack([self._geometric_mean(depths) for depths in along_axes]),
        )

    def blame(self, block: Array) -> Blame:
        offsets, depths = self._univariate(block, 1, self.radius)
        shallowest = depths.argmin(axis=1)
        is_below = offsets[np.arange(len(block)), shallowest] < 0
        direction = unit(self._axes.normals(shallowest))
        direction[is_below] *= -1

        # A cell is blamed for both of its axes. The deeper half of each is no surprise.
        surprises = np.maximum(-np.log(2 * depths), 0)
        parts = self._axes.by_column(surprises) ** 2
        return Blame(self._geometric_mean(depths), direction, parts)

    def _geometric_mean(self, depths: Array) -> Array:
        """A constant column's axes have depth 1 unless it is left, and do not count."""
        n_axes = 2 * max(self._axes.n_varying, 1)
        total = self._axes.by_column(np.log(depths)).sum(axis=1)
        return np.maximum(np.exp(total / n_axes), SMALLEST)

    def _univariate(
        self, block: Array, leave_out: Array | int, radius: float
    ) -> Univariate:
        n = len(self.sample)
        left_out = self._stored_rows.left_out(block, self._limited(leave_out, block))
        lost = self._lost_rows(left_out)[:, None]
        block = np.where(lost > 0, self.sample[left_out.own_row], block)
        offsets = self._axes.project(block) - self._medians

        radii = radius_without(lost, n, radius)
        values = np.hstack(
            [
                _lesser_values(bank, offsets[:, part], radii)
                for part, bank in self._banks
            ]
        )
        if lost.any():
            values = without_copies(values, lost, n, radius)
        return Univariate(offsets, np.maximum(values, SMALLEST))


def _bank_of_columns(rows: Array, masses: Array | None) -> Bank:
    return Bank(Sample(rows, masses=masses), np.eye(rows.shape[1]), mirror=True)


def _lesser_values(bank: Bank, offsets: Array, radii: Array) -> Array:
    """The lesser value (m, k) of each column's two directions, at `radii` (m, 1)."""
    m, k = offsets.shape
    opposites = np.roll(np.arange(2 * k), k)
    # A query's inward value is at least that at the median, where the offset is 0.
    least_inward = bank.lookup(np.zeros(2 * k), opposites, radii.min()).value

    sizes = np.abs(offsets)
    outward = np.arange(k) + k * (offsets < 0)
    values = np.empty((m, k))
    for part in slices(m, CACHE // 8 // k):
        values[part] = bank.lookup(sizes[part], outward[part], radii[part]).value

    in_doubt = np.nonzero(values > least_inward[outward])
    inward = bank.lookup(
        -sizes[in_doubt], opposites[outward[in_doubt]], radii[in_doubt[0], 0]
    )
    values[in_doubt] = np.minimum(values[in_doubt], inward.value)
    return values
