"""Intersections of halfspaces, in a frame where they are roughly round.

A polytope is {y : <a_k, y> <= b_k for all k}, with unit normals a_k. The centre c and
the radius r of the largest ball inside it (Chebyshev's centre) solve the linear program

    maximise r   subject to   <a_k, c> + r <= b_k.

The radius may be negative, so this also tells whether the polytope is empty.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

from .._projection.frame import Frame
from .._runtime.arrays import Array, norm

# The solver takes far larger offsets for infinite. Only a cut that near can matter.
MAX_OFFSET = 1e12
# Normals within this angle are parallel.
PARALLEL = 1e-7
# The solver's default tolerances are too coarse for a polytope that is nearly a point.
PRECISE_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}


class Ball(NamedTuple):
    """The largest ball in a polytope."""

    centre: Array  # (d,)
    radius: float  # negative if the polytope is empty


class Polytope(NamedTuple):
    """{y : normals @ y <= offsets}, with unit normals."""

    normals: Array  # (K, d)
    offsets: Array  # (K,)

    @classmethod
    def of_cuts(cls, frame: Frame, directions: Array, heights: Array) -> "Polytope":
        """The cuts <u, z> <= h, for `directions` (K, d), in the frame's coordinates."""
        normals = frame.normals(directions)
        offsets = heights - directions @ frame.centre
        lengths = norm(normals)
        return cls(normals / lengths[:, None], offsets / lengths)

    def slack(self, point: Array) -> Array:
        """How far (K,) the point is inside each halfspace."""
        return self.offsets - self.normals @ point

    def inscribed_ball(self) -> Ball:
        """The largest ball inside."""
        n_cuts, d = self.normals.shape
        # The unknowns are the centre and then the radius.
        constraints = np.column_stack([self.normals, np.ones(n_cuts)])
        objective = np.append(np.zeros(d), 1.0)
        centre = _linear_program(objective, constraints, self.offsets)[:d]
        return Ball(centre, float(self.slack(centre).min()))

    def inscribed_ball_within(self, planes: "Polytope") -> Ball:
        """The largest ball in the slice that lies on all the boundaries of `planes`."""
        if len(planes.normals) == 0:
            return self.inscribed_ball()

        # The slice holds the points origin + basis @ y.
        origin, *_ = np.linalg.lstsq(planes.normals, planes.offsets, rcond=PARALLEL)
        basis = null_space(planes.normals, PARALLEL)
        normals = self.normals @ basis
        offsets = self.slack(origin)
        lengths = np.linalg.norm(normals, axis=1)

        # A parallel cut keeps the whole slice or nothing, and the planes may not meet.
        is_parallel = lengths <= PARALLEL
        parallel_slack = offsets[is_parallel].min(initial=0)
        mismatch = np.abs(planes.slack(origin)).max()
        least_slack = min(parallel_slack, -mismatch)
        if is_parallel.all() or least_slack < -PARALLEL:
            return Ball(origin, float(least_slack))

        lengths = lengths[~is_parallel]
        normals = normals[~is_parallel] / lengths[:, None]
        offsets = offsets[~is_parallel] / lengths
        ball = Polytope(normals, offsets).inscribed_ball()
        return Ball(origin + basis @ ball.centre, ball.radius)

    def farthest(self, direction: Array, margin: float = 0.0) -> Array:
        """The extreme point along `direction`, with every cut moved out by `margin`."""
        return _linear_program(direction, self.normals, self.offsets + margin)

    def vertices(self, inside: Array) -> Array:
        """The vertices (k, d), with any repeats, given a point strictly `inside`."""
        if len(inside) == 1:  # Qhull needs two dimensions
            return np.array([self.farthest(np.array([side])) for side in (-1, 1)])
        halfspaces = np.column_stack([self.normals, -self.offsets])
        return HalfspaceIntersection(halfspaces, inside).intersections


def _linear_program(objective: Array, constraints: Array, limits: Array) -> Array:
    """The x with the greatest `objective @ x` for which `constraints @ x <= limits`."""
    limits = limits.clip(-MAX_OFFSET, MAX_OFFSET)
    for options in (PRECISE_OPTIONS, None):  # the defaults fail less often
        result = linprog(
            -objective, constraints, limits, bounds=(None, None), options=options
        )
        if result.success:
            return result.x
    raise FloatingPointError(result.message)
