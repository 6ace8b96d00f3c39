"""Branch and bound over cones of directions: a proven bracket around the depth."""

from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample, solve
from .._runtime.arrays import Array, norm
from .cones import MARGIN, STRETCH, Cones, examine, halve, orthants, rays_of
from .plan import Finisher

# The cones needed grow about tenfold with each dimension: above this, none close.
MAX_DIMENSION = 8
# Cones split for one query in one round, lowest bound first.
SPLITS = 256
# Numbers held in open cones. Beyond it queries take turns, then the best cones close.
MEMORY = 2**21


class Goal(NamedTuple):
    """When to stop."""

    rtol: float
    max_cells: int
    enough: float | None = None  # only decide whether the depth reaches this level


class Bracket(NamedTuple):
    """Proven bounds on the depth of each query."""

    low: Array  # (m,)
    high: Array  # (m,)
    direction: Array  # (m, d), along which the value is `high`


def distance_bound(sample: Sample, queries: Array, delta: float) -> Array:
    """A lower bound for any d: mass moved onto the query is in every halfspace."""
    distances = (norm(sample.rows - query)[None] for query in queries)
    return np.concatenate([solve(row, delta * sample.n)[0] for row in distances])


def bracket(
    sample: Sample,
    frame: Frame,
    queries: Array,
    delta: float,
    found: tuple[Array, Array],
    goal: Goal,
) -> Bracket:
    """Return (low, high, the direction of high), starting from a search's result."""
    high, direction = (array.copy() for array in found)
    (m, d), frame = queries.shape, frame.rounder(STRETCH)
    shrink = 1 - MARGIN if delta > 0 else 1
    floor = distance_bound(sample, queries, delta)
    if d > MAX_DIMENSION or 2**d > goal.max_cells:
        return Bracket(np.minimum(floor * shrink, high), high, direction)

    new = orthants(floor, d)
    waiting = new.take(np.arange(0))
    low, spent = np.ones(m), np.zeros(m, dtype=int)
    room, finisher = MEMORY // d**2, Finisher(sample, frame, queries, delta)
    while len(new.owner) or len(waiting.owner):
        rays = rays_of(new, frame)
        offsets = sample.offsets(queries[new.owner], rays)
        new, value = examine(sample, delta, new, rays, offsets)
        spent += np.bincount(new.owner, minlength=m)
        improved = value < high[new.owner]
        np.minimum.at(high, new.owner, value)
        improved &= value == high[new.owner]
        direction[new.owner[improved]] = rays[improved, d]

        cones = Cones(*map(np.concatenate, zip(waiting, new, strict=True)))
        if goal.enough is None:
            target = high * (1 - goal.rtol)
        else:
            target = np.where(high < goal.enough, 0, goal.enough)
        cones = cones.take(np.lexsort([cones.bound, cones.owner]))
        if delta > 0:
            finisher.close(
                cones.owner,
                cones.corners,
                cones.bound,
                target / shrink,
                spent,
                high,
                direction,
            )
            cones = cones.take(np.lexsort([cones.bound, cones.owner]))
        rank = np.arange(len(cones.owner)) - np.searchsorted(cones.owner, cones.owner)
        splits = np.minimum((goal.max_cells - spent) // 2, SPLITS)[cones.owner]
        done = (
            (cones.bound * shrink >= target[cones.owner])
            | (splits < 1)
            | (rank >= room)
        )
        np.minimum.at(low, cones.owner[done], cones.bound[done])

        split = ~done & (rank < splits)
        if np.count_nonzero(~done) > room:
            split &= cones.owner == cones.owner[~done][0]
        waiting, new = cones.take(~done & ~split), halve(cones.take(split))
    return Bracket(np.minimum(low * shrink, high), high, direction)
