"""Shared directions: project and sort once, then answer each query by look-up.

Along a direction u, the gap of the row x_i is <u, z> - <u, x_i>: the query's *offset*
<u, z> plus the row's *key* -<u, x_i>. The order of the keys does not depend on the
query. So with the keys sorted, and their running sums, the rows i to j - 1 cost

    (j - i) * offset + sums[j] - sums[i],

and two bisections solve the inner problem of `transport`: one for the rows that are
inside already, and one for those that the budget moves in. With masses, the sums are of
the keys times the masses, and the mass of the rows i to j - 1 stands for j - i.

The value falls as the offset grows. The *reach* of u at a level is the largest offset
at which the value is still that level. A table of reaches tells, by one comparison,
that a direction cannot beat a known value, and so spares most of the bisections.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import (
    CACHE,
    TILE,
    Array,
    last_true,
    norm,
    rough_order,
    slices,
    tiled,
)
from .transport import Sample, Slab, mass_inside

# The most projections that one bank holds; with their sums, 128 MiB.
CAPACITY = 2**23
# Levels in the table of reaches. More cost more to build, and leave fewer look-ups.
LEVELS = 192
# Below the first of them come further levels, each half the last, for far queries.
HALVED_LEVELS = 12
# Times that a query's best direction is guessed, each at the level of the last guess.
N_GUESSES = 2
# Pairs of a query and a direction in one pass. Long NumPy calls let threads overlap.
PAIRS_PER_PASS = 2**20


class Extreme(NamedTuple):
    """Each query's least or greatest value over a bank."""

    value: Array  # (m,)
    direction_index: Array  # (m,), the index of the direction that gives it


class Rivals(NamedTuple):
    """Pairs of a query and a direction, in the order of the queries."""

    owner: Array  # the index of the query
    direction_index: Array  # the index of the direction
    value: Array


