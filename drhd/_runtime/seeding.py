"""Randomness that follows from one seed, and not from the order of the rows."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .arrays import Array

# The columns by which rows are sorted first, in the hope that no two agree in all.
LEADING_COLUMNS = 8


def shuffled(rows: Array, seed: int) -> Array:
    """The rows in a random order that does not depend on the order they came in.

    Any leading part of the result is a random subsample.
    """
    return rows[shuffled_order(rows, seed)]


def shuffled_order(rows: Array, seed: int) -> Array:
    """The indices of `shuffled`: the rows are sorted, and then permuted."""
    return np.random.default_rng(seed).permutation(_lexical_order(rows))


def _lexical_order(rows: Array) -> Array:
    """The indices that sort by the first column, its ties by the second, and so on."""
    order = np.argsort(rows[:, 0])
    first_column = rows[order, 0]
    if (first_column[1:] > first_column[:-1]).all():  # no ties, so one sort will do
        return order

    # Sorting by every column is slow, and the first few usually tell all rows apart.
    leading = rows[:, :LEADING_COLUMNS]
    order = np.lexsort(leading.T[::-1])
    if rows.shape[1] <= LEADING_COLUMNS:
        return order
    ordered = leading[order]
    is_parted = (ordered[1:] > ordered[:-1]) | (ordered[1:] < ordered[:-1])
    if is_parted.any(axis=1).all():
        return order
    return np.lexsort(rows.T[::-1])


def seeded(estimator: Any, seed: int) -> Any:
    """A clone in which every unset random_state is `seed`, so that two fits agree."""
    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    # The `set_params` of a frozen estimator returns None, and not the estimator.
    estimator.set_params(**dict.fromkeys(unset, seed))
    return estimator
