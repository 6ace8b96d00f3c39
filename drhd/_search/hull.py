"""The direction from the hull's nearest point to a query outside it.

A few remote rows, a face of tied ones, or a radius that is tiny beside some columns,
leave only a thin wedge of good directions, and a descent can miss it. If any halfspace
is empty, this direction's is. From a distance of delta * n on, it is the best of all.

For a query z, the direction is that of the shortest convex combination of the vectors
z - x_i. Nonnegative least squares finds it on a small working set of rows. The set then
grows by the rows with the least gaps <u, z - x_i>, until no gap is less than its own.
"""

import math
from typing import NamedTuple

import numpy as np

from .._exact.nonnegative import convex_weights
from .._projection.frame import Frame
from .._runtime.arrays import Array, dot, unit
from .._runtime.limits import SAME_ANGLE
from .best import Best

# A depth below the mass of this many rows may belong to a query outside the hull.
NEAR_ROWS = 8
# The cost of a query's own linear algebra grows as the cube of the dimension.
MAX_DIMENSION = 64
# The rows that join the working set at a time, for each feature.
BATCH_PER_FEATURE = 3
# After this many batches, the direction so far is offered as it is.
MAX_BATCHES = 30
# The distance to the hull is found to this relative error.
DISTANCE_RTOL = 1e-4


class _Separation(NamedTuple):
    """A direction along which the rows of the working set all have positive gaps."""

    direction: Array  # (d,), not of unit length
    least_gap: float


def improve(best: Best, rows: Array, frame: Frame | None = None) -> None:
    """Offer the direction from the hull to those of the queries `rows` outside it.

    At delta = 0 any metric will do, and a `frame`'s is the best conditioned.
    """
    if len(rows) == 0 or best.sample.d > MAX_DIMENSION:
        return
    sample = best.sample.rows
    queries = best.queries[rows]
    guesses = best.sign * best.direction[rows]
    if frame is not None:
        sample = frame.enter(sample)
        queries = frame.enter(queries)
        guesses = frame.normals(guesses)

    pairs = zip(queries, guesses, strict=True)
    away = np.array([_away_from_hull(sample, query, guess) for query, guess in pairs])
    is_outside = away.any(axis=1)

    directions = best.sign * away[is_outside]
    directions = unit(directions) if frame is None else frame.leave(directions)
    best.offer(rows[is_outside], directions)


def improve_among_outside(best: Best, rows: Array, n_retried: int) -> None:
    """`improve`, with the hull of those rows that each best halfspace leaves out.

    The `n_retried` rows that lie least far within it are counted among them.
    """
    if best.sample.d > MAX_DIMENSION:
        return
    sample = best.sample.rows
    away = np.zeros((len(rows), best.sample.d))
    for i, row in enumerate(rows):
        query = best.queries[row]
        gaps = (query - sample) @ best.direction[row]
        n_given_up = np.count_nonzero(gaps < 0) - n_retried
        if 0 < n_given_up < len(sample):
            others = np.sort(np.argsort(gaps, kind="stable")[n_given_up:])
            away[i] = _away_from_hull(sample[others], query, best.direction[row])

    is_outside = away.any(axis=1)
    best.offer(rows[is_outside], unit(away[is_outside]))


def _away_from_hull(sample: Array, query: Array, guess: Array) -> Array:
    """The direction (d,) from the hull of the rows other than the query; 0 inside it.

    The working set begins with the rows that the direction `guess` serves worst, and
    with some at random, which soon enclose a deep query.
    """
    n, d = sample.shape
    batch_size = min(BATCH_PER_FEATURE * d, n)
    is_working = np.arange(n) < batch_size
    direction = guess
    gaps = query @ direction - sample @ direction

    for _ in range(MAX_BATCHES):
        worst_served = np.argpartition(gaps, batch_size - 1)[:batch_size]
        is_working[worst_served] = True
        vectors = query - sample[is_working]
        lengths = np.sqrt(dot(vectors, vectors))
        is_other = lengths > 0

        if is_other.any():
            separation = _separate(vectors[is_other], lengths[is_other])
            if separation is None:
                return np.zeros_like(guess)
            direction, least_gap = separation
        else:  # the working set holds only copies of the query
            least_gap = np.inf

        gaps = np.where(is_working, np.inf, query @ direction - sample @ direction)
        if gaps.min() >= (1 - DISTANCE_RTOL) * least_gap:
            break
    return direction


def _separate(vectors: Array, lengths: Array) -> _Separation | None:
    """Along the shortest convex combination of `vectors` (k, d); None if it is 0."""
    shortest = lengths.min()
    rays = vectors / lengths[:, None]
    nearness = shortest / lengths
    # The last equation pulls the weights to a sum of 1, which sets their scale.
    weights = convex_weights(np.vstack([rays.T, nearness]))
    direction = weights @ rays
    length = math.sqrt(direction @ direction)
    if length <= SAME_ANGLE * weights.sum():
        return None

    # The rows with weight share one gap, and the direction is scaled to make it
    # `shortest`. A short sum is too noisy for that, so the equations are solved anew.
    if length > DISTANCE_RTOL * weights.sum():
        direction *= (weights @ nearness) / length**2
    else:
        has_weight = weights > 0
        direction, *_ = np.linalg.lstsq(rays[has_weight], nearness[has_weight], None)
    return _Separation(direction, shortest)
