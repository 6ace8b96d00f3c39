"""The paper's search, on fixed directions."""

import numpy as np

from .._projection.bank import CAPACITY, LEVELS, Bank, banks
from .._projection.transport import Sample
from .._runtime.arrays import Array
from .best import Optimum


class FixedDirections:
    """The paper's search: the best of a fixed set of unit directions."""

    def __init__(self, sample: Sample, directions: Array) -> None:
        self.sample, self.directions = sample, directions
        fits = len(directions) * max(sample.n, LEVELS) <= CAPACITY
        self.bank = Bank(sample, directions) if fits else None

    def block_size(self, delta: float, work: int) -> int:
        """Queries in a block: many, when each block has to sort the sample anew."""
        return (
            2**16
            if self.bank is None
            else work // (20 * max(len(self.directions), 100))
        )

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value, and its direction."""
        if self.bank is not None and sign > 0:
            parts = iter([self.bank])
        else:  # the lower depth along u is 1 - v(-u)
            parts = banks(self.sample, sign * self.directions)
        value = np.full(len(queries), sign * np.inf)
        direction = np.empty_like(queries)
        for bank in parts:
            found, which = bank.extreme(queries, delta, sign)
            better = sign * found < sign * value
            value[better] = found[better]
            direction[better] = bank.directions[which[better]]
        return Optimum(value, direction)
