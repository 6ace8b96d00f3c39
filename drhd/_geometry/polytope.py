"""Intersections of halfspaces, in a frame where they are roughly round."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.spatial import HalfspaceIntersection

from .._projection.frame import Frame
from .._runtime.arrays import Array, norm

# The solver takes far larger offsets for infinite. Only a cut that near can matter.
FAR = 1e12
# Normals within this angle are parallel.
PARALLEL = 1e-7
PRECISE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Polytope(NamedTuple):
    """{y : normals @ y <= offsets}, with unit normals."""

    normals: Array  # (K, d)
    offsets: Array  # (K,)

    @classmethod
    def of_cuts(cls, frame: Frame, directions: Array, heights: Array) -> "Polytope":
        """The cuts <u, z> <= h, in the frame's coordinates."""
        normals = frame.normals(directions)
        lengths = norm(normals)
        return cls(
            normals / lengths[:, None], (heights - directions @ frame.centre) / lengths
        )

    def slack(self, point: Array) -> Array:
        return self.offsets - self.normals @ point

    def inscribed_ball(self, planes: "Polytope | None" = None) -> tuple[Array, float]:
        """The centre and radius of the largest ball inside; negative if it is empty.

        With `planes`, it is the largest within all their boundaries.
        """
        if planes is None or len(planes.normals) == 0:
            rows = np.column_stack([self.normals, np.ones(len(self.normals))])
            centre = _maximise(np.eye(rows.shape[1])[-1], rows, self.offsets)[:-1]
            return centre, float(self.slack(centre).min())
        origin = np.linalg.lstsq(planes.normals, planes.offsets, PARALLEL)[0]
        basis = null_space(planes.normals, PARALLEL)
        normals, slack = self.normals @ basis, self.slack(origin)
        lengths = np.linalg.norm(normals, axis=1)
        across = lengths <= PARALLEL
        shortfall = min(
            slack[across].min(initial=0), -np.abs(planes.slack(origin)).max()
        )
        if across.all() or shortfall < -PARALLEL:
            return origin, float(shortfall)
        inner = Polytope(
            normals[~across] / lengths[~across, None], slack[~across] / lengths[~across]
        )
        centre, radius = inner.inscribed_ball()
        return origin + basis @ centre, radius

    def farthest(self, direction: Array, margin: float) -> Array:
        """The extreme point along `direction`, with every cut moved out by `margin`."""
        return _maximise(direction, self.normals, self.offsets + margin)

    def vertices(self, inside: Array) -> Array:
        if len(inside) == 1:
            return np.array([self.farthest(np.array([side]), 0) for side in (-1, 1)])
        halfspaces = np.column_stack([self.normals, -self.offsets])
        return HalfspaceIntersection(halfspaces, inside).intersections


def _maximise(gain: Array, rows: Array, limits: Array) -> Array:
    limits = limits.clip(-FAR, FAR)
    for options in (PRECISE, None):
        result = linprog(-gain, rows, limits, bounds=(None, None), options=options)
        if result.success:
            return result.x
    raise FloatingPointError(result.message)
