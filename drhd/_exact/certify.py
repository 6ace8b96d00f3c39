"""Branch and bound over cones of directions: a proven bracket around the depth.

The depth is the least value v(u) over all unit directions u. The value along any one
direction is an upper bound on it. If cones cover the sphere, and each has a lower bound
on the value within it (see `cones`), then the least of those is a lower bound.

The proof starts from the orthants. In each round it bounds the new cones, and tries
their centres for a better upper bound. It *closes* the cones whose bound is near enough
to the upper one, and halves the lowest of the others. A query that runs out of cones
closes them all as they are, so its bracket is valid, but wider than was asked.
"""

from typing import NamedTuple

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample, solve
from .._runtime.arrays import Array, norm
from .._runtime.limits import ROUNDING
from .cones import (
    BOUND_MARGIN,
    MAX_STRETCH,
    Cones,
    concatenate,
    examine,
    halve,
    orthants,
    rays_of,
)
from .nonnegative import shortest_mixture
from .plan import Planner

# The cones needed grow about tenfold with each dimension: above this, none close.
MAX_DIMENSION = 8
# The most cones that one query splits in a round. They are its lowest, whose centres
# may improve the upper bound and so spare the others.
MAX_SPLITS = 256
# The most numbers held in open cones. Beyond it the queries take turns, and then the
# cones with the highest bounds are closed.
CONE_MEMORY = 2**21
# A face of the hull has d corners. They are sought among this many times as many rows.
FACE_ROWS_PER_FEATURE = 4


class Goal(NamedTuple):
    """When a proof stops."""

    rtol: float  # the relative width of a bracket that is narrow enough
    max_cells: int  # the most cones that one query may examine
    enough: float | None = None  # only decide whether the depth reaches this level


class Bracket(NamedTuple):
    """Proven bounds on the depth of each query."""

    low: Array  # (m,)
    high: Array  # (m,)
    direction: Array  # (m, d), along which the value is `high`


def bracket(
    sample: Sample,
    frame: Frame,
    queries: Array,
    delta: float,
    estimate: tuple[Array, Array],
    goal: Goal,
) -> Bracket:
    """Bracket the depths of `queries` (m, d).

    `estimate` holds the values (m,) and the directions (m, d) that a search found.
    """
    proof = _BranchAndBound(sample, frame, queries, delta, estimate, goal)
    low = _bound_without_cones(sample, queries, delta, estimate)
    if sample.d <= MAX_DIMENSION and 2**sample.d <= goal.max_cells:
        low = proof.run(orthants(low, sample.d))

    low = np.minimum(low * proof.safety_factor, proof.high)
    return Bracket(low, proof.high, proof.direction)


def rough_bracket(
    sample: Sample, queries: Array, delta: float, estimate: tuple[Array, Array]
) -> Bracket:
    """`bracket` without any cone, for more than MAX_DIMENSION dimensions."""
    high, direction = estimate
    low = _bound_without_cones(sample, queries, delta, estimate)
    low *= _safety_factor(sample, delta)
    return Bracket(np.minimum(low, high), high, direction)


def _safety_factor(sample: Sample, delta: float) -> float:
    """At delta = 0 a bound may be a count of rows, which has no rounding."""
    is_count = delta == 0 and sample.masses is None
    return 1.0 if is_count else 1 - BOUND_MARGIN


def _bound_without_cones(
    sample: Sample, queries: Array, delta: float, estimate: tuple[Array, Array]
) -> Array:
    """A lower bound (m,) for any d, which is tight below the mass of one row."""
    low = _distance_bound(sample, queries, delta)
    values, directions = estimate
    one_row = sample.least_mass / sample.n
    for i in np.flatnonzero((low < values) & (values < one_row)):
        distance = _distance_to_hull(sample, queries[i], directions[i])
        low[i] = max(low[i], min(delta / distance, one_row))
    return low


def _distance_to_hull(sample: Sample, query: Array, direction: Array) -> float:
    """The distance to a point of the hull, on the face that `direction` touches.

    That point is a mixture of rows. A halfspace either holds one of them, or the radius
    can move the mass delta / distance of that mixture into it.
    """
    vectors = query - sample.rows
    nearest = np.argsort(vectors @ direction)[: FACE_ROWS_PER_FEATURE * sample.d]
    vectors = vectors[nearest]
    weights = shortest_mixture(vectors)
    rounding = ROUNDING * np.abs(vectors).max()
    return float(norm(weights @ vectors) + rounding)


