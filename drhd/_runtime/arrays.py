"""Row-wise arithmetic whose result for one row does not depend on the other rows.

A query must get the same depth in any batch. But BLAS rounds differently for different
shapes, and a descent amplifies the last bit. So matrix products run in *tiles*: stacks
of `TILE` rows, of which the last is padded.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The height of a tile: a multiple of every common register block of BLAS.
TILE = 48
# The size, in numbers, of a temporary array that stays in a core's own cache.
CACHE = 2**16
# The least values of a long row are first sought among groups of this size.
GROUP_SIZE = 16
# With this many of its last bits changed, a float is the same to ROUNDING.
MAX_INDEX_BITS = 12


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...j,...j->...", a, b)


def norm(a: Array) -> Array:
    """Euclidean lengths along the last axis, free of overflow and underflow."""
    with np.errstate(over="ignore"):
        lengths = np.asarray(np.sqrt(dot(a, a)))

    # Where the squares may have left the range of the dtype, scale and measure again.
    safe_length = np.finfo(lengths.dtype).max ** 0.4
    is_extreme = (lengths < 1 / safe_length) | (lengths > safe_length)
    if is_extreme.any():
        rows = a[is_extreme]
        peak = np.abs(rows).max(axis=-1, keepdims=True, initial=0)
        scaled = rows / np.where(peak > 0, peak, 1)
        lengths[is_extreme] = peak[..., 0] * np.sqrt(dot(scaled, scaled))
    return lengths


def unit(a: Array) -> Array:
    """Scale to length one along the last axis. A zero vector stays zero."""
    length = norm(a)[..., None]
    return a / np.where(length > 0, length, 1)


def capped(a: Array, radius: float) -> Array:
    """Pull the rows that are longer than `radius` in to that length."""
    shrinkage = radius / np.maximum(norm(a), radius)
    return a * shrinkage[:, None]


def ceil_divide(total: int, size: int) -> int:
    """`total / size`, rounded up."""
    return -(-total // size)


def tiled(a: Array) -> Array:
    """Copy (m, d) rows into (tiles, TILE, d), padded with zeros."""
    m, d = a.shape
    tiles = np.zeros((ceil_divide(m, TILE), TILE, d))
    tiles.reshape(-1, d)[:m] = a
    return tiles


def product(a: Array, b: Array) -> Array:
    """`a @ b` in float64, with the same bits for a row in any batch."""
    padded = (tiled(a) @ b).reshape(-1, b.shape[1])
    return padded[: len(a)]


def slices(total: int, size: int) -> list[slice]:
    """Cut range(total) into runs of `size` items. A size below 1 counts as 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def order_statistics(rows: Array, ranks: Array) -> Array:
    """The value (d,) that each column of `rows` (n, d) has at its rank, from 0."""
    n, d = rows.shape
    values = np.empty(d, dtype=rows.dtype)
    for part in slices(d, CACHE // n):
        columns = np.array(rows[:, part].T, order="C")
        if len(columns) == 1:
            columns.partition(ranks[part])
        else:
            columns.sort()
        values[part] = columns[np.arange(len(columns)), ranks[part]]
    return values


def true_counts(mask: Array) -> Array:
    """The number of true entries along the last axis."""
    # The narrowest sum that cannot overflow is the fastest.
    dtype = np.uint16 if mask.shape[-1] < 2**16 else np.intp
    return mask.view(np.uint8).sum(axis=-1, dtype=dtype).astype(np.intp)


def rough_order(values: Array) -> Array:
    """`argsort` along the last axis, which may swap values that tie but for rounding.

    A sort is three times as fast, so an index takes the place of a value's last bits.
    """
    n = values.shape[-1]
    if n > 2**MAX_INDEX_BITS:
        return np.argsort(values, kind="stable")
    index_mask = 2**MAX_INDEX_BITS - 1
    packed = values.astype(float).view(np.int64)
    # Floats sort as their bits do, once those of the negative ones are flipped.
    packed ^= (packed >> 63) & np.iinfo(np.int64).max
    packed &= ~index_mask
    packed |= np.arange(n)
    packed.sort()
    packed &= index_mask
    return packed


class DistinctRows(NamedTuple):
    """`rows[inverse]` gives the original rows back."""

    rows: Array  # (k, d)
    inverse: Array  # (n,)


def distinct_rows(rows: Array) -> DistinctRows:
    """The rows of (n, d) that differ in their bytes, and each row's index in them."""
    rows = np.ascontiguousarray(rows)
    row_bytes = rows.shape[1] * rows.itemsize
    keys = rows.view(f"V{row_bytes}")[:, 0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return DistinctRows(rows[first], inverse)


def last_true(holds: Callable[[Array], Array], first: Array, size: int) -> Array:
    """Many bisections at once: the last index in [first, first + size) that `holds`.

    `holds` maps indices, shaped like `first`, to a mask. It must be true up to some
    index and false after it. It is taken to be true at `first`, and is not asked there.
    """
    last = first.copy()
    while size > 1:
        half = size // 2
        last += holds(last + half) * half  # faster than assigning through the mask
        size -= half
    return last


def least_columns(values: Array, k: int) -> Array:
    """The columns (m, k) of each row's k least values, in increasing column order.

    Among values that tie at the k-th place, the choice depends on that row alone.
    """
    m, n = values.shape
    if n % GROUP_SIZE != 0 or n < 2 * GROUP_SIZE * k:
        return np.sort(np.argpartition(values, k - 1, axis=1)[:, :k])

    # They all lie in the k groups whose minima are least. Group g has the columns g,
    # g + n_groups, and so on.
    n_groups = n // GROUP_SIZE
    group_minima = values.reshape(m, GROUP_SIZE, n_groups).min(axis=1)
    best_groups = np.argpartition(group_minima, k - 1)[:, :k]
    strides = np.arange(0, n, n_groups)
    candidates = (best_groups[:, None] + strides[:, None]).reshape(m, -1)

    chosen = least_columns(np.take_along_axis(values, candidates, axis=1), k)
    return np.sort(np.take_along_axis(candidates, chosen, axis=1))
