"""Where descents start.

A query's first descent starts from the direction that would be best if the sample were
a ball in the frame. Restarts are numbered from 0. Each tilts the best direction so far
toward the *ray* of a row, which is its direction from the centre; tied axes give
further starts. A restart's number alone picks its row, tilt and bias, so nothing is
random and no query's starts depend on another's.
"""

import numpy as np

from .._runtime.arrays import Array, dot, norm, unit
from .anneal import TINY, WIDEST_SLAB, Descents, Objective

# The radius of a ball in the frame that holds most samples.
BALL_RADIUS = 6.0
# Fixed-point iterations for the direction from that ball. A start need only be rough.
BALL_ITERATIONS = 4
# The share of the blur that moves into the halfspace.
DEFAULT_BIAS = 0.15
# No one tilt or bias suits every query, so restarts take these in turn, which halves
# the worst excess. A tilt is the ray's weight, where the best direction's is 1.
RESTART_TILTS = (1.5, 4.0)
RESTART_BIASES = (0.3, 0.0, 0.15)
# Modulo 1, its multiples spread evenly over (0, 1).
GOLDEN_RATIO = (5**0.5 - 1) / 2
# A round gets one start from a tied axis for this many tilted restarts.
RESTARTS_PER_AXIS = 2
# At the middle of a bell shape, a slab's width is about this times sqrt(budget).
BELL_WIDTH = 2.5
# Beyond this projection a query is outside the bell, and its slab must reach back.
BELL_EDGE = 1.5


class Starts:
    """The starts for the queries `points` (m, d), which are in the frame."""

    def __init__(self, points: Array, rays: Array, objective: Objective) -> None:
        """The sample's `rays` (n, d) are in the order of their rows' distances."""
        self.points = points
        self.rays = rays
        self.objective = objective

    def outward(self) -> Descents:
        """The best direction for each query if the sample were a ball in the frame.

        Near the ball it is the query itself, and far away the Euclidean line of sight.
        """
        direction = unit(self.points)
        far = np.flatnonzero(dot(direction, self.points) > BALL_RADIUS)
        if len(far) > 0:
            metric = self.objective.metric
            direction[far] = _from_ball(self.points[far], direction[far], metric)
        owner = np.arange(len(direction))
        return self._descents(owner, self.objective.sign * direction)

    def tilted(self, rows: Array, best: Array, numbers: range) -> Descents:
        """The restarts with these `numbers`, for each of the queries `rows`.

        `best` (len(rows), d) holds their best directions so far, in the frame.
        """
        # Rays are picked by rank, so as to turn with the data.
        quantiles = (np.array(numbers) + 1) * GOLDEN_RATIO % 1
        rays = self.rays[(len(self.rays) * quantiles).astype(int)]
        tilts = np.take(RESTART_TILTS, numbers, mode="wrap")
        directions = best[:, None] + tilts[:, None] * rays

        owner = np.repeat(rows, len(numbers))
        descents = self._descents(owner, directions.reshape(-1, best.shape[1]))
        biases = np.take(RESTART_BIASES, numbers, mode="wrap")
        return descents._replace(bias=np.tile(biases, len(rows)))

    def from_axes(self, owner: Array, axes: Array, numbers: range) -> Descents:
        """Starts from those tied `axes` (k, d) whose turn falls among `numbers`.

        `owner` (k,) is sorted, and each owner's axes come best first.
        """
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        turn = RESTARTS_PER_AXIS * rank
        is_due = (numbers.start <= turn) & (turn < numbers.stop)
        return self._descents(owner[is_due], axes[is_due])

    def _descents(self, owner: Array, directions: Array) -> Descents:
        """Descents from `directions` (k, d), with widths guessed from a bell shape."""
        direction = unit(directions).astype(np.float32)
        is_zero = ~direction.any(axis=1)
        direction[is_zero, 0] = 1

        budget = self.objective.budget(direction)
        width = BELL_WIDTH * np.sqrt(budget) + budget
        if self.objective.radius > 0:
            projection = dot(direction, self.points[owner])
            width += np.maximum(projection - BELL_EDGE, 0)
        return Descents(owner, direction, width, np.full(len(owner), DEFAULT_BIAS))


def resumed(owner: Array, normals: Array, width: Array, bias: float) -> Descents:
    """Descents that go on from standard widths, and directions as `Frame.normals`."""
    width = np.minimum(width / norm(normals), WIDEST_SLAB)
    return Descents(owner, unit(normals), width, np.full(len(owner), bias))


def _from_ball(points: Array, direction: Array, metric: Array) -> Array:
    """Turn each `direction` to that from the ball's Euclidean nearest point."""
    for _ in range(BALL_ITERATIONS):
        overshoot = np.maximum(dot(direction, points) / BALL_RADIUS - 1, 0)
        multiplier = overshoot / (dot(direction * metric, direction) + TINY)
        direction = unit(points / (1 + multiplier[:, None] * metric))
    return direction
