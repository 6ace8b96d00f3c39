"""Per-query refinement: where descents start, how long they run, on which rows."""

from copy import copy

import numpy as np
from scipy.spatial.distance import cdist

from . import hull
from .anneal import TINY, Lanes, Objective, Schedule, anneal
from .bank import Bank, half_sphere
from .frame import Frame
from .path import Hint
from .rows import TILE, Array, capped, dot, norm, unit
from .slabs import HORIZON, Layout
from .transport import Sample

# The radius of a ball in the frame that holds most samples.
RIM = 6.0
# Long, blurred steps would lead every start to the same place. So the extra starts
# lean well away from the first one, and begin with shorter steps.
LEAN = 3.0
EXTRA_FIRST_STEPS = (0.2, 0.1, 0.3, 0.05)
# In space a bank is dense enough to find the right basin. The best of these directions,
# on so many rows, is the last start, and begins with short steps.
SCOUTS = 512
SCOUT_ROWS = 2048
SCOUTED_STEP = 0.02
# Seen from the centre a far cluster is one blur, so its neighbours get a second descent
# centred on it. They are nearer to it than this share of its distance.
NEIGHBOURLY = 0.25
OUTPOSTS = 4
CLUSTER_ROWS = 512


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


class Descent:
    """Optimise the value over the sphere, in any dimension."""

    def __init__(self, sample: Sample, frame: Frame, n_starts: int | None) -> None:
        self.sample, self.frame, self.n_starts = sample, frame, n_starts
        sizes = np.maximum([SEARCH_ROWS, *POLISH_ROWS], 16 * sample.d)
        sizes = np.unique(np.minimum(sizes, sample.n))
        points = frame.enter(sample.rows[: sizes[-1]])
        radii = norm(points)
        distance = min(float(np.median(radii)), HORIZON)
        self.layouts = [Layout(points[:size], distance) for size in sizes]
        self.heavy_tailed = hull.is_needed(radii, sample.d)

        # Starts lean toward sample rows, picked by rank so as to turn with the data.
        ranked = np.argsort(radii[: sizes[0]], kind="stable")
        golden = np.arange(n_starts or ROUGH_STARTS) * (5**0.5 - 1) / 2 % 1
        self.leanings = LEAN * unit(points[ranked[(len(ranked) * golden).astype(int)]])
        self.leanings[0] = 0
        self.scouts = None
        if sample.d == 3:
            directions = half_sphere(SCOUTS // 2) @ frame.axes.T
            self.scouts = Bank(
                Sample(sample.rows[:SCOUT_ROWS]), directions, mirror=True
            )
        self.outposts = [
            (self._recentred(sample.rows[row], distance), NEIGHBOURLY * radii[row])
            for row in _far_clusters(points[: sizes[0]], distance)
        ]

    def _recentred(self, centre: Array, distance: float) -> "Descent":
        other = copy(self)
        other.frame = self.frame._replace(centre=centre)
        points = other.frame.enter(self.sample.rows[: self.layouts[0].n])
        other.layouts = [Layout(points, distance)]
        other.outposts, other.heavy_tailed = [], False
        return other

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
        starts = outward[:, None] + self.leanings[:n_starts]
        first = np.append(schedule.first, np.resize(EXTRA_FIRST_STEPS, n_starts - 1))
        first = np.tile(first, (len(queries), 1))
        if self.scouts is not None and (near := norm(points) < RIM).any():
            best = self.scouts.extreme(queries[near], delta, sign)[1]
            starts[near, -1] = self.frame.normals(self.scouts.directions[best])
            first[near, -1] = SCOUTED_STEP
        lanes, schedule = (
            _line_up(points, starts, objective),
            schedule._replace(first=first),
        )
        value, direction = self._descend(queries, delta, lanes, objective, schedule)
        for outpost, reach in self.outposts:
            if len(rows := np.flatnonzero(norm(outpost.frame.enter(queries)) < reach)):
                found, normal = outpost.extreme(queries[rows], delta, sign)
                won = sign * found < sign * value[rows]
                value[rows[won]], direction[rows[won]] = found[won], normal[won]
        return value, direction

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
        lanes = anneal(lanes, self.layouts[0], objective, schedule)
        for layout in self.layouts[1:]:
            lanes = anneal(lanes, layout, objective, POLISH)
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


def _far_clusters(points: Array, distance: float) -> list[int]:
    """A central row of each of the largest tight clusters far from the centre."""
    radii = norm(points)
    rows = np.flatnonzero(radii > hull.REMOTE * distance)[:CLUSTER_ROWS]
    if len(rows) == 0:
        return []
    apart = cdist(points[rows], points[rows]) / (NEIGHBOURLY * radii[rows, None])
    closeness = np.maximum(1 - apart, 0)
    centres: list[int] = []
    while len(centres) < OUTPOSTS and (sizes := closeness.sum(axis=1)).max() > 2:
        centres.append(int(rows[sizes.argmax()]))
        closeness[:, closeness[sizes.argmax()] > 0] = 0
    return centres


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
