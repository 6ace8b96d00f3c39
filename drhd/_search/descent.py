"""The search by descents, in any dimension.

`problem` lays the sample out once. Each block of queries then goes through the steps of
`rounds`, in the sample's own frame, and again in that of any far cluster near a query.
"""

from collections.abc import Callable

import numpy as np

from .._projection.frame import Frame
from .._runtime.arrays import TILE, Array, ceil_divide, distinct_rows, dot, norm, unit
from .._runtime.limits import HORIZON
from . import rounds
from .axes import Axes
from .best import Optimum
from .block import Block
from .effort import FOLLOW, Effort
from .path import Hint
from .problem import Problem, lay_out

# The sizes of the subsample that is searched, and of those that polish its result.
SUBSAMPLES = (2**12, 2**14, 2**17)
# A hint is followed if the cosine between its two directions exceeds this.
MIN_HINT_COSINE = 0.75

# The rest is a rough model of time, in products of a direction with a row.
# A step costs this much more than its rows, however few they are.
STEP_OVERHEAD = 300
# The exact values of a query cost this much for each row.
EXACT_WORK_PER_ROW = 8
# A product takes one more unit of time for every this many features.
FEATURES_PER_UNIT = 40
# A block has at least this many descents, so that few places in its tiles are empty.
MIN_DESCENTS = 4 * TILE


class Descent:
    """Optimise the value over the sphere."""

    def __init__(
        self, axes: Axes, frame: Frame, effort_at: Callable[[float], Effort]
    ) -> None:
        """`effort_at(delta)` gives the effort for a radius."""
        self.sample = axes.sample
        self.effort_at = effort_at
        self.problem, self.clusters = lay_out(axes, frame, SUBSAMPLES)
        self.spread = float(np.median(frame.spreads))

    def block_size(self, delta: float, work: int) -> int:
        """The number of queries that take about `work` products, or fill some tiles."""
        effort = self.effort_at(delta)
        n_starts = effort.typical_starts()
        steps = FOLLOW.steps if self._is_quick(delta) else n_starts * effort.first.steps
        search_work = steps * (self.problem.layout.n + STEP_OVERHEAD)

        polished_rows = sum(layout.n for layout in self.problem.larger_layouts)
        polish_work = FOLLOW.steps * polished_rows + EXACT_WORK_PER_ROW * self.sample.n

        product_time = 1 + self.sample.d // FEATURES_PER_UNIT
        work_per_query = (search_work + polish_work) * product_time
        return max(work // work_per_query, ceil_divide(MIN_DESCENTS, n_starts))

    def extreme(self, queries: Array, delta: float, sign: int) -> Optimum:
        """The least (sign 1) or greatest (sign -1) value found, and its direction."""
        return self._extreme(queries, delta, sign, low_enough=-np.inf)

    def is_below(self, queries: Array, delta: float, level: float) -> Array:
        """Whether each least value is below `level`. A search ends once it is."""
        # A value on a subsample can still rise when it is carried to all rows.
        is_whole = self.problem.subsample.n == self.sample.n
        low_enough = level if is_whole else -np.inf
        return self._extreme(queries, delta, 1, low_enough).value < level

    def _extreme(
        self, queries: Array, delta: float, sign: int, low_enough: float
    ) -> Optimum:
        # Tables repeat their rows.
        distinct, inverse = distinct_rows(queries)
        optimum = self._search(self.problem, distinct, delta, sign, low_enough)
        # At delta = 0 each query's own rays resolve a far cluster.
        if delta > 0:
            self._improve_near_clusters(optimum, distinct, delta, sign, low_enough)
        return Optimum(optimum.value[inverse], optimum.direction[inverse])

    def between(self, queries: Array, delta: float, hint: Hint) -> Optimum:
        """The least value, by a short descent wherever the hint's directions agree."""
        normals = self.problem.frame.normals(hint.directions)  # (m, 2, d)
        weights = np.array([1 - hint.share, hint.share])
        width = hint.width / dot(norm(normals), weights)
        below, above = unit(normals).swapaxes(0, 1)
        is_guided = (dot(below, above) > MIN_HINT_COSINE) & (width < HORIZON)

        value = np.empty(len(queries))
        direction = np.empty_like(queries)
        if is_guided.any():
            start = unit((1 - hint.share) * below + hint.share * above)
            block = Block(self.problem, queries[is_guided], delta, sign=1)
            value[is_guided], direction[is_guided] = rounds.follow(
                block, start[is_guided], width[is_guided], hint.directions[is_guided]
            )
        if not is_guided.all():
            searched = self.extreme(queries[~is_guided], delta, sign=1)
            value[~is_guided], direction[~is_guided] = searched
        return Optimum(value, direction)

    def _is_quick(self, delta: float) -> bool:
        """Whether the radius is large enough for a short first descent."""
        return delta >= self.effort_at(delta).quick_radius * self.spread

    def _search(
        self,
        problem: Problem,
        queries: Array,
        delta: float,
        sign: int,
        low_enough: float,
    ) -> Optimum:
        block = Block(problem, queries, delta, sign)
        return rounds.search(
            block, self.effort_at(delta), self._is_quick(delta), low_enough
        )

    def _improve_near_clusters(
        self,
        optimum: Optimum,
        queries: Array,
        delta: float,
        sign: int,
        low_enough: float,
    ) -> None:
        """Search the queries near each far cluster again, in that cluster's frame."""
        for cluster in self.clusters:
            distances = norm(cluster.problem.frame.enter(queries))
            is_open = optimum.value >= low_enough
            near = np.flatnonzero((distances < cluster.reach) & is_open)
            if len(near) > 0:
                local = self._search(
                    cluster.problem, queries[near], delta, sign, low_enough
                )
                optimum.update(near, local, sign)
