"""The best direction found so far for each query."""

from typing import NamedTuple

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import Array


class Optimum(NamedTuple):
    """What a search returns. The least value is the depth."""

    value: Array  # (m,)
    direction: Array  # (m, d), of unit length, along which the value is attained


class Best:
    """The least (sign 1) or greatest (sign -1) exact value among those offered."""

    def __init__(self, sample: Sample, queries: Array, delta: float, sign: int) -> None:
        self.sample, self.queries, self.delta, self.sign = sample, queries, delta, sign
        self.value = np.full(len(queries), sign * np.inf)
        self.direction = np.zeros_like(queries)  # (m, d), standard and of unit length
        self.width = np.zeros(len(queries))  # of the slab

    @property
    def depth(self) -> Array:
        """The depth, or for sign -1 the lower depth, that the values stand for."""
        return self.value if self.sign > 0 else 1 - self.value

    def offer(
        self, owner: Array, direction: Array, guess: Array | None = None
    ) -> Array:
        """The values of directions for the queries `owner`. The best ones are kept."""
        if len(owner) == 0:
            return np.empty(0)
        value, width = self.sample.evaluate(
            self.queries[owner], direction, self.delta, guess
        )
        won = lowest(owner, self.sign * value)
        won = won[self.sign * value[won] < self.sign * self.value[owner[won]]]
        rows = owner[won]
        self.value[rows], self.width[rows] = value[won], width[won]
        self.direction[rows] = direction[won]
        return value


def lowest(owner: Array, score: Array) -> Array:
    """The index of each owner's lowest score; the first wins a tie."""
    order = np.lexsort([score, owner])
    return order[np.diff(owner[order], prepend=-1) > 0]
