"""Descents for Tukey's depth, as each query sees the sample.

At delta = 0 only the directions of the vectors x_i - z matter: their *rays*. Whitening
a query's rays by Tyler's scatter spreads them evenly round it. That opens up the narrow
dips beside a tied plane, a near duplicate or a far cluster, so a few descents do here
what dozens do in the sample's own frame.
"""

import numpy as np

from .._runtime.arrays import (
    CACHE,
    Array,
    dot,
    slices,
    true_counts,
    unit,
)
from .._runtime.limits import SQUARABLE
from .._runtime.tiles import LINE, aligned, clip_to_unit
from .anneal import BLUR, TINY, Schedule
from .hull import MAX_DIMENSION
from .starts import TILTS

SCHEDULE = Schedule(30, first=0.15, last=0.003, scores=4)
# A gradient below this many step lengths gives a shorter step.
SOFTENING = 0.3
# No one bias suits every query, so descents take these in turn. With one, the worst
# query of the tables is three rows worse.
BIASES = (0.45, 0.225, 0.525, 0.0, 0.375)
# Tyler's scatter need only be rough: so many passes over so many rows for each feature.
PASSES, ROWS_PER_FEATURE, FEWEST_ROWS = 3, 8, 128
# Added to it, so that it stretches no axis more than a hundredfold in a pass.
RIDGE = 1e-4


def descend(columns: Array, queries: Array, numbers: range) -> tuple[Array, Array]:
    """The fewest rows (m, k) in the halfspaces that descents find, and their normals.

    The sample's `columns` (d, n), the queries and the normals are in the frame. Rows
    that equal the query are not counted.
    """
    (d, n), k = columns.shape, len(numbers)
    counts, normals = np.empty((len(queries), k)), np.empty((len(queries), k, d))
    for part in slices(len(queries), 6 * CACHE // (n * (d + 1 + k))):
        whitening, rays = _whitened_rays(columns, queries[part])
        counts[part], found = _anneal(rays, np.array(numbers), n)
        normals[part] = found @ whitening
    return counts, normals


def _whitened_rays(columns: Array, queries: Array) -> tuple[Array, Array]:
    """Maps (m, d, d), and rays (m, d + 1, n) of length sqrt(d) above a row of ones.

    A zero vector, and the padding, is zero in every row.
    """
    (d, n), m = columns.shape, len(queries)
    vectors = columns - queries[..., None]
    whitening = np.broadcast_to(np.eye(d), (m, d, d))
    if d <= MAX_DIMENSION:
        some = vectors[..., : max(ROWS_PER_FEATURE * d, FEWEST_ROWS)]
        for _ in range(PASSES):
            some = some * _inverse_lengths(some)
            scatter = some @ some.swapaxes(1, 2) / some.shape[2] + RIDGE * np.eye(d)
            factor = np.linalg.inv(np.linalg.cholesky(scatter))
            some, whitening = factor @ some, factor @ whitening
        vectors = whitening @ vectors
    padded = -(-n // LINE) * LINE
    rays = aligned(m * (d + 1) * padded).reshape(m, d + 1, padded)
    scales = _inverse_lengths(vectors)
    rays[:, :d, :n], rays[:, d:, :n], rays[..., n:] = vectors * scales, scales > 0, 0
    return whitening, rays


def _inverse_lengths(vectors: Array) -> Array:
    """The factors (m, 1, n) that give each vector the length sqrt(d), or none."""
    squares = np.einsum("mdn,mdn->mn", vectors, vectors)[:, None]
    return np.sqrt(vectors.shape[1] / np.where(squares > SQUARABLE, squares, np.inf))


def _anneal(rays: Array, numbers: Array, n: int) -> tuple[Array, Array]:
    """Turn each boundary away from the rays near it, with shrinking steps."""
    m, d, k = len(rays), rays.shape[1] - 1, len(numbers)
    total = rays @ rays[:, d, :, None]  # (m, d + 1, 1)
    toward = rays[:, :d, numbers // 2 % n].swapaxes(1, 2) * (-1) ** numbers[:, None]
    a = unit(TILTS[0] * unit(toward) - unit(total[:, None, :d, 0])).astype(np.float32)
    a[~a.any(axis=2), 0] = 1

    planes = np.empty((m, k, d + 1), dtype=np.float32)
    planes[..., d] = -np.take(BIASES, numbers, mode="wrap")
    heights = aligned(m * k * rays.shape[2]).reshape(m, k, -1)
    coasting, best, fewest = np.zeros_like(a), a.copy(), np.full((m, k), np.inf)
    for left, length in zip(
        range(SCHEDULE.steps)[::-1], SCHEDULE.lengths(), strict=True
    ):
        # A ray at the height t, in blurs, weighs 1 - min(t², 1).
        np.divide(a, BLUR * length, out=planes[..., :d])
        clip_to_unit(np.square(np.matmul(planes, rays, out=heights), out=heights))
        sums = heights @ rays.swapaxes(1, 2) - total.swapaxes(1, 2)
        move = sums[..., :d] - a * dot(sums[..., :d], a)[..., None]
        # Rounding leaves an empty blur a little weight, which must not move it.
        mass = np.maximum(-sums[..., d:], 1)
        move /= np.sqrt(dot(move, move))[..., None] + SOFTENING * length * mass
        coasting = SCHEDULE.momentum * (coasting + move)
        a = a + length * (coasting + move)
        a /= np.sqrt(dot(a, a))[..., None] + TINY
        if left in range(0, 3 * SCHEDULE.scores, 3):
            count = true_counts(np.matmul(a, rays[:, :d], out=heights) > 0)
            np.copyto(best, a, where=(count <= fewest)[..., None])
            fewest = np.minimum(fewest, count)
    return fewest, best
