"""The search by descents, in any dimension: on which rows, and in which frames."""

import numpy as np

from .._projection.frame import Frame
from .._runtime.arrays import TILE, Array, distinct_rows, dot, norm, unit
from .._runtime.limits import HORIZON, SQUARABLE
from . import starts
from .axes import Axes
from .path import Hint
from .rounds import AFTER_QUICK, FIRST, LONG, POLISH, SMOOTH_ROWS, Problem, Rounds
from .slabs import Layout

# From this radius on, relative to the sample's spread, a few steps may be enough,
BROAD_RADIUS = 0.4
# unless there are no more rows than this.
FEW_ROWS = 150
# The descents that a query takes on average, where the value is rough.
ROUGH_STARTS = 8
# A radius starts between the best directions at two others, if their cosine is so high.
AGREEMENT = 0.75
# A large sample is searched on a subsample, then polished on larger ones.
SEARCH_ROWS = 4096
POLISH_ROWS = (2**14, 2**17)


class Descent:
    """Optimise the value over the sphere."""

    def __init__(
        self, axes: Axes, frame: Frame, n_starts: int | None, brisk: bool
    ) -> None:
        self.sample, self.n_starts = axes.sample, n_starts
        sizes = np.maximum([SEARCH_ROWS, *POLISH_ROWS], 16 * self.sample.d)
        sizes = np.unique(np.minimum(sizes, self.sample.n))
        points = frame.enter(self.sample.rows[: sizes[-1]])
        searched, radii = points[: sizes[0]], norm(points)
        distance = min(float(np.median(radii)), HORIZON)
        self.problem = Problem(
            axes,
            self.sample.head(sizes[0]),
            frame,
            [Layout(points[:size], distance) for size in sizes],
            np.ascontiguousarray(searched.T),
            unit(searched[np.argsort(radii[: sizes[0]], kind="stable")]),
            distance,
            float(radii.max() / (distance or SQUARABLE)),
            brisk and axes.has_ties,
        )
        self.clusters = [
            (self._centred_on(row), starts.NEIGHBOURHOOD * radii[row])
            for row in starts.far_clusters(searched, distance)
        ]
        self.spread = float(np.median(frame.spreads))

    def _centred_on(self, row: int) -> Problem:
        frame = self.problem.frame._replace(centre=self.sample.rows[row])
        layout = Layout(frame.enter(self.problem.subsample.rows), self.problem.distance)
        return self.problem._replace(frame=frame, layouts=[layout], remoteness=1.0)

    def _is_broad(self, delta: float) -> bool:
        return delta >= BROAD_RADIUS * self.spread and self.sample.n > FEW_ROWS

    def block_size(self, delta: float, work: int) -> int:
        """Queries that take about `work` products, or one tile if that is more."""
        sizes = [layout.n for layout in self.problem.layouts]
        is_smooth = delta * sizes[0] >= 2 * SMOOTH_ROWS * self.spread
        n_starts = self.n_starts or (1 if is_smooth else ROUGH_STARTS)
        steps = (
            LONG if self.n_starts else AFTER_QUICK if self._is_broad(delta) else FIRST
        ).steps
        # A step costs some hundreds of products, however few the rows.
        search = n_starts * steps * (sizes[0] + 300)
        polish = POLISH.steps * sum(sizes[1:]) + 8 * self.sample.n
        each = (search + polish) * (1 + self.sample.d // 40)
        return max(work // each, -(-TILE // n_starts))

    def extreme(self, queries: Array, delta: float, sign: int) -> tuple[Array, Array]:
        """The least (sign 1) or greatest (sign -1) value found, and its direction."""

        def search(problem: Problem, some: Array) -> tuple[Array, Array]:
            rounds = Rounds(problem, some, delta, sign)
            return rounds.search(self._is_broad(delta), self.n_starts)

        # Tables repeat their rows.
        queries, copies = distinct_rows(queries)
        value, direction = search(self.problem, queries)
        # At delta = 0 each query's own rays resolve a far cluster.
        for cluster, reach in self.clusters if delta > 0 else ():
            if len(rows := np.flatnonzero(norm(cluster.frame.enter(queries)) < reach)):
                found, normal = search(cluster, queries[rows])
                won = sign * found < sign * value[rows]
                value[rows[won]], direction[rows[won]] = found[won], normal[won]
        return value[copies], direction[copies]

    def between(self, queries: Array, delta: float, hint: Hint) -> tuple[Array, Array]:
        """The least value, by a short descent wherever the hint's directions agree."""
        ends = self.problem.frame.normals(hint.directions)
        weights = np.array([1 - hint.share, hint.share])
        width = hint.width / dot(norm(ends), weights)
        below, above = unit(ends).swapaxes(0, 1)
        near = (dot(below, above) > AGREEMENT) & (width < HORIZON)
        value, direction = np.empty(len(queries)), np.empty_like(queries)
        if near.any():
            start = unit(weights[0] * below + weights[1] * above)[near]
            rounds = Rounds(self.problem, queries[near], delta, 1)
            value[near], direction[near] = rounds.follow(
                start, width[near], hint.directions[near]
            )
        if not near.all():
            value[~near], direction[~near] = self.extreme(queries[~near], delta, 1)
        return value, direction
