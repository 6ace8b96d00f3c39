"""The search in the plane: a bank all round the circle, then a zoom where it pays.

In two dimensions a direction is an angle. The sample is projected and sorted once for
a few hundred angles, evenly spaced in the frame, so that a query's best one is found by
look-ups. That angle and its two neighbours bracket a minimum. A *zoom* halves the
bracket, by exact values at its two midpoints, until its three values are nearly equal.
"""

from typing import NamedTuple

import numpy as np

from .._projection.bank import CAPACITY, Bank
from .._projection.frame import Frame
from .._projection.transport import Slab
from .._runtime.arrays import Array, unit
from .._runtime.limits import SAME_ANGLE
from .axes import Axes
from .best import Best, Optimum
from .path import Hint

# The bank's evenly spaced directions. A large sample gets fewer, down to half.
N_DIRECTIONS = 512
# More directions lie at these angles from a tied axis, in spacings of the bank.
OFFSETS_FROM_TIES = np.append(0, np.outer([-1, 1], 0.4 ** np.arange(1, 7)))
# A frame whose spreads differ by this factor hides nearly all Euclidean directions
# between two of its own, so a second bank covers those.
MAX_STRETCH = 30.0

# Zooming stops when a bracket's values are within a relative tolerance of the best.
# Each zoom costs O(n), so the tolerance grows by this much with each row...
TOLERANCE_PER_ROW = 2e-6
# ...up to this limit.
MAX_TOLERANCE = 4e-3
# Across a jump of the value a bracket never levels out.
MAX_ZOOMS = 40

# The positions in a bracket, and their offsets from its centre.
CENTRE = 1
NEIGHBOURHOOD = np.array([-1, 0, 1])


def fits(n: int) -> bool:
    """Whether a bank of n rows has room for enough directions."""
    return n * N_DIRECTIONS // 2 <= CAPACITY


class _Brackets(NamedTuple):
    """Three directions for each query: left, best and right."""

    directions: Array  # (m, 3, 2), not of unit length
    values: Array  # (m, 3)
    width: Array  # (m,), of a slab nearby, as a guess for the next one


