"""The best direction found so far for each query.

A search may propose directions by any approximation. They are all valued here, exactly
and in float64, so a reported value is always that of the reported direction.
"""

from typing import NamedTuple

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import Array


class Optimum(NamedTuple):
    """What a search returns. The least value is the depth."""

    value: Array  # (m,)
    direction: Array  # (m, d), of unit length, along which the value is attained

    def update(self, rows: Array, other: "Optimum", sign: int) -> None:
        """Take over, in place, the results of `other` that beat those of `rows`."""
        is_better = sign * other.value < sign * self.value[rows]
        self.value[rows[is_better]] = other.value[is_better]
        self.direction[rows[is_better]] = other.direction[is_better]


class Candidates(NamedTuple):
    """Directions to try, of which a query may have any number."""

    owner: Array  # (k,), the index of the query that each is meant for
    direction: Array  # (k, d), of unit length in standard coordinates


class Best:
    """The least (sign 1) or greatest (sign -1) exact value among those offered."""

    def __init__(self, sample: Sample, queries: Array, delta: float, sign: int) -> None:
        self.sample = sample
        self.queries = queries  # (m, d)
        self.delta = delta
        self.sign = sign
        self.value = np.full(len(queries), sign * np.inf)
        self.direction = np.zeros_like(queries)  # standard, and of unit length
        self.width = np.zeros(len(queries))  # of the slab

    @property
    def depth(self) -> Array:
        """The depth, or for sign -1 the lower depth, that the values stand for."""
        return self.value if self.sign > 0 else 1 - self.value

    def optimum(self) -> Optimum:
        return Optimum(self.value, self.direction)

    def offer(
        self, owner: Array, direction: Array, width_guess: Array | None = None
    ) -> Array:
        """Value each `direction` (k, d) for its query `owner` (k,), and keep the best.

        Returns all k values. A `width_guess` (k,) for the slabs only saves time.
        """
        if len(owner) == 0:
            return np.empty(0)
        queries = self.queries[owner]
        slab = self.sample.evaluate(queries, direction, self.delta, width_guess)

        loss = self.sign * slab.value
        leaders = argmin_by_owner(owner, loss)
        winners = leaders[loss[leaders] < self.sign * self.value[owner[leaders]]]

        improved = owner[winners]
        self.value[improved] = slab.value[winners]
        self.width[improved] = slab.width[winners]
        self.direction[improved] = direction[winners]
        return slab.value


def argmin_by_owner(owner: Array, loss: Array) -> Array:
    """The index of each owner's lowest loss. The first wins a tie."""
    order = np.lexsort([loss, owner])
    is_first_of_owner = np.diff(owner[order], prepend=-1) > 0
    return order[is_first_of_owner]
