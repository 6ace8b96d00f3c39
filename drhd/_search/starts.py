"""Where descents start."""

import numpy as np
from scipy.spatial.distance import cdist

from .._runtime.arrays import Array, dot, norm, unit
from .anneal import TINY, WIDEST_SLAB, Lanes, Objective

# The radius of a ball in the frame that holds most samples.
RIM = 6.0
# A blur of 1 leads every start to the same place, which suits the first one. The others
# begin with a blur of 0.4, which still passes over small dips.
FIRST_STEP, RESTART_STEP = 0.35, 0.1
# From a tied axis, whose dip is narrow.
AXIS_STEP = 0.025
# No one bias suits every query, so restarts take these in turn.
BIAS, RESTART_BIASES = 0.15, (0.3, 0.0, 0.15)
# A restart tilts the best direction so far by this much, and by more with the depth,
# since a deep query can have its best direction anywhere.
TILT, TILT_PER_DEPTH = 1.2, 5.0
# The most tied axes that one query starts from.
SINGLE_AXES = 6
# A tilt that parts the rows within a tied plane, and keeps the others on their sides.
PLANE_TILT = 0.2
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly over (0, 1)

# A row this many median distances from the centre is remote.
REMOTE = 8.0
# Seen from the centre a far cluster is one blur, so its neighbours get a second descent
# centred on it. They are nearer to it than this share of its distance.
NEIGHBOURHOOD = 0.25
CLUSTERS = 4
CLUSTER_ROWS = 512


class Starts:
    """Lanes for the queries `points`, which are in the frame."""

    def __init__(self, points: Array, rays: Array, objective: Objective) -> None:
        """`rays` are the sample's directions from its centre, in order of distance."""
        self.points, self.rays, self.objective = points, rays, objective

    def outward(self) -> Lanes:
        """The best direction for each query if the sample were a ball in the frame.

        Near the ball it is the query itself, and far away the Euclidean line of sight.
        """
        points, metric = self.points, self.objective.metric
        direction = unit(points)
        if len(far := np.flatnonzero(dot(direction, points) > RIM)):
            points, turned = points[far], direction[far]
            for _ in range(4):
                beyond = np.maximum(dot(turned, points) / RIM - 1, 0)
                bend = beyond / (dot(turned * metric, turned) + TINY)
                turned = unit(points / (1 + bend[:, None] * metric))
            direction[far] = turned
        owner = np.arange(len(direction))
        return self._lanes(owner, self.objective.sign * direction, FIRST_STEP, BIAS)

    def tilted(self, rows: Array, best: Array, depth: Array, numbers: range) -> Lanes:
        """The restarts with these `numbers`, from some queries' `best` directions."""
        query, number = _pairs(len(rows), numbers)
        tilts = (TILT + TILT_PER_DEPTH * depth[query, None]) * self._ray(number)
        bias = np.take(RESTART_BIASES, number, mode="wrap")
        return self._lanes(rows[query], best[query] + tilts, RESTART_STEP, bias)

    def from_axes(self, owner: Array, axes: Array, numbers: range) -> Lanes:
        """The starts with these `numbers`, from each owner's tied `axes`, best first.

        After a turn of the axes alone come two kinds of start in turn: an axis with a
        slight tilt, for the rows within its plane, and two axes, for their common edge.
        """
        rows, first, count = np.unique(owner, return_index=True, return_counts=True)
        query, number = _pairs(len(rows), numbers)
        first, count = first[query], np.minimum(count[query], SINGLE_AXES)
        turn, one = np.divmod(number, count)
        other = axes[first + (one + 1 + turn // 2 % np.maximum(count - 1, 1)) % count]
        is_edge = ((number + turn) % 2 == 0) & (count > 1)
        tilts = np.where(
            is_edge[:, None],
            (number * GOLDEN % 1)[:, None] * other,
            PLANE_TILT * self._ray(number),
        )
        starts = axes[first + one] + (turn > 0)[:, None] * tilts
        return self._lanes(rows[query], starts, AXIS_STEP, BIAS)

    def _ray(self, number: Array) -> Array:
        """Directions of sample rows, picked by rank so as to turn with the data."""
        return self.rays[(len(self.rays) * ((number + 1) * GOLDEN % 1)).astype(int)]

    def _lanes(
        self, owner: Array, starts: Array, step: float, bias: Array | float
    ) -> Lanes:
        """Lanes for `starts` (lanes, d), with widths guessed from a bell shape."""
        direction = unit(starts).astype(np.float32)
        direction[~direction.any(axis=1), 0] = 1
        budget = self.objective.budget(direction)
        width = 2.5 * np.sqrt(budget) + budget
        if self.objective.radius > 0:
            width += np.maximum(dot(direction, self.points[owner]) - 1.5, 0)
        ones = np.ones(len(owner))
        return Lanes(owner, direction, width, step * ones, bias * ones)


def _pairs(queries: int, numbers: range) -> tuple[Array, Array]:
    """The query and the number of each lane."""
    return np.repeat(np.arange(queries), len(numbers)), np.tile(
        numbers, queries
    ).astype(int)


def resumed(
    owner: Array, normals: Array, width: Array, step: float, bias: float
) -> Lanes:
    """Lanes that go on from standard widths, and directions as `Frame.normals`."""
    lengths, ones = norm(normals), np.ones(len(owner))
    width = np.minimum(width / lengths, WIDEST_SLAB)
    return Lanes(owner, unit(normals), width, step * ones, bias * ones)


def far_clusters(points: Array, distance: float) -> list[int]:
    """A central row of each of the largest tight clusters far from the centre."""
    radii = norm(points)
    rows = np.flatnonzero(radii > REMOTE * distance)[:CLUSTER_ROWS]
    if len(rows) == 0:
        return []
    apart = cdist(points[rows], points[rows]) / (NEIGHBOURHOOD * radii[rows, None])
    closeness = np.maximum(1 - apart, 0)
    centres: list[int] = []
    while len(centres) < CLUSTERS and (sizes := closeness.sum(axis=1)).max() > 2:
        centres.append(int(rows[sizes.argmax()]))
        closeness[:, closeness[sizes.argmax()] > 0] = 0
    return centres
