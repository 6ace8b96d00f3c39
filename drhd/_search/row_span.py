"""The search among fewer rows than columns.

The part of a direction that is orthogonal to the n rows and to the query changes no
gap. So the problem has n + 1 dimensions: an orthonormal basis of the rows' span, and
the way from that span to the query. Along the last, every row is at 0 and the query is
at its distance from the span. So one small search serves every query.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import Array, norm, product, unit
from .._runtime.limits import SAME_ANGLE
from .best import Optimum

if TYPE_CHECKING:
    from .search import Search


class RowSpan:
    """A solver for a wide `sample`. `search_of` makes the search of a smaller one."""

    def __init__(self, sample: Sample, search_of: Callable[[Sample], "Search"]) -> None:
        self.sample = sample
        # A further column gives a direction out of the span, for a query within it.
        basis, _ = np.linalg.qr(np.column_stack([sample.columns, np.ones(sample.d)]))
        self._basis = np.ascontiguousarray(basis[:, :-1])  # (d, n)
        self._way_out = basis[:, -1].copy()

        # The rows enter as queries do, so that a query has the bits of its own row.
        rows = np.zeros((sample.n, sample.n + 1))
        rows[:, :-1] = product(sample.rows, self._basis)
        extent = np.append(sample.extent @ np.abs(self._basis), 0)
        self.search = search_of(Sample(rows, extent, sample.masses))

    def block_size(self, delta: float, work: int) -> int:
        """The number of queries that take about `work` products."""
        in_span = self.search.solver(delta).block_size(delta, work)
        return min(in_span, max(10 * work // self._basis.size, 1))

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value found, and its direction."""
        within = product(queries, self._basis)
        outside = queries - product(within, self._basis.T)
        distances = norm(outside)
        is_within = distances <= SAME_ANGLE * norm(queries)
        distances[is_within] = 0
        outside[is_within] = self._way_out

        points = np.column_stack([within, distances])
        _, best = self.search.solver(delta).extreme(points, delta, sign)
        directions = product(best[:, :-1], self._basis.T) + best[:, -1:] * unit(outside)
        directions = unit(directions)
        return Optimum(
            self.sample.evaluate(queries, directions, delta).value, directions
        )
