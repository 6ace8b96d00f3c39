"""Prove that every point of a polytope has a given depth, for delta > 0.

Along a direction u the value falls as <u, z> grows, so the polytope's least value is at
its farthest vertex z. That vertex's <u, z> is a convex function of u, which is all that
the bound of `cones` asks for. So one covering of the sphere by cones serves all
vertices at once. A cut only shrinks the polytope, so a cone stays proven after it.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import Array, distinct_rows, dot, norm, unit
from .cones import (
    BOUND_MARGIN,
    MAX_STRETCH,
    concatenate,
    examine,
    halve,
    orthants,
    rays_of,
)

# The most cones in one proof. A smooth region in space takes about a tenth of this.
MAX_POLYTOPE_CONES = 10**6


class Counterexamples(NamedTuple):
    """Pairs of a vertex and a direction along which its value is too low."""

    vertex: Array  # (k,), indices
    direction: Array  # (k, d)
    value: Array  # (k,)


class PolytopeProof:
    """A proof in progress. It holds the cones on which `level` is not yet proven."""

    def __init__(
        self, sample: Sample, frame: Frame, delta: float, level: float
    ) -> None:
        self.sample = sample
        self.frame = frame.rounder(MAX_STRETCH)
        self.delta = delta
        self.level = level
        self.cones = orthants(np.zeros(1), sample.d)
        self.n_examined = 0

    @property
    def is_complete(self) -> bool:
        return self.cones.is_empty

    def advance(self, vertices: Array, threshold: float) -> Counterexamples:
        """Go on proving for `vertices` (k, d), and return values below `threshold`.

        The threshold must be above the level, so that each cone is either proven or
        refuted in the end. A refuted cone waits for the next call, after the cut.
        """
        support = _Support(self.frame.enter(vertices))
        cones = self.cones
        refuted = []
        low_vertices = [np.empty(0, dtype=int)]
        low_directions = [np.empty((0, self.sample.d))]
        low_values = [np.empty(0)]
        while not cones.is_empty and self.n_examined < MAX_POLYTOPE_CONES:
            rays = rays_of(cones, self.frame)
            farthest, offsets = self._boundaries(vertices, support, rays)
            cones, values = examine(self.sample, self.delta, cones, rays, offsets)
            self.n_examined += len(values)

            is_open = cones.bound * (1 - BOUND_MARGIN) < self.level
            is_refuted = is_open & (values < threshold)
            refuted.append(cones.take(is_refuted))
            # The values are those along the centres, which are the last rays.
            low_vertices.append(farthest[is_refuted, -1])
            low_directions.append(rays[is_refuted, -1])
            low_values.append(values[is_refuted])
            cones = halve(cones.take(is_open & ~is_refuted))

        self.cones = concatenate([cones, *refuted])
        return Counterexamples(
            vertex=np.concatenate(low_vertices),
            direction=np.concatenate(low_directions),
            value=np.concatenate(low_values),
        )

    def _boundaries(
        self, vertices: Array, support: "_Support", rays: Array
    ) -> tuple[Array, Array]:
        """Along each ray, the farthest vertex's index and offset; both (c, d + 1)."""
        n_cones, n_rays, d = rays.shape
        directions = rays.reshape(-1, d)
        farthest = support.farthest(self.frame.normals(directions))
        offsets = self.sample.offsets(vertices[farthest], directions[:, None])
        return farthest.reshape(n_cones, n_rays), offsets.reshape(n_cones, n_rays)


class _Support:
    """Finds a polytope's farthest vertex along any direction.

    One more coordinate lifts the vertices onto a unit sphere. There the one with the
    largest <u, z> is the one nearest to (u, 0), which a k-d tree finds quickly.
    """

    def __init__(self, vertices: Array) -> None:
        centred = vertices - vertices.mean(axis=0)
        radius = norm(centred).max()
        if radius > 0:
            centred /= radius
        lift = np.sqrt(np.maximum(1 - dot(centred, centred), 0))
        self._tree = KDTree(np.column_stack([centred, lift]))

    def farthest(self, directions: Array) -> Array:
        """The vertex's index for each of `directions` (k, d)."""
        # Neighbouring cones share their corners, so many directions are repeats.
        distinct = distinct_rows(directions)
        lifted = np.pad(unit(distinct.rows), ((0, 0), (0, 1)))
        _, nearest = self._tree.query(lifted)
        return nearest[distinct.inverse]
