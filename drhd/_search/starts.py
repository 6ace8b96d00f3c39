"""Where descents start."""

import numpy as np
from scipy.spatial.distance import cdist

from .._runtime.arrays import Array, dot, norm, unit
from .anneal import TINY, WIDEST_SLAB, Lanes, Objective

# The radius of a ball in the frame that holds most samples.
RIM = 6.0
# The share of the blur that moves into the halfspace.
BIAS = 0.15
# A restart tilts a direction toward a row's ray. No one tilt or bias suits every query,
# so restarts take these in turn, which halves the worst excess.
TILTS, BIASES = (1.5, 4.0), (0.3, 0.0, 0.15)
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
        return self._lanes(owner, self.objective.sign * direction)

    def tilted(self, rows: Array, best: Array, numbers: range) -> Lanes:
        """The restarts with these `numbers`, from some queries' `best` directions."""
        # Rays are picked by rank, so as to turn with the data.
        ranks = len(self.rays) * ((np.array(numbers) + 1) * GOLDEN % 1)
        starts = (
            best[:, None]
            + np.take(TILTS, numbers, mode="wrap")[:, None]
            * self.rays[ranks.astype(int)]
        )
        lanes = self._lanes(
            np.repeat(rows, len(numbers)), starts.reshape(-1, best.shape[1])
        )
        return lanes._replace(
            bias=np.tile(np.take(BIASES, numbers, mode="wrap"), len(rows))
        )

    def from_axes(self, owner: Array, axes: Array, numbers: range) -> Lanes:
        """Starts from each owner's tied `axes`, which come best first."""
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        is_due = (numbers.start <= 2 * rank) & (2 * rank < numbers.stop)
        return self._lanes(owner[is_due], axes[is_due])

    def _lanes(self, owner: Array, starts: Array) -> Lanes:
        """Lanes for `starts` (lanes, d), with widths guessed from a bell shape."""
        direction = unit(starts).astype(np.float32)
        direction[~direction.any(axis=1), 0] = 1
        budget = self.objective.budget(direction)
        width = 2.5 * np.sqrt(budget) + budget
        if self.objective.radius > 0:
            width += np.maximum(dot(direction, self.points[owner]) - 1.5, 0)
        return Lanes(owner, direction, width, np.full(len(owner), BIAS))


def resumed(owner: Array, normals: Array, width: Array, bias: float) -> Lanes:
    """Lanes that go on from standard widths, and directions as `Frame.normals`."""
    width = np.minimum(width / norm(normals), WIDEST_SLAB)
    return Lanes(owner, unit(normals), width, np.full(len(owner), bias))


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
