"""The deepest points, the radius that saturates a depth, and the breakdown point.

A median is a point of maximal depth. `_geometry.median` seeks one by cutting planes.

A query's *saturation radius* is the least delta at which its depth is 1. Where many
points have depth 1, the median is the one among them with the least such radius.

Let M(delta) be the maximal depth at the radius delta. The paper shows that the median
withstands any share of contamination below the root a of::

    M(delta / (1 - a)) = a / (1 - a)

Since M is at most 1, that root is at most 1/2.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from numpy.typing import ArrayLike
from scipy.optimize import brentq
from sklearn.exceptions import ConvergenceWarning

from .._depths.halfspace import HalfspaceDepth
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._exact import saturation
from .._geometry import cutting
from .._geometry.median import MedianSearch
from .._projection.frame import fit_frame
from .._runtime.arrays import Array
from .._runtime.blocks import Workers
from .._runtime.warning import warn
from ._guards import check_outlinable, uses_cutting_planes
from ._levels import Region, depth_region, region_from_outline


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


@uses_cutting_planes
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
    search = MedianSearch(fitted.search, Workers(depth.n_jobs))
    deepest = _find_deepest(search, fitted.radius)
    (point,) = fitted.user_points(deepest.point[None])

    # Going to the user's coordinates rounds the point, so it is scored again.
    (standard_point,) = fitted.units.enter(point[None])
    thorough_depth = search.depth(standard_point, fitted.radius)
    (usual_depth,) = fitted.depths(point[None], Workers())

    # Every search errs upward, so the lowest result is the truest. But Tukey's depth
    # can jump up where `user_points` moves the point onto a row or a tied value.
    estimates = [thorough_depth, float(usual_depth)]
    if fitted.radius > 0:
        estimates.append(deepest.score)
    return Median(point, min(estimates))


@uses_cutting_planes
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
    fitted = check_outlinable(depth)
    point, max_depth = median(depth)
    if max_depth == 1 or depth.delta_ == 0:
        region = depth_region(depth, max_depth)
        if not region.is_empty:
            return region

    frame = fit_frame(fitted.search.sample.rows, fitted.radius)
    (point_in_frame,) = frame.enter(fitted.units.enter(point[None]))
    outline = cutting.single_point(point_in_frame)
    region = region_from_outline(depth, max_depth, frame, outline)
    # The way through the frame and back has rounded the point.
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
    fitted = halfspace_depth(depth).measured
    Z = validation.check_queries(depth, Z)
    size = saturation.block_size(fitted.search.sample)
    (radii,) = fitted.run(HalfspaceDepth.saturation, Z, workers_of(depth), size=size)
    return radii


@uses_cutting_planes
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
    if fitted.radius == 0:  # Tukey's depth does not depend on the scatter
        return _breakdown_with_fixed_scatter(depth)

    scatter_breakdown = fitted.units.breakdown
    if scatter_breakdown is None:
        warn(
            "The breakdown point of this scatter is unknown, so the result holds only "
            "while the scatter stays as it is. AffineInvariant(scatter='mcd') has one."
        )
        return _breakdown_with_fixed_scatter(depth)
    if scatter_breakdown == 0:
        return 0.0
    return min(_breakdown_with_fixed_scatter(depth), scatter_breakdown)


def _breakdown_with_fixed_scatter(depth: BaseDepth) -> float:
    """The share a that solves M(delta / (1 - a)) = a / (1 - a)."""
    fitted = halfspace_depth(depth)
    search = MedianSearch(fitted.search, Workers(depth.n_jobs))

    @cache  # at delta = 0 every share asks for the same radius
    def max_depth(radius: float) -> float:
        return _find_deepest(search, radius).score

    def surplus(share: float) -> float:
        return max_depth(fitted.radius / (1 - share)) - share / (1 - share)

    return float(brentq(surplus, 0, 0.5, xtol=search.gain))


def _find_deepest(search: MedianSearch, radius: float) -> cutting.Maximum:
    """A median in standard coordinates, with a warning if the search was cut short."""
    deepest = search.find(radius)
    if not deepest.converged:
        warn(
            f"The search for the median stopped after {cutting.MAX_ROUNDS} rounds, so "
            "a slightly deeper point may exist. Fewer features would help.",
            ConvergenceWarning,
        )
    return deepest
