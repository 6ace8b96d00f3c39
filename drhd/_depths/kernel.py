"""The depth of a fitted sample in the Hilbert space of a distance."""

import numpy as np
from sklearn import get_config

from .._projection.transport import Sample
from .._runtime.arrays import Array, product, unit
from .._runtime.limits import FARTHEST, SMALLEST
from .._runtime.seeding import shuffled_order
from .._scatter.units import Units
from .._search.hilbert import Hilbert
from .._search.search import BLOCK_WORK, Search, Settings
from .fitted import FittedDepth
from .metrics import Distances, Metric, checked

# Arrays of a query's distances that a search holds at once.
COPIES = 12


class HilbertDepth(FittedDepth):
    """`sample` holds the stored rows, which `units` maps to where `metric` applies.

    For precomputed distances it holds those among the rows, and a query's are in its
    `columns`.
    """

    def __init__(
        self,
        sample: Array,
        units: Units | None,
        delta: float,
        metric: Metric,
        scale: float | None,
        columns: Array | None,
    ) -> None:
        """`scale` is the unit of distance; by default, the median one."""
        super().__init__(sample, delta)
        self.units, self.metric, self._columns = units, metric, columns
        if columns is None:
            self._distances = Distances(metric, self._enter(sample))
            among = self._distances.among_rows()
        else:
            among = sample
        self.scale = scale or median_distance(among)
        self.hilbert = Hilbert(self._scaled(among))
        # These distances are those of the rows' own space, whose search is the better.
        self._search = None
        if metric == "sqeuclidean":
            self._centre = np.median(self._distances.rows, axis=0)
            rows = self._ordinary(self._distances.rows)
            self._search = Search(
                Sample(rows[shuffled_order(rows, 0)]), Settings("auto", 1, None, 0)
            )

    def _enter(self, rows: Array) -> Array:
        return rows if self.units is None else self.units.enter(rows)

    def _scaled(self, distances: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(distances / self.scale, FARTHEST)

    def _ordinary(self, rows: Array) -> Array:
        return (rows - self._centre) / np.sqrt(self.scale)

    def block_size(self) -> int:
        row_bytes = 8 * COPIES * (len(self.sample) + self.sample[:1].size)
        fit = int(get_config()["working_memory"] * 2**20 // row_bytes)
        return min(
            self.hilbert.block_size(
                10 * BLOCK_WORK // (1 + 100 * callable(self.metric))
            ),
            fit,
        )

    def complete(self, block: Array) -> Array:
        return (
            block
            if self.metric == "nan_euclidean" or callable(self.metric)
            else super().complete(block)
        )

    def _to_rows(self, block: Array) -> Array:
        if self._columns is None:
            return self._scaled(self._distances(self._enter(block)))
        return self._scaled(checked(block[:, self._columns].astype(float), self.metric))

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii)) for increasing radii."""
        if self._search is not None:
            queries = self._ordinary(self._enter(block))
            found = [self._search.lowest(queries, radius)[0] for radius in radii]
        else:
            to_rows = self._to_rows(block)
            found = [self.hilbert.lowest(to_rows, radius)[0] for radius in radii]
        # A direction's value at a larger radius bounds its value at a smaller one.
        return (np.minimum.accumulate(found[::-1], axis=0)[::-1].T,)

    def score(self, block: Array, leave_out: bool = False) -> tuple[Array]:
        if leave_out:
            return super().score(block, leave_out)
        return (self.path(block, [self.radius])[0][:, 0],)

    def lowest(self, block: Array, radius: float) -> tuple[Array, Array]:
        """Only for the Euclidean distance, which the detector and the classes use.

        The depth falls fastest along the weighted mean of the directions from the rows.
        """
        assert self.units is not None and self.metric == "euclidean"
        queries = self._enter(block)
        to_rows = self._scaled(self._distances(queries))
        depth, weights = self.hilbert.lowest(to_rows, radius)
        weights = unit(weights * (to_rows > 0) / np.maximum(to_rows, SMALLEST**0.5))
        away = weights.sum(axis=1, keepdims=True) * queries - product(
            weights, self._distances.rows
        )
        away[~away.any(axis=1), 0] = 1
        return depth, self.units.normals(unit(away))

    def blame(self, queries: Array, direction: Array) -> Array:
        """There is no one centre, so these are the terms of a step that way."""
        assert self.units is not None
        return direction * self.units.displacements(self.units.directions(direction))

    def distances(self, queries: Array) -> Array:
        assert self.units is not None
        return self.units.distances(queries)


def median_distance(distances: Array) -> float:
    """The median of those that are not zero; 1 if all are."""
    positive = distances[distances > 0]
    return float(np.median(positive)) if len(positive) else 1.0
