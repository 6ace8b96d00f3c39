"""One transport plan that bounds the value over a whole neighbourhood of directions.

Near a minimum the value is so flat that cones would have to be tiny. But while no row
changes sides, a plan that moves the shares t_i costs <u, sum t_i (z - x_i)>. If that
sum is no longer than the budget, the plan is affordable along every such u. The
shortest sum for a given mass is a polytope's nearest point, as in Wolfe's algorithm.
"""

from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import Array, norm, unit
from .._runtime.limits import ROUNDING
from .nonnegative import convex_weights

MAX_ITERATIONS = 60
# A plan takes as long as some dozens of cones. So a query gets one for every so many,
# once its lowest bound is within this share of the goal.
CONES_PER_PLAN, NEARLY = 200, 0.99


class Plan(NamedTuple):
    """`mass` is in every halfspace that holds the rows `inside` and no row `moved`."""

    mass: float
    inside: Array  # (n,), of bool
    moved: Array  # (n,), of bool

    def covers(self, sample: Sample, query: Array, corners: Array) -> Array:
        """Which cones, given by their `corners` (c, d, d), hold no other halfspace."""
        rows, d = self.inside | self.moved, sample.d
        flat = corners.reshape(-1, d)
        gaps = (
            sample.offsets(query[None], flat[None]).T - flat @ sample.columns[:, rows]
        )
        return ((gaps <= 0) == self.inside[rows]).reshape(len(corners), -1).all(axis=1)


class Finisher:
    """Closes the cones around each query's minimum with a `Plan`."""

    def __init__(
        self, sample: Sample, frame: Frame, queries: Array, delta: float
    ) -> None:
        self.sample, self.frame = sample, frame
        self.queries, self.delta = queries, delta
        self._plans: dict[int, Plan] = {}
        self._due = np.full(len(queries), CONES_PER_PLAN)

    def close(
        self,
        owner: Array,
        corners: Array,
        bound: Array,
        goal: Array,
        spent: Array,
        high: Array,
        direction: Array,
    ) -> None:
        """Raise the `bound` of cones, sorted by owner and bound, to a query's `goal`.

        A better direction that turns up on the way goes into `high` and `direction`.
        """
        sample, n = self.sample, self.sample.n
        for i, start, count in zip(
            *np.unique(owner, True, return_counts=True), strict=True
        ):
            if (
                spent[i] < CONES_PER_PLAN
                or not NEARLY * goal[i] < bound[start] < goal[i]
            ):
                continue
            own, query = slice(start, start + count), self.queries[i]
            standard = self.frame.leave(corners[own])
            if spent[i] >= self._due[i]:
                # Later plans begin at the lowest cone, which may hold a second minimum.
                u = unit(standard[0].sum(axis=0)) if i in self._plans else direction[i]
                mass = n * goal[i] * (1 + ROUNDING)
                plan, u = _best_plan(sample, query, self.delta, u, mass)
                value = sample.evaluate(query[None], u[None], self.delta)[0][0]
                if value < high[i]:
                    high[i], direction[i] = value, u
                if value >= goal[i]:  # or else try again at once, for the lower goal
                    self._due[i] = spent[i] + CONES_PER_PLAN
                if plan is not None:
                    self._plans[i] = plan
            if (plan := self._plans.get(i)) is not None:
                covered = plan.covers(sample, query, standard)
                bound[own] = np.maximum(bound[own], covered * plan.mass / n)


def _best_plan(
    sample: Sample, query: Array, delta: float, direction: Array, mass: float
) -> tuple[Plan | None, Array]:
    """A plan for `mass` rows near `direction`, and the direction where it costs most.

    Without a plan, that direction has a lower value than the mass.
    """
    inside = sample.gaps(query[None], direction[None, None])[0, 0] <= 0
    vectors, wanted = query - sample.rows[~inside], mass - np.count_nonzero(inside)
    moved, budget = np.zeros_like(inside), delta * sample.n
    if wanted <= 0:
        return Plan(mass, inside, moved), direction
    # The cheapest plan along a direction moves the nearest rows, the last one in part.
    by_rank = (wanted - np.arange(len(vectors))).clip(0, 1)
    plans, shortest = np.empty((0, len(vectors))), np.inf
    for _ in range(MAX_ITERATIONS):
        plans = np.vstack([plans, by_rank])
        plans[-1, np.argsort(vectors @ direction)] = by_rank
        sums = plans @ vectors
        weights = convex_weights(
            np.vstack([sums.T / norm(sums).max(), np.ones(len(sums))])
        )
        plans, weights = plans[weights > 0], weights[weights > 0] / weights.sum()
        total = weights @ plans @ vectors
        if (length := float(norm(total))) <= budget:
            moved[~inside] = plans.any(axis=0)
            return Plan(mass, inside, moved), direction
        if not length < shortest:
            break
        direction, shortest = total / length, length
    return None, direction
