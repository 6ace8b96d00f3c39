"""A lower bound on the value throughout a cone of directions.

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
from .._runtime.arrays import CACHE, Array, dot, slices, unit

# The most that the frame may stretch one axis against another.
STRETCH = 1e4
# Points move in groups, not one by one, which saves a sort. The slab's outer part is a
# group of its own, because that is the mass which a corner gives up.
OUTER_SLAB = 0.8
# So are the points on its outer edge, which move only in part.
JUST_INSIDE = 1 - 1e-15
# A point that costs this many widths at some corner is left where it is.
DEAR = 8.0
# Taken off a lower bound, to cover rounding.
MARGIN = 1e-11


class Cones(NamedTuple):
    owner: Array  # (c,), the query
    corners: Array  # (c, d, d), unit vectors in the frame
    bound: Array  # (c,)
    width: Array  # (c,), of the slab at the centre

    def take(self, which: Array) -> "Cones":
        return Cones(*(field[which] for field in self))


def orthants(floor: Array, d: int) -> Cones:
    """Cones that cover the sphere, for queries with these lower bounds."""
    signs = np.array(list(itertools.product([1, -1], repeat=d)))
    owner = np.repeat(np.arange(len(floor)), 2**d)
    corners = np.tile(np.eye(d) * signs[..., None], (len(floor), 1, 1))
    return Cones(owner, corners, floor[owner], np.zeros(len(owner)))


def rays_of(cones: Cones, frame: Frame) -> Array:
    """Each cone's corners and its centre, (c, d + 1, d), as standard directions."""
    centres = cones.corners.sum(axis=1, keepdims=True)
    return frame.leave(np.hstack([cones.corners, centres]))


def halve(cones: Cones) -> Cones:
    """Cut each cone across its longest chord."""
    count, d, _ = cones.corners.shape
    pairs = np.array(list(itertools.combinations(range(d), 2)))
    chords = cones.corners[:, pairs[:, 0]] - cones.corners[:, pairs[:, 1]]
    ends = pairs[dot(chords, chords).argmax(axis=1)]
    middle = unit(cones.corners[np.arange(count)[:, None], ends].sum(axis=1))
    halves = cones.take(np.repeat(np.arange(count), 2))
    halves.corners[np.arange(2 * count), ends.ravel()] = np.repeat(middle, 2, axis=0)
    return halves


def examine(
    sample: Sample, delta: float, cones: Cones, rays: Array, offsets: Array
) -> tuple[Cones, Array]:
    """The cones with their own bounds and widths, and the value at each centre.

    `offsets` (c, d + 1) place the boundary along each ray. They must come from a convex
    function of the direction, as <u, z> is.
    """
    count, d, _ = cones.corners.shape
    budgets = delta * sample.n * dot(rays[:, :d], rays[:, d:])
    value, width, free = np.empty((3, count))
    totals = np.empty((count, 4, d + 1))
    for part in slices(count, 3 * CACHE // ((d + 1) * sample.n)):
        gaps = sample.gaps_at(offsets[part], rays[part])
        guess = cones.width[part]
        value[part], width[part] = solve(gaps[:, d], delta * sample.n, guess)
        free[part], totals[part] = _groups(gaps, width[part], delta * sample.n)
    bound = np.maximum(cones.bound, _affordable(free, totals, budgets) / sample.n)
    return cones._replace(bound=bound, width=width), value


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
