"""Per-query refinement: how many descents run, for how long, on which rows."""

from copy import copy

import numpy as np

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import TILE, Array, capped, dot, norm, unit
from .._runtime.limits import HORIZON
from . import hull
from .anneal import Lanes, Objective, Schedule, anneal
from .path import Hint
from .slabs import Layout
from .starts import NEIGHBOURHOOD, Starts, far_clusters, line_up

# The thinnest axis that the metric tells from the widest: float32 must square it.
THINNEST_AXIS = 1e-9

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

        self.starts = Starts(
            sample, frame, points[: sizes[0]], n_starts or ROUGH_STARTS
        )
        self.clusters = [
            (self._recentred(sample.rows[row], distance), NEIGHBOURHOOD * radii[row])
            for row in far_clusters(points[: sizes[0]], distance)
        ]

    def _recentred(self, centre: Array, distance: float) -> "Descent":
        other = copy(self)
        other.frame = self.frame._replace(centre=centre)
        points = other.frame.enter(self.sample.rows[: self.layouts[0].n])
        other.layouts = [Layout(points, distance)]
        other.clusters, other.heavy_tailed = [], False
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
        starts, first = self.starts.choose(
            self.frame, queries, points, delta, objective, n_starts, schedule.first
        )
        lanes = line_up(points, starts, objective)
        schedule = schedule._replace(first=first)
        value, direction = self._descend(queries, delta, lanes, objective, schedule)
        for cluster, reach in self.clusters:
            if len(rows := np.flatnonzero(norm(cluster.frame.enter(queries)) < reach)):
                found, normal = cluster.extreme(queries[rows], delta, sign)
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
        metric = (np.maximum(ratios, THINNEST_AXIS) ** 2).astype(np.float32)
        return Objective(min(delta / float(spreads.min()), HORIZON), metric, sign)
