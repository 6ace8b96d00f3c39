"""float32 arithmetic that is fast, and rounds a row the same in any batch.

Products run in tiles of `TILE` rows, as in `arrays`. In float32 that is not enough. A
BLAS kernel may sum in a different order for different positions in one tile (OpenBLAS
does on AVX2), and a descent amplifies the last bit.

So we try random products, to find out which positions of a tile round alike. Those are
of one *kind*, which is named by the first of them. A hash of a row's own bits then
chooses the kind of position that it is put in, whatever the other rows are.
"""

from functools import lru_cache

import numpy as np

from .arrays import TILE, Array, ceil_divide

# Random products that two positions must agree on, to the bit, to be of one kind.
N_PROBES = 6
# The float32 numbers in a cache line.
CACHE_LINE = 16
# The bits of float32's 0 and 1, read as integers.
ZERO_BITS = np.float32(0).view(np.int32)
ONE_BITS = np.float32(1).view(np.int32)
# The low bits of a hash are all zero for round numbers. Its remainder by a prime
# depends on the high bits too.
HASH_PRIME = 65521


def row_hashes(rows: Array) -> Array:
    """A 64-bit hash (m,) of each float32 row of (m, d), from its bits alone."""
    columns = np.arange(1, rows.shape[1] + 1, dtype=np.uint64)
    # Products of odd numbers stay odd as they wrap around, so no column is lost.
    odd_numbers = (columns * np.uint64(2**63 // 97)) | np.uint64(1)
    bits = np.ascontiguousarray(rows).view(np.uint32)
    return (bits * odd_numbers.cumprod()).sum(axis=1)


@lru_cache(maxsize=256)
def descent_kinds(height: int, n: int) -> Array:
    """The kind of each position (TILE,), in a descent on runs of shape (height, n).

    The probes have the shapes and the layouts of the products in `_search.slabs`.
    """
    rng = np.random.default_rng(0)
    hashes = []
    for _ in range(N_PROBES):
        # Every position holds the same numbers, so any difference is rounding.
        columns = np.tile(rng.random((height + 1, 1), dtype=np.float32), TILE)
        matrix = rng.random((height + 1, n), dtype=np.float32)

        # From a few numbers to one for each of the n sample rows...
        projections = [
            as_tiles(columns[:k]) @ matrix[:k] for k in (2, height, height + 1)
        ]
        # ...and back, by sums over the sample rows.
        weights = np.tile(projections[0][:, :1], (TILE, 1))
        sums = [weights @ as_rows(matrix[None, :height]), weights @ matrix[0]]

        for result in projections + sums:
            hashes.append(row_hashes(result.reshape(TILE, -1)))
    return _kinds_from_hashes(hashes)


@lru_cache(maxsize=256)
def _square_kinds(n: int) -> Array:
    """The kind of each position (TILE,), in a product with an (n, n) matrix."""
    rng = np.random.default_rng(0)
    matrix = rng.random((n, n), dtype=np.float32)
    probes = rng.random((N_PROBES, n), dtype=np.float32)
    hashes = []
    for probe in probes:
        (result,) = np.tile(probe, (1, TILE, 1)) @ matrix
        hashes.append(row_hashes(result))
    return _kinds_from_hashes(hashes)


def _kinds_from_hashes(hashes: list[Array]) -> Array:
    """For each position, the first one that agrees with it in every array (TILE,)."""
    table = np.column_stack(hashes)
    agree = (table[:, None] == table).all(axis=2)
    return agree.argmax(axis=1)


class Tiling:
    """Places in tiles for m rows, each at a position of the kind that its key chooses.

    `keys` (m, d) are float32, and `kinds` (TILE,) has the kind of each position. A
    *place* counts positions through all the tiles. A place that is left over repeats
    one of the rows, so that its arithmetic stays finite.
    """

    def __init__(self, keys: Array, kinds: Array) -> None:
        m = len(keys)
        if kinds.any():
            self._place_of_row = _places_by_kind(keys, kinds)
            n_tiles = self._place_of_row.max() // TILE + 1
            self._row_at_place = np.zeros(n_tiles * TILE, dtype=np.intp)
            self._row_at_place[self._place_of_row] = np.arange(m)
        else:  # every position rounds alike
            self._place_of_row = np.arange(m)
            n_tiles = ceil_divide(m, TILE)
            self._row_at_place = np.resize(self._place_of_row, n_tiles * TILE)

    def fill(self, rows: Array) -> Array:
        """Rows (m, ...) in their places, (places, ...)."""
        return rows[self._row_at_place]

    def pack(self, rows: Array) -> Array:
        """Rows (m, k) as float32 columns (k, places); or (m,) as (places,)."""
        return np.ascontiguousarray(self.fill(rows).T, dtype=np.float32)

    def unpack(self, columns: Array) -> Array:
        """The inverse of `pack`."""
        return columns.T[self._place_of_row]


def _places_by_kind(keys: Array, kinds: Array) -> Array:
    """Each row's place (m,): the next free one of the kind that its key hashes to."""
    hashed_positions = (row_hashes(keys) % HASH_PRIME % TILE).astype(int)
    kind_of_row = kinds[hashed_positions]

    places = np.empty(len(keys), dtype=np.intp)
    for kind in np.unique(kind_of_row):
        positions = np.flatnonzero(kinds == kind)
        is_member = kind_of_row == kind
        ranks = np.arange(np.count_nonzero(is_member))
        tile, rank_in_tile = np.divmod(ranks, len(positions))
        places[is_member] = tile * TILE + positions[rank_in_tile]
    return places


def square_product(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix` in float32, with the same bits for a row in any batch."""
    n = len(matrix)
    tiling = Tiling(rows.max(axis=1, keepdims=True), _square_kinds(n))
    tiles = tiling.fill(rows).reshape(-1, TILE, n)
    products = (tiles @ matrix).reshape(-1, n)
    return tiling.unpack(products.T)


def as_tiles(columns: Array) -> Array:
    """A view of packed `columns` (k, places) as matrices (tiles, TILE, k)."""
    return columns.reshape(len(columns), -1, TILE).transpose(1, 2, 0)


def as_rows(runs: Array) -> Array:
    """(runs, k, n) as (runs, n, k), in the layout that BLAS multiplies faster."""
    rows = runs.swapaxes(1, 2)
    if runs.shape[1] > CACHE_LINE:
        return np.ascontiguousarray(rows)
    return rows


def column_dot(a: Array, b: Array) -> Array:
    """Inner products (places,) of packed columns (k, places)."""
    return np.einsum("kp,kp->p", a, b)


def aligned(size: int) -> Array:
    """An empty float32 array that starts a cache line: BLAS is then a third faster."""
    buffer = np.empty(size + CACHE_LINE, dtype=np.float32)
    start = (-buffer.ctypes.data // buffer.itemsize) % CACHE_LINE
    return buffer[start : start + size]


def clip_to_unit(values: Array) -> None:
    """Clip float32 `values` to [0, 1] in place.

    Read as integers their bits compare alike with those of 0 and 1, and twice as fast.
    """
    bits = values.view(np.int32)
    bits.clip(ZERO_BITS, ONE_BITS, out=bits)
