"""Statistics that rest on depth ranks: a trimmed mean, and a two-sample test."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from ._depths.halfspace import HalfspaceDepth
from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.base_depth import BaseDepth, halfspace_depth
from ._projection.frame import typical
from ._runtime.arrays import Array, norm
from ._runtime.blocks import Workers
from ._runtime.limits import ROUNDING
from ._scatter.estimate import standardise
from ._two_samples import Pooled

__all__ = ["TwoSampleResult", "trimmed_mean", "two_sample_test"]

_STATISTICS = ("location", "scale", "tails")
_MAX_RESAMPLES = 10**6
# Seconds after which a progress bar shows.
_PATIENCE = 15.0
# Rows that one block of permutations scores.
_BLOCK_ROWS = 5000
# A row is far at so many times the step from the median distance to this quantile, on
# a log scale. Fewer than one normal row in 100,000 is, and a heavy tail widens it.
_FAR_STEPS, _FAR_QUANTILE = 3, 0.9
# Up to this share of far rows hardly skews the ranks of the others.
_FEW_FAR = 0.05


class _Outcome(NamedTuple):
    statistic: float
    pvalue: float


class TwoSampleResult(_Outcome):
    """The result of `two_sample_test`, which unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic : float
    pvalue : float
    pvalues : dict
        The p-value that each of "location", "scale" and "tails" has alone. They tell
        which difference was found. Unlike `pvalue`, they do not allow for three tries.

    Examples
    --------
    >>> from drhd.stats import two_sample_test
    >>> X, Y = [[0], [1], [2], [3]], [[10], [11], [12], [13]]
    >>> two_sample_test(X, Y, alternative="location", n_resamples=9)
    TwoSampleResult(statistic=1.0, pvalue=0.1)
    """

    pvalues: dict[str, float]


def trimmed_mean(depth: BaseDepth, proportion: float = 0.1) -> Array:
    """The mean of the sample without its least deep rows, in any dimension.

    A group of far rows can be deep among one another. Such rows go first, and the rest
    are then ranked without them.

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
    rows, workers = fitted.sample, workers_of(depth)
    kept = len(rows) - min(int(proportion * len(rows) * (1 + ROUNDING)), len(rows) - 1)
    if kept == len(rows):
        return np.full(kept, 1 / kept) @ rows
    weights = _deepest(fitted.depths(rows, workers), kept)
    # Far rows can mask themselves in a scatter, but not in their own columns.
    for distances in fitted.distances(rows), norm(standardise(rows)[0]):
        is_far = _is_far(distances, kept)
        if weights[is_far].any() or is_far.mean() > _FEW_FAR:
            settings, rows = fitted.search.settings, rows[~is_far]
            near = HalfspaceDepth(rows, fitted.metric, fitted.radius, settings)
            return _deepest(near.depths(rows, workers), kept) @ rows
    return weights @ rows


def _deepest(depths: Array, count: int) -> Array:
    """Equal weights on the `count` deepest rows. Those that tie at the cut share."""
    cut = np.partition(depths, -count)[-count]
    is_tied = np.abs(depths - cut) <= ROUNDING * cut
    weights = 1.0 * ((depths > cut) & ~is_tied)
    weights[is_tied] = (count - weights.sum()) / is_tied.sum()
    return weights / count


def _is_far(distances: Array, count: int) -> Array:
    """Which rows stay outside a fence that grows from the `count` nearest."""
    fence = np.partition(distances, count - 1)[count - 1] or np.inf
    while (near := distances[distances <= fence]).any():
        middle = typical(near)
        with np.errstate(over="ignore"):
            step = np.float64(typical(near, _FAR_QUANTILE)) / middle
            # Few rows tell the step only roughly.
            wider = middle * (step * np.exp(len(near) ** -0.5)) ** _FAR_STEPS
        if wider <= fence:
            break
        fence = wider
    return distances > fence


