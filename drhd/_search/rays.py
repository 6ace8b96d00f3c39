"""Descents for Tukey's depth, as each query sees the sample.

At delta = 0 only the directions of the vectors x_i - z matter: their *rays*. Whitening
a query's rays by Tyler's scatter spreads them evenly round it. That opens up the narrow
dips beside a tied plane, a near duplicate or a far cluster, so a few descents do here
what dozens do in the sample's own frame.

A descent seeks the normal a with the fewest rays r at <a, r> > 0. That count has no
gradient, so the boundary is smoothed over a band, whose half-width is the *blur*. A
ray's height in the band is t = <a, r> / blur - bias, and its weight is 1 - min(t², 1).
The *bias* moves the band toward the rays that are counted. Each step turns the normal
away from the weighted sum of the rays, and the blur shrinks with the steps. Below, m
queries have k descents each. In a weighted sample, a ray counts as its mass.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, ceil_divide, dot, slices, unit
from .._runtime.limits import SQUARABLE
from .._runtime.masses import total_mass
from .._runtime.tiles import CACHE_LINE, aligned, clip_to_unit
from .anneal import BLUR, TINY, Schedule
from .hull import MAX_DIMENSION

SCHEDULE = Schedule(30, first_length=0.15, last_length=0.003, n_scores=4)
# A start leans away from the rays' mean, and toward one ray with this weight.
START_TILT = 1.5
# A gradient below this many step lengths gives a shorter step.
SOFTENING = 0.3
# No one bias suits every query, so descents take these in turn. With one, the worst
# query of the tables is three rows worse.
BIASES = (0.45, 0.225, 0.525, 0.0, 0.375)

# Tyler's scatter need only be rough. It gets this many passes...
TYLER_PASSES = 3
# ...over this many rows for each feature...
TYLER_ROWS_PER_FEATURE = 8
# ...or over this many, if that is more.
MIN_TYLER_ROWS = 128
# Added to the scatter, so that it stretches no axis more than a hundredfold in a pass.
TYLER_RIDGE = 1e-4


class Halfspaces(NamedTuple):
    """The emptiest halfspace that each descent has seen."""

    counts: Array  # (m, k), of the rows in it, without those that equal the query
    normals: Array  # (m, k, d)


def descend(
    columns: Array, queries: Array, numbers: range, masses: Array | None
) -> Halfspaces:
    """Run the restarts with these `numbers` for each query.

    A restart's number fixes its start and its bias. The sample's `columns` (d, n), the
    `queries` (m, d) and the normals are all in the coordinates of the search's `Frame`.
    """
    d, n = columns.shape
    m = len(queries)
    k = len(numbers)
    counts = np.empty((m, k))
    normals = np.empty((m, k, d))

    floats_per_query = n * (d + 1 + k)
    for part in slices(m, 6 * CACHE // floats_per_query):
        whitening, vectors = _whiten(columns - queries[part, :, None])
        whitened = _anneal(_as_rays(vectors), np.array(numbers), n, masses)
        counts[part] = whitened.counts
        normals[part] = whitened.normals @ whitening
    return Halfspaces(counts, normals)


def _whiten(vectors: Array) -> tuple[Array, Array]:
    """Maps (m, d, d) that whiten each query's `vectors` (m, d, n), and their images."""
    m, d, _ = vectors.shape
    whitening = np.broadcast_to(np.eye(d), (m, d, d))
    if d > MAX_DIMENSION:  # a factorisation for each query would cost too much
        return whitening, vectors

    subsample = vectors[..., : max(TYLER_ROWS_PER_FEATURE * d, MIN_TYLER_ROWS)]
    n_rows = subsample.shape[2]
    for _ in range(TYLER_PASSES):
        subsample = subsample * _ray_scales(subsample)
        scatter = subsample @ subsample.swapaxes(1, 2) / n_rows
        factor = np.linalg.inv(np.linalg.cholesky(scatter + TYLER_RIDGE * np.eye(d)))
        subsample = factor @ subsample
        whitening = factor @ whitening
    return whitening, whitening @ vectors


