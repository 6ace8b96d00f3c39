"""The inner problem: the most mass that a budget can bring into a given halfspace.

For a query z and a unit direction u, the *gaps* of the rows x_i are y_i = <u, z - x_i>.
Rows with y_i <= 0 are in the halfspace, and moving another one in costs its gap. A
budget of delta * n moves the nearest ones in, the last one in part. With the costs
c_i = max(y_i, 0) in increasing order, and the largest k whose first k are affordable,

    v(u) = (k + (delta * n - c_1 - ... - c_k) / c_{k+1}) / n.

This share of the mass is the *value* of u. The gap c_{k+1} of the last row moved is the
*width* of the slab that is emptied (the paper's Corollary 1 and Algorithm 1).

A weighted sample has masses m_i that sum to n. Its rows are moved in the same order,
but row i then costs m_i c_i, and counts m_i times.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import (
    CACHE,
    TILE,
    Array,
    dot,
    product,
    rough_order,
    slices,
    true_counts,
)
from .._runtime.masses import (
    effective_size,
    is_missed,
    mean_one,
    resample,
    thinned,
    total_mass,
)

# A guessed width is trusted to this relative error: only that band of gaps is sorted.
GUESS_ERROR = 0.1
# Up to SORTED_ROWS rows, it is quicker to sort them all, on any processor.
SORTED_ROWS = 128
# Sorted gaps are summed in runs, since a sum is ten times faster than a cumulative one.
RUN_LENGTH = 32
# The leading rows that tell the size of a column's values.
EXTENT_ROWS = 4096
# The quantile of their sizes that is taken, so that wild values do not count.
EXTENT_QUANTILE = 0.9


class Slab(NamedTuple):
    """The solution of the inner problem, for each query and its direction."""

    value: Array  # the share of the mass that ends up in the halfspace
    width: Array  # the gap of the last row that is moved


class _Queue(NamedTuple):
    """The k rows that each query moves next, of which the last is never moved whole."""

    costs: Array  # (m, k), increasing
    masses: Array | None  # (m, k)


def mass_inside(
    whole: Array, spare: Array, width: Array, next_mass: Array | float = 1.0
) -> Array:
    """The mass `whole`, and what `spare` pays for of the next row, `width` away."""
    return whole + np.minimum(np.maximum(spare, 0), next_mass * width) / width


def solve(
    gaps: Array,
    budget: Array | float,
    guess: Array | None = None,
    masses: Array | None = None,
) -> Slab:
    """The value (m,) and the slab's width (m,) for each row of `gaps` (m, n).

    `budget` is one number, or m positive ones. Any `masses` are (n,), or without a
    guess (m, n). `guess` (m,) holds rough widths. It changes the time taken, not the
    result. The width is infinite where the value is 1 and the budget is not zero.
    """
    m, n = gaps.shape
    if not np.any(budget):
        return Slab(_share_inside(gaps, masses), np.zeros(m))
    budgets = np.full(m, budget)
    if guess is not None and n > SORTED_ROWS:
        return _solve_near_guess(gaps, budgets, guess, masses)
    return _solve_in_full(gaps, budgets, masses)


def _share_inside(gaps: Array, masses: Array | None) -> Array:
    """The value without a budget."""
    is_inside = gaps <= 0
    if masses is None:
        return true_counts(is_inside) / gaps.shape[1]
    # The masses sum to n only but for rounding, and the value of all rows must be 1.
    inside = total_mass(is_inside, masses)
    return inside / (inside + total_mass(~is_inside, masses))


def _solve_in_full(gaps: Array, budgets: Array, masses: Array | None) -> Slab:
    """The solution where nothing is known of the width."""
    if masses is None:
        return _solve_by_sorting(gaps, budgets)
    m, n = gaps.shape
    costs = np.column_stack([np.maximum(gaps, 0), np.full(m, np.inf)])
    next_masses = np.column_stack([np.broadcast_to(masses, (m, n)), np.ones(m)])
    nothing = np.zeros(m)
    mass, width = _spend(_in_order(costs, next_masses), nothing, nothing, budgets)
    return Slab(np.where(np.isinf(width), 1, np.minimum(mass / n, 1)), width)


def _solve_by_sorting(gaps: Array, budgets: Array) -> Slab:
    """Sort all costs, find the run in which the budget ends, and spend it there."""
    m, n = gaps.shape
    n_runs = n // RUN_LENGTH + 1  # so that the last run ends in an infinite cost
    costs = np.empty((m, n_runs * RUN_LENGTH))
    np.maximum(gaps, np.zeros(n), out=costs[:, :n])  # faster than with a scalar
    costs[:, n:] = np.inf
    costs.sort(axis=1)

    runs = costs.reshape(m, -1, RUN_LENGTH)
    paid_before_run = np.zeros((m, n_runs))
    run_costs = np.einsum("mrk->mr", runs[:, :-1])
    np.cumsum(run_costs, axis=1, out=paid_before_run[:, 1:])

    queries = np.arange(m)
    last_run = true_counts(paid_before_run[:, 1:] <= budgets[:, None])
    paid = paid_before_run[queries, last_run]
    queue = _Queue(runs[queries, last_run], masses=None)
    mass, width = _spend(queue, RUN_LENGTH * last_run, paid, budgets)
    return Slab(mass / n, width)


def _solve_near_guess(
    gaps: Array, budgets: Array, guess: Array, masses: Array | None
) -> Slab:
    """Sum the costs below a band around the guess, and sort only those within it."""
    n = gaps.shape[1]
    low = guess[:, None] * (1 - GUESS_ERROR)
    high = guess[:, None] * (1 + GUESS_ERROR)
    is_below = gaps <= low
    band = _queue_of(gaps, (gaps <= high) ^ is_below, masses)

    costs = gaps.clip(0, np.inf)
    costs *= is_below  # faster than a masked sum
    paid = np.einsum("mn->m", costs) if masses is None else dot(costs, masses)
    mass, width = _spend(band, total_mass(is_below, masses), paid, budgets)
    value = np.minimum(mass / n, 1)

    ends_below = paid > budgets
    ends_above = np.isinf(width) & (mass != n)
    missed = ends_below | ends_above
    if missed.any():
        slab = _solve_in_full(gaps[missed], budgets[missed], masses)
        value[missed], width[missed] = slab
    return Slab(value, width)


def _spend(
    queue: _Queue, inside: Array, paid: Array, budgets: Array
) -> tuple[Array, Array]:
    """The mass, in rows, and the width, once the rest of the budget is spent.

    So far the mass `inside` (m,) has cost `paid` (m,).
    """
    prices = queue.costs[:, :-1]
    if queue.masses is not None:
        prices = prices * queue.masses[:, :-1]
    paid_before = np.cumsum(np.column_stack([paid, prices]), axis=1)
    is_moved = paid_before[:, 1:] <= budgets[:, None]
    n_moved = true_counts(is_moved)

    split_row = (np.arange(len(paid)), n_moved)
    spare = budgets - paid_before[split_row]
    width = queue.costs[split_row]
    if queue.masses is None:
        return mass_inside(inside + n_moved, spare, width), width

    # A running total, unlike a sum, is not changed by the padding of a batch.
    held_before = np.cumsum(np.column_stack([inside, queue.masses[:, :-1]]), axis=1)
    whole = held_before[split_row]
    return mass_inside(whole, spare, width, queue.masses[split_row]), width


def _queue_of(gaps: Array, mask: Array, masses: Array | None) -> _Queue:
    """The rows that a mask (m, n) marks, and then at least one of infinite cost."""
    m, n = gaps.shape
    flat_indices = np.flatnonzero(mask)
    row_starts = np.searchsorted(flat_indices, n * np.arange(m + 1))
    counts = np.diff(row_starts)

    costs = np.full((m, counts.max() + 1), np.inf)
    is_filled = np.arange(costs.shape[1]) < counts[:, None]
    costs[is_filled] = gaps.take(flat_indices)
    if masses is None:
        costs.sort(axis=1)
        return _Queue(costs, masses=None)

    next_masses = np.ones(costs.shape)
    next_masses[is_filled] = masses.take(flat_indices % n)
    return _in_order(costs, next_masses)


def _in_order(costs: Array, masses: Array) -> _Queue:
    """Rows with these `costs` and `masses` (m, k), sorted by their costs."""
    m, k = costs.shape
    flat_order = rough_order(costs) + k * np.arange(m)[:, None]
    return _Queue(costs.take(flat_order), masses.take(flat_order))


def bulk_extent(rows: Array) -> Array:
    """The size (d,) of each column's values, but for the few largest."""
    sizes = np.abs(rows[:EXTENT_ROWS].T, order="C")
    rank = int(EXTENT_QUANTILE * (sizes.shape[1] - 1))
    sizes.partition(rank)
    return sizes[:, rank].copy()


