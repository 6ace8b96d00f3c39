"""The best direction in the Hilbert space of a distance, from distances alone.

There |phi(x) - phi(y)|² = D(x, y). For a query z and rows x_j, a direction is
w = phi(z) - sum_j beta_j phi(x_j), with weights that sum to 1, and the gap of row i
along it is

    (sum_j beta_j D(z, x_j) + D(z, x_i) - (D beta)_i) / (2 |w|).

For a metric no gap is negative, which makes the problem convex. If the budget moves k
rows, the best w is the shortest with every beta_j <= 1 / k. The gradient of |w|² in
beta is D(z, x) - D beta, and projected gradient steps find that w. Each round values
the direction exactly, which gives k for its steps. Moving mass onto the query in the
proportions beta gives the lower bound that ends the rounds.

A row of the mass m_j acts as that many equal rows, so its cap is m_j / k.
"""

from typing import NamedTuple

import numpy as np

from .._projection.transport import solve
from .._runtime.arrays import CACHE, TILE, Array, dot, product, slices, true_counts
from .._runtime.limits import HORIZON, ROUNDING, SQUARABLE
from .._runtime.masses import masses_at, total_mass
from .._runtime.tiles import square_product
from .anneal import TINY
from .capped_simplex import capped_weights

# Rounds go on until the value is within this share of the lower bound. It is then about
# a third of that above the least value.
DEPTH_RTOL = 0.01
# A distance that is no metric may never close the bound.
MAX_ROUNDS = 30
# An exact value costs several steps, so it is taken only after this many.
STEPS_PER_ROUND = 5
# The first step's length, in caps for a change of the gradient by |w|².
FIRST_RATE = 6.0
# A step may go this much past the minimum along it, which keeps the next ones long.
OVERSHOOT = 1.8
# A weight below this, over n, is 0. Subnormal ones would slow the products fiftyfold.
NEGLIGIBLE_WEIGHT = 1e-6
# A gap is negative only below this share of the direction's length.
BOUNDARY_RTOL = 1e-3
# The steps take every row, and what the budget moves, for at least this mass. float32
# could not tell less.
LEAST_MASS = 1e-4


class WeightedDepth(NamedTuple):
    """Depths, and the weights beta that give their directions."""

    value: Array  # (m,)
    weights: Array  # (m, n)


