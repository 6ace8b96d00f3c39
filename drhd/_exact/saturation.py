"""The saturation radius: the smallest delta at which a query has depth 1.

A query z has depth 1 if the budget can move all the rows x_i into any halfspace through
z. So the radius is the cost of the costliest unit direction u:

    max_u (1/n) sum_i max(<u, z - x_i>, 0)  =  max_S |sum_{i in S} (z - x_i)| / n,

where S runs over the subsets of the sample (the paper's geometric lemma). The longest
sum points along the costliest u, and its S holds the rows with <u, z - x_i> > 0.
In the plane a sweep tries every such S. Elsewhere that condition is iterated. In a
weighted sample, each term of a sum is multiplied by its mass.
"""

from typing import NamedTuple

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, norm, slices, unit
from .sweep import longest_sum

# No step shortens a sum, so stopping here still gives a lower bound.
MAX_ITERATIONS = 100
# Deep in the sample there are many fixed points, so the iteration needs many starts.
DEFAULT_STARTS = 25
# The number of the costliest axes that serve as further starts.
AXIS_STARTS = 4
# Pairs of a start and a row in one block of queries: a moment's work.
BLOCK_WORK = 10**6
# A pair counts once more for each this many columns.
COLUMNS_PER_WORK = 40


class Saturation(NamedTuple):
    """The saturation radius of each query, and its costliest direction."""

    radius: Array  # (m,)
    direction: Array  # (m, d)


def block_size(sample: Sample) -> int:
    """The number of queries in one block of work."""
    if sample.d == 2:
        return BLOCK_WORK // sample.n
    work_per_row = DEFAULT_STARTS * (1 + sample.d // COLUMNS_PER_WORK)
    return BLOCK_WORK // (sample.n * work_per_row)


def saturation(
    sample: Sample, queries: Array, axes: Array, n_starts: int = DEFAULT_STARTS
) -> Saturation:
    """The saturation radius of each of the `queries` (m, d).

    It is exact for d <= 2. Above that it is a lower bound, from `n_starts` starts and
    from the costliest few of the unit `axes` (k, d).
    """
    sums = np.empty_like(queries)
    if sample.d == 2:
        for part in slices(len(queries), CACHE // 4 // sample.n):
            vectors = queries[part, None] - sample.rows
            if sample.masses is not None:
                vectors *= sample.masses[:, None]
            sums[part] = longest_sum(vectors)
    else:
        for part in slices(len(queries), 2 * CACHE // (n_starts * sample.n)):
            starts = _starts(sample, queries[part], axes, n_starts)
            sums[part] = _longest_fixed_point(sample, queries[part], starts)
    return Saturation(norm(sums) / sample.n, unit(sums))


def _starts(sample: Sample, queries: Array, axes: Array, n_starts: int) -> Array:
    """Directions of any length to iterate from, (m, starts, d)."""
    from_mean = (queries - sample.mean())[:, None]
    from_rows = queries[:, None] - sample.rows[: (n_starts - 1) // 2]

    axes_by_query = np.broadcast_to(axes, (len(queries), *axes.shape))
    costs = []
    for part in slices(len(axes), n_starts):
        gaps = sample.gaps(queries, axes_by_query[:, part])
        costs.append(sample.weighted(gaps.clip(0)).sum(axis=2))
    costliest_first = np.argsort(-np.hstack(costs), axis=1, kind="stable")
    costliest_axes = axes[costliest_first[:, :AXIS_STARTS]]

    return np.hstack([from_mean, from_rows, -from_rows, costliest_axes])


def _longest_fixed_point(sample: Sample, queries: Array, sums: Array) -> Array:
    """Replace a direction by the sum of the z - x_i on its side, until it stays put.

    `sums` (m, starts, d) holds the starts, and is overwritten. Returns the longest sum
    of each query, (m, d).
    """
    moving = np.arange(len(queries))
    for _ in range(MAX_ITERATIONS):
        z = queries[moving]
        previous = sums[moving]
        is_outside = sample.gaps(z, unit(previous)) > 0
        outside = sample.weighted(is_outside.astype(float))
        mass_outside = outside.sum(axis=2)
        sums[moving] = mass_outside[..., None] * z[:, None] - outside @ sample.rows

        has_moved = (sums[moving] != previous).any(axis=(1, 2))
        moving = moving[has_moved]
        if len(moving) == 0:
            break

    longest = norm(sums).argmax(axis=1)
    return sums[np.arange(len(sums)), longest]
