"""Cutting planes: the highest point of a function, and the outline of a level set."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._projection.directions import spread_directions
from .._projection.frame import Frame
from .._projection.row_index import RowIndex
from .._runtime.arrays import Array, norm
from .._runtime.limits import ROUNDING
from .levels import Levels
from .polytope import PARALLEL, Polytope

MAX_ROUNDS = 200
# Lengths below this, in the frame, are rounding.
THIN = 1e-8
# A middle that moves less than this has stopped.
STALLED = 1e-14
# How nearly the middle of a region must reach its level.
CENTRE_RTOL = 1e-6
# In many dimensions the middle jumps about, so a round also scores the points this far
# toward it from the best one. A descent takes as long for one point as for these.
STRIDES = 0.5 ** np.arange(6)[:, None]
# The best points so far that are remembered.
INCUMBENTS = 12
# So many cuts are kept for each dimension, the nearest ones.
KEPT_CUTS = 20
# The best point is checked by so many starts. While that lowers its score by more than
# this share the cuts go on, but only so many times.
CHECK_STARTS, CHECK_RTOL, MAX_CHECKS = 128, 2e-3, 12
# Cuts that an outline starts from, by dimension.
FIRST_CUTS = {1: 2, 2: 16, 3: 200}
# One cut at a time among so many adjacent vertices.
NEIGHBOURS = 4


class Maximum(NamedTuple):
    point: Array
    score: float
    converged: bool


class Outline(NamedTuple):
    """A level set, in the frame. Without vertices it is empty."""

    vertices: Array  # (k, d)
    polytope: Polytope
    solid: bool  # whether it has an interior
    gave_up: bool = False  # whether a proof ran out of cones


def single_point(point: Array) -> Outline:
    """The outline of a single point."""
    normals = np.vstack([np.eye(len(point)), -np.eye(len(point))])
    return Outline(point[None], Polytope(normals, normals @ point), False)


def _box(frame: Frame) -> Array:
    """Directions whose cuts bound any level set."""
    axes = np.eye(len(frame.axes))
    return frame.leave(np.vstack([axes, -axes]))


def maximise(
    levels: Levels, frame: Frame, gain: float, floor: float = -np.inf
) -> Maximum:
    """A point whose score no other beats by a relative `gain`, or by one step.

    Each round scores the middle of what the cuts leave of the next level, and adds its
    cut. When they leave nothing, also of the level `floor`, a far stronger search
    checks the best point: maximising seeks out the errors of the search that it uses.
    """
    n, d = levels.sample.n, levels.sample.d
    box = np.vstack([_box(frame), levels.axes])
    cuts, points, scores = box[:0], np.empty((0, d)), np.empty(0)
    centre = np.zeros(d)
    probes = np.vstack([levels.sample.rows.mean(axis=0), frame.centre])
    if levels.is_staircase:  # a repeated row can be a peak with no slope up to it
        rows, counts = np.unique(levels.sample.rows, axis=0, return_counts=True)
        probes = np.vstack([probes, rows[counts.argmax()]])
    checks, is_check, best = 0, False, -np.inf
    for _ in range(MAX_ROUNDS):
        if is_check:
            found, directions = levels.check(probes, CHECK_STARTS, gain / 4)
            checks += 1
            if found[0] >= best - CHECK_RTOL * abs(best) or checks == MAX_CHECKS:
                return Maximum(probes[0], float(min(found[0], best)), True)
        else:
            found, directions = levels.score(probes, rtol=gain / 4)
        # A search errs upward, so the best points must pass each other's directions.
        points, scores = np.vstack([points, probes]), np.append(scores, found)
        incumbents = np.argsort(-scores, kind="stable")[:INCUMBENTS]
        points, scores = points[incumbents], scores[incumbents]
        if not levels.is_proven:
            scores = np.minimum(
                scores, levels.along(points, np.vstack([cuts, directions]))
            )
        best, incumbent = scores.max(), points[scores.argmax()]

        step = 1 / n if levels.is_staircase else gain * abs(best)
        level = max(best + step, floor)
        is_highest, level = level > 1 + ROUNDING, min(level, 1)
        cuts = np.vstack([cuts, levels.sharpen(probes, directions, level)])
        known = np.vstack([box, cuts])
        polytope = Polytope.of_cuts(frame, known, levels.reach(known, level))
        normals, heights = levels.planes(level)
        ball = polytope.inscribed_ball(Polytope.of_cuts(frame, normals, heights))
        previous, (centre, radius) = centre, ball
        # A step of a staircase may be a single point.
        empty = radius < (-THIN if levels.is_staircase else 0)
        stuck = radius < THIN and norm(centre - previous) < STALLED
        if is_check := bool(is_highest or empty or stuck):
            if levels.is_proven:
                return Maximum(incumbent, float(best), True)
            probes = incumbent[None]
            continue
        cuts = cuts[np.argsort(polytope.slack(centre)[len(box) :])[: KEPT_CUTS * d]]
        probes = _on_rows(levels, frame, centre[None])
        if len(normals):  # rounding must not leave them
            probes += np.linalg.lstsq(normals, heights - normals @ probes[0], PARALLEL)[
                0
            ]
        if d > 3:
            probes = probes + (1 - STRIDES) * (incumbent - probes)
    return Maximum(incumbent, float(best), False)


def outline(
    levels: Levels, frame: Frame, level: float, rtol: float, prove: bool = True
) -> Outline:
    """Cut corners off until each vertex scores `level` to a relative `rtol`; d <= 3."""
    d = levels.sample.d
    spread = frame.leave(spread_directions(FIRST_CUTS[d], d, 0))
    cuts = np.vstack([_box(frame), levels.axes, spread])
    heights = levels.reach(cuts, level)
    separator = _Separator(
        levels, frame, level, ROUNDING if levels.is_staircase else rtol
    )
    if not prove:
        separator.proof = None
    for _ in range(MAX_ROUNDS):
        polytope = Polytope.of_cuts(frame, cuts, heights)
        centre, radius = polytope.inscribed_ball()
        if radius < -THIN:
            return Outline(np.empty((0, d)), polytope, False)
        vertices = _corners(polytope, centre, radius, levels.is_staircase)
        points, directions = separator.violations(vertices, centre)
        if len(points) == 0:
            if radius <= THIN:
                vertices = frame.enter(_on_rows(levels, frame, vertices))
            gave_up = separator.proof is not None and not separator.proof.is_complete
            return Outline(vertices, polytope, radius > THIN, gave_up)
        added = levels.sharpen(points, directions, level)
        added = added[np.unique(added.round(12), axis=0, return_index=True)[1]]
        cuts = np.vstack([cuts, added])
        heights = np.append(heights, levels.reach(added, level))
    raise FloatingPointError("The cuts did not converge.")


class _Separator:
    """Finds a polytope's points that fall short of a level, cheapest test first."""

    def __init__(self, levels: Levels, frame: Frame, level: float, rtol: float) -> None:
        self.levels, self.frame = levels, frame
        # The centre must reach the level itself, or the set might be empty. The search
        # leaves part of the tolerance to the proof.
        self.centred, self.searched, self.proven = (
            level - slack * abs(level)
            for slack in (min(rtol, CENTRE_RTOL), 0.9 * rtol, rtol)
        )
        self.passed: set[tuple[bool, bytes]] = set()
        self.proof = levels.proof(self.proven)

    def violations(self, vertices: Array, centre: Array) -> tuple[Array, Array]:
        """Some such points, and their directions; none if all is well."""
        # A staircase is proven vertex by vertex.
        for prove in (False, True) if self.levels.is_staircase else (False,):
            keys = [(prove, key.tobytes()) for key in np.round(vertices / THIN)]
            if new := [i for i, key in enumerate(keys) if key not in self.passed]:
                points = _on_rows(self.levels, self.frame, vertices[new])
                enough = self.searched if prove else None
                scores, directions = self.levels.score(points, enough=enough)
                is_low = scores < self.searched
                self.passed.update(keys[i] for i in np.compress(~is_low, new))
                if len(low := np.flatnonzero(is_low)):
                    low = low[_spaced(vertices[new][low], scores[low], vertices)]
                    return points[low], directions[low]
        points = self.frame.points(centre[None])
        scores, directions = self.levels.score(points, enough=self.centred)
        short = (scores < self.centred) & (self.centred > self.proven)
        if short.any() or self.proof is None:
            return points[short], directions[short]
        points = self.frame.points(vertices)
        vertex, directions, scores = self.proof.violations(points, self.searched)
        low = _spaced(vertices[vertex], scores, vertices)
        return points[vertex[low]], directions[low]


