"""The search in the plane: a bank all round the circle, then a zoom where it pays."""

import numpy as np

from .bank import CAPACITY, Bank, spread_directions
from .frame import Frame
from .rows import Array, unit
from .transport import Sample

# The bank's directions, evenly spaced in the frame: as many as fit, within this range.
FEWEST, MOST = 256, 512
LARGEST_SAMPLE = CAPACITY // FEWEST

# Zooming stops when the neighbouring directions are within a relative tolerance of the
# best. Each zoom costs O(n), so the tolerance grows with n, up to a limit.
TOLERANCE_PER_ROW = 2e-6
LOOSEST = 4e-3
MAX_ZOOMS = 40


class Circle:
    """Optimise the value over the unit circle."""

    def __init__(self, sample: Sample, frame: Frame) -> None:
        self.sample, self.frame = sample, frame
        self.count = min(MOST, CAPACITY // sample.n) // 2 * 2
        half = spread_directions(self.count, 2, seed=0)[: self.count // 2]
        self.bank = Bank(sample, half @ frame.axes.T, mirror=True)
        self.tolerance = min(TOLERANCE_PER_ROW * sample.n, LOOSEST)

    def block_size(self, delta: float, work: int) -> int:
        """Queries that take about `work` products, if each needs a zoom."""
        return work // (4 * max(self.sample.n, 2 * self.count))

    def extreme(self, queries: Array, delta: float, sign: int) -> tuple[Array, Array]:
        """The least (sign 1) or greatest (sign -1) value, and its direction."""
        # Queries at like angles read the same part of the bank, which stays in cache.
        order = np.argsort(np.arctan2(*self.frame.enter(queries).T))
        best = np.empty_like(order)
        best[order] = self.bank.extreme(queries[order], delta, sign)[1]
        which = (best[:, None] + np.arange(-1, 2)) % self.count
        around = self.bank.directions[which]
        offsets = self.sample.offsets(queries, around)
        values, widths = self.bank.lookup(offsets, which, delta)
        return self._zoom(queries, around, values, widths[:, 1], delta, sign)

    def _zoom(
        self,
        queries: Array,
        around: Array,
        values: Array,
        widths: Array,
        delta: float,
        sign: int,
    ) -> tuple[Array, Array]:
        """Halve each bracket (left, best, right) until its `values` are level."""
        for _ in range(MAX_ZOOMS):
            rough = np.ptp(values, axis=1) > self.tolerance * values[:, 1]
            if not rough.any():
                break
            five = np.repeat(around[rough], [2, 2, 1], axis=1)
            five[:, 1::2] = (five[:, :-1:2] + five[:, 2::2]) / 2
            found = np.repeat(values[rough], [2, 2, 1], axis=1)
            for side in (1, 3):
                found[:, side], widths[rough] = self.sample.evaluate(
                    queries[rough], unit(five[:, side]), delta, widths[rough]
                )
            inner = np.array([2, 1, 3])  # the centre first, so that it wins ties
            centre = inner[np.argmin(sign * found[:, inner], axis=1)]
            keep = np.arange(len(five))[:, None], centre[:, None] + np.arange(-1, 2)
            around[rough], values[rough] = five[keep], found[keep]
        return values[:, 1], unit(around[:, 1])
