"""A lower bound on the value throughout a cone of directions.

The value v(u) is the mass that a budget of delta n can gather in the halfspace with the
unit normal u (see `transport`). A *cone* holds the positive combinations of d unit
vectors, its *corners*. Its *centre* c is the direction of their sum.

Fix the order in which rows are moved: nearest first, as seen along c. The cost of
moving a given mass in that order is convex and homogeneous in u, and the budget
delta n |u| is at least the linear delta n <u, c>. So a mass that is affordable at every
corner is affordable throughout the cone, and bounds the value there from below. The
bound tightens as the cone is halved.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample, solve
from .._runtime.arrays import CACHE, Array, dot, slices, unit
from .._runtime.masses import total_mass

# The most that the frame of the cones may stretch one axis against another.
MAX_STRETCH = 1e4
# Rows move in groups, not one by one, which saves a sort. The first group is inside at
# the centre. Each further one reaches this share of the slab's width there.
GROUP_LIMITS = (
    0.8,  # the inner part of the slab
    1 - 1e-15,  # its outer part, which is the mass that a corner gives up
    1.0,  # the rows on its outer edge, which move only in part
)
N_GROUPS = 1 + len(GROUP_LIMITS)
# A row that costs more than this many widths at some corner is left where it is.
MAX_COST_IN_WIDTHS = 8.0
# The share that is taken off a lower bound, to cover rounding.
BOUND_MARGIN = 1e-11


class Cones(NamedTuple):
    """A batch of c cones."""

    owner: Array  # (c,), the index of the query that the cone belongs to
    corners: Array  # (c, d, d), a unit vector of the frame in each row
    bound: Array  # (c,), a lower bound on the value in the cone
    width: Array  # (c,), of the slab at the centre

    @property
    def is_empty(self) -> bool:
        return len(self.owner) == 0

    def take(self, index: Array) -> "Cones":
        """A copy of the cones that a mask or an array of indices selects."""
        return Cones(*(field[index] for field in self))

    def sort(self) -> "Cones":
        """A copy in the order of the owners, and of the bounds for each owner."""
        return self.take(np.lexsort([self.bound, self.owner]))


class _Groups(NamedTuple):
    """Totals over g nested groups of rows, for c cones."""

    n_inside: Array  # (c,), the mass that is inside at every corner, and costs nothing
    costs: Array  # (c, g, d), of moving the group in, at each corner
    sizes: Array  # (c, g), the mass of the group


def concatenate(batches: list[Cones]) -> Cones:
    """The cones of all batches in one."""
    return Cones(*(np.concatenate(field) for field in zip(*batches, strict=True)))


def orthants(bounds: Array, d: int) -> Cones:
    """2^d cones that cover the sphere, for each of the queries' lower `bounds`."""
    n_queries = len(bounds)
    signs = np.array(list(itertools.product([1, -1], repeat=d)))
    corners = np.tile(np.eye(d) * signs[..., None], (n_queries, 1, 1))
    owner = np.repeat(np.arange(n_queries), 2**d)
    return Cones(owner, corners, bounds[owner], np.zeros(len(owner)))


def rays_of(cones: Cones, frame: Frame) -> Array:
    """Each cone's corners, then its centre, (c, d + 1, d), as standard directions."""
    centres = cones.corners.sum(axis=1, keepdims=True)
    return frame.leave(np.hstack([cones.corners, centres]))


def halve(cones: Cones) -> Cones:
    """Cut each cone across its longest chord. Both halves inherit its bound."""
    n_cones, d, _ = cones.corners.shape
    index = np.arange(n_cones)

    pairs = np.array(list(itertools.combinations(range(d), 2)))
    chords = cones.corners[:, pairs[:, 0]] - cones.corners[:, pairs[:, 1]]
    ends = pairs[dot(chords, chords).argmax(axis=1)]  # (c, 2), indices of corners
    middles = unit(cones.corners[index[:, None], ends].sum(axis=1))

    # In each half, the chord's middle replaces one of its ends.
    halves = cones.take(np.repeat(index, 2))
    halves.corners[np.arange(2 * n_cones), ends.ravel()] = np.repeat(middles, 2, axis=0)
    return halves


