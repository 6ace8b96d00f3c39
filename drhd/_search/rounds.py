"""Effort that follows the query.

Every query gets one descent. That settles it if the query is outside the hull, where
the problem is convex, or if its slab holds so many rows that the value is smooth. The
others restart in rounds of growing size, until several descents confirm the best value.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, TILE, Array, capped, norm, slices, unit
from .._runtime.limits import HORIZON, SMALLEST
from . import hull, rays, starts
from .anneal import Ends, Lanes, Objective, Schedule, anneal
from .axes import Axes
from .best import Best, lowest
from .slabs import Layout

# Every query's first descent.
FIRST = Schedule(24, 0.009)
# At a broad radius it begins with two short steps, which often arrive: the slab's
# centroid then lies along the direction, to this angle. If not, it goes on.
QUICK, QUICK_STEP, QUICK_ANGLE = Schedule(2, 0.6, momentum=0), 0.07, 0.045
AFTER_QUICK = Schedule(12, 0.07, momentum=0.7)
# A restart runs in two legs. If the first brings it within this angle of the best
# direction so far, it confirms that and stops.
RESTART, RETURNED = (Schedule(9, 0.27), Schedule(15, 0.11, scores=1)), 0.1
# At delta = 0 the value is a staircase, and the last step is not always the best one.
TUKEY_RESTART = Schedule(24, 0.025, scores=3)
# A given n_starts asks for accuracy rather than speed.
LONG = Schedule(60, 0.008, scores=6)
# These go on from a good direction, and each has the length of its first step: to
# refine it, to carry it to another radius, and to a larger subsample.
REFINE, REFINE_STEP = Schedule(16, 0.07, scores=2), 0.006
FOLLOW, FOLLOW_STEP = Schedule(10, 0.05, scores=1), 0.04
POLISH, POLISH_STEP = Schedule(12, 0.1, scores=2), 0.02

# A slab of so many rows makes the value smooth.
SMOOTH_ROWS = 30
# Within this share of a typical distance from the centre, even a smooth value has
# several minima, since no direction stands out.
CENTRAL = 0.3
# A slab this wide, in the frame, is hardly blurred by the last step of a descent. And
# with no more rows than this in its halfspace, none is worth giving up for a wider one.
WIDE_SLAB, FEW_ROWS = 1.5, 3
# A value that may be so much too high is refined, and checked against the hull.
DOUBT, GRAVE_DOUBT = 0.004, 0.02
# A depth below the mass of so many rows may belong to a query outside the hull. In so
# few dimensions that it costs little, any positive Tukey depth is checked for that.
NEAR_HULL, FEW_DIMENSIONS = 8, 12
# The thinnest axis that the metric tells from the widest: float32 must square it.
THINNEST_AXIS = 1e-9


class Effort(NamedTuple):
    """How many restarts a query may get, and when it has had enough."""

    rounds: tuple[int, ...]
    confirmations: int  # descents that must end near the best value
    # Heavy ties make dips that few starts find, and more so the deeper the query is.
    per_depth: float


ROBUST = Effort((3, 7, 16), 4, 20)
# A classifier gains nothing from the rare dips of a table, and has many queries.
BRISK = Effort((3, 6), 4, 0)
# Descents among rays are cheap in numbers, and Tukey's depth has the narrowest dips.
TUKEY = Effort((3, 12, 80), 4, 200)
# For so many restarts there is one start from a tied axis.
RESTARTS_PER_AXIS = 3
# A descent ends near the best value within this share of the depth.
TOLERANCE = 0.015
# At delta = 0 descents differ by chance, in a sample without heavy ties by up to this
# share of the depth, and this share of the rows.
TUKEY_TOLERANCE, TUKEY_TOLERANCE_OF_ROWS = 0.15, 0.008


class Problem(NamedTuple):
    """A sample, laid out for descents in one frame."""

    axes: Axes  # and with them the whole sample
    subsample: Sample  # which is searched
    frame: Frame
    layouts: list[Layout]  # of the subsample, and of larger ones
    columns: Array  # (d, rows), the subsample in the frame
    rays: Array  # (rows, d), their directions from the centre, nearest row first
    distance: float  # of a typical row from the centre
    remoteness: float  # the farthest row's distance, over that
    is_brisk: bool


class Rounds:
    """The search for one block of queries."""

    def __init__(
        self, problem: Problem, queries: Array, delta: float, sign: int
    ) -> None:
        self.problem, self.frame, self.n = problem, problem.frame, problem.subsample.n
        self.points = capped(self.frame.enter(queries), HORIZON).astype(np.float32)
        self.best = Best(problem.subsample, queries, delta, sign)
        spreads = self.frame.spreads
        # At delta = 0 lengths play no part, and a flat metric says so.
        ratios = spreads.min() / spreads if delta > 0 else np.ones_like(spreads)
        metric = (np.maximum(ratios, THINNEST_AXIS) ** 2).astype(np.float32)
        radius = min(delta / float(spreads.min()), HORIZON)
        self.objective = Objective(radius, metric, sign)
        self.doubt = np.ones(len(queries))
        self.starts = starts.Starts(self.points, problem.rays, self.objective)
        # A query's own copies are in every closed halfspace, and in no open one.
        self.copies = problem.layouts[0].copies(self.points) * (sign > 0)

    def search(self, is_broad: bool, n_starts: int | None) -> tuple[Array, Array]:
        """The best values and directions, from `n_starts` or enough starts."""
        best = self.best
        lanes, centroid = self._first_descents(is_broad, n_starts)
        values = self._offer(lanes, best)
        self.problem.axes.improve(best)
        self.doubt = self._doubt(lanes, centroid)
        self._check_hull(best)
        self._restart(values, n_starts)
        if best.delta > 0:
            is_coarse = ~self._is_wide() | (self.doubt > DOUBT)
            rows = np.flatnonzero(is_coarse & ~self._is_smooth() & (best.value < 1))
            self._descend(self._resumed(rows, REFINE_STEP, starts.BIAS), REFINE)
        return self._on_all_rows()

    def _first_descents(
        self, is_broad: bool, n_starts: int | None
    ) -> tuple[Lanes, Array]:
        """Where each query's first descent ends, and its slab's centroid there."""
        lanes, layout = self.starts.outward(), self.problem.layouts[0]
        if n_starts or not is_broad:
            return self._anneal(lanes, layout, LONG if n_starts else FIRST)[::2]
        quick = lanes._replace(step=QUICK_STEP + 0 * lanes.step, bias=0 * lanes.bias)
        lanes, _, centroid = self._anneal(quick, layout, QUICK)
        is_narrow = (
            self.objective.budget(lanes.direction) * self.n < SMOOTH_ROWS * lanes.width
        )
        going = np.flatnonzero(
            is_narrow | (self._angles(lanes, centroid) > QUICK_ANGLE)
        )
        if len(going):
            ended, _, centroid[going] = self._anneal(
                lanes.take(going), layout, AFTER_QUICK
            )
            lanes.direction[going], lanes.width[going] = ended.direction, ended.width
        return lanes, centroid

    def _doubt(self, lanes: Lanes, centroid: Array) -> Array:
        """About the share by which each value may be above its local minimum."""
        best = self.best
        # Below one row's mass, moving it from the centroid bounds the value from below.
        cost = best.value * norm(centroid * self.frame.spreads)
        gap = np.abs(cost - best.delta) / np.maximum(
            np.maximum(cost, best.delta), SMALLEST
        )
        return np.where(
            self.n * best.value < 1, gap, self._angles(lanes, centroid) ** 2 / 2
        )

    def _angles(self, lanes: Lanes, centroid: Array) -> Array:
        """About the Euclidean angle between each direction and its slab's centroid."""
        spreads = self.frame.spreads
        return norm(unit(centroid * spreads) - unit(lanes.direction / spreads))

    def follow(self, start: Array, width: Array, ends: Array) -> tuple[Array, Array]:
        """The same by one short descent, between the directions `ends` (m, 2, d)."""
        everyone = np.arange(len(start))
        self._descend(starts.resumed(everyone, start, width, FOLLOW_STEP, 0), FOLLOW)
        if self.problem.axes.has_ties:  # a blur may lose the dip that an end has found
            self.best.offer(np.repeat(everyone, 2), ends.reshape(-1, ends.shape[2]))
        self.problem.axes.improve(self.best)
        self._check_hull(self.best)
        return self._on_all_rows()

    def _restart(self, values: Array, n_starts: int | None) -> None:
        """Rounds of restarts, after first descents that ended at these values."""
        best = self.best
        effort = BRISK if self.problem.is_brisk and not n_starts else ROBUST
        if best.delta == 0:
            effort = TUKEY
        # Up to one row the problem is convex, and at delta = 0 the hull has settled it.
        plain = np.where(self._is_wide() & (n_starts is None), FEW_ROWS, 1)
        convex = (self.copies + (plain if best.delta > 0 else 1.5)) / self.n
        rows = owners = np.arange(len(values))
        is_rough = ~self._is_smooth() | (n_starts is not None)
        for numbers in _numbers(effort.rounds, n_starts):
            if len(rows := rows[best.depth[rows] > convex[rows]]) == 0:
                return
            # Rays take long to set up, so they wait for the second round.
            if best.delta == 0 and numbers.start > 0:
                owner, found = self._round_among_rays(rows, numbers)
            else:
                usual = RESTART if best.delta > 0 else (TUKEY_RESTART,)
                rough, legs = rows[is_rough[rows]], (LONG,) if n_starts else usual
                owner, found = self._round_in_frame(rows, rough, numbers, legs)
            if n_starts is None:
                owners, values = np.append(owners, owner), np.append(values, found)
                needed = np.where(is_rough, self._confirmations_needed(effort), 1)
                is_rough = self._confirmations(owners, values) < needed
                rows = rows[is_rough[rows]]

    def _round_in_frame(
        self, rows: Array, rough: Array, numbers: range, legs: tuple[Schedule, ...]
    ) -> tuple[Array, Array]:
        """Descend from tilts of the `rough` queries' directions, and from tied axes.

        Returns the owners and the values of the former, which can confirm a value.
        """
        best, normals = self.best, self.frame.normals
        owner, axes = self.problem.axes.promising(best, rows)
        if len(rough) + len(owner) == 0:
            return rough, np.empty(0)
        so_far = unit(normals(best.direction))
        tilted = self.starts.tilted(rough, so_far[rough], best.depth[rough], numbers)
        fewer = range(
            *(-(-k // RESTARTS_PER_AXIS) for k in (numbers.start, numbers.stop))
        )
        lanes = _joined(
            [tilted, self.starts.from_axes(owner, unit(normals(axes)), fewer)]
        )
        values, going = best.value[lanes.owner], np.arange(len(lanes.owner))
        for leg in legs[:-1] if len(going) else ():
            lanes = self._anneal(lanes, self.problem.layouts[0], leg).lanes
            is_away = norm(lanes.direction - so_far[lanes.owner]) > RETURNED
            # A tied axis may have a narrow dip right beside the best direction.
            is_away |= going >= len(tilted.owner)
            lanes = lanes._replace(step=lanes.step * leg.shrink).take(is_away)
            going = going[is_away]
        values[going] = self._descend(lanes, legs[-1])
        return tilted.owner, values[: len(tilted.owner)]

    def _round_among_rays(self, rows: Array, numbers: range) -> tuple[Array, Array]:
        """Descend among each query's rays, and return the owners and the values."""
        best, points = self.best, self.frame.enter(self.best.queries[rows])
        counts, normals = rays.descend(self.problem.columns, points, numbers)
        lowest = normals[np.arange(len(rows)), counts.argmin(axis=1)]
        value = best.offer(rows, best.sign * self.frame.leave(lowest))[:, None]
        excess = (counts - counts.min(axis=1, keepdims=True)) / self.n
        return np.repeat(rows, len(numbers)), (value + best.sign * excess).ravel()

    def _confirmations(self, owners: Array, values: Array) -> Array:
        """How many of each query's descents have ended near its best value."""
        best = self.best
        if best.delta > 0:
            tolerance = TOLERANCE * best.depth
        else:
            chance = np.minimum(TUKEY_TOLERANCE * best.depth, TUKEY_TOLERANCE_OF_ROWS)
            tolerance = 0.5 / self.n + chance * (not self.problem.axes.has_ties)
        return np.bincount(
            owners, abs(values - best.value[owners]) <= tolerance[owners]
        )

    def _confirmations_needed(self, effort: Effort) -> Array:
        more = effort.per_depth * self.best.depth * self.problem.axes.has_ties
        return effort.confirmations + np.floor(more)

    def _is_wide(self) -> Array:
        lengths = norm(self.frame.normals(self.best.direction))
        return self.best.width > WIDE_SLAB * lengths

    def _is_smooth(self) -> Array:
        """Whether one descent can be trusted, since the slab must hold many rows."""
        best, radii = self.best, norm(self.points)
        # At depth 1 the width is infinite, and the sample's own extent takes its place.
        width = np.minimum(best.width, (radii + starts.RIM) * self.frame.spreads.max())
        has_arrived = (radii >= CENTRAL * self.problem.distance) & (self.doubt < DOUBT)
        is_many = best.delta * self.n > SMOOTH_ROWS * width
        return is_many & (has_arrived | (best.value == 1))

    def _check_hull(self, best: Best) -> None:
        n, d = best.sample.n, best.sample.d
        rows = n * best.depth - self.copies
        if d > hull.MAX_DIMENSION:
            return
        if best.delta == 0:
            doubtful = (rows > 0.5) & ((rows < NEAR_HULL) | (d <= FEW_DIMENSIONS))
            hull.improve(best, np.flatnonzero(doubtful), self.frame)
        elif self.problem.remoteness > starts.REMOTE and best.sign > 0:
            is_wild = self.problem.remoteness > starts.REMOTE**3
            in_doubt = is_wild | (rows >= 1) | (self.doubt > GRAVE_DOUBT)
            hull.improve(best, np.flatnonzero((rows < NEAR_HULL) & in_doubt), None)

    def _on_all_rows(self) -> tuple[Array, Array]:
        """Carry the subsample's directions to the whole sample."""
        axes, found = self.problem.axes, self.best
        if found.sample is axes.sample:
            return found.value, found.direction
        everyone = np.arange(len(found.value))
        lanes = self._resumed(everyone, POLISH_STEP, 0)
        for layout in self.problem.layouts[1:]:
            lanes = self._anneal(lanes, layout, POLISH).lanes
        best = Best(axes.sample, found.queries, found.delta, found.sign)
        self._offer(lanes, best)
        if axes.has_ties:  # a blur may lose the dip that the subsample has found
            best.offer(everyone, found.direction, found.width)
        axes.improve(best)
        self._check_hull(best)
        return best.value, best.direction

    def _descend(self, lanes: Lanes, schedule: Schedule) -> Array:
        """Run lanes on the subsample, offer each query's best, return all values."""
        if len(lanes.owner) == 0:
            return np.empty(0)
        lanes, values, _ = self._anneal(lanes, self.problem.layouts[0], schedule)
        if self.best.sign < 0:  # the ramp form is no lower bound
            return self._offer(lanes, self.best)
        values, chosen = values.astype(float), lowest(lanes.owner, values)
        values[chosen] = self._offer(lanes.take(chosen), self.best)
        return values

    def _anneal(self, lanes: Lanes, layout: Layout, schedule: Schedule) -> Ends:
        size = max(CACHE // (TILE * (self.points.shape[1] + 8)), 2) * TILE
        parts = (lanes.take(part) for part in slices(len(lanes.owner), size))
        ended, *numbers = zip(
            *(anneal(self.points, p, layout, self.objective, schedule) for p in parts),
            strict=True,
        )
        return Ends(_joined(ended), *map(np.concatenate, numbers))

    def _offer(self, lanes: Lanes, best: Best) -> Array:
        guess = lanes.width / norm(lanes.direction / self.frame.spreads)
        return best.offer(lanes.owner, self.frame.leave(lanes.direction), guess)

    def _resumed(self, rows: Array, step: float, bias: float) -> Lanes:
        normals = self.frame.normals(self.best.direction[rows])
        return starts.resumed(rows, normals, self.best.width[rows], step, bias)


def _numbers(sizes: tuple[int, ...], n_starts: int | None) -> list[range]:
    """The numbers of the restarts in each round. A given count makes equal rounds."""
    ends = list(accumulate(sizes, initial=0))
    if n_starts is not None:
        ends = [-(-k * (n_starts - 1) // len(sizes)) for k in range(len(ends))]
    return [range(start, stop) for start, stop in pairwise(ends) if start < stop]


def _joined(parts: Sequence[Lanes]) -> Lanes:
    return Lanes(*map(np.concatenate, zip(*parts, strict=True)))
