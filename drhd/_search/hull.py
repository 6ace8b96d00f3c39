"""A second opinion near the hull of a heavy-tailed sample.

A few remote rows leave only a thin wedge of directions whose halfspace is empty, and a
descent can miss it. If there is one, it holds the direction from the hull's nearest
point, which is the best of all from a distance of delta * n on.
"""

import numpy as np
from scipy.optimize import nnls

from .._projection.transport import Sample
from .._runtime.arrays import Array, dot, unit

# It is asked when the sample has a row this many median distances from its centre,
REMOTE = 8.0
# and a query's depth is less than the mass of so many rows,
FEW = 8
# unless there are more features than this: its cost grows as their cube.
MAX_DIMENSION = 64
# The rows nearest in angle to the halfspace found stand in for the hull.
ROWS = 512


def is_needed(radii: Array, d: int) -> bool:
    """Whether a sample with these distances from its centre has remote rows."""
    return d <= MAX_DIMENSION and bool(radii.max() > REMOTE * np.median(radii))


def improve(
    sample: Sample, queries: Array, delta: float, value: Array, direction: Array
) -> None:
    """Lower `value`, and turn `direction`, where the hull's nearest point is better."""
    doubtful = np.flatnonzero((value > 0) & (value < FEW / sample.n))
    away = direction[doubtful]
    for u, z in zip(away, queries[doubtful], strict=True):
        u[:] = _away_from_hull(z - sample.rows, u)
    found = sample.evaluate(queries[doubtful], away, delta)[0]
    better = found < value[doubtful]
    value[doubtful[better]], direction[doubtful[better]] = found[better], away[better]


def _away_from_hull(vectors: Array, guess: Array) -> Array:
    """The direction of the shortest vector in the hull of `vectors`, zeros aside."""
    lengths = np.sqrt(dot(vectors, vectors))
    lengths[lengths == 0] = np.inf
    if np.isinf(lengths.min()):
        return guess
    near = np.argsort(vectors @ guess / lengths, kind="stable")[:ROWS]
    rays = vectors[near] / lengths[near, None]
    # The last equation pulls the weights toward a sum of 1, which only sets the scale.
    system = np.vstack([rays.T, lengths.min() / lengths[near]])
    try:
        shortest = nnls(system, np.eye(len(system))[-1])[0] @ rays
    except (RuntimeError, ValueError):  # no convergence: keep the descent's answer
        return guess
    return unit(shortest) if shortest.any() else guess
