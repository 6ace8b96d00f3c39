"""Stored rows, known by their distances: in a metric, or as given.

A space answers what the kernel depth asks: the distances from a query to the rows, its
nearest rows, whether it is one of them, and which of its cells set it apart. Unless a
method says otherwise, distances are in units of the typical one, `scale`.
"""

from typing import NamedTuple

import numpy as np

from .._projection.row_index import NO_ROW
from .._runtime.arrays import (
    CACHE,
    Array,
    least_columns,
    slices,
    unit,
)
from .._runtime.limits import FARTHEST, SMALLEST
from .._scatter.units import Units
from .metrics import NOISE, Distances, Metric, checked
from .stored_rows import LeftOut, left_out_rows

# The rows whose distances give the scale, where not all are needed anyway.
SCALE_ROWS = 1000
# The heaviest rows of a direction, from which a cell's blame is judged.
BLAME_ROWS = 8


class Neighbours(NamedTuple):
    """The k nearest rows of each query."""

    rows: Array  # (m, k), their indices, in the order of the sample
    to_rows: Array  # (m, k), the distances from the query to them
    among: Array  # (m, k, k), the distances among them


class Departure(NamedTuple):
    """How each query differs from the rows that make it shallow."""

    direction: Array  # (m, d), away from those rows, and of any length
    parts: Array  # (m, d), each cell's part in it


