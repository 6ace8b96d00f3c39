"""Prove that every point of a polytope has a given depth, for delta > 0.

Along a direction u the polytope's least value is at its farthest vertex, and that
distance is a convex function of u. So one covering of the sphere by cones serves all
vertices at once, and a cone stays proven when the polytope is cut.
"""

import numpy as np
from scipy.spatial import KDTree

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import Array, distinct_rows, dot, norm, unit
from .cones import MARGIN, STRETCH, examine, halve, orthants, rays_of

# A smooth region in space takes about a tenth of this.
MAX_CELLS = 10**6


class PolytopeProof:
    """The cones on which `level` is not yet proven."""

    def __init__(
        self, sample: Sample, frame: Frame, delta: float, level: float
    ) -> None:
        self.sample, self.frame = sample, frame.rounder(STRETCH)
        self.delta, self.level = delta, level
        self.cones, self.spent = orthants(np.zeros(1), sample.d), 0

    @property
    def is_complete(self) -> bool:
        return len(self.cones.owner) == 0

    def violations(self, vertices: Array, least: float) -> tuple[Array, Array, Array]:
        """Go on proving, and return what has a value below `least`, if anything does.

        That is the vertices' indices, the directions and the values. `least` must be
        above the level, so that each cone is either proven or refuted in the end.
        """
        sample, d, cones = self.sample, self.sample.d, self.cones
        support = _Support(self.frame.enter(vertices))
        refuted, found = [], [(np.empty(0, dtype=int), np.empty((0, d)), np.empty(0))]
        while len(cones.owner) and self.spent < MAX_CELLS:
            rays = rays_of(cones, self.frame)
            normals = self.frame.normals(rays.reshape(-1, d))
            farthest = support.farthest(normals).reshape(-1, d + 1)
            flat = rays.reshape(-1, 1, d)
            offsets = sample.offsets(vertices[farthest.ravel()], flat).reshape(
                -1, d + 1
            )
            cones, value = examine(sample, self.delta, cones, rays, offsets)
            self.spent += len(value)
            is_open, is_low = cones.bound * (1 - MARGIN) < self.level, value < least
            is_low &= is_open
            refuted.append(cones.take(is_low))
            found.append((farthest[is_low, d], rays[is_low, d], value[is_low]))
            cones = halve(cones.take(is_open & ~is_low))
        self.cones = type(cones)(
            *map(np.concatenate, zip(cones, *refuted, strict=True))
        )
        vertex, direction, value = map(np.concatenate, zip(*found, strict=True))
        return vertex, direction, value


class _Support:
    """Finds a polytope's farthest vertex along any direction."""

    def __init__(self, vertices: Array) -> None:
        # Lifted onto a sphere, the farthest along u is the one nearest to u.
        centred = vertices - vertices.mean(axis=0)
        centred /= norm(centred).max() or 1
        lift = np.sqrt(np.maximum(1 - dot(centred, centred), 0))
        self._tree = KDTree(np.column_stack([centred, lift]))

    def farthest(self, directions: Array) -> Array:
        """The vertex's index for each of `directions` (k, d)."""
        # Neighbouring cones share their corners.
        distinct, which = distinct_rows(directions)
        return self._tree.query(np.pad(unit(distinct), ((0, 0), (0, 1))))[1][which]