def _as_rays(vectors: Array) -> Array:
    """float32 rays (m, d + 1, padded n) of length sqrt(d), above a row of ones.

    The ones let a single product subtract the bias, and another sum the weights. A zero
    vector, and the padding to whole cache lines, is zero in every row.
    """
    m, d, n = vectors.shape
    padded = ceil_divide(n, CACHE_LINE) * CACHE_LINE
    rays = aligned(m * (d + 1) * padded).reshape(m, d + 1, padded)
    scales = _ray_scales(vectors)
    rays[:, :d, :n] = vectors * scales
    rays[:, d:, :n] = scales > 0
    rays[..., n:] = 0
    return rays


def _ray_scales(vectors: Array) -> Array:
    """The factors (m, 1, n) that give each vector the length sqrt(d); 0 for a zero."""
    d = vectors.shape[1]
    squares = np.einsum("mdn,mdn->mn", vectors, vectors)[:, None]
    return np.sqrt(d / np.where(squares > SQUARABLE, squares, np.inf))


def _anneal(rays: Array, numbers: Array, n: int, masses: Array | None) -> Halfspaces:
    """Turn each boundary away from the rays near it, with shrinking steps."""
    m, n_coordinates, padded = rays.shape
    d = n_coordinates - 1
    k = len(numbers)
    heavy_rays = rays
    if masses is not None:
        masses = np.pad(masses, (0, padded - n)).astype(np.float32)
        heavy_rays = rays * masses
    totals = (heavy_rays @ rays[:, d, :, None]).swapaxes(1, 2)  # (m, 1, d + 1)
    normals = _starts(rays[:, :d, :n], totals[..., :d], numbers)

    # The planes (a / blur, -bias) times the rays give their heights t.
    planes = np.empty((m, k, d + 1), dtype=np.float32)
    planes[..., d] = -np.take(BIASES, numbers, mode="wrap")
    buffer = aligned(m * k * padded).reshape(m, k, padded)

    inertia = np.zeros_like(normals)
    best_normals = normals.copy()
    fewest = np.full((m, k), np.inf)
    for steps_left, length in SCHEDULE.countdown():
        np.divide(normals, BLUR * length, out=planes[..., :d])
        negated_sums = _negated_weighted_sums(planes, rays, heavy_rays, totals, buffer)
        move = _move(negated_sums, normals, length)

        inertia = SCHEDULE.momentum * (inertia + move)
        normals = normals + length * (inertia + move)
        normals /= np.sqrt(dot(normals, normals))[..., None] + TINY

        if SCHEDULE.is_scored(steps_left):
            is_counted = np.matmul(normals, rays[:, :d], out=buffer) > 0
            counts = total_mass(is_counted, masses)
            np.copyto(best_normals, normals, where=(counts <= fewest)[..., None])
            fewest = np.minimum(fewest, counts)
    return Halfspaces(fewest, best_normals)


def _starts(rays: Array, total: Array, numbers: Array) -> Array:
    """First normals (m, k, d), for `rays` (m, d, n) whose sum is `total` (m, 1, d).

    Restart 2 j leans toward the ray of row j, and restart 2 j + 1 away from it.
    """
    rows = numbers // 2 % rays.shape[2]
    signs = np.where(numbers % 2 == 0, 1, -1)
    toward = rays[:, :, rows].swapaxes(1, 2) * signs[:, None]
    normals = unit(START_TILT * unit(toward) - unit(total)).astype(np.float32)
    is_zero = ~normals.any(axis=2)
    normals[is_zero, 0] = 1
    return normals


def _negated_weighted_sums(
    planes: Array, rays: Array, heavy_rays: Array, totals: Array, buffer: Array
) -> Array:
    """Minus the weighted sums (m, k, d + 1): each ray counts min(t², 1) - 1 times."""
    heights = np.matmul(planes, rays, out=buffer)
    squares = np.square(heights, out=buffer)
    clip_to_unit(squares)
    return squares @ heavy_rays.swapaxes(1, 2) - totals


def _move(negated_sums: Array, normals: Array, length: float) -> Array:
    """A tangent (m, k, d) away from the weighted rays, of length below 1."""
    away = negated_sums[..., :-1]
    move = away - normals * dot(away, normals)[..., None]
    # Rounding leaves an empty blur a little weight, which must not move it.
    weight = np.maximum(-negated_sums[..., -1:], 1)
    move /= np.sqrt(dot(move, move))[..., None] + SOFTENING * length * weight
    return move
