"""Row-wise arithmetic whose result for one row does not depend on the other rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# BLAS rounds differently for different shapes, and descent amplifies the last bit.
# So products run in tiles of one height, a multiple of every common register block.
TILE = 48

# Numbers in a temporary that should stay in a core's own cache.
CACHE = 2**16


def dot(a: Array, b: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...j,...j->...", a, b)


def norm(a: Array) -> Array:
    """Euclidean lengths along the last axis, free of overflow and underflow."""
    with np.errstate(over="ignore"):
        lengths = np.asarray(np.sqrt(dot(a, a)))
    safe = np.finfo(lengths.dtype).max ** 0.4
    if (extreme := (lengths < 1 / safe) | (lengths > safe)).any():
        rows = a[extreme]
        peak = np.abs(rows).max(axis=-1, keepdims=True, initial=0)
        scaled = rows / np.where(peak > 0, peak, 1)
        lengths[extreme] = peak[..., 0] * np.sqrt(dot(scaled, scaled))
    return lengths


def unit(a: Array) -> Array:
    """Scale to length one along the last axis. A zero vector stays zero."""
    length = norm(a)[..., None]
    return a / np.where(length > 0, length, 1)


def capped(a: Array, radius: float) -> Array:
    """Pull the rows that are longer than `radius` in to that length."""
    return a * (radius / np.maximum(norm(a), radius))[:, None]


def tiled(a: Array) -> Array:
    """Copy (m, d) rows into (tiles, TILE, d), padded with zeros."""
    tiles = np.zeros((-(-len(a) // TILE), TILE, a.shape[1]))
    tiles.reshape(-1, a.shape[1])[: len(a)] = a
    return tiles


def product(a: Array, b: Array) -> Array:
    """`a @ b` in float64, with the same bits for a row in any batch."""
    return (tiled(a) @ b).reshape(-1, b.shape[1])[: len(a)]


def slices(total: int, size: int) -> list[slice]:
    """Cut range(total) into runs of `size`, and at least one, items."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def true_counts(mask: Array) -> Array:
    """The true entries of each row; the narrowest sum is the fastest."""
    kind = np.uint16 if mask.shape[-1] < 2**16 else np.intp
    return mask.view(np.uint8).sum(axis=-1, dtype=kind).astype(np.intp)


class DistinctRows(NamedTuple):
    """`rows[inverse]` gives the original rows back."""

    rows: Array  # (k, d)
    inverse: Array  # (n,)


def distinct_rows(rows: Array) -> DistinctRows:
    """The distinct rows, and for each row its index among them."""
    rows = np.ascontiguousarray(rows)
    keys = rows.view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return DistinctRows(rows[first], inverse)


def last_true(holds: Callable[[Array], Array], first: Array, size: int) -> Array:
    """Bisect for the last of `size` indices from `first` on that `holds`.

    The first one is taken to hold.
    """
    found = first.copy()
    while size > 1:
        half = size // 2
        found += holds(found + half) * half
        size -= half
    return found
