"""Annealed gradient descent on the sphere.

With w = u / width the depth is the minimum over w of the ramp form

    delta |w| + mean_i clip(1 - <w, z - x_i>, 0, 1),

whose gradient needs only the slab's sum of z - x_i. The slab's edges are blurred by a
few step lengths, which anneals past local minima and covers delta = 0 too. A *lane* is
one start of one query; all lanes step together, and none depends on another.

An even blur seeks a margin on both sides of the boundary, where the depth only needs a
row to be barely outside. So the blur has a *bias* toward the inside, which matters most
where rows are few.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, dot
from .._runtime.limits import HORIZON
from .._runtime.tiles import column_dot
from .slabs import Layout, Slabs

# These were tuned together, on light and heavy tails, clusters and raw real data.
MOMENTUM = 0.85  # Nesterov's
BLUR = 4.0  # of the slab's edges, in step lengths
STIFFNESS = 0.15  # the weight of the norm's curvature in the preconditioner
WIDTH_GAIN = 0.45  # the share of a Newton step that the width takes
THINNEST_SLAB = 0.005  # in blurs
WIDEST_SLAB = 1e3 * HORIZON  # holds any sample, and can be squared in float32
RESOLUTION = 1e-5  # of a slab's edge in float32, relative to its width
TINY = 1e-20  # stands in for zero under a division in float32


class Schedule(NamedTuple):
    """Steps whose length shrinks geometrically."""

    steps: int
    first: float
    last: float
    scores: int = 0  # times, every third step at the end, that the best so far is noted
    momentum: float = MOMENTUM

    def lengths(self) -> Array:
        return np.geomspace(self.first, self.last, self.steps, dtype=np.float32)


class Lanes(NamedTuple):
    """Descents about to start."""

    owner: Array  # (lanes,), the query's index
    direction: Array  # (lanes, d), of unit length in the frame
    width: Array  # (lanes,), of the slab
    bias: Array  # (lanes,), the share of the blur that moves into the halfspace

    def take(self, which: Array | slice) -> "Lanes":
        return Lanes(*(field[which] for field in self))


class Ends(NamedTuple):
    """Where descents ended."""

    lanes: Lanes
    ramp_form: Array  # (lanes,), about the value, if the schedule has scores
    centroid: Array  # (lanes, d), the slab's mean of z - x over the last steps


class Objective(NamedTuple):
    """The ramp form in the frame, where delta |u| = radius sqrt(<a, metric a>)."""

    radius: float
    metric: Array  # (d,)
    sign: int  # 1 to minimise, -1 to maximise

    def budget(self, directions: Array) -> Array:
        """delta |u| for each of `directions` (lanes, d)."""
        return self.radius * np.sqrt(dot(directions * self.metric, directions))


def anneal(
    queries: Array,
    lanes: Lanes,
    layout: Layout,
    objective: Objective,
    schedule: Schedule,
) -> Ends:
    """Run the schedule, and return the best state that each lane saw."""
    slabs = Slabs(layout, queries[lanes.owner], objective.sign * lanes.bias)
    direction, width = map(slabs.tiling.pack, lanes[1:3])
    state = _State(slabs, objective, direction, width, schedule.momentum)
    best, centroid = np.full_like(width, np.inf), np.zeros_like(direction)
    late = schedule.steps // 3 + 1
    for left, length in zip(
        range(schedule.steps)[::-1], schedule.lengths(), strict=True
    ):
        mass, pull = state.step(length)
        if left < late:
            centroid += pull / (late * mass)
        if left in range(0, 3 * schedule.scores, 3):
            score = objective.sign * state.ramp_form()
            better = score <= best
            best = np.minimum(best, score)
            width = np.where(better, state.width, width)
            direction = np.where(better, state.direction, direction)
    if not schedule.scores:
        direction, width = state.direction, state.width
    unpack = slabs.tiling.unpack
    ended = lanes._replace(direction=unpack(direction), width=unpack(width))
    return Ends(ended, objective.sign * unpack(best), unpack(centroid))


class _State:
    """All lanes in motion, each a column: directions (d, lanes), widths (lanes,)."""

    def __init__(
        self,
        slabs: Slabs,
        objective: Objective,
        direction: Array,
        width: Array,
        momentum: float,
    ) -> None:
        self.slabs, self.objective, self.momentum = slabs, objective, momentum
        self.metric = objective.metric[:, None]
        self.width, self.coasting = width, np.zeros_like(direction)
        self._turn_to(direction)
        self.stiffness = STIFFNESS * self.metric

    def _turn_to(self, direction: Array) -> None:
        self.direction, self.stretched = direction, direction * self.metric
        self.squared_length = column_dot(self.stretched, direction)  # Euclidean
        self.budget = self.objective.radius * np.sqrt(self.squared_length)

    def ramp_form(self) -> Array:
        """An upper bound on each lane's value, exact when its width is right."""
        return self.budget / self.width + self.slabs.ramps(self.direction, self.width)

    def step(self, length: float) -> tuple[Array, Array]:
        """Turn every direction by about `length`, and adjust its slab's width.

        Returns the slabs' masses and pulls before the step.
        """
        a = self.direction
        blur = np.maximum(BLUR * length, RESOLUTION * self.width)
        width = np.maximum(self.width, THINNEST_SLAB * blur)
        mass, pull = self.slabs.means(a, width, blur)
        mass = np.maximum(mass, TINY)
        cost = np.minimum(np.maximum(column_dot(pull, a), 0), mass * width)

        move = downhill = _downhill(pull, cost / self.squared_length, a, self.stretched)
        if self.objective.radius > 0:
            # The norm bends sharply toward thin axes: step less along them.
            move = downhill / (1 + width / self.squared_length * self.stiffness)
        size = np.sqrt(column_dot(move, downhill)) + TINY
        move *= self.objective.sign / size
        velocity = self.coasting + move
        self.coasting = self.momentum * velocity
        turned = a + length * (self.coasting + move)
        turned /= np.sqrt(column_dot(turned, turned)) + TINY
        self._turn_to(turned)
        if self.objective.radius == 0:
            self.width = THINNEST_SLAB / 2 * blur
            return mass, pull

        # Move the width toward a slab that costs the budget. The slab's points lie
        # about `inset` within its outer edge, which sets the scale of a Newton step.
        mean_gap, budget = cost / mass, self.budget
        inset = np.minimum(width - mean_gap + 0.7 * blur, width / 2)
        inset = np.where(cost > 0, inset, width / 4)
        change = 2 * WIDTH_GAIN * inset * (budget - cost) / (budget + cost + TINY)
        # Far outside the hull they all lie at that edge, which must move with them.
        outside = np.maximum(2 * mean_gap / width - 1, 0) ** 2 * width / (width + 1)
        change += outside * column_dot(turned - a, pull) / mass
        widest = np.minimum(2 * width, WIDEST_SLAB)
        self.width = np.minimum(np.maximum(width + change, width / 2), widest)
        return mass, pull


def _downhill(pull: Array, price: Array, direction: Array, stretched: Array) -> Array:
    """Minus the tangent gradient of the ramp form, times the slab's width.

    `price` is the slab's cost over the direction's squared Euclidean length.
    """
    downhill = pull - stretched * price
    return downhill - direction * column_dot(downhill, direction)
