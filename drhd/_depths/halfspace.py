"""The paper's depth of a fitted sample, in the user's coordinates.

The depth of a query z at the radius delta is the least, over unit directions u, of the
most mass that a transport of mean cost delta can bring into the halfspace
{x : <u, x> >= <u, z>}. At delta = 0 it is Tukey's depth.

`_search` finds that direction in standard coordinates. This module maps queries to
those coordinates, and the results back.
"""

from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._exact.certify import Goal
from .._exact.saturation import saturation
from .._projection.bounds import LowerBound
from .._projection.rounding import without_rounding
from .._projection.row_index import RowIndex
from .._projection.ties import tied_planes
from .._projection.transport import Sample, bulk_extent, solve
from .._runtime.arrays import Array, norm, unit
from .._runtime.blas import one_blas_thread
from .._runtime.limits import ROUNDING, check_order, is_wide
from .._runtime.masses import masses_at, mean_one, weighted_order
from .._scatter.low_rank_units import ColumnUnits
from .._scatter.missing import Precision, has_missing, precision_of
from .._scatter.units import Units, column_medians, difference
from .._search.best import Optimum
from .._search.path import path
from .._search.search import Search, Settings
from .fitted import (
    Blame,
    FittedDepth,
    increasing_path,
    queries_in_memory,
    radius_without,
    without_copies,
)
from .stored_rows import StoredRows

# Arrays of a query's size that a search holds at once, for each start.
COPIES_PER_START = 16
# The starts that are budgeted for, where the search chooses their number.
USUAL_STARTS = 4
# The leading rows, in which ties are sought.
TIE_ROWS = 4096
# The share of its budget that the worst case keeps, so that it stays in the ball.
BUDGET_RESERVE = 1e-13


class DirectedDepth(NamedTuple):
    """Depths, and the halfspaces that attain them."""

    depth: Array  # (m,)
    direction: Array  # (m, d), unit normals in the user's coordinates


