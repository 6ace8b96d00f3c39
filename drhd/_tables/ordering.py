"""An order and a random subsample of a matrix that follow from its values alone.

They are the same however the rows and columns are arranged, and in whatever units. Each
cell's rank in its column is hashed. A row's key is the sum of its hashes, and a
column's key is the sum of its hashes mixed with their rows' keys. Sums ignore order.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array

# The multipliers of the SplitMix64 generator, which spread every bit over all others.
MIXERS = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))


class Subsample(NamedTuple):
    rows: Array  # (size, d) in random order
    columns: Array  # (d,) the position that each of their columns had in the matrix


class Order(NamedTuple):
    rows: Array  # (n,)
    columns: Array  # (d,)


def canonical_subsample(rows: Array, max_size: int) -> Subsample:
    """At most `max_size` of the rows, with their columns in an order of their own."""
    n, d = rows.shape
    drawn = np.random.default_rng(0).choice(n, min(n, max_size), replace=False)
    if d == 1:  # one column can be sorted by its values, without hashes
        return Subsample(np.sort(rows, axis=0)[drawn], np.array([0]))

    order = canonical_order(rows)
    return Subsample(rows[order.rows[drawn]][:, order.columns], order.columns)


def canonical_order(rows: Array) -> Order:
    """The positions of the rows and of the columns, each in an order of their own."""
    hashes = np.array([_mixed(_ranks(column)) for column in rows.T])
    columns = _column_order(rows, hashes)

    # With the columns in order, a chain of hashes tells all distinct rows apart.
    row_keys = np.zeros(len(rows), dtype=np.uint64)
    for j in columns:
        row_keys = _mixed(row_keys) + hashes[j]
    return Order(np.argsort(row_keys), columns)


def _column_order(rows: Array, hashes: Array) -> Array:
    row_keys = _mixed(hashes.sum(axis=0))
    column_keys = [_mixed(column ^ row_keys).sum() for column in hashes]
    # Columns with the same ranks, such as x and its logarithm, go by their values.
    return np.lexsort([np.nanmin(rows, axis=0), np.nanmax(rows, axis=0), column_keys])


def _ranks(column: Array) -> Array:
    """Ranks from 1 among the distinct values. Missing cells share the last."""
    _, ranks = np.unique(column, return_inverse=True)
    return ranks.astype(np.uint64) + np.uint64(1)


def _mixed(keys: Array) -> Array:
    for mixer in MIXERS:
        keys = (keys ^ (keys >> np.uint64(30))) * mixer
    return keys ^ (keys >> np.uint64(31))
