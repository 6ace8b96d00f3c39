"""The inner problem: the most mass that a budget can bring into a given halfspace.

For a query z and a unit direction u, the *gaps* are y_i = <u, z - x_i>. Points with
y_i <= 0 are in the halfspace. A budget of delta * n moves the nearest others in, the
last one in part. The share inside afterwards is the *value* v(u), and the gap of the
last point moved is the *width* of the slab (the paper's Corollary 1 and Algorithm 1).
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, TILE, Array, dot, product, slices, true_counts

# A guessed width is trusted to this relative error: only that band is sorted.
BAND = 0.1
# With no more rows than this, it is quicker to sort them all, on any processor.
SORTED_ROWS = 128
# Sorted gaps are summed in runs, since a sum is ten times faster than a cumulative one.
RUN = 32


class Slab(NamedTuple):
    """The solution of the inner problem, for each query and its direction."""

    value: Array  # the share of the mass that ends up in the halfspace
    width: Array  # the gap of the last row that is moved


def mass_inside(whole: Array, spare: Array, width: Array) -> Array:
    """`whole` points, and the part of the next, `width` away, that `spare` pays for."""
    return whole + np.minimum(np.maximum(spare, 0), width) / width


def solve(gaps: Array, budget: float, guess: Array | None = None) -> Slab:
    """The value and the slab's width for each row of `gaps` (m, n).

    `guess` (m,) holds rough widths. It changes the time taken, not the result. The
    width is infinite where the value is 1 and the budget is not zero.
    """
    m, n = gaps.shape
    if budget == 0:
        return Slab(true_counts(gaps <= 0) / n, np.zeros(m))
    if guess is None or n <= SORTED_ROWS:
        return _solve_by_sorting(gaps, budget)

    low, high = guess[:, None] * (1 - BAND), guess[:, None] * (1 + BAND)
    below = gaps <= low
    band = _sorted_rows(gaps, (gaps <= high) ^ below)
    costs = gaps.clip(0, np.inf)
    paid = np.einsum("mn->m", np.multiply(costs, below, out=costs))
    mass, width = _spend(band, true_counts(below), paid, budget)
    value = mass / n
    if (missed := (paid > budget) | (np.isinf(width) & (mass < n))).any():
        value[missed], width[missed] = solve(gaps[missed], budget)
    return Slab(value, width)


def _solve_by_sorting(gaps: Array, budget: float) -> Slab:
    m, n = gaps.shape
    costs = np.empty((m, (n // RUN + 1) * RUN))
    np.maximum(gaps, np.zeros(n), out=costs[:, :n])  # faster than with a scalar
    costs[:, n:] = np.inf
    costs.sort(axis=1)
    runs = costs.reshape(m, -1, RUN)
    paid = np.zeros((m, runs.shape[1]))
    np.cumsum(np.einsum("mrk->mr", runs[:, :-1]), axis=1, out=paid[:, 1:])
    last = np.arange(m), true_counts(paid[:, 1:] <= budget)
    mass, width = _spend(runs[last], RUN * last[1], paid[last], budget)
    return Slab(mass / n, width)


def _spend(
    gaps: Array, whole: Array, paid: Array, budget: float
) -> tuple[Array, Array]:
    """The mass and the width, if `whole` points cost `paid` and these come next."""
    cost = np.cumsum(np.column_stack([paid, gaps[:, :-1]]), axis=1)
    last = np.arange(len(gaps)), true_counts(cost[:, 1:] <= budget)
    return mass_inside(whole + last[1], budget - cost[last], gaps[last]), gaps[last]


def _sorted_rows(values: Array, mask: Array) -> Array:
    """Each row's masked values in increasing order, then at least one infinity."""
    m, n = values.shape
    flat = np.flatnonzero(mask)
    sizes = np.diff(np.searchsorted(flat, n * np.arange(m + 1)))
    packed = np.full((m, sizes.max() + 1), np.inf)
    packed[np.arange(packed.shape[1]) < sizes[:, None]] = values.take(flat)
    packed.sort(axis=1)
    return packed


def bulk_extent(rows: Array) -> Array:
    """The size of each column's values, but for the largest tenth."""
    sizes = np.abs(rows[:4096])
    rank = int(0.9 * (len(sizes) - 1))
    return np.partition(sizes, rank, axis=0)[rank]


class Sample:
    """The stored rows, and the inner problem along any directions."""

    def __init__(self, rows: Array, extent: Array | float = 0.0) -> None:
        """`extent` (d,) is the size of any larger terms that the rows are sums of."""
        self.n, self.d = rows.shape
        self._lifted = np.empty((self.d + 1, self.n))  # the columns, and a row of ones
        self._lifted[:-1], self._lifted[-1] = rows.T, 1
        self.extent = np.maximum(bulk_extent(rows), extent)

    def head(self, size: int) -> "Sample":
        """The first rows, which are a random subsample."""
        return self if size >= self.n else Sample(self.rows[:size], self.extent)

    @property
    def columns(self) -> Array:
        return self._lifted[:-1]

    @property
    def rows(self) -> Array:
        return self.columns.T

    def slack(self, queries: Array) -> Array:
        """Bounds on rounding, (m, d): a gap below <|u|, slack> counts as zero.

        Without it a query that is a sample point could miss its own halfspace.
        """
        return (self.d + 4) * np.finfo(float).eps * (np.abs(queries) + self.extent)

    def offsets(self, queries: Array, directions: Array) -> Array:
        """<u, z> less the slack, (m, k), for each query's own directions (m, k, d)."""
        slack = dot(np.abs(directions), self.slack(queries)[:, None])
        return dot(directions, queries[:, None]) - slack

    def gaps(self, queries: Array, directions: Array) -> Array:
        """The gaps (m, k, n) of each query along its own k directions (m, k, d)."""
        return self.gaps_at(self.offsets(queries, directions), directions)

    def gaps_at(self, offsets: Array, directions: Array) -> Array:
        """The same, for boundaries at the given `offsets` (m, k)."""
        gaps = directions @ self.columns  # one product per query, whatever the batch
        return np.subtract(offsets[..., None], gaps, out=gaps)

    def evaluate(
        self,
        queries: Array,
        directions: Array,
        delta: float,
        guess: Array | None = None,
    ) -> Slab:
        """The exact value and width of each query along its own unit direction."""
        value, width = np.empty((2, len(queries)))
        offsets = self.offsets(queries, directions[:, None])
        planes = np.hstack([-directions, offsets])
        # Tiles make the product fast, as long as one of them stays in cache.
        in_tiles = self.n * TILE <= 4 * CACHE
        size = (
            max(2 * CACHE // (self.n * TILE), 1) * TILE if in_tiles else CACHE // self.n
        )
        for part in slices(len(queries), size):
            if in_tiles:
                gaps = product(planes[part], self._lifted)
            else:
                gaps = (planes[part, None] @ self._lifted)[:, 0]
            hint = None if guess is None else guess[part]
            value[part], width[part] = solve(gaps, delta * self.n, hint)
        return Slab(value, width)
