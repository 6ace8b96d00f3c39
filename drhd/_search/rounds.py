"""The descents for one block of queries.

Every query gets one descent. Those that `Effort.is_settled` does not pass restart in
rounds of growing size, from tilts of their best direction and from tied axes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import SORTED_ROWS, Sample
from .._runtime.arrays import CACHE, TILE, Array, capped, norm, slices, unit
from .._runtime.limits import HORIZON, SMALLEST
from . import hull, rays, starts
from .anneal import Ends, Lanes, Objective, Schedule, anneal
from .axes import Axes
from .best import Best, lowest
from .effort import AFTER_QUICK, FOLLOW, QUICK, REFINE, Effort
from .slabs import Layout

# A slab of so many rows makes the value smooth, so that one descent is enough.
SMOOTH_ROWS = 30
# So it is if the slab is this wide for each row in it, times the squared remoteness: no
# row is then worth giving up. That spares most restarts in many dimensions.
WIDE_SLAB = 0.1
# But within this share of a typical distance from the centre no direction stands out,
# and even a smooth value has several minima.
CENTRAL = 0.3
# A descent has arrived if its value can be no more than this share too high.
DOUBT = 0.004
# A restart has returned to the best direction if its first leg ends within this angle.
RETURNED = 0.1
# A depth below the mass of so many rows may belong to a query outside the hull.
NEAR_HULL = 8
# The thinnest axis that the metric tells from the widest: float32 must square it.
THINNEST_AXIS = 1e-9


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


class Rounds:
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
        self.starts = starts.Starts(self.points, problem.rays, self.objective)
        # A query's own copies are in every closed halfspace, and in no open one.
        self.copies = problem.layouts[0].copies(self.points) * (sign > 0)

    def search(self, effort: Effort, is_broad: bool) -> tuple[Array, Array]:
        """The best values and directions."""
        best, axes = self.best, self.problem.axes
        lanes, centroid = self._first_descents(effort, is_broad)
        owners, values = lanes.owner, self._offer(lanes, best)
        axes.improve(best)
        has_arrived = self._doubt(lanes, centroid) < DOUBT
        self._check_hull(best, has_arrived)
        is_easy = self._is_easy(has_arrived)
        for numbers in effort.numbers():
            tolerance = effort.tolerance(best.depth, self.n, axes.has_ties)
            is_near = np.abs(values - best.value[owners]) <= tolerance[owners]
            state = best.depth, self._rows(best), is_easy, np.bincount(owners, is_near)
            rows = np.flatnonzero(~effort.is_settled(*state, axes.has_ties))
            if len(rows) == 0:
                break
            # Rays take long to set up, so they wait for the second round.
            if best.delta == 0 and numbers.start > 0:
                owner, found = self._round_among_rays(rows, numbers)
            else:
                owner, found = self._round_in_frame(rows, numbers, effort.restart)
            owners, values = np.append(owners, owner), np.append(values, found)
        if best.delta > 0 and effort.refines:
            is_done = is_easy | has_arrived & (self._rows(best) < 1)
            rows = np.flatnonzero(~is_done & (best.value < 1))
            self._descend(self._resumed(rows, starts.BIAS), REFINE)
        return self._on_all_rows()

    def follow(self, start: Array, width: Array, ends: Array) -> tuple[Array, Array]:
        """The same by one short descent, between the directions `ends` (m, 2, d)."""
        everyone = np.arange(len(start))
        self._descend(starts.resumed(everyone, start, width, 0), FOLLOW)
        if self.problem.axes.has_ties:  # a blur may lose the dip that an end has found
            self.best.offer(np.repeat(everyone, 2), ends.reshape(-1, ends.shape[2]))
        self.problem.axes.improve(self.best)
        self._check_hull(self.best)
        return self._on_all_rows()

    def _first_descents(self, effort: Effort, is_broad: bool) -> tuple[Lanes, Array]:
        """Where each query's first descent ends, and its slab's centroid there."""
        lanes = self.starts.outward()
        if not is_broad:
            return self._anneal(lanes, effort.first)[::2]
        # Two steps cannot find the slab's width, so a few rows tell it first.
        some, directions = (
            self.best.sample.head(SORTED_ROWS),
            self.frame.leave(lanes.direction),
        )
        width = some.evaluate(self.best.queries, directions, self.best.delta)[1]
        width *= norm(lanes.direction / self.frame.spreads)
        lanes = lanes._replace(
            width=np.where(width < HORIZON, width, lanes.width), bias=0 * lanes.bias
        )
        lanes, _, centroid = self._anneal(lanes, QUICK)
        rows = self.objective.budget(lanes.direction) * self.n / lanes.width
        going = np.flatnonzero(
            (rows < SMOOTH_ROWS) | (self._misalignment(lanes, centroid) > DOUBT)
        )
        if len(going):
            ended, _, centroid[going] = self._anneal(lanes.take(going), AFTER_QUICK)
            lanes.direction[going], lanes.width[going] = ended.direction, ended.width
        return lanes, centroid

    def _misalignment(self, lanes: Lanes, centroid: Array) -> Array:
        """1 - cosine between each direction and its slab's centroid: 0 at a minimum."""
        spreads = self.frame.spreads
        return norm(unit(centroid * spreads) - unit(lanes.direction / spreads)) ** 2 / 2

    def _doubt(self, lanes: Lanes, centroid: Array) -> Array:
        """About the share by which each value may be above its local minimum."""
        best = self.best
        # Below one row's mass, moving it from the centroid bounds the value from below.
        cost = best.value * norm(centroid * self.frame.spreads)
        gap = np.abs(cost - best.delta) / np.maximum(cost, max(best.delta, SMALLEST))
        return np.where(
            self.n * best.value < 1, gap, self._misalignment(lanes, centroid)
        )

    def _rows(self, best: Best) -> Array:
        """Each depth as a number of rows, without the query's own copies."""
        return best.sample.n * best.depth - self.copies

    def _is_easy(self, has_arrived: Array) -> Array:
        """Whether each slab holds so many rows, or is so wide, as to hide no dips."""
        best, radii = self.best, norm(self.points)
        in_frame = best.width / norm(self.frame.normals(best.direction))
        is_wide = in_frame / self.problem.remoteness**2 > WIDE_SLAB * self._rows(best)
        # At depth 1 the width is infinite, and the sample's own extent takes its place.
        width = np.minimum(best.width, (radii + starts.RIM) * self.frame.spreads.max())
        is_smooth = best.delta * self.n > SMOOTH_ROWS * width
        is_sure = has_arrived & (radii >= CENTRAL * self.problem.distance)
        return np.where(best.value < 1, (is_wide | is_smooth) & is_sure, is_smooth)

    def _round_in_frame(
        self, rows: Array, numbers: range, legs: tuple[Schedule, ...]
    ) -> tuple[Array, Array]:
        """Descend from tilts of the queries' directions, and from tied axes.

        Returns the owners and the values of the former, which can confirm a value.
        """
        best, normals = self.best, self.frame.normals
        so_far = unit(normals(best.direction))
        tilted = self.starts.tilted(rows, so_far[rows], numbers)
        owner, axes = self.problem.axes.promising(best, rows)
        lanes = _joined([tilted, self.starts.from_axes(owner, normals(axes), numbers)])
        values, going = best.value[lanes.owner], np.arange(len(lanes.owner))
        for leg in legs[:-1]:
            lanes = self._anneal(lanes, leg).lanes
            is_away = norm(lanes.direction - so_far[lanes.owner]) > RETURNED
            lanes, going = lanes.take(is_away), going[is_away]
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

    def _check_hull(self, best: Best, has_arrived: Array | bool = False) -> None:
        """Offer the direction from the hull, where a descent may have missed it."""
        rows, is_remote = self._rows(best), self.problem.remoteness > starts.REMOTE
        if best.delta == 0:
            is_near = (rows < NEAR_HULL) | is_remote | self.problem.axes.has_ties
            best.offer(
                *hull.directions(
                    best, np.flatnonzero((rows > 0.5) & is_near), self.frame
                )
            )
        elif is_remote and best.sign > 0:
            in_doubt = (rows < NEAR_HULL) & ~(has_arrived & (rows < 1))
            best.offer(*hull.directions(best, np.flatnonzero(in_doubt), None))

    def _on_all_rows(self) -> tuple[Array, Array]:
        """Carry the subsample's directions to the whole sample."""
        axes, found = self.problem.axes, self.best
        if found.sample is axes.sample:
            return found.value, found.direction
        everyone = np.arange(len(found.value))
        lanes = self._resumed(everyone, 0)
        for size in range(1, len(self.problem.layouts)):
            lanes = self._anneal(lanes, FOLLOW, size).lanes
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
        lanes, values, _ = self._anneal(lanes, schedule)
        if self.best.sign < 0:  # the ramp form is no lower bound
            return self._offer(lanes, self.best)
        values, chosen = values.astype(float), lowest(lanes.owner, values)
        values[chosen] = self._offer(lanes.take(chosen), self.best)
        return values

    def _anneal(self, lanes: Lanes, schedule: Schedule, which: int = 0) -> Ends:
        layout = self.problem.layouts[which]
        size = max(CACHE // (TILE * (self.points.shape[1] + 8)), 2) * TILE
        parts = (lanes.take(part) for part in slices(len(lanes.owner), size))
        found = (
            anneal(self.points, p, layout, self.objective, schedule) for p in parts
        )
        ended, *numbers = zip(*found, strict=True)
        return Ends(_joined(ended), *map(np.concatenate, numbers))

    def _offer(self, lanes: Lanes, best: Best) -> Array:
        guess = lanes.width / norm(lanes.direction / self.frame.spreads)
        return best.offer(lanes.owner, self.frame.leave(lanes.direction), guess)

    def _resumed(self, rows: Array, bias: float) -> Lanes:
        normals = self.frame.normals(self.best.direction[rows])
        return starts.resumed(rows, normals, self.best.width[rows], bias)


def _joined(parts: Sequence[Lanes]) -> Lanes:
    return Lanes(*map(np.concatenate, zip(*parts, strict=True)))
