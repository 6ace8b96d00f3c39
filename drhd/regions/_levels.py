"""Level sets of the depth, as polytopes.

The level set {z : depth(z) >= level} is convex: it is an intersection of halfspaces,
one for each direction. `_geometry.cutting` adds such halfspaces, the *cuts*, until
each vertex of their polytope is deep enough. This module sets the tolerance for that,
and takes the polytope back through the two maps under which it was found::

    the user's columns  --units-->  standard coordinates  --frame-->  the frame

The frame is one in which the level set is about round.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull
from sklearn.exceptions import ConvergenceWarning

from .._estimators import validation
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._geometry import cutting
from .._geometry.levels import DepthLevels, Levels, SaturationLevels
from .._projection.frame import Frame, fit_frame
from .._runtime.arrays import CACHE, Array, slices
from .._runtime.blocks import Workers
from .._runtime.limits import SQUARABLE
from .._runtime.warning import warn
from .._scatter.units import difference
from ._guards import check_outlinable, uses_cutting_planes

# The relative shortfall in depth allowed at a vertex, by dimension. In space the
# number of vertices grows as its inverse.
VERTEX_RTOL = {1: 1e-9, 2: 1e-4, 3: 9e-4}
# The absolute shortfall, which leaves room for the error of the search at high levels.
VERTEX_ATOL = 3e-4
# The relative shortfall for a picture. A volume is then too high by a per cent or two.
ROUGH_RTOL = 5e-3
# Twice the greatest relative error of a proven depth, which errs upward.
LEVEL_MARGIN = 2e-6


@dataclass(frozen=True, eq=False)
class Region:
    """A convex region, from `depth_region`, `central_region` or `median_region`.

    Attributes
    ----------
    level : float
        The depth that every point of it has.
    vertices : ndarray of shape (n_vertices, n_features)
        Counter-clockwise in the plane. An empty region has none.
    volume : float
        The length, area or volume.

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import depth_region
    >>> region = depth_region(RobustHalfspaceDepth(0.1).fit([[0], [1]]), 0.2)
    >>> region.vertices.ravel().round(6), region.is_empty
    (array([-0.5,  1.5]), False)
    >>> region.contains([[1.4], [1.6]])
    array([ True, False])
    """

    level: float
    vertices: Array
    volume: float
    # The region is (z - origin) @ normals <= offsets.
    _origin: Array = field(repr=False)  # (d,)
    _normals: Array = field(repr=False)  # (d, n_faces)
    _offsets: Array = field(repr=False)  # (n_faces,)
    _columns: list[str] | None = field(repr=False)

    @property
    def is_empty(self) -> bool:
        """Whether no point is as deep as `level`."""
        return len(self.vertices) == 0

    def contains(self, Z: ArrayLike) -> Array:
        """Whether each query is in the region, boundary included.

        Parameters
        ----------
        Z : array-like of shape (n_queries, n_features)

        Returns
        -------
        inside : ndarray of bool, of shape (n_queries,)
        """
        Z = validation.check_rows(Z, len(self._origin), self._columns)
        is_inside = np.zeros(len(Z), dtype=bool)
        if self.is_empty:
            return is_inside

        block_size = 16 * CACHE // len(self._offsets)
        for block in slices(len(Z), block_size):
            with np.errstate(over="ignore", invalid="ignore"):
                heights = difference(Z[block], self._origin) @ self._normals
            is_inside[block] = (heights <= self._offsets).all(axis=1)
        return is_inside


def depth_region(depth: BaseDepth, level: float) -> Region:
    """The points whose depth is at least `level`, for at most 3 features.

    It is a polytope around the true region, refined until each vertex has that depth:
    proven to a relative 1e-4 in the plane, and 1e-3 in space. In space with more than
    2000 rows that proof needs ``method="exact"``, and otherwise the search stands in
    for it. At ``delta=0`` it is Tukey's region exactly.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant
    level : float in (0, 1]

    Returns
    -------
    region : Region
        Empty if `level` is above the maximal depth.

    Examples
    --------
    At a level of at most 1 / n it is the hull, thickened by delta / level:

    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import depth_region
    >>> square = RobustHalfspaceDepth(0.1).fit([[0, 0], [0, 1], [1, 0], [1, 1]])
    >>> round(depth_region(square, 0.1).volume, 2)  # 1 + 4 + pi
    8.14
    >>> depth_region(square, 0.99).is_empty
    True
    """
    check_outlinable(depth)
    level = validation.check_share(level, "level")
    return level_set(depth, level)


@uses_cutting_planes
def level_set(depth: BaseDepth, level: float, rough: bool = False) -> Region:
    """`depth_region` for checked arguments. A `rough` one is quick, and unproven."""
    fitted = halfspace_depth(depth)
    search = fitted.search
    radius = fitted.radius
    workers = Workers(depth.n_jobs)

    levels: Levels
    if level == 1 and radius > 0:
        # The depth is 1 where minus the saturation radius is at least minus `radius`.
        levels = SaturationLevels(search, workers)
        target = -radius
        rtol = VERTEX_RTOL[search.sample.d]
    else:
        levels = DepthLevels(search, radius, workers)
        target, rtol = _target_and_rtol(level, radius, search.sample.d)
    if rough:
        rtol = ROUGH_RTOL

    # However thin the sample is, a low level set reaches radius / level beyond it.
    thickening = min(radius / level, 1 / SQUARABLE)
    frame = fit_frame(search.sample.typical_rows(), thickening)
    outline = cutting.outline(levels, frame, target, rtol, prove=not rough)
    if outline.gave_up:
        warn(
            "The region's proof ran out of cones, so its vertices are only as good as "
            "the search. Remove the most extreme rows, or check them with certify().",
            ConvergenceWarning,
        )
    return region_from_outline(depth, level, frame, outline)


def _target_and_rtol(level: float, radius: float, d: int) -> tuple[float, float]:
    """The depth at which to cut, and by what share a vertex may fall short of it."""
    rtol = min(VERTEX_RTOL[d], VERTEX_ATOL / level)
    if radius == 0:
        return level, rtol

    # A point with a reported depth of `level`, such as the median, must be inside.
    margin = min(rtol / 10, LEVEL_MARGIN)
    return level * (1 - margin), rtol - margin


def region_from_outline(
    depth: BaseDepth, level: float, frame: Frame, outline: cutting.Outline
) -> Region:
    """Take an outline from `frame` to the user's coordinates."""
    fitted = halfspace_depth(depth)
    # The point p of the frame is the user's origin + p @ basis.
    origin = fitted.units.leave(frame.centre[None])[0]
    basis = fitted.units.displacements(frame.inverse)
    orientation, log_determinant = np.linalg.slogdet(basis)

    vertices = outline.vertices
    if len(origin) == 2 and len(vertices) > 0:
        vertices = _counter_clockwise(vertices, orientation)

    # The faces move out by their rounding error, so that the boundary is inside.
    normals = np.linalg.solve(basis, outline.polytope.normals.T)
    origin_error = 4 * np.spacing(np.abs(origin)) @ np.abs(normals)
    face_error = 10 * cutting.THIN + origin_error

    columns = None
    if hasattr(depth, "feature_names_in_"):
        columns = list(depth.feature_names_in_)

    return Region(
        level=level,
        vertices=fitted.user_points(frame.points(vertices)),
        volume=_volume(outline, log_determinant),
        _origin=origin,
        _normals=normals,
        _offsets=outline.polytope.offsets + face_error,
        _columns=columns,
    )


def _counter_clockwise(vertices: Array, orientation: float) -> Array:
    """Sort vertices (k, 2) by angle, for a map whose determinant has this sign."""
    x, y = (vertices - vertices.mean(axis=0)).T
    angles = orientation * np.arctan2(y, x)
    return vertices[np.argsort(angles)]


def _volume(outline: cutting.Outline, log_determinant: float) -> float:
    """The outline's length, area or volume, after a map with this log |determinant|."""
    if not outline.solid:
        return 0.0

    if outline.vertices.shape[1] == 1:
        volume = np.ptp(outline.vertices)
    else:
        volume = ConvexHull(outline.vertices).volume
    with np.errstate(over="ignore"):
        return float(volume * np.exp(log_determinant))