def two_sample_test(
    X: Any,
    Y: Any,
    *,
    alternative: str = "any",
    depth: Any = None,
    n_resamples: int = 199,
    block_size: int | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> TwoSampleResult:
    """Test whether two samples come from one law, by permuting their depth ranks.

    Let Q(X, Y) be the share of pairs in which a row of Y is deeper in X than a row of X
    is without itself, with ties as half. It is about 1/2 if the laws are the same::

        location = 1 - Q(X, Y) - Q(Y, X)        scale = |Q(X, Y) - Q(Y, X)|

    Ranks cannot see how far out a few rows are, so there is a third statistic::

        tails = the mean over all rows of (log depth in X - log depth in Y)^2

    Each permutation refits the depth. So if the rows are independent, the p-value is
    at most a with a probability of at most a, whatever the law and its ties. Rows that
    follow one another in time need `block_size`. A run that lasts more than 15 seconds
    shows a progress bar, if tqdm is installed.

    Parameters
    ----------
    X, Y : array-like of shape (n_samples, n_features) or (n_samples,)
        At least 3 rows each. For a `KernelDepth`, whatever its metric takes.
    alternative : {"any", "location", "scale", "tails"}, default="any"
        "any" takes the greatest of the three statistics, each in standard deviations
        above its mean over the permutations.
    depth : RobustHalfspaceDepth, AffineInvariant or KernelDepth, optional
        An unfitted estimator, which is cloned. The default is the depth at a radius of
        0.3 after dividing each column by its robust scale in both samples together, so
        it does not depend on the columns' units. For speed it tries only the axes and
        the directions of 100 rows.
    n_resamples : int, default=199
        The least p-value is ``1 / (n_resamples + 1)``.
    block_size : int, optional
        Permute runs of at least so many consecutive rows, in place of single rows. The
        level holds if a run outlasts the dependence between rows. Each sample must hold
        two runs, and the test has little power with fewer than five.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int or None, default=None
        Workers for the permutations, as in joblib. The result does not depend on it.

    Returns
    -------
    result : TwoSampleResult

    Examples
    --------
    >>> import numpy as np
    >>> from drhd.stats import two_sample_test
    >>> X, Y = np.random.default_rng(0).standard_normal((2, 30, 2))
    >>> two_sample_test(X, 3 * Y, n_resamples=19).pvalue
    0.05
    """
    validation.check_choice(alternative, "alternative", ("any", *_STATISTICS))
    count = validation.check_count(n_resamples, "n_resamples", 1, _MAX_RESAMPLES)
    workers = Workers(n_jobs, patience=_PATIENCE)
    validation.check_workers(workers)
    seed = validation.check_seed(random_state)
    pooled = Pooled(X, Y, depth, seed)
    runs = _runs(pooled.size, len(pooled.rows) - pooled.size, block_size)
    size = _BLOCK_ROWS // len(pooled.rows)
    (found,) = workers.map(
        _statistics, pooled, np.arange(count + 1), runs, seed, size=size
    )
    statistics = dict(zip(_STATISTICS, found.T, strict=True))
    pvalues = {name: _pvalue(values) for name, values in statistics.items()}
    # The observed split counts like any other here, which keeps the test exact.
    spreads = np.maximum(found.std(axis=0), ROUNDING)
    statistics["any"] = ((found - found.mean(axis=0)) / spreads).max(axis=1)
    chosen = statistics[alternative]
    result = TwoSampleResult(float(chosen[0]), _pvalue(chosen))
    result.pvalues = pvalues
    return result


def _pvalue(statistics: Array) -> float:
    """The share of the splits that are as extreme as the first."""
    return float(np.mean(statistics >= statistics[0] - ROUNDING))


def _runs(n: int, m: int, block_size: Any) -> Array:
    """The number of each row's run, among n rows and then m."""
    most = min(n, m) // 2
    size = 1 if block_size is None else validation.check_count(block_size, "block_size")
    if size > most:
        raise ValueError(
            f"Each sample must hold two runs, but one has {min(n, m)} rows. Use a "
            f"block_size of at most {most}, or longer samples; got {size}."
        )
    first, second = (np.arange(rows) * (rows // size) // rows for rows in (n, m))
    return np.concatenate([first, n // size + second])


def _statistics(pooled: Pooled, numbers: Array, runs: Array, seed: int) -> tuple[Array]:
    """The statistics of these permutations. Number 0 is the observed split."""
    found = np.empty((len(numbers), len(_STATISTICS)))
    for row, number in zip(found, numbers, strict=True):
        is_first = np.arange(runs[-1] + 1) < runs[pooled.size]
        if number:
            is_first = np.random.default_rng([seed, number]).permutation(is_first)
        is_first = is_first[runs]
        depths = pooled.depths(is_first)
        forth, back = _quality(depths[0], ~is_first), _quality(depths[1], is_first)
        # Tukey's depth is 0 outside the hull, which counts as half the least other one.
        logs = np.log(np.maximum(depths, depths[depths > 0].min(initial=1) / 2))
        row[:] = 1 - forth - back, abs(forth - back), np.mean((logs[0] - logs[1]) ** 2)
    return (found,)


def _quality(depths: Array, is_other: Array) -> float:
    """Q, by the Mann-Whitney count of the other sample's ranks."""
    m = np.count_nonzero(is_other)
    deeper = rankdata(depths)[is_other].sum() - m * (m + 1) / 2
    return float(deeper / (m * (len(depths) - m)))
