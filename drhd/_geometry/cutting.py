"""The outline of a level set, by cutting planes.

A level set is the intersection of the *cuts* <u, z> <= h(u) over all directions u (see
`levels`). A few cuts give a polytope around it. Each round scores that polytope's
vertices, and for one that falls short it adds the cut of the direction that scored it.
The level set is convex, so once all vertices reach the level, the whole polytope does.

Polytopes and their vertices are in the coordinates of a frame, where the level set is
roughly round. Directions, and points that are scored, are in standard coordinates.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._projection.directions import spread_directions
from .._projection.frame import Frame
from .._projection.row_index import RowIndex
from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from .levels import Levels
from .polytope import Ball, Polytope

# The most rounds of cuts, for an outline or a maximum. Rounding could stall them.
MAX_ROUNDS = 200
# Lengths below this, in the frame, are rounding.
THIN = 1e-8
# How nearly the centre of a region must reach its level, or the set might be empty.
CENTRE_RTOL = 1e-6
# The share of the tolerance that the search may use. It leaves the rest to the proof.
SEARCH_SHARE = 0.9
# The evenly spread cuts that an outline starts from, by dimension.
FIRST_CUTS = {1: 2, 2: 16, 3: 200}
# A round makes one cut among this many adjacent vertices: theirs would be nearly alike.
VERTICES_PER_CUT = 4
# Directions that agree to this many decimals give the same cut.
CUT_DECIMALS = 12


class Maximum(NamedTuple):
    """The highest point that cutting planes found, in standard coordinates."""

    point: Array  # (d,)
    score: float
    converged: bool


class Outline(NamedTuple):
    """A level set, in the frame. Without vertices it is empty."""

    vertices: Array  # (k, d)
    polytope: Polytope
    solid: bool  # whether it has an interior
    gave_up: bool = False  # whether a proof ran out of cones


class _Violations(NamedTuple):
    """Points that fall short of the level, and the directions that show it."""

    points: Array  # (k, d)
    directions: Array  # (k, d)


def single_point(point: Array) -> Outline:
    """The outline of a single point."""
    normals = _signed_axes(len(point))
    return Outline(point[None], Polytope(normals, normals @ point), solid=False)


def bounding_directions(levels: Levels, frame: Frame) -> Array:
    """The frame's and the columns' axes (K, d), whose cuts bound any level set."""
    frame_axes = frame.leave(_signed_axes(levels.sample.d))
    return np.vstack([frame_axes, levels.axes])


def standard_points(levels: Levels, frame: Frame, points: Array) -> Array:
    """The frame's `points` (k, d) in standard coordinates.

    A staircase can peak at a sample row, so a point within rounding of one becomes it.
    """
    standard = frame.points(points)
    if not levels.is_staircase:
        return standard
    rows = levels.sample.rows
    return RowIndex(rows, frame.enter(rows)).snap(standard, points, THIN)


def outline(
    levels: Levels, frame: Frame, level: float, rtol: float, prove: bool = True
) -> Outline:
    """Cut corners off until each vertex scores `level` to a relative `rtol`; d <= 3."""
    d = levels.sample.d
    spread = frame.leave(spread_directions(FIRST_CUTS[d], d, 0))
    cuts = np.vstack([bounding_directions(levels, frame), spread])
    heights = levels.reach(cuts, level)
    if levels.is_staircase:  # it has finitely many facets, so it is outlined exactly
        rtol = ROUNDING
    oracle = _SeparationOracle(levels, frame, level, rtol, prove)

    for _ in range(MAX_ROUNDS):
        polytope = Polytope.of_cuts(frame, cuts, heights)
        ball = polytope.inscribed_ball()
        if ball.radius < -THIN:
            return Outline(np.empty((0, d)), polytope, solid=False)

        vertices = _distinct_vertices(polytope, ball, levels.is_staircase)
        violations = oracle.violations(vertices, ball.centre)
        if violations is None:
            is_solid = ball.radius > THIN
            if not is_solid:
                vertices = frame.enter(standard_points(levels, frame, vertices))
            return Outline(vertices, polytope, is_solid, oracle.has_open_proof)

        new_cuts = levels.sharpen(violations.points, violations.directions, level)
        new_cuts = _distinct_directions(new_cuts)
        cuts = np.vstack([cuts, new_cuts])
        heights = np.append(heights, levels.reach(new_cuts, level))
    raise FloatingPointError("The cuts did not converge.")


class _SeparationOracle:
    """Finds points of a polytope that fall short of a level, cheapest test first."""

    def __init__(
        self, levels: Levels, frame: Frame, level: float, rtol: float, prove: bool
    ) -> None:
        self.levels = levels
        self.frame = frame
        # The scores that the centre, a searched vertex and the proof must reach.
        self.centre_level = level - min(rtol, CENTRE_RTOL) * abs(level)
        self.vertex_level = level - SEARCH_SHARE * rtol * abs(level)
        self.proof_level = level - rtol * abs(level)
        self.proof = levels.proof(self.proof_level) if prove else None
        # Most vertices outlive a round. These have passed, with or without a proof.
        self._passed: set[tuple[bool, bytes]] = set()

    @property
    def has_open_proof(self) -> bool:
        return self.proof is not None and not self.proof.is_complete

    def violations(self, vertices: Array, centre: Array) -> _Violations | None:
        """What the first test to fail finds, or None if the polytope passes all."""
        violations = self._test_vertices(vertices, prove=False)
        if violations is None and self.levels.is_staircase:
            # A staircase has no proof for a whole polytope, but one for each vertex.
            violations = self._test_vertices(vertices, prove=True)
        if violations is None:
            violations = self._test_centre(centre)
        if violations is None:
            violations = self._test_polytope(vertices)
        return violations

    def _test_vertices(self, vertices: Array, prove: bool) -> _Violations | None:
        keys = [(prove, rounded.tobytes()) for rounded in np.round(vertices / THIN)]
        untested = [i for i, key in enumerate(keys) if key not in self._passed]
        if not untested:
            return None

        candidates = vertices[untested]
        points = standard_points(self.levels, self.frame, candidates)
        enough = self.vertex_level if prove else None
        scores = self.levels.score(points, enough=enough)
        is_low = scores.value < self.vertex_level
        self._passed.update(keys[i] for i in np.compress(~is_low, untested))
        if not is_low.any():
            return None

        low = np.flatnonzero(is_low)
        chosen = low[_choose_apart(candidates[low], scores.value[low], vertices)]
        return _Violations(points[chosen], scores.direction[chosen])

    def _test_centre(self, centre: Array) -> _Violations | None:
        # Unless more is asked of the centre, the tests of the vertices answer for it.
        if self.centre_level <= self.proof_level:
            return None
        points = self.frame.points(centre[None])
        scores = self.levels.score(points, enough=self.centre_level)
        if scores.value[0] < self.centre_level:
            return _Violations(points, scores.direction)
        return None

    def _test_polytope(self, vertices: Array) -> _Violations | None:
        if self.proof is None:
            return None
        points = self.frame.points(vertices)
        low = self.proof.advance(points, self.vertex_level)
        if len(low.vertex) == 0:
            return None
        chosen = _choose_apart(vertices[low.vertex], low.value, vertices)
        return _Violations(points[low.vertex[chosen]], low.direction[chosen])


def _choose_apart(candidates: Array, scores: Array, vertices: Array) -> Array:
    """The indices of the `candidates` to cut off: the lowest, and not its neighbours.

    Each candidate (k, d) is one of the `vertices`, and has one of the `scores` (k,).
    """
    lowest_first = np.argsort(scores, kind="stable")
    ranks = range(1, min(VERTICES_PER_CUT, len(vertices)) + 1)
    _, neighbourhoods = KDTree(vertices).query(candidates[lowest_first], k=ranks)

    is_near_a_cut = np.zeros(len(vertices), dtype=bool)
    is_chosen = np.zeros(len(candidates), dtype=bool)
    for i, neighbours in enumerate(neighbourhoods):
        itself = neighbours[0]
        if not is_near_a_cut[itself]:
            is_chosen[i] = True
            is_near_a_cut[neighbours] = True
    return lowest_first[is_chosen]


def _distinct_vertices(polytope: Polytope, ball: Ball, is_staircase: bool) -> Array:
    """The vertices (k, d). Without an interior, the axes' extremes stand in."""
    if ball.radius > THIN:
        vertices = polytope.vertices(ball.centre)
        if is_staircase:  # it drops right at the vertices, so they move inward
            vertices = vertices + THIN * (ball.centre - vertices)
    else:
        margin = max(-ball.radius, 0)  # rounding may have left nothing
        axes = _signed_axes(len(ball.centre))
        vertices = np.array([polytope.farthest(axis, margin) for axis in axes])

    close_pairs = KDTree(vertices).query_pairs(THIN / 10, output_type="ndarray")
    return np.delete(vertices, close_pairs[:, 1], axis=0)


def _distinct_directions(directions: Array) -> Array:
    _, firsts = np.unique(directions.round(CUT_DECIMALS), axis=0, return_index=True)
    return directions[firsts]


def _signed_axes(d: int) -> Array:
    """The unit vectors and their opposites, (2 d, d)."""
    return np.vstack([np.eye(d), -np.eye(d)])
