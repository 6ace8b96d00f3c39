"""Regions by the share of the sample that they hold, and the bagplot's numbers."""

from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._estimators import validation
from .._estimators.base import workers_of
from .._estimators.base_depth import BaseDepth, halfspace_depth
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from .._runtime.seeding import shuffled
from .._runtime.warning import warn
from ._levels import Region, check_outlinable, geometric, hull_of, outline
from ._median import median

# Rows whose depths turn a coverage into a level.
RANKED_ROWS = 5000
# A search errs upward, so the level lies between these shares below a row's depth.
LEAST_MARGIN, MOST_MARGIN = 1e-4, 2e-3
# Where one value fills this share of a column, so many outliers are put down to it.
TIED_SHARE, MANY_OUTLIERS = 0.25, 0.1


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

    It holds more where depths tie: at ``delta=0``, at depth 1, and for repeated rows.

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
    return outline(
        depth, levels_for(depth, [validation.check_share(coverage, "coverage")])[0]
    )


def levels_for(depth: BaseDepth, coverages: list[float]) -> list[float]:
    """The level of the central region for each coverage."""
    fitted = halfspace_depth(depth)
    rows = shuffled(fitted.sample, 0)[: None if max(coverages) == 1 else RANKED_ROWS]
    falling = np.append(np.sort(fitted.depths(rows, workers_of(depth)))[::-1], 0)
    counts = np.ceil(np.multiply(coverages, len(rows) * (1 - ROUNDING))).astype(int)
    last, following = falling[counts - 1], falling[counts]
    margin = np.clip((1 - following / last) / 2, LEAST_MARGIN, MOST_MARGIN)
    is_exact = (last == 1) | (fitted.radius == 0)
    return np.where(is_exact, last, last * (1 - margin)).tolist()


@geometric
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
    sample, (centre, highest) = fitted.sample, median(depth)
    validation.check_enough_rows(len(sample), sample.shape[1] + 2, "A bag")
    half = outline(depth, min(levels_for(depth, [0.5])[0], highest))
    is_inside = half.contains(centre + (sample - centre) / factor)
    _warn_of_ties(sample, half, np.count_nonzero(~is_inside))
    loop = hull_of(
        depth, np.vstack([centre, half.vertices, sample[is_inside]]), half.level
    )
    # The depth is quasi-concave, so its least value on the loop is at a vertex.
    least = float(fitted.depths(loop.vertices, workers_of(depth)).min())
    return Bag(centre, half, replace(loop, level=least), np.flatnonzero(~is_inside))


def _warn_of_ties(sample: Array, half: Region, outliers: int) -> None:
    copies = max(np.unique(column, return_counts=True)[1].max() for column in sample.T)
    is_tied = copies > max(TIED_SHARE * len(sample), 2)
    if outliers and (
        half.volume == 0 or (is_tied and outliers > MANY_OUTLIERS * len(sample))
    ):
        warn(
            f"Ties have flattened the bag, so {outliers} of {len(sample)} rows lie "
            "beyond its fence, though they may be ordinary. Add jitter of one step to "
            "the tied columns, or find outliers with DepthOutlierDetector."
        )
