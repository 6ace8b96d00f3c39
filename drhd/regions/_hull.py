"""The convex hull of points as a `Region`, even if they lie in a line or a plane.

Qhull needs points that fill their space. So the hull is taken within the span of the
points, and a pair of faces across each principal axis closes it in the other
directions.
"""

import numpy as np
from scipy.spatial import ConvexHull

from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._geometry.cutting import Outline
from .._geometry.polytope import Polytope
from .._projection.frame import fit_frame
from .._runtime.arrays import Array
from .._runtime.limits import FLAT
from ._levels import Region, region_from_outline


def convex_hull(depth: BaseDepth, points: Array, level: float) -> Region:
    """The hull of `points` (k, d), which are in the user's coordinates."""
    standard = halfspace_depth(depth).units.enter(points)
    frame = fit_frame(standard)
    outline = _hull_outline(frame.enter(standard))
    return region_from_outline(depth, level, frame, outline)


def _hull_outline(points: Array) -> Outline:
    """The hull of `points` (k, d), which are in a frame."""
    axes = _principal_axes(points)
    widths = np.ptp(points @ axes.T, axis=0)
    rank = int(np.count_nonzero(widths > FLAT))

    normals = np.vstack([axes, -axes])
    if rank < 2:  # a segment, or one point
        positions = points @ axes[:1].T
        corners = np.unique([positions.argmin(), positions.argmax()])
    else:
        spanning_axes = axes[:rank]
        hull = ConvexHull(points @ spanning_axes.T)
        corners = hull.vertices
        # Each of Qhull's equations is a face's normal, and then its offset.
        face_normals = hull.equations[:, :-1] @ spanning_axes
        normals = np.vstack([normals, face_normals])

    vertices = points[corners]
    offsets = (vertices @ normals.T).max(axis=0)
    is_solid = rank == points.shape[1]
    return Outline(vertices, Polytope(normals, offsets), is_solid)


def _principal_axes(points: Array) -> Array:
    """Orthonormal rows (d, d), from the greatest variance to the least."""
    centred = points - points.mean(axis=0)
    _, eigenvectors = np.linalg.eigh(centred.T @ centred)
    return eigenvectors.T[::-1]