class Circle:
    """Optimise the value over the unit circle."""

    def __init__(self, axes: Axes, frame: Frame) -> None:
        self.sample = axes.sample
        self.axes = axes
        self.frame = frame
        self.tolerance = min(TOLERANCE_PER_ROW * self.sample.n, MAX_TOLERANCE)

        angles = _half_circle(axes, frame)
        in_frame = np.column_stack([np.cos(angles), np.sin(angles)])
        self.bank = Bank(self.sample, in_frame @ frame.axes.T, mirror=True)
        self.angles = np.append(angles, angles + np.pi)
        self.n_angles = len(self.angles)

        self.euclidean_circle: Circle | None = None
        if frame.spreads.max() > MAX_STRETCH * frame.spreads.min():
            self.euclidean_circle = Circle(axes, frame.rounder(1))

    def block_size(self, delta: float, work: int) -> int:
        """The number of queries that take about `work` products, if each is zoomed."""
        return work // (4 * max(self.sample.n, 2 * self.n_angles))

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value, and its direction."""
        # Queries at like angles read the same part of the bank, which stays in cache.
        order = np.argsort(np.arctan2(*self.frame.enter(queries).T))
        best_index = np.empty_like(order)
        _, best_index[order] = self.bank.extreme(queries[order], delta, sign)

        optimum = self._zoom(queries, best_index, delta, sign)
        if self.euclidean_circle is not None:
            other = self.euclidean_circle.extreme(queries, delta, sign)
            optimum.update(np.arange(len(queries)), other, sign)
        return optimum

    def between(self, queries: Array, delta: float, hint: Hint) -> Optimum:
        """The least value on the arc between the hint's directions, or just past it."""
        if self.euclidean_circle is not None:
            return self.extreme(queries, delta, sign=1)

        # The shorter arc, as a signed number of places in the bank.
        angles = _angles(self.frame.normals(hint.directions)) % (2 * np.pi)
        start, end = np.searchsorted(self.angles, angles.T)
        half_turn = self.n_angles / 2
        arc = (end - start + half_turn) % self.n_angles - half_turn

        ends_and_middle = start[:, None] + np.outer(arc, [0, 0.5, 1])
        indices = np.round(ends_and_middle).astype(int)
        strides = (np.abs(arc) / 4).astype(int) + 1
        best_index = self._walk_downhill(queries, indices, strides, delta)
        return self._zoom(queries, best_index, delta, sign=1)

    def _walk_downhill(
        self, queries: Array, indices: Array, strides: Array, delta: float
    ) -> Array:
        """From the best of each query's `indices` (m, k) to the bank's local minimum.

        A query moves by its stride while that lowers its value, and else halves it.
        """
        value, index = self._lowest_of(queries, indices, delta)
        while strides.any():
            walking = np.flatnonzero(strides)
            sides = index[walking, None] + np.outer(strides[walking], [-1, 1])
            side_value, side_index = self._lowest_of(queries[walking], sides, delta)

            is_lower = side_value < value[walking]
            value[walking[is_lower]] = side_value[is_lower]
            index[walking[is_lower]] = side_index[is_lower]
            strides[walking[~is_lower]] //= 2
        return index

    def _lowest_of(
        self, queries: Array, indices: Array, delta: float
    ) -> tuple[Array, Array]:
        """Each query's least value among its `indices` (m, k), and that index."""
        _, slabs = self._look_up(queries, indices, delta)
        rows = np.arange(len(indices))
        lowest = slabs.value.argmin(axis=1)
        return slabs.value[rows, lowest], indices[rows, lowest]

    def _look_up(
        self, queries: Array, indices: Array, delta: float
    ) -> tuple[Array, Slab]:
        """The bank's directions at `indices` (m, k), taken cyclically, and slabs."""
        indices = indices % self.n_angles
        directions = self.bank.directions.take(indices, axis=0)
        offsets = self.sample.offsets(queries, directions)
        return directions, self.bank.lookup(offsets, indices, delta)

    def _zoom(
        self, queries: Array, best_index: Array, delta: float, sign: int
    ) -> Optimum:
        """Halve the bracket round each `best_index` until its values are level."""
        indices = best_index[:, None] + NEIGHBOURHOOD
        directions, slabs = self._look_up(queries, indices, delta)
        brackets = _Brackets(directions, slabs.value, slabs.width[:, CENTRE])

        for _ in range(MAX_ZOOMS):
            spread = np.ptp(brackets.values, axis=1)
            is_uneven = spread > self.tolerance * brackets.values[:, CENTRE]
            if not is_uneven.any():
                break
            self._halve(brackets, is_uneven, queries[is_uneven], delta, sign)

        best = Best(self.sample, queries, delta, sign)
        best.value = brackets.values[:, CENTRE].copy()
        best.direction = unit(brackets.directions[:, CENTRE])
        self.axes.improve(best)
        return best.optimum()

    def _halve(
        self, brackets: _Brackets, mask: Array, queries: Array, delta: float, sign: int
    ) -> None:
        """Halve, in place, the brackets in `mask`, which belong to the `queries`."""
        # Five directions: the old three at the even places, and midpoints between.
        directions = np.repeat(brackets.directions[mask], [2, 2, 1], axis=1)
        directions[:, 1::2] = (directions[:, :-1:2] + directions[:, 2::2]) / 2
        values = np.repeat(brackets.values[mask], [2, 2, 1], axis=1)
        width = brackets.width[mask]
        for place in (1, 3):
            midpoint = unit(directions[:, place])
            slab = self.sample.evaluate(queries, midpoint, delta, width)
            values[:, place] = slab.value
            width = slab.width

        inner_places = np.array([2, 1, 3])  # the old centre first, so that it wins ties
        centre = inner_places[np.argmin(sign * values[:, inner_places], axis=1)]
        rows = np.arange(len(queries))[:, None]
        kept_places = centre[:, None] + NEIGHBOURHOOD
        brackets.directions[mask] = directions[rows, kept_places]
        brackets.values[mask] = values[rows, kept_places]
        brackets.width[mask] = width


def _half_circle(axes: Axes, frame: Frame) -> Array:
    """The bank's angles in [0, pi), in the frame and in increasing order."""
    count = min(N_DIRECTIONS, CAPACITY // axes.sample.n) // 2
    spacing = np.pi / count
    even = spacing * np.arange(count)

    # Beside a tied axis the value changes at every scale.
    tied = _angles(frame.normals(axes.directions[axes.is_tied]))
    beside_ties = (tied[:, None] + spacing * OFFSETS_FROM_TIES).ravel() % np.pi

    angles = np.sort(np.append(even, beside_ties))
    is_distinct = np.diff(angles, append=np.pi) > SAME_ANGLE
    return angles[is_distinct]


def _angles(directions: Array) -> Array:
    return np.arctan2(directions[..., 1], directions[..., 0])
