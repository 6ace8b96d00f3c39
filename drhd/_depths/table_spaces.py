"""The two spaces that the detector and the classifiers use, and that must be fast.

Each finds the nearest rows by a rough, quick measure, and then measures those exactly.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._projection.row_index import NO_ROW
from .._runtime.arrays import (
    CACHE,
    GROUP_SIZE,
    TILE,
    Array,
    ceil_divide,
    dot,
    least_columns,
    norm,
    product,
    slices,
    unit,
)
from .._runtime.limits import FARTHEST, HORIZON
from .._scatter.roots import paired_root_distances, root_distances
from .._scatter.units import Units
from .metrics import Metric
from .spaces import Departure, Neighbours, Space, exclude, unit_or_diagonal
from .stored_rows import LeftOut, StoredRows

# Larger than the squared distance of any real row, so that padding is never nearest.
PADDING_SQUARE = FARTHEST**2.5


class TableSpace(Space, ABC):
    """A space of scaled columns, in which a stored row is known by its cells."""

    units: Units

    def __init__(self, sample: Array, units: Units | None, metric: Metric) -> None:
        super().__init__(sample, units, metric)
        self._stored_rows = StoredRows(sample)

    @abstractmethod
    def _rough_distances(self, queries: Array) -> Array:
        """Numbers (m, n or more) that order the rows by their distance from queries."""

    @abstractmethod
    def _measure(self, queries: Array, rows: Array) -> Neighbours:
        """The distances from entered queries to their `rows`, and among those."""

    def own_rows(self, block: Array, to_rows: Array | None = None) -> Array:
        return self._stored_rows.find(block)

    def left_out(
        self, block: Array, leave_out: Array, to_rows: Array | None = None
    ) -> LeftOut:
        return self._stored_rows.left_out(block, leave_out)

    def nearest(self, block: Array, k: int, leave_out: Array) -> Neighbours:
        left_out = self.left_out(block, leave_out)
        is_stored = left_out.own_row != NO_ROW
        queries = self.enter(block)
        queries[is_stored] = self._distances.rows[left_out.own_row[is_stored]]

        rows = self._nearest_rows(queries, k, np.array(left_out))
        return self._measure(queries, rows)

    def _nearest_rows(self, queries: Array, k: int, excluded: Array) -> Array:
        """The k nearest rows (m, k) of entered queries, but for `excluded` (2, m)."""
        rows = np.empty((len(queries), k), dtype=int)
        for part in slices(len(queries), TILE):
            distances = self._rough_distances(queries[part])
            exclude(distances, excluded[:, part])
            rows[part] = least_columns(distances, k)
        return rows


class Euclidean(TableSpace):
    """Products find the nearest rows, and differences measure them."""

    def __init__(self, sample: Array, units: Units | None, metric: Metric) -> None:
        super().__init__(sample, units, metric)

        # (z, 1) times this gives |x|² - 2 <z, x>, which orders the rows x by their
        # distance from z. It is padded to whole groups.
        rows = self._distances.rows
        n, d = rows.shape
        self._to_squares = np.zeros((d + 1, ceil_divide(n, GROUP_SIZE) * GROUP_SIZE))
        self._to_squares[:d, :n] = -2 * rows.T
        self._to_squares[d, :n] = dot(rows, rows)
        self._to_squares[d, n:] = PADDING_SQUARE

    def _rough_distances(self, queries: Array) -> Array:
        lifted = np.column_stack([queries, np.ones(len(queries))])
        return product(lifted, self._to_squares)

    def _measure(self, queries: Array, rows: Array) -> Neighbours:
        m, d = queries.shape
        k = rows.shape[1]
        to_rows = np.empty((m, k))
        among = np.empty((m, k, k))
        for part in slices(m, CACHE // (k * (k + d))):
            # Centred on the query, |a|² + |b|² - 2 <a, b> loses little to rounding.
            points = self._distances.rows[rows[part]] - queries[part, None]
            to_rows[part] = norm(points)
            squares = points @ (-2 * points.transpose(0, 2, 1))
            squares += to_rows[part, None] ** 2
            squares += to_rows[part, :, None] ** 2
            np.abs(squares, out=squares)
            among[part] = np.sqrt(squares, out=squares)
        return Neighbours(rows, self.scaled(to_rows), self.scaled(among))

    def departure(self, block: Array, rows: Array, weights: Array) -> Departure:
        """The depth falls fastest along the weighted mean of the rows' directions."""
        queries = self.enter(block)
        away = np.empty(block.shape)
        for i, query in enumerate(queries):
            away[i] = weights[i] @ unit(query - self._distances.rows[rows[i]])
        away = unit_or_diagonal(away)

        direction = self.units.normals(away)
        return Departure(direction, direction * self.units.displacements(away))


class RootCityblock(TableSpace):
    """The space of `root_distances`. The nearest rows are found in float32."""

    def __init__(self, sample: Array, units: Units | None, metric: Metric) -> None:
        super().__init__(sample, units, metric)
        self._rough_rows = np.asfortranarray(_in_float32(self._distances.rows))

    def _rough_distances(self, queries: Array) -> Array:
        return root_distances(_in_float32(queries), self._rough_rows)

    def _measure(self, queries: Array, rows: Array) -> Neighbours:
        m, d = queries.shape
        k = rows.shape[1]
        first, second = np.triu_indices(k, 1)
        to_rows = np.empty((m, k))
        among = np.zeros((m, k, k))
        for part in slices(m, CACHE // (k * k * d)):
            points = self._distances.rows[rows[part]]
            to_rows[part] = paired_root_distances(points, queries[part, None])
            between = paired_root_distances(points[:, first], points[:, second])
            among[part, first, second] = between
            among[part, second, first] = between
        return Neighbours(rows, self.scaled(to_rows), self.scaled(among))

    def departure(self, block: Array, rows: Array, weights: Array) -> Departure:
        """A cell's part is its weighted mean distance from the rows, squared twice."""
        queries = self.enter(block)
        away = np.empty(block.shape)
        sizes = np.empty(block.shape)
        for i, query in enumerate(queries):
            differences = query - self._distances.rows[rows[i]]
            roots = np.sqrt(np.abs(differences))
            away[i] = weights[i] @ (np.sign(differences) * roots)
            sizes[i] = weights[i] @ roots
        return Departure(self.units.normals(unit_or_diagonal(away)), unit(sizes) ** 4)


def _in_float32(points: Array) -> Array:
    return points.clip(-HORIZON, HORIZON).astype(np.float32)
