"""Annealed gradient descent on the sphere.

With w = u / width the depth is the minimum over w of the ramp form

    delta |w| + mean_i clip(1 - <w, z - x_i>, 0, 1),

whose gradient needs only the slab's sum of z - x_i. The slab's edges are blurred by a
few step lengths, which anneals past local minima and covers delta = 0 too. A *lane* is
one start of one query; all lanes step together, and none depends on another query.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, dot
from .._runtime.limits import HORIZON
from .slabs import Layout, Slabs

# These were tuned together, on light and heavy tails, clusters and raw real data.
MOMENTUM = 0.85  # Nesterov's
BLUR = 6.0  # of the slab's edges, in step lengths
FAR_LEVER = 8.0  # at delta = 0 the blur grows for queries with a longer lever
SOFTENING = 0.3  # a gradient below this many step lengths gives a shorter step
STIFFNESS = 0.15  # the weight of the norm's curvature in the preconditioner
WIDTH_GAIN = 0.45  # the share of a Newton step that the width takes
THINNEST_SLAB = 0.005  # in blurs
WIDEST_SLAB = 1e3 * HORIZON  # holds any sample, and can be squared in float32
RESOLUTION = 1e-5  # of a slab's edge in float32, relative to its width
TINY = 1e-20  # stands in for zero under a division in float32


class Schedule(NamedTuple):
    """Steps whose length shrinks geometrically."""

    steps: int
    first: float | Array
    last: float
    scores: int  # times, every third step at the end, that the best so far is noted


@dataclass
class Lanes:
    """The state of every lane, with each query's lanes adjacent."""

    query: Array  # (lanes, d)
    direction: Array  # (lanes, d), of unit length in the frame
    width: Array  # (lanes,)
    velocity: Array  # (lanes, d)


class Objective(NamedTuple):
    """The ramp form in the frame, where delta |u| = radius sqrt(<a, metric a>)."""

    radius: float
    metric: Array  # (d,)
    sign: int  # 1 to minimise, -1 to maximise

    def budget(self, directions: Array) -> Array:
        return self.radius * np.sqrt(dot(directions * self.metric, directions))


def anneal(
    lanes: Lanes, layout: Layout, objective: Objective, schedule: Schedule
) -> Lanes:
    """Run the schedule, and return the best lane seen for each query.

    If `schedule.first` is an array (m, starts), each lane has its own first step.
    """
    n_starts = np.shape(schedule.first)[-1] if np.ndim(schedule.first) else 1
    m = len(lanes.query) // n_starts
    firsts = np.broadcast_to(schedule.first, (m, n_starts)).ravel()
    distinct, pace = np.unique(firsts, return_inverse=True)
    paces = [np.geomspace(first, schedule.last, schedule.steps) for first in distinct]
    lengths = np.array(paces, dtype=np.float32).T
    best = np.full(len(lanes.query), np.inf)
    direction, width = lanes.direction.copy(), lanes.width.copy()
    slabs = Slabs(layout, lanes.query)
    if objective.sign > 0:  # never end above the start
        lanes.width = np.maximum(lanes.width, THINNEST_SLAB * lengths[-1][pace])
        best = _ramp_form(lanes, slabs, objective)
    for done, length in enumerate(lengths, start=1):
        _step(lanes, slabs, objective, length[pace])
        if schedule.steps - done in range(0, 3 * schedule.scores, 3):
            score = objective.sign * _ramp_form(lanes, slabs, objective)
            better = score <= best
            np.copyto(best, score, where=better)
            np.copyto(width, lanes.width, where=better)
            np.copyto(direction, lanes.direction, where=better[:, None])
    won = best.reshape(m, n_starts).argmin(axis=1) + n_starts * np.arange(m)
    at_rest = np.zeros_like(direction[won])
    return Lanes(lanes.query[won], direction[won], width[won], at_rest)


def _step(lanes: Lanes, slabs: Slabs, objective: Objective, length: Array) -> None:
    """Turn every direction by about `length`, and adjust its slab's width."""
    a = lanes.direction
    blur = np.maximum(BLUR * length, RESOLUTION * lanes.width)
    if objective.radius == 0:  # seen from afar, the whole sample is one sharp edge
        blur *= np.maximum(slabs.levers / FAR_LEVER, 1)
    width = np.maximum(lanes.width, THINNEST_SLAB * blur)
    mass, pull = slabs.means(a, width, blur)
    mass += TINY
    cost = np.clip(dot(pull, a), 0, mass * width)

    downhill = _downhill(pull, cost, a, objective.metric)
    # The norm term bends sharply toward the sample's thin axes: step less along them.
    bend = STIFFNESS * width / dot(a * objective.metric, a)
    move = downhill / (1 + bend[:, None] * objective.metric)
    size = np.sqrt(dot(move, downhill)) + SOFTENING * length * mass
    move *= (objective.sign / size)[:, None]
    lanes.velocity = MOMENTUM * lanes.velocity + move
    turned = a + length[:, None] * (MOMENTUM * lanes.velocity + move)
    turned /= np.sqrt(dot(turned, turned))[:, None] + TINY
    lanes.direction = turned
    if objective.radius == 0:
        lanes.width = THINNEST_SLAB * blur / 2
        return

    # Move the width toward a slab that costs the budget. The slab's points lie about
    # `inset` within its outer edge, which sets the scale of a Newton step.
    mean_gap = cost / mass
    budget = objective.budget(turned)
    inset = np.minimum(width - mean_gap + 0.7 * blur, width / 2)
    inset = np.where(cost > 0, inset, width / 4)
    change = WIDTH_GAIN * inset * 2 * (budget - cost) / (budget + cost + TINY)
    # Far outside the hull they all lie at that edge, which must then move with them.
    outside = np.maximum(2 * mean_gap / width - 1, 0) ** 2 * width / (width + 1)
    change += outside * dot(turned - a, pull) / mass
    lanes.width = np.clip(width + change, width / 2, np.minimum(2 * width, WIDEST_SLAB))


def _downhill(pull: Array, cost: Array, direction: Array, metric: Array) -> Array:
    """Minus the tangent gradient of the ramp form, times the slab's width."""
    stretched = direction * metric
    downhill = pull - stretched * (cost / dot(stretched, direction))[:, None]
    return downhill - direction * dot(downhill, direction)[:, None]


def _ramp_form(lanes: Lanes, slabs: Slabs, objective: Objective) -> Array:
    """An upper bound on each lane's value, exact when its width is right."""
    a, width = lanes.direction, lanes.width
    return objective.budget(a) / width + slabs.ramps(a, width)
