"""Statistics that rest on depth ranks: a trimmed mean, and a two-sample test.

A depth orders the rows from the centre outward, in any dimension. The trimmed mean
averages the rows that come first in that order. The test asks whether the rows of one
sample come later in the other's order than its own rows do. Its docstring gives the
three statistics, whose null law comes from permuting the rows between the samples.
"""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from ._estimators import validation
from ._estimators.base import workers_of
from ._estimators.base_depth import BaseDepth, halfspace_depth
from ._projection.frame import typical
from ._runtime.arrays import Array, norm
from ._runtime.blocks import Workers
from ._runtime.limits import ROUNDING
from ._runtime.masses import mean_one, resample
from ._scatter.fence import admitted
from ._scatter.units import standardise
from ._two_samples import PooledSamples

__all__ = ["TwoSampleResult", "trimmed_mean", "two_sample_test"]

# On a log scale, one step goes from the median distance to this quantile of them.
_STEP_QUANTILE = 0.9
# A row is far if it lies more steps than this beyond the median distance. Fewer than
# one normal row in 100,000 does, and a heavy tail lengthens the step.
_STEPS_TO_FENCE = 3
# Up to this share of far rows hardly skews the ranks of the others.
_HARMLESS_FAR_SHARE = 0.05

# A greater `n_resamples` is taken for a mistake, since each one refits two depths.
_MAX_RESAMPLES = 10**6
# Seconds after which a progress bar shows.
_BAR_DELAY = 15.0
# Rows that one block of permutations scores.
_ROWS_PER_BLOCK = 5000


class _Statistics(NamedTuple):
    """The statistics of one split of the pooled rows."""

    location: float
    scale: float
    tails: float


class _Outcome(NamedTuple):
    """The part of a `TwoSampleResult` that unpacks."""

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
        The share of all rows to leave out, rounded down to whole rows; with weights,
        the exact share of their total. In one dimension that is both tails together.
        Rows that tie at the cut share a weight.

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
    rows = fitted.sample
    workers = workers_of(depth)
    masses = mean_one(fitted.masses)

    n = len(rows)
    if masses is None:
        masses = np.ones(n)
        # Rounding must not lower a whole number of rows to the one before.
        kept_mass: float = max(n - int(proportion * n * (1 + ROUNDING)), 1)
    else:
        kept_mass = (1 - proportion) * n
    if kept_mass == n:
        return (masses / n) @ rows

    weights = _trimming_weights(fitted.depths(rows, workers), masses, kept_mass)

    # Far rows can mask themselves in a scatter, but not in their own columns.
    scatter_distances = fitted.distances(rows)
    column_distances = norm(standardise(rows).rows)
    for distances in (scatter_distances, column_distances):
        is_far = _is_far(distances, masses, kept_mass)
        far_share = np.average(is_far, weights=masses)
        if weights[is_far].any() or far_share > _HARMLESS_FAR_SHARE:
            near = fitted.rewhitened(~is_far, fitted.metric)
            depths = near.depths(near.sample, workers)
            return _trimming_weights(depths, masses[~is_far], kept_mass) @ near.sample
    return weights @ rows


def _edge(values: Array, masses: Array, mass: float) -> float:
    """The least value up to which the rows hold this `mass`."""
    order = np.argsort(values)
    held = np.cumsum(masses[order])
    return values[order[np.searchsorted(held[:-1], mass * (1 - ROUNDING))]]


def _trimming_weights(depths: Array, masses: Array, kept_mass: float) -> Array:
    """Weights on the deepest rows that hold `kept_mass`. Those at the cut share."""
    cut = -_edge(-depths, masses, kept_mass)
    is_tied = np.abs(depths - cut) <= ROUNDING * cut
    is_deeper = (depths > cut) & ~is_tied
    mass_left = kept_mass - masses[is_deeper].sum()

    weights = np.where(is_deeper, masses, 0)
    weights[is_tied] = masses[is_tied] * mass_left / masses[is_tied].sum()
    return weights / kept_mass


def _is_far(distances: Array, masses: Array, kept_mass: float) -> Array:
    """Which rows stay outside a fence that grows from the nearest `kept_mass`."""
    edge = _edge(distances, masses, kept_mass)
    order = np.argsort(distances)
    increasing = distances[order[resample(masses[order])]]
    n_near = max(int(np.searchsorted(increasing, edge, side="right")), 1)
    if increasing[n_near - 1] == 0:  # the nearest rows give no scale, so none is far
        return np.zeros(len(distances), dtype=bool)
    inside = admitted(increasing, n_near, _fence_around)
    return distances > max(edge, inside[-1], _fence_around(inside))


