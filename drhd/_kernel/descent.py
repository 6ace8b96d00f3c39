"""Per-query refinement: annealed gradient descent on the sphere.

With w = u / width the depth is the minimum over w of the ramp form

    delta |w| + mean_i clip(1 - <w, z - x_i>, 0, 1),

whose gradient needs only the slab's sum of z - x_i. The slab's edges are blurred by a
few step lengths, which anneals past local minima and covers delta = 0 too. A *lane* is
one start of one query; all lanes step together, and none depends on another query.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import hull
from .frame import Frame
from .path import Hint
from .rows import TILE, Array, capped, dot, norm, unit
from .slabs import HORIZON, Layout, Slabs
from .transport import Sample

# These were tuned together, on light and heavy tails, clusters and raw real data.
MOMENTUM = 0.85  # Nesterov's
BLUR = 6.0  # of the slab's edges, in step lengths
FAR_LEVER = 8.0  # at delta = 0 the blur grows for queries with a longer lever
SOFTENING = 0.3  # a gradient below this many step lengths gives a shorter step
STIFFNESS = 0.15  # the weight of the norm's curvature in the preconditioner
WIDTH_GAIN = 0.45  # the share of a Newton step that the width takes
THINNEST_SLAB = 0.005  # in blurs
TINY = 1e-20

# The radius of a ball in the frame that holds most samples.
RIM = 6.0
# Long, blurred steps would lead every start to the same place. So the extra starts
# lean well away from the first one, and begin with shorter steps.
LEAN = 3.0
EXTRA_FIRST_STEPS = (0.2, 0.1, 0.3, 0.05)


class Schedule(NamedTuple):
    """Steps whose length shrinks geometrically."""

    steps: int
    first: float
    last: float
    scores: int  # times, every third step at the end, that the best so far is noted


BROAD = Schedule(20, 0.3, 0.005, scores=1)
SMOOTH = Schedule(48, 0.5, 0.0007, scores=3)
ROUGH = Schedule(64, 0.5, 0.0005, scores=12)
TUKEY = Schedule(48, 0.5, 0.001, scores=8)
# From between the best directions at two other radii, if their cosine is this high.
FOLLOW = Schedule(10, 0.04, 0.002, scores=1)
AGREEMENT = 0.75
# A large sample is searched on a subsample, then polished on larger ones.
POLISH = Schedule(12, 0.02, 0.002, scores=2)
SEARCH_ROWS = 4096
POLISH_ROWS = (2**14, 2**17)

# From this radius on, relative to the sample's spread, one short descent is enough.
SMOOTH_RADIUS = 0.05
# So it is from this budget on, the radius times the rows: the slab then holds many.
SMOOTH_BUDGET = 50
ROUGH_STARTS = 3
# From this radius on, a few steps are enough.
BROAD_RADIUS = 0.4
# So few rows make a rough problem at any radius, and more starts cost little.
FEW_ROWS = 150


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


class Descent:
    """Optimise the value over the sphere, in any dimension."""

    def __init__(self, sample: Sample, frame: Frame, n_starts: int | None) -> None:
        self.sample, self.frame, self.n_starts = sample, frame, n_starts
        sizes = np.maximum([SEARCH_ROWS, *POLISH_ROWS], 16 * sample.d)
        sizes = np.unique(np.minimum(sizes, sample.n))
        points = frame.enter(sample.rows[: sizes[-1]])
        self.layouts = [Layout(points[:size]) for size in sizes]
        self.heavy_tailed = hull.is_needed(norm(points), sample.d)

        # Starts lean toward sample rows, picked by rank so as to turn with the data.
        ranked = np.argsort(norm(points[: sizes[0]]), kind="stable")
        golden = np.arange(n_starts or ROUGH_STARTS) * (5**0.5 - 1) / 2 % 1
        self.leanings = LEAN * unit(points[ranked[(len(ranked) * golden).astype(int)]])
        self.leanings[0] = 0

    def effort(self, delta: float) -> tuple[int, Schedule]:
        """The number of starts and their schedule: rough problems get more."""
        radius = delta / float(np.median(self.frame.spreads))
        n = self.layouts[0].n
        if radius >= BROAD_RADIUS and n > FEW_ROWS:
            return self.n_starts or 1, BROAD
        if (radius >= SMOOTH_RADIUS and n > FEW_ROWS) or radius * n >= SMOOTH_BUDGET:
            return self.n_starts or 1, SMOOTH
        return self.n_starts or ROUGH_STARTS, ROUGH if delta > 0 else TUKEY

    def block_size(self, delta: float, work: int) -> int:
        """Queries that take about `work` products, in whole tiles if that is few."""
        n_starts, schedule = self.effort(delta)
        search = n_starts * schedule.steps * max(self.layouts[0].n, 1000)
        polish = POLISH.steps * sum(layout.n for layout in self.layouts[1:])
        each = (search + polish + self.sample.n) * (1 + self.sample.d // 40)
        return max(work // each, -(-TILE // n_starts))

    def extreme(self, queries: Array, delta: float, sign: int) -> tuple[Array, Array]:
        """The least (sign 1) or greatest (sign -1) value found, and its direction."""
        n_starts, schedule = self.effort(delta)
        objective, points = self._objective(delta, sign), self._enter(queries)
        outward = sign * _outward(points, objective.metric)
        lanes = _line_up(points, outward[:, None] + self.leanings[:n_starts], objective)
        return self._descend(queries, delta, lanes, objective, schedule)

    def between(self, queries: Array, delta: float, hint: Hint) -> tuple[Array, Array]:
        """The least value, by a short descent wherever the hint's directions agree."""
        ends = self.frame.normals(hint.directions)
        weights = np.array([1 - hint.share, hint.share])
        width = hint.width / dot(norm(ends), weights)
        below, above = unit(ends).swapaxes(0, 1)
        near = (dot(below, above) > AGREEMENT) & (width < HORIZON)
        value, direction = np.empty(len(queries)), np.empty_like(queries)
        if near.any():
            start = unit(weights[0] * below + weights[1] * above)[near]
            state = self._enter(queries[near]), start, width[near], 0 * start
            lanes = Lanes(*(array.astype(np.float32) for array in state))
            value[near], direction[near] = self._descend(
                queries[near], delta, lanes, self._objective(delta, 1), FOLLOW
            )
        if not near.all():
            value[~near], direction[~near] = self.extreme(queries[~near], delta, 1)
        return value, direction

    def _enter(self, queries: Array) -> Array:
        return capped(self.frame.enter(queries), HORIZON).astype(np.float32)

    def _descend(
        self,
        queries: Array,
        delta: float,
        lanes: Lanes,
        objective: Objective,
        schedule: Schedule,
    ) -> tuple[Array, Array]:
        lanes = _anneal(lanes, len(queries), self.layouts[0], objective, schedule)
        for layout in self.layouts[1:]:
            lanes = _anneal(lanes, len(queries), layout, objective, POLISH)
        direction = self.frame.leave(lanes.direction)
        guess = lanes.width / norm(lanes.direction / self.frame.spreads)
        value = self.sample.evaluate(queries, direction, delta, guess)[0]
        if self.heavy_tailed and objective.sign > 0:
            hull.improve(self.sample, queries, delta, value, direction)
        return value, direction

    def _objective(self, delta: float, sign: int) -> Objective:
        spreads = self.frame.spreads
        # At delta = 0 lengths play no part, and a flat metric says so.
        ratios = spreads.min() / spreads if delta > 0 else np.ones_like(spreads)
        metric = (np.maximum(ratios, 1e-9) ** 2).astype(np.float32)
        return Objective(min(delta / float(spreads.min()), HORIZON), metric, sign)


