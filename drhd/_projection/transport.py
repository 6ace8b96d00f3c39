"""The inner problem: the most mass that a budget can bring into a given halfspace.

For a query z and a unit direction u, the *gaps* of the rows x_i are y_i = <u, z - x_i>.
Rows with y_i <= 0 are in the halfspace, and moving another one in costs its gap. A
budget of delta * n moves the nearest ones in, the last one in part. With the costs
c_i = max(y_i, 0) in increasing order, and the largest k whose first k are affordable,

    v(u) = (k + (delta * n - c_1 - ... - c_k) / c_{k+1}) / n.

This share of the mass is the *value* of u. The gap c_{k+1} of the last row moved is the
*width* of the slab that is emptied (the paper's Corollary 1 and Algorithm 1).
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, TILE, Array, dot, product, slices, true_counts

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


def mass_inside(whole: Array, spare: Array, width: Array) -> Array:
    """`whole` rows, and the part of the next, `width` away, that `spare` pays for."""
    return whole + np.minimum(np.maximum(spare, 0), width) / width


def solve(gaps: Array, budget: float, guess: Array | None = None) -> Slab:
    """The value (m,) and the slab's width (m,) for each row of `gaps` (m, n).

    `guess` (m,) holds rough widths. It changes the time taken, not the result. The
    width is infinite where the value is 1 and the budget is not zero.
    """
    m, n = gaps.shape
    if budget == 0:
        return Slab(true_counts(gaps <= 0) / n, np.zeros(m))
    if guess is None or n <= SORTED_ROWS:
        return _solve_by_sorting(gaps, budget)
    return _solve_near_guess(gaps, budget, guess)


def _solve_by_sorting(gaps: Array, budget: float) -> Slab:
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
    last_run = true_counts(paid_before_run[:, 1:] <= budget)
    paid = paid_before_run[queries, last_run]
    mass, width = _spend(runs[queries, last_run], RUN_LENGTH * last_run, paid, budget)
    return Slab(mass / n, width)


def _solve_near_guess(gaps: Array, budget: float, guess: Array) -> Slab:
    """Sum the costs below a band around the guess, and sort only those within it."""
    n = gaps.shape[1]
    low = guess[:, None] * (1 - GUESS_ERROR)
    high = guess[:, None] * (1 + GUESS_ERROR)
    is_below = gaps <= low
    band = _sorted_rows(gaps, (gaps <= high) ^ is_below)

    costs = gaps.clip(0, np.inf)
    costs *= is_below  # faster than a masked sum
    paid = np.einsum("mn->m", costs)
    mass, width = _spend(band, true_counts(is_below), paid, budget)
    value = mass / n

    ends_below = paid > budget
    ends_above = np.isinf(width) & (mass < n)
    missed = ends_below | ends_above
    if missed.any():
        value[missed], width[missed] = _solve_by_sorting(gaps[missed], budget)
    return Slab(value, width)


def _spend(
    next_costs: Array, n_inside: Array, paid: Array, budget: float
) -> tuple[Array, Array]:
    """The mass, in rows, and the width, once the rest of the budget is spent.

    So far `n_inside` (m,) rows have cost `paid` (m,). The sorted `next_costs` (m, k)
    follow, and the last of them is never moved whole.
    """
    paid_before = np.cumsum(np.column_stack([paid, next_costs[:, :-1]]), axis=1)
    n_moved = true_counts(paid_before[:, 1:] <= budget)

    queries = np.arange(len(next_costs))
    spare = budget - paid_before[queries, n_moved]
    width = next_costs[queries, n_moved]
    return mass_inside(n_inside + n_moved, spare, width), width


def _sorted_rows(values: Array, mask: Array) -> Array:
    """Each row's masked values in increasing order, then at least one infinity."""
    m, n = values.shape
    flat_indices = np.flatnonzero(mask)
    row_starts = np.searchsorted(flat_indices, n * np.arange(m + 1))
    counts = np.diff(row_starts)

    packed = np.full((m, counts.max() + 1), np.inf)
    is_filled = np.arange(packed.shape[1]) < counts[:, None]
    packed[is_filled] = values.take(flat_indices)
    packed.sort(axis=1)
    return packed


def bulk_extent(rows: Array) -> Array:
    """The size (d,) of each column's values, but for the few largest."""
    sizes = np.abs(rows[:EXTENT_ROWS].T, order="C")
    rank = int(EXTENT_QUANTILE * (sizes.shape[1] - 1))
    sizes.partition(rank)
    return sizes[:, rank].copy()


class Sample:
    """The stored `rows` (n, d), and the inner problem along any directions.

    If the rows were computed as sums of larger terms, they carry those terms' rounding,
    and `extent` (d,) gives their size.
    """

    def __init__(self, rows: Array, extent: Array | float = 0.0) -> None:
        self.n, self.d = rows.shape
        # The columns, and then ones: (-u, <u, z>) times this gives the gaps.
        self._lifted = np.empty((self.d + 1, self.n))
        self._lifted[:-1] = rows.T
        self._lifted[-1] = 1
        self.extent = np.maximum(bulk_extent(rows), extent)

    def head(self, size: int) -> "Sample":
        """The first `size` rows, which are a random subsample."""
        if size >= self.n:
            return self
        return Sample(self.rows[:size], self.extent)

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
        delta: float,
        guess: Array | None = None,
    ) -> Slab:
        """The exact solution for each query (m, d) along its own unit direction (m, d).

        `guess` (m,) holds rough widths, as in `solve`.
        """
        m = len(queries)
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
            value[part], width[part] = solve(gaps, delta * self.n, part_guess)
        return Slab(value, width)
