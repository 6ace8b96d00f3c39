"""One transport plan that bounds the value over a whole neighbourhood of directions.

Near a minimum the value is so flat that cones would have to be tiny. But take a plan
that moves the mass t_i of each row x_i into the halfspace through the query z. While
no row changes sides, its cost along the unit direction u is

    <u, s>,   where s = sum_i t_i (z - x_i).

If s is no longer than the budget delta n, the plan is affordable along every such u.
The sums s of all plans for a given mass fill a polytope, so the shortest is that
polytope's nearest point to the origin. It is found as in Wolfe's algorithm.
"""

from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import Array, norm, unit
from .._runtime.limits import ROUNDING
from .cones import Cones
from .nonnegative import shortest_mixture

# Steps toward the shortest sum. Giving up is safe: the cones are then split instead.
MAX_ITERATIONS = 60
# A plan takes as long as some dozens of cones, so a query gets one per this many.
CONES_PER_PLAN = 200
# Plans help only near the end: once the lowest bound is this share of the target.
NEAR_TARGET = 0.99


class Plan(NamedTuple):
    """`mass` is in every halfspace that holds the rows inside and no row moved."""

    mass: float  # in rows
    is_inside: Array  # (n,)
    is_moved: Array  # (n,)

    def covers(self, sample: Sample, query: Array, corners: Array) -> Array:
        """Which cones, given by `corners` (c, d, d), hold only such halfspaces."""
        is_used = self.is_inside | self.is_moved
        directions = corners.reshape(-1, sample.d)
        offsets = sample.offsets(query[None], directions[None]).T
        gaps = offsets - directions @ sample.columns[:, is_used]

        is_on_its_side = (gaps <= 0) == self.is_inside[is_used]
        return is_on_its_side.reshape(len(corners), -1).all(axis=1)


class Planner:
    """Closes the cones around each query's minimum with a `Plan`."""

    def __init__(
        self, sample: Sample, frame: Frame, queries: Array, delta: float
    ) -> None:
        self.sample = sample
        self.frame = frame
        self.queries = queries
        self.delta = delta
        # Each query's latest plan, and the count of cones at which its next one is due.
        self._plans: dict[int, Plan] = {}
        self._due = np.full(len(queries), CONES_PER_PLAN)

    def raise_bounds(
        self,
        cones: Cones,
        target: Array,
        n_examined: Array,
        high: Array,
        direction: Array,
    ) -> None:
        """Raise the bounds of sorted `cones` to their query's `target`, in place.

        The other arrays have an entry for each query: the cones that it has examined,
        its least value so far, and that value's direction. A better direction that
        turns up on the way is written into `high` and `direction`.
        """
        owners, firsts, counts = np.unique(
            cones.owner, return_index=True, return_counts=True
        )
        for i, first, count in zip(owners, firsts, counts, strict=True):
            is_near = NEAR_TARGET * target[i] < cones.bound[first] < target[i]
            if n_examined[i] < CONES_PER_PLAN or not is_near:
                continue
            own = slice(first, first + count)
            corners = self.frame.leave(cones.corners[own])

            if n_examined[i] >= self._due[i]:
                start = direction[i]
                if i in self._plans:
                    # The lowest cone may hold a second minimum.
                    start = unit(corners[0].sum(axis=0))
                value, costliest = self._make_plan(i, start, target[i])
                if value < high[i]:
                    high[i] = value
                    direction[i] = costliest
                # A value below the target lowers it, so the next plan is due at once.
                if value >= target[i]:
                    self._due[i] = n_examined[i] + CONES_PER_PLAN

            if i in self._plans:
                planned = self._planned_bounds(i, corners)
                cones.bound[own] = np.maximum(cones.bound[own], planned)

    def _make_plan(self, i: int, start: Array, target: float) -> tuple[float, Array]:
        """Store a plan for query i, if one reaches `target` near the direction `start`.

        Returns the value along the last direction that was tried, and that direction.
        """
        query = self.queries[i]
        mass = self.sample.n * target * (1 + ROUNDING)
        plan, direction = _find_plan(self.sample, query, self.delta, start, mass)
        if plan is not None:
            self._plans[i] = plan
        slab = self.sample.evaluate(query[None], direction[None], self.delta)
        return slab.value[0], direction

    def _planned_bounds(self, i: int, corners: Array) -> Array:
        """The bound (c,) that the plan of query i gives in each cone; 0 for none."""
        plan = self._plans[i]
        is_covered = plan.covers(self.sample, self.queries[i], corners)
        return np.where(is_covered, plan.mass / self.sample.n, 0.0)


def _find_plan(
    sample: Sample, query: Array, delta: float, direction: Array, mass: float
) -> tuple[Plan | None, Array]:
    """A plan for `mass` rows near `direction`, and the last direction that was tried.

    Without a plan, that direction is where the mass costs most, so its value is low.
    """
    gaps = sample.gaps(query[None], direction[None, None])[0, 0]
    is_inside = gaps <= 0
    is_moved = np.zeros_like(is_inside)
    masses = np.ones(sample.n) if sample.masses is None else sample.masses
    mass_to_move = mass - masses[is_inside].sum()
    if mass_to_move <= 0:
        return Plan(mass, is_inside, is_moved), direction

    vectors = query - sample.rows[~is_inside]  # (k, d)
    plans = np.empty((0, len(vectors)))  # the masses t of each plan in the mixture
    shortest = np.inf
    for _ in range(MAX_ITERATIONS):
        cheapest = _cheapest_plan(vectors @ direction, masses[~is_inside], mass_to_move)
        plans, weights = _shortest_mixture(np.vstack([plans, cheapest]), vectors)

        total = weights @ plans @ vectors
        length = float(norm(total))
        if length <= delta * sample.n:
            is_moved[~is_inside] = plans.any(axis=0)
            return Plan(mass, is_inside, is_moved), direction
        has_improved = length < shortest
        if not has_improved:
            break
        direction = total / length
        shortest = length
    return None, direction


def _cheapest_plan(gaps: Array, masses: Array, mass_to_move: float) -> Array:
    """The mass (k,) to move of each row: the nearest ones, and the last in part."""
    order = np.argsort(gaps)
    mass_before = np.cumsum(masses[order]) - masses[order]
    plan = np.empty(len(gaps))
    plan[order] = (mass_to_move - mass_before).clip(0, masses[order])
    return plan


def _shortest_mixture(plans: Array, vectors: Array) -> tuple[Array, Array]:
    """Mix `plans` (p, k) so that their sum of `vectors` (k, d) is as short as can be.

    Returns the plans that take part, and their weights, which add up to 1.
    """
    weights = shortest_mixture(plans @ vectors)
    is_used = weights > 0
    return plans[is_used], weights[is_used]