class Hilbert:
    """A sample, known by the distances (n, n) between its rows, whose median is 1.

    With distances (m, n, n), each of m queries has a sample of its own. Any `masses`,
    (n,) or (m, n), sum to n.
    """

    def __init__(self, distances: Array, masses: Array | None = None) -> None:
        self.distances = distances
        self.masses = masses
        self.n = distances.shape[-1]
        # For the steps, in which nothing farther than the horizon gets any weight.
        self._rough_distances = np.minimum(distances, HORIZON).astype(np.float32)

    def lowest(self, to_rows: Array, delta: Array | float) -> WeightedDepth:
        """The depths of queries at the distances `to_rows` (m, n), and their beta."""
        value = np.empty(len(to_rows))
        weights = np.empty(to_rows.shape)
        budgets = np.full(len(to_rows), delta * self.n)
        all_masses = None
        if self.masses is not None:
            all_masses = np.broadcast_to(self.masses, to_rows.shape)
        batch_size = max(4 * CACHE // (self.n * TILE), 2) * TILE

        for batch in slices(len(to_rows), batch_size):
            rough_distances = _of_queries(self._rough_distances, batch)
            masses = masses_at(all_masses, batch)
            first = _first_iterate(
                to_rows[batch], rough_distances, budgets[batch], masses
            )
            rough = _best_weights(first)
            weights[batch] = rough / rough.sum(axis=1, keepdims=True, dtype=float)

            # The depth is that direction's value, in float64.
            distances = _of_queries(self.distances, batch)
            gradient = to_rows[batch] - _times(weights[batch], distances)
            gaps, _ = _gaps_and_length(to_rows[batch], weights[batch], gradient)
            value[batch] = solve(gaps, budgets[batch], masses=masses).value
        return WeightedDepth(value, weights)


class _Iterate(NamedTuple):
    """The queries still open. Steps change `weights` and `gradient` in place."""

    place: Array  # (m,), the index of each query in its batch
    to_rows: Array  # (m, n), D(z, x)
    nearest: Array  # (m, 1), the least of those
    among_rows: Array  # (n, n) or (m, n, n), D in float32
    budgets: Array  # (m,)
    masses: Array | None  # (m, n)
    weights: Array  # (m, n), beta in float32
    # (m, n), less `nearest`. The steps need only its differences, which float32 holds.
    gradient: Array

    def take(self, mask: Array) -> "_Iterate":
        return _Iterate(
            self.place[mask],
            self.to_rows[mask],
            self.nearest[mask],
            _of_queries(self.among_rows, mask),
            self.budgets[mask],
            masses_at(self.masses, mask),
            self.weights[mask],
            self.gradient[mask],
        )


class _Bounds(NamedTuple):
    """What the current directions say of the depths, in numbers of rows."""

    upper: Array  # (m,), the direction's value
    lower: Array  # (m,)
    is_inside: Array  # (m, n), the rows that are in the halfspace without being moved
    n_inside: Array  # (m,)
    length: Array  # (m,), |w|


def _best_weights(iterate: _Iterate) -> Array:
    """The best weights (m, n) that the rounds see for each query, in float32."""
    m, n = iterate.to_rows.shape
    least_moved = 1 if iterate.masses is None else LEAST_MASS
    best_weights = iterate.weights.copy()
    least_mass = np.full(m, np.inf)

    for round_number in range(MAX_ROUNDS):
        bounds = _bounds(iterate)
        is_better = bounds.upper <= least_mass[iterate.place]
        improved = iterate.place[is_better]
        best_weights[improved] = iterate.weights[is_better]
        least_mass[improved] = bounds.upper[is_better]

        is_inside = bounds.is_inside
        n_moved = np.maximum(bounds.upper - bounds.n_inside, least_moved)
        is_open = true_counts(is_inside) < n
        if round_number == 0:  # every start gets some steps, whatever its bounds
            rate = FIRST_RATE / np.maximum(bounds.length**2, TINY) / n_moved
            rate = rate.astype(np.float32)
        else:
            is_open &= bounds.lower < (1 - DEPTH_RTOL) * least_mass[iterate.place]

        if not is_open.any():
            break
        if not is_open.all():
            iterate = iterate.take(is_open)
            is_inside = is_inside[is_open]
            n_moved = n_moved[is_open]
            rate = rate[is_open]
        rate = _take_steps(iterate, is_inside, n_moved.astype(np.float32), rate)
    return best_weights


def _first_iterate(
    to_rows: Array, among_rows: Array, budgets: Array, masses: Array | None
) -> _Iterate:
    """Weights by mass on the rows that the budget can move onto the query."""
    costs = np.sqrt(to_rows)
    width = solve(costs, budgets, masses=masses).width
    is_moved = (costs <= width[:, None]) & (costs > 0)
    has_only_copies = ~is_moved.any(axis=1)
    is_moved[has_only_copies, 0] = True
    moved = is_moved if masses is None else is_moved * _rough(masses)
    weights = (moved / moved.sum(axis=1, keepdims=True)).astype(np.float32)

    nearest = to_rows.min(axis=1, keepdims=True)
    beyond_nearest = np.minimum(to_rows - nearest, HORIZON).astype(np.float32)
    gradient = beyond_nearest - _times(weights, among_rows)
    place = np.arange(len(to_rows))
    return _Iterate(
        place, to_rows, nearest, among_rows, budgets, masses, weights, gradient
    )


def _rough(masses: Array) -> Array:
    """The masses that the steps take."""
    return np.maximum(masses, LEAST_MASS).astype(np.float32)


def _bounds(iterate: _Iterate) -> _Bounds:
    n = iterate.to_rows.shape[1]
    budget = iterate.budgets
    masses = iterate.masses
    gradient = iterate.gradient + iterate.nearest
    gaps, length = _gaps_and_length(iterate.to_rows, iterate.weights, gradient)
    upper = n * solve(gaps, budget, masses=masses).value

    # A row on the boundary, as on a line or a lattice, may be the one to weigh.
    is_inside = (gaps < -BOUNDARY_RTOL * length[:, None]) | (iterate.to_rows == 0)
    n_inside = total_mass(is_inside, masses)

    # A unit of mass costs |w| to move, and no row can give more than itself.
    per_row = iterate.weights if masses is None else iterate.weights / _rough(masses)
    movable = budget / np.maximum(length, budget * per_row.max(axis=1))
    return _Bounds(upper, n_inside + movable, is_inside, n_inside, length)


def _take_steps(
    iterate: _Iterate, is_inside: Array, n_moved: Array, rate: Array
) -> Array:
    """Take a round of Barzilai and Borwein's steps, and return the next `rate` (m,).

    The weights are capped at 1 / `n_moved`, and the rows inside get none.
    """
    weights = iterate.weights
    gradient = iterate.gradient
    masses = None if iterate.masses is None else _rough(iterate.masses)

    def per_row(values: Array) -> Array:
        return values if masses is None else values / masses

    # Subtracting this from the targets is faster than assigning through the mask.
    barrier = np.float32(HORIZON**2) * is_inside if is_inside.any() else None

    for step in range(STEPS_PER_ROUND):
        # weights - rate * gradient, in units of the cap.
        targets = gradient * -(rate * n_moved)[:, None]
        targets += per_row(weights) * n_moved[:, None]
        if barrier is not None:
            targets -= barrier
        change = capped_weights(targets, n_moved, masses)
        change -= weights
        gradient_drop = _times(change, iterate.among_rows)

        # Along the change, |w|² has this slope and this second derivative.
        slope = dot(change, gradient)
        curvature = np.maximum(-dot(change, gradient_drop), TINY)
        new_rate = np.minimum(dot(per_row(change), change) / curvature, HORIZON**2)
        rate = np.where(slope < 0, new_rate, rate)

        if step > 0:  # the first step meets the new cap in full
            share = np.clip(-OVERSHOOT * slope / curvature, 0, 1)[:, None]
            change *= share
            gradient_drop *= share
        weights += change
        gradient -= gradient_drop

    # Here too, a product is faster than assigning through the mask.
    weights *= weights > NEGLIGIBLE_WEIGHT / weights.shape[1]
    return rate


def _gaps_and_length(
    to_rows: Array, weights: Array, gradient: Array
) -> tuple[Array, Array]:
    """The gaps (m, n), which overwrite `gradient` = D(z, x) - D beta, and |w| (m,)."""
    mean_distance = dot(weights, to_rows)
    squared_length = (mean_distance + dot(weights, gradient)) / 2
    # A distance without a Hilbert space can make a squared length negative.
    length = np.sqrt(np.maximum(squared_length, ROUNDING * mean_distance))

    gaps = np.add(gradient, mean_distance[:, None], out=gradient)
    gaps[to_rows == 0] = 0  # the query's copies, exactly
    gaps /= 2 * length[:, None] + SQUARABLE
    return gaps, length


def _of_queries(distances: Array, queries: Array | slice) -> Array:
    """The distances in the samples of some queries, or in the one that all share."""
    return distances[queries] if distances.ndim == 3 else distances


def _times(weights: Array, distances: Array) -> Array:
    """D beta (m, n): each query's weights times its sample's distances."""
    if distances.ndim == 3:
        return (weights[:, None] @ distances)[:, 0]
    if weights.dtype == np.float32:
        return square_product(weights, distances)
    return product(weights, distances)
