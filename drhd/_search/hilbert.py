"""The best direction in the Hilbert space of a distance, from distances alone.

There |phi(x) - phi(y)|² = D(x, y). A direction is w = phi(z) - sum_j beta_j phi(x_j),
with weights that sum to 1, and the gap of row i along it is

    (sum_j beta_j D(z, x_j) + D(z, x_i) - (D beta)_i) / (2 |w|).

For a metric no gap is negative, which makes the problem convex. If the budget moves m
rows, the best w is the shortest with every beta_j <= 1 / m. Projected gradient steps
find it, and moving mass in those proportions gives the lower bound that ends them.
"""

from typing import NamedTuple

import numpy as np

from .._projection.transport import solve
from .._runtime.arrays import (
    CACHE,
    TILE,
    Array,
    dot,
    last_true,
    product,
    slices,
    true_counts,
)
from .._runtime.limits import HORIZON, ROUNDING, SQUARABLE
from .._runtime.tiles import clip_to_unit, square_product
from .anneal import TINY

# Rounds of so many steps go on until the value is within this share of a lower bound.
# It is then about a third of that above the least value.
STEPS, TOLERANCE, MAX_ROUNDS = 5, 0.01, 30
# The first step's length, in caps for a change of the gradient by |w|².
FIRST_RATE = 6.0
# A step may go this much past the minimum along it, which keeps the next ones long.
OVERSHOOT = 1.8
# Of the search for the weights' shift.
PASSES = 2
# A weight below this is 0. Subnormal ones would slow the products fiftyfold.
NEGLIGIBLE = 1e-6
# A gap is negative only below this share of the direction's length.
BOUNDARY = 1e-3


class WeightedDepth(NamedTuple):
    """Depths, and the weights beta that give their directions."""

    value: Array  # (m,)
    weights: Array  # (m, n)


