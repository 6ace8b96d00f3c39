"""Stored rows, known by their distances: in a metric, Euclidean, or as given.

All distances here are in units of the typical one, `scale`.
"""

import numpy as np

from .._runtime.arrays import CACHE, TILE, Array, dot, norm, product, slices, unit
from .._runtime.limits import FARTHEST, SMALLEST
from .._scatter.units import Units
from .fitted import StoredRows
from .metrics import NOISE, Distances, Metric, checked

# The rows whose distances give the scale, where not all are needed anyway.
SCALE_ROWS = 1000
# The rows from which a cell's blame is judged.
LENDERS = 8
# Nearest rows are first sought among groups of so many, by their least distance.
GROUP = 16


class Space:
    """`units` maps the `sample` to where the `metric` applies."""

    def __init__(self, sample: Array, units: Units | None, metric: Metric) -> None:
        self.sample, self.units, self.metric = sample, units, metric
        self.scale = 1.0
        self._distances = Distances(metric, self._whitened(sample))

    def _whitened(self, rows: Array) -> Array:
        return rows if self.units is None else self.units.enter(rows)

    def enter(self, rows: Array) -> Array:
        return self._distances.enter(self._whitened(rows))

    def scaled(self, distances: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(distances / self.scale, FARTHEST)

    def among_first(self, n: int | None) -> Array:
        """The distances among so many rows, checked, and not yet scaled."""
        return self._distances.checked_among(self._distances.rows[:n])

    def from_first(self, m: int) -> Array:
        """`to_rows`, for so many of the stored rows."""
        return self.to_rows(self.sample[:m])

    def to_rows(self, block: Array) -> Array:
        """(m, n)."""
        found = self._distances(self.enter(block), self._distances.rows)
        return self.scaled(checked(found, self.metric, self.scale))

    def own_rows(self, block: Array, to_rows: Array | None = None) -> Array:
        """The stored row that each query is, but for rounding; or -1."""
        to_rows = self.to_rows(block) if to_rows is None else to_rows
        return np.where(to_rows.min(axis=1) <= NOISE**2, to_rows.argmin(axis=1), -1)

    def nearest(
        self, block: Array, k: int, leave_out: bool
    ) -> tuple[Array, Array, Array]:
        """The k nearest rows (m, k), the distances to them, and those among them."""
        to_rows = self.to_rows(block)
        if leave_out:
            _exclude(to_rows, self.own_rows(block, to_rows))
        rows = _least(to_rows, k)
        return rows, np.take_along_axis(to_rows, rows, axis=1), self._among(rows)

    def _among(self, rows: Array) -> Array:
        found = [self._distances.among(self._distances.rows[some]) for some in rows]
        return self.scaled(checked(np.array(found), self.metric, self.scale))

    def departure(
        self, block: Array, rows: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The direction away from the weighted `rows`, and each cell's part in it.

        A part is how much nearer the heaviest rows would be, if they lent that cell.
        """
        if block.ndim != 2:
            raise ValueError(
                "These rows are objects, so there are no columns to blame. Use "
                "score_samples or p_values, or pass a table."
            )
        chosen = np.argsort(-weights, axis=1, kind="stable")[:, :LENDERS]
        lenders = self.sample[np.take_along_axis(rows, chosen, axis=1)]
        is_lent = np.eye(block.shape[1] + 1, block.shape[1], dtype=bool)
        parts = np.zeros(block.shape)
        for z, some, part in zip(block, lenders, parts, strict=True):
            for x in some:
                found = self._distances(
                    self.enter(np.where(is_lent, x, z)), self.enter(x[None])
                )
                part += np.nan_to_num(found[-1] - found[:-1, 0])
        is_numeric = object not in (block.dtype, lenders.dtype)
        away = np.nan_to_num(block - lenders.mean(axis=1)) if is_numeric else parts
        return away, parts


class Euclidean(Space):
    """Products find the nearest rows, and differences then measure them."""

    units: Units

    def __init__(self, sample: Array, units: Units | None, metric: Metric) -> None:
        super().__init__(sample, units, metric)
        self._stored: StoredRows | None = None
        # Times these, a query and a one give squared distances but for a constant.
        rows = self._distances.rows
        self._terms = np.zeros((rows.shape[1] + 1, -(-len(rows) // GROUP) * GROUP))
        self._terms[-1] = FARTHEST**2.5
        self._terms[:, : len(rows)] = np.vstack([-2 * rows.T, dot(rows, rows)])

    def own_rows(self, block: Array, to_rows: Array | None = None) -> Array:
        if self._stored is None:
            self._stored = StoredRows(self.sample)
        return self._stored.find(block)

    def nearest(
        self, block: Array, k: int, leave_out: bool
    ) -> tuple[Array, Array, Array]:
        own = self.own_rows(block) if leave_out else np.full(len(block), -1)
        queries, rows = self.enter(block), np.empty((len(block), k), dtype=int)
        queries[own >= 0] = self._distances.rows[own[own >= 0]]
        lifted = np.column_stack([queries, np.ones(len(queries))])
        for part in slices(len(block), TILE):
            squares = product(lifted[part], self._terms)
            _exclude(squares, own[part])
            rows[part] = _least(squares, k)
        to_rows, among = np.empty(rows.shape), np.empty((*rows.shape, k))
        for part in slices(len(block), CACHE // (k * (k + queries.shape[1]))):
            points = self._distances.rows[rows[part]] - queries[part, None]
            to_rows[part] = norm(points)
            squares = points @ (-2 * points.transpose(0, 2, 1))
            squares += to_rows[part, None] ** 2
            squares += to_rows[part, :, None] ** 2
            among[part] = np.sqrt(np.abs(squares, out=squares), out=squares)
        return rows, self.scaled(to_rows), self.scaled(among)

    def departure(
        self, block: Array, rows: Array, weights: Array
    ) -> tuple[Array, Array]:
        """The depth falls fastest along the weighted mean of the rows' directions."""
        queries, away = self.enter(block), np.empty(block.shape)
        for i, some in enumerate(rows):
            away[i] = weights[i] @ unit(queries[i] - self._distances.rows[some])
        away = unit(away + SMALLEST * ~away.any(axis=1, keepdims=True))
        direction = self.units.normals(away)
        return direction, direction * self.units.displacements(away)


class Precomputed(Space):
    """The `sample` is the distances among the rows. A query's are in its `columns`."""

    def __init__(self, sample: Array, columns: Array) -> None:
        super().__init__(sample, None, "precomputed")
        self._columns, self._largest = columns, float(sample.max())

    def among_first(self, n: int | None) -> Array:
        return self.sample[:n, :n]

    def from_first(self, m: int) -> Array:
        return self.scaled(self.sample[:m])

    def to_rows(self, block: Array) -> Array:
        found = block[:, self._columns].astype(float)
        return self.scaled(checked(found, self.metric, self._largest))

    def own_rows(self, block: Array, to_rows: Array | None = None) -> Array:
        """Rounding may have left the diagonal above 0, but the other distances tell."""
        to_rows = self.to_rows(block) if to_rows is None else to_rows
        row = to_rows.argmin(axis=1)
        errors = np.abs(to_rows - self.scaled(self.sample[row]))
        errors[np.arange(len(row)), row] *= NOISE
        return np.where(
            errors.max(axis=1) <= 10 * NOISE**2 * self.scaled(np.array(self._largest)),
            row,
            -1,
        )

    def _among(self, rows: Array) -> Array:
        return self.scaled(self.sample[rows[:, :, None], rows[:, None]])

    def departure(
        self, block: Array, rows: Array, weights: Array
    ) -> tuple[Array, Array]:
        raise ValueError(
            "Precomputed distances have no columns to blame. Use score_samples or "
            "p_values, or pass a table and a metric."
        )


def median_distance(distances: Array) -> float:
    """The median of those that are not zero; 1 if all are."""
    positive = distances[distances > 0]
    return float(np.median(positive)) if len(positive) else 1.0


def _exclude(distances: Array, own: Array) -> None:
    distances[own >= 0, own[own >= 0]] = np.inf


def _least(values: Array, k: int) -> Array:
    """The columns of each row's k least values, in the order of the sample.

    Among values that tie at the k-th place, the choice depends on that row alone.
    """
    m, n = values.shape
    if n % GROUP or n < 2 * GROUP * k:
        return np.sort(np.argpartition(values, k - 1, axis=1)[:, :k])
    # They all lie in the k groups whose least values are least.
    groups = np.argpartition(values.reshape(m, GROUP, -1).min(axis=1), k - 1)[:, :k]
    columns = (groups[:, None] + np.arange(0, n, n // GROUP)[:, None]).reshape(m, -1)
    return np.sort(
        np.take_along_axis(
            columns, _least(np.take_along_axis(values, columns, axis=1), k), axis=1
        )
    )