class Bank:
    """The inner problem along K fixed directions, in O(log n) a query and direction.

    Parameters
    ----------
    sample : Sample
    directions : ndarray of shape (k, d)
        They need not have unit length: the budget grows with theirs.
    mirror : bool
        Whether their opposites follow them, at no further sorting. Then K = 2 k.
    max_quantiles : int, optional
        The most quantiles to keep of each projection. If the sample has more rows, the
        values are lower bounds.
    """

    def __init__(
        self,
        sample: Sample,
        directions: Array,
        mirror: bool = False,
        max_quantiles: int | None = None,
    ) -> None:
        self.sample = sample
        self.n = min(sample.n, max_quantiles or sample.n)
        self.directions = np.vstack([directions, -directions]) if mirror else directions
        self.lengths = norm(self.directions)
        # A query and its slack, (2 d,), times this give its K offsets.
        self._to_offsets = np.hstack(
            [self.directions, -np.abs(self.directions)]
        ).T.copy()

        # Both are (K, n + 1). A row of keys increases, and ends in infinity.
        self._keys = np.empty((len(self.directions), self.n + 1))
        self._keys[:, self.n] = np.inf
        self._sums = np.empty_like(self._keys)
        # Likewise the mass before each key. Kept quantiles have equal masses.
        self._held: Array | None = None
        if sample.masses is not None and self.n == sample.n:
            self._held = np.zeros_like(self._keys)
        if mirror and self.n == sample.n and self._held is None:
            self._sort_projections(len(directions))
            self._mirror_projections(len(directions))
        else:  # any opposite directions keep other quantiles, or add up other masses
            self._sort_projections(len(self.directions))

        self._masses = _level_masses(self.n)
        self._tables: dict[float, Array] = {}

    def _sort_projections(self, count: int) -> None:
        """Fill in the keys and the sums of the first `count` directions."""
        n = self.n
        middle = n // 2
        for part in slices(count, CACHE // self.sample.n):
            keys, masses = self._kept_keys(-self.directions[part] @ self.sample.columns)
            self._keys[part, :n] = keys
            if self._held is not None:
                held = np.cumsum(masses, axis=1)
                self._held[part, 1:] = n * (held / held[:, -1:])  # which ends at n
                keys = keys * masses

            # Summing outward from the middle keeps a wild value out of the other sums.
            upward = keys[:, middle:]
            downward = keys[:, :middle][:, ::-1]
            self._sums[part, middle] = 0
            self._sums[part, middle + 1 :] = np.cumsum(upward, axis=1)
            self._sums[part, :middle] = -np.cumsum(downward, axis=1)[:, ::-1]

    def _kept_keys(self, keys: Array) -> tuple[Array, Array | float]:
        """Of the `keys` of all rows, those (k, n) to keep, in order, and their masses.

        A kept quantile stands for a run of rows, and is the largest of their keys.
        """
        n = self.n
        if self.sample.masses is None:
            keys.sort(axis=1)
            if n == self.sample.n:
                return keys, 1.0
            # The ranks are j * sample.n / n, rounded up and counted from zero.
            return keys[:, (np.arange(1, n + 1) * self.sample.n - 1) // n], 1.0

        order = rough_order(keys)
        # A bisection needs keys that never fall, even by rounding.
        keys = np.maximum.accumulate(np.take_along_axis(keys, order, axis=1), axis=1)
        masses = self.sample.masses[order]
        if n == self.sample.n:
            return keys, masses
        run_ends = np.arange(1, n + 1) * self.sample.n / n
        ranks = [np.searchsorted(held[:-1], run_ends) for held in masses.cumsum(axis=1)]
        return np.take_along_axis(keys, np.array(ranks), axis=1), 1.0

    def _mirror_projections(self, count: int) -> None:
        """Fill in those of their opposites, which see the rows in reverse order."""
        n = self.n
        np.negative(self._keys[:count, n - 1 :: -1], out=self._keys[count:, :n])
        self._sums[count:] = self._sums[:count, ::-1]

    def _mass_before(self, index: Array, first: Array) -> Array:
        """The mass of the rows from a direction's `first` to before a flat `index`."""
        return index - first if self._held is None else self._held.take(index)

    def _offsets(self, queries: Array) -> Iterator[tuple[slice, Array]]:
        """Yield parts of the queries, each with its offsets (len(part), K).

        An offset is <u, z> less the rounding slack. Each part overwrites the last.
        """
        tiles = tiled(np.hstack([queries, self.sample.slack(queries)]))
        n_directions = len(self.directions)
        tiles_per_part = max(2 * CACHE // (TILE * n_directions), 1)
        buffer = np.empty((min(tiles_per_part, len(tiles)), TILE, n_directions))

        for part in slices(len(queries), tiles_per_part * TILE):
            first_tile = part.start // TILE
            part_tiles = tiles[first_tile : first_tile + tiles_per_part]
            out = buffer[: len(part_tiles)]
            padded = np.matmul(part_tiles, self._to_offsets, out=out)
            yield part, padded.reshape(-1, n_directions)[: part.stop - part.start]

    def lookup(
        self, offset: Array, direction_index: Array, delta: Array | float
    ) -> Slab:
        """The solution for a query at `offset` along the direction with that index.

        The two arrays have the shape of the result, and `delta` broadcasts to it.
        """
        n = self.n
        keys = self._keys
        sums = self._sums
        # Indices count through the flattened keys and sums.
        first = direction_index * (n + 1)
        boundary = -offset
        last_inside = last_true(lambda j: keys.take(j) <= boundary, first - 1, n + 1)
        first_outside = last_inside + 1
        inside = self._mass_before(first_outside, first)
        if not np.any(delta):
            return Slab(inside / n, np.zeros_like(offset))

        budget = delta * n * self.lengths[direction_index]
        sum_inside = sums.take(first_outside)
        held = self._held

        def cost(j: Array) -> Array:
            """The cost of moving in all the rows before row j."""
            moved = j - first_outside if held is None else held.take(j) - inside
            return moved * offset + (sums.take(j) - sum_inside)

        def is_affordable(j: Array) -> Array:
            return (cost(j) <= budget) | (j <= first_outside)

        split_row = last_true(is_affordable, first, n + 1)  # it is moved in part
        width = offset + keys.take(split_row)
        whole = self._mass_before(split_row, first)
        spare = budget - cost(split_row)
        if held is None:
            mass = mass_inside(whole, spare, width)
        else:
            with_split_row = held.take(np.minimum(split_row + 1, first + n))
            mass = np.minimum(mass_inside(whole, spare, width, n), with_split_row)
        return Slab(mass / n, width / self.lengths[direction_index])

    def reach(self, masses: Array, delta: float) -> Array:
        """h(u), (len(masses), K): n v(u) >= mass exactly where <u, z> <= h(u)."""
        parts = slices(len(self.directions), CACHE // 4 // len(masses))
        reaches = [self._reach(part, masses, delta) for part in parts]
        return np.vstack(reaches).T.copy()

    def _reach(self, part: slice, masses: Array, delta: float) -> Array:
        """The reaches (len(part), len(masses)) of a part of the directions.

        A mass is made of the rows before `last`, and a fraction of that one. Those from
        `first_moved` on lie outside, and the reach is the offset at which they cost the
        whole budget: moved mass * offset + sum of the moved keys = budget.
        """
        n = self.n
        keys = self._keys
        sums = self._sums
        budget = delta * n * self.lengths[part, None]

        # Indices count through the flattened keys and sums.
        starts = np.arange(part.start, part.stop) * (n + 1)
        first = np.repeat(starts[:, None], len(masses), axis=1)
        if self._held is None:
            last = first + (np.ceil(masses).astype(int) - 1)
        else:
            last = last_true(lambda j: self._mass_before(j, first) < masses, first, n)
        whole = self._mass_before(last, first)
        fraction = masses - whole
        sum_to_mass = sums.take(last) + fraction * keys.take(last)

        def mass_from(j: Array) -> Array:
            """The part of the mass that comes from row j on."""
            return whole - self._mass_before(j, first) + fraction

        def is_inside(j: Array) -> Array:
            """Whether the budget is short even with row j on the boundary."""
            cost = sum_to_mass - sums.take(j) - mass_from(j) * keys.take(j)
            return (cost >= budget) & (j < last)

        if delta == 0 and self._held is not None:  # a tiny fraction would round badly
            return -keys.take(last)
        first_moved = last_true(is_inside, first - 1, n + 1) + 1
        moved_keys = sum_to_mass - sums.take(first_moved)
        return (budget - moved_keys) / mass_from(first_moved)

    def table(self, delta: float) -> Array:
        """`reach` at the bank's own levels, kept for as many radii as there is room."""
        table = self._tables.get(delta)
        if table is None:
            table = self.reach(self._masses, delta)
            if len(self._tables) * table.size > CAPACITY // 2:
                self._tables = {}
            self._tables[delta] = table
        return table

    def _level_above(self, values: Array) -> Array:
        """The index of the table's first level that is at least each value."""
        return np.searchsorted(self._masses / self.n, values)

    def lowest(self, queries: Array, delta: float) -> Extreme:
        """The least value over the bank for each query, and its direction's index."""
        guess = self._guess_lowest(queries, delta)
        level = self._level_above(guess.value)
        pairs = self._beyond_reach(queries, level, delta, always=guess.direction_index)

        # Every query has a run of pairs. Of its least values, the first one wins.
        query_indices = np.arange(len(queries))
        run_starts = np.searchsorted(pairs.owner, query_indices)
        least = np.minimum.reduceat(pairs.value, run_starts)
        winners = np.flatnonzero(pairs.value == least[pairs.owner])
        first_winners = winners[np.searchsorted(pairs.owner[winners], query_indices)]
        return Extreme(least, pairs.direction_index[first_winners])

    def _guess_lowest(self, queries: Array, delta: float) -> Extreme:
        """Nearly the best direction: the one whose offset most exceeds its reach."""
        m = len(queries)
        table = self.table(delta)
        level = np.full(m, len(table) // 3)
        best = np.empty_like(level)
        best_offset = np.empty(m)

        for _ in range(N_GUESSES):
            for part, offsets in self._offsets(queries):
                reaches = table.take(level[part], axis=0)
                excess = np.subtract(offsets, reaches, out=reaches)
                best[part] = excess.argmax(axis=1)
                best_offset[part] = offsets[np.arange(len(offsets)), best[part]]
            value = self.lookup(best_offset, best, delta).value
            level = self._level_above(value)
        return Extreme(value, best)

    def _beyond_reach(
        self,
        queries: Array,
        level: Array,
        delta: float,
        shift: Array | float | None = None,
        always: Array | None = None,
    ) -> Rivals:
        """The pairs whose value is below the query's `level` (m,) of the table.

        `shift` (K,) is added to the offsets. `always` (m,) names a direction for each
        query that is included whatever its value.
        """
        table = self.table(delta)
        n_directions = len(self.directions)
        pair_indices = []
        pair_offsets = []
        for part, offsets in self._offsets(queries):
            if shift is not None:
                offsets += shift
            is_beyond = offsets > table.take(level[part], axis=0)
            if always is not None:
                is_beyond[np.arange(len(offsets)), always[part]] = True
            flat_indices = np.flatnonzero(is_beyond)
            pair_indices.append(flat_indices + part.start * n_directions)
            pair_offsets.append(offsets.take(flat_indices))

        owner, direction_index = np.divmod(np.concatenate(pair_indices), n_directions)
        if len(owner) == 0:
            return Rivals(owner, direction_index, np.empty(0))
        slab = self.lookup(np.concatenate(pair_offsets), direction_index, delta)
        return Rivals(owner, direction_index, slab.value)

    def rivals(
        self, queries: Array, value: Array, delta: float, shift: Array | float = 0.0
    ) -> Rivals:
        """The pairs of a query and a direction that beat the query's `value` (m,).

        `shift` (K,) first moves the queries along each direction.
        """
        level = self._level_above(value).clip(0, len(self._masses) - 1)
        pairs = self._beyond_reach(queries, level, delta, shift=shift)
        is_lower = pairs.value < value[pairs.owner]
        return Rivals(
            pairs.owner[is_lower],
            pairs.direction_index[is_lower],
            pairs.value[is_lower],
        )

    def values(self, queries: Array, delta: Array | float) -> Array:
        """The value (m, K) of each query and direction, at one radius or at m."""
        radii = np.full(len(queries), delta)[:, None]
        n_directions = len(self.directions)
        values = np.empty((len(queries), n_directions))
        for part, offsets in self._offsets(queries):
            direction_index = np.broadcast_to(np.arange(n_directions), offsets.shape)
            values[part] = self.lookup(offsets, direction_index, radii[part]).value
        return values

    def highest(self, queries: Array, delta: float) -> Extreme:
        """Each query's greatest value over the bank, and its direction's index."""
        values = self.values(queries, delta)
        return Extreme(values.max(axis=1), values.argmax(axis=1))

    def extreme(self, queries: Array, delta: float, sign: int) -> Extreme:
        """`lowest` (sign 1) or `highest` (sign -1), on any number of queries."""
        find = self.lowest if sign > 0 else self.highest
        parts = slices(len(queries), PAIRS_PER_PASS // len(self.directions))
        extremes = [find(queries[part], delta) for part in parts]
        value = np.concatenate([extreme.value for extreme in extremes])
        direction_index = np.concatenate(
            [extreme.direction_index for extreme in extremes]
        )
        return Extreme(value, direction_index)


def _level_masses(n: int) -> Array:
    """The increasing levels of the table of reaches, as masses of up to n rows."""
    # Depth is flat at its minimum, so small depths need the closer levels.
    shares = np.linspace(0, 1, LEVELS + 1)[1:] ** 1.5
    whole_masses = np.unique(np.ceil(n * shares))
    halved_masses = whole_masses[0] * 0.5 ** np.arange(HALVED_LEVELS, 0, -1)
    return np.concatenate([halved_masses, whole_masses])


def banks(sample: Sample, directions: Array) -> Iterator[Bank]:
    """Banks that cover `directions` in turn, so that memory does not grow as K n."""
    directions_per_bank = CAPACITY // 4 // max(sample.n, LEVELS)
    for part in slices(len(directions), directions_per_bank):
        yield Bank(sample, directions[part])
