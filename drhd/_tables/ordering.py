"""An order for the columns of a matrix that follows from their values alone."""

import numpy as np

from .._runtime.arrays import Array

# The multipliers of the SplitMix64 generator, which spread every bit over all others.
MIXERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


def canonical_column_order(rows: Array) -> Array:
    """The same order however rows and columns are arranged, and in whatever units.

    Each rank is hashed. A row's key is the sum of its hashes, and a column's key is
    the sum of its hashes mixed with their rows' keys. Sums ignore the order.
    """
    if rows.shape[1] == 1:
        return np.array([0])

    hashes = [_mixed(_ranks(column)) for column in rows.T]
    row_keys = _mixed(np.sum(hashes, axis=0))
    column_keys = [_mixed(column ^ row_keys).sum() for column in hashes]
    # Columns with the same ranks, such as x and its logarithm, go by their values.
    return np.lexsort([np.nanmin(rows, axis=0), np.nanmax(rows, axis=0), column_keys])


def _ranks(column: Array) -> Array:
    """Ranks from 1 among the distinct values. Gaps share the last."""
    _, ranks = np.unique(column, return_inverse=True)
    return ranks.astype(np.uint64) + np.uint64(1)


def _mixed(keys: Array) -> Array:
    for mixer in MIXERS:
        keys = (keys ^ (keys >> np.uint64(30))) * mixer
    return keys ^ (keys >> np.uint64(31))
