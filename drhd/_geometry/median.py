"""The deepest point."""

import numpy as np

from .._projection.transport import Sample
from .._runtime.arrays import Array, norm, unit
from .._runtime.blocks import Workers
from .._runtime.limits import FLAT
from .._search.search import Search
from .cutting import Maximum, maximise
from .levels import DepthLevels, SaturationLevels

# The relative gain in depth that is not worth another round: by dimension where scores
# are proven, and otherwise about the error of a search.
PROVEN_GAIN = {1: 1e-6, 2: 1e-6, 3: 2e-5}
SEARCHED_GAIN = 3e-4
# Near the median all directions are nearly as good, so descents need many starts.
STARTS = 8
# The depth that is reported comes from so many starts, or a proof to this tolerance.
FINAL_STARTS, FINAL_RTOL = 512, 1e-7


def span(search: Search) -> Array:
    """Orthonormal axes (rank, d) of the space that the sample fills."""
    frame = search.frame(0.0)
    extent = np.ptp(frame.enter(search.sample.rows), axis=0)
    return unit(frame.axes.T)[extent > FLAT]


class MedianSearch:
    """Finds the median at any radius.

    By symmetry a flat sample has a median within its span, and the cuts need room
    on every side, so it works there.
    """

    def __init__(self, search: Search, workers: Workers) -> None:
        rows, self.workers = search.sample.rows, workers
        self.axes, self.origin = span(search), np.zeros(rows.shape[1])
        rank, self.whole = len(self.axes), search
        self.gain = PROVEN_GAIN.get(rank, SEARCHED_GAIN)
        self.search: Search | None = None
        starts = max(search.settings.n_starts or 0, STARTS)
        if rank == rows.shape[1]:
            self.axes, self.search = np.eye(rank), search.with_starts(starts)
            return
        self.origin = rows[norm(rows).argmin()]
        if rank:
            # An axis across the span has nothing left of it.
            normals = (
                search.axes.directions[: len(search.axes.directions) // 2] @ self.axes.T
            )
            normals = unit(normals[norm(normals) > FLAT * norm(normals).max()])
            sample = Sample(
                (rows - self.origin) @ self.axes.T,
                search.sample.extent @ np.abs(self.axes.T),
            )
            self.search = Search(sample, search.settings, normals.copy).with_starts(
                starts
            )

    def depth(self, point: Array, delta: float) -> float:
        """The depth of a median, by a search that it was not optimised against."""
        levels = DepthLevels(self.whole, delta, self.workers)
        return float(levels.check(point[None], FINAL_STARTS, FINAL_RTOL)[0][0])

    def find(self, delta: float) -> Maximum:
        search = self.search
        if search is None:
            return Maximum(self.origin, 1.0, True)
        frame = search.frame(delta)
        best = None
        if delta > 0:
            levels = SaturationLevels(search, self.workers)
            best = maximise(levels, frame, self.gain, floor=-delta)
        if best and -best.score <= delta:
            best = best._replace(score=1.0)
        else:
            best = maximise(DepthLevels(search, delta, self.workers), frame, self.gain)
        return best._replace(point=self.origin + best.point @ self.axes)
