"""Level sets of the depth, its median, and the median's breakdown point.

Each function takes a fitted `RobustHalfspaceDepth` or `AffineInvariant`. Points and
volumes are in the coordinates of the data. For at most 3 features they concern the true
depth, whatever the estimator's `method`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.spatial import ConvexHull, QhullError
from sklearn.exceptions import ConvergenceWarning

from ._depths.halfspace import HalfspaceDepth
from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.base_depth import BaseDepth, halfspace_depth
from ._exact import saturation
from ._geometry import cutting
from ._geometry.levels import MAX_PROVEN_ROWS, DepthLevels, Levels, SaturationLevels
from ._geometry.median import MedianSearch, span
from ._projection.frame import Frame, fit_frame
from ._runtime.arrays import CACHE, Array, slices
from ._runtime.blas import one_blas_thread
from ._runtime.blocks import Workers
from ._runtime.limits import SQUARABLE
from ._runtime.warning import warn
from ._scatter.units import difference

__all__ = [
    "Median",
    "Region",
    "breakdown_point",
    "depth_region",
    "median",
    "median_region",
    "saturation_radius",
]

P = ParamSpec("P")
T = TypeVar("T")

# The relative shortfall in depth allowed at a vertex, by dimension. In space the
# number of vertices grows as its inverse.
VERTEX_RTOL = {1: 1e-9, 2: 1e-4, 3: 9e-4}
# The absolute one, which leaves room for the error of the search at high levels.
VERTEX_ATOL = 3e-4
# Twice the most by which a proven depth is too high.
LEVEL_MARGIN = 2e-6


class Median(NamedTuple):
    """A deepest point and its depth, from `median`.

    Attributes
    ----------
    point : ndarray of shape (n_features,)
    depth : float

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import median
    >>> median(RobustHalfspaceDepth(0).fit([[0], [1], [1], [9]]))
    Median(point=array([1.]), depth=0.75)
    """

    point: Array
    depth: float


@dataclass(frozen=True, eq=False)
class Region:
    """A convex region, from `depth_region` or `median_region`.

    Attributes
    ----------
    level : float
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


def _geometric(function: Callable[P, T]) -> Callable[P, T]:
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


@_geometric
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
    fitted = _check_outlinable(depth)
    level = validation.check_share(level, "level")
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
    outline = cutting.outline(levels, frame, target, rtol)
    if outline.gave_up:
        warn(
            "The region's proof ran out of cones, so its vertices are only as good as "
            "the search. Remove the most extreme rows, or check them with certify().",
            ConvergenceWarning,
        )
    return _region(depth, level, frame, outline)


@_geometric
def median(depth: BaseDepth) -> Median:
    """A point of maximal depth, in any dimension.

    Where the maximal depth is 1, it is the point with the least `saturation_radius`.
    No point is deeper by more than 1e-6 in the plane, or 2e-5 in space; above that it
    is as good as the search.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant

    Returns
    -------
    point : ndarray of shape (n_features,)
    depth : float
        From a proof, or from hundreds of descents. The point was chosen for a high
        score, so `score_samples` errs more there than elsewhere, and can give more.

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import median
    >>> X = [[1, 2], [3, 2], [2, 1], [2, 3], [2, 2], [900, 900]]
    >>> median(RobustHalfspaceDepth(0.1).fit(X)).point.round(1)
    array([2.3, 2.3])
    """
    fitted = halfspace_depth(depth)
    medians = MedianSearch(fitted.search, Workers(depth.n_jobs))
    best = _deepest(medians, fitted.radius)
    point = fitted.user_points(best.point[None])
    checked = medians.depth(fitted.units.enter(point)[0], fitted.radius)
    # Every search errs upward, so the lowest result is the truest.
    usual = float(fitted.depths(point, Workers())[0])
    return Median(point[0], min(checked, usual, best.score if fitted.radius > 0 else 1))