class Sample:
    """The stored `rows` (n, d), and the inner problem along any directions.

    If the rows were computed as sums of larger terms, they carry those terms' rounding,
    and `extent` (d,) gives their size. Any `masses` (n,) are scaled to sum to n.
    """

    def __init__(
        self, rows: Array, extent: Array | float = 0.0, masses: Array | None = None
    ) -> None:
        self.n, self.d = rows.shape
        self.masses = mean_one(masses)
        # The columns, and then ones: (-u, <u, z>) times this gives the gaps.
        self._lifted = np.empty((self.d + 1, self.n))
        self._lifted[:-1] = rows.T
        self._lifted[-1] = 1
        self.extent = np.maximum(bulk_extent(rows), extent)

    def head(self, size: int) -> "Sample":
        """A random subsample: the first `size` rows, or as many by weight."""
        if size >= self.n:
            return self
        if self.masses is None:
            return Sample(self.rows[:size], self.extent)
        drawn, counts = np.unique(resample(self.masses, size), return_counts=True)
        return Sample(self.rows[drawn], self.extent, counts)

    def thinned(self, least_mass: float) -> "Sample":
        """Nearly the same law, in which a few rows stand for all the lighter ones."""
        if self.masses is None or self.least_mass >= least_mass:
            return self
        masses = thinned(self.masses, least_mass)
        return Sample(self.rows[masses > 0], self.extent, masses[masses > 0])

    @property
    def least_mass(self) -> float:
        return 1.0 if self.masses is None else float(self.masses.min())

    @property
    def effective_n(self) -> float:
        return self.n if self.masses is None else effective_size(self.masses)

    def typical_rows(self) -> Array:
        """Rows of equal mass, in about random order, that have the sample's shape."""
        if self.masses is None:
            return self.rows
        drawn = np.append(resample(self.masses), np.flatnonzero(is_missed(self.masses)))
        return self.rows[np.sort(drawn)]

    def weighted(self, values: Array) -> Array:
        """Values (..., n) of the rows, times their masses."""
        return values if self.masses is None else values * self.masses

    def mean(self) -> Array:
        return np.average(self.rows, axis=0, weights=self.masses)

    @property
    def columns(self) -> Array:
        """(d, n), contiguous."""
        return self._lifted[:-1]

    @property
    def rows(self) -> Array:
        """(n, d), a view of the columns."""
        return self.columns.T

    def slack(self, queries: Array) -> Array:
        """Bounds on rounding, (m, d): a gap below <|u|, slack> counts as zero.

        Without it a query that is a sample point could miss its own halfspace.
        """
        relative_error = (self.d + 4) * np.finfo(float).eps
        return relative_error * (np.abs(queries) + self.extent)

    def offsets(self, queries: Array, directions: Array) -> Array:
        """<u, z> less the slack, (m, k), for each query's own directions (m, k, d)."""
        slack = dot(np.abs(directions), self.slack(queries)[:, None])
        return dot(directions, queries[:, None]) - slack

    def gaps(self, queries: Array, directions: Array) -> Array:
        """The gaps (m, k, n) of each query along its own k directions (m, k, d)."""
        return self.gaps_at(self.offsets(queries, directions), directions)

    def gaps_at(self, offsets: Array, directions: Array) -> Array:
        """The gaps (m, k, n) to boundaries at the given `offsets` (m, k)."""
        # This is one product for each query, so the batch does not change its rounding.
        projections = directions @ self.columns
        return np.subtract(offsets[..., None], projections, out=projections)

    def evaluate(
        self,
        queries: Array,
        directions: Array,
        delta: Array | float,
        guess: Array | None = None,
    ) -> Slab:
        """The exact solution for each query (m, d) along its own unit direction (m, d).

        Each may have its own radius. `guess` (m,) holds rough widths, as in `solve`.
        """
        m = len(queries)
        budgets = np.full(m, delta * self.n)
        offsets = self.offsets(queries, directions[:, None])
        planes = np.hstack([-directions, offsets])

        # Tiles make the product fast, as long as one of them stays in cache.
        gaps_per_tile = self.n * TILE
        in_tiles = gaps_per_tile <= 4 * CACHE
        if in_tiles:
            n_tiles = max(2 * CACHE // gaps_per_tile, 1)
            part_size = n_tiles * TILE
        else:
            part_size = CACHE // self.n

        value = np.empty(m)
        width = np.empty(m)
        for part in slices(m, part_size):
            if in_tiles:
                gaps = product(planes[part], self._lifted)
            else:
                gaps = (planes[part, None] @ self._lifted)[:, 0]
            part_guess = None if guess is None else guess[part]
            slab = solve(gaps, budgets[part], part_guess, self.masses)
            value[part], width[part] = slab
        return Slab(value, width)
