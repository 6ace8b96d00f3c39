"""Regions by the share of the sample that they hold, and the bagplot's numbers.

The central region that covers a share p of n rows is the level set at the depth of
the ceil(p n)-th deepest row. With weights it is the first, from the deepest outward, at
which the rows hold that share of the mass.

The bagplot (Rousseeuw, Ruts and Tukey, 1999) starts from the median m, and from the
*bag* B, which is the central region for p = 1/2. The *fence* is m + factor (B - m).
Rows beyond it are outliers, and the *loop* is the convex hull of B and the other rows.
"""

from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._depths.fitted import FittedDepth
from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from .._runtime.masses import Chosen, RandomRows, mean_one, weighted_order
from .._runtime.warning import warn
from ._guards import check_outlinable, uses_cutting_planes
from ._hull import convex_hull
from ._levels import Region, level_set
from ._median import median

# The most rows whose depths are computed to turn a coverage into a level.
MAX_RANKED_ROWS = 5000
# A search errs upward, so a level lies at least this share below the last row's depth.
MIN_LEVEL_MARGIN = 1e-4
# It lies at most this share below, so that the region stays close around that row.
MAX_LEVEL_MARGIN = 2e-3
# A column is heavily tied if one value fills more than this share of it.
TIED_SHARE = 0.25
# With such a column, a greater share of outliers than this is put down to the ties.
PLAUSIBLE_OUTLIER_SHARE = 0.1


class Bag(NamedTuple):
    """The numbers of a bagplot, from `bag`.

    Attributes
    ----------
    median : ndarray of shape (n_features,)
    bag : Region
        The central region that holds half the sample.
    loop : Region
        The convex hull of the bag and of all rows that are not outliers. Its level is
        the least depth within it.
    outliers : ndarray of int
        The positions of the outliers among the rows that were fitted.

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.regions import bag
    >>> found = bag(RobustHalfspaceDepth(0).fit([[1], [2], [3], [4], [5], [40]]))
    >>> found.loop.vertices.ravel(), found.outliers
    (array([1., 5.]), array([5]))
    """

    median: Array
    bag: Region
    loop: Region
    outliers: Array


def central_region(depth: BaseDepth, coverage: float) -> Region:
    """The smallest level set that holds this share of the sample; at most 3 features.

    With weights, the share is of their total. It holds more where depths tie: at
    ``delta=0``, at depth 1, and for repeated rows.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant
    coverage : float in (0, 1]
        Of more than 5000 rows, it is met on a random 5000.

    Returns
    -------
    region : Region

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import AffineInvariant
    >>> from drhd.regions import central_region
    >>> X = np.random.default_rng(0).standard_normal((100, 2))
    >>> int(central_region(AffineInvariant().fit(X), 0.5).contains(X).sum())
    50
    """
    check_outlinable(depth)
    coverage = validation.check_share(coverage, "coverage")
    (level,) = central_levels(depth, [coverage])
    return level_set(depth, level)


def rows_to_rank(fitted: FittedDepth, needs_all: bool) -> Chosen:
    """Rows that stand for the sample, or with `needs_all` all of its own."""
    every = Chosen(np.arange(len(fitted.sample)), mean_one(fitted.masses))
    every = every.where(weighted_order(fitted.sample, every.masses, seed=0))
    return RandomRows(every, seed=0).first(None if needs_all else MAX_RANKED_ROWS)


