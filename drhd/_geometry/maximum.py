"""The highest point of a function with convex level sets, by cutting planes.

The *incumbent* is the best point so far. A point that is worth moving to lies in the
level set one step above the incumbent's score, and so within all the cuts at that level
(see `levels`). Each round scores a *probe* at the centre of the largest ball that the
cuts leave, and adds the probe's own cut. Either the probe is the new incumbent, or that
cut removes it. When the cuts leave nothing, the incumbent is the maximum.

Scores that come from a search err upward, and maximising seeks out those errors. So
such an incumbent must then pass a far stronger search, or else the cuts go on.
"""

import numpy as np

from .._projection.frame import Frame
from .._runtime.arrays import Array, norm
from .._runtime.limits import ROUNDING
from .cutting import MAX_ROUNDS, THIN, Maximum, bounding_directions, standard_points
from .levels import Levels, Planes, Scores
from .polytope import PARALLEL, Ball, Polytope

# A centre that moves less than this in a round has stopped.
STALLED_MOVE = 1e-14
# Above three dimensions the centre jumps about, so a round also scores the points that
# are this far toward it from the incumbent. A descent takes no longer for all of them.
STRIDES = 0.5 ** np.arange(6)[:, None]
# The best points that are remembered, in case the incumbent's score proves too high.
KEPT_POINTS = 12
# Only the cuts nearest to the centre are kept, so that the linear programs stay small.
KEPT_CUTS_PER_DIMENSION = 20
# The starts of the stronger search that checks an incumbent.
CHECK_STARTS = 128
# An incumbent passes the check unless that lowers its score by more than this share.
CHECK_RTOL = 2e-3
# Checks are slow, so after this many the incumbent is taken at its checked score.
MAX_CHECKS = 12


def maximise(
    levels: Levels, frame: Frame, gain: float, floor: float = -np.inf
) -> Maximum:
    """A point whose score no other beats by a relative `gain`, or by a step of 1 / n.

    It stops early, with a lower point, once no point can score as much as `floor`.
    """
    rtol = gain / 4  # a score must be well within the gain that it is to show
    best = _BestPoints(levels)
    cuts = _Cuts(levels, frame)
    probes = _first_probes(levels, frame)
    previous_centre = np.zeros(levels.sample.d)
    is_check_due = False
    n_checks = 0

    for _ in range(MAX_ROUNDS):
        if is_check_due:
            scores = levels.check(probes, CHECK_STARTS, rtol)
            n_checks += 1
            checked = scores.value[0]
            has_passed = checked >= best.score - CHECK_RTOL * abs(best.score)
            if has_passed or n_checks == MAX_CHECKS:
                return Maximum(best.point, float(min(checked, best.score)), True)
        else:
            scores = levels.score(probes, rtol=rtol)
        best.add(probes, scores, cuts.directions)

        level = max(_next_level(levels, best.score, gain), floor)
        is_at_top = level > 1 + ROUNDING  # no score is above 1
        level = min(level, 1)
        cuts.add(levels.sharpen(probes, scores.direction, level))
        polytope = cuts.polytope(level)
        planes = levels.planes(level)
        ball = polytope.inscribed_ball_within(Polytope.of_cuts(frame, *planes))

        is_finished = is_at_top or _is_exhausted(levels, ball, previous_centre)
        if is_finished and levels.is_proven:
            return Maximum(best.point, float(best.score), True)
        if is_finished:
            probes = best.point[None]
        else:
            cuts.keep_nearest(polytope, ball.centre)
            probes = _next_probes(levels, frame, ball.centre, planes, best.point)
        is_check_due = is_finished
        previous_centre = ball.centre
    return Maximum(best.point, float(best.score), False)


class _BestPoints:
    """The points with the highest scores so far, in standard coordinates."""

    def __init__(self, levels: Levels) -> None:
        self.levels = levels
        self.points = np.empty((0, levels.sample.d))
        self.scores = np.empty(0)

    @property
    def point(self) -> Array:
        """The incumbent."""
        return self.points[self.scores.argmax()]

    @property
    def score(self) -> float:
        return self.scores.max()

    def add(self, probes: Array, scores: Scores, known_directions: Array) -> None:
        """Take in the `probes` (m, d) that are among the best."""
        points = np.vstack([self.points, probes])
        values = np.append(self.scores, scores.value)
        kept = np.argsort(-values, kind="stable")[:KEPT_POINTS]
        self.points = points[kept]
        self.scores = values[kept]

        if not self.levels.is_proven:
            # A search errs upward, so the points must pass each other's directions.
            directions = np.vstack([known_directions, scores.direction])
            rescored = self.levels.along(self.points, directions)
            self.scores = np.minimum(self.scores, rescored)


class _Cuts:
    """The directions that have scored probes. Each gives a cut at any level."""

    def __init__(self, levels: Levels, frame: Frame) -> None:
        self.levels = levels
        self.frame = frame
        self.bounding = bounding_directions(levels, frame)  # these are never dropped
        self.directions = np.empty((0, levels.sample.d))

    def add(self, directions: Array) -> None:
        self.directions = np.vstack([self.directions, directions])

    def polytope(self, level: float) -> Polytope:
        """What the cuts leave at this level, in the frame."""
        directions = np.vstack([self.bounding, self.directions])
        heights = self.levels.reach(directions, level)
        return Polytope.of_cuts(self.frame, directions, heights)

    def keep_nearest(self, polytope: Polytope, centre: Array) -> None:
        """Drop the cuts of the latest `polytope` that are far from its `centre`."""
        distances = polytope.slack(centre)[len(self.bounding) :]
        n_kept = KEPT_CUTS_PER_DIMENSION * len(centre)
        self.directions = self.directions[np.argsort(distances)[:n_kept]]


def _first_probes(levels: Levels, frame: Frame) -> Array:
    """The mean and a robust centre, and for a staircase the commonest row."""
    rows = levels.sample.rows
    probes = [levels.sample.mean(), frame.centre]
    if levels.is_staircase:  # a repeated row can be a peak with no slope up to it
        distinct, kinds = np.unique(rows, axis=0, return_inverse=True)
        masses = np.bincount(kinds.ravel(), levels.sample.masses)
        probes.append(distinct[masses.argmax()])
    return np.vstack(probes)


def _next_level(levels: Levels, score: float, gain: float) -> float:
    """The least score that counts as better than `score`."""
    if levels.is_staircase and levels.sample.masses is None:
        return score + 1 / levels.sample.n
    return score + gain * abs(score)


def _is_exhausted(levels: Levels, ball: Ball, previous_centre: Array) -> bool:
    """Whether the cuts leave no new point to score."""
    # A step of a staircase may be a single point, whose radius is 0 up to rounding.
    least_radius = -THIN if levels.is_staircase else 0
    if ball.radius < least_radius:
        return True
    has_stalled = norm(ball.centre - previous_centre) < STALLED_MOVE
    return bool(ball.radius < THIN and has_stalled)


def _next_probes(
    levels: Levels, frame: Frame, centre: Array, planes: Planes, incumbent: Array
) -> Array:
    """The points (m, d) to score for the frame's `centre`, which is on `planes`."""
    probes = standard_points(levels, frame, centre[None])
    if len(planes.normals) > 0:  # undo the rounding that took the probe off them
        misses = planes.heights - planes.normals @ probes[0]
        correction, *_ = np.linalg.lstsq(planes.normals, misses, rcond=PARALLEL)
        probes += correction
    if levels.sample.d > 3:
        probes = probes + (1 - STRIDES) * (incumbent - probes)
    return probes
