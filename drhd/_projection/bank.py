"""Shared directions: project and sort once, then answer each query by look-up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, TILE, Array, last_true, norm, slices, tiled
from .transport import Sample, Slab, mass_inside

# The most projections that one bank holds; with their sums, 128 MiB.
CAPACITY = 2**23
# Levels in the pruning table. More cost more to build, and leave fewer look-ups.
LEVELS = 192
# Pairs of a query and a direction in one pass. Long NumPy calls let threads overlap.
PAIRS = 2**20


class Extreme(NamedTuple):
    """Each query's least or greatest value over a bank."""

    value: Array  # (m,)
    which: Array  # (m,), the index of the direction that gives it


class Rivals(NamedTuple):
    """Pairs of a query and a direction, in the order of the queries."""

    owner: Array  # the index of the query
    which: Array  # the index of the direction
    value: Array


class Bank:
    """The inner problem along K fixed directions, in O(log n) a query and direction.

    Directions need not have unit length: the budget grows with theirs. With
    `mirror`, their opposites follow them, at no further sorting. With `most`, only so
    many quantiles of each projection are kept, and values are lower bounds.
    """

    def __init__(
        self,
        sample: Sample,
        directions: Array,
        mirror: bool = False,
        most: int | None = None,
    ) -> None:
        self.sample, self.n = sample, min(sample.n, most or sample.n)
        self.directions = np.vstack([directions, -directions]) if mirror else directions
        self.lengths = norm(self.directions)
        self._columns = np.hstack([self.directions, -np.abs(self.directions)]).T.copy()
        n, mirror = self.n, mirror and self.n == sample.n
        given = len(directions) if mirror else len(self.directions)
        # Each kept key stands for some rows, and is the one with the largest gap.
        kept = -(-np.arange(1, n + 1) * sample.n // n) - 1

        # gap_i = <u, z> + keys_i, in increasing order; sums_j - sums_i adds keys[i:j].
        self._keys = keys = np.empty((len(self.directions), n + 1))
        self._sums = sums = np.empty_like(keys)
        keys[:, n] = np.inf
        middle = n // 2
        for part in slices(given, CACHE // sample.n):
            row = np.sort(-self.directions[part] @ sample.columns, axis=1)
            keys[part, :n] = row = row if n == sample.n else row[:, kept]
            # Summing outward from the middle keeps a wild value out of the other sums.
            sums[part, middle] = 0
            sums[part, middle + 1 :] = np.cumsum(row[:, middle:], axis=1)
            sums[part, :middle] = -np.cumsum(row[:, :middle][:, ::-1], axis=1)[:, ::-1]
        if mirror:
            np.negative(keys[:given, n - 1 :: -1], out=keys[given:, :n])
            sums[given:] = sums[:given, ::-1]

        # Depth is flat at its minimum, so small depths need the closer levels.
        whole = np.unique(np.ceil(n * np.linspace(0, 1, LEVELS + 1)[1:] ** 1.5))
        self._masses = np.concatenate([whole[0] * 0.5 ** np.arange(12, 0, -1), whole])
        self._tables: dict[float, Array] = {}

    def _offsets(self, queries: Array) -> Iterator[tuple[slice, Array]]:
        """<u, z> less the rounding slack, (some queries, K), in a reused buffer."""
        tiles = tiled(np.hstack([queries, self.sample.slack(queries)]))
        count = len(self.lengths)
        stack = max(2 * CACHE // (TILE * count), 1)
        buffer = np.empty((min(stack, len(tiles)), TILE, count))
        for part in slices(len(queries), stack * TILE):
            some = tiles[part.start // TILE :][:stack]
            offsets = np.matmul(some, self._columns, out=buffer[: len(some)])
            yield part, offsets.reshape(-1, count)[: part.stop - part.start]

    def lookup(self, offset: Array, which: Array, delta: float) -> Slab:
        """The value and width along direction `which` for a query at `offset`."""
        n, keys, sums = self.n, self._keys, self._sums
        first = which * (n + 1)
        edge = -offset
        inside = last_true(lambda j: keys.take(j) <= edge, first - 1, n + 1) + 1
        if delta == 0:
            return Slab((inside - first) / n, np.zeros_like(offset))
        funds = delta * n * self.lengths[which]
        base = sums.take(inside)

        def cost(j: Array) -> Array:
            return (j - inside) * offset + (sums.take(j) - base)

        stop = last_true(lambda j: (cost(j) <= funds) | (j <= inside), first, n + 1)
        width = offset + keys.take(stop)
        value = mass_inside(stop - first, funds - cost(stop), width) / n
        return Slab(value, width / self.lengths[which])

    def reach(self, masses: Array, delta: float) -> Array:
        """h(u), (len(masses), K): n v(u) >= mass exactly where <u, z> <= h(u)."""
        parts = slices(len(self.directions), CACHE // 4 // len(masses))
        return np.vstack([self._reach(part, masses, delta) for part in parts]).T.copy()

    def _reach(self, part: slice, masses: Array, delta: float) -> Array:
        n, keys, sums = self.n, self._keys[part], self._sums[part]
        funds = delta * n * self.lengths[part, None]
        whole = np.ceil(masses).astype(int) - 1
        first = np.arange(len(keys))[:, None] * (n + 1) + np.zeros_like(whole)
        last, fraction = first + whole, masses - whole
        end = sums.take(last) + fraction * keys.take(last)

        def is_inside(j: Array) -> Array:
            """Whether the budget is short even with point j on the boundary."""
            cost = end - sums.take(j) - (last - j + fraction) * keys.take(j)
            return (cost >= funds) & (j < last)

        start = last_true(is_inside, first - 1, n + 1) + 1
        return (funds - (end - sums.take(start))) / (last - start + fraction)

    def table(self, delta: float) -> Array:
        """`reach` at the pruning levels, kept for as many radii as there is room."""
        table = self._tables.get(delta)
        if table is None:
            table = self.reach(self._masses, delta)
            if len(self._tables) * table.size > CAPACITY // 2:
                self._tables = {}
            self._tables[delta] = table
        return table

    def lowest(self, queries: Array, delta: float) -> Extreme:
        """The least value over the bank for each query, and its direction's index."""
        table, levels = self.table(delta), self._masses / self.n
        row, count = np.arange(len(queries)), len(self.lengths)

        # The direction that most exceeds a level's reach is nearly the best one...
        level = np.full(len(queries), len(levels) // 3)
        best, offset = np.empty_like(level), np.empty(len(queries))
        for _ in range(2):
            for part, offsets in self._offsets(queries):
                excess = table.take(level[part], axis=0)
                best[part] = np.subtract(offsets, excess, out=excess).argmax(axis=1)
                offset[part] = offsets[row[: len(offsets)], best[part]]
            level = np.searchsorted(levels, self.lookup(offset, best, delta)[0])

        # ...and only those that exceed the reach of the level above it can beat it.
        found = []
        for part, offsets in self._offsets(queries):
            rivals = offsets > table.take(level[part], axis=0)
            rivals[row[: len(offsets)], best[part]] = True
            flat = np.flatnonzero(rivals)
            found.append((flat + part.start * count, offsets.take(flat)))
        flat, offset = map(np.concatenate, zip(*found, strict=True))
        owner, which = np.divmod(flat, count)
        values = self.lookup(offset, which, delta)[0]
        value = np.minimum.reduceat(values, np.searchsorted(owner, row))
        winners = np.flatnonzero(values == value[owner])
        return Extreme(value, which[winners[np.searchsorted(owner[winners], row)]])

    def rivals(
        self, queries: Array, value: Array, delta: float, shift: Array | float = 0.0
    ) -> Rivals:
        """The pairs (query, direction, its value) with less than the query's `value`.

        `shift` (K,) first moves the queries along each direction.
        """
        table, found = self.table(delta), []
        level = np.searchsorted(self._masses / self.n, value).clip(0, len(table) - 1)
        for part, offsets in self._offsets(queries):
            offsets += shift
            flat = np.flatnonzero(offsets > table.take(level[part], axis=0))
            found.append((flat + part.start * len(self.lengths), offsets.take(flat)))
        flat, offset = map(np.concatenate, zip(*found, strict=True))
        owner, which = np.divmod(flat, len(self.lengths))
        values = self.lookup(offset, which, delta)[0] if len(flat) else offset
        lower = values < value[owner]
        return Rivals(owner[lower], which[lower], values[lower])

    def values(self, queries: Array, delta: float) -> Array:
        """The value of every query along every direction, (m, K)."""
        values = np.empty((len(queries), len(self.lengths)))
        for part, offsets in self._offsets(queries):
            which = np.broadcast_to(np.arange(offsets.shape[1]), offsets.shape)
            values[part] = self.lookup(offsets, which, delta)[0]
        return values

    def highest(self, queries: Array, delta: float) -> Extreme:
        """Each query's greatest value over the bank, and its direction's index."""
        values = self.values(queries, delta)
        return Extreme(values.max(axis=1), values.argmax(axis=1))

    def extreme(self, queries: Array, delta: float, sign: int) -> Extreme:
        """`lowest` (sign 1) or `highest` (sign -1), on any number of queries."""
        find = self.lowest if sign > 0 else self.highest
        parts = slices(len(queries), PAIRS // len(self.lengths))
        value, which = zip(*(find(queries[part], delta) for part in parts), strict=True)
        return Extreme(np.concatenate(value), np.concatenate(which))


def banks(sample: Sample, directions: Array) -> Iterator[Bank]:
    """Banks that cover `directions` in turn, so that memory does not grow as K n."""
    for part in slices(len(directions), CAPACITY // 4 // max(sample.n, LEVELS)):
        yield Bank(sample, directions[part])
