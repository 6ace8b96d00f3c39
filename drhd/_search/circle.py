"""The search in the plane: a bank all round the circle, then a zoom where it pays."""

import numpy as np

from .._projection.bank import CAPACITY, Bank
from .._projection.frame import Frame
from .._runtime.arrays import Array, unit
from .._runtime.limits import SAME_ANGLE
from .axes import Axes
from .best import Best, Optimum
from .path import Hint

# The bank's directions, evenly spaced in the frame, if at least half of them fit.
DIRECTIONS = 512

# Zooming stops when the neighbouring directions are within a relative tolerance of the
# best. Each zoom costs O(n), so the tolerance grows with n, up to a limit.
TOLERANCE_PER_ROW = 2e-6
LOOSEST = 4e-3
MAX_ZOOMS = 40
# A frame this stretched hides nearly all Euclidean directions between two of its own,
# so a second bank covers those.
STRETCHED = 30.0
# More directions at these distances from a tied axis, in spacings of the bank.
BESIDE_TIES = np.append(0, np.outer([-1, 1], 0.4 ** np.arange(1, 7)))


def fits(n: int) -> bool:
    return n * DIRECTIONS // 2 <= CAPACITY


class Circle:
    """Optimise the value over the unit circle."""

    def __init__(self, axes: Axes, frame: Frame) -> None:
        self.sample, self.axes, self.frame = axes.sample, axes, frame
        count = min(DIRECTIONS, CAPACITY // self.sample.n) // 2
        spacing = np.pi / count
        # Beside a tied axis the value changes at every scale.
        tied = _angles(frame.normals(axes.directions[axes.is_tied]))
        beside = (tied[:, None] + spacing * BESIDE_TIES).ravel() % np.pi
        angles = np.sort(np.append(spacing * np.arange(count), beside))
        angles = angles[np.diff(angles, append=np.pi) > SAME_ANGLE]
        half = np.column_stack([np.cos(angles), np.sin(angles)])
        self.angles = np.append(angles, angles + np.pi)
        self.count = len(self.angles)
        self.bank = Bank(self.sample, half @ frame.axes.T, mirror=True)
        self.tolerance = min(TOLERANCE_PER_ROW * self.sample.n, LOOSEST)
        stretched = frame.spreads.max() > STRETCHED * frame.spreads.min()
        self.second = Circle(axes, frame.rounder(1)) if stretched else None

    def block_size(self, delta: float, work: int) -> int:
        """Queries that take about `work` products, if each needs a zoom."""
        return work // (4 * max(self.sample.n, 2 * self.count))

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value, and its direction."""
        # Queries at like angles read the same part of the bank, which stays in cache.
        order = np.argsort(np.arctan2(*self.frame.enter(queries).T))
        best = np.empty_like(order)
        best[order] = self.bank.extreme(queries[order], delta, sign)[1]
        value, direction = self._zoom(queries, best, delta, sign)
        if self.second is not None:
            other, normal = self.second.extreme(queries, delta, sign)
            better = sign * other < sign * value
            value[better], direction[better] = other[better], normal[better]
        return Optimum(value, direction)

    def between(self, queries: Array, delta: float, hint: Hint) -> Optimum:
        """The least value on the arc between the hint's directions, or just past it."""
        if self.second is not None:
            return self.extreme(queries, delta, 1)
        angles = _angles(self.frame.normals(hint.directions)) % (2 * np.pi)
        start, end = np.searchsorted(self.angles, angles.T)
        arc = (end - start + self.count / 2) % self.count - self.count / 2
        which = np.round(start[:, None] + np.outer(arc, [0, 0.5, 1])).astype(int)
        values = self._look(queries, which, delta)[1]
        best = which[np.arange(len(arc)), values.argmin(axis=1)]
        value = values.min(axis=1)
        stride = (np.abs(arc) / 4).astype(int) + 1
        while len(live := np.flatnonzero(stride)):
            which = best[live, None] + np.outer(stride[live], [-1, 1])
            values = self._look(queries[live], which, delta)[1]
            side = np.arange(len(live)), values.argmin(axis=1)
            lower = values[side] < value[live]
            best[live[lower]], value[live[lower]] = (
                which[side][lower],
                values[side][lower],
            )
            stride[live[~lower]] //= 2
        return self._zoom(queries, best, delta, 1)

    def _look(self, queries: Array, which: Array, delta: float) -> tuple[Array, ...]:
        """The directions `which` (m, k) of the bank, their values and their widths."""
        which = which % self.count
        around = self.bank.directions.take(which, axis=0)
        offsets = self.sample.offsets(queries, around)
        return around, *self.bank.lookup(offsets, which, delta)

    def _zoom(self, queries: Array, best: Array, delta: float, sign: int) -> Optimum:
        """Halve each bracket (left, best, right) until its values are level."""
        which = best[:, None] + np.arange(-1, 2)
        around, values, widths = self._look(queries, which, delta)
        widths = widths[:, 1]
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
        result = Best(self.sample, queries, delta, sign)
        result.value, result.direction = values[:, 1].copy(), unit(around[:, 1])
        self.axes.improve(result)
        return Optimum(result.value, result.direction)


def _angles(directions: Array) -> Array:
    return np.arctan2(directions[..., 1], directions[..., 0])
