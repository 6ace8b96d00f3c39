"""The paper's depth of a fitted sample."""

from functools import partial
from itertools import groupby

import numpy as np
from sklearn import get_config

from .._exact.certify import Goal
from .._exact.saturation import saturation
from .._projection.bounds import LowerBound
from .._projection.rounding import without_rounding
from .._projection.row_index import RowIndex
from .._projection.ties import tied_planes
from .._projection.transport import Sample, bulk_extent, solve
from .._runtime.arrays import Array, unit
from .._runtime.blas import one_blas_thread
from .._runtime.limits import ROUNDING
from .._runtime.seeding import shuffled
from .._scatter.gaps import filled
from .._scatter.units import ColumnUnits, Units, column_medians, difference
from .._search.path import path
from .._search.search import Search, Settings
from .fitted import FittedDepth, without_own_row

# Arrays of a query's size that a search holds at once, for each start.
COPIES = 16
# The best direction for a radius is as good as a search's for this share of it.
LIKE_RADIUS = 0.97
# Rows in which ties are sought.
TIE_ROWS = 4096
# The share of its budget that the worst case keeps, so that it stays in the ball.
RESERVE = 1e-13


class HalfspaceDepth(FittedDepth):
    """Also offers what needs halfspaces in the space of the data.

    `metric` measures distances, and `units` are the coordinates of the search. They
    differ only for Tukey's depth, which a whitening could change only by its rounding.
    """

    def __init__(
        self, sample: Array, metric: Units, radius: float, settings: Settings
    ) -> None:
        super().__init__(sample, radius)
        rows = shuffled(sample, settings.seed)
        some = np.array(rows[:TIE_ROWS])
        self.metric = metric
        self.units = ColumnUnits(some) if _is_affine(radius, settings) else metric
        standard = Sample(self.units.enter(rows), self.units.extent(some))
        self.search = Search(standard, settings, partial(_axes, some, self.units))
        self._other: HalfspaceDepth | None = None
        self._bound: LowerBound | None = None

    def at(self, radius: float) -> "HalfspaceDepth":
        """This sample in the coordinates that suit a radius."""
        settings = self.search.settings
        if _is_affine(radius, settings) == _is_affine(self.radius, settings):
            return self
        if self._other is None:
            self._other = HalfspaceDepth(self.sample, self.metric, radius, settings)
        return self._other

    @property
    def measured(self) -> "HalfspaceDepth":
        """This sample in the coordinates of its metric."""
        return self.at(1.0)

    @one_blas_thread
    def block_size(self, radius: float | None = None, prove: bool = False) -> int:
        """Queries in a block: a moment's work, within scikit-learn's working_memory."""
        radius = self.radius if radius is None else radius
        search = self.at(radius).search
        starts = search.settings.n_starts or 4
        row_bytes = 8 * COPIES * starts * (search.sample.d + 4)
        fit = int(get_config()["working_memory"] * 2**20 // row_bytes)
        return min(search.block_size(radius, prove), fit)

    def lowest(self, block: Array, radius: float) -> tuple[Array, Array]:
        depth, direction = self.search.lowest(self.units.enter(block), radius)
        return depth, self.units.normals(direction)

    def score(self, block: Array, leave_out: bool = False) -> tuple[Array]:
        return self.explain(block, leave_out)[:1]

    def explain(self, block: Array, leave_out: bool = False) -> tuple[Array, Array]:
        """Depths and directions. With `leave_out`, a sample row does not count itself.

        A row is in all its own halfspaces, so the others get the whole budget, and its
        depth among them is (n D_{delta (n - 1) / n} - 1) / (n - 1).
        """
        n = len(self.sample)
        if not leave_out or n == 1:
            return self.lowest(block, self.radius)
        row = self.find_rows(block)
        stored = row >= 0
        block = np.where(stored[:, None], self.sample[row], block)
        depth, direction = self._lowest_with_less(block, stored, (n - 1) / n)
        return np.where(
            stored, without_own_row(depth, n, self.radius), depth
        ), direction

    def _lowest_with_less(
        self, block: Array, some: Array, share: float
    ) -> tuple[Array, Array]:
        """`lowest` at the radius, and for `some` queries at a `share` of it.

        One search serves both radii, if it errs by more than their difference.
        """
        search = self.search
        if (
            share < LIKE_RADIUS
            or search.settings.method != "auto"
            or search.sample.d < 3
        ):
            depth, direction = np.empty(len(block)), np.empty(block.shape)
            for rows, radius in ((some, share * self.radius), (~some, self.radius)):
                if rows.any():
                    depth[rows], direction[rows] = self.lowest(block[rows], radius)
            return depth, direction
        queries = self.units.enter(block)
        depth, direction = search.lowest(queries, self.radius)
        if some.any() and self.radius > 0:
            less = share * self.radius
            depth[some] = search.sample.evaluate(queries[some], direction[some], less)[
                0
            ]
        return depth, self.units.normals(direction)

    def complete(self, block: Array) -> Array:
        if self.metric.is_scalar:
            return super().complete(block)
        return filled(block, self.metric.location, self.metric.whitening)

    def exceeds(self, block: Array, level: float) -> Array:
        if self._bound is None:
            self._bound = LowerBound(self.search.sample.rows)
        return self._bound.exceeds(self.units.enter(block), self.radius, level)

    def blame(self, block: Array) -> tuple[Array, Array, Array]:
        return *self.explain(block, True), unit(self.metric.residuals(block)) ** 2

    def distances(self, queries: Array) -> Array:
        return self.metric.distances(queries)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii)) for increasing radii; each row increases too."""
        found = []
        for fitted, some in groupby(radii, self.at):
            found.append(path(fitted.search.lowest, fitted.units.enter(block), [*some]))
        # A direction's value at a larger radius bounds its value at a smaller one.
        return (np.minimum.accumulate(np.hstack(found)[:, ::-1], axis=1)[:, ::-1],)

    def lower_depth(self, block: Array) -> tuple[Array]:
        return (self.search.lower_depth(self.units.enter(block), self.radius),)

    def bracket(self, block: Array, goal: Goal) -> tuple[Array, Array]:
        return self.search.bracket(self.units.enter(block), self.radius, goal)[:2]

    def saturation(self, block: Array) -> tuple[Array]:
        sample, axes = self.search.sample, self.search.axes.directions
        radii = saturation(sample, self.units.enter(block), axes)[0]
        return (radii / self.units.length,)

    def profile(self, z: Array, normals: Array) -> Array:
        """The value for the query z (1, d) along each of the user's `normals`."""
        directions = self.units.directions(normals)
        queries = np.repeat(self.units.enter(z), len(normals), axis=0)
        return self.search.sample.evaluate(queries, directions, self.radius)[0]

    def user_points(self, points: Array) -> Array:
        """Standard points in the user's coordinates, with the sample's values exact.

        Tukey's depth jumps at a row or a tied value, so rounding must not miss those.
        """
        found = self.units.leave(points)
        sizes = bulk_extent(difference(self.sample, self.units.location))
        for j, size in enumerate(sizes):
            values, column = np.unique(self.sample[:, j])[:, None], found[:, [j]]
            found[:, [j]] = RowIndex(values, values).snap(
                column, column, ROUNDING * size
            )
        index = RowIndex(self.sample, self.units.enter(self.sample))
        return index.snap(found, points, ROUNDING)

    @one_blas_thread
    def worst_case(self, z: Array) -> tuple[Array, Array]:
        """The points and weights after the optimal transport for the query z (1, d)."""
        sample, radius, n = self.sample, self.radius, len(self.sample)
        query = self.units.enter(z)
        direction = self.search.lowest(query, radius)[1]
        gaps = (query - self.units.enter(sample)) @ direction[0]
        # Points go a little past the boundary, so that rounding leaves them inside.
        step = self.units.displacements(direction)[0]
        normal = self.units.normals(direction)[0]
        size = (np.abs(z) + np.abs(sample)) @ np.abs(normal)
        margin = 8 * np.finfo(float).eps * size / (step @ normal)
        moves = np.where(gaps > margin, gaps + margin, 0)

        mass = n * solve(moves[None], radius * n * (1 - RESERVE))[0][0]
        whole = int(mass * (1 + 4 * np.finfo(float).eps))
        order = np.argsort(moves, kind="stable")
        moved = sample + np.outer(moves, step)
        points, weights = sample.copy(), np.full(n, 1 / n)
        points[order[:whole]] = moved[order[:whole]]
        if radius > 0 and whole < min(mass, n):
            split, share = order[whole], (mass - whole) / n
            weights[split] -= share
            points = np.vstack([points, moved[split]])
            weights = np.append(weights, share)
        return points, weights


def _is_affine(radius: float, settings: Settings) -> bool:
    """Whether any coordinates will do. Fixed directions are spread in the metric's."""
    return radius == 0 and settings.method != "directions"


def _axes(rows: Array, units: Units) -> Array:
    """The user's own axes, and the planes of their ties, as standard directions."""
    rows = without_rounding(rows)
    planes = tied_planes(difference(rows, column_medians(rows)))
    return units.directions(np.vstack([np.eye(rows.shape[1]), planes]))
