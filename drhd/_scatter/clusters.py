"""The rows that would vouch for one another: far from the bulk, and close together.

A cluster of outliers is far and dense. A long tail is far and sparse, and its rows are
ordinary. So a far row is *clustered* if its neighbours are as near as those of most
rows within the fence.
"""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import HORIZON
from .bulk import SCATTER_ROWS, Bulk
from .roots import root_distances

# Density is judged by the distance to this neighbour, among the first SCATTER_ROWS.
NEIGHBOUR_RANK = 10
# A far row is clustered if that distance is less than for this share of the others.
DENSE_QUANTILE = 0.9
# The number of those others that are measured.
PILOT_ROWS = 300


def clustered_rows(bulk: Bulk) -> Array:
    """Mark the clustered rows (n,) of the population that the `bulk` was found in."""
    is_clustered = np.zeros_like(bulk.is_far)
    if not bulk.is_far.any():
        return is_clustered

    points = bulk.points.clip(-HORIZON, HORIZON)
    sample = points[:SCATTER_ROWS]
    ordinary = _to_neighbour(points[~bulk.is_far][:PILOT_ROWS], sample)
    far = _to_neighbour(points[bulk.is_far], sample)
    is_clustered[bulk.is_far] = far < np.quantile(ordinary, DENSE_QUANTILE)
    return is_clustered


def _to_neighbour(points: Array, sample: Array) -> Array:
    """Each point's distance (m,) to its NEIGHBOUR_RANK-th row of the sample."""
    rank = min(NEIGHBOUR_RANK, len(sample) - 1)
    distances = root_distances(points.astype(np.float32), sample.astype(np.float32))
    distances.partition(rank)
    return distances[:, rank]