def _outward(points: Array, metric: Array) -> Array:
    """The best direction for each point if the sample were a ball in the frame.

    Near the ball it is the point itself. Far away it is the Euclidean line of sight.
    """
    direction = unit(points)
    for _ in range(4):
        beyond = np.maximum(dot(direction, points) / RIM - 1, 0)
        bend = beyond / (dot(direction * metric, direction) + TINY)
        direction = unit(points / (1 + bend[:, None] * metric))
    return direction


def _line_up(points: Array, starts: Array, objective: Objective) -> Lanes:
    """Lanes for `starts` (m, starts, d), with widths guessed from a bell shape."""
    query = np.repeat(points, starts.shape[1], axis=0)
    direction = unit(starts.reshape(query.shape)).astype(np.float32)
    direction[~direction.any(axis=1), 0] = 1
    budget = objective.budget(direction)
    width = 2.5 * np.sqrt(budget) + budget
    if objective.radius > 0:
        width += np.maximum(dot(direction, query) - 1.5, 0)
    return Lanes(query, direction, width, np.zeros_like(direction))


def _anneal(
    lanes: Lanes, m: int, layout: Layout, objective: Objective, schedule: Schedule
) -> Lanes:
    """Run the schedule, and return the best lane seen for each of the m queries."""
    n_starts = len(lanes.query) // m
    firsts = np.append(schedule.first, np.resize(EXTRA_FIRST_STEPS, n_starts - 1))
    lengths = np.geomspace(firsts, schedule.last, schedule.steps, dtype=np.float32)
    best = np.full(len(lanes.query), np.inf)
    direction, width = lanes.direction.copy(), lanes.width.copy()
    slabs = Slabs(layout, lanes.query)
    for done, length in enumerate(lengths, start=1):
        _step(lanes, slabs, objective, np.tile(length, m))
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
    blur = np.maximum(BLUR * length, 1e-5 * lanes.width)  # what float32 resolves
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
    lanes.width = np.clip(
        width + change, width / 2, np.minimum(2 * width, 1e3 * HORIZON)
    )


def _downhill(pull: Array, cost: Array, direction: Array, metric: Array) -> Array:
    """Minus the tangent gradient of the ramp form, times the slab's width."""
    stretched = direction * metric
    downhill = pull - stretched * (cost / dot(stretched, direction))[:, None]
    return downhill - direction * dot(downhill, direction)[:, None]


def _ramp_form(lanes: Lanes, slabs: Slabs, objective: Objective) -> Array:
    """An upper bound on each lane's value, exact when its width is right."""
    a, width = lanes.direction, lanes.width
    return objective.budget(a) / width + slabs.ramps(a, width)
