"""Where descents start."""

import numpy as np
from scipy.spatial.distance import cdist

from .._projection.bank import Bank
from .._projection.directions import half_sphere
from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import Array, dot, norm, unit
from . import hull
from .anneal import TINY, Lanes, Objective

# The radius of a ball in the frame that holds most samples.
RIM = 6.0
# Long, blurred steps would lead every start to the same place. So the extra starts
# tilt well away from the first one, and begin with shorter steps.
TILT = 3.0
EXTRA_FIRST_STEPS = (0.2, 0.1, 0.3, 0.05)
# In space a bank is dense enough to find the right basin. The best of these directions,
# on so many rows, is the last start, and begins with short steps.
GRID = 512
GRID_ROWS = 2048
GRID_STEP = 0.02
# Seen from the centre a far cluster is one blur, so its neighbours get a second descent
# centred on it. They are nearer to it than this share of its distance.
NEIGHBOURHOOD = 0.25
CLUSTERS = 4
CLUSTER_ROWS = 512


class Starts:
    """Directions, in the frame, from which a query's descents set out."""

    def __init__(self, sample: Sample, frame: Frame, points: Array, count: int) -> None:
        # Starts tilt toward sample rows, picked by rank so as to turn with the data.
        ranked = np.argsort(norm(points), kind="stable")
        golden = np.arange(count) * (5**0.5 - 1) / 2 % 1
        self.tilts = TILT * unit(points[ranked[(len(ranked) * golden).astype(int)]])
        self.tilts[0] = 0
        self.grid = None
        if sample.d == 3:
            directions = half_sphere(GRID // 2) @ frame.axes.T
            self.grid = Bank(Sample(sample.rows[:GRID_ROWS]), directions, mirror=True)

    def choose(
        self,
        frame: Frame,
        queries: Array,
        points: Array,
        delta: float,
        objective: Objective,
        count: int,
        step: Array | float,
    ) -> tuple[Array, Array]:
        """The starts (m, count, d), and the length of each one's first step."""
        outward = objective.sign * _outward(points, objective.metric)
        starts = outward[:, None] + self.tilts[:count]
        first = np.append(step, np.resize(EXTRA_FIRST_STEPS, count - 1))
        first = np.tile(first, (len(queries), 1))
        if self.grid is not None and (near := norm(points) < RIM).any():
            best = self.grid.extreme(queries[near], delta, objective.sign)[1]
            starts[near, -1] = frame.normals(self.grid.directions[best])
            first[near, -1] = GRID_STEP
        return starts, first


def far_clusters(points: Array, distance: float) -> list[int]:
    """A central row of each of the largest tight clusters far from the centre."""
    radii = norm(points)
    rows = np.flatnonzero(radii > hull.REMOTE * distance)[:CLUSTER_ROWS]
    if len(rows) == 0:
        return []
    apart = cdist(points[rows], points[rows]) / (NEIGHBOURHOOD * radii[rows, None])
    closeness = np.maximum(1 - apart, 0)
    centres: list[int] = []
    while len(centres) < CLUSTERS and (sizes := closeness.sum(axis=1)).max() > 2:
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


def line_up(points: Array, starts: Array, objective: Objective) -> Lanes:
    """Lanes for `starts` (m, starts, d), with widths guessed from a bell shape."""
    query = np.repeat(points, starts.shape[1], axis=0)
    direction = unit(starts.reshape(query.shape)).astype(np.float32)
    direction[~direction.any(axis=1), 0] = 1
    budget = objective.budget(direction)
    width = 2.5 * np.sqrt(budget) + budget
    if objective.radius > 0:
        width += np.maximum(dot(direction, query) - 1.5, 0)
    return Lanes(query, direction, width, np.zeros_like(direction))