@_geometric
def median_region(depth: BaseDepth) -> Region:
    """The points of maximal depth, for at most 3 features.

    If that depth is 1, this is the paper's intersection of balls, and at ``delta=0``
    it is Tukey's deepest region. Otherwise it has no interior, and is given as the one
    point of `median`, although a symmetric sample can have a whole segment of them.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant

    Returns
    -------
    region : Region

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import median_region
    >>> depth = RobustHalfspaceDepth(0.8).fit([[0], [1], [2], [5]])
    >>> median_region(depth).vertices.ravel().round(2)
    array([1.9 , 2.07])
    """
    fitted = _check_outlinable(depth)
    point, level = median(depth)
    if level == 1 or depth.delta_ == 0:
        region = depth_region(depth, level)
        if not region.is_empty:
            return region
    frame = fit_frame(fitted.search.sample.rows, fitted.radius)
    entered = frame.enter(fitted.units.enter(point[None]))
    region = _region(depth, level, frame, cutting.single_point(entered[0]))
    return replace(region, vertices=point[None])


def saturation_radius(depth: BaseDepth, Z: ArrayLike) -> Array:
    """The least delta at which each query has depth 1.

    It is the most that it can cost to move the whole sample into a halfspace through
    the query. For 1 or 2 features it is exact (the paper's Algorithm 2). Above that it
    is a lower bound, the best of several runs of the paper's fixed-point condition.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant
    Z : array-like of shape (n_queries, n_features)

    Returns
    -------
    radius : ndarray of shape (n_queries,)
        In the units of `delta`.

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import saturation_radius
    >>> depth = RobustHalfspaceDepth().fit([[1, 1], [1, -1]])
    >>> saturation_radius(depth, [[1, 0], [-4, 0]])
    array([0.5, 5. ])
    """
    fitted = halfspace_depth(depth)
    Z = validation.check_queries(depth, Z)
    size = saturation.block_size(fitted.search.sample)
    return fitted.run(HalfspaceDepth.saturation, Z, workers_of(depth), size=size)[0]


@_geometric
def breakdown_point(depth: BaseDepth) -> float:
    """The paper's alpha*: no smaller share of contamination can carry the median away.

    It solves a / (1 - a) = the maximal depth at the radius delta / (1 - a). For
    `AffineInvariant` at delta > 0 it is no more than the scatter withstands: under 1/2
    for the MCD, and 0 for the sample covariance and its shrunk forms. Below that share
    the scatter is taken to stay as it was fitted. If its breakdown point is unknown, a
    warning says so.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant

    Returns
    -------
    share : float
        At most 1/2, which it reaches when the maximal depth at 2 delta is 1.

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import breakdown_point
    >>> X = [[0], [1], [2], [3]]
    >>> [round(breakdown_point(RobustHalfspaceDepth(r).fit(X)), 3) for r in (0, 0.3)]
    [0.333, 0.5]
    """
    fitted = halfspace_depth(depth)
    most = fitted.units.breakdown if fitted.radius > 0 else 1.0
    if most is None:
        warn(
            "The breakdown point of this scatter is unknown, so the result holds only "
            "while the scatter stays as it is. AffineInvariant(scatter='mcd') has one."
        )
    elif most == 0:
        return 0.0
    medians = MedianSearch(fitted.search, Workers(depth.n_jobs))
    highest = cache(lambda radius: _deepest(medians, radius).score)

    def surplus(share: float) -> float:
        return highest(fitted.radius / (1 - share)) - share / (1 - share)

    return min(float(brentq(surplus, 0, 0.5, xtol=medians.gain)), most or 1)


def _deepest(medians: MedianSearch, radius: float) -> cutting.Maximum:
    best = medians.find(radius)
    if not best.converged:
        warn(
            f"The search for the median stopped after {cutting.MAX_ROUNDS} rounds, so "
            "a slightly deeper point may exist. Fewer features would help.",
            ConvergenceWarning,
        )
    return best


def _check_outlinable(depth: Any) -> HalfspaceDepth:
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
    if d > 1 and len(span(fitted.search)) < d:
        raise ValueError(
            "The sample is flat (collinear or coplanar), so its Tukey regions have no "
            "interior. Use delta > 0, or drop the redundant feature."
        )
    return fitted


def _region(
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