class Space:
    """The space of any metric. `units` maps the `sample` to where it applies."""

    def __init__(self, sample: Array, units: Units | None, metric: Metric) -> None:
        self.sample = sample
        self.units = units
        self.metric = metric
        self.scale = 1.0
        self._distances = Distances(metric, self._whitened(sample))

    def _whitened(self, rows: Array) -> Array:
        if self.units is None:
            return rows
        return self.units.enter(rows)

    def enter(self, rows: Array) -> Array:
        """The user's rows, as the metric takes them."""
        return self._distances.enter(self._whitened(rows))

    def scaled(self, distances: Array) -> Array:
        """The metric's own distances, in units of `scale`."""
        with np.errstate(over="ignore"):
            return np.minimum(distances / self.scale, FARTHEST)

    def among_first(self, n: int | None) -> Array:
        """The distances among the first n rows, or all: checked, and not yet scaled."""
        return self._distances.checked_among(self._distances.rows[:n])

    def from_first(self, m: int) -> Array:
        """The distances (m, n) from the first m rows to all of them."""
        return self.to_rows(self.sample[:m])

    def to_rows(self, block: Array) -> Array:
        """The distances (m, n) from the queries to the rows."""
        distances = self._distances(self.enter(block), self._distances.rows)
        return self.scaled(checked(distances, self.metric, self.scale))

    def own_rows(self, block: Array, to_rows: Array | None = None) -> Array:
        """The stored row (m,) that each query is, but for rounding; or NO_ROW.

        A caller that has the distances `to_rows` may pass them, to save time.
        """
        if to_rows is None:
            to_rows = self.to_rows(block)
        is_row = to_rows.min(axis=1) <= NOISE**2
        return np.where(is_row, to_rows.argmin(axis=1), NO_ROW)

    def left_out(
        self, block: Array, leave_out: Array, to_rows: Array | None = None
    ) -> LeftOut:
        """Up to `leave_out` (m,) rows that each query is. `to_rows` is as above."""
        distances = self.to_rows(block) if to_rows is None else to_rows

        def find_copy(own_row: Array) -> Array:
            is_copy = distances <= NOISE**2
            is_copy[np.arange(len(block)), own_row] = False
            return np.where(is_copy.any(axis=1), is_copy.argmax(axis=1), NO_ROW)

        def find_own(mask: Array) -> Array:
            return self.own_rows(block[mask], distances[mask])

        return left_out_rows(leave_out, find_own, find_copy)

    def nearest(self, block: Array, k: int, leave_out: Array) -> Neighbours:
        """The k nearest rows, but for up to `leave_out` (m,) that the query is."""
        to_rows = self.to_rows(block)
        exclude(to_rows, np.array(self.left_out(block, leave_out, to_rows)))
        rows = least_columns(to_rows, k)
        to_neighbours = np.take_along_axis(to_rows, rows, axis=1)
        return Neighbours(rows, to_neighbours, self._among(rows))

    def _among(self, rows: Array) -> Array:
        """The distances (m, k, k) within each set of `rows` (m, k)."""
        entered = self._distances.rows
        distances = [self._distances.among(entered[indices]) for indices in rows]
        return self.scaled(checked(np.array(distances), self.metric, self.scale))

    def departure(self, block: Array, rows: Array, weights: Array) -> Departure:
        """How the queries differ from their `rows` (m, k), which have these `weights`.

        A cell's part is how much nearer the heaviest rows would be, if the query had
        their value in that cell.
        """
        if block.ndim != 2:
            raise ValueError(
                "These rows are objects, so there are no columns to blame. Use "
                "score_samples or p_values, or pass a table."
            )
        heaviest = np.argsort(-weights, axis=1, kind="stable")[:, :BLAME_ROWS]
        heavy_rows = self.sample[np.take_along_axis(rows, heaviest, axis=1)]

        parts = np.zeros(block.shape)
        for i, query in enumerate(block):
            for row in heavy_rows[i]:
                parts[i] += self._gains_by_cell(query, row)

        if object in (block.dtype, heavy_rows.dtype):  # these cannot be subtracted
            return Departure(parts, parts)
        return Departure(np.nan_to_num(block - heavy_rows.mean(axis=1)), parts)

    def _gains_by_cell(self, query: Array, row: Array) -> Array:
        """How much nearer to `row` the query comes (d,), as each cell is replaced."""
        d = len(query)
        entered = self.enter(row[None])
        distances = np.empty(d + 1)
        # Variant j has the row's value in cell j, and the last one is the query itself.
        for part in slices(d + 1, 16 * CACHE // d):
            is_replaced = np.arange(d + 1)[part, None] == np.arange(d)
            variants = self.enter(np.where(is_replaced, row, query))
            distances[part] = self._distances(variants, entered)[:, 0]
        return np.nan_to_num(distances[d] - distances[:d])


class Precomputed(Space):
    """The `sample` is the distances among the rows. A query's are in its `columns`."""

    def __init__(self, sample: Array, columns: Array) -> None:
        super().__init__(sample, None, "precomputed")
        self._columns = columns
        self._largest = float(sample.max())

    def among_first(self, n: int | None) -> Array:
        return self.sample[:n, :n]

    def from_first(self, m: int) -> Array:
        return self.scaled(self.sample[:m])

    def to_rows(self, block: Array) -> Array:
        distances = block[:, self._columns].astype(float)
        return self.scaled(checked(distances, self.metric, self._largest))

    def own_rows(self, block: Array, to_rows: Array | None = None) -> Array:
        """A query is its nearest row, if it has that row's distances to all others."""
        if to_rows is None:
            to_rows = self.to_rows(block)
        nearest = to_rows.argmin(axis=1)
        errors = np.abs(to_rows - self.scaled(self.sample[nearest]))
        # Rounding may have left a row well above 0 from itself, so that counts less.
        errors[np.arange(len(nearest)), nearest] *= NOISE

        tolerance = 10 * NOISE**2 * self.scaled(np.array(self._largest))
        return np.where(errors.max(axis=1) <= tolerance, nearest, NO_ROW)

    def _among(self, rows: Array) -> Array:
        return self.scaled(self.sample[rows[:, :, None], rows[:, None]])

    def departure(self, block: Array, rows: Array, weights: Array) -> Departure:
        raise ValueError(
            "Precomputed distances have no columns to blame. Use score_samples or "
            "p_values, or pass a table and a metric."
        )


def median_distance(distances: Array) -> float:
    """The median of those that are not zero; 1 if all are."""
    positive = distances[distances > 0]
    if len(positive) == 0:
        return 1.0
    return float(np.median(positive))


def unit_or_diagonal(vectors: Array) -> Array:
    """Vectors (m, d) at unit length. A zero one points along (1, ..., 1)."""
    is_zero = ~vectors.any(axis=1, keepdims=True)
    return unit(vectors + np.where(is_zero, SMALLEST, 0.0))


def exclude(distances: Array, excluded: Array) -> None:
    """Put each query infinitely far from its `excluded` rows (2, m), in place."""
    for rows in excluded:
        is_row = rows != NO_ROW
        distances[is_row, rows[is_row]] = np.inf
