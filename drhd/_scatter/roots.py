"""The root cityblock distance, sum_j sqrt(|x_j - y_j|), between scaled rows.

The root makes a small difference count for much beside none, and a large one for little
more than a small one. So the nearest rows are those that match in the most columns,
whatever the units of the few others. It is a metric, and has a Hilbert space.
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, slices

# The rows of a triangle of distances that are computed together.
BAND_ROWS = 16


def root_distances(queries: Array, rows: Array) -> Array:
    """The distances (m, n) between queries (m, d) and rows (n, d), in their dtype."""
    columns = np.ascontiguousarray(rows.T)
    distances = np.empty((len(queries), len(rows)), dtype=rows.dtype)
    for part in slices(len(queries), CACHE // max(rows.size, 1)):
        _roots(queries[part, :, None] - columns).sum(axis=1, out=distances[part])
    return distances


def root_distances_among(rows: Array) -> Array:
    """The distances (n, n), of which little more than one triangle is computed."""
    n = len(rows)
    distances = np.empty((n, n), dtype=rows.dtype)
    for part in slices(n, BAND_ROWS):
        band = root_distances(rows[part], rows[part.start :])
        distances[part, part.start :] = band
        distances[part.start :, part] = band.T
    return distances


def paired_root_distances(first: Array, second: Array) -> Array:
    """The distances between rows (..., d) and their partners."""
    return np.einsum("...j->...", _roots(first - second))


def _roots(differences: Array) -> Array:
    """The roots of their sizes, in place."""
    np.abs(differences, out=differences)
    return np.sqrt(differences, out=differences)
