"""The paper's search: the best value over one set of directions, for all queries.

The sample is projected and sorted once for each direction, in a `Bank`. A query's
value along a direction is then a look-up.
"""

from collections.abc import Iterable

import numpy as np

from .._projection.bank import CAPACITY, LEVELS, PAIRS_PER_PASS, Bank, banks
from .._projection.transport import Sample
from .._runtime.arrays import Array, slices
from .best import Optimum

# Without a stored bank each block of queries sorts the sample anew, so blocks are long.
UNBANKED_BLOCK_SIZE = 2**16
# A look-up takes about as long as this many products of a direction with a row.
LOOKUP_WORK = 20
# A query costs as much as this many look-ups, however few the directions.
MIN_LOOKUPS = 100


class FixedDirections:
    """Optimise the value over the unit `directions` (K, d)."""

    def __init__(self, sample: Sample, directions: Array) -> None:
        self.sample = sample
        self.directions = directions
        fits_one_bank = len(directions) * max(sample.n, LEVELS) <= CAPACITY
        self.bank = Bank(sample, directions) if fits_one_bank else None

    def block_size(self, delta: float, work: int) -> int:
        """The number of queries that take about `work` products."""
        if self.bank is None:
            return UNBANKED_BLOCK_SIZE
        return work // (LOOKUP_WORK * max(len(self.directions), MIN_LOOKUPS))

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value, and its direction."""
        m = len(queries)
        optimum = Optimum(np.full(m, sign * np.inf), np.empty_like(queries))
        for bank in self._banks(sign):
            value, index = bank.extreme(queries, delta, sign)
            optimum.update(np.arange(m), Optimum(value, bank.directions[index]), sign)
        return optimum

    def lowest_at(self, queries: Array, radii: Array) -> Optimum:
        """The least value of each query at its own radius (m,), by every look-up."""
        m = len(queries)
        optimum = Optimum(np.full(m, np.inf), np.empty_like(queries))
        for bank in self._banks(sign=1):
            for part in slices(m, PAIRS_PER_PASS // len(bank.directions)):
                values = bank.values(queries[part], radii[part])
                least = Optimum(
                    values.min(axis=1), bank.directions[values.argmin(axis=1)]
                )
                optimum.update(np.arange(m)[part], least, sign=1)
        return optimum

    def _banks(self, sign: int) -> Iterable[Bank]:
        if self.bank is not None and sign > 0:
            return [self.bank]
        # The lower depth along u is 1 - v(-u), so it needs the opposite directions.
        return banks(self.sample, sign * self.directions)
