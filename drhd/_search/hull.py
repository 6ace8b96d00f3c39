"""The direction from the hull's nearest point to a query outside it.

A few remote rows, or a face of tied ones, leave only a thin wedge of directions whose
halfspace is empty, and a descent can miss it. If there is one it holds this direction,
which is also the best of all from a distance of delta * n on.
"""

import math

import numpy as np

from .._exact.nonnegative import convex_weights
from .._projection.frame import Frame
from .._runtime.arrays import Array, dot, unit
from .._runtime.limits import SAME_ANGLE
from .best import Best

# The cost of a query's own linear algebra grows as the cube of the dimension.
MAX_DIMENSION = 64
# Rows that join the working set at a time, for each dimension.
BATCH = 3
MAX_ROUNDS = 30
# The distance to the hull is found to this relative error.
RTOL = 1e-4


def directions(best: Best, rows: Array, frame: Frame | None) -> tuple[Array, Array]:
    """Those of the queries `rows` that are outside the hull, and that direction.

    At delta = 0 any metric will do, and a `frame`'s is the best conditioned.
    """
    if len(rows) == 0 or best.sample.d > MAX_DIMENSION:
        return rows[:0], best.direction[:0]
    sample, queries = best.sample.rows, best.queries[rows]
    guesses = best.sign * best.direction[rows]
    if frame is not None:
        sample = frame.enter(sample)
        queries = frame.enter(queries)
        guesses = frame.normals(guesses)
    pairs = zip(queries, guesses, strict=True)
    away = np.array([_away_from_hull(sample, z, guess) for z, guess in pairs])
    outside = away.any(axis=1)
    found = best.sign * away[outside]
    return rows[outside], unit(found) if frame is None else frame.leave(found)


def _away_from_hull(sample: Array, z: Array, guess: Array) -> Array:
    """The direction from the hull of the rows other than z; zero if it holds z.

    A working set grows by the rows that its answer serves worst. It begins with those
    of the `guess`, and with some at random, which soon enclose a deep query.
    """
    n, d = sample.shape
    batch = min(BATCH * d, n)
    working, away, gaps = np.arange(n) < batch, guess, z @ guess - sample @ guess
    for _ in range(MAX_ROUNDS):
        working[np.argpartition(gaps, batch - 1)[:batch]] = True
        vectors = z - sample[working]
        lengths = np.sqrt(dot(vectors, vectors))
        vectors, lengths = vectors[lengths > 0], lengths[lengths > 0]
        enough = np.inf
        if len(lengths):
            rays, nearness = vectors / lengths[:, None], lengths.min() / lengths
            # The last equation pulls the weights to a sum of 1, which sets their scale.
            weights = convex_weights(np.vstack([rays.T, nearness]))
            away, held = weights @ rays, weights > 0
            if (length := math.sqrt(away @ away)) <= SAME_ANGLE * weights.sum():
                return 0 * guess
            # The rows with weight share one gap. A short sum is too noisy to give it.
            if length > RTOL * weights.sum():
                away *= (weights @ nearness) / length**2
            else:
                away = np.linalg.lstsq(rays[held], nearness[held], None)[0]
            enough = (1 - RTOL) * lengths.min()
        gaps = np.where(working, np.inf, z @ away - sample @ away)
        if gaps.min() >= enough:
            break
    return away
