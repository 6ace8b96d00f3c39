"""The inner problem: the most mass that a budget can bring into a given halfspace.

For a query z and a unit direction u, the *gaps* are y_i = <u, z - x_i>. Points with
y_i <= 0 are in the halfspace. A budget of delta * n moves the nearest others in, the
last one in part. The share inside afterwards is the *value* v(u), and the gap of the
last point moved is the *width* of the slab (the paper's Corollary 1 and Algorithm 1).
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, dot, slices

# A guessed width is trusted to this relative error: only that band is sorted.
BAND = 0.1


def mass_inside(whole: Array, spare: Array, width: Array) -> Array:
    """`whole` points, and the part of the next, `width` away, that `spare` pays for."""
    return whole + np.clip(spare, 0, width) / width


def solve(
    gaps: Array, budget: float, guess: Array | None = None
) -> tuple[Array, Array]:
    """The value and the slab's width for each row of `gaps` (m, n).

    `guess` (m,) holds rough widths. It changes the time taken, not the result. The
    width is infinite where the value is 1 and the budget is not zero.
    """
    m, n = gaps.shape
    if budget == 0:
        return np.count_nonzero(gaps <= 0, axis=1) / n, np.zeros(m)
    if guess is None:
        low, high = np.zeros(m), np.full(m, np.inf)
    else:
        low, high = guess * (1 - BAND), guess * (1 + BAND)

    below = gaps <= low[:, None]
    band = _sorted_rows(gaps, (gaps <= high[:, None]) ^ below)
    paid = dot(gaps.clip(0, np.inf), below.astype(float))
    cost = np.cumsum(np.column_stack([paid, band]), axis=1)
    moved = np.count_nonzero(cost[:, 1:] <= budget, axis=1)
    whole = below.sum(axis=1, dtype=np.int32) + moved
    row = np.arange(m)
    width = band[row, moved]
    value = mass_inside(whole, budget - cost[row, moved], width) / n

    missed = (paid > budget) | (np.isinf(width) & (whole < n))
    if missed.any():
        value[missed], width[missed] = solve(gaps[missed], budget)
    return value, width


def _sorted_rows(values: Array, mask: Array) -> Array:
    """Each row's masked values in increasing order, then at least one infinity."""
    m, n = values.shape
    flat = np.flatnonzero(mask)
    sizes = np.diff(np.searchsorted(flat, n * np.arange(m + 1)))
    packed = np.full((m, sizes.max() + 1), np.inf)
    packed[np.arange(packed.shape[1]) < sizes[:, None]] = values.take(flat)
    packed.sort(axis=1)
    return packed


class Sample:
    """The stored rows, and the inner problem along any directions."""

    def __init__(self, rows: Array) -> None:
        self.n, self.d = rows.shape
        self.columns = np.ascontiguousarray(rows.T)  # (d, n)
        self._extent = np.quantile(np.abs(rows[:4096]), 0.9, axis=0, method="lower")

    @property
    def rows(self) -> Array:
        return self.columns.T

    def slack(self, queries: Array) -> Array:
        """Bounds on rounding, (m, d): a gap below <|u|, slack> counts as zero.

        Without it a query that is a sample point could miss its own halfspace.
        """
        return (self.d + 4) * np.finfo(float).eps * (np.abs(queries) + self._extent)

    def offsets(self, queries: Array, directions: Array) -> Array:
        """<u, z> less the slack, (m, k), for each query's own directions (m, k, d)."""
        slack = dot(np.abs(directions), self.slack(queries)[:, None])
        return dot(directions, queries[:, None]) - slack

    def gaps(self, queries: Array, directions: Array) -> Array:
        """The gaps (m, k, n) of each query along its own k directions (m, k, d)."""
        gaps = directions @ self.columns  # one product per query, whatever the batch
        return np.subtract(self.offsets(queries, directions)[..., None], gaps, out=gaps)

    def evaluate(
        self,
        queries: Array,
        directions: Array,
        delta: float,
        guess: Array | None = None,
    ) -> tuple[Array, Array]:
        """The exact value and width of each query along its own unit direction."""
        value, width = np.empty((2, len(queries)))
        for part in slices(len(queries), CACHE // self.n):
            gaps = self.gaps(queries[part], directions[part, None])[:, 0]
            hint = None if guess is None else guess[part]
            value[part], width[part] = solve(gaps, delta * self.n, hint)
        return value, width