def _spaced(points: Array, scores: Array, vertices: Array) -> Array:
    """Which `points` to cut, lowest first: neighbours would get nearly the same cut."""
    order = np.argsort(scores, kind="stable")
    count = min(NEIGHBOURS, len(vertices))
    neighbours = KDTree(vertices).query(points[order], k=range(1, count + 1))[1]
    taken, kept = np.zeros(len(vertices), dtype=bool), np.zeros(len(points), dtype=bool)
    for i, near in enumerate(neighbours):
        if not taken[near[0]]:
            kept[i] = taken[near] = True
    return order[kept]


def _corners(polytope: Polytope, centre: Array, radius: float, inward: bool) -> Array:
    """The distinct vertices. A staircase drops at them, so those move just `inward`."""
    d = len(centre)
    if radius > THIN:
        vertices = polytope.vertices(centre)
        vertices = vertices + inward * THIN * (centre - vertices)
    else:
        axes = np.vstack([np.eye(d), -np.eye(d)])
        vertices = np.array([polytope.farthest(a, max(-radius, 0)) for a in axes])
    pairs = KDTree(vertices).query_pairs(THIN / 10, output_type="ndarray")
    return np.delete(vertices, pairs[:, 1], axis=0)


def _on_rows(levels: Levels, frame: Frame, points: Array) -> Array:
    """The frame's points in standard coordinates.

    A staircase can peak at a sample row, which rounding must not miss.
    """
    standard = frame.points(points)
    if levels.is_staircase:
        rows = levels.sample.rows
        return RowIndex(rows, frame.enter(rows)).snap(standard, points, THIN)
    return standard
