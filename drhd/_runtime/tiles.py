"""Give a lane the same float32 rounding in any batch.

A BLAS kernel may sum in a different order for different rows of one product (OpenBLAS
does on AVX2), and descent amplifies the last bit. So we find out which rows of a tile
round alike, and let a lane's own bits choose the kind of row that it is put in.
"""

from functools import cache

import numpy as np

from .arrays import TILE, Array

# Random products that two rows must agree on, to the bit, to be of one kind.
PROBES = 6


def row_hashes(rows: Array) -> Array:
    """A 64-bit hash of each float32 row."""
    columns = np.arange(1, rows.shape[1] + 1, dtype=np.uint64)
    odd = columns * np.uint64(2**63 // 97) | np.uint64(1)
    return (np.ascontiguousarray(rows).view(np.uint32) * odd.cumprod()).sum(axis=1)


@cache
def _probe(shape: tuple[int, int]) -> Array:
    """What each row of a tile makes of the same products with a (d, n) matrix."""
    rng = np.random.default_rng(0)
    run = rng.random(shape, dtype=np.float32)
    hashes = []
    for matrix in (run, run.T, run[:2], run[0]) * PROBES:
        tile = np.tile(rng.random(len(matrix), dtype=np.float32), (1, TILE, 1))
        hashes.append(row_hashes((tile @ matrix).reshape(TILE, -1)))
    return np.column_stack(hashes)


class Tiling:
    """Places in tiles for float32 `lanes` (m, d), for products of these shapes."""

    def __init__(self, lanes: Array, shapes: set[tuple[int, int]]) -> None:
        hashes = np.hstack([_probe(shape) for shape in shapes])
        kinds = (hashes[:, None] == hashes).all(axis=2).argmax(axis=1)
        wanted = kinds[(row_hashes(lanes) % 65521 % TILE).astype(int)]
        self._places = np.empty(len(lanes), dtype=np.intp)
        for kind in np.unique(wanted):
            rows, members = np.flatnonzero(kinds == kind), wanted == kind
            tile, row = np.divmod(np.arange(np.count_nonzero(members)), len(rows))
            self._places[members] = tile * TILE + rows[row]
        self._tiles = self._places.max() // TILE + 1

    def pack(self, rows: Array) -> Array:
        """Copy (m, k) rows into (tiles, TILE, k), with zeros in the empty places."""
        tiles = np.zeros((self._tiles * TILE, rows.shape[1]), dtype=np.float32)
        tiles[self._places] = rows
        return tiles.reshape(self._tiles, TILE, -1)

    def unpack(self, tiles: Array) -> Array:
        """The inverse of `pack`."""
        return tiles.reshape(-1, *tiles.shape[2:]).take(self._places, axis=0)