def central_levels(depth: BaseDepth, coverages: list[float]) -> list[float]:
    """The level of the central region for each coverage."""
    fitted = halfspace_depth(depth)
    # A subsample would miss the least deep row.
    positions, masses = rows_to_rank(fitted, needs_all=max(coverages) == 1)
    if masses is None:
        masses = np.ones(len(positions))

    depths = fitted.depths(fitted.sample[positions], workers_of(depth))
    deepest_first = np.argsort(-depths)
    held = np.cumsum(masses[deepest_first])
    # The 0 at the end is the first depth outside a region that holds every row.
    descending = np.append(depths[deepest_first], 0)

    # Rounding must not lift a whole number of rows to the next one.
    last = np.searchsorted(held, np.multiply(coverages, held[-1] * (1 - ROUNDING)))
    last_inside = descending[last]
    first_outside = descending[last + 1]
    if fitted.radius == 0:  # Tukey's depths are exact, and need no margin
        return last_inside.tolist()

    # The level lies halfway between the two, as far as the margin's limits allow.
    half_gap = (1 - first_outside / last_inside) / 2
    margin = np.clip(half_gap, MIN_LEVEL_MARGIN, MAX_LEVEL_MARGIN)
    levels = last_inside * (1 - margin)
    levels[last_inside == 1] = 1  # which is exact too
    return levels.tolist()


@uses_cutting_planes
def bag(depth: BaseDepth, *, factor: float = 3.0) -> Bag:
    """The bagplot of Rousseeuw, Ruts and Tukey (1999), for at most 3 features.

    The bag is the central region that holds half the sample. Enlarged about the median
    it is the fence, and the rows beyond that are the outliers. Heavy ties, as in counts
    or ratings, flatten the bag and make ordinary rows outliers, which gets a warning.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant
    factor : float, default=3.0
        The enlargement. With 3, the share of normal rows in the plane that are called
        outliers is about 7% of 10 rows, 2.5% of 20, 1% of 50 and 0.3% of 1000.

    Returns
    -------
    median, bag, loop, outliers
        See `Bag`.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import AffineInvariant
    >>> from drhd.regions import bag
    >>> X = np.random.default_rng(0).standard_normal((100, 2))
    >>> X[17] = 9, 0
    >>> bag(AffineInvariant().fit(X)).outliers
    array([17])
    """
    fitted = check_outlinable(depth)
    if not (isinstance(factor, Real) and 1 <= float(factor) < np.inf):
        raise ValueError(f"factor must be a number of at least 1; got {factor!r}.")
    sample = fitted.sample
    n, d = sample.shape

    centre, max_depth = median(depth)
    validation.check_enough_rows(n, d + 2, "A bag")
    (level,) = central_levels(depth, [0.5])
    bag_region = level_set(depth, min(level, max_depth))

    # A row is within the fence if shrinking toward the median takes it into the bag.
    shrunk = centre + (sample - centre) / factor
    is_inlier = bag_region.contains(shrunk)
    outliers = np.flatnonzero(~is_inlier)
    if _ties_explain_outliers(sample, bag_region, len(outliers)):
        warn(
            f"Ties have flattened the bag, so {len(outliers)} of {n} rows lie "
            "beyond its fence, though they may be ordinary. Add jitter of one step to "
            "the tied columns, or find outliers with DepthOutlierDetector."
        )

    enclosed = np.vstack([centre, bag_region.vertices, sample[is_inlier]])
    loop = convex_hull(depth, enclosed, bag_region.level)
    # The depth is quasi-concave, so its least value on the loop is at a vertex.
    vertex_depths = fitted.depths(loop.vertices, workers_of(depth))
    loop = replace(loop, level=float(vertex_depths.min()))
    positions = np.flatnonzero(depth._were_stored())
    return Bag(centre, bag_region, loop, positions[outliers])


def _ties_explain_outliers(sample: Array, bag_region: Region, n_outliers: int) -> bool:
    """Whether the bag is flat, or has many outliers and a heavily tied column."""
    if n_outliers == 0:
        return False
    if bag_region.volume == 0:
        return True

    n = len(sample)
    largest_tie = max(_largest_tie(column) for column in sample.T)
    is_heavily_tied = largest_tie > max(TIED_SHARE * n, 2)
    return is_heavily_tied and n_outliers > PLAUSIBLE_OUTLIER_SHARE * n


def _largest_tie(column: Array) -> int:
    """How often the commonest value occurs."""
    _, counts = np.unique(column, return_counts=True)
    return int(counts.max())