class Hilbert:
    """A sample, known by the distances (n, n) between its rows, whose median is 1.

    With distances (m, n, n), each of m queries has a sample of its own.
    """

    def __init__(self, distances: Array) -> None:
        self.distances, self.n = distances, distances.shape[-1]
        # For the steps, in which nothing farther than the horizon gets any weight.
        self._single = np.minimum(distances, HORIZON).astype(np.float32)

    def lowest(self, to_rows: Array, delta: float) -> WeightedDepth:
        """The depths of queries at the distances `to_rows` (m, n), and their beta."""
        value, weights = np.empty(len(to_rows)), np.empty(to_rows.shape)
        for part in slices(len(to_rows), max(4 * CACHE // (self.n * TILE), 2) * TILE):
            own = part if self.distances.ndim == 3 else slice(None)
            found = self._descend(to_rows[part], self._single[own], delta * self.n)
            weights[part] = found / found.sum(axis=1, keepdims=True, dtype=float)
            gradient = to_rows[part] - _times(weights[part], self.distances[own])
            gaps = _gaps(to_rows[part], weights[part], gradient)[0]
            value[part] = solve(gaps, delta * self.n)[0]
        return WeightedDepth(value, weights)

    def _descend(self, to_rows: Array, among: Array, budget: float) -> Array:
        """The best weights seen for each query."""
        m, n = to_rows.shape
        reach = np.sqrt(to_rows)
        width = solve(reach, budget)[1]
        is_start = (reach <= width[:, None]) & (reach > 0)
        is_start[~is_start.any(axis=1), 0] = True  # every row is a copy
        weights = (is_start / true_counts(is_start)[:, None]).astype(np.float32)

        # The steps need only differences of the distances, which float32 can hold.
        nearest = to_rows.min(axis=1, keepdims=True)
        beyond = np.minimum(to_rows - nearest, HORIZON).astype(np.float32)
        best, lowest, going = weights.copy(), np.full(m, np.inf), np.arange(m)
        gradient, rate = beyond - _times(weights, among), None
        for _ in range(MAX_ROUNDS):
            gaps, length = _gaps(to_rows, weights, gradient + nearest)
            mass = n * solve(gaps, budget)[0]
            # A row on the boundary, as on a line or a lattice, may be the one to weigh.
            is_inside = (gaps < -BOUNDARY * length[:, None]) | (to_rows == 0)
            won = mass <= lowest[going]
            best[going[won]], lowest[going[won]] = weights[won], mass[won]

            inside = true_counts(is_inside)
            affordable = budget / np.maximum(length, budget * weights.max(axis=1))
            is_open = (inside + affordable < (1 - TOLERANCE) * lowest[going]) | (
                rate is None
            )
            is_open &= inside < n
            moved = np.maximum(mass - inside, 1)
            if rate is None:
                rate = (FIRST_RATE / np.maximum(length**2, TINY) / moved).astype(
                    np.float32
                )
            state = going, to_rows, nearest, weights, gradient, is_inside, moved, rate
            if not is_open.all():
                state = tuple(array[is_open] for array in state)
                among = among[is_open] if among.ndim == 3 else among
            going, to_rows, nearest, weights, gradient, is_inside, moved, rate = state
            if len(going) == 0:
                break
            rate = self._steps(
                among, weights, gradient, is_inside, moved.astype(np.float32), rate
            )
        return best

    def _steps(
        self,
        among: Array,
        weights: Array,
        gradient: Array,
        is_inside: Array,
        moved: Array,
        rate: Array,
    ) -> Array:
        """Barzilai and Borwein's steps, in place. Returns the next step's length."""
        barrier = np.float32(HORIZON**2) * is_inside if is_inside.any() else None
        for k in range(STEPS):
            aim = gradient * -(rate * moved)[:, None]
            aim += weights * moved[:, None]
            if barrier is not None:
                aim -= barrier
            change = _capped(aim, moved)
            change -= weights
            response = _times(change, among)
            # Along the change, |w|² has this slope and this second derivative.
            slope = dot(change, gradient)
            curvature = np.maximum(-dot(change, response), TINY)
            rate = np.where(
                slope < 0,
                np.minimum(dot(change, change) / curvature, HORIZON**2),
                rate,
            )
            if k > 0:  # the first step meets the new cap in full
                share = np.clip(-OVERSHOOT * slope / curvature, 0, 1)[:, None]
                change *= share
                response *= share
            weights += change
            gradient -= response
        weights *= weights > NEGLIGIBLE / self.n
        return rate


def _times(weights: Array, distances: Array) -> Array:
    """Each query's weights times its sample's distances."""
    if distances.ndim == 3:
        return (weights[:, None] @ distances)[:, 0]
    return (square_product if weights.dtype == np.float32 else product)(
        weights, distances
    )


def _gaps(to_rows: Array, weights: Array, gradient: Array) -> tuple[Array, Array]:
    """The gaps and |w| for these `weights`. The `gradient` is D(z, x) - D beta."""
    mean = dot(weights, to_rows)
    # A distance without a Hilbert space can make a squared length negative.
    length = np.sqrt(np.maximum((mean + dot(weights, gradient)) / 2, ROUNDING * mean))
    gaps = np.add(gradient, mean[:, None], out=gradient)
    gaps[to_rows == 0] = 0  # the query's copies, exactly
    gaps /= 2 * length[:, None] + SQUARABLE
    return gaps, length


def _capped(aim: Array, moved: Array) -> Array:
    """Shift `aim` until, clipped to [0, 1], it sums to `moved`; then scale to 1."""
    m, n = aim.shape
    rows = np.arange(m)
    falling = np.sort(aim, axis=1)[:, ::-1]
    # The shift lies within 1 below the last row that is moved.
    edge = falling[rows, np.minimum(np.ceil(moved).astype(int), n) - 1, None]
    falling = np.subtract(falling, edge, order="C").clip(-1, 1)
    sums, shift = np.cumsum(falling, axis=1), np.zeros_like(moved)
    for _ in range(PASSES):
        # Given the rows that reach 1, it is the shift onto a simplex. More may then do.
        full = np.minimum(true_counts(falling >= 1 + shift[:, None]), n - 1)
        spare = moved - full + np.where(full > 0, sums[rows, full - 1], 0)
        shift = _simplex_shift(falling, sums, n * rows + full - 1, spare)
    aim -= edge
    aim -= shift[:, None]
    clip_to_unit(aim)
    aim /= np.einsum("mn->m", aim)[:, None]
    return aim


def _simplex_shift(falling: Array, sums: Array, before: Array, spare: Array) -> Array:
    """The greatest (sums - spare) / count, counting from the flat index `before`."""
    m, n = falling.shape

    def is_above(k: Array) -> Array:
        return (k <= before + 1) | (
            falling.take(k) * (k - before) > sums.take(k) - spare
        )

    last = last_true(is_above, n * np.arange(m), n)
    shift = (sums.take(last) - spare) / (last - before)
    return shift.clip(-1, -NEGLIGIBLE).astype(np.float32)