def examine(
    sample: Sample, delta: float, cones: Cones, rays: Array, offsets: Array
) -> tuple[Cones, Array]:
    """The cones with their own bounds and widths, and the value (c,) at each centre.

    `rays` come from `rays_of`, and `offsets` (c, d + 1) place the boundary along each.
    The offsets must be a convex function of the direction, as <u, z> is.
    """
    n_cones, d, _ = cones.corners.shape
    budget = delta * sample.n

    value = np.empty(n_cones)
    width = np.empty(n_cones)
    n_inside = np.empty(n_cones)
    costs = np.empty((n_cones, N_GROUPS, d))
    sizes = np.empty((n_cones, N_GROUPS))
    for part in slices(n_cones, 3 * CACHE // ((d + 1) * sample.n)):
        gaps = sample.gaps_at(offsets[part], rays[part])
        slab = solve(gaps[:, d], budget, cones.width[part], sample.masses)
        value[part], width[part] = slab
        groups = _group(gaps, slab.width, budget, sample.masses)
        n_inside[part], costs[part], sizes[part] = groups

    corner_budgets = budget * dot(rays[:, :d], rays[:, d:])
    mass = _affordable_mass(_Groups(n_inside, costs, sizes), corner_budgets)
    bound = np.maximum(cones.bound, mass / sample.n)
    return cones._replace(bound=bound, width=width), value


def _group(gaps: Array, width: Array, budget: float, masses: Array | None) -> _Groups:
    """Group the rows by their gaps along the centre, where the slab has `width` (c,).

    `gaps` (c, d + 1, n) holds the corners' and then the centre's, and is overwritten.
    """
    centre_gaps = gaps[:, -1]
    highest_cost = gaps[:, :-1].max(axis=1)
    n_inside = total_mass(highest_cost <= 0, masses)

    # A remote row on the cone's boundary would eat the budget of its whole group. With
    # a gap of NaN it is in no group.
    finite_width = np.where(np.isinf(width), budget, width)
    is_remote = highest_cost > MAX_COST_IN_WIDTHS * finite_width[:, None]
    np.copyto(centre_gaps, np.nan, where=is_remote)

    limits = np.zeros((len(width), N_GROUPS))
    limits[:, 1:] = np.outer(width, GROUP_LIMITS)
    is_member = centre_gaps[:, None] <= limits[..., None]  # (c, g, n)

    # With ones in the centre's place, one product gives both the costs and the sizes.
    gaps.clip(0, np.inf, out=gaps)
    centre_gaps[:] = 1
    member_masses = is_member.astype(float) if masses is None else is_member * masses
    totals = member_masses @ gaps.swapaxes(1, 2)
    return _Groups(n_inside, costs=totals[..., :-1], sizes=totals[..., -1])


def _affordable_mass(groups: _Groups, corner_budgets: Array) -> Array:
    """The mass (c,) that all `corner_budgets` (c, d) pay for, group by group."""
    added_rows = np.diff(groups.sizes, prepend=groups.n_inside[:, None], axis=1)
    cost_after = groups.costs
    cost_before = np.pad(cost_after[:, :-1], ((0, 0), (1, 0), (0, 0)))
    budgets = corner_budgets[:, None]

    # A corner moves whole groups, and then the same share of each row in the next one.
    share_moved = (budgets >= cost_after).astype(float)  # (c, g, d)
    is_partial = (cost_before < budgets) & (budgets < cost_after)
    spare = budgets - cost_before
    np.divide(spare, cost_after - cost_before, out=share_moved, where=is_partial)

    mass_moved = np.einsum("cg,cgk->ck", added_rows, share_moved)
    return groups.n_inside + mass_moved.min(axis=1)