def _fence_around(distances: Array) -> float:
    """The distance beyond which a row is far from the rows at these `distances`."""
    median = typical(distances)
    upper_quantile = np.float64(typical(distances, _STEP_QUANTILE))
    # Few rows tell the step only roughly, so they get a longer one.
    allowance = np.exp(len(distances) ** -0.5)
    with np.errstate(over="ignore"):
        step = upper_quantile / median * allowance
        return median * step**_STEPS_TO_FENCE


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
    validation.check_choice(alternative, "alternative", ("any", *_Statistics._fields))
    n_resamples = validation.check_count(n_resamples, "n_resamples", 1, _MAX_RESAMPLES)
    workers = Workers(n_jobs, bar_delay=_BAR_DELAY)
    validation.check_workers(workers)
    seed = validation.check_seed(random_state)
    pooled = PooledSamples(X, Y, depth, seed)
    runs = _cut_into_runs(pooled, block_size)

    # The table has a row for each split, and a column for each statistic.
    splits = np.arange(n_resamples + 1)
    size = _ROWS_PER_BLOCK // len(pooled.rows)
    (table,) = workers.map(_statistics_table, pooled, splits, runs, seed, size=size)
    columns = dict(zip(_Statistics._fields, table.T, strict=True))

    chosen = _greatest_z_score(table) if alternative == "any" else columns[alternative]
    result = TwoSampleResult(statistic=float(chosen[0]), pvalue=_pvalue(chosen))
    result.pvalues = {name: _pvalue(column) for name, column in columns.items()}
    return result


def _greatest_z_score(table: Array) -> Array:
    """Each split's greatest statistic, in standard deviations above its mean."""
    # The observed split counts like any other here, which keeps the test exact.
    deviations = np.maximum(table.std(axis=0), ROUNDING)
    z_scores = (table - table.mean(axis=0)) / deviations
    return z_scores.max(axis=1)


def _pvalue(statistics: Array) -> float:
    """The share of the splits that are as extreme as the first, the observed one."""
    observed = statistics[0]
    return float(np.mean(statistics >= observed - ROUNDING))


def _cut_into_runs(pooled: PooledSamples, block_size: Any) -> Array:
    """For each pooled row, the number of the run with which it is permuted.

    Each sample is cut into as many runs of `block_size` as it holds, and the rows that
    are left over are spread evenly among them.
    """
    run_length = 1
    if block_size is not None:
        run_length = validation.check_count(block_size, "block_size")

    n_first = pooled.n_first
    n_second = len(pooled.rows) - n_first
    n_shorter = min(n_first, n_second)
    if run_length > n_shorter // 2:
        raise ValueError(
            f"Each sample must hold two runs, but one has {n_shorter} rows. Use a "
            f"block_size of at most {n_shorter // 2}, or longer samples; got "
            f"{run_length}."
        )

    n_first_runs = n_first // run_length
    n_second_runs = n_second // run_length
    first_runs = np.arange(n_first) * n_first_runs // n_first
    second_runs = np.arange(n_second) * n_second_runs // n_second
    return np.concatenate([first_runs, n_first_runs + second_runs])


def _statistics_table(
    pooled: PooledSamples, splits: Array, runs: Array, seed: int
) -> tuple[Array]:
    """The statistics (n_splits, 3) of the splits with these numbers.

    Number 0 is the observed split. Any other seeds its own permutation of the runs, so
    the result does not depend on how the splits are shared among workers.
    """
    n_runs = runs[-1] + 1
    n_first_runs = runs[pooled.n_first]
    observed = np.arange(n_runs) < n_first_runs

    table = []
    for split in splits:
        if split == 0:
            is_first_run = observed
        else:
            is_first_run = np.random.default_rng([seed, split]).permutation(observed)
        table.append(_statistics(pooled, is_first_run[runs]))
    return (np.array(table),)


def _statistics(pooled: PooledSamples, is_first: Array) -> _Statistics:
    """The statistics when the rows with `is_first` are X, and the others are Y."""
    depths = pooled.depths(is_first)
    depths_in_x, depths_in_y = depths
    q_xy = _share_deeper(depths_in_x, is_other=~is_first)
    q_yx = _share_deeper(depths_in_y, is_other=is_first)

    # Tukey's depth is 0 outside the hull, which counts as half the least other one.
    floor = depths[depths > 0].min(initial=1) / 2
    logs_in_x, logs_in_y = np.log(np.maximum(depths, floor))

    return _Statistics(
        location=1 - q_xy - q_yx,
        scale=abs(q_xy - q_yx),
        tails=np.mean((logs_in_x - logs_in_y) ** 2),
    )


def _share_deeper(depths: Array, is_other: Array) -> float:
    """Q: the share of pairs in which the other sample's row is deeper than a member."""
    n_others = np.count_nonzero(is_other)
    n_members = len(depths) - n_others
    # This is the Mann-Whitney count, in which a tie is half a pair.
    rank_sum = rankdata(depths)[is_other].sum()
    n_deeper = rank_sum - n_others * (n_others + 1) / 2
    return float(n_deeper / (n_others * n_members))