def _distance_bound(sample: Sample, queries: Array, delta: float) -> Array:
    """Mass that is moved onto the query is in every halfspace."""
    bounds = []
    for query in queries:
        distances = norm(sample.rows - query)
        slab = solve(distances[None], delta * sample.n, masses=sample.masses)
        bounds.append(slab.value)
    return np.concatenate(bounds)


class _BranchAndBound:
    """The state of the proofs for m queries, which advance together."""

    def __init__(
        self,
        sample: Sample,
        frame: Frame,
        queries: Array,
        delta: float,
        estimate: tuple[Array, Array],
        goal: Goal,
    ) -> None:
        self.sample = sample
        self.frame = frame.rounder(MAX_STRETCH)
        self.queries = queries
        self.delta = delta
        self.goal = goal
        self.planner = Planner(sample, self.frame, queries, delta)
        self.max_open_cones = CONE_MEMORY // sample.d**2
        self.safety_factor = _safety_factor(sample, delta)

        values, directions = estimate
        self.high = values.copy()
        self.direction = directions.copy()
        self.n_examined = np.zeros(len(queries), dtype=int)

    def run(self, new: Cones) -> Array:
        """Close cones that cover the sphere, and return each query's least bound."""
        low = np.ones(len(self.queries))
        waiting = new.take(np.arange(0))
        while not (new.is_empty and waiting.is_empty):
            cones = concatenate([waiting, self._examine(new)]).sort()
            target = self._target()
            if self.delta > 0:
                cones = self._apply_plans(cones, target)

            is_closed, is_split = self._choose(cones, target)
            np.minimum.at(low, cones.owner[is_closed], cones.bound[is_closed])
            waiting = cones.take(~is_closed & ~is_split)
            new = halve(cones.take(is_split))
        return low

    def _examine(self, cones: Cones) -> Cones:
        """Give new cones their own bounds, and try their centres for `high`."""
        rays = rays_of(cones, self.frame)
        offsets = self.sample.offsets(self.queries[cones.owner], rays)
        cones, values = examine(self.sample, self.delta, cones, rays, offsets)
        self.n_examined += np.bincount(cones.owner, minlength=len(self.queries))

        is_better = values < self.high[cones.owner]
        np.minimum.at(self.high, cones.owner, values)
        is_best = is_better & (values == self.high[cones.owner])
        centres = rays[:, -1]
        self.direction[cones.owner[is_best]] = centres[is_best]
        return cones

    def _target(self) -> Array:
        """The bound (m,) at which each query's cones are closed."""
        if self.goal.enough is None:
            return self.high * (1 - self.goal.rtol)
        # A query that is known to fall short of the level needs no lower bound.
        return np.where(self.high < self.goal.enough, 0, self.goal.enough)

    def _apply_plans(self, cones: Cones, target: Array) -> Cones:
        """Raise the bounds of sorted cones near a minimum, and sort them again."""
        wanted = target / self.safety_factor
        self.planner.raise_bounds(
            cones, wanted, self.n_examined, self.high, self.direction
        )
        return cones.sort()

    def _choose(self, cones: Cones, target: Array) -> tuple[Array, Array]:
        """Masks of the sorted cones to close, and of those to split. The rest wait."""
        owner = cones.owner
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)  # 0 is the lowest
        splits_left = (self.goal.max_cells - self.n_examined) // 2
        max_splits = np.minimum(splits_left, MAX_SPLITS)[owner]

        is_proven = cones.bound * self.safety_factor >= target[owner]
        is_out_of_cones = max_splits < 1
        is_out_of_memory = rank >= self.max_open_cones
        is_closed = is_proven | is_out_of_cones | is_out_of_memory

        is_open = ~is_closed
        is_split = is_open & (rank < max_splits)
        if np.count_nonzero(is_open) > self.max_open_cones:
            first_query = owner[is_open][0]
            is_split &= owner == first_query
        return is_closed, is_split
