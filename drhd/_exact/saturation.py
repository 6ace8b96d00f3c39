"""The saturation radius: the smallest delta at which a query has depth 1.

It is max_u mean_i <u, z - x_i>^+, which is also the longest mean of z - x_i over a
subset of the sample, divided by n (the paper's geometric lemma).
"""

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, norm, slices, unit
from .sweep import longest_sum

MAX_ITERATIONS = 100
# Deep in the sample there are many fixed points.
STARTS, AXES = 25, 4


def block_size(sample: Sample) -> int:
    """Queries in a moment's work."""
    return 10**6 // (sample.n * (1 if sample.d == 2 else STARTS * (1 + sample.d // 40)))


def saturation(
    sample: Sample, queries: Array, axes: Array, n_starts: int = STARTS
) -> tuple[Array, Array]:
    """Each query's radius and the costliest direction.

    Exact for d <= 2. Above that it is a lower bound, from `n_starts` starts and from
    the costliest few of the unit `axes`.
    """
    sums = np.empty_like(queries)
    if sample.d == 2:
        for part in slices(len(queries), CACHE // 4 // sample.n):
            sums[part] = longest_sum(queries[part, None] - sample.rows)
    else:
        for part in slices(len(queries), 2 * CACHE // (n_starts * sample.n)):
            sums[part] = _fixed_points(sample, queries[part], axes, n_starts)
    return norm(sums) / sample.n, unit(sums)


def _fixed_points(sample: Sample, queries: Array, axes: Array, n_starts: int) -> Array:
    """Replace a direction by the sum of the z - x_i on its side, until it stays put."""
    outward = (queries - sample.rows.mean(axis=0))[:, None]
    toward = queries[:, None] - sample.rows[: (n_starts - 1) // 2]
    each = np.broadcast_to(axes, (len(queries), *axes.shape))
    parts = slices(len(axes), n_starts)
    costs = [sample.gaps(queries, each[:, p]).clip(0).sum(axis=2) for p in parts]
    costliest = axes[np.argsort(-np.hstack(costs), axis=1, kind="stable")[:, :AXES]]
    sums = np.hstack([outward, toward, -toward, costliest])  # (m, starts, d)
    moving = np.arange(len(queries))
    for _ in range(MAX_ITERATIONS):
        z, before = queries[moving], sums[moving]
        outside = (sample.gaps(z, unit(before)) > 0).astype(float)
        sums[moving] = (
            outside.sum(axis=2)[..., None] * z[:, None] - outside @ sample.rows
        )
        moving = moving[(sums[moving] != before).any(axis=(1, 2))]
        if len(moving) == 0:
            break
    return sums[np.arange(len(sums)), norm(sums).argmax(axis=1)]
