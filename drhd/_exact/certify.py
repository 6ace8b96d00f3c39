"""Branch and bound over cones of directions: a proven bracket around the depth.

Fix the order in which points are moved, the order at a cone's centre c. The cost of
moving a given mass in that order is convex and homogeneous in u, and the budget
delta n |u| is at least the linear delta n <u, c>. So a mass that is affordable at every
corner is affordable throughout the cone, and bounds the value there from below.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample, solve
from .._runtime.arrays import CACHE, Array, dot, norm, slices, unit

# The cones needed grow about tenfold with each dimension: above this, none close.
MAX_DIMENSION = 8
# The most that the frame may stretch one axis against another.
STRETCH = 1e4
# Cones split for one query in one round, lowest bound first.
SPLITS = 256
# Numbers held in open cones. Beyond it queries take turns, then the best cones close.
MEMORY = 2**21
# Points move in groups, not one by one, which saves a sort. The slab's outer part is a
# group of its own, because that is the mass which a corner gives up.
OUTER_SLAB = 0.8
# So are the points on its outer edge, which move only in part.
JUST_INSIDE = 1 - 1e-15
# A point that costs this many widths at some corner is left where it is.
DEAR = 8.0
# Taken off a lower bound, to cover rounding.
MARGIN = 1e-11


class Goal(NamedTuple):
    """When to stop."""

    rtol: float
    max_cells: int
    enough: float | None = None  # only decide whether the depth reaches this level


class Cones(NamedTuple):
    owner: Array  # (c,), the query
    corners: Array  # (c, d, d), unit vectors in the frame
    bound: Array  # (c,)
    width: Array  # (c,), of the slab at the centre

    def take(self, which: Array) -> "Cones":
        return Cones(*(field[which] for field in self))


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
) -> tuple[Array, Array, Array]:
    """Return (low, high, the direction of high), starting from a search's result."""
    high, direction = (array.copy() for array in found)
    (m, d), frame = queries.shape, frame.rounder(STRETCH)
    shrink = 1 - MARGIN if delta > 0 else 1
    floor = distance_bound(sample, queries, delta)
    if d > MAX_DIMENSION or 2**d > goal.max_cells:
        return np.minimum(floor * shrink, high), high, direction

    orthants = (
        np.eye(d) * np.array(list(itertools.product([1, -1], repeat=d)))[..., None]
    )
    owner = np.repeat(np.arange(m), 2**d)
    new = Cones(owner, np.tile(orthants, (m, 1, 1)), floor[owner], np.zeros(len(owner)))
    waiting = new.take(np.arange(0))
    low, spent = np.ones(m), np.zeros(m, dtype=int)
    room = MEMORY // d**2
    while len(new.owner) or len(waiting.owner):
        new, value, centre = _examine(sample, frame, queries, delta, new)
        spent += np.bincount(new.owner, minlength=m)
        improved = value < high[new.owner]
        np.minimum.at(high, new.owner, value)
        improved &= value == high[new.owner]
        direction[new.owner[improved]] = centre[improved]

        cones = Cones(*map(np.concatenate, zip(waiting, new, strict=True)))
        cones = cones.take(np.lexsort([cones.bound, cones.owner]))
        rank = np.arange(len(cones.owner)) - np.searchsorted(cones.owner, cones.owner)
        splits = np.minimum((goal.max_cells - spent) // 2, SPLITS)[cones.owner]
        if goal.enough is None:
            target = high * (1 - goal.rtol)
        else:
            target = np.where(high < goal.enough, 0, goal.enough)
        done = (
            (cones.bound * shrink >= target[cones.owner])
            | (splits < 1)
            | (rank >= room)
        )
        np.minimum.at(low, cones.owner[done], cones.bound[done])

        split = ~done & (rank < splits)
        if np.count_nonzero(~done) > room:
            split &= cones.owner == cones.owner[~done][0]
        waiting, new = cones.take(~done & ~split), _halve(cones.take(split))
    return np.minimum(low * shrink, high), high, direction


def _halve(cones: Cones) -> Cones:
    """Cut each cone across its longest chord."""
    count, d, _ = cones.corners.shape
    pairs = np.array(list(itertools.combinations(range(d), 2)))
    chords = cones.corners[:, pairs[:, 0]] - cones.corners[:, pairs[:, 1]]
    ends = pairs[dot(chords, chords).argmax(axis=1)]
    middle = unit(cones.corners[np.arange(count)[:, None], ends].sum(axis=1))
    halves = cones.take(np.repeat(np.arange(count), 2))
    halves.corners[np.arange(2 * count), ends.ravel()] = np.repeat(middle, 2, axis=0)
    return halves


def _examine(
    sample: Sample, frame: Frame, queries: Array, delta: float, cones: Cones
) -> tuple[Cones, Array, Array]:
    """The cones with their own bounds and widths; each centre's value; the centres."""
    count, d, _ = cones.corners.shape
    rays = np.hstack([cones.corners, cones.corners.sum(axis=1, keepdims=True)])
    rays = frame.leave(rays.reshape(-1, d)).reshape(count, d + 1, d)
    budgets = delta * sample.n * dot(rays[:, :d], rays[:, d:])
    value, width, free = np.empty((3, count))
    totals = np.empty((count, 4, d + 1))
    for part in slices(count, 3 * CACHE // ((d + 1) * sample.n)):
        gaps = sample.gaps(queries[cones.owner[part]], rays[part])
        guess = cones.width[part]
        value[part], width[part] = solve(gaps[:, d], delta * sample.n, guess)
        free[part], totals[part] = _groups(gaps, width[part], delta * sample.n)
    bound = np.maximum(cones.bound, _affordable(free, totals, budgets) / sample.n)
    return cones._replace(bound=bound, width=width), value, rays[:, d]


def _groups(gaps: Array, width: Array, budget: float) -> tuple[Array, Array]:
    """The points inside at every corner, and totals over four nested groups of points.

    A group's totals are its cost at each corner, then its size. Overwrites `gaps`,
    (c, d + 1, n), whose last row is the centre's.
    """
    limits = np.outer(width, [1, OUTER_SLAB, JUST_INSIDE, 1])
    limits[:, 0] = 0
    cheap = np.where(np.isinf(width), budget, width)
    dearest = gaps[:, :-1].max(axis=1)
    free = (dearest <= 0).sum(axis=1, dtype=np.int32)
    # A remote point on the cone's boundary would eat the budget of its whole group.
    np.copyto(gaps[:, -1], np.nan, where=dearest > DEAR * cheap[:, None])
    groups = gaps[:, -1:] <= limits[..., None]
    gaps.clip(0, np.inf, out=gaps)
    gaps[:, -1] = 1
    return free, groups.astype(float) @ gaps.swapaxes(1, 2)


def _affordable(free: Array, totals: Array, budgets: Array) -> Array:
    """The mass that every corner can pay for, moving one group after another."""
    sizes = np.diff(totals[..., -1], prepend=free[:, None], axis=1)
    after, funds = totals[..., :-1], budgets[:, None]
    before = np.pad(after[:, :-1], ((0, 0), (1, 0), (0, 0)))
    paid, in_part = (funds >= after).astype(float), (before < funds) & (funds < after)
    np.divide(funds - before, after - before, out=paid, where=in_part)
    return free + np.einsum("cg,cgk->ck", sizes, paid).min(axis=1)
