"""The median: a point of the greatest depth.

With a large enough radius delta, a whole region has depth 1. The median is then the
point with the least saturation radius, which is the first to reach depth 1 as delta
grows. So that radius is minimised first. If its minimum is above delta, no point has
depth 1, and the depth itself is maximised. Both are done by `maximum.maximise`.
"""

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import Array, norm, unit
from .._runtime.blocks import Workers
from .._runtime.limits import FLAT
from .._search.search import Search
from .cutting import Maximum
from .levels import DepthLevels, SaturationLevels
from .maximum import maximise

# The relative gain in depth that is not worth another round, in the dimensions where
# scores are proven.
PROVEN_GAIN = {1: 1e-6, 2: 1e-6, 3: 2e-5}
# The same in more dimensions, where it is about the error of a search.
SEARCHED_GAIN = 3e-4
# Near the median all directions are nearly as good, so descents need several starts.
MIN_STARTS = 8
# The depth that is reported is computed only once, so it can afford this many starts.
FINAL_STARTS = 512
# Where a proof is cheap, that depth is also proven to this tolerance.
FINAL_RTOL = 1e-7


def span(search: Search) -> Array:
    """Orthonormal axes (rank, d) of the space that the sample fills."""
    frame = search.frame(0.0)
    extents = np.ptp(frame.enter(search.sample.rows), axis=0)
    return unit(frame.axes.T)[extents > FLAT]


class MedianSearch:
    """Finds the median at any radius.

    The cuts need room on every side, and by symmetry a flat sample has a median within
    its span. So the search runs there: its point y stands for `origin + y @ axes`.
    """

    def __init__(self, search: Search, workers: Workers) -> None:
        self.full_search = search
        self.workers = workers
        self.axes = span(search)
        rank, d = self.axes.shape
        self.gain = PROVEN_GAIN.get(rank, SEARCHED_GAIN)

        n_starts = max(search.settings.n_starts or 0, MIN_STARTS)
        self.span_search: Search | None = None  # None if all rows are the same point
        if rank == d:
            self.origin = np.zeros(d)
            self.axes = np.eye(d)
            self.span_search = search.with_starts(n_starts)
        else:
            rows = search.sample.rows
            self.origin = rows[norm(rows).argmin()]
            if rank > 0:
                restricted = _restrict(search, self.origin, self.axes)
                self.span_search = restricted.with_starts(n_starts)

    def find(self, delta: float) -> Maximum:
        """The median at this radius, with its depth as the score."""
        if self.span_search is None:
            return Maximum(self.origin, score=1.0, converged=True)
        best = self._deepest(self.span_search, delta)
        return best._replace(point=self.origin + best.point @ self.axes)

    def depth(self, point: Array, delta: float) -> float:
        """The depth of a median, by a search that it was not optimised against."""
        levels = DepthLevels(self.full_search, delta, self.workers)
        scores = levels.check(point[None], FINAL_STARTS, FINAL_RTOL)
        return float(scores.value[0])

    def _deepest(self, search: Search, delta: float) -> Maximum:
        frame = search.frame(delta)
        if delta > 0:
            saturation_levels = SaturationLevels(search, self.workers)
            best = maximise(saturation_levels, frame, self.gain, floor=-delta)
            saturation_radius = -best.score
            if saturation_radius <= delta:
                return best._replace(score=1.0)
        return maximise(DepthLevels(search, delta, self.workers), frame, self.gain)


def _restrict(search: Search, origin: Array, axes: Array) -> Search:
    """The same search, in coordinates along `axes` (rank, d) from `origin`."""
    rows = (search.sample.rows - origin) @ axes.T
    extent = search.sample.extent @ np.abs(axes.T)

    # The second half of the columns' directions are the opposites of the first.
    directions = search.axes.directions
    normals = directions[: len(directions) // 2] @ axes.T
    # A direction across the span has nothing left of it.
    lengths = norm(normals)
    normals = unit(normals[lengths > FLAT * lengths.max()])
    sample = Sample(rows, extent, search.sample.masses)
    return Search(sample, search.settings, normals.copy)
