"""Rows that repeat one another, or stand for repeats, and so are hard to hold out."""

from collections.abc import Iterator

import numpy as np

from .._runtime.arrays import CACHE, Array, distinct_rows, dot, slices
from .._runtime.warning import warn
from .._scatter.marginals import POPULATION_ROWS

# Fewer distinct rows than this cannot show that a column is continuous.
MIN_DISTINCT_ROWS = 10
# A continuous column tells at least this share of the distinct rows apart.
TOLD_APART_SHARE = 0.9
# Its median step between values is more than this times the least, unlike a grid's.
UNEVEN_STEP_RATIO = 3
# Whole weights may count patterns if their mean is at least this, unlike a bootstrap's.
MIN_MEAN_COUNT = 3
# Distinct rows were merged if chance would give more pairs of equal ones than this.
CHANCE_REPEATS = 2


def mostly_copies(X: Array) -> bool:
    """Whether most rows have a copy, which continuous data does not have by chance."""
    if len(X) > POPULATION_ROWS:
        # A random sample would part the copies. One that is drawn by hash keeps them.
        order = np.argpartition(_row_hashes(X), POPULATION_ROWS)
        X = X[order[:POPULATION_ROWS]]

    distinct, index_of_row = distinct_rows(X)
    if len(distinct) < MIN_DISTINCT_ROWS:
        return False
    has_copy = np.bincount(index_of_row)[index_of_row] > 1
    if has_copy.mean() <= 0.5:
        return False
    return any(_is_continuous(column) for column in distinct.T)


def warn_if_table_of_counts(X: Array, weights: Array | None) -> None:
    """Warn if each row of X is a pattern of few values, and its weight is its count."""
    if weights is None or (weights % 1).any() or np.ptp(weights) == 0:
        return
    X = X[weights > 0]
    if np.mean(weights[weights > 0] / MIN_MEAN_COUNT) < 1 or len(X) > POPULATION_ROWS:
        return
    # In a sample of such columns, chance would have made some rows equal.
    if len(distinct_rows(X).rows) == len(X) and _expected_repeats(X) > CHANCE_REPEATS:
        warn(
            "The sample_weight seems to count how often each row occurred. But a row "
            "is held out with all its weight, so a common one is judged as if it had "
            "never been seen. Pass the repeated rows, as from numpy.repeat."
        )


def _expected_repeats(X: Array) -> float:
    """The number of pairs of equal rows, had the variables been shuffled one by one."""
    n = len(X)
    n_pairs = n * (n - 1) / 2
    for codes in _variables(X):
        counts = np.bincount(codes)
        n_pairs *= int(counts @ (counts - 1)) / max(n * (n - 1), 1)
    return n_pairs


def _variables(X: Array) -> Iterator[Array]:
    """The codes (n,) of each column, or of adjacent ones that exclude each other.

    The dummies of one category do so. Shuffled apart, they would make impossible rows.
    """
    variable = np.zeros(len(X), dtype=np.intp)
    for column in X.T:
        _, codes = np.unique(column, return_inverse=True)
        is_set = codes > 0
        if variable[is_set & ~np.isnan(column)].any():
            yield variable
            variable = np.zeros_like(variable)
        variable = np.where(is_set, variable.max() + codes, variable)
    yield variable


def _row_hashes(X: Array) -> Array:
    """A number (n,) for each row that looks random, but is equal for equal rows."""
    n, d = X.shape
    weights = np.cos(np.arange(d))
    keys = np.empty(n)
    for part in slices(n, CACHE // d + 1):  # so that a long table is not copied whole
        finite = np.nan_to_num(X[part]).clip(-1e300, 1e300)
        keys[part] = dot(finite, weights)
    # arcsinh tames keys of any size, and the fast sine scrambles their order.
    return np.sin(1e6 * np.arcsinh(keys))


def _is_continuous(column: Array) -> bool:
    """Whether a column of the distinct rows has nearly no ties, and is on no grid."""
    values = np.unique(column[~np.isnan(column)])
    if len(values) < TOLD_APART_SHARE * len(column):
        return False
    steps = np.diff(values / 2)  # halved, so that no difference overflows
    return bool(np.median(steps) / UNEVEN_STEP_RATIO > steps.min())