class HalfspaceDepth(FittedDepth):
    """A fitted depth that also offers what needs halfspaces in the space of the data.

    `metric` measures distances, and `units` are the coordinates of the search. They
    differ only for Tukey's depth, which a whitening could change only by its rounding.
    """

    def __init__(
        self,
        sample: Array,
        metric: Units,
        radius: float,
        settings: Settings,
        masses: Array | None = None,
    ) -> None:
        super().__init__(sample, radius, masses)
        self._stored_rows = StoredRows(sample)
        order = weighted_order(sample, masses, settings.seed)
        rows = sample[order]
        leading_rows = np.array(rows[:TIE_ROWS])  # a copy, so that `rows` can be freed

        self.metric = metric
        self.units = metric
        if _is_affine_invariant(radius, settings):
            self.units = ColumnUnits(leading_rows)

        extent = self.units.extent(leading_rows)
        standard = Sample(self.units.enter(rows), extent, masses_at(masses, order))
        find_axes = partial(_axes_and_ties, leading_rows, self.units)
        self.search = Search(standard, settings, find_axes)

        # These are built on first use.
        self._in_other_units: HalfspaceDepth | None = None
        self._lower_bound: LowerBound | None = None
        self._precision: Precision | None = None

    def at(self, radius: float) -> "HalfspaceDepth":
        """This sample in the coordinates that suit a radius."""
        settings = self.search.settings
        is_invariant = _is_affine_invariant(radius, settings)
        if is_invariant == _is_affine_invariant(self.radius, settings):
            return self
        if self._in_other_units is None:
            other = HalfspaceDepth(
                self.sample, self.metric, radius, settings, self.masses
            )
            self._in_other_units = other
        return self._in_other_units

    def rewhitened(self, is_kept: Array, metric: Units) -> "HalfspaceDepth":
        """The depth among the rows that a mask (n,) keeps, in another whitening."""
        rows = self.sample[is_kept]
        settings = self.search.settings
        masses = masses_at(self.masses, is_kept)
        return HalfspaceDepth(rows, metric, self.radius, settings, masses)

    @property
    def measured(self) -> "HalfspaceDepth":
        """This sample in the coordinates of its metric, as at any positive radius."""
        return self.at(1.0)

    @one_blas_thread
    def block_size(self, radius: float | None = None, prove: bool = False) -> int:
        """Queries in a block: a moment's work, within scikit-learn's working_memory."""
        if radius is None:
            radius = self.radius
        search = self.at(radius).search
        n_starts = search.settings.n_starts or USUAL_STARTS
        numbers_per_query = COPIES_PER_START * n_starts * (search.sample.d + 4)
        in_memory = queries_in_memory(numbers_per_query)
        return min(search.block_size(radius, prove), in_memory)

    def lowest(self, block: Array, radius: float) -> DirectedDepth:
        """Depths and directions at a radius that suits these `units`."""
        best = self.search.lowest(self.units.enter(block), radius)
        return DirectedDepth(best.value, self.units.normals(best.direction))

    def score(self, block: Array, leave_out: Array | int = 0) -> tuple[Array]:
        return (self._without_own(block, leave_out).value,)

    def explain(self, block: Array, leave_out: Array | int = 0) -> DirectedDepth:
        """Depths and directions, with `leave_out` as in `score`."""
        depth, direction = self._without_own(block, leave_out)
        return DirectedDepth(depth, self.units.normals(direction))

    def _without_own(self, block: Array, leave_out: Array | int) -> Optimum:
        n = len(self.sample)
        left_out = self._stored_rows.left_out(block, self._limited(leave_out, block))
        lost = self._lost_rows(left_out)
        if not lost.any():
            return self.search.lowest(self.units.enter(block), self.radius)

        block = np.where(lost[:, None] > 0, self.sample[left_out.own_row], block)
        radii = radius_without(lost, n, self.radius)
        best = self.search.lowest_below(self.units.enter(block), self.radius, radii)
        depth = without_copies(best.value, lost, n, self.radius)
        return Optimum(depth, best.direction)

    def complete(self, block: Array) -> Array:
        if self.metric.is_scalar:  # there is no scatter to predict a missing value from
            return super().complete(block)
        if not has_missing(block):
            return block
        if self._precision is None:
            self._precision = precision_of(self.metric.whitening)
        return self._precision.fill(block, self.metric.location)

    def expect(self, block: Array) -> Array:
        if self.metric.is_scalar:
            return super().expect(block)
        return self.complete(block)

    def find_rows(self, block: Array) -> Array:
        return self._stored_rows.find(block)

    def exceeds(self, block: Array, level: float) -> Array:
        """Which queries are proven, at little cost, to be deeper than `level`."""
        if self._lower_bound is None:
            standard = self.search.sample
            self._lower_bound = LowerBound(standard.rows, standard.masses)
        return self._lower_bound.exceeds(self.units.enter(block), self.radius, level)

    def is_below(self, block: Array, level: float) -> Array:
        """Whether `score` is below `level` for each query. It may be told sooner."""
        return self.search.is_below(self.units.enter(block), self.radius, level)

    def blame(self, block: Array) -> Blame:
        depth, direction = self.explain(block, leave_out=1)
        parts = unit(self.metric.residuals(block)) ** 2
        return Blame(depth, direction, parts)

    def joint_parts(self, block: Array, owners: Array) -> Array:
        """The `parts` of `blame`, where the columns of one owner (d,) are one cell.

        Each dummy of a category follows from the others, and alone is never to blame.
        """
        residuals = self.metric.residuals(block)
        for owner in np.flatnonzero(np.bincount(owners) > 1):
            is_own = owners == owner
            expected = self.expect(np.where(is_own, np.nan, block))
            step = norm(self.metric.enter(block) - self.metric.enter(expected))
            residuals[:, is_own] = step[:, None] / np.sqrt(is_own.sum())
        return unit(residuals) ** 2

    def distances(self, queries: Array) -> Array:
        return self.metric.distances(queries)

    def path(self, block: Array, radii: list[float]) -> tuple[Array]:
        """Depths (m, len(radii)) for increasing radii; each row increases too."""
        pieces = []
        for fitted, like_radii in groupby(radii, self.at):
            queries = fitted.units.enter(block)
            pieces.append(path(fitted.search.lowest, queries, list(like_radii)))
        return (increasing_path(np.hstack(pieces)),)

    def lower_depth(self, block: Array) -> tuple[Array]:
        """The lower depths (m,), for which the transport moves mass out."""
        return (self.search.lower_depth(self.units.enter(block), self.radius),)

    def bracket(self, block: Array, goal: Goal) -> tuple[Array, Array]:
        """Proven lower and upper bounds (m,) on the depths."""
        bracket = self.search.bracket(self.units.enter(block), self.radius, goal)
        return bracket.low, bracket.high

    def saturation(self, block: Array) -> tuple[Array]:
        """The radius (m,) from which on each query has depth 1."""
        sample = self.search.sample
        if is_wide(sample.n, sample.d):
            axes = np.eye(1, sample.d)
        else:
            axes = self.search.axes.directions
        standard = saturation(sample, self.units.enter(block), axes)
        return (standard.radius / self.units.length,)

    def profile(self, z: Array, normals: Array) -> Array:
        """The value (K,) for the query z (1, d) along the user's `normals` (K, d)."""
        directions = self.units.directions(normals)
        queries = np.repeat(self.units.enter(z), len(normals), axis=0)
        return self.search.sample.evaluate(queries, directions, self.radius).value

    def user_points(self, points: Array) -> Array:
        """Standard points in the user's coordinates, with the sample's values exact.

        Tukey's depth jumps at a row or a tied value, so rounding must not miss those.
        """
        mapped = self.units.leave(points)

        # Snap each coordinate to a value of its column...
        extents = bulk_extent(difference(self.sample, self.units.location))
        for j, extent in enumerate(extents):
            values = np.unique(self.sample[:, j])[:, None]
            column = mapped[:, [j]]
            value_index = RowIndex(values, keys=values)
            mapped[:, [j]] = value_index.snap(column, column, ROUNDING * extent)

        # ...and each whole point to a row.
        row_index = RowIndex(self.sample, keys=self.units.enter(self.sample))
        return row_index.snap(mapped, points, ROUNDING)

    @one_blas_thread
    def worst_case(self, z: Array) -> tuple[Array, Array]:
        """The points and weights after the optimal transport for the query z (1, d).

        There are n of them, or n + 1 if a row is split: its moved part comes last.
        """
        n = len(self.sample)
        costs, step = self._moves_into_halfspace(z)
        budget = self.radius * n * (1 - BUDGET_RESERVE)
        masses = mean_one(self.masses)
        (value,) = solve(costs[None], budget, masses=masses).value
        if masses is None:
            masses = np.ones(n)

        cheapest_first = np.argsort(costs, kind="stable")
        mass_before = np.append(0, np.cumsum(masses[cheapest_first]))
        mass = mass_before[-1] * value
        generous_mass = mass * (1 + 4 * np.finfo(float).eps)  # n (k / n) may be below k
        n_whole = np.count_nonzero(mass_before[1:] <= generous_mass)

        destinations = self.sample + np.outer(costs, step)
        moved_rows = cheapest_first[:n_whole]
        points = self.sample.copy()
        points[moved_rows] = destinations[moved_rows]
        weights = masses / n

        if self.radius > 0 and n_whole < n and mass_before[n_whole] < mass:
            split_row = cheapest_first[n_whole]
            moved_weight = (mass - mass_before[n_whole]) / n
            weights[split_row] -= moved_weight
            points = np.vstack([points, destinations[split_row]])
            weights = np.append(weights, moved_weight)
        return points, weights

    def _moves_into_halfspace(self, z: Array) -> tuple[Array, Array]:
        """How far each row must move (n,) to be in the best halfspace of z (1, d).

        Also the step (d,), in the user's coordinates, that moves a row by one.
        """
        query = self.units.enter(z)
        direction = self.search.lowest(query, self.radius).direction
        gaps = (query - self.units.enter(self.sample)) @ direction[0]
        (step,) = self.units.displacements(direction)
        (normal,) = self.units.normals(direction)

        # Rows go a little past the boundary, so that rounding leaves them inside.
        magnitudes = (np.abs(z) + np.abs(self.sample)) @ np.abs(normal)
        margins = 8 * np.finfo(float).eps * magnitudes / (step @ normal)
        return np.where(gaps > margins, gaps + margins, 0), step


def _is_affine_invariant(radius: float, settings: Settings) -> bool:
    """Whether any coordinates will do. Fixed directions are spread in the metric's."""
    return radius == 0 and settings.method != "directions"


def _axes_and_ties(rows: Array, units: Units) -> Array:
    """The user's own axes, and the planes of their ties, as standard directions."""
    check_order(rows.shape[1], "This use of a depth")
    rows = without_rounding(rows)
    planes = tied_planes(difference(rows, column_medians(rows)))
    return units.directions(np.vstack([np.eye(rows.shape[1]), planes]))
