"""Statistics that rest on depth ranks: a trimmed mean, and a two-sample test."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.base_depth import BaseDepth, halfspace_depth
from ._estimators.two_samples import Pooled
from ._runtime.arrays import Array
from ._runtime.blocks import Workers
from ._runtime.limits import ROUNDING

__all__ = ["TwoSampleResult", "trimmed_mean", "two_sample_test"]

_ALTERNATIVES = ("any", "location", "scale")
_MAX_RESAMPLES = 10**6
# Seconds after which a progress bar shows.
_PATIENCE = 15.0
# Rows that one block of permutations scores.
_BLOCK_ROWS = 5000


class TwoSampleResult(NamedTuple):
    """The result of `two_sample_test`.

    Attributes
    ----------
    statistic : float
    pvalue : float

    Examples
    --------
    >>> from drhd.stats import two_sample_test
    >>> X, Y = [[0], [1], [2], [3]], [[10], [11], [12], [13]]
    >>> two_sample_test(X, Y, alternative="location", n_resamples=9)
    TwoSampleResult(statistic=1.0, pvalue=0.1)
    """

    statistic: float
    pvalue: float


def trimmed_mean(depth: BaseDepth, proportion: float = 0.1) -> Array:
    """The mean of the sample without its least deep rows, in any dimension.

    Parameters
    ----------
    depth : fitted RobustHalfspaceDepth or AffineInvariant
    proportion : float in [0, 1), default=0.1
        The share of all rows to leave out, rounded down to whole rows. In one
        dimension that is both tails together. Rows that tie at the cut share a weight.

    Returns
    -------
    mean : ndarray of shape (n_features,)

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth
    >>> from drhd.stats import trimmed_mean
    >>> X = [[0, 0], [0, 2], [2, 0], [2, 2], [90, 1]]
    >>> trimmed_mean(RobustHalfspaceDepth().fit(X), 0.2)
    array([1., 1.])
    """
    fitted = halfspace_depth(depth)
    if not (isinstance(proportion, Real) and 0 <= float(proportion) < 1):
        raise ValueError(f"proportion must be a number in [0, 1); got {proportion!r}.")
    n = len(fitted.sample)
    dropped = min(int(proportion * n * (1 + ROUNDING)), n - 1)
    depths = fitted.depths(fitted.sample, workers_of(depth)) if dropped else np.ones(n)
    cut = np.partition(depths, dropped)[dropped]
    is_tied = np.abs(depths - cut) <= ROUNDING * cut
    weights = 1.0 * ((depths > cut) & ~is_tied)
    weights[is_tied] = (n - dropped - weights.sum()) / is_tied.sum()
    return (weights / weights.sum()) @ fitted.sample


def two_sample_test(
    X: Any,
    Y: Any,
    *,
    alternative: str = "any",
    depth: Any = None,
    n_resamples: int = 199,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> TwoSampleResult:
    """Test whether two samples come from one law, by permuting their depth ranks.

    Let Q(X, Y) be the share of pairs in which a row of Y is deeper in X than a row of X
    is without itself, with ties as half. It is about 1/2 if the laws are the same::

        location = 1 - Q(X, Y) - Q(Y, X)        scale = |Q(X, Y) - Q(Y, X)|

    Each permutation refits the depth. So if the rows are exchangeable, the p-value is
    at most a with a probability of at most a, whatever the law and its ties. A run that
    lasts more than 15 seconds shows a progress bar, if tqdm is installed.

    Parameters
    ----------
    X, Y : array-like of shape (n_samples, n_features)
        At least 3 rows each. For a `KernelDepth`, whatever its metric takes.
    alternative : {"any", "location", "scale"}, default="any"
        "any" takes the greater of the two statistics, each in standard deviations above
        its mean over the permutations.
    depth : RobustHalfspaceDepth, AffineInvariant or KernelDepth, optional
        An unfitted estimator, which is cloned. The default is the depth at a radius of
        0.3 after dividing each column by its robust scale in both samples together, so
        it does not depend on the columns' units. For speed it tries only the axes and
        the directions of 100 rows.
    n_resamples : int, default=199
        The least p-value is ``1 / (n_resamples + 1)``.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int or None, default=None
        Workers for the permutations, as in joblib. The result does not depend on it.

    Returns
    -------
    statistic, pvalue : float

    Examples
    --------
    >>> import numpy as np
    >>> from drhd.stats import two_sample_test
    >>> X, Y = np.random.default_rng(0).standard_normal((2, 30, 2))
    >>> two_sample_test(X, 3 * Y, n_resamples=19).pvalue
    0.05
    """
    validation.check_choice(alternative, "alternative", _ALTERNATIVES)
    count = validation.check_count(n_resamples, "n_resamples", 1, _MAX_RESAMPLES)
    workers = Workers(n_jobs, patience=_PATIENCE)
    validation.check_workers(workers)
    seed = validation.check_seed(random_state)
    pooled = Pooled(X, Y, depth, seed)
    size = _BLOCK_ROWS // len(pooled.rows)
    (found,) = workers.map(_statistics, pooled, np.arange(count + 1), seed, size=size)
    if alternative == "any":
        # The observed split counts like any other here, which keeps the test exact.
        spreads = np.maximum(found.std(axis=0), ROUNDING)
        statistics = ((found - found.mean(axis=0)) / spreads).max(axis=1)
    else:
        statistics = found[:, _ALTERNATIVES.index(alternative) - 1]
    as_extreme = statistics >= statistics[0] - ROUNDING
    return TwoSampleResult(float(statistics[0]), float(as_extreme.mean()))


def _statistics(pooled: Pooled, numbers: Array, seed: int) -> tuple[Array]:
    """(location, scale) for these permutations. Number 0 is the observed split."""
    found = np.empty((len(numbers), 2))
    for row, number in zip(found, numbers, strict=True):
        is_first = np.arange(len(pooled.rows)) < pooled.size
        if number:
            is_first = np.random.default_rng([seed, number]).permutation(is_first)
        in_first, in_second = pooled.depths(is_first)
        forth, back = _quality(in_first, ~is_first), _quality(in_second, is_first)
        row[:] = 1 - forth - back, abs(forth - back)
    return (found,)


def _quality(depths: Array, is_other: Array) -> float:
    """Q, by the Mann-Whitney count of the other sample's ranks."""
    m = np.count_nonzero(is_other)
    deeper = rankdata(depths)[is_other].sum() - m * (m + 1) / 2
    return float(deeper / (m * (len(depths) - m)))
