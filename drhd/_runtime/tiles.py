"""float32 arithmetic that is fast, and rounds a lane the same in any batch.

A BLAS kernel may sum in a different order for different rows of one product (OpenBLAS
does on AVX2), and descent amplifies the last bit. So we find out which rows of a tile
round alike, and let a lane's own bits choose the kind of row that it is put in.
"""

from functools import lru_cache

import numpy as np

from .arrays import TILE, Array

# Random products that two rows must agree on, to the bit, to be of one kind.
PROBES = 6
# The float32 numbers in a cache line.
LINE = 16
UNIT_BITS = tuple(np.array([0, 1], dtype=np.float32).view(np.int32))


def row_hashes(rows: Array) -> Array:
    """A 64-bit hash of each float32 row."""
    columns = np.arange(1, rows.shape[1] + 1, dtype=np.uint64)
    odd = columns * np.uint64(2**63 // 97) | np.uint64(1)
    return (np.ascontiguousarray(rows).view(np.uint32) * odd.cumprod()).sum(axis=1)


@lru_cache(maxsize=256)
def descent_kinds(height: int, n: int) -> Array:
    """For each row of a tile, the first that rounds alike in a descent's products."""
    rng, hashes = np.random.default_rng(0), []
    for _ in range(PROBES):
        lanes = np.tile(rng.random((height + 1, 1), dtype=np.float32), TILE)
        matrix = rng.random((height + 1, n), dtype=np.float32)
        there = [as_tiles(lanes[:k]) @ matrix[:k] for k in (2, height, height + 1)]
        same = np.tile(there[0][:, :1], (TILE, 1))
        for result in (*there, same @ as_rows(matrix[None, :height]), same @ matrix[0]):
            hashes.append(row_hashes(result.reshape(TILE, -1)))
    return _alike(hashes)


@lru_cache(maxsize=256)
def _square_kinds(n: int) -> Array:
    rng = np.random.default_rng(0)
    matrix, rows = (rng.random((k, n), dtype=np.float32) for k in (n, PROBES))
    return _alike(
        [row_hashes((np.tile(row, (1, TILE, 1)) @ matrix)[0]) for row in rows]
    )


def _alike(hashes: list[Array]) -> Array:
    table = np.column_stack(hashes)
    return (table[:, None] == table).all(axis=2).argmax(axis=1)


class Tiling:
    """Places in tiles for float32 `lanes` (m, d), whose rows are of these `kinds`."""

    def __init__(self, lanes: Array, kinds: Array) -> None:
        if not kinds.any():  # every row rounds alike
            self._places = np.arange(len(lanes))
            self._lanes = np.resize(self._places, -(-len(lanes) // TILE) * TILE)
            return
        wanted = kinds[(row_hashes(lanes) % 65521 % TILE).astype(int)]
        self._places = np.empty(len(lanes), dtype=np.intp)
        for kind in np.unique(wanted):
            rows, members = np.flatnonzero(kinds == kind), wanted == kind
            tile, row = np.divmod(np.arange(np.count_nonzero(members)), len(rows))
            self._places[members] = tile * TILE + rows[row]
        # An empty place repeats the first lane, so that its arithmetic stays finite.
        self._lanes = np.zeros((self._places.max() // TILE + 1) * TILE, dtype=np.intp)
        self._lanes[self._places] = np.arange(len(lanes))

    def fill(self, rows: Array) -> Array:
        """The rows in their places."""
        return rows[self._lanes]

    def pack(self, rows: Array) -> Array:
        """Rows (m, k) as float32 columns (k, places); or (m,) as (places,)."""
        return np.ascontiguousarray(self.fill(rows).T, dtype=np.float32)

    def unpack(self, columns: Array) -> Array:
        """The inverse of `pack`."""
        return columns.T[self._places]


def square_product(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix` in float32, with the same bits for a row in any batch."""
    tiling = Tiling(rows.max(axis=1, keepdims=True), _square_kinds(len(matrix)))
    tiles = tiling.fill(rows).reshape(-1, TILE, len(matrix))
    return tiling.unpack((tiles @ matrix).reshape(-1, len(matrix)).T)


def as_tiles(columns: Array) -> Array:
    """A view of packed `columns` (k, places) as matrices (tiles, TILE, k)."""
    return columns.reshape(len(columns), -1, TILE).transpose(1, 2, 0)


def as_rows(runs: Array) -> Array:
    """(runs, k, n) as (runs, n, k), in the layout that BLAS multiplies faster."""
    rows = runs.swapaxes(1, 2)
    return np.ascontiguousarray(rows) if runs.shape[1] > LINE else rows


def column_dot(a: Array, b: Array) -> Array:
    """Inner products of packed columns."""
    return np.einsum("kp,kp->p", a, b)


def aligned(size: int) -> Array:
    """An empty array that starts a cache line, which speeds BLAS up by a third."""
    spare = np.empty(size + LINE, dtype=np.float32)
    return spare[-spare.ctypes.data // spare.itemsize % LINE :][:size]


def clip_to_unit(values: Array) -> None:
    """Clip to [0, 1] in place. The bits sort alike as integers, and twice as fast."""
    bits = values.view(np.int32)
    bits.clip(*UNIT_BITS, out=bits)
