"""The search by descents, in any dimension: on which rows, and in which frames."""

from collections.abc import Callable

import numpy as np

from .._projection.frame import Frame
from .._runtime.arrays import TILE, Array, distinct_rows, dot, norm, unit
from .._runtime.limits import HORIZON, SQUARABLE
from . import starts
from .axes import Axes
from .best import Optimum
from .effort import FOLLOW, Effort
from .path import Hint
from .rounds import Problem, Rounds
from .slabs import Layout

# A radius starts between the best directions at two others, if their cosine is so high.
AGREEMENT = 0.75
# A large sample is searched on a subsample, then polished on larger ones.
SUBSAMPLES = (2**12, 2**14, 2**17)


class Descent:
    """Optimise the value over the sphere."""

    def __init__(
        self, axes: Axes, frame: Frame, effort: Callable[[float], Effort]
    ) -> None:
        """`effort` gives that for a radius."""
        self.sample, self.effort = axes.sample, effort
        sizes = np.maximum(SUBSAMPLES, 16 * self.sample.d)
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
            float(np.clip(radii.max() / (distance or SQUARABLE), 1, HORIZON)),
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
        return delta >= self.effort(delta).broad * self.spread

    def block_size(self, delta: float, work: int) -> int:
        """Queries that take about `work` products, or enough to fill some tiles."""
        sizes, effort = (
            [layout.n for layout in self.problem.layouts],
            self.effort(delta),
        )
        # Unless the starts are counted out, most queries need one.
        starts = 1 if effort.confirmations < np.inf else 1 + sum(effort.rounds)
        steps = FOLLOW.steps if self._is_broad(delta) else starts * effort.first.steps
        # A step costs some hundreds of products, however few the rows.
        search = steps * (sizes[0] + 300)
        polish = FOLLOW.steps * sum(sizes[1:]) + 8 * self.sample.n
        return max(
            work // ((search + polish) * (1 + self.sample.d // 40)),
            -(-4 * TILE // starts),
        )

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value found, and its direction."""

        def search(problem: Problem, some: Array) -> tuple[Array, Array]:
            rounds = Rounds(problem, some, delta, sign)
            return rounds.search(self.effort(delta), self._is_broad(delta))

        # Tables repeat their rows.
        queries, copies = distinct_rows(queries)
        value, direction = search(self.problem, queries)
        # At delta = 0 each query's own rays resolve a far cluster.
        for cluster, reach in self.clusters if delta > 0 else ():
            if len(rows := np.flatnonzero(norm(cluster.frame.enter(queries)) < reach)):
                found, normal = search(cluster, queries[rows])
                won = sign * found < sign * value[rows]
                value[rows[won]], direction[rows[won]] = found[won], normal[won]
        return Optimum(value[copies], direction[copies])

    def between(self, queries: Array, delta: float, hint: Hint) -> Optimum:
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
        return Optimum(value, direction)
