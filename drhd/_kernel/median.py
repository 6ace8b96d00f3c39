"""The deepest point."""

import numpy as np

from .cutting import Peak, climb
from .levels import DepthLevels, SaturationLevels
from .rows import Array, norm, unit
from .search import Search

# The relative gain in depth that is not worth another round: by dimension where scores
# are proven, and otherwise about the error of a search.
PROVEN_GAIN = {1: 1e-6, 2: 1e-6, 3: 2e-5}
SEARCHED_GAIN = 3e-4
# Near the median all directions are nearly as good, so descents need many starts.
STARTS = 8
# A frame stretches a flat axis by 1e10, which lifts rounding to below this.
FLAT = 1e-3


def span(search: Search) -> Array:
    """Orthonormal axes (rank, d) of the space that the sample fills."""
    frame = search.frame(0.0)
    extent = np.ptp(frame.enter(search.sample.rows), axis=0)
    return unit(frame.axes.T)[extent > FLAT]


class Summit:
    """Finds the median at any radius.

    By symmetry a flat sample has a median within its span, and the climb needs room
    on every side, so it works there.
    """

    def __init__(self, search: Search, n_jobs: int | None) -> None:
        rows, settings = search.sample.rows, search.settings
        self.axes, self.origin, self.n_jobs = (
            span(search),
            np.zeros(rows.shape[1]),
            n_jobs,
        )
        if len(self.axes) == rows.shape[1]:
            self.axes = np.eye(rows.shape[1])
        else:
            self.origin = rows[norm(rows).argmin()]
        rank = len(self.axes)
        self.gain = PROVEN_GAIN.get(rank, SEARCHED_GAIN)
        settings = settings._replace(n_starts=max(settings.n_starts or 0, STARTS))
        self.search = (
            Search((rows - self.origin) @ self.axes.T, settings) if rank else None
        )

    def find(self, delta: float) -> Peak:
        search = self.search
        if search is None:
            return Peak(self.origin, 1.0, True)
        frame = search.frame(delta)
        peak = None
        if delta > 0:
            levels = SaturationLevels(search, self.n_jobs)
            peak = climb(levels, frame, self.gain, floor=-delta)
        if peak and -peak.score <= delta:
            peak = peak._replace(score=1.0)
        else:
            peak = climb(DepthLevels(search, delta, self.n_jobs), frame, self.gain)
        return peak._replace(point=self.origin + peak.point @ self.axes)
