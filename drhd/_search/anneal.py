"""Annealed gradient descent on the sphere.

For a query z, rows x_i and w = u / width, the depth is the minimum over w of the *ramp
form* (the dual in the paper's Proposition 1)

    delta |w| + mean_i clip(1 - <w, z - x_i>, 0, 1).

Its gradient needs only the *slab*, the rows with 0 < <u, z - x_i> < width. Their share
of the sample is its *mass*, and their sum of z - x_i, over n, is its *pull*. Moving
them into the halfspace costs <u, pull>, and at the best width that *cost* equals the
*budget* delta |u|. Each step turns the direction downhill, and then moves the width
toward that balance.

The slab's edges are blurred by a few step lengths, and the steps shrink. That anneals
past local minima, and covers delta = 0 too. An even blur seeks a margin on both sides
of the boundary, where the depth only needs a row to be barely outside. So the blur has
a *bias* toward the inside, which matters most where rows are few.

Everything here is float32, in the frame, where a direction is called a. Many descents
step together, and none depends on another.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, dot
from .._runtime.limits import HORIZON
from .._runtime.tiles import column_dot
from .slabs import Layout, SlabMeans, Slabs

# The next five were tuned together, on light and heavy tails, clusters and real data.
# Nesterov's momentum.
MOMENTUM = 0.85
# The blur of the slab's edges, in step lengths.
BLUR = 4.0
# The weight of the norm's curvature in the preconditioner.
STIFFNESS = 0.15
# The share of a Newton step that the width takes.
WIDTH_GAIN = 0.45
# The least width, in blurs.
THINNEST_SLAB = 0.005

# In the width's Newton step, the slab's outer edge reaches this many blurs further.
BLUR_INSET = 0.7
# This width holds any sample, and can be squared in float32.
WIDEST_SLAB = 1e3 * HORIZON
# float32 places a slab's edge to this share of its width, so no blur is finer.
EDGE_RESOLUTION = 1e-5
# Stands in for zero under a division in float32.
TINY = 1e-20
# Scoring costs about as much as a step, so it is done only once in this many.
SCORE_INTERVAL = 3


class Schedule(NamedTuple):
    """Steps whose length shrinks geometrically."""

    steps: int
    first_length: float
    last_length: float
    # How often, near the end, the descents are scored. Each returns its best scored
    # state, or without scores its last.
    n_scores: int = 0
    momentum: float = MOMENTUM

    def countdown(self) -> Iterator[tuple[int, float]]:
        """For each step, the number of steps after it, and its length."""
        lengths = np.geomspace(
            self.first_length, self.last_length, self.steps, dtype=np.float32
        )
        return zip(reversed(range(self.steps)), lengths, strict=True)

    def is_scored(self, steps_left: int) -> bool:
        return steps_left in range(0, SCORE_INTERVAL * self.n_scores, SCORE_INTERVAL)


class Descents(NamedTuple):
    """The states of k descents, of which a query may have any number."""

    owner: Array  # (k,), the index of the query
    direction: Array  # (k, d), of unit length in the frame
    width: Array  # (k,), of the slab
    bias: Array  # (k,), the share of the blur that moves into the halfspace

    def take(self, index: Array | slice) -> "Descents":
        return Descents(*(field[index] for field in self))

    @staticmethod
    def concatenate(parts: Sequence["Descents"]) -> "Descents":
        fields = zip(*parts, strict=True)
        return Descents(*(np.concatenate(field) for field in fields))


class Outcome(NamedTuple):
    """Where descents ended."""

    descents: Descents
    ramp_form: Array  # (k,), about the value, if the schedule has scores
    centroid: Array  # (k, d), the slab's mean of z - x over the last third of the steps


class Objective(NamedTuple):
    """The ramp form in the frame, where delta |u| = radius sqrt(<a, metric a>)."""

    radius: float
    metric: Array  # (d,), the diagonal
    sign: int  # 1 to minimise, -1 to maximise

    def budget(self, directions: Array) -> Array:
        """delta |u| for each of `directions` (k, d)."""
        return self.radius * np.sqrt(dot(directions * self.metric, directions))


def anneal(
    queries: Array,
    starts: Descents,
    layout: Layout,
    objective: Objective,
    schedule: Schedule,
) -> Outcome:
    """Run the schedule from `starts`, whose owners index the `queries` (m, d)."""
    slabs = Slabs(layout, queries[starts.owner], objective.sign * starts.bias)
    tiling = slabs.tiling
    direction = tiling.pack(starts.direction)
    width = tiling.pack(starts.width)
    state = _State(slabs, objective, direction, width, schedule.momentum)

    least_loss = np.full_like(width, np.inf)
    total_pull = np.zeros_like(direction)
    total_mass = np.zeros_like(width)
    n_averaged = schedule.steps // 3 + 1
    for steps_left, length in schedule.countdown():
        mass, pull = state.step(length)
        if steps_left < n_averaged:
            total_pull += pull
            total_mass += mass
        if schedule.is_scored(steps_left):
            loss = objective.sign * state.ramp_form()
            is_better = loss <= least_loss
            least_loss = np.minimum(least_loss, loss)
            width = np.where(is_better, state.width, width)
            direction = np.where(is_better, state.direction, direction)
    if schedule.n_scores == 0:
        direction = state.direction
        width = state.width

    ends = starts._replace(
        direction=tiling.unpack(direction), width=tiling.unpack(width)
    )
    ramp_form = objective.sign * tiling.unpack(least_loss)
    # An empty slab has no mean, so the steps count by their masses.
    return Outcome(ends, ramp_form, tiling.unpack(total_pull / total_mass))


class _State:
    """Descents in motion, each a column: directions (d, k) and widths (k,)."""

    def __init__(
        self,
        slabs: Slabs,
        objective: Objective,
        direction: Array,
        width: Array,
        momentum: float,
    ) -> None:
        self.slabs = slabs
        self.objective = objective
        self.momentum = momentum
        self.metric = objective.metric[:, None]
        self.stiffness = STIFFNESS * self.metric
        self.width = width
        self.inertia = np.zeros_like(direction)  # the momentum times the velocity
        self._set_direction(direction)

    def _set_direction(self, direction: Array) -> None:
        self.direction = direction
        self.stretched = direction * self.metric
        self.squared_length = column_dot(self.stretched, direction)  # Euclidean
        self.budget = self.objective.radius * np.sqrt(self.squared_length)

    def ramp_form(self) -> Array:
        """An upper bound on each value, which is exact when the width is right."""
        return self.budget / self.width + self.slabs.ramps(self.direction, self.width)

    def step(self, length: float) -> SlabMeans:
        """Turn every direction by about `length`, and adjust its slab's width.

        Returns the slabs' masses and pulls before the step.
        """
        blur = np.maximum(BLUR * length, EDGE_RESOLUTION * self.width)
        self.width = np.maximum(self.width, THINNEST_SLAB * blur)
        mass, pull = self.slabs.means(self.direction, self.width, blur)
        mass = np.maximum(mass, TINY)
        # A true gap lies between 0 and the width, but the blur reaches beyond both.
        cost = np.maximum(column_dot(pull, self.direction), 0)
        cost = np.minimum(cost, mass * self.width)

        previous = self.direction
        self._turn(pull, cost, length)

        if self.objective.radius == 0:
            self.width = THINNEST_SLAB / 2 * blur
        else:
            added_cost = column_dot(self.direction - previous, pull)
            self._adjust_width(mass, cost, added_cost, blur)
        return SlabMeans(mass, pull)

    def _turn(self, pull: Array, cost: Array, length: float) -> None:
        """Take one of Nesterov's steps along the normalised gradient."""
        price = cost / self.squared_length
        downhill = _downhill(pull, price, self.direction, self.stretched)
        if self.objective.radius > 0:
            # The norm bends sharply toward thin axes: step less along them.
            move = downhill / (1 + self.width / self.squared_length * self.stiffness)
        else:
            move = downhill
        size = np.sqrt(column_dot(move, downhill)) + TINY
        move *= self.objective.sign / size

        self.inertia = self.momentum * (self.inertia + move)
        turned = self.direction + length * (self.inertia + move)
        turned /= np.sqrt(column_dot(turned, turned)) + TINY
        self._set_direction(turned)

    def _adjust_width(
        self, mass: Array, cost: Array, added_cost: Array, blur: Array
    ) -> None:
        """Move toward the width whose slab costs the budget, by at most a factor 2.

        The slab had this `mass` and `cost` before the turn, which added `added_cost`.
        """
        width = self.width
        budget = self.budget
        mean_gap = cost / mass

        # The slab's rows lie about `inset` within its outer edge, which sets the scale
        # of a Newton step.
        inset = np.minimum(width - mean_gap + BLUR_INSET * blur, width / 2)
        inset = np.where(cost > 0, inset, width / 4)
        change = 2 * WIDTH_GAIN * inset * (budget - cost) / (budget + cost + TINY)

        # Far outside the hull they all lie at that edge, which must move with them.
        # `outsideness` is near 1 there, and 0 if the mean gap is below half the width.
        outsideness = np.maximum(2 * mean_gap / width - 1, 0) ** 2 * width / (width + 1)
        change += outsideness * added_cost / mass

        widest = np.minimum(2 * width, WIDEST_SLAB)
        self.width = np.minimum(np.maximum(width + change, width / 2), widest)


def _downhill(pull: Array, price: Array, direction: Array, stretched: Array) -> Array:
    """Minus the tangent gradient of the ramp form, times the slab's width: (d, k).

    `price` (k,) is the slab's cost over the direction's squared Euclidean length, and
    `stretched` is the direction times the metric.
    """
    downhill = pull - stretched * price
    return downhill - direction * column_dot(downhill, direction)
