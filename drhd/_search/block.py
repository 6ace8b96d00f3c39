"""One block of queries at one radius: the state that the steps of its search share.

Descents work in the frame and in float32, and their values are rough. `Best` works in
standard coordinates, and is exact. A `Block` carries directions and widths between the
two. A direction a in the frame is a / spreads in standard coordinates, up to a
rotation, so a width there is that in the frame over |a / spreads|.
"""

import numpy as np

from .._projection.frame import Frame
from .._runtime.arrays import CACHE, TILE, Array, capped, norm, slices
from .._runtime.limits import HORIZON
from .anneal import Descents, Objective, Outcome, Schedule, anneal
from .best import Best, argmin_by_owner
from .problem import Problem
from .slabs import Layout
from .starts import Starts, resumed

# The thinnest axis that the metric tells from the widest: float32 must square it.
THINNEST_AXIS = 1e-9
# Besides its direction, a descent holds about this many numbers.
SCALARS_PER_DESCENT = 8


class Block:
    """The `queries` (m, d) in the problem's frame, and their best directions so far."""

    def __init__(
        self, problem: Problem, queries: Array, delta: float, sign: int
    ) -> None:
        self.problem = problem
        self.frame = problem.frame
        self.points = capped(self.frame.enter(queries), HORIZON).astype(np.float32)
        self.objective = _objective(self.frame, delta, sign)
        self.starts = Starts(self.points, problem.rays, self.objective)
        self.best = Best(problem.subsample, queries, delta, sign)

        # A query's own copies are in every closed halfspace, and in no open one.
        if sign > 0:
            self._copies = problem.layout.copies(self.points)
        else:
            self._copies = np.zeros(len(queries), dtype=int)

    def depth_in_rows(self) -> Array:
        """Each depth so far as a number of rows, without the query's own copies."""
        return self.best.sample.n * self.best.depth - self._copies

    def depth_in_lightest_rows(self) -> Array:
        """Up to 1 of these, no row is worth giving up, and the problem is convex."""
        return self.depth_in_rows() / self.best.sample.least_mass

    def standard_length(self, descents: Descents) -> Array:
        """The Euclidean length of each descent's direction, outside the frame."""
        return norm(descents.direction / self.frame.spreads)

    def resumed(self, rows: Array, bias: float) -> Descents:
        """Descents that go on from the best directions of the queries `rows`."""
        normals = self.frame.normals(self.best.direction[rows])
        return resumed(rows, normals, self.best.width[rows], bias)

    def anneal(
        self, descents: Descents, schedule: Schedule, layout: Layout | None = None
    ) -> Outcome:
        """Run descents, a cacheful at a time, on the subsample or on a `layout`."""
        if layout is None:
            layout = self.problem.layout
        floats_per_tile = TILE * (self.points.shape[1] + SCALARS_PER_DESCENT)
        batch_size = max(CACHE // floats_per_tile, 2) * TILE

        outcomes = [
            anneal(self.points, descents.take(batch), layout, self.objective, schedule)
            for batch in slices(len(descents.owner), batch_size)
        ]
        return Outcome(
            Descents.concatenate([outcome.descents for outcome in outcomes]),
            np.concatenate([outcome.ramp_form for outcome in outcomes]),
            np.concatenate([outcome.centroid for outcome in outcomes]),
        )

    def offer(self, descents: Descents) -> Array:
        """The exact values of the descents' directions. The best ones are kept."""
        width_guess = descents.width / self.standard_length(descents)
        directions = self.frame.leave(descents.direction)
        return self.best.offer(descents.owner, directions, width_guess)

    def descend(self, descents: Descents, schedule: Schedule) -> Array:
        """Run descents, offer each query's best end, and return all their values.

        The value of an end that is not offered is its ramp form.
        """
        if len(descents.owner) == 0:
            return np.empty(0)
        ends, ramp_form, _ = self.anneal(descents, schedule)
        if self.best.sign < 0:
            # The ramp form bounds a value from above, so it cannot pick the greatest.
            return self.offer(ends)

        values = ramp_form.astype(float)
        lowest = argmin_by_owner(ends.owner, ramp_form)
        values[lowest] = self.offer(ends.take(lowest))
        return values


def _objective(frame: Frame, delta: float, sign: int) -> Objective:
    """The ramp form in the frame, scaled so that the metric's largest entry is 1."""
    thinnest = frame.spreads.min()
    if delta > 0:
        axis_lengths = np.maximum(thinnest / frame.spreads, THINNEST_AXIS)
    else:
        # Lengths play no part, and a flat metric says so.
        axis_lengths = np.ones_like(frame.spreads)
    metric = (axis_lengths**2).astype(np.float32)
    radius = min(delta / float(thinnest), HORIZON)
    return Objective(radius, metric, sign)
