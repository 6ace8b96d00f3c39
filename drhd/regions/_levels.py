"""Level sets of the depth, as polytopes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError
from sklearn.exceptions import ConvergenceWarning

from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._geometry import cutting
from .._geometry.levels import MAX_PROVEN_ROWS, DepthLevels, Levels, SaturationLevels
from .._geometry.median import span
from .._geometry.polytope import Polytope
from .._projection.frame import Frame, fit_frame
from .._projection.transport import bulk_extent
from .._runtime.arrays import CACHE, Array, slices
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.limits import FLAT, SQUARABLE
from .._runtime.warning import warn
from .._scatter.units import difference

P = ParamSpec("P")
T = TypeVar("T")

# The relative shortfall in depth allowed at a vertex, by dimension. In space the
# number of vertices grows as its inverse.
VERTEX_RTOL = {1: 1e-9, 2: 1e-4, 3: 9e-4}
# The absolute one, which leaves room for the error of the search at high levels.
VERTEX_ATOL = 3e-4
# That for a picture, where a volume is then too high by a per cent or two.
ROUGH_RTOL = 5e-3
# Twice the most by which a proven depth is too high.
LEVEL_MARGIN = 2e-6
# In space, cuts cannot outline Tukey's regions of a sample that is thinner than this.
THINNEST_SOLID = 4e-7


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
    _origin: Array = field(repr=False)
    _normals: Array = field(repr=False)
    _offsets: Array = field(repr=False)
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
        inside = np.zeros(len(Z), dtype=bool)
        for part in slices(
            0 if self.is_empty else len(Z), 16 * CACHE // len(self._offsets)
        ):
            with np.errstate(over="ignore", invalid="ignore"):
                heights = difference(Z[part], self._origin) @ self._normals
            inside[part] = (heights <= self._offsets).all(axis=1)
        return inside


def geometric(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function that uses cutting planes, and explain their failure."""

    @one_blas_thread
    @wraps(function)
    def explained(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except (QhullError, FloatingPointError):
            raise ValueError(
                "This level set is too thin or too long to outline in floating point. "
                "Try another level or a larger delta, or remove the most extreme rows."
            ) from None

    return explained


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
    return outline(depth, validation.check_share(level, "level"))


@geometric
def outline(depth: BaseDepth, level: float, rough: bool = False) -> Region:
    """`depth_region` for checked arguments. A `rough` one is quick, and unproven."""
    fitted = halfspace_depth(depth)
    search, radius = fitted.search, fitted.radius
    levels: Levels = DepthLevels(search, radius, Workers(depth.n_jobs))
    target, rtol = level, VERTEX_RTOL[search.sample.d]
    if level == 1 and radius > 0:
        levels, target = SaturationLevels(search, Workers(depth.n_jobs)), -radius
    else:
        rtol = min(rtol, VERTEX_ATOL / level)
        # A point with a reported depth of `level`, such as the median, must be inside.
        margin = min(rtol / 10, LEVEL_MARGIN) * (radius > 0)
        target, rtol = level * (1 - margin), rtol - margin
    frame = fit_frame(search.sample.rows, min(radius / level, 1 / SQUARABLE))
    found = cutting.outline(
        levels, frame, target, ROUGH_RTOL if rough else rtol, not rough
    )
    if found.gave_up:
        warn(
            "The region's proof ran out of cones, so its vertices are only as good as "
            "the search. Remove the most extreme rows, or check them with certify().",
            ConvergenceWarning,
        )
    return region_of(depth, level, frame, found)


def check_outlinable(depth: Any) -> HalfspaceDepth:
    fitted = halfspace_depth(depth)
    n, d = depth.sample_.shape
    if d > 3:
        raise ValueError(
            f"A region needs at most 3 features; got {d}. To test points in any "
            "dimension, use depth.score_samples(Z) >= level."
        )
    if depth.delta_ > 0:
        return fitted
    if d == 3 and n > MAX_PROVEN_ROWS:
        raise ValueError(
            f"Tukey regions (delta=0) in 3 dimensions are limited to "
            f"{MAX_PROVEN_ROWS:,} rows; got {n:,}. Use delta > 0 or a subsample."
        )
    if d > 1 and (len(span(fitted.search)) < d or _is_flat_but_for_rounding(fitted)):
        raise ValueError(
            "The sample is flat (collinear or coplanar) but for rounding, so its Tukey "
            "regions have no interior. Use delta > 0, or drop the redundant feature."
        )
    return fitted


def _is_flat_but_for_rounding(fitted: HalfspaceDepth) -> bool:
    """Whether the sample is no thicker than the error of its values, or of the cuts."""
    rows, frame = fitted.sample, fitted.search.frame(0.0)
    normal = frame.axes[:, frame.spreads.argmin()]
    heights = fitted.search.sample.rows @ normal
    weights = np.abs(fitted.units.whitening @ normal)
    sizes = bulk_extent(difference(rows, fitted.units.location))
    errors = THINNEST_SOLID * sizes * (rows.shape[1] == 3)
    with np.errstate(over="ignore"):
        is_single = (rows.astype(np.float32) == rows).all(axis=0)
    is_single &= (rows % 1 != 0).any(axis=0)  # whole numbers were not rounded
    errors += is_single * np.finfo(np.float32).eps * bulk_extent(rows)
    return bool(np.ptp(heights) <= 2 * errors @ weights)


def region_of(
    depth: BaseDepth, level: float, frame: Frame, outline: cutting.Outline
) -> Region:
    """The outline in the user's coordinates."""
    units, (vertices, polytope, solid, _) = halfspace_depth(depth).units, outline
    d = vertices.shape[1]
    basis = units.displacements(frame.inverse)
    sign, log_scale = np.linalg.slogdet(basis)
    volume = 0.0
    if solid:
        size = np.ptp(vertices) if d == 1 else ConvexHull(vertices).volume
        with np.errstate(over="ignore"):
            volume = float(size * np.exp(log_scale))
    if d == 2 and len(vertices):
        x, y = (vertices - vertices.mean(axis=0)).T
        vertices = vertices[np.argsort(sign * np.arctan2(y, x))]
    origin = units.leave(frame.centre[None])[0]
    normals = np.linalg.solve(basis, polytope.normals.T)
    rounding = 10 * cutting.THIN + 4 * np.spacing(np.abs(origin)) @ np.abs(normals)
    names = getattr(depth, "feature_names_in_", None)
    return Region(
        level,
        halfspace_depth(depth).user_points(frame.points(vertices)),
        volume,
        origin,
        normals,
        polytope.offsets + rounding,
        None if names is None else list(names),
    )


def hull_of(depth: BaseDepth, points: Array, level: float) -> Region:
    """The convex hull of some of the user's points."""
    fitted, d = halfspace_depth(depth), points.shape[1]
    standard = fitted.units.enter(points)
    frame = fit_frame(standard)
    entered = frame.enter(standard)
    centred = entered - entered.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    rank = int(np.count_nonzero(np.ptp(entered @ axes.T, axis=0) > FLAT))
    normals, within = np.vstack([axes, -axes]), entered @ axes[: max(rank, 1)].T
    corners = np.unique([within.argmin(), within.argmax()]) if rank < 2 else None
    if corners is None:
        hull = ConvexHull(within)
        corners = hull.vertices
        normals = np.vstack([normals, hull.equations[:, :-1] @ axes[:rank]])
    polytope = Polytope(normals, (entered[corners] @ normals.T).max(axis=0))
    return region_of(
        depth, level, frame, cutting.Outline(entered[corners], polytope, rank == d)
    )
