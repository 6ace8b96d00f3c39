"""Randomness that follows from one seed, and not from the order of the rows."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .arrays import Array


def shuffled(rows: Array, seed: int) -> Array:
    """The rows in a random order that does not depend on the order they came in.

    Any leading part of the result is a random subsample.
    """
    return rows[shuffled_order(rows, seed)]


def shuffled_order(rows: Array, seed: int) -> Array:
    """The indices of `shuffled`."""
    order = np.argsort(rows[:, 0])
    first = rows[order, 0]
    if not (first[1:] > first[:-1]).all():
        order = np.lexsort(rows.T[::-1])
    return np.random.default_rng(seed).permutation(order)


def seeded(estimator: Any, seed: int) -> Any:
    """A clone in which every unset random_state is `seed`, so that two fits agree."""
    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.endswith("random_state") and value is None
    ]
    estimator.set_params(**dict.fromkeys(unset, seed))  # None, if it is frozen
    return estimator
